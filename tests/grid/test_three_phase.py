import itertools

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from pytest import approx  # noqa: PT013

import cosim
from cosim.grid.flow import EXACT_PU, Channel, Quantity
from cosim.grid.model import Powers
from cosim.grid.models import model_of
from cosim.inputs.networks.reading import read_network
from cosim.rules import TODAYS_RULES
from tests.support.builders import write
from tests.support.effort import examples
from tests.support.engine import TAP_STEP, Engine, greatest_difference_pu
from tests.support.feeders import LINE, STAR, as_tables, flow_of, write_valley

AGREEMENT_PU = 1e-7
REGULATORS = ("rega", "regb", "regc", "boost")
# By bus: a device's phases, and the pairs of nodes that they stand for.
OUTLETS = {
    "end": (None, STAR),
    "town": ((1, 3), [(1, 0), (3, 0)]),
    "mill": ((23,), [(2, 3)]),
    "works": (None, [(1, 2), (2, 3), (3, 1)]),
}


def assert_as_in_the_engine(script):
    ours = flow_of(script)
    engine = Engine(script).solve()
    assert greatest_difference_pu(ours["v_pu"], engine) < AGREEMENT_PU
    assert ours["loss_mw"] == approx(engine.loss_mw, rel=1e-6)
    assert ours["taps"] == engine.taps
    assert ours["banks"] == engine.banks
    return ours


def test_a_feeder_with_every_kind_of_part_is_solved_as_in_the_engine():
    ours = assert_as_in_the_engine(write_valley())
    assert len(set(ours["taps"].values())) > 2
    assert ours["banks"]["bank"] > 0


# The engine's own figures for the IEEE PES's feeders, as EPRI models them.
@pytest.mark.parametrize(
    ("name", "nodes", "voltages_pu", "loss_mw", "taps"),
    [
        ("ieee13", 41, (0.960843, 1.002589, 1.056050), 0.11239142, [9, 6, 9]),
        ("ieee123", 278, (0.979213, 1.019334, 1.04996), 0.09597758, [6, 0, 2, 0, 10, 4, 6]),
    ],
)
def test_the_bundled_feeders_have_the_engines_figures(name, nodes, voltages_pu, loss_mw, taps):
    summary = cosim.flow(name).summary
    v_pu = np.array(list(summary["v_pu"].values()))
    assert len(v_pu) == nodes
    assert (v_pu.min(), v_pu.mean(), v_pu.max()) == approx(voltages_pu, abs=1e-6)
    assert summary["loss_mw"] == approx(loss_mw, rel=1e-6)
    assert list(summary["taps"].values()) == taps


@pytest.mark.parametrize("source_pu", [0.45, 0.8, 0.93, 1.0, 1.13])
def test_every_model_follows_the_voltage_on_each_side_of_its_limits(source_pu):
    hookups = ("bus1={} kv=11", "bus1={} kv=11 conn=delta", "phases=1 bus1={}.2 kv=6.351")
    kinds = [
        *(f"load.{{}} kw=300 kvar=140 model={model}" for model in range(1, 8)),
        "load.{} kw=300 kvar=140 model=4 cvrwatts=0.6 cvrvars=3",
        "load.{} kw=300 kvar=140 model=8 zipv=[0.3 0.2 0.5 0.6 0.1 0.3 0.6]",
        "load.{} kw=300 kvar=140 vminpu=0.85 vmaxpu=1.2 vlowpu=0.7",
        *(f"generator.{{}} kw=200 kvar=60 model={model}" for model in (1, 2, 4, 5)),
        "pvsystem.{} kva=250 pmpp=200 pf=0.95",
        "storage.{} kwrated=150 kva=150 kwhrated=600 %stored=50 state=charging",
    ]
    lines = [f"new circuit.star basekv=11 pu={source_pu} mvasc3=1e5 mvasc1=1e5"]
    for number, (kind, hookup) in enumerate(itertools.product(kinds, hookups)):
        name, _, keys = kind.format(f"at{number}").partition(" ")
        lines.append(f"new line.to{number} bus1=sourcebus bus2=b{number} r1=2 x1=2 r0=3 x0=4")
        lines.append(f"new {name} {hookup.format(f'b{number}')} {keys}")
    assert_as_in_the_engine(write("star.dss", "\n".join([*lines, "set voltagebases=[11]", "calcv"])))


@pytest.mark.parametrize(
    "part",
    [
        "transformer.t buses=[b c] conns=[wye wye] kvs=[11 0.4] taps=[1.025 1]",
        "transformer.t buses=[b c] conns=[delta wye] kvs=[11 0.4] leadlag=lead %imag=1 %noloadloss=0.3",
        "transformer.t buses=[b.1.2.3.4 c] conns=[wye delta] kvs=[11 0.4]",
        "transformer.t buses=[b c.1.2.3.4] conns=[delta wye] kvs=[11 0.4] wdg=2 rneut=5",
        "transformer.t windings=3 buses=[b c d] conns=[wye wye delta] kvs=[11 0.4 0.4] xht=9 xlt=5",
        "transformer.t phases=1 buses=[b.1 c.1.2] kvs=[6.35 0.4]\nnew transformer.u like=t buses=[b.2 c.2.3]",
        "autotrans.t buses=[b e] kvs=[11 6.6]\nnew transformer.u buses=[e c] kvs=[6.6 0.4]",
    ],
)
def test_any_transformer_gives_the_engines_voltages_between_phases(part):
    load = "new load.c bus1=c kv=0.4 kw=300 conn=delta\nnew load.d phases=1 bus1=c.1.2 kv=0.4 kw=60"
    script = write("t.dss", f"{LINE}new {part}\n{load}\nset voltagebases=[11 6.6 0.4]\ncalcv")
    ours = cosim.flow(as_tables(script))
    engine = Engine(script).solve()
    at_load = ours.buses.query("bus == 'c' and phase <= 3")
    ours_v = 1000 * at_load.v_kv.to_numpy() * np.exp(1j * np.radians(at_load.angle_deg.to_numpy()))
    theirs_v = np.array([engine.phasors_v[f"c.{node}"] for node in (1, 2, 3)])
    assert ours_v - np.roll(ours_v, 1) == approx(theirs_v - np.roll(theirs_v, 1), abs=400 * AGREEMENT_PU)
    assert ours.summary["loss_mw"] == approx(engine.loss_mw, rel=1e-6)


def test_a_phase_voltage_is_taken_to_the_neutral_or_else_between_phases():
    script = write(
        "four.dss",
        LINE
        + """\
new transformer.t buses=[b lv] conns=[delta wye] kvs=[11 0.4] kvas=[400 400]
new line.cable phases=4 bus1=lv.1.2.3.0 bus2=home.1.2.3.4 r1=0.05 x1=0.02 r0=0.06 x0=0.05 c1=0 c0=0
new load.home phases=1 bus1=home.1.4 kv=0.23 kw=20
new transformer.u buses=[b pump] conns=[delta delta] kvs=[11 0.4] kvas=[400 400]
new load.pump phases=1 bus1=pump.1.2 kv=0.4 kw=50 conn=delta
set voltagebases=[11 0.4]
calcv""",
    )
    ours = flow_of(script)
    volts = Engine(script).solve().phasors_v
    assert ours["phase_v_pu"]["home.1"] == approx(abs(volts["home.1"] - volts["home.4"]) / (400 / 3**0.5))
    assert ours["phase_v_pu"]["pump.1.2"] == approx(abs(volts["pump.1"] - volts["pump.2"]) / 400)
    assert not {"home.4", "pump.1"} & ours["phase_v_pu"].keys()
    # By the three magnitudes between phases alone, as CIGRE gives it.
    squares = np.array([ours["phase_v_pu"][f"pump.{pair}"] for pair in ("1.2", "2.3", "3.1")]) ** 2
    root = np.sqrt(3 - 6 * (squares**2).sum() / squares.sum() ** 2)
    assert ours["unbalance_percent"]["pump"] == approx(100 * np.sqrt((1 - root) / (1 + root)), rel=1e-6)


def test_a_generator_holds_its_voltage_until_its_reactive_limit():
    def at_bus(most_kvar):
        holder = f"new generator.g bus1=b kv=11 kw=300 model=3 vpu=1.0 maxkvar={most_kvar} minkvar=-100"
        return cosim.flow(as_tables(write("g.dss", LINE + holder), f"to{most_kvar}")).buses.query("bus == 'b'")

    assert at_bus(5000).v_pu.to_list() == approx([1.0] * 3, abs=1e-9)
    assert at_bus(200).generation_mvar.sum() == approx(0.2)


@pytest.mark.parametrize(
    "control",
    [
        "regcontrol.r transformer=t winding=2 vreg=123 band=1 ptratio=52.9 bus=d.2",
        "regcontrol.r transformer=t winding=2 vreg=122 band=1 ptratio=52.9 ctprim=100 ldc_z=4",
        "regcontrol.r transformer=t winding=2 vreg=122 band=1 ptratio=52.9 ctprim=100 r=9 x=9 vlimit=125",
        "regcontrol.r transformer=t winding=2 vreg=124 band=1 ptratio=52.9 ptphase=min",
        "capcontrol.c capacitor=c element=line.e terminal=2 type=voltage ptratio=52.9 on=117 off=126",
        "capcontrol.c capacitor=c element=line.e type=current ctratio=10 on=5 off=2",
        "capcontrol.c capacitor=c element=line.e type=pf on=0.97 off=-0.97",
        "capcontrol.c capacitor=c element=line.e type=kvar on=9e3 off=-9e3 ptratio=52.9 volto=y vmin=100 vmax=112",
    ],
)
def test_each_kind_of_control_acts_as_in_the_engine(control):
    parts = """\
new transformer.t buses=[b c] kvs=[11 11] kvas=[5000 5000] xhl=0.1
new line.e bus1=c bus2=d r1=1.5 x1=1.5 r0=3 x0=4
new load.d bus1=d kv=11 kw=1300 pf=0.85
new load.e phases=1 bus1=d.2 kv=6.35 kw=200
new capacitor.c bus1=d kv=11 kvar=600 states=[{}]
"""
    is_on = int("volto" in control)
    parts = parts.format(is_on)
    ours = assert_as_in_the_engine(write("c.dss", f"{LINE}{parts}new {control}\nset voltagebases=[11]\ncalcv"))
    assert any(ours["taps"].values()) or ours["banks"] != {"c": is_on}


REGULATOR = """\
new transformer.t buses=[b c] kvs=[11 11] kvas=[5000 5000] xhl=0.1
new generator.g bus1=c kv=11 kw=2000 pf=1
new regcontrol.r transformer=t winding=2 vreg=124 band=2 ptratio=52.9"""


@pytest.mark.parametrize(
    "parts",
    [
        f"{REGULATOR} reversible=yes revneutral=yes",
        f"{REGULATOR} cogen=yes revvreg=120 revband=2",
        "new storage.s bus1=b kv=11 kwrated=500 state=discharging\nopen storage.s 1",
        "new load.d bus1=b kv=11 conn=delta kw=300 rneut=0",
        "new load.d bus1=b kv=11 kw=300 kvar=200 basefreq=50",
        "new line.e phases=1 bus1=b.1 bus2=c.1\nnew load.d phases=1 bus1=c.2 kv=7 kw=300\n"
        "new transformer.t phases=1 buses=[c.1.0 c.2.1] kvs=[6.35 0.635] kvas=[250 250] xhl=1",
    ],
    ids=["back to neutral", "cogeneration", "opened", "no star point", "another frequency", "a booster on one bus"],
)
def test_rarer_parts_are_solved_as_in_the_engine(parts):
    assert not assert_as_in_the_engine(write("r.dss", f"{LINE}{parts}\nset voltagebases=[11]\ncalcv"))["restless"]


@pytest.fixture(scope="module")
def valley(tmp_path_factory):
    script = write_valley(tmp_path_factory.mktemp("valley"))
    return script, model_of(read_network(as_tables(script, tmp_path_factory.mktemp("tables"))))


def random_batch(model, seed, lanes):
    """Channels, their values, and the network's own powers."""
    rng = np.random.default_rng(seed)
    channels = [Channel(Quantity.RATIO, f"transformer.{name}", side="to") for name in REGULATORS]
    channels.append(Channel(Quantity.SHUNT_MVAR, "town", bank="capacitor.bank"))
    for bus, (phases, _) in OUTLETS.items():
        channels += [Channel(quantity, bus, phases=phases) for quantity in (Quantity.P_MW, Quantity.Q_MVAR)]
    taps = 1 + TAP_STEP * rng.integers(-16, 17, (len(REGULATORS), lanes))
    values = np.vstack([taps, 0.45 * rng.integers(0, 3, lanes), rng.uniform(-0.3, 0.3, (2 * len(OUTLETS), lanes))])
    generation_mva = np.array([each.share_of_total_mva * (each.kind != "load") for _, each in model.demand_parts()])
    return channels, values, Powers(model.load_mva, generation_mva)


@examples(12)
@given(seed=st.integers(0, 10**6))
def test_random_set_points_give_the_engines_voltages(valley, seed):
    script, model = valley
    channels, values, powers = random_batch(model, seed, 1)
    solver = model.solver(channels, TODAYS_RULES)
    solution = solver.solve(model.demand_mva(powers, []), values, EXACT_PU, with_currents=True)

    engine = Engine(script)
    given_values = iter(values[:, 0])
    for name in REGULATORS:
        engine.set_tap(name, next(given_values))
    engine.set_bank("bank", round(next(given_values) / 0.45))
    for bus, (_, legs) in OUTLETS.items():
        engine.give(f"at_{bus}", bus, legs, next(given_values), next(given_values))
    engine.solve("set controlmode=off")
    ours = {f"{row['bus']}.{row['phase']}": row["v_pu"] for row in solver.itemise(solution, powers).buses}
    assert greatest_difference_pu(ours, engine) < 1e-6
    assert solution.loss_mw[0] == approx(engine.loss_mw, rel=1e-6)
    rating_a = engine.circuit.CktElements("line.middle").NormalAmps
    currents_a = engine.circuit.CktElements("line.middle").CurrentsMagAng[:6:2]
    assert solution.loading[model.rated_branches.index("line.middle"), 0] == approx(max(currents_a) / rating_a)


@examples(8)
@given(seed=st.integers(0, 10**6))
def test_power_balances_and_a_lane_does_not_depend_on_its_batch(valley, seed):
    model = valley[1]
    channels, values, powers = random_batch(model, seed, 21)
    demand_mva = model.demand_mva(powers, [])
    solver = model.solver(channels, TODAYS_RULES)
    batch = solver.solve(demand_mva, values, EXACT_PU, with_currents=True)
    alone = solver.solve(demand_mva, values[:, 17:18], EXACT_PU, with_currents=True)
    assert np.array_equal(batch.v_pu[:, 17:18], alone.v_pu)
    assert batch.loss_mw[17] == alone.loss_mw[0]

    itemised = solver.itemise(alone, powers)
    net_mw = sum(row["generation_mw"] - row["load_mw"] for row in itemised.buses)
    assert net_mw == approx(alone.loss_mw[0], abs=1e-9)
    assert sum(row["loss_mw"] for row in itemised.branches) == approx(alone.loss_mw[0], abs=1e-9)
    assert (solver.loss_residuals(batch) ** 2).sum(axis=0) == approx(batch.loss_mw, rel=1e-6)

    second = model.solver(channels, TODAYS_RULES, crosscheck=True).solve(demand_mva, values[:, :3], EXACT_PU)
    assert second.v_pu == approx(batch.v_pu[:, :3], abs=1e-10)


def test_a_lane_without_a_solution_leaves_the_others_alone(valley):
    model = valley[1]
    channels, values, powers = random_batch(model, 0, 3)
    values[len(REGULATORS) + 1, 1] = -80.0
    v_pu = model.solver(channels, TODAYS_RULES).voltages_pu(model.demand_mva(powers, []), values, EXACT_PU)
    assert np.isnan(v_pu).any(axis=0).tolist() == [False, True, False]
