"""The power flow of a radial network."""

from collections.abc import Callable, Sequence
from functools import cache, partial
from typing import NamedTuple

import numpy as np

from cosim.arrays import Complexes, Floats, Ints
from cosim.compiled import thread_count
from cosim.grid.balanced.circuit import Circuit
from cosim.grid.flow import EXACT_PU, TOLERANCE_PU, Channel, Flows, PowerFlow, Quantity
from cosim.grid.powerflow import radial_kernel as kernel
from cosim.grid.powerflow.blocks import Results, in_parts, kernel_demand, run_blocks

FIELD_OF = {Quantity.P_MW: kernel.P, Quantity.Q_MVAR: kernel.Q, Quantity.HELD_V_PU: kernel.V_RE}

# Shunts that move a voltage by more than this share slow the sweep down, and can make it diverge.
MAX_SHUNT_EFFECT = 0.2


class Paths(NamedTuple):
    """A radial circuit without its transformers. A node's voltage is measured in units of its `gains`."""

    parents: Ints  # [node]; a source is its own parent
    z_pu: Complexes  # [node], of the branches that feed it
    shunt_pu: Complexes
    gains: Complexes


def radial_paths(circuit: Circuit) -> Paths | None:
    """None unless each node has one path to one source, on which nothing else holds a voltage."""
    if len(circuit.held_nodes):
        return None
    feeds: dict[int, tuple[int, complex]] = {}
    for start, end, tap in zip(circuit.starts.tolist(), circuit.ends.tolist(), circuit.taps.tolist(), strict=True):
        feed = (start, 1 / tap) if start < end else (end, tap)
        # Branches in parallel are one path if their ratios agree.
        if start == end or max(start, end) < circuit.sources or feeds.setdefault(max(start, end), feed) != feed:
            return None

    parents = np.arange(circuit.nodes)
    gains = np.ones(circuit.nodes, dtype=complex)
    gains[: circuit.sources] = np.exp(1j * circuit.source_angles_rad)
    for node, (parent, gain) in sorted(feeds.items()):
        parents[node] = parent
        gains[node] = gains[parent] * gain
    squared = np.abs(gains) ** 2
    fed = np.maximum(circuit.starts, circuit.ends)
    y_pu = circuit.at_nodes(fed, squared[circuit.ends] / circuit.z_pu)
    z_pu = np.zeros_like(gains)
    if not y_pu[fed].all():
        return None
    z_pu[fed] = 1 / y_pu[fed]
    paths = Paths(parents, z_pu, circuit.shunt_pu * squared, gains)
    return paths if _shunt_effect(paths) <= MAX_SHUNT_EFFECT else None


def _shunt_effect(paths: Paths) -> float:
    parents = paths.parents.tolist()
    beyond = np.abs(paths.shunt_pu).tolist()
    effects = np.abs(paths.z_pu).tolist()
    for node in reversed(range(len(parents))):
        beyond[parents[node]] += beyond[node]
    for node, parent in enumerate(parents):
        effects[node] = effects[parent] + effects[node] * beyond[node]
    return float(max(effects))


def _depth_first(parents: Ints, sources: int) -> Ints:
    """All nodes but the sources, each straight before those that it feeds."""
    children: list[list[int]] = [[] for _ in parents]
    for node in reversed(range(sources, len(parents))):
        children[parents[node]].append(node)
    waiting = [node for source in range(sources) for node in children[source]]
    walk = []
    while waiting:
        walk.append(waiting.pop())
        waiting += children[walk[-1]]
    return np.array(walk, dtype=np.int64)


class RadialSweep:
    """A `PowerFlow` for circuits that have `radial_paths`.

    Under heavy flows both ways the sweep can miss a solution. A search can do without such a lane, but a figure that is
    recorded cannot, so an exact lane that fails goes to the solver that `make_fallback` gives.
    """

    def __init__(
        self,
        circuit: Circuit,
        channels: Sequence[Channel],
        threads: int | None = None,
        make_fallback: Callable[[], PowerFlow] | None = None,
    ) -> None:
        if (paths := radial_paths(circuit)) is None:
            raise ValueError("the sweep needs a radial network")
        self.flows_solved = 0
        self._fallback = cache(make_fallback) if make_fallback else None
        self._circuit = circuit
        self._gains = paths.gains
        self._threads = threads or thread_count()
        shunts = np.column_stack([in_parts(paths.shunt_pu), circuit.leakage_pu * np.abs(paths.gains) ** 2])
        self._tree = kernel.Tree(
            parent=paths.parents,
            walk=_depth_first(paths.parents, circuit.sources),
            r_pu=paths.z_pu.real.copy(),
            x_pu=paths.z_pu.imag.copy(),
            shunts=shunts if shunts.any() else shunts[:0],
            source_v_pu=circuit.source_v_pu,
            channel_node=np.array([circuit.node_of[channel.place] for channel in channels], dtype=np.int64),
            channel_field=np.array([FIELD_OF[channel.quantity] for channel in channels], dtype=np.int64),
            output_nodes=circuit.bus_nodes,
            output_gains=np.abs(paths.gains[circuit.bus_nodes]),
        )

    def solve(
        self, demand_mva: Complexes, values: Floats, tolerance_pu: float = TOLERANCE_PU, *, phasors: bool = False
    ) -> Flows:
        if len(values) != len(self._tree.channel_node):
            raise ValueError("values needs one row for each channel")
        self.flows_solved += values.shape[1]
        circuit = self._circuit
        demand, zip_parts = kernel_demand(circuit, demand_mva)
        if len(zip_parts):
            zip_parts *= np.abs(self._gains)[:, np.newaxis] ** [1, 1, 2, 2]

        rows = len(circuit.buses)
        nodes = circuit.nodes if phasors else 0

        def sweep(lanes: Floats, shrink: float, patience: int) -> Results:
            blocks = partial(kernel.sweep_blocks, self._tree, demand, zip_parts, tolerance_pu, shrink, patience)
            return run_blocks(blocks, lanes, rows=rows, nodes=nodes, work=circuit.nodes, threads=self._threads)

        # Lanes that converge slowly or not at all drop out early, so that they hold up no others.
        results = sweep(values, shrink=0.5, patience=1)
        hard = np.flatnonzero(np.isnan(results.loss_mw))
        if len(hard):
            results.replace_lanes(hard, sweep(values[:, hard], shrink=1.0, patience=8))
        flows = results.flows(lambda ours: np.multiply(ours, self._gains[:, np.newaxis], out=ours))
        if self._fallback and tolerance_pu <= EXACT_PU and not flows.converged.all():
            failed = ~flows.converged
            found = self._fallback().solve(demand_mva, values[:, failed], tolerance_pu, phasors=phasors)
            flows.v_pu[:, failed] = found.v_pu
            flows.loss_mw[failed] = found.loss_mw
            if flows.phasors_pu is not None:
                flows.phasors_pu[:, failed] = found.phasors_pu
        return flows
