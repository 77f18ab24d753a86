"""Load shapes as profiles: factors on the powers that loads and generators have in a snapshot."""

import math
from collections.abc import Callable, Hashable
from dataclasses import dataclass, replace

import numpy as np

from cosim.arrays import Floats
from cosim.grid.own import Injection
from cosim.inputs.networks.opendss.engine import Engine
from cosim.inputs.networks.opendss.parts import ElementRefusal, rounded
from cosim.inputs.networks.opendss.properties import MAX_SHAPE_POINTS
from cosim.inputs.networks.opendss.solar import read_inverter
from cosim.schema import MAX_NAME_LENGTH

DAY_MIN = 1440
MAX_DAYS = 365
IRREGULAR_STEP_MIN = 15
SAME_SHARE = 1e-7  # Of an inverter's rating.


@dataclass(frozen=True)
class Shape:
    """Whole days from the first of January, in steps that divide an hour."""

    step_min: int
    p: Floats
    q: Floats | None
    is_actual: bool  # In kW and kvar, and not as factors.


class Shapes:
    def __init__(self, engine: Engine) -> None:
        self._engine = engine
        self._shapes: dict[str, Shape] = {}
        self._names: dict[Hashable, str] = {}
        self._solar: dict[Hashable, tuple[str, str | None, bool]] = {}
        self.profiles: dict[str, tuple[int, Floats]] = {}  # By name, with its step in minutes.
        self.unfollowed: list[str] = []
        self._points_left = MAX_SHAPE_POINTS

    def followed_by(self, injection: Injection) -> Injection:
        """Which is the engine's active element. It follows its daily shape, or else its yearly one."""
        engine = self._engine
        label = injection.label
        title = _first_given(engine, "daily", "yearly")
        if title is None or (injection.hookup and injection.hookup.constant == "pq"):
            return injection
        if label.startswith("pvsystem."):
            return self._of_solar(injection, title)
        shape = self._shape(title, label)
        if label.startswith("storage.") or (shape.is_actual and not injection.p_mw):
            self.unfollowed.append(label)
            return injection
        p_kw, q_kvar = (1000 * injection.p_mw, 1000 * injection.q_mvar) if shape.is_actual else (1.0, 1.0)
        profile = self._profile(title, label, rounded(p_kw, 9), lambda: shape.p / p_kw)
        if shape.q is not None and shape.q.any() and not q_kvar:
            self.unfollowed.append(f"the Q of {label}")
        if (q := shape.q) is None or not q_kvar:
            return replace(injection, profile=profile)
        q_profile = self._profile(f"{title} q", label, rounded(q_kvar, 9), lambda: q / q_kvar, shape.step_min)
        return replace(injection, profile=profile, q_profile=q_profile)

    def _of_solar(self, injection: Injection, title: str) -> Injection:
        """Its shape is the sunshine, of which its inverter makes P and Q."""
        engine = self._engine
        label = injection.label
        shape = self._shape(title, label)
        if not injection.p_mw:
            self.unfollowed.append(label)
            return injection
        heat_title = _first_given(engine, "tdaily", "tyearly")
        own_temperature = engine.number("temperature")
        heat = heat_title or own_temperature
        own_p, own_q = (1000 * power / engine.number("kva") for power in (injection.p_mw, injection.q_mvar))
        inverter = read_inverter(engine, label)
        in_snapshot = np.concatenate(inverter.powers(np.ones(1), np.array([own_temperature])))
        if not np.allclose(in_snapshot, (own_p, own_q), rtol=0, atol=SAME_SHARE):  # It does something that we cannot.
            self.unfollowed.append(label)
            return injection
        key = (inverter, heat, rounded(own_p, 9), rounded(own_q, 9))
        if (title, key) not in self._solar:
            temperature = self._temperatures(heat, shape) if isinstance(heat, str) else np.full_like(shape.p, heat)
            p, q = inverter.powers(shape.p, temperature)
            profile = self._profile(title, label, key, lambda: p / own_p)
            if np.allclose(q, own_q * p / own_p, rtol=0, atol=SAME_SHARE) or not own_q:
                q_profile = None
            else:
                q_profile = self._profile(f"{title} q", label, key, lambda: q / own_q, shape.step_min)
            self._solar[title, key] = profile, q_profile, bool(q.any() and not own_q)
        profile, q_profile, lacks_q = self._solar[title, key]
        if lacks_q:
            self.unfollowed.append(f"the Q of {label}")
        return replace(injection, profile=profile, q_profile=q_profile)

    def _temperatures(self, title: str, sunshine: Shape) -> Floats:
        """At each of its points."""
        values, hours = (self._engine.numbers_of(f"tshape.{title}", key) for key in ("temp", "hour"))
        (interval_h,) = self._engine.numbers_of(f"tshape.{title}", "interval")
        minutes = 60 * (interval_h * np.arange(1, len(values) + 1) if interval_h else np.array(hours))
        if not len(values) == len(minutes) > 0 or minutes[-1] <= 0:
            raise ElementRefusal(f"tshape.{title}", "has no temperatures, or no hours", "Give it npts and temp.")
        step_min, sample = _sampler(minutes, is_regular=bool(interval_h))
        sampled = sample(np.array(values))
        ends_min = sunshine.step_min * np.arange(1, len(sunshine.p) + 1)
        return np.asarray(sampled[(ends_min - 1) // step_min % len(sampled)])

    def _profile(self, title: str, label: str, key: Hashable, values: Callable[[], Floats], step_min: int = 0) -> str:
        """The name of the profile that this shape gives under this key."""
        if (title, key) not in self._names:
            stem = f"shape {title}"[: MAX_NAME_LENGTH - 10]
            name = stem if stem not in self.profiles else f"{stem} {len(self.profiles)}"
            self._names[title, key] = name
            self.profiles[name] = step_min or self._shapes[title].step_min, values()
            self._count(len(self.profiles[name][1]), label)
        return self._names[title, key]

    def _count(self, points: int, label: str) -> None:
        self._points_left -= points
        if self._points_left < 0:
            cause = f"takes the shapes beyond {MAX_SHAPE_POINTS:,} points"
            raise ElementRefusal(label, cause, "Cut them to the days that are needed.")

    def _shape(self, title: str, label: str) -> Shape:
        if title not in self._shapes:
            shapes = self._engine.circuit.LoadShapes
            shapes.Name = title
            p, q = np.array(shapes.Pmult), np.array(shapes.Qmult)
            if not shapes.Npts or len(p) != shapes.Npts:
                raise ElementRefusal(label, f"follows the shape {title}, which has no values", "Give it npts and mult.")
            hours = shapes.HrInterval * np.arange(1, len(p) + 1) if shapes.HrInterval else np.array(shapes.TimeArray)
            if len(hours) != len(p) or hours[-1] <= 0 or (np.diff(hours) < 0).any():
                raise ElementRefusal(label, f"follows the shape {title}, whose hours do not rise", "Correct them.")
            step_min, sample = _sampler(60 * hours, is_regular=bool(shapes.HrInterval))
            has_q = len(q) == len(p) and (len(q) > 1 or q.any())
            self._shapes[title] = Shape(step_min, sample(p), sample(q) if has_q else None, shapes.UseActual)
            self._engine.activate(label)
        return self._shapes[title]


def _first_given(engine: Engine, *keys: str) -> str | None:
    return next((title for title in map(engine.text, keys) if title not in ("", "none")), None)


def _sampler(minutes: Floats, *, is_regular: bool) -> tuple[int, Callable[[Floats], Floats]]:
    """A point holds for the interval that ends at its time. A short shape is repeated."""
    interval_min = round(float(minutes[0]), 4)
    step_min = math.gcd(int(interval_min), 60) if interval_min.is_integer() else 1
    step_min = step_min if is_regular else IRREGULAR_STEP_MIN
    days = min(math.ceil(round(minutes[-1] / DAY_MIN, 4)) or 1, MAX_DAYS)
    ends_min = step_min * np.arange(1, days * DAY_MIN // step_min + 1)
    if is_regular:
        rows = (np.ceil(np.round(ends_min / interval_min, 4)).astype(np.int64) - 1) % len(minutes)
        return step_min, lambda values: values[rows]
    within_min = (ends_min - 1e-9) % minutes[-1]
    return step_min, lambda values: np.interp(within_min, minutes, values)
