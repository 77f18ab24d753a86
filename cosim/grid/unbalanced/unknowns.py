"""The unknowns of a three-phase flow, and the order in which they are eliminated.

Beside a switch of a microohm, an admittance matrix keeps only half of its digits. So the nodes that such conductors
join have one of their voltages as an unknown, and for each of the others only its difference from that.
"""

import heapq
from typing import NamedTuple

import numpy as np

from cosim.arrays import Flags, Floats, Ints
from cosim.grid.groups import Groups
from cosim.grid.unbalanced.circuit import EARTH_ROW, PhaseCircuit
from cosim.grid.unbalanced.ports import Ports

# A conductor is stiff if its impedance is below this share of that back to the source, or below this on 1 MVA.
STIFF_SHARE = 1e-4
STIFF_PU = 1e-5
# Eliminating a bus that has at most this many neighbours adds no entries to speak of.
CHAIN = 2


class Sums(NamedTuple):
    """Voltages between two nodes, each as a signed sum of up to four unknowns."""

    unknowns: Ints  # [voltage, 4]
    signs: Floats  # 0 where there are fewer.


class Order(NamedTuple):
    places: Ints  # [unknown]
    passive: int  # So many come first that take no current, and are needed only for the results.
    steady: int  # Up to here, their rows are the same in every lane.


class Unknowns:
    """There is one for each node, with the same number."""

    def __init__(self, circuit: PhaseCircuit, ports: Ports) -> None:
        self.free = len(circuit.nodes)
        self.count = self.free + len(circuit.ideal_nodes)
        self._anchors = np.append(_anchors(circuit, ports, self.count), EARTH_ROW)
        numbers = dict[str, int]()
        self._buses = np.array([numbers.setdefault(bus, len(numbers)) for bus, _ in circuit.nodes], dtype=np.int64)

    def sums(self, ends: Ints) -> Sums:
        """Of the voltages from `ends[:, 0]` to `ends[:, 1]`."""
        anchors = self._anchors[ends]
        unknowns = np.hstack([anchors, ends])
        is_used = np.hstack([(anchors != EARTH_ROW) & (anchors[:, :1] != anchors[:, 1:]), ends != anchors])
        return Sums(unknowns, is_used * np.array([1.0, -1.0, 1.0, -1.0]))

    def order(self, rows: Ints, columns: Ints, takes_current: Flags, varies: Flags) -> Order:
        """Bus by bus, from the ends of the feeder, for a matrix with these entries. The sources come last."""
        buses = np.append(self._buses, np.full(self.count - self.free, self._buses.max() + 1))
        count = buses.max() + 1
        neighbours = [set[int]() for _ in range(count)]
        for link in np.unique(buses[rows] * count + buses[columns]).tolist():
            first, second = divmod(link, count)
            if first != second:
                neighbours[first].add(second)
                neighbours[second].add(first)
        is_left = np.arange(count) < count - 1
        is_steady = np.bincount(buses, varies) == 0
        is_passive = is_steady & (np.bincount(buses, takes_current) == 0)

        stages = []
        for candidates, most_neighbours in ((is_passive, CHAIN), (is_steady, CHAIN), (is_left, count)):
            stages.append(_eliminate(neighbours, candidates & is_left, most_neighbours))
            is_left[stages[-1]] = False
        turns = np.argsort([*(bus for stage in stages for bus in stage), count - 1])
        places = np.argsort(np.argsort(turns[buses], kind="stable"))
        passive, steady = (int((turns[buses] < end).sum()) for end in np.cumsum([len(each) for each in stages[:2]]))
        return Order(places, passive, steady)


def _eliminate(neighbours: list[set[int]], is_candidate: Flags, most_neighbours: int) -> list[int]:
    """By least degree. It changes `neighbours`."""
    waiting = set(np.flatnonzero(is_candidate).tolist())
    queue = sorted((len(neighbours[bus]), bus) for bus in waiting)
    order = []
    while queue and queue[0][0] <= most_neighbours:
        degree, bus = heapq.heappop(queue)
        if bus not in waiting or degree != len(neighbours[bus]):
            continue
        waiting.remove(bus)
        order.append(bus)
        for other in neighbours[bus]:
            neighbours[other] |= neighbours[bus]
            neighbours[other] -= {bus, other}
            if other in waiting:
                heapq.heappush(queue, (len(neighbours[other]), other))
    return order


def _anchors(circuit: PhaseCircuit, ports: Ports, count: int) -> Ints:
    """For each node, the one from whose voltage its own is measured: itself, if no stiff conductor joins it."""
    network = circuit.network
    distances_pu = network.distances(network.impedance_pu)
    series = [(each.name, each.bus, len(each.nodes)) for each in circuit.wiring.sources]
    series += [(line.name, line.to_bus, len(line.to_nodes)) for line in circuit.lines if line.open_at is None]
    admittances_s = np.abs(ports.admittance_s.diagonal()).tolist()
    ends = ports.ends.tolist()
    groups = Groups()
    sourced = set(range(len(circuit.nodes), count))
    for name, bus, conductors in series:
        least_ohm = max(STIFF_PU, STIFF_SHARE * distances_pu[bus]) * network.by_label[bus].base_ohm
        for port in ports.of_part[name][:conductors]:
            if admittances_s[port] * least_ohm > 1 and EARTH_ROW not in ends[port]:
                start, end = map(groups.leader, ends[port])
                if end not in sourced:
                    groups.join(end, start)
                elif start not in sourced:
                    groups.join(start, end)
    return np.array([groups.leader(node) for node in range(count)], dtype=np.int64)
