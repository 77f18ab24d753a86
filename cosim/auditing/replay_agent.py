"""An agent, played back from its recorded answers. Its code is not in the run folder, and is never run."""

import json
import math
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from typing import Any, get_args

from cosim.auditing.recorded import AGENTS, Record, Recorded, number
from cosim.microgrid.parts import Microgrid
from cosim.microgrid.voices import Asked, Planning
from cosim.protocol import DNO, Delivery, Enquiry, Interval, Offer, Outlook, Trouble
from cosim.runs.contents import MESSAGES
from cosim.scenario.inputs import Inputs

UNCHECKED = (
    "{name} was run by a user's own agent. Its offers, baselines and costs are taken on its word, and its load, "
    "batteries and dispatch are not recorded. Its payments were recomputed from what it declared and delivered."
)
OFFERED = ("least_mw", "most_mw", "baseline_mw", "ask_up_per_mwh", "ask_down_per_mwh")


class RecordedAgent:
    """A `Voice`. A remote one fails where its answers end, as it did in the run."""

    def __init__(self, recorded: Recorded, microgrid: Microgrid) -> None:
        self._recorded = recorded
        self._name = microgrid.name
        self.is_remote = bool(microgrid.remote)
        said = recorded.row(AGENTS, 0, microgrid.name).get("planning")
        self.planning: Planning = next((each for each in get_args(Planning) if each == said), "none")

    def outlook(self, ahead: Sequence[Interval], enquiry: Enquiry) -> object:
        sent = self._recorded.row(MESSAGES, ahead[0].number, self._name, DNO, Outlook.KIND, enquiry.round)
        with _reading(ahead[0], MESSAGES):
            return Outlook(
                **{field: sent[field] for field in Outlook.__dataclass_fields__ if field in sent}
            ).as_offers()

    def offer(self, now: Interval) -> object:
        row = self._recorded.row(AGENTS, now.number, self._name)
        with _reading(now, AGENTS):
            fields: dict[str, Any] = {field: _cell(row, field) for field in OFFERED}
            fields |= {field: _cell(row, field) for field in ("resting_mw", "baseline_mvar") if row.get(field)}
            fields |= {field: json.loads(row[field]) for field in ("cost_curve", "holes_mw") if row.get(field)}
            return Offer(**fields)

    def deliver(self, now: Interval, asked: Asked) -> object:
        row = self._recorded.row(AGENTS, now.number, self._name)
        with _reading(now, AGENTS):
            if number(row.get("presumed")) == 1:
                raise LookupError("delivery")
            return Delivery(
                **{field: _cell(row, field) for field in ("p_mw", "q_mvar", "cost", "extra_cost")},
                baseline_mw=_cell(row, "actual_baseline_mw"),
                baseline_mvar=_cell(row, "actual_baseline_mvar") if row.get("actual_baseline_mvar") else None,
                off_plan=number(row.get("off_plan")) == 1,
            )

    def drop(self, trouble: Trouble) -> None:
        """The run's own notes say why."""


def recorded_agents(inputs: Inputs, recorded: Recorded) -> dict[str, RecordedAgent]:
    names = {name for _, name in recorded.rows[AGENTS]}
    return {each.name: RecordedAgent(recorded, each) for each in inputs.microgrids if each.name in names}


@contextmanager
def _reading(now: Interval, file: str) -> Iterator[None]:
    try:
        yield
    except (LookupError, ValueError, TypeError, RecursionError) as error:
        raise Trouble(now.number, f"{file} has no usable answer of its agent in {{when}} ({error})", "") from None


def _cell(row: Record, column: str) -> float:
    value = number(row.get(column))
    if math.isnan(value):
        raise LookupError(column)
    return value
