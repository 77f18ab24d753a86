"""Which of the audit's own solvers a circuit gets."""

from collections.abc import Sequence
from functools import partial

from cosim.grid.balanced.channels import ChannelMap
from cosim.grid.balanced.circuit import Circuit
from cosim.grid.crosscheck.current_newton import NewtonRaphson
from cosim.grid.crosscheck.dense_dc_newton import DcNewtonRaphson
from cosim.grid.crosscheck.varied_circuits import VariedNewton
from cosim.grid.dc.sequential import AcDcFlow
from cosim.grid.flow import Channel, PowerFlow
from cosim.grid.powerflow.solvers import fastest_ac_solver, fastest_solver
from cosim.rules import TODAYS_RULES, Rules


def second_solver(circuit: Circuit, channels: Sequence[Channel], rules: Rules = TODAYS_RULES) -> PowerFlow:
    if not circuit.dc:
        return _second_ac_solver(circuit, channels, rules)
    guide = fastest_solver(circuit, channels, rules)
    return AcDcFlow(circuit, channels, partial(_second_ac_solver, rules=rules), DcNewtonRaphson(circuit.dc), guide)


def _second_ac_solver(circuit: Circuit, channels: Sequence[Channel], rules: Rules) -> PowerFlow:
    guide = fastest_ac_solver(circuit, channels, rules)
    if len(ChannelMap(circuit, channels).structural):
        return VariedNewton(circuit, channels, guide)
    return NewtonRaphson(circuit, channels, guide)
