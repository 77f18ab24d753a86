"""The page of a scenario, and removing a device from it."""

from collections.abc import Mapping, Sequence
from typing import Any

from fastapi import Response

from cosim.inputs.bundled import bundled
from cosim.registry import OPTIMISERS
from cosim.service.backend import Backend, TheBackend
from cosim.service.pages.charts import MAX_PLOTS, Axis, Chart, FeederPicture
from cosim.service.pages.drafts import BY_PROFILE, SETTINGS, Draft, DraftAfterForm, draft_of, repeated_tables, save
from cosim.service.pages.fields import Fields
from cosim.service.pages.forms import as_text, label_of, texts_of
from cosim.service.pages.once import page_router
from cosim.service.pages.panes import short_times
from cosim.service.pages.rendering import go_to, render
from cosim.service.problems import Fault, Problem
from cosim.service.views import ScenarioReading

NOT_REMOVED = "Nothing was removed."

router = page_router("/scenarios/{id}")


@router.get("")
async def scenario_page(id: str, backend: TheBackend) -> Response:
    return await show_scenario(backend, id, {})


@router.post("/remove")
async def remove(draft: DraftAfterForm, fields: Fields, backend: TheBackend) -> Response:
    if draft.table not in repeated_tables():
        raise Problem(404, "Only a device can be removed.")
    if fields.get("_version") != draft.version:
        heading = f"{NOT_REMOVED} The scenario was changed elsewhere, and this is how it stands now."
        return await show_scenario(backend, draft.id, {}, heading, status=409)
    key, table = draft.locate()
    del draft.data[draft.table][key[1]]
    if not draft.data[draft.table]:
        del draft.data[draft.table]
    try:
        return go_to(f"/scenarios/{await _save_without_unused_profiles(backend, draft)}#devices")
    except Problem as problem:
        faults = [_as_obstacle(fault, draft, str(table.get("name"))) for fault in problem.faults_or_raise()]
        return await show_scenario(backend, draft.id, {}, f"{NOT_REMOVED} Other parts of the scenario need it:", faults)


async def _save_without_unused_profiles(backend: Backend, draft: Draft) -> str:
    """The options of a profile that only the removed device used have to go with it."""
    try:
        return await save(backend, draft)
    except Problem as problem:
        unused = [each.key for each in problem.refusal.errors if len(each.key) == 2 and each.key[0] in BY_PROFILE]
        if not unused:
            raise
    for title, name in unused:
        draft.data[str(title)].pop(name, None)
    return await save(backend, draft)


def _as_obstacle(fault: Fault, draft: Draft, removed: str) -> Fault:
    """The check speaks of a name that is unknown, which to the user it is not yet."""
    if fault.key[:1] != ["fault"] or fault.key[2:] != ["device"]:
        return fault
    scripted = draft.data["fault"][fault.key[1]]
    cause = f"one of kind {scripted['kind']} befalls {removed}"
    return Fault(field="Faults", cause=cause, fix="Remove that fault first, or give it another device.")


async def show_scenario(
    backend: Backend,
    scenario: str,
    typed: Mapping[str, str],
    heading: str = "",
    faults: Sequence[Fault] = (),
    status: int = 422,
) -> Response:
    """With a `heading` if something could not be done."""
    draft = await draft_of(scenario, backend)
    reading = await backend.library.read_scenario(scenario)
    own = None if scenario in bundled("scenario") else backend.library.upload(scenario)
    upload_notes = own.notes if own else ()
    return render(
        "scenario.html",
        status if heading else 200,
        draft=draft,
        reading=reading,
        own=own,
        notes=list(dict.fromkeys([*upload_notes, *reading.notes])),
        feeder=FeederPicture(reading.network.sketch, reading.network.v_pu, reading.tolerance_pu),
        chart=_profiles_chart(reading),
        devices=_devices(reading.document),
        settings=_settings(reading.document),
        kinds={kind: label_of(kind) for kind in repeated_tables()},
        optimisers=list(OPTIMISERS),
        typed=typed,
        heading=heading,
        faults=faults,
    )


def _devices(document: Mapping[str, Any]) -> list[dict[str, Any]]:
    rows = []
    for kind, schema in repeated_tables().items():
        for at, table in enumerate(document.get(kind, ())):
            own = {key: as_text(table.get(key, "")) for key in ("name", "bus", "owner")}
            keys = [
                f"{key} = {text}" for key, text in texts_of(schema, table).items() if key not in own and "." not in key
            ]
            sides = {side.upper(): table[side] for side in ("ac", "dc") if table.get(side)}
            keys += [f"{side}: {', '.join(parts)}" for side, parts in sides.items()]
            rows.append({**own, "table": kind, "item": at, "keys": "; ".join(keys)})
    return rows


def _settings(document: Mapping[str, Any]) -> list[tuple[str, str, str]]:
    """Each table, its title, and the keys that it has."""
    return [
        (table, title, "; ".join(f"{key} = {as_text(value)}" for key, value in document.get(table, {}).items()))
        for table, (title, _) in SETTINGS.items()
    ]


def _profiles_chart(reading: ScenarioReading) -> Chart | None:
    if not (shown := list(reading.profiles.items())[:MAX_PLOTS]):
        return None
    y = Axis.around("Factor", [0.0, *(value for _, values in shown for value in values)])
    chart = Chart("The profiles as they are used", Axis.of_names("", short_times(reading.starts)), y)
    for number, (name, values) in enumerate(shown):
        chart.steps(f"series-{number}", range(len(values) + 1), values, name)
    return chart
