"""The compiled DC side of the power flow, on a base of 1 MVA: Newton's method on each bus's balance of currents.

Buses are numbered in the order in which they are eliminated.
"""

from typing import NamedTuple

import numpy as np

from cosim.arrays import Floats, Ints
from cosim.compiled import compiled, inlined
from cosim.grid.dc.stations import CHANGE_WIDTH
from cosim.grid.powerflow.elimination import Elimination
from cosim.grid.powerflow.lanes import LANES, Lanes, aligned_rows, any_lane, load, repeat, sqrt, store, where

MAX_ITERATIONS = 60
LAST_STEP_PU = 1e-10  # Convergence is quadratic, so after a step this small the error is down to rounding.
# Of a station's largest power: where its iteration stops, and what still counts as a solution.
SETTLED_SHARE = 1e-14
ROUNDING_SHARE = 1e-10

POWER, VOLTAGE, DROOP = range(3)
# Fields of a bus: its voltage, the power into it less what droops with the voltage, and its mismatch and then step.
U, P, STEP = range(3)
# Of a station, in each lane.
SETPOINT, V_AC, P_AC, Q_AC = range(4)
# A station's figures.
RT, XT, BF, RC, XC, LOSS_A, LOSS_B, C_TO_AC, C_TO_DC, MAX_CURRENT, DROOP_GAIN, DROOP_V = range(12)


class Layout(NamedTuple):
    starts: Ints  # [line]
    ends: Ints
    start_slots: Ints
    end_slots: Ints
    g_pu: Floats
    free: Floats  # [bus]: 0 where the voltage is held, and else 1
    droop_gains: Floats  # [bus]
    station_buses: Ints
    modes: Ints
    figures: Floats  # [station, figure]


@compiled
def dc_blocks(
    layout: Layout, pattern: Elimination, demand: Floats, stations: Floats, u_pu: Floats, loss_mw: Floats
) -> None:
    """Corrects `P_AC` in `stations[station, field, lane]`. A lane that fails has NaN for its loss."""
    work = aligned_rows(len(demand), 3)
    matrix = aligned_rows(len(demand) + 2 * len(pattern.later), 1)
    for lane in range(0, len(loss_mw), LANES):
        _start(layout, demand, stations, lane, work)
        loss = repeat(np.nan)
        live = repeat(0.0) < 1.0
        for _ in range(MAX_ITERATIONS):
            _linearise(layout, work, matrix)
            least_pivot = _solve(pattern, work, matrix)
            step, lowest = _move(work, live)
            done = live & (step <= LAST_STEP_PU)
            # Beyond the point of collapse a pivot is negative.
            loss = where(done & (least_pivot > 0.0) & (lowest > 0.0), 0.0, loss)
            live = live & (step > LAST_STEP_PU) & (lowest > 0.0)
            if not any_lane(live):
                break

        for bus in range(len(demand)):
            store(u_pu, (bus, lane), _get(work, bus, U))
            _put(work, bus, STEP, layout.droop_gains[bus] * _get(work, bus, U) - _get(work, bus, P))
        for line in range(len(layout.starts)):
            start, end = layout.starts[line], layout.ends[line]
            drop = _get(work, start, U) - _get(work, end, U)
            loss = loss + layout.g_pu[line] * drop * drop
            _add(work, start, STEP, layout.g_pu[line] * drop * _get(work, start, U))
            _add(work, end, STEP, 0.0 - layout.g_pu[line] * drop * _get(work, end, U))
        store(loss_mw, (lane,), loss + _balance_stations(layout, stations, lane, work))


@inlined
def _start(layout: Layout, demand: Floats, stations: Floats, lane: int, work: Floats) -> None:
    for bus in range(len(demand)):
        _put(work, bus, U, repeat(1.0))
        _put(work, bus, P, repeat(-demand[bus]))
    for at, bus in enumerate(layout.station_buses):
        setpoint = load(stations, (at, SETPOINT, lane))
        figures = layout.figures
        if layout.modes[at] == VOLTAGE:
            _put(work, bus, U, setpoint)
        elif layout.modes[at] == DROOP:
            _add(work, bus, P, setpoint + figures[at, DROOP_GAIN] * figures[at, DROOP_V])
        else:
            _add(work, bus, P, _into_dc(figures, stations, at, lane, load(stations, (at, P_AC, lane))))


@inlined
def _linearise(layout: Layout, work: Floats, matrix: Floats) -> None:
    for slot in range(len(work), len(matrix)):
        _put(matrix, slot, 0, repeat(0.0))
    for bus in range(len(work)):
        current = _get(work, bus, P) / _get(work, bus, U)
        free = layout.free[bus]
        _put(work, bus, STEP, free * (current - layout.droop_gains[bus]))
        _put(matrix, bus, 0, free * current / _get(work, bus, U) + (1.0 - free))
    for line in range(len(layout.starts)):
        start, end = layout.starts[line], layout.ends[line]
        drop = _get(work, start, U) - _get(work, end, U)
        for bus, slot, sign in ((start, layout.start_slots[line], -1.0), (end, layout.end_slots[line], 1.0)):
            g = layout.free[bus] * layout.g_pu[line]
            _add(work, bus, STEP, sign * g * drop)
            _add(matrix, bus, 0, repeat(g))
            _add(matrix, slot, 0, repeat(-g))


@inlined
def _solve(pattern: Elimination, work: Floats, matrix: Floats) -> Lanes:
    """Turns the mismatches into steps, and returns the least pivot."""
    count = len(work)
    product = 0
    least = repeat(np.inf)
    for bus in range(count):
        pivot = _get(matrix, bus, 0)
        first = pattern.first_pair[bus]
        stop = pattern.first_pair[bus + 1]
        least = where(pivot < least, pivot, least)
        for pair in range(first, stop):
            share = (0.0 - _get(matrix, count + 2 * pair + 1, 0)) / pivot
            _add(work, pattern.later[pair], STEP, share * _get(work, bus, STEP))
            for other in range(first, stop):
                _add(matrix, pattern.targets[product], 0, share * _get(matrix, count + 2 * other, 0))
                product += 1
    for bus in range(count - 1, -1, -1):
        rest = _get(work, bus, STEP)
        for pair in range(pattern.first_pair[bus], pattern.first_pair[bus + 1]):
            rest = rest - _get(matrix, count + 2 * pair, 0) * _get(work, pattern.later[pair], STEP)
        _put(work, bus, STEP, rest / _get(matrix, bus, 0))
    return least


@inlined
def _move(work: Floats, live: Lanes) -> tuple[Lanes, Lanes]:
    """The length of the step, and the lowest voltage after it."""
    squared = repeat(0.0)
    lowest = repeat(np.inf)
    for bus in range(len(work)):
        step = where(live, _get(work, bus, STEP), 0.0)
        _add(work, bus, U, step)
        squared = squared + step * step
        lowest = where(_get(work, bus, U) < lowest, _get(work, bus, U), lowest)
    return sqrt(squared), lowest


@inlined
def _balance_stations(layout: Layout, stations: Floats, lane: int, work: Floats) -> Lanes:
    """Finds the AC power at which each gives the DC grid what it must, and returns the losses of all.

    `STEP` holds what each bus lacks.
    """
    loss = repeat(0.0)
    figures = layout.figures
    for at, bus in enumerate(layout.station_buses):
        p_ac = load(stations, (at, P_AC, lane))
        p_dc = _into_dc(figures, stations, at, lane, p_ac)
        if layout.modes[at] != POWER:
            droop = figures[at, DROOP_GAIN] * (figures[at, DROOP_V] - _get(work, bus, U))
            wanted = (
                load(stations, (at, SETPOINT, lane)) + droop if layout.modes[at] == DROOP else _get(work, bus, STEP)
            )
            scale = figures[at, MAX_CURRENT] ** 2 + wanted * wanted
            for _ in range(MAX_ITERATIONS):
                live = (p_dc - wanted) * (p_dc - wanted) > SETTLED_SHARE**2 * scale
                if not any_lane(live):
                    break
                p_ac = where(live, p_ac + p_dc - wanted, p_ac)
                p_dc = _into_dc(figures, stations, at, lane, p_ac)
            p_ac = where((p_dc - wanted) * (p_dc - wanted) <= ROUNDING_SHARE**2 * scale, p_ac, np.nan)
            store(stations, (at, P_AC, lane), p_ac)
        loss = loss - p_ac - p_dc
    return loss


@inlined
def _into_dc(figures: Floats, stations: Floats, at: int, lane: int, p_ac: Lanes) -> Lanes:
    v = load(stations, (at, V_AC, lane))
    t_re = p_ac / v
    t_im = (0.0 - load(stations, (at, Q_AC, lane))) / v
    f_re = v + figures[at, RT] * t_re - figures[at, XT] * t_im
    f_im = figures[at, RT] * t_im + figures[at, XT] * t_re
    c_re = t_re - figures[at, BF] * f_im
    c_im = t_im + figures[at, BF] * f_re
    squared = c_re * c_re + c_im * c_im
    to_ac = p_ac + figures[at, RT] * (t_re * t_re + t_im * t_im) + figures[at, RC] * squared
    change = figures[at, C_TO_AC] - figures[at, C_TO_DC]
    ramp = where(to_ac > 0.0, to_ac * (1 / CHANGE_WIDTH), 0.0)
    changed = where(ramp < abs(change) * squared, np.sign(change) * ramp, change * squared)
    valves = figures[at, LOSS_A] + figures[at, LOSS_B] * sqrt(squared) + figures[at, C_TO_DC] * squared + changed
    return 0.0 - to_ac - valves


@inlined
def _get(rows: Floats, row: int, field: int) -> Lanes:
    return load(rows, (row, field, 0))


@inlined
def _put(rows: Floats, row: int, field: int, value: Lanes) -> None:
    store(rows, (row, field, 0), value)


@inlined
def _add(rows: Floats, row: int, field: int, amount: Lanes) -> None:
    _put(rows, row, field, _get(rows, row, field) + amount)
