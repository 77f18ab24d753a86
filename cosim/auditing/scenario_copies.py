"""The scenario is recorded twice, in `inputs/` and in the manifest."""

from collections.abc import Iterator, Mapping
from typing import Any

from cosim.auditing.findings import Doubt, Finding
from cosim.auditing.recorded import Key, Recorded
from cosim.auditing.tolerance import shown
from cosim.runs.contents import MANIFEST
from cosim.runs.formats import scenario_keys_added_after
from cosim.runs.stored_inputs import SCENARIO, resolved_scenario
from cosim.scenario.inputs import Inputs


def compare_scenarios(inputs: Inputs, recorded: Recorded, *, tables_follow_inputs: bool) -> Iterator[Doubt]:
    manifest = recorded.manifest
    absent = scenario_keys_added_after(manifest["format"])
    owners = {device.name: device.owner for device in inputs.network_devices()}
    changed = recorded.changed & {MANIFEST, SCENARIO}
    inputs_are_true = MANIFEST in changed if len(changed) == 1 else tables_follow_inputs
    for field, in_inputs in (("scenario", resolved_scenario(inputs)), ("seed", inputs.settings.seed)):
        for path, listed, used in unequal((field,), manifest.get(field), in_inputs):
            if path[-1] in absent and listed is None:
                continue
            message = (
                f"the copies of the scenario disagree: {'.'.join(path)} is recorded as "
                f"{shown(listed)} in {MANIFEST}, and as {shown(used)} in {SCENARIO}"
            )
            # Only a device's keys lie this deep: scenario, kind, name, key.
            owner = owners.get(path[2]) if len(path) > 3 else None
            file = MANIFEST if inputs_are_true else SCENARIO
            yield Doubt(Finding(None, owner, file, message), is_settled=inputs_are_true)


def unequal(path: Key, listed: Any, used: Any) -> Iterator[tuple[Key, Any, Any]]:
    if isinstance(used, list) and isinstance(listed, list) and len(used) == len(listed):
        for at, (ours, theirs) in enumerate(zip(used, listed, strict=True), 1):
            yield from unequal((*path, ours.get("name", str(at)) if isinstance(ours, dict) else str(at)), theirs, ours)
    elif isinstance(used, dict) and isinstance(listed, dict):
        for key in {**used, **listed}:
            yield from unequal((*path, key), listed.get(key), used.get(key))
    elif listed != used:
        listed, used = ("a table" if isinstance(value, Mapping | list) else value for value in (listed, used))
        yield path, listed, used
