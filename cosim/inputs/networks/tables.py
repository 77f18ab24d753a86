"""A network as tables of buses and of branches, in ohms or in per unit."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any, get_args

from cosim.errors import InputError, Mistake, collecting, suggest
from cosim.grid.network import Branch, Bus, Network
from cosim.grid.own import Injection, Kind
from cosim.inputs.files import TextFile
from cosim.inputs.networks.draft import Draft, listed
from cosim.inputs.networks.headings import ENDS, INJECTION_COLUMNS, NO_KEYS, OHMIC, PER_UNIT, Role, TableKeys
from cosim.inputs.networks.table import Table
from cosim.inputs.networks.table_buses import Buses, has_loads, label_among, require_loads
from cosim.inputs.networks.table_keys import Questions, stated_bases, unused_keys
from cosim.inputs.sheet import Row
from cosim.schema import MAX_MAGNITUDE

SOURCE_FIX = "Put the voltage of the substation's bus in the column source_v_pu, such as 1.0."
OF_A_LOAD = ("bus", "load_mw", "load_mvar", "load_mva", "power_factor", "bus_type")


@dataclass(frozen=True)
class TableFiles:
    name: str  # Of them all.
    buses: TextFile | None
    branches: TextFile
    injections: TextFile | None = None
    loads: TextFile | None = None
    settings: Sequence[TextFile] = ()  # Short texts beside the tables, which may state the bases.
    notes: Sequence[str] = ()


def read_tables(bus_file: TextFile, branch_file: TextFile, injection_file: TextFile | None = None) -> Network:
    return read_table_files(TableFiles(bus_file.name, bus_file, branch_file, injection_file), NO_KEYS)


def read_table_files(files: TableFiles, keys: TableKeys) -> Network:
    return _Reading(files, keys).network()


class _Reading:
    def __init__(self, files: TableFiles, keys: TableKeys) -> None:
        self._files = files
        self._keys = keys
        self._draft = Draft((files.buses or files.branches).name, SOURCE_FIX, our_columns=True)
        self._draft.notes += files.notes
        self._questions = Questions()
        self._buses = self._table(files.buses, "buses")
        self._loads = self._table(files.loads, "buses")
        branches = self._table(files.branches, "branches")
        if not branches or (files.buses and not self._buses) or (files.loads and not self._loads):
            raise InputError(*self._draft.mistakes)
        self._branches = branches
        self._tables = [table for table in (self._buses, self._loads, branches) if table]

    def _table(self, file: TextFile | None, role: Role) -> Table | None:
        with collecting(self._draft.mistakes):
            return Table(file, role, self._keys, self._draft.mistakes) if file else None
        return None

    def network(self) -> Network:
        draft = self._draft
        load_table = self._check_columns()
        self._check_unknown_columns()
        draft.stop_at_mistakes()
        self._note_headings(load_table)
        self._questions.ask_units(self._tables)
        self._settle_base_mva()
        buses = Buses(self._buses, self._branches, draft)
        if load_table is not self._buses:
            buses.add_loads(load_table)
        self._settle_base_kv(buses)
        if not buses.settle_source(self._keys.source):
            unfed = buses.unfed()
            hint = f", and no branch ends at {listed(map(repr, unfed))}" if unfed else ""
            self._questions.ask(f"no bus is marked as the source{hint}", "source", [*unfed, *buses.by_label, "1"][0])
        self._questions.put(self._files.name)

        draft.buses += buses.placed()
        self._add_branches(buses.by_label)
        injections: tuple[Injection, ...] = ()
        if table := self._table(self._files.injections, "injections"):
            injections = _read_injections(table, buses.by_label)
        network = replace(draft.finish(), injections=injections)
        return replace(network, notes=(*network.notes, *self._doubts(network, load_table)))

    def _check_columns(self) -> Table:
        """Returns the table that holds the loads."""
        mistakes = self._draft.mistakes
        mistakes += unused_keys(self._keys, self._tables, self._files.name)
        branches = self._branches
        in_per_unit = branches.has("r_pu") or branches.has("x_pu")
        branches.require(*ENDS, *(PER_UNIT if in_per_unit else OHMIC)[:2])
        if branches.counted_per("length"):
            branches.require("length_km")
        for table in filter(None, (self._buses, self._loads)):
            table.require("bus")
        if self._loads:
            for name in (name for name in self._loads.columns if name not in OF_A_LOAD):
                fix = "Move it to the table of buses, or list it in network.skip_columns."
                self._loads.refuse(self._loads.sheet.header, name, "a table of loads gives only their powers", fix)

        loaded = [table for table in self._tables if has_loads(table)]
        if len(loaded) > 1:
            cause = f"it has loads, and so has {loaded[0].file.name}"
            fix = "Remove them from one of the two, or list these columns in network.skip_columns."
            loaded[-1].refuse(loaded[-1].sheet.header, None, cause, fix)
        if not loaded and not self._buses:
            cause = "it has branches, but no table of buses and no columns of loads"
            fix = (
                "Give the folder or workbook that holds both tables. "
                "That of buses has the headings bus, load_mw and load_mvar, or network.columns names yours."
            )
            raise InputError(*mistakes, Mistake(self._files.name, "", cause, fix))
        load_table = (loaded or self._tables)[0]
        require_loads(load_table)
        if load_table is not branches and not loaded[1:] and branches.has("load_mvar"):
            cause = "it has reactive loads, but no active ones"
            branches.refuse(branches.sheet.header, "load_mvar", cause, "Move them, or list it in network.skip_columns.")
        return load_table

    def _check_unknown_columns(self) -> None:
        """To skip one is offered only where it is no misspelling, and nothing is missing that it could be."""
        unknown = [(table, heading) for table in self._tables for heading in table.unknown]
        if self._draft.mistakes or any(table.meant_by(heading) for table, heading in unknown):
            self._draft.mistakes += [table.unknown_column(heading) for table, heading in unknown]
        elif unknown:
            self._questions.ask_to_skip([heading for _, heading in unknown], self._keys.skip_columns)

    def _note_headings(self, load_table: Table) -> None:
        notes = self._draft.notes
        for table in self._tables:
            if taken := list(table.translations()):
                notes.append(f"Headings of {table.file.name} are taken as follows: {', '.join(taken)}.")
            if table.skipped:
                notes.append(f"These columns of {table.file.name} are not read: {listed(table.skipped)}.")
        branches = self._branches
        if load_table is branches and not branches.has("bus"):
            notes.append("The load on each branch's row is taken to be at its receiving bus.")
        if load_table.has("power_factor") and not load_table.has("load_mvar"):
            notes.append("The loads' power factors are taken to be lagging.")
        if branches.has("length_km") and not branches.counted_per("length"):
            heading = branches.columns["length_km"].heading
            notes.append(f"The column {heading!r} is not used, since the impedances are those of whole branches.")

    def _stated(self, key: str, unit: str) -> float | None:
        """Above a table's headings, or beside the tables."""
        above = [table.above_header() for table in self._tables]
        if not (found := stated_bases([*above, *self._files.settings]).get(key)):
            return None
        value, place = found
        self._draft.notes.append(f"The base is taken as {value:g} {unit}, from {place}. network.{key} gives another.")
        return value

    def _settle_base_mva(self) -> None:
        branches = self._branches
        has_powers = any(table.counted_per("base") for table in self._tables)
        has_impedances = branches.has_figures(*PER_UNIT[:4])
        base_mva = self._keys.base_mva
        if has_powers or (has_impedances and not branches.has("base_mva")):
            base_mva = base_mva or self._stated("base_mva", "MVA")
            if not base_mva:
                self._questions.ask("there is no column 'base_mva' for the figures in per unit", "base_mva", 10)
        for table in self._tables:
            table.base_mva = base_mva

    def _settle_base_kv(self, buses: Buses) -> None:
        branches = self._branches
        base_kv = self._keys.base_kv
        if self._buses and self._buses.has("base_kv"):
            own = {bus.base_kv for bus in buses.by_label.values()}
            if base_kv and None not in own and base_kv not in own:
                cause = "network.base_kv would have no effect, since every bus has a base_kv of its own"
                self._buses.refuse(self._buses.sheet.header, None, cause, "Remove the key, or that column.")
        else:
            is_needed = branches.has_figures(*OHMIC, "rating_a")
            base_kv = base_kv or self._base_kv_of_branches()
            if is_needed and not (base_kv := base_kv or self._stated("base_kv", "kV")):
                self._questions.ask("the nominal voltage is not given", "base_kv", 11)
        if base_kv:
            buses.fill_base_kv(base_kv)

    def _base_kv_of_branches(self) -> float | None:
        table = self._branches
        voltages = {table.number(row, "base_kv", 0.0) for row in table.rows} - {0.0}
        if len(voltages) > 1:
            cause = "the branches are of several nominal voltages"
            table.refuse(table.sheet.header, "base_kv", cause, "Give base_kv for each bus, in a table of buses.")
        return max(voltages, default=None)

    def _add_branches(self, buses: Mapping[str, Bus]) -> None:
        draft = self._draft
        table = self._branches
        spare_ends = set()
        for row in table.rows:
            has_impedance = any(table.text(row, name) for name in (*OHMIC[:2], *PER_UNIT[:2]))
            if table.text(row, "bus") and not (has_impedance or any(table.text(row, name) for name in ENDS)):
                continue  # The list of loads beside the branches is the longer one.
            if has_impedance or not table.is_off(row):
                draft.branches.append((_read_branch(table, row, buses), table.place(row)))
            else:
                draft.unfinished.append(table.text(row, "branch") or f"the one on line {row.line}")
                spare_ends |= {label_among(table.text(row, name), buses) for name in ENDS}
        for bus, place in draft.untouched():
            if label_among(bus.label, spare_ends) not in spare_ends:
                draft.refuse(place, f"no branch touches bus {bus.label!r}", "Add its branch, or remove the row.")

    def _doubts(self, network: Network, load_table: Table) -> list[str]:
        """What listings under other headings often mean otherwise."""
        doubts = []
        if any(self._branches.translations()) and not self._branches.has("in_service"):
            loops = len(network.branches) - len(network.buses) + 1
            if loops > 0:
                doubts.append(
                    f"All branches are taken to be closed, and {loops} of them close loops. "
                    "Open any tie lines with a column in_service, or network.without_branches."
                )
        powers = [bus.load_mw for bus in network.buses if bus.load_mw]
        if any(load_table.translations()) and powers and max(powers) < 0:
            doubts.append("Every load is negative, so all buses export. If they consume, turn the signs round.")
        return doubts


def _read_injections(table: Table, buses: Mapping[str, Bus]) -> tuple[Injection, ...]:
    required = INJECTION_COLUMNS[:4]
    table.require(*required)
    table.mistakes += map(table.unknown_column, table.unknown)
    injections: dict[str, Injection] = {}
    for row in table.rows if all(map(table.has, required)) else ():
        label = table.name_or_none(row, "name") or f"line {row.line}"
        bus = label_among(table.text(row, "bus"), buses)
        kind: Any = table.text(row, "kind").casefold()
        if label in injections:
            table.refuse(row, "name", f"{label!r} is also the name of an earlier row", "Give each a name of its own.")
        if bus not in buses:
            table.refuse(row, "bus", f"there is no bus {bus!r}", "Add the bus, or correct this row.")
        elif buses[bus].is_internal:
            table.refuse(row, "bus", f"bus {bus} is internal", "Name a bus whose is_internal is not set.")
        if kind not in get_args(Kind):
            table.refuse(row, "kind", f"{kind[:40]!r} is not a kind of injection", suggest(kind, get_args(Kind)))
        powers = table.number(row, "p_mw"), table.number(row, "q_mvar", 0.0)
        if max(map(abs, powers)) > MAX_MAGNITUDE:
            table.refuse(row, None, "its power is too large", "Check the units.")
        profiles = table.name_or_none(row, "profile"), table.name_or_none(row, "q_profile")
        injections[label] = Injection(label, kind, bus, *powers, *profiles)
    return tuple(injections.values())


def _read_branch(table: Table, row: Row, buses: Mapping[str, Bus]) -> Branch:
    start, end, open_at = (label_among(table.text(row, name), buses) for name in (*ENDS, "open_at"))
    in_service = table.in_service(row)
    copies = table.number(row, "parallel", 1.0)
    if copies < 1 or copies % 1 > 0:
        table.refuse(row, "parallel", f"{copies:g} is not a number of circuits", "Give a whole number from 1.")
        copies = 1.0
    ends = [buses[label] for label in (start, end) if label in buses]
    r_ohm, x_ohm, b_us, g_us = _impedances(table, row, ends if len(ends) == 2 else [], in_service)

    # As in MATPOWER, a ratio or a rating of 0 means that there is none.
    rating_mva = copies * table.number(row, "rating_mva", 0.0) or None
    rating_a = copies * table.number(row, "rating_a", 0.0) or None
    to_rating_a = copies * table.number(row, "to_rating_a", 0.0) or None
    if (rating_mva and rating_a) or (to_rating_a and not rating_a):
        table.refuse(row, None, "its ratings do not go together", "Give either rating_mva or rating_a.")
    return Branch(
        start,
        end,
        r_ohm / copies,
        x_ohm / copies,
        in_service,
        label=table.text(row, "branch") or None,
        b_us=b_us * copies,
        g_us=g_us * copies,
        ratio=table.number(row, "ratio", 1.0) or 1.0,
        shift_deg=table.number(row, "shift_deg", 0.0),
        open_at=open_at or None,
        rating_mva=rating_mva,
        rating_a=rating_a,
        to_rating_a=to_rating_a,
    )


def _impedances(table: Table, row: Row, ends: list[Bus], in_service: bool) -> list[float]:
    """As the `OHMIC` columns would give them."""
    in_ohms = any(table.text(row, name) for name in OHMIC)
    in_per_unit = any(table.text(row, name) for name in PER_UNIT[:4])
    if in_ohms and in_per_unit:
        table.refuse(row, None, "it has figures both in ohms and in per unit", "Give each branch in one of the two.")
    names = PER_UNIT if in_per_unit or not table.has("r_ohm") else OHMIC
    r = table.number(row, names[0])
    x = table.number(row, names[1])
    b = table.number(row, names[2], 0.0)
    g = table.number(row, names[3], 0.0)
    if names is PER_UNIT:
        if (base_mva := table.number(row, "base_mva", table.base_mva)) <= 0:
            table.refuse(row, "base_mva", f"{base_mva:g} is not a base power", "Give it in MVA.")
        base_ohm = (ends[1].base_ohm if ends else 1.0) / (base_mva or math.nan) or math.nan
        return [r * base_ohm, x * base_ohm, b / base_ohm * 1e6, g / base_ohm * 1e6]

    if r < 0:
        table.refuse(row, "r_ohm", f"the resistance {r:g} is negative", "Give 0 or more, or an equivalent in per unit.")
    if unknown := [bus.label for bus in ends if bus.base_kv is None]:
        table.refuse(
            row, None, f"it is in ohms, but bus {unknown[0]} has no base_kv", "Give the bus's nominal voltage."
        )
    elif ends and in_service and not table.text(row, "ratio") and abs(ends[0].base_ohm / ends[1].base_ohm - 1) > 1e-9:
        cause = f"it joins buses of {ends[0].base_kv:g} and {ends[1].base_kv:g} kV, and has no ratio"
        table.refuse(row, None, cause, "For a transformer give a ratio, such as 1, and the ohms as seen from to_bus.")
    return [r, x, b, g]
