"""The supplied part of a network as arrays, in per unit on 1 MVA. Every solver starts from this."""

import cmath
import copy
import math
from collections.abc import Collection
from dataclasses import replace
from typing import TYPE_CHECKING

import numpy as np

from cosim.arrays import Complexes, Flags, Floats, Ints
from cosim.grid.balanced.zip_loads import ZipParts, ZipShares
from cosim.grid.model import Powers
from cosim.grid.network import Branch, Bus, Network

if TYPE_CHECKING:
    from cosim.grid.dc.grids import DcGrids

# On 1 MVA. A switch needs some impedance, so that its two buses can differ once it is open.
SWITCH_X_PU = 1e-7


class Circuit:
    """Buses that are joined without impedance are one node. An open end or an internal bus is none of `buses`.

    The sources are the first nodes, and every other node comes after one that feeds it. The `switched` branches are
    there even if they are open, and only a `ChannelMap` makes sense of them. At the `dispatched` buses a device gives
    the active power of the generators.
    """

    def __init__(
        self,
        network: Network,
        switched: Collection[str] = (),
        dispatched: Collection[str] = (),
        dc: "DcGrids | None" = None,
    ) -> None:
        supplied = [network.by_label[label] for label in network.feeds]
        buses = [bus for bus in supplied if not bus.is_internal]
        self.buses = tuple(bus.label for bus in buses)
        own = network.branches
        labels = network.branch_labels if switched else ()
        switches = {number for number, label in enumerate(labels) if label in switched}
        network = _with_impedance(network, switches) if switches else network
        live = [
            (number, replace(branch, open_at=None) if number in switches else branch)
            for number, branch in enumerate(network.branches)
            if number in switches or network.is_live(branch)
        ]
        self.node_of = network.nodes
        self.bus_nodes: Ints = np.array([self.node_of[bus] for bus in self.buses], dtype=np.int64)

        lines = [(number, branch) for number, branch in live if branch.has_impedance]
        self.branch_numbers: Ints = np.array([number for number, _ in lines], dtype=np.int64)
        self.closed: Floats = np.array(
            [n not in switches or (own[n].in_service and not own[n].open_at) for n, _ in lines], dtype=float
        )
        self.branch_of = {network.branch_labels[number]: row for row, (number, _) in enumerate(lines)}
        self.nodes = max(self.node_of.values()) + 1
        ends = []
        for _, line in lines:
            ends.append([self.nodes if bus == line.open_at else self.node_of[bus] for bus in _ends(line)])
            if line.open_at is not None:
                self.nodes += 1
        self.starts, self.ends = np.array(ends, dtype=np.int64).reshape(-1, 2).T.copy()

        base_ohm = np.array([network.by_label[line.to_bus].base_ohm for _, line in lines])
        self.z_pu: Complexes = _complexes([line.r_ohm for _, line in lines] / base_ohm)
        self.z_pu.imag = [line.x_ohm for _, line in lines] / base_ohm
        self.half_y_pu = _complexes([complex(line.g_us, line.b_us) for _, line in lines]) * (base_ohm / 2e6)
        self.taps = _complexes([cmath.rect(line.ratio, math.radians(line.shift_deg)) for _, line in lines])
        self._set_ratings([line for _, line in lines], network)

        self._links_pu = np.zeros(self.nodes, dtype=complex)  # The charging of branches without impedance.
        for _, link in live:
            if not link.has_impedance:
                closed = link.to_bus if link.open_at == link.from_bus else link.from_bus
                self._links_pu[self.node_of[closed]] += (
                    complex(link.g_us, link.b_us) * network.by_label[closed].base_ohm / 1e6
                )
        for bus in supplied:
            if bus.is_internal:  # Its shunt is a part of an element, so it counts as losses too.
                self._links_pu[self.node_of[bus.label]] += complex(bus.shunt_mw, bus.shunt_mvar)
        self.bus_shunts_pu = _complexes([complex(bus.shunt_mw, bus.shunt_mvar) for bus in buses])
        self._sum_shunts()

        self.base_kv: Floats = np.array([bus.base_kv or math.nan for bus in buses])
        self._set_powers(buses, network, dispatched)
        self.zip_shares = ZipShares(buses) if any(bus.depends_on_voltage for bus in buses) else None
        self.ac_demands = self.nodes * (3 if self.zip_shares else 1)  # How many of a demand's entries are not DC.
        self._set_held_voltages(supplied)
        self.dc = dc
        if dc:
            self._add_stations(dc)

    def with_usual_dispatch(self, demand_mva: Complexes) -> Complexes:
        """Less the dispatched generators' own powers, in step with the demand. A source alone may not carry it."""
        own_demand_mw = (self.load_mva - self.generation_mva).real.sum()
        share = max(demand_mva[: self.nodes].real.sum() / own_demand_mw, 0.0) if own_demand_mw > 0 else 1.0
        usual_mva = demand_mva.copy()
        usual_mva[: self.nodes] -= share * self.at_nodes(self.bus_nodes, self._dispatched_mw.astype(complex))
        return usual_mva

    def with_only(self, kept: Flags) -> "Circuit":
        """The same nodes, with only these branches."""
        circuit = copy.copy(self)
        still_rated = kept[self.rated]
        for name in ("branch_numbers", "closed", "starts", "ends", "z_pu", "half_y_pu", "taps"):
            setattr(circuit, name, getattr(self, name)[kept])
        rows = kept.cumsum() - 1
        circuit.branch_of = {label: int(rows[row]) for label, row in self.branch_of.items() if kept[row]}
        circuit.rated = rows[self.rated[still_rated]]
        circuit.closed = np.ones(kept.sum())
        circuit.limits_pu = self.limits_pu[still_rated]
        circuit.limits_current = self.limits_current[still_rated]
        circuit._sum_shunts()
        return circuit

    def node_shunts_pu(self) -> Complexes:
        """Without the charging of the branches that have an impedance."""
        return self._links_pu + self.at_nodes(self.bus_nodes, self.bus_shunts_pu)

    def demand_mva(self, load_scale: float | Floats = 1.0, generation_scale: float | Floats = 1.0) -> Complexes:
        """Under the network's own powers. A scale is one number, or one for each of `buses`."""
        return self.demand_under(Powers(load_scale * self.load_mva, generation_scale * self.generation_mva))

    def demand_under(self, powers: Powers) -> Complexes:
        """Each node's load less its fixed generation, at 1 p.u. With ZIP loads, the `ZipParts` of that follow."""
        parts = self.zip_shares.of_demand(powers) if self.zip_shares else ()
        by_bus = powers.load_mva - powers.generation_mva, *parts
        return np.concatenate([self.at_nodes(self.bus_nodes, each) for each in by_bus])

    def zip_parts(self, demand_mva: Complexes) -> ZipParts | None:
        """By node."""
        return ZipParts(*demand_mva[self.nodes : self.ac_demands].reshape(2, -1)) if self.zip_shares else None

    def at_nodes(self, nodes: Ints, values: Complexes | list[complex]) -> Complexes:
        totals = np.zeros(self.nodes, dtype=complex)
        np.add.at(totals, nodes, values)
        return totals

    def self_admittances_pu(self) -> Complexes:
        series_pu = self.at_nodes(self.starts, 1 / self.z_pu / np.abs(self.taps) ** 2)
        return self.shunt_pu + series_pu + self.at_nodes(self.ends, 1 / self.z_pu)

    def node_powers_mva(self, phasors_pu: Complexes) -> Complexes:
        """What must enter each node to give these voltages.

        Summed from the branches' currents: an admittance matrix loses most digits beside a very short line.
        """
        series = (phasors_pu[self.starts] / self.taps - phasors_pu[self.ends]) / self.z_pu
        leaving = self.at_nodes(self.starts, series / self.taps.conj()) - self.at_nodes(self.ends, series)
        return np.asarray(phasors_pu * np.conj(leaving + self.shunt_pu * phasors_pu))

    def branch_powers_mva(self, phasors_pu: Complexes) -> Complexes:
        """What enters each branch, as `[end, branch]`."""
        with np.errstate(invalid="ignore"):  # Where there is no solution.
            start = phasors_pu[self.starts] / self.taps
            end = phasors_pu[self.ends]
            series = (start - end) / self.z_pu
            currents = [self.half_y_pu * start + series, self.half_y_pu * end - series]
            return np.asarray([start, end] * np.conj(currents))

    def _set_powers(self, buses: list[Bus], network: Network, dispatched: Collection[str]) -> None:
        own_load_mva = _complexes([complex(bus.load_mw, bus.load_mvar) for bus in buses])
        own_generation_mva = _complexes([complex(bus.generation_mw, bus.generation_mvar) for bus in buses])
        self._dispatched_mw = own_generation_mva.real * [bus in dispatched for bus in self.buses]
        self.own_powers = Powers(own_load_mva, own_generation_mva - self._dispatched_mw)
        loads_mva = network.powers_mva("load")
        generation_mva = network.powers_mva("generation")
        self.load_mva = _complexes([loads_mva[bus] for bus in self.buses])
        self.generation_mva = _complexes([generation_mva[bus] for bus in self.buses]) - self._dispatched_mw

    def _sum_shunts(self) -> None:
        charging = self.at_nodes(self.starts, self.half_y_pu / np.abs(self.taps) ** 2)
        charging += self.at_nodes(self.ends, self.half_y_pu)
        charging += self._links_pu
        self.leakage_pu: Floats = charging.real.copy()  # The part of each node's shunt that counts as losses.
        self.shunt_pu = charging + self.at_nodes(self.bus_nodes, self.bus_shunts_pu)

    def _set_ratings(self, lines: list[Branch], network: Network) -> None:
        def limits_pu(line: Branch) -> tuple[float, float]:
            if line.rating_a is None:
                return (line.rating_mva or 0.0,) * 2
            start = math.sqrt(3 * network.by_label[line.from_bus].base_ohm) / 1000
            end = math.sqrt(3 * network.by_label[line.to_bus].base_ohm) / 1000
            start_limit_pu = line.rating_a * start
            end_limit_pu = line.to_rating_a * end if line.to_rating_a else start_limit_pu
            return start_limit_pu, end_limit_pu

        self.rated: Ints = np.flatnonzero([bool(line.rating_mva or line.rating_a) for line in lines])
        self.limits_pu: Floats = np.array([limits_pu(lines[row]) for row in self.rated]).reshape(-1, 2)  # At each end.
        self.limits_current = np.array([lines[row].rating_a is not None for row in self.rated], dtype=bool)

    def _set_held_voltages(self, buses: list[Bus]) -> None:
        sources = {self.node_of[bus.label]: bus for bus in buses if bus.source_v_pu is not None}
        self.sources = len(sources)
        self.source_v_pu: Floats = np.array([bus.source_v_pu for bus in sources.values()], dtype=float)
        self.source_angles_rad: Floats = np.radians([bus.source_angle_deg for bus in sources.values()])
        held = {self.node_of[bus.label]: bus.held_v_pu for bus in buses if bus.held_v_pu is not None}
        self.held_nodes: Ints = np.array([node for node in held if node not in sources], dtype=np.int64)
        self.held_v_pu: Floats = np.array([held[node] for node in self.held_nodes.tolist()], dtype=float)
        self.is_held: Flags = (self.bus_nodes < self.sources) | np.isin(self.bus_nodes, self.held_nodes)  # [bus]

    def _add_stations(self, dc: "DcGrids") -> None:
        """One that holds its AC voltage does so as a generator would. `is_held` stays the network's own."""
        self.station_rows: Ints = np.array([self.buses.index(each.bus) for each in dc.converters], dtype=np.int64)
        self.held_nodes = np.append(self.held_nodes, self.bus_nodes[self.station_rows[dc.holds_ac]])
        self.held_v_pu = np.append(self.held_v_pu, [each.base_v_pu for each in dc.converters if each.base_v_pu])


def _with_impedance(network: Network, switches: Collection[int]) -> Network:
    branches = list(network.branches)
    for number in switches:
        if not branches[number].has_impedance:
            x_ohm = SWITCH_X_PU * network.by_label[branches[number].to_bus].base_ohm
            branches[number] = replace(branches[number], x_ohm=x_ohm)
    return replace(network, branches=tuple(branches))


def _ends(branch: Branch) -> tuple[str, str]:
    return branch.from_bus, branch.to_bus


def _complexes(values: object) -> Complexes:
    return np.array(values, dtype=complex)
