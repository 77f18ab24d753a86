"""A microgrid's MILP for one interval, solved for every exchange at once: its baseline, its offer and any order."""

import math
from collections import defaultdict
from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from functools import cached_property
from itertools import pairwise
from typing import NamedTuple

from cosim.curves import SAME_VALUE, merged
from cosim.microgrid.assets.base import SAME_POWER_MW, Mode, Modes, within
from cosim.microgrid.books import Dispatch, SideDispatch
from cosim.microgrid.merit_order import GOAL_NOISE, Member, Piece, Stack, options_of, stacks_of
from cosim.microgrid.site import CONVERSION_TIE, COST_SCALE, SIDE_TIES, TIE_SCALE, TRADE_TIE, Site, Situation
from cosim.protocol import Availability, Ranges

# A battery this near its plan is on it, so that rounding cannot leave it a hair emptier than it began.
ON_PLAN_MWH = 1e-8
CONVERTER = -1  # In the place of an asset's number.

Penalty = Callable[[int, Mode, float], float]
"""From an asset's number, a mode and a power in it."""


class Choices:
    """All that a site can do in one situation."""

    def __init__(self, site: Site, situation: Situation, penalty: Penalty | None = None) -> None:
        """With a `penalty`, that is minimised in the place of the costs. It must be linear within each mode."""
        self.site = site
        self.situation = situation
        self._penalty = penalty
        self._cost_weight = 0.0 if penalty else COST_SCALE / site.largest_price([situation.period])
        self._prices_per_mwh = site.prices_per_mwh(situation.period)
        self._least_mw, self._most_mw = site.reach_mw(islanded=situation.islanded)
        members = self._members("ac")
        if site.microgrid.dc:
            dc_stacks = stacks_of(self._members("dc"))
            members.append((CONVERTER, tuple(each for dc in dc_stacks for each in options_of(self._converted(dc)))))
        self.stacks = [
            stack
            for stack in stacks_of(members)
            if stack.low_mw - SAME_VALUE <= self._most_mw and self._least_mw <= stack.high_mw + SAME_VALUE
        ]

    @cached_property
    def cheapest(self) -> Dispatch | None:
        """With any exchange, or None if the site cannot be balanced."""
        best = None
        least_goal = math.inf
        for stack in self.stacks:
            low_mw, high_mw = self.span_mw(stack)
            inside_mw = [p_mw for p_mw in (0.0, *stack.corners_mw) if low_mw < p_mw < high_mw]
            for p_mw in (low_mw, high_mw, *inside_mw):
                goal = stack.goal_at(p_mw) + self._trade_goal(p_mw)
                if goal < least_goal - GOAL_NOISE:
                    best = stack, p_mw
                    least_goal = goal
        return best and self.read(*best, is_ordered=best[1] in (0.0, self._least_mw, self._most_mw))

    def dispatch(self, export_mw: float) -> Dispatch | None:
        """The cheapest dispatch with this exchange, or None if it cannot be delivered."""
        stack = self.best_stack(export_mw, self.stacks)
        return self.read(stack, export_mw, is_ordered=True) if stack else None

    def best_stack(self, export_mw: float, stacks: Sequence[Stack]) -> Stack | None:
        goals = {stack: stack.goal_at(export_mw) for stack in stacks if stack.holds(export_mw)}
        if not goals or not self._least_mw <= export_mw <= self._most_mw:
            return None
        least_goal = min(goals.values())
        return next(stack for stack, goal in goals.items() if goal <= least_goal + GOAL_NOISE)

    @cached_property
    def ranges_mw(self) -> Ranges:
        """Every exchange that can be delivered, as separate ascending ranges."""
        return merged([self.span_mw(stack) for stack in self.stacks])

    def offer(self, resting: Dispatch) -> Availability:
        """Around the dispatch that it follows without an order."""
        # A dispatch at the end of a range can miss it by a rounding error.
        ranges_mw = merged([*self.ranges_mw, (resting.export_mw, resting.export_mw)])
        rating_mva = 0.0 if self.situation.islanded else self.site.microgrid.transformer_mva
        return Availability.of_ranges(ranges_mw, resting.export_mw, rating_mva)

    def span_mw(self, stack: Stack) -> tuple[float, float]:
        low_mw, high_mw = (min(max(p_mw, self._least_mw), self._most_mw) for p_mw in (stack.low_mw, stack.high_mw))
        return low_mw + 0.0, high_mw + 0.0

    def trade_per_hour(self, export_mw: float) -> float:
        buy, sell = self._prices_per_mwh
        return -export_mw * (sell if export_mw > 0 else buy)

    def shares(self, stack: Stack, export_mw: float) -> tuple[list[tuple[float, Mode]], float]:
        """Each asset's power and mode, and what the AC side gets from the converter."""
        shares = stack.shares(export_mw)
        received_mw, dc_stack = shares.pop(CONVERTER, (0.0, None))
        if dc_stack:
            shares |= dc_stack.shares(self.site.from_dc_mw(received_mw))
        return [shares[number] for number in range(len(shares))], received_mw

    def read(self, stack: Stack, export_mw: float, *, is_ordered: bool) -> Dispatch:
        """Unless it `is_ordered`, the exchange is the very sum of its parts, without the rounding of the stack."""
        site = self.site
        situation = self.situation
        period = situation.period
        shares, received_mw = self.shares(stack, export_mw)
        if not is_ordered:
            ac_mw = [p_mw for place, (p_mw, _) in zip(site.places, shares, strict=True) if place.side == "ac"]
            export_mw = min(max(math.fsum([*ac_mw, received_mw]), self._least_mw), self._most_mw)

        sums = {side: defaultdict[str, float](float) for side in site.microgrid.sides}
        states = []
        later_cost = 0.0
        for number, (place, (p_mw, mode)) in enumerate(zip(site.places, shares, strict=True)):
            state = place.asset.after(situation.states[number], period, p_mw + 0.0, mode)
            planned_mwh = situation.planned[number].energy_mwh if situation.planned else None
            if planned_mwh is not None and abs((state.energy_mwh or 0.0) - planned_mwh) < ON_PLAN_MWH:
                state = state._replace(energy_mwh=planned_mwh)
            states.append(state)
            for field, amount in place.asset.sums(state, period).items():
                sums[place.side][field] += amount
            sums[place.side]["cost"] += period.hours * (mode.cost_per_mwh * p_mw + mode.cost_per_hour)
            later_cost += period.hours * (mode.later_per_mwh * p_mw + mode.later_per_hour)

        sums["ac"]["cost"] += period.hours * self.trade_per_hour(export_mw)
        if site.microgrid.dc:
            for side, link_in_mw in (("ac", received_mw), ("dc", -site.from_dc_mw(received_mw))):
                sums[side]["link_in_mw"] += link_in_mw
                sums[side]["cost"] += period.hours * site.microgrid.converter_cost_per_mwh * max(-link_in_mw, 0.0)
        sides = {side: SideDispatch(**fields) for side, fields in sums.items()}
        return Dispatch(export_mw + 0.0, sides, tuple(states), later_cost, self._breaches_mw(shares))

    def _breaches_mw(self, shares: Sequence[tuple[float, Mode]]) -> dict[int, float]:
        breaches_mw = {}
        for number, (asset, (p_mw, _)) in enumerate(zip(self.site.assets, shares, strict=True)):
            if asset.breach_event:
                modes = asset.modes(self.situation.states[number], self.situation.period)
                breaches_mw[number] = min(mode.distance_mw(p_mw) for mode in modes)
        return {number: breach_mw for number, breach_mw in breaches_mw.items() if breach_mw > 2 * SAME_POWER_MW}

    def _members(self, side: str) -> list[Member]:
        return [
            (number, options_of(self._piece(number, mode) for mode in self.situation.allowed[number]))
            for number, place in enumerate(self.site.places)
            if place.side == side
        ]

    def _piece(self, number: int, mode: Mode) -> Piece:
        site = self.site
        low_mw = mode.low_mw
        position_tie = math.copysign(site.position_ties[number], low_mw + mode.high_mw)
        tie_per_mw = TIE_SCALE * (SIDE_TIES[site.places[number].side] * mode.tie_weight + position_tie)
        cost_per_mw = mode.cost_per_mwh + mode.later_per_mwh
        cost = cost_per_mw * low_mw + mode.cost_per_hour + mode.later_per_hour
        goal_per_mw = self._cost_weight * cost_per_mw + tie_per_mw
        goal = self._cost_weight * cost + tie_per_mw * low_mw
        if self._penalty:
            at_low, at_high = (self._penalty(number, mode, p_mw) for p_mw in (low_mw, mode.high_mw))
            goal += at_low
            goal_per_mw += (at_high - at_low) / (mode.high_mw - low_mw) if mode.high_mw > low_mw else 0.0
        # The worth of stored energy is stated in an offer, but the site's own choice does not weigh it.
        worth_per_mw = site.stored_values_per_mwh.get(number, 0.0) * mode.drained_share
        cost += worth_per_mw * low_mw
        return Piece(low_mw, mode.high_mw, goal, goal_per_mw, cost, cost_per_mw + worth_per_mw, mode)

    def _converted(self, dc_stack: Stack) -> Iterator[Piece]:
        """The DC side as the AC side sees it. The side that sends bears the converter's cost."""
        site = self.site
        price = site.microgrid.converter_cost_per_mwh
        efficiency = site.microgrid.converter_efficiency
        least_mw, most_mw = site.dc_reach_mw
        # For each way: its ends on the DC side, the MW on the AC side and the MW sent for each of those, and who sends.
        ways = (least_mw, 0.0, 1 / efficiency, -1 / efficiency, "ac"), (0.0, most_mw, efficiency, 1.0, "dc")
        for low_mw, high_mw, gain, sent, sender in ways:
            cost_per_mw = sent * price
            goal_per_mw = self._cost_weight * cost_per_mw + sent * TIE_SCALE * SIDE_TIES[sender] * CONVERSION_TIE
            for piece in filter(None, (piece.between(low_mw, high_mw) for piece in dc_stack.pieces())):
                yield Piece(
                    site.to_ac_mw(piece.low_mw),
                    site.to_ac_mw(piece.high_mw),
                    piece.goal + goal_per_mw * piece.low_mw,
                    (piece.goal_per_mw + goal_per_mw) / gain,
                    piece.cost + cost_per_mw * piece.low_mw,
                    (piece.cost_per_mw + cost_per_mw) / gain,
                    dc_stack,
                )

    def _trade_goal(self, export_mw: float) -> float:
        tie = TIE_SCALE * TRADE_TIE * abs(export_mw) if self.site.microgrid.tariff else 0.0
        return self._cost_weight * self.trade_per_hour(export_mw) + tie


class Resting(NamedTuple):
    """What a microgrid can do in an interval, and what it does without an order."""

    choices: Choices
    dispatch: Dispatch


def resting(site: Site, situation: Situation) -> Resting | None:
    choices = Choices(site, situation)
    return Resting(choices, choices.cheapest) if choices.cheapest else None


def make_do(site: Site, situation: Situation) -> Resting:
    """The cheapest dispatch, after giving up as little of what was decided, and then of the assets' rules, as it must.

    What was given up is then held, so that no order can give up more.
    """
    if found := resting(site, situation):
        return found
    nearest = last_resort(site, situation)
    allowed = []
    for number, state in enumerate(nearest.assets):
        wanted = situation.allowed[number]
        if not _at(wanted, state.p_mw, state.is_running):
            possible = site.assets[number].forced_modes(situation.states[number], situation.period)
            wanted = _at(possible, state.p_mw, state.is_running)
        allowed.append(wanted)
    choices = Choices(site, replace(situation, allowed=tuple(allowed)))
    return Resting(choices, choices.cheapest or nearest)


def last_resort(site: Site, situation: Situation) -> Dispatch:
    """The dispatch that breaks the fewest rules, and then uses the batteries least, whatever it costs."""
    period = situation.period
    lawful = site.situation(situation.states, period).allowed

    def penalty(number: int, mode: Mode, p_mw: float) -> float:
        breach_mw = _distance_mw(lawful[number], mode, p_mw)
        return site.assets[number].rule_weight * breach_mw + _distance_mw(situation.allowed[number], mode, p_mw)

    possible = []
    for number, asset in enumerate(site.assets):
        bends_mw = {end_mw for modes in (lawful, situation.allowed) for end_mw in _hull_mw(modes[number])}
        cells = list(pairwise([-math.inf, *sorted(bends_mw), math.inf]))
        forced = asset.forced_modes(situation.states[number], period)
        possible.append(tuple(part for mode in forced for cell in cells for part in within((mode,), *cell)))
    dispatch = Choices(site, replace(situation, allowed=tuple(possible)), penalty).cheapest
    assert dispatch, "every asset can be forced to give and take nothing"
    return dispatch


def _at(modes: Modes, p_mw: float, is_running: bool | None) -> Modes:
    return tuple(mode for mode in within(modes, p_mw, p_mw) if mode.is_running in (None, is_running))


def _hull_mw(modes: Modes) -> tuple[float, float]:
    return modes[0].low_mw, max(mode.high_mw for mode in modes)


def _distance_mw(modes: Modes, mode: Mode, p_mw: float) -> float:
    """Starting or stopping against them counts for a little, even where the power is the same."""
    is_alike = any(each.is_running == mode.is_running for each in modes)
    return Mode(*_hull_mw(modes)).distance_mw(p_mw) + (0.0 if is_alike else TIE_SCALE)
