"""The microgrid's MILP for one interval, in Pyomo. An absent part is one of size zero."""

from typing import Any

import pyomo.core as pyo

from cosim.microgrid.parts import Battery, Diesel, Microgrid, Side

NO_DIESEL = Diesel(max_mw=0, cost_per_mwh=0)
NO_BATTERY = Battery(max_mwh=0, start_mwh=0, power_mw=0, efficiency=1, cost_per_mwh=0)

# The largest cost is scaled to this, against tie-break weights of at most 0.009. Costs that differ by less
# than a hundred-thousandth of the largest are therefore ties.
COST_SCALE = 1e3
TIE_SCALE = 1e-3


def build_model(microgrid: Microgrid) -> Any:
    """Everything that changes between intervals is a mutable parameter on the right of a constraint."""
    model = pyo.ConcreteModel()
    model.hours = pyo.Param(mutable=True, initialize=1.0)
    model.export_mw = pyo.Var(bounds=(-microgrid.transformer_mva, microgrid.transformer_mva))
    model.side = pyo.Block(list(microgrid.sides))
    for name, parts in microgrid.sides.items():
        _add_load_and_renewable(model.side[name])
        _add_diesel(model.side[name], parts.diesel or NO_DIESEL)
        _add_battery(model.side[name], parts.battery or NO_BATTERY, model.hours)
    _add_converter(model, microgrid)
    for name, parts in microgrid.sides.items():
        _add_balance(model.side[name], model.export_mw if name == "ac" else 0)
        _add_cost(model.side[name], parts, microgrid.converter_cost_per_mwh)
    _add_goals(model, microgrid)
    return model


def _add_load_and_renewable(side: Any) -> None:
    side.load_mw = pyo.Param(mutable=True, initialize=0.0)
    side.available_mw = pyo.Param(mutable=True, initialize=0.0)
    side.renewable_mw = pyo.Var(bounds=(0, side.available_mw))
    # Held at zero, except to measure by how much an infeasible microgrid falls short.
    side.unserved_mw = pyo.Var(bounds=(0, side.load_mw))
    side.unserved_mw.fix(0)


def _add_diesel(side: Any, diesel: Diesel) -> None:
    side.diesel_mw = pyo.Var(bounds=(0, diesel.max_mw))
    side.diesel_on = pyo.Var(domain=pyo.Binary)
    side.diesel_most = pyo.Constraint(expr=side.diesel_mw <= diesel.max_mw * side.diesel_on)
    side.diesel_least = pyo.Constraint(expr=side.diesel_mw >= diesel.min_mw * side.diesel_on)


def _add_battery(side: Any, battery: Battery, hours: Any) -> None:
    side.energy_mwh = pyo.Param(mutable=True, initialize=battery.start_mwh)
    side.floor_mwh = pyo.Param(mutable=True, initialize=battery.min_mwh)
    side.charge_mw = pyo.Var(bounds=(0, battery.power_mw))
    side.discharge_mw = pyo.Var(bounds=(0, battery.power_mw))
    side.charging = pyo.Var(domain=pyo.Binary)
    side.only_charge = pyo.Constraint(expr=side.charge_mw <= battery.power_mw * side.charging)
    side.only_discharge = pyo.Constraint(expr=side.discharge_mw <= battery.power_mw * (1 - side.charging))

    # Only one of the two flows at a time, so each can be bounded alone. The relaxation then gains nothing
    # by burning energy in a full battery.
    stored_mw, drawn_mw = battery.efficiency * side.charge_mw, side.discharge_mw / battery.efficiency
    side.room = pyo.Constraint(expr=stored_mw <= (battery.max_mwh - side.energy_mwh) / hours)
    side.reserve = pyo.Constraint(expr=drawn_mw <= (side.energy_mwh - side.floor_mwh) / hours)
    side.energy_after_mwh = pyo.Expression(expr=side.energy_mwh + hours * (stored_mw - drawn_mw))


def _add_converter(model: Any, microgrid: Microgrid) -> None:
    ac = model.side["ac"]
    if microgrid.dc is None:
        ac.sent_mw = pyo.Var(bounds=(0, 0))
        ac.link_in_mw = pyo.Expression(expr=0)
        return
    dc, rating_mw = model.side["dc"], microgrid.converter_mw
    ac.sent_mw, dc.sent_mw = pyo.Var(bounds=(0, rating_mw)), pyo.Var(bounds=(0, rating_mw))
    ac.link_in_mw = pyo.Expression(expr=dc.sent_mw - ac.sent_mw)
    dc.link_in_mw = pyo.Expression(expr=ac.sent_mw - dc.sent_mw)
    model.rectifying = pyo.Var(domain=pyo.Binary)
    model.only_to_dc = pyo.Constraint(expr=ac.sent_mw <= rating_mw * model.rectifying)
    model.only_to_ac = pyo.Constraint(expr=dc.sent_mw <= rating_mw * (1 - model.rectifying))


def _add_balance(side: Any, export_mw: Any) -> None:
    supply_mw = side.diesel_mw + side.discharge_mw + side.renewable_mw + side.link_in_mw + side.unserved_mw
    side.balance = pyo.Constraint(expr=supply_mw - side.charge_mw - export_mw == side.load_mw)


def _prices(parts: Side) -> tuple[float, float, float]:
    """For a MWh from the diesel, through the battery, and from the renewable source."""
    credit = parts.renewable.credit_per_mwh if parts.renewable else 0.0
    return (parts.diesel or NO_DIESEL).cost_per_mwh, (parts.battery or NO_BATTERY).cost_per_mwh, -credit


def _add_cost(side: Any, parts: Side, converter_price: float) -> None:
    diesel_price, battery_price, renewable_price = _prices(parts)
    side.throughput_mw = pyo.Expression(expr=side.charge_mw + side.discharge_mw)
    side.cost_per_hour = pyo.Expression(
        expr=diesel_price * side.diesel_mw
        + battery_price * side.throughput_mw
        + renewable_price * side.renewable_mw
        + converter_price * side.sent_mw
    )


def _add_goals(model: Any, microgrid: Microgrid) -> None:
    """The expressions that can be minimised."""
    # A MW of one source can only be swapped for a MW of another, so weights that halve give a strict order:
    # least battery throughput, then diesel, then curtailment, then conversion; the AC side before the DC.
    ties = sum(
        (1.0 if name == "ac" else 1.01)
        * (8 * side.throughput_mw + 4 * side.diesel_mw - 2 * side.renewable_mw + side.sent_mw)
        for name, side in model.side.items()
    )
    prices = [price for parts in microgrid.sides.values() for price in _prices(parts)]
    largest_price = max(map(abs, [*prices, microgrid.converter_cost_per_mwh])) or 1.0
    cost = sum(side.cost_per_hour for side in model.side.values()) / largest_price
    unserved_mw = sum(side.unserved_mw for side in model.side.values())

    model.cheapest = pyo.Expression(expr=COST_SCALE * cost + TIE_SCALE * ties)
    model.least_export = pyo.Expression(expr=model.export_mw + TIE_SCALE * ties)
    model.most_export = pyo.Expression(expr=-model.export_mw + TIE_SCALE * ties)
    model.least_unserved = pyo.Expression(expr=unserved_mw + TIE_SCALE * ties)
