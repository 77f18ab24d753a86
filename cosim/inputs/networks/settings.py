"""The `[network]` table of a scenario, and which profile it gives each bus."""

from collections.abc import Iterator
from dataclasses import replace
from typing import Annotated

from pydantic import Field

from cosim.errors import Mistake, suggest
from cosim.grid.devices.base import Misfit, find_branch
from cosim.grid.network import Bus, Network
from cosim.inputs.document import Document, Key
from cosim.inputs.networks.draft import listed
from cosim.schema import Name, NonNegative, ProfileUse, Table, about

# A bus's load is a net one and may turn into export, as its generation may into charging.
LEAST_FACTOR = -1000.0


class NetworkSettings(Table):
    """The network to simulate, and the profiles that its loads and generation follow."""

    file: Annotated[str, about("Path of a MATPOWER or pandapower file or of network tables, or a bundled name")]
    load_scale: Annotated[NonNegative, about("Factor on the load of every bus")] = 1.0
    load_profile: Annotated[
        Name, about("Profile that multiplies the load of every bus without a profile of its own")
    ] = "load"
    load_profiles: Annotated[dict[Name, Name], about('Other load profiles for single buses, as in { 18 = "shop" }')] = (
        Field(default_factory=dict)
    )
    generation_profile: Annotated[
        Name | None, about("Profile that multiplies the generation in the network's file; constant if left out")
    ] = None
    generation_profiles: Annotated[
        dict[Name, Name], about('Other generation profiles for single buses, as in { 18 = "solar" }')
    ] = Field(default_factory=dict)
    without_branches: Annotated[
        tuple[Name, ...] | None, about('Branches to take out of service; none if left out, or as in ["9-10"]')
    ] = None

    def load_profile_of(self, bus: Bus) -> str:
        return self.load_profiles.get(bus.label) or bus.load_profile or self.load_profile

    def generation_profile_of(self, bus: Bus) -> str | None:
        return self.generation_profiles.get(bus.label) or bus.generation_profile or self.generation_profile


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
        cause = f"no source would supply bus{'es' * (len(cut_off) > 1)} {listed(cut_off)}"
        fix = "Keep a branch to there, or give that part a source: a converter cannot supply it alone."
        mistakes.append(document.mistake(("network", "without_branches"), cause, fix))
        return network
    return rest
