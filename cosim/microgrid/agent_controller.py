"""A user's agent in the place of our MILP, with everything that it says checked and kept."""

import math
from collections.abc import Callable
from dataclasses import replace
from typing import Any, NamedTuple, TypeVar

from cosim.devices.connection import Connection
from cosim.microgrid.agent_curves import asking_prices_of, curve_fault, curve_of, is_usable_number
from cosim.microgrid.asking import Asking
from cosim.microgrid.books import Books, Dialogue, Dispatch
from cosim.microgrid.calendar import Calendar
from cosim.protocol import UNSTATED, Agent, Availability, Delivery, Enquiry, Interval, Offer, Outlook, Request, Trouble
from cosim.schema import MAX_MAGNITUDE

SLACK_MW = 1e-9

Answer = TypeVar("Answer", Offer, Delivery)


class Offered(NamedTuple):
    """An agent is asked once in each interval. All else that it remembers is its own affair."""

    interval: int
    offer: Offer


State = Offered | None


class AgentController:
    """A `Controller`."""

    def __init__(self, connection: Connection, calendar: Calendar, agent: Agent, asking: Asking) -> None:
        self._connection = connection
        self._rating_mva = connection.transformer_mva
        self._calendar = calendar
        self._agent = agent
        self._asking = asking

    def first_state(self) -> State:
        return None

    def outlook(self, state: State, interval: int, enquiry: Enquiry, *, islanded: bool) -> tuple[Outlook, State]:
        """It says nothing of later intervals, so the present offer stands in for them."""
        available, state = self.offer(state, interval, islanded=islanded)
        return Outlook.steady(len(self._calendar.rest_of_day(interval)), available), state

    def offer(self, state: State, interval: int, *, islanded: bool) -> tuple[Availability, State]:
        state = self._offered(state, interval, islanded)
        rating_mva = 0.0 if islanded else self._rating_mva
        # An offer may be wider than the connection, which then sets the limit.
        least_mw, most_mw = (0.0, 0.0) if islanded else self._connection.reach_mw
        powers_mw = {name: getattr(state.offer, name) for name in ("least_mw", "most_mw", "baseline_mw")}
        within_mw: dict[str, Any] = {name: min(max(p_mw, least_mw), most_mw) for name, p_mw in powers_mw.items()}
        offer = replace(state.offer, **within_mw)
        available = Availability(offer, rating_mva).with_cost_curve(
            curve_of(offer).points if self._asking.curves else None
        )
        return available.priced(*asking_prices_of(offer)) if self._asking.prices else available, state

    def deliver(
        self, state: State, interval: int, request: Request | None, *, islanded: bool
    ) -> tuple[Delivery, Books, State]:
        state = self._offered(state, interval, islanded)
        offered = state.offer
        p_mw = None
        q_mvar = 0.0
        if islanded:
            p_mw = 0.0
        elif request:
            p_mw = request.part_of_move_from(offered.baseline_mw)
            q_mvar = self._connection.q_within(request.part_of_q_from(0.0), p_mw)
            if abs(p_mw - offered.baseline_mw) <= SLACK_MW:
                p_mw = None
        now = self._interval(interval, islanded, actual=True)
        said = _checked(Delivery, interval, "deliver", lambda: self._agent.deliver(now, p_mw, q_mvar))

        rating_mva = 0.0 if islanded else self._rating_mva
        limit = "but it is islanded" if islanded else f"beyond its transformer's {rating_mva:g} MVA"
        if math.hypot(said.p_mw, said.q_mvar) > rating_mva + SLACK_MW:
            cause = f"its agent delivers {said.p_mw:g} MW and {said.q_mvar:g} Mvar in {{when}}, {limit}"
            raise Trouble(interval, cause, "Deliver 0 while islanded." if islanded else "Keep P² + Q² within that.")
        self._check_limits(interval, "its agent delivers", said.p_mw, said.q_mvar)
        if islanded or p_mw is None:
            baseline_mw = said.p_mw
        else:
            baseline_mw = offered.baseline_mw if said.baseline_mw is None else said.baseline_mw
        if abs(baseline_mw) > rating_mva + SLACK_MW:
            raise Trouble(interval, f"its agent's baseline is {baseline_mw:g} MW in {{when}}, {limit}", "Correct it.")
        self._check_limits(interval, "its agent's baseline is", baseline_mw)
        if self._asking.curves and said.extra_cost is UNSTATED:
            offered_cost = now.hours * curve_of(offered).of_move(said.p_mw, baseline_mw, offered.baseline_mw)
            said = replace(said, extra_cost=offered_cost, cost=offered_cost if said.cost is UNSTATED else said.cost)
        books = Books(Dispatch(said.p_mw, {}), dialogue=Dialogue(offered, p_mw, q_mvar))
        return replace(said, baseline_mw=baseline_mw), books, state

    def _offered(self, state: State, interval: int, islanded: bool) -> Offered:
        if state and state.interval == interval:
            return state
        now = self._interval(interval, islanded, actual=False)
        said = _checked(Offer, interval, "offer", lambda: self._agent.offer(now))
        if not said.least_mw - SLACK_MW <= said.baseline_mw <= said.most_mw + SLACK_MW:
            cause = f"its agent offers {said.least_mw:g} to {said.most_mw:g} MW in {{when}}, with a baseline of "
            raise Trouble(interval, f"{cause}{said.baseline_mw:g}", "Make least_mw <= baseline_mw <= most_mw.")
        if not islanded and abs(said.baseline_mw) > self._rating_mva + SLACK_MW:
            cause = f"its agent's baseline is {said.baseline_mw:g} MW in {{when}}, beyond its transformer's "
            raise Trouble(interval, f"{cause}{self._rating_mva:g} MVA", "Check that it is in MW.")
        if not islanded:
            self._check_limits(interval, "its agent's baseline is", said.baseline_mw)
        if min(said.ask_up_per_mwh, said.ask_down_per_mwh) < 0:
            raise Trouble(interval, "its agent asks a negative price in {when}", "Ask 0 or more.")
        if fault := curve_fault(said):
            raise Trouble(interval, f"its agent's cost_curve {fault[0]} in {{when}}", fault[1])
        if said.cost_curve is not None:
            said = replace(said, cost_curve=tuple((float(p_mw), float(cost)) for p_mw, cost in said.cost_curve))
        least_mw = min(said.least_mw, said.baseline_mw)
        most_mw = max(said.most_mw, said.baseline_mw)
        return Offered(interval, replace(said, least_mw=least_mw, most_mw=most_mw))

    def _check_limits(self, interval: int, subject: str, p_mw: float, q_mvar: float = 0.0) -> None:
        for key, amount in (("max_import_mw", -p_mw), ("max_export_mw", p_mw), ("max_mvar", abs(q_mvar))):
            limit = getattr(self._connection, key)
            if limit is not None and amount > limit + SLACK_MW:
                power = f"{q_mvar:g} Mvar" if key == "max_mvar" else f"{p_mw:g} MW"
                cause = f"{subject} {power} in {{when}}, beyond its {key} of {limit:g}"
                raise Trouble(interval, cause, "Keep within that, or raise it.")

    def _interval(self, interval: int, islanded: bool, *, actual: bool) -> Interval:
        calendar = self._calendar
        period = (calendar.actual if actual else calendar.expected)[interval]
        return Interval(
            number=interval,
            start=calendar.starts[interval],
            hours=period.hours,
            profiles=dict(period.profiles),
            islanded=islanded,
        )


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
    values = {name: getattr(answer, name) for name in kind.__dataclass_fields__ if name != "cost_curve"}
    if kind is Delivery and values["baseline_mw"] is None:
        del values["baseline_mw"]
    for name, value in values.items():
        if not is_usable_number(value):
            cause = f"its agent's {method} gave {repr(value)[:80]} as {name} in {{when}}"
            raise Trouble(interval, cause, f"Give a number of at most {MAX_MAGNITUDE:g}.")
    plain: dict[str, Any] = {name: value if value is UNSTATED else float(value) for name, value in values.items()}
    if isinstance(answer, Offer):
        plain["cost_curve"] = answer.cost_curve
    return kind(**plain)
