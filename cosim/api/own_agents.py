"""Checking the agents that a user hands over, before anything is run."""

import copy
from collections.abc import Mapping

from cosim.errors import InputError, Mistake, suggest
from cosim.protocol import Agent
from cosim.scenario.inputs import Inputs

METHODS = ("offer", "deliver")


def check_agents(agents: Mapping[str, Agent], inputs: Inputs) -> None:
    if not isinstance(agents, Mapping):
        raise InputError(Mistake("agents", "", "it is not a dictionary", 'Write it like {"MG1": MyAgent()}.'))
    names = [microgrid.name for microgrid in inputs.microgrids]
    mistakes = []
    for name, agent in agents.items():
        missing = [method for method in METHODS if not callable(getattr(agent, method, None))]
        if name not in names:
            mistakes.append(Mistake("agents", "", f"there is no microgrid {name!r}", suggest(str(name), names)))
        elif isinstance(agent, type):
            mistakes.append(Mistake("agents", name, "this is a class", f"Give an object, as in {agent.__name__}()."))
        elif missing:
            mistakes.append(Mistake("agents", name, f"it has no method {missing[0]}", "Give it offer and deliver."))
        elif (first := next(other for other in agents if agents[other] is agent)) != name:
            mistakes.append(Mistake("agents", name, f"it is the same object as {first}'s", "Make one for each."))
    if mistakes:
        raise InputError(*mistakes)


def copied(agents: Mapping[str, Agent]) -> Mapping[str, Agent]:
    """An agent keeps its own state, so each control of a comparison starts from a copy."""
    try:
        return copy.deepcopy(dict(agents))
    except Exception as error:
        fix = "Give them a __deepcopy__ method, or call cosim.run for each control."
        raise InputError(Mistake("agents", "", f"they cannot be copied ({error!r})", fix)) from error
