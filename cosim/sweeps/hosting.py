"""Hosting capacity: how far a sweep can scale generation before a limit is broken."""

from dataclasses import dataclass

import numpy as np

from cosim.sweeps.totals import Totals

SCALE = "network.generation_scale"
ROUNDING_MWH = 1e-6


@dataclass(frozen=True)
class Capacity:
    """For one choice of the other varied keys. Variants are given by their numbers."""

    choice: dict[str, object]
    by_scale: dict[float, int]  # Rising.
    kept: list[float]  # The first unbroken series of scales that keep every limit, on every date and with every seed.
    uncurtailed: list[float]  # Those at its start that need no curtailment.
    beyond: float | None  # The scale that ends the series, or the least if none keeps them.

    @property
    def at_the_limit(self) -> list[int]:
        """The last variant without curtailment, and those on both sides of the limit."""
        scales = dict.fromkeys((*self.uncurtailed[-1:], *self.kept[-1:], self.beyond))
        return [self.by_scale[scale] for scale in scales if scale is not None]


def capacities(totals: Totals) -> list[Capacity]:
    """Empty unless the sweep tries several scales. A small scale can break limits too, if the load is too great."""
    varied = totals.sweep.summary["vary"]
    scales = varied.get(SCALE, [])
    if len(scales) < 2 or "broken_intervals" not in totals.sweep.table:
        return []
    if not all(type(scale) in (int, float) for scale in scales):
        return []
    keeps = ((totals.of("broken_intervals") == 0) & (totals.of("complete") == 1)).all(axis=(1, 2))
    curtails = totals.of("curtailed_mwh").max(axis=(1, 2)) > ROUNDING_MWH
    counts = [len(values) for values in varied.values()]
    numbers = np.moveaxis(np.arange(len(keeps)).reshape(counts), list(varied).index(SCALE), -1)
    found = []
    for variants in numbers.reshape(-1, len(scales)).tolist():
        by_scale = dict(sorted(zip(scales, variants, strict=True)))
        kept: list[float] = []
        beyond = None
        for scale, variant in by_scale.items():
            if keeps[variant]:
                kept.append(scale)
            elif kept:
                beyond = scale
                break
        curtailing = [at for at, scale in enumerate(kept) if curtails[by_scale[scale]]]
        uncurtailed = kept[: min(curtailing, default=len(kept))]
        choice = {key: value for key, value in zip(varied, totals.variants[variants[0]], strict=True) if key != SCALE}
        found.append(Capacity(choice, by_scale, kept, uncurtailed, beyond if kept else min(scales)))
    return found
