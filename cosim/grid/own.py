"""What a network's file knows of its single elements, beyond the totals at its buses."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, Literal

from cosim.grid.wiring import Hookup

LOAD: Literal["load"] = "load"
GENERATION: Literal["generation"] = "generation"
STORAGE: Literal["storage"] = "storage"  # And whatever else is neither, such as the equivalent of a grid beyond.
Kind = Literal["load", "generation", "storage"]
TOTALS: tuple[Kind, Kind] = (LOAD, GENERATION)  # In the order of `Powers`.

Points = tuple[tuple[float, float], ...]


@dataclass(frozen=True)
class Injection:
    """A load, generator or store. Its powers are those that generation gives, and that the others take."""

    label: str
    kind: Kind
    bus: str
    p_mw: float
    q_mvar: float = 0.0
    profile: str | None = None
    q_profile: str | None = None  # Without it, Q follows the same profile as P.
    hookup: Hookup | None = None  # In a three-phase network.
    # A run on a balanced network does not store these.
    title: str | None = field(default=None, compare=False)
    type: str | None = field(default=None, compare=False)
    rating_mva: float | None = field(default=None, compare=False)
    scaling: float = field(default=1.0, compare=False)  # Its powers already have it, but a table of powers has not.
    holds_voltage: bool = field(default=False, compare=False)

    @property
    def total(self) -> str:
        """Which of its bus's two powers it belongs to."""
        return LOAD if self.kind == LOAD else GENERATION

    @property
    def share_of_total_mva(self) -> complex:
        power_mva = complex(self.p_mw, self.q_mvar)
        return -power_mva if self.kind == STORAGE else power_mva


@dataclass(frozen=True)
class OwnTap:
    """A transformer's tap changer. Its ratios are on its own side, in per unit of the buses' voltages."""

    branch: str
    title: str | None
    side: Literal["from", "to"]
    positions: int
    min_ratio: float
    max_ratio: float
    base_ratio: float
    regulated_bus: str
    band_pu: tuple[float, float] | None = None  # Of its controller,
    control: str | None = None  # or else that one's name, in a three-phase network.
    phases: tuple[int, ...] | None = None

    @property
    def step(self) -> float:
        return (self.max_ratio - self.min_ratio) / (self.positions - 1)


@dataclass(frozen=True)
class OwnShunt:
    label: str
    title: str | None
    bus: str
    steps: int
    step: int
    step_mvar: float  # Given at 1 p.u., so negative for a reactor.
    regulated_bus: str | None = None
    band_pu: tuple[float, float] | None = None
    control: str | None = None
    phases: tuple[int, ...] | None = None


@dataclass(frozen=True)
class OwnEquipment:
    """It serves to write and to read a scenario, and a run does not store it."""

    # All that the buses' powers are the sums of. Empty if the file gives only the sums.
    elements: tuple[Injection, ...] = ()
    taps: tuple[OwnTap, ...] = ()
    shunts: tuple[OwnShunt, ...] = ()
    volt_var: Mapping[str, Points] = field(default_factory=dict)  # Voltages and Mvar, by a generator's label.
    source_limits: Mapping[str, float] = field(default_factory=dict)  # Such as "max_mw", of all sources together.
    profiles: Mapping[str, Any] = field(default_factory=dict)  # By name: where the file holds each, for its reader.
    left_out: tuple[str, ...] = ()  # What no device can take over, each with its reason.
    files: tuple[Path, ...] = ()  # All that a script has read.
