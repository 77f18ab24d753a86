"""The first finding names the file that was forged, and no amount is stated from a guess."""

import csv
import io
import json
import re
import tomllib
from pathlib import Path

import pytest
import tomli_w
from hypothesis import assume, given
from hypothesis import strategies as st

import cosim
from cosim.auditing.audit import Examination
from cosim.auditing.recorded import NUMBER
from cosim.runs.contents import digest, fingerprints, to_json
from tests.support.builders import FAULTS, SMALL_SEARCH, invoke, write_profile
from tests.support.effort import examples

AMOUNT = re.compile(r"(payment|contribution|net_gain)s? is recorded as")


class Steady:
    def offer(self, now):
        return cosim.Offer(least_mw=-0.2, most_mw=0.2, baseline_mw=0.05)

    def deliver(self, now, p_mw, q_mvar):
        return cosim.Delivery(p_mw=0.05 if p_mw is None else p_mw, q_mvar=q_mvar, cost=1.5, extra_cost=0.5)


def runs_of(folder, hours):
    columns = {"load": [0.5, 1.0, 0.7], "solar": [0.6, 0.2, 0.4], "tou": [0.6, 1.6, 1.0]}
    profile = write_profile(name=folder / "profile.csv", **{name: cells[:hours] for name, cells in columns.items()})
    site = cosim.load_scenario(FAULTS / "site/site.toml", profile=profile, optimiser="hybrid", set=SMALL_SEARCH)
    fault = {"kind": "partial", "device": "Campus", "start": "01:00", "duration": "1h", "share": 0.5}
    rough = {"control.horizon": "day", "control.max_tap_steps": 2, "forecast.error": 0.05, "fault": [fault]}
    return {
        "certain": cosim.run(site, set={"control.max_front_points": 4}),
        "rough": cosim.run(site, set={"control.max_front_points": 4, **rough}),
        "own agent": cosim.run(site, set={"control.max_front_points": 4}, agents={"Campus": Steady()}),
        "local": cosim.run(site, control="local"),
    }


@pytest.fixture(scope="module")
def runs(tmp_path_factory):
    return runs_of(tmp_path_factory.mktemp("site"), 3)


@pytest.fixture(scope="module")
def short_runs(tmp_path_factory):
    return runs_of(tmp_path_factory.mktemp("short"), 2)


def changed(number):
    return number + 1 if isinstance(number, int) else number + 0.01 * abs(number) + 0.003


def numbers_in(tree, path=()):
    if isinstance(tree, dict | list):
        for key, branch in tree.items() if isinstance(tree, dict) else enumerate(tree):
            yield from numbers_in(branch, (*path, key))
    elif type(tree) in (int, float):
        yield path


def with_one_number_changed(name, data, pick):
    if name.endswith(".csv"):
        rows = list(csv.reader(io.StringIO(data.decode())))
        tree = [[json.loads(cell) if NUMBER.fullmatch(cell) else cell for cell in row] for row in rows]
    elif name.endswith(".jsonl"):
        tree = [json.loads(line) for line in data.splitlines()]
    else:
        tree = (tomllib if name.endswith(".toml") else json).loads(data.decode())
    paths = list(numbers_in(tree))
    assume(paths)
    *path, last = pick(paths)
    branch = tree
    for key in path:
        branch = branch[key]
    branch[last] = changed(branch[last])
    if name.endswith(".csv"):
        return "".join(",".join(map(str, row)) + "\n" for row in tree).encode()
    if name.endswith(".jsonl"):
        return "".join(json.dumps(each) + "\n" for each in tree).encode()
    return tomli_w.dumps(tree).encode() if name.endswith(".toml") else to_json(tree)


@pytest.mark.slow
@examples(600)
@given(st.data())
def test_whichever_fact_is_forged_the_first_finding_names_its_file(short_runs, data):
    run = short_runs[data.draw(st.sampled_from(list(short_runs)))]
    name = data.draw(st.sampled_from([name for name, content in run._files.items() if content.count(b"\n") > 1]))
    forged = with_one_number_changed(name, run._files[name], lambda paths: data.draw(st.sampled_from(paths)))
    try:
        examination = Examination({**run._files, name: forged}, Path("run"))
        examination.check(None)
        audit = examination.audit("Farm")
        findings = examination.audit().summary["findings"]
    except cosim.InputError as refusal:
        assert refusal.mistakes[0].file.startswith(str(Path("run/inputs")))  # noqa: PT017
        assert name.startswith("inputs/")  # The number is not a possible one.
        return
    if findings:
        assert findings[0]["file"] == name
    else:  # Such as the load at the source, which changes no figure, and cannot be told from a table saved again.
        assert name.startswith(("inputs/", "agents.csv"))
        assert audit.summary["notes"] == [
            f"Changed since the run, with no effect on any figure that is recomputed: {name}."
        ]
    if audit.statement is not None:
        true_payments = run.ledger.query("entity == 'Farm'").payment
        assert audit.statement.exact_payment.tolist() == pytest.approx(true_payments.tolist(), abs=1e-6)


def forge(run, name, key, columns, value="0.5", *, renew=True):
    """With `renew`, the forger also makes the fingerprints and the digest fit, so only the figures can tell."""
    header, *rows = csv.reader(io.StringIO(run._files[name].decode()))
    (row,) = (row for row in rows if row[: len(key)] == list(key))
    for column in columns:
        row[header.index(column)] = value
    files = {**run._files, name: "".join(",".join(each) + "\n" for each in [header, *rows]).encode()}
    manifest = json.loads(files.pop("run.json"))
    if renew:
        manifest["files"] = fingerprints(files)
        manifest["summary"]["digest"] = digest(manifest, files)
    cosim.Run({"run.json": to_json(manifest), **files}).save("run", force=True)
    return cosim.audit("run").summary


@pytest.mark.parametrize("renew", [False, True])
@pytest.mark.parametrize(
    ("kind", "columns"), [("certain", ["q_mvar", "ordered_q_mvar"]), ("rough", ["ordered_q_mvar"])]
)
def test_copies_of_an_order_that_disagree_are_named_first_and_nothing_is_due(runs, kind, columns, renew):
    true_mvar = runs[kind].setpoints.query("interval == 2 and device == 'Campus'").ordered_q_mvar.item()
    summary = forge(runs[kind], "setpoints.csv", ("2", "Campus"), columns, "0.125", renew=renew)
    (finding,) = summary["findings"]
    assert [finding[key] for key in ("interval", "entity", "file")] == [2, "Campus", "setpoints.csv"]
    assert f"{true_mvar:.12g} in its order in messages.jsonl, 0.125 as ordered in setpoints.csv" in finding["message"]
    assert " is right" not in finding["message"]
    assert cosim.audit("run", entity="Farm").statement is None
    assert "No payment is stated as due" in invoke("audit", "run", "--entity", "Farm").stdout


@pytest.mark.parametrize("renew", [False, True])
@pytest.mark.parametrize(
    ("kind", "name", "key", "columns", "value", "blamed"),
    [
        ("certain", "setpoints.csv", ("1", "Solar farm"), ["q_mvar", "ordered_q_mvar"], "0.125", "setpoints.csv"),
        ("rough", "setpoints.csv", ("1", "Solar farm"), ["ordered_q_mvar"], "0.125", "setpoints.csv"),
        ("own agent", "agents.csv", ("1", "Campus"), ["q_mvar"], "0.125", "agents.csv"),
        ("certain", "inputs/network/branches.csv", ("Village", "Farm"), ["r_ohm"], "2.5", "inputs"),
        ("certain", "inputs/profiles.csv", ("01:00",), ["solar"], "0.25", "inputs"),
    ],
)
def test_a_cause_without_a_copy_is_named_and_its_effects_are_folded(
    runs, kind, name, key, columns, value, blamed, renew
):
    summary = forge(runs[kind], name, key, columns, value, renew=renew)
    (finding,) = summary["findings"]
    assert finding["file"] == (blamed if renew else name)
    assert not AMOUNT.search(finding["message"])
    assert re.search(r"\d+ in ledger\.csv", summary["notes"][0])
    assert cosim.audit("run", entity="Farm").statement is None


def test_a_forgery_before_a_doubtful_order_is_still_shown(runs):
    forge(runs["certain"], "ledger.csv", ("0", "Farm"), ["payment"], renew=False)
    summary = forge(cosim.load_run("run"), "setpoints.csv", ("2", "Solar farm"), ["q_mvar", "ordered_q_mvar"])
    assert [(each["interval"], each["file"]) for each in summary["findings"]] == [
        (2, "setpoints.csv"),
        (0, "ledger.csv"),
    ]


def test_a_run_that_is_passed_off_as_an_older_one_fails(runs):
    runs["certain"].save("run")
    manifest = json.loads(Path("run/run.json").read_text("utf-8"))
    del manifest["files"], manifest["summary"]["rounded_payments"]
    Path("run/run.json").write_bytes(to_json(manifest | {"format": 2}))
    audit = cosim.audit("run")
    assert not audit.ok
    assert "The run is of format 2, and was audited under the rules of that release." in audit.summary["notes"]
