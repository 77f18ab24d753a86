"""A pandapower network as ours. Its buses are labelled by their index."""

import math
from collections import defaultdict
from collections.abc import Callable, Iterator
from dataclasses import replace
from functools import partial
from itertools import count
from typing import Any

from cosim.errors import InputError, Mistake, collecting
from cosim.grid.network import Branch, Bus, Network
from cosim.grid.own import Injection
from cosim.inputs.networks import pandapower_branches as branches
from cosim.inputs.networks import pandapower_internal as internal
from cosim.inputs.networks.draft import Draft, check_count, listed, with_band, with_reactive_limits
from cosim.inputs.networks.pandapower_bus_parts import BUS_ELEMENTS, REACTIVE_LIMITS, Parts, dc_line_ends, join
from cosim.inputs.networks.pandapower_own import as_injections, own_equipment
from cosim.inputs.networks.pandapower_tables import Element, Net, index_label
from cosim.inputs.networks.pandapower_zip import add_zip_shares

SWITCHED_TABLES = {"l": "line", "t": "trafo", "t3": "trafo3w"}
WITH_INTERNAL_BUS = {"trafo3w": internal.three_windings, "xward": internal.extended_ward}
# Tables that name buses, but hold no equipment.
NOT_EQUIPMENT = ("measurement", "controller", "protection", "group", "pwl_cost", "poly_cost")
# Figures that look as if they acted: their tables, which elements have them, and what to say of those.
IGNORED_BY_RUNPP: tuple[tuple[tuple[str, ...], Callable[[Element], bool], str], ...] = (
    (
        ("trafo", "trafo3w"),
        partial(branches.is_untyped, tap="tap"),
        "the position of a tap that has no type is ignored: {}. To make it act, set tap_changer_type to Ratio.",
    ),
    (
        ("trafo",),
        partial(branches.is_untyped, tap="tap2"),
        "the position of a second tap that has no type is ignored: {}. To make it act, set tap2_changer_type to Ratio.",
    ),
    (
        ("trafo3w",),
        internal.has_idle_star_tap,
        "the position of a tap at the star point is ignored if it has no tap_step_degree: {}. Set that to 0.",
    ),
    (
        ("trafo3w",),
        internal.loses_its_iron,
        "iron losses and magnetising current are left out unless loss_side is hv, mv or lv: {}.",
    ),
)

OpenEnds = defaultdict[str, set[str]]  # The buses at which each line or transformer is switched off.


def read_net(net: Net) -> Network:
    check_count(net.file, "buses", len(net.tables["bus"]))
    branch_counts = {"line": 1, "trafo": 1, "trafo3w": 3, "xward": 1}
    check_count(net.file, "branches", sum(n * len(net.tables.get(table, ())) for table, n in branch_counts.items()))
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
        self._refuse_others({"bus", "dcline", *BUS_ELEMENTS, *WITH_INTERNAL_BUS, *branch_kinds, *NOT_EQUIPMENT})
        self._add_buses()
        draft.stop_at_mistakes()

        open_ends = self._open_ends()
        self._add_branches(branch_kinds, open_ends)
        self._add_internal_buses(open_ends)
        add_zip_shares(net, draft, self._injections)
        self._note_what_does_not_act()
        network = draft.finish()
        return replace(network, own=own_equipment(net, network, self._injections))

    def _add_branches(self, kinds: dict[str, Callable[..., Branch]], open_ends: OpenEnds) -> None:
        draft = self._draft
        for table, make in kinds.items():
            for element in self._net.elements(table):
                if table == "switch" and element.get("et") != "b":
                    continue
                with collecting(draft.mistakes):
                    try:
                        branch = make(element, self._base_kv)
                    except InputError:
                        if element.in_service:
                            raise
                        draft.unfinished.append(element.label)
                        continue
                    if table == "switch" and branch.from_bus == branch.to_bus:
                        branch = replace(branch, r_ohm=0.0, x_ohm=0.0)  # It carries nothing, whatever its impedance.
                    draft.branches.append((self._switched(branch, open_ends[element.label], table), element.place))

    def _add_internal_buses(self, open_ends: OpenEnds) -> None:
        draft = self._draft
        greatest = max((int(label) for label in self._bus_elements if label.isdecimal()), default=-1)
        labels = map(str, count(greatest + 1))
        for table, make in WITH_INTERNAL_BUS.items():
            for element in self._net.elements(table):
                with collecting(draft.mistakes):
                    if element.in_service:
                        bus, inner = make(element, self._base_kv, next(labels))
                        draft.buses.append((bus, element.place))
                        for branch in inner:
                            opened = open_ends[element.label] & {branch.from_bus, branch.to_bus}
                            draft.branches.append((self._switched(branch, opened, table), element.place))

    def _note_what_does_not_act(self) -> None:
        net = self._net
        notes = self._draft.notes
        for tables, is_affected, note in IGNORED_BY_RUNPP:
            with collecting(self._draft.mistakes):
                elements = (each for table in tables for each in net.elements(table) if each.in_service)
                if affected := [each.place.place for each in elements if is_affected(each)]:
                    notes.append(f"As in pandapower's runpp, {note.format(listed(affected))}")
        if controllers := [each.label for each in net.elements("controller") if each.get("in_service")]:
            notes.append(f"As in runpp, controllers act only where a device takes them over: {listed(controllers)}.")
        options = net.settings.get("user_pf_options")
        if isinstance(options, dict) and options:
            notes.append(f"runpp's defaults apply, and not these user_pf_options: {listed(map(repr, options))}.")
        if net.settings.get("f_hz") is None:
            notes.append("The network states no f_hz, so its lines' charging is that at 50 Hz.")

    def _refuse_others(self, known: set[str]) -> None:
        """Any other table whose rows name buses is equipment, also in versions of pandapower still to come."""
        for table in [name for name in self._net.tables if name not in known]:
            for element in self._net.elements(table):
                at_bus = any("bus" in str(column).split("_") for column in element.cells)
                if at_bus and "in_service" in element.cells and element.get("in_service") not in (False, 0):
                    fix = "Take it out of service, or replace it with lines, transformers, loads and shunts."
                    self._draft.refuse(element.place, f"the element {table} is not modelled", fix)

    def _add_buses(self) -> None:
        draft = self._draft
        parts = defaultdict[str, Parts](dict)
        for table, parts_of in BUS_ELEMENTS.items():
            for element in self._net.elements(table):
                with collecting(draft.mistakes):
                    if element.in_service:
                        added = parts_of(element, self._base_kv(element, "bus"))
                        join(parts[element.bus()], added, element)
                        self._injections += as_injections(element, element.bus(), added)
        for element in self._net.elements("dcline"):
            with collecting(draft.mistakes):
                for end, added in dc_line_ends(element) if element.in_service else ():
                    self._base_kv(element, f"{end}_bus")
                    label = element.bus(f"{end}_bus")
                    join(parts[label], added, element)
                    self._injections += as_injections(element, label, added, f"{element.label} {end}")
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

    def _open_ends(self) -> OpenEnds:
        ends = OpenEnds(set)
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
