"""A sweep's figures over its dates, for each variant and seed."""

import itertools
from dataclasses import dataclass
from functools import cached_property
from typing import Literal

import numpy as np

from cosim.arrays import Floats
from cosim.registry import OBJECTIVES
from cosim.sweeps.sweep import Sweep

DAY_FIGURES: dict[str, tuple[str, Literal["sum", "min", "max"]]] = {
    "total_cost": ("Total cost", "sum"),
    "vq": ("VQ", "sum"),
    "loss_mwh": ("Losses (MWh)", "sum"),
    "bus_hours_outside": ("Bus-hours outside the band", "sum"),
    "broken_intervals": ("Intervals beyond a limit", "sum"),
    "v_min_pu": ("Lowest voltage (p.u.)", "min"),
    "v_max_pu": ("Highest voltage (p.u.)", "max"),
    "max_loading_percent": ("Highest loading (%)", "max"),
    "curtailed_mwh": ("Curtailed (MWh)", "sum"),
    "switching_operations": ("Switching operations", "sum"),
}
# A scenario may have no prices or no ratings, and a day of format 2 does not count its broken limits.
IF_GIVEN = ("total_cost", "broken_intervals", "max_loading_percent")


@dataclass(frozen=True)
class Totals:
    """Arrays are `[variant, seed, date]`, as the table's rows are, with NaN for a run without figures."""

    sweep: Sweep

    @cached_property
    def shape(self) -> tuple[int, int, int]:
        seeds = len(self.sweep.summary["seeds"])
        dates = max(1, self.sweep.summary["dates"])
        return len(self.sweep.table) // (seeds * dates), seeds, dates

    @cached_property
    def labels(self) -> list[str]:
        """Each variant's values, without their keys."""
        return [", ".join(map(shown, values)) or "All" for values in self.variants]

    @cached_property
    def variants(self) -> list[tuple[object, ...]]:
        return list(itertools.product(*self.sweep.summary["vary"].values()))

    @cached_property
    def dates(self) -> list[str]:
        return list(self.sweep.table.date[: self.shape[2]]) if self.sweep.summary["dates"] else []

    @cached_property
    def entities(self) -> list[str]:
        return [
            column.removeprefix("payments.") for column in self.sweep.table.columns if column.startswith("payments.")
        ]

    @cached_property
    def figures(self) -> dict[str, Floats]:
        """By title, as `[variant, seed]`. A total that lacks a day or an interval would mislead, and is NaN."""
        if self.sweep.summary["kind"] == "study":
            names = [column.removeprefix("best.") for column in self.sweep.table.columns if column.startswith("best.")]
            return {f"{OBJECTIVES[name].title}, least": self.of(f"best.{name}").mean(axis=2) for name in names}
        whole = np.where(self.of("complete") == 1, 0.0, np.nan)
        figures = {
            title: getattr(self.of(key) + whole, how)(axis=2)
            for key, (title, how) in DAY_FIGURES.items()
            if key not in IF_GIVEN or key == self.leading_column or not np.isnan(self.of(key)).all()
        }
        paid = np.nansum([self.daily_payments(entity) for entity in self.entities], axis=0)
        return figures | {"Payments": (paid + whole).sum(axis=2)}

    @cached_property
    def leading_column(self) -> str:
        """That of the first figure, by which variants and days are ranked."""
        columns = self.sweep.table.columns
        if self.sweep.summary["kind"] == "study":
            return next((column for column in columns if column.startswith("best.")), "")
        return "total_cost" if "total_cost" in columns else "vq"

    def payments(self, entity: str) -> Floats:
        """As `[variant, seed]`."""
        return np.asarray(self.daily_payments(entity).sum(axis=2))

    def daily_payments(self, entity: str) -> Floats:
        """In whole cents, as the statements give them, where the table has those."""
        rounded = f"rounded_payments.{entity}"
        return self.of(rounded if rounded in self.sweep.table else f"payments.{entity}")

    def of(self, column: str) -> Floats:
        if column not in self.sweep.table:
            return np.full(self.shape, np.nan)
        return np.asarray(self.sweep.table[column].to_numpy(float, na_value=np.nan), dtype=float).reshape(self.shape)


def shown(value: object) -> str:
    return "left out" if value is None else "".join(each if each.isprintable() else " " for each in str(value))
