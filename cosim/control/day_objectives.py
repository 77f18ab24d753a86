"""What control can seek in a day."""

from collections.abc import Callable
from dataclasses import dataclass

from cosim.control.cost_problem import CostProblem
from cosim.control.operating_point import OperatingPoint
from cosim.control.problem import IntervalProblem
from cosim.control.sharing import PaymentTerms


@dataclass(frozen=True)
class DayObjective:
    pose: Callable[[OperatingPoint, PaymentTerms], IntervalProblem]
    is_money: bool = False  # If so, it needs the scenario's costs, and its fronts are of cost against VQ.


FLATTEST_VOLTAGE = DayObjective(IntervalProblem)
LEAST_COST = DayObjective(CostProblem, is_money=True)
