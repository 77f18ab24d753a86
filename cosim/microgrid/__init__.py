"""A hybrid AC/DC microgrid: its parts, its MILP, and the offers and dispatches that come from it."""

import importlib
import sys


def _import_pyomo_lightly() -> None:
    """Pyomo imports all of `scipy.stats` as soon as it sees SciPy loaded, which takes most of a second.

    Shown no SciPy as it starts, it does so only when it needs SciPy itself, which our models never do.
    """
    scipy = importlib.import_module("scipy")
    del sys.modules["scipy"]
    try:
        importlib.import_module("pyomo.common.dependencies")
    finally:
        sys.modules["scipy"] = scipy


_import_pyomo_lightly()
