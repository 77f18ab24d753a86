"""Telling causes from their effects.

The day is played again from the folder's own inputs and orders. If one of those was changed, every figure after it
differs, and it is the recorded figures that are true. So the cause is named, and its effects are only counted.
"""

import math
from collections import Counter
from collections.abc import Collection, Sequence
from dataclasses import dataclass

from cosim.auditing.findings import Difference, Doubt, Finding
from cosim.auditing.recorded import AGENTS, SETPOINTS, SOURCES, Recorded
from cosim.auditing.tolerance import shown
from cosim.runs.contents import MANIFEST, MESSAGES

INPUTS = "inputs"
# Within an interval, each of these follows from those before it. The other tables come after the dispatch.
CAUSAL_ORDER = {AGENTS: -4, SETPOINTS: -3, "assets.csv": -2, "dispatch.csv": -1, "ledger.csv": 1, MESSAGES: 2}
CONTENTS = {SETPOINTS: "its orders", AGENTS: "its answers", MESSAGES: "its orders and bids", MANIFEST: "its settings"}


@dataclass(frozen=True)
class Diagnosis:
    findings: list[Finding]  # Causes first.
    is_in_doubt: bool  # Whether an input or an order is, so that no payment can be stated.
    folded: Counter[str]  # By file: how many records differ, perhaps only because of that.


def diagnose(
    doubts: Sequence[Doubt], differences: Sequence[Difference], recorded: Recorded, own_agents: Collection[str]
) -> Diagnosis:
    differences = sorted(differences, key=_causal_order)
    doubts = list(doubts)
    open_doubts = [doubt for doubt in doubts if not doubt.is_settled]
    hidden = _hidden_cause(differences, recorded, own_agents)
    if hidden and not any(_explains(doubt, hidden) for doubt in open_doubts):
        doubts.insert(0, Doubt(hidden))
        open_doubts.insert(0, doubts[0])

    # After one wrong input or order, true orders can look impossible.
    effects = [doubt.finding for doubt in open_doubts[1:] if doubt.is_of_limits]
    causes = [finding for finding in dict.fromkeys(doubt.finding for doubt in doubts) if finding not in effects]
    disputed = {(doubt.finding.interval, doubt.device) for doubt in doubts if doubt.device}
    first_open = min((doubt.finding.interval or 0 for doubt in open_doubts), default=math.inf)
    plain = []
    for difference in differences:
        finding = difference.finding
        if (finding.interval, difference.device) in disputed:
            continue
        if open_doubts and (finding.interval is None or finding.interval >= first_open):
            effects.append(finding)
        else:
            plain.append(finding)
    plain.sort(key=lambda finding: finding.file not in recorded.changed)
    return Diagnosis([*causes, *plain], bool(doubts), Counter(each.file for each in effects))


def changed_source(recorded: Recorded, otherwise: str) -> str:
    """The one file among those that a day is played from which has changed since the run, if there is just one."""
    sources = [name for name in SOURCES if name in recorded.changed]
    return sources[0] if len(sources) == 1 else otherwise


def _causal_order(difference: Difference) -> tuple[bool, int, int]:
    finding = difference.finding
    is_promise = difference.kind in ("enquiry", "outlook", "offer")
    rank = min(CAUSAL_ORDER.values()) if is_promise else CAUSAL_ORDER.get(finding.file, 0)
    return finding.interval is None, finding.interval or 0, rank


def _explains(doubt: Doubt, hidden: Finding) -> bool:
    """An order beyond its limits may itself follow from a changed input, so it explains only its own file."""
    if doubt.is_of_limits and doubt.finding.file != hidden.file:
        return False
    return hidden.interval is None or (doubt.finding.interval or 0) <= hidden.interval


def _hidden_cause(differences: Sequence[Difference], recorded: Recorded, own_agents: Collection[str]) -> Finding | None:
    """A changed input or order that has no copy to give it away, and shows only by its effects."""
    if recorded.changed and recorded.changed.isdisjoint(SOURCES):
        return None
    in_unchanged_files = [each for each in differences if each.finding.file not in recorded.changed]
    if recorded.changed and in_unchanged_files:
        interval = in_unchanged_files[0].finding.interval
    elif (interval := _first_contradiction(differences, own_agents)) is None:
        return None
    so_far = [each for each in differences if interval is None or each.finding.interval in range(interval + 1)]
    file = changed_source(recorded, _likeliest_source(so_far, recorded, own_agents))
    return _contradiction(file, interval, so_far, recorded)


def _first_contradiction(differences: Sequence[Difference], own_agents: Collection[str]) -> int | None:
    """The network's state is recorded twice, and so is what an agent said. Where both differ, the replay is suspect."""
    by_file = {name: set[int | None]() for name in ("voltages.csv", "intervals.csv")}
    for each in differences:
        if each.finding.file in by_file and each.mismatches:
            by_file[each.finding.file].add(each.finding.interval)
    suspect = set.intersection(*by_file.values())
    suspect |= {each.finding.interval for each in differences if _is_agents_word(each, own_agents)}
    return min((interval for interval in suspect if interval is not None), default=None)


def _is_agents_word(difference: Difference, own_agents: Collection[str]) -> bool:
    return difference.device in own_agents and difference.kind in ("offer", "delivery") and bool(difference.mismatches)


def _likeliest_source(so_far: Sequence[Difference], recorded: Recorded, own_agents: Collection[str]) -> str:
    """Baselines and first offers owe nothing to the orders, so they point to the inputs."""
    fields = [mismatch.field for each in so_far for mismatch in each.mismatches]
    if any(_is_agents_word(each, own_agents) for each in so_far):
        return AGENTS
    if not recorded.control.steers or any("base" in field for field in fields):
        return INPUTS
    if any(each.kind == "outlook" for each in so_far):
        return MESSAGES
    return INPUTS if any(each.kind == "offer" for each in so_far) else SETPOINTS


def _contradiction(file: str, interval: int | None, so_far: Sequence[Difference], recorded: Recorded) -> Finding:
    others = ", ".join(dict.fromkeys(each.finding.file for each in so_far if each.finding.file != file))
    subject = CONTENTS.get(file, "its figures")
    message = f"{subject} do not give what is recorded in {others or 'it'}"
    if file in recorded.changed:
        message = f"it was changed after the run, and {message}"
    else:
        message += "; either they or all those records were changed"
    witness = next((each for each in so_far if each.device and each.mismatches), None)
    if not witness or file not in (SETPOINTS, AGENTS):
        return Finding(interval, None, file, message)
    field, recorded_value, recomputed = witness.mismatches[0]
    message += (
        f". For {witness.device}, {witness.finding.file} has {field} {shown(recorded_value)}, "
        f"where {subject} give {shown(recomputed)}"
    )
    return Finding(witness.finding.interval, witness.finding.entity, file, message)
