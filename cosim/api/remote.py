"""A run with microgrids in other processes, and such a process."""

import datetime
from collections.abc import Callable, Iterable, Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any

from cosim.api.own_agents import AgentLike, voices_of
from cosim.api.scenarios import ProfileLike, ScenarioLike, changed_document, document_of
from cosim.errors import InputError, Mistake, Option, collecting, require_extra, spelled, suggest
from cosim.federation.addresses import checked_wait, read_address
from cosim.inputs.own_site import read_own_site
from cosim.microgrid.voices import Voice
from cosim.runs.agent_folder import AGENT_FILES
from cosim.runs.folder import check_destination, write_results
from cosim.runs.run import StrPath
from cosim.scenario.inputs import Inputs
from cosim.schema import clean_label
from cosim.simulation.controls import Control
from cosim.simulation.history import Day
from cosim.simulation.simulation import Simulation, run_to_the_end

WAITS_FOR_THE_OTHERS = 6  # The DNO begins only once every agent has joined.

Progress = Callable[[int, int], None]


def agent(
    scenario: ScenarioLike,
    *,
    microgrid: str | None = None,
    broker: str | None = None,
    wait_seconds: float = 10.0,
    out: StrPath | None = None,
    force: bool = False,
    seed: int | None = None,
    profile: ProfileLike = None,
    date: str | datetime.date | None = None,
    set: Mapping[str, Any] | None = None,
    controller: AgentLike | None = None,
    progress: Progress | None = None,
) -> dict[str, Any]:
    """Run one microgrid for a DNO in another process, on that DNO's date and step. The others are as for `run`.

    Args:
        scenario: The owner's file. It needs only the microgrid and its profiles.
        microgrid: Its name, if the file has several.
        broker: Where the DNO's broker listens, as HOST:PORT. By default on this machine.
        wait_seconds: How long to wait for the broker. The DNO's first message may take six times as long.
        out: The folder for its own tables. They are written even if the run ends early.
        controller: An `Agent` of your own, in the place of our MILP.

    Returns:
        Its `payment`, `cost`, `extra_cost` and `net_gain`, as `cosim agent --json` prints them.

    Raises:
        InputError: For bad input, or if the DNO cannot be reached or ends the run early.
    """
    require_extra("helics", "cosim agent", "helics")
    mistakes = list[Mistake]()
    folder = None if out is None else Path(out).expanduser()
    with collecting(mistakes):
        document = changed_document(document_of(scenario), mistakes, seed=seed, profile=profile, date=date, set=set)
        site = read_own_site(document, microgrid)
    with collecting(mistakes):
        address = read_address(broker, Option("broker"))
        wait_s = checked_wait(wait_seconds)
    if folder:
        with collecting(mistakes):
            check_destination(folder, AGENT_FILES, force=force)
    if mistakes:
        raise InputError(*mistakes)
    name = site.microgrid.name
    voice = None if controller is None else voices_of({name: controller})[name]
    from cosim.federation.answering import Answering
    from cosim.federation.federate import join

    with join(name, address, wait_s) as federate:
        answering = Answering(federate, site, voice, has_own_seed=seed is not None)
        try:
            answering.take_part(WAITS_FOR_THE_OTHERS * wait_s, progress)
        finally:
            if folder and answering.books and answering.books.records:
                write_results(answering.books.files(), folder, force=force)
    assert answering.books, "only an error ends it before the day has begun"
    return answering.books.summary()


def with_remote(inputs: Inputs, remote: str | Iterable[str], agents: Iterable[str]) -> Inputs:
    """Without the models of those that run elsewhere, or the profiles that only those follow."""
    names = [clean_label(str(name)) for name in ([remote] if isinstance(remote, str) else remote)]
    known = [each.name for each in inputs.microgrids]
    mistakes = [
        Mistake(Option("remote"), "", f"there is no microgrid {name!r}", suggest(name, known))
        for name in names
        if name not in known
    ]
    microgrids = tuple(each.as_remote() if each.remote or each.name in names else each for each in inputs.microgrids)
    mistakes += [
        Mistake("agents", each.name, "it runs in another process", "Leave it out of one of the two.")
        for each in microgrids
        if each.remote and each.name in agents
    ]
    if mistakes:
        raise InputError(*mistakes)
    if not any(each.remote for each in microgrids):
        return inputs
    used = {*inputs.network_profiles, *(use.profile for each in microgrids for use in each.profile_uses())}
    profiles = inputs.profiles.only([name for name in inputs.profiles.values if name in used])
    return replace(inputs, microgrids=microgrids, profiles=profiles)


def run_with_remote(
    inputs: Inputs,
    control: Control,
    voices: Mapping[str, Voice],
    listen: str | None,
    broker: str | None,
    wait_seconds: float,
    progress: Progress | None,
) -> Day:
    if listen is not None and broker is not None:
        fix = f"Give {spelled('listen')} to start a broker, or {spelled('broker')} to join one."
        raise InputError(Mistake(Option("listen"), "", "another broker is named too", fix))
    address = read_address(listen, Option("listen")) if broker is None else read_address(broker, Option("broker"))
    wait_s = checked_wait(wait_seconds)
    require_extra("helics", "a remote microgrid", "helics")
    from cosim.federation.hosting import remote_voices

    with remote_voices(inputs, control, address, wait_s, has_own_broker=broker is None) as remote:
        simulation = Simulation(inputs, control, {**voices, **remote})

        def step() -> None:
            record = simulation.advance()
            for voice in remote.values():
                voice.pay(len(simulation.records) - 1, record)

        day = run_to_the_end(simulation, progress, step)
    return replace(day, notes=[f"{name}: {voice.failure}." for name, voice in remote.items() if voice.failure])
