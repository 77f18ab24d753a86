"""The words of a line of an OpenDSS script, as the engine splits them."""

import re
from collections.abc import Iterator, Sequence
from typing import NamedTuple

CLOSING = {"(": ")", "[": "]", "{": "}", '"': '"', "'": "'"}
# A bracket that is never closed runs to the end of the line.
_TOKEN = re.compile(
    r"""[ \t]*(?:\((?P<round>[^)]*)\)?|\[(?P<square>[^\]]*)\]?|\{(?P<curly>[^}]*)\}?"""
    r"""|"(?P<double>[^"]*)"?|'(?P<single>[^']*)'?|(?P<plain>(?:[^ \t,=!/]|/(?!/))*))[ \t]*(?P<after>[,=]?)"""
)
_OPENING = dict(zip(("round", "square", "curly", "double", "single"), CLOSING, strict=True))


class Refusal(Exception):
    """Of the line that is being read."""

    def __init__(self, cause: str, fix: str) -> None:
        self.cause = cause
        self.fix = fix


class Word(NamedTuple):
    name: str  # Empty if it is given by position.
    value: str
    bracket: str = ""  # That opens it. Only in brackets can it be a list or a sum.

    def __str__(self) -> str:
        value = f"{self.bracket}{self.value}{CLOSING.get(self.bracket, '')}"
        return f"{self.name}={value}" if self.name else value


def words_of(line: str) -> list[Word]:
    """Up to a comment or, as in the engine, up to the first value that is empty."""
    words = []
    tokens = _tokens(line)
    for value, bracket, after in tokens:
        name = ""
        if after == "=":
            name = value
            value, bracket, _ = next(tokens, ("", "", ""))
        if not value:
            break
        words.append(Word(name, value, bracket))
    return words


def commands_of(text: str) -> Iterator[tuple[int, list[Word]]]:
    """With their line numbers."""
    is_in_comment = False
    for number, line in enumerate(text.split("\n"), 1):
        is_in_comment |= line.lstrip().startswith("/*")
        if is_in_comment:
            is_in_comment = "*/" not in line
        elif words := words_of(line.replace("\u00a0", " ")):
            yield number, words


def resolved(abbreviation: str, names: Sequence[str]) -> str | None:
    """The name itself, or else the first in the engine's order that starts so. Names are in lower case."""
    word = abbreviation.lower()
    return word if word in names else next((name for name in names if name.startswith(word)), None)


def _tokens(line: str) -> Iterator[tuple[str, str, str]]:
    """Each with its opening bracket, and the comma or equals sign that follows it."""
    at = 0
    while at < len(line) and (match := _TOKEN.match(line, at)) and match.end() > at:
        at = match.end()
        if match["plain"] is not None:
            yield match["plain"], "", match["after"]
        else:
            group = next(group for group in _OPENING if match[group] is not None)
            yield match[group], _OPENING[group], match["after"]
