"""Simulating a day, under one control or under each."""

import datetime
from collections.abc import Callable, Mapping, Sequence
from functools import partial
from pathlib import Path
from typing import Any

from cosim.api.own_agents import check_agents, copied
from cosim.api.scenarios import ProfileLike, ScenarioLike, load_scenario
from cosim.errors import InputError, Mistake, Option, collecting, suggest
from cosim.protocol import Agent
from cosim.registry import CONTROLS, DEFAULT_CONTROL
from cosim.runs.comparison import Comparison, comparison_files
from cosim.runs.contents import render
from cosim.runs.folder import check_destination, write_results
from cosim.runs.own_files import RUN_FILES, comparison_file_names
from cosim.runs.run import Run, StrPath
from cosim.scenario.inputs import Inputs
from cosim.simulation.controls import search_of
from cosim.simulation.simulation import Simulation, run_to_the_end

Progress = Callable[[int, int], None]


def run(
    scenario: ScenarioLike,
    *,
    control: str = DEFAULT_CONTROL,
    out: StrPath | None = None,
    force: bool = False,
    report: bool = False,
    network: StrPath | Mapping[str, Any] | None = None,
    seed: int | None = None,
    optimiser: str | object | None = None,
    profile: ProfileLike = None,
    date: str | datetime.date | None = None,
    step: str | None = None,
    days: int | None = None,
    set: Mapping[str, Any] | None = None,
    agents: Mapping[str, Agent] | None = None,
    progress: Progress | None = None,
) -> Run:
    """Simulate a day. The arguments that are not listed here are those of `load_scenario`.

    Args:
        control: "vvc" for volt/var control, "local" to let each device answer its own voltage, or "off" to leave
            every device at its baseline.
        out: The run folder to write. Without it nothing is written.
        force: Replace an earlier run in `out`.
        report: Also draw `report.html` and its figures into `out`.
        agents: Your own `Agent` for any of the microgrids, by name. `compare` gives each control a copy of it.
        progress: Called with the number of intervals done and their total.

    Raises:
        InputError: For bad input, a microgrid that cannot serve its load, or a folder that cannot be written.
    """
    mistakes = []
    if control not in CONTROLS:
        mistakes.append(
            Mistake(Option("control"), "", f"{control!r} is not a control", suggest(str(control), CONTROLS))
        )
    if report and out is None:
        mistakes.append(Mistake("report", "", "there is no folder to write it to", "Give out as well."))
    options = {"seed": seed, "optimiser": optimiser, "profile": profile, "date": date, "step": step, "set": set}
    inputs, folder = _prepare(
        scenario, {**options, "network": network, "days": days}, agents, out, RUN_FILES, force, mistakes
    )

    day = run_to_the_end(Simulation(inputs, CONTROLS[control], agents), progress)
    result = Run(render(day), folder)
    if folder:
        write_results({**result._files, **(_report([result], [result.summary]) if report else {})}, folder, force=force)
    return result


def compare(
    scenario: ScenarioLike,
    *,
    out: StrPath | None = None,
    force: bool = False,
    report: bool = True,
    network: StrPath | Mapping[str, Any] | None = None,
    seed: int | None = None,
    optimiser: str | object | None = None,
    profile: ProfileLike = None,
    date: str | datetime.date | None = None,
    step: str | None = None,
    days: int | None = None,
    set: Mapping[str, Any] | None = None,
    agents: Mapping[str, Agent] | None = None,
    progress: Progress | None = None,
) -> Comparison:
    """Simulate the same day under each control. The arguments are those of `run`.

    With `out`, each control's run folder is written inside it, and beside them one report on all.
    """
    options = {"seed": seed, "optimiser": optimiser, "profile": profile, "date": date, "step": step, "set": set}
    inputs, folder = _prepare(
        scenario, {**options, "network": network, "days": days}, agents, out, comparison_file_names(), force, []
    )
    search_of(inputs)  # A missing library is found before the other controls have taken their time.

    def overall(earlier_runs: int, done: int, total: int) -> None:
        if progress:
            progress(earlier_runs * total + done, len(CONTROLS) * total)

    runs = {}
    for number, (name, control) in enumerate(CONTROLS.items()):
        day = run_to_the_end(Simulation(inputs, control, copied(agents or {})), partial(overall, number))
        runs[name] = Run(render(day), folder and folder / name)
    comparison = Comparison(runs, folder)
    if folder:
        page = _report(list(runs.values()), list(comparison.summary.values())) if report else {}
        write_results(comparison_files(comparison) | page, folder, force=force)
    return comparison


def _prepare(
    scenario: ScenarioLike,
    options: Mapping[str, Any],
    agents: Mapping[str, Agent] | None,
    out: StrPath | None,
    names: Sequence[str],
    force: bool,
    mistakes: list[Mistake],
) -> tuple[Inputs, Path | None]:
    folder = None if out is None else Path(out).expanduser()
    with collecting(mistakes):
        inputs = load_scenario(scenario, **options)._inputs
        check_agents(agents or {}, inputs)
    if folder:
        with collecting(mistakes):
            check_destination(folder, names, force=force)
    if mistakes:
        raise InputError(*mistakes)
    return inputs, folder


def _report(runs: Sequence[Run], summaries: Sequence[Mapping[str, Any]]) -> dict[str, bytes]:
    from cosim.reporting.pages import report_files  # Only here, so that a run without a page does not pay for it.

    return report_files(runs, summaries)
