import json
import shutil
from pathlib import Path

import pandas as pd
import pytest

import cosim
from tests.support.builders import ROOT, folder_bytes, invoke, write
from tests.sweeps.conftest import SCENARIO

TWO_DAYS = "2024-01-30..2024-01-31"
ALL_DAYS = "2024-01-30..2024-02-02"


def runs_of(result):
    return [cosim.load_run(result.folder / "runs" / name) for name in result.table.run]


@pytest.mark.slow
def test_each_row_and_folder_is_the_run_alone(sweep, week):
    result = sweep(vary={"microgrid.Farm.transformer_mva": [0.1, 0.4]}, dates=TWO_DAYS, seeds=[7, 2])
    rows = pd.read_csv("out/sweep.csv", float_precision="round_trip").to_dict("records")
    assert result.ok
    assert len(rows) == 8
    assert len({row["digest"] for row in rows}) == 8
    for row in rows:
        changes = {"microgrid.Farm.transformer_mva": row["microgrid.Farm.transformer_mva"]}
        alone = cosim.run(week, date=row["date"], seed=row["seed"], set=changes, out="alone", force=True).summary
        assert row["vq"] == alone["vq"]
        assert row["payments.Farm"] == alone["payments"]["Farm"]
        assert folder_bytes(f"out/runs/{row['run']}") == folder_bytes("alone")


def test_a_study_is_the_study_alone(sweep, week):
    result = sweep(study=True, vary={"capacitor.CB.steps": [1, 3]}, date="2024-01-31", seeds=2, report=True)
    for row in result.table.to_dict("records"):
        alone = cosim.optimise(
            week, date="2024-01-31", seed=row["seed"], set={"capacitor.CB.steps": row["capacitor.CB.steps"]}
        )
        assert row["best.loss_mw"] == alone.summary["best"]["loss_mw"]
        assert row["points"] == alone.summary["points"]
        assert cosim.load_study(f"out/runs/{row['run']}").front.equals(alone.front)
    assert "studies have no payments" in invoke("audit", "out").stderr


def test_workers_need_no_file_and_each_variant_gets_its_own(sweep, week):
    write("other.csv", Path("week.csv").read_text().replace(",0.", ",0.0"))
    options = {"control": "off", "date": "2024-01-30"}
    alone = [cosim.run(week, profile=file, **options).summary["vq"] for file in ("week.csv", "other.csv")]

    def delete_the_files(*_):
        for name in ("week.csv", "other.csv", "day.toml", "net/buses.csv"):
            Path(name).unlink(missing_ok=True)

    result = sweep(vary={"profiles.file": ["week.csv", "other.csv"]}, progress=delete_the_files, out=None, **options)
    assert list(result.table.vq) == alone
    assert alone[0] > 2 * alone[1]


def test_chained_days_are_the_days_in_a_row(sweep, week):
    in_a_row = cosim.run(week, control="local", date="2024-01-30", days=4)
    chained, apart = (sweep(control="local", dates=ALL_DAYS, chain=chain, out=f"{chain}") for chain in (True, False))
    for table, column in (("setpoints", "position"), ("dispatch", "energy_mwh"), ("ledger", "payment")):
        joined = pd.concat(getattr(run, table) for run in runs_of(chained))[column].astype(float)
        assert list(joined) == pytest.approx(
            list(getattr(in_a_row, table)[column].astype(float)), abs=1e-7, nan_ok=True
        )
    assert chained.table.switching_operations.sum() == in_a_row.summary["switching_operations"]
    assert chained.table.switching_operations.sum() < apart.table.switching_operations.sum()
    assert chained.table["stored_mwh.Farm"].iloc[-1] < apart.table["stored_mwh.Farm"].iloc[-1]


def test_a_failed_run_is_a_row_and_the_rest_go_on(cluster, week):
    varied = ("--vary", "microgrid.Farm.ac.load.peak_mw=9,0.3", "--date", "2024-01-30", "--scheduler", cluster.address)
    result = invoke("sweep", week, *varied, "--control", "off")
    table = cosim.load_sweep("runs/day-sweep").table
    assert result.exit_code == 1
    assert list(table.status) == ["failed", "ok"]
    assert "cannot serve its own load" in table.reason[0]
    assert "peak_mw=9, seed 0: day.toml, microgrid.Farm: it cannot serve" in result.stderr
    assert "incomplete" in Path("runs/day-sweep/report.html").read_text()
    again = json.loads(invoke("sweep", week, *varied, "--control", "off", "--json").stdout)
    assert again["made"] == 1
    assert again["ok"] == 1
    assert again["failed"] == 1


def test_a_chain_goes_on_from_the_last_day_that_did_not_fail(sweep):
    write("week.csv", Path("week.csv").read_text().replace("2024-01-31 05:00:00,", "2024-01-31 05:00:00,9"))
    result = sweep(control="off", dates="2024-01-30..2024-02-01", chain=True)
    assert list(result.table.status) == ["ok", "failed", "ok"]
    scenario = json.loads(Path("out/runs", result.table.run[2], "run.json").read_text())["scenario"]
    assert scenario["microgrid"][0]["ac"]["battery"]["start_mwh"] == result.table["stored_mwh.Farm"][0]
    audit = cosim.audit(result, entity="Farm")
    assert audit.ok
    assert list(audit.statement.status) == ["ok", "failed", "ok"]
    assert len(audit.summary["unchecked"]) == 1


@pytest.mark.slow
@pytest.mark.parametrize("chain", [False, True])
def test_the_same_command_makes_only_what_is_missing(sweep, chain):
    options = {"control": "local", "dates": ALL_DAYS, "chain": chain}
    first = sweep(**options)
    table = Path("out/sweep.csv").read_bytes()
    assert first.made == 4
    assert sweep(**options).made == 0
    journal = Path("out/summaries.jsonl").read_bytes()
    shutil.rmtree(f"out/runs/{json.loads(journal.splitlines()[1])['run']}")
    Path("out/summaries.jsonl").write_bytes(journal[:-30])
    assert sweep(**options).made == 2
    assert Path("out/sweep.csv").read_bytes() == table
    assert len(runs_of(first)) == 4
    assert sweep(**options, seeds=2).made == 4


def test_what_a_killed_writer_or_a_new_volume_holds_does_not_stop_a_sweep(sweep):
    Path("out/lost+found").mkdir(parents=True)
    write("out/.cosim-writing-0a0a0a0a/new/sweep.csv", "run,da")
    assert sweep(control="off", dates=TWO_DAYS).ok
    write("out/runs/.cosim-writing-0b0b0b0b/new/ledger.csv", "inter")
    assert sweep(control="off", dates=TWO_DAYS).made == 0
    assert list(Path("out").rglob(".cosim-writing-*")) == []


def test_summaries_alone_keep_no_folders_until_they_are_wanted(sweep):
    lean = sweep(control="off", dates=TWO_DAYS, summaries_only=True)
    assert not Path("out/runs").exists()
    assert sweep(control="off", dates=TWO_DAYS, summaries_only=True).made == 0
    assert "only its runs' summaries" in invoke("audit", "out").stderr
    assert sweep(control="off", dates=TWO_DAYS).table.equals(lean.table)
    assert len(runs_of(lean)) == 2


def replace_in(name, old, new):
    write(name, Path(name).read_text().replace(old, new, 1))


CHANGES = {
    "scenario": lambda: replace_in("day.toml", "steps = 3", "steps = 2"),
    "network": lambda: replace_in("net/branches.csv", "1.0", "1.5"),
    "profile": lambda: replace_in("week.csv", "2024-01-31 03:00:00,0.", "2024-01-31 03:00:00,0.0"),
    "control": lambda: {"control": "local"},
    "chain": lambda: {"chain": True},
    "fewer dates": lambda: {"dates": "2024-01-30"},
}


@pytest.mark.slow
@pytest.mark.parametrize("change", CHANGES)
def test_changed_inputs_are_noticed_and_never_mixed_in(sweep, change):
    options = {"control": "off", "dates": TWO_DAYS}
    sweep(**options)
    write("out/runs/notes.txt", "Mine.")
    before = folder_bytes("out")
    changes = CHANGES[change]()
    options |= changes if isinstance(changes, dict) else {}
    with pytest.raises(cosim.InputError, match="are not this sweep's"):
        sweep(**options)
    assert folder_bytes("out") == before
    forced = sweep(**options, force=True)
    assert {path.name for path in Path("out/runs").iterdir()} == {*forced.table.run, "notes.txt"}
    assert forced.made == len(forced.table)


def test_another_version_is_noticed_but_a_comment_is_no_change(sweep, monkeypatch):
    sweep(control="off", dates=TWO_DAYS)
    write("day.toml", "# A comment.\r\n" + SCENARIO)
    assert sweep(control="off", dates=TWO_DAYS).made == 0
    monkeypatch.setattr("cosim.runs.contents.__version__", "99")
    with pytest.raises(cosim.InputError, match=f"cosim was {cosim.__version__}"):
        sweep(control="off", dates=TWO_DAYS)


def test_names_stay_text_and_values_keep_their_kind(sweep):
    names = ["=1+1", "<b>../x</b>", "007"]
    result = sweep(
        vary={"capacitor.CB.owner": names, "control.max_tap_steps": [None]},
        control="off",
        dates="2024-01-30",
        report=True,
    )
    assert list(result.table["capacitor.CB.owner"]) == names
    assert ",'=1+1," in Path("out/sweep.csv").read_text()
    assert "<b>" not in Path("out/report.html").read_text()
    assert len(list(Path("out/runs").glob("*/run.json"))) == 3


def test_a_sweep_that_began_with_draws_that_every_date_shares_says_so_once_and_keeps_them(sweep, caplog, monkeypatch):
    options = {"control": "off", "dates": TWO_DAYS, "set": {"forecast.error": 0.1}}
    with monkeypatch.context() as earlier_release:
        earlier_release.setattr("cosim.api.sweeping.had_same_draws", lambda _: True)
        began = sweep(**options)
    assert [
        "every date gets the same" in record.message for record in caplog.records if record.name.startswith("cosim")
    ] == [True]
    again = sweep(**options)
    assert (again.made, again.summary) == (0, began.summary)
    assert sweep(**options, force=True).summary["notes"] == []


def test_the_report_shows_totals_over_dates_and_the_worst_day(sweep):
    table = sweep(vary={"control": ["off", "local"]}, dates="2024-01-31..2024-02-01", seeds=2, report=True).table
    page = Path("out/report.html").read_text()
    local = table.query("control == 'local' and seed == 0")
    assert f"VQ: from {local.vq.sum():.2f} at control = local" in page
    assert f"<td>{local['payments.Farm'].sum():.2f}</td>" in page
    assert page.partition("The worst days")[2].partition('"row">')[2].startswith(table.date[table.vq.idxmax()])
    assert {path.stem[3:] for path in Path("out/figures").iterdir()} == {
        "key-1",
        "seeds",
        "calendar",
        "payments-by-month",
    }


def test_a_sweep_of_format_1_opens_and_passes_the_audit():
    folder = shutil.copytree(ROOT / "tests/fixtures/sweep-1", "old")
    assert list(cosim.load_sweep(folder).table.date) == ["2024-01-30", "2024-01-31"]
    assert cosim.audit(folder).ok
    assert "day by day" in cosim.report(folder).read_text()


def test_a_profile_that_is_held_to_one_day_is_pointed_out(sweep):
    notes = sweep(control="off", dates=TWO_DAYS, set={"profiles.load.date": "2024-02-01"}, out=None).summary["notes"]
    assert notes[0].startswith("profiles.load.date names one day")


def test_force_keeps_what_the_user_put_among_the_runs_and_the_totals_are_the_statements(sweep):
    first = sweep(dates=TWO_DAYS)
    mine = [write(f"out/runs/{name}/statements/statement-Farm-signed.html", "mine") for name in first.table.run]
    again = sweep(dates="2024-01-31..2024-02-01", force=True)
    assert [path.read_text() for path in mine] == ["mine", "mine"]
    assert list(folder_bytes(mine[0].parents[1])) == [Path("statements/statement-Farm-signed.html")]
    audit = cosim.audit("out", entity="Farm")
    assert audit.ok
    assert audit.summary["statement"]["total"] == pytest.approx(again.table["rounded_payments.Farm"].sum())
