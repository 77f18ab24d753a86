"""Signs that a rule has paid for nothing. None of them proves bad faith."""

from collections.abc import Iterator

import numpy as np

from cosim.microgrid.agent_curves import resting_mw
from cosim.microgrid.parts import Microgrid
from cosim.simulation.history import Day

# Of a transformer's rating, over the whole run.
NOTICEABLE_SHARE = 0.05
HALF_A_CENT = 0.005
CONTRACTS = 'With reward.baseline = "contract", a stated baseline earns nothing.'


def payment_warnings(day: Day) -> list[str]:
    warnings = list(_of_idle_entities(day))
    if day.inputs.settings.reward.baseline == "declared" and day.control.steers:
        warnings += [f"{text} {CONTRACTS}" for each in day.inputs.microgrids for text in _of_baseline(each, day)]
    return warnings


def _of_baseline(microgrid: Microgrid, day: Day) -> Iterator[str]:
    hours = day.inputs.profiles.timeline.hours
    noticeable_mw = NOTICEABLE_SHARE * microgrid.transformer_mva
    unexplained_mwh = 0.0
    wasted_mwh = 0.0
    for length, (delivery, books) in zip(hours, day.microgrids[microgrid.name], strict=True):
        if (talk := books.dialogue) and talk.offer and not talk.is_presumed:
            # What it does when it has no order, or ignores one, is its true baseline.
            if talk.asked_p_mw is None or abs(delivery.p_mw - talk.asked_p_mw) > noticeable_mw:
                unexplained_mwh += length * (delivery.p_mw - resting_mw(talk.offer))
        elif books.baseline:
            released_mw = books.baseline.curtailed_mw - books.dispatch.curtailed_mw
            wasted_mwh += length * max(min(released_mw, books.dispatch.export_mw - books.baseline.export_mw), 0.0)
    if abs(unexplained_mwh) > noticeable_mw * sum(hours):
        side = "more" if unexplained_mwh > 0 else "less"
        yield (
            f"Where it followed no order, {microgrid.name} exported {abs(unexplained_mwh):.3g} MWh {side} "
            "than the baseline that it stated."
        )
    if wasted_mwh > noticeable_mw * sum(hours):
        yield f"{microgrid.name}'s baseline wastes {wasted_mwh:.3g} MWh of renewable energy that it exported on order."


def _of_idle_entities(day: Day) -> Iterator[str]:
    if day.inputs.settings.reward.allocation != "midpoint":
        return
    gains = np.array([[record.ledger.first, record.ledger.last] for record in day.intervals])
    is_idle = ~np.nan_to_num(gains).any(axis=(0, 1))
    for entity, idle, payment in zip(day.entities, is_idle, day.payments().sum(axis=0), strict=True):
        if idle and abs(payment) >= HALF_A_CENT:
            verb = "pays" if payment > 0 else "charges"
            yield (
                f"{entity} changed nothing, yet the midpoint rule {verb} it {abs(payment):,.2f}. "
                'Under reward.allocation = "shapley" it would get nothing.'
            )
