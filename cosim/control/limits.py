"""Which limits bind the control, and where."""

from collections.abc import Iterator, Sequence
from itertools import compress
from typing import Annotated, Any, NamedTuple

import numpy as np

from cosim.arrays import Complexes, Flags, Floats, Ints
from cosim.grid.circuit import Circuit
from cosim.grid.dc.grids import DcGrids
from cosim.grid.devices.base import Device
from cosim.grid.devices.power_setpoint import SourcePower
from cosim.grid.devices.voltage_setpoint import VoltageSetpoint
from cosim.grid.flow import DcFlows
from cosim.grid.quality import ROUNDING_PU
from cosim.schema import Table, about


class Limits(Table):
    """Which of the network's limits control must keep to."""

    voltage: Annotated[
        bool, about("Keep voltages in the band, and those of DC buses and converter valves in their limits")
    ] = True
    current: Annotated[bool, about("Keep branches, DC lines and converter stations within their ratings")] = True
    reactive: Annotated[bool, about("Keep generators that have a voltage set-point within their reactive limits")] = (
        True
    )


class Gauge(NamedTuple):
    """A figure of the network that has limits of its own."""

    kind: str
    place: str
    least: float
    most: float
    one_pu: float  # In the figure's unit.
    enforced: bool


def banded_buses(circuit: Circuit, devices: Sequence[Device]) -> Flags:
    """A generator's set-point has a range of its own, in place of the band."""
    nodes = [circuit.node_of[device.bus] for device in devices if isinstance(device, VoltageSetpoint)]
    return ~np.isin(circuit.bus_nodes, nodes)


class Gauges:
    """All limits beside the band and the branches' ratings: generators' powers, DC grids and converters."""

    def __init__(self, circuit: Circuit, devices: Sequence[Device], limits: Limits) -> None:
        setpoints = (device for device in devices if isinstance(device, VoltageSetpoint))
        reactive = [device for device in setpoints if np.isfinite(device.reactive_limits_mvar).any()]
        self.sources = [device for device in devices if isinstance(device, SourcePower)]
        self.nodes: Ints = np.array([circuit.node_of[each.bus] for each in (*reactive, *self.sources)], dtype=np.int64)
        # The power of ten below the network's load, which is 100 MVA for the usual test cases.
        base_mva = float(10 ** np.floor(np.log10(np.abs(circuit.load_mva).sum() or 1.0)))
        self._dc = circuit.dc
        self._reactive_count = len(reactive)
        self._all = [
            *(Gauge("reactive", each.name, *each.reactive_limits_mvar, base_mva, limits.reactive) for each in reactive),
            *(Gauge("active", each.name, each.min_mw, each.max_mw, base_mva, True) for each in self.sources),
            *(_dc_gauges(circuit.dc, limits) if circuit.dc else ()),
        ]
        self._bounds = np.reshape([(each.least, each.most) for each in self._all], (-1, 2)).T
        self._one_pu = np.array([each.one_pu for each in self._all])
        self._binding = (np.isfinite(self._bounds) & np.array([each.enforced for each in self._all], bool)).ravel()
        self.any_enforced = bool(self._binding.any())

    def read(self, held_mva: Complexes, flows: DcFlows | None) -> Floats:
        """As `[gauge, lane]`, from what the generators at `nodes` give."""
        rows = [held_mva.imag[: self._reactive_count], held_mva.real[self._reactive_count :]]
        if self._dc and flows:
            dc = self._dc
            inside = self._dc.stations.state(flows.ac_v_pu, flows.power_mva)
            rows += [flows.u_pu, dc.loading_percent(flows.u_pu)[dc.rated]]
            rows += [dc.stations.loading_percent(inside), np.abs(inside.valve_v_pu)]
        return np.vstack(rows)

    def excess_pu(self, figures: Floats) -> Floats:
        """A row for each limit that is enforced. It is negative while that is kept."""
        least, most = self._bounds[..., np.newaxis]
        beyond = np.array([least - figures, figures - most]) / self._one_pu[:, np.newaxis]
        return np.asarray(beyond.reshape(-1, figures.shape[1])[self._binding])

    def broken(self, figures: Floats, *, only_enforced: bool = False) -> list[dict[str, Any]]:
        """Of one lane: each figure that passes a limit, and that limit."""
        allowed = np.clip(figures, *self._bounds)
        beyond = np.abs(figures - allowed) > ROUNDING_PU * self._one_pu
        return [
            {"limit": gauge.kind, "place": gauge.place, "value": float(value), "bound": float(bound)}
            for gauge, value, bound in compress(zip(self._all, figures, allowed, strict=True), beyond)
            if gauge.enforced or not only_enforced
        ]


def _dc_gauges(dc: DcGrids, limits: Limits) -> Iterator[Gauge]:
    for bus in dc.buses:
        yield Gauge("dc_voltage", bus.name, bus.v_min_pu, bus.v_max_pu, 1.0, limits.voltage)
    for row in dc.rated:
        yield Gauge("dc_current", dc.line_labels[row], -np.inf, 100.0, 100.0, limits.current)
    for each in dc.converters:
        yield Gauge("converter_current", each.name, -np.inf, 100.0, 100.0, limits.current)
    for each in dc.converters:
        yield Gauge("converter_voltage", each.name, each.valve_v_min_pu, each.valve_v_max_pu, 1.0, limits.voltage)
