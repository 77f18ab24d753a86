"""The microgrid's MILP for the rest of a day: the intervals' models in a row, tied by the batteries."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pyomo.core as pyo

from cosim.microgrid import model as interval_model
from cosim.microgrid.dispatch import ON_PLAN_MWH, Energy
from cosim.microgrid.model import COST_SCALE, LOAD_FIRST, NO_BATTERY, TIE_SCALE
from cosim.microgrid.parts import Microgrid
from cosim.microgrid.persistent import OPTIONS, PersistentSolver
from cosim.protocol import MAX_BID_STEPS, Enquiry
from cosim.rules import Rules

# A limit on nodes, unlike one on time, gives the same answer on every machine.
DAY_OPTIONS = {**OPTIONS, "mip_max_nodes": 100, "mip_allow_restart": False, "mip_detect_symmetry": False}
# Ties grow dearer by this much through the day, so that of equally good plans there is one that acts earliest.
LATENESS = math.sqrt(2) - 1
# Where the DNO's aim comes first, an hour at the transformer's rating and the dearest price counts as this much VQ.
COST_IN_VQ = 0.01
# The weights of costs and ties are cut by this when bids are added, to stay within the solver's precision.
BID_SCALE = 1e-2
# What taking an answer back would save is worked out for these shares of the way.
UNDONE_SHARES = (0.125, 0.5, 1.0)
LEAST_SHIFT_SHARE = 1e-5  # Of the transformer's rating.


@dataclass(frozen=True)
class BatteryPlan:
    energy_mwh: Sequence[Energy]  # At the end of each interval.
    unserved_mw: Sequence[float]


class DayModel:
    def __init__(
        self,
        microgrid: Microgrid,
        profiles: Sequence[Mapping[str, float]],
        hours: Sequence[float],
        start_mwh: Energy,
        target_mwh: Energy,
        rules: Rules,
        *,
        islanded: bool,
    ) -> None:
        self._microgrid = microgrid
        self._hours = hours
        self._target_mwh = target_mwh
        self._largest_per_mwh = interval_model.largest_price(microgrid, profiles, rules)
        model = pyo.ConcreteModel()
        self._model = model
        model.interval = pyo.Block(range(len(hours)))
        self._blocks = list(model.interval.values())
        before_mwh = dict[str, Any](start_mwh)
        for block, values, length in zip(self._blocks, profiles, hours, strict=True):
            interval_model.add_interval(block, microgrid, length, chained=True)
            interval_model.set_conditions(block, microgrid, values, self._largest_per_mwh, islanded=islanded)
            _add_bid(block, microgrid.transformer_mva)
            for name, side in block.side.items():
                side.carried = pyo.Constraint(expr=side.energy_mwh == before_mwh[name])
                before_mwh[name] = side.energy_after_mwh

        model.short_mwh = pyo.Var(list(target_mwh), bounds=lambda _, name: (0, target_mwh[name]))
        model.short_mwh.fix(0)
        model.as_full = pyo.Constraint(
            list(target_mwh), rule=lambda _, name: before_mwh[name] + model.short_mwh[name] >= target_mwh[name]
        )
        self._add_goals(hours)
        self._solver = PersistentSolver(model, DAY_OPTIONS)

    def _add_goals(self, hours: Sequence[float]) -> None:
        def total(measure: str, lateness: float = 0.0) -> Any:
            weights = (length / hours[0] * (1 + lateness * at / len(hours)) for at, length in enumerate(hours))
            return pyo.quicksum(w * getattr(block, measure) for w, block in zip(weights, self._blocks, strict=True))

        model = self._model
        ties = TIE_SCALE * total("ties", LATENESS)
        own = COST_SCALE * total("relative_cost") + ties
        model.cheapest = pyo.Expression(expr=own)
        model.best_answer = pyo.Expression(expr=BID_SCALE * own - total("gain"))
        short_mw = pyo.quicksum(model.short_mwh.values()) / hours[0]
        # Load is given up as late as it can be, since the trouble may have passed by then.
        model.least_missing = pyo.Expression(expr=LOAD_FIRST * total("unserved_mw", -LATENESS / 10) + short_mw + ties)

    def plan(self, bids: Enquiry | None = None) -> BatteryPlan:
        """The cheapest plan, or the best answer to bids. The load comes first, and then the energy at the end."""
        goal = self._model.best_answer if bids else self._model.cheapest
        if bids:
            self._set_bids(bids)
        if self._minimise(goal):
            return self._read()
        missing = [*self._model.short_mwh.values(), *(s.unserved_mw for b in self._blocks for s in b.side.values())]
        for variable in missing:
            variable.unfix()
        self._minimise(self._model.least_missing)
        nearest = self._read()
        for variable in missing:
            variable.fix()
        return self._read() if self._minimise(goal) else nearest

    def costs_of_undoing(self) -> list[list[tuple[float, float]]]:
        """For each interval, exchanges on the way back from the last answer to the cheapest plan, with their costs.

        Those are for each hour and above the answer's, with all other intervals still answering their bids.
        """
        solver = self._solver
        unbid = solver.relaxation(self._model.cheapest).optimum()
        relaxed = solver.relaxation(self._model.best_answer)
        answer = relaxed.optimum()
        found: list[list[tuple[float, float]]] = [[] for _ in self._blocks]
        if unbid is None or answer is None:
            return found
        goal = solver.coefficients(self._model.best_answer)
        for block, hours, points in zip(self._blocks, self._hours, found, strict=True):
            column = solver.column(block.export_mw)
            shift_mw = unbid[column] - answer[column]
            if abs(shift_mw) <= LEAST_SHIFT_SHARE * self._microgrid.transformer_mva:
                continue
            weight = hours / self._hours[0]
            without_own_bid = goal.copy()
            without_own_bid[[solver.column(step) for step in block.step_mw.values()]] = 0.0
            to_money = self._largest_per_mwh / (BID_SCALE * COST_SCALE * weight)
            for share in UNDONE_SHARES:
                if undone := relaxed.holding(column, float(answer[column] + share * shift_mw)):
                    points.append(
                        (undone.value, to_money * float((without_own_bid * (undone.solution - answer)).sum()))
                    )
        return found

    def _set_bids(self, bids: Enquiry) -> None:
        rating_mw = self._microgrid.transformer_mva
        worth = rating_mw / COST_IN_VQ if bids.price is None else bids.price / self._largest_per_mwh
        for block, edges_mw, gains in zip(self._blocks, bids.edges_mw or (), bids.gains_per_mwh or (), strict=True):
            # Whatever the bid's own ends, its first and last steps reach the transformer's limits.
            widths_mw = np.diff(np.clip([-rating_mw, *edges_mw[1:-1], rating_mw], -rating_mw, rating_mw)).tolist()
            for step in range(MAX_BID_STEPS):
                block.step_mw[step].setub(widths_mw[step] if step < len(gains) else 0.0)
                block.step_gain[step] = BID_SCALE * COST_SCALE * worth * gains[step] if step < len(gains) else 0.0

    def _minimise(self, goal: Any) -> bool:
        solver = self._solver
        if not solver.minimise(goal, relaxed=True):
            return False
        if all(interval_model.keeps_either_or_rules(block, self._microgrid) for block in self._blocks):
            return True
        # If the search runs out of nodes, the relaxed plan is followed as nearly as the either-or rules allow.
        return solver.minimise(goal, relaxed=False) or solver.minimise(goal, relaxed=True)

    def _read(self) -> BatteryPlan:
        def after_mwh(block: Any, name: str) -> float:
            battery = self._microgrid.sides[name].battery or NO_BATTERY
            target_mwh = self._target_mwh[name]
            energy_mwh = min(max(float(pyo.value(block.side[name].energy_after_mwh)), battery.min_mwh), battery.max_mwh)
            return target_mwh if abs(energy_mwh - target_mwh) < ON_PLAN_MWH else energy_mwh

        energy_mwh = [{name: after_mwh(block, name) for name in self._target_mwh} for block in self._blocks]
        return BatteryPlan(energy_mwh, [pyo.value(block.unserved_mw) for block in self._blocks])


def _add_bid(block: Any, rating_mw: float) -> None:
    """The exchange as steps up from the greatest import. Their gains fall, so they are taken in order."""
    steps = range(MAX_BID_STEPS)
    block.step_mw = pyo.Var(steps, bounds=(0, 2 * rating_mw))
    block.step_gain = pyo.Param(steps, mutable=True, initialize=0.0)
    block.stepped = pyo.Constraint(expr=pyo.quicksum(block.step_mw.values()) - block.export_mw == rating_mw)
    block.gain = pyo.Expression(expr=pyo.quicksum(block.step_gain[step] * block.step_mw[step] for step in steps))
