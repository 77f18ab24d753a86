"""Co-simulation of a day on a distribution network with hybrid AC/DC microgrids.

Only the names listed here are public.
"""

import importlib
from typing import TYPE_CHECKING, Any

from cosim.errors import InputError
from cosim.protocol import Agent, Bid, Delivery, Interval, Offer
from cosim.version import __version__

if TYPE_CHECKING:
    from cosim.api.networks import flow, init
    from cosim.api.registering import register
    from cosim.api.remote import agent
    from cosim.api.scenarios import Scenario, load_scenario
    from cosim.api.sharing import share
    from cosim.api.simulating import compare, run
    from cosim.api.stepping import Simulation, make_env
    from cosim.api.stored import audit, load_run, report
    from cosim.api.studying import load_study, optimise
    from cosim.api.sweeping import load_sweep, sweep
    from cosim.auditing.audit import Audit
    from cosim.runs.comparison import Comparison
    from cosim.runs.run import Run
    from cosim.runs.single_flow import Flow
    from cosim.stepping.views import Observation, Step
    from cosim.studies.study import Study
    from cosim.sweeps.sweep import Sweep

__all__ = [
    "Agent",
    "Audit",
    "Bid",
    "Comparison",
    "Delivery",
    "Flow",
    "InputError",
    "Interval",
    "Observation",
    "Offer",
    "Run",
    "Scenario",
    "Simulation",
    "Step",
    "Study",
    "Sweep",
    "__version__",
    "agent",
    "audit",
    "compare",
    "flow",
    "init",
    "load_run",
    "load_scenario",
    "load_study",
    "load_sweep",
    "make_env",
    "optimise",
    "register",
    "report",
    "run",
    "share",
    "sweep",
]


# Loaded on first use, so that `cosim --help` imports none of the numeric stack.
_MODULES = {
    "Audit": "auditing.audit",
    "Comparison": "runs.comparison",
    "Flow": "runs.single_flow",
    "Observation": "stepping.views",
    "Run": "runs.run",
    "Scenario": "api.scenarios",
    "Simulation": "api.stepping",
    "Step": "stepping.views",
    "Study": "studies.study",
    "Sweep": "sweeps.sweep",
    "agent": "api.remote",
    "audit": "api.stored",
    "compare": "api.simulating",
    "flow": "api.networks",
    "init": "api.networks",
    "load_run": "api.stored",
    "load_scenario": "api.scenarios",
    "load_study": "api.studying",
    "load_sweep": "api.sweeping",
    "make_env": "api.stepping",
    "optimise": "api.studying",
    "register": "api.registering",
    "report": "api.stored",
    "run": "api.simulating",
    "share": "api.sharing",
    "sweep": "api.sweeping",
}


def __getattr__(name: str) -> Any:
    if name not in _MODULES:
        raise AttributeError(f"module 'cosim' has no attribute {name!r}")
    return getattr(importlib.import_module(f"cosim.{_MODULES[name]}"), name)


def __dir__() -> list[str]:
    return __all__
