"""The page of a file of profiles: how it is read, and using it in a scenario."""

from collections.abc import Iterator, Mapping
from typing import Any

from fastapi import Response

from cosim.durations import duration
from cosim.inputs.bundled import catalogue
from cosim.inputs.profiles.settings import ProfileSettings
from cosim.service.backend import Backend, TheBackend
from cosim.service.pages.charts import MAX_PLOTS, Axis, Chart
from cosim.service.pages.drafts import draft_of, save_changes
from cosim.service.pages.fields import Fields
from cosim.service.pages.forms import build_form, table_of
from cosim.service.pages.once import page_router
from cosim.service.pages.rendering import MAX_OFFERED, go_to, render
from cosim.service.problems import Fault, Problem
from cosim.service.records import Upload
from cosim.service.views import Column, ProfileReading, ScenarioReading

GREATEST_FACTOR = 2
OF_USE_ONLY = ("file", "scaling")
WITH_FIELDS_OF_THEIR_OWN = ("sheet", "column", "date")

router = page_router()


@router.post("/uploads/{id}/use")
async def use_profile(id: str, fields: Fields, backend: TheBackend) -> Response:
    found = backend.library.upload(id, "profile")
    try:
        scenario = await _use(backend, found, fields)
    except Problem as problem:
        return await show_profile(backend, found, fields, problem.faults_or_raise())
    return go_to(f"/scenarios/{scenario}#profiles")


async def _use(backend: Backend, found: Upload, fields: Mapping[str, str]) -> str:
    name = fields.get("as", "").strip()
    keys = table_of(ProfileSettings, fields, {}) | {"file": found.id}
    options = {key: value for key, value in keys.items() if key not in OF_USE_ONLY}
    file = await backend.library.read_profile(found.id, options)
    if "date" in options or "day" in options:  # A quiet day of measurements could pass for factors.
        file = await backend.library.read_profile(found.id, options | {"date": None, "day": None})
    if not _holds_factors(file):
        keys.setdefault("scaling", "peak")

    draft = await draft_of(fields.get("scenario", ""), backend)
    scenario = await backend.library.read_scenario(draft.id)
    problem = None
    for own, changes in _ways_to_use(keys, file, scenario, is_date_held=_is_date_held(scenario, name)):
        # Without a name, each of the scenario's profiles is taken from the column that is called like it.
        profiles = draft.data.get("profiles", {}) | {name: own} if name else own
        try:
            return await save_changes(backend, draft, set={"profiles": profiles, **changes})
        except Problem as error:
            error.faults_or_raise()
            problem = error
    assert problem, "there is always a way to try"
    raise problem


def _holds_factors(file: ProfileReading) -> bool:
    return all(column.unit in (None, "pu") and (column.peak or 0) <= GREATEST_FACTOR for column in file.columns)


def _is_date_held(scenario: ScenarioReading, replaced: str) -> bool:
    """Whether a profile that stays would move with the scenario's date."""
    if replaced:
        return bool(set(scenario.dated_profiles) - {replaced})
    has_others = "element_profiles" in scenario.document or scenario.document["network"].get("own_profiles")
    return bool(scenario.dated_profiles and has_others)


def _ways_to_use(
    keys: dict[str, Any], file: ProfileReading, scenario: ScenarioReading, *, is_date_held: bool
) -> Iterator[tuple[dict[str, Any], dict[str, Any]]]:
    """The profile's table and the scenario's other changes, best first."""
    own = {key: value for key, value in keys.items() if key != "date"}
    day = keys.get("date") or keys.get("day")
    can_drop_date = "date" in scenario.document.get("time", {}) and not is_date_held
    undating = [{}, {"time.date": None}] if can_drop_date else [{}]
    if day is None:
        yield from ((own, changes) for changes in undating)
        day = file.peak_day or (file.facts["start"][:10] if file.facts["calendar"] == "dated" else None)
    if isinstance(day, int):
        yield from ((own | {"day": day}, changes) for changes in undating)
    elif day and not is_date_held:
        yield own, {"time.date": day}
    elif day:
        yield own if scenario.starts[0].startswith(day) else own | {"date": day}, {}


async def show_profile(backend: Backend, found: Upload, typed: Mapping[str, str], faults: list[Fault]) -> Response:
    texts = {key: text for key, text in typed.items() if key in ProfileSettings.model_fields and key not in OF_USE_ONLY}
    form = build_form(ProfileSettings, texts, without=(*OF_USE_ONLY, *WITH_FIELDS_OF_THEIR_OWN))
    reading = None
    try:
        reading = await backend.library.read_profile(found.id, table_of(ProfileSettings, texts, {}))
    except Problem as problem:
        faults = problem.faults_or_raise()
        for fault in faults:
            if fault.field in texts and fault.field not in WITH_FIELDS_OF_THEIR_OWN:
                form.show(fault, fault.field)
    own = backend.store.uploads(MAX_OFFERED, kind="scenario").items
    columns = [*(reading.column_names if reading else ()), *filter(None, [typed.get("column")])]
    return render(
        "profile.html",
        422 if faults else 200,
        upload=found,
        reading=reading,
        facts=_facts(reading) if reading else {},
        charts=[_column_chart(reading, column) for column in reading.columns[:MAX_PLOTS]] if reading else [],
        form=form,
        typed=typed,
        sheets=await backend.library.read_sheets(found.id),
        columns=list(dict.fromkeys(columns)),
        usual_scaling="1" if reading and _holds_factors(reading) else "peak",
        greatest_factor=GREATEST_FACTOR,
        scenarios={each.id: each.name for each in own} | catalogue()["scenarios"],
        faults=faults,
    )


def _facts(reading: ProfileReading) -> dict[str, str]:
    facts = reading.facts
    gaps = list(dict.fromkeys(span for spans in facts["gaps"].values() for span in spans))
    stamps = f"; a time is its interval's {facts['stamps']}" if facts["stamps"] else ""
    return {
        **({"Sheet": reading.sheet} if reading.sheet else {}),
        "Layout": facts["layout"] + (f"; {facts['separator']}s between cells" if facts["separator"] else ""),
        "Times": (", ".join(facts["time_columns"]) or "none") + stamps,
        "Zone": facts["zone"] or "not stated",
        "Step": duration(round(60 * facts["step_minutes"])),
        "Span": f"{facts['start']} to {facts['end']}, {reading.intervals:,} intervals",
        "Clock changes": "; ".join(f"{each['hours']:+g} h at {each['at']}" for each in facts["clock_changes"][:4])
        or "none",
        "Gaps": "; ".join(gaps[:4]) + (f" and {len(gaps) - 4} more" if len(gaps) > 4 else "") or "none",
    }


def _column_chart(reading: ProfileReading, column: Column) -> Chart:
    count = len(column.lows)
    label = "The rows in order; times without a row are skipped" if any(reading.facts["gaps"].values()) else ""
    x = Axis(label, 0, count, [(0, reading.facts["start"][:16]), (count, reading.facts["end"][:16])])
    chart = Chart(column.name, x, Axis.around(column.unit or "Unit not stated", [0.0, column.least, column.peak]))
    pairs = enumerate(zip(column.lows, column.highs, strict=True))
    chart.line("series-0", (point for at, (low, high) in pairs for point in ((at, low), (at + 1, high))))
    return chart
