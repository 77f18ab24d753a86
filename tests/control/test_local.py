import numpy as np
import pandapower as pp
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from pandapower.control import DERController, DiscreteTapControl
from pandapower.control.controller.DERController import QModelQVCurve, QVCurve
from pandapower.control.controller.shunt_control import DiscreteShuntController

import cosim
from cosim.reporting.text.remarks import warnings
from tests.support.builders import reference_profile, two_bus_scenario, write, write_network, write_profile
from tests.support.effort import further
from tests.support.invariants import check_run

CATEGORY_B = ([0.92, 0.98, 1.02, 1.08], [0.44, 0, 0, -0.44])
TAP = '[[tap_changer]]\nname = "T"\nbus = 1\nregulated_bus = 2\n'
INVERTER = '[[generator]]\nname = "G"\nbus = 2\nrating_mva = {}\nprofile = "sun"\n'


def of(run, device, column):
    return run.setpoints[run.setpoints.device == device][column].tolist()


def voltages(run, bus):
    return run.voltages[run.voltages.bus == bus].v_pu.to_numpy()


class RemoteTapControl(DiscreteTapControl):
    """It watches the feeder's second bus, in place of its transformer's."""

    def _update_trafobus(self, net):
        self.trafobus = 2


def pandapower_feeder(side, step_percent):
    """Its transformer has next to no impedance, so that the tap sets the feeder's voltage as ours does."""
    net = pp.create_empty_network()
    grid, *buses = pp.create_buses(net, 4, [110, 10, 10, 10])
    pp.create_ext_grid(net, grid)
    tap = {"tap_side": side, "tap_neutral": 0, "tap_min": -10, "tap_max": 10, "tap_pos": 0, "tap_changer_type": "Ratio"}
    pp.create_transformer_from_parameters(
        net, grid, buses[0], 1e5, 110, 10, 0, 0.01, 0, 0, tap_step_percent=step_percent, **tap
    )
    pp.create_lines_from_parameters(net, buses[:2], buses[1:], 1, [1.0, 3.0], [2.0, 4.0], 0, 1)
    pp.create_loads(net, buses[1:], [0.0, 0.0])
    pp.create_sgen(net, buses[2], 0.0, sn_mva=2.0)
    return net


@pytest.mark.slow
@pytest.mark.parametrize("step_percent", [0.5, *further(-0.5)])
def test_a_tap_and_an_inverter_agree_with_pandapowers_controllers(step_percent):
    load = [1.0, 2.0, 0.8, 0.1, 0.1]
    sun = [0.1, 0.0, 0.3, 0.85, 0.5]
    write_network(
        buses="bus,base_kv,load_mw,load_mvar,source_v_pu\n1,10,0,0,1\n2,10,0.6,0.2,\n3,10,0.5,0.2,\n",
        branches="from_bus,to_bus,r_ohm,x_ohm\n1,2,1,2\n2,3,3,4\n",
    )
    devices = TAP + "band_pu = [0.995, 1.005]\n" + INVERTER.format(2).replace("bus = 2", "bus = 3")
    write("day.toml", f'network.file = "net"\nprofiles.file = "{write_profile(load=load, sun=sun)}"\n{devices}')
    run = cosim.run("day.toml", control="local")

    net = pandapower_feeder("lv", step_percent)
    DERController(net, 0, q_model=QModelQVCurve(QVCurve(*CATEGORY_B)), max_q_error=1e-9, damping_coef=2, level=0)
    RemoteTapControl(net, 0, 0.995, 1.005, level=1)
    for interval, (load_factor, sun_factor) in enumerate(zip(load, sun, strict=True)):
        net.load[["p_mw", "q_mvar"]] = load_factor * np.array([[0.6, 0.2], [0.5, 0.2]])
        net.sgen["p_mw"] = net.controller.object[0].p_series_mw = 2 * sun_factor
        for _ in range(3):  # Each of its levels settles once, so they take turns.
            pp.runpp(net, run_control=True, max_iter=200, numba=False, tolerance_mva=1e-6)
        assert of(run, "T", "position")[interval] == 10 + np.sign(step_percent) * net.trafo.tap_pos[0]
        assert of(run, "G", "q_mvar")[interval] == pytest.approx(net.res_sgen.q_mvar[0], abs=1e-5)
        assert voltages(run, 3)[interval] == pytest.approx(net.res_bus.vm_pu[3], abs=1e-6)
    assert len(set(of(run, "T", "position"))) > 2
    assert min(of(run, "G", "q_mvar")) < -0.1 < 0.1 < max(of(run, "G", "q_mvar"))


def test_a_bank_steps_as_pandapowers_does():
    load = [0.5, 2.0, 1.0, 0.1]
    bank = '[[capacitor]]\nname = "C"\nbus = 2\nsteps = 8\nstep_mvar = 0.3\nband_pu = [0.992, 1.008]\n'
    run = cosim.run(two_bus_scenario(bank, load=load), control="local")

    net = pp.create_empty_network()
    pp.create_ext_grid(net, pp.create_buses(net, 2, 10)[0])
    pp.create_line_from_parameters(net, 0, 1, 1, 1.0, 2.0, 0, 1)
    pp.create_load(net, 1, 0)
    pp.create_shunt(net, 1, -0.3, step=0, max_step=8)
    DiscreteShuntController(net, 0, vm_set_pu=1.0, tol=0.008)
    steps = []
    for factor in load:
        net.load[["p_mw", "q_mvar"]] = [factor, factor / 2]
        pp.runpp(net, run_control=True, numba=False)
        steps.append(net.shunt.step[0])
    assert of(run, "C", "position") == steps
    assert len(set(steps)) > 2


def test_a_band_between_two_positions_stops_at_the_nearer_and_says_so():
    # With no load, bus 2 has the source's voltage: 1.010 or 1.015 at positions 12 and 13.
    run = cosim.run(two_bus_scenario(TAP + "band_pu = [1.013, 1.014]", load=[0, 0, 0]), control="local")
    assert of(run, "T", "position") == [13, 13, 13]
    assert "T's band lies between two positions in intervals 0 to 2" in " ".join(warnings([run.summary]))
    check_run(run)


def test_a_tap_at_its_end_stays_there():
    run = cosim.run(two_bus_scenario(TAP, load=[5]), control="local")
    assert of(run, "T", "position") == [20]
    assert run.events.empty


@settings(max_examples=25)
@given(load=st.floats(0, 6), sun=st.floats(0, 1), rating=st.floats(0.1, 8), width=st.floats(0.001, 0.1))
def test_an_inverter_ends_on_its_curve_however_steep(load, sun, rating, width):
    points = [[1 - width, 0.9], [1 + width, -0.9]]
    scenario = two_bus_scenario(INVERTER.format(rating) + f"volt_var = {points}", load=[load], sun=[sun])
    run = cosim.run(scenario, control="local")
    room = np.sqrt(1 - sun**2)
    share = np.clip(np.interp(voltages(run, 2), *np.transpose(points)), -room, room)
    assert of(run, "G", "q_mvar") == pytest.approx(rating * share, abs=1e-6)


def test_on_the_reference_feeder_every_inverter_is_on_the_default_curve_and_nothing_hunts():
    steady = write_profile(**reference_profile().iloc[[3, 3, 3]])
    run = cosim.run("ieee33-day", control="local", profile=steady, set={f"microgrid.MG{n}.dc": None for n in (1, 2, 3)})
    rows = run.setpoints.merge(run.voltages).set_index("device")
    for device, rating in {"DG3": 1.5, "DG4": 1.0, "MG1": 2.0, "MG3": 2.0}.items():
        own = rows.loc[device]
        assert own.q_mvar.tolist() == pytest.approx(rating * np.interp(own.v_pu, *CATEGORY_B), abs=1e-7)
    assert (run.setpoints.groupby("device").position.nunique() <= 1).all()
    assert set(run.messages.content.str["kind"]) == {"delivery", "payment"}
    check_run(run)


def test_local_control_keeps_to_a_budget():
    run = cosim.run(two_bus_scenario(TAP, load=[3, 0]), control="local", set={"control.max_tap_steps": 4})
    assert of(run, "T", "position") == [14, 14]
