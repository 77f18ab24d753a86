"""A sweep's tables, and the hosting capacity that is read from them."""

import json
import math

import pytest

import cosim
from cosim.cli.summary import print_table
from cosim.reporting.text import sweep_wording
from cosim.runs.contents import SWEEP, SWEEP_TABLE
from cosim.sweeps.hosting import SCALE
from cosim.sweeps.totals import Totals
from tests.support.builders import ROOT, write
from tests.test_docs import BLOCK, figure, rows_under, text_of

COLUMNS = "seed,complete,broken_intervals,curtailed_mwh,total_cost,loss_mwh,v_min_pu,v_max_pu"


def totals_of(vary, broken, curtailed=None, seeds=(0,)):
    """A made-up sweep with these counts of broken intervals. None is a run that failed."""
    rows = [
        "0,,,,,,," if count is None else f"0,True,{count},{mwh},12345.6,1.5,0.96,1.04"
        for count, mwh in zip(broken, curtailed or [0] * len(broken), strict=True)
    ]
    summary = {"kind": "day", "vary": vary, "seeds": seeds, "dates": 0, "runs": len(rows), "ok": len(rows)}
    files = {SWEEP: json.dumps({"summary": summary}), SWEEP_TABLE: "\n".join([COLUMNS, *rows])}
    return Totals(cosim.Sweep({name: text.encode() for name, text in files.items()}))


@pytest.mark.parametrize(
    ("broken", "sentence"),
    [
        ([0, 0, 2, 0], "The limits are kept up to 2 × the generation, but not at 3."),
        ([0, 0, 0, 0], "The limits are kept up to 4 × the generation, and no more was tried."),
        ([1, 0, 0, 1], "The limits are kept from 2 up to 3 × the generation, but not at 4."),
        ([0, None, 0, 0], "The limits are kept up to 1 × the generation; 2 is incomplete."),
        ([1, 1, 1, 1], "No scale of generation is shown to keep the limits."),
    ],
)
def test_the_capacity_ends_where_a_limit_is_first_broken(broken, sentence):
    assert sweep_wording.headline(totals_of({SCALE: [1, 2, 3, 4]}, broken)) == [sentence]


def test_a_scale_must_keep_the_limits_with_every_seed():
    totals = totals_of({SCALE: [1, 2]}, [0, 0, 0, 1], seeds=(0, 1))
    assert sweep_wording.headline(totals) == ["The limits are kept up to 1 × the generation, but not at 2."]


def test_each_control_has_a_capacity_in_whatever_order_the_scales_are_given():
    totals = totals_of({SCALE: [3, 1, 2], "control": ["off", "vvc"]}, [5, 1, 0, 0, 2, 0], [0, 9, 0, 0, 0, 2.5])
    assert [row[:5] for row in sweep_wording.hosting_table(totals, 50).rows] == [
        ("off", "1", "1", "2", "0.00"),
        ("vvc", "1", "2", "3", "2.50"),
    ]
    assert "up to 2 × the generation (2.50 MWh curtailed; none up to 1)" in sweep_wording.headline(totals)[1]
    shown = [row[0] for row in sweep_wording.variant_table(totals, 5, brief=True).rows]
    assert shown == ["1, off", "2, off", "1, vvc", "2, vvc", "3, vvc"]


def test_the_printed_table_has_cost_curtailment_and_both_voltages_within_80_columns(capsys, monkeypatch):
    monkeypatch.setenv("COLUMNS", "80")
    totals = totals_of({"control": ["local"], SCALE: [1.5]}, [3], [2.25])
    print_table(sweep_wording.variant_table(totals, 15, brief=True))
    lines = capsys.readouterr().out.strip().splitlines()
    assert lines[-1].split() == ["local,", "1.5", "12,345.60", "1.50", "2.25", "0.9600", "1.0400", "3"]
    assert lines[-3].split()[:2] == ["generation_scale", "cost"]


def test_a_released_sweeps_table_has_no_figure_that_it_did_not_record():
    totals = Totals(cosim.load_sweep(ROOT / "tests/fixtures/sweep-1"))
    tables = [sweep_wording.variant_table(totals, 15, brief=True), *sweep_wording.variant_tables(totals, 15)]
    assert not any(sweep_wording.INCOMPLETE in table.rows[0] for table in tables)
    assert {"Curtailed\n(MWh)", "Highest\nvoltage\n(p.u.)"} <= set(tables[0].header)


def test_the_guides_table_is_what_the_runs_give():
    for file_name, _, code in BLOCK.findall(text_of("docs/sweeps.md")):
        if file_name:
            write(file_name, code)
    scenario = cosim.load_scenario("solar.toml", set={"generator.*.min_share": 0.8})
    assert math.isclose(9 * scenario.profiles.solar.sum(), 72.6, abs_tol=0.05)
    for variant, *cells in rows_under("Control, scale", "docs/sweeps.md"):
        control, scale = variant.split(", ")
        summary = cosim.run(scenario, control=control, set={SCALE: int(scale)}).summary
        cost, loss_mwh, curtailed_mwh, v_min_pu, v_max_pu, broken = map(figure, cells)
        assert summary["total_cost"] == pytest.approx(cost, rel=1e-3)
        assert [summary["loss_mwh"], summary["curtailed_mwh"]] == pytest.approx([loss_mwh, curtailed_mwh], abs=0.006)
        assert [summary["v_min_pu"], summary["v_max_pu"]] == pytest.approx([v_min_pu, v_max_pu], abs=1e-4)
        assert len(summary["broken_intervals"]) == broken
