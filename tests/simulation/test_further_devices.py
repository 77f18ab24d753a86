"""Set-points, branch taps, shunts, soft open points and switches in a day."""

import numpy as np
import pandas as pd
import pytest

import cosim
from benchmarks.pypower_peer import PypowerStudy
from cosim.registry import OPTIMISERS
from tests.support.builders import refusal, two_bus_scenario, write, write_network, write_profile
from tests.support.invariants import check_run

TINY = {"control.population": 12, "control.generations": 3}
SHAPLEY = {"reward.allocation": "shapley"}


def day_of(scenario, load=(1.0, 0.9), **options):
    run = cosim.run(scenario, profile=write_profile(load=load), **{"optimiser": "milp"} | options)
    check_run(run)
    return run


@pytest.mark.slow
def test_the_soft_open_points_day():
    run = cosim.run("ieee69-sop-day", optimiser="milp")
    link = run.setpoints.query("device == 'SOP'")
    ends_mva = np.hypot(link.p_mw, link.q_mvar), np.hypot(link.to_p_mw, link.to_q_mvar)
    assert (-link.p_mw - link.to_p_mw).tolist() == pytest.approx((0.02 * sum(ends_mva)).tolist(), rel=0.02)
    assert np.max(ends_mva) <= 5
    assert run.summary["payments"]["Link operator"] > 0
    assert (
        run.summary["vq"] < cosim.run("ieee69-sop-day", optimiser="milp", set={"soft_open_point": []}).summary["vq"] / 2
    )
    check_run(run)


def test_a_links_losses_count_and_its_orders_are_audited():
    run = day_of("ieee69-sop", load=[1.0], set={"soft_open_point.SOP.loss_share": 0.05}, out="run")
    link = run.setpoints.query("device == 'SOP'").iloc[0]
    peer = PypowerStudy(cosim.load_scenario("ieee69-sop"), dict.fromkeys((11, 12, 64, 65), 3.8021 / 8))
    lines_mw = peer.solve({f"SOP.{field}": link[field] for field in ("p_mw", "q_mvar", "to_p_mw", "to_q_mvar")})[
        "loss_mw"
    ]
    assert run.intervals.loss_mw[0] == pytest.approx(lines_mw - link.p_mw - link.to_p_mw, abs=1e-6)
    table = pd.read_csv("run/setpoints.csv", float_precision="round_trip")
    table.assign(to_q_mvar=table.to_q_mvar + 9, ordered_to_q_mvar=table.to_q_mvar + 9).to_csv(
        "run/setpoints.csv", index=False
    )
    assert cosim.audit("run").findings.message.str.contains("at its other end, beyond its limits").any()


@pytest.mark.slow
def test_set_points_taps_and_shunts_are_paid_and_keep_the_limits():
    owners = {"voltage_setpoint.G11.owner": "Plant", "branch_tap.T6-9.owner": "Taps", "shunt.C24.owner": "Shunts"}
    run = day_of("ieee30-reactive", set=owners | SHAPLEY)
    assert set(run.intervals.status) == {"ok"}
    assert all(run.summary["payments"].values())
    rows = run.setpoints.query("interval == 0").set_index("device")
    fields = {"G": "v_pu", "T": "ratio", "C": "q_mvar"}
    figures = PypowerStudy(cosim.load_scenario("ieee30-reactive")).solve(
        {f"{name}.{fields[name[0]]}": rows[fields[name[0]]][name] for name in rows.index}
    )
    assert (figures["voltage_quality"], figures["violation_pu"]) == pytest.approx((run.intervals.vq[0], 0), abs=1e-6)
    assert "Voltage set-points" in cosim.report(run, out="page").read_text("utf-8")


def test_a_generator_beyond_its_reactive_limit_is_reported():
    run = day_of("ieee30-reactive", load=[1.0], control="off")
    assert run.events[["device", "event"]].values.tolist() == [["G2", "beyond_reactive_limit"]]
    assert run.events.value[0] > 50


@pytest.mark.slow
@pytest.mark.parametrize("optimiser", OPTIMISERS)
def test_switches_keep_the_network_radial_and_whole_under_every_optimiser(optimiser):
    fault = {"kind": "stuck", "device": "Switch 11-43"}
    run = day_of(
        "ieee69-reconfiguration",
        optimiser=optimiser,
        set={"switches.Switch.owner": "Ring", "fault": [fault] * (optimiser != "milp"), **TINY},
    )
    switches = run.setpoints.dropna(subset="position")
    assert switches.groupby("interval").position.agg(lambda closed: (closed == 0).sum()).tolist() == [5, 5]
    assert run.voltages.v_pu.notna().all()
    if optimiser == "milp":
        assert 0.05 * 12.66 * run.intervals.vq[0] < 0.35 * 11.522
        assert run.summary["payments"]["Ring"] > 0


@pytest.mark.parametrize("optimiser", ["cpsmoea", "mopso-taxicab", "pymoo"])
def test_the_published_optimisers_and_the_grey_rule_run_the_reference_morning(morning, optimiser):
    run = cosim.run(morning, optimiser=optimiser, set={"control.decision": "grey", "control.generations": 5})
    assert run.summary["vq"] < run.summary["vq_base"] / 2
    check_run(run)


def test_a_weight_draws_the_grey_rule_towards_its_entity(morning):
    def paid(weight):
        weights = {"DNO": 1, "Farm": 1, "MG1": weight, "MG2": 1, "MG3": 1}
        return cosim.run(morning, set={"control.decision": "grey", "control.weights": weights}).summary["payments"][
            "MG1"
        ]

    assert paid(10) > paid(0)
    assert "the entities are DNO, MG1, MG2, MG3" in refusal(set={"control.weights": {"loss_mw": 1}})


@pytest.mark.parametrize(("ends", "sign"), [("1,2", -1), ("2,1", 1)])
def test_a_local_tap_moves_the_right_way_on_either_winding(ends, sign):
    label = ends.replace(",", "-")
    scenario = two_bus_scenario(f'[[branch_tap]]\nname = "T"\nbranch = "{label}"', load=[2])
    write_network(branches=f"from_bus,to_bus,r_ohm,x_ohm\n{ends},1,2\n")
    run = cosim.run(scenario, control="local")
    assert sign * (run.setpoints.ratio.item() - 1) >= 0.03 - 1e-9
    assert 0.99 <= run.voltages.v_pu[1] <= 1.01
    check_run(run)


def test_a_switch_without_impedance_moves_a_load_to_the_other_source():
    write_network(
        buses="bus,base_kv,load_mw,load_mvar,source_v_pu\nA,10,0,0,1\nB,10,0,0,1\na,10,1,0,\nb,10,0,0,\nm,10,1,0,\n",
        branches="from_bus,to_bus,r_ohm,x_ohm,in_service\nA,a,1,0,1\nB,b,1,0,1\na,m,0,0,1\nm,b,0,0,0\n",
    )
    study = cosim.optimise(
        write("ring.toml", '[network]\nfile = "net"\n[study]\n[[switches]]\nbranches = ["a-m", "m-b"]')
    )
    # Each side then carries 1 MW through 0.01 p.u., at V = (1 + √0.96) / 2.
    assert study.front[["open_branches", "loss_mw"]].values.tolist() == [
        ["a-m", pytest.approx(0.08 / (1 + 0.96**0.5) ** 2)]
    ]


@pytest.mark.parametrize(
    ("scenario", "key", "value", "words"),
    [
        ("ieee30-reactive", "branch_tap.T28-27.branch", "27-28", "Did you mean '28-27'"),
        ("ieee30-reactive", "branch_tap.T6-9.branch", "6-10", "'T6-9' already sets the ratio of branch 6-10"),
        ("ieee30-reactive", "branch_tap.T6-9.bus", 7, "bus 7 is no end of 6-9"),
        ("ieee30-reactive", "voltage_setpoint.G2.bus", 3, "no generator or source holds the voltage of bus 3"),
        ("ieee30-reactive", "voltage_setpoint.G2.bus", 5, "'G2' already sets the voltage of bus 5"),
        ("ieee30-reactive", "voltage_setpoint.G2.min_mvar", 60, "60 is above max_mvar (50)"),
        ("ieee30-reactive", "shunt.C3.bus", 10, "'C3' already sets the shunt of bus 10"),
        ("ieee30-reactive", "switches", [{}], "the network is not radial as it stands"),
        ("ieee69-sop", "soft_open_point.SOP.to_bus", 70, "the network has no bus 70"),
        ("ieee69-sop", "soft_open_point.SOP.to_bus", 50, "both its ends are bus 50"),
        ("ieee69-sop", "switches", [{"branches": ["1-2", "11-43"]}], "no open branch could take the place"),
        ("ieee69-sop", "switches", [{"branches": "11-43"}], "is not a list"),
        ("ieee69-sop", "switches", [{"name": "A"}, {"name": "B"}], "the switches are in two tables"),
    ],
)
def test_a_device_that_does_not_fit_is_refused(scenario, key, value, words):
    assert words in refusal(scenario, set={key: value})
