"""Installed fonts for the letters that Matplotlib's own lacks, such as Chinese ones."""

import logging
import re
import unicodedata
from collections.abc import Iterator
from contextlib import suppress
from functools import cache
from pathlib import Path

from matplotlib import font_manager
from matplotlib.figure import Figure
from matplotlib.ft2font import FT2Font
from matplotlib.text import Text

log = logging.getLogger(__name__)

MAX_LETTERS_SHOWN = 10
REGULAR_WEIGHT = 400


class Fallback:
    """For the figures of one report, in the formats that cannot leave the choice of fonts to a browser."""

    def __init__(self) -> None:
        self._families: dict[str, str | None] = {}  # By letter.

    def apply(self, figure: Figure, svg: bytes) -> bool:
        """Whether the figure got other fonts. Its SVG holds all of its text."""
        letters = _lacking(set(re.findall(r"[^\x00-\x7f]", svg.decode())))
        if new := letters - self._families.keys():
            self._families |= dict.fromkeys(new) | _families_for(new)
        families = sorted({family for letter in letters if (family := self._families[letter])})
        if families:
            for text in figure.findobj(Text):
                text.set_fontfamily([*text.get_fontfamily(), *families])
        return bool(families)

    def warn_of_boxes(self) -> None:
        if boxes := sorted(letter for letter, family in self._families.items() if family is None):
            log.warning(
                "No installed font has the letters %s, so PNG and PDF figures show boxes for them. "
                "Install one that does, such as a Noto font, or use the SVG figures.",
                " ".join(boxes[:MAX_LETTERS_SHOWN]) + (" ..." if len(boxes) > MAX_LETTERS_SHOWN else ""),
            )


def _lacking(letters: set[str]) -> set[str]:
    usual = font_manager.get_font(font_manager.findfont(font_manager.FontProperties()))
    visible = (letter for letter in letters if unicodedata.category(letter) != "Cf")
    return {letter for letter in visible if not usual.get_char_index(ord(letter))}


def _families_for(letters: set[str]) -> dict[str, str]:
    """The font that has the most of them comes first, so that a name is set in one."""
    having = {path: found for path in _installed() if (found := _letters_in(path, letters))}
    families: dict[str, str] = {}
    for path in sorted(having, key=lambda path: -len(having[path])):
        if rest := having[path] - families.keys():
            families |= dict.fromkeys(rest, _registered(path))
    return families


def _letters_in(path: str, letters: set[str]) -> set[str]:
    font = FT2Font(path)
    return {letter for letter in letters if font.get_char_index(ord(letter))}


@cache
def _installed() -> list[str]:
    """Plain ones without serifs first. Matplotlib's own list lacks those that were installed after its first use."""
    return [path for *_, path in sorted(_ranked(font_manager.findSystemFonts()))]


def _ranked(paths: list[str]) -> Iterator[tuple[bool, bool, str]]:
    for path in paths:
        with suppress(OSError, RuntimeError, ValueError):  # A damaged font, or one of bitmaps, is of no use.
            entry = font_manager.ttfFontProperty(FT2Font(path))
            is_plain = entry.style == "normal" and entry.weight in (REGULAR_WEIGHT, "normal", "regular")
            if not re.search("last ?resort|color", entry.name, re.IGNORECASE):
                yield not is_plain, "sans" not in Path(path).name.casefold(), path


@cache
def _registered(path: str) -> str:
    font_manager.fontManager.addfont(path)
    return font_manager.ttfFontProperty(FT2Font(path)).name
