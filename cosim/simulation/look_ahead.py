"""The DNO's side of the talks about the rest of the day, and when it holds them."""

from collections.abc import Callable, Mapping, Sequence
from statistics import fmean

from cosim.control.plan import BID_ROUNDS, Ahead, Plan, Planner, Wearing
from cosim.control.problem import VoltVarProblem
from cosim.grid.devices.base import DNO, Offer
from cosim.grid.devices.talks import Enquiry, Outlook
from cosim.simulation.agenda import Agenda
from cosim.simulation.field import Field
from cosim.simulation.messages import Post, Process
from cosim.simulation.records import Event

# Even where the reward is next to nothing, VQ counts for this share of its mean worth.
LEAST_WEIGHT = 0.05
# A plan that microgrids have left is kept this long, so that shorter intervals do not mean more plans.
MIN_PLAN_LIFE_S = 3600

Pose = Callable[[int, Mapping[str, Offer]], VoltVarProblem]


class LookAhead:
    def __init__(
        self, planner: Planner, field: Field, post: Post, agenda: Agenda, prices: Sequence[float], *, pays_bids: bool
    ) -> None:
        self._planner = planner
        self._field = field
        self._post = post
        self._agenda = agenda
        self._prices = prices
        self._pays_bids = pays_bids
        self._plan: Plan | None = None
        self._intervals = range(0)
        self._is_outdated = False
        self._failures: object = None
        self._unheard: set[str] = set()
        self._life_s = MIN_PLAN_LIFE_S
        self._outlooks: dict[str, Outlook] = {}  # The last from each.
        self.events: list[Event] = []
        self._price = 1.0

    def is_due(self, interval: int) -> bool:
        if interval not in self._intervals or self._failures != self._failures_now():
            return True
        age_s = self._agenda[interval].start_s - self._agenda[self._intervals.start].start_s
        return self._is_outdated and age_s >= self._life_s

    def outdate_plan(self) -> None:
        self._is_outdated = True

    def talk(self, interval: int, presumed: Mapping[str, Offer], pose: Pose) -> Process[None]:
        """`presumed` names the microgrids, each with what it is taken to offer if it has never sent an outlook."""
        post = self._post
        times = self._agenda[interval]
        timeline = self._agenda.timeline
        day = next(day for day in timeline.days if interval in day)
        self._intervals = rest = range(interval, day.stop)
        self._is_outdated = False
        self._failures = self._failures_now()
        unheard = set()
        outlooks = {}
        self.events.append(Event(interval, DNO, "planned"))
        for name in presumed:
            post.send(DNO, name, interval, Enquiry(0))
        for name, offer in presumed.items():
            if outlook := (yield from post.receive(name, DNO, interval, Outlook, times.start_s + times.round_trip_s)):
                self._outlooks[name] = outlook
            else:
                unheard.add(name)
                self.events.append(Event(interval, name, "no_outlook"))
            outlooks[name] = outlook or self._expected_of(name, offer, len(rest))
        # Asking again and again would not help while the same ones keep failing to answer.
        self._life_s = 2 * self._life_s if unheard & self._unheard else MIN_PLAN_LIFE_S
        self._unheard = unheard

        mean_price = fmean(self._prices[day.start : day.stop])
        # Without a reward, the dearest step is worth an hour's VQ of 1, in whatever unit money is counted.
        self._price = mean_price or max((wear.step_cost for wear in self._field.wear.values()), default=0.0) or 1.0
        weights = [max(self._prices[at] / mean_price, LEAST_WEIGHT) if mean_price else 1.0 for at in rest]
        hours = timeline.hours[interval : day.stop]
        price = mean_price if self._pays_bids else None
        self._plan = plan = self._planner(Ahead(rest, hours, weights, pose, outlooks, self._wearing(), price))

        bidders = [name for name, outlook in outlooks.items() if outlook.takes_bids]
        for number in range(1, 1 + (BID_ROUNDS if bidders else 1)):
            for name in bidders:
                if post.clock.now < times.talks_end_s and (bid := plan.bid(name, number)):
                    post.send(DNO, name, interval, bid)
                    due_s = min(post.clock.now + times.round_trip_s, times.talks_end_s)
                    answer = yield from post.receive(name, DNO, interval, Outlook, due_s)
                    if answer:
                        self._outlooks[name] = answer
                        plan.hear(name, answer)
            plan.place_switches()

    def reach(self, interval: int, offers: Mapping[str, Offer], heard: set[str]) -> dict[str, tuple[int, int]]:
        """Holds each switch that wears where the plan wants it."""
        assert self._plan, "talks come before an interval's offers"
        positions = self._plan.positions(interval, offers, self._wearing())
        if heard & self._unheard:
            self.outdate_plan()
        return {name: (position, position) for name, position in positions.items()}

    def _expected_of(self, name: str, offer: Offer, count: int) -> Outlook:
        """One that does not answer is expected back, so that no switch spends its steps on making up for it."""
        if (last := self._outlooks.get(name)) and len(last.planned_mw) >= count:
            return Outlook(
                0, last.least_mw[-count:], last.most_mw[-count:], last.planned_mw[-count:], last.transformer_mva, False
            )
        return Outlook.steady(count, *offer.ranges_mw[0], offer.baseline_mw, offer.transformer_mva)

    def _failures_now(self) -> object:
        return self._field.failed("stuck"), self._field.failed("tripped")

    def _wearing(self) -> dict[str, Wearing]:
        field = self._field
        stuck = self._field.failed("stuck")
        return {
            name: Wearing(field.positions[name], field.steps_left(name), wear.step_cost / self._price)
            for name, wear in field.wear.items()
            if wear.matters and name not in stuck
        }
