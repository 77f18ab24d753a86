"""Line regulators, heavy reverse flow and loads near collapse."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

import cosim
from cosim.grid.flow import EXACT_PU, Channel, Quantity
from cosim.grid.network import Branch, Bus, Network
from cosim.grid.powerflow.solvers import fastest_solver
from cosim.runs.network_files import network_files
from tests.support.builders import FAULTS, NO_DEVICES, Solved, invoke, two_bus_scenario, write, write_profile
from tests.support.effort import exhaustive
from tests.support.hard_grids import hard_grid, pypower_voltages
from tests.support.invariants import check_run
from tests.support.networks import pypower_flow, pypower_solution

REGULATOR = FAULTS / "regulator/day.toml"
# Each of these once went wrong in a way of its own.
TELLING_SEEDS = (7, 15, 16, 35, 130, 134)
OTHER_SEEDS = [seed for seed in range(300) if seed not in TELLING_SEEDS]


@pytest.mark.slow
@pytest.mark.parametrize("seed", [*TELLING_SEEDS, *OTHER_SEEDS[:24], *exhaustive(*OTHER_SEEDS[24:])])
def test_flows_are_found_limits_are_kept_and_honest_runs_pass(seed):
    grid = hard_grid(seed)
    scenario = grid.write()
    taps, network = grid.operating_point(np.random.default_rng(seed))
    for interval, (load, sun) in enumerate([(1.0, 0.3), (0.4, 1.0)]):
        if expected := pypower_voltages(grid.in_interval(network, load, sun)):
            assert cosim.flow(scenario, interval=interval, set=taps).summary["v_pu"] == pytest.approx(
                expected, abs=1e-6
            )

    runs = {optimiser: cosim.run(scenario, optimiser=optimiser) for optimiser in ("milp", "hybrid", "moead")}
    keeps = {name: run.fronts.query("chosen and violation_pu == 0").interval for name, run in runs.items()}
    assert set(keeps["milp"]) >= {*keeps["hybrid"], *keeps["moead"]}
    for run in (*runs.values(), cosim.run(scenario, control="local"), cosim.run(scenario, control="off")):
        assert cosim.audit(run).summary["findings"] == []


def test_a_regulator_on_a_very_short_branch():
    # From PYPOWER, started at the voltages without load.
    assert cosim.flow(REGULATOR, set={"branch_tap.REG.base_ratio": 0.95}).summary["v_pu"]["3"] == pytest.approx(
        1.020414, abs=5e-7
    )
    runs = cosim.compare(REGULATOR, optimiser="milp").runs
    assert runs["local"].voltages.query("bus == 3").v_pu.between(1.02, 1.03).all()
    assert runs["vvc"].summary["violated_intervals"] == []
    check_run(runs["local"])


@pytest.mark.parametrize("control", ["local", "vvc"])
def test_ten_regulators_on_300_buses(control):
    buses = [Bus("0", 11, source_v_pu=1.0), *(Bus(str(at), 11, 0.008, 0.003) for at in range(1, 301))]
    regulated = range(14, 300, 30)
    branches = [
        Branch(str(at), str(at + 1), *((0.001, 0.002) if at in regulated else (0.05, 0.05))) for at in range(300)
    ]
    for name, data in network_files(Network(tuple(buses), tuple(branches))).items():
        write(f"net/{name}", data.decode())
    taps = "".join(f'[[branch_tap]]\nname = "R{at}"\nbranch = "{at}-{at + 1}"\npositions = 33\n' for at in regulated)
    scenario = write("day.toml", f'network.file = "net"\nprofiles.file = "{write_profile(load=[1.0])}"\n{taps}')
    summary = cosim.run(scenario, control=control, optimiser="milp").summary
    assert summary["base_v_min_pu"] < 0.8
    assert summary["violated_intervals"] == []


def test_a_source_tap_before_a_very_short_branch_in_a_ring():
    buses = (Bus("1", 10, source_v_pu=1.0), Bus("2", 10), Bus("3", 10, 1.0, 0.5), Bus("4", 10))
    branches = (Branch("1", "2", 1e-6, 1e-6), Branch("2", "3", 2, 4), Branch("2", "4", 1, 2), Branch("4", "3", 1, 2))
    source_v_pu = np.array([0.9, 0.95, 1.05, 1.1])
    solved = Solved(fastest_solver, Network(buses, branches), [Channel(Quantity.HELD_V_PU, "1")])
    half = source_v_pu**2 / 2 - 0.02  # The two paths together are the line of TWO_BUSES.
    expected = np.sqrt(half + np.sqrt(half**2 - 0.000625))
    assert_allclose(solved.solve(1.0, source_v_pu[None]).v_pu[solved.buses.index("3")], expected, atol=1e-7)


def test_a_radial_flow_that_the_sweep_misses():
    buses = (Bus("0", 1, source_v_pu=1.0), Bus("1", 1, -2.0, -2.6), Bus("2", 1, -3.7, 0.2))
    network = Network(buses, (Branch("0", "1", 0.1, 0.2), Branch("1", "2", 0.1, 0.2)))
    solved = Solved(fastest_solver, network)
    assert not solved.solve().converged[0]
    flow = solved.solve(1.0, NO_DEVICES, EXACT_PU, phasors=True)
    # From a flat start PYPOWER finds the lower of two solutions that lie close together.
    assert abs(pypower_flow(network)[0]["2"]) < flow.v_pu[2, 0]
    v_pu, loss_mw = pypower_solution(network, start_pu=dict(zip("012", flow.phasors_pu[:, 0], strict=True)))
    assert_allclose(flow.phasors_pu[:, 0], list(v_pu.values()), atol=1e-8)
    assert flow.loss_mw[0] == pytest.approx(loss_mw)


def test_a_local_step_that_has_no_solution_is_reported():
    # The town collapses below a source of 0.9487 p.u., and the tap wants that source lower.
    tap = '[[tap_changer]]\nname = "T"\nbus = 1\nregulated_bus = 1\nv_min_pu = 0.9\nv_max_pu = 1\npositions = 11\n'
    scenario = two_bus_scenario(tap + "band_pu = [0.89, 0.91]\n", load=[10])
    run = cosim.run(scenario, control="local")
    assert run.events.values.tolist() == [[0, "T", "step_unsolved", pytest.approx(0.95)]]
    printed = invoke("run", scenario, "--control", "local", "--no-report").stdout
    assert "T stopped outside its band in interval 0, where the network has no solution" in " ".join(printed.split())
    check_run(run)


@pytest.mark.parametrize(("rating_mva", "min_share"), [(20, 0), (12, 0.5)])
def test_a_huge_solar_farm_at_the_feeders_end(rating_mva, min_share):
    farm = {"generator.DG4.bus": 18, "generator.DG4.rating_mva": rating_mva, "generator.DG4.min_share": min_share}
    run = cosim.run("ieee33-day", profile=FAULTS / "noon.csv", optimiser="milp", set={"network.load_scale": 1, **farm})
    assert run.summary["base_v_max_pu"] > 1.4
    assert run.summary["v_max_pu"] <= 1.05 or min_share
    check_run(run)


def test_the_audit_does_not_land_on_the_low_voltage_solution():
    check_run(cosim.run(FAULTS / "audit_low_root/s.toml"))
