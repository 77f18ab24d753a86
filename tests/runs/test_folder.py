import csv
import json
import shutil
from pathlib import Path

import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from pandas.testing import assert_frame_equal

import cosim
from cosim.cells import guard, unguard
from cosim.runs.contents import digest
from tests.support.builders import ROOT, SMALL_SEARCH, folder_bytes, two_bus_scenario, write, write_network
from tests.support.invariants import check_run

FIXTURES = ROOT / "tests/fixtures"
COLUMNS = {
    "intervals": "interval start hours vq_base vq loss_mw v_min_pu v_max_pu status",
    "voltages": "interval bus v_pu",
    "setpoints": "interval device entity bus position p_mw q_mvar base_position base_p_mw base_q_mvar "
    "ordered_position ordered_p_mw ordered_q_mvar",
    "dispatch": "interval microgrid side load_mw renewable_mw diesel_mw charge_mw discharge_mw link_in_mw "
    "energy_mwh cost",
    "ledger": "interval entity first last contribution payment",
    "fronts": "interval point chosen contribution_DNO contribution_MG1",
}


def test_a_saved_run_opens_in_pandas_and_in_cosim_at_full_precision(controlled_day):
    controlled_day.save("run")
    shutil.move("run", "moved")
    opened = cosim.load_run("moved")
    assert opened.summary == controlled_day.summary
    assert_frame_equal(opened.messages, controlled_day.messages)
    for name, columns in COLUMNS.items():
        plain = pd.read_csv(f"moved/{name}.csv", float_precision="round_trip")
        assert set(columns.split()) <= set(plain)
        assert_frame_equal(getattr(opened, name), getattr(controlled_day, name), check_exact=True)
        assert_frame_equal(
            getattr(opened, name).select_dtypes(float), plain[getattr(opened, name).select_dtypes(float).columns]
        )
    assert str(ROOT).encode() not in b"".join(folder_bytes("moved").values())


def test_a_folders_own_inputs_give_the_same_run():
    first = cosim.run(FIXTURES / "scenario-1/day.toml", step="25min", seed=3, out="first")
    again = cosim.run("first/inputs/scenario.toml", out="again")
    assert first.intervals.hours.iloc[-1] < first.intervals.hours[0]
    assert again.summary == first.summary
    assert folder_bytes("again") == folder_bytes("first")


def test_the_digest_covers_every_file():
    run = cosim.run(two_bus_scenario(), out="run")
    files = {path.as_posix(): data for path, data in folder_bytes("run").items()}
    manifest = json.loads(files.pop("run.json"))
    assert digest(manifest, files) == run.summary["digest"]
    changed = [digest(manifest, files | {name: data + b"0"}) for name, data in files.items()]
    assert run.summary["digest"] not in [*changed, digest(manifest | {"seed": 1}, files)]


def test_a_run_of_format_1_opens_whole():
    run = cosim.load_run(FIXTURES / "run-1")
    assert run.summary == json.loads((FIXTURES / "run-1/run.json").read_text("utf-8"))["summary"]
    assert [len(getattr(run, name)) for name in [*COLUMNS, "messages"]] == [3, 12, 12, 6, 9, 15, 15]
    assert run.loading.empty
    check_run(run)


@pytest.mark.slow
def test_a_run_of_format_2_opens_whole():
    run = cosim.load_run(FIXTURES / "run-2")
    assert list(run.loading.branch[:2]) == ["T1", "Yard-Süd"]
    assert len(run.agents) == 3
    assert set(run.events.event) == {"planned", "lost_from_dno", "no_order", "beyond_converter_current_limit"}
    assert len(run.converters) == 6
    assert len(run.dc_buses) == 6
    assert len(run.dc_lines) == 3
    check_run(run)
    assert "1 missing value was filled" in cosim.report(run, out="page").read_text("utf-8")


def test_a_three_phase_run_of_format_3_opens_whole_and_passes_its_audit():
    run = cosim.load_run(ROOT / "tests/data/three-phase-run-3")
    assert run.voltages.query("bus == 'lane'").phase.tolist() == [3, 3]
    assert cosim.audit(run).ok


def test_a_run_of_format_3_opens_whole():
    run = cosim.load_run(FIXTURES / "run-3")
    assert run.summary["rounded_payments"].keys() == {"DNO", "Farm", "Campus"}
    assert run.costs.total_cost.sum() == pytest.approx(run.summary["total_cost"])
    check_run(run)


@pytest.mark.slow
def test_a_comparison_of_format_1_opens_whole():
    assert "Mill works" in cosim.report(FIXTURES / "compare-1", out="page").read_text("utf-8")
    assert all(cosim.audit(FIXTURES / "compare-1" / control).ok for control in ("off", "vvc"))


def test_a_scenario_of_format_1_still_means_the_same():
    stored = cosim.load_run(FIXTURES / "run-1")
    fresh = cosim.run(FIXTURES / "scenario-1/day.toml")
    baselines = stored.intervals.filter(like="base")
    assert_frame_equal(fresh.intervals[baselines.columns], baselines)
    assert fresh.summary["vq"] == pytest.approx(stored.summary["vq"], abs=0.01)


@pytest.mark.parametrize("name", ["=1+1", "-2+3", "@x", "'=x", "NA", "007", 'a/b,"c"', "<script>", "Süd"])
def test_users_text_stays_text(name):
    devices = f"[[microgrid]]\nname = {json.dumps(name)}\nbus = {json.dumps(name)}\ntransformer_mva = 1\n"
    scenario = two_bus_scenario(devices)
    cell = '"' + guard(name).replace('"', '""') + '"'
    write_network(
        buses=f"bus,base_kv,load_mw,load_mvar,source_v_pu\n1,10,0,0,1\n{cell},10,1,0,\n",
        branches=f"from_bus,to_bus,r_ohm,x_ohm\n1,{cell},1,2\n",
    )
    cosim.run(scenario, out="run", set=SMALL_SEARCH)
    run = cosim.load_run("run")
    assert {run.ledger.entity[0], run.setpoints.device[0], run.dispatch.microgrid[0], run.voltages.bus[1]} == {name}
    for path in Path("run").rglob("*.csv"):
        cells = [cell for row in csv.reader(path.read_text("utf-8").splitlines()) for cell in row]
        assert not [cell for cell in cells if cell == name and name[0] in "=+-@"]
    assert cosim.run("run/inputs/scenario.toml").summary == run.summary


@given(st.text("'=+-@1a.", max_size=5))
def test_guarding_a_cell_loses_nothing(text):
    assert unguard(guard(text)) == text
    assert not guard(text).startswith(("=", "@"))


def test_an_edited_table_gets_a_warning_and_other_line_ends_do_not(caplog):
    run = cosim.run(two_bus_scenario(), out="out/run")
    ledger = Path("out/run/ledger.csv")
    ledger.write_bytes(ledger.read_bytes().replace(b"\n", b"\r\n"))
    assert_frame_equal(cosim.load_run("out/run").ledger, run.ledger)
    assert not caplog.text
    write(ledger, "interval,entity,payment\n0,DNO,lots\n")
    edited = cosim.load_run("out/run")
    assert "do not match their digest" in caplog.text
    with pytest.raises(cosim.InputError, match=r"ledger\.csv: it is damaged"):
        _ = edited.ledger


def test_stored_inputs_that_end_at_midnight_are_read_again():
    scenario = two_bus_scenario()
    write("profile.csv", "time,load\n" + "".join(f"{(60 + 30 * n) // 60 % 24}:{30 * n % 60:02},1\n" for n in range(48)))
    first = cosim.run(scenario, step="1h", out="first")
    assert cosim.run("first/inputs/scenario.toml").summary == first.summary
