"""One dispatch of a microgrid, against Pyomo's own persistent interface to HiGHS on the same model."""

import time

import numpy as np
import pyomo.environ as pyo
from pyomo.contrib.appsi.solvers import Highs

from cosim.inputs.document import read_document
from cosim.inputs.scenario import check_scenario
from cosim.microgrid.dispatch import DispatchModel, Situation, start_mwh


def main():
    inputs = check_scenario(read_document("ieee33-day"))
    energy_mwh = start_mwh(inputs.microgrids[0])
    orders = [
        (Situation(energy_mwh, inputs.profiles.at(interval), 1.0), p_mw)
        for interval in range(24)
        for p_mw in (-1.0, 0.0, 0.6, 1.2)
    ]

    ours = DispatchModel(inputs.microgrids[0])
    costs = []
    started = time.perf_counter()
    for situation, p_mw in orders:
        costs.append(sum(side.cost for side in ours.dispatch(situation, p_mw).sides.values()))
    ours_s = (time.perf_counter() - started) / len(orders)

    theirs = DispatchModel(inputs.microgrids[0])
    solver = Highs()
    model = theirs.model
    model.ordered_mw = pyo.Param(mutable=True, initialize=0.0)
    model.order = pyo.Constraint(expr=model.export_mw == model.ordered_mw)
    model.objective = pyo.Objective(expr=model.cheapest)
    solver.config.mip_gap = 0
    solver.set_instance(model)
    peer_costs = []
    started = time.perf_counter()
    for situation, p_mw in orders:
        theirs.load(situation)
        model.ordered_mw = p_mw
        solver.solve(model)
        peer_costs.append(sum(pyo.value(side.cost_per_hour) for side in model.side.values()))
    peer_s = (time.perf_counter() - started) / len(orders)

    print(f"One dispatch of a microgrid, mean of {len(orders)}")
    print(f"  {'cosim':<38}{ours_s * 1e3:8.2f} ms")
    print(f"  {'Pyomo, appsi_highs':<38}{peer_s * 1e3:8.2f} ms")
    print(f"  {peer_s / ours_s:.0f} x as fast; costs differ by {np.abs(np.subtract(costs, peer_costs)).max():.1e}\n")


if __name__ == "__main__":
    main()
