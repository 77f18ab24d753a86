"""The feeder as a tree, coloured by voltage, with its devices."""

from collections import Counter
from collections.abc import Iterator
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection
from matplotlib.transforms import offset_copy

from cosim.arrays import Floats
from cosim.devices.base import Device
from cosim.devices.branch_switches import BranchSwitch
from cosim.registry import CONTROLS, DEVICE_KINDS
from cosim.reporting.figures.canvas import Canvas, Plot, add_legend, line_key, new_figure
from cosim.reporting.figures.voltages import add_voltage_bar, voltage_scale
from cosim.reporting.tree import dc_links, loop_ends, soft_links, tree_layout, tree_parents

MAX_LABELLED_BUSES = 70
OUTSIDE_COLOUR = "#F0C000"
MARKERS = "Ds^*d<>vPpX8o1234"
DC_STYLE: dict[str, Any] = {"color": "#332288", "linestyle": "--", "linewidth": 1.0}


def feeder(canvas: Canvas, interval: int) -> Iterator[Plot]:
    network = canvas.inputs.network
    devices = _marked(canvas)
    places = tree_layout(network)
    columns, rows = np.max(list(places.values()), axis=0) + 1
    edges = [
        [places[parent], (places[parent][0], places[bus][1]), places[bus]]
        for bus, parent in tree_parents(network).items()
        if parent is not None
    ]
    loops = [_arc(places[start], places[end]) for start, end in loop_ends(network)]
    dc_ends = list(dc_links(canvas.inputs.model.dc))
    soft_ends = list(soft_links(devices))
    links = [_arc(places[start], places[end]) for start, end in dc_ends + soft_ends]
    height_in = min(4.5, 0.5 + 0.55 * rows)
    size_pt = float(np.clip(min(72 * 7.5 / columns, 72 * height_in / rows) * 0.55, 2.5, 15))
    numbers = {bus: number for number, bus in enumerate(canvas.buses)}
    v_pu = {control: v[[numbers[bus] for bus in places], interval] for control, v in canvas.v_pu.items()}
    scale = voltage_scale(canvas, np.array(list(v_pu.values())))

    figure = new_figure(0.7 + height_in * len(v_pu))
    for axes, (control, values) in zip(figure.subplots(len(v_pu), squeeze=False)[:, 0], v_pu.items(), strict=True):
        axes.add_collection(LineCollection(edges, colors="#777777", linewidths=min(0.8, size_pt / 8), zorder=1))
        axes.add_collection(
            LineCollection(loops, colors="#777777", linewidths=min(0.9, size_pt / 8), linestyles=":", zorder=0)
        )
        axes.add_collection(LineCollection(links, zorder=0, **DC_STYLE))
        x, y = np.transpose(list(places.values()))
        axes.scatter(x, y, size_pt**2, scale.to_rgba(values), edgecolors="#333333", linewidths=size_pt / 30, zorder=2)
        if canvas.common_band is None:
            outside = canvas.is_outside(canvas.v_pu[control])[[numbers[bus] for bus in places], interval]
            ring: dict[str, Any] = {"facecolors": "none", "edgecolors": OUTSIDE_COLOUR, "linewidths": size_pt / 5}
            axes.scatter(x[outside], y[outside], (1.2 * size_pt) ** 2, zorder=2, **ring)
        if len(places) <= MAX_LABELLED_BUSES:
            for bus, place in places.items():
                below = {"xytext": (2, -size_pt / 2 - 1), "textcoords": "offset points", "va": "top"}
                axes.annotate(bus[: max(3, 100 // columns)], place, fontsize=7, color="#444444", **below)
        _add_devices(canvas, axes, places, size_pt)
        axes.set(xlim=(-0.5, columns - 0.2), ylim=(rows - 0.5, -0.6))
        axes.set_title(CONTROLS[control].title, y=1.0, pad=12)
        axes.set_axis_off()

    add_voltage_bar(canvas, figure, scale)
    if devices:
        kinds = dict(map(_kind, devices))
        keys = [line_key(kind, marker=marker, color="#444444", linestyle="") for kind, marker in kinds.items()]
        add_legend(figure, keys + canvas.entity_keys(device.owner for device in devices))
    caption = "Sources are on the left. Devices stand above their buses, in their owners' colours."
    if canvas.common_band is None:
        caption += " A yellow ring is outside the bus's own band."
    if loops:
        caption += " Dotted branches close loops."
    if dc_ends:
        caption += " Dashed lines join the stations of a DC grid."
    if soft_ends:
        caption += " Dashed lines join the ends of a soft open point."
    yield Plot("feeder", f"The feeder at {canvas.timeline.starts[interval]}", caption, figure)


def _arc(start: tuple[int, int], end: tuple[int, int]) -> Floats:
    """Bent, since a straight line would often run along a row or a column and through other buses."""
    share = np.linspace(0, 1, 12)[:, np.newaxis]
    across, down = np.subtract(end, start)
    bulge = np.array([0.9, 0]) if abs(down) > abs(across) else np.array([0, 1.6])
    return np.asarray(start + share * [across, down] + share * (1 - share) * bulge)


def _add_devices(canvas: Canvas, axes: Axes, places: dict[str, tuple[int, int]], size_pt: float) -> None:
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
