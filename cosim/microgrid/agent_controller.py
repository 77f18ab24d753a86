"""An agent in the place of our MILP, here or in another process, with everything that it says checked and kept."""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from typing import Any, NamedTuple

from cosim.curves import envelope_of
from cosim.devices.connection import Connection
from cosim.microgrid.agent_checks import SLACK_MW, check_baseline, check_exchange, checked_delivery, checked_offer
from cosim.microgrid.agent_curves import asking_prices_of, curve_of, is_list, resting_mw
from cosim.microgrid.asking import Asking
from cosim.microgrid.books import Books, Dialogue, Dispatch
from cosim.microgrid.calendar import Calendar
from cosim.microgrid.voices import Asked, Voice
from cosim.protocol import (
    UNSTATED,
    Availability,
    Delivery,
    Enquiry,
    Interval,
    Offer,
    Outlook,
    Question,
    Ranges,
    Request,
    Silence,
    Trouble,
)


class Offered(NamedTuple):
    """An agent is asked once in each interval. All else that it remembers is its own affair."""

    interval: int
    offer: Offer


State = Offered | None


class AgentController:
    """A `Controller`. A remote agent that fails is silent from then on, and taken to rest where it last said."""

    def __init__(
        self, connection: Connection, calendar: Calendar, voice: Voice, asking: Asking, *, takes_bids: bool
    ) -> None:
        self._connection = connection
        self._calendar = calendar
        self._voice = voice
        self._asking = asking
        self._takes_bids = takes_bids and voice.planning == "bids"
        self._lost: tuple[int, Question] | None = None

    def first_state(self) -> State:
        return None

    def outlook(self, state: State, interval: int, enquiry: Enquiry, *, islanded: bool) -> tuple[Outlook, State]:
        ahead = [self._interval(later, islanded) for later in self._calendar.rest_of_day(interval)]
        if self._voice.planning == "none":  # Its present offer then stands in for the later ones.
            available, state = self.offer(state, interval, islanded=islanded)
            return Outlook.steady(len(ahead), available), state
        with self._talking(interval, "bid" if enquiry.round else "enquiry"):
            said: Any = self._voice.outlook(ahead, enquiry)
            if not is_list(said) or len(said) != len(ahead):
                cause = f"its agent's outlook is {repr(said)[:80]} in {{when}}"
                raise Trouble(interval, cause, f"Return a list with an offer for each of the {len(ahead)} intervals.")
            offers = [
                self._within_connection(checked_offer(each, self._connection, later, "outlook"), islanded)
                for each, later in zip(said, ahead, strict=True)
            ]
        baseline_mvar = tuple(offer.baseline_mvar for offer in offers)
        outlook = Outlook(
            round=enquiry.round,
            least_mw=tuple(offer.least_mw for offer in offers),
            most_mw=tuple(offer.most_mw for offer in offers),
            planned_mw=tuple(map(resting_mw, offers)),
            transformer_mva=self._rating_mva(islanded),
            takes_bids=self._takes_bids and self._rating_mva(islanded) > 0,
            cost_curves=tuple(map(_convex_points, offers)) if self._asking.curves else None,
            baseline_mvar=baseline_mvar if any(baseline_mvar) else None,
        )
        return outlook, state

    def offer(self, state: State, interval: int, *, islanded: bool) -> tuple[Availability, State]:
        state = self._offered(state, interval, islanded)
        offer = self._within_connection(state.offer, islanded)
        available = Availability(
            replace(offer, holes_mw=(), resting_mw=None, baseline_mvar=0.0),
            self._rating_mva(islanded),
            holes_mw=tuple(offer.holes_mw),
            planned_mw=offer.resting_mw,
            baseline_mvar=offer.baseline_mvar,
        ).with_cost_curve(curve_of(offer).points if self._asking.curves else None)
        return available.priced(*asking_prices_of(offer)) if self._asking.prices else available, state

    def deliver(
        self, state: State, interval: int, request: Request | None, *, islanded: bool
    ) -> tuple[Delivery, Books, State]:
        now = self._interval(interval, islanded, actual=True)
        try:
            state = self._offered(state, interval, islanded)
            asked = self._asked(state.offer, request, islanded)
            with self._talking(interval, "order"):
                said = checked_delivery(self._voice.deliver(now, asked), self._connection, now)
                said = self._with_baseline(said, state.offer, asked, now)
        except Silence:
            return *self._presumed(state, now), state
        offered = state.offer
        if self._asking.curves and said.extra_cost is UNSTATED:
            cost = now.hours * curve_of(offered).of_move(said.p_mw, said.baseline_mw or 0.0, offered.baseline_mw)
            said = replace(said, extra_cost=cost, cost=cost if said.cost is UNSTATED else said.cost)
        books = Books(
            Dispatch(said.p_mw, {}),
            is_shifted=abs(resting_mw(offered) - offered.baseline_mw) > SLACK_MW,
            off_plan=said.off_plan,
            dialogue=Dialogue(offered, asked.p_mw, asked.q_mvar, self._voice.planning),
            baseline_mvar=said.baseline_mvar or 0.0,
        )
        return said, books, state

    @contextmanager
    def _talking(self, interval: int, question: Question) -> Iterator[None]:
        if self._lost:
            raise Silence
        try:
            yield
        except Trouble as trouble:
            if not self._voice.is_remote:
                raise
            self._lost = interval, question
            self._voice.drop(trouble)
            raise Silence from None

    def _offered(self, state: State, interval: int, islanded: bool) -> Offered:
        if state and state.interval == interval:
            return state
        now = self._interval(interval, islanded)
        with self._talking(interval, "call"):
            return Offered(interval, checked_offer(self._voice.offer(now), self._connection, now))

    def _within_connection(self, offer: Offer, islanded: bool) -> Offer:
        """An offer may be wider than the connection, which then sets the limit."""
        low_mw, high_mw = (0.0, 0.0) if islanded else self._connection.reach_mw

        def within(p_mw: float) -> float:
            return min(max(p_mw, low_mw), high_mw)

        ends_mw = [offer.least_mw, *(end for hole in offer.holes_mw for end in hole), offer.most_mw]
        pieces = zip(ends_mw[::2], ends_mw[1::2], strict=True)
        kept_mw = [within(end) for piece in pieces if piece[0] <= high_mw and low_mw <= piece[1] for end in piece]
        kept_mw = kept_mw or [within(resting_mw(offer))] * 2
        return replace(
            offer,
            least_mw=kept_mw[0],
            most_mw=kept_mw[-1],
            holes_mw=tuple(zip(kept_mw[1:-1:2], kept_mw[2::2], strict=True)),
            baseline_mw=within(offer.baseline_mw),
            resting_mw=None if offer.resting_mw is None else within(offer.resting_mw),
            baseline_mvar=0.0 if islanded else offer.baseline_mvar,
        )

    def _asked(self, offered: Offer, request: Request | None, islanded: bool) -> Asked:
        if islanded:
            return Asked(0.0, 0.0, request)
        if not request:
            return Asked(None, offered.baseline_mvar, None)
        p_mw = request.part_of_move_from(resting_mw(offered))
        q_mvar = self._connection.q_within(request.part_of_q_from(offered.baseline_mvar), p_mw)
        return Asked(None if abs(p_mw - resting_mw(offered)) <= SLACK_MW else p_mw, q_mvar, request)

    def _with_baseline(self, said: Delivery, offered: Offer, asked: Asked, now: Interval) -> Delivery:
        """One that was left alone is at its baseline, unless it rests elsewhere."""
        if now.islanded or (asked.p_mw is None and offered.resting_mw is None):
            baseline_mw = said.p_mw
        elif said.baseline_mw is not None:
            baseline_mw = said.baseline_mw
        else:
            baseline_mw = offered.baseline_mw
        baseline_mvar = offered.baseline_mvar if said.baseline_mvar is None else said.baseline_mvar
        baseline_mvar = 0.0 if now.islanded else baseline_mvar
        check_baseline(self._connection, now, baseline_mw, "Correct it.")
        check_exchange(self._connection, now, "its agent's baseline is", 0.0, baseline_mvar)
        return replace(said, baseline_mw=baseline_mw, baseline_mvar=baseline_mvar)

    def _presumed(self, state: State, now: Interval) -> tuple[Delivery, Books]:
        """That is its baseline too, so it contributes nothing."""
        last = self._within_connection(state.offer, now.islanded) if state else None
        p_mw = resting_mw(last) if last else 0.0
        q_mvar = self._connection.q_within(last.baseline_mvar, p_mw) if last else 0.0
        offered = state.offer if state and state.interval == now.number else None
        dialogue = Dialogue(offered, None, q_mvar, self._voice.planning, is_presumed=True)
        delivery = Delivery(p_mw=p_mw, q_mvar=q_mvar, baseline_mw=p_mw, baseline_mvar=q_mvar)
        lost_at = self._lost[1] if self._lost and self._lost[0] == now.number else None
        return delivery, Books(Dispatch(p_mw, {}), dialogue=dialogue, baseline_mvar=q_mvar, lost_at=lost_at)

    def _rating_mva(self, islanded: bool) -> float:
        return 0.0 if islanded else self._connection.transformer_mva

    def _interval(self, interval: int, islanded: bool, *, actual: bool = False) -> Interval:
        calendar = self._calendar
        period = (calendar.actual if actual else calendar.expected)[interval]
        return Interval(
            number=interval,
            start=calendar.starts[interval],
            hours=period.hours,
            profiles=dict(period.profiles),
            islanded=islanded,
        )


def _convex_points(offer: Offer) -> Ranges:
    curve = curve_of(offer)
    return curve.points if len(curve.convex_pieces) == 1 else envelope_of(curve.points).points
