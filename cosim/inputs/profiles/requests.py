"""The `[profiles]` table of a scenario: where each profile that something uses is to be found."""

import logging
from collections import defaultdict
from pathlib import Path

from cosim.errors import InputError, Mistake, collecting, suggest
from cosim.inputs.document import Document, Key
from cosim.inputs.files import TextFile
from cosim.inputs.profiles.day import LENGTH_HEADING, Profiles, Request, read_profiles
from cosim.inputs.profiles.options import Options
from cosim.inputs.profiles.source import Source, read_source
from cosim.inputs.settings import ProfileSettings, TimeSettings
from cosim.inputs.sheet import column_key
from cosim.inputs.validation import validate
from cosim.schema import ProfileUse

log = logging.getLogger(__name__)

RESERVED_PROFILE_NAMES = ("time", "date", "file", LENGTH_HEADING)


def load_profiles(
    document: Document, uses: list[tuple[Key, ProfileUse]], time: TimeSettings, mistakes: list[Mistake]
) -> Profiles | None:
    """None if there are mistakes. Each use comes with the key of the table that holds it."""
    with collecting(mistakes):
        if requests := _profile_requests(document, uses, mistakes):
            profiles = read_profiles(requests, time, some_missing=len(requests) < len({use.profile for _, use in uses}))
            for note in profiles.notes:
                log.warning("%s", note)
            return profiles
    return None


def _profile_requests(document: Document, uses: list[tuple[Key, ProfileUse]], mistakes: list[Mistake]) -> list[Request]:
    uses_by_name: dict[str, list[ProfileUse]] = defaultdict(list)
    spellings: dict[str, str] = {}
    for key, use in uses:
        known = spellings.setdefault(column_key(use.profile), use.profile)
        if column_key(use.profile) in RESERVED_PROFILE_NAMES:
            cause, fix = f"{use.profile!r} cannot name a profile", "Choose another name."
            mistakes.append(document.mistake((*key, *use.key), cause, fix))
        elif known != use.profile:
            cause, fix = f"the profile {use.profile!r} is spelt {known!r} elsewhere", "Spell them alike."
            mistakes.append(document.mistake((*key, *use.key), cause, fix))
        else:
            uses_by_name[use.profile].append(use)

    common, own = _profile_tables(document, list(uses_by_name), mistakes)
    sharing = [name for name in uses_by_name if not own[name].file]
    opened: dict[Path, Source] = {}

    def open_once(path: Path) -> Source:
        if path not in opened:
            opened[path] = read_source(path)
        return opened[path]

    requests = []
    for name, its_uses in uses_by_name.items():
        given = common.model_copy(update=own[name].model_dump(exclude_unset=True))
        key = ("profiles", name, "file") if own[name].file else ("profiles", "file")
        if not (file := own[name].file or common.file):
            fix = 'Add file = "..." under [profiles], or use --profile FILE.'
            mistakes.append(document.mistake(key, "no file is given for the profiles", fix))
            continue
        least, greatest = max(use.least for use in its_uses), min(use.greatest for use in its_uses)
        with collecting(mistakes):
            if isinstance(stored := document.contents.get(key), TextFile):
                document.contents[key] = Source(stored.name, stored)
            source = document.load("profile", key, file, open_once)
            options = Options(given, name, shared=name in sharing)
            requests.append(Request(name, source, options, sharing == [name] or name not in sharing, least, greatest))
    return requests


def _profile_tables(
    document: Document, used: list[str], mistakes: list[Mistake]
) -> tuple[ProfileSettings, dict[str, ProfileSettings]]:
    """The options for all profiles, and those of each."""
    table = document.data.get("profiles", {})
    if not isinstance(table, dict):
        raise InputError(document.mistake(("profiles",), "this is not a table", 'Write [profiles], then file = "...".'))
    common, own = {}, dict.fromkeys(used, ProfileSettings())
    for name, value in table.items():
        key = ("profiles", name)
        is_option = name in ProfileSettings.model_fields
        if name == "file" and not isinstance(value, str):
            raise InputError(document.mistake(key, f"{value!r} is not a path", "Write it in quotes."))
        if name in used and (isinstance(value, dict) or not is_option):
            own[name] = validate(ProfileSettings, value, key, document, mistakes) or own[name]
        elif is_option:
            common[name] = value
        elif isinstance(value, dict):
            mistakes.append(document.mistake(key, "nothing uses a profile of this name", suggest(name, used)))
        else:
            fix = suggest(name, [*ProfileSettings.model_fields, *used])
            mistakes.append(document.mistake(key, "this key is not known", fix))
    return validate(ProfileSettings, common, ("profiles",), document, mistakes) or ProfileSettings(), own
