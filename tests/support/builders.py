"""Small networks, scenarios and profiles for the tests."""

import subprocess
import sys
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from typer.testing import CliRunner

import cosim
from cosim.cli import app
from cosim.grid.balanced.circuit import Circuit
from cosim.grid.network import Branch, Bus, Network
from cosim.inputs.bundled import bundled
from cosim.inputs.document import read_document
from cosim.inputs.scenario import check_scenario
from cosim.plugins.kinds import KINDS_OF_PLUGIN
from cosim.registry import PLUGINS

ROOT = Path(__file__).resolve().parents[2]
FAULTS = ROOT / "tests/data/faults"  # Small inputs that once gave wrong results.
REFERENCE = check_scenario(read_document("ieee33-day"))
REFERENCE_TOML = bundled("scenario")["ieee33-day"].read_text()
SEVEN_O_CLOCK = {"load": 0.7095, "wind": 0.872, "solar": 0.324}
NO_DEVICES = np.empty((0, 1))
SMALL_SEARCH = {"control.population": 20, "control.generations": 10}

# 1 MW and 0.5 Mvar behind 0.1 + 0.2j p.u. on 10 MVA. By the quadratic for two buses, V2 = 0.979463.
TWO_BUSES = Network((Bus("1", 10, source_v_pu=1.0), Bus("2", 10, 1.0, 0.5)), (Branch("1", "2", 1.0, 2.0),))
TWO_BUS_TABLES = {
    "buses.csv": "bus,base_kv,load_mw,load_mvar,source_v_pu\n1,10,0,0,1.0\n2,10,1.0,0.5,\n",
    "branches.csv": "from_bus,to_bus,r_ohm,x_ohm\n1,2,1.0,2.0\n",
}


def write(name, text, encoding="utf-8"):
    path = Path(name)
    path.parent.mkdir(parents=True, exist_ok=True)
    path.write_bytes(text.encode(encoding))
    return path


def write_network(**tables):
    """The two-bus network, with `buses` or `branches` replaced."""
    for name, text in TWO_BUS_TABLES.items():
        write(f"net/{name}", tables.get(name.removesuffix(".csv"), text))
    return Path("net")


def write_profile(step="1h", name="profile.csv", **columns):
    table = pd.DataFrame(columns)
    table.insert(0, "time", pd.date_range("2024-01-01", periods=len(table), freq=step).strftime("%H:%M"))
    table.to_csv(name, index=False)
    return name


def two_bus_scenario(devices="", load=(1.0,), **profiles):
    write_network()
    write_profile(load=load, **profiles)
    return write("day.toml", f'[network]\nfile = "net"\n[profiles]\nfile = "profile.csv"\n{devices}')


def reference_profile():
    return pd.read_csv(bundled("profile")["reference-day"]).drop(columns="time")


def random_network(buses, seed, sources=1):
    """A forest with shuffled rows and branches written in either direction, loaded to drop a few percent."""
    rng = np.random.default_rng(seed)
    labels = [f"n{number}" for number in rng.permutation(buses)]
    base_kv = rng.choice([0.4, 11.0, 33.0])
    load_mw = 0.02 * base_kv**2 / buses
    rows = [
        Bus(label, base_kv, *rng.uniform(-0.5, 2, 2) * load_mw, rng.uniform(0.97, 1.05) if at < sources else None)
        for at, label in enumerate(labels)
    ]
    branches = []
    for at in range(sources, buses):
        parent = at - sources if at < 2 * sources else rng.integers(max(0, at - 6), at)
        branches.append(Branch(*map(str, rng.permutation([labels[parent], labels[at]])), *rng.uniform(0.02, 0.6, 2)))
    return Network(tuple(rows[at] for at in rng.permutation(buses)), tuple(branches))


class Solved:
    """A network with one kind of solver, which is called with a scale for the load."""

    def __init__(self, solver, network, channels=(), *options):
        self.circuit = Circuit(network)
        self.solver = solver(self.circuit, channels, *options)
        self.buses = self.circuit.buses

    def solve(self, load_scale=1.0, values=NO_DEVICES, *tolerance_pu, **options):
        return self.solver.solve(self.circuit.demand_mva(load_scale), values, *tolerance_pu, **options)


def refusal(scenario="ieee33-day", **options):
    """The message for a scenario that must be refused."""
    with pytest.raises(cosim.InputError) as error:
        cosim.load_scenario(scenario, **options)
    return str(error.value)


def command(*arguments, **options):
    return subprocess.run([sys.executable, "-m", "cosim", *arguments], capture_output=True, text=True, **options)


def invoke(*arguments):
    """Like `command`, but quick, since it stays in this process."""
    return CliRunner().invoke(app, list(map(str, arguments)), catch_exceptions=False)


def folder_bytes(folder):
    return {path.relative_to(folder): path.read_bytes() for path in Path(folder).rglob("*") if path.is_file()}


def forget_plugins(*kinds):
    """As in a process that has never seen them."""
    for kind, name in [key for key in PLUGINS if key[0] in kinds or not kinds]:
        del PLUGINS[kind, name], KINDS_OF_PLUGIN[kind].registry[name]
