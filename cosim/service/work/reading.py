"""How a user's files were read, in a form that a page can draw."""

import datetime
import math
import os
from collections.abc import Iterable, Mapping
from contextlib import suppress
from pathlib import Path
from typing import Any

import numpy as np

import cosim
from cosim.arrays import Floats
from cosim.devices.branch_switches import BranchSwitch
from cosim.errors import InputError
from cosim.inputs.networks.reading import confined_to
from cosim.inputs.profiles.description import describe
from cosim.inputs.profiles.source import read_source
from cosim.inputs.scenario import document_behind
from cosim.reporting.phases import FeederProfile, furthest_phases
from cosim.reporting.text import flow_wording
from cosim.reporting.tree import dc_links, loop_ends, map_places, soft_links, tree_layout, tree_parents
from cosim.runs.single_flow import Flow
from cosim.scenario.inputs import Inputs
from cosim.service.work.files import confined_scenario
from cosim.service.work.gathering import files_named
from cosim.starter.measurements import day_to_take

MAX_COLUMNS = 40
MAX_POINTS = 400


def scenario(file: Path) -> dict[str, Any]:
    os.chdir(file.parent)
    loaded = confined_scenario(file)
    inputs = loaded._inputs
    has_day = inputs.has_day
    document = document_behind(inputs)
    return {
        "name": inputs.name,
        "text": document.text,
        "document": document.data,
        "notes": list(inputs.notes),
        "tolerance_pu": inputs.settings.voltage.tolerance_pu,
        "network": _solved(cosim.flow(loaded)),
        "starts": inputs.profiles.timeline.starts if has_day else [],
        "profiles": {name: values.tolist() for name, values in inputs.profiles.values.items() if has_day},
        "dated_profiles": list(inputs.profiles.dated),
        "files": files_named(document),
    }


def network(file: Path) -> dict[str, Any]:
    os.chdir(file.parent)
    with confined_to(file.parent):
        return _solved(cosim.flow(Path(file.name)))


def profile(file: Path, options: Mapping[str, Any]) -> dict[str, Any]:
    os.chdir(file.parent)
    description = describe(file.name, options)
    facts = dict(description.facts)
    shown = list(description.columns.items())[:MAX_COLUMNS]
    peak_day = None
    if len(shown) == 1:
        with suppress(InputError):
            peak_day = day_to_take(read_source(Path(file.name)), {k: v for k, v in options.items() if v is not None})
    return {
        "facts": facts,
        "intervals": len(description.hours),
        "columns": [_column(name, facts["units"][name], values) for name, values in shown],
        "column_names": list(description.columns),
        "peak_day": peak_day.isoformat() if isinstance(peak_day, datetime.date) else peak_day,
        "sheet": description.sheet,
    }


def sheets(file: Path) -> list[str]:
    os.chdir(file.parent)
    return read_source(Path(file.name)).sheets


def sketch(inputs: Inputs) -> dict[str, Any]:
    """In the order of the network's own buses. Those that no source supplies are left out."""
    grid = inputs.network
    places = tree_layout(inputs.network)
    buses = [bus.label for bus in grid.buses if bus.label in places]
    numbers = {bus: number for number, bus in enumerate(buses)}
    devices = {bus: list[str]() for bus in buses}
    for device in inputs.network_devices():
        devices.get(device.bus, []).extend([device.name] if not isinstance(device, BranchSwitch) else [])
    links = [*loop_ends(grid), *dc_links(inputs.model.dc), *soft_links(inputs.devices)]
    feeds = [(parent, bus) for bus, parent in tree_parents(grid).items() if parent is not None]
    on_map = map_places(grid)
    return {
        "buses": buses,
        "columns": [places[bus][0] for bus in buses],
        "rows": [places[bus][1] for bus in buses],
        "devices": list(devices.values()),
        "branches": [(numbers[start], numbers[end]) for start, end in feeds],
        "loops": [(numbers[start], numbers[end]) for start, end in links],
        **band_view(inputs, buses),
        "coordinates": [on_map[bus] for bus in buses] if on_map else [],
        "profile": _profile_view(inputs, numbers) if grid.wiring else None,
    }


def _profile_view(inputs: Inputs, numbers: Mapping[str, int]) -> dict[str, Any]:
    terminals = inputs.model.terminals
    profile = FeederProfile(inputs.network, terminals)
    return {
        "buses": [numbers[terminal.bus] for terminal in terminals],
        "labels": [terminal.label for terminal in terminals],
        "phases": profile.phases,
        "distances": profile.distances,
        "distance_title": profile.title,
        "parents": profile.parents,
    }


def sketched_voltages(drawn: Mapping[str, Any], by_terminal: Mapping[str, float | None]) -> dict[str, Any]:
    """A bus with several phases has that of them which lies furthest from the target."""
    if not (profile := drawn["profile"]):
        return {"v_pu": list(map(by_terminal.get, drawn["buses"]))}
    phases_pu = list(map(by_terminal.get, profile["labels"]))
    v_pu = furthest_phases(np.array(phases_pu, dtype=float), np.array(profile["buses"]), drawn["target_pu"])
    return {"v_pu": known(v_pu), "phase_v_pu": phases_pu}


def band_view(inputs: Inputs, buses: Iterable[str]) -> dict[str, Any]:
    """The fields of a sketch that say which voltages are wanted."""
    bands = map(inputs.bands.get, buses)
    return {
        "bands_pu": [band and (band.min_pu, band.max_pu) for band in bands],
        "target_pu": inputs.settings.voltage.aim_pu,
    }


def known(values: Iterable[float]) -> list[float | None]:
    return [float(value) if math.isfinite(value) else None for value in values]


def _solved(flow: Flow) -> dict[str, Any]:
    drawn = sketch(flow._inputs)
    sentences = flow_wording.headline(flow.summary)
    return {
        "sentences": sentences,
        "sketch": drawn,
        **sketched_voltages(drawn, flow.summary.get("phase_v_pu", flow.summary["v_pu"])),
        "flow": flow.summary,
    }


def _column(name: str, unit: str | None, values: Floats) -> dict[str, Any]:
    firsts = np.linspace(0, len(values), min(len(values), MAX_POINTS), endpoint=False).astype(int)
    present = values[~np.isnan(values)]
    least, mean, peak = known(
        float(figure(present)) if len(present) else math.nan for figure in (np.min, np.mean, np.max)
    )
    lows = known(np.fmin.reduceat(values, firsts))
    highs = known(np.fmax.reduceat(values, firsts))
    return {"name": name, "unit": unit, "least": least, "mean": mean, "peak": peak, "lows": lows, "highs": highs}
