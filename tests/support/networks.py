"""Networks with every kind of element, and the same as MATPOWER cases."""

import warnings
from dataclasses import replace

import numpy as np

from cosim.grid.network import Branch, Network
from tests.support.builders import random_network, write

BUS_ROWS = "1 3 0 0 0 0 1 1 0 10 1 1.1 0.9;\n2 1 1 0.5 0 0 1 1 0 10 1 1.1 0.9;"
GEN_ROW = "1 0 0 10 -10 1 10 1 10 0;"
BRANCH_ROW = "1 2 0.1 0.2 0 0 0 0 0 0 1 -360 360;"


def case_text(bus=BUS_ROWS, gen=GEN_ROW, branch=BRANCH_ROW, closing=""):
    """By default the two-bus network, with its buses on lines 5 and 6 and `closing` on line 14."""
    matrices = "".join(
        f"mpc.{name} = [\n{rows}\n];\n" for name, rows in {"bus": bus, "gen": gen, "branch": branch}.items()
    )
    return f"function mpc = small\nmpc.version = '2';\nmpc.baseMVA = 10;\n{matrices}{closing}\n"


def write_case(**parts):
    return write("small.m", case_text(**parts))


def meshed_network(buses, seed, *, loops=4, generators=2):
    """A random feeder with charging, taps, phase shifts, shunts, fixed generation and ratings, and then the extras."""
    rng = np.random.default_rng(seed)
    tree = random_network(buses, seed, sources=1 + seed % 2)
    unit_mw = 0.02 * tree.buses[0].base_kv ** 2 / buses
    base_ohm = tree.buses[0].base_ohm
    free = [bus.label for bus in tree.buses if bus.source_v_pu is None]
    holding = rng.choice(free, generators, replace=False)
    rows = [
        replace(
            bus,
            source_v_pu=bus.source_v_pu and 1.0,
            generation_mw=rng.uniform(0, unit_mw),
            held_v_pu=rng.uniform(0.99, 1.01) if bus.label in holding else None,
            shunt_mw=rng.uniform(0, 0.1) * unit_mw,
            shunt_mvar=rng.uniform(-0.3, 0.3) * unit_mw,
        )
        for bus in tree.buses
    ]
    ties = [Branch(*map(str, rng.choice(free, 2, replace=False)), *rng.uniform(0.3, 1, 2)) for _ in range(loops)]
    branches = [
        replace(
            branch,
            x_ohm=branch.x_ohm + branch.r_ohm,
            b_us=rng.uniform(0, 2e5) * unit_mw / base_ohm,
            ratio=rng.choice([1, 1, 1, 0.99, 1.01]),
            shift_deg=rng.choice([0, 0, 0, 0.5]),
            rating_mva=buses * unit_mw if at % 2 else None,
        )
        for at, branch in enumerate((*tree.branches, *ties))
    ]
    return Network(tuple(rows), tuple(branches))


def pypower_flow(network):
    """Complex voltages by label, and losses, from PYPOWER's Newton solver."""
    # Its tolerance is a power, and at low voltage the same power moves the voltages much further.
    solution = pypower_solution(network, min(1e-10, 1e-11 * network.buses[0].base_kv ** 2))
    assert solution
    return solution


def pypower_solution(network, tolerance_mva=1e-10, start_pu=None):
    """Likewise, or None if it finds none. It starts flat, unless it is given voltages by label."""
    from pypower.api import ppoption, runpf

    number = {bus.label: at for at, bus in enumerate(network.buses, 1)}
    bus_rows = []
    gen_rows = []
    branch_rows = []
    for bus in network.buses:
        v_pu = bus.source_v_pu or bus.held_v_pu
        kind = 3 if bus.source_v_pu else 2 if bus.held_v_pu else 1
        demand = bus.load_mw - bus.generation_mw, bus.load_mvar - bus.generation_mvar
        start = (abs(start_pu[bus.label]), np.degrees(np.angle(start_pu[bus.label]))) if start_pu else (1, 0)
        bus_rows.append([number[bus.label], kind, *demand, bus.shunt_mw, bus.shunt_mvar, 1, *start, 1, 1, 2, 0])
        gen_rows += [[number[bus.label], 0, 0, 1e6, -1e6, v_pu, 1, 1, 1e6, -1e6] + [0] * 11] if v_pu else []
    for line in network.branches:
        ends = (number[line.from_bus], number[line.to_bus])
        base_ohm = network.by_label[line.to_bus].base_kv ** 2
        per_unit = line.r_ohm / base_ohm, line.x_ohm / base_ohm, line.b_us * 1e-6 * base_ohm
        branch_rows.append([*ends, *per_unit, 0, 0, 0, line.ratio, line.shift_deg, line.in_service, -360, 360])
    matrices = {"bus": bus_rows, "gen": gen_rows, "branch": branch_rows}
    case = {"version": "2", "baseMVA": 1.0, **{name: np.array(rows, dtype=float) for name, rows in matrices.items()}}
    with warnings.catch_warnings(action="ignore"):  # Of a singular matrix, where it diverges.
        result, success = runpf(case, ppoption(VERBOSE=0, OUT_ALL=0, PF_TOL=tolerance_mva, PF_MAX_IT=30))
    if not success:
        return None
    v_pu = result["bus"][:, 7] * np.exp(1j * np.radians(result["bus"][:, 8]))
    return dict(zip(number, v_pu, strict=True)), result["branch"][:, [13, 15]].sum()
