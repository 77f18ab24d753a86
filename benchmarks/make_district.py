"""Writes the bundled network `district` and its scenario `district-day`. Both are made up, and seeded."""

from dataclasses import replace
from pathlib import Path

import numpy as np

from cosim.grid.network import Branch, Bus, Network
from cosim.inputs.bundled import bundled
from cosim.inputs.networks.reading import read_network
from cosim.runs.network_files import network_files

FEEDERS = "ABCDEFGHIJKLMNOP"
KV = 12.66

HEAD = """\
# A made-up district for trying large cases: 16 variants of Baran and Wu's feeder behind two transformers.
# benchmarks/make_district.py writes this file and the network's tables.
format = 1
name = "District of 514 buses with 30 microgrids"

[network]
file = "district"
load_scale = 1.25

[profiles]
file = "reference-day"

[control]
generations = 10  # A candidate costs 63 power flows here, and the refinement already finds the least VQ.

[[tap_changer]]
name = "OLTC"
bus = "Grid"
"""
CAPACITOR = """
[[capacitor]]
name = "CB {feeder}"
bus = "{feeder}30"
steps = 4
step_mvar = 0.25
"""
MICROGRID = """
[[microgrid]]
name = "MG {bus}"
bus = "{bus}"
transformer_mva = {size:.2g}
converter_mw = {half:.2g}
converter_cost_per_mwh = 0.0
ac.load = {{ peak_mw = {quarter:.2g} }}
ac.diesel = {{ min_mw = {tenth:.2g}, max_mw = {half:.2g} }}
dc.renewable = {{ rating_mw = {half:.2g}, profile = "{weather}" }}
dc.battery = {{ max_mwh = {size:.2g}, start_mwh = {half:.2g}, power_mw = {quarter:.2g}, efficiency = 0.95 }}
"""


def district(rng):
    """Each feeder has its own length and its own level of load, and each bus's load varies around that."""
    model = read_network(bundled("network")["ieee33"])
    buses = [Bus("Grid", 110, source_v_pu=1.0), Bus("Busbar", KV)]
    branches = [Branch("Grid", "Busbar", 0.01, 0.3, label=f"T{number}", rating_mva=63.0) for number in (1, 2)]
    for feeder in FEEDERS:
        length, level = rng.uniform(0.7, 1.15, 2)
        labels = {bus.label: feeder + bus.label for bus in model.buses} | {"1": "Busbar"}
        for bus, share in zip(model.buses[1:], level * rng.uniform(0.7, 1.3, 32), strict=True):
            buses.append(Bus(labels[bus.label], KV, round(share * bus.load_mw, 4), round(share * bus.load_mvar, 4)))
        for line in (line for line in model.branches if line.in_service):
            ohms = round(length * line.r_ohm, 4), round(length * line.x_ohm, 4)
            branch = Branch(labels[line.from_bus], labels[line.to_bus], *ohms)
            branches.append(replace(branch, rating_a=300.0) if line.from_bus == "1" else branch)
    return Network(tuple(buses), tuple(branches))


def scenario(rng):
    text = HEAD + "".join(CAPACITOR.format(feeder=feeder) for feeder in FEEDERS)
    ends = [f"{feeder}{rng.integers(*lateral)}" for feeder in FEEDERS for lateral in ((13, 19), (29, 34))]
    for bus in ends[:30]:
        size = rng.choice([0.6, 0.8, 1.0, 1.2])
        weather = rng.choice(["solar", "wind"])
        text += MICROGRID.format(bus=bus, size=size, half=size / 2, quarter=size / 4, tenth=size / 10, weather=weather)
    return text


def main(folder=Path(__file__).parents[1] / "scenarios"):
    rng = np.random.default_rng(0)
    (folder / "networks/district").mkdir(parents=True, exist_ok=True)
    for name, data in network_files(district(rng)).items():
        (folder / "networks/district" / name).write_bytes(data)
    (folder / "district-day.toml").write_bytes(scenario(rng).encode())


if __name__ == "__main__":
    main()
