"""What the devices and the microgrids' connections did."""

from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np
from matplotlib.ticker import MaxNLocator

from cosim.devices.base import Device
from cosim.reporting.figures.canvas import Canvas, Plot, add_legend, label_rows, line_key, short

MAX_PANELS = 12
BASELINE_STYLE = {"color": "#555555", "linewidth": 0.8, "linestyle": ":"}
ORDER_STYLE: dict[str, Any] = {"color": "black", "linewidth": 0.8}
SAME = 1e-6


def switches(canvas: Canvas) -> Iterator[Plot]:
    if devices := _devices(canvas, "position"):
        yield _device_plot(canvas, devices, "switches", "Taps, banks and switches", "position", "Position (steps)")


def powers(canvas: Canvas) -> Iterator[Plot]:
    if devices := _devices(canvas, "v_pu"):
        yield _device_plot(canvas, devices, "set-points", "Voltage set-points", "v_pu", "Voltage (p.u.)")
    if devices := _devices(canvas, "p_mw"):
        yield _device_plot(canvas, devices, "active-power", "Active power", "p_mw", "P (MW)")
    if devices := [device for device in _devices(canvas, "q_mvar") if "position" not in device.sets]:
        yield _device_plot(canvas, devices, "reactive-power", "Reactive power", "q_mvar", "Q (Mvar)")
    if devices := _devices(canvas, "to_q_mvar"):
        yield _device_plot(
            canvas, devices, "far-ends", "Reactive power at the links' far ends", "to_q_mvar", "Q (Mvar)"
        )


def _devices(canvas: Canvas, field: str) -> list[Device]:
    return [device for device in canvas.inputs.network_devices() if field in (*device.sets, *device.found_by_flow())]


def _device_plot(canvas: Canvas, devices: Sequence[Device], name: str, title: str, column: str, unit: str) -> Plot:
    names = [device.name for device in devices]
    values, bases = (canvas.matrix(canvas.run.setpoints, "device", key, names) for key in (column, f"base_{column}"))
    if len(devices) > MAX_PANELS:
        figure, (axes,) = canvas.panels(1, min(8.0, 0.6 + 0.12 * len(devices)))
        reach = np.nan_to_num(np.abs(values - bases)).max() or 1.0
        rows = np.arange(len(devices) + 1) - 0.5
        mesh = axes.pcolormesh(
            canvas.edges_h, rows, values - bases, cmap="PuOr", vmin=-reach, vmax=reach, rasterized=True
        )
        label_rows(axes, names, 64)
        axes.set_ylabel("Device")
        figure.colorbar(mesh, label=f"{unit}, less the baseline", aspect=30, pad=0.02)
        return Plot(name, title, "How far each device was moved from its baseline.", figure)

    figure, panels = canvas.panels(len(devices), 1.4, share_y=column != "position")
    orders = canvas.matrix(canvas.run.setpoints, "device", f"ordered_{column}", names)
    missed = np.where(np.abs(orders - values) > SAME, orders, np.nan)
    for device, axes, delivered, base, order in zip(devices, panels, values, bases, missed, strict=True):
        if not np.isnan(order).all():
            axes.hlines(order, canvas.edges_h[:-1], canvas.edges_h[1:], zorder=3, **ORDER_STYLE)
        canvas.stairs(axes, delivered, color=canvas.colour(device.owner))
        canvas.stairs(axes, base, **BASELINE_STYLE)
        bus = device.far_bus if device.far_bus and column.startswith("to_") else device.bus
        axes.set(title=f"{short(device.name)}, bus {short(bus)}"[:28], ylabel=unit)
        if column == "position":
            axes.set_ylim(min(*delivered, *base) - 0.6, max(*delivered, *base) + 0.6)
            axes.yaxis.set_major_locator(MaxNLocator(5, integer=True, min_n_ticks=1))
    keys = canvas.entity_keys(device.owner for device in devices)
    if not np.isnan(missed).all():
        keys.append(line_key("Order, if not met", **ORDER_STYLE))
    add_legend(figure, [*keys, line_key("Baseline", **BASELINE_STYLE)])
    return Plot(name, title, "As delivered, in the owner's colour.", figure)
