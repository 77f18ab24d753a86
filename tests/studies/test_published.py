"""The bundled studies against the papers' tables, optima found by IPOPT or by enumeration, and PYPOWER."""

import numpy as np
import pytest

import cosim
from benchmarks.pypower_peer import PypowerStudy
from benchmarks.study import CONTINUOUS_HYPERVOLUME, generation_at
from cosim.registry import OBJECTIVES
from cosim.search.taxicab import sweep
from cosim.studies.searching import StudyPoint
from tests.support.effort import SEEDS, further

FEEDER_OBJECTIVES = ["loss_mw", "load_balance_published", "voltage_profile_kv", "load_balance"]
CHECKED_BY_PYPOWER = [name for name in OBJECTIVES if name not in ("emission_lb_h", "voltage_deviation_squared", "cost")]


def point_of(scenario, **options):
    return StudyPoint(cosim.load_scenario(scenario, set=options)._inputs)


def check_with_pypower(name, study, penetration=0.0):
    injections_mw = dict.fromkeys((11, 12, 64, 65), penetration * 3.8021 / 4)
    peer = PypowerStudy(cosim.load_scenario(name), injections_mw, 1e-10)
    names = study.summary["objectives"]
    solved = [peer.solve(row) for row in study.front.filter(like=".").to_dict("records")]
    figures = np.array([[each[name] for name in names] for each in solved])
    assert figures == pytest.approx(study.front[names].to_numpy(), rel=1e-6)
    assert not study.summary["limits"]["voltage"] or max(each["violation_pu"] for each in solved) < 1e-8
    assert ((figures[:, None] <= figures).all(axis=2).sum(axis=0) == 1).all()


@pytest.mark.parametrize(("name", "figures"), [("ieee30", (17.5569, 6.2559)), ("ieee118", (132.8629, 14.3934))])
def test_the_untouched_cases(name, figures):
    point = point_of(f"{name}-reactive")
    assert point.problem().judge(None, point.untouched()).objectives[0] == pytest.approx(figures, abs=1e-4)


@pytest.mark.parametrize(
    ("voltages", "ratios", "shunts", "figures"),
    [
        ((1.06, 1.043, 1.01, 1.01, 1.082, 1.071), (98, 97, 93, 97), (5, 19, 4), (17.5243, 6.2241, 1.0579)),
        ((1.1, 1.0778, 1.0417, 1.0478, 1.0393, 1.0293), (105, 105, 105, 100), (12, 20, 12), (16.1773, 4.0327, 1.0702)),
        ((1.1, 1.0778, 1.0417, 1.0478, 1.0393, 1.0293), (105, 105, 103, 100), (12, 20, 12), (16.1715, 3.9352, 1.0687)),
        ((1.0836, 1.053, 1.007, 1.0065, 0.9923, 1.0234), (101, 95, 98, 96), (1, 16, 14), (17.2041, 1.7615, 1.0295)),
    ],
)
def test_the_papers_settings_on_30_buses(voltages, ratios, shunts, figures):
    problem = point_of("ieee30-reactive").problem()
    x = np.array([[*voltages, *np.subtract(ratios, 90), *shunts]])
    highest_pu = problem.read(x).v_pu[~problem.evaluator.model.is_held].max()
    assert (*problem.evaluate(x).objectives[0], highest_pu) == pytest.approx(figures, abs=1e-4)


@pytest.mark.parametrize(
    ("penetration", "x", "figures"),
    [
        (0, (0, 0, 0), (224.992, 10.819, 23.253, 4.186)),
        (0.5, (0, 0, 0), (97.690, 4.310, 11.522, 1.851)),
        (1, (0, 0, 0), (107.850, 2.171, 2.219, 1.750)),
        (1.5, (0, 0, 0), (227.106, 3.413, 10.028, 3.454)),
        (2, (0, 0, 0), (436.371, 7.368, 19.511, 6.669)),
        (0.5, (-1, 0.5, 1), (36.336, 1.126, 3.195)),
    ],
)
def test_the_69_bus_feeder(penetration, x, figures):
    point = point_of("ieee69-sop", **generation_at(penetration), **{"study.objectives": FEEDER_OBJECTIVES})
    ours = point.problem().evaluate(np.array([x], dtype=float)).objectives[0] * [1000, 1, 1, 1]
    assert ours[: len(figures)] == pytest.approx(figures, abs=1e-3)


@pytest.mark.slow
def test_the_default_optimiser_on_30_buses():
    study = cosim.optimise("ieee30-reactive", seeds=SEEDS)
    assert study.searches.hypervolume.min() >= 0.985 * CONTINUOUS_HYPERVOLUME
    assert study.searches.loss_mw.max() <= 16.40
    steps = np.hstack([100 * study.front.filter(like=".ratio"), study.front.filter(like=".q_mvar")])
    assert steps == pytest.approx(np.rint(steps))
    check_with_pypower("ieee30-reactive", study)


@pytest.mark.slow
def test_cpsmoea_at_the_published_budget():
    study = cosim.optimise("ieee30-reactive", optimiser="cpsmoea", seeds=5)
    assert study.searches.hypervolume.median() >= 0.93 * CONTINUOUS_HYPERVOLUME
    assert set(study.searches.evaluations) == {10_000}
    check_with_pypower("ieee30-reactive", study)


def test_without_limits_the_least_loss_is_lower():
    loose = {"limits.voltage": False, "limits.reactive": False}
    assert cosim.optimise("ieee30-reactive", optimiser="milp", set=loose).summary["best"]["loss_mw"] == pytest.approx(
        15.934, abs=0.002
    )


@pytest.mark.slow
def test_118_buses():
    study = cosim.optimise("ieee118-reactive")
    assert study.front.query("voltage_deviation <= 3.7").loss_mw.min() <= 125.5
    assert study.summary["best"]["loss_mw"] <= 115.2
    check_with_pypower("ieee118-reactive", study)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("name", "penetration", "best"),
    [
        ("ieee69-sop", 0, (59.831, 0.972, 5.822)),
        ("ieee69-sop", 0.5, (28.456, 0.312, 2.524)),
        ("ieee69-sop", 1, (49.668, 0.694, 1.683)),
        ("ieee69-sop", 1.5, (119.253, 2.049, 3.060)),
        ("ieee69-sop", 2, (233.463, 4.309, 6.006)),
        ("ieee69-reconfiguration", 0, (98.605, 5.991, 9.932)),
        *further(
            ("ieee69-reconfiguration", 0.5, (61.366, 3.789, 3.417)),
            ("ieee69-reconfiguration", 1, (75.633, 2.049, 1.600)),
            ("ieee69-reconfiguration", 1.5, (154.966, 1.805, 2.005)),
            ("ieee69-reconfiguration", 2, (285.626, 2.537, 3.908)),
        ),
    ],
)
def test_each_objectives_optimum_on_the_69_bus_feeder(name, penetration, best):
    study = cosim.optimise(name, set={**generation_at(penetration), "control.max_front_points": 60})
    assert np.multiply(list(study.summary["best"].values()), [1000, 1, 1]) == pytest.approx(best, abs=1e-3)
    check_with_pypower(name, study, penetration)


def test_the_soft_open_point_within_limits():
    options = {"limits.voltage": True, "limits.current": True, "study.objectives": CHECKED_BY_PYPOWER}
    study = cosim.optimise("ieee69-sop", optimiser="milp", set=generation_at(2) | options)
    assert [study.summary["best"][name] for name in ("load_balance", "voltage_profile_kv")] == pytest.approx(
        [3.515, 6.668], abs=1e-3
    )
    check_with_pypower("ieee69-sop", study, 2)


def test_reconfiguration_within_the_band():
    options = {"limits.voltage": True, "study.objectives": "loss_mw"}
    best = [
        cosim.optimise("ieee69-reconfiguration", optimiser="milp", set=generation_at(at) | options).summary["best"]
        for at in (0, 2)
    ]
    assert best == [{"loss_mw": None}, {"loss_mw": pytest.approx(0.291984, abs=1e-6)}]


@pytest.mark.slow
def test_the_swarm_with_taxicab_search():
    study = cosim.optimise("ieee69-sop", optimiser="mopso-taxicab")
    best = study.summary["best"]
    assert (1000 * best["loss_mw"], best["load_balance_published"]) == pytest.approx((28.456, 0.312), abs=1e-3)
    assert best["voltage_profile_kv"] < 2.621  # What the swarm reaches without it.
    assert len(study.front) <= 100
    check_with_pypower("ieee69-sop", study, 0.5)


def test_fixed_generation_does_not_follow_the_load():
    flow = cosim.flow("ieee69-sop", set={"network.load_scale": 2}).summary
    assert flow["source_mw"] - flow["loss_mw"] == pytest.approx(1.5 * 3.8021)


@pytest.mark.parametrize(("penetration", "stall_kv"), [(0, 6.554), (0.5, 3.053), (1, 1.689)])
def test_taxicab_search_alone_stalls_on_the_voltage_profile(penetration, stall_kv):
    problem = point_of("ieee69-sop", **generation_at(penetration)).problem()
    point = problem.evaluate(np.zeros((1, 3)))
    for _ in range(20):
        point = sweep(problem, point, np.array([2]), np.arange(3))
    assert point.objectives[0, 2] == pytest.approx(stall_kv, abs=1e-3)
