"""A folder whose tables a spreadsheet has opened and saved again."""

import calendar
import csv
import io
import re
import shutil
from datetime import datetime
from pathlib import Path

import pandas as pd
import pytest
from pandas.testing import assert_frame_equal

import cosim
from tests.support.builders import FAULTS, ROOT, invoke, write, write_network, write_profile

# How each writes a time, a date with a time, its separator and its decimal mark, and how many digits it keeps.
HABITS = {
    "Excel, United States": ("{hour}:%M", "{month}/{day}/%Y {hour}:%M", ",", ".", 10),
    "Excel, Britain": ("%H:%M", "%d/%m/%Y %H:%M", ",", ".", 10),
    "Excel, Germany": ("%H:%M", "%d.%m.%Y %H:%M", ";", ",", 10),
    "LibreOffice": ("%I:%M:%S %p", "%m/%d/%y %I:%M %p", ",", ".", 15),
}


def save_again(folder, habit):
    clock, dated, separator, mark, digits = HABITS[habit]

    def cell_as_saved(cell):
        if match := re.fullmatch(r"(\d{4}-\d\d-\d\d )?\d\d:\d\d", cell):
            moment = datetime.fromisoformat(cell if match[1] else f"2000-01-01 {cell}")
            return moment.strftime(dated if match[1] else clock).format(
                hour=moment.hour, day=moment.day, month=moment.month
            )
        if (match := re.fullmatch(r"(\d)-(\d)", cell)) and "Excel" in habit:
            return f"{match[2]}-{calendar.month_abbr[int(match[1])]}"
        if re.fullmatch(r"-?\d+\.\d+(e-\d+)?", cell):
            return f"{float(cell):.{digits}G}".replace(".", mark)
        return cell.upper() if cell in ("True", "False") else cell

    for path in Path(folder).rglob("*.csv"):
        saved = io.StringIO()
        rows = csv.reader(io.StringIO(path.read_text("utf-8")))
        csv.writer(saved, delimiter=separator).writerows(map(cell_as_saved, row) for row in rows)
        write(path, saved.getvalue(), "utf-8-sig")


@pytest.mark.slow
@pytest.mark.parametrize("habit", HABITS)
@pytest.mark.parametrize("times", ["undated", "over the first of March"])
def test_it_passes_opens_and_pays_the_same(habit, times):
    write_network(branches="from_bus,to_bus,r_ohm,x_ohm,rating_mva\n1,2,1.0,2.0,3\n")
    write_profile(step="20min", load=[1 / 3, 2 / 3, 1 / 7, 1.1])
    if times != "undated":
        starts = pd.date_range("2024-03-01 23:20", periods=4, freq="20min")
        pd.read_csv("profile.csv").assign(time=starts.strftime("%Y-%m-%d %H:%M")).to_csv("profile.csv", index=False)
    scenario = write("day.toml", (FAULTS / "tariff/price.toml").read_text().replace("day.csv", "profile.csv"))
    options = {"microgrid.MG.tariff": {"buy_per_mwh": 1.0}, "forecast.error": 0.05, "reward.price": 20}
    run = cosim.run(scenario, set=options, out="run")
    total = cosim.audit(run, entity="MG").summary["statement"]["total"]
    save_again("run", habit)

    audit = cosim.audit("run", entity="MG")
    assert audit.summary["findings"] == []
    assert audit.summary["statement"]["total"] == total
    for table in ("intervals", "loading", "fronts", "ledger"):
        assert_frame_equal(getattr(cosim.load_run("run"), table), getattr(run, table), atol=1e-8)
    (finding,) = cosim.audit("run", digest=run.summary["digest"]).findings.message
    assert finding.endswith("Every figure in them was recomputed, and agrees")


@pytest.mark.slow
@pytest.mark.parametrize("habit", ["LibreOffice", "Excel, Germany"])
def test_an_older_run_passes_and_gets_its_report(habit):
    shutil.copytree(ROOT / "tests/data/released-runs/battery-baseline", "run")
    save_again("run", habit)
    assert invoke("audit", "run").exit_code == 0
    assert "2024-01-17 06:00" in cosim.report("run").read_text("utf-8")


@pytest.mark.parametrize("price", [1, 100_000])
def test_saving_again_hides_neither_a_cent_nor_an_hour(morning, price):
    cosim.run(morning, optimiser="milp", set={"reward.price": price}, out="run")
    ledger = pd.read_csv("run/ledger.csv", float_precision="round_trip")
    ledger.loc[3, "payment"] += 0.01
    ledger.to_csv("run/ledger.csv", index=False)
    write("run/intervals.csv", Path("run/intervals.csv").read_text().replace("01:00", "13:00"))
    save_again("run", "LibreOffice" if price > 1 else "Excel, Britain")
    assert cosim.audit("run").findings[["interval", "file"]].values.tolist() == [
        [0, "ledger.csv"],
        [1, "intervals.csv"],
    ]
