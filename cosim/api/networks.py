"""What can be done with a network alone: solve it, and start a scenario for it."""

import datetime
import importlib
import os
from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any

from cosim.api.scenarios import NETWORK, ProfileLike, Scenario, by_key, changed_document, document_of
from cosim.errors import InputError, Mistake, Option
from cosim.grid.network import Network
from cosim.inputs.bundled import bundled
from cosim.inputs.document import Document, parse_document
from cosim.inputs.files import TextFile, locate_here
from cosim.inputs.frames import is_frame, source_of_frame
from cosim.inputs.networks.reading import network_of_object, open_network
from cosim.inputs.networks.settings import load_network
from cosim.inputs.own_devices import own_devices
from cosim.inputs.profiles.source import Source, read_source
from cosim.inputs.python_values import is_network
from cosim.inputs.rewording import reworded
from cosim.inputs.scenario import check_scenario, has_day
from cosim.inputs.validation import validate
from cosim.runs.folder import write_files
from cosim.runs.network_files import network_files
from cosim.runs.run import StrPath
from cosim.runs.single_flow import Flow
from cosim.runs.snapshot import take_snapshot
from cosim.scenario.network_tables import KEYS_OF_TABLES, NetworkSettings, is_key_of_tables
from cosim.scenario.origin import Key


def flow(
    network: StrPath | Scenario | Mapping[str, Any],
    *,
    interval: int | None = None,
    out: StrPath | None = None,
    force: bool = False,
    profile: ProfileLike = None,
    date: str | datetime.date | None = None,
    step: str | None = None,
    set: Mapping[str, Any] | None = None,
) -> Flow:
    """Solve one power flow. The arguments that are not listed here are those of `load_scenario`.

    Args:
        network: A network's file or bundled name, a pandapower network, or a scenario to solve at its baselines.
            A three-phase network by itself is solved with its own regulators and capacitor controls settled.
        interval: Of a scenario's day. By default the one with the greatest load.
        out: A folder for `bus-results.csv` and `branch-results.csv`. Without it nothing is written.
        force: Replace different files that are already in `out`.

    Raises:
        InputError: For bad input. A network with no solution is a result, and not an error.
    """
    mistakes: list[Mistake] = []
    document = changed_document(_as_document(network), mistakes, profile=profile, date=date, step=step, set=set)
    if mistakes:
        raise InputError(*mistakes)
    with reworded(document):
        own_controls = _own_controls(document) if _is_network(network) else {}
        document = replace(document, data=own_controls | document.data)
        inputs = check_scenario(document, needs_profiles=has_day(document) or "time" in document.data)
    if interval is not None and not 0 <= interval < len(inputs.profiles.timeline):
        last = len(inputs.profiles.timeline) - 1
        fix = f"Choose from 0 to {last}." if inputs.has_day else "Give a scenario with profiles."
        raise InputError(Mistake(Option("interval"), "", f"there is no interval {interval}", fix))
    interval = inputs.demand.busiest_interval() if interval is None else interval
    result = Flow(
        inputs, interval if inputs.has_day else None, take_snapshot(inputs, interval, is_local=bool(own_controls))
    )
    if out is not None:
        write_files(result._files, Path(out).expanduser(), force=force)
    return result


def init(
    network: StrPath | Mapping[str, Any],
    out: StrPath,
    *,
    own: bool = False,
    force: bool = False,
    profile: ProfileLike = None,
    column: str | None = None,
    date: str | datetime.date | None = None,
    set: Mapping[str, Any] | None = None,
) -> Path:
    """Write a commented scenario that runs as it stands, with example devices that fit the network.

    Args:
        network: A network's file or bundled name, or a pandapower network, which is written beside `out`.
        out: The TOML file to write.
        own: Take the network's own devices, limits and profiles, and no examples.
        force: Replace a different file that is already there.
        profile: A file of measurements, which the load is to follow, or a DataFrame, which is written beside `out`.
        column: Its column, if it has several.
        date: Its day. By default that of its greatest value, or of the network's own profiles' greatest flow.
        set: Other keys of `profiles.load`, such as `{"profiles.load.date_order": "dmy"}`, and those that say how
            network tables are read, such as `network.base_kv`.

    Raises:
        InputError: For bad input, or a file that cannot be written.
    """
    from cosim.starter.measurements import busiest_own_day, checked_date, day_to_take
    from cosim.starter.writing import first_scenario

    target = Path(out).expanduser()
    files = dict[str, bytes]()
    if target.suffix.lower() != ".toml":
        raise InputError(Mistake(str(target), "", "a scenario's name ends in .toml", "Give such a name with --out."))
    if isinstance(network, str | os.PathLike):
        path = locate_here("network", os.fspath(network), NETWORK)
        opened = open_network(path)
        name = path.stem
        reference = _reference(path, target.parent)
    else:
        opened = network_of_object(network)
        name = target.stem
        reference, files = _stored(network, opened, f"{target.stem}-network", whole=own)
    contents: dict[Key, Any] = {("network", "file"): opened}
    assignments = by_key(set, Option("set"))
    of_tables = {key: assignments.pop(key) for key in list(assignments) if is_key_of_tables(key)}
    grid, table_keys = _read_with(of_tables, reference, contents)
    dates_own_profiles = own and bool(grid.own.profiles)
    load_date = None if dates_own_profiles and profile is None else date
    load = _load_keys(column, load_date, assignments, has_file=profile is not None)
    day: datetime.date | int | None = None
    if dates_own_profiles:
        day = busiest_own_day(grid) if date is None else checked_date(date)
    if profile is not None:
        source, file, written = _measurements(profile, target)
        files |= written
        contents["profiles", "load", "file"] = source
        day = day_to_take(source, load)
        load = {"file": file, **{key: load[key] for key in load if key != "date"}}
        if isinstance(day, int):
            load["day"] = day
            day = None
    text = first_scenario(grid, name, reference, load, day, own=own, table_keys=table_keys)

    document = replace(parse_document(str(target), target, text), contents=contents)
    check_scenario(document)
    write_files({**files, target.name: text.encode()}, target.parent, force=force)
    return target


def _read_with(
    assignments: Mapping[str, Any], reference: str, contents: dict[Key, Any]
) -> tuple[Network, dict[str, Any]]:
    """The network, and the keys of `[network]` by which its tables were read."""
    mistakes: list[Mistake] = []
    document = Document(reference, Path(reference), "", {"network": {"file": reference}}, contents=contents)
    document = changed_document(document, mistakes, set=assignments)
    settings = validate(NetworkSettings, document.data["network"], ("network",), document, mistakes)
    if mistakes or not settings:
        raise InputError(*mistakes)
    return load_network(settings, document), settings.model_dump(include=set(KEYS_OF_TABLES), exclude_none=True)


def _stored(net: Any, network: Network, stem: str, *, whole: bool) -> tuple[str, dict[str, bytes]]:
    """Its reference, and its files. Our own tables hold no taps' ranges or profiles."""
    if not whole:
        return stem, {f"{stem}/{table}": data for table, data in network_files(network).items()}
    to_json = importlib.import_module("pandapower").to_json  # Its user has it, to have such a network.
    return f"{stem}.json", {f"{stem}.json": to_json(net).encode()}


def _measurements(profile: Any, target: Path) -> tuple[Source, str, dict[str, bytes]]:
    """With their reference, and the file that a frame is written to."""
    if is_frame(profile):
        name = f"{target.stem}-profile.csv"
        text = source_of_frame(profile, "profile").file.text
        return Source(name, TextFile(name, text)), name, {name: text.encode()}
    if not isinstance(profile, str | os.PathLike):
        cause = f"a {type(profile).__name__} is neither a path nor a DataFrame"
        raise InputError(Mistake(Option("profile"), "", cause, "Give one of the two."))
    path = locate_here("profile", os.fspath(profile), Option("profile"))
    return read_source(path), _reference(path, target.parent), {}


def _load_keys(column: str | None, date: object, assignments: Mapping[str, Any], *, has_file: bool) -> dict[str, Any]:
    """Those of `[profiles.load]`."""
    keys = {key: value for key, value in (("column", column), ("date", date)) if value is not None}
    for key, value in assignments.items():
        if not key.startswith("profiles.load.") or key.count(".") > 2:
            of_tables = ", ".join(f"network.{name}" for name in KEYS_OF_TABLES)
            fix = f"Only the keys of profiles.load can be set here, and {of_tables}. Change others in the written file."
            raise InputError(Mistake(Option("set"), key, "init cannot set this key", fix))
        keys[key.removeprefix("profiles.load.")] = value
    if keys and not has_file:
        raise InputError(Mistake(Option("profile"), "", f"{next(iter(keys))} is given, but no file", "Name the file."))
    return keys


def _is_network(source: StrPath | Scenario | Mapping[str, Any]) -> bool:
    """Or else a scenario."""
    if not isinstance(source, str | os.PathLike):
        return not isinstance(source, Scenario) and (not isinstance(source, Mapping) or is_network(source))
    reference = os.fspath(source)
    is_bundled = reference in bundled("scenario") and not Path(reference).exists()
    return not (reference.lower().endswith(".toml") or is_bundled)


def _own_controls(document: Document) -> dict[str, Any]:
    """The tables that take over what a three-phase network's own controls move."""
    settings = validate(NetworkSettings, document.data.get("network", {}), ("network",), document, [])
    if not settings or not (network := load_network(settings, document)).wiring:
        return {}
    own = own_devices(network, settings)
    return {kind: [{"replaces": "*"}] for kind in ("branch_tap", "shunt") if own[kind]}


def _as_document(source: StrPath | Scenario | Mapping[str, Any]) -> Document:
    if not _is_network(source):
        return document_of(source)
    if not isinstance(source, str | os.PathLike):
        return changed_document(Document("network", Path("network"), "", {}), [], network=source)
    reference = os.fspath(source)
    path = locate_here("network", reference, NETWORK)
    return Document(reference, Path.cwd() / f"{path.stem}.toml", "", {"network": {"file": reference}})


def _reference(path: Path, folder: Path) -> str:
    """How a scenario in `folder` names this file."""
    if path in (*bundled("network").values(), *bundled("profile").values()):
        return path.stem
    path = path.resolve()
    folder = folder.resolve()
    # A file nearby is likely to move with the scenario, and one far away to stay where it is.
    nearby = any(path.is_relative_to(above) for above in (folder, *folder.parents[:2]) if above.name)
    return (Path(os.path.relpath(path, folder)) if nearby else path).as_posix()
