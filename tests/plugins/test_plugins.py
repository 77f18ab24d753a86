import itertools
import math
import os
import subprocess
import sys
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pytest

import cosim
from cosim.scenario.inputs import KINDS
from cosim.service.pages.forms import build_form
from tests.support.builders import command, folder_bytes, forget_plugins, refusal, two_bus_scenario, write
from tests.support.small_day import PLANNED, PRICED, small_day, voltage_by_hand


@dataclass
class Statcom:
    rating_mvar: float
    profile: str | None = None

    def __post_init__(self):
        if self.rating_mvar < 0:
            raise ValueError("rating_mvar is negative")

    def ranges(self, profiles):
        most_mvar = self.rating_mvar * profiles.get(self.profile, 1)
        return {"q_mvar": (-most_mvar, 0, most_mvar)}


@dataclass
class Engine:
    """The same as the small day's diesel."""

    max_mw: float
    min_mw: float = 0.1

    def ranges(self, profiles):
        return [(0, 0, 0), (self.min_mw, self.max_mw, 60)]


def every_position(problem, rng):
    steps = [
        np.arange(low, high + 1) if whole else [rest]
        for low, high, rest, whole in zip(problem.low, problem.high, problem.resting, problem.integer, strict=True)
    ]
    return list(itertools.product(*steps))


def by_every_order(entities, gain):
    """Shapley's value, from its definition."""
    orders = list(itertools.permutations(entities))
    return {
        entity: sum(gain(order[: order.index(entity) + 1]) - gain(order[: order.index(entity)]) for order in orders)
        / len(orders)
        for entity in entities
    }


STATCOM = {"statcom": [{"name": "SC", "bus": 2, "rating_mvar": 0.5, "profile": "sun", "owner": "Firm"}]}
ENGINE = {"microgrid.M.ac.diesel": None, "microgrid.M.ac.engine": {"max_mw": 0.3}}
USES = {
    "optimiser": ("grid", every_position, {"control.optimiser": "grid"}),
    "decision": ("flattest", lambda front: front.vq.argmin(), {"control.decision": "flattest"}),
    "allocation": ("orders", by_every_order, {"reward.allocation": "orders"}),
    "cost": ("heat", lambda network: network.loss_mw, PRICED | {"costs.terms": {"heat": 50}}),
    "device": ("statcom", Statcom, STATCOM),
    "asset": ("engine", Engine, ENGINE),
}


def run_with(kind, thing=None, changes=None, **options):
    name, usual, own_changes = USES[kind]
    cosim.register(kind, name, thing or usual, version="1.2")
    return cosim.run(small_day(), set=own_changes | (changes or {}), **options)


def test_an_optimiser_and_a_decision_rule_find_the_best_positions_by_hand():
    cosim.register("decision", "flattest", USES["decision"][1])
    run = run_with("optimiser", changes={"control.decision": "flattest", "microgrid": []})
    taps_pu = np.linspace(0.96, 1.04, 9)
    options = [(tap, voltage_by_hand(tap, 2, 1 - 0.25 * bank)) for tap in taps_pu for bank in range(3)]
    assert run.intervals.vq[0] == pytest.approx(min(abs(tap - 1) + abs(v_pu - 1) for tap, v_pu in options) / 0.05)
    assert len(cosim.optimise(small_day(), optimiser="grid", interval=0).fronts) > 0


def test_shapleys_value_from_its_definition_pays_as_ours_does():
    run = run_with("allocation")
    ours = cosim.run(small_day(), set={"reward.allocation": "shapley"})
    assert run.ledger.payment.tolist() == pytest.approx(ours.ledger.payment.tolist(), abs=1e-9)
    assert cosim.audit(run, entity="Farm", out="statements").ok
    assert "from its definition" in Path("statements/statement-Farm.html").read_text("utf-8")


def test_a_term_that_prices_the_losses_costs_what_a_higher_price_does():
    run = run_with("cost")
    dearer = cosim.run(small_day(), set=PRICED | {"costs.loss_per_mwh": 150})
    assert run.summary["cost_parts"]["own_terms"] == pytest.approx(50 * run.summary["loss_mwh"])
    assert run.summary["total_cost"] == pytest.approx(dearer.summary["total_cost"], rel=1e-3)


def test_a_device_is_set_within_its_ranges_and_paid():
    cosim.register("device", "statcom", Statcom)
    run = cosim.run(two_bus_scenario(load=[1, 2], sun=[0.2, 1.0]), set=STATCOM, optimiser="milp")
    assert run.setpoints.q_mvar.tolist() == pytest.approx([0.1, 0.5])
    gains = [voltage_by_hand(1, p, p / 2 - q) - voltage_by_hand(1, p, p / 2) for p, q in ((1, 0.1), (2, 0.5))]
    assert run.summary["payments"] == {"Firm": pytest.approx(sum(gains) / 0.05)}
    assert "rating_mvar is negative" in refusal(small_day(), set=STATCOM | {"statcom.SC.rating_mvar": -1})


@pytest.mark.parametrize("changes", [{}, PLANNED], ids=["interval", "day"])
def test_an_asset_like_a_diesel_gives_a_diesels_day(changes):
    changes = PRICED | changes | {"microgrid.M.ac.battery.value_per_mwh": 50, "microgrid.M.tariff.buy_per_mwh": 90}
    run = run_with("asset", changes=changes)
    ours = cosim.run(small_day(), set=changes)
    assert ours.dispatch.diesel_mw.any()
    assert run.dispatch.other_mw.tolist() == pytest.approx(ours.dispatch.diesel_mw.tolist(), abs=1e-6)
    assert run.ledger.payment.tolist() == pytest.approx(ours.ledger.payment.tolist(), abs=1e-5)


def test_an_assets_keys_are_checked_and_have_a_form():
    cosim.register("asset", "engine", Engine)
    assert "Did you mean 'max_mw'" in refusal(small_day(), set={"microgrid.M.ac.engine": {"max_kw": 1}})
    assert "Did you mean 'engine'" in refusal(small_day(), set={"microgrid.M.ac.engin": {"max_mw": 1}})
    assert "ac.engine.min_mw" in [part.name for part in build_form(KINDS["microgrid"], {}).parts()]


@pytest.mark.parametrize("kind", USES)
def test_the_run_records_it_and_the_audit_needs_only_those_that_bear_on_payments(kind):
    name = USES[kind][0]
    run = run_with(kind, out="run")
    assert run.summary["plugins"] == {kind: {name: "1.2"}}
    for entity in ("M", "Farm"):
        cosim.share(run, entity=entity, out=entity)
    for folder in ("run", "M", "Farm"):
        assert cosim.audit(folder).summary["findings"] == []
    cosim.register(kind, name, USES[kind][1], version="2")
    assert "in version 1.2, but version 2 is registered" in cosim.audit("run").summary["unchecked"][0]

    forget_plugins()
    assert len(cosim.load_run("run").ledger) == len(run.ledger)
    for folder in ("run", "M"):
        if kind in ("allocation", "device", "asset"):
            with pytest.raises(cosim.InputError, match=f"needs the {kind} plug-in '{name}' in version 1.2"):
                cosim.audit(folder)
        else:
            audit = cosim.audit(folder)
            assert audit.summary["findings"] == []
            assert f"'{name}' in version 1.2, which is not registered" in " ".join(audit.summary["unchecked"])
    if kind == "asset":
        assert b"engine" not in b"".join(folder_bytes("Farm").values())
        assert cosim.audit("Farm").ok


def test_vcg_needs_its_cost_terms_and_another_rule_of_one_name_is_found_out():
    run = run_with("cost", changes={"reward.allocation": "vcg"})
    forget_plugins()
    with pytest.raises(cosim.InputError, match="needs the cost plug-in 'heat'"):
        cosim.audit(run)
    run = run_with("allocation")
    cosim.register("allocation", "orders", lambda entities, gain: dict.fromkeys(entities, gain(entities) / 3))
    assert "ledger.csv" in set(cosim.audit(run).findings.file)


@pytest.mark.slow
def test_a_run_with_every_kind_is_drawn_without_its_rules():
    changes = {}
    for kind, (name, thing, own) in sorted(USES.items(), key=lambda each: each[0] != "cost"):
        cosim.register(kind, name, thing)
        changes |= own
    run = cosim.run(small_day(), set=changes, out="run")
    assert run.summary["plugins"]["device"]["statcom"].startswith("source ")
    forget_plugins("optimiser", "decision", "allocation", "cost")
    assert "Your own terms" in cosim.report("run").read_text("utf-8")
    assert "Other assets" in next(Path("run/figures").glob("*dispatch.svg")).read_text("utf-8")


def test_a_scenario_that_was_loaded_before_its_device_was_registered_again_keeps_it():
    cosim.register("device", "statcom", Statcom)
    scenario = cosim.load_scenario(small_day(), set=STATCOM)
    cosim.register("device", "statcom", Statcom)
    assert cosim.audit(cosim.run(scenario)).ok


def with_ranges(kind, answer):
    return dataclass(type("Odd", (kind,), {"ranges": lambda self, profiles: answer}))


@pytest.mark.parametrize(
    ("kind", "thing", "words"),
    [
        ("optimiser", lambda problem, rng: 1 / 0, "it raised ZeroDivisionError"),
        ("optimiser", lambda problem, rng: [[1, 2]], "rows of 6 finite numbers"),
        ("optimiser", lambda problem, rng: problem.low * math.nan, "rows of 6 finite numbers"),
        ("decision", lambda front: len(front.vq), "the number of a point"),
        ("decision", lambda front: 0.0, "the number of a point"),
        ("allocation", lambda entities, gain: dict.fromkeys(entities, 1), "its shares add up to 3"),
        ("allocation", lambda entities, gain: {"DNO": gain(entities)}, "a number for each entity"),
        ("allocation", lambda entities, gain: gain(["farm"]), "Did you mean 'Farm'"),
        ("cost", lambda network: 1.0, "a finite number for each candidate"),
        ("device", with_ranges(Statcom, {"q_mvar": (1, 0, 2)}), "(lowest, baseline, highest)"),
        ("device", with_ranges(Statcom, {"q_kvar": (0, 0, 2)}), "(lowest, baseline, highest)"),
        ("asset", with_ranges(Engine, [(0.1, 0.2, 5)]), "one includes 0 MW"),
        ("asset", with_ranges(Engine, None), "it returned None"),
    ],
)
def test_a_senseless_answer_names_the_plugin_and_writes_nothing(kind, thing, words):
    with pytest.raises(cosim.InputError, match=f"^the {kind} plug-in '{USES[kind][0]}': ") as error:
        run_with(kind, thing, out="run")
    assert words in str(error.value)
    assert not Path("run").exists()


@pytest.mark.parametrize(
    ("kind", "name", "thing", "words"),
    [
        ("optimizer", "mine", print, "Did you mean 'optimiser'"),
        ("optimiser", "My own", print, "small letters"),
        ("optimiser", "milp", print, "one of cosim's own"),
        ("device", "network", Statcom, "one of cosim's own"),
        ("asset", "diesel", Engine, "one of cosim's own"),
        ("decision", "mine", 3, "neither a function nor a class"),
        ("device", "mine", print, "with @dataclass"),
        (
            "device",
            "mine",
            dataclass(type("Odd", (Statcom,), {"__annotations__": {"taps": list}, "taps": None})),
            "of type",
        ),
    ],
)
def test_what_cannot_be_a_plugin_is_refused(kind, name, thing, words):
    with pytest.raises(cosim.InputError, match=words):
        cosim.register(kind, name, thing)


@pytest.mark.slow
def test_an_installed_package_reaches_the_commands_and_a_broken_one_only_warns():
    write("site/my_rules.py", 'import cosim\ndef add():\n    cosim.register("decision", "first", lambda front: 0)\n')
    write("site/my_rules-0.3.dist-info/METADATA", "Metadata-Version: 2.1\nName: my-rules\nVersion: 0.3\n")
    write("site/my_rules-0.3.dist-info/entry_points.txt", "[cosim.plugins]\nbroken = gone\nrules = my_rules:add\n")
    paths = os.pathsep.join(filter(None, [str(Path("site").resolve()), os.environ.get("PYTHONPATH")]))
    options = ("--set", "control.decision=first", "--out", "run", "--json")
    done = command("run", small_day(), *options, env=os.environ | {"PYTHONPATH": paths})
    assert "The plug-ins of gone cannot be loaded" in done.stderr
    assert cosim.load_run("run").summary["plugins"] == {"decision": {"first": "0.3"}}


SCRIPT = """
from dataclasses import dataclass
import cosim

@dataclass
class Statcom:
    rating_mvar: float
    def ranges(self, profiles):
        return {"q_mvar": (0, 0, self.rating_mvar)}

def sweep(version):
    cosim.register("device", "statcom", Statcom)
    cosim.register("allocation", "halves", lambda names, gain: dict.fromkeys(names, gain(names) / 2), version=version)
    changes = {"statcom": [{"name": name, "owner": name, "bus": 2, "rating_mvar": 0.1} for name in "AB"]}
    changes |= {"reward.allocation": "halves"}
    vary = {"statcom.A.rating_mvar": [0.1, 0.2]}
    return cosim.sweep("day.toml", set=changes, vary=vary, optimiser="milp", out="out", workers=1)

assert cosim.audit(sweep("1")).ok
sweep("2")
"""


@pytest.mark.slow
def test_a_scripts_plugins_work_in_a_sweep_and_another_version_does_not_resume_it():
    two_bus_scenario()
    done = subprocess.run([sys.executable, write("script.py", SCRIPT)], capture_output=True, text=True)
    assert "a plug-in or an option has changed" in done.stderr
    table = cosim.load_sweep("out").table
    gains = [(voltage_by_hand(1, 1, 0.5 - q) - voltage_by_hand(1, 1, 0.5)) / 0.05 for q in (0.2, 0.3)]
    assert table["payments.B"].tolist() == pytest.approx([gain / 2 for gain in gains])
