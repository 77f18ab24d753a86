"""The AC/DC power flow against MatACDC's published results, arithmetic by hand and the audit's solver."""

import numpy as np
import pytest
from hypothesis import assume, given
from hypothesis import strategies as st

import cosim
from cosim.control.space import ControlSpace
from cosim.devices.converter import Converter
from cosim.grid.dc.stations import Stations
from cosim.grid.flow import EXACT_PU
from cosim.search.problem import draw_uniform
from cosim.simulation.parties import build_evaluator, conditions_without_control
from tests.support.builders import invoke, two_bus_scenario
from tests.support.dc_grids import STAGG, STAGG_STATION, station

PU = 1e-6
MW = 1e-4
DROOP = [
    station(
        1, 2, dc_control="droop", droop_pu_per_mw=0.005, base_droop_p_mw=58.6274, droop_v_pu=1.0079, base_q_mvar=-40
    ),
    station(2, 3, dc_control="droop", droop_pu_per_mw=0.007, base_droop_p_mw=-21.9013, ac_control="voltage"),
    station(
        3, 5, dc_control="droop", droop_pu_per_mw=0.005, base_droop_p_mw=-36.1856, droop_v_pu=0.9978, base_q_mvar=5
    ),
]
POINT_TO_POINT = {"converter": STAGG["converter"][:2], "dc_bus": STAGG["dc_bus"][:2], "dc_line": STAGG["dc_line"][:1]}
# MatACDC's results, as the acdcpf project publishes them.
PUBLISHED = {
    "slack": {
        "set": {},
        "v_pu": (1.06, 1, 1, 0.99601769, 0.99075949),
        "angle_deg": (0, -2.38323438, -3.89547619, -4.26152522, -4.14941603),
        "source": (133.636753, 84.323117),
        "from_mw": (98.375865, 35.260888, 13.253316, 17.075892, 25.329801, 23.092465, -0.069184),
        "p_mw": (-60, 20.756602, 35),
        "q_mvar": (-40, 7.137161, 5),
        "dc_p_mw": (58.627360, -21.901316, -36.185562),
        "u_pu": (1.00791028, 1, 0.99778406),
        "dc_from_mw": (30.664828, 8.522848, 27.962532),
    },
    "droop": {
        "set": {"converter": DROOP},
        "v_pu": (1.06, 1, 1, 0.99601761, 0.99075870),
        "angle_deg": (0, -2.38323031, -3.89548957, -4.26154738, -4.14954388),
        "source": (133.636733, 84.323125),
        "from_mw": (98.375750, 35.260983, 13.253469, 17.076134, 25.331709, 23.093002, -0.068412),
        "p_mw": (-59.997585, 20.756898, 34.997359),
        "q_mvar": (-40, 7.137343, 5),
        "dc_p_mw": (58.624956, -21.901613, -36.182912),
        "u_pu": (1.00791222, 1.00000219, 0.99778656),
        "dc_from_mw": (30.663922, 8.521661, 27.961034),
    },
    "point to point": {
        "set": POINT_TO_POINT,
        "v_pu": (1.06, 1, 1, 0.99447249, 0.97549773),
        "angle_deg": (0, -2.59453838, -3.04206738, -3.77562125, -5.71522536),
        "source": (133.550752, 84.236690),
        "from_mw": (104.319052, 29.231701, 3.910472, 11.205661, 46.316302, 43.804458, 14.741039),
        "p_mw": (-60, 56.495882),
        "q_mvar": (-40, 0.004085),
        "dc_p_mw": (58.627360, -57.759945),
        "u_pu": (1.01501759, 1),
        "dc_from_mw": (58.627360,),
    },
}


@pytest.mark.parametrize("case", PUBLISHED)
def test_staggs_network_matches_matacdc(case):
    known = PUBLISHED[case]
    flow = cosim.flow("stagg5-acdc", set=known["set"])
    assert [*flow.buses.v_pu, *flow.dc_buses.v_pu] == pytest.approx(known["v_pu"] + known["u_pu"], abs=PU)
    assert flow.buses.angle_deg.tolist() == pytest.approx(known["angle_deg"], abs=PU)
    assert (flow.summary["source_mw"], flow.summary["source_mvar"]) == pytest.approx(known["source"], abs=MW)
    assert [*flow.branches.from_mw, *flow.dc_lines.from_mw] == pytest.approx(
        known["from_mw"] + known["dc_from_mw"], abs=MW
    )
    for column in ("p_mw", "q_mvar", "dc_p_mw"):
        assert flow.converters[column].tolist() == pytest.approx(known[column], abs=MW)
    assert flow.summary["loss_mw"] == pytest.approx(known["source"][0] + 40 - 165, abs=MW)


def test_droop_shares_the_loss_of_a_station():
    """The figures are from a separately written solver."""
    flow = cosim.flow("stagg5-acdc", set={"converter": [DROOP[0] | {"in_service": False}, *DROOP[1:]]})
    assert flow.dc_buses.v_pu.tolist() == pytest.approx([0.8293823, 0.829607, 0.8290668], abs=PU)
    assert flow.converters.p_mw.tolist() == pytest.approx([-3.569264, 1.3296529], abs=MW)
    assert [each["limit"] for each in flow.summary["broken"]] == ["dc_voltage"] * 3


def test_the_capability_circles():
    stations = Stations.of([Converter(**station(1, 2))])
    circles = stations.current_circles(1.0), stations.voltage_circles(1.0, 0.9), stations.voltage_circles(1.0, 1.1)
    known = [(-0.000012 + 0.089591j, 1.212052), (-0.020621 - 3.586563j, 3.275693), (-0.020621 - 3.586563j, 4.003624)]
    assert np.array(circles).reshape(3, 2) / 100 == pytest.approx(np.array(known), abs=1e-6)
    turn = np.exp(1j * np.linspace(0, 6, 7))
    at_current, at_voltage = (
        stations.state(np.full((1, 7), 1.04), centre + radius * turn)
        for centre, radius in (stations.current_circles(1.04), stations.voltage_circles(1.04, 1.1))
    )
    assert stations.loading_percent(at_current) == pytest.approx(100)
    assert np.abs(at_voltage.valve_v_pu) == pytest.approx(1.1)


@pytest.mark.parametrize(("poles", "u_pu"), [(1, 0.9), (2, 0.952769257)])
def test_a_dc_load_by_hand(poles, u_pu):
    """poles × U (1 - U) × 1 kV² / 0.1 ohm = 0.9 MW."""
    grid = {
        "dc_bus": [{"name": name, "base_kv": 1, "poles": poles, "load_mw": mw} for name, mw in (("A", 0), ("B", 0.9))],
        "dc_line": [{"from_bus": "A", "to_bus": "B", "r_ohm": 0.1}],
        "converter": [{"name": "VSC", "bus": 2, "dc_bus": "A", "rating_mva": 2, "dc_control": "voltage"}],
    }
    flow = cosim.flow(two_bus_scenario(), set=grid)
    assert flow.dc_buses.v_pu.tolist() == pytest.approx([1, u_pu])
    assert (flow.converters.p_mw[0], flow.dc_lines.current_a[0]) == pytest.approx((-0.9 / u_pu, 1e4 * (1 - u_pu)))
    beyond_collapse = cosim.flow("day.toml", set=grid | {"dc_bus.B.load_mw": 2.51 * poles})
    assert not beyond_collapse.converged
    assert beyond_collapse.dc_buses.v_pu.isna().all()


def test_two_stations_back_to_back():
    lossy = {"dc_bus": "DC", "rating_mva": 2, "loss_a_pu": 0.01}
    stations = [
        {"name": "A", "bus": 1, "dc_control": "voltage"},
        {"name": "B", "bus": 2, "base_p_mw": 1, "base_q_mvar": 0.5},
    ]
    grid = {"dc_bus": [{"name": "DC", "base_kv": 1}], "converter": [each | lossy for each in stations]}
    flow = cosim.flow(two_bus_scenario(), set=grid)
    assert [*flow.buses.v_pu, *flow.converters.p_mw, flow.summary["loss_mw"]] == pytest.approx([1, 1, -1.04, 1, 0.04])


@st.composite
def grids(draw):
    """One or two DC grids with any modes, on a meshed network or a radial one."""
    scenario, buses, mva, kv = draw(
        st.sampled_from([("stagg5-acdc", (3, 4, 5, 2), 50, 345), ("ieee69-sop", (27, 50, 65, 46), 0.5, 10)])
    )
    shares = st.floats(-0.4, 0.4)
    tables = {"dc_bus": [], "dc_line": [], "converter": []}
    for group in draw(st.sampled_from([[(0, 1)], [(0, 1, 2)], [(0, 1), (2, 3)], [(3, 2, 1, 0)]])):
        poles = draw(st.integers(1, 2))
        for place, at in enumerate(group):
            mode = draw(st.sampled_from(["power", "droop"] if place else ["voltage", "droop"]))
            keys = {
                "power": {"base_p_mw": mva * draw(shares)},
                "voltage": {"base_dc_v_pu": 1 + draw(shares) / 10},
                "droop": {"base_droop_p_mw": mva * draw(shares), "droop_pu_per_mw": draw(st.floats(0.02, 0.1)) / mva},
            }[mode]
            holds = at == 0 and draw(st.booleans())
            keys |= {"ac_control": "voltage", "base_v_pu": 0.99} if holds else {"base_q_mvar": mva * draw(shares)}
            tables["converter"].append(station(at, buses[at], dc_control=mode, rating_mva=mva, **keys))
            power = {draw(st.sampled_from(["load_mw", "generation_mw"])): mva * abs(draw(shares))}
            tables["dc_bus"].append({"name": f"DC{at}", "base_kv": kv, "poles": poles, **power})
            for other in group[max(0, place - 2) : place]:
                r_ohm = draw(st.floats(0.001, 0.03)) * kv**2 / mva
                tables["dc_line"].append({"from_bus": f"DC{other}", "to_bus": f"DC{at}", "r_ohm": r_ohm})
    return scenario, tables


@given(grids())
def test_power_balances_on_both_sides(case):
    scenario, tables = case
    flow = cosim.flow(scenario, set=tables)
    assume(flow.converged)
    buses = flow.buses
    stations = flow.converters
    dc_buses = flow.dc_buses.set_index("dc_bus")
    lines = flow.dc_lines
    assert buses.generation_mw.sum() == pytest.approx(buses.load_mw.sum() + flow.branches.loss_mw.sum(), abs=1e-7)
    assert stations.dc_p_mw.sum() == pytest.approx(dc_buses.net_load_mw.sum() + lines.loss_mw.sum(), abs=1e-7)
    generated_mw = buses.generation_mw.sum() - stations.p_mw.sum() - dc_buses.net_load_mw.sum()
    assert generated_mw == pytest.approx(buses.load_mw.sum() + flow.summary["loss_mw"], abs=1e-7)

    poles = {bus["name"]: bus["poles"] for bus in tables["dc_bus"]}
    leaving_mw = dc_buses.net_load_mw.copy()
    for line in tables["dc_line"]:
        for here, there in ((line["from_bus"], line["to_bus"]), (line["to_bus"], line["from_bus"])):
            kv = dc_buses.v_kv
            leaving_mw[here] += poles[here] * kv[here] * (kv[here] - kv[there]) / line["r_ohm"]
    for keys, row in zip(tables["converter"], stations.itertuples(), strict=True):
        assert row.dc_p_mw == pytest.approx(leaving_mw[row.dc_bus], abs=1e-7)
        u_pu = dc_buses.v_pu[row.dc_bus]
        held = {"base_p_mw": row.p_mw, "base_q_mvar": row.q_mvar, "base_v_pu": row.v_pu, "base_dc_v_pu": u_pu}
        held["base_droop_p_mw"] = row.dc_p_mw + (u_pu - 1) / keys.get("droop_pu_per_mw", 1)
        assert all(held[key] == pytest.approx(keys[key], abs=1e-7) for key in held.keys() & keys)
        assert row.loss_mw > row.valve_loss_mw >= STAGG_STATION["loss_a_pu"] * keys["rating_mva"]


@given(grids())
def test_a_batch_agrees_with_the_audits_solver_and_with_each_lane_alone(case):
    inputs = cosim.load_scenario(case[0], set=case[1])._inputs
    ours = build_evaluator(inputs)
    theirs = build_evaluator(inputs, crosscheck=True)
    space = ControlSpace(ours.devices, conditions_without_control(inputs, 0))
    x = space.idle + 0.1 * (draw_uniform(space, (11,), np.random.default_rng(0)) - space.idle)
    values = ours.channel_values(space.setpoints(x), len(x))
    demand_mva = inputs.demand.mva(0)
    batch = ours.solver.flow.solve(demand_mva, values, EXACT_PU)
    second = theirs.solver.flow.solve(demand_mva, values[:, :3], EXACT_PU)
    assume(batch.converged[:3].all())
    for figures, others in (
        (batch.v_pu, second.v_pu),
        (batch.dc.u_pu, second.dc.u_pu),
        (batch.loss_mw, second.loss_mw),
    ):
        assert figures[..., :3] == pytest.approx(others, abs=1e-7)
    alone = ours.solver.flow.solve(demand_mva, values[:, [9]], EXACT_PU)
    np.testing.assert_array_equal(alone.v_pu, batch.v_pu[:, [9]])
    np.testing.assert_array_equal(alone.dc.power_mva, batch.dc.power_mva[:, [9]])


def test_the_command_shows_stations_and_dc_lines(tmp_path):
    printed = " ".join(invoke("flow", "stagg5-acdc", "--out", "out").stdout.split())
    assert "VSC2 3 DC2 20.757 7.137 -21.901" in printed
    assert "DC1-DC3 DC1 DC3 27.963" in printed
    assert "Valve voltage of VSC1 (p.u.) 0.88987 0.90000" in printed
    assert len(list((tmp_path / "out").glob("*-results.csv"))) == 5
