"""VQ and the voltage limits as rows of a linear program, whose number does not grow with the network.

Buses that answer the devices alike share a row, and are taken to keep their distances from its mean. Their cost is
then a convex, piecewise linear function of that mean, with a column for each piece. It is exact at the point itself.
"""

from dataclasses import dataclass, replace

import numpy as np

from cosim.arrays import Flags, Floats, Ints
from cosim.control.terms import VIOLATION_WEIGHT
from cosim.search.front import cluster

# Aim this far inside the band, since the true voltages differ a little from the linear ones.
MARGIN_PU = 1e-6
NEGLIGIBLE_SLOPE = 1e-8
MIN_GROUPS = 64
# Beyond this share of the band, a group's highest or lowest bus gets its own row, so that the limit is held exactly.
NEAR_LIMIT = 0.8
# A larger network has its pieces joined into chords, each this many times as many as the last.
MAX_BUSES_IN_FULL = 1000
CHORD_GROWTH = 4.0
SHORTEST_PIECE = 1e-15
PARTS_OF_A_BUS = 6  # Each of one, two or three phases is a whole number of these.
# How much a bus's slope rises at its lower limit, the target and its upper limit: of its violation, and of its VQ.
BENDS = np.array([[1, 0, 1], [0, 2, 0]])


@dataclass(frozen=True)
class VoltageRows:
    """Each row says `slopes · (x - x0) - Σ signs × pieces = -distances`, in units of the tolerance."""

    slopes: Floats  # [row, variable]
    distances: Floats  # [row], of its mean from where it costs least
    rows: Ints  # [piece], ascending
    signs: Floats
    lengths: Floats
    costs: Floats
    vq_slopes: Floats  # The part of the cost that is VQ.
    least_cost: float  # With every piece at zero.
    least_vq: float


def group_buses(swings_pu: Floats, phases: int = 1) -> Ints:
    """From how far each variable's whole range moves each bus, as `[bus, variable]`."""
    buses, variables = swings_pu.shape
    count = max(phases * MIN_GROUPS, 3 * variables // 2)
    return np.arange(buses) if buses <= count else cluster(swings_pu, count)


def voltage_rows(
    v_pu: Floats,
    slopes_pu: Floats,
    groups: Ints,
    tolerance_pu: float,
    integer: Flags,
    limits: Floats | float = 1.0,
    vq_weight: float = 1.0,
    violation_weight: float = VIOLATION_WEIGHT,
    *,
    centres: Floats | float = 0.0,
    target_pu: float = 1.0,
    phase_counts: Ints | int = 1,
) -> VoltageRows:
    """Each bus may lie `limits` from its band's centre, which is `centres` above the target, both in tolerances."""
    levels = (v_pu - target_pu) / tolerance_pu
    groups = _with_extremes_apart(groups, (levels - centres) / limits)
    sizes = np.bincount(groups)
    by_group = np.argsort(groups, kind="stable")
    firsts = sizes.cumsum() - sizes
    slopes = np.add.reduceat(slopes_pu[by_group], firsts) / (sizes[:, np.newaxis] * tolerance_pu)
    slopes[np.abs(slopes) <= NEGLIGIBLE_SLOPE] = 0
    means = np.bincount(groups, levels) / sizes
    offsets = levels - means[groups]
    # A voltage that only a tap moves is exactly linear, and may sit on the limit itself.
    exact = ((slopes != 0).sum(axis=1) <= 1) & ~slopes[:, ~integer].any(axis=1)
    inside = np.maximum(limits - np.where(exact, 0.0, MARGIN_PU / tolerance_pu)[groups], limits / 2)

    # Each bus bends its row's cost three times: at its two limits, and at the target, which need not lie between them.
    kinks = np.concatenate([centres - inside - offsets, -offsets, centres + inside - offsets])
    rows = np.tile(groups, 3)
    order = np.lexsort((kinks, rows))
    kinks = kinks[order]
    rows = rows[order]
    # Slopes are counted in whole parts of buses, beyond a limit and away from the target, so that a flat piece is
    # exactly flat.
    parts = np.broadcast_to(PARTS_OF_A_BUS // phase_counts, len(groups))
    bends = (BENDS[:, :, np.newaxis] * parts).reshape(2, -1)[:, order]
    row_parts = np.add.reduceat(parts[by_group], firsts)
    parts_after = bends.cumsum(axis=1) - (2 * row_parts.cumsum() - row_parts)[rows]
    after, before = (
        np.array([violation_weight * beyond + vq_weight * away, away])
        for beyond, away in (parts_after / PARTS_OF_A_BUS, (parts_after - bends) / PARTS_OF_A_BUS)
    )
    gaps = np.where(np.diff(rows) == 0, np.diff(kinks), np.inf)

    # Where VQ costs nothing, the pieces still start from where it is least.
    up = (after[0] > 0) | ((after[0] == 0) & (after[1] >= 0))
    down = (before[0] < 0) | ((before[0] == 0) & (before[1] < 0))
    lowest = kinks[up & down]
    deviations = np.abs(lowest[groups] + offsets) / phase_counts
    outside = np.maximum(np.abs(lowest[groups] + offsets - centres) - inside, 0) / phase_counts
    piece_rows = np.concatenate([rows[up], rows[down]])
    pieces = np.argsort(piece_rows, kind="stable")
    costs, vq_slopes = np.hstack([after[:, up], -before[:, down]])[:, pieces]
    found = VoltageRows(
        slopes=slopes,
        distances=means - lowest,
        rows=piece_rows[pieces],
        signs=np.repeat([1.0, -1.0], [up.sum(), down.sum()])[pieces],
        lengths=np.concatenate([np.append(gaps, np.inf)[up], np.append(np.inf, gaps)[down]])[pieces],
        costs=costs,
        vq_slopes=vq_slopes,
        least_cost=float((vq_weight * deviations + violation_weight * outside).sum()),
        least_vq=float(deviations.sum()),
    )
    return found if len(groups) <= MAX_BUSES_IN_FULL else _with_fewer_pieces(found, vq_weight)


def _with_fewer_pieces(voltages: VoltageRows, vq_weight: float) -> VoltageRows:
    """Neighbours become one chord: the more of them, the farther they lie from the point and from the band's edge."""
    sides = 2 * voltages.rows + (voltages.signs < 0)
    order = np.lexsort((voltages.vq_slopes, voltages.costs, sides))  # Outwards, since the cost is convex.
    sides = sides[order]
    lengths, costs, vq_slopes = (each[order] for each in (voltages.lengths, voltages.costs, voltages.vq_slopes))
    is_last = np.isinf(lengths)
    finite = np.where(is_last, 0.0, lengths)
    firsts = np.flatnonzero(np.diff(sides, prepend=-1))
    side_of = np.repeat(np.arange(len(firsts)), np.diff(firsts, append=len(sides)))
    places = np.arange(len(sides)) - firsts[side_of]
    ends = finite.cumsum() - (finite.cumsum() - finite)[firsts][side_of]
    is_passed = ~is_last & (ends < voltages.signs[order] * voltages.distances[sides // 2])
    is_inside = np.isclose(costs, vq_weight * vq_slopes)
    starts_chord = is_last | (places == 0)
    for is_before in (is_passed, is_inside):
        apart = places - np.add.reduceat(is_before, firsts, dtype=int)[side_of]
        ranks = np.sign(apart) * np.ceil(np.log1p(np.abs(apart)) / np.log(CHORD_GROWTH))
        starts_chord[1:] |= np.diff(ranks) != 0
    if not vq_weight:
        starts_chord &= is_last | (places == 0) | ~is_inside
    starts = np.flatnonzero(starts_chord)
    weights = np.where(is_last, 1.0, finite + SHORTEST_PIECE)

    def mean(values: Floats) -> Floats:
        return np.asarray(np.add.reduceat(weights * values, starts) / np.add.reduceat(weights, starts))

    return replace(
        voltages,
        rows=sides[starts] // 2,
        signs=voltages.signs[order][starts],
        lengths=np.add.reduceat(lengths, starts),
        costs=mean(costs),
        vq_slopes=mean(vq_slopes),
    )


def _with_extremes_apart(groups: Ints, levels: Floats) -> Ints:
    if groups.max() + 1 == len(groups):
        return groups
    order = np.lexsort((levels, groups))
    sizes = np.bincount(groups)
    lowest, highest = order[sizes.cumsum() - sizes], order[sizes.cumsum() - 1]
    apart = np.concatenate([lowest[levels[lowest] < -NEAR_LIMIT], highest[levels[highest] > NEAR_LIMIT]])
    groups = groups.copy()
    groups[apart] = len(sizes) + np.arange(len(apart))
    return np.unique(groups, return_inverse=True)[1]
