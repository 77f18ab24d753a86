"""The `[voltage]` table, and the band that it gives each bus."""

import math
import re
from collections.abc import Iterator, Mapping
from typing import Annotated, Any, Self

from pydantic import AfterValidator, BeforeValidator, Field, model_validator

from cosim.grid.network import Bus, Network
from cosim.grid.quality import ROUNDING_PU, Band
from cosim.schema import Name, NonNegative, Number, Table, Voltage, about, clean_label, refusal

# Nominal voltages that differ by less than this share are one level, whatever digits a file has kept.
SAME_LEVEL_SHARE = 1e-4
LEVEL = re.compile(r"(\d+\.?\d*|\.\d+) *(?:kv)?", re.IGNORECASE)


def _check_pair(value: Any) -> Any:
    if not isinstance(value, list | tuple) or len(value) != 2:
        raise refusal(f"{repr(value)[:60]} is not a band", "Give its lowest and highest voltage, as in [0.9, 1.1].")
    return value


def _check_order(pair: tuple[float, float]) -> tuple[float, float]:
    if pair[0] >= pair[1]:
        raise refusal(f"the band from {pair[0]:g} to {pair[1]:g} p.u. is empty", "Give the lower voltage first.")
    return pair


def _entries(table: Mapping[Any, Any]) -> Iterator[tuple[str, Any]]:
    """TOML reads a key such as 0.4 without quotes as a table 0 with a key 4."""
    for key, value in table.items():
        if isinstance(value, dict) and value and all(isinstance(each, list | tuple | dict) for each in value.values()):
            yield from ((f"{key}.{inner}", band) for inner, band in _entries(value))
        else:
            yield str(key), value


def _by_bus(value: Any) -> Any:
    if not isinstance(value, dict):
        raise refusal(f"{repr(value)[:60]} does not name its buses", "Write it like { 18 = [0.97, 1.03] }.")
    return _each_once([(clean_label(key), band) for key, band in _entries(value)], "bus {}")


def _by_level(value: Any) -> Any:
    fix = 'Give each nominal voltage in kV, as in { "0.4" = [0.9, 1.1], "20" = [0.95, 1.05] }.'
    if not isinstance(value, dict):
        raise refusal(f"{repr(value)[:60]} does not name its voltage levels", fix)
    entries = []
    for key, band in _entries(value):
        match = LEVEL.fullmatch(clean_label(key))
        if not match:
            raise refusal(f"{key[:60]!r} is not a voltage level", fix)
        entries.append((f"{float(match[1]):g}", band))
    return _each_once(entries, "the level of {} kV")


def _each_once(entries: list[tuple[str, Any]], place: str) -> dict[str, Any]:
    bands = {}
    for key, band in entries:
        if key in bands:
            raise refusal(f"{place.format(key)} has two bands", "Remove one.")
        bands[key] = band
    return bands


Pair = Annotated[tuple[Voltage, Voltage], BeforeValidator(_check_pair), AfterValidator(_check_order)]


class VoltageSettings(Table):
    """The band that the voltage of each bus must stay in, and the target from which VQ is measured."""

    tolerance_pu: Annotated[
        Number,
        Field(ge=0.0001, le=0.5),
        about("How far a voltage may lie from the target where no other limit is given, and the unit of VQ"),
    ] = 0.05
    margin_pu: Annotated[
        NonNegative, about("How far inside the band control aims, to leave room for forecast error")
    ] = 0.0
    target_pu: Annotated[Voltage | None, about("The voltage from which VQ is measured; 1 if left out")] = None
    min_pu: Annotated[Voltage | None, about("Lowest voltage allowed; the target less the tolerance if left out")] = None
    max_pu: Annotated[Voltage | None, about("Highest voltage allowed; the target plus the tolerance if left out")] = (
        None
    )
    own_limits: Annotated[
        bool, about("Use the limits that the network's file gives a bus, in place of min_pu and max_pu")
    ] = False
    by_kv: Annotated[
        Annotated[dict[str, Pair], BeforeValidator(_by_level)] | None,
        about('Band for each voltage level in kV; none if left out, or as in { "0.4" = [0.9, 1.1] }'),
    ] = None
    by_bus: Annotated[
        Annotated[dict[Name, Pair], BeforeValidator(_by_bus)] | None,
        about("Band for single buses, in place of any other; none if left out, or as in { 18 = [0.97, 1.03] }"),
    ] = None

    @model_validator(mode="after")
    def _check_band(self) -> Self:
        """Where bands depend on the network, they are checked with it."""
        if self.depends_on_network:
            return self
        if self.is_symmetric and self.margin_pu >= self.tolerance_pu:
            cause = f"margin_pu ({self.margin_pu:g}) leaves nothing of tolerance_pu ({self.tolerance_pu:g})"
            raise refusal(cause, "The margin narrows the band on each side, so make it smaller.")
        if flaw := self.flaw_of(self.general_band, "the band"):
            raise refusal(*flaw)
        return self

    @property
    def depends_on_network(self) -> bool:
        return bool(self.own_limits or self.by_kv or self.by_bus)

    @property
    def is_symmetric(self) -> bool:
        """Whether every band is the target ± the tolerance, since no other limit is given."""
        return self.min_pu is None and self.max_pu is None and not self.depends_on_network

    @property
    def aim_pu(self) -> float:
        """The target, whether it is given or not."""
        return self.target_pu or 1.0

    @property
    def general_band(self) -> Band:
        return self._completed(self.min_pu, self.max_pu)

    def band_of(self, bus: Bus) -> Band:
        if self.by_bus and bus.label in self.by_bus:
            return Band.between(*self.by_bus[bus.label])
        for level, pair in (self.by_kv or {}).items():
            if is_at_level(bus, level):
                return Band.between(*pair)
        if self.own_limits:
            return self._completed(bus.min_v_pu or self.min_pu, bus.max_v_pu or self.max_pu)
        return self.general_band

    def flaw_of(self, band: Band, what: str) -> tuple[str, str] | None:
        """The cause and the fix, if no voltage could keep it."""
        what = f"{what}, from {band.min_pu:g} to {band.max_pu:g} p.u."
        if band.half_width_pu < ROUNDING_PU:
            fix = "Give min_pu and max_pu, the lower first. One that is left out is the target ± tolerance_pu."
            return f"{what}, is empty", fix
        if band.half_width_pu < self.margin_pu + ROUNDING_PU:
            fix = "The margin narrows the band on each side, so make it smaller."
            return f"margin_pu ({self.margin_pu:g}) leaves nothing of {what}".removesuffix("."), fix
        return None

    def _completed(self, min_pu: float | None, max_pu: float | None) -> Band:
        usual = Band(self.aim_pu, self.tolerance_pu)
        if min_pu is None and max_pu is None:
            return usual
        return Band.between(min_pu or usual.min_pu, max_pu or usual.max_pu)


def is_at_level(bus: Bus, level_kv: str) -> bool:
    return bus.base_kv is not None and math.isclose(bus.base_kv, float(level_kv), rel_tol=SAME_LEVEL_SHARE)


def supplied_bands(settings: VoltageSettings, network: Network) -> dict[str, Band]:
    return {bus.label: settings.band_of(bus) for bus in network.outer_buses if bus.label in network.feeds}


def band_notes(settings: VoltageSettings, network: Network) -> Iterator[str]:
    """Where the table does not do all that its writer may expect."""
    if settings.is_symmetric:
        return
    if settings.own_limits and not any(bus.min_v_pu or bus.max_v_pu for bus in network.buses):
        general = settings.general_band
        yield (
            "voltage.own_limits is set, but the network's file gives no bus a voltage limit. "
            f"The band of {general.min_pu:g} to {general.max_pu:g} p.u. holds in their place."
        )
    if apart := [bus for bus, band in supplied_bands(settings, network).items() if not band.holds(settings.aim_pu)]:
        others = f" and of {len(apart) - 1:,} more" if len(apart) > 1 else ""
        yield (
            f"The target of {settings.aim_pu:g} p.u. lies outside the band of bus {apart[0]}{others}. "
            "The band comes first, and VQ still counts the distance from the target, which is voltage.target_pu."
        )
