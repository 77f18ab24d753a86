import json
import shutil
from dataclasses import replace
from pathlib import Path

import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

import cosim
from cosim.microgrid.milp_controller import MilpController
from cosim.runs.contents import RUN_FORMAT, files_of_run
from tests.support.builders import invoke, two_bus_scenario, write
from tests.support.effort import examples

FILE_NAMES = files_of_run({"format": RUN_FORMAT})

TABLES = ["intervals", "voltages", "setpoints", "dispatch", "ledger", "fronts"]


@pytest.fixture(autouse=True)
def saved(morning_run, in_scratch_folder):
    morning_run.save("run")


def forge(table, rows, column, change):
    path = f"run/{table}.csv"
    cells = pd.read_csv(path, float_precision="round_trip")
    chosen = cells.eval(rows)
    cells[column] = cells[column].astype(object).mask(chosen, change(cells[column]))
    cells.to_csv(path, index=False)
    assert chosen.any()


def edit(name, change):
    path = Path("run", name)
    path.write_text(change(path.read_text("utf-8")), "utf-8")


def findings():
    result = invoke("audit", "run", "--json")
    printed = json.loads(result.stdout)
    assert (result.exit_code, printed["ok"]) == ((1, False) if printed["findings"] else (0, True))
    return [(each["interval"], each["entity"], each["message"]) for each in printed["findings"]]


def places():
    return {(interval, entity) for interval, entity, _ in findings()}


@pytest.mark.slow
@pytest.mark.parametrize("price", [1, 100_000])
def test_one_cent_moved_with_every_sum_kept(morning, price):
    run = cosim.run(morning, set={"reward.price": price}, out="run", force=True)
    assert findings() == []
    for interval, entity, cents in [(1, "MG1", 1), (1, "MG3", -1), (2, "MG1", -1), (2, "MG3", 1)]:
        for column, unit in {"payment": 1, "net_gain": 1, "contribution": price, "first": price, "last": price}.items():
            rows = f"interval == {interval} and entity == '{entity}'"
            forge("ledger", rows, column, lambda cells, amount=cents / 100 / unit: cells + amount)
    assert places() == {(1, "MG1"), (1, "MG3"), (2, "MG1"), (2, "MG3")}
    right = run.ledger.query("interval == 1 and entity == 'MG1'").payment.item()
    recorded, _, shown = findings()[0][2].split("payment is recorded as ")[1].replace(",", "").split()[:3]
    assert (float(recorded), float(shown)) == pytest.approx((right + 0.01, right), abs=1e-4)


def test_a_lowered_baseline_that_the_whole_run_believed(morning, morning_run, monkeypatch):
    honest = MilpController.deliver

    def understated(self, *arguments, **options):
        delivery, books, state = honest(self, *arguments, **options)
        if self._site.microgrid.name == "MG1":
            delivery = replace(delivery, baseline_mw=delivery.baseline_mw - 0.2)
        return delivery, books, state

    with monkeypatch.context() as patched:
        patched.setattr(MilpController, "deliver", understated)
        forged = cosim.run(morning, out="run", force=True)
    assert forged.summary["payments"]["MG1"] > morning_run.summary["payments"]["MG1"]
    assert (2, "MG1", "device MG1: base_p_mw is recorded as -0.45325, but -0.25325 is right") in findings()


@pytest.mark.slow
@pytest.mark.parametrize(
    ("table", "rows", "column", "entity", "words"),
    [
        ("voltages", "bus == 18", "v_pu", None, "bus 18: v_pu is recorded as"),
        ("intervals", "True", "vq_base", None, "vq_base is recorded as 85.39656"),
        ("intervals", "True", "hours", None, "hours is recorded as 1.001, but 1 is right"),
        ("setpoints", "device == 'MG2'", "p_mw", "MG2", "p_mw is recorded as"),
        ("setpoints", "device == 'DG1'", "base_p_mw", "Farm", "recorded as 2.617, but 2.616 is right"),
        ("setpoints", "device == 'CB2'", "q_mvar", "DNO", "device CB2: q_mvar"),
        ("dispatch", "microgrid == 'MG3' and side == 'dc'", "diesel_mw", "MG3", "the power does not balance"),
        (
            "dispatch",
            "microgrid == 'MG1' and side == 'ac'",
            "energy_mwh",
            "MG1",
            "the interval before and its own flows",
        ),
        ("dispatch", "microgrid == 'MG1' and side == 'ac'", "cost", "MG1", "cost is recorded as"),
        ("ledger", "entity == 'Farm'", "first", "Farm", "first is recorded as"),
        ("fronts", "chosen", "vq", None, "the chosen vq"),
    ],
)
def test_a_changed_figure_is_found_in_its_place(table, rows, column, entity, words):
    forge(table, f"interval == 2 and {rows}".removesuffix(" and True"), column, lambda cells: cells + 0.001)
    assert [finding for finding in findings() if finding[:2] == (2, entity) and words in finding[2]]
    assert {place[1] for place in places()} == {entity}


@pytest.mark.parametrize(
    ("device", "column", "value", "entity", "words"),
    [
        ("CB1", "position", 4, "DNO", "CB1 is set to position 4, beyond its limits; it can do position 3"),
        ("OLTC", "position", 10.5, "DNO", "OLTC is set to position 10.5, beyond its limits"),
        ("DG1", "q_mvar", 2.9, "Farm", "2.9 Mvar, beyond its limits"),
        ("DG1", "p_mw", 1.0, "Farm", "it can do 1.308 MW"),
        ("MG3", "p_mw", 2.5, "MG3", "MG3 is set to 2.5 MW"),
    ],
)
def test_a_device_beyond_its_limits(device, column, value, entity, words):
    for prefix in ("", "ordered_"):
        forge("setpoints", f"interval == 2 and device == '{device}'", prefix + column, lambda _: value)
    assert [finding for finding in findings() if finding[:2] == (2, entity) and words in finding[2]]


@pytest.mark.slow
@pytest.mark.parametrize("name", [*(f"{table}.csv" for table in TABLES), "messages.jsonl"])
@pytest.mark.parametrize("line", [2, -1])
@pytest.mark.parametrize("copies", [0, 2])
def test_a_row_that_is_missing_or_doubled(name, line, copies):
    lines = Path("run", name).read_text("utf-8").splitlines(keepends=True)
    lines[line] *= copies
    write(f"run/{name}", "".join(lines))
    missing = "were written" if name == "fronts.csv" else "the row is missing"
    assert any((missing if copies == 0 else "recorded 2 times") in message for _, _, message in findings())


@pytest.mark.slow
@pytest.mark.parametrize("cell", ["nan", "", "inf", "lots"])
@pytest.mark.parametrize(
    ("table", "rows", "columns", "entity"),
    [
        ("ledger", "entity == 'MG2'", ["payment"], "MG2"),
        ("setpoints", "device == 'DG1'", ["q_mvar"], "Farm"),
        ("setpoints", "device == 'DG1'", ["q_mvar", "ordered_q_mvar"], "Farm"),
        ("dispatch", "microgrid == 'MG2'", ["energy_mwh"], "MG2"),
        ("fronts", "point == 1", ["vq"], None),
    ],
)
def test_a_cell_that_is_not_a_number(cell, table, rows, columns, entity):
    for column in columns:
        forge(table, f"interval == 1 and {rows}", column, lambda _: cell)
    assert places() == {(1, entity)}


def test_an_interval_passed_off_as_unsettled():
    forge("intervals", "interval == 3", "status", lambda _: "unsettled")
    forge("ledger", "interval == 3", "payment", lambda _: 0)
    assert (3, None, "status is recorded as 'unsettled', but 'ok' is right") in findings()
    assert (3, "MG1") in places()


def test_a_payment_to_an_entity_that_does_not_exist():
    edit("ledger.csv", lambda text: text + "0,Ghost,0,0,0,5,0,0,5\n")
    assert findings() == [(0, "Ghost", "this row is recorded, but there should be none")]


def test_the_summary_and_the_scenario_in_the_manifest():
    manifest = json.loads(Path("run/run.json").read_text("utf-8"))
    manifest["summary"]["payments"]["MG2"] += 0.01
    manifest["scenario"]["reward"]["price"] = 2
    write("run/run.json", json.dumps(manifest))
    assert places() == {(None, None), (None, "MG2")}


def test_inputs_that_were_changed():
    edit("inputs/network/branches.csv", lambda text: text.replace("0.493", "0.494"))
    assert cosim.audit("run").findings.file.tolist() == ["inputs/network/branches.csv"]
    edit("inputs/scenario.toml", lambda text: text.replace("peak_mw = 1.5", "peak_mw = 15", 1))
    assert any(entity == "MG1" and "cannot have given a whole day" in text for _, entity, text in findings())


def test_a_folder_that_was_moved_zipped_or_given_other_line_ends_passes(morning_run):
    digest = morning_run.summary["digest"]
    shutil.move("run", "elsewhere")
    for archive in (
        shutil.make_archive("flat", "zip", "elsewhere"),
        shutil.make_archive("nested", "zip", ".", "elsewhere"),
    ):
        assert invoke("audit", archive, "--digest", digest.upper()).exit_code == 0
    for name in FILE_NAMES:
        write(f"run/{name}", Path("elsewhere", name).read_text("utf-8").rstrip("\n").replace("\n", "\r\n"), "utf-8-sig")
    assert findings() == []


def test_the_digest_proves_which_files_were_handed_over(morning, morning_run):
    digest = morning_run.summary["digest"]
    edit("ledger.csv", lambda text: text.replace("\n", "\r\n"))
    assert "differ only in line ends" in invoke("audit", "run", "--digest", digest).stdout

    cosim.run(morning, set={"reward.price": 0.5}, out="run", force=True)
    assert findings() == []
    result = invoke("audit", "run", "--digest", digest)
    assert result.exit_code == 1
    assert "not the ones handed over" in result.stdout
    assert invoke("audit", "run", "--digest", "abc").exit_code == 2


def half_the_lines(text):
    return "".join(text.splitlines(keepends=True)[: text.count("\n") // 2])


@pytest.mark.parametrize("command", ["audit", "report"])
@pytest.mark.parametrize(
    ("name", "change", "words"),
    [
        ("run.json", None, "not a run folder"),
        ("run.json", lambda text: text[:200], "cut short"),
        ("run.json", lambda text: '{"format": 99}', "format 99 is newer"),
        ("run.json", lambda text: '{"format": 1}', "it is damaged"),
        ("ledger.csv", None, "cut short"),
        ("ledger.csv", lambda text: "", "cut short"),
        ("ledger.csv", lambda text: text[:-60], "cut short"),
        ("voltages.csv", half_the_lines, "cut short"),
        ("messages.jsonl", lambda text: text[:-5], "cut short"),
        ("inputs/profiles.csv", half_the_lines, "cut short"),
    ],
)
def test_a_folder_that_is_no_whole_run_exits_2(command, name, change, words):
    edit(name, change) if change else Path("run", name).unlink()
    result = invoke(command, "run")
    assert result.exit_code == 2
    assert result.stdout == ""
    assert words in result.stderr


def test_a_comparison_or_a_missing_folder_gets_a_hint():
    cosim.compare(two_bus_scenario(), out="both", report=False)
    assert "such as both/vvc" in invoke("audit", "both").stderr
    assert "it does not exist" in invoke("audit", "nowhere").stderr


def test_a_strangers_folder_leads_to_no_file_outside_it():
    secret = write("secret.csv", "time,load,wind,solar\n00:00,hidden,1,1\n").resolve()
    edit("inputs/scenario.toml", lambda text: text.replace('"profiles.csv"', f'"{secret}"'))
    assert "does not take its network and profiles from beside it" in invoke("audit", "run").stderr
    Path("run/ledger.csv").unlink()
    Path("run/ledger.csv").symlink_to(secret)
    assert "ledger.csv: the run is cut short: this file is missing" in invoke("audit", "run").stderr


@pytest.mark.slow
@examples(100)
@given(st.sampled_from(FILE_NAMES), st.floats(0, 1), st.integers(0, 30), st.text('019e.,"\n-[]{}:x\x1b', max_size=3))
def test_no_damage_gives_a_traceback(morning_run, name, where, removed, inserted):
    data = morning_run._files[name]
    at = int(where * len(data))
    Path("run", name).write_bytes(data[:at] + inserted.encode() + data[at + removed :])
    result = invoke("audit", "run", "--entity", "MG1")
    Path("run", name).write_bytes(data)
    assert ("Error: ", "The audit failed", "The audit passed")[2 - result.exit_code] in result.output
    assert "\x1b" not in result.output


@pytest.mark.parametrize(
    ("name", "old", "new", "words"),
    [
        ("run.json", '"summary": {', '"summary": {"against_off": {},', "the summary has 'against_off'"),
        ("run.json", '"summary": {', '"summary": {"payments": {},', "repeats a key"),
        ("ledger.csv", "net_gain\n", "net_gain,payment \n", "it has a column 'payment '"),
        ("ledger.csv", "\n0,Farm,", ",=1+1\n0,Farm,", "cell 10 is recorded as '=1+1'"),
        ("ledger.csv", "\n0,Farm,", '\n0,Farm,"', "not valid CSV"),
        ("ledger.csv", ",0.0,", ",0.0_0,", "recorded as '0.0_0'"),
        ("ledger.csv", "interval,entity,", "interval;entity;", "a spreadsheet may have saved it again"),
        (
            "messages.jsonl",
            '"MG1", "content": {"kind": "payment"',
            '"MG2", "content": {"receiver": "MG1", "kind": "payment"',
            "is missing",
        ),
    ],
)
def test_a_file_that_another_reader_would_read_differently(name, old, new, words):
    edit(name, lambda text: text.replace(old, new, 1))
    result = invoke("audit", "run")
    assert result.exit_code in (1, 2)
    assert words in result.output


def test_a_finding_about_a_microgrid_with_a_dot_in_its_name_stays_out_of_anothers_audit(morning):
    cosim.run(morning, set={"microgrid.MG1.name": "St. Mary"}, out="run", force=True)
    edit("run.json", lambda text: text.replace('"max_mwh": 2.0', '"max_mwh": 3.0', 1))
    assert places() == {(None, "St. Mary")}
    assert cosim.audit("run", entity="MG2").findings.empty


@pytest.fixture
def rough(morning):
    fault = {"kind": "partial", "device": "MG1", "start": "02:00", "duration": "1h", "share": 0.5}
    options = {"control.horizon": "day", "control.max_tap_steps": 1, "forecast.error": 0.05, "fault": [fault]}
    return cosim.run(morning, optimiser="milp", set=options, out="run", force=True)


def test_a_fault_that_is_made_up_or_hidden(rough):
    edit("events.csv", lambda text: text.replace("2,MG1,partial", "1,MG3,partial"))
    assert places() == {(1, "MG3"), (2, "MG1")}


def test_a_step_beyond_the_budget(rough):
    for column in ("position", "ordered_position"):
        forge("setpoints", "interval == 3 and device == 'OLTC'", column, lambda cells: cells + 3)
    assert any(finding[:2] == (3, "DNO") and "beyond its limits" in finding[2] for finding in findings())


def test_an_outlook_that_the_microgrid_did_not_send(rough):
    edit("messages.jsonl", lambda text: text.replace('"most_mw": [', '"most_mw": [9, ', 1))
    assert places() == {(0, "MG1")}
