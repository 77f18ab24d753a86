"""A three-phase network conductor by conductor. Each record is a row of one of its tables, with the same names.

A node is a number at a bus: 1 to 3 are the phases, 0 is the earth, and higher ones are neutrals or star points.
"""

from dataclasses import dataclass
from typing import Literal

EARTH = 0
PHASE_NODES = (1, 2, 3)

Nodes = tuple[int, ...]
Leg = tuple[int, int]  # Two nodes of one bus, between which something lies or a voltage is taken.
Numbers = tuple[float, ...]
Matrix = tuple[Numbers, ...]
Pick = Literal["mean", "max", "min"]  # Of several phases' readings.

LoadModel = Literal[
    "power", "impedance", "current", "motor", "exponential", "fixed_q", "fixed_x", "zip", "generator", "limited", "held"
]


@dataclass(frozen=True)
class PhaseBus:
    bus: str
    base_kv: float  # Line to line, or √3 times the voltage to earth.
    between_phases: bool = False  # Its voltages to earth say nothing, as where no winding is earthed.
    x: float | None = None
    y: float | None = None


@dataclass(frozen=True)
class Source:
    """Ideal voltages to earth, behind an impedance."""

    name: str
    bus: str
    nodes: Nodes
    v_pu: float
    angles_deg: Numbers
    r_ohm: Matrix
    x_ohm: Matrix


@dataclass(frozen=True)
class Line:
    """A pi section, each of whose conductors joins a node at one end to a node at the other."""

    name: str
    from_bus: str
    from_nodes: Nodes
    to_bus: str
    to_nodes: Nodes
    r_ohm: Matrix
    x_ohm: Matrix
    b_us: Matrix = ()  # Of both ends together.
    g_us: Matrix = ()
    length_km: float | None = None
    rating_a: float | None = None
    is_switch: bool = False
    in_service: bool = True
    open_at: str | None = None  # The bus at which it is open. The other end still charges it.

    @property
    def buses(self) -> tuple[str, ...]:
        return self.from_bus, self.to_bus

    @property
    def nodes(self) -> tuple[Nodes, ...]:
        return self.from_nodes, self.to_nodes


@dataclass(frozen=True)
class Element:
    """A transformer, a bank or any other part, as the admittances among the nodes of all its ends, in order."""

    name: str
    buses: tuple[str, ...]  # Of each end, which in a transformer is a winding.
    nodes: tuple[Nodes, ...]  # Without the earth.
    g_s: Matrix
    b_s: Matrix
    earth_g_s: Numbers = ()  # From each node to earth. No tap changes these.
    earth_b_s: Numbers = ()
    taps: Numbers = ()  # Of a transformer: each winding's tap, at which the admittances hold.
    is_earthed: tuple[bool, ...] = ()  # Whether each winding's star point is the earth itself.
    rating_a: float | None = None  # At its first end.
    steps: int = 0  # Of a bank that can be switched. The admittances are then those of all its steps.
    steps_on: int = 0
    step_mvar: float = 0.0  # At 1 p.u. of its bus.
    in_service: bool = True


@dataclass(frozen=True)
class Hookup:
    """How a load, generator or store is connected, and how its power follows the voltage. Its legs share that."""

    legs: tuple[Leg, ...]
    kv: float  # Across each leg, at which it has its stated power.
    model: LoadModel = "power"
    v_min_pu: float = 0.0  # Outside these two, it becomes an impedance.
    v_max_pu: float = 10.0
    v_low_pu: float = 0.0  # Below this it is the impedance that it has at 1 p.u.
    # For "zip", the shares of impedance, current and power in P and then in Q, and the voltage at which it drops out.
    # For "exponential", the exponents of P and of Q. For "held", the voltage and the least and most Mvar.
    parameters: Numbers = ()
    constant: Literal["", "q", "pq"] = ""  # Which of its powers follow no profile.


@dataclass(frozen=True)
class TapControl:
    """A regulator's relay. Its voltages are those on the secondary side of its voltage transformer."""

    name: str
    transformer: str
    winding: int  # That it measures, from 1.
    tap_winding: int
    min_tap: float
    max_tap: float
    tap_step: float
    winding_kv: float  # Across one coil.
    legs: tuple[Leg, ...]  # Of the winding. The current is that at the first node of the leg that is picked.
    set_v: float
    band_v: float  # Its whole width.
    pt_ratio: float
    pick: Pick = "max"
    ct_a: float = 1.0
    drop_v: Numbers = (0.0, 0.0, 0.0)  # Line-drop compensation at `ct_a`: R and X, or else a magnitude Z.
    remote_bus: str | None = None  # That it measures in the place of its winding.
    remote_leg: Leg | None = None
    remote_pt_ratio: float | None = None
    limit_v: float | None = None  # At the winding itself.
    delay_s: float = 15.0
    is_inverse_time: bool = False
    max_steps: int = 16  # At a time. With 0 it is locked.
    # Under reverse power it regulates its other side, goes on with the reverse settings, or returns to neutral.
    reverse: Literal["", "reverse", "cogeneration", "neutral"] = ""
    reverse_set_v: float | None = None
    reverse_band_v: float | None = None
    reverse_drop_v: Numbers = ()
    reverse_mw: float | None = None
    reverse_delay_s: float | None = None


@dataclass(frozen=True)
class BankControl:
    """A capacitor bank's relay. Its voltages and currents are those on the secondary sides of its transformers."""

    name: str
    bank: str
    measures: Literal["voltage", "current", "kvar", "power_factor", "time"]
    on: float  # A leading power factor counts from 1 up to 2, and a time is an hour of the day.
    off: float
    element: str  # Into which it measures the flow, at one end.
    end: int
    bus: str  # Where it measures the voltage.
    legs: tuple[Leg, ...]
    ct_nodes: Nodes
    pt_ratio: float = 1.0
    ct_ratio: float = 1.0
    pt_pick: Pick = "mean"
    ct_pick: Pick = "mean"
    override_v: Numbers = ()  # Below the first it closes, and above the second it opens, whatever else it measures.
    on_delay_s: float = 15.0
    off_delay_s: float = 15.0
    dead_time_s: float = 300.0
    least_kvar_share: float = 0.5  # Of the bank's, that must flow before a power factor closes it.
    is_locked: bool = False


@dataclass(frozen=True)
class Wiring:
    buses: tuple[PhaseBus, ...]
    sources: tuple[Source, ...]
    lines: tuple[Line, ...] = ()
    elements: tuple[Element, ...] = ()
    tap_controls: tuple[TapControl, ...] = ()
    bank_controls: tuple[BankControl, ...] = ()

    @property
    def controls(self) -> dict[str, TapControl | BankControl]:
        controls: tuple[TapControl | BankControl, ...] = (*self.tap_controls, *self.bank_controls)
        return {control.name: control for control in controls}


def short_name(name: str) -> str:
    """Without its class: reg1 for transformer.reg1."""
    return name.partition(".")[2] or name
