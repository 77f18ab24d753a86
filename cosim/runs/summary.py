"""A day in a few figures."""

import math
from collections.abc import Sequence
from typing import Any

from cosim.simulation.day import Day
from cosim.simulation.records import NetworkState


def summarise(day: Day) -> dict[str, Any]:
    """Intervals whose flow did not converge are left out of the totals, and a total of nothing is None."""
    timeline, records = day.inputs.profiles.timeline, day.intervals
    figures = _network_figures([record.state for record in records], timeline.hours)
    base = _network_figures([record.base_state for record in records], timeline.hours)
    unsettled = [interval for interval, record in enumerate(records) if record.status == "unsettled"]

    costs = dict.fromkeys(day.entities, 0.0)
    for microgrid in day.inputs.microgrids:
        sides = (side for dispatch in day.dispatches[microgrid.name] for side in dispatch.sides.values())
        costs[microgrid.connection().owner] += math.fsum(side.cost for side in sides)

    return {
        "name": day.inputs.name,
        "control": day.control,
        "optimiser": day.inputs.settings.control.optimiser if day.control == "vvc" else None,
        "allocation": day.inputs.settings.reward.allocation,
        "tolerance_pu": day.inputs.settings.voltage.tolerance_pu,
        "intervals": len(records),
        "start": timeline.starts[0],
        "step_hours": timeline.hours[0],
        "hours": timeline.span_s / 3600,
        **figures,
        "vq_base": base.pop("vq"),
        **{f"base_{name}": value for name, value in base.items()},
        "payments": {
            entity: math.fsum(record.ledger.payment[at] for record in records) + 0.0
            for at, entity in enumerate(day.entities)
        },
        # Each interval draws its own samples, so their errors add as squares.
        "payment_errors": {
            entity: day.inputs.settings.reward.price
            * math.hypot(
                *(
                    record.ledger.standard_error[at] * hours
                    for record, hours in zip(records, timeline.hours, strict=True)
                    if record.status != "unsettled"
                )
            )
            for at, entity in enumerate(day.entities)
        },
        "costs": costs,
        "complete": not unsettled,
        "unsettled_intervals": unsettled,
        "power_flows": day.power_flows,
    }


def _network_figures(states: Sequence[NetworkState], hours: Sequence[float]) -> dict[str, Any]:
    solved = [(state, length) for state, length in zip(states, hours, strict=True) if not math.isnan(state.vq)]
    return {
        "vq": math.fsum(state.vq * length for state, length in solved) if solved else None,
        "loss_mwh": math.fsum(state.loss_mw * length for state, length in solved) if solved else None,
        "v_min_pu": min((float(state.v_pu.min()) for state, _ in solved), default=None),
        "v_max_pu": max((float(state.v_pu.max()) for state, _ in solved), default=None),
        "violated_intervals": [interval for interval, state in enumerate(states) if state.violation_pu > 0],
        "unsolved_intervals": [interval for interval, state in enumerate(states) if math.isnan(state.vq)],
    }
