"""What a few power flows say about a network: where devices would help, and how large they can be."""

import math
from dataclasses import dataclass

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import connected_components, dijkstra

from cosim.arrays import Complexes, Floats
from cosim.grid.balanced.channels import ChannelMap
from cosim.grid.balanced.circuit import Circuit
from cosim.grid.balanced.loading import branch_loading
from cosim.grid.flow import EXACT_PU, Channel, Quantity
from cosim.grid.network import Network
from cosim.grid.powerflow.radial import radial_paths
from cosim.grid.powerflow.solvers import fastest_solver

# A device is as large as the tightest of these allows: a share of its island's load, the change in its own
# bus's voltage, and the change in any branch's loading.
LOAD_SHARE = 0.15
VOLTAGE_CHANGE_PU = 0.03
LOADING_CHANGE = 0.4
SMALLEST_MVA = 0.001
LARGEST_MVA = 100.0
LOAD_SCALES = (1.0, 0.8, 0.5, 0.2, 0.1, 0.01, 0.001)


@dataclass(frozen=True)
class Site:
    bus: str
    v_pu: float
    size_mva: float


@dataclass(frozen=True)
class Survey:
    load_scale: float  # Below 1 if the network has no solution at its own load.
    max_loading: float
    lone_sources: list[str]  # Those that alone set their islands' voltages.
    sites: list[Site]
    nodes: int  # Buses that are joined without impedance count once.
    is_radial: bool
    has_generation: bool  # Beside the sources.
    holds_voltages: bool
    has_ratings: bool
    widest_held_pu: float  # How far from 1 p.u. a source or a generator holds its voltage, at most.


def survey(network: Network, sites: int) -> Survey | None:
    """None if no flow converges."""
    circuit = Circuit(network)
    solver = fastest_solver(circuit, [])
    for load_scale in LOAD_SCALES:
        demand_mva = circuit.demand_mva(load_scale)
        flows = solver.solve(demand_mva, np.empty((0, 1)), EXACT_PU, phasors=True)
        if flows.converged[0]:
            break
    else:
        return None
    phasors_pu = np.asarray(flows.phasors_pu)
    graph = sparse.csr_array((np.abs(circuit.z_pu), (circuit.starts, circuit.ends)), shape=(circuit.nodes,) * 2)
    islands = connected_components(graph, directed=False)[1]
    holders = [*range(circuit.sources), *circuit.held_nodes.tolist()]
    holders_in = np.bincount(islands[holders])
    first_bus = np.unique(circuit.bus_nodes, return_index=True)[1]
    lone = [circuit.buses[first_bus[node]] for node in range(circuit.sources) if holders_in[islands[node]] == 1]

    rows = _weak_buses(circuit, graph, holders, flows.v_pu[:, 0], sites)
    island_mva = np.bincount(islands[circuit.bus_nodes], load_scale * np.abs(circuit.load_mva))
    found = []
    for row in rows:
        share_mva = LOAD_SHARE * island_mva[islands[circuit.bus_nodes[row]]] or math.inf
        size_mva = min(share_mva, _room_mva(circuit, demand_mva, row), LARGEST_MVA)
        found.append(Site(circuit.buses[row], float(flows.v_pu[row, 0]), max(size_mva, SMALLEST_MVA)))
    return Survey(
        load_scale=load_scale,
        max_loading=float(branch_loading(ChannelMap(circuit), phasors_pu)[0].max(initial=0)),
        lone_sources=lone,
        sites=found,
        nodes=circuit.nodes,
        is_radial=radial_paths(circuit) is not None,
        has_generation=bool(circuit.generation_mva[circuit.bus_nodes >= circuit.sources].any()),
        holds_voltages=bool(len(circuit.held_nodes)),
        has_ratings=bool(len(circuit.rated)),
        widest_held_pu=float(np.abs(np.append(circuit.source_v_pu, circuit.held_v_pu) - 1).max()),
    )


def _weak_buses(circuit: Circuit, graph: sparse.csr_array, holders: list[int], v_pu: Floats, count: int) -> list[int]:
    """The lowest bus, and then each time the one farthest from all that hold a voltage or were picked."""
    free = ~np.isin(circuit.bus_nodes, holders)
    loaded = circuit.load_mva != 0
    rows = np.flatnonzero(next(each for each in (free & loaded, free, np.ones_like(free)) if each.any()))
    picked = [int(rows[v_pu[rows].argmin()])]
    while len(picked) < count:
        far_pu = dijkstra(graph, False, [*holders, *circuit.bus_nodes[picked]], min_only=True)[circuit.bus_nodes[rows]]
        picked.append(int(rows[far_pu.argmax()]) if far_pu.max() > 0 else picked[0])
    return picked


def _room_mva(circuit: Circuit, demand_mva: Complexes, row: int) -> float:
    channels = [Channel(quantity, circuit.buses[row]) for quantity in (Quantity.P_MW, Quantity.Q_MVAR)]
    nudges = SMALLEST_MVA * np.array([[0.0, 1.0, 0.0], [0.0, 0.0, 1.0]])
    flows = fastest_solver(circuit, channels).solve(demand_mva, nudges, EXACT_PU, phasors=True)
    v_pu = flows.v_pu[row]
    loading = branch_loading(ChannelMap(circuit), np.asarray(flows.phasors_pu))[1]
    shares = (
        np.hypot(*(v_pu[1:] - v_pu[0])) / VOLTAGE_CHANGE_PU,
        np.abs(loading[..., 1:] - loading[..., :1]).max(initial=0) / LOADING_CHANGE,
    )
    return SMALLEST_MVA / max(1e-12, *np.nan_to_num(shares, nan=1.0).tolist())
