"""Simulating a day, under one control or under each."""

import datetime
from collections.abc import Iterable, Iterator, Mapping, Sequence
from functools import partial
from pathlib import Path
from typing import Any

from cosim.api.own_agents import AgentLike, made_agents
from cosim.api.remote import Progress, run_with_remote, with_remote
from cosim.api.scenarios import ProfileLike, ScenarioLike, load_scenario
from cosim.errors import InputError, Mistake, Option, collecting, spelled, suggest
from cosim.registry import CONTROLS, DEFAULT_CONTROL, EXTERNAL_CONTROL, our_controls
from cosim.reporting import GALLERY
from cosim.runs.comparison import Comparison, comparison_files
from cosim.runs.contents import render
from cosim.runs.folder import check_destination, write_results
from cosim.runs.own_files import RUN_FILES, comparison_file_names
from cosim.runs.run import Run, StrPath
from cosim.scenario.inputs import Inputs
from cosim.second_process import Answers, ask, import_ahead
from cosim.simulation.controls import Control, search_of
from cosim.simulation.scouting import with_scout
from cosim.simulation.simulation import Simulation, run_to_the_end
from cosim.stepping.stepper import Controller, Stepper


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
    agents: Mapping[str, AgentLike] | None = None,
    remote: str | Iterable[str] = (),
    listen: str | None = None,
    broker: str | None = None,
    wait_seconds: float = 30.0,
    progress: Progress | None = None,
) -> Run:
    """Simulate a day. The arguments that are not listed here are those of `load_scenario`.

    Args:
        control: "vvc" for volt/var control, "local" to let each device answer its own voltage, or "off" to leave
            every device at its baseline.
        out: The run folder to write. Without it nothing is written.
        force: Replace an earlier run in `out`.
        report: Also draw `report.html` and its figures into `out`.
        agents: Your own `Agent` for any of the microgrids, by name, or a function that makes it. `compare` gives
            each control a copy or a new one.
        remote: The microgrids that `cosim.agent`, or any HELICS federate, runs in another process.
        listen: Where to start a broker for them, as HOST:PORT. By default on this machine alone.
        broker: One that is already running, to join in its place.
        wait_seconds: How long they may take to join, and to give each answer.
        progress: Called with the number of intervals done and their total.

    Raises:
        InputError: For bad input, a microgrid that cannot serve its load, or a folder that cannot be written.
    """
    mistakes = list[Mistake]()
    with collecting(mistakes):
        checked_control(control)
    if report and out is None:
        mistakes.append(Mistake("report", "", "there is no folder to write it to", "Give out as well."))
    options = {"seed": seed, "optimiser": optimiser, "profile": profile, "date": date, "step": step, "set": set}
    inputs, folder = _prepare(scenario, {**options, "network": network, "days": days}, out, RUN_FILES, force, mistakes)
    voices = made_agents(agents, inputs)
    inputs = with_remote(inputs, remote, voices)

    has_remote = any(microgrid.remote for microgrid in inputs.microgrids)
    chosen = CONTROLS[control]
    if not has_remote and not _has_users_code(inputs, agents):
        chosen = with_scout(inputs, chosen)
    if report:
        import_ahead(GALLERY)

    if has_remote:
        day = run_with_remote(inputs, chosen, voices, listen, broker, wait_seconds, progress)
    elif listen is not None or broker is not None:
        option = Option("broker" if listen is None else "listen")
        raise InputError(Mistake(option, "", "no microgrid runs elsewhere", f"Name one with {spelled('remote')}."))
    else:
        day = run_to_the_end(Simulation(inputs, chosen, voices), progress)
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
    agents: Mapping[str, AgentLike] | None = None,
    controller: Controller | None = None,
    progress: Progress | None = None,
) -> Comparison:
    """Simulate the same day under each control. The other arguments are those of `run`.

    With `out`, each control's run folder is written inside it, and beside them one report on all.

    Args:
        controller: Your own, as a further run named "external". It is a function from an `Observation` to the orders
            for `Simulation.step`.
    """
    options = {"seed": seed, "optimiser": optimiser, "profile": profile, "date": date, "step": step, "set": set}
    mistakes = list[Mistake]()
    if controller is not None and not callable(controller):
        fix = "Give one that takes an observation, and returns orders."
        mistakes.append(Mistake("controller", "", f"{repr(controller)[:60]} is not a function", fix))
    names = [*our_controls(), *([] if controller is None else [EXTERNAL_CONTROL])]
    options |= {"network": network, "days": days}
    inputs, folder = _prepare(scenario, options, out, comparison_file_names(names), force, mistakes)
    search_of(inputs)  # A missing library is found before the other controls have taken their time.

    # The user's comes first, since it is the likeliest to fail.
    here = {name: CONTROLS[name] for name in sorted(names, key=lambda name: name != EXTERNAL_CONTROL)}
    elsewhere = Answers()
    if not _has_users_code(inputs, agents):
        here = {name: with_scout(inputs, control) for name, control in here.items()}
        elsewhere = ask(f"{__name__}:_simulate_each", inputs, [name for name in here if not here[name].steers])
    if elsewhere.are_coming:
        here = {name: control for name, control in here.items() if control.steers}
    if report:
        import_ahead(GALLERY)

    def overall(earlier_runs: int, done: int, total: int) -> None:
        if progress:
            progress(earlier_runs * total + done, len(here) * total)

    files = {}
    for number, (name, control) in enumerate(here.items()):
        simulation = Simulation(inputs, control, made_agents(agents, inputs, copies=True))
        own_step = (
            partial(_step_by, controller, Stepper(simulation)) if controller and name == EXTERNAL_CONTROL else None
        )
        files[name] = render(run_to_the_end(simulation, partial(overall, number), own_step))
    files |= {name: given for name in names if name not in here and (given := elsewhere.take(name))}
    files.update(_simulate_each(inputs, [name for name in names if name not in files]))
    runs = {name: Run(files[name], folder and folder / name) for name in names}
    comparison = Comparison(runs, folder)
    if folder:
        page = _report(list(runs.values()), list(comparison.summary.values())) if report else {}
        write_results(comparison_files(comparison) | page, folder, force=force)
    return comparison


def checked_control(name: str) -> Control:
    if name not in our_controls():
        raise InputError(
            Mistake(Option("control"), "", f"{name!r} is not a control", suggest(str(name), our_controls()))
        )
    return CONTROLS[name]


def _has_users_code(inputs: Inputs, agents: object) -> bool:
    """It stays in this process, where what it prints is seen, and is called no more often than it must be."""
    return bool(agents or inputs.registered_plugins or inputs.own_algorithm)


def _simulate_each(inputs: Inputs, controls: Sequence[str]) -> Iterator[tuple[str, dict[str, bytes]]]:
    for name in controls:
        yield name, render(run_to_the_end(Simulation(inputs, CONTROLS[name])))


def _step_by(controller: Controller, stepper: Stepper) -> None:
    stepper.step(controller(stepper.observe()))


def _prepare(
    scenario: ScenarioLike,
    options: Mapping[str, Any],
    out: StrPath | None,
    names: Sequence[str],
    force: bool,
    mistakes: list[Mistake],
) -> tuple[Inputs, Path | None]:
    folder = None if out is None else Path(out).expanduser()
    with collecting(mistakes):
        inputs = load_scenario(scenario, **options)._inputs
    if folder:
        with collecting(mistakes):
            check_destination(folder, names, force=force)
    if mistakes:
        raise InputError(*mistakes)
    return inputs, folder


def _report(runs: Sequence[Run], summaries: Sequence[Mapping[str, Any]]) -> dict[str, bytes]:
    from cosim.reporting.pages import report_files  # Only here, so that a run without a page does not pay for it.

    return report_files(runs, summaries)
