"""Which power flow a circuit gets."""

from collections.abc import Sequence
from functools import partial

from cosim.grid.balanced.channels import ChannelMap
from cosim.grid.balanced.circuit import Circuit
from cosim.grid.dc.sequential import AcDcFlow
from cosim.grid.flow import Channel, PowerFlow
from cosim.grid.powerflow.radial import RadialSweep, radial_paths
from cosim.rules import TODAYS_RULES, Rules


def fastest_solver(circuit: Circuit, channels: Sequence[Channel], rules: Rules = TODAYS_RULES) -> PowerFlow:
    if not circuit.dc:
        return fastest_ac_solver(circuit, channels, rules)
    from cosim.grid.dc.dc_newton import DcNewton

    return AcDcFlow(circuit, channels, partial(fastest_ac_solver, rules=rules), DcNewton(circuit.dc))


def fastest_ac_solver(circuit: Circuit, channels: Sequence[Channel], rules: Rules = TODAYS_RULES) -> PowerFlow:
    def newton() -> PowerFlow:
        from cosim.grid.powerflow.newton import (
            SparseNewton,  # Only here, since SciPy's sparse matrices are slow to import.
        )

        return SparseNewton(circuit, channels, rules=rules)

    if radial_paths(circuit) and not len(ChannelMap(circuit, channels).structural):
        return RadialSweep(circuit, channels, make_fallback=newton if rules.finds_hard_flows else None)
    return newton()
