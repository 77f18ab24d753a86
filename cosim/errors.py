"""The one error that bad input raises."""

import difflib
import re
from collections import defaultdict
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from dataclasses import dataclass, field
from importlib.util import find_spec
from typing import Self

MAX_MISTAKES_SHOWN = 30
MAX_ALIKE_SHOWN = 5
MAX_CHOICES_SHOWN = 10
STEM_LENGTH = 4  # Words that start alike for so long are forms of one, as scale and scaling are.
UNIT_ENDING = re.compile(r"(?<=.)[_ (]+(?:per_)?(?:[km](?:w|wh|va|var|varh|v)|pu|ohm|percent|deg)\)?$")

# An install by name would fetch someone else's code, so every fix that asks for a release says where to take it from.
OWN_SOURCE = "from this project's clone or wheel (the cosim on PyPI is another project)"
GET_NEWER_RELEASE = f"Install a newer release {OWN_SOURCE}."
GET_SAME_RELEASE = f"Give both sides the same release, {OWN_SOURCE}."


_has_flags = ContextVar("has_flags", default=True)


class Option(str):
    """An option of a command, a function or a request, where it takes the place of a file in a `Mistake`.

    As text it is the command line's flag, since programs have come to compare a mistake's file with that.
    """

    name: str

    def __new__(cls, name: str, is_flag: bool = True) -> Self:
        option = super().__new__(cls, _flag(name) if is_flag else name)
        option.name = name
        return option

    def __getnewargs__(self) -> tuple[str, bool]:  # type: ignore[override]
        return self.name, self != self.name


@contextmanager
def options_as_fields() -> Iterator[None]:
    """For a shell whose users fill in a request, and type no flags."""
    token = _has_flags.set(False)
    try:
        yield
    finally:
        _has_flags.reset(token)


def spelled(option: str) -> str:
    """An option's name in a sentence, as the user's shell has it."""
    return _flag(option) if _has_flags.get() else option


def if_flags(words: str) -> str:
    """Words that help only where there are flags."""
    return words if _has_flags.get() else ""


def _flag(name: str) -> str:
    return f"--{name.replace('_', '-')}"


@dataclass(frozen=True)
class Mistake:
    """One thing wrong with the input: where it is, why it is wrong and what to do."""

    file: str
    place: str
    cause: str
    fix: str
    key: tuple[str | int, ...] = field(default=(), compare=False, repr=False)  # In the scenario, if it is there.

    @property
    def option(self) -> str | None:
        """The one that settles it, if the mistake is in no file."""
        return self.file.name if isinstance(self.file, Option) else None

    def __str__(self) -> str:
        where = ", ".join(part for part in (self.file, self.place) if part)
        return f"{where}: {self.cause}. {self.fix}"


class InputError(ValueError):
    """The input cannot be used. `mistakes` holds everything that was found wrong with it."""

    def __init__(self, *mistakes: Mistake) -> None:
        super().__init__(*mistakes)
        self.mistakes = tuple(dict.fromkeys(mistakes))

    def __str__(self) -> str:
        count = len(self.mistakes)
        if count == 1:
            return str(self.mistakes[0])
        alike = defaultdict(list)
        for mistake in self.mistakes:
            alike[mistake.file, mistake.fix if count > MAX_MISTAKES_SHOWN else None].append(mistake)
        # A long list is cut within each kind, so that one bad column does not hide the other mistakes.
        most = MAX_ALIKE_SHOWN if count > MAX_MISTAKES_SHOWN else count
        lines = [f"{count} mistakes in the input:"]
        for mistakes in alike.values():
            lines += [f"  - {mistake}" for mistake in mistakes[:most]]
            if len(mistakes) > most:
                lines.append(f"    ... and {len(mistakes) - most} more like it.")
        return "\n".join(lines)


def require_extra(extra: str, purpose: str, *modules: str) -> None:
    if missing := [module for module in modules if find_spec(module) is None]:
        raise InputError(Mistake(purpose, "", f"{missing[0]} is not installed", how_to_install(extra)))


def how_to_install(extra: str) -> str:
    return f'It comes with the extra "{extra}". In a clone of this project, run: pip install ".[{extra}]"'


@contextmanager
def collecting(mistakes: list[Mistake]) -> Iterator[None]:
    """Add the block's mistakes to the list and carry on, so that all can be reported together."""
    try:
        yield
    except InputError as error:
        mistakes += error.mistakes


def nearest(word: str, known: Iterable[str]) -> str | None:
    """The known word of which this one may be a misspelling, a part or a rearrangement."""
    if word.isdigit():  # A near miss among numbers, 23 for 233, is no evidence of what was meant.
        return None
    alike = difflib.get_close_matches(word, list(known), n=MAX_CHOICES_SHOWN)
    return next((choice for choice in alike if _is_near(word, choice)), None)


def _is_near(word: str, choice: str) -> bool:
    """Only the parts that differ count, since a shared unit or ending is no likeness."""
    parts, other_parts = (re.findall(r"[^\W_]+", UNIT_ENDING.sub("", text)) for text in (word, choice))
    rest = "".join(part for part in parts if part not in other_parts)
    other_rest = "".join(part for part in other_parts if part not in parts)
    if rest.startswith(other_rest[:STEM_LENGTH]) or other_rest.startswith(rest[:STEM_LENGTH]):
        return True
    # One slip of the hand is allowed for every four letters or so. Two that are swapped are one slip.
    slips = _slips(rest, other_rest)
    length = max(len(rest), len(other_rest))
    return slips <= (length + 1) // 4 or (slips == 1 and length > 1)


def _slips(word: str, other: str) -> int:
    """The Damerau-Levenshtein distance, in its restricted form."""
    rows = [list(range(len(other) + 1))]
    for i, letter in enumerate(word, 1):
        row = [i]
        for j, other_letter in enumerate(other, 1):
            row.append(min(rows[-1][j] + 1, row[-1] + 1, rows[-1][j - 1] + (letter != other_letter)))
            if i > 1 and j > 1 and letter == other[j - 2] and word[i - 2] == other_letter:
                row[-1] = min(row[-1], rows[-2][j - 2] + 1)
        rows.append(row)
    return rows[-1][-1]


def suggest(word: str, known: Iterable[str]) -> str:
    """A fix for a word that is not known: the nearest known one, or else the choices."""
    by_folded = {choice.casefold(): choice for choice in known}
    if near := nearest(word.casefold(), by_folded):
        kilo = re.search(r"k(w|wh|va|var)\)?$", word.casefold()) and re.search(r"_m(w|wh|va|var)$", near)
        return f"Did you mean {by_folded[near]!r}?" + (" Then convert from kilo to mega too." if kilo else "")
    choices = list(by_folded.values())
    if not choices:
        return "There is none to choose from."
    if len(choices) > MAX_CHOICES_SHOWN:
        choices = [*choices[: MAX_CHOICES_SHOWN - 2], "...", choices[-1]]
    return f"Choose from: {', '.join(choices)}."
