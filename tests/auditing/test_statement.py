import csv
import json
import re
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from hypothesis.extra.numpy import array_shapes, arrays

import cosim
from cosim.reporting.text import wording
from cosim.reporting.text.headline import headline
from cosim.settlement.cents import round_table
from tests.support.builders import folder_bytes, invoke, two_bus_scenario


@given(arrays(float, array_shapes(min_dims=2, max_dims=2, max_side=12), elements=st.floats(-1e6, 1e6) | st.just(0.005)))
def test_rounded_cells_and_all_their_sums_stay_within_a_cent(amounts):
    cents = round_table(amounts)
    for axis in ((), 0, 1):
        assert np.abs(cents.sum(axis=axis) - 100 * amounts.sum(axis=axis)).max() < 1 + 1e-4
    assert abs(cents.sum() - 100 * amounts.sum()) <= 0.5 + 1e-4
    assert not cents[amounts == 0].any()


def test_thirds_of_a_cent_are_not_lost():
    cents = round_table(np.full((3, 3), 0.01 / 3))
    assert cents.sum(axis=0).tolist() == cents.sum(axis=1).tolist() == [1, 1, 1]


def test_statements_add_up_down_the_page_and_across_entities(controlled_day):
    audits = {entity: cosim.audit(controlled_day, entity=entity) for entity in controlled_day.summary["payments"]}
    cents = pd.DataFrame({entity: (100 * audit.statement.payment).round() for entity, audit in audits.items()})
    exact = 100 * controlled_day.ledger.pivot(index="interval", columns="entity", values="payment")
    assert cents.sum().tolist() == [round(100 * audit.summary["statement"]["total"]) for audit in audits.values()]
    assert cents.sum().sum() == round(exact.sum().sum())
    assert (cents - exact).abs().max(axis=None) < 1
    assert (cents.sum(axis=1) - exact.sum(axis=1)).abs().max() < 1
    assert (cents.sum() - exact.sum()).abs().max() < 1


@pytest.mark.slow
@pytest.mark.parametrize("allocation", ["midpoint", "shapley"])
def test_the_arithmetic_shown_gives_the_amounts(morning, allocation):
    run = cosim.run(morning, step="20min", set={"reward.allocation": allocation, "reward.price": 750})
    statement = cosim.audit(run, entity="MG1").statement
    own = run.setpoints.query("entity == 'MG1'")
    for column in ("base_p_mw", "ordered_p_mw", "p_mw", "q_mvar"):
        assert statement[column].tolist() == pytest.approx(own[column].tolist())
    for row in statement.itertuples():
        terms, divisor, rest, entities, result = re.fullmatch(
            r"\((.*)\) / (\d+)(?:(.*) / (\d+))? = (.*)", row.contribution_arithmetic
        ).groups("")
        inside, outside = (sum(map(float, re.findall(r"-?[\d.]+", part.replace("- ", "-")))) for part in (terms, rest))
        assert inside / int(divisor) + outside / int(entities or 1) == pytest.approx(float(result), abs=2e-6)
        assert np.prod([float(factor) for factor in row.payment_arithmetic.split("×")]) == pytest.approx(
            row.payment, abs=0.011
        )


def test_a_statement_is_shown_and_written_and_holds_nothing_private_of_others(morning):
    secrets = {"ac.load.peak_mw": 1.23456, "ac.diesel.cost_per_mwh": 0.654321, "dc.battery.start_mwh": 1.357913}
    run = cosim.run(morning, set={f"microgrid.MG3.{key}": value for key, value in secrets.items()}, out="run")
    dispatch = Path("run/dispatch.csv")
    dispatch.write_text(re.sub(r"(\n0,MG3,ac,)", r"\g<1>1", dispatch.read_text()))

    result = invoke("audit", "run", "--entity", "MG1")
    assert result.exit_code == 1
    assert "about other entities are not shown" in " ".join(result.stdout.split())
    files = folder_bytes("run/statements")
    assert sorted(map(str, files)) == ["statement-MG1.csv", "statement-MG1.html"]
    private = run.dispatch.query("microgrid == 'MG3'")[["load_mw", "cost"]].to_numpy().ravel()
    for text in (
        result.stdout,
        invoke("audit", "run", "--entity", "MG1", "--json").stdout,
        *map(bytes.decode, files.values()),
    ):
        assert "MG3" not in text
        assert not [value for value in [*private, *secrets.values()] if str(value)[:7] in text and len(str(value)) > 6]
    assert f"{run.summary['payments']['MG1']:.1f}" in result.stdout


def test_a_statement_gives_what_is_due_beside_what_was_recorded(morning_run):
    morning_run.save("run")
    ledger = pd.read_csv("run/ledger.csv", float_precision="round_trip")
    ledger.loc[(ledger.entity == "MG1") & (ledger.interval == 0), "payment"] = 1.0
    ledger.to_csv("run/ledger.csv", index=False)
    row = cosim.audit("run", entity="MG1").statement.iloc[0]
    assert (row.exact_payment, row.recorded_payment) == pytest.approx(
        (morning_run.ledger.query("entity == 'MG1'").payment.iloc[0], 1)
    )
    assert "(recorded:" in invoke("audit", "run", "--entity", "MG1").stdout


@pytest.mark.parametrize("name", ["<script>", "=1+1", "a/b", "../../x", "CON"])
def test_a_name_stays_text_and_never_becomes_a_path(name):
    bank = f"[[capacitor]]\nname = {json.dumps(name)}\nowner = {json.dumps(name)}\nbus = 2\nsteps = 1\nstep_mvar = 1\n"
    cosim.run(two_bus_scenario(bank, load=[1, 30]), out="run")
    before = set(folder_bytes("."))
    assert invoke("audit", "run", "--entity", name, "--out", "mine").exit_code == 0
    table, page = sorted(set(folder_bytes(".")) - before)
    assert table.parent == page.parent == Path("mine")
    assert re.fullmatch(r"statement-[\w-]+", table.stem)
    assert "<script" not in page.read_text("utf-8")
    assert "nan" not in page.read_text("utf-8")
    assert not [
        cell for row in csv.reader(table.read_text("utf-8").splitlines()) for cell in row if cell.startswith("=")
    ]


def test_an_unknown_entity_and_a_different_earlier_statement_are_refused(morning_run):
    morning_run.save("run")
    assert "Did you mean 'Farm'?" in invoke("audit", "run", "--entity", "farm").stderr
    cosim.audit("run", entity="MG1", out="mine")
    Path("mine/statement-MG1.csv").write_text("my notes")
    assert invoke("audit", "run", "--entity", "MG1", "--out", "mine").exit_code == 2
    assert Path("mine/statement-MG1.csv").read_text() == "my notes"
    assert invoke("audit", "run", "--entity", "MG1", "--out", "mine", "--force").exit_code == 0


@pytest.mark.slow
@pytest.mark.parametrize("price", [2, 3, 7])
def test_the_summary_and_the_statements_round_alike(morning, price):
    run = cosim.run(morning, optimiser="milp", set={"reward.price": price})
    totals = {
        entity: cosim.audit(run, entity=entity).summary["statement"]["total"] for entity in run.summary["payments"]
    }
    assert run.summary["rounded_payments"] == totals
    table = wording.entity_table(run.summary)
    cents = pd.DataFrame([*table.rows, table.total], columns=table.header).set_index("Entity")
    cents = cents.map(lambda cell: round(100 * float(cell.replace(",", ""))))
    assert (cents.Payment[:-1] / 100).to_dict() == totals
    assert cents[:-1].sum().equals(cents.loc["Total"])
    assert (cents["Payment"] - cents["Extra cost"]).equals(cents["Net gain"])
    assert f"Payments come to {table.total[1]}," in " ".join(headline([run.summary]))


def test_a_statement_shows_every_term_of_the_midpoint_rule(morning_run):
    statement = cosim.audit(morning_run, entity="MG1").statement
    ledger = morning_run.ledger
    means = ((ledger["first"] + ledger["last"]) / 2).groupby(ledger.interval).sum()
    assert statement.entities.tolist() == [5] * 4
    assert statement.remainder.tolist() == pytest.approx((statement.vq_base - statement.vq - means).tolist())
    for row in statement.itertuples():
        assert f"{abs(row.remainder):.4f} / 5 =" in row.contribution_arithmetic
