"""The microgrid's MILP for the rest of a day, in Pyomo: each asset's own constraints, tied by the sides' balances."""

import math
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import pyomo.core as pyo

from cosim.microgrid.assets.base import SAME_POWER_MW, AssetState, Expression, Mode, Planned
from cosim.microgrid.calendar import Period
from cosim.microgrid.dispatch import ON_PLAN_MWH
from cosim.microgrid.persistent import OPTIONS, PersistentSolver
from cosim.microgrid.plans import Plan
from cosim.microgrid.site import CONVERSION_TIE, COST_SCALE, SIDE_TIES, TIE_SCALE, TRADE_TIE, Site, States
from cosim.protocol import MAX_BID_STEPS, Enquiry

# A limit on nodes, unlike one on time, gives the same answer on every machine.
DAY_OPTIONS = {**OPTIONS, "mip_max_nodes": 100, "mip_allow_restart": False, "mip_detect_symmetry": False}
COMMITMENT_OPTIONS = {**DAY_OPTIONS, "mip_max_nodes": 1000}
# Ties grow dearer by this much through the day, so that of equally good plans there is one that acts earliest.
LATENESS = math.sqrt(2) - 1
# Where the DNO's aim comes first, an hour at the transformer's rating and the dearest price counts as this much VQ.
COST_IN_VQ = 0.01
# The weights of costs and ties are cut by this when bids are added, to stay within the solver's precision.
BID_SCALE = 1e-2
# What taking an answer back would save is worked out for these shares of the way.
UNDONE_SHARES = (0.125, 0.5, 1.0)
LEAST_SHIFT_SHARE = 1e-5  # Of the transformer's rating.
NEGLIGIBLE = 1e-10


class Builder:
    """A `Planning`."""

    def __init__(self, periods: Sequence[Period]) -> None:
        self.periods = periods
        self.model = pyo.ConcreteModel()
        self.model.amounts = pyo.VarList()
        self.model.binaries = pyo.VarList(domain=pyo.Binary)
        self.model.rules = pyo.ConstraintList()
        self.commitments: list[Any] = []
        self.one_way_pairs: list[tuple[Any, Any]] = []
        self.breaches: list[Any] = []

    def amount(self, low: float, high: float) -> Expression:
        variable = self.model.amounts.add()
        variable.bounds = (low, high)
        return variable

    def commitment(self) -> Expression:
        self.commitments.append(self.model.binaries.add())
        return self.commitments[-1]

    def one_way(self, first_mw: float, second_mw: float) -> tuple[Expression, Expression]:
        first = self.amount(0.0, first_mw)
        second = self.amount(0.0, second_mw)
        is_first = self.model.binaries.add()
        self.require(first <= first_mw * is_first)
        self.require(second <= second_mw * (1 - is_first))
        self.one_way_pairs.append((first, second))
        return first, second

    def breach(self, high: float) -> Expression:
        self.breaches.append(self.amount(0.0, high))
        self.breaches[-1].fix(0.0)
        return self.breaches[-1]

    def require(self, relation: Expression) -> None:
        self.model.rules.add(relation)


class DayModel:
    def __init__(
        self,
        site: Site,
        periods: Sequence[Period],
        states: States,
        targets_mwh: Mapping[int, float],
        midnight: int,
        *,
        islanded: bool,
    ) -> None:
        """The stores end with at least their targets, both before the interval `midnight` and after the last."""
        self._site = site
        self._periods = periods
        self._states = states
        self._targets_mwh = targets_mwh
        self._today = midnight - periods[0].number
        self._largest_per_mwh = site.largest_price(periods)
        self._builder = Builder(periods)
        self._model = self._builder.model
        by_asset = [asset.plan(state, self._builder) for asset, state in zip(site.assets, states, strict=True)]
        self._planned = list(zip(*by_asset, strict=True))
        self._exports_mw = [self._builder.amount(*site.reach_mw(islanded=islanded)) for _ in periods]
        costs, ties = zip(*map(self._add_balances, range(len(periods))), strict=True)
        self._add_goals(costs, ties, self._add_bids(), self._add_targets())
        self._solver = PersistentSolver(self._model, COMMITMENT_OPTIONS if site.has_obligations else DAY_OPTIONS)

    def plan(self, bids: Enquiry | None = None) -> Plan:
        """The cheapest plan, or the best answer to bids. The assets' rules come first, and then the stores' targets."""
        if bids:
            self._set_bids(bids)
        return self._best(self._model.best_answer if bids else self._model.cheapest)

    def leanest_plan(self) -> Plan:
        """That which keeps the rules with least use of the batteries and the generators, whatever it costs."""
        return self._best(self._model.least_missing)

    def costs_of_undoing(self) -> list[list[tuple[float, float]]]:
        """For each interval, exchanges on the way back from the last answer to the cheapest plan, with their costs.

        Those are for each hour and above the answer's, with all other intervals still answering their bids.
        """
        solver = self._solver
        unbid = solver.relaxation(self._model.cheapest).optimum()
        relaxed = solver.relaxation(self._model.best_answer)
        answer = relaxed.optimum()
        found: list[list[tuple[float, float]]] = [[] for _ in range(self._today)]
        if unbid is None or answer is None:
            return found
        goal = solver.coefficients(self._model.best_answer)
        for at, points in enumerate(found):
            column = solver.column(self._exports_mw[at])
            shift_mw = unbid[column] - answer[column]
            if abs(shift_mw) <= LEAST_SHIFT_SHARE * self._site.microgrid.transformer_mva:
                continue
            without_own_bid = goal.copy()
            without_own_bid[[solver.column(self._model.step_mw[at, step]) for step in range(MAX_BID_STEPS)]] = 0.0
            to_money = self._largest_per_mwh / (BID_SCALE * COST_SCALE * self._weight(at))
            for share in UNDONE_SHARES:
                if undone := relaxed.holding(column, float(answer[column] + share * shift_mw)):
                    extra_goal = float((without_own_bid * (undone.solution - answer)).sum())
                    points.append((undone.value, to_money * extra_goal))
        return found

    def _add_balances(self, at: int) -> tuple[Expression, Expression]:
        """Returns the interval's cost for each hour, and its ties."""
        site = self._site
        microgrid = site.microgrid
        builder = self._builder
        supply_mw: dict[str, Expression] = {"ac": -self._exports_mw[at], "dc": 0.0}
        cost = 0.0
        ties = 0.0
        for place, position_tie, planned in zip(site.places, site.position_ties, self._planned[at], strict=True):
            supply_mw[place.side] += planned.p_mw
            cost += planned.cost_per_hour
            ties += SIDE_TIES[place.side] * planned.ties + position_tie * planned.moved_mw
        if microgrid.dc:
            rating_mw = microgrid.converter_mw or 0.0
            sent_mw = dict(zip(("ac", "dc"), builder.one_way(rating_mw, rating_mw), strict=True))
            for side, other in (("ac", "dc"), ("dc", "ac")):
                supply_mw[side] += microgrid.converter_efficiency * sent_mw[other] - sent_mw[side]
                cost += microgrid.converter_cost_per_mwh * sent_mw[side]
                ties += SIDE_TIES[side] * CONVERSION_TIE * sent_mw[side]
        if microgrid.tariff:  # Selling may pay more than buying costs, so it takes a binary.
            least_mw, most_mw = site.reach_mw(islanded=False)
            sold_mw, bought_mw = builder.one_way(most_mw, -least_mw)
            builder.require(sold_mw - bought_mw == self._exports_mw[at])
            buy, sell = site.prices_per_mwh(self._periods[at])
            cost += buy * bought_mw - sell * sold_mw
            ties += TRADE_TIE * (bought_mw + sold_mw)
        for side in microgrid.sides:
            builder.require(supply_mw[side] == 0)
        return cost, ties

    def _add_bids(self) -> list[Expression]:
        """Today's exchanges as steps up from the greatest import. Their gains fall, so they are taken in order."""
        model = self._model
        rating_mw = self._site.microgrid.transformer_mva
        steps = range(MAX_BID_STEPS)
        model.step_mw = pyo.Var(range(self._today), steps, bounds=(0, 2 * rating_mw))
        model.step_gain = pyo.Param(range(self._today), steps, mutable=True, initialize=0.0)
        gains = []
        for at in range(self._today):
            stepped_mw = pyo.quicksum(model.step_mw[at, step] for step in steps)
            self._builder.require(stepped_mw - self._exports_mw[at] == rating_mw)
            gains.append(pyo.quicksum(model.step_gain[at, step] * model.step_mw[at, step] for step in steps))
        return gains

    def _add_targets(self) -> Expression:
        """Returns the energy by which the stores miss them."""
        short_mwh = []
        for last in sorted({self._today - 1, len(self._periods) - 1}):
            for number, target_mwh in self._targets_mwh.items():
                short_mwh.append(self._builder.breach(target_mwh))
                self._builder.require(self._planned[last][number].energy_mwh + short_mwh[-1] >= target_mwh)
        return pyo.quicksum(short_mwh)

    def _add_goals(
        self,
        costs: Sequence[Expression],
        ties: Sequence[Expression],
        gains: Sequence[Expression],
        short_mwh: Expression,
    ) -> None:
        def total(amounts: Sequence[Expression], lateness: float = 0.0) -> Expression:
            weights = (self._weight(at) * (1 + lateness * at / len(self._periods)) for at in range(len(amounts)))
            return pyo.quicksum(weight * amount for weight, amount in zip(weights, amounts, strict=True))

        model = self._model
        tie_break = TIE_SCALE * total(ties, LATENESS)
        own = COST_SCALE / self._largest_per_mwh * total(costs) + tie_break
        model.cheapest = pyo.Expression(expr=own)
        model.best_answer = pyo.Expression(expr=BID_SCALE * own - total(gains))
        weights = [asset.rule_weight for asset in self._site.assets]
        breaches = [sum(w * each.breach_mw for w, each in zip(weights, row, strict=True)) for row in self._planned]
        # Load is given up as late as it can be, since the trouble may have passed by then.
        missing = total(breaches, -LATENESS / 10) + short_mwh / self._periods[0].hours
        model.least_missing = pyo.Expression(expr=missing + tie_break)

    def _weight(self, at: int) -> float:
        return self._periods[at].hours / self._periods[0].hours

    def _set_bids(self, bids: Enquiry) -> None:
        rating_mw = self._site.microgrid.transformer_mva
        worth = rating_mw / COST_IN_VQ if bids.price is None else bids.price / self._largest_per_mwh
        for at, (edges_mw, gains) in enumerate(zip(bids.edges_mw or (), bids.gains_per_mwh or (), strict=True)):
            # Whatever the bid's own ends, its first and last steps reach the transformer's limits.
            widths_mw = np.diff(np.clip([-rating_mw, *edges_mw[1:-1], rating_mw], -rating_mw, rating_mw)).tolist()
            for step in range(MAX_BID_STEPS):
                is_bid = step < len(gains)
                self._model.step_mw[at, step].setub(widths_mw[step] if is_bid else 0.0)
                self._model.step_gain[at, step] = BID_SCALE * COST_SCALE * worth * gains[step] if is_bid else 0.0

    def _best(self, goal: Any) -> Plan:
        if self._minimise(goal):
            return self._read()
        for breach in self._builder.breaches:
            breach.unfix()
        self._minimise(self._model.least_missing, must_be_found=True)
        nearest = self._read()
        for breach in self._builder.breaches:
            breach.fix()
        return self._read() if self._minimise(goal) else nearest

    def _minimise(self, goal: Any, *, must_be_found: bool = False) -> bool:
        """An optimum with fewer whole numbers that breaks no either-or rule is the MILP's too, and quicker to find."""
        solver = self._solver
        commitments = self._builder.commitments
        if not solver.minimise(goal, whole=[]):
            return False
        if self._site.has_obligations and any(NEGLIGIBLE < each.value < 1 - NEGLIGIBLE for each in commitments):
            if not solver.minimise(goal, whole=commitments):
                return must_be_found and solver.minimise(goal, whole=[])
        elif not all(map(self._keeps_minimums, self._periods, self._planned)):
            return solver.minimise(goal) or solver.minimise(goal, whole=[])
        if all(min(first.value, second.value) <= NEGLIGIBLE for first, second in self._builder.one_way_pairs):
            return True
        # If the search runs out of nodes, the relaxed plan is followed as nearly as the either-or rules allow.
        return solver.minimise(goal) or solver.minimise(goal, whole=commitments if self._site.has_obligations else [])

    def _keeps_minimums(self, period: Period, row: Sequence[Planned]) -> bool:
        """Whether each asset that has no memory could give its power, whatever its binary says."""
        return all(
            min(mode.distance_mw(pyo.value(planned.p_mw)) for mode in asset.modes(state, period)) <= NEGLIGIBLE
            for asset, state, planned in zip(self._site.assets, self._states, row, strict=True)
            if planned.is_running is not None and not asset.has_memory
        )

    def _read(self) -> Plan:
        states = self._states
        rows = []
        breaches_mw = []
        for period, row in zip(self._periods, self._planned, strict=True):
            states = tuple(self._state(number, states[number], period, each) for number, each in enumerate(row))
            rows.append(states)
            amounts_mw = {number: float(pyo.value(each.breach_mw)) for number, each in enumerate(row)}
            breaches_mw.append({number: mw for number, mw in amounts_mw.items() if mw > SAME_POWER_MW})
        return Plan(rows, breaches_mw)

    def _state(self, number: int, before: AssetState, period: Period, planned: Planned) -> AssetState:
        p_mw = float(pyo.value(planned.p_mw))
        is_running = None if planned.is_running is None else pyo.value(planned.is_running) > 0.5
        mode = Mode(p_mw, p_mw, is_running=is_running)
        state = self._site.assets[number].after(before, period, p_mw, mode)
        if planned.energy_mwh is None:
            return state
        energy_mwh = float(pyo.value(planned.energy_mwh))
        target_mwh = self._targets_mwh.get(number, 0.0)
        return state._replace(energy_mwh=target_mwh if abs(energy_mwh - target_mwh) < ON_PLAN_MWH else energy_mwh)
