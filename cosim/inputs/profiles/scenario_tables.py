"""A scenario's table that holds options for all profiles, and a table of its own for any of them."""

from typing import TypeVar

from cosim.errors import InputError, Mistake, suggest
from cosim.inputs.document import Document
from cosim.inputs.profiles.settings import ProfileSettings
from cosim.inputs.validation import validate

Given = TypeVar("Given", bound=ProfileSettings)


def option_tables(
    document: Document, title: str, schema: type[Given], used: list[str], mistakes: list[Mistake]
) -> tuple[Given, dict[str, Given]]:
    """The options for all profiles, and those of each."""
    table = document.data.get(title, {})
    if not isinstance(table, dict):
        raise InputError(document.mistake((title,), "this is not a table", f'Write [{title}], then file = "...".'))
    common = {}
    own = dict.fromkeys(used, schema())
    for name, value in table.items():
        key = (title, name)
        is_option = name in schema.model_fields
        if name == "file" and not isinstance(value, str):
            raise InputError(document.mistake(key, f"{value!r} is not a path", "Write it in quotes."))
        if name in used and (isinstance(value, dict) or not is_option):
            own[name] = validate(schema, value, key, document, mistakes) or own[name]
        elif is_option:
            common[name] = value
        elif isinstance(value, dict):
            mistakes.append(document.mistake(key, "nothing uses a profile of this name", suggest(name, used)))
        else:
            fix = suggest(name, [*schema.model_fields, *used])
            mistakes.append(document.mistake(key, "this key is not known", fix))
    return validate(schema, common, (title,), document, mistakes) or schema(), own
