"""The `[profiles]` table of a scenario: where each profile that something uses is to be found."""

from collections import defaultdict

from cosim.errors import InputError, Mistake, collecting, suggest
from cosim.inputs.document import Document, Key
from cosim.inputs.files import read_file
from cosim.inputs.profiles.day import LENGTH_HEADING, Profiles, Request, read_profiles
from cosim.inputs.settings import ProfileSettings, TimeSettings, step_seconds
from cosim.inputs.sheet import column_key
from cosim.inputs.validation import validate
from cosim.schema import ProfileUse

RESERVED_PROFILE_NAMES = ("time", "date", "file", LENGTH_HEADING)


def load_profiles(
    document: Document, uses: list[tuple[Key, ProfileUse]], time: TimeSettings, mistakes: list[Mistake]
) -> Profiles | None:
    """None if there are mistakes. Each use comes with the key of the table that holds it."""
    with collecting(mistakes):
        if requests := _profile_requests(document, uses, mistakes):
            return read_profiles(requests, step_seconds(time.step) if time.step else None, time.date)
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

    common_file, sources = _profile_sources(document, list(uses_by_name), mistakes)
    requests = []
    for name, its_uses in uses_by_name.items():
        source = sources.get(name, ProfileSettings())
        file, key = (source.file, ("profiles", name, "file")) if source.file else (common_file, ("profiles", "file"))
        if not file:
            fix = 'Add file = "..." under [profiles], or use --profile FILE.'
            mistakes.append(document.mistake(key, "no file is given for the profiles", fix))
            continue
        least, greatest = max(use.least for use in its_uses), min(use.greatest for use in its_uses)
        with collecting(mistakes):
            content = document.load("profile", key, file, read_file)
            requests.append(Request(name, content, source.column or name, source.scaling, least, greatest))
    return requests


def _profile_sources(
    document: Document, used: list[str], mistakes: list[Mistake]
) -> tuple[str | None, dict[str, ProfileSettings]]:
    """The file for all profiles, and the tables of single ones."""
    table = document.data.get("profiles", {})
    if not isinstance(table, dict):
        raise InputError(document.mistake(("profiles",), "this is not a table", 'Write [profiles], then file = "...".'))
    common_file, sources = None, {}
    for name, value in table.items():
        key = ("profiles", name)
        if name == "file" and isinstance(value, str):
            common_file = value
        elif name == "file":
            raise InputError(document.mistake(key, f"{value!r} is not a path", "Write it in quotes."))
        elif name not in used:
            cause = "nothing uses a profile of this name" if isinstance(value, dict) else "this key is not known"
            mistakes.append(document.mistake(key, cause, suggest(name, ["file", *used])))
        elif source := validate(ProfileSettings, value, key, document, mistakes):
            sources[name] = source
    return common_file, sources
