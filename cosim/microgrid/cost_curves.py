"""A microgrid's cost curve: what each exchange costs it above resting, exactly as it would be dispatched."""

from collections.abc import Iterator, Sequence

from cosim.curves import CostCurve
from cosim.microgrid.dispatch import Choices
from cosim.microgrid.merit_order import NO_STACK, Stack, lower_envelope
from cosim.protocol import Availability

# Where two ways of running are as good as equal but differ in cost, the dearer is stated for this much further.
PAST_A_TIE_MW = 1e-6
CLEARLY_BETTER_GOAL = 1e-6
SAME_COST_SHARE = 1e-7


def cost_curve(choices: Choices, available: Availability) -> CostCurve:
    """For each hour, over the whole offer. Across a hole it goes straight, and means nothing."""
    resting_mw = available.resting_mw
    ends_mw = [resting_mw, *(end for ends in available.ranges_mw for end in ends)]
    points = [
        (p_mw, cost + choices.trade_per_hour(p_mw))
        for p_mw, cost in _cheapest_points(choices.stacks, ends_mw)
        if min(ends_mw) <= p_mw <= max(ends_mw)
    ]
    curve = CostCurve(tuple(points) or ((resting_mw, 0.0),))
    return curve.raised(-float(curve.at(resting_mw))).straightened(keep=ends_mw)


def _cheapest_points(stacks: Sequence[Stack], exact_mw: Sequence[float]) -> Iterator[tuple[float, float]]:
    """The costs of the stack with the least goal, at each exchange where that bends or changes."""
    if not stacks:
        return
    envelope = lower_envelope(stacks, [*exact_mw, 0.0])  # A tariff bends at 0.
    cuts_mw = envelope.cuts_mw.tolist()
    between = [NO_STACK, *envelope.between.tolist(), NO_STACK]
    same_cost = SAME_COST_SHARE * max(abs(cost) for stack in stacks for cost in stack.costs)
    for at, (p_mw, own) in enumerate(zip(cuts_mw, envelope.at_cuts.tolist(), strict=True)):
        if own == NO_STACK:
            continue
        if between[at] == own == between[at + 1]:
            yield p_mw, stacks[own].cost_at(p_mw)
            continue
        below = stacks[own if between[at] == NO_STACK or p_mw <= min(exact_mw) else between[at]]
        above = stacks[own if between[at + 1] == NO_STACK or p_mw >= max(exact_mw) else between[at + 1]]
        # On the cut itself, rounding may pick any of those that tie.
        tying_goal = stacks[own].goal_at(p_mw) + CLEARLY_BETTER_GOAL
        stated = max(each.cost_at(p_mw) for each in (below, stacks[own], above) if each.goal_at(p_mw) < tying_goal)
        before_mw = (p_mw - cuts_mw[at - 1]) / 2 if at else 0.0
        after_mw = (cuts_mw[at + 1] - p_mw) / 2 if at + 1 < len(cuts_mw) else 0.0
        yield from reversed(_side_of_cut(below, p_mw, -min(before_mw, PAST_A_TIE_MW), stated, same_cost))
        yield p_mw, stated
        yield from _side_of_cut(above, p_mw, min(after_mw, PAST_A_TIE_MW), stated, same_cost)


def _side_of_cut(
    stack: Stack, p_mw: float, step_mw: float, stated: float, same_cost: float
) -> list[tuple[float, float]]:
    """From the cut outwards. A curve's jump counts at its lower cost, so a fall must come just after the cut."""
    cost = stack.cost_at(p_mw)
    if abs(cost - stated) <= same_cost:
        return []
    if cost > stated:
        return [(p_mw, cost)]
    further = stack.cost_at(p_mw + step_mw)
    if further >= stated:
        return [(p_mw + step_mw, further)]
    return [(p_mw + step_mw, stated), (p_mw + step_mw, further)]
