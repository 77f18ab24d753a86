"""Where a broker is, and how long to wait for an answer."""

import ipaddress
import re
import socket
from typing import NamedTuple

from cosim.errors import InputError, Mistake, Option

LOOPBACK = "127.0.0.1"
# This core needs one port, and only the broker listens. HELICS's own default is zmq, in which every federate listens.
DEFAULT_CORE = "zmq_ss"
DEFAULT_PORTS = {"zmq_ss": 23414, "zmq": 23404}
MAX_WAIT_S = 86_400
FORM = re.compile(r"(?:(?P<core>\w+)://)?(?P<host>[A-Za-z0-9.-]*?)(?:(?:^|:)(?P<port>\d{1,5}))?", re.ASCII)


class Address(NamedTuple):
    core: str
    ip: str
    port: int
    option: Option

    def __str__(self) -> str:
        return f"{'' if self.core == DEFAULT_CORE else self.core + '://'}{self.ip}:{self.port}"

    @property
    def is_loopback(self) -> bool:
        return ipaddress.ip_address(self.ip).is_loopback

    def refusal(self, cause: str, fix: str) -> InputError:
        return InputError(Mistake(self.option, "", cause, fix))


def read_address(text: object, option: Option) -> Address:
    """The host becomes a number, so that no text of the user's reaches HELICS's options."""
    found = FORM.fullmatch(str(text or "").strip())
    core = (found and found["core"]) or DEFAULT_CORE
    port = int((found and found["port"]) or DEFAULT_PORTS.get(core, 0))
    if not found or core not in DEFAULT_PORTS or not 0 < port < 2**16:
        fix = f"Write HOST:PORT, as in {LOOPBACK}:23414, or zmq://HOST:PORT for HELICS's default core."
        raise InputError(Mistake(option, "", f"{repr(text)[:80]} is not an address", fix))
    try:
        return Address(core, socket.gethostbyname(found["host"] or LOOPBACK), port, option)
    except (OSError, ValueError):
        raise InputError(Mistake(option, "", f"no host is named {found['host']!r}", "Check its spelling.")) from None


def checked_wait(wait_seconds: object) -> float:
    if not isinstance(wait_seconds, int | float) or not 0 < wait_seconds <= MAX_WAIT_S:
        cause = f"{repr(wait_seconds)[:60]} is not a time to wait"
        raise InputError(Mistake(Option("wait_seconds"), "", cause, f"Give more than 0, and at most {MAX_WAIT_S:,}."))
    return float(wait_seconds)
