"""From a scenario's document to everything that a simulation needs, with all mistakes reported together."""

import logging
from dataclasses import replace
from datetime import datetime, time

import numpy as np

from cosim.control.evaluator import entities_of
from cosim.devices.base import Equipment
from cosim.durations import HOUR_S
from cosim.errors import InputError, Mistake, collecting, spelled
from cosim.inputs.bands import check_bands
from cosim.inputs.costs import check_costs
from cosim.inputs.dc_grids import read_dc
from cosim.inputs.document import Document
from cosim.inputs.equipment import check_assets, check_start_positions, read_equipment
from cosim.inputs.faults import read_faults
from cosim.inputs.networks.settings import (
    check_buses_with_profiles,
    load_network,
    profile_uses,
    with_voltage_dependence,
    without_branches,
    without_spent_profiles,
)
from cosim.inputs.profiles.elements import ELEMENT_PROFILES, Provided, with_element_profiles
from cosim.inputs.profiles.requests import load_profiles
from cosim.inputs.settings import read_settings
from cosim.inputs.validation import validate
from cosim.microgrid.parts import Microgrid
from cosim.scenario.inputs import Inputs
from cosim.scenario.network_tables import NetworkSettings
from cosim.scenario.profiles import Profiles
from cosim.scenario.timeline import UNDATED, Timeline
from cosim.schema import ProfileUse

log = logging.getLogger(__name__)

# The voltages of a day are all held in memory, and written as rows.
MAX_BUS_INTERVALS = 5_000_000
ONE_HOUR = Timeline(datetime.combine(UNDATED, time()), HOUR_S, HOUR_S)


def document_behind(inputs: Inputs) -> Document:
    """For those who vary or show a scenario as it was written."""
    assert isinstance(inputs.origin, Document), "every scenario is checked from a document"
    return inputs.origin


def has_day(document: Document) -> bool:
    """Whether it takes profiles from anywhere."""
    network = document.data.get("network")
    has_own = isinstance(network, dict) and bool(network.get("own_profiles"))
    return has_own or not document.data.keys().isdisjoint(("profiles", ELEMENT_PROFILES))


def check_scenario(document: Document, *, needs_profiles: bool = True) -> Inputs:
    """If it needs no profiles, it has one interval, in which every factor is 1."""
    data = document.data
    mistakes = list[Mistake]()
    settings = read_settings(document, mistakes)
    network_settings = validate(NetworkSettings, data.get("network", {}), ("network",), document, mistakes)
    network = None
    provided = dict[str, Provided]()
    if network_settings:
        with collecting(mistakes):
            network = load_network(network_settings, document)
            network = without_branches(network_settings, network, document, mistakes)
            mistakes += check_buses_with_profiles(network_settings, network, document)
            mistakes += check_bands(settings.voltage, network, document)
            network = with_voltage_dependence(network_settings, network)
            network, provided = with_element_profiles(network, network_settings, document, mistakes)

    known_settings = network_settings or NetworkSettings(file="")
    entries, network = read_equipment(document, network, known_settings, mistakes)
    dc = read_dc(document, entries, mistakes)
    uses = profile_uses(known_settings, network)
    uses += [(entry.key, use) for entry in entries for use in entry.profile_uses()]
    uses += dc.profile_uses(known_settings)
    if price_profile := settings.reward.price_profile:
        uses.append((("reward",), ProfileUse.of_price(("price_profile",), price_profile, may_be_negative=False)))
    if settings.costs:
        uses += [(("costs",), use) for use in settings.costs.profile_uses()]
    mistakes += check_costs(settings, entries, document)
    fault_tables = read_faults(document, mistakes)
    profiles: Profiles | None = Profiles(ONE_HOUR, {use.profile: np.ones(1) for _, use in uses})
    # A study can stand at the network's own load, and its day is then one hour of that.
    if needs_profiles and not (
        "study" in data and not has_day(document) and data.keys().isdisjoint(("time", "forecast"))
    ):
        owners = {entry.key: entry.item.owner or entry.item.name for entry in entries if entry.item}
        profiles = load_profiles(document, uses, owners, provided, settings, mistakes)
    if mistakes or network_settings is None or network is None or profiles is None:
        raise InputError(*mistakes)

    count, things = (len(network.phases.live), "nodes") if network.phases else (len(network.buses), "buses")
    if count * len(profiles.timeline) > MAX_BUS_INTERVALS:
        cause = f"{count:,} {things} in {len(profiles.timeline):,} intervals are above the limit"
        fix = f"Choose a longer {spelled('step')}, so that {things} × intervals is at most {MAX_BUS_INTERVALS:,}."
        raise InputError(Mistake(document.file, "", cause, fix))

    if needs_profiles:
        check_assets(entries, profiles.timeline, document)

    for note in network.notes:
        log.warning("%s", note)
    equipment = tuple(entry.item for entry in entries if isinstance(entry.item, Equipment))
    scale = network_settings.generation_scale
    devices = tuple(device.with_generation_scaled(scale) for entry in entries for device in entry.devices)
    microgrids = tuple(entry.item for entry in entries if isinstance(entry.item, Microgrid))
    inputs = Inputs(
        origin=document,
        name=settings.name or document.path.stem,
        settings=settings,
        network_settings=without_spent_profiles(network_settings, network),
        network=network,
        equipment=equipment,
        devices=devices,
        microgrids=microgrids,
        profiles=profiles,
        fault_tables=fault_tables,
        dc=dc,
        has_day=has_day(document),
        own_algorithm=document.contents.get(("control", "optimiser")),
        network_profiles=tuple(dict.fromkeys(use.profile for key, use in uses if key[0] != "microgrid")),
    )
    entities = entities_of(inputs.network_devices())
    weights = settings.control.weights
    if weights is not None and set(weights) != set(entities):
        cause = f"it names {', '.join(weights)}, but the entities are {', '.join(entities)}"
        fix = "Give a weight for each entity. Those of a study's objectives are study.weights."
        raise InputError(document.mistake(("control", "weights"), cause, fix))
    if mistakes := list(check_start_positions(settings.start_positions or {}, devices, document)):
        raise InputError(*mistakes)
    if not needs_profiles:
        return inputs
    if inputs.mixed_prices_note:
        log.warning("%s", inputs.mixed_prices_note)
    if settings.costs and settings.costs.consumption_per_mwh and not inputs.model.has_voltage_dependent_loads:
        log.warning("No load depends on the voltage, so consumption costs nothing. See network.const_z_percent.")
    return replace(inputs, faults=fault_tables.faults(inputs.network_devices(), profiles.timeline, settings, document))
