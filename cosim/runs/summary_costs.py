"""What a day cost, and what it took of the owners' plant, as keys of its summary."""

import math
from collections.abc import Callable, Mapping, Sequence
from typing import Any

import numpy as np

from cosim.arrays import Floats
from cosim.devices.base import Conditions
from cosim.devices.prices import CURTAILMENT
from cosim.devices.stepped import SteppedDevice
from cosim.microgrid.books import Dispatch
from cosim.simulation.history import Day, MicrogridRecord
from cosim.simulation.records import NetworkState


def cost_figures(day: Day) -> dict[str, Any]:
    costs = day.inputs.settings.costs
    base = _totals(day.base_cost_parts, [record.base_state for record in day.intervals])
    return {
        "currency": costs.currency if costs else None,
        **_totals(day.cost_parts, [record.state for record in day.intervals]),
        **{f"base_{name}": value for name, value in base.items()},
    }


def plant_figures(day: Day) -> dict[str, Any]:
    hours = day.inputs.profiles.timeline.hours
    generators_mw = _generators_curtailed_mw(day)

    def in_microgrids(figure: Callable[[Dispatch], float], *, at_baseline: bool = False) -> Floats:
        """By interval. A user's agent tells nothing of its inside."""

        def of_record(_: object, record: MicrogridRecord) -> float:
            books = record.books
            return figure(books.baseline if at_baseline and books.baseline else books.dispatch)

        return np.asarray(day.by_owner(of_record).sum(axis=1))

    curtailed_mw = sum(generators_mw.values(), start=in_microgrids(lambda each: each.curtailed_mw))
    return {
        "curtailed_mwh": math.fsum(curtailed_mw * hours),
        "base_curtailed_mwh": math.fsum(in_microgrids(lambda each: each.curtailed_mw, at_baseline=True) * hours),
        "unpriced_curtailed_mwh": _unpriced_mwh(day, generators_mw),
        "held_by_min_share": _held_by_min_share(day),
        "diesel_mwh": math.fsum(in_microgrids(lambda each: each.diesel_mw) * hours),
        "base_diesel_mwh": math.fsum(in_microgrids(lambda each: each.diesel_mw, at_baseline=True) * hours),
        "reactive_mvarh": math.fsum(_inverters_mvar(day) * hours),
    }


def _totals(parts: Mapping[str, Floats], states: Sequence[NetworkState]) -> dict[str, Any]:
    """Over the intervals that have a solution."""
    is_solved = np.array([not math.isnan(state.vq) for state in states])
    if not parts or not is_solved.any():
        return {"total_cost": None, "cost_parts": None, "violation_cost": None}
    totals = {part: math.fsum(costs[is_solved]) + 0.0 for part, costs in parts.items()}
    violation = math.fsum(state.costs.violation for state in states if state.costs and not math.isnan(state.vq))
    return {
        "total_cost": math.fsum(totals.values()),
        "cost_parts": totals,
        "violation_cost": None if math.isnan(violation) else violation,
    }


def _generators_curtailed_mw(day: Day) -> dict[str, Floats]:
    return {
        device.name: np.array([max(0.0, float(each.base[at].p_mw - each.delivered[at].p_mw)) for each in day.intervals])
        for at, device in enumerate(day.inputs.devices)
        if device.can_curtail
    }


def _unpriced_mwh(day: Day, curtailed_mw: Mapping[str, Floats]) -> float:
    inputs = day.inputs
    devices = {device.name: device for device in inputs.devices}

    def has_price(name: str, interval: int) -> bool:
        prices = inputs.cost_prices[interval]
        costs = devices[name].own_costs(Conditions(inputs.profiles.at(interval)), prices).values() if prices else ()
        return any(cost.part == CURTAILMENT and cost.curve.costs.any() for cost in costs)

    return math.fsum(
        each[interval] * inputs.profiles.timeline.hours[interval]
        for name, each in curtailed_mw.items()
        for interval in np.flatnonzero(each).tolist()
        if not has_price(name, interval)
    )


def _held_by_min_share(day: Day) -> dict[str, list[int]]:
    found: dict[str, list[int]] = {}
    for interval, record in enumerate(day.intervals):
        for name in record.held_by_min_share if day.control.steers else ():
            found.setdefault(name, []).append(interval)
    return found


def _inverters_mvar(day: Day) -> Floats:
    """Away from their baselines, either way, by interval."""
    total_mvar = np.zeros(len(day.intervals))
    for at, device in enumerate(day.devices):
        if isinstance(device, SteppedDevice):
            continue
        for field in (field for field in device.sets if field.endswith("q_mvar")):
            total_mvar += [
                abs(getattr(each.delivered[at], field) - getattr(each.base[at], field)) for each in day.intervals
            ]
    return total_mvar
