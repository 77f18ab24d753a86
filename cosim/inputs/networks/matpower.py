"""A MATPOWER case as a network, read as MATPOWER's own power flow reads it."""

from collections import defaultdict
from collections.abc import Iterator, Mapping

import numpy as np

from cosim.errors import InputError, Mistake
from cosim.grid.network import Branch, Bus, Network
from cosim.inputs.files import TextFile
from cosim.inputs.networks.draft import Draft, Place, check_count, listed, with_band, with_reactive_limits
from cosim.inputs.networks.matlab.evaluation import Path, Variable, evaluate
from cosim.inputs.networks.matlab.syntax import NotUnderstood

Row = dict[str, float]

# The columns of each matrix, in their order.
COLUMNS = {
    "bus": "BUS_I BUS_TYPE PD QD GS BS BUS_AREA VM VA BASE_KV ZONE VMAX VMIN LAM_P LAM_Q MU_VMAX MU_VMIN",
    "branch": "F_BUS T_BUS BR_R BR_X BR_B RATE_A RATE_B RATE_C TAP SHIFT BR_STATUS ANGMIN ANGMAX PF QF PT QT "
    "MU_SF MU_ST MU_ANGMIN MU_ANGMAX",
    "gen": "GEN_BUS PG QG QMAX QMIN VG MBASE GEN_STATUS PMAX PMIN PC1 PC2 QC1MIN QC1MAX QC2MIN QC2MAX RAMP_AGC "
    "RAMP_10 RAMP_30 RAMP_Q APF MU_PMAX MU_PMIN MU_QMAX MU_QMIN",
    "dcline": "F_BUS T_BUS BR_STATUS PF PT QF QT",
}
USED = {
    "bus": "BUS_I BUS_TYPE PD QD GS BS VM VA BASE_KV",
    "branch": "F_BUS T_BUS BR_R BR_X BR_B RATE_A TAP SHIFT BR_STATUS",
    "gen": "GEN_BUS PG QG QMAX QMIN VG GEN_STATUS",
    "dcline": COLUMNS["dcline"],
}
PQ = 1
PV = 2
REF = 3
NONE = 4
DC_FIELDS = ("busdc", "branchdc", "convdc", "dcbus", "dcbranch", "dcconv", "bus_dc", "vsc")
DC_TABLES = "[[dc_bus]], [[dc_line]] and [[converter]] in a scenario"
# Fields that extensions of MATPOWER add, for elements that we do not model.
NOT_MODELLED = {
    **dict.fromkeys(("bus3p", "line3p", "load3p", "gen3p", "xfmr3p", "shunt3p", "buslink"), "a three-phase network"),
    **dict.fromkeys(("svc", "ssc", "tcsc"), "a FACTS device"),
    **dict.fromkeys(("storage", "switch"), "elements of PowerModels"),
}
OF_NO_EFFECT = ("version", "baseMVA", "gencost", "areas", "dclinecost", "success", "et", "iterations", "f")


def _numbered(table: str, returned_last: str = "") -> dict[str, int]:
    """MATPOWER's index functions return the columns that version 2 added after the older ones."""
    numbers = {name: number for number, name in enumerate(COLUMNS[table].split(), 1)}
    late = returned_last.split()
    return {name: numbers[name] for name in [*(name for name in numbers if name not in late), *late]}


INDEX_FUNCTIONS = {
    "idx_bus": {"PQ": PQ, "PV": PV, "REF": REF, "NONE": NONE, **_numbered("bus")},
    "idx_brch": _numbered("branch", "ANGMIN ANGMAX MU_ANGMIN MU_ANGMAX"),
    "idx_gen": _numbered("gen", " ".join(COLUMNS["gen"].split()[10:21])),
    "idx_cost": {"PW_LINEAR": 1, "POLYNOMIAL": 2, "MODEL": 1, "STARTUP": 2, "SHUTDOWN": 3, "NCOST": 4, "COST": 5},
}


def read_m_file(file: TextFile) -> Network:
    try:
        outputs, variables = evaluate(file.text, INDEX_FUNCTIONS)
    except NotUnderstood as error:
        fix = "Correct or remove it, or load the case in MATLAB or Octave and write it out with savecase."
        raise InputError(Mistake(file.name, f"line {error.line}", error.cause, fix)) from None
    return read_case(file.name, variables, outputs[0] if len(outputs) == 1 else None)


def read_case(file: str, variables: Mapping[Path, Variable], name: str | None = None) -> Network:
    """From the structure `name` or else the one that has buses, or from the plain variables of version 1."""
    names = [name] if name else [path[0] for path in variables if path[1:] == ("bus",)]
    if len(names) > 1 and "mpc" not in names:
        raise InputError(Mistake(file, "", f"it holds several cases: {listed(names)}", "Save one alone."))
    prefix = ("mpc",) if "mpc" in names else tuple(names)
    fields = {path[-1]: variable for path, variable in variables.items() if path[:-1] == prefix}
    return _Case(file, fields, "".join(f"{part}." for part in prefix)).network()


class _Case:
    def __init__(self, file: str, fields: Mapping[str, Variable], prefix: str) -> None:
        self._fields = fields
        self._prefix = prefix
        self._draft = Draft(file, "Give the substation's bus type 3, and a generator in service.")

    def network(self) -> Network:
        draft = self._draft
        for name, variable in self._fields.items():
            if variable.is_beyond_two_dimensions and name in ("baseMVA", *USED, *DC_FIELDS, *NOT_MODELLED):
                cause = "it is, or is worked out from, an array of more than two dimensions"
                draft.refuse(self._place(name), cause, "Give it as a plain matrix.")
        draft.stop_at_mistakes()
        for name in ("baseMVA", "bus", "gen", "branch"):
            if not isinstance(self._fields.get(name, Variable(None)).value, np.ndarray):
                fix = "A MATPOWER case sets baseMVA, bus, gen and branch."
                raise InputError(Mistake(draft.file, "", f"it has no numbers named {self._prefix}{name}", fix))
        base_mva = np.ravel(self._fields["baseMVA"].value)  # type: ignore[arg-type]
        if len(base_mva) != 1 or not 1e-9 < base_mva[0] < 1e9:
            draft.refuse(self._place("baseMVA"), "this is not one number above 0", "Give the base power in MVA.")
        check_count(draft.file, "buses", len(self._matrix("bus")))
        check_count(draft.file, "branches", len(self._matrix("branch")))
        buses = list(self._rows("bus"))
        generators = list(self._rows("gen"))
        branches = list(self._rows("branch"))
        if self._prefix:
            self._check_other_fields()
        self._check_dc_lines()
        draft.stop_at_mistakes()

        self._add_buses(buses, generators)
        by_label = {bus.label: bus for bus, _ in draft.buses}
        for row, place in branches:
            # MATPOWER multiplies a branch's admittance by its status, so another number is more than a flag.
            if row["BR_STATUS"] not in (0, 1):
                draft.refuse(place, f"BR_STATUS is {row['BR_STATUS']:g}", "Give 1 for in service, or 0 for out of it.")
            end = by_label.get(_label(row["T_BUS"]))
            draft.branches.append((_branch(row, (end.base_ohm if end else 1.0) / float(base_mva[0])), place))
        return draft.finish()

    def _add_buses(self, buses: list[tuple[Row, Place]], generators: list[tuple[Row, Place]]) -> None:
        draft = self._draft
        numbers = {row["BUS_I"] for row, _ in buses}
        running = defaultdict(list)
        for row, place in generators:
            if row["GEN_BUS"] not in numbers:
                draft.refuse(place, f"there is no bus {_label(row['GEN_BUS'])}", "Correct the generator's bus.")
            elif row["GEN_STATUS"] > 0:
                running[row["GEN_BUS"]].append(row)
        sources = self._sources([row for row, _ in buses], set(running))
        for row, place in buses:
            if row["BUS_TYPE"] not in (PQ, PV, REF, NONE):
                draft.refuse(place, f"{row['BUS_TYPE']:g} is not a type of bus", "Give 1, 2, 3 or 4.")
            own = running.get(row["BUS_I"], [])
            is_source = row["BUS_I"] in sources
            # Of several generators that disagree, MATPOWER takes the last.
            v_pu = own[-1]["VG"] if own else row["VM"]
            holds = bool(own) and row["BUS_TYPE"] == PV and not is_source
            bus = Bus(
                _label(row["BUS_I"]),
                row["BASE_KV"] or None,
                row["PD"],
                row["QD"],
                source_v_pu=v_pu if is_source else None,
                source_angle_deg=row["VA"] if is_source else 0.0,
                generation_mw=sum((each["PG"] for each in own), 0.0),
                generation_mvar=0.0 if holds or is_source else sum((each["QG"] for each in own), 0.0),
                held_v_pu=v_pu if holds else None,
                shunt_mw=row["GS"],
                shunt_mvar=row["BS"],
                in_service=row["BUS_TYPE"] != NONE,
            )
            if holds:
                bus = with_reactive_limits(bus, *(sum(each[name] for each in own) for name in ("QMIN", "QMAX")))
            draft.buses.append((with_band(bus, row.get("VMIN"), row.get("VMAX")), place))

    def _sources(self, buses: list[Row], with_generators: set[float]) -> set[float]:
        references = [row["BUS_I"] for row in buses if row["BUS_TYPE"] == REF]
        sources = [bus for bus in references if bus in with_generators]
        holding = [row["BUS_I"] for row in buses if row["BUS_TYPE"] == PV and row["BUS_I"] in with_generators]
        if references and len(sources) < len(references):
            idle = listed(_label(bus) for bus in references if bus not in with_generators)
            sources = sources or holding[:1] or references
            taken = listed(map(_label, sources))
            self._draft.notes.append(f"No generator runs at the reference bus {idle}. The source is bus {taken}.")
        return set(sources)

    def _check_other_fields(self) -> None:
        draft = self._draft
        unused = []
        for name, variable in self._fields.items():
            has_figures = isinstance(variable.value, np.ndarray) and variable.value.any()
            if not (has_figures or variable.is_beyond_two_dimensions) or name in OF_NO_EFFECT:
                continue
            if name in NOT_MODELLED:
                draft.refuse(self._place(name), f"it holds {NOT_MODELLED[name]}, which is not modelled", "Remove it.")
            elif name in DC_FIELDS:
                cause = "it holds a DC grid, which is not read from such a file"
                draft.refuse(self._place(name), cause, f"Remove it, and give it as {DC_TABLES}.")
            elif name not in COLUMNS:
                unused.append(self._prefix + name)
        if unused:
            draft.notes.append(f"As in MATPOWER's power flow, these have no effect: {listed(unused)}.")

    def _check_dc_lines(self) -> None:
        draft = self._draft
        for row, place in self._rows("dcline"):
            if row["BR_STATUS"] > 0 and any(row[name] for name in ("PF", "PT", "QF", "QT")):
                fix = f"Set its status to 0, and give its powers as loads, or the link as {DC_TABLES}."
                draft.refuse(place, "a dcline is not modelled", fix)
            elif row["BR_STATUS"] > 0:
                ends = f"{_label(row['F_BUS'])} to {_label(row['T_BUS'])}"
                draft.notes.append(f"The dcline from {ends} carries no power, and does not hold voltages here.")

    def _matrix(self, name: str) -> np.ndarray:
        value = self._fields.get(name, Variable(None)).value
        return value.astype(float) if isinstance(value, np.ndarray) else np.empty((0, 0))

    def _rows(self, name: str) -> Iterator[tuple[Row, Place]]:
        values = self._matrix(name)
        used = USED[name].split()
        columns = [COLUMNS[name].split().index(column) for column in used]
        if not values.size:
            return
        if values.shape[1] <= columns[-1]:
            cause = f"it has {values.shape[1]} columns, but needs at least {columns[-1] + 1}"
            self._draft.refuse(self._place(name), cause, f"Give every column up to {used[-1]}.")
            return
        if name == "bus" and values.shape[1] > COLUMNS[name].split().index("VMIN"):
            used += ["VMAX", "VMIN"]
            columns = [COLUMNS[name].split().index(column) for column in used]
        values = values[:, columns]
        if name == "branch":
            ratings = values[:, used.index("RATE_A")]
            ratings[ratings >= 1e9] = 0  # Both mean that there is no limit.
        for at, column in np.argwhere(~np.isfinite(values) & ~np.isin(used, ("QMIN", "QMAX", "VMAX", "VMIN"))).tolist():
            self._draft.refuse(self._place(name, at), f"{used[column]} is {values[at, column]}", "Give a number.")
        for at, row in enumerate(values.tolist()):
            yield dict(zip(used, row, strict=True)), self._place(name, at)

    def _place(self, name: str, row: int | None = None) -> Place:
        variable = self._fields[name]
        place = self._prefix + name + ("" if row is None else f" row {row + 1}")
        line = None
        if row is None:
            line = variable.line
        elif row < len(variable.row_lines):
            line = variable.row_lines[row]
        return Place(self._draft.file, f"line {line}, {place}" if line else place)


def _branch(row: Row, base_ohm: float) -> Branch:
    return Branch(
        _label(row["F_BUS"]),
        _label(row["T_BUS"]),
        row["BR_R"] * base_ohm,
        row["BR_X"] * base_ohm,
        in_service=row["BR_STATUS"] > 0,
        b_us=row["BR_B"] / (base_ohm or 1.0) * 1e6,
        ratio=row["TAP"] or 1.0,
        shift_deg=row["SHIFT"],
        rating_mva=row["RATE_A"] or None,
    )


def _label(number: float) -> str:
    return f"{number + 0.0:.15g}"
