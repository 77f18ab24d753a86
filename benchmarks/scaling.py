"""The default day with ten times the buses, and with ten times the intervals. Imports are left out, as they flatter."""

import tempfile
import time
from itertools import pairwise
from pathlib import Path

import cosim
from cosim.grid.network import Branch, Bus, Network
from cosim.inputs.bundled import bundled
from cosim.inputs.networks.reading import read_network
from cosim.runs.network_files import network_files

TIMES = 10


def finer(network):
    """Each line in ten pieces, along which its far end's load is spread."""
    buses = [network.buses[0]]
    branches = []
    for line in (line for line in network.branches if line.in_service):
        end = network.by_label[line.to_bus]
        labels = [line.from_bus, *(f"{end.label}-{piece}" for piece in range(1, TIMES)), end.label]
        buses += [Bus(label, end.base_kv, end.load_mw / TIMES, end.load_mvar / TIMES) for label in labels[1:]]
        branches += [Branch(*ends, line.r_ohm / TIMES, line.x_ohm / TIMES) for ends in pairwise(labels)]
    return Network(tuple(buses), tuple(branches))


def seconds(**options):
    started = time.perf_counter()
    cosim.run("ieee33-day", **options)
    return time.perf_counter() - started


def main():
    network = finer(read_network(bundled("network")["ieee33"]))
    with tempfile.TemporaryDirectory() as folder:
        for name, data in network_files(network).items():
            Path(folder, name).write_bytes(data)
        _, before_s, buses_s, intervals_s, after_s = (
            seconds(**options) for options in ({}, {}, {"network": folder}, {"step": "6min"}, {})
        )
    day_s = (before_s + after_s) / 2
    print(f"The default day in a warm process: {day_s:.2f} s")
    print(f"  {len(network.buses)} buses: {buses_s:.1f} s, {buses_s / day_s:.1f} x")
    print(f"  240 intervals: {intervals_s:.1f} s, {intervals_s / day_s:.1f} x\n")


if __name__ == "__main__":
    main()
