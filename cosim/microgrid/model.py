"""The microgrid's MILP for one interval, in Pyomo. An absent part is one of size zero."""

from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import pyomo.core as pyo

from cosim.microgrid.parts import MAX_POWER_MW, Battery, Diesel, Microgrid, Side
from cosim.rules import Rules

NO_DIESEL = Diesel(max_mw=0, cost_per_mwh=0)
NO_BATTERY = Battery(max_mwh=0, start_mwh=0, power_mw=0, efficiency=1, cost_per_mwh=0)

# The largest cost is scaled to this, against tie-break weights of at most 0.009. Costs that differ by less
# than a hundred-thousandth of the largest are therefore ties.
COST_SCALE = 1e3
TIE_SCALE = 1e-3
# A MW of load that goes unserved outweighs this much of anything else.
LOAD_FIRST = 1e3
NEGLIGIBLE_MW = 1e-10


def build_model(microgrid: Microgrid, *, follows_plan: bool = False) -> Any:
    """Everything that changes between intervals is a mutable parameter: a price, or on the right of a constraint."""
    model = pyo.ConcreteModel()
    model.hours = pyo.Param(mutable=True, initialize=1.0)
    add_interval(model, microgrid, model.hours)
    model.cheapest = pyo.Expression(expr=COST_SCALE * model.relative_cost + TIE_SCALE * model.ties)
    model.least_export = pyo.Expression(expr=model.export_mw + TIE_SCALE * model.ties)
    model.most_export = pyo.Expression(expr=-model.export_mw + TIE_SCALE * model.ties)
    model.least_unserved = pyo.Expression(expr=model.unserved_mw + TIE_SCALE * model.ties)
    model.with_stored_worth = pyo.Expression(expr=_cost_with_stored_worth(model, microgrid))
    if follows_plan:
        astray_mw = sum(_add_planned_flow(side) for side in model.side.values())
        model.nearest_plan = pyo.Expression(expr=LOAD_FIRST * model.unserved_mw + astray_mw + TIE_SCALE * model.ties)
    return model


def add_interval(block: Any, microgrid: Microgrid, hours: Any, *, chained: bool = False) -> None:
    """With `chained`, the batteries' starting energy is a variable, for the caller to tie to the interval before."""
    block.export_mw = pyo.Var(bounds=(-microgrid.transformer_mva, microgrid.transformer_mva))
    block.side = pyo.Block(list(microgrid.sides))
    for name, parts in microgrid.sides.items():
        _add_load_and_renewable(block.side[name])
        _add_diesel(block.side[name], parts.diesel or NO_DIESEL)
        _add_battery(block.side[name], parts.battery or NO_BATTERY, hours, chained)
    _add_converter(block, microgrid)
    trade_per_hour = _add_trade(block, microgrid.transformer_mva) if microgrid.tariff else 0
    for name, parts in microgrid.sides.items():
        _add_balance(block.side[name], block.export_mw if name == "ac" else 0)
        _add_cost(block.side[name], parts, microgrid.converter_cost_per_mwh, trade_per_hour if name == "ac" else 0)
    _add_measures(block, microgrid)


def set_conditions(
    block: Any, microgrid: Microgrid, profiles: Mapping[str, float], largest_per_mwh: float, *, islanded: bool
) -> None:
    """`largest_per_mwh` is the `largest_price` of all intervals that are weighed against each other."""
    block.largest_per_mwh = largest_per_mwh
    for name, parts in microgrid.sides.items():
        side = block.side[name]
        load = parts.load
        renewable = parts.renewable
        side.load_mw = load.peak_mw * profiles[load.profile] if load else 0.0
        side.available_mw = renewable.rating_mw * profiles[renewable.profile] if renewable else 0.0
    if microgrid.tariff:
        block.buy_per_mwh, block.sell_per_mwh = microgrid.tariff.prices_per_mwh(profiles)
    reach_mw = 0.0 if islanded else microgrid.transformer_mva
    block.export_mw.bounds = (-reach_mw, reach_mw)


class EitherOr(NamedTuple):
    """Of two amounts, only one may be above 0. The second is `offset` + `sign` × its variable."""

    binary: Any
    first: Any
    second: Any
    offset: float = 0.0
    sign: float = 1.0


def either_or_rules(block: Any, microgrid: Microgrid) -> list[EitherOr]:
    rules = []
    for name, parts in microgrid.sides.items():
        side = block.side[name]
        rules.append(EitherOr(side.charging, side.charge_mw, side.discharge_mw))
        if parts.diesel:
            rules.append(EitherOr(side.diesel_on, side.diesel_mw, side.diesel_mw, parts.diesel.min_mw, -1.0))
    if microgrid.dc:
        rules.append(EitherOr(block.rectifying, block.side["ac"].sent_mw, block.side["dc"].sent_mw))
    if microgrid.tariff:
        rules.append(EitherOr(block.selling, block.bought_mw, block.sold_mw))
    return rules


def keeps_either_or_rules(block: Any, microgrid: Microgrid) -> bool:
    """Whether a solution with the binaries relaxed is also one of the MILP."""
    return all(
        min(rule.first.value, rule.offset + rule.sign * rule.second.value) <= NEGLIGIBLE_MW
        for rule in either_or_rules(block, microgrid)
    )


def largest_price(microgrid: Microgrid, profiles: Sequence[Mapping[str, float]], rules: Rules) -> float:
    """Of those that it can pay or earn in these intervals. Costs are measured in it, so that no unit matters."""
    prices = [price for parts in microgrid.sides.values() for price in _prices(parts)]
    if microgrid.dc or not rules.scales_by_paid_prices:
        prices.append(microgrid.converter_cost_per_mwh)
    if microgrid.tariff and rules.scales_by_paid_prices:
        prices += [price for values in profiles for price in microgrid.tariff.prices_per_mwh(values)]
    elif microgrid.tariff:
        prices += [microgrid.tariff.buy_per_mwh, microgrid.tariff.sell_per_mwh]
    return max(map(abs, prices)) or 1.0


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


def _add_battery(side: Any, battery: Battery, hours: Any, chained: bool) -> None:
    if chained:
        side.energy_mwh = pyo.Var(bounds=(battery.min_mwh, battery.max_mwh))
    else:
        side.energy_mwh = pyo.Param(mutable=True, initialize=battery.start_mwh)
    side.floor_mwh = pyo.Param(mutable=True, initialize=battery.min_mwh)
    side.charge_mw = pyo.Var(bounds=(0, battery.power_mw))
    side.discharge_mw = pyo.Var(bounds=(0, battery.power_mw))
    side.charging = pyo.Var(domain=pyo.Binary)
    side.only_charge = pyo.Constraint(expr=side.charge_mw <= battery.power_mw * side.charging)
    side.only_discharge = pyo.Constraint(expr=side.discharge_mw <= battery.power_mw * (1 - side.charging))

    # Only one of the two flows at a time, so each can be bounded alone. The relaxation then gains nothing
    # by burning energy in a full battery.
    stored_mw = battery.efficiency * side.charge_mw
    drawn_mw = side.discharge_mw / battery.efficiency
    side.room = pyo.Constraint(expr=stored_mw <= (battery.max_mwh - side.energy_mwh) / hours)
    side.reserve = pyo.Constraint(expr=drawn_mw <= (side.energy_mwh - side.floor_mwh) / hours)
    side.drained_mw = pyo.Expression(expr=drawn_mw - stored_mw)
    side.energy_after_mwh = pyo.Expression(expr=side.energy_mwh + hours * (stored_mw - drawn_mw))


def _add_converter(model: Any, microgrid: Microgrid) -> None:
    ac = model.side["ac"]
    if microgrid.dc is None:
        ac.sent_mw = pyo.Var(bounds=(0, 0))
        ac.link_in_mw = pyo.Expression(expr=0)
        return
    dc = model.side["dc"]
    rating_mw = microgrid.converter_mw
    ac.sent_mw = pyo.Var(bounds=(0, rating_mw))
    dc.sent_mw = pyo.Var(bounds=(0, rating_mw))
    ac.link_in_mw = pyo.Expression(expr=microgrid.converter_efficiency * dc.sent_mw - ac.sent_mw)
    dc.link_in_mw = pyo.Expression(expr=microgrid.converter_efficiency * ac.sent_mw - dc.sent_mw)
    model.rectifying = pyo.Var(domain=pyo.Binary)
    model.only_to_dc = pyo.Constraint(expr=ac.sent_mw <= rating_mw * model.rectifying)
    model.only_to_ac = pyo.Constraint(expr=dc.sent_mw <= rating_mw * (1 - model.rectifying))


def _add_planned_flow(side: Any) -> Any:
    """Returns how far the battery's flow is from the planned one."""
    side.planned_charge_mw = pyo.Param(mutable=True, initialize=0.0)
    side.above_mw, side.below_mw = (pyo.Var(bounds=(0, 2 * MAX_POWER_MW)) for _ in range(2))
    flow_mw = side.charge_mw - side.discharge_mw
    side.astray = pyo.Constraint(expr=flow_mw - side.above_mw + side.below_mw == side.planned_charge_mw)
    return side.above_mw + side.below_mw


def _add_trade(block: Any, rating_mw: float) -> Any:
    """Returns what the exchange costs in an hour. Selling may pay more than buying costs, so it takes a binary."""
    block.buy_per_mwh, block.sell_per_mwh = (pyo.Param(mutable=True, initialize=0.0) for _ in range(2))
    block.bought_mw = pyo.Var(bounds=(0, rating_mw))
    block.sold_mw = pyo.Var(bounds=(0, rating_mw))
    block.selling = pyo.Var(domain=pyo.Binary)
    block.only_sell = pyo.Constraint(expr=block.sold_mw <= rating_mw * block.selling)
    block.only_buy = pyo.Constraint(expr=block.bought_mw <= rating_mw * (1 - block.selling))
    block.traded = pyo.Constraint(expr=block.sold_mw - block.bought_mw == block.export_mw)
    return block.buy_per_mwh * block.bought_mw - block.sell_per_mwh * block.sold_mw


def _add_balance(side: Any, export_mw: Any) -> None:
    supply_mw = side.diesel_mw + side.discharge_mw + side.renewable_mw + side.link_in_mw + side.unserved_mw
    side.balance = pyo.Constraint(expr=supply_mw - side.charge_mw - export_mw == side.load_mw)


def _prices(parts: Side) -> tuple[float, float, float]:
    """For a MWh from the diesel, through the battery, and from the renewable source."""
    credit = parts.renewable.credit_per_mwh if parts.renewable else 0.0
    return (parts.diesel or NO_DIESEL).cost_per_mwh, (parts.battery or NO_BATTERY).cost_per_mwh, -credit


def _add_cost(side: Any, parts: Side, converter_price: float, trade_per_hour: Any) -> None:
    diesel_price, battery_price, renewable_price = _prices(parts)
    side.throughput_mw = pyo.Expression(expr=side.charge_mw + side.discharge_mw)
    side.cost_per_hour = pyo.Expression(
        expr=diesel_price * side.diesel_mw
        + battery_price * side.throughput_mw
        + renewable_price * side.renewable_mw
        + converter_price * side.sent_mw
        + trade_per_hour
    )


def _cost_with_stored_worth(block: Any, microgrid: Microgrid) -> Any:
    """For one hour: the running cost, and the worth of the energy that leaves the batteries."""
    worth = sum(value * block.side[name].drained_mw for name, value in microgrid.stored_values_per_mwh().items())
    return sum(side.cost_per_hour for side in block.side.values()) + worth


def _add_measures(block: Any, microgrid: Microgrid) -> None:
    """What goals are made of, each for one hour."""
    # A MW of one source can only be swapped for a MW of another, so weights that halve give a strict order:
    # least battery throughput, then diesel, then curtailment, then conversion; the AC side before the DC.
    ties = sum(
        (1.0 if name == "ac" else 1.01)
        * (8 * side.throughput_mw + 4 * side.diesel_mw - 2 * side.renewable_mw + side.sent_mw)
        for name, side in block.side.items()
    )
    block.ties = pyo.Expression(expr=ties + (0.25 * (block.bought_mw + block.sold_mw) if microgrid.tariff else 0))
    cost = sum(side.cost_per_hour for side in block.side.values())
    block.largest_per_mwh = pyo.Param(mutable=True, initialize=1.0)
    block.relative_cost = pyo.Expression(expr=cost / block.largest_per_mwh)
    block.unserved_mw = pyo.Expression(expr=sum(side.unserved_mw for side in block.side.values()))
