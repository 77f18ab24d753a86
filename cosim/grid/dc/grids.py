"""All DC grids of a network, with their stations, as arrays in per unit on 1 MVA."""

from collections.abc import Sequence

import numpy as np

from cosim.arrays import Flags, Floats, Ints
from cosim.grid.dc.parts import DcBus, DcLine
from cosim.grid.dc.stations import Station, Stations
from cosim.grid.flow import DcFlows
from cosim.grid.network import unique_labels


class DcGrids:
    """Lines that are out of service are left out. Something is known to hold each grid's voltage."""

    def __init__(self, buses: Sequence[DcBus], lines: Sequence[DcLine], converters: Sequence[Station]) -> None:
        self.buses = tuple(buses)
        self.converters = tuple(converters)
        self.lines = tuple(line for line in lines if line.in_service)
        labels = unique_labels([(line.name, line.from_bus, line.to_bus) for line in lines])
        self.line_labels = tuple(label for label, line in zip(labels, lines, strict=True) if line.in_service)

        row_of = {bus.name: row for row, bus in enumerate(buses)}
        self.starts: Ints = np.array([row_of[line.from_bus] for line in self.lines], dtype=np.int64)
        self.ends: Ints = np.array([row_of[line.to_bus] for line in self.lines], dtype=np.int64)
        base_kv, poles = np.array([(bus.base_kv, bus.poles) for bus in buses])[self.starts].T
        r_ohm = np.array([line.resistance_ohm(kv) for line, kv in zip(self.lines, base_kv, strict=True)])
        self.g_pu: Floats = poles * base_kv**2 / r_ohm  # Of all poles together.
        self._amperes_per_pu: Floats = 1000 * base_kv / r_ohm
        self._ratings_a: Floats = np.array([line.rating_a or np.nan for line in self.lines])
        self.rated: Ints = np.flatnonzero(self._ratings_a > 0)

        self.stations = Stations.of(self.converters)
        self.station_buses: Ints = np.array([row_of[each.dc_bus] for each in self.converters], dtype=np.int64)
        self.holds_dc: Flags = np.array([each.dc_control == "voltage" for each in self.converters])
        self.holds_ac: Flags = np.array([each.ac_control == "voltage" for each in self.converters])
        self.balances: Flags = np.array([each.dc_control != "power" for each in self.converters])
        # A droop station gives its set-point + gain × (its reference - the DC voltage). The others have no gain.
        self.droop_gains_mw: Floats = np.array([1 / (each.droop_pu_per_mw or np.inf) for each in self.converters])
        self.droop_v_pu: Floats = np.array([each.droop_v_pu or 1.0 for each in self.converters])

    def drops_pu(self, u_pu: Floats) -> Floats:
        """Along each line, from `u_pu[DC bus, lane]`."""
        return np.asarray(u_pu[self.starts] - u_pu[self.ends])

    def currents_a(self, u_pu: Floats) -> Floats:
        """In each pole, as `[line, lane]`."""
        return self._amperes_per_pu[:, np.newaxis] * self.drops_pu(u_pu)

    def loading_percent(self, u_pu: Floats) -> Floats:
        """NaN without a rating."""
        return np.asarray(100 * np.abs(self.currents_a(u_pu)) / self._ratings_a[:, np.newaxis])

    def line_powers_mw(self, u_pu: Floats) -> tuple[Floats, Floats]:
        """What enters each line at its start, and at its end."""
        currents_pu = self.g_pu[:, np.newaxis] * self.drops_pu(u_pu)
        return u_pu[self.starts] * currents_pu, -u_pu[self.ends] * currents_pu

    def loss_residuals(self, flows: DcFlows) -> Floats:
        """As `[residual, lane]`. Their squares add up to the losses that grow with the square of a current."""
        stations = self.stations
        inside = stations.state(flows.ac_v_pu, flows.power_mva)
        transformer = np.sqrt(stations.transformer_z.real) * inside.transformer_pu
        reactor = np.sqrt(stations.reactor_z.real + stations.loss_c_to_dc) * inside.reactor_pu
        lines = np.sqrt(self.g_pu)[:, np.newaxis] * self.drops_pu(flows.u_pu)
        return np.vstack([transformer.real, transformer.imag, reactor.real, reactor.imag, lines])
