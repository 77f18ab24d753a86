"""The compiled Newton-Raphson power flow, on a base of 1 MVA.

Each node has two unknowns, its angle and the logarithm of its magnitude, so the Jacobian is made of 2 × 2 blocks.
A block of operating points is factorised at once, in one fixed order. Nodes are numbered in that order, with the
sources last.
"""

from typing import NamedTuple

import numpy as np

from cosim.arrays import Floats, Ints
from cosim.compiled import compiled, inlined
from cosim.grid.powerflow.elimination import Elimination
from cosim.grid.powerflow.lanes import LANES, Lanes, aligned_rows, any_lane, load, repeat, sqrt, store, where

MAX_ITERATIONS = 40
PATIENCE = 5  # Iterations in a row that may fail to give the smallest step so far.
MAX_MAGNITUDE_STEP = 0.4
MAX_ANGLE_STEP_RAD = 3.2
# Convergence is quadratic, so after a step this small the error is down to rounding.
LAST_STEP_PU = 1e-10

# Fields of a node: its voltage, its net demand, and its two mismatches, which are solved into its two steps.
V_RE, V_IM, P, Q, ANGLE, MAGNITUDE = range(6)
FIELDS = 6
# What a channel can set beside those: the magnitude of a generator's voltage, a shunt, or something of a branch.
HELD, SHUNT, BRANCH = range(FIELDS, FIELDS + 3)

Block = tuple[Lanes, Lanes, Lanes, Lanes]  # By rows: P by angle and by magnitude, and then Q.


class Mesh(NamedTuple):
    starts: Ints  # [branch]
    ends: Ints
    start_slots: Ints  # [branch]: in the row of its start; a spare slot if either end is a source
    end_slots: Ints
    branches: Floats  # [branch, 4]: the series admittance and 1 / tap, each as two parts
    shunts: Floats  # [node, 5]: the shunt admittance and the self-admittance in two parts, and the leakage
    free: Floats  # [node]: 0 where the magnitude is held, and else 1
    least_pivots: Floats  # [unknown]
    sign: float  # Of the Jacobian's determinant at a true solution, or 0 if that is not known.
    source_turns: Floats  # [source, 2]: the cosine and sine of its angle
    channel_node: Ints  # [channel]
    channel_field: Ints
    output_nodes: Ints  # [row of the results]
    # Nodes and branches whose figures differ from lane to lane have a row in a table of the block's own.
    # The constant figures of such a node leave out the shunt and the branches that vary.
    node_rows: Ints  # [node]: that row, or -1
    branch_rows: Ints  # [branch]
    varied_nodes: Ints
    varied_branches: Ints  # [varied branch, 3]: its number, and the channels of its ratio and its switch, or -1
    varied_figures: Floats  # [varied branch, 3]: half its charging in two parts, and its own ratio
    # Each lane's start follows its ratios and held voltages, whose logarithmic moves are the last rows of `values`.
    sensitivities: Floats  # [node, move]


@compiled
def newton_blocks(
    mesh: Mesh,
    pattern: Elimination,
    demand: Floats,
    zip_parts: Floats,
    start: Floats,
    tolerance_pu: float,
    values: Floats,
    v_pu: Floats,
    loss_mw: Floats,
    phasors: Floats,
    first_block: int,
    stop_block: int,
) -> None:
    """Solve some blocks of `values[channel, lane]`, from `demand[node, 2]` and the voltages `start[node, 2]`.

    The demand has constant power. Beside it, `zip_parts[unknown, 4]` has the P and Q that go with the voltage, and
    then those that go with its square, or has no rows.
    A lane that fails has NaN for its results, or an infinite loss if it met a bad pivot. `phasors` may be empty.
    """
    count = len(mesh.least_pivots)
    work = aligned_rows(len(demand), FIELDS)
    jacobian = aligned_rows(count + 2 * len(pattern.later) + 1, 4)
    varied = aligned_rows(len(mesh.varied_nodes) + len(mesh.varied_branches), 5)
    for block in range(first_block, stop_block):
        first_lane = block * LANES
        _vary(mesh, values, first_lane, varied)
        _start(mesh, demand, start, values, first_lane, work, varied)

        last_step = repeat(0.0)
        best_step = repeat(np.inf)
        stalls = repeat(0.0)
        failure = repeat(np.nan)
        live = stalls < PATIENCE
        for _ in range(MAX_ITERATIONS):
            _linearise(mesh, varied, work, jacobian)
            _add_zip_loads(mesh, zip_parts, work, jacobian)
            bad_pivot, beyond_collapse = _eliminate(mesh, pattern, work, jacobian)
            step = _substitute(pattern, work, jacobian)
            _move(count, work, where(live, where(step > 1.0, 1.0 / step, 1.0), 0.0))

            # What is left is below the next step, and that shrinks by at least as much as this one did.
            step = step * MAX_ANGLE_STEP_RAD
            done = where(step < LAST_STEP_PU, 0.0, step * step) <= tolerance_pu * last_step
            failure = where(
                live, where(bad_pivot, np.inf, where(done, where(beyond_collapse, np.nan, 0.0), np.nan)), failure
            )
            stalls = where(bad_pivot, np.inf, where(done, np.inf, where(step < best_step, 0.0, stalls + 1.0)))
            last_step = where(step < 1.0, step, 1.0)
            best_step = where(step < best_step, step, best_step)
            live = live & (stalls < PATIENCE)
            if not any_lane(live):
                break
        _write_results(mesh, varied, work, failure, first_lane, v_pu, loss_mw, phasors)


@inlined
def _vary(mesh: Mesh, values: Floats, first_lane: int, varied: Floats) -> None:
    for row, node in enumerate(mesh.varied_nodes):
        for field in range(5):
            store(varied, (row, field, 0), mesh.shunts[node, field])
    for at in range(len(mesh.varied_branches)):
        branch = mesh.varied_branches[at, 0]
        ratio_channel = mesh.varied_branches[at, 1]
        closed_channel = mesh.varied_branches[at, 2]
        own_ratio = mesh.varied_figures[at, 2]
        row = mesh.branch_rows[branch]
        ratio = load(values, (ratio_channel, first_lane)) if ratio_channel >= 0 else repeat(own_ratio)
        closed = load(values, (closed_channel, first_lane)) if closed_channel >= 0 else repeat(1.0)
        g = mesh.branches[branch, 0]
        b = mesh.branches[branch, 1]
        scale = own_ratio / ratio
        _put(varied, row, 0, closed * g, closed * b)
        _put(varied, row, 2, scale * mesh.branches[branch, 2], scale * mesh.branches[branch, 3])

        start, end = mesh.node_rows[mesh.starts[branch]], mesh.node_rows[mesh.ends[branch]]
        half_g, half_b = mesh.varied_figures[at, 0], mesh.varied_figures[at, 1]
        for node_row, share in ((start, closed / (ratio * ratio)), (end, closed)):
            for field, figure in enumerate((half_g, half_b, half_g + g, half_b + b, half_g)):
                _add(varied, node_row, field, share * figure)
        if start == end:
            coupling = -2.0 * closed * scale * mesh.branches[branch, 2]
            _add(varied, start, 2, coupling * g)
            _add(varied, start, 3, coupling * b)


@inlined
def _start(
    mesh: Mesh, demand: Floats, start: Floats, values: Floats, first_lane: int, work: Floats, varied: Floats
) -> None:
    channels = len(mesh.channel_node)
    for node in range(len(work)):
        _put(work, node, P, demand[node, 0], demand[node, 1])
        log_gain = repeat(0.0)
        for move in range(mesh.sensitivities.shape[1]):
            log_gain = log_gain + mesh.sensitivities[node, move] * load(values, (channels + move, first_lane))
        gain = _exp(log_gain)
        _put(work, node, V_RE, gain * start[node, 0], gain * start[node, 1])
    for channel in range(channels):
        node = mesh.channel_node[channel]
        field = mesh.channel_field[channel]
        value = load(values, (channel, first_lane))
        if field == V_RE:
            source = node - len(mesh.least_pivots)
            _put(work, node, V_RE, value * mesh.source_turns[source, 0], value * mesh.source_turns[source, 1])
        elif field == HELD:
            scale = value / np.hypot(start[node, 0], start[node, 1])
            _put(work, node, V_RE, scale * start[node, 0], scale * start[node, 1])
        elif field == SHUNT:
            _add(varied, mesh.node_rows[node], 1, value)
            _add(varied, mesh.node_rows[node], 3, value)
        elif field != BRANCH:
            _add(work, node, field, 0.0 - value)


@inlined
def _exp(x: Lanes) -> Lanes:
    """The fourth power of a Padé approximant, which is within 1e-8 of it for moves of up to a quarter."""
    even = 1.0 + x * x * (1 / 192)
    root = (even + 0.125 * x) / (even - 0.125 * x)
    return (root * root) * (root * root)


@inlined
def _linearise(mesh: Mesh, varied: Floats, work: Floats, jacobian: Floats) -> None:
    """The mismatches are summed from currents, since an admittance matrix loses digits beside a very short line."""
    zero = repeat(0.0)
    for slot in range(len(mesh.least_pivots), len(jacobian)):
        _put_block(jacobian, slot, (zero, zero, zero, zero))
    for node in range(len(work)):
        v_re, v_im = _get(work, node, V_RE)
        squared = v_re * v_re + v_im * v_im
        _put(work, node, ANGLE, _shunt(mesh, varied, node, 0) * squared, 0.0 - _shunt(mesh, varied, node, 1) * squared)

    for branch in range(len(mesh.starts)):
        start = mesh.starts[branch]
        end = mesh.ends[branch]
        g, b = _branch(mesh, varied, branch, 0)
        a_re, a_im, e_re, e_im = _branch_voltages(mesh, varied, work, branch)
        i_re = g * (a_re - e_re) - b * (a_im - e_im)
        i_im = g * (a_im - e_im) + b * (a_re - e_re)
        p, q = _get(work, start, ANGLE)
        _put(work, start, ANGLE, p + a_re * i_re + a_im * i_im, q + a_im * i_re - a_re * i_im)
        p, q = _get(work, end, ANGLE)
        _put(work, end, ANGLE, p - e_re * i_re - e_im * i_im, q - e_im * i_re + e_re * i_im)

        w_re = a_re * e_re + a_im * e_im
        w_im = a_im * e_re - a_re * e_im
        _add_coupling(
            jacobian, mesh.start_slots[branch], 0.0 - g * w_re - b * w_im, b * w_re - g * w_im, mesh.free[start]
        )
        _add_coupling(jacobian, mesh.end_slots[branch], b * w_im - g * w_re, b * w_re + g * w_im, mesh.free[end])

    for node in range(len(mesh.least_pivots)):
        v_re, v_im = _get(work, node, V_RE)
        p, q = _get(work, node, ANGLE)
        free = mesh.free[node]
        squared = v_re * v_re + v_im * v_im
        own_p = _shunt(mesh, varied, node, 2) * squared
        own_q = 0.0 - _shunt(mesh, varied, node, 3) * squared
        _put_block(jacobian, node, (own_q - q, p + own_p, free * (p - own_p), free * (q + own_q) + (1.0 - free)))
        demand_p, demand_q = _get(work, node, P)
        _put(work, node, ANGLE, 0.0 - demand_p - p, -free * (demand_q + q))


@inlined
def _add_zip_loads(mesh: Mesh, zip_parts: Floats, work: Floats, jacobian: Floats) -> None:
    for node in range(len(zip_parts)):
        v_re, v_im = _get(work, node, V_RE)
        squared = v_re * v_re + v_im * v_im
        magnitude = sqrt(squared)
        free = mesh.free[node]
        current_p, current_q = zip_parts[node, 0] * magnitude, free * zip_parts[node, 1] * magnitude
        impedance_p, impedance_q = zip_parts[node, 2] * squared, free * zip_parts[node, 3] * squared
        p, q = _get(work, node, ANGLE)
        _put(work, node, ANGLE, p - current_p - impedance_p, q - current_q - impedance_q)
        _add(jacobian, node, 1, current_p + 2.0 * impedance_p)
        _add(jacobian, node, 3, current_q + 2.0 * impedance_q)


@inlined
def _add_coupling(jacobian: Floats, slot: int, p: Lanes, q: Lanes, free: float) -> None:
    a, b, c, d = _get_block(jacobian, slot)
    _put_block(jacobian, slot, (a + q, b + p, c - free * p, d + free * q))


@inlined
def _eliminate(mesh: Mesh, pattern: Elimination, work: Floats, jacobian: Floats) -> tuple[Lanes, Lanes]:
    """Divide each row by its pivot and take it from the later rows.

    Returns which lanes met a bad pivot, and which have a determinant of the wrong sign.
    """
    count = len(mesh.least_pivots)
    product = 0
    margin = repeat(0.0)
    sign = repeat(mesh.sign)
    for node in range(count):
        a, b, c, d = _get_block(jacobian, node)
        determinant = a * d - b * c
        margin = where(determinant * determinant < mesh.least_pivots[node] ** 2, -1.0, margin)
        scale = 1.0 / determinant
        sign = where(determinant < 0.0, 0.0 - sign, sign)
        inverse = d * scale, (0.0 - b) * scale, (0.0 - c) * scale, a * scale
        p, q = _get(work, node, ANGLE)
        x = inverse[0] * p + inverse[1] * q
        y = inverse[2] * p + inverse[3] * q
        _put(work, node, ANGLE, x, y)

        first, stop = pattern.first_pair[node], pattern.first_pair[node + 1]
        for pair in range(first, stop):
            _put_block(jacobian, count + 2 * pair, _times(inverse, _get_block(jacobian, count + 2 * pair)))
        for pair in range(first, stop):
            below = _get_block(jacobian, count + 2 * pair + 1)
            p, q = _get(work, pattern.later[pair], ANGLE)
            _put(work, pattern.later[pair], ANGLE, p - below[0] * x - below[1] * y, q - below[2] * x - below[3] * y)
            for other in range(first, stop):
                target = pattern.targets[product]
                a, b, c, d = _get_block(jacobian, target)
                taken = _times(below, _get_block(jacobian, count + 2 * other))
                _put_block(jacobian, target, (a - taken[0], b - taken[1], c - taken[2], d - taken[3]))
                product += 1
    return margin < 0.0, sign < 0.0


@inlined
def _substitute(pattern: Elimination, work: Floats, jacobian: Floats) -> Lanes:
    """Finish the steps, and return each lane's largest as a share of what is allowed. NaN is infinite."""
    count = len(pattern.first_pair) - 1
    largest = repeat(0.0)
    for node in range(count - 1, -1, -1):
        x, y = _get(work, node, ANGLE)
        for pair in range(pattern.first_pair[node], pattern.first_pair[node + 1]):
            a, b, c, d = _get_block(jacobian, count + 2 * pair)
            later_x, later_y = _get(work, pattern.later[pair], ANGLE)
            x = x - a * later_x - b * later_y
            y = y - c * later_x - d * later_y
        _put(work, node, ANGLE, x, y)
        size = x * x * MAX_ANGLE_STEP_RAD**-2 + y * y * MAX_MAGNITUDE_STEP**-2
        largest = where(size <= largest, largest, where(largest < size, size, np.inf))
    return sqrt(largest)


@inlined
def _move(count: int, work: Floats, share: Lanes) -> None:
    """A finished lane has no share of its step, and stays exactly as it is, whatever its neighbours do."""
    moving = share > 0.0
    for node in range(count):
        v_re, v_im = _get(work, node, V_RE)
        angle, magnitude = _get(work, node, ANGLE)
        # Two turns by 2 atan(t) keep the magnitude exactly, and need no sine.
        quarter = 0.25 * share * angle
        t = quarter + quarter * quarter * quarter * (1 / 3)
        inverse = 1.0 / (1.0 + t * t)
        cos = (1.0 - t * t) * inverse
        sin = 2.0 * t * inverse
        gain = 1.0 + share * magnitude
        cos, sin = gain * (cos * cos - sin * sin), gain * 2.0 * cos * sin
        _put(
            work, node, V_RE, where(moving, v_re * cos - v_im * sin, v_re), where(moving, v_re * sin + v_im * cos, v_im)
        )


@inlined
def _write_results(
    mesh: Mesh,
    varied: Floats,
    work: Floats,
    failure: Lanes,
    first_lane: int,
    v_pu: Floats,
    loss_mw: Floats,
    phasors: Floats,
) -> None:
    loss = repeat(0.0)
    blank = failure - failure
    for branch in range(len(mesh.starts)):
        a_re, a_im, e_re, e_im = _branch_voltages(mesh, varied, work, branch)
        loss = loss + _branch(mesh, varied, branch, 0)[0] * (
            (a_re - e_re) * (a_re - e_re) + (a_im - e_im) * (a_im - e_im)
        )
    for node in range(len(work)):
        v_re, v_im = _get(work, node, V_RE)
        loss = loss + _shunt(mesh, varied, node, 4) * (v_re * v_re + v_im * v_im)
        if len(phasors):
            store(phasors, (node, 0, first_lane), v_re + blank)
            store(phasors, (node, 1, first_lane), v_im + blank)
    store(loss_mw, (first_lane,), where(failure <= 0.0, loss, failure))
    for row in range(len(v_pu)):
        v_re, v_im = _get(work, mesh.output_nodes[row], V_RE)
        store(v_pu, (row, first_lane), sqrt(v_re * v_re + v_im * v_im) + blank)


@inlined
def _shunt(mesh: Mesh, varied: Floats, node: int, field: int) -> Lanes:
    row = mesh.node_rows[node]
    return repeat(mesh.shunts[node, field]) if row < 0 else load(varied, (row, field, 0))


@inlined
def _branch(mesh: Mesh, varied: Floats, branch: int, field: int) -> tuple[Lanes, Lanes]:
    if mesh.branch_rows[branch] < 0:
        return repeat(mesh.branches[branch, field]), repeat(mesh.branches[branch, field + 1])
    return _get(varied, mesh.branch_rows[branch], field)


@inlined
def _branch_voltages(mesh: Mesh, varied: Floats, work: Floats, branch: int) -> Block:
    """At the two ends of its series impedance."""
    v_re, v_im = _get(work, mesh.starts[branch], V_RE)
    e_re, e_im = _get(work, mesh.ends[branch], V_RE)
    gain_re, gain_im = _branch(mesh, varied, branch, 2)
    return gain_re * v_re - gain_im * v_im, gain_re * v_im + gain_im * v_re, e_re, e_im


@inlined
def _times(left: Block, right: Block) -> Block:
    a, b, c, d = left
    e, f, g, h = right
    return a * e + b * g, a * f + b * h, c * e + d * g, c * f + d * h


@inlined
def _get(rows: Floats, row: int, field: int) -> tuple[Lanes, Lanes]:
    return load(rows, (row, field, 0)), load(rows, (row, field + 1, 0))


@inlined
def _put(rows: Floats, row: int, field: int, first: Lanes, second: Lanes) -> None:
    store(rows, (row, field, 0), first)
    store(rows, (row, field + 1, 0), second)


@inlined
def _add(rows: Floats, row: int, field: int, amount: Lanes) -> None:
    store(rows, (row, field, 0), load(rows, (row, field, 0)) + amount)


@inlined
def _get_block(jacobian: Floats, slot: int) -> Block:
    return _get(jacobian, slot, 0) + _get(jacobian, slot, 2)


@inlined
def _put_block(jacobian: Floats, slot: int, block: Block) -> None:
    _put(jacobian, slot, 0, block[0], block[1])
    _put(jacobian, slot, 2, block[2], block[3])
