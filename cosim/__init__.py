"""Co-simulation of a day on a distribution network with hybrid AC/DC microgrids.

Only the names listed here are public.
"""

from typing import TYPE_CHECKING, Any

from cosim.errors import InputError
from cosim.version import __version__

if TYPE_CHECKING:
    from cosim.api import Scenario, load_run, load_scenario, run
    from cosim.runs.run import Run

__all__ = ["InputError", "Run", "Scenario", "__version__", "load_run", "load_scenario", "run"]


def __getattr__(name: str) -> Any:
    # Loaded on first use, so that `cosim --help` imports none of the numeric stack.
    if name in __all__:
        from cosim import api

        return getattr(api, name)
    raise AttributeError(f"module 'cosim' has no attribute {name!r}")


def __dir__() -> list[str]:
    return __all__
