"""What a command may do to start sooner, since the process is its own. The library does none of it to its host."""

import atexit
import gc
import importlib
import sys

OBJECTS_BETWEEN_COLLECTIONS = 500_000  # More than a day and its libraries make.


def spare_the_collector() -> None:
    """The libraries make many lasting objects, which it would walk again and again, and at exit."""
    gc.set_threshold(OBJECTS_BETWEEN_COLLECTIONS)
    atexit.register(gc.freeze)


def spare_scipy_stats() -> None:
    """Pyomo imports `scipy.stats` if it finds SciPy loaded or sees it being loaded. Our models never need that."""
    scipy = importlib.import_module("scipy")
    del sys.modules["scipy"]
    try:
        importlib.import_module("pyomo.common.dependencies")
    finally:
        sys.modules["scipy"] = scipy
