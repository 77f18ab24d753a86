"""The compiled backward/forward sweep, on a base of 1 MVA.

A block of operating points is held as `work[node, field, lane]`, with real and imaginary parts apart. Nodes
are ordered with the sources first and every other node after its parent.

The passes walk the tree depth first, so that along a line each node's result reaches the next in registers.
"""

from typing import NamedTuple

import numpy as np

from cosim.arrays import Floats, Ints
from cosim.compiled import compiled, inlined
from cosim.grid.powerflow.lanes import LANES, Lanes, aligned_rows, any_lane, load, repeat, sqrt, store, where

MAX_PASSES = 5000
# Hardly any flow converges sooner, and a pass that measures no step is much quicker.
UNWATCHED_PASSES = 4

# Fields of a node: its voltage, the current in the branch that feeds it, and its net demand.
V_RE, V_IM, I_RE, I_IM, P, Q = range(6)
FIELDS = 6


class Tree(NamedTuple):
    parent: Ints  # [node]; a source is its own parent
    walk: Ints  # All but the sources, depth first
    r_pu: Floats  # [node], of the feeding branch
    x_pu: Floats
    shunts: Floats  # [node, 3]: the admittance in two parts, and the leakage; no rows if there are none
    source_v_pu: Floats  # [source]
    channel_node: Ints  # [channel]
    channel_field: Ints
    output_nodes: Ints  # [row of the results]
    output_gains: Floats


@compiled
def sweep_blocks(
    tree: Tree,
    demand: Floats,
    zip_parts: Floats,
    tolerance_pu: float,
    shrink: float,
    patience: int,
    values: Floats,
    v_pu: Floats,
    loss_mw: Floats,
    phasors: Floats,
    first_block: int,
    stop_block: int,
) -> None:
    """Solve some blocks of `values[channel, lane]` from `demand[node, 2]`, with NaN for a failed lane.

    The demand has constant power. Beside it, `zip_parts[node, 4]` has the P and Q that go with the voltage, and then
    those that go with its square, or has no rows.
    A lane is given up after `patience` passes in a row whose step is not below `shrink` times its best one.
    """
    work = aligned_rows(len(tree.parent), FIELDS)
    for block in range(first_block, stop_block):
        first_lane = block * LANES
        _start_flat(tree, demand, values, first_lane, work)

        last_step = repeat(np.inf)
        best_step = repeat(np.inf)
        stalls = repeat(0.0)
        failure = repeat(np.nan)  # Zero once a lane has converged, and added to its results.
        live = stalls < patience
        for number in range(MAX_PASSES):
            _sum_currents(tree, zip_parts, work)
            if number < UNWATCHED_PASSES:
                _drop_voltages(tree, work, live, False)
                continue
            step = _drop_voltages(tree, work, live, True)
            # Near collapse the steps shrink slowly, so the sum of those to come must be small too.
            done = live & (step < tolerance_pu) & (step * step <= tolerance_pu * (last_step - step))
            failure = where(done, 0.0, failure)
            stalls = where(done, np.inf, where(step < shrink * best_step, 0.0, stalls + 1.0))
            last_step = step
            best_step = where(step < best_step, step, best_step)
            live = live & (stalls < patience)
            if not any_lane(live):
                break

        _sum_currents(tree, zip_parts, work)
        _write_results(tree, work, failure, first_lane, v_pu, loss_mw, phasors)


@inlined
def _start_flat(tree: Tree, demand: Floats, values: Floats, first_lane: int, work: Floats) -> None:
    for node in range(len(work)):
        store(work, (node, P, 0), demand[node, 0])
        store(work, (node, Q, 0), demand[node, 1])
    for node in range(len(tree.source_v_pu)):
        store(work, (node, V_RE, 0), tree.source_v_pu[node])
        for field in (V_IM, I_RE, I_IM):
            store(work, (node, field, 0), 0.0)
    for channel in range(len(values)):
        target = (tree.channel_node[channel], tree.channel_field[channel], 0)
        value = load(values, (channel, first_lane))
        store(work, target, value if tree.channel_field[channel] == V_RE else load(work, target) - value)

    v_re = inverse = repeat(0.0)
    for node in tree.walk:
        if tree.parent[node] < len(tree.source_v_pu):
            v_re = load(work, (tree.parent[node], V_RE, 0))
            inverse = 1.0 / v_re
        store(work, (node, V_RE, 0), v_re)
        store(work, (node, V_IM, 0), 0.0)
        store(work, (node, I_RE, 0), load(work, (node, P, 0)) * inverse)
        store(work, (node, I_IM, 0), 0.0 - load(work, (node, Q, 0)) * inverse)


@inlined
def _sum_currents(tree: Tree, zip_parts: Floats, work: Floats) -> None:
    """The backward pass: turn each node's own current into that of its feeding branch."""
    for node in range(len(tree.shunts)):
        g, b = tree.shunts[node, 0], tree.shunts[node, 1]
        v_re, v_im = load(work, (node, V_RE, 0)), load(work, (node, V_IM, 0))
        store(work, (node, I_RE, 0), load(work, (node, I_RE, 0)) + g * v_re - b * v_im)
        store(work, (node, I_IM, 0), load(work, (node, I_IM, 0)) + g * v_im + b * v_re)
    for node in range(len(zip_parts)):
        v_re, v_im = load(work, (node, V_RE, 0)), load(work, (node, V_IM, 0))
        inverse = 1.0 / sqrt(v_re * v_re + v_im * v_im)
        p = zip_parts[node, 0] * inverse + zip_parts[node, 2]
        q = zip_parts[node, 1] * inverse + zip_parts[node, 3]
        store(work, (node, I_RE, 0), load(work, (node, I_RE, 0)) + p * v_re + q * v_im)
        store(work, (node, I_IM, 0), load(work, (node, I_IM, 0)) + p * v_im - q * v_re)
    up = -1
    i_re = i_im = repeat(0.0)
    for place in range(len(tree.walk) - 1, -1, -1):
        node = tree.walk[place]
        if node != up:
            i_re, i_im = load(work, (node, I_RE, 0)), load(work, (node, I_IM, 0))
        up = tree.parent[node]
        i_re = load(work, (up, I_RE, 0)) + i_re
        i_im = load(work, (up, I_IM, 0)) + i_im
        store(work, (up, I_RE, 0), i_re)
        store(work, (up, I_IM, 0), i_im)


@inlined
def _drop_voltages(tree: Tree, work: Floats, live: Lanes, watched: bool) -> Lanes:
    """The forward pass: new voltages, each node's own current at them and, if watched, each lane's largest step."""
    largest = repeat(0.0)
    is_any_finished = any_lane(where(live, 0.0, 1.0) > 0.0)
    last_node = -1
    v_re = v_im = repeat(0.0)
    for node in tree.walk:
        up = tree.parent[node]
        if up != last_node:
            v_re, v_im = load(work, (up, V_RE, 0)), load(work, (up, V_IM, 0))
        last_node = node
        r = tree.r_pu[node]
        x = tree.x_pu[node]
        i_re, i_im = load(work, (node, I_RE, 0)), load(work, (node, I_IM, 0))
        v_re = v_re - r * i_re + x * i_im
        v_im = v_im - r * i_im - x * i_re
        if watched:
            old_re, old_im = load(work, (node, V_RE, 0)), load(work, (node, V_IM, 0))
            if is_any_finished:
                # A finished lane is frozen, so that its result does not depend on its neighbours.
                v_re = where(live, v_re, old_re)
                v_im = where(live, v_im, old_im)
            step = (v_re - old_re) * (v_re - old_re) + (v_im - old_im) * (v_im - old_im)
            largest = where(largest < step, step, largest)

        p, q = load(work, (node, P, 0)), load(work, (node, Q, 0))
        inverse = 1.0 / (v_re * v_re + v_im * v_im)
        store(work, (node, V_RE, 0), v_re)
        store(work, (node, V_IM, 0), v_im)
        store(work, (node, I_RE, 0), (p * v_re + q * v_im) * inverse)
        store(work, (node, I_IM, 0), (p * v_im - q * v_re) * inverse)
    return sqrt(largest)


@inlined
def _write_results(
    tree: Tree, work: Floats, failure: Lanes, first_lane: int, v_pu: Floats, loss_mw: Floats, phasors: Floats
) -> None:
    loss = failure
    for node in range(len(tree.source_v_pu), len(work)):
        i_re, i_im = load(work, (node, I_RE, 0)), load(work, (node, I_IM, 0))
        loss = loss + tree.r_pu[node] * (i_re * i_re + i_im * i_im)
    for node in range(len(tree.shunts)):
        v_re, v_im = load(work, (node, V_RE, 0)), load(work, (node, V_IM, 0))
        loss = loss + tree.shunts[node, 2] * (v_re * v_re + v_im * v_im)
    store(loss_mw, (first_lane,), loss)
    # A voltage that is NaN makes no step, so its lane can seem to have converged. The losses show it.
    failure = 0.0 * loss

    for row in range(len(v_pu)):
        v_re = load(work, (tree.output_nodes[row], V_RE, 0))
        v_im = load(work, (tree.output_nodes[row], V_IM, 0))
        store(v_pu, (row, first_lane), tree.output_gains[row] * sqrt(v_re * v_re + v_im * v_im) + failure)
    for node in range(len(phasors)):
        store(phasors, (node, 0, first_lane), load(work, (node, V_RE, 0)) + failure)
        store(phasors, (node, 1, first_lane), load(work, (node, V_IM, 0)) + failure)
