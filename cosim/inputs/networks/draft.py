"""A network while it is being read, and the checks that hold whatever kind of file it came from."""

import math
from collections.abc import Iterable, Iterator
from dataclasses import replace
from typing import NamedTuple

from cosim.errors import InputError, Mistake
from cosim.grid.network import Branch, Bus, Network
from cosim.schema import MAX_MAGNITUDE, NAME_RULE, is_name

MAX_ROWS = {"buses": 100_000, "branches": 200_000, "injections": 200_000}
MAX_LISTED = 10


class Place(NamedTuple):
    file: str
    place: str


def check_count(file: str, what: str, count: int) -> None:
    if count > MAX_ROWS[what]:
        cause = f"it has {count:,} {what}, above the limit of {MAX_ROWS[what]:,}"
        raise InputError(Mistake(file, "", cause, "Simulate one part of the network at a time."))


def listed(names: Iterable[object]) -> str:
    names = list(names)
    return ", ".join(map(str, names[:MAX_LISTED])) + (
        f" and {len(names) - MAX_LISTED} more" if len(names) > MAX_LISTED else ""
    )


def with_reactive_limits(bus: Bus, least_mvar: float, most_mvar: float) -> Bus:
    """NaN, infinity and the huge numbers that stand for it mean no limit."""
    least = least_mvar if abs(least_mvar) < MAX_MAGNITUDE else None
    most = most_mvar if abs(most_mvar) < MAX_MAGNITUDE else None
    return replace(bus, min_generation_mvar=least, max_generation_mvar=most)


def with_band(bus: Bus, least_pu: object, most_pu: object) -> Bus:
    """Files have placeholders such as 0 and 2 for no limit, and equal limits for a set-point."""
    least, most = (
        float(each) if isinstance(each, int | float) and 0.5 <= each <= 1.5 else None for each in (least_pu, most_pu)
    )
    return bus if least and most and least >= most else replace(bus, min_v_pu=least, max_v_pu=most)


def _with_negative_resistance(network: Network) -> Iterator[str]:
    """One arm of a transformer's star often has one, and that needs no word."""
    for label, branch in zip(network.branch_labels, network.branches, strict=True):
        if branch.r_ohm < 0 and not any(network.by_label[bus].is_internal for bus in (branch.from_bus, branch.to_bus)):
            yield label


class Draft:
    """`source_fix` says how this kind of file marks a source, and `our_columns` whether messages can name those."""

    def __init__(self, file: str, source_fix: str, *, our_columns: bool = False) -> None:
        self.file = file
        self._source_fix = source_fix
        self._our_columns = our_columns
        self.buses: list[tuple[Bus, Place]] = []
        self.branches: list[tuple[Branch, Place]] = []
        self.mistakes: list[Mistake] = []
        self.notes: list[str] = []
        self.unfinished: list[str] = []  # Branches out of service that are left out, since they lack their figures.

    def refuse(self, place: Place, cause: str, fix: str, column: str = "") -> None:
        named = f", column {column}" if column and self._our_columns else ""
        self.mistakes.append(Mistake(place.file, place.place + named, cause, fix))

    def stop_at_mistakes(self) -> None:
        if self.mistakes:
            raise InputError(*self.mistakes)

    def untouched(self) -> Iterator[tuple[Bus, Place]]:
        """Buses in service that are neither a source nor the end of any branch."""
        ends = {label for branch, _ in self.branches for label in (branch.from_bus, branch.to_bus)}
        return (
            (bus, place)
            for bus, place in self.buses
            if bus.in_service and bus.source_v_pu is None and bus.label not in ends
        )

    def finish(self) -> Network:
        """Raises `InputError` with every mistake that was noted or is found now."""
        buses = self._check_buses()
        self._leave_out_idle_branches(buses)
        if not self.branches and not self.mistakes:
            self.refuse(Place(self.file, ""), "it has no branches", "Add the lines between its buses.")
        names: dict[str, Place] = {}
        for branch, place in self.branches:
            self._check_branch(branch, place, buses)
            if branch.label and names.setdefault(branch.label, place) is not place:
                cause = f"the branch {branch.label!r} is also on {names[branch.label].place}"
                self.refuse(place, cause, "Give each branch a label of its own.")
        self.stop_at_mistakes()

        in_service = [label for label, bus in buses.items() if bus.in_service and not bus.is_internal]
        buses |= {bus.label: replace(bus, in_service=False) for bus, _ in self.untouched()}
        network = Network(tuple(buses.values()), tuple(branch for branch, _ in self.branches))
        self._check_held_voltages(network)
        self.stop_at_mistakes()
        if negative := list(_with_negative_resistance(network)):
            self.notes.append(f"These branches have a negative resistance, as only equivalents do: {listed(negative)}.")
        if cut_off := [label for label in in_service if label not in network.feeds]:
            self.notes.append(
                f"No source supplies these buses, so they and their loads are left out: {listed(cut_off)}."
            )
        return replace(network, notes=tuple(self.notes))

    def _leave_out_idle_branches(self, buses: dict[str, Bus]) -> None:
        def is_idle(branch: Branch) -> bool:
            is_switch = not (branch.has_impedance or branch.b_us or branch.g_us)
            return is_switch and branch.in_service and branch.from_bus == branch.to_bus and branch.to_bus in buses

        if idle := [place.place for branch, place in self.branches if is_idle(branch)]:
            self.notes.append(f"These switches join a bus to itself, and are left out: {listed(idle)}.")
            self.branches = [(branch, place) for branch, place in self.branches if not is_idle(branch)]
        if self.unfinished:
            self.notes.append(
                f"These branches are out of service and lack figures, so they are left out: {listed(self.unfinished)}."
            )

    def _check_buses(self) -> dict[str, Bus]:
        places: dict[str, Place] = {}
        for bus, place in self.buses:
            if not is_name(bus.label):
                self.refuse(place, f"{bus.label[:40]!r} cannot be a bus's label", NAME_RULE)
            elif places.setdefault(bus.label, place) is not place:
                self.refuse(
                    place, f"bus {bus.label!r} is also on {places[bus.label].place}", "Give each bus one row.", "bus"
                )
            if bus.base_kv is not None and (bus.base_kv < 0.01 or bus.base_kv > 2000):
                self.refuse(
                    place, f"{bus.base_kv:g} is not a nominal voltage", "Give it in kV, line to line.", "base_kv"
                )
            for what, column in (("source", "source_v_pu"), ("generator", "held_v_pu")):
                v_pu = getattr(bus, column)
                if v_pu is not None and abs(v_pu - 1) > 0.5:
                    fix = f"Give 0.5 to 1.5 p.u. for a {what}'s bus, and none for any other."
                    self.refuse(place, f"{v_pu:g} is not a {what}'s voltage", fix, column)
            self._check_band(bus, place)
            self._check_shares(bus, place)
            self._check_magnitudes(bus, place)
            powers = bus.load_mw, bus.load_mvar, bus.generation_mw, bus.generation_mvar
            if bus.is_internal and (any(powers) or bus.source_v_pu is not None):
                cause = "an internal bus cannot have a load, generation or a source"
                self.refuse(place, cause, "Move that to another bus, or empty this cell.", "is_internal")
        if not any(bus.source_v_pu is not None and bus.in_service for bus, _ in self.buses):
            self.refuse(Place(self.file, ""), "no bus is a source", self._source_fix)
        return {bus.label: bus for bus, _ in self.buses}

    def _check_band(self, bus: Bus, place: Place) -> None:
        for column in ("min_v_pu", "max_v_pu"):
            v_pu = getattr(bus, column)
            if v_pu is not None and abs(v_pu - 1) > 0.5:
                self.refuse(place, f"{v_pu:g} is not a limit on the voltage", "Give 0.5 to 1.5 p.u., or none.", column)
        if bus.min_v_pu and bus.max_v_pu and bus.min_v_pu >= bus.max_v_pu:
            self.refuse(place, "its min_v_pu is not below its max_v_pu", "Change one of the two.", "min_v_pu")

    def _check_shares(self, bus: Bus, place: Place) -> None:
        for part in "pq":
            columns = f"const_z_{part}_percent", f"const_i_{part}_percent"
            if sum(getattr(bus, column) for column in columns) > 100 * (1 + 1e-9):
                self.refuse(place, f"{' and '.join(columns)} add up to more than 100", "Lower one of the two.")

    def _check_branch(self, branch: Branch, place: Place, buses: dict[str, Bus]) -> None:
        ends = branch.from_bus, branch.to_bus
        for column, label in zip(("from_bus", "to_bus"), ends, strict=True):
            if label not in buses:
                self.refuse(place, f"there is no bus {label!r}", "Add the bus, or correct the branch.", column)
            elif branch.rating_a and buses[label].base_kv is None:
                self.refuse(
                    place, f"it is rated in amperes, but bus {label} has no base_kv", "Give one, or rating_mva."
                )
        if branch.label is not None and not is_name(branch.label):
            self.refuse(place, f"{branch.label[:40]!r} cannot be a branch's label", NAME_RULE)
        if branch.in_service and branch.from_bus == branch.to_bus:
            self.refuse(place, f"both its ends are bus {branch.to_bus}", "Correct one end, or remove the branch.")
        if branch.open_at not in (None, *ends):
            self.refuse(place, f"it cannot be open at {branch.open_at!r}", f"Name {' or '.join(ends)}.")
        if branch.ratio < 0.2 or branch.ratio > 5:
            fix = "Give it in per unit of the buses' nominal voltages, such as 1.025."
            self.refuse(place, f"{branch.ratio:g} is not a transformer's ratio", fix, "ratio")
        elif branch.in_service and not branch.has_impedance and (branch.ratio != 1 or branch.shift_deg):
            self.refuse(place, "it has a ratio or a phase shift, but no impedance", "Give its reactance.")
        if any(
            rating is not None and rating <= 0 for rating in (branch.rating_mva, branch.rating_a, branch.to_rating_a)
        ):
            self.refuse(place, "its rating is not above 0", "Correct it, or give none.")
        self._check_magnitudes(branch, place)

    def _check_magnitudes(self, item: Bus | Branch, place: Place) -> None:
        """NaN is a cell that its reader has already refused."""
        for name, value in vars(item).items():
            if isinstance(value, float) and abs(value) > MAX_MAGNITUDE:
                self.refuse(place, f"its {name} comes to {value:g}, which is too large", "Check the units.")

    def _check_held_voltages(self, network: Network) -> None:
        node_of = network.nodes
        holders = dict[int, tuple[Bus, float]]()
        for bus, place in self.buses:
            v_pu = bus.source_v_pu or bus.held_v_pu
            if v_pu and bus.label in node_of:
                other, other_v_pu = holders.setdefault(node_of[bus.label], (bus, v_pu))
                two_sources = bus.source_v_pu is not None and other.source_v_pu is not None
                if not math.isclose(v_pu, other_v_pu) or (
                    two_sources and bus.source_angle_deg != other.source_angle_deg
                ):
                    cause = f"buses {other.label} and {bus.label} hold different voltages, with no impedance between"
                    self.refuse(place, cause, "Make the voltages equal, or open the connection.")
