"""The default day's search as it is done with pymoo and pandapower. A slice is timed, and the rest extrapolated."""

import time

import numpy as np
import pandapower as pp
from pymoo.algorithms.moo.moead import MOEAD
from pymoo.core.problem import ElementwiseProblem
from pymoo.optimize import minimize
from pymoo.util.ref_dirs import get_reference_directions

import cosim
from benchmarks.day import PAPER_FLOWS, run_day

INTERVAL = 9
POPULATION = 100
GENERATIONS = 2
TOLERANCE_PU = 0.05


class Interval(ElementwiseProblem):
    """The tap and each device's P and Q, with the nine flows that the midpoint rule needs for a candidate."""

    def __init__(self):
        scenario = cosim.load_scenario("ieee33-day")
        buses = scenario.buses
        lines = scenario.branches.query("in_service")
        scale = 4 * scenario.profiles.load[INTERVAL]
        self.net = net = pp.create_empty_network()
        pp.create_buses(net, len(buses), buses.base_kv.to_numpy(), index=buses.bus.to_numpy())
        pp.create_loads(net, buses.bus.to_numpy(), scale * buses.load_mw.to_numpy(), scale * buses.load_mvar.to_numpy())
        ends_and_ohms = lines.from_bus.to_numpy(), lines.to_bus.to_numpy(), 1.0, lines.r_ohm, lines.x_ohm
        pp.create_lines_from_parameters(net, *ends_and_ohms, c_nf_per_km=0, max_i_ka=1)
        pp.create_ext_grid(net, 1)

        devices = cosim.run(scenario, control="off").setpoints.query(f"interval == {INTERVAL} and device != 'OLTC'")
        pp.create_sgens(net, devices.bus.to_numpy(), 0.0)
        self.base = np.concatenate([[1.0], devices.p_mw, devices.q_mvar])
        self.owners = np.tile(devices.entity.factorize()[0], 2)
        reach = np.concatenate([[TOLERANCE_PU], np.full(2 * len(devices), 0.3)])
        super().__init__(n_var=len(self.base), n_obj=4, xl=self.base - reach, xu=self.base + reach)
        self.flows = 0
        self.vq_base = self.vq(self.base, np.ones(4, dtype=bool))  # It also compiles pandapower's solver.

    def vq(self, x, members):
        self.flows += 1
        x = np.where(members[np.append(0, self.owners)], x, self.base)
        self.net.ext_grid.vm_pu = x[0]
        self.net.sgen.p_mw, self.net.sgen.q_mvar = x[1:].reshape(2, -1)
        pp.runpp(self.net, init="results" if self.flows > 1 else "flat", tolerance_mva=1e-8)
        return (self.net.res_bus.vm_pu - 1).abs().sum() / TOLERANCE_PU

    def _evaluate(self, x, out, *_, **__):
        alone = np.eye(4, dtype=bool)
        everyone = self.vq(x, np.ones(4, dtype=bool))
        middle = np.array([self.vq_base - self.vq(x, each) + self.vq(x, ~each) - everyone for each in alone]) / 2
        out["F"] = -(middle + (self.vq_base - everyone - middle.sum()) / 4)


def main():
    problem = Interval()
    weights = get_reference_directions("reduction", 4, POPULATION, n_sample_points=1000)
    before = problem.flows
    started = time.perf_counter()
    minimize(problem, MOEAD(weights, n_neighbors=15), ("n_gen", GENERATIONS), seed=0)
    slice_s = time.perf_counter() - started
    flows = problem.flows - before
    peer_s = slice_s / flows * PAPER_FLOWS
    day_s = min(run_day()[0] for _ in range(2))
    print(f"pymoo and pandapower: {slice_s:.1f} s for {flows:,} flows; extrapolated, {peer_s / 3600:.1f} h a day")
    print(f"  cosim takes {day_s:.2f} s, with its microgrids and refinement: {peer_s / day_s:,.0f} x\n")


if __name__ == "__main__":
    main()
