"""The compiled three-phase flow: fixed-point current injection on a factorised admittance matrix.

A block of operating points is held as `x[row, real or imaginary, lane]`. The rows are the unknowns in their order of
elimination, and then the current that each leg of a load or a device gives. Most of the factors are the same in every
lane. Only the *core* that is left of the matrix, around taps, banks and switches, is factorised for each.
"""

from typing import NamedTuple

import numpy as np

from cosim.arrays import Complexes, Floats, Ints
from cosim.compiled import compiled, inlined
from cosim.grid.powerflow.elimination import Elimination
from cosim.grid.powerflow.lanes import LANES, Lanes, aligned_rows, any_lane, load, repeat, sqrt, store, where
from cosim.grid.unbalanced import laws

MAX_PASSES = 2000
ROUNDING_PU = 1e-14
# Generators that hold voltages near each other take turns to answer, so often in each pass.
HOLDING_SWEEPS = 12
RE, IM = range(2)


class Rows(NamedTuple):
    """Sums of multiples of the rows of `x`."""

    first: Ints  # [row + 1], of its entries
    columns: Ints  # [entry]
    gains: Floats  # [entry, real or imaginary], or [entry, 1] for mere signs


class Core(NamedTuple):
    pattern: Elimination
    start: int  # Its first unknown. Its last ones are the sources' ideal voltages.
    steady: Floats  # [slot, real or imaginary]
    # Each varying entry adds an admittance times two rows of the inputs to a slot.
    varying: Ints  # [entry, slot and the two rows]
    varying_s: Floats
    ideal_kv: Floats  # [source's conductor, real or imaginary], at 1 p.u.
    ideal_rows: Ints


class Legs(NamedTuple):
    """Those of the network's own loads and generators come first. The others take their powers from the inputs."""

    voltages: Rows
    per_kv2: Floats  # [leg]: 1 ÷ the square of its voltage at 1 p.u.
    law: Ints  # [own leg]
    laws: Floats
    admittances_s: Floats  # [own leg, 4]: G and -B at 1 p.u., and the parts of those that are in the matrix
    p_rows: Ints  # [other leg]. That of Q is the next.
    shares: Floats  # [other leg], of that power
    is_shunt: Ints


class Holders(NamedTuple):
    """Generators that hold the mean voltage of their legs, as far as their limits allow."""

    legs: Ints  # [holder, first and stop]
    q_rows: Ints
    settings: Floats  # [holder, 3]: the voltage in p.u., and the least and most Mvar
    slopes: Floats  # [holder, holder], of their voltages by their Mvar


class Outputs(NamedTuple):
    terminals: Rows
    per_kv: Floats  # [terminal]
    nodes: Rows
    source_nodes: Ints  # [source's conductor]


class Program(NamedTuple):
    passive: int
    forward: Rows
    backward: Rows
    core: Core
    legs: Legs
    holders: Holders
    outputs: Outputs


@compiled
def factorise(pattern: Elimination, pivots: int, matrix: Complexes) -> None:
    """Eliminate the first unknowns in place. Their diagonal entries are left inverted."""
    count = len(pattern.first_pair) - 1
    product = 0
    for pivot in range(pivots):
        inverse = np.conj(matrix[pivot]) * (1 / (matrix[pivot].real ** 2 + matrix[pivot].imag ** 2))
        matrix[pivot] = inverse
        pairs = range(pattern.first_pair[pivot], pattern.first_pair[pivot + 1])
        for row in pairs:
            factor = matrix[count + 2 * row + 1] * inverse
            for column in pairs:
                matrix[pattern.targets[product]] -= factor * matrix[count + 2 * column]
                product += 1


@compiled
def solve_blocks(
    program: Program,
    tolerance_pu: float,
    patience: int,
    inputs: Floats,
    figures: Floats,
    drawn_mw: Floats,
    phasors_kv: Floats,
    first_block: int,
    stop_block: int,
) -> None:
    """Solve some blocks of `inputs[row, lane]`, with NaN for a lane whose step fails to shrink `patience` times.

    `figures` get the terminals' voltages, P and Q of each source's conductor, and the Q of each holder. `drawn_mw` is
    what the own legs take.
    """
    core = program.core
    legs = program.legs
    unknowns = core.start + len(core.pattern.first_pair) - 1
    x = aligned_rows(unknowns + len(legs.per_kv2), 2)
    leg_kv = aligned_rows(len(legs.per_kv2), 2)
    matrix = aligned_rows(len(core.steady), 2)
    at_sources = aligned_rows(len(core.ideal_rows), 2)
    own_inputs = aligned_rows(len(inputs), 1)
    holding = aligned_rows(len(program.holders.q_rows), 2)
    for block in range(first_block, stop_block):
        first_lane = block * LANES
        for row in range(len(inputs)):
            store(own_inputs, (row, 0, 0), load(inputs, (row, first_lane)))
        for leg in range(len(leg_kv)):
            _put(x, unknowns + leg, repeat(0.0), repeat(0.0))
            _put(leg_kv, leg, repeat(0.0), repeat(0.0))
        _factorise_core(core, own_inputs, matrix)

        last_step = repeat(np.inf)
        best_step = repeat(np.inf)
        stalls = repeat(0.0)
        drawn = repeat(0.0)
        failure = repeat(np.nan)  # Zero once a lane has converged, and added to its results.
        live = stalls < patience
        for _ in range(MAX_PASSES):
            _substitute(program, matrix, own_inputs, x, at_sources)
            if not any_lane(live):
                break
            step, drawn = _inject(program, own_inputs, live, x, leg_kv, holding)
            # Where the steps shrink slowly, the sum of those to come must be small too.
            rest = where(step < ROUNDING_PU, 0.0, step * step - tolerance_pu * (last_step - step))
            done = live & (step < tolerance_pu) & (rest <= 0.0)
            failure = where(done, 0.0, failure)
            stalls = where(done, np.inf, where(step < 0.98 * best_step, 0.0, stalls + 1.0))
            last_step = step
            best_step = where(step < best_step, step, best_step)
            live = live & (stalls < patience)

        store(drawn_mw, (first_lane,), drawn + failure)
        _write_voltages(program, x, failure, first_lane, figures, phasors_kv)
        _write_powers(program, matrix, own_inputs, x, at_sources, failure, first_lane, figures)


@inlined
def _get(x: Floats, row: int) -> tuple[Lanes, Lanes]:
    return load(x, (row, RE, 0)), load(x, (row, IM, 0))


@inlined
def _put(x: Floats, row: int, re: Lanes, im: Lanes) -> None:
    store(x, (row, RE, 0), re)
    store(x, (row, IM, 0), im)


@inlined
def _product(first: tuple[Lanes, Lanes], second: tuple[Lanes, Lanes]) -> tuple[Lanes, Lanes]:
    return first[RE] * second[RE] - first[IM] * second[IM], first[RE] * second[IM] + first[IM] * second[RE]


@inlined
def _subtract(x: Floats, row: int, amount: tuple[Lanes, Lanes]) -> None:
    re, im = _get(x, row)
    _put(x, row, re - amount[RE], im - amount[IM])


@inlined
def _add_row(rows: Rows, row: int, x: Floats, re: Lanes, im: Lanes) -> tuple[Lanes, Lanes]:
    for entry in range(np.uint64(rows.first[row]), np.uint64(rows.first[row + 1])):
        gain_re, gain_im = rows.gains[entry, RE], rows.gains[entry, IM]
        x_re, x_im = _get(x, rows.columns[entry])
        re = re + gain_re * x_re - gain_im * x_im
        im = im + gain_re * x_im + gain_im * x_re
    return re, im


@inlined
def _signed_sum(rows: Rows, row: int, x: Floats) -> tuple[Lanes, Lanes]:
    re = repeat(0.0)
    im = repeat(0.0)
    for entry in range(np.uint64(rows.first[row]), np.uint64(rows.first[row + 1])):
        x_re, x_im = _get(x, rows.columns[entry])
        re = re + rows.gains[entry, 0] * x_re
        im = im + rows.gains[entry, 0] * x_im
    return re, im


@inlined
def _factorise_core(core: Core, inputs: Floats, matrix: Floats) -> None:
    for slot in range(len(matrix)):
        _put(matrix, slot, repeat(core.steady[slot, RE]), repeat(core.steady[slot, IM]))
    for entry in range(len(core.varying)):
        factor = load(inputs, (core.varying[entry, 1], 0, 0)) * load(inputs, (core.varying[entry, 2], 0, 0))
        re, im = _get(matrix, core.varying[entry, 0])
        re = re + factor * core.varying_s[entry, RE]
        im = im + factor * core.varying_s[entry, IM]
        _put(matrix, core.varying[entry, 0], re, im)

    pattern = core.pattern
    count = len(pattern.first_pair) - 1
    product = 0
    for pivot in range(count - len(core.ideal_rows)):
        re, im = _get(matrix, pivot)
        scale = 1.0 / (re * re + im * im)
        inverse = re * scale, 0.0 - im * scale
        _put(matrix, pivot, inverse[RE], inverse[IM])
        pairs = range(pattern.first_pair[pivot], pattern.first_pair[pivot + 1])
        for column in pairs:  # The pivot's row is divided by it.
            re, im = _product(_get(matrix, count + 2 * column), inverse)
            _put(matrix, count + 2 * column, re, im)
        for row in pairs:
            for column in pairs:
                change = _product(_get(matrix, count + 2 * row + 1), _get(matrix, count + 2 * column))
                _subtract(matrix, pattern.targets[product], change)
                product += 1


@inlined
def _substitute(program: Program, matrix: Floats, inputs: Floats, x: Floats, at_sources: Floats) -> None:
    """From the legs' currents to the unknowns that are not passive."""
    core = program.core
    pattern = core.pattern
    count = len(pattern.first_pair) - 1
    free = count - len(core.ideal_rows)
    for row in range(program.passive, core.start + count):
        re, im = _add_row(program.forward, row, x, repeat(0.0), repeat(0.0))
        _put(x, row, re, im)

    for pivot in range(free):
        scaled = _product(_get(x, core.start + pivot), _get(matrix, pivot))
        _put(x, core.start + pivot, scaled[RE], scaled[IM])
        for pair in range(pattern.first_pair[pivot], pattern.first_pair[pivot + 1]):
            _subtract(x, core.start + pattern.later[pair], _product(_get(matrix, count + 2 * pair + 1), scaled))
    for ideal in range(len(core.ideal_rows)):
        re, im = _get(x, core.start + free + ideal)
        _put(at_sources, ideal, re, im)
        v_pu = load(inputs, (core.ideal_rows[ideal], 0, 0))
        _put(x, core.start + free + ideal, v_pu * core.ideal_kv[ideal, RE], v_pu * core.ideal_kv[ideal, IM])
    for pivot in range(free - 1, -1, -1):
        re, im = _get(x, core.start + pivot)
        for pair in range(pattern.first_pair[pivot], pattern.first_pair[pivot + 1]):
            change = _product(_get(matrix, count + 2 * pair), _get(x, core.start + pattern.later[pair]))
            re = re - change[RE]
            im = im - change[IM]
        _put(x, core.start + pivot, re, im)

    for row in range(core.start - 1, program.passive - 1, -1):
        re, im = _get(x, row)
        re, im = _add_row(program.backward, row, x, re, im)
        _put(x, row, re, im)


@inlined
def _inject(
    program: Program, inputs: Floats, live: Lanes, x: Floats, leg_kv: Floats, holding: Floats
) -> tuple[Lanes, Lanes]:
    """Each leg's current at its new voltage. Returns the largest step in p.u., and the own legs' power."""
    legs = program.legs
    first_current = len(x) - len(leg_kv)
    largest = _hold_voltages(program, inputs, live, x, holding)
    total = repeat(0.0)
    drawn = repeat(0.0)
    for leg in range(len(leg_kv)):
        # A finished lane is frozen, so that its result does not depend on its neighbours.
        old_re, old_im = _get(leg_kv, leg)
        re, im = _signed_sum(legs.voltages, leg, x)
        re = where(live, re, old_re)
        im = where(live, im, old_im)
        _put(leg_kv, leg, re, im)
        step = ((re - old_re) * (re - old_re) + (im - old_im) * (im - old_im)) * legs.per_kv2[leg]
        largest = where(largest < step, step, largest)
        total = total + step

        squared = re * re + im * im
        other = leg - len(legs.law)
        if other < 0:
            p_factor, q_factor = _admittance_factors(legs.laws, legs.law[leg], squared * legs.per_kv2[leg])
            drawn = drawn + p_factor * legs.admittances_s[leg, 0] * squared
            p = legs.admittances_s[leg, 2] - p_factor * legs.admittances_s[leg, 0]
            q = legs.admittances_s[leg, 3] - q_factor * legs.admittances_s[leg, 1]
        else:
            scale = repeat(legs.per_kv2[leg]) if legs.is_shunt[other] else 1.0 / squared
            p = scale * legs.shares[other] * load(inputs, (legs.p_rows[other], 0, 0))
            q = scale * legs.shares[other] * load(inputs, (legs.p_rows[other] + 1, 0, 0))
        _put(x, first_current + leg, p * re + q * im, p * im - q * re)
    return where(total < np.inf, sqrt(largest), np.inf), drawn  # A NaN gets past the comparison, but not the sum.


@inlined
def _admittance_factors(table: Floats, law: int, squared_pu: Lanes) -> tuple[Lanes, Lanes]:
    """For P and Q: a leg's admittance at this voltage, as a multiple of that at 1 p.u."""
    inverse2 = 1.0 / squared_pu
    inverse = sqrt(inverse2) if table[law, laws.HAS_CURRENT] else inverse2
    p, q = _in_range(table, law, laws.INSIDE, inverse, inverse2)
    if table[law, laws.HAS_EXPONENTS]:
        log_pu = 0.5 * _log(squared_pu)
        p = _exp(log_pu * table[law, laws.P_EXPONENT]) * inverse2
        q = _exp(log_pu * table[law, laws.Q_EXPONENT]) * inverse2
    is_over = squared_pu > table[law, laws.GREATEST]
    if any_lane(is_over):
        over_p, over_q = _in_range(table, law, laws.OVER, inverse, inverse2)
        p = where(is_over, over_p, p)
        q = where(is_over, over_q, q)
    is_under = squared_pu <= table[law, laws.LEAST]
    if any_lane(is_under):
        under_p, under_q = _in_range(table, law, laws.UNDER, sqrt(inverse2), inverse2)
        p = where(is_under, under_p, p)
        q = where(is_under, under_q, q)
    if table[law, laws.DROP_OUT] > 0:
        left = 1.0 / (1.0 + _exp(1000.0 * (table[law, laws.DROP_OUT] - sqrt(squared_pu))))
        p = p * left
        q = q * left
    is_low = squared_pu <= table[law, laws.LOW]
    if any_lane(is_low):
        p = where(is_low, 1.0, p)
        q = where(is_low, 1.0, q)
    return p, q


@inlined
def _in_range(table: Floats, law: int, first: int, inverse: Lanes, inverse2: Lanes) -> tuple[Lanes, Lanes]:
    p = table[law, first] + table[law, first + 1] * inverse + table[law, first + 2] * inverse2
    q = table[law, first + 3] + table[law, first + 4] * inverse + table[law, first + 5] * inverse2
    return p, q


@inlined
def _log(number: Lanes) -> Lanes:
    """To rounding from 0.05 to 20. The processor has no such instruction, and a call for each lane is slow."""
    root = sqrt(sqrt(sqrt(number)))
    ratio = (root - 1.0) / (root + 1.0)
    series = repeat(0.0)
    for odd in range(21, 0, -2):
        series = series * ratio * ratio + 1.0 / odd
    return 16.0 * ratio * series


@inlined
def _exp(number: Lanes) -> Lanes:
    """Likewise, and level beyond ±40."""
    small = where(number < -40.0, -40.0, where(number > 40.0, 40.0, number)) * (1 / 64)
    less_one = repeat(0.0)
    for order in range(14, 0, -1):
        less_one = small * (1.0 / order) * (less_one + 1.0)
    for _ in range(6):
        less_one = less_one * (less_one + 2.0)
    return less_one + 1.0


@inlined
def _hold_voltages(program: Program, inputs: Floats, live: Lanes, x: Floats, holding: Floats) -> Lanes:
    """Moves the holders' Q in `inputs`. Returns the square of the largest change in voltage that this is to make."""
    holders = program.holders
    count = len(holders.slopes)
    for holder in range(count):
        total_pu = repeat(0.0)
        for leg in range(holders.legs[holder, 0], holders.legs[holder, 1]):
            re, im = _signed_sum(program.legs.voltages, leg, x)
            total_pu = total_pu + sqrt((re * re + im * im) * program.legs.per_kv2[leg])
        lack_pu = holders.settings[holder, 0] - total_pu / (holders.legs[holder, 1] - holders.legs[holder, 0])
        store(holding, (holder, 0, 0), lack_pu)
        store(holding, (holder, 1, 0), load(inputs, (holders.q_rows[holder], 0, 0)))
    for _ in range(HOLDING_SWEEPS if count > 1 else 1):
        for holder in range(count):
            before = load(inputs, (holders.q_rows[holder], 0, 0))
            least, most = holders.settings[holder, 1], holders.settings[holder, 2]
            wanted = before + load(holding, (holder, 0, 0)) / holders.slopes[holder, holder]
            after = where(live, where(wanted < least, least, where(wanted > most, most, wanted)), before)
            store(inputs, (holders.q_rows[holder], 0, 0), after)
            for other in range(count):
                rise_pu = holders.slopes[other, holder] * (after - before)
                store(holding, (other, 0, 0), load(holding, (other, 0, 0)) - rise_pu)
    largest = repeat(0.0)
    for holder in range(count):
        moved_mvar = load(inputs, (holders.q_rows[holder], 0, 0)) - load(holding, (holder, 1, 0))
        step_pu = moved_mvar * holders.slopes[holder, holder]
        largest = where(largest < step_pu * step_pu, step_pu * step_pu, largest)
    return largest


@inlined
def _write_voltages(
    program: Program, x: Floats, failure: Lanes, first_lane: int, figures: Floats, phasors_kv: Floats
) -> None:
    outputs = program.outputs
    for row in range(program.passive - 1, -1, -1):
        re, im = _add_row(program.backward, row, x, repeat(0.0), repeat(0.0))
        _put(x, row, re, im)
    for terminal in range(len(outputs.per_kv)):
        re, im = _signed_sum(outputs.terminals, terminal, x)
        store(figures, (terminal, first_lane), sqrt(re * re + im * im) * outputs.per_kv[terminal] + failure)
    for node in range(len(phasors_kv)):
        re, im = _signed_sum(outputs.nodes, node, x)
        store(phasors_kv, (node, RE, first_lane), re + failure)
        store(phasors_kv, (node, IM, first_lane), im + failure)


@inlined
def _write_powers(
    program: Program,
    matrix: Floats,
    inputs: Floats,
    x: Floats,
    at_sources: Floats,
    failure: Lanes,
    first_lane: int,
    figures: Floats,
) -> None:
    """What is left of a source's row, once all else is eliminated, gives the current that flows into it."""
    core = program.core
    pattern = core.pattern
    count = len(pattern.first_pair) - 1
    free = count - len(core.ideal_rows)
    row = len(program.outputs.per_kv)
    for ideal in range(len(core.ideal_rows)):
        pivot = free + ideal
        own_kv = _get(x, core.start + pivot)
        _subtract(at_sources, ideal, _product(_get(matrix, pivot), own_kv))
        for pair in range(pattern.first_pair[pivot], pattern.first_pair[pivot + 1]):
            later = pattern.later[pair]
            _subtract(at_sources, ideal, _product(_get(matrix, count + 2 * pair), _get(x, core.start + later)))
            _subtract(at_sources, later - free, _product(_get(matrix, count + 2 * pair + 1), own_kv))
        i_re, i_im = _get(at_sources, ideal)
        v_re, v_im = _signed_sum(program.outputs.nodes, program.outputs.source_nodes[ideal], x)
        store(figures, (row, first_lane), failure - v_re * i_re - v_im * i_im)
        store(figures, (row + 1, first_lane), failure + v_re * i_im - v_im * i_re)
        row += 2
    for holder in range(len(program.holders.q_rows)):
        store(figures, (row + holder, first_lane), load(inputs, (program.holders.q_rows[holder], 0, 0)) + failure)
