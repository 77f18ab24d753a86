"""What an interval cost, as far as the DNO knows: the network's own parts, and what the owners offered."""

from collections.abc import Mapping

import numpy as np

from cosim.arrays import Floats
from cosim.control.evaluator import Readings
from cosim.control.money import network_terms
from cosim.control.operating_point import OperatingPoint
from cosim.control.terms import IntervalCost
from cosim.curves import CostCurve
from cosim.devices.prices import MICROGRIDS, OWNERS_PARTS, VIOLATION_STEP_PU
from cosim.protocol import Availability
from cosim.simulation.records import NetworkCosts


def network_costs(point: OperatingPoint, readings: Readings, baseline: Readings, hours: float) -> NetworkCosts:
    """Of the first lane."""
    prices = point.space.conditions.prices
    assert prices, "only a scenario with costs has any"
    no_setpoints = np.empty((1, 0))
    parts = {
        term.name: hours * float(IntervalCost((term,)).value(no_setpoints, readings)[0])
        for term in network_terms(prices, point.evaluator, baseline)
    }
    if prices.violation_per_hour is None:
        return NetworkCosts(parts, np.nan)
    return NetworkCosts(parts, hours * prices.violation_per_hour * float(readings.violation_pu[0]) / VIOLATION_STEP_PU)


def offered_costs(
    point: OperatingPoint, offers: Mapping[str, Availability], x: Floats, hours: float
) -> dict[str, Floats]:
    """Of a candidate, such as what was delivered, by part and then by entity. `point` is the interval as it turned out.

    Where a microgrid's baseline turned out otherwise than it offered, its curve prices the move from the true one.
    """
    space = point.space
    entities = point.evaluator.entities
    costs = {part: np.zeros(len(entities)) for part in OWNERS_PARTS}
    for column, part, curve in space.priced:
        if part != MICROGRIDS:
            costs[part][entities.index(space.owners[column])] += hours * curve.at(x[column])
    for name, available in offers.items():
        if points := available.offer.cost_curve:
            column = space.column_of(name)
            cost = CostCurve(tuple(points)).of_move(x[column], space.baseline[column], available.offer.baseline_mw)
            costs[MICROGRIDS][entities.index(space.owners[column])] += hours * cost
    return costs
