"""Checking the `[network]` table of a scenario against its network."""

from collections.abc import Iterator
from contextlib import nullcontext
from dataclasses import replace
from typing import Any

from cosim.devices.base import find_branch
from cosim.errors import InputError, Mistake, suggest
from cosim.grid.elements import parts_of
from cosim.grid.network import Network
from cosim.grid.own import GENERATION, LOAD, Injection
from cosim.grid.skeleton import with_branches_out
from cosim.grid.wiring import PHASE_NODES, Hookup
from cosim.inputs.document import Document
from cosim.inputs.networks.draft import listed
from cosim.inputs.networks.headings import TableKeys
from cosim.inputs.networks.reading import confined_to, open_network
from cosim.inputs.networks.table_set import TableSet
from cosim.scenario.network_tables import KEYS_OF_TABLES, LEAST_FACTOR, NetworkSettings
from cosim.scenario.origin import Key
from cosim.schema import Misfit, ProfileUse

# The tables of profiles by bus, and what they multiply.
BY_BUS = {"load_profiles": LOAD, "generation_profiles": GENERATION, "load_q_profiles": LOAD}


def load_network(settings: NetworkSettings, document: Document) -> Network:
    with confined_to(document.path.parent) if document.is_confined else nullcontext():
        opened = document.load("network", ("network", "file"), settings.file, open_network)
    if isinstance(opened, TableSet):
        columns = settings.columns or {}
        skipped = settings.skip_columns or ()
        return opened.network(TableKeys(columns, skipped, settings.source, settings.base_kv, settings.base_mva))
    if given := [key for key in KEYS_OF_TABLES if getattr(settings, key)]:
        cause = "this key is for a network in tables, and this one is in another form"
        raise InputError(*(document.mistake(("network", key), cause, "Remove it.") for key in given))
    return opened


def profile_uses(settings: NetworkSettings, network: Network | None) -> list[tuple[Key, ProfileUse]]:
    """Without a network, those that the settings name."""
    keys: dict[str | None, tuple[str, ...]] = {}
    for key in ("load_profile", "generation_profile", "load_q_profile"):
        keys.setdefault(getattr(settings, key), (key,))
    for table in BY_BUS:
        for label, profile in (getattr(settings, table) or {}).items():
            keys.setdefault(profile, (table, label))
    used = list(keys)
    if network:
        parts = [settings.with_profiles(part, network.by_label[part.bus]) for part in parts_of(network)]
        loads = [name for part in parts if part.kind == LOAD for name in (part.profile, part.q_profile)]
        others = [name for part in parts if part.kind != LOAD for name in (part.profile, part.q_profile)]
        used = [*(loads or [settings.load_profile]), *list(keys)[1:], *others]
    return [
        (("network",), ProfileUse(keys.get(profile, ("file",)), profile, least=LEAST_FACTOR))
        for profile in dict.fromkeys(used)
        if profile
    ]


def check_buses_with_profiles(settings: NetworkSettings, network: Network, document: Document) -> Iterator[Mistake]:
    present = {(part.total, part.bus) for part in parts_of(network)}
    for table, what in BY_BUS.items():
        for label in getattr(settings, table) or ():
            key = ("network", table, label)
            if label not in network.by_label:
                yield document.mistake(key, f"the network has no bus {label}", suggest(label, network.by_label))
            elif (what, label) not in present:
                fix = f"A profile multiplies the {what} in the network's file: give it there, or name another bus."
                yield document.mistake(key, f"bus {label} has no {what}", fix)


def without_spent_profiles(settings: NetworkSettings, network: Network) -> NetworkSettings:
    """A device that took over a bus's generation has taken its profile along."""
    generating = {part.bus for part in parts_of(network) if part.kind != LOAD}
    profiles = {bus: profile for bus, profile in settings.generation_profiles.items() if bus in generating}
    return settings.model_copy(update={"generation_profiles": profiles})


def with_voltage_dependence(settings: NetworkSettings, network: Network) -> Network:
    if settings.const_z_percent is None and settings.const_i_percent is None:
        return network
    if network.wiring:
        zip_shares = (settings.const_z_percent or 0.0) / 100, (settings.const_i_percent or 0.0) / 100
        return replace(network, injections=tuple(_as_zip_load(each, *zip_shares) for each in network.injections))
    shares: dict[str, Any] = {"zip_generation_percent": 0.0}
    for part in "pq":
        shares[f"const_z_{part}_percent"] = settings.const_z_percent or 0.0
        shares[f"const_i_{part}_percent"] = settings.const_i_percent or 0.0
    loads_mva = network.powers_mva(LOAD)
    return replace(
        network, buses=tuple(replace(bus, **shares) if loads_mva[bus.label] else bus for bus in network.buses)
    )


def _as_zip_load(injection: Injection, z_share: float, i_share: float) -> Injection:
    """At any voltage, as in a balanced network."""
    if injection.kind != LOAD or not (own := injection.hookup):
        return injection
    shares = z_share, i_share, 1 - z_share - i_share
    hookup = Hookup(own.legs, own.kv, constant="pq" if own.constant == "pq" else "")
    if z_share or i_share:
        hookup = replace(hookup, model="zip", parameters=(*shares, *shares, 0.0))
    return replace(injection, hookup=hookup)


def without_branches(
    settings: NetworkSettings, network: Network, document: Document, mistakes: list[Mistake]
) -> Network:
    if not settings.without_branches:
        return network
    numbers = set()
    for label in settings.without_branches:
        try:
            numbers.add(find_branch(network, label, "without_branches"))
        except Misfit as misfit:
            mistakes.append(document.mistake(("network", misfit.key), misfit.cause, misfit.fix))
    rest = with_branches_out(network, numbers)
    cut_off = [bus for bus in network.feeds if bus not in rest.feeds]
    if network.phases and rest.phases and not cut_off:
        cut_off = [
            f"{bus}.{node}" for bus, node in sorted(network.phases.live - rest.phases.live) if node in PHASE_NODES
        ]
    if cut_off:
        noun = "buses" if len(cut_off) > 1 else "bus"
        cause = f"no source would supply {noun} {listed(cut_off)}"
        fix = "Keep a branch to there, or give that part a source: a converter cannot supply it alone."
        mistakes.append(document.mistake(("network", "without_branches"), cause, fix))
        return network
    return rest
