"""A day in a few figures."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np

from cosim.arrays import Floats
from cosim.grid.quality import ROUNDING_PU, are_outside, beyond_band_pu
from cosim.microgrid.parts import Microgrid
from cosim.runs.caveats import caveats_of
from cosim.runs.summary_costs import cost_figures, plant_figures
from cosim.runs.summary_gaming import payment_warnings
from cosim.scenario.inputs import Inputs
from cosim.settlement.cents import round_table
from cosim.simulation.history import Day, MicrogridRecord
from cosim.simulation.records import NetworkState

# A loss of this share of the largest amount is rounding in the microgrid's solver, and no shortfall.
NEGLIGIBLE_SHARE = 1e-9
EQUALLY_BAD_PU = 1e-5
EQUALLY_BAD_LOADING = 1e-3


def summarise(day: Day, payments_to_round: Floats | None = None) -> dict[str, Any]:
    """Intervals whose flow did not converge are left out of the totals, and a total of nothing is None.

    An audit gives the recorded payments to round, since its own differ in their last digits.
    """
    cents = round_table(day.payments() if payments_to_round is None else payments_to_round)
    settings = day.inputs.settings
    timeline = day.inputs.profiles.timeline
    records = day.intervals
    controlled = day.control.steers
    is_searched = controlled and not day.control.is_users
    base = _network_figures([record.base_state for record in records], day.inputs)
    unsettled = [interval for interval, record in enumerate(records) if record.status == "unsettled"]
    steps = {name: int(each.sum()) for name, each in day.steps().items()}
    return {
        "name": day.inputs.name,
        "control": day.control.name,
        "objective": settings.control.objective if controlled else None,
        "optimiser": settings.control.optimiser if is_searched else None,
        "decision": settings.control.decision if is_searched else None,
        "allocation": settings.reward.allocation,
        "plugins": day.inputs.plugins.stored() or None,
        **band_figures(day.inputs),
        "intervals": len(records),
        "intervals_left": len(day.whole_inputs.profiles.timeline) - len(records) or None,
        "start": timeline.starts[0],
        "step_hours": timeline.hours[0],
        "hours": timeline.span_s / 3600,
        **_network_figures([record.state for record in records], day.inputs),
        **_worst_places([record.state for record in records], day.inputs),
        "vq_base": base.pop("vq"),
        **{f"base_{name}": value for name, value in base.items()},
        **cost_figures(day),
        **plant_figures(day),
        "switching_operations": sum(steps.values()),
        "switching_steps": steps,
        "wear_cost": float(day.wear_costs().sum()),
        **_operation(day),
        **{
            key: dict(zip(day.entities, (row + 0.0).tolist(), strict=True)) for key, row in _entity_figures(day).items()
        },
        "rounded_payments": dict(zip(day.entities, (cents.sum(axis=0) / 100).tolist(), strict=True)),
        "complete": not unsettled,
        "unsettled_intervals": unsettled,
        "payment_warnings": payment_warnings(day),
        "notes": [*day.inputs.notes, *day.notes, *caveats_of(day)],
        "power_flows": day.power_flows,
    }


def band_figures(inputs: Inputs) -> dict[str, Any]:
    """Of a run or a study."""
    settings = inputs.settings.voltage
    bands = set(inputs.bands.values()) or {settings.general_band}
    return {
        "tolerance_pu": settings.tolerance_pu,
        "target_pu": settings.aim_pu,
        "bands_pu": [list(ends) for ends in sorted({(band.min_pu, band.max_pu) for band in bands})],
    }


def _network_figures(states: Sequence[NetworkState], inputs: Inputs) -> dict[str, Any]:
    hours = inputs.profiles.timeline.hours
    bands_pu = np.transpose(inputs.terminal_bands)[:, inputs.banded]
    solved = [(state, length) for state, length in zip(states, hours, strict=True) if not math.isnan(state.vq)]
    buses = np.unique([terminal.bus for terminal in inputs.model.terminals], return_inverse=True)[1][inputs.banded]
    counts = [len(np.unique(buses[are_outside(state.v_pu[inputs.banded], *bands_pu)])) for state in states]
    return {
        "vq": math.fsum(state.vq * length for state, length in solved) if solved else None,
        "loss_mwh": math.fsum(state.loss_mw * length for state, length in solved) if solved else None,
        "v_min_pu": min((float(state.v_pu.min()) for state, _ in solved), default=None),
        "v_max_pu": max((float(state.v_pu.max()) for state, _ in solved), default=None),
        "bus_hours_outside": math.fsum(np.multiply(counts, hours)) if solved else None,
        "violated_intervals": np.flatnonzero(counts).tolist(),
        "max_unbalance_percent": max(
            (state.max_unbalance_percent for state, _ in solved if len(state.unbalance_percent)), default=None
        ),
        "max_loading_percent": max((s.max_loading_percent for s, _ in solved if len(s.loading)), default=None),
        "overloaded_intervals": [at for at, state in enumerate(states) if (state.loading > 1 + ROUNDING_PU).any()],
        "broken_intervals": [at for at, state in enumerate(states) if state.violation_pu > 0],
        "min_source_mw": min((state.source_mw for state, _ in solved), default=None),
        "max_source_mw": max((state.source_mw for state, _ in solved), default=None),
        "min_source_mvar": min((state.source_mvar for state, _ in solved), default=None),
        "source_mvarh": math.fsum(max(state.source_mvar, 0.0) * length for state, length in solved) if solved else None,
        "max_source_mvar": max((state.source_mvar for state, _ in solved), default=None),
        "unsolved_intervals": [interval for interval, state in enumerate(states) if math.isnan(state.vq)],
    }


def _worst_places(states: Sequence[NetworkState], inputs: Inputs) -> dict[str, Any]:
    v_pu = np.array([state.v_pu for state in states])[:, inputs.banded]
    bands_pu = np.transpose(inputs.terminal_bands)[:, inputs.banded]
    places: dict[str, Any] = dict.fromkeys(("worst_bus", "worst_bus_pu", "worst_branch"))
    if worst := _first_worst(beyond_band_pu(v_pu, *bands_pu), EQUALLY_BAD_PU):
        terminal = np.arange(len(inputs.model.terminals))[inputs.banded][worst[1]]
        places["worst_bus"] = inputs.model.terminals[terminal].bus
        places["worst_bus_pu"] = float(v_pu[worst])
    if worst := _first_worst(np.array([state.loading for state in states]) - 1, EQUALLY_BAD_LOADING):
        places["worst_branch"] = inputs.model.rated_branches[worst[1]]
    return places


def _first_worst(excess: Floats, equal_within: float) -> tuple[int, int] | None:
    """The interval and the place. Of near ties it takes the first, so that the audit's solver finds the same."""
    is_beyond = excess > ROUNDING_PU
    if not is_beyond.any():
        return None
    interval, place = np.argwhere(is_beyond & (excess >= excess[is_beyond].max() - equal_within))[0].tolist()
    return interval, place


def _entity_figures(day: Day) -> dict[str, Floats]:
    stored_values = {microgrid.name: microgrid.stored_values_per_mwh() for microgrid in day.inputs.microgrids}

    def stored_worth(microgrid: Microgrid, record: MicrogridRecord) -> float:
        values = stored_values[microgrid.name]
        states = enumerate(record.books.dispatch.assets)
        return sum((state.energy_mwh or 0.0) * values[number] for number, state in states if number in values)

    owners = {microgrid.connection().owner for microgrid in day.inputs.microgrids}
    names_costs = np.array([entity in owners for entity in day.entities]) | day.device_costs().any(axis=0)
    payments = day.payments()
    extra_costs = day.extra_costs
    timeline = day.inputs.profiles.timeline
    losses = extra_costs - payments
    # Energy that is spent in one interval and not in another evens out only over the day.
    shifts_energy = day.inputs.is_planned | day.by_owner(lambda _, record: record.books.is_shifted).any(axis=0)
    daily_losses = np.add.reduceat(losses, [each.start for each in timeline.days])
    negligible = NEGLIGIBLE_SHARE * max(np.abs(payments).max(), np.abs(extra_costs).max())
    by_day, by_interval = (np.where(each > negligible, each, 0.0).sum(axis=0) for each in (daily_losses, losses))
    worth = np.multiply(day.inputs.prices, timeline.hours)[:, np.newaxis]
    errors = worth * [record.ledger.standard_error for record in day.intervals]
    running_costs = day.by_owner(lambda _, record: record.delivery.cost) + day.wear_costs() + day.device_costs()
    return {
        "payments": payments.sum(axis=0),
        # Each interval draws its own samples, so their errors add as squares.
        "payment_errors": np.sqrt(np.nansum(errors**2, axis=0)),
        "costs": running_costs.sum(axis=0),
        "extra_costs": extra_costs.sum(axis=0),
        "net_gains": -losses.sum(axis=0),
        "shortfalls": names_costs * np.where(shifts_energy, by_day, by_interval),
        "stored_mwh": day.by_owner(lambda _, record: record.books.dispatch.stored_mwh)[-1],
        "stored_worth": day.by_owner(stored_worth)[-1],
    }


def _operation(day: Day) -> dict[str, Any]:
    """The options that take a run beyond the ideal day, and what came of them."""
    inputs = day.inputs
    control = day.inputs.settings.control
    hours = day.inputs.profiles.timeline.hours
    actual = inputs.profiles.values
    return {
        "days": len(inputs.profiles.timeline.days),
        "horizon": control.horizon,
        "max_tap_steps": control.max_tap_steps,
        "max_capacitor_steps": control.max_capacitor_steps,
        "margin_pu": inputs.settings.voltage.margin_pu,
        "limits": inputs.settings.limits.model_dump(exclude_none=True),
        "forecast_errors": {
            name: float(np.sqrt(np.average((forecast - actual[name]) ** 2, weights=hours)))
            for name, forecast in inputs.profiles.forecasts.items()
        },
        "own_agents": list(day.own_agents),
        "remote_agents": day.remote_agents or None,
        "events": _events(day),
        "shed_mwh": math.fsum(hours[each.interval] * (each.value or 0) for each in day.events if each.event == "shed"),
    }


def _events(day: Day) -> dict[str, dict[str, list[int]]]:
    """The intervals of each kind of event, by device."""
    events: dict[str, dict[str, list[int]]] = {}
    for each in day.events:
        events.setdefault(each.event, {}).setdefault(each.device, []).append(each.interval)
    return events
