"""Faults as events on the clock, and which of them hold at present."""

from collections import defaultdict
from collections.abc import Iterable
from functools import partial

import simpy

from cosim.scenario.faults import Fault, worst
from cosim.simulation.deadlines import Deadlines, at_time

# These strike once the orders are out, so that nobody can allow for them in their first interval.
PHYSICAL = ("partial", "islanded", "stuck", "tripped")


class ActiveFaults:
    """Made before the agents, so that a fault comes before all else that happens at the same time."""

    def __init__(self, clock: simpy.Environment, faults: Iterable[Fault], deadlines: Deadlines) -> None:
        self._holding: dict[tuple[str, str], list[Fault]] = defaultdict(list)
        for fault in faults:
            first = deadlines[fault.intervals[0]]
            holding = self._holding[fault.kind, fault.device]
            start_s = first.orders_due_s if fault.kind in PHYSICAL else first.start_s
            at_time(clock, start_s, partial(holding.append, fault))
            at_time(clock, deadlines[fault.intervals[-1]].end_s, partial(holding.remove, fault))

    def holds(self, kind: str, device: str) -> bool:
        return bool(self._holding.get((kind, device)))

    def victims(self, kind: str) -> frozenset[str]:
        return frozenset(
            device for (its_kind, device), holding in self._holding.items() if holding and its_kind == kind
        )

    def value(self, kind: str, device: str, otherwise: float) -> float:
        holding = self._holding.get((kind, device))
        value = worst(holding).value if holding else None
        return otherwise if value is None else value
