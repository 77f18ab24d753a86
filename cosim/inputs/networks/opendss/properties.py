"""The properties in a command, under their full names, and without any that would reach outside the engine."""

from collections.abc import Iterator, Sequence
from pathlib import Path

from cosim.errors import suggest
from cosim.inputs.networks.opendss import vocabulary
from cosim.inputs.networks.opendss.data_files import COLUMNS, listed_in_file, shape_in_file
from cosim.inputs.networks.opendss.engine import Engine
from cosim.inputs.networks.opendss.paths import Files
from cosim.inputs.networks.opendss.syntax import Refusal, Word, resolved

MAX_SHAPE_POINTS = 20_000_000
# The engine makes room for as many as these say, before it has seen any.
MOST = {"phases": 50, "nphases": 50, "nconds": 50, "windings": 10, "numsteps": 1000, "npts": MAX_SHAPE_POINTS}


def named(words: Sequence[Word], names: Sequence[str], what: str) -> Iterator[Word]:
    """A value without a name is of the property after the last one."""
    at = -1
    for word in words:
        name = resolved(word.name, names) if word.name else names[at + 1] if at + 1 < len(names) else None
        if name is None and word.name:
            raise Refusal(f"{word.name[:40]!r} is not {what}", suggest(word.name, names))
        if name is None:
            raise Refusal(f"{word.value[:40]!r} is one value too many", "Remove it, or start a comment with !.")
        at = names.index(name)
        yield word._replace(name=name)


class Properties:
    def __init__(self, engine: Engine, files: Files, skipped: dict[str, None]) -> None:
        self._engine = engine
        self._files = files
        self._skipped = skipped
        self._points_left = MAX_SHAPE_POINTS

    def checked(self, kind: str, name: str | None, words: Sequence[Word], folder: Path) -> list[Word]:
        """`name` is that of the object, if it has been made already."""
        checked: list[Word] = []
        for word in named(words, self._engine.properties(kind), f"a property of a {kind}"):
            if word.name in vocabulary.LIBRARY_PROPERTIES:
                fix = "Remove it, and choose one of OpenDSS's own models."
                raise Refusal(f"{word.name} would load a library, which a script may not do", fix)
            if word.name in MOST and not _is_at_most(word, MOST[word.name]):
                raise Refusal(f"{word} is not a whole number up to {MOST[word.name]:,}", "Correct it.")
            saves = kind in vocabulary.SHAPE_CLASSES and word.name == "action" and word.value[0].lower() != "n"
            if saves or word.name in vocabulary.SKIPPED_PROPERTIES:
                self._skipped[str(word).lower()[:40]] = None
            elif word.name in vocabulary.FILE_PROPERTIES:
                has_hours = "hour" in COLUMNS[kind] and _is_zero(self._so_far("interval", name, checked))
                found, count = shape_in_file(word, kind, has_hours, self._files, folder)
                checked += [*self._length(kind, name, checked, count), *found]
            elif "=" in word.value:
                values, count = listed_in_file(word, self._files, folder)
                checked += [*self._length(kind, name, checked, count), values]
            else:
                checked.append(word)
        return checked

    def with_values(self, word: Word, folder: Path) -> Word:
        return listed_in_file(word, self._files, folder)[0] if "=" in word.value else word

    def _so_far(self, key: str, name: str | None, checked: Sequence[Word]) -> str | None:
        given = [word.value for word in checked if word.name.endswith(key)]
        return given[-1] if given else self._engine.query(name, key) if name else None

    def _length(self, kind: str, name: str | None, checked: Sequence[Word], count: int) -> list[Word]:
        """A file that is shorter than a shape was said to be shortens it, and one that is longer is cut."""
        if kind not in vocabulary.SHAPE_CLASSES:
            return []
        self._points_left -= count
        if self._points_left < 0:
            raise Refusal(
                f"the shapes have more than {MAX_SHAPE_POINTS:,} points", "Cut them to the days that are needed."
            )
        key = "numharm" if kind == "spectrum" else "npts"
        stated = self._so_far(key, name, checked) or "0"
        return [] if stated.isdecimal() and 0 < int(stated) <= count else [Word(key, str(count))]


def _is_at_most(word: Word, most: int) -> bool:
    try:
        return 0 <= float(word.value) <= most
    except ValueError:
        return False


def _is_zero(text: str | None) -> bool:
    return text is not None and not text.strip(" 0.")
