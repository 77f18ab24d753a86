"""Inside converter stations: from the AC bus inwards a transformer, a filter, a reactor and the valves.

The model is that of Beerten, Cole and Belmans (2012).
"""

from collections.abc import Sequence
from typing import NamedTuple, Protocol

import numpy as np

from cosim.arrays import Complexes, Floats

# The valves' resistance depends on the direction of power. A sudden change would leave a station that balances its
# grid with two solutions or none, so it is spread over this many times the power by which it changes the losses.
CHANGE_WIDTH = 2.0


class Station(Protocol):
    """What the network needs of a converter, beside the impedances and losses that `Stations.of` reads by key."""

    name: str
    bus: str
    dc_bus: str
    rating_mva: float
    base_v_pu: float | None
    droop_pu_per_mw: float | None
    droop_v_pu: float | None
    valve_v_min_pu: float
    valve_v_max_pu: float

    @property
    def dc_control(self) -> str: ...

    @property
    def ac_control(self) -> str: ...


class StationState(NamedTuple):
    """As `[station, lane]`. Currents are on 1 MVA, and angles count from the AC bus's."""

    transformer_pu: Complexes
    reactor_pu: Complexes
    valve_v_pu: Complexes
    valve_loss_mw: Floats
    dc_p_mw: Floats  # Into the DC grid.


class Stations(NamedTuple):
    """As `[station, 1]`, in per unit on 1 MVA."""

    transformer_z: Complexes
    filter_b: Floats
    reactor_z: Complexes
    loss_a: Floats
    loss_b: Floats
    loss_c_to_ac: Floats
    loss_c_to_dc: Floats
    max_current: Floats

    @classmethod
    def of(cls, converters: Sequence[Station]) -> "Stations":
        def column(key: str) -> Floats:
            return np.array([getattr(each, key) for each in converters], dtype=float).reshape(-1, 1)

        def impedance(part: str) -> Complexes:
            return np.asarray((column(f"{part}_r_pu") + 1j * column(f"{part}_x_pu")) / rating_mva, dtype=complex)

        rating_mva = column("rating_mva")
        return cls(
            transformer_z=impedance("transformer"),
            filter_b=column("filter_b_pu") * rating_mva,
            reactor_z=impedance("reactor"),
            loss_a=column("loss_a_pu") * rating_mva,
            loss_b=column("loss_b_pu"),
            loss_c_to_ac=column("loss_c_to_ac_pu") / rating_mva,
            loss_c_to_dc=column("loss_c_to_dc_pu") / rating_mva,
            max_current=column("max_current_pu") * rating_mva,
        )

    def state(self, v_pu: Floats, power_mva: Complexes) -> StationState:
        """With this voltage at each one's AC bus, and this power into it."""
        with np.errstate(invalid="ignore"):  # Where there is no solution.
            transformer = power_mva.conj() / v_pu
        filter_v = v_pu + self.transformer_z * transformer
        reactor = transformer + 1j * self.filter_b * filter_v
        valve_v = filter_v + self.reactor_z * reactor
        size = np.abs(reactor)
        to_ac_mw = (valve_v * reactor.conj()).real
        change_mw = (self.loss_c_to_ac - self.loss_c_to_dc) * size**2
        loss_mw = self.loss_a + self.loss_b * size + self.loss_c_to_dc * size**2
        loss_mw += np.sign(change_mw) * np.clip(to_ac_mw / CHANGE_WIDTH, 0, np.abs(change_mw))
        return StationState(transformer, reactor, valve_v, loss_mw, -to_ac_mw - loss_mw)

    def loading_percent(self, state: StationState) -> Floats:
        return np.asarray(100 * np.abs(state.reactor_pu) / self.max_current)

    def current_circles(self, v_pu: float) -> tuple[Complexes, Floats]:
        """The centre and radius, in MVA at the AC bus, within which each keeps its current limit."""
        gain = 1 + 1j * self.filter_b * self.transformer_z
        return -(v_pu**2) * np.conj(1j * self.filter_b / gain), v_pu * self.max_current / np.abs(gain)

    def voltage_circles(self, v_pu: float, valve_v_pu: Floats | float) -> tuple[Complexes, Floats]:
        """Likewise, on which the valves have this voltage. A station without impedance has none: NaN."""
        z_pu = self.transformer_z + (1 + 1j * self.filter_b * self.transformer_z) * self.reactor_z
        with np.errstate(invalid="ignore", divide="ignore"):
            y_pu = np.where(z_pu != 0, 1 / z_pu, np.nan)
        return -(v_pu**2) * np.conj((1 + 1j * self.filter_b * self.reactor_z) * y_pu), v_pu * valve_v_pu * np.abs(y_pu)
