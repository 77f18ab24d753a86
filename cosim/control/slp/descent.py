"""Finding the least cost by linearising, solving the linear model, and repeating at its answer.

Linear programs are much cheaper than the MILP, so they do the travelling: first with whole variables relaxed,
then with them held where the MILP put them.
"""

from contextlib import suppress
from dataclasses import dataclass, replace

import numpy as np

from cosim.arrays import Flags, Floats, Ints
from cosim.control.no_loss import NoLossConstraint
from cosim.control.problem import IntervalProblem
from cosim.control.sensitivities import FiniteDifferences
from cosim.control.sharing import Collapse
from cosim.control.slp.curvature import square_roots
from cosim.control.slp.linear_model import (
    LIMITS_OVER_SHORTFALL,
    OPERATION_VQ,
    Linearisation,
    LinearModel,
    Payments,
    Ratings,
    action_merits,
)
from cosim.control.slp.voltage_rows import group_buses, voltage_rows
from cosim.control.terms import IntervalCost
from cosim.grid.flow import EXACT_PU, TOLERANCE_PU
from cosim.search.problem import draw_uniform

MAX_MILP_ROUNDS = 4
MAX_LP_ROUNDS = 12
MAX_TREES = 4
RELAXED_GAIN_VQ = 0.02
POLISHED_GAIN_VQ = 1e-4
BUSES_OF_A_SMALL_NETWORK = 64
START_SAMPLES = 512
RESTART_VOLTAGES = 2**19  # A large network gets only so many samples as have these between them.
RESCUE_LOAD_SHARES = (0.8, 0.95)
MAX_RESTARTS = 4
# Two searches whose merits are within this share of each other have found the same least violation.
SAME_MERIT_SHARE = 1e-3
# Near a point, a power may move by this share of its range.
NEAR_SHARE = 1 / 16
MAX_SETTLEMENTS_TRIED = 8
# Slopes are central differences over this share of each variable's range.
SLOPE_STEP = 1e-4
# Even the smallest shortfall breaks the rule, so it must be worth another round.
ANY_SHORTFALL_VQ = 0.05
# Payments have kinks, across which steps can swing for ever just short. Each failed step widens the margin.
NO_LOSS_MARGIN = 1e-4


@dataclass(frozen=True)
class Point:
    x: Floats
    contributions: Floats  # Known only where payments must cover asking prices.
    merit: float  # The linear model's objective at the true voltages; infinite with no solution.
    violation_pu: float  # Of the limits that come first. A priced one is only a cost.


def slp(problem: IntervalProblem, rng: np.random.Generator) -> Floats:
    """Allowed candidates met on the way to the least cost, the best first. There are none if no flow converges."""
    space = problem.space
    descent = Descent(problem, None)
    start = descent.best_of(space.repair(np.array([space.baseline, space.resting])))
    return descent.search(start if start.merit < np.inf else rescue(descent, rng))


def slp_from_elsewhere(problem: IntervalProblem, known: Floats, rng: np.random.Generator) -> Floats:
    """Further candidates, for when none of the `known` ones both keeps the limits and can be settled.

    Near collapse the slopes at the baseline can point the wrong way, and the least VQ can lie where a smaller coalition
    has no solution. So this starts from random points, and keeps to those that can be settled.
    """
    space = problem.space
    descent = Descent(problem, None, must_settle=True)
    best = descent.best_of(known)
    found = [np.empty((0, len(space.low)))]
    samples = int(np.clip(RESTART_VOLTAGES // len(problem.evaluator.model.terminals), 32, START_SAMPLES))
    for _ in range(MAX_RESTARTS):
        if best.violation_pu == 0:
            break
        random = draw_uniform(space, (samples,), rng)
        # Most powers are drawn near their baselines, since large ones at random leave no solution.
        shares = np.where(space.integer, 1.0, np.linspace(0, 1, samples)[:, np.newaxis] ** 2)
        start = descent.best_of(space.repair(space.baseline + shares * (random - space.baseline)))
        if start.merit == np.inf:
            break
        found.append(descent.search(start))
        point = descent.best_of(found[-1])
        if abs(point.merit - best.merit) < SAME_MERIT_SHARE * point.merit:
            break
        best = min(best, point, key=lambda each: each.merit)
    return np.vstack(found)


def slp_from_one_of(problem: IntervalProblem, starts: Floats) -> Floats:
    """Likewise from the best of these allowed candidates."""
    descent = Descent(problem, None)
    return descent.search(descent.best_of(starts))


def slp_without_loss(problem: IntervalProblem, x: Floats) -> Floats:
    """Likewise from the allowed candidate `x`, towards the least VQ at which payments cover asking prices.

    The points join the problem's verified ones, so that they are judged by the scenario's own allocation rule.
    """
    descent = Descent(problem, problem.no_loss)
    points = descent.search(descent.best_of(np.array([x, problem.space.idle])))
    for point in (*points, x):
        with suppress(Collapse):
            problem.verify(point)
    return points


class Descent:
    def __init__(
        self, problem: IntervalProblem, no_loss: NoLossConstraint | None, *, must_settle: bool = False
    ) -> None:
        """With `must_settle`, a point counts only if every coalition that its payments need has a solution."""
        self.problem = problem
        self.no_loss = no_loss
        self._must_settle = must_settle
        self.cost = problem.cost
        self._size = 1.0
        if self.cost.scale.is_sum_over_buses:
            self._size = max(1.0, problem.evaluator.bus_count / BUSES_OF_A_SMALL_NETWORK)
        self._groups: Ints | None = None
        self._curvatures: dict[bytes, Floats] = {}  # By tree. Within one, it changes too little to be worked out again.

    def search(self, start: Point) -> Floats:
        """Switches that make a tree have no slopes, so they take turns with all else."""
        found = self._search_one_tree(self._branch_exchange(start))
        if not len(self.problem.space.edges) or not len(found):
            return found
        for _ in range(MAX_TREES):
            best = self.best_of(found[:1])
            start = self._branch_exchange(best)
            if start is best:
                break
            found = np.vstack([self._search_one_tree(start), found])
        return found

    def _branch_exchange(self, point: Point) -> Point:
        while True:
            trees = self.problem.space.other_trees(point.x)
            if not len(trees):
                return point
            best = self.best_of(trees)
            if not best.merit < point.merit - POLISHED_GAIN_VQ:
                return point
            point = best

    def _search_one_tree(self, start: Point) -> Floats:
        space = self.problem.space
        if start.merit == np.inf:
            return np.empty((0, len(space.low)))
        found = [start]
        close_vq = self._size * OPERATION_VQ
        relaxed = self.descend(start, space.low, space.high, RELAXED_GAIN_VQ)
        point = relaxed
        for _ in range(MAX_MILP_ROUNDS):
            best_merit = min(known.merit for known in found)
            answer = self.linearise(point).solve(space.low, space.high, gap_vq=close_vq / 2)
            # Without an answer from the MILP, rounding still gives an allowed point.
            x = space.repair((point.x if answer is None else answer[0])[np.newaxis])
            low, high = self._piece_around(x[0])
            if any(np.all((low <= known.x) & (known.x <= high)) for known in found[1:]):
                break
            point = self._polish(self.best_of(x))
            if point.merit == np.inf:
                break
            found.append(point)
            as_predicted = answer is not None and abs(point.merit - answer[1]) < close_vq
            if as_predicted or point.merit >= best_merit:
                break
        if len(found) == 1 or all(known.violation_pu > 0 for known in found):
            found.append(self._polish(self._whole_point_near(relaxed)))
        return np.array([known.x for known in sorted(found, key=lambda known: known.merit) if known.merit < np.inf])

    def _whole_point_near(self, relaxed: Point) -> Point:
        """For when the MILP has gone further than its linear model holds."""
        space = self.problem.space
        reach = NEAR_SHARE * (space.high - space.low)
        low = np.where(space.integer, np.floor(relaxed.x), relaxed.x - reach)
        high = np.where(space.integer, np.ceil(relaxed.x), relaxed.x + reach)
        answer = self.linearise(relaxed).solve(low, high, gap_vq=self._size * OPERATION_VQ / 2)
        x = [relaxed.x] if answer is None else [relaxed.x, answer[0]]
        return self.best_of(space.repair(np.array(x)))

    def _polish(self, point: Point) -> Point:
        """The best powers for an allowed point's whole variables."""
        space = self.problem.space
        polished = self.descend(point, *self._piece_around(point.x), POLISHED_GAIN_VQ)
        return self.best_of(space.repair(polished.x[np.newaxis]))

    def _piece_around(self, x: Floats) -> tuple[Floats, Floats]:
        return self.cost.piece_around(x, *self.problem.space.piece_around(x))

    def descend(
        self, point: Point, low: Floats, high: Floats, least_gain_vq: float, rounds: int = MAX_LP_ROUNDS
    ) -> Point:
        """Follow linear programs between `low` and `high`, with shorter steps after each that fails to improve."""
        if point.merit == np.inf:
            return point
        cost = self.cost.convex_between(low, high)
        best = point
        reach = high - low
        margin = NO_LOSS_MARGIN
        for _ in range(rounds):
            box = np.maximum(low, point.x - reach), np.minimum(high, point.x + reach)
            answer = self.linearise(point, margin, cost).solve(*box)
            if answer is None or best.merit - answer[1] < self._size * least_gain_vq:
                break
            trial = self.best_of(answer[0][np.newaxis], cost)
            if trial.merit < best.merit:
                best = trial
            else:
                reach = reach / 2
                margin = margin * 2
            # A step along a limit overshoots it slightly, and the next step from there corrects that.
            if trial.merit < np.inf:
                point = trial
        return best

    def best_of(self, x: Floats, cost: IntervalCost | None = None) -> Point:
        cost = cost or self.cost
        space = self.problem.space
        tolerance_pu = self.problem.evaluator.tolerance_pu
        readings = self.problem.point.read(x, TOLERANCE_PU)
        merits = (
            cost.value(x, readings) / cost.scale.unit
            + cost.scale.violation_weight * readings.violation_pu / tolerance_pu
            + action_merits(space, x)
        )
        contributions = np.full((len(x), len(self.problem.evaluator.entities)), np.nan)
        if self.no_loss:
            for row, candidate in enumerate(x):
                with suppress(Collapse):
                    contributions[row] = self.problem.sharing.contributions(candidate)
            shortfall = self.no_loss.shortfall(x, contributions)
            weight = cost.scale.violation_weight / LIMITS_OVER_SHORTFALL
            merits += weight * shortfall + np.where(shortfall > 0, ANY_SHORTFALL_VQ, 0.0)
        merits[np.isnan(merits)] = np.inf
        if self._must_settle:
            merits[~self._best_that_settles(x, merits)] = np.inf
        best = merits.argmin()
        violation_pu = float(readings.violation_pu[best]) if cost.violation_per_pu is None else 0.0
        if merits[best] == np.inf:
            violation_pu = np.inf
            self.problem.is_near_collapse = True
        return Point(x[best], contributions[best], float(merits[best]), violation_pu)

    def _best_that_settles(self, x: Floats, merits: Floats) -> Flags:
        """The midpoint rule's coalitions are solved for all at once, and the scenario's own for one after another."""
        rows = np.flatnonzero(self.problem.can_share(x))
        is_best = np.zeros(len(x), dtype=bool)
        for row in rows[merits[rows].argsort()[:MAX_SETTLEMENTS_TRIED]]:
            with suppress(Collapse):
                self.problem.settled_contributions(x[row])
                is_best[row] = True
                break
        return is_best

    def linearise(self, point: Point, margin: float = NO_LOSS_MARGIN, cost: IntervalCost | None = None) -> LinearModel:
        cost = cost or self.cost
        unit = cost.scale.unit
        problem = self.problem
        space = problem.space
        evaluator = problem.evaluator
        differences = FiniteDifferences(space, point.x, SLOPE_STEP, central=True)
        payments = self._payments(self.no_loss, point, differences, margin) if self.no_loss else None
        tree = point.x[space.edges].tobytes()
        # At a negative price losses curve the other way, and their slopes must do.
        needs_curvature = cost.loss_weight > 0 and tree not in self._curvatures
        readings = problem.point.read(differences.x, EXACT_PU, with_currents=needs_curvature)
        if needs_curvature:
            residuals = np.sqrt(cost.loss_weight / unit) * evaluator.solver.loss_residuals(readings)
            self._curvatures[tree] = square_roots(differences.slopes(residuals), space.high - space.low)

        slopes_pu = differences.slopes(readings.v_pu)
        if self._groups is None:
            self._groups = group_buses(slopes_pu * (space.high - space.low), int(evaluator.model.phase_counts.max()))
        tolerance_pu = evaluator.tolerance_pu
        band = evaluator.band
        weights = cost.vq_weight / unit, cost.scale.violation_weight
        voltages = voltage_rows(
            readings.v_pu[:, 0],
            slopes_pu,
            self._groups,
            tolerance_pu,
            space.integer,
            band.half_widths_pu / tolerance_pu,
            *weights,
            centres=(band.centres_pu - evaluator.target_pu) / tolerance_pu,
            target_pu=evaluator.target_pu,
            phase_counts=evaluator.model.phase_counts,
        )
        circles = np.concatenate([limit.circles(readings) for limit in evaluator.limits], axis=1)
        ratings = None
        if circles.size:
            ratings = Ratings(circles[..., 0], differences.slopes(circles.real) + 1j * differences.slopes(circles.imag))
        excess_pu = np.vstack([limit.linear_excess_pu(readings) for limit in evaluator.limits])
        smooth_cost = cost.smooth_part(differences.x, readings) / unit
        near = Linearisation(
            x=point.x,
            voltages=voltages,
            smooth_cost=(float(smooth_cost[0]), differences.slopes(smooth_cost)),
            curvature=self._curvatures.get(tree, np.empty((0, len(point.x)))),
            ratings=ratings,
            further_limits=(excess_pu[:, 0], differences.slopes(excess_pu)),
            payments=payments,
        )
        return LinearModel(space, near, cost, tolerance_pu)

    def _payments(
        self, no_loss: NoLossConstraint, point: Point, differences: FiniteDifferences, margin: float
    ) -> Payments:
        problem = self.problem
        is_paid = problem.sharing.is_possible
        # Under either rule, each entity's contribution holds an equal share of the whole coalition's VQ.
        vq_share = 1 / len(problem.evaluator.entities) if is_paid else 0.0
        near = problem.evaluate(differences.x, EXACT_PU)
        vq = np.where(np.isfinite(near.violation), problem.vq(near), np.nan)
        smooth = problem.contributions(near).T + vq_share * vq
        level = point.contributions + vq_share * vq[0]
        return Payments(
            no_loss, level, differences.slopes(smooth), vq_share, margin * no_loss.price if is_paid else 0.0
        )


def rescue(descent: Descent, rng: np.random.Generator) -> Point:
    """A start for when the baseline has no solution.

    It is looked for at random, often near full output, and then among the best points for a lighter load.
    """
    problem = descent.problem
    space = descent.problem.space
    random = draw_uniform(space, (START_SAMPLES,), rng)
    targets = np.where(rng.random(random.shape) < 0.8, space.high, space.baseline)
    x = space.repair(random + np.linspace(0, 1, START_SAMPLES)[:, np.newaxis] * (targets - random))
    for share in RESCUE_LOAD_SHARES:
        start = descent.best_of(x)
        if start.merit < np.inf:
            return start
        point = replace(problem.point, demand_mva=share * problem.point.demand_mva)
        lighter = Descent(problem.with_demand(point), None)
        helpful = lighter.descend(lighter.best_of(x), space.low, space.high, RELAXED_GAIN_VQ)
        x = np.vstack([x, space.repair(helpful.x[np.newaxis])])
    return descent.best_of(x)
