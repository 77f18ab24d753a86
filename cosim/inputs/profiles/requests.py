"""The `[profiles]` table of a scenario: where each profile that something uses is to be found."""

import functools
import logging
from collections import defaultdict
from collections.abc import Callable, Mapping
from pathlib import Path

from cosim.errors import Mistake, collecting, if_flags
from cosim.inputs.document import Document
from cosim.inputs.files import TextFile
from cosim.inputs.profiles.csv.headings import LENGTH_HEADING
from cosim.inputs.profiles.day import Request
from cosim.inputs.profiles.days import read_profiles
from cosim.inputs.profiles.elements import Provided
from cosim.inputs.profiles.forecasts import with_forecasts
from cosim.inputs.profiles.options import Options
from cosim.inputs.profiles.scenario_tables import option_tables
from cosim.inputs.profiles.settings import ProfileSettings
from cosim.inputs.profiles.source import Source, read_source
from cosim.inputs.sheet import column_key
from cosim.protocol import DNO
from cosim.scenario.origin import Key
from cosim.scenario.profiles import Profiles
from cosim.scenario.settings import Settings
from cosim.schema import ProfileUse

log = logging.getLogger(__name__)

RESERVED_PROFILE_NAMES = ("time", "date", "file", LENGTH_HEADING)
FOR_ANY_FILE = ("zone", "stamps", "date_order", "step", "fill")


def load_profiles(
    document: Document,
    uses: list[tuple[Key, ProfileUse]],
    owners: Mapping[Key, str],
    provided: Mapping[str, Provided],
    settings: Settings,
    mistakes: list[Mistake],
) -> Profiles | None:
    """None if there are mistakes. Each use comes with the key of the table that holds it, which may have an owner."""
    open_once = functools.cache(read_source)
    with collecting(mistakes):
        if requests := _profile_requests(document, uses, provided, open_once, mistakes):
            users: dict[str, dict[str, None]] = {use.profile: {} for _, use in uses}
            some_missing = len(requests) < len(users)
            profiles = read_profiles(requests, settings.time, some_missing=some_missing)
            if "forecast" in document.data and not some_missing:
                for key, use in uses:
                    if not use.is_price:
                        users[use.profile][owners.get(key, DNO)] = None
                names = {profile: list(entities) for profile, entities in users.items()}
                profiles = with_forecasts(profiles, requests, names, document, settings, open_once)
            for note in profiles.notes:
                log.warning("%s", note)
            return profiles
    return None


def _profile_requests(
    document: Document,
    uses: list[tuple[Key, ProfileUse]],
    provided: Mapping[str, Provided],
    open_once: Callable[[Path], Source],
    mistakes: list[Mistake],
) -> list[Request]:
    uses_by_name: dict[str, list[ProfileUse]] = defaultdict(list)
    spellings: dict[str, str] = {}
    for key, use in uses:
        known = spellings.setdefault(column_key(use.profile), use.profile)
        if column_key(use.profile) in RESERVED_PROFILE_NAMES:
            cause = f"{use.profile!r} cannot name a profile"
            fix = "Choose another name."
            mistakes.append(document.mistake((*key, *use.key), cause, fix))
        elif known != use.profile:
            cause = f"the profile {use.profile!r} is spelt {known!r} elsewhere"
            fix = "Spell them alike."
            mistakes.append(document.mistake((*key, *use.key), cause, fix))
        else:
            uses_by_name[use.profile].append(use)

    common, own = option_tables(document, "profiles", ProfileSettings, list(uses_by_name), mistakes)
    sharing = [name for name in uses_by_name if not own[name].file and name not in provided]
    if provided and common.file and not sharing:
        log.warning("%s is not used, since every element has a profile of its own.", common.file)

    requests = []
    for name, its_uses in uses_by_name.items():
        least = max(use.least for use in its_uses)
        greatest = min(use.greatest for use in its_uses)
        changes = own[name].model_dump(exclude_unset=True)
        if name in provided and not own[name].file:
            source, given = provided[name]
            # What is said of all files' times and gaps holds for these too, but not their scaling.
            general = common.model_dump(include=set(FOR_ANY_FILE) - given.model_fields_set, exclude_unset=True)
            options = Options(given.model_copy(update=general | changes), name, shared=True)
            requests.append(Request(name, source, options, False, least, greatest))
            continue
        given = common.model_copy(update=changes)
        key = ("profiles", name, "file") if own[name].file else ("profiles", "file")
        if not (file := own[name].file or common.file):
            fix = f'Add file = "..." under [profiles]{if_flags(", or use --profile FILE")}.'
            mistakes.append(document.mistake(key, "no file is given for the profiles", fix))
            continue
        with collecting(mistakes):
            stored = document.contents.get(key)
            if isinstance(stored, TextFile):
                document.contents[key] = Source(stored.name, stored)
            source = document.load("profile", key, file, open_once)
            options = Options(given, name, shared=name in sharing)
            requests.append(Request(name, source, options, sharing == [name] or name not in sharing, least, greatest))
    return requests
