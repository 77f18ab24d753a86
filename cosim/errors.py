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
    return f'It comes with the extra cosim[{extra}]. In the project\'s folder, run: pip install ".[{extra}]"'


@contextmanager
def collecting(mistakes: list[Mistake]) -> Iterator[None]:
    """Add the block's mistakes to the list and carry on, so that all can be reported together."""
    try:
        yield
    except InputError as error:
        mistakes += error.mistakes


def suggest(word: str, known: Iterable[str]) -> str:
    """A fix for a word that is not known: the nearest known one, or else the choices."""
    by_folded = {choice.casefold(): choice for choice in known}
    # A near miss among numbers, 23 for 233, is no evidence of what was meant.
    nearest = [] if word.isdigit() else difflib.get_close_matches(word.casefold(), by_folded, n=1)
    if nearest:
        kilo = re.search(r"k(w|wh|va|var)\)?$", word.casefold()) and re.search(r"_m(w|wh|va|var)$", nearest[0])
        return f"Did you mean {by_folded[nearest[0]]!r}?" + (" Then convert from kilo to mega too." if kilo else "")
    choices = list(by_folded.values())
    if not choices:
        return "There is none to choose from."
    if len(choices) > MAX_CHOICES_SHOWN:
        choices = [*choices[: MAX_CHOICES_SHOWN - 2], "...", choices[-1]]
    return f"Choose from: {', '.join(choices)}."
