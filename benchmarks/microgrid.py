"""One dispatch of a microgrid in merit order, against Pyomo's persistent interface to HiGHS on the same MILP."""

import time

import numpy as np
import pyomo.environ as pyo
from pyomo.contrib.appsi.solvers import Highs

from cosim.inputs.document import read_document
from cosim.inputs.scenario import check_scenario
from cosim.microgrid.calendar import Period
from cosim.microgrid.day_model import DayModel
from cosim.microgrid.dispatch import Choices
from cosim.microgrid.site import COST_SCALE, Site

ORDERS_MW = (-1.0, 0.0, 0.6, 1.2)


def peer(site, period):
    """The costs of the orders, and the seconds that they took once the model had been built and solved once."""
    plan = DayModel(site, [period], site.first_states(), {}, period.number + 1, islanded=False)
    model = plan._model
    model.ordered_mw = pyo.Param(mutable=True, initialize=0.0)
    model.order = pyo.Constraint(expr=plan._exports_mw[0] == model.ordered_mw)
    model.objective = pyo.Objective(expr=model.cheapest)
    solver = Highs()
    solver.config.mip_gap = 0
    solver.solve(model)
    costs = []
    started = time.perf_counter()
    for p_mw in ORDERS_MW:
        model.ordered_mw = p_mw
        solver.solve(model)
        costs.append(pyo.value(model.cheapest) * site.largest_price([period]) / COST_SCALE)
    return costs, time.perf_counter() - started


def main():
    inputs = check_scenario(read_document("ieee33-day"))
    site = Site(inputs.microgrids[0])
    periods = [Period(at, inputs.profiles.at(at), inputs.profiles.timeline.clock) for at in range(24)]

    started = time.perf_counter()
    costs = [
        Choices(site, site.situation(site.first_states(), period)).dispatch(p_mw).cost
        for period in periods
        for p_mw in ORDERS_MW
    ]
    ours_s = (time.perf_counter() - started) / len(costs)
    peer_costs, seconds = zip(*(peer(site, period) for period in periods), strict=True)
    peer_s = sum(seconds) / len(costs)

    print(f"One dispatch of a microgrid, mean of {len(costs)}")
    print(f"  {'cosim, from nothing':<38}{ours_s * 1e3:8.2f} ms")
    print(f"  {'Pyomo, appsi_highs, once built':<38}{peer_s * 1e3:8.2f} ms")
    gap = np.abs(costs - np.ravel(peer_costs)).max()
    print(f"  {peer_s / ours_s:.0f} x as fast; its objective, with the tie-breaks, differs by {gap:.1e}\n")


if __name__ == "__main__":
    main()
