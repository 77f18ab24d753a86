"""A scenario's mistakes in the terms in which it was given: once for a pattern, and by row for a frame."""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace

from cosim.errors import InputError, Mistake
from cosim.inputs.document import Document, Override
from cosim.inputs.frames import FrameSource, by_row


@contextmanager
def reworded(document: Document) -> Iterator[None]:
    try:
        yield
    except InputError as error:
        frames = {each.name for each in document.contents.values() if isinstance(each, FrameSource)}
        alike: dict[object, tuple[Override | None, list[Mistake]]] = {}
        for given in error.mistakes:
            mistake = by_row(given) if given.file in frames else given
            override = _pattern_behind(mistake, document)
            kind = (override, mistake.key[2:], mistake.fix) if override else mistake
            alike.setdefault(kind, (override, []))[1].append(mistake)
        raise InputError(*(_as_one(*each, document) for each in alike.values())) from None


def _pattern_behind(mistake: Mistake, document: Document) -> Override | None:
    """One that set the mistaken key, or a key that the mistake in its table speaks of."""
    key = mistake.key
    for changed, override in reversed(list(document.overrides.items())):
        if key[: len(changed)] == changed or (changed[:-1] == key and str(changed[-1]) in mistake.cause):
            return override if override.pattern else None
    return None


def _as_one(override: Override | None, mistakes: list[Mistake], document: Document) -> Mistake:
    first = mistakes[0]
    if not override:
        return first
    others = f" and {len(mistakes) - 1:,} more" if len(mistakes) > 1 else ""
    cause = f"{first.cause} (for {document.dotted(first.key[:2])}{others})"
    return replace(first, file=override.option, place=override.pattern, cause=cause)
