"""Three-phase feeders against the OpenDSS engine and `distopf`, whose package carries the scripts.

It lacks the 8500-node feeder. Name that one's `Master.dss` in `FEEDER_8500`, or the 9500-node feeder stands in.
"""

import logging
import os
import tempfile
import time
from pathlib import Path

import distopf
import numpy as np

import cosim
from benchmarks.day import peak_mb, run_day
from benchmarks.timing import median_seconds
from cosim.grid.flow import Channel, Quantity
from cosim.grid.models import model_of
from cosim.grid.unbalanced.channels import PhaseChannels
from cosim.grid.unbalanced.injection_flow import InjectionFlow
from cosim.grid.unbalanced.ports import Ports
from cosim.inputs.networks.reading import read_network
from tests.support.engine import TAP_STEP, Engine, greatest_difference_pu

SCRIPTS = distopf.CASES_DIR / "dss"
LARGE = Path(os.environ.get("FEEDER_8500", SCRIPTS / "ieee9500_dss/Master-bal-initial-config.dss"))
# The package's copy has its two ties closed.
RADIAL_123 = f'redirect "{SCRIPTS}/ieee123_dss/IEEE123Master.dss"\ndisable line.sw7\ndisable line.sw8\n'
TOLERANCE_PU = 1e-7
INVERTERS = [(bus, phase) for bus in ("48", "66", "76", "300") for phase in (1, 2, 3)]
INVERTER_MW = 0.05
INVERTER_MVA = 0.1


def batch_against_daily_loop(script, lanes):
    """The engine keeps its taps, and so its factors, and starts each step from the last."""
    network = read_network(script)
    circuit = model_of(network).circuit
    engine = Engine(script)
    engine.run("set tolerance=1e-4", "solve", f"set controlmode=off tolerance={TOLERANCE_PU}")
    taps = network.own.taps
    rng = np.random.default_rng(0)
    settled = np.array([[engine.taps[tap.title]] for tap in taps])
    ratios = 1 + TAP_STEP * np.clip(settled + rng.integers(-3, 4, (len(taps), lanes)), -16, 16)
    channels = [Channel(Quantity.RATIO, tap.branch, side=tap.side) for tap in taps]
    flow = InjectionFlow(Ports(circuit), PhaseChannels(circuit, channels), threads=1)
    demand_mva = np.array(
        [each.share_of_total_mva * (1 if each.kind == "load" else -1) for each, _ in circuit.injections]
    )
    assert not np.isnan(flow.solve(demand_mva, ratios, TOLERANCE_PU).v_pu).any()

    steps = lanes // 8
    factors = 0.9 + 0.1 * np.sin(np.arange(steps))
    engine.run(f"new loadshape.bench npts={steps} interval=1 mult={factors.tolist()}", "batchedit load..* daily=bench")
    engine.run("batchedit load..* status=variable", f"set maxiterations=30 mode=daily stepsize=1h number={steps}")
    engine.run("set controlmode=off")
    seconds = median_seconds(
        {"ours": lambda: flow.solve(demand_mva, ratios, TOLERANCE_PU), "engine": lambda: engine.run("solve")}
    )
    ours_s = seconds["ours"] / lanes
    engine_s = seconds["engine"] / steps
    print(
        f"  {len(circuit.nodes):,} nodes: {ours_s * 1e6:.1f} us, the engine {engine_s * 1e6:.0f} us in "
        f"{engine.circuit.Solution.Iterations} iterations: {engine_s / ours_s:.1f} x"
    )


def replayed(script, q_mvar, setpoints=None):
    engine = Engine(script).solve()
    engine.run("set controlmode=off")
    if setpoints is not None:
        engine.take_orders(setpoints, {})
    for (bus, phase), each_mvar in zip(INVERTERS, q_mvar, strict=True):
        engine.give(f"at{bus}", bus, [(phase, 0)], INVERTER_MW, each_mvar)
    v_pu = list(engine.solve().v_pu.values())
    return f"{1000 * engine.loss_mw:.3f} kW, from {min(v_pu):.4f} to {max(v_pu):.4f} p.u."


def least_loss(folder):
    """Both choose the Q of twelve single-phase inverters, with the taps where the file's controls leave them."""
    script = folder / "settled.dss"
    taps = Engine(folder / "radial.dss").solve().taps
    lines = [f"edit transformer.{name} wdg=2 tap={1 + TAP_STEP * steps}" for name, steps in taps.items()]
    script.write_text(RADIAL_123 + "\n".join([*lines, "set controlmode=off", ""]))
    powers = f"kv=4.16 kw={3000 * INVERTER_MW} kvar=0 kva={3000 * INVERTER_MVA}"
    generators = [f"new generator.at{bus} bus1={bus} {powers}" for bus in dict(INVERTERS)]
    (folder / "peer.dss").write_text(script.read_text() + "\n".join([*generators, "solve"]))
    case = distopf.create_case(folder / "peer.dss")

    inverter = {"rating_mva": INVERTER_MVA, "peak_mw": INVERTER_MW, "min_share": 1.0}
    (folder / "hour.csv").write_text("time,load\n00:00,1\n")
    tables = {
        "network": {"file": str(script)},
        "profiles": {"file": str(folder / "hour.csv")},
        "costs": {"loss_per_mwh": 100},
        "reward": {"allocation": "as-offered"},
        "control": {"objective": "cost", "optimiser": "milp"},
        "generator": [{"name": f"{bus}.{at}", "bus": bus, "phases": [at], **inverter} for bus, at in INVERTERS],
    }
    inverters_only = cosim.load_scenario(tables)
    with_taps = cosim.load_scenario(tables | {"branch_tap": [{"replaces": "*"}], "shunt": [{"replaces": "*"}]})
    jobs = {
        "distopf": lambda: case.copy().run_opf("loss_min", control_variable="Q", wrapper="matrix"),
        "cosim": lambda: cosim.run(inverters_only),
        "cosim, with taps and banks too": lambda: cosim.run(with_taps),
    }
    results = {name: job() for name, job in jobs.items()}
    seconds = median_seconds(jobs)
    by_bus = results.pop("distopf").reactive_power_generation.set_index("name")
    outcome = replayed(script, [by_bus.loc[bus, "abc"[phase - 1]] for bus, phase in INVERTERS])
    print(f"  distopf: {outcome} in {seconds['distopf']:.2f} s")
    for name, run in results.items():
        is_inverter = run.setpoints.position.isna()
        outcome = replayed(script, run.setpoints.q_mvar[is_inverter], run.setpoints[~is_inverter])
        print(f"  {name}: {outcome} in {seconds[name]:.2f} s")


def day_in_the_engine(folder):
    """The engine runs the file's own controls, and then our orders. Steps count at the scenario's price."""
    script = folder / "radial.dss"
    scenario = cosim.load_scenario(cosim.init(script, folder / "day.toml", own=True))
    run = cosim.run(scenario)
    for title in ("its own controls", "least cost"):
        engine = Engine(script)
        v_pu = []
        loss_mwh = 0.0
        positions = [[*engine.taps.values(), *engine.banks.values()]]
        for interval, factor in enumerate(scenario.profiles.load):
            if title == "least cost":
                engine.take_orders(run.setpoints[run.setpoints.interval == interval], {})
            v_pu += engine.solve(f"set loadmult={factor}").v_pu.values()
            loss_mwh += engine.loss_mw
            positions.append([*engine.taps.values(), *engine.banks.values()])
        steps = np.abs(np.diff(positions, axis=0)).sum(axis=0)
        wear = 0.03 * steps[: len(engine.taps)].sum() + 0.05 * steps[len(engine.taps) :].sum()
        voltages = f"from {min(v_pu):.5f} to {max(v_pu):.5f} p.u."
        print(f"  {title}: {100 * loss_mwh + wear:.2f} EUR with {steps.sum()} steps, {voltages}")


def large_day(folder):
    scenario = str(cosim.init(LARGE, folder / "large.toml", own=True))
    run_day()
    default_s = run_day()[0]
    large_s, summary = run_day(scenario=scenario)
    print(
        f"  {large_s:.0f} s, the default day {default_s:.1f} s: {large_s / default_s:.1f} x; {peak_mb(scenario):.0f} MB"
    )
    print(f"  {summary['bus_hours_outside']:.0f} bus-hours outside the band, in {summary['violated_intervals']}")


def agreement(script):
    started = time.perf_counter()
    ours = cosim.flow(script).summary
    seconds = time.perf_counter() - started
    engine = Engine(script).solve()
    taps = "the same taps" if ours["taps"] == engine.taps else "OTHER TAPS"
    print(
        f"  {script.parent.name}/{script.name}: {greatest_difference_pu(ours['v_pu'], engine):.0e} p.u., "
        f"losses {abs(ours['loss_mw'] / engine.loss_mw - 1):.0e}, {taps}, in {seconds:.1f} s"
    )


def main():
    logging.getLogger("cosim").setLevel(logging.ERROR)
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        (folder / "radial.dss").write_text(RADIAL_123)
        print("Every node against the engine")
        for script in ("ieee13_dss/IEEE13Nodeckt.dss", "34Bus/ieee34Mod1.dss", "ieee123_dss/IEEE123Master.dss"):
            agreement(SCRIPTS / script)
        print(f"One flow in a batch with taps that vary, one core, to {TOLERANCE_PU:g} p.u.")
        batch_against_daily_loop(folder / "radial.dss", 4096)
        batch_against_daily_loop(LARGE, 256)
        print("Least losses of IEEE 123 at its full load, as the engine finds them")
        least_loss(folder)
        print("A day of IEEE 123 in the engine")
        day_in_the_engine(folder)
        print(f"A least-cost day of {LARGE.parent.name}, from start to exit")
        large_day(folder)
    print()


if __name__ == "__main__":
    main()
