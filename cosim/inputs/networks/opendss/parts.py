"""The engine's sources, lines, transformers, reactors and capacitors, from their primitive admittances."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace

import numpy as np

from cosim.arrays import Complexes, Floats
from cosim.grid.wiring import EARTH, PHASE_NODES, Element, Line, Matrix, Source
from cosim.inputs.networks.opendss.engine import Engine
from cosim.inputs.networks.opendss.syntax import Refusal

KINDS = ("line", "reactor", "capacitor", "fault", "transformer", "autotrans")
KM_BY_UNIT = {
    "mi": 1.609344,
    "kft": 0.3048,
    "km": 1.0,
    "m": 1e-3,
    "ft": 0.3048e-3,
    "in": 2.54e-5,
    "cm": 1e-5,
    "mm": 1e-6,
}
DEFAULT_RATINGS_A = (400.0, 600.0)  # The engine gives these to a line that has none.
DIGITS = 12  # Of an impedance. An admittance keeps all, since a transformer's must cancel.
OPEN_S = 1e-11  # The engine leaves less than this at an open conductor.
VANISHING_TAP = 1e30  # It leaves of a transformer only the admittances that no tap changes.
ANGLES_DEG = {"p": -360.0, "n": 360.0, "z": 0.0}  # Over all phases, by the sequence's first letter.


class ElementRefusal(Refusal):
    def __init__(self, name: str, cause: str, fix: str) -> None:
        super().__init__(f"{name} {cause}", fix)
        self.name = name


@dataclass(frozen=True)
class AsBuilt:
    """An element as the script left it."""

    is_enabled: bool
    is_open: list[list[bool]]  # By terminal and conductor.
    y_s: Complexes | None


def rounded(value: float, digits: int = DIGITS) -> float:
    return float(f"{value:.{digits}g}") + 0.0


def read_sources(engine: Engine, base_kv: dict[str, float]) -> Iterator[Source]:
    for name in engine.each("vsource"):
        nodes, others = engine.nodes()
        if any(others):
            raise ElementRefusal(name, "lies between two buses, which is not modelled", "Remove its bus2.")
        count = len(nodes)
        phase_kv = engine.number("basekv") / (2 * math.sin(math.pi / count) if count > 1 else 1.0)
        bus = engine.buses()[0]
        v_pu = engine.number("pu") * phase_kv * math.sqrt(3) / base_kv[bus]
        turn_deg = ANGLES_DEG[engine.text("sequence")[0]] / count
        angles_deg = tuple(engine.number("angle") + at * turn_deg for at in range(count))
        z_ohm = np.linalg.inv(engine.admittances_s()[:count, :count])
        yield Source(name, bus, tuple(nodes), rounded(v_pu), angles_deg, *_rounded_parts(z_ohm))


def read_parts(engine: Engine, base_kv: dict[str, float]) -> tuple[list[Line], list[Element]]:
    """It changes the engine's circuit, to see each part closed and each transformer without its windings."""
    as_built = {name: _as_built(engine) for kind in KINDS for name in engine.each(kind, also_disabled=kind == "line")}
    taps = {name: _taps(engine, name) for name in engine.each("transformer")}
    steps_on = {name: sum(engine.numbers("states")) for name in engine.each("capacitor")}
    for name, state in as_built.items():
        _close(engine, name, state)
    engine.build_admittances()
    lines = []
    elements = []
    for name, state in as_built.items():
        engine.activate(name)
        if not set(engine.buses()) <= base_kv.keys() and not state.is_enabled:
            continue
        part = _transformer(engine, name, state, taps[name]) if name in taps else _line(engine, name, state)
        part = part or (_bank(engine, name, state, steps_on[name], base_kv) if name in steps_on else None)
        part = part or (None if state.y_s is None else _element(engine, name, state.y_s))
        if isinstance(part, Line):
            lines.append(part)
        elif part and part.buses:
            elements.append(part)
    return lines, elements


def _as_built(engine: Engine) -> AsBuilt:
    is_enabled = engine.element.Enabled
    return AsBuilt(is_enabled, engine.open_conductors(), engine.admittances_s() if is_enabled else None)


def _close(engine: Engine, name: str, state: AsBuilt) -> None:
    engine.activate(name)
    if not state.is_enabled:
        engine.element.Enabled = True
    for terminal, conductors in enumerate(state.is_open, 1):
        for at in np.flatnonzero(conductors).tolist():
            engine.element.Close(terminal, at + 1)
    if name.startswith("capacitor."):
        engine.run(f'edit "{name}" states=[{"1 " * round(engine.number("numsteps"))}]')
    elif name.startswith("transformer."):
        engine.run(f'edit "{name}" taps=[{f"{VANISHING_TAP} " * len(state.is_open)}]')


def _line(engine: Engine, name: str, state: AsBuilt) -> Line | None:
    """None unless it is a pi section between two buses, open at most at whole ends."""
    if name.startswith(("capacitor.", "autotrans.")) or len(state.is_open) != 2:
        return None
    buses = engine.buses()
    nodes = engine.nodes()
    if not all(map(any, nodes)) or any(any(each) != all(each) for each in state.is_open):
        return None
    count = len(nodes[0])
    y_s = engine.admittances_s()
    series_s = -y_s[:count, count:]
    if not np.isfinite(y_s).all() or not np.linalg.slogdet(series_s).sign:
        return None
    g_us, b_us = (matrix if np.any(matrix) else () for matrix in _rounded_parts(2e6 * (y_s[:count, :count] - series_s)))
    open_buses = [bus for bus, each in zip(buses, state.is_open, strict=True) if each[0]]
    line = Line(name, buses[0], tuple(nodes[0]), buses[1], tuple(nodes[1]), *_rounded_parts(np.linalg.inv(series_s)))
    line = replace(line, b_us=b_us, g_us=g_us, length_km=0.0, in_service=state.is_enabled and len(open_buses) < 2)
    line = replace(line, open_at=open_buses[0] if len(open_buses) == 1 else None)
    if not name.startswith("line."):
        return line
    ratings_a = engine.element.NormalAmps, engine.element.EmergAmps
    rating_a = rounded(ratings_a[0]) if ratings_a[0] > 0 and ratings_a != DEFAULT_RATINGS_A else None
    is_switch = engine.is_set("switch")
    return replace(line, rating_a=rating_a, is_switch=is_switch, length_km=0.0 if is_switch else _length_km(engine))


def _length_km(engine: Engine) -> float | None:
    """A line without a unit has that of its code."""
    length = engine.number("length")
    unit = engine.text("units")
    if unit not in KM_BY_UNIT and (code := engine.text("linecode")):
        unit = engine.query(f"linecode.{code}", "units")
    return rounded(length * KM_BY_UNIT[unit]) if unit in KM_BY_UNIT else None


def _taps(engine: Engine, name: str) -> tuple[float, ...]:
    windings = engine.circuit.Transformers
    windings.Name = name.partition(".")[2]
    taps = []
    for number in range(1, windings.NumWindings + 1):
        windings.Wdg = number
        taps.append(rounded(windings.Tap))
    return tuple(taps)


def _transformer(engine: Engine, name: str, state: AsBuilt, taps: tuple[float, ...]) -> Element | None:
    """None if a conductor is open."""
    if np.any(state.is_open) or state.y_s is None:
        return None
    to_earth_s = engine.admittances_s().diagonal()
    to_earth_s = np.where(np.abs(to_earth_s) < 1 / VANISHING_TAP, 0, to_earth_s)
    windings_s = state.y_s - np.diag(to_earth_s)
    nodes = engine.nodes()
    element = _element(engine, name, windings_s)
    if len(element.buses) < len(nodes):
        return None
    earth_s = to_earth_s[_kept(nodes, windings_s)]
    is_used = (np.abs(windings_s).max(axis=1) > OPEN_S).reshape(len(nodes), -1)
    return replace(
        element,
        earth_g_s=tuple(map(rounded, earth_s.real)) if np.abs(earth_s.real).max() > 1 / VANISHING_TAP else (),
        earth_b_s=tuple(map(rounded, earth_s.imag)) if earth_s.imag.any() else (),
        taps=taps,
        is_earthed=tuple(
            bool((used & (np.array(own) == EARTH)).any()) for own, used in zip(nodes, is_used, strict=True)
        ),
        rating_a=rounded(engine.element.NormalAmps, 6) if engine.element.NormalAmps > 0 else None,
    )


def _bank(engine: Engine, name: str, state: AsBuilt, steps_on: float, base_kv: dict[str, float]) -> Element | None:
    """None unless it stands at one bus, has equal steps, and is not open on only some of its phases."""
    element = _element(engine, name, engine.admittances_s())
    is_even = all(len(set(engine.numbers(key))) <= 1 for key in ("kvar", "r", "xl"))
    is_open = state.is_open[0]
    if len(set(element.buses)) != 1 or not is_even or any(is_open) != all(is_open):
        return None
    phase_kv = base_kv[element.buses[0]] / math.sqrt(3)
    nodes = np.concatenate(element.nodes)
    v_kv = np.isin(nodes, PHASE_NODES) * phase_kv * np.exp(-2j * math.pi / 3 * nodes)
    steps = round(engine.number("numsteps"))
    step_mvar = rounded((v_kv.conj() @ np.array(element.b_s) @ v_kv).real / steps, 6)
    if step_mvar <= 0:
        return None
    return replace(element, steps=steps, steps_on=0 if any(is_open) else round(steps_on), step_mvar=step_mvar)


def _element(engine: Engine, name: str, y_s: Complexes) -> Element:
    if not np.isfinite(y_s).all():
        raise ElementRefusal(name, "has no impedance, or figures that the engine cannot use", "Correct them.")
    nodes = engine.nodes()
    if name.startswith("autotrans."):
        y_s = _with_series_winding_joined(y_s, engine.element.NumPhases)
    is_kept = _kept(nodes, y_s)
    kept = [
        tuple(np.array(own)[flags].tolist()) for own, flags in zip(nodes, is_kept.reshape(len(nodes), -1), strict=True)
    ]
    ends = [(bus, own) for bus, own in zip(engine.buses(), kept, strict=True) if own]
    own_s = y_s[np.ix_(is_kept, is_kept)]
    return Element(
        name, tuple(bus for bus, _ in ends), tuple(own for _, own in ends), _matrix(own_s.real), _matrix(own_s.imag)
    )


def _with_series_winding_joined(y_s: Complexes, phases: int) -> Complexes:
    """An autotransformer lists both ends of that winding under its first bus, but one lies at its second."""
    joining = np.eye(len(y_s))
    joining[phases : 2 * phases] = joining[2 * phases : 3 * phases]
    return joining.T @ y_s @ joining


def _kept(nodes: Sequence[Sequence[int]], y_s: Complexes) -> np.ndarray:
    return np.asarray((np.ravel(nodes) != EARTH) & (np.abs(y_s).max(axis=1) > OPEN_S))


def _matrix(values: Floats) -> Matrix:
    return tuple(map(tuple, (values + 0.0).tolist()))


def _rounded_parts(values: np.ndarray) -> tuple[Matrix, Matrix]:
    """To so many digits of the greatest, which leaves out the rounding of an inverse."""
    greatest = np.abs(values).max()
    decimals = DIGITS - math.ceil(math.log10(greatest)) if greatest else 0
    real, imaginary = (
        tuple(tuple(round(each, decimals) + 0.0 for each in row) for row in part.tolist())
        for part in (values.real, values.imag)
    )
    return real, imaginary
