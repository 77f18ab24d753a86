"""Finding the least VQ by linearising, solving the linear model, and repeating at its answer.

Linear programs are much cheaper than the MILP, so they do the travelling: first with whole variables relaxed,
then with them held where the MILP put them.
"""

from dataclasses import dataclass

import numpy as np

from cosim.arrays import Floats
from cosim.control.linear_model import OPERATION_VQ, VIOLATION_WEIGHT, LinearModel, action_costs_vq
from cosim.control.problem import VoltVarProblem
from cosim.grid.quality import violation_pu, voltage_quality
from cosim.search.problem import draw_uniform

MAX_MILP_ROUNDS = 4
MAX_LP_ROUNDS = 12
RELAXED_GAIN_VQ = 0.02
POLISHED_GAIN_VQ = 1e-4
START_SAMPLES = 512
RESCUE_LOAD_SHARES = (0.8, 0.95)
# Slopes are central differences over this share of each variable's range, from flows solved this exactly.
SLOPE_STEP = 1e-4
SLOPE_TOLERANCE_PU = 1e-12


@dataclass(frozen=True)
class _Point:
    x: Floats
    v_pu: Floats
    merit: float  # The linear model's objective at the true voltages; infinite with no solution.


def refine(problem: VoltVarProblem, rng: np.random.Generator) -> Floats:
    """Allowed candidates met on the way to the least VQ, the best first. There are none if no flow converges."""
    space = problem.space
    start = _best_point(problem, space.repair(np.array([space.baseline, space.resting])))
    if start.merit == np.inf:
        start = _rescue(problem, rng)
    if start.merit == np.inf:
        return np.empty((0, len(space.low)))

    found = [start]
    point = _descend(problem, start, space.low, space.high, RELAXED_GAIN_VQ)
    for _ in range(MAX_MILP_ROUNDS):
        best_merit = min(known.merit for known in found)
        answer = _linearise(problem, point).solve(space.low, space.high, relaxed=False)
        # Without an answer from the MILP, rounding still gives an allowed point.
        x = space.repair((point.x if answer is None else answer[0])[np.newaxis])[0]
        low, high = _piece_around(problem, x)
        if any(np.all((low <= known.x) & (known.x <= high)) for known in found[1:]):
            break
        polished = _descend(problem, _best_point(problem, x[np.newaxis]), low, high, POLISHED_GAIN_VQ)
        point = _best_point(problem, space.repair(polished.x[np.newaxis]))
        if point.merit == np.inf:
            break
        found.append(point)
        as_predicted = answer is not None and abs(point.merit - answer[1]) < OPERATION_VQ
        if as_predicted or point.merit >= best_merit:
            break
    return np.array([known.x for known in sorted(found, key=lambda known: known.merit)])


def _descend(problem: VoltVarProblem, point: _Point, low: Floats, high: Floats, least_gain_vq: float) -> _Point:
    """Follow linear programs between `low` and `high`, with shorter steps after each that fails to improve."""
    best, reach = point, high - low
    for _ in range(MAX_LP_ROUNDS if point.merit < np.inf else 0):
        box = np.maximum(low, point.x - reach), np.minimum(high, point.x + reach)
        answer = _linearise(problem, point).solve(*box, relaxed=True)
        if answer is None or best.merit - answer[1] < least_gain_vq:
            break
        trial = _best_point(problem, answer[0][np.newaxis])
        if trial.merit < best.merit:
            best = trial
        else:
            reach = reach / 2
        # A step along a voltage limit overshoots it slightly, and the next step from there corrects that.
        if trial.merit < np.inf:
            point = trial
    return best


def _linearise(problem: VoltVarProblem, point: _Point) -> LinearModel:
    space = problem.space
    steps = SLOPE_STEP * np.where(space.high > space.low, space.high - space.low, 1.0)
    nudged = point.x + np.vstack([np.diag(steps), -np.diag(steps)])
    up_pu, down_pu = np.split(problem.solve(nudged, SLOPE_TOLERANCE_PU).v_pu, 2, axis=1)
    # On the edge of collapse one side has no solution, and the other must do.
    sides = np.array([up_pu - point.v_pu[:, np.newaxis], point.v_pu[:, np.newaxis] - down_pu])
    slopes_pu = np.nansum(sides, axis=0) / np.maximum(np.isfinite(sides).sum(axis=0), 1) / steps
    return LinearModel(space, point.x, point.v_pu, slopes_pu, problem.feeder.tolerance_pu)


def _best_point(problem: VoltVarProblem, x: Floats) -> _Point:
    space, tolerance_pu = problem.space, problem.feeder.tolerance_pu
    v_pu = problem.solve(x).v_pu
    merits = (
        voltage_quality(v_pu, tolerance_pu)
        + VIOLATION_WEIGHT * violation_pu(v_pu, tolerance_pu) / tolerance_pu
        + (np.abs(x - space.resting) * action_costs_vq(space)).sum(axis=1)
    )
    merits[np.isnan(merits)] = np.inf
    best = merits.argmin()
    return _Point(x[best], v_pu[:, best], float(merits[best]))


def _piece_around(problem: VoltVarProblem, x: Floats) -> tuple[Floats, Floats]:
    """The bounds within which an allowed point can slide without switching or crossing a hole."""
    space = problem.space
    low, high = np.where(space.integer, x, space.low), np.where(space.integer, x, space.high)
    for column, below, above in space.holes:
        if x[column] <= below:
            high[column] = min(high[column], below)
        else:
            low[column] = max(low[column], above)
    return low, high


def _rescue(problem: VoltVarProblem, rng: np.random.Generator) -> _Point:
    """A start for when the baseline has no solution.

    It is looked for at random, often near full output, and then among the best points for a lighter load.
    """
    space = problem.space
    random = draw_uniform(space, (START_SAMPLES,), rng)
    targets = np.where(rng.random(random.shape) < 0.8, space.high, space.baseline)
    x = space.repair(random + np.linspace(0, 1, START_SAMPLES)[:, np.newaxis] * (targets - random))
    for share in RESCUE_LOAD_SHARES:
        if (start := _best_point(problem, x)).merit < np.inf:
            return start
        lighter = VoltVarProblem(problem.feeder, space, share * problem.load_scale)
        helpful = _descend(lighter, _best_point(lighter, x), space.low, space.high, RELAXED_GAIN_VQ)
        x = np.vstack([x, space.repair(helpful.x[np.newaxis])])
    return _best_point(problem, x)
