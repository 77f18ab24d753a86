"""An agent's own records, against what a run says that it offered, was asked, delivered and was paid."""

from collections.abc import Iterator, Mapping
from dataclasses import asdict
from pathlib import Path
from typing import Any

from cosim.auditing.findings import Finding
from cosim.auditing.recorded import AGENTS
from cosim.auditing.tolerance import Tolerance, shown
from cosim.errors import InputError, Mistake
from cosim.runs.agent_folder import AGENT_FORMAT
from cosim.runs.contents import AGENT, MESSAGES
from cosim.runs.opening import damaged, folder_file, read_manifest, strict_json
from cosim.runs.tables.money import LEDGER
from cosim.simulation.history import Day

# As an offer has them where its message leaves them out.
OFFER_DEFAULTS = {"ask_up_per_mwh": 0.0, "ask_down_per_mwh": 0.0, "baseline_mvar": 0.0, "holes_mw": []}

Said = Mapping[str, Any]


class OwnRecords:
    """Its messages are read, and not its tables, which a spreadsheet may have saved again."""

    def __init__(self, folder: Path) -> None:
        manifest, messages = (folder_file(folder / name) for name in (AGENT, MESSAGES))
        if manifest is None or messages is None:
            cause = f"these are not an agent's own tables: there is no {MESSAGES if manifest else AGENT}"
            raise InputError(Mistake(str(folder), "", cause, "Give the folder that cosim agent wrote."))
        self._folder = folder
        whole = read_manifest(folder, AGENT, manifest, AGENT_FORMAT)
        try:
            summary = whole["summary"]
            self.microgrid = str(summary["microgrid"])
            self.entity = str(summary["entity"])
            self._extra_cost = float(summary["extra_cost"])
            self._payment = float(summary["payment"])
            lines = (strict_json(line) for line in messages.splitlines() if line.strip())
            self._said: dict[tuple[str, int], Said] = {(each["kind"], each["interval"]): each for each in lines}
        except (ValueError, LookupError, TypeError, RecursionError):
            raise damaged(folder, "", "its summary or one of its messages cannot be read") from None

    def notes(self) -> list[str]:
        gain = self._payment - self._extra_cost
        return [
            f"{self.microgrid}'s offers, orders, deliveries and payments were compared with its agent's own records. "
            f"By those, helping cost it {self._extra_cost:z,.2f}, and {self.entity} gained {gain:z,.2f} beyond that."
        ]

    def findings(self, day: Day | None, tolerance: Tolerance) -> list[Finding]:
        if day is None:
            return []
        if self.microgrid not in day.own_agents or self.entity not in day.entities:
            cause = f"these are the records of {self.microgrid!r}, but the run has no answers of such an agent"
            raise InputError(
                Mistake(str(self._folder), "", cause, "Name the run that it took part in, or your own copy.")
            )
        found = [
            Finding(interval, self.entity, file, f"microgrid {self.microgrid}: {message}")
            for interval in range(len(day.intervals))
            for file, message in self._differences(day, interval, tolerance)
        ]
        if beyond := [at for kind, at in self._said if kind == "payment" and at not in range(len(day.intervals))]:
            message = f"microgrid {self.microgrid}: its agent was paid for {len(beyond)} intervals that the run lacks"
            found.append(Finding(None, self.entity, LEDGER.file, message))
        return found

    def _differences(self, day: Day, interval: int, tolerance: Tolerance) -> Iterator[tuple[str, str]]:
        delivery, books = day.microgrids[self.microgrid][interval]
        dialogue = books.dialogue
        assert dialogue, "an agent is always asked"
        has_delivered = ("delivery", interval) in self._said
        if dialogue.is_presumed:
            if has_delivered:
                yield AGENTS, "the run presumes what it did, but its agent answered, perhaps too late"
            return
        if not has_delivered or dialogue.offer is None:
            yield AGENTS, "the run has an answer that its agent did not record"
            return
        payment = day.intervals[interval].ledger.payment[day.entities.index(self.entity)]
        in_run = {
            "offer": asdict(dialogue.offer),
            "order": {"p_mw": dialogue.asked_p_mw, "q_mvar": dialogue.asked_q_mvar},
            "delivery": {key: getattr(delivery, key) for key in ("p_mw", "q_mvar", "baseline_mw", "baseline_mvar")},
            "payment": {"payment": float(payment)},
        }
        hours = day.inputs.profiles.timeline.hours[interval]
        for kind, fields in in_run.items():
            own = {**OFFER_DEFAULTS, "q_mvar": 0.0, **self._said.get((kind, interval), {})}
            for field, value in fields.items():
                if not tolerance.agree(field, own.get(field), value, hours):
                    message = f"its {kind} has {field} {shown(value)} in the run"
                    message += f", but {shown(own.get(field))} in its own records"
                    yield LEDGER.file if kind == "payment" else AGENTS, message
