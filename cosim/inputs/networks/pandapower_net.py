"""A pandapower network as ours. Its buses are labelled by their index."""

import math
from collections import defaultdict
from collections.abc import Callable, Iterator
from dataclasses import replace
from functools import partial
from typing import Any

from cosim.errors import InputError, Mistake, collecting
from cosim.grid.network import Branch, Bus, Network
from cosim.grid.own import Injection
from cosim.inputs.networks import pandapower_branches as branches
from cosim.inputs.networks.draft import Draft, check_count, listed, with_band, with_reactive_limits
from cosim.inputs.networks.pandapower_own import as_injections, own_equipment
from cosim.inputs.networks.pandapower_tables import Element, Net, index_label

SWITCHED_TABLES = {"l": "line", "t": "trafo"}
# Tables that name buses, but hold no equipment.
NOT_EQUIPMENT = ("measurement", "controller", "protection", "group", "pwl_cost", "poly_cost")
REACTIVE_LIMITS = ("min_q_mvar", "max_q_mvar")
VOLTAGE_DEPENDENCE = [f"const_{kind}{part}_percent" for kind in "zi" for part in ("", "_p", "_q")]

Parts = dict[str, float]  # What an element adds to its bus, by the fields of `Bus`.


def read_net(net: Net) -> Network:
    check_count(net.file, "buses", len(net.tables["bus"]))
    check_count(net.file, "branches", len(net.tables.get("line", ())) + len(net.tables.get("trafo", ())))
    if str(net.settings.get("version", "2")).startswith(("0.", "1.")):
        fix = "Open it in pandapower 2 or 3, and save it again."
        raise InputError(Mistake(net.file, "", "it is from pandapower 1, whose powers are in kW", fix))
    return _Reader(net).network()


class _Reader:
    def __init__(self, net: Net) -> None:
        self._net = net
        self._draft = Draft(net.file, "Add an ext_grid that is in service.")
        self._bus_elements = {index_label(element.index): element for element in net.elements("bus")}
        self._injections: list[Injection] = []

    def network(self) -> Network:
        draft = self._draft
        net = self._net
        settings = Element(net.file, "its", "settings", net.settings)
        branch_kinds: dict[str, Callable[..., Branch]] = {
            "line": partial(branches.line, f_hz=settings.positive("f_hz", 50)),
            "trafo": branches.transformer,
            "impedance": branches.impedance,
            "switch": branches.bus_switch,
        }
        self._refuse_others({"bus", *BUS_ELEMENTS, *branch_kinds, *NOT_EQUIPMENT})
        self._add_buses()
        draft.stop_at_mistakes()

        open_ends = self._open_ends()
        for table, make in branch_kinds.items():
            for element in net.elements(table):
                with collecting(draft.mistakes):
                    if table != "switch" or element.get("et") == "b":
                        branch = self._switched(make(element, self._base_kv), open_ends[element.label], table)
                        draft.branches.append((branch, element.place))
        if controllers := [each.label for each in net.elements("controller") if each.get("in_service")]:
            draft.notes.append(f"As in pandapower's runpp, controllers do not act: {listed(controllers)}.")
        options = net.settings.get("user_pf_options")
        if isinstance(options, dict) and options:
            draft.notes.append(f"runpp's defaults apply, and not these user_pf_options: {listed(map(repr, options))}.")
        network = draft.finish()
        return replace(network, own=own_equipment(net, network, self._injections))

    def _refuse_others(self, known: set[str]) -> None:
        """Any other table whose rows name buses is equipment, also in versions of pandapower still to come."""
        for table in [name for name in self._net.tables if name not in known]:
            for element in self._net.elements(table):
                at_bus = any("bus" in str(column).split("_") for column in element.cells)
                if at_bus and "in_service" in element.cells and element.get("in_service") not in (False, 0):
                    fix = (
                        "Take it out of service, or replace it with lines, two-winding transformers, loads and shunts."
                    )
                    self._draft.refuse(element.place, f"the element {table} is not modelled", fix)

    def _add_buses(self) -> None:
        draft = self._draft
        parts = defaultdict[str, Parts](dict)
        for table, parts_of in BUS_ELEMENTS.items():
            for element in self._net.elements(table):
                with collecting(draft.mistakes):
                    if element.in_service:
                        added = parts_of(element, self._base_kv(element, "bus"))
                        _join(parts[element.bus()], added, element)
                        self._injections += as_injections(element, element.bus(), added)
        for element in self._net.elements("bus"):
            with collecting(draft.mistakes):
                label = index_label(element.index)
                own: dict[str, Any] = parts[label]
                if "source_v_pu" in own:
                    own.pop("held_v_pu", None)
                limits_mvar = [own.pop(name, math.nan) for name in REACTIVE_LIMITS]
                bus = Bus(label, element.positive("vn_kv"), in_service=element.in_service, **own)
                bus = with_reactive_limits(bus, *limits_mvar) if bus.held_v_pu else bus
                bus = with_band(bus, element.get("min_vm_pu"), element.get("max_vm_pu"))
                draft.buses.append((bus, element.place))

    def _base_kv(self, element: Element, column: str) -> float:
        if (label := element.bus(column)) not in self._bus_elements:
            raise element.refusal(f"there is no bus {label}", f"Correct its {column}.")
        return self._bus_elements[label].positive("vn_kv")

    def _open_ends(self) -> dict[str, set[str]]:
        """The buses at which each line or transformer is switched off."""
        ends = defaultdict[str, set[str]](set)
        for switch in self._net.elements("switch"):
            with collecting(self._draft.mistakes):
                table = SWITCHED_TABLES.get(str(switch.get("et")))
                if table and not switch.flag("closed", default=True):
                    ends[f"{table} {switch.bus('element')}"].add(switch.bus())
        return ends

    def _switched(self, branch: Branch, open_ends: set[str], table: str) -> Branch:
        if table == "line":  # pandapower leaves a line live up to a bus that is out of service.
            open_ends = open_ends | set(self._dead_ends(branch))
        if len(open_ends) > 1:
            return replace(branch, in_service=False)
        return replace(branch, open_at=next(iter(open_ends), None))

    def _dead_ends(self, branch: Branch) -> Iterator[str]:
        return (bus for bus in (branch.from_bus, branch.to_bus) if not self._bus_elements[bus].in_service)


def _join(parts: Parts, added: Parts, element: Element) -> None:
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


def _load(element: Element, base_kv: float) -> Parts:
    for column in VOLTAGE_DEPENDENCE:
        if element.number(column, 0):
            raise element.refusal(f"a load that depends on the voltage ({column}) is not modelled", "Set that to 0.")
    return _scaled(element, "load")


def _motor(element: Element, base_kv: float) -> Parts:
    share = element.number("loading_percent", 100) / element.positive("efficiency_percent", 100)
    p_mw = element.number("pn_mech_mw") * share * element.number("scaling", 1)
    return {"load_mw": p_mw, "load_mvar": p_mw * math.tan(math.acos(min(element.positive("cos_phi"), 1)))}


def _generator(element: Element, base_kv: float) -> Parts:
    voltage = "source_v_pu" if element.flag("slack") else "held_v_pu"
    limits = {}
    for name in REACTIVE_LIMITS:
        limit = element.get(name)
        limits[name] = float(limit) if isinstance(limit, int | float) else math.nan
    return {
        voltage: element.number("vm_pu"),
        "generation_mw": element.number("p_mw") * element.number("scaling", 1),
        **limits,
    }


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
    "load": _load,
    "motor": _motor,
    "sgen": lambda element, _: _scaled(element, "generation"),
    "storage": lambda element, _: _scaled(element, "generation", -1),
    "shunt": _shunt,
    "ward": _ward,
}
