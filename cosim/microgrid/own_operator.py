"""A user's agent in the place of our operator, with everything that it says checked and kept."""

import math
import numbers
from collections.abc import Callable
from dataclasses import asdict
from typing import Any, TypeVar, cast

from cosim import agents
from cosim.grid.devices.base import Offer
from cosim.grid.devices.talks import Enquiry, Outlook
from cosim.microgrid.controller import Dispatch
from cosim.microgrid.operator import Calendar, Outcome, Request, Trouble
from cosim.microgrid.parts import Microgrid
from cosim.schema import MAX_MAGNITUDE

SLACK_MW = 1e-9
ANSWERS = (
    *("least_mw", "most_mw", "baseline_mw", "ask_up_per_mwh", "ask_down_per_mwh", "asked_p_mw", "asked_q_mvar"),
    *("p_mw", "q_mvar", "actual_baseline_mw", "cost", "extra_cost"),
)

Answer = TypeVar("Answer", agents.Offer, agents.Delivery)


class OwnOperator:
    def __init__(self, microgrid: Microgrid, calendar: Calendar, agent: agents.Agent, *, asks_price: bool) -> None:
        self._rating_mva = microgrid.transformer_mva
        self._calendar = calendar
        self._agent = agent
        self._asks_price = asks_price
        self._offered: tuple[int, agents.Offer] | None = None

    def outlook(self, interval: int, enquiry: Enquiry, *, islanded: bool) -> Outlook:
        """It says nothing of later intervals, so the present offer stands in for them."""
        offer = self.offer(interval, islanded=islanded)
        count = len(self._calendar.rest_of_day(interval))
        return Outlook.steady(count, *offer.ranges_mw[0], offer.baseline_mw, offer.transformer_mva)

    def offer(self, interval: int, *, islanded: bool) -> Offer:
        said = self._said_offer(interval, islanded)
        rating_mva = 0.0 if islanded else self._rating_mva
        # An offer may be wider than the connection, which then sets the limit.
        powers_mw = (said.least_mw, said.most_mw, said.baseline_mw)
        least_mw, most_mw, baseline_mw = (min(max(p_mw, -rating_mva), rating_mva) for p_mw in powers_mw)
        asks = (said.ask_up_per_mwh, said.ask_down_per_mwh) if self._asks_price else (None, None)
        return Offer(((least_mw, most_mw),), baseline_mw, rating_mva, *asks)

    def deliver(self, interval: int, request: Request | None, *, islanded: bool) -> Outcome:
        offered = self._said_offer(interval, islanded)
        p_mw = None
        q_mvar = 0.0
        if islanded:
            p_mw = 0.0
        elif request:
            p_mw = request.part_of_move_from(offered.baseline_mw)
            q_mvar = request.q_within(self._rating_mva, p_mw)
            p_mw = None if abs(p_mw - offered.baseline_mw) <= SLACK_MW else p_mw
        now = self._interval(interval, islanded, actual=True)
        said = _checked(agents.Delivery, interval, "deliver", lambda: self._agent.deliver(now, p_mw, q_mvar))

        rating_mva = 0.0 if islanded else self._rating_mva
        limit = "but it is islanded" if islanded else f"beyond its transformer's {rating_mva:g} MVA"
        if math.hypot(said.p_mw, said.q_mvar) > rating_mva + SLACK_MW:
            cause = f"its agent delivers {said.p_mw:g} MW and {said.q_mvar:g} Mvar in {{when}}, {limit}"
            raise Trouble(interval, cause, "Deliver 0 while islanded." if islanded else "Keep P² + Q² within that.")
        baseline_mw = offered.baseline_mw if said.baseline_mw is None else said.baseline_mw
        baseline_mw = said.p_mw if islanded or p_mw is None else baseline_mw
        if abs(baseline_mw) > rating_mva + SLACK_MW:
            raise Trouble(interval, f"its agent's baseline is {baseline_mw:g} MW in {{when}}, {limit}", "Correct it.")
        answers = (
            *asdict(offered).values(),
            p_mw,
            q_mvar,
            said.p_mw,
            said.q_mvar,
            baseline_mw,
            said.cost,
            said.extra_cost,
        )
        named = dict(zip(ANSWERS, answers, strict=True))
        return Outcome(Dispatch(said.p_mw, {}), said.q_mvar, baseline_mw, said.cost, said.extra_cost, answers=named)

    def _said_offer(self, interval: int, islanded: bool) -> agents.Offer:
        if self._offered is None or self._offered[0] != interval:
            now = self._interval(interval, islanded, actual=False)
            said = _checked(agents.Offer, interval, "offer", lambda: self._agent.offer(now))
            if not said.least_mw - SLACK_MW <= said.baseline_mw <= said.most_mw + SLACK_MW:
                cause = f"its agent offers {said.least_mw:g} to {said.most_mw:g} MW in {{when}}, with a baseline of "
                raise Trouble(interval, f"{cause}{said.baseline_mw:g}", "Make least_mw <= baseline_mw <= most_mw.")
            if not islanded and abs(said.baseline_mw) > self._rating_mva + SLACK_MW:
                cause = f"its agent's baseline is {said.baseline_mw:g} MW in {{when}}, beyond its transformer's "
                raise Trouble(interval, f"{cause}{self._rating_mva:g} MVA", "Check that it is in MW.")
            if min(said.ask_up_per_mwh, said.ask_down_per_mwh) < 0:
                raise Trouble(interval, "its agent asks a negative price in {when}", "Ask 0 or more.")
            ends = {"least_mw": min(said.least_mw, said.baseline_mw), "most_mw": max(said.most_mw, said.baseline_mw)}
            self._offered = interval, agents.Offer(**asdict(said) | ends)
        return self._offered[1]

    def _interval(self, interval: int, islanded: bool, *, actual: bool) -> agents.Interval:
        calendar = self._calendar
        profiles = dict((calendar.actual if actual else calendar.expected)[interval])
        start = calendar.starts[interval]
        hours = calendar.hours[interval]
        return agents.Interval(number=interval, start=start, hours=hours, profiles=profiles, islanded=islanded)


def _checked(kind: type[Answer], interval: int, method: str, call: Callable[[], Any]) -> Answer:
    """The agent's answer, in plain floats."""
    try:
        answer = call()
    except Exception as error:
        cause = f"its agent's {method} raised {repr(error)[:200]} in {{when}}"
        raise Trouble(interval, cause, "Correct the agent: its traceback is this error's cause.") from error
    if not isinstance(answer, kind):
        cause = f"its agent's {method} returned {repr(answer)[:80]} in {{when}}"
        raise Trouble(interval, cause, f"Return a cosim.{kind.__name__}.")
    values = {name: getattr(answer, name) for name in kind.__dataclass_fields__}
    if kind is agents.Delivery and values["baseline_mw"] is None:
        del values["baseline_mw"]
    for name, value in values.items():
        if (
            isinstance(value, bool)
            or not isinstance(value, numbers.Real)
            or not -MAX_MAGNITUDE <= cast(float, value) <= MAX_MAGNITUDE
        ):
            cause = f"its agent's {method} gave {repr(value)[:80]} as {name} in {{when}}"
            raise Trouble(interval, cause, f"Give a number of at most {MAX_MAGNITUDE:g}.")
    return kind(**{name: float(value) for name, value in values.items()})
