"""One power flow in a batch, on one core, against power-grid-model."""

import numpy as np

from benchmarks.peers import PowerGridModel
from benchmarks.timing import median_seconds
from cosim.grid.circuit import Circuit
from cosim.grid.flow import Channel, Quantity
from cosim.grid.sweep import RadialSweep
from cosim.inputs.bundled import bundled
from cosim.inputs.networks.reading import read_network

LANES = 9_000
LOAD_SCALE = 2.4  # The reference day's mean.
BUSES = ("24", "8", "30", "14", "16", "21", "32")
# Its linear methods are quicker, but are approximations that do not reach the tolerance.
METHODS = ("iterative_current", "newton_raphson")


def seconds_per_flow():
    """Median time by solver, and the largest difference in voltage between them."""
    network = read_network(bundled("network")["ieee33"])
    p_mw, q_mvar = np.random.default_rng(0).uniform(-0.25, 1.0, (2, len(BUSES), LANES))
    channels = [Channel(quantity, bus) for quantity in (Quantity.P_MW, Quantity.Q_MVAR) for bus in BUSES]
    circuit = Circuit(network)
    sweep, values = RadialSweep(circuit, channels, threads=1), np.vstack([p_mw, q_mvar])
    peer = PowerGridModel(network, BUSES, LOAD_SCALE)
    batch = peer.batch(p_mw, q_mvar)

    solvers = {"cosim": lambda: sweep.solve(circuit.demand_mva(LOAD_SCALE), values).v_pu}
    solvers |= {method: lambda method=method: peer.solve(batch, method) for method in METHODS}
    v_pu = {name: solve() for name, solve in solvers.items()}
    ours = v_pu["cosim"][[circuit.buses.index(label) for label in peer.labels]]
    difference_pu = max(np.abs(ours - v_pu[method]).max() for method in METHODS)
    return {name: batch_s / LANES for name, batch_s in median_seconds(solvers).items()}, difference_pu


def main():
    """Returns the peer's least time for one flow."""
    seconds, difference_pu = seconds_per_flow()
    print(f"One flow of 33 buses in a batch of {LANES:,}, one core, to 1e-8 p.u.")
    for name, time_s in seconds.items():
        print(f"  {name if name == 'cosim' else 'power-grid-model, ' + name:<38}{time_s * 1e6:8.2f} us")
    peer_s = min(seconds[method] for method in METHODS)
    print(f"  {peer_s / seconds['cosim']:.0f} x its fastest method; voltages differ by {difference_pu:.1e} p.u.\n")
    return peer_s


if __name__ == "__main__":
    main()
