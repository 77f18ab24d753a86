"""pandapower's elements that have a bus inside: three-winding transformers and extended wards."""

import cmath
import math
from dataclasses import dataclass, replace
from typing import Any

from cosim.grid.network import Branch, Bus
from cosim.inputs.networks.pandapower_branches import BaseKv, tap_steps, transformer
from cosim.inputs.networks.pandapower_tables import Element

SIDES = ("hv", "mv", "lv")
# pandapower gives each short-circuit voltage under the first of the two windings that it is measured between.
PAIRS = (("hv", "mv"), ("mv", "lv"), ("lv", "hv"))
# A winding is rated at its terminal. A branch has a rating at each end, so the star point gets one that never binds.
STAR_RATING_FACTOR = 2.0


@dataclass(frozen=True)
class Winding(Element):
    """One of three, with the cells of a two-winding transformer. Mistakes name the whole transformer."""

    def bus(self, column: str = "bus") -> str:
        return str(self.cells[column])


def extended_ward(element: Element, base_kv: BaseKv, label: str) -> tuple[Bus, list[Branch]]:
    """The voltage behind its impedance, at a bus with this label. Its powers belong to the outer bus."""
    branch = Branch(element.bus(), label, element.number("r_ohm"), element.number("x_ohm"), label=element.label)
    if not branch.has_impedance:
        raise element.refusal("its r_ohm and x_ohm are both 0", "Give its impedance, or make it a ward and a gen.")
    return Bus(label, base_kv(element, "bus"), held_v_pu=element.number("vm_pu"), is_internal=True), [branch]


def three_windings(element: Element, base_kv: BaseKv, label: str) -> tuple[Bus, list[Branch]]:
    """Its star point, with this label, and a branch for each winding."""
    star = Bus(label, base_kv(element, "hv_bus"), is_internal=True)
    buses_kv = {label: base_kv(element, "hv_bus")}
    buses_kv |= {element.bus(f"{side}_bus"): base_kv(element, f"{side}_bus") for side in SIDES}
    branches = []
    for side, vk_percent in _star_percents(element).items():
        winding = _winding(element, side, label, vk_percent)
        branch = transformer(winding, lambda own, column: buses_kv[own.bus(column)])
        if side == "hv":
            branch = replace(branch, to_rating_a=STAR_RATING_FACTOR * (branch.to_rating_a or 0.0))
        else:
            branch = replace(branch, rating_a=STAR_RATING_FACTOR * (branch.rating_a or 0.0))
        branches.append(replace(branch, label=f"{element.label} {side}"))
    return star, branches


def has_idle_star_tap(element: Element) -> bool:
    """Whether it is off neutral, and `runpp` drops it for want of a step in degrees."""
    return element.flag("tap_at_star_point") and element.get("tap_step_degree") is None and bool(tap_steps(element))


def loses_its_iron(element: Element) -> bool:
    """Whether `runpp` finds no winding for its magnetising branch."""
    return _loss_side(element) not in SIDES and bool(element.number("pfe_kw", 0) or element.number("i0_percent", 0))


def _loss_side(element: Element) -> Any:
    return element.cells.get("loss_side", "hv")


def _star_percents(element: Element) -> dict[str, complex]:
    """Each winding's impedance on its own rating, from those between pairs, which are on the lesser of two ratings."""
    ratings_mva = {side: element.positive(f"sn_{side}_mva") for side in SIDES}
    between = {}
    for pair in PAIRS:
        columns = f"vk_{pair[0]}_percent", f"vkr_{pair[0]}_percent"
        vk, vkr = map(element.number, columns)
        if abs(vkr) > abs(vk) or not vk:
            raise element.refusal("{} is 0, or below {}".format(*columns), "Correct the short-circuit voltages.")
        between[pair] = complex(vkr, math.sqrt(vk**2 - vkr**2)) / min(ratings_mva[side] for side in pair)
    percents = {}
    for side, rating_mva in ratings_mva.items():
        percents[side] = rating_mva * sum(z if side in pair else -z for pair, z in between.items()) / 2
        if not percents[side]:
            cause = f"its short-circuit voltages leave the {side} winding no impedance"
            raise element.refusal(cause, "Give them with more digits.")
    return percents


def _winding(element: Element, side: str, star: str, vk_percent: complex) -> Winding:
    outer = element.bus(f"{side}_bus")
    cells = {name: cell for name, cell in element.cells.items() if name == "name" or name.startswith("tap_")}
    cells |= {
        "hv_bus": outer if side == "hv" else star,
        "lv_bus": star if side == "hv" else outer,
        "vn_hv_kv": element.positive("vn_hv_kv"),
        "vn_lv_kv": element.positive(f"vn_{side}_kv"),
        "sn_mva": element.positive(f"sn_{side}_mva"),
        "vk_percent": math.copysign(abs(vk_percent), vk_percent.imag),
        "vkr_percent": vk_percent.real,
        "shift_degree": 0.0 if side == "hv" else element.number(f"shift_{side}_degree", 0),
        **_tap(element, side),
    }
    if _loss_side(element) == side:
        cells |= {name: element.number(name, 0) for name in ("pfe_kw", "i0_percent")}
    return Winding(element.file, element.table, element.index, cells)


def _tap(element: Element, side: str) -> dict[str, Any]:
    """The cells that put the tap on this winding's branch, or keep it off."""
    if element.get("tap_side") != side or has_idle_star_tap(element):
        return {"tap_side": None}
    outer_end, star_end = ("hv", "lv") if side == "hv" else ("lv", "hv")
    if not element.flag("tap_at_star_point"):
        return {"tap_side": outer_end}
    # At the other end of the branch, the same ratio takes the inverse factor.
    step = cmath.rect(element.number("tap_step_percent", 0) / 100, math.radians(element.number("tap_step_degree", 0)))
    if abs(share := tap_steps(element) * step) >= 1:
        raise element.refusal(f"its tap changes a winding by {abs(share):.0%}", "Correct tap_pos.")
    size, angle_rad = cmath.polar(step / (1 + share))
    return {"tap_side": star_end, "tap_step_percent": 100 * size, "tap_step_degree": math.degrees(angle_rad) - 180}
