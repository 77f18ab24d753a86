"""The feeder as a tree or at its coordinates, coloured by voltage, with its devices."""

import math
from collections import Counter
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection
from matplotlib.transforms import offset_copy

from cosim.arrays import Floats
from cosim.devices.base import Device
from cosim.devices.branch_switches import BranchSwitch
from cosim.grid.network import Network
from cosim.registry import CONTROLS, DEVICE_KINDS
from cosim.reporting.figures.canvas import MAX_SHAPES, Canvas, Plot, add_legend, line_key, new_figure
from cosim.reporting.figures.voltages import add_voltage_bar, voltage_scale
from cosim.reporting.phases import furthest_phases
from cosim.reporting.tree import dc_links, loop_ends, map_places, soft_links, tree_layout, tree_parents

MAX_LABELLED_BUSES = 70
MAP_WIDTH_IN = 7.9
WIDE = 1.6  # Width ÷ height.
OUTSIDE_COLOUR = "#F0C000"
MARKERS = "Ds^*d<>vPpX8o1234"
DC_STYLE: dict[str, Any] = {"color": "#332288", "linestyle": "--", "linewidth": 1.0}


Place = tuple[float, float]


@dataclass(frozen=True)
class _Layout:
    places: Mapping[str, Place]
    edges: list[list[Place]]
    panels: tuple[int, int]  # Their rows and columns.
    height_in: float  # Of each.
    size_pt: float  # Of a bus.
    letters: int  # Of its label, if there is room for labels.
    view: dict[str, Any]
    caption: str


def _as_tree(network: Network, panels: int) -> _Layout:
    places = tree_layout(network)
    columns, rows = np.max(list(places.values()), axis=0) + 1
    edges: list[list[Place]] = [
        [places[parent], (places[parent][0], places[bus][1]), places[bus]]
        for bus, parent in tree_parents(network).items()
        if parent is not None
    ]
    height_in = min(4.5, 0.5 + 0.55 * rows)
    size_pt = float(np.clip(min(72 * 7.5 / columns, 72 * height_in / rows) * 0.55, 2.5, 15))
    letters = max(3, 100 // columns) if len(places) <= MAX_LABELLED_BUSES else 0
    view = {"xlim": (-0.5, columns - 0.2), "ylim": (rows - 0.5, -0.6)}
    return _Layout(places, edges, (panels, 1), height_in, size_pt, letters, view, "Sources are on the left.")


def _as_map(network: Network, places: Mapping[str, Place], panels: int) -> _Layout:
    """A wide one has a row for each panel."""
    edges = [[places[parent], places[bus]] for bus, parent in tree_parents(network).items() if parent is not None]
    points = np.array(list(places.values()))
    spans = np.ptp(points, axis=0)
    margin = 0.06 * spans.max()
    width, height = spans + 2 * margin
    columns = 1 if width > WIDE * height else panels
    height_in = min(MAP_WIDTH_IN / columns * height / width, 5.0 if panels == 1 or columns > 1 else 3.6)
    size_pt = float(np.clip(30 * height_in * math.sqrt(width / height / len(places)), 1.8, 11))
    letters = 9 if len(places) <= MAX_LABELLED_BUSES // 2 else 0
    (left, bottom), (right, top) = points.min(axis=0) - margin, points.max(axis=0) + margin
    view = {"xlim": (left, right), "ylim": (bottom, top), "aspect": "equal"}
    caption = "Buses stand at their coordinates."
    return _Layout(places, edges, (panels // columns, columns), height_in + 0.3, size_pt, letters, view, caption)


def feeder(canvas: Canvas, interval: int) -> Iterator[Plot]:
    network = canvas.inputs.network
    devices = _marked(canvas)
    on_map = map_places(network)
    layout = _as_map(network, on_map, len(canvas.v_pu)) if on_map else _as_tree(network, len(canvas.v_pu))
    places = layout.places
    size_pt = layout.size_pt
    dc_ends = list(dc_links(canvas.inputs.model.dc))
    soft_ends = list(soft_links(devices))
    loops, links = (
        [np.array([places[start], places[end]]) if on_map else _arc(places[start], places[end]) for start, end in ends]
        for ends in (loop_ends(network), dc_ends + soft_ends)
    )
    numbers = {bus: number for number, bus in enumerate(places)}
    rows = np.flatnonzero([bus in numbers for bus in canvas.buses])
    buses = np.array([numbers[canvas.buses[row]] for row in rows])
    v_pu = {control: furthest_phases(v[rows, interval], buses, canvas.target_pu) for control, v in canvas.v_pu.items()}
    scale = voltage_scale(canvas, np.array(list(v_pu.values())))
    is_large = len(places) > MAX_SHAPES
    grey: dict[str, Any] = {"colors": "#777777", "linewidths": min(0.8, size_pt / 8), "rasterized": is_large}

    figure = new_figure(0.7 + layout.height_in * layout.panels[0])
    for axes, (control, values) in zip(figure.subplots(*layout.panels, squeeze=False).flat, v_pu.items(), strict=True):
        axes.add_collection(LineCollection(layout.edges, zorder=1, **grey))
        axes.add_collection(LineCollection(loops, linestyles=":", zorder=0, **grey))
        axes.add_collection(LineCollection(links, zorder=0, **DC_STYLE))
        # Where buses overlap, the one that is furthest off lies on top.
        order = np.argsort(np.abs(values - canvas.target_pu), kind="stable")
        x, y = np.transpose(list(places.values()))[:, order]
        rim: dict[str, Any] = {"edgecolors": "#333333", "linewidths": 0.0 if is_large else size_pt / 30}
        axes.scatter(x, y, size_pt**2, scale.to_rgba(values[order]), zorder=2, rasterized=is_large, **rim)
        if canvas.common_band is None:
            outside = np.bincount(buses, canvas.is_outside(canvas.v_pu[control])[rows, interval])[order] > 0
            ring: dict[str, Any] = {"facecolors": "none", "edgecolors": OUTSIDE_COLOUR, "linewidths": size_pt / 5}
            axes.scatter(x[outside], y[outside], (1.2 * size_pt) ** 2, zorder=2, rasterized=is_large, **ring)
        for place, bus in {place: bus for bus, place in places.items() if layout.letters}.items():
            below = {"xytext": (2, -size_pt / 2 - 1), "textcoords": "offset points", "va": "top"}
            axes.annotate(bus[: layout.letters], place, fontsize=7, color="#444444", **below)
        _add_devices(canvas, axes, places, size_pt)
        axes.set(**layout.view)
        axes.set_title(CONTROLS[control].title, y=1.0, pad=12)
        axes.set_axis_off()

    add_voltage_bar(canvas, figure, scale)
    if devices:
        kinds = dict(map(_kind, devices))
        keys = [line_key(kind, marker=marker, color="#444444", linestyle="") for kind, marker in kinds.items()]
        add_legend(figure, keys + canvas.entity_keys(device.owner for device in devices))
    caption = f"{layout.caption} Devices stand above their buses, in their owners' colours."
    if network.wiring:
        caption += " A bus has the colour of its phase that lies furthest from the target."
    if canvas.common_band is None:
        caption += " A yellow ring is outside the bus's own band."
    if loops:
        caption += " Dotted branches close loops."
    if dc_ends:
        caption += " Dashed lines join the stations of a DC grid."
    if soft_ends:
        caption += " Dashed lines join the ends of a soft open point."
    yield Plot("feeder", f"The feeder at {canvas.timeline.starts[interval]}", caption, figure)


def _arc(start: Place, end: Place) -> Floats:
    """Bent, since a straight line would often run along a row or a column and through other buses."""
    share = np.linspace(0, 1, 12)[:, np.newaxis]
    across, down = np.subtract(end, start)
    bulge = np.array([0.9, 0]) if abs(down) > abs(across) else np.array([0, 1.6])
    return np.asarray(start + share * [across, down] + share * (1 - share) * bulge)


def _add_devices(canvas: Canvas, axes: Axes, places: Mapping[str, Place], size_pt: float) -> None:
    devices = _marked(canvas)
    totals = Counter(device.bus for device in devices)
    drawn = Counter[str]()
    for device in devices:
        across_pt = 8 * (drawn[device.bus] - (totals[device.bus] - 1) / 2)
        drawn[device.bus] += 1
        above = offset_copy(axes.transData, axes.figure, across_pt, size_pt / 2 + 5, "points")  # type: ignore[arg-type]
        colour = canvas.colour(device.owner)
        marker = _kind(device)[1]
        axes.plot(*places[device.bus], marker, color=colour, markersize=6, transform=above, clip_on=False)


def _marked(canvas: Canvas) -> list[Device]:
    """Switches would be on nearly every branch."""
    return [device for device in canvas.inputs.network_devices() if not isinstance(device, BranchSwitch)]


def _kind(device: Device) -> tuple[str, str]:
    numbers: dict[type, int] = {kind: number for number, kind in enumerate(DEVICE_KINDS.values())}
    number = next((numbers[kind] for kind in type(device).__mro__ if kind in numbers), None)
    if number is None:
        return "Microgrid", "h"
    return list(DEVICE_KINDS)[number].replace("_", " ").capitalize(), MARKERS[number % len(MARKERS)]
