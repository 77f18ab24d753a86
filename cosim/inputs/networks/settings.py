"""Checking the `[network]` table of a scenario against its network."""

from collections.abc import Iterator
from dataclasses import replace

from cosim.devices.base import Misfit, find_branch
from cosim.errors import Mistake, suggest
from cosim.grid.network import Network
from cosim.inputs.document import Document
from cosim.inputs.networks.draft import listed
from cosim.scenario.network_tables import LEAST_FACTOR, NetworkSettings
from cosim.scenario.origin import Key
from cosim.schema import ProfileUse


def profile_uses(settings: NetworkSettings, network: Network | None) -> list[tuple[Key, ProfileUse]]:
    """Without a network, those that the settings name."""
    keys: dict[str | None, tuple[str, ...]] = {settings.load_profile: ("load_profile",)}
    keys.setdefault(settings.generation_profile, ("generation_profile",))
    for table in ("load_profiles", "generation_profiles"):
        for label, profile in getattr(settings, table).items():
            keys.setdefault(profile, (table, label))
    used = list(keys)
    if network:
        used = [settings.load_profile_of(bus) for bus in network.buses if bus.load_mw or bus.load_mvar]
        used = [*(used or [settings.load_profile]), *list(keys)[1:]]
        used += [
            settings.generation_profile_of(bus) for bus in network.buses if bus.generation_mw or bus.generation_mvar
        ]
    return [
        (("network",), ProfileUse(keys.get(profile, ("file",)), profile, least=LEAST_FACTOR))
        for profile in dict.fromkeys(used)
        if profile
    ]


def check_buses_with_profiles(settings: NetworkSettings, network: Network, document: Document) -> Iterator[Mistake]:
    for what, profiles in (("load", settings.load_profiles), ("generation", settings.generation_profiles)):
        for label in profiles:
            key = ("network", f"{what}_profiles", label)
            bus = network.by_label.get(label)
            if bus is None:
                yield document.mistake(key, f"the network has no bus {label}", suggest(label, network.by_label))
            elif not (getattr(bus, f"{what}_mw") or getattr(bus, f"{what}_mvar")):
                fix = f"A profile multiplies the {what} in the network's file: give it there, or name another bus."
                yield document.mistake(key, f"bus {label} has no {what}", fix)


def without_branches(
    settings: NetworkSettings, network: Network, document: Document, mistakes: list[Mistake]
) -> Network:
    if not settings.without_branches:
        return network
    branches = list(network.branches)
    for label in settings.without_branches:
        try:
            number = find_branch(network, label, "without_branches")
            branches[number] = replace(branches[number], in_service=False)
        except Misfit as misfit:
            mistakes.append(document.mistake(("network", misfit.key), misfit.cause, misfit.fix))
    rest = replace(network, branches=tuple(branches))
    if cut_off := [bus for bus in network.feeds if bus not in rest.feeds]:
        noun = "buses" if len(cut_off) > 1 else "bus"
        cause = f"no source would supply {noun} {listed(cut_off)}"
        fix = "Keep a branch to there, or give that part a source: a converter cannot supply it alone."
        mistakes.append(document.mistake(("network", "without_branches"), cause, fix))
        return network
    return rest
