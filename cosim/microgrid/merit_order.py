"""The cheapest way for several assets to give each total power, exactly and without a solver.

Assets whose costs are convex stack up in merit order. One that is not, such as a generator with a minimum, has
several convex options, and each option makes its own stack. Assets are added one at a time, and the stacks that
are nowhere the cheapest are dropped on the way, so that combinations are never all tried.
"""

import math
from bisect import bisect_right
from collections.abc import Iterable, Iterator, Sequence
from functools import lru_cache
from typing import Any, NamedTuple

import numpy as np

from cosim.arrays import Floats, Ints
from cosim.curves import SAME_VALUE, envelope_of

GOAL_NOISE = 1e-9
SNAP_MW = 1e-12
# Fewer stacks than this are quicker to keep than to compare.
FEW_STACKS = 8
# Generators of many sizes with no range between their limits could need a stack for each combination.
MAX_STACKS = 128
NO_STACK = -1


class Piece(NamedTuple):
    """A range of power over which both figures are linear. Each is given at the low end, and for each MW."""

    low_mw: float
    high_mw: float
    goal: float  # What is minimised.
    goal_per_mw: float
    cost: float  # What is stated in an offer.
    cost_per_mw: float
    source: Any

    def goal_at(self, p_mw: float) -> float:
        return self.goal + self.goal_per_mw * (p_mw - self.low_mw)

    def cost_at(self, p_mw: float) -> float:
        return self.cost + self.cost_per_mw * (p_mw - self.low_mw)

    def between(self, low_mw: float, high_mw: float) -> "Piece | None":
        if low_mw > self.high_mw + SAME_VALUE or high_mw < self.low_mw - SAME_VALUE:
            return None
        low_mw, high_mw = (min(max(p_mw, low_mw), high_mw) for p_mw in (self.low_mw, self.high_mw))
        return self._replace(low_mw=low_mw, high_mw=high_mw, goal=self.goal_at(low_mw), cost=self.cost_at(low_mw))


Option = tuple[Piece, ...]  # Ascending, joined and convex.
Member = tuple[int, tuple[Option, ...]]  # An asset's number, and its options.


def options_of(pieces: Iterable[Piece]) -> tuple[Option, ...]:
    """Ascending pieces, in as few convex runs as they make."""
    options: list[Option] = []
    for piece in pieces:
        last = options[-1][-1] if options else None
        if last is None or not _joins(last, piece):
            options.append((piece,))
        elif last.low_mw == last.high_mw:
            options[-1] = (*options[-1][:-1], piece)
        elif piece.low_mw < piece.high_mw:
            options[-1] = (*options[-1], piece)
    return tuple(options)


def _joins(last: Piece, piece: Piece) -> bool:
    if abs(piece.low_mw - last.high_mw) > SAME_VALUE or abs(piece.goal - last.goal_at(piece.low_mw)) > GOAL_NOISE:
        return False
    return piece.goal_per_mw >= last.goal_per_mw or last.low_mw == last.high_mw or piece.low_mw == piece.high_mw


class Stack:
    """One option of each member, with all their pieces in merit order. Equal pieces go by the members' numbers."""

    def __init__(self, picks: Sequence[tuple[int, Option]]) -> None:
        self.picks = picks
        steps = ((piece.goal_per_mw, number, piece) for number, option in picks for piece in option)
        self._steps = sorted((step for step in steps if step[2].high_mw > step[2].low_mw), key=lambda step: step[:2])
        self.corners_mw = [math.fsum(option[0].low_mw for _, option in picks)]
        self.goals = [sum(option[0].goal for _, option in picks)]
        self.costs = [sum(option[0].cost for _, option in picks)]
        for _, _, piece in self._steps:
            width_mw = piece.high_mw - piece.low_mw
            self.corners_mw.append(self.corners_mw[-1] + width_mw)
            self.goals.append(self.goals[-1] + width_mw * piece.goal_per_mw)
            self.costs.append(self.costs[-1] + width_mw * piece.cost_per_mw)
        self.low_mw = self.corners_mw[0]
        self.high_mw = math.fsum(option[-1].high_mw for _, option in picks)

    def holds(self, p_mw: float) -> bool:
        return self.low_mw - SAME_VALUE <= p_mw <= self.high_mw + SAME_VALUE

    def goal_at(self, p_mw: float) -> float:
        step, taken_mw = self._place(p_mw)
        return self.goals[step] + (taken_mw and taken_mw * self._steps[step][2].goal_per_mw)

    def cost_at(self, p_mw: float) -> float:
        step, taken_mw = self._place(p_mw)
        return self.costs[step] + (taken_mw and taken_mw * self._steps[step][2].cost_per_mw)

    def pieces(self) -> Iterator[Piece]:
        """For the stack to be one option of a member in another."""
        if not self._steps:
            yield Piece(self.low_mw, self.low_mw, self.goals[0], 0.0, self.costs[0], 0.0, self)
        ends_mw = [*self.corners_mw[1:-1], self.high_mw]
        for at, (_, _, piece) in enumerate(self._steps):
            low_mw = self.corners_mw[at]
            high_mw = max(low_mw, ends_mw[at])
            yield Piece(low_mw, high_mw, self.goals[at], piece.goal_per_mw, self.costs[at], piece.cost_per_mw, self)

    def shares(self, p_mw: float) -> dict[int, tuple[float, Any]]:
        """By member, its power and the source of the piece that holds it."""
        shares = {number: (option[0].low_mw, option[0].source) for number, option in self.picks}
        step, taken_mw = self._place(p_mw)
        for _, number, piece in self._steps[:step]:
            shares[number] = piece.high_mw, piece.source
        if taken_mw:
            _, number, piece = self._steps[step]
            shares[number] = min(piece.low_mw + taken_mw, piece.high_mw), piece.source
        return shares

    def _place(self, p_mw: float) -> tuple[int, float]:
        """The number of whole steps below this power, and the MW of the next."""
        step = max(bisect_right(self.corners_mw, p_mw + SNAP_MW) - 1, 0)
        taken_mw = p_mw - self.corners_mw[step]
        return step, taken_mw if taken_mw > SNAP_MW and step < len(self._steps) else 0.0


def stacks_of(members: Sequence[Member]) -> list[Stack]:
    """Among them is a cheapest one for every power that the members can give together."""
    convex = [(number, options[0]) for number, options in members if len(options) == 1]
    others = sorted((member for member in members if len(member[1]) != 1), key=lambda member: -len(member[1]))
    if math.prod(len(options) for _, options in others) <= FEW_STACKS:
        return [Stack([*picks, *convex]) for picks in _combinations(tuple(others))]
    return _useful([Stack([*picks, *convex]) for picks in _remembered_combinations(tuple(others))])


def _combinations(members: tuple[Member, ...]) -> Sequence[Sequence[tuple[int, Option]]]:
    combinations: list[Sequence[tuple[int, Option]]] = [()]
    for number, options in members:
        combinations = [(*picks, (number, option)) for option in options for picks in combinations]
        if len(combinations) > FEW_STACKS:
            combinations = [stack.picks for stack in _useful([Stack(picks) for picks in combinations])]
    return combinations


# A site's generators are the same in each round of a plan, and often in each interval.
_remembered_combinations = lru_cache(maxsize=128)(_combinations)


class Envelope(NamedTuple):
    """The number of the cheapest stack at each cut, and between each cut and the next."""

    cuts_mw: Floats
    at_cuts: Ints
    between: Ints


def lower_envelope(stacks: Sequence[Stack], exact_mw: Sequence[float] = ()) -> Envelope:
    """Of stacks that are equally cheap, the first counts. The powers of `exact_mw` are among the cuts."""
    cuts_mw = _distinct(np.array([p_mw for stack in stacks for p_mw in stack.corners_mw]), np.array(exact_mw))
    low_mw, high_mw = np.array([(stack.low_mw, stack.high_mw) for stack in stacks]).T[..., np.newaxis]
    while True:
        goals = np.array([np.interp(cuts_mw, stack.corners_mw, stack.goals) for stack in stacks])
        holds = (low_mw - 2 * SAME_VALUE <= cuts_mw) & (cuts_mw <= high_mw + 2 * SAME_VALUE)
        covers = holds[:, :-1] & holds[:, 1:]
        left = np.where(covers, goals[:, :-1], np.inf)
        right = np.where(covers, goals[:, 1:], np.inf)
        crossings_mw = _crossings_mw(cuts_mw, left, right)
        if not len(crossings_mw):
            return Envelope(cuts_mw, _first_least(np.where(holds, goals, np.inf)), _first_least((left + right) / 2))
        cuts_mw = np.union1d(cuts_mw, crossings_mw)


def _crossings_mw(cuts_mw: Floats, left: Floats, right: Floats) -> Floats:
    """Between two cuts every stack is straight. Where one is lowest on the left and another on the right, they meet."""
    cells = np.flatnonzero(np.isfinite(left).any(axis=0))
    first = left[:, cells].argmin(axis=0)
    last = right[:, cells].argmin(axis=0)
    on_left = left[last, cells] - left[first, cells]
    on_right = right[first, cells] - right[last, cells]
    crosses = np.minimum(on_left, on_right) > GOAL_NOISE
    starts_mw = cuts_mw[cells[crosses]]
    ends_mw = cuts_mw[cells[crosses] + 1]
    meetings_mw = starts_mw + (ends_mw - starts_mw) * on_left[crosses] / (on_left + on_right)[crosses]
    return np.asarray(meetings_mw[np.minimum(meetings_mw - starts_mw, ends_mw - meetings_mw) > 2 * SAME_VALUE])


def _first_least(goals: Floats) -> Ints:
    least = goals.min(axis=0)
    return np.where(np.isfinite(least), (goals <= least + GOAL_NOISE).argmax(axis=0), NO_STACK)


def _distinct(powers_mw: Floats, exact_mw: Floats) -> Floats:
    """Ascending. Of those that are as good as equal, an exact one stays."""
    powers_mw = np.unique(powers_mw)
    if len(exact_mw):
        is_apart = np.abs(powers_mw[:, np.newaxis] - exact_mw).min(axis=1) > 2 * SAME_VALUE
        powers_mw = np.union1d(powers_mw[is_apart], exact_mw)
    keeps = (np.diff(powers_mw, prepend=-np.inf) > 2 * SAME_VALUE) | np.isin(powers_mw, exact_mw)
    return np.asarray(powers_mw[keeps])


def _useful(stacks: list[Stack]) -> list[Stack]:
    """Those that are the cheapest somewhere. Of too many, first those on the convex hull stay, then the widest."""
    if len(stacks) < 2:
        return stacks
    envelope = lower_envelope(stacks)
    useful = {*envelope.at_cuts.tolist(), *envelope.between.tolist()} - {NO_STACK}
    if len(useful) > MAX_STACKS:
        cheapest = zip(envelope.cuts_mw.tolist(), envelope.at_cuts.tolist(), strict=True)
        owners = {(p_mw, stacks[at].goal_at(p_mw)): at for p_mw, at in cheapest if at != NO_STACK}
        on_hull = {owners[point] for point in envelope_of(owners).straightened().points}
        widths_mw = np.bincount(envelope.between + 1, np.diff(envelope.cuts_mw), len(stacks) + 1)[1:]
        spread = {at: (at * MAX_STACKS) % len(stacks) for at in useful}  # So that mere points are thinned evenly.
        useful = set(sorted(useful, key=lambda at: (at not in on_hull, -widths_mw[at], spread[at]))[:MAX_STACKS])
    return [stacks[at] for at in sorted(useful)]
