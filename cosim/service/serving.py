"""Starting and stopping a server."""

import asyncio
import re
import socket
from collections.abc import Callable

import uvicorn

from cosim.errors import InputError, Mistake, Option
from cosim.service.app import create_app
from cosim.service.backend import Backend
from cosim.service.guard import is_loopback
from cosim.service.settings import Settings

GRACE_SECONDS = 5


def serve(settings: Settings, announce: Callable[[str], None]) -> None:
    """Until a signal stops it. `announce` gets the address once requests are taken."""
    _check_access(settings)
    with _listen(settings.host, settings.port) as listener:
        backend = Backend(settings)
        quietly = {"log_level": "warning", "server_header": False}
        config = uvicorn.Config(create_app(backend), timeout_graceful_shutdown=GRACE_SECONDS, ws="none", **quietly)  # type: ignore[arg-type]
        server = uvicorn.Server(config)
        backend.is_stopping = lambda: server.should_exit
        host = f"[{settings.host}]" if ":" in settings.host else settings.host
        announce(f"http://{host}:{listener.getsockname()[1]}")
        asyncio.run(server.serve([listener]))


def _check_access(settings: Settings) -> None:
    fix = "Set COSIM_TOKEN, or give --token, with a long random word."
    if settings.token is None and (settings.allowed_hosts or not is_loopback(settings.host)):
        option = Option("allow_host") if is_loopback(settings.host) else Option("host")
        raise InputError(Mistake(option, "", "a server that other machines can reach needs a token", fix))
    if settings.token is not None and not re.fullmatch(r"[!-~]+", settings.token):
        raise InputError(
            Mistake(Option("token"), "", "it is empty, or has spaces or letters that a header cannot carry", fix)
        )
    for name in settings.allowed_hosts:
        if not re.fullmatch(r"[A-Za-z0-9._-]+(:[0-9]{1,5})?", name):
            fix = "Give it like cosim.example.org or cosim.example.org:8443, with no scheme."
            raise InputError(Mistake(Option("allow_host"), "", f"{name!r} is not a host's name", fix))


def _listen(host: str, port: int) -> socket.socket:
    try:
        listener = socket.create_server((host, port), family=socket.AF_INET6 if ":" in host else socket.AF_INET)
    except (OSError, UnicodeError) as error:
        cause = f"{host} port {port} cannot be listened on ({str(getattr(error, 'strerror', error)).split(' (')[0]})"
        raise InputError(Mistake("serve", "", cause, "Choose another with --port or --host.")) from None
    # Connections inherit this. asyncio sets it only on sockets of its own, and without it replies wait 40 ms.
    listener.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
    return listener
