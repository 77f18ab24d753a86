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
