"""The engine's loads, generators, solar systems and storage."""

import math
from collections.abc import Iterator
from dataclasses import replace

from cosim.grid.own import GENERATION, LOAD, STORAGE, Injection
from cosim.grid.wiring import Hookup, Leg, LoadModel
from cosim.inputs.networks.opendss.engine import Engine
from cosim.inputs.networks.opendss.parts import ElementRefusal, rounded
from cosim.inputs.networks.opendss.shapes import Shapes

MODELS: dict[str, dict[int, LoadModel]] = {
    "load": dict(enumerate(("power", "impedance", "motor", "exponential", "current", "fixed_q", "fixed_x", "zip"), 1)),
    "generator": {1: "generator", 2: "impedance", 3: "held", 4: "fixed_q", 5: "fixed_x", 7: "limited"},
    "pvsystem": {1: "generator", 2: "impedance"},
    "storage": {1: "generator", 2: "impedance"},
}
POWER_DIGITS = 10  # A power comes from an admittance and a rounded voltage.
NO_LIMIT_PU = Hookup.v_max_pu
HOLDERS_SHARE = 0.01  # Of the power of a generator that holds a voltage, that the engine puts in its admittance.


def read_injections(engine: Engine, shapes: Shapes) -> Iterator[Injection]:
    for kind in MODELS:
        for name in engine.each(kind):
            if _is_disconnected(engine, name):
                continue
            hookup = _hookup(engine, name, kind)
            taken_mva = _taken_mva(engine, kind, hookup)
            bus = engine.buses()[0]
            if kind in ("load", "storage"):
                injection = Injection(name, LOAD if kind == "load" else STORAGE, bus, *_parts(taken_mva), hookup=hookup)
            else:
                injection = Injection(name, GENERATION, bus, *_parts(-taken_mva), hookup=hookup)
                rating_mva = rounded(engine.number("kva") / 1000)
                injection = replace(injection, rating_mva=rating_mva, type="PV" if kind == "pvsystem" else None)
            yield shapes.followed_by(injection)


def _is_disconnected(engine: Engine, name: str) -> bool:
    (is_open,) = engine.open_conductors()
    if any(is_open) and not all(is_open[: engine.element.NumPhases]):
        fix = "Open all of it, or write it as one element for each phase."
        raise ElementRefusal(name, "is open on only some of its conductors, which is not modelled", fix)
    return any(is_open)


def _parts(power_mva: complex) -> tuple[float, float]:
    return rounded(power_mva.real, POWER_DIGITS), rounded(power_mva.imag, POWER_DIGITS)


def _hookup(engine: Engine, name: str, kind: str) -> Hookup:
    model = MODELS[kind].get(round(engine.number("model")))
    if model is None:
        raise ElementRefusal(name, f"has model {engine.text('model')}, which needs a library", "Choose another model.")
    phases = engine.element.NumPhases
    can_balance = kind in ("pvsystem", "storage") or model == "limited"
    if can_balance and phases == 3 and engine.is_set("balanced"):
        raise ElementRefusal(name, "gives balanced currents, which is not modelled", "Remove balanced=yes.")
    is_delta = engine.text("conn") in ("delta", "ll")
    if kind == "load" and not is_delta and engine.number("rneut") >= 0 and engine.nodes()[0][-1]:
        fix = "The engine leaves it out of a power flow. Earth the star point with a reactor."
        raise ElementRefusal(name, "has an impedance from its star point to earth", fix)
    if model == "generator" and kind == "pvsystem" and engine.is_set("limitcurrent"):
        model = "limited"

    (nodes,) = engine.nodes()
    legs: list[Leg] = [(nodes[at], nodes[(at + 1) % len(nodes)] if is_delta else nodes[-1]) for at in range(phases)]
    if any(first == second for first, second in legs):
        raise ElementRefusal(name, "has a phase that lies between a node and itself", "Check its phases and its bus1.")
    kv = engine.number("kv") / (math.sqrt(3) if phases in (2, 3) and not is_delta else 1.0)
    hookup = Hookup(tuple(legs), rounded(kv), model, parameters=_parameters(engine, name, model))
    if model not in ("impedance", "held"):
        hookup = replace(hookup, v_min_pu=engine.number("vminpu"), v_max_pu=engine.number("vmaxpu") or NO_LIMIT_PU)
    if kind == "load" and model != "impedance":
        hookup = replace(hookup, v_low_pu=engine.number("vlowpu"))
    if kind in ("load", "generator") and engine.text("status") == "fixed":
        return replace(hookup, constant="pq")
    return replace(hookup, constant="q") if model in ("fixed_q", "fixed_x") else hookup


def _parameters(engine: Engine, name: str, model: LoadModel) -> tuple[float, ...]:
    if model == "exponential":
        return engine.number("cvrwatts"), engine.number("cvrvars")
    if model == "held":
        return engine.number("vpu"), rounded(engine.number("minkvar") / 1000), rounded(engine.number("maxkvar") / 1000)
    if model != "zip":
        return ()
    shares = engine.numbers("zipv")
    if len(shares) != 7 or not any(shares):
        raise ElementRefusal(name, "has model 8, but not the seven figures of ZIPV", "Add them.")
    return tuple(shares)


def _taken_mva(engine: Engine, kind: str, hookup: Hookup) -> complex:
    """At 1 p.u. The engine's admittance has every multiplier, and an inverter's limits and losses."""
    if kind == "storage":
        return -complex(engine.number("kw"), engine.number("kvar")) / 1000
    is_delta = engine.text("conn") in ("delta", "ll")
    y_s = -engine.admittances_s()[0, 1 if is_delta else -1]
    if is_delta and kind != "load" and len(hookup.legs) == 1:
        y_s *= 3  # The engine divides it as if there were three phases.
    # The engine scales a susceptance from the element's own frequency, but not the power that it draws.
    b_s = y_s.imag * engine.circuit.Solution.Frequency / engine.number("basefreq")
    taken_mva = complex(y_s.real, -b_s) * hookup.kv**2 * len(hookup.legs)
    if hookup.model in ("fixed_q", "fixed_x"):
        return complex(taken_mva.real, engine.number("kvar") / (1000 if kind == "load" else -1000))
    return complex(taken_mva.real / HOLDERS_SHARE, 0.0) if hookup.model == "held" else taken_mva
