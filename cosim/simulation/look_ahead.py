"""The DNO's side of planning the rest of the day with the microgrids, and when it plans again."""

from collections.abc import Callable, Mapping, Sequence
from statistics import fmean

from cosim.control.planning.day_plan import Ahead, Plan, Planner, StepBudget
from cosim.control.problem import IntervalProblem
from cosim.devices.stepped import StepLimits
from cosim.protocol import DNO, Availability, Enquiry, Outlook
from cosim.simulation.deadlines import Deadlines
from cosim.simulation.port import Send, Steps, now_s, receive
from cosim.simulation.records import Event, Telemetry

# Even where the reward is next to nothing, VQ counts for this share of its mean worth.
LEAST_WEIGHT = 0.05
# A plan that microgrids have left is kept this long, so that shorter intervals do not mean more plans.
MIN_PLAN_LIFE_S = 3600

Pose = Callable[[int, Mapping[str, Availability]], IntervalProblem]


class LookAhead:
    def __init__(
        self,
        planner: Planner,
        deadlines: Deadlines,
        step_limits: Mapping[str, StepLimits],
        prices: Sequence[float],
        *,
        pays_bids: bool,
        is_money: bool,
    ) -> None:
        self.events: list[Event] = []
        self._planner = planner
        self._deadlines = deadlines
        self._step_limits = step_limits
        # A day that minimises its cost counts in money already.
        self._prices = [1.0] * len(prices) if is_money else prices
        self._pays_bids = pays_bids or is_money
        self._is_money = is_money
        self._plan: Plan | None = None
        self._intervals = range(0)
        self._is_outdated = False
        self._failures: object = None
        self._unheard: set[str] = set()
        self._life_s = MIN_PLAN_LIFE_S
        self._outlooks: dict[str, Outlook] = {}  # The last from each.
        self._price = 1.0

    def is_due(self, interval: int, telemetry: Telemetry) -> bool:
        if interval not in self._intervals or self._failures != (telemetry.stuck, telemetry.tripped):
            return True
        age_s = self._deadlines[interval].start_s - self._deadlines[self._intervals.start].start_s
        return self._is_outdated and age_s >= self._life_s

    def outdate_plan(self) -> None:
        self._is_outdated = True

    def plan(
        self, interval: int, telemetry: Telemetry, presumed: Mapping[str, Availability], pose: Pose
    ) -> Steps[None]:
        """`presumed` names the microgrids, each with what it is taken to offer if it has never sent an outlook."""
        timeline = self._deadlines.timeline
        day = next(day for day in timeline.days if interval in day)
        self._intervals = range(interval, day.stop)
        self._is_outdated = False
        self._failures = (telemetry.stuck, telemetry.tripped)
        self.events.append(Event(interval, DNO, "planned"))
        outlooks = yield from self._ask_for_outlooks(interval, presumed)

        mean_price = fmean(self._prices[day.start : day.stop])
        # Without a reward, the dearest step is worth an hour's VQ of 1, in whatever unit money is counted.
        self._price = mean_price or max((each.step_cost for each in self._step_limits.values()), default=0.0) or 1.0
        ahead = Ahead(
            intervals=self._intervals,
            hours=timeline.hours[interval : day.stop],
            weights=[max(self._prices[at] / mean_price, LEAST_WEIGHT) if mean_price else 1.0 for at in self._intervals],
            pose=pose,
            outlooks=outlooks,
            switches=self._budgets(telemetry),
            price=mean_price if self._pays_bids else None,
            is_money=self._is_money,
        )
        plan = self._planner(ahead)
        self._plan = plan
        for number in range(1, 1 + ahead.rounds):
            for name in ahead.bidders:
                yield from self._bid(plan, interval, name, number)
            plan.place_switches()

    def note_offers_from(self, heard: set[str]) -> None:
        if heard & self._unheard:
            self.outdate_plan()

    def reach(
        self, interval: int, telemetry: Telemetry, offers: Mapping[str, Availability]
    ) -> dict[str, tuple[int, int]]:
        """Holds each stepped device that wears where the plan wants it."""
        assert self._plan, "a plan comes before an interval's offers"
        positions = self._plan.positions(interval, offers, self._budgets(telemetry))
        return {name: (position, position) for name, position in positions.items()}

    def wearing(self, telemetry: Telemetry) -> list[str]:
        """The devices whose positions a plan decides."""
        return list(self._budgets(telemetry))

    def _ask_for_outlooks(self, interval: int, presumed: Mapping[str, Availability]) -> Steps[dict[str, Outlook]]:
        times = self._deadlines[interval]
        for name in presumed:
            yield Send(name, interval, Enquiry(0))
        outlooks = {}
        unheard = set()
        for name, available in presumed.items():
            outlook = yield from receive(name, interval, Outlook, times.start_s + times.round_trip_s)
            if outlook:
                self._outlooks[name] = outlook
            else:
                unheard.add(name)
                self.events.append(Event(interval, name, "no_outlook"))
            outlooks[name] = outlook or self._expected_of(name, available)
        # Asking again and again would not help while the same ones keep failing to answer.
        self._life_s = 2 * self._life_s if unheard & self._unheard else MIN_PLAN_LIFE_S
        self._unheard = unheard
        return outlooks

    def _bid(self, plan: Plan, interval: int, name: str, number: int) -> Steps[None]:
        times = self._deadlines[interval]
        time_s = yield from now_s()
        bid = plan.bid(name, number) if time_s < times.planning_end_s else None
        if not bid:
            return
        yield Send(name, interval, bid)
        answer = yield from receive(name, interval, Outlook, min(time_s + times.round_trip_s, times.planning_end_s))
        if answer:
            self._outlooks[name] = answer
            plan.hear(name, answer)

    def _expected_of(self, name: str, presumed: Availability) -> Outlook:
        """One that does not answer is expected back, so that no tap spends its steps on making up for it."""
        count = len(self._intervals)
        last = self._outlooks.get(name)
        if last is None or len(last.planned_mw) < count:
            return Outlook.steady(count, presumed)
        return last.for_last(count)

    def _budgets(self, telemetry: Telemetry) -> dict[str, StepBudget]:
        return {
            name: StepBudget(telemetry.positions[name], telemetry.steps_left[name], limits.step_cost / self._price)
            for name, limits in self._step_limits.items()
            if limits.matters and name not in telemetry.stuck
        }
