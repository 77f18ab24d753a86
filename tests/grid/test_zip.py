import copy
from dataclasses import replace

import numpy as np
import pandapower as pp
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal

import cosim
from cosim.grid.crosscheck.current_newton import NewtonRaphson
from cosim.grid.crosscheck.solvers import second_solver
from cosim.grid.flow import EXACT_PU, Channel, Quantity
from cosim.grid.models import model_of
from cosim.grid.network import Network
from cosim.grid.powerflow import newton
from cosim.grid.powerflow.newton import SparseNewton
from cosim.grid.powerflow.radial import RadialSweep
from cosim.grid.powerflow.solvers import fastest_solver
from cosim.inputs.networks.headings import ZIP_COLUMNS
from cosim.inputs.networks.reading import network_of_object
from cosim.rules import TODAYS_RULES
from tests.support.builders import NO_DEVICES, TWO_BUSES, Solved
from tests.support.networks import meshed_network
from tests.support.oracles import EMPTY_NET

Z_PU = 0.01 + 0.02j  # Of the line in TWO_BUSES, whose load is 1 + 0.5j.
LOAD_MVA = 1 + 0.5j


def two_buses(**fields):
    return replace(TWO_BUSES, buses=(TWO_BUSES.buses[0], replace(TWO_BUSES.buses[1], **fields)))


def pivoting(circuit, channels):
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(newton, "MAX_PRODUCTS", -1)
        return SparseNewton(circuit, channels)


def with_random_shares(network, seed):
    rng = np.random.default_rng(seed)
    buses = (replace(bus, **dict(zip(ZIP_COLUMNS, rng.uniform(0, 50, 4), strict=True))) for bus in network.buses)
    return Network(tuple(buses), network.branches)


def random_net(seed, *, is_meshed):
    """Behind a tapped transformer, with fused buses, and with loads and generators that share their buses."""
    rng = np.random.default_rng(seed)
    net = copy.deepcopy(EMPTY_NET)
    source, *buses = pp.create_buses(net, 17, [110] + [20] * 16, index=rng.choice(200, 17, replace=False))
    pp.create_ext_grid(net, source, vm_pu=1.02)
    pp.create_transformer(net, source, buses[0], "40 MVA 110/20 kV", tap_pos=rng.integers(-4, 5))
    ends = [(buses[rng.integers(max(0, at - 3), at)], buses[at]) for at in range(1, 13)]
    if is_meshed:
        ends += [rng.choice(buses[:13], 2, replace=False) for _ in range(3)]
        pp.create_gen(net, buses[9], 1.0, vm_pu=1.0)
    pp.create_lines(net, *np.transpose(ends), rng.uniform(0.5, 3, len(ends)), "NA2XS2Y 1x185 RM/25 12/20 kV")
    pp.create_switches(net, buses[13:], buses[9:12], "b")
    shares = dict(zip(ZIP_COLUMNS, rng.uniform(0, 50, (4, 24)) * (rng.random(24) < 0.8), strict=True))
    powers = rng.uniform(0, 0.8, 24), rng.uniform(-0.1, 0.3, 24)
    pp.create_loads(net, rng.choice(buses, 24), *powers, in_service=rng.random(24) < 0.9, **shares)
    pp.create_sgens(net, [buses[9], *rng.choice(buses, 5)], rng.uniform(0, 1, 6), rng.uniform(-0.2, 0.2, 6))
    pp.create_storage(net, rng.choice(buses), 0.3, 1)
    pp.create_ward(net, rng.choice(buses), 0.2, 0.1, 0.1, 0.1)
    return net


@pytest.mark.parametrize("solver", [RadialSweep, SparseNewton, pivoting, second_solver])
def test_two_buses_by_hand(solver):
    def v_pu(**shares):
        return Solved(solver, two_buses(**shares)).solve(8.0, NO_DEVICES, EXACT_PU).v_pu[1, 0]

    # An impedance makes a voltage divider. A current drops the same voltage, measured from the load's own angle.
    drop_pu = Z_PU * 8 * np.conj(LOAD_MVA)
    assert v_pu(const_z_p_percent=100, const_z_q_percent=100) == pytest.approx(1 / abs(1 + drop_pu), abs=1e-11)
    by_current_pu = np.sqrt(1 - drop_pu.imag**2) - drop_pu.real
    assert v_pu(const_i_p_percent=100, const_i_q_percent=100) == pytest.approx(by_current_pu, abs=1e-11)


@pytest.mark.parametrize("solver", [SparseNewton, pivoting, second_solver])
def test_an_impedance_has_a_solution_far_beyond_where_a_constant_power_collapses(solver):
    """Newton's method gets there only with the loads' derivative."""
    flows = Solved(solver, two_buses(const_z_p_percent=100, const_z_q_percent=100)).solve(60.0, NO_DEVICES, EXACT_PU)
    assert flows.v_pu[1, 0] == pytest.approx(1 / abs(1 + Z_PU * 60 * np.conj(LOAD_MVA)), abs=1e-11)


def test_the_audit_finds_the_solution_from_a_guide_that_knows_no_zip_loads():
    network = two_buses(const_z_p_percent=70, const_i_q_percent=80)
    solved = Solved(SparseNewton, network)

    class Unloaded:
        def solve(self, demand_mva, *rest, **options):
            return solved.solver.solve(0 * demand_mva, *rest, **options)

    v_pu = Solved(NewtonRaphson, network, (), Unloaded()).solve(20.0, phasors=True).phasors_pu[1, 0]
    drawn_mva = 20 * (0.3 + 0.7 * abs(v_pu) ** 2) + 10j * (0.2 + 0.8 * abs(v_pu))
    assert v_pu * np.conj((1 - v_pu) / Z_PU) == pytest.approx(drawn_mva, abs=1e-9)


@pytest.mark.parametrize("is_meshed", [False, True])
@pytest.mark.parametrize("seed", range(3))
def test_random_networks_agree_with_runpp(seed, is_meshed):
    net = random_net(seed, is_meshed=is_meshed)
    network = network_of_object(net)
    pp.runpp(net, tolerance_mva=1e-10, max_iteration=100, numba=False)
    assert isinstance(Solved(fastest_solver, network).solver, SparseNewton if is_meshed else RadialSweep)
    for solver in (fastest_solver, pivoting, second_solver):
        solved = Solved(solver, network)
        flows = solved.solve(1.0, NO_DEVICES, EXACT_PU)
        assert_allclose(flows.v_pu[:, 0], net.res_bus.vm_pu[list(map(int, solved.buses))], atol=1e-8, rtol=0)
        assert flows.loss_mw[0] == pytest.approx(net.res_line.pl_mw.sum() + net.res_trafo.pl_mw.sum())


def test_the_buses_where_runpp_departs_from_the_loads_own_shares_are_named():
    net = copy.deepcopy(EMPTY_NET)
    pp.create_buses(net, 6, 20)
    pp.create_ext_grid(net, 0)
    pp.create_lines(net, [0, 1, 2, 3], [1, 2, 3, 4], 1, "NA2XS2Y 1x185 RM/25 12/20 kV")
    pp.create_switch(net, 4, 5, "b")
    pp.create_loads(net, [1, 1, 2, 2, 3, 4, 5], 1.0, const_z_p_percent=[40, 40, 40, 0, 40, 40, 10])
    pp.create_sgen(net, 3, 0.5)
    network = network_of_object(net)
    assert [bus.const_z_p_percent for bus in network.buses] == [0, 40, 20, 40, 10, 10]
    assert network.notes[0].endswith("at these buses: 2, 3, 4.")

    net.load = net.load.drop(columns=list(ZIP_COLUMNS)).assign(const_z_percent=30.0, const_i_percent=20.0)
    of_version_2 = network_of_object(net).by_label["1"]
    assert [getattr(of_version_2, column) for column in ZIP_COLUMNS] == [30, 20, 30, 20]


@settings(max_examples=10)
@given(st.integers(6, 40), st.integers(0, 10**6), st.booleans(), st.booleans())
def test_the_sources_give_what_is_drawn_and_lost(buses, seed, is_meshed, crosscheck):
    network = meshed_network(buses, seed, loops=3 * is_meshed, generators=2 * is_meshed)
    network = with_random_shares(replace(network, buses=[replace(bus, shunt_mw=0) for bus in network.buses]), seed)
    model = model_of(network)
    solver = model.solver([Channel(Quantity.P_MW, model.terminals[-1].bus)], TODAYS_RULES, crosscheck=crosscheck)
    demand_mva = model.demand_mva(model.circuit.own_powers, np.empty(0))
    values = np.array([[0.0, 1.0]]) * np.abs(model.load_mva).mean()
    solution = solver.solve(demand_mva, values, EXACT_PU, with_currents=True)

    drawn_mw = model.nominal_demand_mva(demand_mva).real.sum() + solution.consumption_mw + solution.loss_mw
    source_mva = solver.source_mva(demand_mva, solution)
    at_sources_mw = sum(bus.generation_mw for bus in network.buses if bus.source_v_pu)
    assert_allclose(source_mva.real + values[0], drawn_mw, atol=1e-8)
    itemised = solver.itemise(solution, model.circuit.own_powers)
    assert itemised.source_mva == pytest.approx(source_mva[0] + at_sources_mw, abs=1e-8)
    load_mw = sum(row["load_mw"] for row in itemised.buses)
    assert load_mw == pytest.approx(model.load_mva.real.sum() + solution.consumption_mw[0], abs=1e-10)


@pytest.mark.parametrize("loops", [0, 3])
def test_a_lane_does_not_depend_on_its_neighbours(loops):
    model = model_of(with_random_shares(meshed_network(40, 2, loops=loops, generators=0), 2))
    solver = model.solver([Channel(Quantity.P_MW, model.terminals[-1].bus)], TODAYS_RULES)
    demand_mva = model.demand_mva(model.circuit.own_powers, np.empty(0))
    values = np.linspace([-1.0], [1.0], 20).T * np.abs(model.load_mva).mean()
    together = solver.solve(demand_mva, values, EXACT_PU)
    alone = [solver.solve(demand_mva, values[:, [lane]], EXACT_PU).consumption_mw[0] for lane in range(20)]
    assert np.isfinite(alone).all()
    assert_array_equal(together.consumption_mw, alone)


def test_without_zip_loads_nothing_is_consumed_beyond_the_load():
    model = model_of(TWO_BUSES)
    demand_mva = model.demand_mva(model.circuit.own_powers, np.empty(0))
    assert not model.has_voltage_dependent_loads
    assert model.solver([], TODAYS_RULES).solve(demand_mva, NO_DEVICES, EXACT_PU).consumption_mw.tolist() == [0]
    assert model_of(two_buses(const_i_q_percent=1)).has_voltage_dependent_loads


@pytest.mark.parametrize("crosscheck", [False, True])
def test_with_a_dc_link_impedance_loads_act_as_shunts_do(crosscheck):
    inputs = cosim.load_scenario("ieee33-dc-link")._inputs
    channels = [channel for device in inputs.devices for channel in device.channels() if channel.station]
    values = np.array([[1.0 if each.quantity is Quantity.DC_V_PU else 0.2] for each in channels])

    def solution(change):
        network = replace(inputs.network, buses=tuple(map(change, inputs.network.buses)))
        model = model_of(network, dc=inputs.model.dc)
        demand_mva = model.demand_mva(model.circuit.own_powers, np.array([0.1, 0.0]))
        return model.solver(channels, TODAYS_RULES, crosscheck=crosscheck).solve(demand_mva, values, EXACT_PU)

    loads = solution(lambda bus: replace(bus, const_z_p_percent=100, const_z_q_percent=100))
    shunts = solution(lambda bus: replace(bus, load_mw=0, load_mvar=0, shunt_mw=bus.load_mw, shunt_mvar=-bus.load_mvar))
    assert_allclose(loads.v_pu, shunts.v_pu, atol=1e-10, rtol=0, equal_nan=False)
    assert_allclose(loads.dc.power_mva, shunts.dc.power_mva, atol=1e-9, rtol=0)
