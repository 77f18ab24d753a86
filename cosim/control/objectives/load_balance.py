"""The sum of the squares of the rated branches' loadings."""

from cosim.arrays import Floats
from cosim.control.evaluator import Evaluator, Readings
from cosim.control.objectives.base import Lack, Objective


def _current_shares(evaluator: Evaluator, readings: Readings) -> Floats:
    return evaluator.solver.current_residuals(readings)


def _published_shares(evaluator: Evaluator, readings: Readings) -> Floats:
    """As Qi, Wu and Long take them."""
    return evaluator.solver.drop_residuals(readings)


def _lacks_ratings(evaluator: Evaluator) -> Lack:
    fix = "Give the branches a rating_a or rating_mva, or remove the objective."
    return None if evaluator.model.rated_branches else ("no branch has a rating", fix)


BY_CURRENT = Objective("Load balance", residuals=_current_shares, lack=_lacks_ratings)
AS_PUBLISHED = Objective("Load balance, as published", residuals=_published_shares, lack=_lacks_ratings)
