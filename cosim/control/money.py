"""An interval's cost in money, as the search sees it."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from cosim.arrays import Floats
from cosim.control.evaluator import Evaluator, Readings
from cosim.control.operating_point import OperatingPoint
from cosim.control.space import ControlSpace, PricedColumn
from cosim.control.terms import IntervalCost, Scale, Term
from cosim.devices.prices import CONSUMPTION, LOSSES, MICROGRIDS, OWN_TERMS, VIOLATION_STEP_PU, VOLTAGE, Prices

CostTerm = Callable[[Evaluator, Readings], Floats]  # For each hour, by lane.

# The network's usual cost counts as this much VQ, which makes the search's thresholds about a ten-thousandth of it.
USUAL_MERIT = 20.0
# Where the network costs next to nothing, this share of what the owners could be asked for stands in for it.
LEAST_SHARE_OF_DEAREST = 1e-3
# The limits come first: all that could be spent is worth less than passing one by this share of the tolerance.
DEAREST_IN_TOLERANCES = 1e-3
# Losses are taken to be this share of the load, if the baseline has no solution.
USUAL_LOSS_SHARE = 0.03


class Magnitudes(NamedTuple):
    """Of an interval's costs for each hour. Both are above 0."""

    usual: float  # What the network costs at its baseline.
    dearest: float  # That, with every owner asked for all that it has.


def network_terms(prices: Prices, evaluator: Evaluator, baseline: Readings) -> tuple[Term, ...]:
    """The parts that the DNO bears, by their names."""
    # If the baseline has no solution, loads are measured from their power at 1 p.u.
    base_mw = float(np.nan_to_num(baseline.consumption_mw[0])) if prices.consumption_per_mwh else 0.0

    def consumption(x: Floats, readings: Readings) -> Floats:
        return prices.consumption_per_mwh * (readings.consumption_mw - base_mw)

    terms = [Term(LOSSES, loss_weight=prices.loss_per_mwh), Term(VOLTAGE, vq_weight=prices.vq_per_hour)]
    if prices.consumption_per_mwh:
        terms.append(Term(CONSUMPTION, smooth=consumption))
    if prices.terms:
        terms.append(Term(OWN_TERMS, smooth=lambda x, readings: _own_terms(prices, evaluator, readings)))
    return tuple(terms)


def _own_terms(prices: Prices, evaluator: Evaluator, readings: Readings) -> Floats:
    return np.asarray(sum(price * term(evaluator, readings) for price, term in prices.terms))


def money_cost(point: OperatingPoint, baseline: Readings, *, with_discounts: bool = False) -> IntervalCost:
    space = point.space
    prices = space.conditions.prices
    assert prices, "a scenario without costs is refused"
    tolerance_pu = point.evaluator.tolerance_pu
    usual, dearest = magnitudes(point, baseline)
    unit = usual / USUAL_MERIT
    violation_per_pu = None
    violation_weight = dearest / DEAREST_IN_TOLERANCES / unit
    if prices.violation_per_hour is not None:
        violation_per_pu = prices.violation_per_hour / VIOLATION_STEP_PU
        # Beyond that a price changes nothing, and would only strain the solver.
        violation_weight = min(violation_per_pu * tolerance_pu / unit, violation_weight / DEAREST_IN_TOLERANCES)
    curves = tuple(each if with_discounts else _without_discount(each, space) for each in space.priced)
    terms = network_terms(prices, point.evaluator, baseline)
    return IntervalCost(terms, curves, Scale(unit, violation_weight, False), violation_per_pu)


def magnitudes(point: OperatingPoint, baseline: Readings) -> Magnitudes:
    space = point.space
    prices = space.conditions.prices or Prices()
    demand_mva = float(np.abs(point.evaluator.model.nominal_demand_mva(point.demand_mva)).sum())
    loss_mw = np.nan_to_num(baseline.loss_mw[0], nan=USUAL_LOSS_SHARE * demand_mva)
    vq = np.nan_to_num(baseline.vq[0], nan=len(baseline.v_pu))
    network = float(abs(prices.loss_per_mwh * loss_mw) + prices.vq_per_hour * vq)
    if prices.terms:
        network += abs(float(np.nan_to_num(_own_terms(prices, point.evaluator, baseline)[0])))
    owners = sum(
        float(np.ptp(curve.between(space.low[column], space.high[column]).costs)) for column, _, curve in space.priced
    )
    # A battery's owner may ask nothing yet, but is taken to count in the same money as the network does.
    owners += (abs(prices.loss_per_mwh) + abs(prices.curtailment_per_mwh)) * demand_mva / 2
    if point.evaluator.model.has_voltage_dependent_loads:
        owners += abs(prices.consumption_per_mwh) * demand_mva / 2
    # Where little is priced, the ties of doing less must still be smaller than a priced limit.
    limits = prices.violation_per_hour or 0.0
    usual = max(network, LEAST_SHARE_OF_DEAREST * owners) or LEAST_SHARE_OF_DEAREST * limits or 1.0
    return Magnitudes(usual, usual + (owners or usual / LEAST_SHARE_OF_DEAREST))


def _without_discount(priced: PricedColumn, space: ControlSpace) -> PricedColumn:
    """A microgrid may value stored energy above what it would do with it. That is no reason for an order."""
    if priced.part != MICROGRIDS:
        return priced
    return priced._replace(curve=priced.curve.no_lower_than(float(priced.curve.at(space.resting[priced.column]))))
