"""What each kind of limit is called."""

from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

from cosim.control.limits import SOURCE_P, SOURCE_Q, breach_event
from cosim.reporting.text.wording import TextTable, counted, significant

MAX_BROKEN_SHOWN = 8  # Of each kind.

Broken = Sequence[Mapping[str, Any]]  # Each with its limit, place, value and bound.


class LimitWords(NamedTuple):
    figure: str  # With room for the place.
    noun: str


LIMITS = {
    "voltage": LimitWords("Voltage of bus {} (p.u.)", "voltage limit"),
    "current": LimitWords("Loading of branch {} (%)", "rating"),
    "unbalance": LimitWords("Unbalance at bus {} (%)", "limit on unbalance"),
    "reactive": LimitWords("Q of {} (Mvar)", "reactive limit"),
    "active": LimitWords("P of {} (MW)", "active power limit"),
    SOURCE_P: LimitWords("P from the {} (MW)", "limit on active power"),
    SOURCE_Q: LimitWords("Q from the {} (Mvar)", "limit on reactive power"),
    "dc_voltage": LimitWords("Voltage of DC bus {} (p.u.)", "DC voltage limit"),
    "dc_current": LimitWords("Loading of DC line {} (%)", "DC rating"),
    "converter_current": LimitWords("Loading of {} (%)", "converter current limit"),
    "converter_voltage": LimitWords("Valve voltage of {} (p.u.)", "valve voltage limit"),
}
# A day has tables of its own for the first two.
LIMIT_EVENTS = {breach_event(kind): words.noun for kind, words in list(LIMITS.items())[2:]}


def broken_table(broken: Broken) -> TextTable:
    rows: list[Sequence[str]] = []
    for limit, (label, _) in LIMITS.items():
        own = [each for each in broken if each["limit"] == limit]
        rows += [
            (label.format(each["place"]), significant(each["value"]), significant(each["bound"]))
            for each in own[:MAX_BROKEN_SHOWN]
        ]
        if len(own) > MAX_BROKEN_SHOWN:
            rows.append((f"and {len(own) - MAX_BROKEN_SHOWN} more", "", ""))
    return TextTable(("Broken", "Value", "Limit"), rows)


def broken_counts(broken: Broken) -> str:
    kinds = [each["limit"] for each in broken]
    return " and ".join(counted(kinds.count(kind), LIMITS[kind].noun) for kind in dict.fromkeys(kinds))
