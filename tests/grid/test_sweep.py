from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal

from benchmarks.peers import PowerGridModel
from cosim.grid.flow import Channel, Quantity
from cosim.grid.network import Branch, Bus, Network
from cosim.grid.powerflow import blocks
from cosim.grid.powerflow.radial import RadialSweep
from cosim.grid.quality import violation_pu, voltage_quality
from tests.support.builders import NO_DEVICES, REFERENCE, TWO_BUSES, Solved, random_network
from tests.support.effort import examples
from tests.support.oracles import pandapower_flow


def power_channels(buses):
    return [Channel(quantity, bus) for quantity in (Quantity.P_MW, Quantity.Q_MVAR) for bus in buses]


def two_bus_lanes(load_scales):
    return Solved(RadialSweep, TWO_BUSES, power_channels("2")).solve(0.0, -np.outer([1.0, 0.5], load_scales))


def test_published_feeder_at_its_published_load():
    solver = Solved(RadialSweep, REFERENCE.network, [])
    flow = solver.solve(1.0, NO_DEVICES)
    assert solver.buses[flow.v_pu.argmin()] == "18"
    assert voltage_quality(flow.v_pu, 0.05) == pytest.approx(34.02, abs=0.005)
    # MATPOWER 8.1's own results for case33bw.
    assert flow.v_pu.min() == pytest.approx(0.9130905, abs=1e-7)
    assert flow.loss_mw == pytest.approx(0.20267713, abs=1e-8)


def test_published_feeder_collapses_just_above_3_62_times_its_load():
    solver = Solved(RadialSweep, REFERENCE.network, [])
    assert solver.solve(3.62, NO_DEVICES).converged[0]
    assert not solver.solve(3.63, NO_DEVICES).converged[0]


@examples(25)
@given(st.integers(6, 120), st.integers(0, 10**6), st.integers(1, 3))
def test_agrees_with_pandapower_and_power_grid_model(buses, seed, sources):
    network = random_network(buses, seed, sources)
    rng = np.random.default_rng(seed)
    at = [str(label) for label in rng.choice([bus.label for bus in network.buses], 4)]
    # The longest feeders have no solution under the powers that the short ones carry.
    p_mw, q_mvar = rng.uniform(-1, 1, (2, 4, 21)) * min(0.005, 0.2 / buses) * network.buses[0].base_kv ** 2
    solver = Solved(RadialSweep, network, power_channels(at))
    flow = solver.solve(1.0, np.vstack([p_mw, q_mvar]))
    assert flow.converged.all()

    peer = PowerGridModel(network, at)
    expected = peer.solve(peer.batch(p_mw, q_mvar), tolerance_pu=1e-10)
    assert_allclose(flow.v_pu, expected[[peer.labels.index(node) for node in solver.buses]], atol=1e-7, rtol=0)

    v_pu, loss_mw = pandapower_flow(network, 1.0, zip(at, p_mw[:, -1], q_mvar[:, -1], strict=True))
    assert_allclose(flow.v_pu[:, -1], [v_pu[node] for node in solver.buses], atol=1e-7, rtol=0)
    assert flow.loss_mw[-1] == pytest.approx(loss_mw, rel=1e-6)


def test_a_collapsed_lane_is_marked_and_shows_no_figure():
    flow = two_bus_lanes([1, 30, 1])
    assert flow.converged.tolist() == [True, False, True]
    assert_allclose(flow.v_pu.T, [[1, 0.979463], [np.nan, np.nan], [1, 0.979463]], atol=5e-7)
    assert_allclose(flow.loss_mw, [0.013030, np.nan, 0.013030], atol=5e-7)
    assert np.isnan([voltage_quality(flow.v_pu, 0.05)[1], violation_pu(flow.v_pu, 0.05)[1]]).all()


@pytest.mark.parametrize("power", [np.nan, np.inf, 1e300])
def test_a_lane_fails_whole_if_one_of_its_two_feeders_does(power):
    buses = (*TWO_BUSES.buses, replace(TWO_BUSES.buses[1], label="3"))
    branches = (*TWO_BUSES.branches, replace(TWO_BUSES.branches[0], to_bus="3"))
    network = replace(TWO_BUSES, buses=buses, branches=branches)
    flow = Solved(RadialSweep, network, power_channels("3")).solve(1.0, np.array([[0.0, power], [0.0, 0.0]]))
    assert_allclose(flow.v_pu.T, [[1, 0.979463, 0.979463], [np.nan] * 3], atol=5e-7)


def test_is_exact_right_up_to_the_nose_of_the_curve():
    # V⁴ - (1 - 0.04 k) V² + 0.000625 k² = 0 has a root up to k = 100 / 9.
    scales = 100 / 9 * np.array([0.5, 0.9, 0.99, 0.999, 0.9999])
    half = (1 - 0.04 * scales) / 2
    assert_allclose(two_bus_lanes(scales).v_pu[1], np.sqrt(half + np.sqrt(half**2 - 0.000625 * scales**2)), atol=2e-8)
    assert not two_bus_lanes(100 / 9 * np.array([1.0001, 1.01, 2, 1e6])).converged.any()


@given(st.lists(st.floats(-20, 20) | st.sampled_from([np.nan, np.inf, 1e300]), min_size=1, max_size=40))
def test_a_lane_does_not_depend_on_its_neighbours(scales):
    together = two_bus_lanes(scales)
    assert_array_equal(together.v_pu, np.hstack([two_bus_lanes([scale]).v_pu for scale in scales]))
    assert not together.converged[~np.isfinite(scales)].any()


def test_threads_change_nothing():
    values = np.random.default_rng(0).uniform(-3, 2, (4, 10_001))
    assert values.shape[1] * 33 > 3 * blocks.MIN_WORK_PER_THREAD
    one, three = (
        Solved(RadialSweep, REFERENCE.network, power_channels(["18", "33"]), threads).solve(1.0, values)
        for threads in (1, 3)
    )
    assert 0 < one.converged.mean() < 1
    assert_array_equal(one.v_pu, three.v_pu)
    assert_array_equal(one.loss_mw, three.loss_mw)


def test_source_voltage_is_set_lane_by_lane():
    solver = Solved(RadialSweep, REFERENCE.network, [Channel(Quantity.HELD_V_PU, "1")])
    flow = solver.solve(2.0, np.array([[0.95, 1.05]]))
    for lane, source_v_pu in enumerate([0.95, 1.05]):
        expected, _ = pandapower_flow(REFERENCE.network, 2.0, source_v_pu=source_v_pu)
        assert_allclose(flow.v_pu[:, lane], [expected[node] for node in solver.buses], atol=1e-7, rtol=0)


def test_a_bus_behind_an_open_branch_is_left_out():
    branches = (*TWO_BUSES.branches, Branch("2", "3", 1, 1, in_service=False))
    solver = Solved(RadialSweep, Network((*TWO_BUSES.buses, Bus("3", 10, 5, 5)), branches), [])
    assert solver.buses == ("1", "2")
    assert solver.solve(1.0, NO_DEVICES).v_pu[1] == pytest.approx(0.979463, abs=5e-7)


def test_a_loop_is_refused():
    with pytest.raises(ValueError, match="radial"):
        Solved(RadialSweep, replace(TWO_BUSES, branches=(*TWO_BUSES.branches, Branch("1", "2", 1, 2, ratio=1.01))), [])


def test_a_voltage_on_the_limit_is_inside_the_band():
    assert violation_pu(np.array([[1.05, 1.06], [0.95, 0.93]]), 0.05) == pytest.approx([0, 0.03], abs=1e-15)


def test_an_internal_bus_has_no_voltage_in_the_results_and_its_shunt_counts_as_losses():
    buses = (TWO_BUSES.buses[0], Bus("2", 10, shunt_mw=1.0, is_internal=True))
    flow = Solved(RadialSweep, Network(buses, TWO_BUSES.branches)).solve()
    assert flow.v_pu.tolist() == [[1.0]]
    assert flow.loss_mw[0] == pytest.approx((1 / (1.01 + 0.02j)).real)
