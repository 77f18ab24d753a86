"""What a command may do to start sooner, since the process is its own. The library does none of it to its host."""

import importlib
import sys


def spare_scipy_stats() -> None:
    """Pyomo imports `scipy.stats` if it finds SciPy loaded or sees it being loaded. Our models never need that."""
    scipy = importlib.import_module("scipy")
    del sys.modules["scipy"]
    try:
        importlib.import_module("pyomo.common.dependencies")
    finally:
        sys.modules["scipy"] = scipy
