"""The power flow of a radial network."""

from collections.abc import Sequence
from functools import partial

import numpy as np

from cosim.arrays import Floats
from cosim.compiled import spread, thread_count
from cosim.grid import sweep_kernel as kernel
from cosim.grid.flow import TOLERANCE_PU, Channel, Flows, Quantity
from cosim.grid.lanes import LANES
from cosim.grid.network import Network

FIELD_OF = {Quantity.P_MW: kernel.P, Quantity.Q_MVAR: kernel.Q, Quantity.SOURCE_V_PU: kernel.V_RE}

# Below this many nodes × lanes, waking a thread takes longer than its share of the work.
MIN_WORK_PER_THREAD = 100_000


class RadialSweep:
    """A `PowerFlow` for networks in which each supplied bus has one path to one source."""

    def __init__(self, network: Network, channels: Sequence[Channel], threads: int | None = None) -> None:
        if network.loop_branches():
            raise ValueError("the sweep needs a radial network")
        self.nodes = tuple(network.feeds)
        self.flows_solved = 0
        self._threads = threads or thread_count()
        self._tree = _tree(network, channels)

    def solve(self, load_scale: float, values: Floats, tolerance_pu: float = TOLERANCE_PU) -> Flows:
        if len(values) != len(self._tree.channel_node):
            raise ValueError("values needs one row for each channel")
        self.flows_solved += values.shape[1]

        # Lanes that converge slowly or not at all drop out early, so that they hold up no others.
        v_pu, loss_mw = self._sweep(load_scale, values, tolerance_pu, shrink=0.5, patience=1)
        hard = np.flatnonzero(np.isnan(loss_mw))
        if len(hard):
            again = self._sweep(load_scale, values[:, hard], tolerance_pu, shrink=1.0, patience=8)
            v_pu[:, hard], loss_mw[hard] = again
        return Flows(v_pu, loss_mw, ~np.isnan(loss_mw))

    def _sweep(
        self, load_scale: float, values: Floats, tolerance_pu: float, shrink: float, patience: int
    ) -> tuple[Floats, Floats]:
        nodes, lanes = len(self.nodes), values.shape[1]
        blocks = -(-lanes // LANES)
        # The kernel reads and writes whole blocks, so the last is filled up with copies of the last lane.
        padded = np.empty((len(values), blocks * LANES))
        padded[:, :lanes], padded[:, lanes:] = values, values[:, -1:]
        v_pu, loss_mw = np.empty((nodes, blocks * LANES)), np.empty(blocks * LANES)

        arguments = (self._tree, float(load_scale), padded, tolerance_pu, shrink, patience, v_pu, loss_mw)
        threads = max(1, min(self._threads, blocks, nodes * lanes // MIN_WORK_PER_THREAD))
        spread(partial(kernel.sweep_blocks, *arguments), blocks, threads)
        return v_pu[:, :lanes], loss_mw[:lanes]


def _tree(network: Network, channels: Sequence[Channel]) -> kernel.Tree:
    node_of = {label: node for node, label in enumerate(network.feeds)}
    by_label = {bus.label: bus for bus in network.buses}
    buses = [by_label[label] for label in network.feeds]

    parent = np.arange(len(buses), dtype=np.int64)
    r_pu, x_pu = np.zeros(len(buses)), np.zeros(len(buses))
    for node, feed in enumerate(network.feeds.values()):
        if feed.parent is not None and feed.branch is not None:
            branch, base_ohm = network.branches[feed.branch], buses[node].base_kv ** 2
            parent[node] = node_of[feed.parent]
            r_pu[node], x_pu[node] = branch.r_ohm / base_ohm, branch.x_ohm / base_ohm

    return kernel.Tree(
        parent=parent,
        r_pu=r_pu,
        x_pu=x_pu,
        load_mw=np.array([bus.load_mw for bus in buses], dtype=float),
        load_mvar=np.array([bus.load_mvar for bus in buses], dtype=float),
        source_v_pu=np.array([bus.source_v_pu for bus in buses if bus.source_v_pu is not None], dtype=float),
        channel_node=np.array([node_of[channel.bus] for channel in channels], dtype=np.int64),
        channel_field=np.array([FIELD_OF[channel.quantity] for channel in channels], dtype=np.int64),
    )
