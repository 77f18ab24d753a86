"""A microgrid's asking price for leaving its baseline: one rate upwards and one downwards.

Each rate covers the dearest order in its direction, and is little above that.
"""

import itertools
import math
from collections.abc import Iterator

import numpy as np

from cosim.microgrid.books import Dispatch
from cosim.microgrid.dispatch import Choices
from cosim.microgrid.merit_order import Stack
from cosim.protocol import Availability

NEGLIGIBLE_MW = 1e-10
CELLS = 8
MAX_SPLITS = 2
# Starting a diesel for a tiny order costs without bound for each MWh. If the first cell is this many times
# dearer than the rest, it is taken out of the offer instead.
MAX_NEAR_PREMIUM = 2.0
NEGLIGIBLE_SHARE = 1e-9  # Of its largest price.


def priced_offer(choices: Choices, baseline: Dispatch) -> Availability:
    available = choices.offer(baseline)
    base_mw = baseline.export_mw
    period = choices.situation.period
    hours = period.hours
    ranges = list(available.ranges_mw)
    rates = []
    ceiling = _Ceiling(choices, baseline)
    negligible = NEGLIGIBLE_SHARE * choices.site.largest_price([period])
    for end_mw in (ranges[-1][1], ranges[0][0]):
        near_end_mw = base_mw + (end_mw - base_mw) / CELLS
        far = 0.0
        near = far
        for p_mw, cost in ceiling.corners(end_mw):
            distance_mw = abs(p_mw - base_mw)
            if distance_mw > NEGLIGIBLE_MW:
                rate = cost / (hours * distance_mw)
            else:
                rate = math.inf if cost > negligible else 0.0
            if distance_mw < abs(near_end_mw - base_mw):
                near = max(near, rate)
            else:
                far = max(far, rate)
        if near > MAX_NEAR_PREMIUM * far + negligible:
            ranges = _without(ranges, *sorted((base_mw, near_end_mw)))
            near = 0.0
        rates.append(max(near, far))
    return Availability.of_ranges(ranges, base_mw, available.transformer_mva).priced(*rates)


class _Ceiling:
    """A line that no order's extra cost exceeds. Energy that an order leaves in a battery earns no discount.

    While the diesels stay as they are, the running cost is convex in P, so it lies below its chord. Battery use
    only grows with P, and by at most a MW for a MW and the converter's loss. A tariff can bend the cost at P = 0.
    """

    def __init__(self, choices: Choices, baseline: Dispatch) -> None:
        site = choices.site
        self._choices = choices
        self._baseline = baseline
        self._spans_mw = {stack: choices.span_mw(stack) for stack in choices.stacks}
        self._known: dict[tuple[Stack, float], tuple[float, float]] = {}
        situation = choices.situation
        slopes = (
            situation.period.hours * value * site.assets[number].greatest_drained_share
            for number, value in site.stored_values_per_mwh.items()
        )
        self._steepest = max(slopes, default=0.0) / site.microgrid.converter_efficiency

    def corners(self, end_mw: float) -> Iterator[tuple[float, float]]:
        """Powers from the baseline to `end_mw`, each with its cost."""
        base_mw = self._baseline.export_mw
        spans = self._spans_mw
        edges = {*np.linspace(base_mw, end_mw, CELLS + 1).tolist(), *itertools.chain(*spans.values())}
        edges |= {0.0} if self._choices.site.microgrid.tariff else set()
        points = sorted(edge for edge in edges if min(base_mw, end_mw) <= edge <= max(base_mw, end_mw))
        # A cell of no width stands for a point that may lie alone between two holes.
        for cell in (*itertools.pairwise(points), *zip(points, points, strict=True)):
            possible = [
                stack
                for stack, (low, high) in spans.items()
                if low - NEGLIGIBLE_MW <= cell[0] and cell[1] <= high + NEGLIGIBLE_MW
            ]
            for stack in filter(None, dict.fromkeys(self._choices.best_stack(p_mw, possible) for p_mw in cell)):
                yield from self._cell_corners(stack, *cell, MAX_SPLITS)

    def _cell_corners(self, stack: Stack, low_mw: float, high_mw: float, splits: int) -> Iterator[tuple[float, float]]:
        running_low, stored_low = self._costs(stack, low_mw)
        running_high, stored_high = self._costs(stack, high_mw)
        yield low_mw, running_low + max(stored_low, 0.0)
        yield high_mw, running_high + max(stored_high, 0.0)
        # At worst, all of the cell's battery use comes first.
        knee_mw = low_mw + (stored_high - stored_low) / self._steepest if self._steepest else low_mw
        if not low_mw + NEGLIGIBLE_MW < knee_mw < high_mw - NEGLIGIBLE_MW:
            return
        if splits:
            yield from self._cell_corners(stack, low_mw, knee_mw, splits - 1)
            yield from self._cell_corners(stack, knee_mw, high_mw, splits - 1)
        else:
            running = float(np.interp(knee_mw, (low_mw, high_mw), (running_low, running_high)))
            yield knee_mw, running + max(stored_high, 0.0)

    def _costs(self, stack: Stack, p_mw: float) -> tuple[float, float]:
        """Above the baseline: to run, and in the worth of the battery energy that it uses."""
        if (stack, p_mw) not in self._known:
            dispatch = self._choices.read(stack, p_mw, is_ordered=True)
            stored = self._choices.site.worth_of_lead(self._baseline.assets, dispatch.assets)
            self._known[stack, p_mw] = dispatch.cost_above(self._baseline), stored
        return self._known[stack, p_mw]


def _without(ranges: list[tuple[float, float]], below: float, above: float) -> list[tuple[float, float]]:
    """The ranges less everything strictly between two powers."""
    parts = (part for low, high in ranges for part in ((low, min(high, below)), (max(low, above), high)))
    return [(low, high) for low, high in parts if low <= high]
