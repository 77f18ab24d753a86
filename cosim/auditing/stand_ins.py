"""Other owners' microgrids, played from their meter readings, since a shared copy lacks their models."""

import math
import sys
from collections.abc import Collection
from dataclasses import replace
from typing import Any, get_args

from cosim.auditing.recorded import SETPOINTS, Record, Recorded, number
from cosim.microgrid.books import Books, Dispatch
from cosim.microgrid.parts import Microgrid
from cosim.protocol import DNO, Availability, Delivery, Enquiry, MeterReading, Outlook, Question, Request, Silence
from cosim.runs.contents import MESSAGES
from cosim.scenario.inputs import Inputs

QUESTIONS = get_args(Question)


class StandIn:
    """A `Controller` that offers all that its transformer can carry, for nothing, and delivers what was metered."""

    def __init__(self, microgrid: Microgrid, inputs: Inputs, recorded: Recorded, contested: Collection[object]) -> None:
        """`contested` are the intervals in which the owner's bids show that it was not the only bidder."""
        self._contested = contested
        self._name = microgrid.name
        self._rating_mva = microgrid.transformer_mva
        self._days = inputs.profiles.timeline.days
        self._recorded = recorded
        intervals = range(len(inputs.profiles.timeline) if microgrid.remote else 0)
        failures = ((at, self._reading(at).get("lost_at")) for at in intervals)
        self._lost: tuple[int, Any] = next((each for each in failures if each[1] in QUESTIONS), (sys.maxsize, "order"))

    def first_state(self) -> None:
        return None

    def outlook(self, state: object, interval: int, enquiry: Enquiry, *, islanded: bool) -> tuple[Outlook, None]:
        rest_of_day = next(day.stop for day in self._days if interval in day) - interval
        self._check_it_answers(interval, "bid" if enquiry.round else "enquiry")
        outlook = Outlook.steady(rest_of_day, self._available(interval, islanded))
        return replace(outlook, takes_bids=interval in self._contested), None

    def offer(self, state: object, interval: int, *, islanded: bool) -> tuple[Availability, None]:
        self._check_it_answers(interval, "call")
        return self._available(interval, islanded), None

    def _check_it_answers(self, interval: int, question: Question) -> None:
        lost_in, lost_at = self._lost
        if (interval, QUESTIONS.index(question)) >= (lost_in, QUESTIONS.index(lost_at)):
            raise Silence

    def _available(self, interval: int, islanded: bool) -> Availability:
        rating_mva = 0.0 if islanded else self._rating_mva
        reach_mw = [(-self._rating_mva, self._rating_mva)]
        available = Availability.of_ranges(reach_mw, self._listed(interval, "base_p_mw"), rating_mva)
        # Where it rests is the order itself without control. With control it shows only if the next offer is missed.
        shown_in = interval + 1 if self._recorded.control.steers else interval
        planned_mw = self._listed(shown_in, "ordered_p_mw")
        return replace(available, planned_mw=planned_mw, baseline_mvar=self._listed(interval, "base_q_mvar"))

    def deliver(
        self, state: object, interval: int, request: Request | None, *, islanded: bool
    ) -> tuple[Delivery, Books, None]:
        sent = self._reading(interval)
        p_mw, q_mvar = (
            self._listed(interval, field) if math.isnan(number(sent.get(field))) else number(sent[field])
            for field in ("p_mw", "q_mvar")
        )
        baseline_mvar = self._listed(interval, "base_q_mvar")
        if not self._recorded.control.gives_orders:  # The plant adds what its curve gives.
            q_mvar = baseline_mvar
        delivery = Delivery(p_mw=p_mw, q_mvar=q_mvar, baseline_mw=self._listed(interval, "base_p_mw"))
        books = Books(Dispatch(p_mw, {}), off_plan=sent.get("off_plan") is True)
        lost_at = self._lost[1] if self._lost[0] == interval else None
        return delivery, replace(books, baseline_mvar=baseline_mvar, lost_at=lost_at), None

    def _reading(self, interval: int) -> Record:
        return self._recorded.row(MESSAGES, interval, self._name, DNO, MeterReading.KIND, None)

    def _listed(self, interval: int, column: str) -> float:
        """0 for a cell that has no number, which then differs from the day's."""
        value = number(self._recorded.row(SETPOINTS, interval, self._name).get(column))
        return 0.0 if math.isnan(value) else value


def stand_ins(inputs: Inputs, recorded: Recorded, own: Collection[str]) -> dict[str, StandIn]:
    """`own` are the microgrids whose models are known."""
    messages = (rows[0] for rows in recorded.rows[MESSAGES].values())
    contested = [message.get("interval") for message in messages if message.get("tentative")]
    return {each.name: StandIn(each, inputs, recorded, contested) for each in inputs.microgrids if each.name not in own}
