"""One microgrid from its owner's file, which needs no network. Whatever else a scenario has is left aside."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from cosim.errors import InputError, Mistake, Option, suggest
from cosim.inputs.document import Document
from cosim.inputs.equipment import Entry, check_assets, listed_tables
from cosim.inputs.profiles.requests import load_profiles
from cosim.inputs.profiles.settings import ForecastSettings
from cosim.inputs.settings import read_settings
from cosim.inputs.validation import validate
from cosim.microgrid.parts import Microgrid
from cosim.scenario.origin import Key
from cosim.scenario.profiles import Profiles
from cosim.scenario.settings import Settings
from cosim.scenario.timeline import Timeline
from cosim.schema import ProfileUse, clean_label


@dataclass(frozen=True)
class OwnSite:
    document: Document
    settings: Settings
    entry: Entry
    microgrid: Microgrid

    @property
    def own_profile_uses(self) -> list[ProfileUse]:
        """Its contract, and the profiles that the DNO is to tell it, are the DNO's to read."""
        return [
            use for use in self.microgrid.profile_uses() if use.key[0] not in ("contract_profile", "agent_profiles")
        ]

    def profiles(self, timeline: Timeline) -> Profiles:
        """With its own times, unless it follows no profile."""
        uses = self.own_profile_uses
        if not uses:
            return Profiles(timeline, dict[str, np.ndarray[Any, Any]]())
        used = {use.profile for use in uses}
        data = dict(self.document.data)
        for title in ("profiles", "forecast"):
            if isinstance(table := data.get(title), dict):
                kept = (*used, *ForecastSettings.model_fields)
                data[title] = {key: value for key, value in table.items() if key in kept or not isinstance(value, dict)}
        mistakes = list[Mistake]()
        key = self.entry.key
        document = replace(self.document, data=data)
        owners = {key: self.microgrid.name}
        profiles = load_profiles(document, [(key, use) for use in uses], owners, {}, self.settings, mistakes)
        if profiles is None or mistakes:
            raise InputError(*mistakes)
        return profiles

    def check_assets(self, timeline: Timeline) -> None:
        check_assets([self.entry], timeline, self.document)


def read_own_site(document: Document, name: str | None) -> OwnSite:
    """`name` may be left out where the file has one microgrid."""
    mistakes = list[Mistake]()
    settings = read_settings(document, mistakes)
    tables = dict[str, tuple[Key, dict[str, Any]]]()
    for key, data in listed_tables(document, "microgrid", mistakes):
        if isinstance(data, dict):
            label = clean_label(str(data.get("name")))
            if label in tables:
                mistakes.append(document.mistake((*key, "name"), f"two microgrids are named {label!r}", "Rename one."))
            tables[label] = key, data
    name = next(iter(tables)) if name is None and len(tables) == 1 else name and clean_label(name)
    if name not in tables:
        cause = (
            f"{document.file} has no microgrid {name!r}" if name else f"{document.file} has {len(tables)} microgrids"
        )
        raise InputError(*mistakes, Mistake(Option("microgrid"), "", cause, suggest(name or "0", tables)))
    key, data = tables[name]
    microgrid = validate(Microgrid, data, key, document, mistakes)
    if microgrid is None or mistakes:
        raise InputError(*mistakes)
    return OwnSite(document, settings, Entry(key, data, microgrid), microgrid)
