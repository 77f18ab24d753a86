import hashlib
import json
import shutil
from pathlib import Path

import pandas as pd
import pytest

import cosim
from tests.support.builders import ROOT, folder_bytes, invoke, write, write_network, write_profile

FIXTURES = ROOT / "tests/fixtures"
# The rivals' secrets are figures and names that stand nowhere else.
SCENARIO = """
[network]
file = "net"
[profiles]
file = "profile.csv"
[costs]
loss_per_mwh = 100.0
violation_per_hour = 500.0
[reward]
price = 40.0
[control]
optimiser = "milp"
max_front_points = 2
[[generator]]
name = "Wind"
owner = "Co-op"
bus = 2
rating_mva = 0.2
peak_mw = 0.1
curtailment_per_mwh = 77.125
curtailment_profile = "hushprice"
[[microgrid]]
name = "Mill"
bus = 3
transformer_mva = 0.6
ac.load = { peak_mw = 0.2, profile = "milling" }
ac.diesel = { max_mw = 0.5, cost_per_mwh = 120.0 }
ac.battery = { max_mwh = 0.4, start_mwh = 0.2, power_mw = 0.1, efficiency = 0.9, cost_per_mwh = 10.0 }
[[microgrid]]
name = "Rival"
bus = 2
transformer_mva = 0.5
reactive_per_mvarh = 3.0625
ac.load = { peak_mw = 0.25, profile = "hushload" }
ac.diesel = { max_mw = 0.4375, cost_per_mwh = 131.625 }
"""
SECRETS = (b"hush", b"77.125", b"3.0625", b"0.4375", b"131.625")
VCG = {"reward.allocation": "vcg", "control.objective": "cost", "reward.baseline": "contract"}
TROUBLED = {
    "control.horizon": "day",
    "forecast.hushload.error": 0.1,
    "forecast.milling.error": 0.1,
    "microgrid.Rival.ac.battery": {"max_mwh": 0.4, "start_mwh": 0.2, "power_mw": 0.1, "efficiency": 0.9},
    "random_faults": {"lost_share": 0.2, "late_share": 0.2, "partial_per_day": 8, "islanded_per_day": 3},
}


def run_of(changes=None, hushload=(0.5, 1.0, 0.75), **options):
    write_network(
        buses="bus,base_kv,load_mw,load_mvar,source_v_pu\n1,10,0,0,1.0\n2,10,1.0,0.5,\n3,10,0.8,0.3,\n",
        branches="from_bus,to_bus,r_ohm,x_ohm\n1,2,1.0,2.0\n2,3,1.0,1.0\n",
    )
    write_profile(load=(0.6, 1.0, 0.8), milling=(1.0, 0.4, 0.7), hushload=hushload, hushprice=(1.0, 1.1, 1.2))
    return cosim.run(write("day.toml", SCENARIO), set=changes or {}, **options)


def copy_of(run, entity="Mill", out="copy"):
    cosim.share(run, entity=entity, out=out)
    return Path(out)


@pytest.fixture(scope="module")
def runs(tmp_path_factory):
    with pytest.MonkeyPatch.context() as patch:
        patch.chdir(tmp_path_factory.mktemp("runs"))
        return {"midpoint": run_of(), "vcg": run_of(VCG)}


def edit(file, column, by, **where):
    table = pd.read_csv(file, dtype=str, keep_default_na=False)
    (row,) = table.index[(table[list(where)] == pd.Series(where).astype(str)).all(axis=1)]
    table.loc[row, column] = repr(float(table.loc[row, column]) + by)
    table.to_csv(file, index=False, lineterminator="\n")


def places(audit):
    return [(each["interval"], each["entity"], each["file"]) for each in audit.summary["findings"]]


@pytest.mark.parametrize("allocation", ["midpoint", "shapley"])
def test_a_copy_is_the_same_whatever_the_rivals_secrets(allocation):
    rule = {"reward.allocation": allocation}
    secrets = {
        "microgrid.Rival.ac.load.peak_mw": 0.5,
        "microgrid.Rival.ac.diesel.cost_per_mwh": 150.0,
        "microgrid.Rival.reactive_per_mvarh": 4.0,
        "generator.Wind.curtailment_per_mwh": 90.0,
    }
    one, other = run_of(rule), run_of(rule | secrets, hushload=(0.25, 0.5, 0.375))
    assert one.summary["extra_costs"]["Rival"] != other.summary["extra_costs"]["Rival"]
    assert folder_bytes(copy_of(one, out="one")) == folder_bytes(copy_of(other, out="other"))


@pytest.mark.parametrize("rule", ["midpoint", "vcg"])
def test_each_copy_passes_with_one_public_digest_and_only_its_owners_secrets(runs, rule):
    run = runs[rule]
    digests = set()
    for entity, secrets in {None: 0, "Mill": 0, "Co-op": 2, "Rival": 4}.items():
        digests.add(cosim.share(run, entity=entity, out="copy", force=True)["public_digest"])
        text = b"".join(folder_bytes("copy").values())
        assert sum(secret in text for secret in SECRETS) == secrets
        assert run.summary["digest"].encode() not in text
        audit = cosim.audit("copy", entity=entity, digest=min(digests))
        assert places(audit) == []
        assert audit.ok
        if entity:
            assert audit.summary["statement"]["total"] == run.summary["rounded_payments"][entity]
    assert len(digests) == 1


@pytest.mark.parametrize("control", ["off", "local", "vvc"])
def test_a_day_with_plans_forecasts_and_faults_passes(control):
    run = run_of(TROUBLED | {"reward.allocation": "as-offered", "control.objective": "cost"}, control=control, seed=1)
    assert not run.events.empty
    assert places(cosim.audit(copy_of(run))) == []
    assert b"hush" not in b"".join(folder_bytes("copy").values())


def test_under_vcg_only_the_owners_sums_and_alternatives_are_there(runs):
    copy = copy_of(runs["vcg"])
    assert set(pd.read_csv(copy / "own/alternatives.csv").without) == {"Mill"}
    assert set(pd.read_csv(copy / "own/ledger.csv").entity) == {"Mill"}
    assert "cost" not in (copy / "ledger.csv").read_text()
    unchecked = " ".join(cosim.audit(copy).summary["unchecked"])
    assert all(words in unchecked for words in ("no model of Rival", "payments to Co-op, Rival", "two sums"))
    edit(copy / "own/ledger.csv", "network_cost_without", 0.01, interval=1)
    assert places(cosim.audit(copy)) == [(1, "Mill", "own/ledger.csv")]


@pytest.mark.parametrize("rule", ["midpoint", "vcg"])
def test_a_cent_moved_is_named(runs, rule):
    copy = copy_of(runs[rule])
    edit(copy / "ledger.csv", "payment", -0.01, interval=1, entity="Mill")
    edit(copy / "ledger.csv", "payment", 0.01, interval=1, entity="Rival")
    assert places(cosim.audit(copy)) == [(1, "Mill", "ledger.csv"), (1, "Rival", "ledger.csv")]
    with pytest.raises(cosim.InputError, match="edited"):
        cosim.report(copy)


@pytest.mark.parametrize(
    ("device", "owner", "column"),
    [("Rival", "Rival", "p_mw"), ("Wind", "Co-op", "q_mvar"), ("Mill", "Mill", "p_mw"), ("Mill", "Mill", "base_p_mw")],
)
def test_a_changed_meter_reading_or_own_baseline_is_named(runs, device, owner, column):
    copy = copy_of(runs["midpoint"])
    edit(copy / "setpoints.csv", column, -0.001, interval=2, device=device)
    audit = cosim.audit(copy)
    assert places(audit) == [(2, owner, "setpoints.csv")]
    assert f"device {device}: {column} is recorded as" in audit.findings.message[0]


def test_a_forger_who_renews_the_fingerprints_is_found_by_the_figures(runs):
    copy = copy_of(runs["midpoint"])
    edit(copy / "setpoints.csv", "base_p_mw", 0.001, interval=0, device="Mill")
    manifest = json.loads((copy / "share.json").read_text())
    manifest["files"]["setpoints.csv"] = hashlib.sha256((copy / "setpoints.csv").read_bytes()).hexdigest()
    manifest["public_digest"] = cosim.audit(copy).summary["public_digest"]
    (copy / "share.json").write_text(json.dumps(manifest))
    assert places(cosim.audit(copy)) == [(0, "Mill", "setpoints.csv")]


@pytest.mark.parametrize(
    ("file", "old", "new"),
    [
        ("own/inputs/scenario.toml", "peak_mw = 0.2", "peak_mw = 0.21"),
        ("own/inputs/scenario.toml", "price = 40.0", "price = 41.0"),
        ("inputs/scenario.toml", "price = 40.0", "price = 41.0"),
        ("inputs/profiles.csv", "0.6", "0.61"),
        ("share.json", '"public_digest": "', '"public_digest": "0'),
    ],
)
def test_a_changed_input_is_named(runs, file, old, new):
    path = copy_of(runs["midpoint"]) / file
    path.write_text(path.read_text().replace(old, new))
    assert places(cosim.audit("copy"))[0][2] == file


def test_the_commands_with_a_zip_and_another_days_digest(runs):
    runs["midpoint"].save("run")
    digest = json.loads(invoke("share", "run", "--entity", "Mill", "--out", "copy", "--json").stdout)["public_digest"]
    archive = shutil.make_archive("sent", "zip", ".", "copy")
    passed = invoke("audit", archive, "--entity", "Mill", "--digest", digest)
    assert (passed.exit_code, digest in passed.stdout, "Not checked" in passed.stdout) == (0, True, True)
    assert invoke("audit", archive, "--digest", cosim.share(runs["vcg"], out="vcg")["public_digest"]).exit_code == 1


def test_refusals_leave_everything_as_it_was(runs):
    run = runs["midpoint"]
    run.save("run")
    copy_of(run)
    shutil.copytree("copy", "short", ignore=shutil.ignore_patterns("dispatch.csv"))
    shutil.copytree("copy", "broken")
    write("broken/own/inputs/scenario.toml", "[")
    shutil.copytree("run", "edited")
    edit("edited/ledger.csv", "payment", 0.01, interval=1, entity="Mill")
    before = folder_bytes(".")
    for words, attempt in {
        "no entity 'Mil'": lambda: cosim.share(run, entity="Mil", out="new"),
        "replaces only a copy": lambda: cosim.share("run", out="run", force=True),
        "already there": lambda: cosim.share(run, out="copy"),
        "this is a shared copy": lambda: cosim.share("copy", out="new"),
        "edited": lambda: cosim.share("edited", out="new"),
        "the copy for Mill": lambda: cosim.audit("copy", entity="Rival"),
        "own.inputs.scenario.toml": lambda: cosim.audit("broken"),
        "file is missing": lambda: cosim.audit("short"),
    }.items():
        with pytest.raises(cosim.InputError, match=words):
            attempt()
    assert folder_bytes(".") == before


def test_a_replaced_copy_keeps_nothing_of_its_earlier_owner(runs):
    cosim.audit(copy_of(runs["midpoint"]), entity="Mill", out="copy/statements")
    cosim.share(runs["midpoint"], out="copy", force=True)
    assert folder_bytes("copy") == folder_bytes(copy_of(runs["midpoint"], None, "fresh"))


@pytest.mark.parametrize("run_format", [1, 2])
def test_a_released_run_can_be_shared(run_format):
    run = cosim.load_run(FIXTURES / f"run-{run_format}")
    owner = run.setpoints.entity[run.setpoints.device == "Mill"].iloc[0]
    assert cosim.audit(copy_of(run, owner), entity=owner).ok


def test_a_stored_copy_still_passes():
    audit = cosim.audit(FIXTURES / "share-1", entity="Mill")
    assert audit.ok
    assert audit.summary["public_digest"] in (FIXTURES / "share-1/share.json").read_text()


@pytest.mark.slow
def test_the_report_draws_what_the_copy_holds(runs):
    page = cosim.report(copy_of(runs["vcg"])).read_text("utf-8")
    assert f"{runs['vcg'].summary['rounded_payments']['Rival']:,.2f}" in page
    (dispatch,) = Path("copy/figures").glob("*-dispatch.svg")
    assert "Mill" in dispatch.read_text("utf-8")
    assert "Rival" not in dispatch.read_text("utf-8")
