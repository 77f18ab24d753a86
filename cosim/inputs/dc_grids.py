"""The DC buses and lines of a scenario, checked against each other and against its converters."""

from collections.abc import Iterator, Sequence

from cosim.devices.converter import Converter
from cosim.errors import InputError, Mistake, suggest
from cosim.grid.dc.parts import DcBus, DcLine
from cosim.grid.groups import Groups
from cosim.inputs.document import Document
from cosim.inputs.equipment import Entry, listed_tables
from cosim.inputs.networks.draft import listed
from cosim.inputs.validation import validate
from cosim.scenario.network_tables import DcTables
from cosim.scenario.origin import Key

DC_KINDS = {"dc_bus": DcBus, "dc_line": DcLine}
MAX_DC_PARTS = {"dc_bus": 500, "dc_line": 1000}


def read_dc(document: Document, entries: Sequence[Entry], mistakes: list[Mistake]) -> DcTables:
    before = len(mistakes)
    tables = {kind: listed_tables(document, kind, mistakes) for kind in DC_KINDS}
    for kind, most in MAX_DC_PARTS.items():
        if len(tables[kind]) > most:
            cause = f"it has {len(tables[kind]):,} of these, above the limit of {most:,}"
            raise InputError(document.mistake((kind,), cause, "Merge those that lie in a row with no load between."))
    buses = [validate(DcBus, data, key, document, mistakes) for key, data in tables["dc_bus"]]
    lines = [validate(DcLine, data, key, document, mistakes) for key, data in tables["dc_line"]]
    if len(mistakes) > before:  # What follows from a table that is left out would only mislead.
        return DcTables()
    dc = DcTables(tuple(filter(None, buses)), tuple(filter(None, lines)))
    stations = {entry.key: entry.item for entry in entries if isinstance(entry.item, Converter)}
    mistakes += _check_names(dc, stations, document)
    if len(mistakes) == before and all(entry.is_sound for entry in entries if entry.key[0] == "converter"):
        mistakes += _check_grids(dc, list(stations.values()), document)
    return dc


def _check_names(dc: DcTables, stations: dict[Key, Converter], document: Document) -> Iterator[Mistake]:
    for kind, items in (("dc_bus", dc.buses), ("dc_line", dc.lines)):
        names = [item.name for item in items]
        for at, name in enumerate(names):
            if name and names.index(name) < at:
                cause = f"the name {name!r} is a duplicate: an earlier {kind} has it"
                yield document.mistake((kind, at, "name"), cause, "Give each a name of its own.")

    known = dict.fromkeys(bus.name for bus in dc.buses)
    uses = {(*key, "dc_bus"): station.dc_bus for key, station in stations.items()}
    for at, line in enumerate(dc.lines):
        uses |= {("dc_line", at, "from_bus"): line.from_bus, ("dc_line", at, "to_bus"): line.to_bus}
    for key, name in uses.items():
        if name not in known:
            fix = suggest(name, known) if known else "Add a [[dc_bus]] of that name."
            yield document.mistake(key, f"there is no DC bus {name}", fix)


def _check_grids(dc: DcTables, stations: Sequence[Converter], document: Document) -> Iterator[Mistake]:
    by_name = {bus.name: bus for bus in dc.buses}
    grids = Groups()
    for at, line in enumerate(dc.lines):
        if not line.in_service:
            continue
        grids.join(line.from_bus, line.to_bus)
        for key in ("base_kv", "poles"):
            start = getattr(by_name[line.from_bus], key)
            end = getattr(by_name[line.to_bus], key)
            if start != end:
                cause = f"{key} is {start:g} at DC bus {line.from_bus}, but {end:g} at {line.to_bus}"
                yield document.mistake(("dc_line", at), cause, f"Give every bus of one grid the same {key}.")

    held = {grids.leader(each.dc_bus) for each in stations if each.in_service and each.dc_control != "power"}
    unheld: dict[object, list[str]] = {}
    for name in by_name:
        if grids.leader(name) not in held:
            unheld.setdefault(grids.leader(name), []).append(name)
    for names in unheld.values():
        own = [each.name for each in stations if each.in_service and each.dc_bus in names]
        modes = 'dc_control = "voltage" or "droop"'
        if not own:
            fix = f"Join it to another grid by a [[dc_line]], or add a [[converter]] with {modes}."
        elif len(own) == 1:
            fix = f"Give {listed(own)} {modes}."
        else:
            fix = f"Give one of {listed(own)} {modes}."
        noun = "buses" if len(names) > 1 else "bus"
        cause = f"nothing holds the voltage of DC {noun} {listed(names)}"
        yield document.mistake(("dc_bus", list(by_name).index(names[0])), cause, fix)
