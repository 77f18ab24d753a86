"""Checking the agents that a user hands over, before anything is run."""

import copy
from collections.abc import Callable, Mapping
from typing import Any

from cosim.errors import InputError, Mistake, suggest
from cosim.microgrid.voices import PythonVoice, Voice
from cosim.protocol import Agent
from cosim.scenario.inputs import Inputs

METHODS = ("offer", "deliver")

AgentLike = Agent | Callable[[], Agent]


def made_agents(given: Mapping[str, AgentLike] | None, inputs: Inputs, *, copies: bool = False) -> dict[str, Voice]:
    """An agent keeps its own state. So where there are several runs, each gets a copy, or a new one from a factory."""
    if not isinstance(given, Mapping | None):
        raise InputError(Mistake("agents", "", "it is not a dictionary", 'Write it like {"MG1": MyAgent()}.'))
    given = given or {}
    names = [microgrid.name for microgrid in inputs.microgrids]
    if unknown := [name for name in given if name not in names]:
        raise InputError(
            *(Mistake("agents", "", f"there is no microgrid {name!r}", suggest(str(name), names)) for name in unknown)
        )
    return voices_of(given, copies=copies)


def voices_of(given: Mapping[str, AgentLike], *, copies: bool = False) -> dict[str, Voice]:
    objects = {name: each for name, each in given.items() if not _is_factory(each)}
    objects = _copied(objects) if copies else objects
    agents = {name: objects[name] if name in objects else _made(name, each) for name, each in given.items()}
    mistakes = []
    for name, agent in agents.items():
        if missing := [method for method in METHODS if not callable(getattr(agent, method, None))]:
            mistakes.append(Mistake("agents", name, f"it has no method {missing[0]}", "Give it offer and deliver."))
        elif (first := next(other for other in agents if agents[other] is agent)) != name:
            mistakes.append(Mistake("agents", name, f"it is the same object as {first}'s", "Make one for each."))
    if mistakes:
        raise InputError(*mistakes)
    return {name: PythonVoice(agent) for name, agent in agents.items()}


def _made(name: str, given: Any) -> Any:
    try:
        return given() if _is_factory(given) else given
    except Exception as error:
        fix = "Give an agent, or a function without arguments that makes one."
        raise InputError(Mistake("agents", name, f"making it raised {repr(error)[:200]}", fix)) from error


def _is_factory(given: object) -> bool:
    return isinstance(given, type) or (callable(given) and not any(hasattr(given, method) for method in METHODS))


def _copied(agents: dict[str, Any]) -> dict[str, Any]:
    try:
        return copy.deepcopy(agents)
    except Exception as error:
        fix = 'Give a function that makes each, as in {"MG1": lambda: MyAgent()}.'
        raise InputError(Mistake("agents", "", f"they cannot be copied ({error!r})", fix)) from error
