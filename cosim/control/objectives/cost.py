"""What an hour at the operating point costs, at the scenario's prices."""

from cosim.control.objectives.base import Objective

COST = Objective("Cost (per hour)", is_money=True)
