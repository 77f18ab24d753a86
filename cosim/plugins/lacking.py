"""What stands for a plug-in that a stored run names and this process lacks. It is described, and never called."""

from dataclasses import replace
from typing import NoReturn

from cosim.control.decisions import DecisionRule
from cosim.settlement.midpoint import MIDPOINT


def _refuse(*arguments: object) -> NoReturn:
    raise AssertionError("what needs a plug-in is refused before it starts")


DECISION = DecisionRule(_refuse)
ALLOCATION = replace(MIDPOINT, allocate=_refuse)
