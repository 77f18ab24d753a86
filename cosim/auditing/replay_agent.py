"""A user's agent, played back from its recorded answers. Its code is not in the run folder, and is never run."""

import json
import math

from cosim.auditing.recorded import Recorded, number
from cosim.protocol import Delivery, Interval, Offer
from cosim.scenario.inputs import Inputs

UNCHECKED = (
    "{name} was run by a user's own agent. Its offers, baselines and costs are taken on its word, and its load, "
    "batteries and dispatch are not recorded. Its payments were recomputed from what it declared and delivered."
)


class RecordedAgent:
    def __init__(self, recorded: Recorded, name: str) -> None:
        self._recorded = recorded
        self._name = name

    def offer(self, interval: Interval) -> Offer:
        figures = {field: self._cell(interval, field) for field in Offer.__dataclass_fields__ if field != "cost_curve"}
        curve = self._recorded.row("agents.csv", interval.number, self._name).get("cost_curve")
        return Offer(**figures, cost_curve=json.loads(curve) if curve else None)

    def deliver(self, interval: Interval, p_mw: float | None, q_mvar: float) -> Delivery:
        columns = {field: field for field in Delivery.__dataclass_fields__} | {"baseline_mw": "actual_baseline_mw"}
        return Delivery(**{field: self._cell(interval, column) for field, column in columns.items()})

    def _cell(self, interval: Interval, column: str) -> float:
        value = number(self._recorded.row("agents.csv", interval.number, self._name).get(column))
        if math.isnan(value):
            raise LookupError(f"agents.csv has no {column}")
        return value


def recorded_agents(inputs: Inputs, recorded: Recorded) -> dict[str, RecordedAgent]:
    names = {name for _, name in recorded.rows["agents.csv"]}
    return {each.name: RecordedAgent(recorded, each.name) for each in inputs.microgrids if each.name in names}
