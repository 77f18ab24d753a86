"""Calling a plug-in, so that whatever goes wrong names it."""

from collections.abc import Callable
from typing import Any

import numpy as np

from cosim.arrays import Floats
from cosim.errors import InputError, Mistake
from cosim.registry import Plugin


def call(plugin: Plugin, function: Callable[..., Any], *arguments: object, passing: tuple[type, ...] = ()) -> Any:
    """`passing` are exceptions of our own, which only pass through it."""
    try:
        return function(*arguments)
    except Exception as error:
        if isinstance(error, (InputError, *passing)):
            raise
        raise misbehaviour(
            plugin, f"it raised {repr(error)[:200]}", "Correct it: its traceback is this error's cause."
        ) from error


def misbehaviour(plugin: Plugin, cause: str, fix: str) -> InputError:
    return InputError(Mistake(str(plugin), "", cause, fix))


def wrong_answer(plugin: Plugin, answer: object, wanted: str) -> InputError:
    return misbehaviour(plugin, f"it returned {' '.join(repr(answer).split())[:80]}", f"Return {wanted}.")


def as_numbers(answer: object) -> Floats:
    """NaN for what is none."""
    try:
        return np.array(answer, dtype=float)
    except (TypeError, ValueError):
        return np.array(np.nan)
