from collections import defaultdict
from dataclasses import replace
from pathlib import Path

import pytest

import cosim
from cosim.devices.base import SetPoint
from cosim.runs.formats import RUN_FORMAT
from cosim.runs.schema import Column, Kind
from cosim.runs.summary_keys import SUMMARY_KEYS
from cosim.runs.tables import TABLES
from cosim.runs.tables.devices import SETPOINT_FIGURES
from tests.support.builders import ROOT, two_bus_scenario


def test_a_name_is_of_one_kind_wherever_it_stands():
    kinds = defaultdict(set)
    for table in TABLES.values():
        for column in table.columns:
            kinds[column.name].add(column.kind)
    for name, key in SUMMARY_KEYS.items():
        kinds[name].add(key.kind)
    assert [name for name in kinds if len(kinds[name]) > 1] == []


def test_every_key_of_a_summary_and_every_figure_of_a_set_point_is_defined(morning_run):
    assert morning_run.summary.keys() == SUMMARY_KEYS.keys()
    assert tuple(SETPOINT_FIGURES) == SetPoint._fields


def test_one_definition_has_a_new_column_written_read_and_audited(monkeypatch):
    table = TABLES["intervals.csv"]
    spread = Column(
        "spread_pu", Kind.NUMBER, "", lambda row: row.state.v_pu.max() - row.state.v_pu.min(), since=RUN_FORMAT
    )
    monkeypatch.setitem(TABLES, table.file, replace(table, columns=(*table.columns, spread)))
    intervals = cosim.run(two_bus_scenario(), control="off", out="run").intervals
    assert intervals.spread_pu[0] == pytest.approx(1 - intervals.v_min_pu[0])
    assert cosim.audit("run").ok
    assert cosim.audit(ROOT / "tests/fixtures/run-2").ok

    file = Path("run/intervals.csv")
    file.write_text(file.read_text().rpartition(",")[0] + ",0.5\n")
    assert "spread_pu is recorded as 0.5" in cosim.audit("run").findings.message[0]
