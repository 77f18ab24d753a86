import re

import numpy as np
import pandas as pd
import pytest
from pydantic import TypeAdapter
from pytest import approx  # noqa: PT013

import cosim
from cosim.devices.phases import DevicePhases
from cosim.registry import OPTIMISERS
from tests.support.builders import REFERENCE, refusal, write, write_profile
from tests.support.effort import further
from tests.support.engine import Engine
from tests.support.feeders import DAY_SHAPE, STAR, as_tables, write_valley

HOURS = (0.45, 1.0, 0.7)
LEGS = {"Solar": [(1, 0), (3, 0)], "Farm": [(3, 0)], "Dairy": STAR}


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    folder = tmp_path_factory.mktemp("valley")
    as_tables(write_valley(folder), folder / "tables")
    # The tables name the script's shape as a profile.
    write_profile(name=folder / "hours.csv", **{"load": HOURS, "shape day": HOURS, "solar": (0.0, 0.9, 0.4)})
    return folder


@pytest.fixture
def valley(folder):
    return valley_scenario(folder)


def valley_scenario(folder):
    microgrid = {"tariff": {"buy_per_mwh": 120, "sell_per_mwh": 80}, "transformer_mva": 0.4}
    microgrid["ac"] = {"load": {"peak_mw": 0.1}, "diesel": {"max_mw": 0.2, "cost_per_mwh": 300}}
    return {
        "network": {"file": str(folder / "tables")},
        "profiles": {"file": str(folder / "hours.csv")},
        "costs": {"loss_per_mwh": 100, "curtailment_per_mwh": 80, "reactive_per_mvarh": 1},
        "reward": {"allocation": "as-offered"},
        "control": {"objective": "cost", "optimiser": "milp"},
        "branch_tap": [{"replaces": "*"}],
        "shunt": [{"replaces": "*"}],
        "generator": [
            {"name": "Solar", "bus": "end", "phases": "ac", "rating_mva": 0.6, "profile": "solar", "owner": "Co-op"}
        ],
        "microgrid": [{"name": "Farm", "bus": "lane", **microgrid}, {"name": "Dairy", "bus": "quarry", **microgrid}],
    }


@pytest.fixture(scope="module")
def compared(folder):
    return cosim.compare(valley_scenario(folder), out=folder / "day")


def by_node(voltages):
    of_phases = voltages[voltages.phase <= 3]
    return dict(zip(of_phases.bus + "." + of_phases.phase.astype(str), of_phases.v_pu, strict=True))


def test_a_least_cost_day_keeps_the_limits_in_the_engine_and_beats_the_files_controls(folder, compared):
    engine = Engine(folder / "Master.dss")
    run = compared.runs["vvc"]
    for interval, factor in enumerate(HOURS):
        engine.take_orders(run.setpoints[run.setpoints.interval == interval], LEGS)
        engine.solve(f"set loadmult={factor}")
        ours = by_node(run.voltages[run.voltages.interval == interval])
        theirs = {node: engine.v_pu[node] for node in ours}
        assert ours == approx(theirs, abs=1e-7)
        assert 0.95 - 1e-7 < min(theirs.values()) < max(theirs.values()) < 1.05 + 1e-7
        assert run.intervals.loss_mw[interval] == approx(engine.loss_mw, rel=1e-6)
    assert run.summary["total_cost"] < compared.runs["local"].summary["total_cost"]
    assert compared.runs["off"].summary["violated_intervals"]


def test_the_files_own_day_has_the_taps_and_banks_of_the_engines(folder):
    script = write("sunny.dss", f'Redirect "{folder}/Master.dss"\nPVSystem.roof.daily=day')
    run = cosim.run(cosim.init(script, "day.toml", own=True), control="local")
    assert len(run.intervals) == 24
    engine = Engine(script)
    engine.run("set mode=daily number=1 stepsize=3h")
    for interval in range(2, 24, 3):
        engine.solve()
        positions = run.setpoints[run.setpoints.interval == interval].set_index("device").position
        assert {name: positions[name] - 16 for name in engine.taps} == engine.taps
        assert {name: positions[name] for name in engine.banks} == engine.banks
        ours = by_node(run.voltages[run.voltages.interval == interval])
        assert ours == approx({node: engine.v_pu[node] for node in ours}, abs=1e-7)
    assert run.summary["switching_operations"] > len(DAY_SHAPE)
    assert cosim.audit(run).ok


def balanced_in_three_phases(network):
    source = network.buses[0]
    lines = [f"new circuit.c bus1={source.label} basekv={source.base_kv} r1=0 x1=1e-9 r0=0 x0=1e-9"]
    for number, each in enumerate(network.branches):
        ohms = f"r1={each.r_ohm} x1={each.x_ohm} r0={3 * each.r_ohm} x0={3 * each.x_ohm} c1=0 c0=0"
        lines += [f"new line.{number} bus1={each.from_bus} bus2={each.to_bus} {ohms}"] * each.in_service
    for bus in network.buses[1:]:
        powers = f"kw={1000 * bus.load_mw} kvar={1000 * bus.load_mvar}"
        lines.append(f"new load.{bus.label} bus1={bus.label} kv={bus.base_kv} {powers} vminpu=0.1 vlowpu=0 vmaxpu=2")
    return as_tables(write("balanced.dss", "\n".join(lines)))


@pytest.mark.parametrize("control", ["local", "vvc"])
def test_a_balanced_feeder_in_three_phases_has_the_same_vq_and_payments(control):
    options = {"profile": write_profile(load=[0.71], wind=[0.87], solar=[0.32]), "optimiser": "milp"}
    one = cosim.run("ieee33-day", control=control, **options)
    three = cosim.run("ieee33-day", control=control, network=balanced_in_three_phases(REFERENCE.network), **options)
    for key in ("vq_base", "vq", "payments", "loss_mwh", "base_bus_hours_outside"):
        assert three.summary[key] == approx(one.summary[key], rel=1e-6)
    assert one.voltages.phase.isna().all()
    assert three.voltages.phase.tolist() == [1, 2, 3] * 33


def test_a_limit_on_unbalance_is_kept(valley, compared):
    free = compared.runs["vvc"].summary
    limit = round(0.8 * free["max_unbalance_percent"], 2)
    run = cosim.run(valley, set={"limits.unbalance_percent": limit})
    assert 0.9 * limit < run.voltages.unbalance_percent.max() <= limit
    assert run.summary["total_cost"] > free["total_cost"]
    off = cosim.run(valley, control="off", set={"limits.unbalance_percent": 0.5})
    assert off.events.query("event == 'beyond_unbalance_limit'").value.tolist() == approx(
        off.intervals.max_unbalance_percent.tolist()
    )
    assert cosim.audit(off).ok


def test_the_audit_names_the_phase_of_a_changed_voltage(compared):
    compared.runs["vvc"].save("run")
    table = pd.read_csv("run/voltages.csv", dtype=str)
    table.loc[(table.interval == "1") & (table.bus == "town") & (table.phase == "2"), "v_pu"] = "1.0"
    table.to_csv("run/voltages.csv", index=False)
    findings = [each["message"] for each in cosim.audit("run").summary["findings"]]
    assert any(message.startswith("bus town, phase 2: v_pu") for message in findings)


def test_a_run_is_repeated_and_shared_from_its_own_tables(folder, compared):
    stored = folder / "day/vvc"
    assert cosim.run(stored / "inputs/scenario.toml").ledger.equals(compared.runs["vvc"].ledger)
    cosim.share(stored, entity="Farm", out="copy")
    assert cosim.audit("copy").ok
    scenario = cosim.load_scenario(stored / "inputs/scenario.toml")
    assert scenario.branches.set_index("name").from_nodes["line.lane"] == "[3]"
    assert scenario.buses.between_phases.sum() == 1


def test_the_report_shows_the_phases(folder, compared):
    page = (folder / "day/report.html").read_text("utf-8")
    for words in ("Voltage against distance", "Buses stand at their coordinates", "Greatest unbalance"):
        assert words in page


@pytest.mark.parametrize(
    "changes",
    [
        {"control.objective": "voltage", "reward.allocation": "shapley", "control.optimiser": "hybrid"},
        {"reward.allocation": "vcg", "costs.violation_per_hour": 100},
        {"control.horizon": "day", "control.max_tap_steps": 6, "forecast.error": 0.05},
        {"fault": [{"kind": "stuck", "device": "rega"}, {"kind": "islanded", "device": "Farm"}]},
        {"switches": [{}], "network.const_z_percent": 50, "costs.consumption_per_mwh": 100},
        {"soft_open_point": [{"name": "SOP", "bus": "spur", "to_bus": "end", "phases": [1], "rating_mva": 0.3}]},
        {"tap_changer": [{"name": "OLTC", "bus": "sourcebus"}], "limits.source_max_mvar": 1.0},
        *further(*({"control.optimiser": name} for name in OPTIMISERS if name not in ("milp", "hybrid"))),
    ],
    ids=lambda changes: "-".join(map(str, (next(iter(changes)), changes.get("control.optimiser", "")))),
)
def test_every_option_works_in_three_phases(valley, changes):
    profile = write_profile(**{"load": [1.0, 0.6], "shape day": [1.0, 0.6], "solar": [0.9, 0.1]})
    run = cosim.run(valley, profile=profile, set={"control.population": 10, "control.generations": 3, **changes})
    assert run.summary["complete"]
    assert run.summary["bus_hours_outside"] < run.summary["base_bus_hours_outside"]
    assert cosim.audit(run).summary["findings"] == []


def test_a_study_finds_less_loss_and_lists_its_voltages_by_phase(valley):
    study = cosim.optimise(valley, out="study", set={"study.objectives": ["loss_mw", "voltage_quality"]})
    assert study.front.loss_mw.min() < study.summary["untouched"]["objectives"]["loss_mw"]
    assert study.voltages.query("bus == 'works'").phase.tolist() == [12, 23, 31]
    assert cosim.report("study").exists()


def test_ganged_regulators_move_together_and_one_phase_of_a_star_moves_alone(folder, valley):
    valley["branch_tap"] = [
        {"name": "Gang", "branch": "transformer.rega", "side": "to"},
        {"name": "Third", "branch": "transformer.boost", "side": "to", "phases": [3], "base_ratio": 1.04},
    ]
    valley["branch_tap"][0] |= {"parallel_branches": ["transformer.regb", "transformer.regc"], "base_ratio": 1.03}
    v_pu = cosim.flow(valley).summary["v_pu"]
    ratios = [
        [v_pu[f"{to}.{k}"] / v_pu[f"{at}.{k}"] for k in (1, 2, 3)] for at, to in (("head", "reg"), ("gate", "far"))
    ]
    assert np.array(ratios) == approx(np.array([[1.03] * 3, [1, 1, 1.04]]), abs=5e-4)


@pytest.mark.parametrize(
    ("written", "meant"),
    [
        *((each, (1, 3)) for each in ([3, 1], "ac", "A, C", "1.3", 1.3, ["a", "c"])),
        *((each, (1, 2, 3)) for each in ("ABC", 123, "1.2.3", "1 2 3")),
        *((each, (31,)) for each in ("3-1", "1-3", "c - a", [31], ["1-3"])),
        (1, (1,)),
    ],
)
def test_phases_are_read_as_people_write_them(written, meant):
    assert TypeAdapter(DevicePhases).validate_python(written) == meant


@pytest.mark.parametrize(
    ("changes", "words"),
    [
        ({"generator.Solar.phases": 3}, r"3 can mean phase 3 or 3 phases. Write \[3\] or \[1, 2, 3\]"),
        ({"generator.Solar.phases": 12}, "12 can mean two things"),
        ({"generator.Solar.phases": [1, 1]}, "does not name phases, each once"),
        ({"generator.Solar.phases": [4]}, "does not name phases"),
        ({"generator.Solar.phases": [1, 23]}, "mixes phases with pairs"),
        ({"microgrid.Farm.phases": [1]}, "bus lane has phase 3"),
        ({"microgrid.Farm.bus": "lane.3"}, 'Write "lane", and give the phases by themselves'),
        ({"branch_tap": [{"name": "T", "branch": "rega"}]}, "Did you mean 'transformer.rega'"),
        ({"branch_tap": [{"name": "T", "branch": "line.trunk"}]}, "has no windings"),
        ({"branch_tap": [{"name": "T", "branch": "transformer.works", "phases": [1]}]}, "cannot move apart"),
        ({"branch_tap": [{"replaces": "rega", "positions": 9}]}, "in steps of 0.00625, and this tap does not"),
        (
            {
                "shunt": [
                    {"replaces": "*"},
                    {"name": "B", "bus": "lane", "steps": 1, "step_mvar": 1, "bank": "capacitor.single"},
                ]
            },
            "already sets",
        ),
        ({"switches": [{"branches": ["line.tie", "transformer.boost"]}]}, "is no line or switch"),
        ({"network.without_branches": ["line.lane"]}, "no source would supply buses lane, house"),
        ({"power_setpoint": [{"name": "P", "bus": "end", "max_mw": 1}]}, "not modelled in a three-phase network"),
    ],
)
def test_what_does_not_fit_the_phases_is_refused(valley, changes, words):
    assert re.search(words, refusal(valley, set=changes))


def test_a_balanced_network_has_no_phases():
    assert "the network is balanced" in refusal(set={"generator.DG1.phases": [1]})


def test_controls_that_no_device_takes_over_are_named(valley):
    valley["branch_tap"] = [{"replaces": "reg*"}]
    assert any("No device takes over transformer.boost" in note for note in cosim.flow(valley).summary["notes"])


def test_plain_init_keeps_the_regulators_and_adds_microgrids_on_three_phases(folder):
    scenario = cosim.load_scenario(cosim.init(folder / "tables", "day.toml"))._inputs
    assert {"rega", "boost", "bank"} <= {device.name for device in scenario.devices}
    assert [len(scenario.model.terminals_at(each.bus)) for each in scenario.microgrids] == [3, 3]


@pytest.mark.slow
def test_the_123_node_day_lowers_the_voltage_to_save_energy():
    profile = write_profile(load=[0.5, 0.9, 1.0], solar=[0.0, 0.8, 0.3])
    runs = cosim.compare("ieee123-day", profile=profile, report=False).runs
    ours, local = (runs[control].summary for control in ("vvc", "local"))
    assert ours["broken_intervals"] == []
    assert ours["cost_parts"]["consumption"] < local["cost_parts"]["consumption"] - 10
    assert ours["switching_operations"] < local["switching_operations"]
