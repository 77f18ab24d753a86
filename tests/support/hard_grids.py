"""Random grids that are hard to solve: with line regulators, heavy reverse flow, and loads near collapse."""

from dataclasses import dataclass, replace
from functools import cache

import numpy as np
import tomli_w

from cosim.grid.network import Branch, Bus, Network
from cosim.runs.network_files import network_files
from tests.support.builders import write, write_profile
from tests.support.networks import pypower_solution

STRAINS = ("regulators", "reverse flow", "near collapse")
BISECTIONS = 9


@dataclass(frozen=True)
class HardGrid:
    network: Network  # With its loads at the day's peak.
    tables: dict  # The devices, as in a scenario.

    def write(self):
        for name, data in network_files(self.network).items():
            write(f"net/{name}", data.decode())
        write_profile(load=[1.0, 0.4], sun=[0.3, 1.0])
        files = {"network": {"file": "net"}, "profiles": {"file": "profile.csv"}}
        return write("day.toml", tomli_w.dumps(files | self.tables))

    def operating_point(self, rng):
        """Values for a scenario's keys that hold every tap somewhere, and the network as it then is."""
        keys = {}
        buses = dict(self.network.by_label)
        branches = dict(zip(self.network.branch_labels, self.network.branches, strict=True))
        for tap in self.tables["branch_tap"]:
            ratio = 0.9 + 0.2 * rng.integers(33) / 32
            keys[f"branch_tap.{tap['name']}.base_ratio"] = ratio
            branches[tap["branch"]] = replace(branches[tap["branch"]], ratio=ratio)
        source_v_pu = 0.95 + 0.005 * rng.integers(21)
        keys["tap_changer.Tap.base_v_pu"] = source_v_pu
        buses["0"] = replace(buses["0"], source_v_pu=source_v_pu)
        return keys, Network(tuple(buses.values()), tuple(branches.values()))

    def in_interval(self, network, load, sun):
        """That network with its generators at their baselines."""
        buses = scaled(network, load).by_label.copy()
        for generator in self.tables["generator"]:
            bus = buses[generator["bus"]]
            buses[bus.label] = replace(bus, generation_mw=bus.generation_mw + sun * generator["rating_mva"])
        return replace(network, buses=tuple(buses.values()))


def scaled(network, factor):
    buses = (replace(bus, load_mw=factor * bus.load_mw, load_mvar=factor * bus.load_mvar) for bus in network.buses)
    return replace(network, buses=tuple(buses))


def pypower_voltages(network):
    """Magnitudes by label, or None. PYPOWER starts from the voltages without load, since it too fails from flat."""
    start_pu = {"0": network.buses[0].source_v_pu}
    for branch in network.branches:
        start_pu.setdefault(branch.to_bus, start_pu[branch.from_bus] / branch.ratio)
    solution = pypower_solution(network, 1e-10 * network.buses[0].base_ohm, start_pu)
    return solution and {bus: abs(v_pu) for bus, v_pu in solution[0].items()}


@cache  # Finding the point of collapse is slow, and several tests use the same seeds.
def hard_grid(seed):
    rng = np.random.default_rng(seed)
    strain = STRAINS[seed % len(STRAINS)]
    count = int(rng.integers(4, 30))
    base_kv = float(rng.choice([0.4, 11.0, 33.0]))
    parents = [int(rng.integers(max(0, bus - 3), bus)) for bus in range(1, count)]
    x_over_r = rng.uniform(0.3, 3)
    branches = [_line(parent, bus, rng.uniform(0.1, 1), x_over_r) for bus, parent in enumerate(parents, 1)]
    path_ohm = [0.0]
    for branch, parent in zip(branches, parents, strict=True):
        path_ohm.append(path_ohm[parent] + np.hypot(branch.r_ohm, branch.x_ohm))

    regulator_count = rng.integers(1, 4) if strain == "regulators" else rng.integers(0, 2)
    regulated = rng.choice(count - 1, regulator_count, replace=False)
    for at in regulated:
        branches[at] = _line(parents[at], at + 1, 10 ** rng.uniform(-4, -2), 2.0)
    if rng.random() < 0.3:
        ends = rng.choice(np.arange(1, count), 2, replace=False)
        branches.append(replace(_line(*ends, rng.uniform(1, 3), x_over_r), label="tie"))

    loads_mw = rng.uniform(0.1, 1, count - 1) * 0.15 * base_kv**2 / sum(path_ohm)
    loaded = [Bus(str(at), base_kv, mw, mw * rng.uniform(0, 0.6)) for at, mw in enumerate(loads_mw.tolist(), 1)]
    network = Network((Bus("0", base_kv, source_v_pu=1.0), *loaded), tuple(branches))
    if strain == "near collapse":
        network = scaled(network, _greatest_load_factor(network) * rng.uniform(0.9, 1.02))

    total_mw = sum(bus.load_mw for bus in network.buses)
    generators = []
    for number, bus in enumerate(rng.choice(np.arange(1, count), rng.integers(1, 4), replace=False).tolist()):
        is_heavy = strain == "reverse flow"
        rating_mva = rng.uniform(0.2, 0.9) * base_kv**2 / path_ohm[bus] if is_heavy else rng.uniform(0.1, 1) * total_mw
        generators.append(
            {
                "name": f"G{number}",
                "owner": f"Owner {number}",
                "bus": str(bus),
                "rating_mva": float(rating_mva),
                "profile": "sun",
                "min_share": float(rng.choice([0.0, 0.0, 0.5])),
            }
        )
    labels = network.branch_labels
    tables = {
        "tap_changer": [{"name": "Tap", "bus": "0"}],
        "branch_tap": [{"name": f"R{at}", "branch": labels[at], "positions": 33} for at in regulated],
        "capacitor": [{"name": "Bank", "bus": str(rng.integers(1, count)), "steps": 4, "step_mvar": total_mw / 10}],
        "generator": generators,
    }
    return HardGrid(network, tables)


def _line(start, end, r_ohm, x_over_r):
    return Branch(str(start), str(end), float(r_ohm), float(r_ohm * x_over_r))


def _greatest_load_factor(network):
    low = 0.0
    high = 8.0
    for _ in range(BISECTIONS):
        middle = (low + high) / 2
        if pypower_voltages(scaled(network, middle)):
            low = middle
        else:
            high = middle
    return low
