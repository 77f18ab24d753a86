"""Small plots as SVG. Places are in percent, so a plot fits any width while its text keeps its size.

The report's figures take a third of a second each, which is too slow to follow a slider.
"""

import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field
from itertools import chain

from cosim.grid.phases import PHASES
from cosim.reporting.phases import phase_titles
from cosim.service.views import Band, Figure, PhaseProfile, Sketch

MAX_LABELLED_BUSES = 70
MAX_DOTS = 600
MAX_PLOTS = 7
LETTER_PX = 6
WIDTH_CLASS_PX = 80  # The style sheet has a class for each multiple, since a page may hold no styles of its own.
MAX_WIDTH_CLASS = 12
MAP_HEIGHT_PX = 400
# The colours of the lowest, the nominal and the highest voltage, as in the style sheet's scale.
LOW = (178, 24, 43)
NOMINAL = (247, 247, 247)
HIGH = (33, 102, 172)
SCALE_IN_TOLERANCES = 2


@dataclass(frozen=True)
class Axis:
    label: str
    low: float
    high: float
    ticks: Sequence[tuple[float, str]]

    @classmethod
    def around(cls, label: str, values: Iterable[Figure]) -> "Axis":
        """With round ticks."""
        known = [value for value in values if value is not None] or [0.0]
        low, high = min(known), max(known)
        if high - low < 1e-9 * max(1.0, abs(low)):
            low -= max(abs(low) / 100, 0.01)
            high += max(abs(high) / 100, 0.01)
        power = 10.0 ** math.floor(math.log10((high - low) / 5))
        step = next(power * times for times in (1, 2, 5, 10) if (high - low) / (power * times) <= 5)
        first = math.floor(low / step + 1e-9)
        last = math.ceil(high / step - 1e-9)
        decimals = max(0, -math.floor(math.log10(step) + 1e-9))
        form = f"z,.{decimals}f" if 1e-5 <= step < 1e5 else "z.4g"
        return cls(label, first * step, last * step, [(n * step, f"{n * step:{form}}") for n in range(first, last + 1)])

    @classmethod
    def of_names(cls, label: str, names: Sequence[str], *, centred: bool = False) -> "Axis":
        """Name `n` stands for the stretch from `n` to `n + 1`."""
        most = max(2, min(6, 32 // max(map(len, names), default=1)))
        shown = range(0, len(names), math.ceil(len(names) / most) or 1)
        return cls(label, 0, max(len(names), 1), [(at + centred / 2, names[at][:18]) for at in shown])

    def percent(self, value: float) -> float:
        return round(100 * (value - self.low) / (self.high - self.low), 2)


@dataclass
class Chart:
    title: str
    x: Axis
    y: Axis
    lines: list[tuple[str, str]] = field(default_factory=list)  # Each one's style and path.
    dots: list[tuple[str, float, float, str]] = field(default_factory=list)  # Style, place and tooltip.
    keys: list[tuple[str, str]] = field(default_factory=list)
    labels: list[tuple[float, float, str]] = field(default_factory=list)
    limits: Sequence[float] = ()
    marked: tuple[float, float] | None = None  # A stretch of x.

    def line(self, style: str, points: Iterable[tuple[float, Figure]], key: str = "") -> None:
        """A point without a value leaves a gap."""
        path = []
        pen = "M"
        for x, y in points:
            if y is None:
                pen = "M"
            else:
                path.append(f"{pen}{self.x.percent(x):g} {100 - self.y.percent(y):g}")
                pen = "L"
        self.lines.append((style, "".join(path)))
        if key:
            self.keys.append((style, key))

    def steps(self, style: str, edges: Sequence[float], values: Sequence[Figure], key: str = "") -> None:
        self.line(style, ((edges[at + end], value) for at, value in enumerate(values) for end in (0, 1)), key)

    def dot(self, style: str, x: Figure, y: Figure, tooltip: str, label: str = "") -> None:
        if x is not None and y is not None:
            place = self.x.percent(x), 100 - self.y.percent(y)
            self.dots.append((style, *place, tooltip))
            if label:
                self.labels.append((*place, label))


def voltage_chart(
    buses: Sequence[str], span_pu: Iterable[Figure], tolerance_pu: float, bands_pu: Sequence[Band] = ()
) -> Chart:
    bands_pu = bands_pu or [(1 - tolerance_pu, 1 + tolerance_pu)]
    distinct = set(filter(None, bands_pu))
    limits = [end for band in distinct for end in band]
    x = Axis.of_names("Bus", buses, centred=True)
    y = Axis.around("Voltage (p.u.)", [*span_pu, *limits])
    chart = Chart("Each bus's voltage", x, y, limits=limits if len(distinct) == 1 else ())
    if len(distinct) > 1:
        for end in (0, 1):
            chart.steps("limit", range(len(buses) + 1), [band[end] if band else None for band in bands_pu])
    return chart


def add_voltages(chart: Chart, style: str, buses: Sequence[str], v_pu: Sequence[Figure]) -> None:
    if len(buses) > 2 * MAX_LABELLED_BUSES:
        style += " tiny"
    for at, (bus, value) in enumerate(zip(buses, v_pu, strict=True)):
        chart.dot(style, at + 0.5, value, _about_bus(bus, value))


def profile_chart(
    sketch: Sketch, profile: PhaseProfile, v_pu: Sequence[Figure], span_pu: Iterable[Figure] = (), only: int = 0
) -> Chart:
    """Voltage against distance, with a colour for each phase."""
    bands = set(filter(None, sketch.bands_pu))
    limits = [end for band in bands for end in band] if len(bands) == 1 else []
    x = Axis.around(profile.distance_title, profile.distances)
    chart = Chart("Each phase's voltage", x, Axis.around("Voltage (p.u.)", [*span_pu, *v_pu, *limits]), limits=limits)
    points = list(zip(profile.distances, v_pu, strict=True))
    titles = phase_titles(profile.phases)
    for phase in [only] if only else sorted(set(profile.phases)):
        style = f"phase-{PHASES.index(phase) % 3 + 1}"
        own = [at for at, each in enumerate(profile.phases) if each == phase]
        segments = ((points[at], points[up], (0.0, None)) for at in own if (up := profile.parents[at]) is not None)
        chart.line(style + " thin", chain.from_iterable(segments), titles.get(phase, ""))
        if len(points) <= MAX_DOTS:
            for at in own:
                chart.dot(style + " tiny", *points[at], _about_bus(profile.labels[at], v_pu[at]))
    return chart


class FeederPicture:
    """The network as a tree or at its coordinates, with each bus coloured by its voltage."""

    def __init__(self, sketch: Sketch, v_pu: Sequence[Figure], tolerance_pu: float, phase: str = "") -> None:
        columns = max(sketch.columns) + 1
        rows = max(sketch.rows) + 1
        x = [round(100 * (at + 0.5) / columns, 2) for at in sketch.columns]
        y = [round(100 * (at + 0.5) / rows, 2) for at in sketch.rows]
        self.height_px = min(480, 20 + 44 * rows)
        self.radius_px = round(max(1.5, min(7, 135 / columns, 0.35 * self.height_px / rows)), 1)
        self.is_labelled = len(x) <= MAX_LABELLED_BUSES
        self.branches = "".join(f"M{x[start]} {y[start]}V{y[end]}H{x[end]}" for start, end in sketch.branches)
        self.aspect: float | None = None  # Of a map, as its width ÷ its height.
        self.of_phases = ""
        if sketch.profile:
            self.of_phases = (
                f"{phase}; grey buses lack it." if phase else "Each bus shows its phase that is furthest off."
            )
        if sketch.coordinates:
            x, y = self._on_map(sketch)
        self.loops = "".join(
            f"M{x[a]} {y[a]}Q{(x[a] + x[b] + 60 / columns) / 2:.2f} {(y[a] + y[b] + 90 / rows) / 2:.2f} {x[b]} {y[b]}"
            for a, b in sketch.loops
        )
        target_pu = sketch.target_pu
        bands_pu = sketch.bands_pu or [(target_pu - tolerance_pu, target_pu + tolerance_pu)] * len(x)
        self.buses = [
            {
                "x": x[at],
                "y": y[at],
                "label": bus[: 9 if self.aspect else max(3, 48 // columns)],
                "colour": _colour(v_pu[at], target_pu, tolerance_pu),
                "is_outside": _is_outside(v_pu[at], bands_pu[at]),
                "has_devices": bool(sketch.devices[at]),
                "tooltip": "; ".join(
                    [_about_bus(bus, v_pu[at], "no voltage" if phase else "no solution"), *sketch.devices[at]]
                ),
            }
            for at, bus in enumerate(sketch.buses)
        ]
        self.scale = [f"{target_pu + sign * SCALE_IN_TOLERANCES * tolerance_pu:g}" for sign in (-1, 1)]
        # Where it is narrower than its labels need, it scrolls.
        longest = max(len(str(bus["label"])) for bus in self.buses)
        needed_px = self.aspect * self.height_px if self.aspect else columns * LETTER_PX * (longest + 1)
        self.width_class = min(int(needed_px // WIDTH_CLASS_PX), MAX_WIDTH_CLASS) if self.is_labelled else 0
        if self.aspect:  # The worst are drawn last, over the others.
            self.buses.sort(key=lambda bus: (bus["is_outside"], bus["has_devices"]))

    def _on_map(self, sketch: Sketch) -> tuple[list[float], list[float]]:
        across, up = zip(*sketch.coordinates, strict=True)
        spans = [max(values) - min(values) or 1.0 for values in (across, up)]
        left = min(across)
        bottom = min(up)
        x = [round(3 + 94 * (value - left) / spans[0], 2) for value in across]
        y = [round(95 - 90 * (value - bottom) / spans[1], 2) for value in up]
        self.aspect = round(min(max(spans[0] / spans[1], 0.6), 3.0), 2)
        self.height_px = MAP_HEIGHT_PX
        self.radius_px = round(max(1.5, min(7, 55 / math.sqrt(len(x)))), 1)
        self.is_labelled = len(x) <= MAX_LABELLED_BUSES // 2
        self.branches = "".join(f"M{x[start]} {y[start]}L{x[end]} {y[end]}" for start, end in sketch.branches)
        return x, y


def _about_bus(bus: str, v_pu: Figure, without: str = "no solution") -> str:
    return f"Bus {bus}: " + (without if v_pu is None else f"{v_pu:.4f} p.u.")


def _is_outside(v_pu: Figure, band_pu: Band) -> bool:
    return bool(v_pu and band_pu and not band_pu[0] - 1e-9 <= v_pu <= band_pu[1] + 1e-9)


def _colour(v_pu: Figure, target_pu: float, tolerance_pu: float) -> str:
    if v_pu is None:
        return "#999999"
    share = min(1.0, abs(v_pu - target_pu) / (SCALE_IN_TOLERANCES * tolerance_pu))
    extreme = LOW if v_pu < target_pu else HIGH
    mixed = (round(near + share * (far - near)) for near, far in zip(NOMINAL, extreme, strict=True))
    return "#" + bytes(mixed).hex()
