"""What pandapower's loads, generators, shunts and equivalents add to their buses."""

import math
from collections.abc import Callable, Iterator
from functools import partial

from cosim.inputs.networks.pandapower_tables import Element

REACTIVE_LIMITS = ("min_q_mvar", "max_q_mvar")

Parts = dict[str, float]  # What an element adds to its bus, by the fields of `Bus`.


def join(parts: Parts, added: Parts, element: Element) -> None:
    for field, value in added.items():
        if field.endswith(("_mw", "_mvar")):
            parts[field] = parts.get(field, 0.0) + value
            continue
        others = [parts[name] for name in ("source_v_pu", "held_v_pu") if name in parts and field.endswith("_v_pu")]
        if not all(math.isclose(value, other) for other in [*others, parts.setdefault(field, value)]):
            raise element.refusal("it holds another voltage than something else at its bus", "Make them equal.")


def _scaled(element: Element, what: str, sign: int = 1) -> Parts:
    scaling = sign * element.number("scaling", 1)
    return {f"{what}_mw": scaling * element.number("p_mw"), f"{what}_mvar": scaling * element.number("q_mvar")}


def _three_phases(what: str, element: Element, base_kv: float) -> Parts:
    scaling = element.number("scaling", 1)
    p_mw = sum(element.number(f"p_{phase}_mw") for phase in "abc")
    q_mvar = sum(element.number(f"q_{phase}_mvar") for phase in "abc")
    return {f"{what}_mw": scaling * p_mw, f"{what}_mvar": scaling * q_mvar}


def _motor(element: Element, base_kv: float) -> Parts:
    share = element.number("loading_percent", 100) / element.positive("efficiency_percent", 100)
    p_mw = element.number("pn_mech_mw") * share * element.number("scaling", 1)
    return {"load_mw": p_mw, "load_mvar": p_mw * math.tan(math.acos(min(element.positive("cos_phi"), 1)))}


def _generator(element: Element, base_kv: float) -> Parts:
    voltage = "source_v_pu" if element.flag("slack") else "held_v_pu"
    return {
        voltage: element.number("vm_pu"),
        "generation_mw": element.number("p_mw") * element.number("scaling", 1),
        **_reactive_limits(element, "q"),
    }


def _reactive_limits(element: Element, quantity: str) -> Parts:
    limits = element.get(f"min_{quantity}_mvar"), element.get(f"max_{quantity}_mvar")
    known = (float(limit) if isinstance(limit, int | float) else math.nan for limit in limits)
    return dict(zip(REACTIVE_LIMITS, known, strict=True))


def dc_line_ends(element: Element) -> Iterator[tuple[str, Parts]]:
    """Its ends "from" and "to", each a generator that holds a voltage."""
    p_mw = element.number("p_mw")
    arriving_mw = abs(p_mw) * (1 - element.number("loss_percent", 0) / 100) - element.number("loss_mw", 0)
    given_mw = (-p_mw, arriving_mw) if p_mw > 0 else (arriving_mw, p_mw)
    for end, generation_mw in zip(("from", "to"), given_mw, strict=True):
        parts = {"held_v_pu": element.number(f"vm_{end}_pu"), "generation_mw": generation_mw}
        yield end, parts | _reactive_limits(element, f"q_{end}")


def _external_grid(element: Element, base_kv: float) -> Parts:
    return {"source_v_pu": element.number("vm_pu"), "source_angle_deg": element.number("va_degree", 0)}


def _shunt(element: Element, base_kv: float) -> Parts:
    if element.flag("step_dependency_table"):
        raise element.refusal("a shunt with step_dependency_table is not modelled", "Give its present step's power.")
    scale = element.number("step", 1) * (base_kv / element.positive("vn_kv", base_kv)) ** 2
    return {"shunt_mw": scale * element.number("p_mw", 0), "shunt_mvar": -scale * element.number("q_mvar")}


def _ward(element: Element, base_kv: float) -> Parts:
    constant = {"generation_mw": -element.number("ps_mw"), "generation_mvar": -element.number("qs_mvar")}
    return constant | {"shunt_mw": element.number("pz_mw"), "shunt_mvar": -element.number("qz_mvar")}


BUS_ELEMENTS: dict[str, Callable[[Element, float], Parts]] = {
    "ext_grid": _external_grid,
    "gen": _generator,
    "load": lambda element, _: _scaled(element, "load"),
    "motor": _motor,
    "sgen": lambda element, _: _scaled(element, "generation"),
    "storage": lambda element, _: _scaled(element, "generation", -1),
    "shunt": _shunt,
    "ward": _ward,
    "xward": _ward,
    "asymmetric_load": partial(_three_phases, "load"),
    "asymmetric_sgen": partial(_three_phases, "generation"),
}
