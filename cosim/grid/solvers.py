"""Which power flow a circuit gets."""

from collections.abc import Sequence

from cosim.grid.circuit import Circuit
from cosim.grid.dc.sequential import AcDcFlow
from cosim.grid.flow import Channel, PowerFlow
from cosim.grid.sweep import RadialSweep, radial_paths
from cosim.grid.variation import Variation


def fastest_solver(circuit: Circuit, channels: Sequence[Channel]) -> PowerFlow:
    if not circuit.dc:
        return fastest_ac_solver(circuit, channels)
    from cosim.grid.dc.newton import DcNewton

    return AcDcFlow(circuit, channels, fastest_ac_solver, DcNewton(circuit.dc))


def fastest_ac_solver(circuit: Circuit, channels: Sequence[Channel]) -> PowerFlow:
    if radial_paths(circuit) and not len(Variation(circuit, channels).structural):
        return RadialSweep(circuit, channels)
    from cosim.grid.newton import SparseNewton  # Only here, since SciPy's sparse matrices are slow to import.

    return SparseNewton(circuit, channels)
