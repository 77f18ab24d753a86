"""A user's allocation rule, and a user's term of the cost."""

import inspect
from collections.abc import Iterable, Mapping, Sequence
from functools import cached_property, partial

import numpy as np

from cosim.arrays import Floats
from cosim.control.evaluator import Evaluator, Readings
from cosim.control.money import CostTerm
from cosim.control.sharing import Collapse
from cosim.errors import suggest
from cosim.grid.flow import Quantity
from cosim.plugins.calling import as_numbers, call, misbehaviour, wrong_answer
from cosim.plugins.lacking import ALLOCATION
from cosim.registry import Plugin
from cosim.settlement.game import AllocationRule, CoalitionVq, Margins, Shares
from cosim.settlement.orders import JoiningOrders

SAME_SUM = 1e-9


def as_allocation(plugin: Plugin) -> AllocationRule:
    about = (inspect.getdoc(plugin.thing) or "").split("\n")[0] if inspect.isroutine(plugin.thing) else ""
    return AllocationRule(
        ALLOCATION.allocate,
        f"Contribution = the share that the plug-in {plugin.name} gives, in version {plugin.version}. {about}".strip(),
        lambda own, form: plugin.name,
        among=lambda entities: partial(_allocate, plugin, entities),
    )


def _allocate(
    plugin: Plugin, entities: Sequence[str], margins: Margins, vq_of: CoalitionVq, orders: JoiningOrders
) -> Shares:
    total = float(margins.total)
    vq_base = float(vq_of(np.ones((1, len(entities)), dtype=bool))[0]) + total
    gains = {frozenset[str](): 0.0, frozenset(entities): total}

    def gain(members: Iterable[str]) -> float:
        """The fall in VQ if only these entities act."""
        coalition = frozenset([members] if isinstance(members, str) else members)
        for name in coalition.difference(entities):
            raise misbehaviour(
                plugin, f"it asks for the gain of {name!r}, which is no entity", suggest(str(name), entities)
            )
        if coalition not in gains:
            gains[coalition] = vq_base - float(vq_of(np.array([[each in coalition for each in entities]]))[0])
        return gains[coalition]

    answer = call(plugin, plugin.thing, list(entities), gain, passing=(Collapse,))
    is_whole = isinstance(answer, Mapping) and set(answer) == set(entities)
    shares = as_numbers([answer[entity] for entity in entities] if is_whole else None)
    if shares.shape != (len(entities),) or not np.isfinite(shares).all():
        raise wrong_answer(plugin, answer, "a dictionary with a number for each entity")
    if abs(shares.sum() - total) > SAME_SUM * max(1.0, float(np.abs(shares).max())):
        cause = f"its shares add up to {shares.sum():.9g}, but the whole gain is {total:.9g}"
        raise misbehaviour(plugin, cause, "Share out exactly gain(entities).")
    return Shares(shares, np.zeros(len(entities)))


class NetworkView:
    """What a cost term is given. Each array has a row for each candidate."""

    def __init__(self, evaluator: Evaluator, readings: Readings) -> None:
        self._evaluator = evaluator
        self._readings = readings
        self.voltages_pu = readings.v_pu.T.copy()
        self.loss_mw = readings.loss_mw.copy()
        self.vq = readings.vq.copy()

    @cached_property
    def buses(self) -> list[str]:
        return [terminal.label for terminal in self._evaluator.model.terminals]

    @cached_property
    def p_mw(self) -> dict[str, Floats]:
        return self._by_device(Quantity.P_MW)

    @cached_property
    def q_mvar(self) -> dict[str, Floats]:
        return self._by_device(Quantity.Q_MVAR)

    def _by_device(self, quantity: Quantity) -> dict[str, Floats]:
        """At its own bus, for those that give any."""
        found: dict[str, Floats] = {}
        for device in self._evaluator.devices:
            for row, channel in enumerate(device.channels(), self._evaluator.first_channel[device.name]):
                if channel.quantity is quantity:
                    found.setdefault(device.name, self._readings.values[row].copy())
        return found


def as_cost_term(plugin: Plugin) -> CostTerm:
    def per_hour(evaluator: Evaluator, readings: Readings) -> Floats:
        with np.errstate(invalid="ignore"):
            answer = call(plugin, plugin.thing, NetworkView(evaluator, readings))
        amounts = as_numbers(answer)
        is_solved = ~np.isnan(readings.vq)
        if amounts.shape != is_solved.shape or not np.isfinite(amounts[is_solved]).all():
            raise wrong_answer(
                plugin, answer, f"an array with a finite number for each candidate, here {len(is_solved)}"
            )
        return np.where(is_solved, amounts, np.nan)

    return per_hour
