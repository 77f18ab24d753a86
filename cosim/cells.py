"""Keeping users' text as text in CSV cells, which a spreadsheet would otherwise run as formulas."""

import re

_NEEDS_GUARD = re.compile(r"'*[=+\-@]")
_PLAIN_NUMBER = re.compile(r"[+-]?\d+(\.\d+)?")


def guard(text: str) -> str:
    """Put an apostrophe before text that could start a formula."""
    return "'" + text if _NEEDS_GUARD.match(text) and not _PLAIN_NUMBER.fullmatch(text) else text


def unguard(cell: str) -> str:
    """The text that `guard` was given."""
    return cell[1:] if cell.startswith("'") and _NEEDS_GUARD.match(cell) else cell
