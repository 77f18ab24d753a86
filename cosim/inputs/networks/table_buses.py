"""The buses of network tables: their labels, their loads, and which is the source."""

import math
from collections import Counter
from collections.abc import Container
from dataclasses import replace

from cosim.errors import InputError, Mistake, suggest
from cosim.grid.network import Bus
from cosim.inputs.networks.draft import Draft, Place, listed
from cosim.inputs.networks.headings import ENDS, squashed
from cosim.inputs.networks.table import Table, is_total, plain, whole
from cosim.inputs.sheet import Row

SOURCE_TYPES = ("slack", "swing", "ref", "reference", "source", "substation", "sl", "sw", "grid", "vθ", "vδ")
HOLDING_TYPES = ("pv", "gen", "generator")
LOAD_COLUMNS = ("load_mw", "load_mva")


def has_loads(table: Table) -> bool:
    return any(map(table.has, LOAD_COLUMNS))


def label_among(text: str, labels: Container[str]) -> str:
    """Two tables may have been saved in different ways."""
    if text in labels or not text:
        return text
    return next((label for label in (whole(text), plain(text), f"'{plain(text)}") if label in labels), whole(text))


class Buses:
    """By label, each with its place. Without `table` they are the ends of the branches."""

    def __init__(self, table: Table | None, branches: Table, draft: Draft) -> None:
        self._table = table
        self._branches = branches
        self._draft = draft
        self._rows: dict[str, Row] = {}
        self.by_label: dict[str, Bus] = {}
        self._places: dict[str, Place] = {}
        self._repeated: list[tuple[Bus, Place]] = []
        if table:
            self._read(table)
        # A table with nothing but powers often lists only the buses that have some.
        if not table or not any(map(table.has, ("base_kv", "source_v_pu", "is_source", "bus_type"))):
            self._add_ends()

    def placed(self) -> list[tuple[Bus, Place]]:
        return [*((bus, self._places[label]) for label, bus in self.by_label.items()), *self._repeated]

    def _read(self, table: Table) -> None:
        touched = {self._branches.text(row, name) for row in self._branches.rows for name in ENDS}
        labels = [table.text(row, "bus") for row in table.rows]
        if labels and labels[-1] not in touched and is_total(labels[-1] or table.rows[-1].cells[0]):
            del table.rows[-1], labels[-1]
        labels = [plain(label) if label not in touched and plain(label) in touched else label for label in labels]
        if all(whole(label).isdigit() for label in labels):
            labels = list(map(whole, labels))
        for row, label in zip(table.rows, labels, strict=True):
            bus = _read_bus(table, row, label)
            if label in self.by_label:
                self._repeated.append((bus, table.place(row)))
            else:
                self.by_label[label] = bus
                self._places[label] = table.place(row)
                self._rows[label] = row

    def _add_ends(self) -> None:
        added = []
        for row in self._branches.rows:
            for name in ENDS:
                label = label_among(self._branches.text(row, name), self.by_label)
                if label and label not in self.by_label:
                    self.by_label[label] = Bus(label, None)
                    self._places[label] = self._branches.place(row)
                    added.append(label)
        if added and self._table:
            self._draft.notes.append(f"These buses are named only by branches, and have no load: {listed(added)}.")

    def _change(self, label: str, **values: float | None) -> None:
        self.by_label[label] = replace(self.by_label[label], **values)  # type: ignore[arg-type]

    def add_loads(self, table: Table) -> None:
        """From a table of loads, or from that of the branches, where each is by default at the receiving bus."""
        column = "bus" if table.has("bus") else "to_bus"
        loaded: dict[str, Row] = {}
        for row in table.rows:
            label = label_among(table.text(row, column), self.by_label)
            p_mw, q_mvar = _load_of(table, row)
            if not (p_mw or q_mvar) or (row is table.rows[-1] and is_total(label) and label not in self.by_label):
                continue
            if label not in self.by_label:
                table.refuse(row, column, f"there is no bus {label!r}", "Add the bus, or correct this row.")
            elif loaded.setdefault(label, row) is not row and column == "to_bus":
                cause = f"the load of bus {label} is also on line {loaded[label].line}"
                table.refuse(row, None, cause, "Give it on one of the branches that end there.")
            else:
                bus = self.by_label[label]
                self._change(label, load_mw=bus.load_mw + p_mw, load_mvar=bus.load_mvar + q_mvar)

    def fill_base_kv(self, base_kv: float) -> None:
        for label, bus in self.by_label.items():
            if bus.base_kv is None:
                self._change(label, base_kv=base_kv)

    def settle_source(self, given: str | None) -> bool:
        """False if only the user can say which it is."""
        table = self._table
        marked = self._marked_sources(table, must_tell=given is None) if table else []
        if given is not None:
            label = label_among(given, self.by_label)
            if label not in self.by_label:
                cause = f"there is no bus {given!r}, which network.source names"
                raise InputError(Mistake(self._draft.file, "", cause, suggest(given, self.by_label)))
            if others := [other for other in marked if other != label]:
                self._draft.notes.append(f"By network.source, the source is bus {label} and not {listed(others)}.")
            for other in others:
                self._change(other, source_v_pu=None, source_angle_deg=0.0)
            marked = [label]
        elif table and table.has("source_v_pu") and not marked:
            return True  # The draft says what is missing.
        elif not marked:
            marked = self._root()
            for label in marked:
                self._draft.notes.append(
                    f"No source is marked, so it is assumed at bus {label}, which no branch feeds. "
                    "network.source names another."
                )
        for label in marked:
            self._make_source(label)
        return bool(marked)

    def _make_source(self, label: str) -> None:
        bus = self.by_label[label]
        if bus.source_v_pu is not None:
            return
        v_pu = bus.held_v_pu or self._figure(label, "v_pu")
        if not v_pu:
            self._draft.notes.append(f"The source at bus {label} is assumed to hold 1.0 p.u.")
        angle_deg = bus.source_angle_deg or self._figure(label, "angle_deg")
        self._change(label, source_v_pu=v_pu or 1.0, source_angle_deg=angle_deg, held_v_pu=None)

    def _figure(self, label: str, name: str) -> float:
        return self._table.number(self._rows[label], name, 0.0) if self._table and label in self._rows else 0.0

    def _marked_sources(self, table: Table, *, must_tell: bool) -> list[str]:
        marked = [label for label, bus in self.by_label.items() if bus.source_v_pu is not None]
        if table.has("is_source"):
            marked += [label for label, row in self._rows.items() if _is_flagged(table, row)]
        if table.has("bus_type"):
            types = {label: squashed(table.word(row, "bus_type")) for label, row in self._rows.items()}
            types = {label: kind.removesuffix("bus") for label, kind in types.items()}
            source_types, holding_types = _types_in(Counter(types.values()))
            marked += [label for label, kind in types.items() if kind in source_types]
            for label in (label for label, kind in types.items() if kind in holding_types):
                self._hold_voltage(table, label)
            if must_tell and not marked and len(set(types.values())) > 1 and all(map(str.isdigit, types.values())):
                cause = "its numbers for the types of bus do not tell which is the source"
                table.refuse(table.sheet.header, "bus_type", cause, "Name that bus in network.source.")
        return list(dict.fromkeys(marked))

    def _hold_voltage(self, table: Table, label: str) -> None:
        if v_pu := self.by_label[label].held_v_pu or self._figure(label, "v_pu"):
            self._change(label, held_v_pu=v_pu)
        else:
            cause = f"bus {label} is of a type that holds its voltage, but none is given"
            table.refuse(self._rows[label], "bus_type", cause, "Give it in a column v_pu, or make the type PQ.")

    def unfed(self) -> list[str]:
        """Those at which branches start, and none ends."""
        rows = [row for row in self._branches.rows if not self._branches.is_off(row)]
        starts, ends = ({label_among(self._branches.text(row, name), self.by_label) for row in rows} for name in ENDS)
        return [label for label in self.by_label if label in starts and label not in ends]

    def _root(self) -> list[str]:
        """The one bus at which no branch ends, if it also comes first or has no load."""
        roots = self.unfed()
        if len(roots) != 1:
            return []
        is_first = roots[0] == next(iter(self.by_label))
        return roots if is_first or not self.by_label[roots[0]].load_mw else []


def _is_flagged(table: Table, row: Row) -> bool:
    word = table.word(row, "is_source")
    return word in ("x", *SOURCE_TYPES) or (word != "-" and table.is_set(row, "is_source"))


def _types_in(counts: Counter[str]) -> tuple[tuple[str, ...], tuple[str, ...]]:
    """Those of a source, and those of a bus that holds its voltage.

    Books number a source 0, 1 or 3, so it is the number that one bus alone has. Where there are three, 2 is PV.
    """
    if not all(kind in ("", "0", "1", "2", "3") for kind in counts):
        return SOURCE_TYPES, HOLDING_TYPES
    lone = tuple(kind for kind, count in counts.items() if count == 1 and kind not in ("", "2"))
    return lone if len(lone) == 1 else (), ("2",) if len(counts) > 2 else ()


def require_loads(table: Table) -> None:
    if not table.has("load_mw"):
        table.require("power_factor" if table.has("load_mva") else "load_mw")
    if not table.has("power_factor"):
        table.require("load_mvar")


def _load_of(table: Table, row: Row) -> tuple[float, float]:
    """A power factor is that of a lagging load, and counts only where P or Q is not given."""
    p_mw = table.number(row, "load_mw", 0.0)
    q_mvar = table.number(row, "load_mvar", 0.0)
    s_mva = table.number(row, "load_mva", 0.0)
    if (table.has("load_mw") and table.has("load_mvar")) or not (p_mw or s_mva):
        return p_mw, q_mvar
    factor = table.number(row, "power_factor")
    if factor <= 0 or factor > 1:
        table.refuse(row, "power_factor", f"{factor:g} is not a power factor", "Give more than 0, and at most 1.")
        return p_mw, q_mvar
    p_mw = p_mw if table.has("load_mw") else s_mva * factor
    return p_mw, q_mvar if table.has("load_mvar") else p_mw * math.tan(math.acos(factor))


def _read_bus(table: Table, row: Row, label: str) -> Bus:
    bus = Bus(
        label,
        table.number_or_none(row, "base_kv") or None,
        *_load_of(table, row),
        source_v_pu=table.number_or_none(row, "source_v_pu"),
        source_angle_deg=table.number(row, "source_angle_deg", 0.0),
        generation_mw=table.number(row, "generation_mw", 0.0),
        generation_mvar=table.number(row, "generation_mvar", 0.0),
        held_v_pu=table.number_or_none(row, "held_v_pu"),
        shunt_mw=table.number(row, "shunt_mw", 0.0),
        shunt_mvar=table.number(row, "shunt_mvar", 0.0),
        load_profile=table.name_or_none(row, "load_profile"),
        generation_profile=table.name_or_none(row, "generation_profile"),
        in_service=table.in_service(row),
        min_generation_mvar=table.number_or_none(row, "min_generation_mvar"),
        max_generation_mvar=table.number_or_none(row, "max_generation_mvar"),
        load_q_profile=table.name_or_none(row, "load_q_profile"),
        min_v_pu=table.number_or_none(row, "min_v_pu"),
        max_v_pu=table.number_or_none(row, "max_v_pu"),
        const_z_p_percent=table.number(row, "const_z_p_percent", 0.0),
        const_i_p_percent=table.number(row, "const_i_p_percent", 0.0),
        const_z_q_percent=table.number(row, "const_z_q_percent", 0.0),
        const_i_q_percent=table.number(row, "const_i_q_percent", 0.0),
        zip_generation_percent=table.number(row, "zip_generation_percent", 0.0),
        is_internal=table.is_set(row, "is_internal"),
    )
    if bus.source_v_pu is not None and bus.held_v_pu is not None:
        table.refuse(row, "held_v_pu", "a source already holds its voltage", "Empty this cell, or source_v_pu.")
    return bus
