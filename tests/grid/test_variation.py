"""Ratios, shunts, held voltages and switches that differ from lane to lane, against networks that are built so."""

from dataclasses import replace

import numpy as np
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy.sparse import coo_array
from scipy.sparse.csgraph import connected_components

from cosim.grid.balanced.channels import ChannelMap
from cosim.grid.balanced.circuit import Circuit
from cosim.grid.balanced.loading import branch_loading
from cosim.grid.crosscheck.varied_circuits import VariedNewton
from cosim.grid.flow import EXACT_PU, Channel, Quantity
from cosim.grid.network import Branch, Bus, Network
from cosim.grid.powerflow import newton
from cosim.grid.trees import exchanges, spanning_trees

LOSSY = {"b_us": 900.0, "g_us": 40.0, "rating_a": 100.0}
RING = Network(
    (
        Bus("s", 10, source_v_pu=1.02),
        Bus("a", 10, 1.0, 0.4, shunt_mvar=0.3, shunt_mw=0.1),
        Bus("b", 10, 0.8, 0.2),
        Bus("g", 10, 0.1, 0.1, generation_mw=0.5, held_v_pu=1.0, shunt_mvar=0.2),
    ),
    (
        Branch("s", "a", 0.5, 2.0, ratio=0.98, shift_deg=2.0, **LOSSY),
        Branch("b", "a", 1.0, 1.0, **LOSSY),
        Branch("g", "b", 1.0, 3.0, **LOSSY),
        Branch("s", "b", 2.0, 2.0, False, **LOSSY),
    ),
)
CHANNELS = [
    *(Channel(Quantity.RATIO, label) for label in ("s-a", "g-b")),
    *(Channel(Quantity.CLOSED, label) for label in ("s-a", "s-b")),
    *(Channel(quantity, "g") for quantity in (Quantity.SHUNT_MVAR, Quantity.HELD_V_PU, Quantity.Q_MVAR)),
]


def lanes(seed, count):
    rng = np.random.default_rng(seed)
    closed = np.array([[1, 0], [0, 1], [1, 1]])[rng.integers(3, size=count)].T
    return np.vstack(
        [rng.uniform(0.95, 1.05, (2, count)), closed, rng.uniform([-1, 0.97, -1], [1, 1.03, 1], (count, 3)).T]
    )


def built(lane):
    first_ratio, ratio, first_closed, closed, shunt_mvar, v_pu, _ = lane
    first, second, third, tie = RING.branches
    *others, held = RING.buses
    branches = replace(first, ratio=first_ratio, in_service=bool(first_closed)), second, replace(third, ratio=ratio)
    return Network(
        (*others, replace(held, shunt_mvar=shunt_mvar, held_v_pu=v_pu)),
        (*branches, replace(tie, in_service=bool(closed))),
    )


@given(seed=st.integers(0, 10_000))
def test_each_lane_is_the_network_that_its_values_describe(seed):
    circuit = Circuit(RING, {"s-a", "s-b"})
    values = lanes(seed, 3)
    variation = ChannelMap(circuit, CHANNELS)
    demand_mva = circuit.demand_mva()
    flows = newton.SparseNewton(circuit, CHANNELS).solve(demand_mva, values, EXACT_PU, phasors=True)
    loading = branch_loading(variation, flows.phasors_pu, values)[0]
    held_mvar = variation.held_mva(circuit.held_nodes, demand_mva, flows.phasors_pu, values)[0].imag
    for at, lane in enumerate(values.T):
        plain = Circuit(built(lane))
        right = newton.SparseNewton(plain, ()).solve(plain.demand_mva(), np.empty((0, 1)), EXACT_PU, phasors=True)
        assert_allclose(flows.v_pu[:, at], right.v_pu[[plain.buses.index(bus) for bus in circuit.buses], 0], atol=1e-10)
        assert_allclose(flows.loss_mw[at], right.loss_mw[0], atol=1e-10)
        right_loading = np.zeros(4)
        right_loading[plain.branch_numbers] = branch_loading(ChannelMap(plain), right.phasors_pu)[0][:, 0]
        assert_allclose(loading[:, at], right_loading, atol=1e-8)
        needed_mva = plain.node_powers_mva(right.phasors_pu[:, 0]) + plain.demand_mva()
        assert_allclose(held_mvar[at] + lane[-1], needed_mva[plain.held_nodes].imag, atol=1e-8)


def test_the_pivoting_solver_and_the_audits_agree(monkeypatch):
    circuit = Circuit(RING, {"s-a", "s-b"})
    values = lanes(0, 20)
    solver = newton.SparseNewton(circuit, CHANNELS)
    monkeypatch.setattr(newton, "MAX_PRODUCTS", -1)
    pivoting = newton.SparseNewton(circuit, CHANNELS)
    flows = solver.solve(circuit.demand_mva(), values, EXACT_PU)
    for other in (pivoting, VariedNewton(circuit, CHANNELS, solver)):
        theirs = other.solve(circuit.demand_mva(), values)
        assert_allclose([*theirs.v_pu, theirs.loss_mw], [*flows.v_pu, flows.loss_mw], atol=1e-10)
    assert pivoting.flows_pivoted > 20


@given(seed=st.integers(0, 10_000), vertices=st.integers(2, 12), ties=st.integers(1, 5))
def test_any_wishes_give_a_tree_and_its_exchanges_are_all_its_neighbours(seed, vertices, ties):
    rng = np.random.default_rng(seed)
    ends = np.array(
        [*((rng.integers(at), at) for at in range(1, vertices)), *(rng.choice(vertices, 2, False) for _ in range(ties))]
    )

    def is_tree(closed):
        graph = coo_array((np.ones(int(closed.sum())), tuple(ends[closed > 0].T)), (vertices, vertices))
        return closed.sum() == vertices - 1 and connected_components(graph, directed=False)[0] == 1

    (tree,) = spanning_trees(rng.integers(0, 3, (1, len(ends))).astype(float), ends)
    unit = np.eye(len(ends))
    assert is_tree(tree)
    swaps = (tree + unit[on] - unit[off] for on in np.flatnonzero(tree == 0) for off in np.flatnonzero(tree))
    assert sorted(map(tuple, exchanges(tree, ends))) == sorted(map(tuple, filter(is_tree, swaps)))
