"""What a result depends on besides its inputs. All workers must share it, and so must all runs of a sweep."""

import functools
import hashlib
from collections.abc import Iterable, Mapping
from importlib.metadata import PackageNotFoundError, version
from pathlib import Path

from cosim.registry import Plugin
from cosim.runs import contents
from cosim.runs.formats import RUN_FORMAT
from cosim.studies.contents import STUDY_FORMAT
from cosim.sweeps.recipe import Kind

Versions = dict[str, str]

# A run's name holds a hash of these, in this order. Any change here would rename the runs of every stored sweep.
IN_NAMES = ("cosim", "highspy", "moocore", "numba", "numpy", "pyomo", "simpy")
# It also holds a hash of the scenario, which leaves out the defaults of keys that this format of a run did not have.
FORMAT_IN_NAMES = 2
# LLVM makes the kernels' machine code. SciPy orders and factorises the flows' matrices, and PIQP refines studies.
FURTHER = ("piqp",)
SOURCE = "cosim's source"
# A new format of a run's folder comes with new rules, such as for baselines.
FORMAT = "the runs' format"
# Those of the first release, whose journals name no versions.
FIRST_FORMATS = {"day": "2", "study": "1"}


def result_versions(*, with_pymoo: bool) -> Versions:
    found = contents.versions(*FURTHER)
    found["python"] = minor_version(found["python"])
    if with_pymoo:
        try:
            found["pymoo"] = version("pymoo")
        except PackageNotFoundError:
            found["pymoo"] = "none"
    return found


def plugin_versions(plugins: Iterable[Plugin]) -> Versions:
    return {str(plugin): plugin.version for plugin in plugins}


def minor_version(python: str) -> str:
    """Python 3.12 rounds a sum differently from 3.11, but a mere patch changes no arithmetic."""
    return ".".join(python.split(".")[:2])


def format_of(kind: Kind) -> str:
    return str(RUN_FORMAT if kind == "day" else STUDY_FORMAT)


@functools.cache
def source_digest() -> str:
    """Two checkouts can differ under one version number."""
    sources = sorted(Path(__file__).parents[1].rglob("*.py"), key=Path.as_posix)
    code = b"".join(path.read_bytes().replace(b"\r\n", b"\n") for path in sources)
    return hashlib.sha256(code).hexdigest()[:12]


def differing(theirs: Mapping[str, str], ours: Mapping[str, str]) -> list[str]:
    """The names that both give, with different versions."""
    return [name for name in ours if theirs.get(name, ours[name]) != ours[name]]
