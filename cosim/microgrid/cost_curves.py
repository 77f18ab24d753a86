"""A microgrid's cost curve: what each exchange costs it above resting, exactly as its MILP would dispatch it.

With its binaries relaxed, the MILP's optimum is convex in the exchange, and every corner of it can be found. Where
that breaks an either-or rule, the rule's binary is tried both ways. The best of what is found is the MILP's optimum.
"""

from collections.abc import Iterator, Sequence
from functools import partial
from itertools import combinations, groupby, pairwise
from typing import NamedTuple

import numpy as np

from cosim.curves import SAME_VALUE, CostCurve, Tangent, trace_convex
from cosim.microgrid.dispatch import DispatchModel, Situation
from cosim.microgrid.model import EitherOr, either_or_rules
from cosim.microgrid.persistent import Relaxation
from cosim.protocol import Availability

GOAL_NOISE = 1e-9
# Where two ways of running are as good as equal but differ in cost, the dearer is stated for this much further.
PAST_A_TIE_MW = 1e-6
CLEARLY_BETTER_GOAL = 1e-6
SAME_COST_SHARE = 1e-7


class _Line(NamedTuple):
    """Between two exchanges, along which the dispatch changes linearly."""

    ends_mw: tuple[float, float]
    goals: tuple[float, float]  # What the MILP minimises.
    costs: tuple[float, float]  # With the worth of stored energy, which the MILP does not weigh.

    def holds(self, p_mw: float) -> bool:
        return self.ends_mw[0] - SAME_VALUE <= p_mw <= self.ends_mw[1] + SAME_VALUE

    def goal(self, p_mw: float) -> float:
        return self._along(self.goals, p_mw)

    def cost(self, p_mw: float) -> float:
        return self._along(self.costs, p_mw)

    def _along(self, figures: tuple[float, float], p_mw: float) -> float:
        low_mw, high_mw = self.ends_mw
        if p_mw >= high_mw or p_mw <= low_mw:
            return figures[p_mw >= high_mw]
        return figures[0] + (figures[1] - figures[0]) * (p_mw - low_mw) / (high_mw - low_mw)


def cost_curve(model: DispatchModel, situation: Situation, available: Availability) -> CostCurve:
    """For each hour, over the whole offer. Across a hole it goes straight, and means nothing."""
    resting_mw = available.resting_mw
    anchors_mw = sorted({available.offer.least_mw, resting_mw, available.offer.most_mw})
    model.load(situation)
    tracer = _Tracer(model)
    lines = list(tracer.lines(model.solver.relaxation(model.model.cheapest), anchors_mw, tracer.rules))
    ends_mw = [resting_mw, *(end for ends in available.ranges_mw for end in ends)]
    curve = CostCurve(tuple(_best_of(lines, ends_mw)) or ((resting_mw, 0.0),))
    return curve.raised(-float(curve.at(resting_mw))).straightened(keep=ends_mw)


class _Tracer:
    def __init__(self, model: DispatchModel) -> None:
        self.rules = either_or_rules(model.model, model.microgrid)
        self._column = model.solver.column
        self._export = self._column(model.model.export_mw)
        self._costs = model.solver.coefficients(model.model.with_stored_worth)

    def lines(self, relaxed: Relaxation, anchors_mw: Sequence[float], rules: Sequence[EitherOr]) -> Iterator[_Line]:
        """Between the first and the last anchor. `rules` are those whose binaries are still free."""
        solve = partial(relaxed.holding, self._export)
        corners = trace_convex(solve, list(filter(None, map(solve, anchors_mw))), GOAL_NOISE)
        stretches = list(pairwise(corners * 2 if len(corners) == 1 else corners))
        for broken, group in groupby(stretches, lambda ends: self._first_broken(ends, rules)):
            alike = list(group)
            if broken is None:
                yield from map(self._line, alike)
                continue
            within = relaxed.with_bounds(self._export, alike[0][0].value, alike[-1][1].value)
            others = [*rules[:broken], *rules[broken + 1 :]]
            for state in (0.0, 1.0):
                branch = within.with_bounds(self._column(rules[broken].binary), state, state)
                yield from self.lines(branch, sorted(set(branch.extremes(self._export))), others)

    def _first_broken(self, ends: tuple[Tangent, Tangent], rules: Sequence[EitherOr]) -> int | None:
        for number, rule in enumerate(rules):
            first = max(end.solution[self._column(rule.first)] for end in ends)
            second = max(rule.offset + rule.sign * end.solution[self._column(rule.second)] for end in ends)
            if min(first, second) > SAME_VALUE:
                return number
        return None

    def _line(self, ends: tuple[Tangent, Tangent]) -> _Line:
        start, end = ends
        costs = float((self._costs * start.solution).sum()), float((self._costs * end.solution).sum())
        return _Line((start.value, end.value), (start.cost, end.cost), costs)


def _best_of(lines: Sequence[_Line], exact_mw: Sequence[float]) -> Iterator[tuple[float, float]]:
    """The points of the line with the least goal, at each exchange."""
    cuts_mw = _distinct([*exact_mw, *(end for line in lines for end in line.ends_mw), *_crossings(lines)])
    same_cost = SAME_COST_SHARE * max((abs(cost) for line in lines for cost in line.costs), default=0.0)

    def best_at(p_mw: float) -> _Line | None:
        return min((line for line in lines if line.holds(p_mw)), key=lambda line: line.goal(p_mw), default=None)

    between = [None, *(best_at((low + high) / 2) for low, high in pairwise(cuts_mw)), None]
    for at, p_mw in enumerate(cuts_mw):
        own = best_at(p_mw)
        if own is None:
            continue
        sides = [between[at] or own, own, between[at + 1] or own]
        costs = [line.cost(p_mw) for line in sides]
        ties = [line.goal(p_mw) < own.goal(p_mw) + CLEARLY_BETTER_GOAL for line in sides]
        # On the cut itself, the MILP may take any of those that tie.
        stated = max(cost for cost, is_tie in zip(costs, ties, strict=True) if is_tie)
        before = (p_mw - cuts_mw[at - 1]) / 2 if at else 0.0
        after = (cuts_mw[at + 1] - p_mw) / 2 if at + 1 < len(cuts_mw) else 0.0
        yield from reversed(_side_of_cut(sides[0], p_mw, -min(before, PAST_A_TIE_MW), stated, same_cost))
        yield p_mw, stated
        yield from _side_of_cut(sides[2], p_mw, min(after, PAST_A_TIE_MW), stated, same_cost)


def _side_of_cut(
    line: _Line, p_mw: float, step_mw: float, stated: float, same_cost: float
) -> list[tuple[float, float]]:
    """From the cut outwards. A curve's jump counts at its lower cost, so a fall must come just after the cut."""
    cost = line.cost(p_mw)
    if abs(cost - stated) <= same_cost:
        return []
    if cost > stated:
        return [(p_mw, cost)]
    further = line.cost(p_mw + step_mw)
    if further >= stated:
        return [(p_mw + step_mw, further)]
    return [(p_mw + step_mw, stated), (p_mw + step_mw, further)]


def _crossings(lines: Sequence[_Line]) -> Iterator[float]:
    for one, other in combinations(lines, 2):
        low_mw = max(one.ends_mw[0], other.ends_mw[0])
        high_mw = min(one.ends_mw[1], other.ends_mw[1])
        if low_mw >= high_mw:
            continue
        at_low, at_high = (one.goal(p_mw) - other.goal(p_mw) for p_mw in (low_mw, high_mw))
        if at_low * at_high < 0 and min(abs(at_low), abs(at_high)) > GOAL_NOISE:
            yield low_mw + (high_mw - low_mw) * at_low / (at_low - at_high)


def _distinct(powers_mw: Sequence[float]) -> list[float]:
    """Ascending. Of those that are as good as equal, the first stays."""
    kept = list[float]()
    for p_mw in powers_mw:
        if not kept or np.abs(np.subtract(kept, p_mw)).min() > 2 * SAME_VALUE:
            kept.append(p_mw)
    return sorted(kept)
