"""The active power that is lost in branches, links and DC grids."""

from cosim.arrays import Floats
from cosim.control.evaluator import Evaluator, Readings
from cosim.control.objectives.base import Objective


def loss_residuals(evaluator: Evaluator, readings: Readings) -> Floats:
    return evaluator.solver.loss_residuals(readings)


LOSSES = Objective("Losses (MW)", residuals=loss_residuals, value=lambda _, readings: readings.loss_mw)
