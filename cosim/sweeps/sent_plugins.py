"""Sending a script's plug-ins to the workers, which never see the script. Installed ones they load themselves."""

import inspect
import sys
import sysconfig
from collections.abc import Iterable
from contextlib import ExitStack
from types import ModuleType

import cloudpickle

from cosim.errors import InputError, Mistake
from cosim.installed import load_installed
from cosim.plugins.kinds import add
from cosim.registry import Plugin


def pack(plugins: Iterable[Plugin]) -> list[bytes]:
    return [_packed(plugin) for plugin in plugins if not plugin.is_installed]


def unpack(packed: Iterable[bytes]) -> None:
    """On a worker, from the client that it works for."""
    load_installed()
    for each in packed:
        add(cloudpickle.loads(each))


def _packed(plugin: Plugin) -> bytes:
    with ExitStack() as stack:
        if module := _own_module(plugin.thing):
            cloudpickle.register_pickle_by_value(module)
            stack.callback(cloudpickle.unregister_pickle_by_value, module)
        try:
            return bytes(cloudpickle.dumps(plugin))
        except Exception as error:
            fix = "Keep open files, locks and connections out of it, or install it as a package."
            cause = f"it cannot be sent to the workers ({repr(error)[:200]})"
            raise InputError(Mistake(str(plugin), "", cause, fix)) from error


def _own_module(thing: object) -> ModuleType | None:
    """The user's module that defines it. Another machine would not find that, so its code must travel too."""
    module = inspect.getmodule(thing)
    file = getattr(module, "__file__", None)
    libraries = tuple(sysconfig.get_path(name) for name in ("stdlib", "purelib", "platlib"))
    return module if module and file and module.__name__ in sys.modules and not file.startswith(libraries) else None
