"""Running a power-flow kernel over a batch, in blocks of lanes and on several threads."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from cosim.arrays import Complexes, Floats
from cosim.compiled import spread
from cosim.grid.balanced.circuit import Circuit
from cosim.grid.flow import Flows
from cosim.grid.powerflow.lanes import LANES

# Below this much work, counted in nodes × lanes of the sweep, waking a thread takes longer than its share.
MIN_WORK_PER_THREAD = 100_000


class Results(NamedTuple):
    """What a kernel writes."""

    v_pu: Floats  # [bus, lane]
    loss_mw: Floats  # [lane]
    phasors: Floats  # [node, real or imaginary, lane], or with no nodes

    def replace_lanes(self, lanes: object, other: "Results") -> None:
        for ours, theirs in zip(self, other, strict=True):
            ours[..., lanes] = theirs  # type: ignore[index]

    def flows(self, to_circuit: Callable[[Complexes], Complexes]) -> Flows:
        """`to_circuit` turns the kernel's own phasors into the circuit's."""
        if not len(self.phasors):
            return Flows(self.v_pu, self.loss_mw)
        return Flows(self.v_pu, self.loss_mw, to_circuit(self.complex_phasors()))

    def complex_phasors(self) -> Complexes:
        phasors = np.empty((len(self.phasors), len(self.loss_mw)), dtype=complex)
        phasors.real = self.phasors[:, 0]
        phasors.imag = self.phasors[:, 1]
        return phasors


def run_blocks(
    kernel: Callable[..., None], values: Floats, *, rows: int, nodes: int, work: int, threads: int
) -> Results:
    """Call `kernel(values, *results, first_block, stop_block)` for so many voltages and phasors. `work` is a lane's."""
    padded = in_whole_blocks(values)
    lanes = values.shape[1]
    blocks = padded.shape[1] // LANES
    shapes = (rows,), (), (nodes, 2)
    results = [np.empty((*shape, blocks * LANES)) for shape in shapes]

    threads = max(1, min(threads, blocks, work * lanes // MIN_WORK_PER_THREAD))
    spread(lambda first, stop: kernel(padded, *results, first, stop), blocks, threads)
    return Results(*(result[..., :lanes] for result in results))


def in_whole_blocks(values: Floats) -> Floats:
    """Kernels read and write whole blocks, so the last is filled up with copies of the last lane."""
    *shape, lanes = values.shape
    padded = np.empty((*shape, -(-lanes // LANES) * LANES))
    padded[..., :lanes] = values
    padded[..., lanes:] = values[..., -1:]
    return padded


def kernel_demand(circuit: Circuit, demand_mva: Complexes) -> tuple[Floats, Floats]:
    """The constant powers as `[node, 2]`, and the `ZipParts` as `[node, 4]`, which has no rows if there are none."""
    if not (parts := circuit.zip_parts(demand_mva)):
        return np.ascontiguousarray(demand_mva).view(float).reshape(-1, 2), np.empty((0, 4))
    constant_mva = demand_mva[: circuit.nodes] - parts.current_mva - parts.impedance_mva
    return in_parts(constant_mva), np.hstack([in_parts(part) for part in parts])


def in_parts(values: Complexes) -> Floats:
    """As `[row, real or imaginary]`."""
    return np.column_stack([values.real, values.imag])
