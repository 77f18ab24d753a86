"""The audit of a shared copy: the same day played again, as far as its owner can see it."""

import math
from collections.abc import Iterator
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from cosim.auditing.audit import Audit, checked_digest, cut_short, notes_on, paid_and_due
from cosim.auditing.balances import check_balances
from cosim.auditing.causes import diagnose
from cosim.auditing.findings import Difference, Doubt, Finding
from cosim.auditing.needed_plugins import check_plugins, plugin_notes
from cosim.auditing.own_records import OwnRecords
from cosim.auditing.recorded import number
from cosim.auditing.replay import ReplayPolicy
from cosim.auditing.replay_agent import UNCHECKED, recorded_agents
from cosim.auditing.replay_plan import ReplayPlan
from cosim.auditing.scenario_copies import unequal
from cosim.auditing.shared_records import LEDGER, SharedDifferences, SharedRecords
from cosim.auditing.stand_ins import stand_ins
from cosim.auditing.statement import make_statement
from cosim.auditing.tolerance import Tolerance, shown
from cosim.control.evaluator import entities_of
from cosim.errors import InputError, Mistake, Option
from cosim.protocol import DNO, Payment
from cosim.registry import ALLOCATIONS
from cosim.runs.contents import MESSAGES, OWN, SHARE
from cosim.runs.disclosure import View, read_again
from cosim.runs.formats import rules_of
from cosim.runs.opening import damaged
from cosim.runs.shared_copy import OWN_IN_FULL, SharedCopy, public_digest
from cosim.runs.stored_inputs import PROFILES, SCENARIO, read_inputs, resolved_scenario
from cosim.simulation.history import Day
from cosim.simulation.records import Ledger
from cosim.simulation.simulation import Replay, Simulation, run_to_the_end


class SharedExamination:
    def __init__(self, copy: SharedCopy) -> None:
        self._copy = copy
        self._recorded = SharedRecords(copy)
        files = self._recorded.files
        public_files = files | {name: files[copy.name_in_run(name)] for name in (SCENARIO, PROFILES)}
        self._public_inputs = read_inputs(public_files, copy.folder)
        inputs = self._public_inputs if copy.entity is None else read_again(files, copy.folder / OWN)
        self._inputs = replace(inputs, rules=rules_of(copy.manifest["run_format"]))
        check_plugins(self._inputs)
        self.name = inputs.name
        self._entities = entities_of(inputs.network_devices())
        if copy.entity not in (None, *self._entities):
            raise damaged(copy.folder, SHARE, f"its scenario has no entity {str(copy.entity)[:60]!r}")
        self._view = View(inputs, copy.entity)
        self._tolerance = Tolerance(self._inputs, self._recorded)
        self._agents = recorded_agents(self._inputs, self._recorded)
        self._pays_offers = ALLOCATIONS[inputs.settings.reward.allocation].pays_offers

    def audit(self, entity: str | None, digest: str | None, own: OwnRecords | None = None) -> Audit:
        copy = self._copy
        if entity not in (None, copy.entity):
            cause = f"this is the copy for {copy.entity or 'anyone'}, and holds no statement for {entity!r}"
            raise InputError(Mistake(Option("entity"), "", cause, "Leave it out, or audit that entity's own copy."))
        digest = digest if digest is None else checked_digest(digest)
        recorded = self._recorded
        doubts = list(self._departures_from_public_inputs())
        policy = ReplayPolicy(recorded, self._tolerance, delivered_as_ordered=False)
        day = None
        differences: list[Difference] = []
        try:
            day = self._replay(policy)
        except InputError as error:
            doubts.append(cut_short(error, self._inputs, recorded, self._agents))
        else:
            differences += SharedDifferences(day, recorded, self._tolerance, self._view).in_tables()
            # A changed meter reading would upset the balances too, and hide behind them.
            differences = differences or list(check_balances(self._inputs, recorded, self._tolerance))
        diagnosis = diagnose([*doubts, *policy.doubts], differences, recorded, self._agents)
        findings = [*map(self._as_stored, diagnosis.findings), *self._other_digests(digest)]

        statement = None
        if day and entity is not None and not diagnosis.is_in_doubt:
            paid, due = paid_and_due(day, recorded, self._tolerance)
            statement = make_statement(day, entity, due=due, recorded=paid)
        facts: dict[str, Any] = {
            "name": self.name,
            "digest": copy.public_digest,
            "public_digest": copy.public_digest,
            "digest_checked": digest is not None,
            "power_flows": day.power_flows if day else 0,
            "unchecked": list(self._unchecked()),
            "notes": notes_on(diagnosis, recorded, () if findings else recorded.changed_as_stored),
        }
        if own:
            findings += own.findings(day, self._tolerance)
            facts["notes"] += own.notes()
        return Audit(findings, entity, facts, statement)

    def _replay(self, policy: ReplayPolicy) -> Day:
        others = stand_ins(self._inputs, self._recorded, self._view.devices)
        replay = Replay(policy, partial(ReplayPlan, self._recorded), others)
        day = run_to_the_end(Simulation(self._inputs, self._recorded.control, self._agents, replay))
        if not self._pays_offers:
            return day
        intervals = [
            replace(record, ledger=self._with_others_costs(record.ledger, interval))
            for interval, record in enumerate(day.intervals)
        ]
        messages = []
        for envelope in day.messages:
            if isinstance(envelope.message, Payment):
                payment = intervals[envelope.interval].ledger.payment[self._entities.index(envelope.receiver)]
                envelope = replace(envelope, message=replace(envelope.message, payment=float(payment)))
            messages.append(envelope)
        return replace(day, intervals=intervals, messages=messages)

    def _with_others_costs(self, ledger: Ledger, interval: int) -> Ledger:
        """The others' payments, and the sums of their offered costs, are taken from the records."""
        own = self._copy.entity
        payment = ledger.payment.copy()
        for at, entity in enumerate(self._entities):
            if entity not in (own, DNO):
                sent = self._recorded.row(MESSAGES, interval, DNO, entity, Payment.KIND, None)
                payment[at] = np.nan_to_num(number(sent.get("payment")))
        if own is None or own not in ledger.savings:
            return replace(ledger, payment=payment)
        row = self._recorded.row(LEDGER, interval, own)
        sums = {name: np.nan_to_num(number(row.get(name))) for name in ("others_cost_without", "others_cost_with")}
        saving = ledger.savings[own]._replace(**sums)
        if not math.isnan(saving.amount):
            payment[self._entities.index(own)] = saving.amount
        return replace(ledger, payment=payment, savings={own: saving})

    def _departures_from_public_inputs(self) -> Iterator[Doubt]:
        """The day is played from the owner's inputs, which must be the public ones but for its own part."""
        if self._copy.entity is None:
            return
        public = self._public_inputs
        own = read_again(View(self._inputs, None).input_files(self._copy.folder), self._copy.folder)
        for path, listed, used in unequal((), resolved_scenario(public), resolved_scenario(own)):
            message = (
                f"{'.'.join(path)} is {shown(used)} in the owner's scenario, but {shown(listed)} in the public one"
            )
            yield Doubt(Finding(None, None, SCENARIO, message))
        for one, other in ((public.profiles, own.profiles), (public.profiles.expected(), own.profiles.expected())):
            for name, values in one.values.items():
                if not self._tolerance.agree("factor", list(map(float, other.values.get(name, ()))), values.tolist()):
                    yield Doubt(Finding(None, None, PROFILES, f"the owner's profile {name} is not the public one"))

    def _as_stored(self, finding: Finding) -> Finding:
        changed = self._recorded.changed_as_stored
        is_in_own = OWN + finding.file in self._copy.files and finding.file not in changed
        if is_in_own and (finding.file in OWN_IN_FULL or OWN + finding.file in changed):
            return replace(finding, file=OWN + finding.file)
        return finding

    def _other_digests(self, digest: str | None) -> Iterator[Finding]:
        manifest = self._copy.manifest
        if public_digest(manifest, manifest["files"]) != manifest["public_digest"]:
            yield Finding(None, None, SHARE, "its public_digest is not that of the files which it lists")
        if digest not in (None, self._copy.public_digest):
            message = f"the public files are not the ones meant: their digest is {self._copy.public_digest}"
            yield Finding(None, None, "", f"{message}, and not {digest}")

    def _unchecked(self) -> Iterator[str]:
        own = self._copy.entity
        if others := [each.name for each in self._inputs.microgrids if each.name not in self._view.devices]:
            yield (
                f"This copy has no model of {', '.join(others)}. Baselines and meter readings there are taken as "
                "recorded, and orders are checked only against the transformer's rating."
            )
        if self._pays_offers and (unpriced := [each for each in self._entities if each not in (own, DNO)]):
            yield f"The payments to {', '.join(unpriced)} follow from offered costs, which this copy does not hold."
        if self._inputs.is_vcg and own not in (None, DNO):
            yield f"The payment to {own} takes the two sums of the others' offered costs as recorded."
        yield from (UNCHECKED.format(name=name) for name in self._agents)
        yield from plugin_notes(self._inputs)
        yield "Whether the other owners were shown the same day. Compare the public digest with theirs."
