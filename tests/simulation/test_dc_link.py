"""Converters, DC grids and dispatched generators in a day."""

import pandas as pd
import pytest

import cosim
from tests.support.builders import SMALL_SEARCH, reference_profile, two_bus_scenario, write_profile
from tests.support.dc_grids import link
from tests.support.invariants import check_run


def morning_with(tables, hours=slice(7, 9), **options):
    profile = write_profile(**reference_profile()[hours])
    run = cosim.run("ieee33-day", profile=profile, set=SMALL_SEARCH | tables, **{"optimiser": "milp"} | options)
    check_run(run)
    return run


@pytest.mark.slow
def test_the_link_helps_in_every_interval_and_is_paid(controlled_day):
    run = cosim.run("ieee33-dc-link", optimiser="milp")
    assert (run.intervals.vq < controlled_day.intervals.vq).all()
    assert run.summary["payments"]["Link operator"] > 0
    assert 99 < run.converters.loading_percent.max() <= 100
    check_run(run)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("tables", "options"),
    [
        (link(dc_control="droop", droop_pu_per_mw=0.05), {"optimiser": "hybrid"}),
        (link(), {"optimiser": "mopso"}),
        (link(), {"control": "local"}),
        (link() | {"control.horizon": "day", "forecast.error": 0.05, "reward.allocation": "shapley"}, {}),
        (link() | {"converter.VSC2.owner": "Other", "control.decision": "no-loss"}, {}),
        (link(end=20, ac_control="voltage", rating_mva=10), {}),
    ],
)
def test_a_link_goes_with_every_way_to_run(tables, options):
    assert morning_with(tables, **options).converters.p_mw.notna().all()


def test_a_dc_lines_rating_holds_with_a_dc_load():
    tables = link() | {"dc_bus.DC2.load_mw": 0.3}
    tables["dc_line"][0]["rating_a"] = 20
    run = morning_with(tables)
    assert run.dc_lines.current_a.max() == pytest.approx(20, rel=1e-3)
    assert set(run.intervals.status) == {"ok"}
    loads_mw = 4 * 0.3 * reference_profile().load[7:9]
    assert run.dc_buses.query("dc_bus == 'DC2'").net_load_mw.tolist() == pytest.approx(loads_mw.tolist())


@pytest.mark.slow
def test_a_limit_that_cannot_be_kept_is_reported():
    run = morning_with(link() | {"dc_bus.DC2.load_mw": 2.0}, out="run")
    assert "beyond_converter_current_limit" in set(run.events.event)
    page = cosim.report("run").read_text("utf-8")
    assert "would pass its converter current limit" in page
    assert "Dashed lines join the stations" in page


@pytest.fixture(scope="module")
def linked_morning(tmp_path_factory):
    with pytest.MonkeyPatch.context() as patch:
        patch.chdir(tmp_path_factory.mktemp("link"))
        return morning_with(link(), slice(6, 9))


@pytest.mark.slow
@pytest.mark.parametrize(
    ("table", "column"),
    [("converters", "dc_p_mw"), ("dc_buses", "v_pu"), ("dc_lines", "current_a"), ("setpoints", "dc_v_pu")],
)
def test_the_audit_finds_a_forged_dc_figure(linked_morning, table, column):
    linked_morning.save("run")
    cells = pd.read_csv(f"run/{table}.csv", float_precision="round_trip")
    cells.loc[cells.interval == 1, column] -= 0.001
    cells.to_csv(f"run/{table}.csv", index=False)
    assert {each["interval"] for each in cosim.audit("run").summary["findings"]} - {None} == {1}


def test_a_dispatched_generator_keeps_the_source_within_its_range():
    units = [{"name": "Grid", "bus": 1, "max_mw": 0.4}, {"name": "Engine", "owner": "Farm", "bus": 2, "max_mw": 0.7}]
    run = cosim.run(two_bus_scenario(load=(1.0, 1.2)), optimiser="milp", set={"power_setpoint": units})
    p_mw = run.setpoints.pivot(index="interval", columns="device", values="p_mw")
    assert p_mw.Engine.tolist() == pytest.approx([0.7, 0.7])
    assert p_mw.Grid.tolist() == pytest.approx(run.intervals.loss_mw.add([0.3, 0.5]).tolist())
    assert run.events[["interval", "device", "event"]].values.tolist() == [[1, "Grid", "beyond_active_limit"]]
    check_run(run)
