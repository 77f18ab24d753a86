"""The columns of network tables, and the headings and units under which people give them."""

import re
import unicodedata
from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import lru_cache
from typing import Literal, NamedTuple

from cosim.inputs.sheet import column_key

Role = Literal["buses", "branches", "injections"]

ZIP_COLUMNS = ("const_z_p_percent", "const_i_p_percent", "const_z_q_percent", "const_i_q_percent")
BUS_COLUMNS = (
    *("bus", "base_kv", "load_mw", "load_mvar", "source_v_pu", "source_angle_deg", "generation_mw", "generation_mvar"),
    *("held_v_pu", "shunt_mw", "shunt_mvar", "load_profile", "generation_profile", "in_service"),
    *("min_generation_mvar", "max_generation_mvar", "load_q_profile", "min_v_pu", "max_v_pu", *ZIP_COLUMNS),
    *("zip_generation_percent", "is_internal"),
)
OHMIC = ("r_ohm", "x_ohm", "b_us", "g_us")
PER_UNIT = ("r_pu", "x_pu", "b_pu", "g_pu", "base_mva")
BRANCH_COLUMNS = (
    *("from_bus", "to_bus", *OHMIC[:2], "in_service", "branch", *OHMIC[2:], *PER_UNIT, "parallel"),
    *("ratio", "shift_deg", "open_at", "rating_mva", "rating_a", "to_rating_a"),
)
INJECTION_COLUMNS = ("name", "kind", "bus", "p_mw", "q_mvar", "profile", "q_profile")
OUR_COLUMNS: dict[Role, tuple[str, ...]] = {
    "buses": BUS_COLUMNS,
    "branches": BRANCH_COLUMNS,
    "injections": INJECTION_COLUMNS,
}
ENDS = ("from_bus", "to_bus")
MAX_HEADING_LENGTH = 80
SKIPPED = "skipped"  # What cannot change the answer, such as a row's number or a bus's coordinates.
SPARE_LABEL = "spare_label"  # The label of a bus, unless the table has a better one.


class Unit(NamedTuple):
    name: str
    divisor: float = 1.0  # How many of it make one of the column's own unit.
    per: Literal["", "length", "base"] = ""  # What a figure is still to be multiplied by.


def squashed(text: str) -> str:
    """Letters and digits alone, with one spelling for each unit: `R [Ω/km]` is `rohmkm`."""
    text = unicodedata.normalize("NFKC", text).casefold()
    for sign, word in (("\u03c9", "ohm"), ("\u03bc", "u"), ("°", "deg"), ("%", "percent"), ("#", "no")):
        text = text.replace(sign, word)
    text = re.sub(r"(/|per)[ _]?m[ _(\[]+(?=\w)", "permetre", text)  # R/m (ohm) must not become milliohms.
    text = re.sub(r"[\W_]", "", text).replace("perunit", "pu")
    text = re.sub(r"(ohm|var|deg|mile|watt|volt|amp)(?:rees?|eres?|s)", r"\1", text)
    return re.sub(r"per(?=(?:km|mi|mile|ft|kft)(?:ohm)?$|m$)", "", text)


def _units(*units: Unit, **other_spellings: str) -> dict[str, Unit]:
    known = {squashed(unit.name): unit for unit in units}
    return known | {spelling: known[usual] for spelling, usual in other_spellings.items()}


KM_PER_MILE = 1.609344
KM_PER_FOOT = 0.0003048
LENGTHS = _units(
    *(Unit("km"), Unit("m", 1000), Unit("mile", 1 / KM_PER_MILE)),
    *(Unit("ft", 1 / KM_PER_FOOT), Unit("kft", 1e-3 / KM_PER_FOOT)),
    mi="mile",
    feet="ft",
)


def _also_by_length(*units: Unit) -> dict[str, Unit]:
    known = _units(*units)
    for whole in units:
        for spelling, length in LENGTHS.items():
            unit = Unit(f"{whole.name}/{length.name}", whole.divisor / length.divisor, "length")
            known[squashed(whole.name) + spelling] = unit
            if spelling != "m":  # That would be a milliohm.
                known[spelling + squashed(whole.name)] = unit  # As in "R per km (ohm)".
    return known


OF_BASE = Unit("p.u.", per="base")
ACTIVE = _units(Unit("kW", 1e3), Unit("MW"), Unit("W", 1e6), OF_BASE, watt="w")
REACTIVE = _units(Unit("kvar", 1e3), Unit("Mvar"), Unit("var", 1e6), OF_BASE)
APPARENT = _units(Unit("kVA", 1e3), Unit("MVA"), Unit("VA", 1e6))
VOLTAGES = _units(Unit("kV"), Unit("V", 1e3), volt="v")
CURRENTS = _units(Unit("A"), Unit("kA", 1e-3), amp="a")
IMPEDANCES = _also_by_length(Unit("ohm"), Unit("mohm", 1e3))
ADMITTANCES = _also_by_length(Unit("uS"), Unit("mS", 1e-3), Unit("S", 1e-6))
IN_PU = _units(Unit("p.u."))
DEGREES = _units(Unit("deg"))
PERCENT = _units(Unit("percent"))
# By the word that ends the name of one of our own columns.
UNITS_BY_ENDING = {
    **{"mw": ACTIVE, "mvar": REACTIVE, "mva": APPARENT, "kv": VOLTAGES, "a": CURRENTS, "km": LENGTHS},
    **{"ohm": IMPEDANCES, "us": ADMITTANCES, "pu": IN_PU, "deg": DEGREES, "percent": PERCENT},
}
ANY_UNIT = {spelling for units in UNITS_BY_ENDING.values() for spelling in units}


def units_of(name: str) -> Mapping[str, Unit]:
    return UNITS_BY_ENDING.get(name.rpartition("_")[2], {}) if "_" in name else {}


# Patterns for a squashed heading without its unit. Where one fits several, the first is offered as the example.
_NUMBER = "(?:no|nr|num|number|id|idx|index|label|code)"
_BUS = "(?:bus|busbar|node|knoten|nodo|nudo|barra|noeud|节点|母线)"
_END = f"(?:end)?{_BUS}?(?:{_NUMBER}|name)?"
_FROM = "f|fr|from|send|sending|start|source|upstream|parent|von|de|desde|origen|i"
_TO = "t|to|rec|recv|receive|receiving|end|target|downstream|child|nach|hasta|destino|j"
_LINE = "(?:branch|br|line|section|segment|leitung|linea|支路)"
_LOAD = "(?:load|demand|consumption)"
_WHERE = "(?:at)?(?:the)?(?:(?:receiving|to)(?:end)?(?:bus|node)?)?"
_GENERATION = "(?:g|gen|generation|generator|dg)"
_ROW_NUMBER = f"(?:s|sl|sr|serial|row)?{_NUMBER}|sn|sl|sr|unnamed0"


def _load(symbol: str, kind: str) -> str:
    in_words = f"(?:{kind})?(?:power)?{_LOAD}?(?:{kind})?(?:power)?"
    return f"(?:nominal|peak|base(?=.)|total|{_BUS})?{_WHERE}{in_words}{_WHERE}(?:{symbol}(?:l|d|{_LOAD})?)?{_WHERE}"


def _generation(symbol: str, kind: str) -> str:
    return f"(?:{symbol}|(?:{kind})(?:power)?)?{_GENERATION}{symbol}?"


def _of_line(symbol: str, word: str) -> str:
    return f"(?:{_LINE}|series|total)?(?:{symbol}(?:1|ij|line)?|(?:{word}){symbol}?)"


_LOADS = {
    "load_mw": _load("p", "active|real") + "|有功(?:功率|负荷)?",
    "load_mvar": _load("q", "reactive") + "|无功(?:功率|负荷)?",
    "power_factor": f"{_LOAD}?(?:pf|powerfactor|cosphi|cos\u03c6)",
}
_BASE_KV = f"(?:base|nominal|nom|rated|{_BUS})?(?:v|u|voltage|voltagelevel)?(?:base|n|nom|nominal|ll)?"
_IN_SERVICE = "(?:status|state|inservice|closed|enabled)"
_R = _of_line("r", "resistance|widerstand|resistencia|电阻")
_X = _of_line("x", "reactance|reaktanz|reactancia|电抗")
_B = _of_line("b", "susceptance|charging")
_G = _of_line("g", "conductance")
_RATING = "(?:max|maximum)?(?:thermal|line)?(?:rating|rate|limit|capacity)"
PATTERNS: dict[Role, dict[str, str]] = {
    "buses": {
        "bus": f"{_BUS}(?:{_NUMBER}|i|编?号)?|(?:id|no|nr){_BUS}",
        SPARE_LABEL: f"{_BUS}?name|{_NUMBER}|i",
        SKIPPED: f"{_ROW_NUMBER}|(?:coord|pos)?[xy](?:coord|coordinate|pos)?|lat|latitude|lon|long|longitude|area|zone",
        "is_source": f"(?:is)?(?:slack|swing|source|ref|reference|substation){_BUS}?(?:flag)?",
        "bus_type": f"{_BUS}?(?:type|typ|tipo)(?:code)?",
        "in_service": _IN_SERVICE,
        **_LOADS,
        "load_mva": _load("s", "apparent"),
        "base_kv": _BASE_KV,
        "v_pu": "(?:v|u|voltage)(?:m|mag|magnitude|set|sp|spec)?",
        "angle_deg": "va|(?:v|voltage)?(?:angle|ang)|theta|delta",
        "generation_mw": _generation("p", "active|real"),
        "generation_mvar": _generation("q", "reactive"),
        "shunt_mvar": "q(?:c|cap|sh|shunt)|capacitor|cap|bs",
        "shunt_mw": "gs",
        "min_generation_mvar": "qg?min",
        "max_generation_mvar": "qg?max",
        "min_v_pu": "vmin|minvm",
        "max_v_pu": "vmax|maxvm",
    },
    "branches": {
        "from_bus": f"{_BUS}?(?:{_FROM}){_END}|{_BUS}[1a]|[首始起](?:端|点|端?节点)",
        "to_bus": f"{_BUS}?(?:{_TO}){_END}|{_BUS}[2b]|[末终](?:端|点|端?节点)",
        "bus": f"(?:load)?{_BUS}{_NUMBER}?",  # Of the load, where a list of loads stands beside that of the branches.
        "branch": f"{_LINE}(?:{_NUMBER}|编?号)?",
        SKIPPED: f"{_ROW_NUMBER}|{_LINE}name|(?:conductor|cable)(?:type|name|code)?|rate[bc]|angm(?:in|ax)",
        "in_service": f"(?:{_LINE}|switch)?{_IN_SERVICE}",
        **{"r_ohm": _R, "x_ohm": _X, "b_us": _B, "g_us": _G, "r_pu": _R, "x_pu": _X, "b_pu": _B, "g_pu": _G},
        "length_km": f"{_LINE}?(?:l|len|length|distance|länge|longitud|长度)",
        "rating_a": f"{_RATING}|i(?:max|rated|nom|n)|maxi|ampacity|(?:max|maximum|rated)current|current{_RATING}",
        "rating_mva": f"{_RATING}|ratea|s(?:max|rated|nom|n)",
        "ratio": "tap|tapratio|turnsratio",
        "shift_deg": "(?:phase)?shift|angle",
        "base_mva": "s?base|bases|basepower",
        **_LOADS,
        "load_mva": f"s?{_LOAD}s?{_WHERE}|sl|sd",
        "base_kv": _BASE_KV,
    },
    "injections": {},
}
HAS_NO_UNIT = ("power_factor", "ratio", "parallel")
# These units say by themselves what a column holds. "Base" or "p.u." does not.
TELLING_UNITS = ("kw", "mw", "kvar", "mvar", "kva", "mva", "kv")


class Meaning(NamedTuple):
    name: str  # Of our own column.
    unit: Unit | None = None  # None if it needs none, or the heading does not say.

    @property
    def lacks_unit(self) -> bool:
        return self.unit is None and bool(units_of(self.name))


@dataclass(frozen=True)
class TableKeys:
    """What a scenario's `[network]` says about its tables."""

    columns: Mapping[str, str] = field(default_factory=dict)  # The user's heading, by a name that we understand.
    skip_columns: tuple[str, ...] = ()
    source: str | None = None
    base_kv: float | None = None
    base_mva: float | None = None

    def meaning(self, heading: str, role: Role) -> Meaning | None:
        if any(is_same(heading, skipped) for skipped in self.skip_columns):
            return Meaning(SKIPPED)
        return self.given_meaning(heading, role) or meaning_of(heading, role)

    def given_meaning(self, heading: str, role: Role) -> Meaning | None:
        names = (name for name, theirs in self.columns.items() if is_same(heading, theirs))
        return next(filter(None, (meaning_of(name, role) for name in names)), None)


NO_KEYS = TableKeys()


def is_same(heading: str, other: str) -> bool:
    return column_key(heading) == column_key(other)


@lru_cache(maxsize=4096)
def meaning_of(heading: str, role: Role) -> Meaning | None:
    name = column_key(heading).replace("b/", "b_").replace("\u03bc", "u")  # Squashed, B/uS would be a bus.
    if name in OUR_COLUMNS[role]:
        return Meaning(name, units_of(name).get(name.rpartition("_")[2]))
    text = squashed(heading)
    if not text[:1].isalpha() or len(text) > MAX_HEADING_LENGTH or role == "injections" or name == "b_us":
        return None
    for name, pattern in PATTERNS[role].items():
        if re.fullmatch(pattern, text):
            return Meaning(name)
    ours = {name: squashed(name.rpartition("_")[0]) for name in OUR_COLUMNS[role]}
    for name, pattern in (*PATTERNS[role].items(), *ours.items()):
        for spelling, unit in units_of(name).items():
            for rest in without_unit(text, spelling):
                if re.fullmatch(pattern, rest) and (rest not in ("", "base") or spelling in TELLING_UNITS):
                    return Meaning(name, unit)
    return None


def without_unit(text: str, unit: str) -> list[str]:
    """What is left of `P kW`, `P in kW` or `kW load`."""
    rests = [text.removesuffix(ending) for ending in (unit, f"in{unit}") if text.endswith(ending)]
    if unit in TELLING_UNITS and text.startswith(unit):
        rests.append(text.removeprefix(unit))
    return rests


def names_with_units(name: str) -> list[str]:
    """The usual keys of `network.columns` for a column that has no unit, the likeliest first."""
    stem, _, ending = name.rpartition("_")
    if name in ("base_kv", "v_pu"):
        return ["base_kv", "base_v", "v_pu"] if name == "base_kv" else ["v_pu", "base_kv"]
    if name in OHMIC:
        return [name, f"{name}_per_km", f"{stem}_pu"]
    if name == "rating_a":
        return [name, "rating_kva", "rating_mva"]
    if name in ("rating_mva", "base_mva"):
        return [name, f"{stem}_kva"]
    return [
        f"{stem}_{spelling}" for spelling, unit in UNITS_BY_ENDING[ending].items() if spelling == squashed(unit.name)
    ]
