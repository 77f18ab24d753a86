"""The least cost of a radial day by one central optimisation, in Ipopt. It shares no code with cosim.

It reads a run's stored inputs, and states the branch-flow equations of Baran and Wu (1989). Taps, banks and curtailment
are continuous unless `whole_steps` branches on them, so its cost is a bound.
"""

import heapq
import itertools
import math
import tomllib
from pathlib import Path

import casadi
import numpy as np
import pandas as pd

from tests.support.bands import bands_pu

OPTIONS = {"print_time": False, "ipopt": {"print_level": 0, "sb": "yes", "tol": 1e-9, "bound_relax_factor": 0.0}}
WHOLE_ENOUGH = 1e-4


class Program:
    def __init__(self):
        self.variables = []
        self.bounds = []
        self.starts = []
        self.whole = []
        self.rows = []
        self.row_bounds = []

    def variable(self, low=-math.inf, high=math.inf, start=0.0, *, whole=False):
        if whole:
            self.whole.append(len(self.variables))
        self.variables.append(casadi.SX.sym(f"x{len(self.variables)}"))
        self.bounds.append((low, high))
        self.starts.append(start)
        return self.variables[-1]

    def require(self, expression, low=0.0, high=0.0):
        self.rows.append(expression)
        self.row_bounds.append((low, high))

    def least(self, cost, *, whole_steps=False):
        """With `whole_steps`, by branch and bound, and still never above the true least."""
        problem = {"x": casadi.vertcat(*self.variables), "f": cost, "g": casadi.vertcat(*self.rows)}
        solver = casadi.nlpsol("central", "ipopt", problem, OPTIONS)
        row_low, row_high = np.transpose(self.row_bounds)
        numbers = itertools.count()

        def solve(bounds):
            answer = solver(x0=self.starts, lbx=bounds[0], ubx=bounds[1], lbg=row_low, ubg=row_high)
            value = float(answer["f"]) if solver.stats()["success"] else math.inf
            return value, next(numbers), bounds, answer["x"].full().ravel()

        nodes = [solve(np.transpose(self.bounds))]
        while True:
            value, _, bounds, x = heapq.heappop(nodes)
            assert value < math.inf, "Ipopt found no solution"
            off_step = np.abs(x - np.rint(x))[self.whole]
            if not whole_steps or not len(off_step) or off_step.max() < WHOLE_ENOUGH:
                return value
            column = self.whole[int(np.argmax(off_step >= WHOLE_ENOUGH))]
            for side, end in ((1, math.floor(x[column])), (0, math.ceil(x[column]))):
                narrower = bounds.copy()
                narrower[side, column] = end
                heapq.heappush(nodes, solve(narrower))


class CentralDay:
    def __init__(self, run_folder):
        inputs = Path(run_folder, "inputs")
        self.scenario = tomllib.loads((inputs / "scenario.toml").read_text("utf-8"))
        self.profiles = pd.read_csv(inputs / "profiles.csv").to_dict("records")
        self.hours = pd.read_csv(Path(run_folder, "intervals.csv")).hours.tolist()
        self.buses = pd.read_csv(inputs / "network/buses.csv", dtype={"bus": str}).set_index("bus")
        self.bands_pu = bands_pu(self.scenario["voltage"], self.buses)
        branches = pd.read_csv(inputs / "network/branches.csv", dtype={"from_bus": str, "to_bus": str})
        self.branches = branches[branches.in_service] if "in_service" in branches else branches

    def least_cost(self, intervals=None, *, whole_steps=False):
        """Of these intervals together. Microgrids count by what they pay above their own cheapest."""
        intervals = range(len(self.hours)) if intervals is None else intervals
        program = Program()
        cost, exchanges_mw = self._microgrids(program, intervals)
        for at, interval in enumerate(intervals):
            own_mw = {name: each[at] for name, each in exchanges_mw.items()}
            cost += self.hours[interval] * self._network(program, self.profiles[interval], own_mw)
        alone = Program()
        cost_alone, _ = self._microgrids(alone, intervals)
        return program.least(cost, whole_steps=whole_steps) - (alone.least(cost_alone) if alone.variables else 0.0)

    def by_interval(self, **options):
        return sum(self.least_cost([interval], **options) for interval in range(len(self.hours)))

    def _network(self, program, factors, exchanges_mw):
        scenario = self.scenario
        costs = scenario["costs"]
        scale = scenario["network"]["load_scale"] * factors["load"]
        p_mw = (-scale * self.buses.load_mw).to_dict()
        q_mvar = (-scale * self.buses.load_mvar).to_dict()
        squared_pu = {bus: program.variable(*self.bands_pu.loc[bus] ** 2, 1.0) for bus in p_mw}
        cost = 0

        def inverter(bus, active_mw, rating_mva, power_factor=None):
            up, down = (program.variable(0, rating_mva) for _ in range(2))
            program.require(active_mw**2 + (up - down) ** 2, -math.inf, rating_mva**2)
            if power_factor:
                program.require(active_mw * math.sqrt(1 / power_factor**2 - 1) - up - down, 0.0, math.inf)
            p_mw[bus] += active_mw
            q_mvar[bus] += up - down
            return costs["reactive_per_mvarh"] * (up + down)

        for each in scenario.get("generator", []):
            available_mw = each["rating_mva"] * factors[each["profile"]]
            most_steps = math.floor((1 - each["min_share"]) / each["share_step"] + 1e-9) if available_mw else 0
            curtailed_mw = available_mw * each["share_step"] * program.variable(0, most_steps, whole=True)
            cost += _price(costs, "curtailment", factors) * curtailed_mw
            cost += inverter(each["bus"], available_mw - curtailed_mw, each["rating_mva"], each.get("min_power_factor"))
        for each in scenario.get("microgrid", []):
            cost += inverter(each["bus"], exchanges_mw[each["name"]], each["transformer_mva"])
        (source,) = self.buses.index[self.buses.source_v_pu.notna()]
        source_pu = float(self.buses.source_v_pu[source])
        for each in scenario.get("tap_changer", []):
            position = program.variable(0, each["positions"] - 1, each["positions"] // 2, whole=True)
            source_pu = each["v_min_pu"] + position * (each["v_max_pu"] - each["v_min_pu"]) / (each["positions"] - 1)
        program.require(squared_pu[source] - source_pu**2)
        for each in scenario.get("capacitor", []):
            q_mvar[each["bus"]] += each["step_mvar"] * program.variable(0, each["steps"], whole=True)

        for branch in self.branches.itertuples():
            base_ohm = float(self.buses.base_kv[branch.from_bus]) ** 2
            r_pu = branch.r_ohm / base_ohm
            x_pu = branch.x_ohm / base_ohm
            p, q, current = (program.variable() for _ in range(3))
            program.require(current * squared_pu[branch.from_bus] - p**2 - q**2)
            drop = 2 * (r_pu * p + x_pu * q) - (r_pu**2 + x_pu**2) * current
            program.require(squared_pu[branch.from_bus] - drop - squared_pu[branch.to_bus])
            p_mw[branch.from_bus] -= p
            q_mvar[branch.from_bus] -= q
            p_mw[branch.to_bus] += p - r_pu * current
            q_mvar[branch.to_bus] += q - x_pu * current
            cost += _price(costs, "loss", factors) * r_pu * current
        for bus in self.buses.index.drop(source):
            program.require(p_mw[bus])
            program.require(q_mvar[bus])
        for unit, surplus in (("mw", p_mw[source]), ("mvar", q_mvar[source])):
            least = scenario["limits"].get(f"source_min_{unit}", -math.inf)
            most = scenario["limits"].get(f"source_max_{unit}", math.inf)
            if math.isfinite(least) or math.isfinite(most):
                program.require(-surplus, least, most)
        return cost

    def _microgrids(self, program, intervals):
        cost = 0
        exchanges_mw = {}
        for microgrid in self.scenario.get("microgrid", []):
            batteries = {name: microgrid.get(name, {}).get("battery") for name in ("ac", "dc")}
            energy_mwh = {name: battery["start_mwh"] for name, battery in batteries.items() if battery}
            exchanges_mw[microgrid["name"]] = []
            for interval in intervals:
                hours = self.hours[interval]
                own_cost, exchange_mw = _site(program, microgrid, self.profiles[interval], hours, energy_mwh)
                cost += hours * own_cost
                exchanges_mw[microgrid["name"]].append(exchange_mw)
            for name, left_mwh in energy_mwh.items():
                program.require(left_mwh - batteries[name]["start_mwh"])
        return cost, exchanges_mw


def _price(costs, name, factors):
    return costs[f"{name}_per_mwh"] * factors.get(costs.get(f"{name}_profile"), 1.0)


def _site(program, microgrid, factors, hours, energy_mwh):
    """One interval's cost for each hour and its exchange. It moves `energy_mwh` on."""
    bought_mw, sold_mw = (program.variable(0, microgrid["transformer_mva"]) for _ in range(2))
    surplus_mw = {"ac": bought_mw - sold_mw}
    cost = 0
    if tariff := microgrid.get("tariff"):
        cost += bought_mw * tariff["buy_per_mwh"] * factors.get(tariff.get("buy_profile"), 1.0)
        cost -= sold_mw * tariff["sell_per_mwh"] * factors.get(tariff.get("sell_profile"), 1.0)
    if "dc" in microgrid:
        to_dc_mw, to_ac_mw = (program.variable(0, microgrid["converter_mw"]) for _ in range(2))
        surplus_mw["ac"] += microgrid["converter_efficiency"] * to_ac_mw - to_dc_mw
        surplus_mw["dc"] = microgrid["converter_efficiency"] * to_dc_mw - to_ac_mw
        cost += microgrid["converter_cost_per_mwh"] * (to_dc_mw + to_ac_mw)
    for name, balance_mw in surplus_mw.items():
        side = microgrid[name]
        supplies_mw = [balance_mw]
        if load := side.get("load"):
            supplies_mw.append(-load["peak_mw"] * factors[load["profile"]])
        if source := side.get("renewable"):
            supplies_mw.append(program.variable(0, source["rating_mw"] * factors[source["profile"]]))
            cost -= source["credit_per_mwh"] * supplies_mw[-1]
        if diesel := side.get("diesel"):
            supplies_mw.append(program.variable(0, diesel["max_mw"]))
            cost += diesel["cost_per_mwh"] * supplies_mw[-1]
        if battery := side.get("battery"):
            charge_mw, discharge_mw = (program.variable(0, battery["power_mw"]) for _ in range(2))
            energy_mwh[name] += hours * (battery["efficiency"] * charge_mw - discharge_mw / battery["efficiency"])
            program.require(energy_mwh[name], battery["min_mwh"], battery["max_mwh"])
            supplies_mw.append(discharge_mw - charge_mw)
            cost += battery["cost_per_mwh"] * (charge_mw + discharge_mw)
        program.require(sum(supplies_mw))
    return cost, sold_mw - bought_mw
