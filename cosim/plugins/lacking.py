"""What stands for a plug-in that a stored run names and this process lacks."""

from dataclasses import replace
from typing import NoReturn

from cosim.arrays import Floats
from cosim.control.decisions import DecisionRule
from cosim.control.evaluator import Evaluator, Readings
from cosim.settlement.midpoint import MIDPOINT


def _refuse(*arguments: object) -> NoReturn:
    raise AssertionError("what needs a plug-in is refused before it starts")


def no_cost(evaluator: Evaluator, readings: Readings) -> Floats:
    """An audit goes on with this, and says that it has not checked the totals."""
    return 0.0 * readings.vq


DECISION = DecisionRule(_refuse)
ALLOCATION = replace(MIDPOINT, allocate=_refuse)
