"""Factors over a run, as they turn out and as they are forecast."""

from collections.abc import Collection, Mapping
from dataclasses import dataclass, field, replace
from datetime import date

from cosim.arrays import Floats
from cosim.scenario.timeline import Timeline


@dataclass(frozen=True)
class Profiles:
    timeline: Timeline
    values: Mapping[str, Floats]
    notes: tuple[str, ...] = ()  # What was filled in or assumed, in sentences for the summary and the report.
    forecasts: Mapping[str, Floats] = field(default_factory=dict)  # Of those that are not known beforehand.
    layouts: tuple[str, ...] = ()  # Which lines were taken for what, in files that hold more than a table.
    dates: tuple[date, date] | None = None  # The first and last that could have been picked, if there is a choice.
    dated: tuple[str, ...] = ()  # Those whose values depend on the run's date.

    def first(self, intervals: int) -> "Profiles":
        return replace(
            self,
            timeline=self.timeline.first(intervals),
            values={name: values[:intervals] for name, values in self.values.items()},
            forecasts={name: values[:intervals] for name, values in self.forecasts.items()},
        )

    def only(self, names: Collection[str]) -> "Profiles":
        forecasts = {name: values for name, values in self.forecasts.items() if name in names}
        return replace(self, values={name: self.values[name] for name in names}, forecasts=forecasts)

    def at(self, interval: int) -> dict[str, float]:
        return {name: float(values[interval]) for name, values in self.values.items()}

    def expected(self) -> "Profiles":
        """As the agents see them when they decide."""
        return replace(self, values={**self.values, **self.forecasts}, forecasts={})
