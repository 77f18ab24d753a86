"""A study's objectives and limits near one point, and the best step under any weights: a convex quadratic program.

Smooth objectives get the curvature of Gauss and Newton. |V - target| keeps its kink. Steps are in shares of each range.
"""

import numpy as np
import piqp

from cosim.arrays import Flags, Floats, Ints
from cosim.control.sensitivities import FiniteDifferences, gram
from cosim.control.study_problem import StudyProblem
from cosim.control.terms import IntervalCost

DIFFERENCE_SHARE = 1e-6
# Aim this far inside each limit, since the true figures differ a little from the linear ones.
MARGIN_PU = 1e-7
# Of a violation in p.u., against objectives whose whole range counts 1.
VIOLATION_WEIGHT = 1e3
# Only the kinks and limits that are nearest are modelled: so many, and twice the variables.
MIN_ROWS = 48
LEAST_CURVATURE = 1e-6


class QuadraticModel:
    def __init__(self, problem: StudyProblem, x: Floats) -> None:
        evaluator = problem.evaluator
        space = problem.space
        differences = FiniteDifferences(problem.space, x, DIFFERENCE_SHARE, central=False)
        readings = problem.read(differences.x)
        self.x = x
        self._spans = space.high - space.low
        near = problem.judge(differences.x, readings)
        self.point = near.take(np.arange(1))
        if not self.point.violation[0] < np.inf:
            return

        def linear(values: Floats) -> tuple[Floats, Floats]:
            return values[:, 0], differences.slopes(values) * self._spans

        self._deviations, self._v_slopes = linear(readings.v_pu - evaluator.target_pu)
        self._bus_weights = np.zeros((len(problem.objectives), len(self._deviations)))
        self._gradients = linear(np.where(np.isinf(near.objectives), np.nan, near.objectives).T)[1]
        self._curvatures = np.zeros((len(problem.objectives), len(x), len(x)))
        for at, objective in enumerate(problem.objectives):
            if objective.bus_weights:
                self._bus_weights[at] = objective.bus_weights(evaluator)
                self._gradients[at] = 0.0
            if objective.residuals:
                self._curvatures[at] = 2 * gram(linear(objective.residuals(evaluator, readings))[1])
            if objective.is_money and problem.cost:
                cost = problem.cost
                self._gradients[at] = linear(cost.smooth_part(differences.x, readings)[np.newaxis])[1][0]
                loss_slopes = linear(evaluator.solver.loss_residuals(readings))[1]
                self._curvatures[at] = 2 * max(cost.loss_weight, 0.0) * gram(loss_slopes)
                self._bus_weights[at] = cost.vq_weight * evaluator.bus_shares / evaluator.tolerance_pu
        for at, objective in enumerate(problem.objectives):
            if objective.is_money and problem.cost:
                self._add_curves(at, problem.cost.convex_between(space.low, space.high))
        self._excess, self._excess_slopes = linear(
            np.vstack([*(limit.excess_pu(readings) for limit in evaluator.limits), space.beyond_circles(differences.x)])
        )

    def _add_curves(self, objective: int, cost: IntervalCost) -> None:
        """A convex curve is a straight line plus a multiple of the distance from each corner, as VQ is for each bus."""
        for column, _, curve in cost.curves:
            if not len(curve.slopes):
                continue
            self._gradients[objective, column] += self._spans[column] * (curve.slopes[0] + curve.slopes[-1]) / 2
            corners = curve.values[1:-1]
            slopes = np.zeros((len(corners), len(self.x)))
            slopes[:, column] = self._spans[column]
            weights = np.zeros((len(self._bus_weights), len(corners)))
            weights[objective] = np.maximum(np.diff(curve.slopes), 0.0) / 2
            self._deviations = np.append(self._deviations, self.x[column] - corners)
            self._v_slopes = np.vstack([self._v_slopes, slopes])
            self._bus_weights = np.hstack([self._bus_weights, weights])

    def step(self, weights: Floats, low: Floats, high: Floats) -> tuple[Floats, float]:
        """The best point between `low` and `high`, which need not hold `x`, and the gain in merit that it promises."""
        free = high > low
        spans = np.where(self._spans > 0, self._spans, 1.0)
        move = (np.clip(self.x, low, high) - self.x) / spans
        if not free.any():
            return low.copy(), 0.0
        lower, upper = (((bound - self.x) / spans - move)[free] for bound in (low, high))
        reach = np.maximum(-lower, upper)
        most_rows = MIN_ROWS + 2 * int(free.sum())

        def nearest(levels: Floats, slopes: Floats, wanted: Flags) -> Ints:
            """The rows whose zero is within reach."""
            distances = np.where(wanted, levels / np.maximum(_times(np.abs(slopes[:, free]), reach), 1e-300), np.inf)
            return np.sort(np.argsort(distances, kind="stable")[: min(most_rows, int((distances < 1).sum()))])

        bus_weights = _times(self._bus_weights.T, weights)
        curvature = np.einsum("k,kvw->vw", weights, self._curvatures)
        deviations = self._deviations + _times(self._v_slopes, move)
        kinks = nearest(np.abs(deviations), self._v_slopes, bus_weights > 0)
        straight = bus_weights * np.sign(deviations)
        straight[kinks] = 0
        gradient = _times(self._gradients.T, weights) + _times(curvature, move) + _times(self._v_slopes.T, straight)

        excess = self._excess + _times(self._excess_slopes, move) + MARGIN_PU
        limits = nearest(-excess, self._excess_slopes, np.asarray(self._excess_slopes[:, free].any(axis=1)))
        step = _solve(
            curvature[free][:, free],
            gradient[free],
            (lower, upper),
            (bus_weights[kinks], deviations[kinks], self._v_slopes[kinks][:, free]),
            (excess[limits], self._excess_slopes[limits][:, free]),
        )
        move[free] += step
        return np.clip(self.x + move * spans, low, high), self._merit(weights, 0 * move) - self._merit(weights, move)

    def _merit(self, weights: Floats, move: Floats) -> float:
        smooth = _times(self._gradients + np.einsum("kvw,w->kv", self._curvatures, move) / 2, move)
        kinked = _times(self._bus_weights, np.abs(self._deviations + _times(self._v_slopes, move)))
        violation = np.maximum(self._excess + _times(self._excess_slopes, move), 0).sum()
        return float((weights * (smooth + kinked)).sum() + VIOLATION_WEIGHT * violation)


def _solve(
    curvature: Floats,
    gradient: Floats,
    bounds: tuple[Floats, Floats],
    kinks: tuple[Floats, Floats, Floats],
    limits: tuple[Floats, Floats],
) -> Floats:
    """With w |e| as 2 w max(e, 0) - w e, a kink is a limit that is cheap to break. A limit that holds stays hard."""
    weights, deviations, v_slopes = kinks
    excess, excess_slopes = limits
    size = len(gradient)
    levels = np.concatenate([deviations, excess])
    slopes = np.vstack([v_slopes, excess_slopes])
    prices = np.concatenate([2 * weights, np.where(excess > 0, VIOLATION_WEIGHT, 0.0)])
    soft = np.flatnonzero(prices)
    rows = np.zeros((len(levels), size + len(soft)), order="F")
    rows[:, :size] = slopes
    rows[soft, size + np.arange(len(soft))] = -1
    hessian = np.zeros((size + len(soft),) * 2, order="F")
    hessian[:size, :size] = curvature + LEAST_CURVATURE * np.eye(size)
    costs = np.concatenate([gradient - _times(v_slopes.T, weights), prices[soft]])

    solver = piqp.DenseSolver()
    lower = np.append(bounds[0], np.zeros(len(soft)))
    upper = np.append(bounds[1], np.full(len(soft), np.inf))
    solver.setup(hessian, costs, None, None, rows, np.full(len(levels), -np.inf), -levels, lower, upper)
    solver.solve()
    # Short of its tolerance the answer is still a fair step, and the power flow is the judge of it.
    return np.array(np.nan_to_num(solver.result.x[:size]))


def _times(matrix: Floats, vector: Floats) -> Floats:
    """Not a matrix product, whose rounding can depend on the number of threads."""
    return np.asarray(np.einsum("rv,v->r", matrix, vector))
