import json
import shutil
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from pymoo.algorithms.moo.sms import SMSEMOA
from pymoo.algorithms.soo.nonconvex.ga import GA

import cosim
from cosim.registry import OPTIMISERS
from tests.support.builders import ROOT, invoke, refusal, two_bus_scenario, write, write_profile

TINY = {"control.population": 12, "control.generations": 3}
BANK = '[[capacitor]]\nname = "C"\nbus = 2\nsteps = 6\nstep_mvar = 0.25\n'


def test_a_bank_on_two_buses_trades_losses_against_voltage():
    # Losses are least with the load's 0.5 Mvar made up. The voltage is nearest 1 p.u. with 0.5 more, for the 1 MW.
    study = cosim.optimise(two_bus_scenario(BANK))
    assert study.front["C.q_mvar"].tolist() == [0.5, 0.75, 1.0]
    assert study.summary["untouched"]["v_min_pu"] == pytest.approx(0.979463, abs=1e-6)
    assert not list(Path().glob("runs"))


@pytest.mark.slow
@pytest.mark.parametrize("optimiser", OPTIMISERS)
@pytest.mark.parametrize("scenario", ["ieee30-reactive", "ieee69-reconfiguration", "ieee33-day"])
def test_every_optimiser_searches_every_kind_of_scenario_and_repeats_itself(scenario, optimiser):
    options = {"limits.voltage": False, "limits.reactive": False, "study.objectives": ["loss_mw"], **TINY}
    first, second = (cosim.optimise(scenario, optimiser=optimiser, set=options, seed=3) for _ in range(2))
    assert len(first.front) == 1
    assert first.front.equals(second.front)
    if optimiser in ("hybrid", "milp"):
        assert first.summary["best"]["loss_mw"] < 0.95 * first.summary["untouched"]["objectives"]["loss_mw"]


def test_the_command_writes_a_folder_that_opens_repeats_and_is_drawn_again():
    printed = json.loads(invoke("optimise", "ieee69-sop", "--optimiser", "milp", "--out", "out", "--json").stdout)
    study = cosim.load_study("out")
    assert printed == study.summary | {"out": "out"}
    assert (
        printed["best"]
        == pd.read_csv("out/front.csv", float_precision="round_trip")[printed["objectives"]].min().to_dict()
    )
    assert [each["point"] for each in printed["compromises"]] == study.front[study.front.compromise].sort_values(
        "cluster"
    ).point.tolist()
    assert cosim.optimise("out/inputs/scenario.toml").front.equals(study.front)
    assert invoke("optimise", "ieee69-sop", "--out", "out").exit_code == 2
    assert "this is a study" in invoke("audit", "out").stderr
    assert "Voltages before and after" in cosim.report("out").read_text("utf-8")
    Path("out/front.csv").write_text("point\n")
    assert "front.csv: it was changed after the study" in invoke("report", "out").stderr


def test_a_study_of_format_1_opens_whole():
    shutil.copytree(ROOT / "tests/fixtures/study-1", "old")
    study = cosim.load_study("old")
    tables = ("front", "fronts", "searches", "convergence", "voltages", "converters", "dc_buses", "dc_lines")
    assert all(len(getattr(study, name)) > 1 for name in tables)
    assert "Hypervolume ratio" in cosim.report("old").read_text("utf-8")


def test_several_optimisers_and_seeds_give_medians_and_worsts():
    options = ["--set", "control.generations=20", "--out", "out", "--no-report"]
    text = invoke(
        "optimise", "ieee30-reactive", "--optimiser", "cpsmoea,moead", "--seeds", 3, "--seed", 4, *options
    ).stdout
    searches = cosim.load_study("out").searches
    assert searches.seed.tolist() == [4, 5, 6] * 2
    own = searches.query("optimiser == 'moead'")
    assert f"{own.hypervolume.median():.5g} ({own.hypervolume.min():.5g})" in text
    assert f"{own.igd.median():.3g} ({own.igd.max():.3g})" in text


def test_a_known_front_is_the_reference():
    front = cosim.optimise(two_bus_scenario(BANK), out="first").front
    front[["voltage_quality", "loss_mw"]][:2].to_csv("known.csv", sep=";", decimal=",", index=False)
    (row,) = cosim.optimise("day.toml", reference="known.csv").searches.itertuples()
    assert row.igd == pytest.approx(0)
    assert row.gd > 0.1
    with pytest.raises(cosim.InputError, match="voltage_deviation"):
        cosim.optimise("day.toml", reference="known.csv", set={"study.objectives": "loss_mw,voltage_deviation"})


def test_weights_move_the_compromise():
    def chosen(loss, voltage):
        options = {"study.weights": {"loss_mw": loss, "voltage_quality": voltage}, "study.clusters": 1}
        return cosim.optimise(two_bus_scenario(BANK), set=options).summary["compromises"][0]["setpoints"]["C.q_mvar"]

    assert chosen(9, 1) == 0.5
    assert chosen(1, 9) == 1.0


def test_a_pymoo_algorithm_searches_a_study_and_a_day():
    algorithm = SMSEMOA(pop_size=10)
    state = np.random.get_state()[1].copy()  # noqa: NPY002
    study = cosim.optimise(two_bus_scenario(BANK), optimiser=["milp", algorithm], set=TINY)
    assert study.searches[["optimiser", "points"]].values.tolist() == [["milp", 3], ["SMSEMOA", 3]]
    run = cosim.run("day.toml", optimiser=algorithm, set=TINY)
    assert run.setpoints.q_mvar.item() == 1.0
    assert run.summary["optimiser"] == "pymoo"
    assert cosim.audit(run).ok
    with pytest.raises(cosim.InputError, match="takes 2 objectives"):
        cosim.optimise("day.toml", optimiser=GA())
    assert (np.random.get_state()[1] == state).all()  # noqa: NPY002


def test_without_pymoo_the_message_gives_the_install_command(monkeypatch):
    monkeypatch.setattr("cosim.simulation.controls.has_pymoo", lambda: False)
    assert 'pip install ".[pymoo]"' in invoke("optimise", two_bus_scenario(BANK), "--optimiser", "pymoo").stderr


def test_with_no_feasible_point_it_exits_1_and_shows_what_is_broken():
    result = invoke("optimise", two_bus_scenario(BANK, load=[4]), "--out", "out")
    study = cosim.load_study("out")
    least = study.summary["least_violation"]
    assert result.exit_code == 1
    assert study.front.empty
    assert least["setpoints"]["C.position"] == 6
    assert least["broken"] == [
        {"limit": "voltage", "place": "2", "value": pytest.approx(0.95 - least["violation_pu"]), "bound": 0.95}
    ]
    assert "Voltage of bus 2 (p.u.)" in result.stdout
    assert "Voltage of bus 2 (p.u.)" in Path("out/report.html").read_text("utf-8")
    assert cosim.optimise("day.toml", set={"limits.voltage": False}).feasible


@pytest.mark.parametrize("optimiser", OPTIMISERS)
def test_with_no_solution_at_all_it_exits_1(optimiser):
    result = invoke(
        "optimise", two_bus_scenario(BANK, load=[90]), "--optimiser", optimiser, "--set", "control.generations=2"
    )
    assert result.exit_code == 1
    assert "has no solution under any" in result.stdout


def test_the_interval_is_the_busiest_unless_one_is_named():
    scenario = two_bus_scenario(BANK, load=[1, 2, 1])
    assert [cosim.optimise(scenario, optimiser="milp", interval=at).summary["interval"] for at in (None, 0)] == [1, 0]


def test_names_stay_text():
    scenario = two_bus_scenario(BANK.replace('"C"', '"=<b>$x$.1"'))
    study = cosim.optimise(scenario, optimiser="milp", out="out", report=True)
    assert study.front["=<b>$x$.1.position"].tolist() == [2, 3, 4]
    assert ",'=<b>" in Path("out/front.csv").read_text("utf-8")
    assert "<b>" not in Path("out/report.html").read_text("utf-8")


@pytest.mark.parametrize(
    ("scenario", "options", "words"),
    [
        (
            "ieee30-reactive",
            {"set": {"study": {"objectives": ["load_balance"]}}},
            "load_balance cannot be measured, since no branch has a rating",
        ),
        ("ieee69-sop", {"set": {"study.objectives": ["loss", "voltage_quality"]}}, "Did you mean 'loss_mw'"),
        ("ieee69-sop", {"set": {"study.objectives": ["loss_mw"] * 2}}, "listed twice"),
        ("ieee69-sop", {"set": {"study.weights": {"loss_mw": 1}}}, "Give a figure for each objective"),
        ("ieee69-sop", {"set": {"study.weights": [1, 2, 3]}}, "does not name its figures"),
        ("ieee69-sop", {"set": {"soft_open_point": []}}, "nothing to optimise"),
        ("ieee69-sop", {"interval": 1}, "there is no interval 1"),
        ("ieee69-sop", {"seeds": 0}, "not a number of seeds"),
        ("ieee69-sop", {"optimiser": ["milp", "nsga"]}, "'nsga' is not an optimiser"),
    ],
)
def test_a_study_that_cannot_be_is_refused(scenario, options, words):
    with pytest.raises(cosim.InputError) as error:
        cosim.optimise(scenario, **options)
    assert words in str(error.value)


def test_a_day_without_profiles_needs_a_study_table():
    write_profile(load=[1])
    assert "profiles" in refusal(write("bare.toml", '[network]\nfile = "ieee69"'))
    assert cosim.run("ieee69-sop", control="off").summary["hours"] == 1
