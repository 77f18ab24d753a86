"""The days that an environment draws."""

import datetime
import logging
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import replace

import numpy as np

from cosim.errors import InputError
from cosim.inputs.scenario import document_behind
from cosim.registry import DEFAULT_CONTROL
from cosim.scenario.inputs import Inputs
from cosim.sweeps.recipe import Point, Recipe

MAX_SEED = 2**63


class Episodes:
    def __init__(self, inputs: Inputs, dates: Sequence[datetime.date], *, draws_dates: bool) -> None:
        """Without `dates`, it draws from all that the profiles have."""
        self.own = inputs
        self._recipe = Recipe(document_behind(inputs), "day", DEFAULT_CONTROL)
        self._are_dates_given = bool(dates)
        self._dates = list(dates or (_all_dates(inputs) if draws_dates else ()))
        self._is_random = bool(inputs.fault_tables.random or inputs.profiles.forecasts)

    def draw(self, rng: np.random.Generator) -> Inputs:
        seed = int(rng.integers(MAX_SEED))
        if not self._dates:
            return self._read(None, seed) if self._is_random else self.own
        for at in rng.permutation(len(self._dates)):
            try:
                return self._read(self._dates[at], seed)
            except InputError:
                if self._are_dates_given:  # Otherwise it is one with a gap, which nobody asked for.
                    raise
        return self._read(None, seed)

    def _read(self, date: datetime.date | None, seed: int) -> Inputs:
        with _without_warnings():
            return replace(self._recipe.inputs(Point({}, date, seed)), own_algorithm=self.own.own_algorithm)


def _all_dates(inputs: Inputs) -> list[datetime.date]:
    if inputs.profiles.dates is None:
        return []
    first, last = inputs.profiles.dates
    count = (last - first).days + 2 - inputs.settings.time.days
    return [first + datetime.timedelta(days=later) for later in range(count)]


@contextmanager
def _without_warnings() -> Iterator[None]:
    """They were given when the scenario was loaded, and each episode's run has its own among its notes."""
    log = logging.getLogger("cosim.inputs")
    level = log.level
    log.setLevel(logging.ERROR)
    try:
        yield
    finally:
        log.setLevel(level)
