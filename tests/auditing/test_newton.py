from dataclasses import replace

import numpy as np
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose

from cosim.auditing.tolerance import SOLVER_ERROR_PU
from cosim.grid.balanced.circuit import Circuit
from cosim.grid.crosscheck.current_newton import NewtonRaphson
from cosim.grid.crosscheck.solvers import second_solver
from cosim.grid.flow import EXACT_PU, Channel, Quantity
from cosim.grid.network import Branch, Bus, Network
from cosim.grid.powerflow.newton import SparseNewton
from cosim.grid.powerflow.radial import RadialSweep
from tests.support.builders import REFERENCE, TWO_BUSES, Solved, random_network
from tests.support.oracles import pandapower_flow


@settings(max_examples=10)
@given(st.integers(6, 80), st.integers(0, 10**6), st.integers(1, 3))
def test_agrees_with_pandapower(buses, seed, sources):
    network = random_network(buses, seed, sources)
    solver = Solved(second_solver, network, [])
    flow = solver.solve(1.0, np.empty((0, 1)))
    v_pu, loss_mw = pandapower_flow(network)
    assert_allclose(flow.v_pu[:, 0], [v_pu[node] for node in solver.buses], atol=1e-8, rtol=0)
    assert_allclose(flow.loss_mw, loss_mw, rtol=1e-6)


def test_agrees_with_the_sweep_on_which_lanes_collapse_and_within_the_audits_allowance():
    channels = [Channel(quantity, bus) for quantity in (Quantity.P_MW, Quantity.Q_MVAR) for bus in ("18", "33")]
    rng = np.random.default_rng(0)
    values = np.vstack([rng.uniform(-2, 3, (4, 600)), rng.uniform(0.95, 1.05, 600)])
    ours, theirs, newtons = (
        Solved(solver, REFERENCE.network, [*channels, Channel(Quantity.HELD_V_PU, "1")]).solve(2.0, values, EXACT_PU)
        for solver in (second_solver, RadialSweep, SparseNewton)
    )
    assert 0.05 < 1 - ours.converged.mean() < 0.5
    assert_allclose(ours.v_pu, theirs.v_pu, atol=SOLVER_ERROR_PU, rtol=0)
    assert_allclose(newtons.v_pu, theirs.v_pu, atol=SOLVER_ERROR_PU, rtol=0)


def test_it_corrects_a_guide_that_is_wrong():
    circuit = Circuit(TWO_BUSES)
    heavier = RadialSweep(Circuit(replace(TWO_BUSES, branches=(Branch("1", "2", 3.0, 5.0),))), [])
    flow = NewtonRaphson(circuit, [], heavier).solve(circuit.demand_mva(), np.empty((0, 1)))
    assert_allclose(flow.v_pu[:, 0], [1, 0.979463], atol=5e-7)


def test_a_branch_without_impedance():
    buses = (TWO_BUSES.buses[0], Bus("2", 10), Bus("3", 10, 1.0, 0.5))
    flow = Solved(second_solver, Network(buses, (*TWO_BUSES.branches, Branch("2", "3", 0, 0))), []).solve(
        1.0, np.empty((0, 1))
    )
    assert_allclose(flow.v_pu[:, 0], [1, 0.979463, 0.979463], atol=5e-7)
