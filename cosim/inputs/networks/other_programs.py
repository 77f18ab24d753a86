"""Networks of other programs that are not read: what each is, and how to convert it."""

import re
from collections.abc import Iterable

from cosim.errors import InputError, Mistake
from cosim.inputs.files import TextFile
from cosim.inputs.sheet import first_rows

# The change code, the base power, and the version or a comment. Later versions put their headings above that.
PSSE_START = re.compile(rb"\s*(@!\s*IC\b|[01]\s*,\s*[\d.]+\s*(,\s*(2[6-9]|3\d)\s*[,/\r\n]|/))")
FROM_PYPSA = (
    "Write two tables in a new folder. buses.csv has bus (name), base_kv (v_nom), load_mw and load_mvar (the sums of "
    "p_set and q_set in loads), and source_v_pu (1.0 at the slack generator's bus). branches.csv has from_bus (bus0), "
    "to_bus (bus1), r_ohm (r), x_ohm (x) and rating_mva (s_nom) of lines. Add other generators and any transformers "
    "as docs/networks.md describes."
)


def refuse_other_file(name: str, suffix: str, data: bytes) -> None:
    if suffix == ".raw" or PSSE_START.match(data[:500].removeprefix(b"\xef\xbb\xbf")):
        fix = "MATPOWER converts it, in MATLAB or Octave: savecase('case.m', psse2mpc('FILE.raw')). Then give case.m."
        raise InputError(Mistake(name, "", "it is a PSS/E RAW file, which is not read", fix))
    if suffix in (".nc", ".h5") and b"pypsa" in data.lower():
        raise InputError(Mistake(name, "", "it is a PyPSA network, which is not read", FROM_PYPSA))


def refuse_pypsa(name: str, noun: str, tables: Iterable[TextFile]) -> None:
    for table in tables:
        headings = next((set(row.cells) for _, row in first_rows(table)), set())
        if {"name", "bus0", "bus1"} <= headings or "pypsa_version" in headings:
            cause = f"it is a PyPSA {'workbook' if noun == 'sheet' else 'folder'}, which is not read"
            raise InputError(Mistake(name, "", cause, FROM_PYPSA))
