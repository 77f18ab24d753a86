"""The plug-ins of installed packages, which name themselves in the entry points `cosim.plugins`."""

import functools
import logging
from contextvars import ContextVar
from importlib.metadata import entry_points

log = logging.getLogger(__name__)

GROUP = "cosim.plugins"

loading_version: ContextVar[str | None] = ContextVar("loading_version", default=None)  # Of the package being loaded.


@functools.cache
def load_installed() -> None:
    """An entry is a module that registers its plug-ins as it is imported, or a function that does."""
    if loading_version.get():  # A package may load a scenario as it is imported.
        return
    for entry in entry_points(group=GROUP):
        token = loading_version.set(entry.dist.version if entry.dist else "unknown")
        try:
            loaded = entry.load()
            if callable(loaded):
                loaded()
        except Exception as error:  # One broken package must not stop the runs that do not use it.
            log.warning("The plug-ins of %s cannot be loaded: %s", entry.value, repr(error)[:300])
        finally:
            loading_version.reset(token)
