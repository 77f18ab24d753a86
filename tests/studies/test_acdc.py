"""The AC/DC studies against a separately written solver's figures, optima found by IPOPT, and PYPOWER."""

import numpy as np
import pandas as pd
import pytest

import cosim
from benchmarks.acdc import OBJECTIVES
from benchmarks.pypower_acdc import PypowerAcDc
from cosim.control.sqp.weighted_descent import WeightedDescent
from cosim.studies.candidates import named_setpoints
from cosim.studies.searching import StudyPoint
from tests.support.effort import SEEDS

FILE_TAPS = (0.978, 0.969, 0.932)
FILE_SHUNT = 19


def check_with_pypower(name, front):
    peer = PypowerAcDc(name, 1e-10)
    solved = [peer.solve(row) for row in front.filter(like=".").to_dict("records")]
    figures = np.array([[each[key] for key in OBJECTIVES] for each in solved])
    assert figures == pytest.approx(front[OBJECTIVES].to_numpy(), rel=1e-6)
    assert max(each["violation_pu"] for each in solved) < 1e-7


@pytest.mark.parametrize(
    ("name", "figures", "balancing_mw"),
    [
        ("ieee14-hvdc2", ("16.2865", "1405.441", "0.023116"), -51.859),
        ("ieee14-hvdc3", ("17.3866", "1415.393", "0.023124"), -89.985),
        ("ieee300-hvdc", ("411.547", "354175", "0.197970"), -117.644),
    ],
)
def test_the_untouched_cases(name, figures, balancing_mw):
    point = StudyPoint(cosim.load_scenario(name)._inputs)
    check_figures(point, point.untouched(), figures, balancing_mw)


def check_figures(point, readings, figures, balancing_mw):
    """To the last digit that is given."""
    for ours, known in zip(point.problem().judge(None, readings).objectives[0], figures, strict=True):
        assert f"{ours:.{len(known.partition('.')[2])}f}" == known
    assert readings.dc.power_mva.real[point.evaluator.model.dc.balances, 0] == pytest.approx([balancing_mw], abs=1e-3)


@pytest.mark.parametrize(
    ("terminals", "p_mw", "v_pu", "stations", "taps", "shunt", "figures", "balancing_mw"),
    [
        (2, (100.2, 30, 9.9, 10), (1.048, 1.017, 1.035, 1.033), (0.996, -9.5, 49.5, 10.4),
         FILE_TAPS, FILE_SHUNT, ("9.0246", "937.346", "0.005032"), -52.165),
        (2, (97.2, 30, 9.9, 10), (1.044, 1.011, 1.025, 1.042), (0.988, -9.5, 50.1, 10.4),
         (1.0405, 0.9565, 1.007), 17, ("8.9422", "929.051", "0.002994"), -52.771),
        (2, (96.4, 29.9, 10, 9.7), (1.048, 1.012, 1.022, 1.042), (-55.0, -9.4, 1.057, 10.5),
         (1.028, 0.9815, 1.007), 17, ("8.9563", "928.793", "0.009509"), 52.322),
        (3, (111.2, 30, 9.9, 10), (1.049, 1.027, 1.029, 1.06), (1.059, 12.6, 97.9, 0.5, -14.3, 11.7),
         FILE_TAPS, FILE_SHUNT, ("9.8225", "977.318", "0.014844"), -89.547),
        (3, (92.4, 30, 10, 9.8), (1.043, 1.007, 1.023, 1.059), (1.052, 12.8, 96.9, 0.8, -14.3, 11.8),
         (1.0155, 0.994, 0.957), 17, ("10.2925", "926.272", "0.008866"), -88.515),
    ],
)  # fmt: skip
def test_the_papers_settings(terminals, p_mw, v_pu, stations, taps, shunt, figures, balancing_mw):
    name = f"ieee14-hvdc{terminals}"
    tables = PypowerAcDc(name).tables["converter"]
    if balancing_mw > 0:  # Bus 4 holds the DC voltage.
        tables[0]["dc_control"] = "power"
        tables[1]["dc_control"] = "voltage"
        del tables[1]["base_p_mw"]
    point = StudyPoint(cosim.load_scenario(name, set={"converter": tables})._inputs)
    x = np.array([[1.06, *v_pu, *np.subtract(taps, 0.9) / 0.0125, shunt, *p_mw, *stations]])
    check_figures(point, point.problem().read(x), figures, balancing_mw)


@pytest.mark.slow
@pytest.mark.parametrize(("terminals", "optima"), [(2, (7.93756, 898.3491)), (3, (8.89661, 904.9553))])
def test_the_default_optimiser_on_14_buses(terminals, optima):
    study = cosim.optimise(f"ieee14-hvdc{terminals}", seeds=SEEDS)
    for name, least in zip(OBJECTIVES, optima, strict=False):
        assert study.searches[name].between(0.9999 * least, 1.01 * least).all()
    assert study.searches.voltage_deviation_squared.max() <= 0.0005
    steps = np.hstack([study.front.filter(like=".ratio") / 0.0125, study.front[["C9.q_mvar"]]])
    assert steps == pytest.approx(np.rint(steps))
    assert [each["cluster"] for each in study.summary["compromises"]] == [0, 1, 2]
    check_with_pypower(f"ieee14-hvdc{terminals}", study.front[::8])


def test_our_changes_to_the_swarm_pay():
    searches = cosim.optimise("ieee14-hvdc2", optimiser=["mopso", "mopso-published"], seeds=3).searches
    ours, published = (rows for _, rows in searches.groupby("optimiser"))
    assert set(searches.evaluations) == {5100}
    assert ours.loss_mw.max() < 9 < published.loss_mw.min()
    assert ours.points.min() > 3 * published.points.max()


def test_generation_less_load_on_300_buses_also_counts_the_shunts():
    scenario = cosim.load_scenario("ieee300-hvdc")
    point = StudyPoint(scenario._inputs)
    readings = point.untouched()
    buses = scenario.buses.set_index("bus").loc[[int(terminal.bus) for terminal in point.evaluator.model.terminals]]
    shunts_mw = buses.shunt_mw.fillna(0).to_numpy() @ readings.v_pu**2
    assert readings.loss_mw + shunts_mw == pytest.approx([412.757], abs=5e-4)


def test_a_descent_on_300_buses_beats_the_start_in_every_objective():
    """The whole front takes too long for a test, and is a benchmark."""
    point = StudyPoint(cosim.load_scenario("ieee300-hvdc")._inputs)
    start = np.array([411.547, 354175, 0.197970])
    descent = WeightedDescent(point.problem(), 1 / start, 1e-3, 20)
    found = descent.on_steps(descent.relaxed(point.space.idle))
    assert (found.objectives < 0.9 * start).all()
    row = dict(zip(OBJECTIVES, found.objectives[0], strict=True)) | named_setpoints(point.space, found.x[0])
    check_with_pypower("ieee300-hvdc", pd.DataFrame([row]))


def test_the_report_and_the_tables_show_the_dc_side():
    study = cosim.optimise("stagg5-acdc", optimiser="milp", out="study")
    assert [each["limit"] for each in study.summary["untouched"]["broken"]] == ["converter_voltage"]
    assert study.converters.query("state != 'untouched'").valve_v_pu.between(0.9, 1.1).all()
    assert study.dc_lines.from_mw[0] == pytest.approx(30.664828)
    page = cosim.report("study").read_text("utf-8")
    assert "DC voltages before and after" in page
    assert "Converter stations and their capability" in page
