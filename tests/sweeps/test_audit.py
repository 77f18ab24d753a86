import json
import shutil
from pathlib import Path

import pandas as pd
import pytest

import cosim
from tests.support.builders import invoke, write

DAYS = "2024-01-31..2024-02-01"


@pytest.mark.slow
def test_the_periods_statement_adds_up_the_days_own(sweep):
    result = sweep(dates=DAYS, chain=True, set={"reward.price": 1000})
    days = [cosim.audit(f"out/runs/{name}", entity="Farm").summary["statement"]["total"] for name in result.table.run]
    printed = json.loads(invoke("audit", "out", "--digest", result.summary["digest"], "--json").stdout)
    assert printed["ok"] is True
    assert [each["entity"] for each in printed["statements"]] == ["DNO", "Farm"]
    assert printed["statements"][1]["total"] == pytest.approx(sum(days), abs=1e-9)
    assert list(pd.read_csv("out/statements/statement-Farm.csv").payment) == days
    assert all(
        f"{amount:,.2f}" in Path("out/statements/statement-Farm.html").read_text() for amount in (*days, sum(days))
    )
    assert "2024-02" in (text := invoke("audit", "out", "--entity", "Farm").stdout)
    assert "DNO" not in text
    assert invoke("audit", "out", "--digest", "0" * 64).exit_code == 1


def test_rival_variants_are_never_added_together(sweep):
    result = sweep(vary={"reward.price": [100, 200]}, date="2024-01-31", control="local")
    statement = cosim.audit(result, entity="DNO").summary["statement"]
    assert statement["total"] is None
    assert [each["variant"] for each in statement["totals"]] == ["reward.price=100", "reward.price=200"]
    assert statement["totals"][1]["total"] == pytest.approx(2 * statement["totals"][0]["total"], abs=0.02)


def forge_the_table(names):
    table = pd.read_csv("out/sweep.csv", dtype=str)
    table.loc[1, "payments.Farm"] = "99"
    table.to_csv("out/sweep.csv", index=False)


def forge_a_ledger(names):
    ledger = pd.read_csv(path := f"out/runs/{names[1]}/ledger.csv", dtype=str)
    ledger.loc[0, "payment"] = "99"
    ledger.to_csv(path, index=False)


def put_in_a_day_with_full_batteries(names):
    cosim.run("day.toml", control="local", date="2024-02-01", out=f"out/runs/{names[1]}", force=True)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("forge", "words"),
    [
        (forge_the_table, "payments.Farm of 2024-02-01"),
        (forge_a_ledger, "/ledger.csv"),
        (put_in_a_day_with_full_batteries, "its batteries do not start as the day before left them"),
        (lambda names: shutil.rmtree(f"out/runs/{names[0]}"), "it does not exist"),
        (
            lambda names: write("out/sweep.csv", Path("out/sweep.csv").read_text().rsplit("\n", 2)[0] + "\n"),
            "sweep's digest is",
        ),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_a_forgery_is_found(sweep, forge, words):
    forge(list(sweep(dates=DAYS, chain=True, control="local").table.run))
    result = invoke("audit", "out")
    assert (result.exit_code, words in result.stdout) == (1, True), result.stdout


def test_a_row_cannot_lead_the_audit_out_of_the_folder(sweep):
    name = sweep(dates="2024-01-30", control="off").table.run[0]
    write("out/sweep.csv", Path("out/sweep.csv").read_text().replace(name, f"../../out/runs/{name}"))
    assert "it is damaged" in invoke("audit", "out").stderr
    assert "it was changed after the sweep" in invoke("report", "out").stderr


@pytest.mark.slow
def test_a_cluster_finds_what_one_process_finds(sweep, cluster):
    forge_a_ledger(list(sweep(dates=DAYS, chain=True, control="local").table.run))
    alone = cosim.audit("out", workers=1).summary
    assert alone["findings"]
    assert cosim.audit("out", scheduler=cluster.address).summary == alone


def test_each_rows_date_and_varied_values_must_be_its_runs(sweep):
    vary = {
        "reward.price": [100],
        "control": ["off"],
        "time.step": ["60min"],
        "microgrid.*.transformer_mva": [1.5],
        "limits.current": [False],
        "voltage": [{"tolerance_pu": 0.06}],
        "profiles.load.scaling": [0.9],
    }
    sweep(vary=vary, dates="2024-01-31")
    honest = cosim.audit("out").summary
    assert honest["ok"]
    assert "profiles.load.scaling" in honest["unchecked"][0]

    forged = {
        "reward.price": "200",
        "control": "local",
        "time.step": "30min",
        "microgrid.*.transformer_mva": "2",
        "limits.current": "true",
        "voltage": '{"tolerance_pu": 0.07}',
        "date": "2024-02-01",
    }
    pd.read_csv("out/sweep.csv", dtype=str).assign(**forged).to_csv("out/sweep.csv", index=False)
    *found, digest = cosim.audit("out").findings.message
    assert sorted(message.partition(" of ")[0] for message in found) == sorted(forged)
    assert "digest" in digest


def test_each_date_draws_its_own_faults_and_errors_unless_told_not_to(sweep):
    def draws(**changes):
        keys = {"random_faults.lost_share": 0.5, "forecast.error": 0.2, **changes}
        runs = [f"out/runs/{name}" for name in sweep(dates=DAYS, control="off", set=keys, force=True).table.run]
        assert cosim.audit("out").ok
        profiles = [pd.read_csv(f"{run}/inputs/profiles.csv") for run in runs]
        errors = [list((each["load forecast"] / each["load"]).round(9)) for each in profiles]
        return errors, [cosim.load_scenario(f"{run}/inputs/scenario.toml")._inputs.faults for run in runs]

    assert [first == second for first, second in draws()] == [False, False]
    assert [first == second for first, second in draws(**{"time.draws_by_date": False})] == [True, True]
