"""A DNO that makes the recorded bids again, in place of planning."""

import math
from typing import Any

from cosim.auditing.recorded import Recorded, number
from cosim.control.planning.day_plan import Ahead, NoPlan, Rows
from cosim.protocol import DNO, MAX_BID_STEPS, Enquiry
from cosim.runs.contents import MESSAGES

MAX_GAIN_PER_MWH = 1e15


class ReplayPlan(NoPlan):
    """A bid that no DNO could have made is left out, so that it is found as a message too many."""

    def __init__(self, recorded: Recorded, ahead: Ahead) -> None:
        super().__init__(ahead)
        self._recorded = recorded

    def bid(self, name: str, round: int) -> Enquiry | None:
        intervals = self._ahead.intervals
        message = self._recorded.row(MESSAGES, intervals.start, DNO, name, "enquiry", round)
        edges_mw, gains = (_rows(message.get(key), len(intervals)) for key in ("edges_mw", "gains_per_mwh"))
        return self._ahead.enquiry(round, edges_mw, gains) if _is_bid(edges_mw, gains) else None


def _rows(cell: Any, count: int) -> Rows:
    is_table = isinstance(cell, list) and len(cell) == count and all(isinstance(row, list) for row in cell)
    return tuple(tuple(map(number, row)) for row in cell) if is_table else ()


def _is_bid(edges_mw: Rows, gains: Rows) -> bool:
    return bool(edges_mw and gains) and all(
        1 <= len(slopes) == len(edges) - 1 <= MAX_BID_STEPS
        and all(math.fabs(value) <= MAX_GAIN_PER_MWH for value in (*edges, *slopes))
        and list(edges) == sorted(edges)
        for edges, slopes in zip(edges_mw, gains, strict=True)
    )
