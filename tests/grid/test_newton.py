from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal

from cosim.auditing.tolerance import SOLVER_ERROR_PU
from cosim.grid.crosscheck.solvers import second_solver
from cosim.grid.flow import EXACT_PU, Channel, Quantity
from cosim.grid.network import Branch, Bus, Network
from cosim.grid.powerflow import newton
from cosim.grid.powerflow.newton import SparseNewton
from cosim.grid.powerflow.pivoting import solve_with_pivoting
from cosim.grid.powerflow.radial import RadialSweep
from cosim.grid.powerflow.solvers import fastest_solver
from tests.support.builders import NO_DEVICES, TWO_BUSES, Solved
from tests.support.networks import meshed_network, pypower_flow

AT_BUS_2 = [Channel(Quantity.P_MW, "2"), Channel(Quantity.Q_MVAR, "2")]


def two_bus_lanes(load_scales):
    return Solved(SparseNewton, TWO_BUSES, AT_BUS_2).solve(0.0, -np.outer([1.0, 0.5], load_scales))


def check_against_pypower(solver, network, tolerance_pu=1e-8):
    solved = Solved(solver, network)
    v_pu, loss_mw = pypower_flow(network)
    flow = solved.solve(1.0, NO_DEVICES, EXACT_PU, phasors=True)
    expected = np.array([v_pu[bus] for bus in solved.buses])
    assert_allclose(flow.phasors_pu[solved.circuit.bus_nodes, 0], expected, atol=tolerance_pu, rtol=0)
    assert_allclose(flow.v_pu[:, 0], np.abs(expected), atol=tolerance_pu, rtol=0)
    assert flow.loss_mw[0] == pytest.approx(loss_mw, rel=1e-6)
    return solved.solver, flow


@pytest.mark.slow
@settings(max_examples=25)
@given(st.integers(6, 80), st.integers(0, 10**6))
def test_meshed_networks_agree_with_pypower_and_with_the_audit(buses, seed):
    network = meshed_network(buses, seed)
    (solver, ours), (_, audited) = (check_against_pypower(each, network) for each in (fastest_solver, second_solver))
    assert isinstance(solver, SparseNewton)
    assert solver.flows_pivoted == 0
    assert_allclose(ours.v_pu, audited.v_pu, atol=SOLVER_ERROR_PU, rtol=0)


@settings(max_examples=15)
@given(st.integers(6, 80), st.integers(0, 10**6))
def test_radial_networks_with_taps_charging_and_parallel_branches_keep_the_sweep(buses, seed):
    network = meshed_network(buses, seed, loops=0, generators=0)
    network = replace(network, branches=network.branches + network.branches[:3])
    assert isinstance(check_against_pypower(fastest_solver, network)[0], RadialSweep)
    check_against_pypower(second_solver, network)


def test_devices_act_lane_by_lane():
    network = meshed_network(30, 2)
    source, bus = (next(bus for bus in network.buses if (bus.source_v_pu is None) == flag) for flag in (False, True))
    channels = [Channel(Quantity.HELD_V_PU, source.label), Channel(Quantity.P_MW, bus.label)]
    values = np.array([[0.98, 1.03], [bus.load_mw, -3 * bus.load_mw]])
    solved = Solved(SparseNewton, network, channels)
    for v_pu, (source_v_pu, p_mw) in zip(solved.solve(1.0, values).v_pu.T, values.T, strict=True):
        changed = {source: replace(source, source_v_pu=source_v_pu), bus: replace(bus, load_mw=bus.load_mw - p_mw)}
        expected, _ = pypower_flow(replace(network, buses=tuple(changed.get(each, each) for each in network.buses)))
        assert_allclose(v_pu, [abs(expected[label]) for label in solved.buses], atol=1e-7, rtol=0)


def test_a_collapsed_lane_is_marked_and_disturbs_no_other():
    flow = two_bus_lanes([1, 30, 1])
    assert_allclose(flow.v_pu.T, [[1, 0.979463], [np.nan, np.nan], [1, 0.979463]], atol=5e-7)
    assert_allclose(flow.loss_mw, [0.013030, np.nan, 0.013030], atol=5e-7)


def test_keeps_to_the_upper_branch_right_up_to_the_nose():
    scales = 100 / 9 * np.array([0.5, 0.9, 0.99, 0.999, 0.9999])
    half = (1 - 0.04 * scales) / 2
    assert_allclose(two_bus_lanes(scales).v_pu[1], np.sqrt(half + np.sqrt(half**2 - 0.000625 * scales**2)), atol=2e-8)
    assert not two_bus_lanes(100 / 9 * np.array([1.0001, 1.01, 2, 1e6])).converged.any()


def test_a_light_lane_recovers_from_a_start_at_the_nose():
    flow = Solved(SparseNewton, TWO_BUSES, AT_BUS_2).solve(11.111, np.array([[10.111], [0.5 * 10.111]]))
    assert flow.v_pu[1] == pytest.approx(0.979463, abs=5e-7)


@given(st.lists(st.floats(-20, 20) | st.sampled_from([np.nan, np.inf, 1e300]), min_size=1, max_size=40))
def test_a_lane_does_not_depend_on_its_neighbours(scales):
    together = two_bus_lanes(scales)
    assert_array_equal(together.v_pu, np.hstack([two_bus_lanes([scale]).v_pu for scale in scales]))
    assert not together.converged[np.abs(np.nan_to_num(scales, nan=1e9)) > 100].any()


def test_threads_change_nothing():
    network = meshed_network(60, 4)
    values = np.random.default_rng(0).uniform(-40, 40, (1, 1001)) * network.buses[0].base_kv ** 2 / 50
    channels = [Channel(Quantity.P_MW, list(network.feeds)[-1])]
    one, three = (Solved(SparseNewton, network, channels, threads).solve(1.0, values) for threads in (1, 3))
    assert 0 < one.converged.mean() < 1
    assert_array_equal(one.v_pu, three.v_pu)


def test_a_bad_pivot_falls_back_to_the_pivoting_solver():
    # The reactances at bus 2 cancel, and so do those at bus 3, so whichever comes first has no pivot.
    buses = (Bus("1", 1, source_v_pu=1.0), Bus("2", 1), Bus("3", 1))
    network = Network(buses, (Branch("1", "2", 0, 0.1), Branch("2", "3", 0, -0.1), Branch("3", "1", 0, 0.1)))
    solved = Solved(SparseNewton, network, AT_BUS_2)
    flow = solved.solve(1.0, np.array([[-0.5], [-0.2]]))
    expected, _ = pypower_flow(replace(network, buses=(buses[0], Bus("2", 1, 0.5, 0.2), buses[2])))
    assert solved.solver.flows_pivoted > 0
    assert_allclose(flow.v_pu[:, 0], [abs(expected[bus]) for bus in solved.buses], atol=1e-8)


def test_factors_too_dense_to_plan_are_left_to_the_pivoting_solver(monkeypatch):
    monkeypatch.setattr(newton, "MAX_PRODUCTS", 10)
    assert check_against_pypower(SparseNewton, meshed_network(30, 1))[0].flows_pivoted > 0


@pytest.mark.parametrize("solver", [SparseNewton, second_solver])
@pytest.mark.parametrize("ohms", [0, 1e-9])
def test_a_loop_of_switches_or_of_very_short_lines_costs_no_accuracy(solver, ohms):
    buses = (TWO_BUSES.buses[0], Bus("2", 10), Bus("3", 10), Bus("4", 10, 1.0, 0.5))
    ring = [Branch(*ends, ohms, ohms) for ends in ("23", "34", "42")]
    flow = Solved(solver, Network(buses, (*TWO_BUSES.branches, *ring))).solve(1.0, NO_DEVICES, EXACT_PU)
    assert_allclose(flow.v_pu[1:, 0], np.sqrt(0.48 + np.sqrt(0.48**2 - 0.000625)), atol=1e-10, rtol=0)


@pytest.mark.parametrize("solver", [fastest_solver, second_solver])
def test_two_sources_joined_by_one_line(solver):
    # 0.02 p.u. across 0.01 + 0.02j p.u. drives 0.8 ** 0.5 p.u. of current.
    network = replace(TWO_BUSES, buses=(TWO_BUSES.buses[0], Bus("2", 10, source_v_pu=1.02)))
    assert Solved(solver, network).solve().loss_mw[0] == pytest.approx(0.8 * 0.01)


def test_a_false_solution_beyond_collapse_is_none(monkeypatch):
    # The lower root of the two buses' quadratic is 0.0255 p.u., and from here Newton's method finds it.
    solved = Solved(SparseNewton, TWO_BUSES)
    low_start = np.array([1, 0.0255 * np.exp(-0.63j)])
    demand_mva = solved.circuit.demand_mva()
    assert abs(solve_with_pivoting(solved.circuit, -demand_mva, low_start, 0)[1]) == pytest.approx(0.0255, abs=1e-4)
    assert np.isnan(solve_with_pivoting(solved.circuit, -demand_mva, low_start, 1)).all()
    monkeypatch.setattr(newton, "first_guess", lambda *_: low_start)
    assert not solved.solve().converged[0]
