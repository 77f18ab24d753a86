"""What a few power flows say about a network: where devices would help, and how large they can be."""

import math
from dataclasses import dataclass

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import connected_components, dijkstra

from cosim.arrays import Complexes, Flags, Floats, Ints
from cosim.grid.flow import EXACT_PU, Channel, Quantity
from cosim.grid.model import NetworkModel, Powers
from cosim.grid.models import model_of
from cosim.grid.network import Network
from cosim.grid.own import GENERATION, LOAD
from cosim.rules import TODAYS_RULES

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
    model = model_of(network)
    solver = model.solver([], TODAYS_RULES)
    for load_scale in LOAD_SCALES:
        demand_mva = _demand_mva(model, load_scale)
        solution = solver.solve(demand_mva, np.empty((0, 1)), EXACT_PU)
        if not np.isnan(solution.loss_mw[0]):
            break
    else:
        return None
    buses = [network.by_label[terminal.bus] for terminal in model.terminals]
    nodes = np.array([network.nodes[bus.label] for bus in buses])
    graph = _impedances_pu(network)
    islands = connected_components(graph, directed=False)[1]
    holders = {
        network.nodes[label]: network.by_label[label]
        for label in network.feeds
        if network.voltage_holder(label) == label
    }
    holders_in = np.bincount(islands[list(holders)])
    sources = {node: bus for node, bus in holders.items() if bus.source_v_pu}

    loads_mva = network.powers_mva(LOAD)
    sizes_mva = np.array([load_scale * abs(loads_mva[bus.label]) for bus in buses]) / model.phase_counts
    island_mva = np.bincount(islands[nodes], sizes_mva)
    is_suitable = _most_suitable(~np.isin(nodes, list(holders)), model.phase_counts, sizes_mva > 0)
    found = []
    for row in _weak_terminals(graph, nodes, list(holders), is_suitable, solution.v_pu[:, 0], sites):
        share_mva = LOAD_SHARE * island_mva[islands[nodes[row]]] or math.inf
        size_mva = min(share_mva, _room_mva(model, demand_mva, row), LARGEST_MVA)
        v_pu = solution.v_pu[model.terminals_at(buses[row].label), 0].min()
        found.append(Site(buses[row].label, float(v_pu), max(size_mva, SMALLEST_MVA)))
    generation_mva = network.powers_mva(GENERATION)
    return Survey(
        load_scale=load_scale,
        max_loading=float(solution.loading.max(initial=0)),
        lone_sources=[bus.label for node, bus in sources.items() if holders_in[islands[node]] == 1],
        sites=found,
        nodes=len({(node, terminal.phase) for node, terminal in zip(nodes.tolist(), model.terminals, strict=True)}),
        is_radial=graph.nnz == len(islands) - len(sources) and len(holders) == len(sources),
        has_generation=any(generation_mva[bus] for bus, node in network.nodes.items() if node not in sources),
        holds_voltages=len(holders) > len(sources),
        has_ratings=bool(model.rated_branches),
        widest_held_pu=max(abs((bus.source_v_pu or bus.held_v_pu or 1.0) - 1) for bus in holders.values()),
    )


def _demand_mva(model: NetworkModel, load_scale: float) -> Complexes:
    generation_mva = np.zeros(len(model.load_mva), dtype=complex)
    for row, part in model.demand_parts():
        generation_mva[row] += 0 if part.kind == LOAD else part.share_of_total_mva
    return model.demand_mva(Powers(load_scale * model.load_mva, generation_mva), np.empty(0))


def _impedances_pu(network: Network) -> sparse.csr_array:
    """Between the network's nodes."""
    nodes = network.nodes
    branches = [each for each in network.branches if each.has_impedance and not each.open_at and network.is_live(each)]
    ends = np.array([sorted((nodes[each.from_bus], nodes[each.to_bus])) for each in branches], dtype=int).reshape(-1, 2)
    size = 1 + max(nodes.values())
    return sparse.csr_array((list(map(network.impedance_pu, branches)), tuple(ends.T)), shape=(size, size))


def _most_suitable(is_free: Flags, phase_counts: Ints, is_loaded: Flags) -> Flags:
    """Of the terminals: where no voltage is held, on all phases, and beside a load."""
    is_suitable = np.ones_like(is_free)
    for wish in (is_free, phase_counts == phase_counts.max(), is_loaded):
        if (is_suitable & wish).any():
            is_suitable &= wish
    return is_suitable


def _weak_terminals(
    graph: sparse.csr_array, nodes: Ints, holders: list[int], is_suitable: Flags, v_pu: Floats, count: int
) -> list[int]:
    """The lowest, and then each time the one farthest from all that hold a voltage or were picked."""
    rows = np.flatnonzero(is_suitable)
    picked = [int(rows[v_pu[rows].argmin()])]
    while len(picked) < count:
        far_pu = dijkstra(graph, False, [*holders, *nodes[picked]], min_only=True)[nodes[rows]]
        picked.append(int(rows[far_pu.argmax()]) if far_pu.max() > 0 else picked[0])
    return picked


def _room_mva(model: NetworkModel, demand_mva: Complexes, row: int) -> float:
    channels = [Channel(quantity, model.terminals[row].bus) for quantity in (Quantity.P_MW, Quantity.Q_MVAR)]
    nudges = SMALLEST_MVA * np.array([[0.0, 1.0, 0.0], [0.0, 0.0, 1.0]])
    solution = model.solver(channels, TODAYS_RULES).solve(demand_mva, nudges, EXACT_PU)
    v_pu = solution.v_pu[row]
    loading = solution.complex_loading
    shares = (
        np.hypot(*(v_pu[1:] - v_pu[0])) / VOLTAGE_CHANGE_PU,
        np.abs(loading[..., 1:] - loading[..., :1]).max(initial=0) / LOADING_CHANGE,
    )
    return SMALLEST_MVA / max(1e-12, *np.nan_to_num(shares, nan=1.0).tolist())
