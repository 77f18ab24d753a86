"""pandapower's lines, transformers, impedances and switches as branches, by the models of its `runpp`."""

import cmath
import math
from collections.abc import Callable
from typing import Any

from cosim.grid.network import Branch
from cosim.inputs.networks.pandapower_tables import Element

SWITCH_R_TO_X = 2.0
TAPS = ("tap", "tap2")
COLUMNS_OF_VERSION_3 = ("tap_changer_type", "tap_dependency_table")

BaseKv = Callable[[Element, str], float]  # Of the bus in this column.


def line(element: Element, base_kv: BaseKv, f_hz: float) -> Branch:
    copies = element.positive("parallel", 1)
    length_km = element.number("length_km")
    # pandapower turns ohms into per unit at from_bus, even if the two ends differ.
    referral = (base_kv(element, "to_bus") / base_kv(element, "from_bus")) ** 2
    rating_ka = 0.0 if element.get("max_i_ka") == math.inf else element.number("max_i_ka", 0)
    rating_a = 1000 * rating_ka * element.number("df", 1) * copies
    return Branch(
        element.bus("from_bus"),
        element.bus("to_bus"),
        element.number("r_ohm_per_km") * length_km / copies * referral,
        element.number("x_ohm_per_km") * length_km / copies * referral,
        element.in_service,
        element.label,
        b_us=2 * math.pi * f_hz * element.number("c_nf_per_km", 0) / 1000 * length_km * copies / referral,
        g_us=element.number("g_us_per_km", 0) * length_km * copies / referral,
        rating_a=rating_a if 0 < rating_a < 1e9 else None,
    )


def transformer(element: Element, base_kv: BaseKv) -> Branch:
    for column in ("tap_dependency_table", "tap_dependent_impedance"):
        if element.in_service and element.flag(column):
            raise element.refusal(
                f"a transformer with {column} is not modelled", "Give its figures at the present tap."
            )
    for column in ("leakage_resistance_ratio_hv", "leakage_reactance_ratio_hv"):
        if element.in_service and element.number(column, 0.5) != 0.5:
            raise element.refusal(f"a {column} other than 0.5 is not modelled", "Set it to 0.5.")
    copies = element.positive("parallel", 1)
    rating_mva = element.positive("sn_mva")
    vk = element.number("vk_percent") / 100
    vkr = element.number("vkr_percent") / 100
    if abs(vkr) > abs(vk) or not vk:
        raise element.refusal("vk_percent is 0, or below vkr_percent", "Correct the short-circuit voltages.")

    hv_kv, lv_kv, shift_deg = _tapped_windings(element)
    z_ohm = complex(vkr, math.copysign(math.sqrt(vk**2 - vkr**2), vk)) * lv_kv**2 / rating_mva / copies
    iron_mw = element.number("pfe_kw", 0) / 1000
    idle_mva = element.number("i0_percent", 0) / 100 * rating_mva
    y_s = complex(iron_mw, -math.sqrt(max(idle_mva**2 - iron_mw**2, 0))) / lv_kv**2 * copies
    # The magnetising branch lies between the two halves of the leakage. This is the same as a pi section.
    t_to_pi = 1 + z_ohm * y_s / 4
    z_ohm = z_ohm * t_to_pi
    y_us = 1e6 * y_s / t_to_pi
    rated_kva = 1000 * rating_mva * copies * element.number("df", 1)
    rating_a = rated_kva / math.sqrt(3) / element.positive("vn_hv_kv") or None
    to_rating_a = rated_kva / math.sqrt(3) / element.positive("vn_lv_kv") or None
    return Branch(
        element.bus("hv_bus"),
        element.bus("lv_bus"),
        z_ohm.real,
        z_ohm.imag,
        element.in_service,
        element.label,
        b_us=y_us.imag,
        g_us=y_us.real,
        ratio=hv_kv / lv_kv * base_kv(element, "lv_bus") / base_kv(element, "hv_bus"),
        shift_deg=shift_deg,
        rating_a=rating_a,
        to_rating_a=to_rating_a,
    )


def tap_kind(element: Element, tap: str = "tap") -> Any:
    """The type of a transformer's "tap" or "tap2". Without one it does not act."""
    if f"{tap}_changer_type" in element.cells:
        return element.get(f"{tap}_changer_type")
    is_version_3 = any(column in element.cells for column in COLUMNS_OF_VERSION_3)
    if is_version_3 and f"{tap}_phase_shifter" not in element.cells:
        return None
    return "Ideal" if element.flag(f"{tap}_phase_shifter") else "Ratio"


def tap_steps(element: Element, tap: str = "tap") -> float:
    """How far it is from neutral."""
    if None in (element.get(f"{tap}_pos"), element.get(f"{tap}_neutral")):
        return 0.0
    return element.number(f"{tap}_pos") - element.number(f"{tap}_neutral")


def is_untyped(element: Element, tap: str) -> bool:
    """Whether it is off neutral, and does not act for want of a type."""
    return not tap_kind(element, tap) and bool(tap_steps(element, tap))


def _tapped_windings(element: Element) -> tuple[float, float, float]:
    """The two windings' voltages, and the phase shift, at the present tap positions."""
    kv = {"hv": element.positive("vn_hv_kv"), "lv": element.positive("vn_lv_kv")}
    shift_deg = element.number("shift_degree", 0)
    for tap in TAPS:
        kind = tap_kind(element, tap)
        side = element.get(f"{tap}_side")
        if not kind or side not in ("hv", "lv") or None in (element.get(f"{tap}_pos"), element.get(f"{tap}_neutral")):
            continue
        steps = tap_steps(element, tap)
        sign = 1 if side == "hv" else -1
        share = steps * element.number(f"{tap}_step_percent", 0) / 100
        step_deg = element.number(f"{tap}_step_degree", 0)
        if abs(share) >= 1:
            raise element.refusal(f"its tap changes a winding by {share:.0%}", f"Correct {tap}_pos.")
        if kind == "Ideal":
            shift_deg += sign * (steps * step_deg or 2 * math.degrees(math.asin(share / 2)))
        elif kind in ("Ratio", "Symmetrical"):
            factor = 1 + cmath.rect(share, math.radians(step_deg))
            kv[side] = kv[side] * abs(factor)
            shift_deg = shift_deg + sign * math.degrees(cmath.phase(factor))
        elif element.in_service:
            raise element.refusal(f"a tap changer of type {repr(kind)[:40]} is not modelled", "Use Ratio or Ideal.")
    return kv["hv"], kv["lv"], shift_deg


def impedance(element: Element, base_kv: BaseKv) -> Branch:
    pairs = ("rft_pu", "rtf_pu"), ("xft_pu", "xtf_pu"), ("gf_pu", "gt_pu"), ("bf_pu", "bt_pu")
    if element.in_service and any(not math.isclose(element.number(a, 0), element.number(b, 0)) for a, b in pairs):
        raise element.refusal("an impedance whose two directions differ is not modelled", "Make them equal.")
    base_ohm = base_kv(element, "to_bus") ** 2 / element.positive("sn_mva")
    return Branch(
        element.bus("from_bus"),
        element.bus("to_bus"),
        element.number("rft_pu") * base_ohm,
        element.number("xft_pu") * base_ohm,
        element.in_service,
        element.label,
        b_us=2e6 * element.number("bf_pu", 0) / base_ohm,
        g_us=2e6 * element.number("gf_pu", 0) / base_ohm,
    )


def bus_switch(element: Element, base_kv: BaseKv) -> Branch:
    referral = (base_kv(element, "element") / base_kv(element, "bus")) ** 2
    x_ohm = max(element.number("z_ohm", 0), 0) * referral / math.hypot(1, SWITCH_R_TO_X)
    closed = element.flag("closed", default=True)
    return Branch(element.bus(), element.bus("element"), SWITCH_R_TO_X * x_ohm, x_ohm, closed, element.label)
