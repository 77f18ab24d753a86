"""What has been released, and must keep working. Add to these lists, and never take from them.

The routes are listed in `tests/service/test_openapi.py`, which has a server to ask.
"""

import inspect
import json
import re
import shutil
import sqlite3
import tomllib
from contextlib import closing
from operator import attrgetter

import pytest
import typer

import cosim
from cosim.cli import app
from cosim.inputs.settings import SCENARIO_FORMAT
from cosim.runs.agent_folder import AGENT_FORMAT
from cosim.runs.comparison import COMPARISON_FORMAT
from cosim.runs.formats import RUN_FORMAT
from cosim.runs.shared_copy import SHARE_FORMAT
from cosim.service.store import DATA_FORMAT
from cosim.studies.contents import STUDY_FORMAT
from cosim.sweeps.sweep import SWEEP_FORMAT
from tests.support.builders import ROOT

FIXTURES = ROOT / "tests/fixtures"

# Those before the star can be given by position, so their order counts. Those in capitals must be given.
SCENARIO = "network seed optimiser profile date step set"
ARGUMENTS = {
    "agent": "SCENARIO * microgrid broker wait_seconds out force seed profile date set controller progress",
    "audit": "RUN * entity digest agent out force scheduler workers progress",
    "compare": f"SCENARIO * out force report days agents controller progress {SCENARIO}",
    "flow": "NETWORK * interval out force profile date step set",
    "init": "NETWORK OUT * own force profile column date set",
    "load_run": "FOLDER *",
    "load_scenario": f"SCENARIO * days {SCENARIO}",
    "load_study": "FOLDER *",
    "load_sweep": "FOLDER *",
    "make_env": f"SCENARIO * dates violation_price days agents {SCENARIO}",
    "register": "KIND NAME THING * version",
    "optimise": f"SCENARIO * out force report seeds interval reference progress {SCENARIO}",
    "report": "RUN * out force formats buses interval",
    "run": f"SCENARIO * control out force report days agents remote listen broker wait_seconds progress {SCENARIO}",
    "share": "RUN * OUT entity force",
    "sweep": "SCENARIO * vary dates seeds chain study control out force summaries_only report scheduler workers"
    f" progress {SCENARIO}",
    "Agent.offer": "SELF INTERVAL *",
    "Agent.deliver": "SELF INTERVAL P_MW Q_MVAR *",
    "Delivery": "* P_MW q_mvar baseline_mw cost extra_cost baseline_mvar off_plan",
    "Bid": "* EDGES_MW GAINS_PER_MWH PRICE",
    "Simulation": f"SCENARIO * control days agents {SCENARIO}",
    "Simulation.step": "SELF orders *",
    "Interval": "* NUMBER START HOURS PROFILES ISLANDED",
    "Offer": "* LEAST_MW MOST_MW BASELINE_MW ask_up_per_mwh ask_down_per_mwh cost_curve"
    " holes_mw resting_mw baseline_mvar",
    "Run.save": "SELF OUT * force",
    "Study.save": "SELF OUT * force",
}

DC_TABLES = "converters dc_buses dc_lines"
ATTRIBUTES = {
    "Agent": "offer deliver",
    "Audit": "ok summary findings statement",
    "Comparison": "runs summary folder network costs entities",
    "Delivery": "p_mw q_mvar baseline_mw cost extra_cost baseline_mvar off_plan",
    "Bid": "edges_mw gains_per_mwh price",
    "Simulation": "done observe step result",
    "Observation": "interval start hours forecasts voltages_pu baseline_voltages_pu positions offers devices",
    "Step": "interval status vq loss_mw violation_pu voltages_pu delivered repairs costs total_cost payments",
    "Flow": f"converged summary buses branches {DC_TABLES}",
    "InputError": "mistakes",
    "Interval": "number start hours profiles islanded",
    "Offer": "least_mw most_mw baseline_mw ask_up_per_mwh ask_down_per_mwh cost_curve"
    " holes_mw resting_mw baseline_mvar",
    "Run": "summary folder save intervals voltages loading setpoints dispatch ledger costs fronts events agents"
    " alternatives assets"
    f" messages {DC_TABLES}",
    "Scenario": "name buses branches profiles",
    "Study": f"feasible summary folder save front searches fronts convergence voltages {DC_TABLES}",
    "Sweep": "ok summary folder table",
}

WRITING = "--out --force --quiet -q --json"
RUNNING = f"scenario --report --no-report --seed --optimiser --profile --date --step --set {WRITING}"
FLAGS = {
    "agent": f"scenario --microgrid --broker --wait-seconds --seed --profile --date --set {WRITING}",
    "audit": f"run --entity --digest --agent --scheduler --workers {WRITING}",
    "compare": f"{RUNNING} --days",
    "flow": f"network --interval --all --profile --date --step --set {WRITING}",
    "init": f"network --own --profile --column --date --set {WRITING}",
    "list": "--json",
    "optimise": f"{RUNNING} --seeds --interval --reference",
    "profile": "file --column --date --day --sheet --where --time-column --zone --stamps --date-order --step --unit"
    " --cumulative --no-cumulative --header-row"
    " --decimal --separator --encoding --fill --json",
    "report": f"run --format --bus --interval {WRITING}",
    "run": f"{RUNNING} --control --days --remote --listen --broker --wait-seconds",
    "serve": "--host --port --data --workers --token --allow-host --max-upload-mb --max-unpacked-mb --max-queue"
    " --max-job-seconds --max-job-mb",
    "share": f"run --entity {WRITING}",
    "sweep": f"{RUNNING} --vary --dates --seeds --chain --study --control --summaries-only --scheduler --workers",
}

# Each stored kind's newest format, and the file that states a fixture's.
FORMATS = {
    "agent": (AGENT_FORMAT, "agent.json"),
    "compare": (COMPARISON_FORMAT, "compare.json"),
    "run": (RUN_FORMAT, "run.json"),
    "scenario": (SCENARIO_FORMAT, "day.toml"),
    "service": (DATA_FORMAT, "cosim.sqlite"),
    "share": (SHARE_FORMAT, "share.json"),
    "study": (STUDY_FORMAT, "study.json"),
    "sweep": (SWEEP_FORMAT, "sweep.json"),
}


def test_the_public_names():
    assert set(dir(cosim)) == {"__version__", *ATTRIBUTES, *(name for name in ARGUMENTS if "." not in name)}
    assert all(hasattr(cosim, name) for name in dir(cosim))


@pytest.mark.parametrize("name", ARGUMENTS)
def test_the_arguments(name):
    by_position, by_name = [], set()
    for each in inspect.signature(attrgetter(name)(cosim)).parameters.values():
        word = each.name.upper() if each.default is each.empty else each.name
        if each.kind is each.KEYWORD_ONLY:
            by_name.add(word)
        else:
            by_position.append(word)
    before, after = ARGUMENTS[name].split("*")
    assert (by_position, by_name) == (before.split(), set(after.split()))


def test_the_attributes():
    scenario = cosim.load_scenario(FIXTURES / "scenario-1/day.toml", optimiser="milp")
    with pytest.raises(cosim.InputError) as refused:
        cosim.load_scenario(scenario, step="soon")
    comparison = cosim.compare(scenario)
    objects = [
        *(scenario, comparison, comparison.runs["off"], cosim.audit(comparison.runs["off"]), cosim.flow(scenario)),
        *(cosim.load_study(FIXTURES / "study-1"), cosim.load_sweep(FIXTURES / "sweep-1"), refused.value),
        cosim.Interval(number=0, start="00:00", hours=1, profiles={}, islanded=False),
        cosim.Offer(least_mw=0, most_mw=1, baseline_mw=0),
        cosim.Delivery(p_mw=0),
        cosim.Bid(edges_mw=(0, 1), gains_per_mwh=(1,), price=None),
        *(day := cosim.Simulation(scenario), day.observe(), day.step({})),
    ]
    found = {"Agent": dir(cosim.Agent)} | {type(each).__name__: dir(each) for each in objects}
    inherited = set(dir(ValueError))
    assert {name: {word for word in words if word[0] != "_"} - inherited for name, words in found.items()} == {
        name: set(words.split()) for name, words in ATTRIBUTES.items()
    }
    assert all(hasattr(refused.value.mistakes[0], name) for name in ("file", "place", "cause", "fix"))


def flags_of(command):
    return {flag for parameter in command.params for flag in (*parameter.opts, *parameter.secondary_opts)}


def test_the_commands_and_their_flags():
    program = typer.main.get_command(app)
    assert flags_of(program) == {"--version"}
    assert {name: flags_of(command) for name, command in program.commands.items()} == {
        name: set(flags.split()) for name, flags in FLAGS.items()
    }


def format_of(path):
    if path.suffix == ".sqlite":  # A copy, since opening a database can write beside it.
        with closing(sqlite3.connect(shutil.copy(path, "."))) as database:
            return database.execute("PRAGMA user_version").fetchone()[0]
    return (tomllib if path.suffix == ".toml" else json).loads(path.read_text("utf-8"))["format"]


def test_every_format_of_every_stored_kind_has_a_fixture():
    wanted = {(kind, number) for kind, (newest, _) in FORMATS.items() for number in range(1, newest + 1)}
    assert {folder.name for folder in FIXTURES.iterdir()} == {f"{kind}-{number}" for kind, number in wanted}
    for kind, number in wanted:
        assert format_of(FIXTURES / f"{kind}-{number}" / FORMATS[kind][1]) == number


def test_no_stored_kind_is_left_out():
    source = "\n".join(path.read_text("utf-8") for path in ROOT.glob("cosim/**/*.py"))
    assert len(re.findall(r"^\w+_FORMAT = \d+", source, re.MULTILINE)) == len(FORMATS)


def test_the_citation_is_of_this_version():
    assert f"\nversion: {cosim.__version__}\n" in (ROOT / "CITATION.cff").read_text("utf-8")


def test_an_agents_folder_of_format_1_still_checks_its_run():
    audit = cosim.audit(FIXTURES / "agent-1/copy", agent=FIXTURES / "agent-1")
    assert audit.summary["findings"] == []
    assert audit.summary["statement"]["total"] > 0
