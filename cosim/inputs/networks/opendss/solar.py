"""What a PV system's inverter gives at each sunshine and temperature."""

import math
from dataclasses import dataclass

import numpy as np

from cosim.arrays import Floats
from cosim.inputs.networks.opendss.engine import Engine
from cosim.inputs.networks.opendss.parts import rounded

Curve = tuple[tuple[float, ...], tuple[float, ...]] | None


@dataclass(frozen=True)
class Inverter:
    """Powers are shares of its rating, so that systems which differ only in size are equal."""

    panel: float  # In full sunshine.
    most_p: float
    cut_in: float
    cut_out: float
    by_temperature: Curve
    efficiency: Curve
    fixed_q: float  # Either this or the next is 0.
    q_per_p: float
    q_limits: tuple[float, float]
    no_q_below: float
    full_q_from: float
    has_q_when_off: bool
    priority: str  # At its rating: "p", "q" or "power_factor".

    def powers(self, sunshine: Floats, temperature: Floats) -> tuple[Floats, Floats]:
        """P and Q through a series of times."""
        panel = self.panel * sunshine * _along(self.by_temperature, temperature)
        # Between its two thresholds it stays as it was.
        decided = np.maximum.accumulate(np.arange(len(panel)) * ((panel >= self.cut_in) | (panel < self.cut_out)))
        is_on = panel[decided] >= self.cut_out
        p = np.where(is_on, np.minimum(panel * _along(self.efficiency, panel), self.most_p), 0.0)

        wanted_q = self.fixed_q + self.q_per_p * p
        room = np.minimum(p / self.full_q_from, 1.0) if self.full_q_from > 0 else np.ones_like(p)
        room = room * (p >= self.no_q_below) * (is_on | self.has_q_when_off)
        q = np.clip(wanted_q, self.q_limits[0] * room, self.q_limits[1] * room)
        if self.priority == "power_factor":
            p = p * np.divide(q, wanted_q, out=np.ones_like(p), where=self.q_per_p * q != 0)
            excess = np.maximum(np.hypot(p, q), 1.0)
            return p / excess, q / excess
        if self.priority == "p":
            p = np.minimum(p, 1.0)
            return p, np.sign(q) * np.minimum(np.abs(q), np.sqrt(1 - p**2))
        q = np.clip(q, -1.0, 1.0)
        return np.minimum(p, np.sqrt(1 - q**2)), q


def read_inverter(engine: Engine, name: str) -> Inverter:
    """Of the active element, which is left in the dark."""
    number = engine.number
    rating_kva = number("kva")
    peak = number("pmpp") / rating_kva
    power_factor = number("pf") or 1.0
    priority = "power_factor" if engine.is_set("pfpriority") else "p" if engine.is_set("wattpriority") else "q"
    figures = {
        "panel": peak * number("irradiance"),
        "most_p": peak * number("%pmpp") / 100,
        "cut_in": number("%cutin") / 100,
        "cut_out": number("%cutout") / 100,
        "no_q_below": peak * number("%pminnovars") / 100,
        "full_q_from": peak * number("%pminkvarmax") / 100,
    }
    q_limits = rounded(-number("kvarmaxabs") / rating_kva), rounded(number("kvarmax") / rating_kva)
    has_q_when_off = not engine.is_set("varfollowinverter")
    curves = engine.text("p-tcurve"), engine.text("effcurve")
    # No property says whether kvar or pf was given last. Only a fixed kvar is still there without sunshine.
    engine.run(f'edit "{name}" irradiance=0 varfollowinverter=no %pminnovars=0 %pminkvarmax=0')
    engine.activate(name)
    fixed_q = rounded(number("kvar") / rating_kva)
    q_per_p = 0.0 if fixed_q else math.copysign(math.sqrt(max(1 / power_factor**2 - 1, 0.0)), power_factor)
    return Inverter(
        **{key: rounded(value) for key, value in figures.items()},
        by_temperature=_curve(engine, curves[0]),
        efficiency=_curve(engine, curves[1]),
        fixed_q=fixed_q,
        q_per_p=rounded(q_per_p),
        q_limits=q_limits,
        has_q_when_off=has_q_when_off,
        priority=priority,
    )


def _curve(engine: Engine, title: str) -> Curve:
    if title in ("", "none"):
        return None
    curves = engine.circuit.XYCurves
    curves.Name = title
    return tuple(map(float, curves.Xarray)), tuple(map(float, curves.Yarray))


def _along(curve: Curve, x: Floats) -> Floats:
    """Beyond its ends it goes straight on."""
    if curve is None or len(curve[0]) < 2:
        return np.full_like(x, curve[1][0] if curve and curve[1] else 1.0)
    xs, ys = np.array(curve)
    at = np.clip(np.searchsorted(xs, x), 1, len(xs) - 1)
    widths = xs[at] - xs[at - 1]
    return np.asarray(ys[at] + (ys[at] - ys[at - 1]) * (x - xs[at]) / np.where(widths != 0, widths, np.inf))
