"""Our end of a HELICS federation. HELICS is an extra, so this is imported only when a run or an agent needs it.

Messages travel as commands, which need no grant of time. So no federate can hold up another by hanging or dying.
"""

import logging
import socket
import time
import warnings
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from typing import Any

import helics

from cosim.federation.addresses import LOOPBACK, Address

log = logging.getLogger(__name__)

PREFIX = "cosim."  # HELICS has a meaning of its own for some names, such as root.
ANSWER_S = 5  # HELICS answers on threads of its own, however busy a federate is.
PROBE_AFTER_S = 1.0
SHORTEST_PAUSE_S = 0.0005
LONGEST_PAUSE_S = 0.02
RETRY_S = 0.1
LEAVING_MS = 2000
# HELICS looks at its time limits only on each tick. With its usual one, leaving a dead broker can take minutes.
COMMON_OPTIONS = (
    f"--loglevel=no_print --tick=500ms --timeout={ANSWER_S}s --networktimeout={ANSWER_S}s --querytimeout={ANSWER_S}s"
)


class Gone(Exception):
    """The other side's process has ended, or cannot be reached."""


class Federate:
    def __init__(self, handle: Any) -> None:
        self._handle = handle
        self._is_entering = False

    def send(self, receiver: str, text: str) -> None:
        with suppress(helics.HelicsException):  # Whoever waits for the answer finds that out.
            helics.helicsFederateSendCommand(self._handle, PREFIX + receiver, text)

    def receive(self, sender: str, wait_s: float, *, is_expected: bool = True) -> str | None:
        """None if nothing comes in time. Only one is ever asked at a time, so what others send is dropped.

        Raises `Gone` for a sender that `is_expected` to have joined, and is not there.
        """
        started = time.monotonic()
        probed = started
        is_there = True
        while (text := self._next_from(sender)) is None:
            now = time.monotonic()
            if not is_there:
                raise Gone
            if now - started > wait_s:
                return None
            if is_expected and now - probed > PROBE_AFTER_S:
                is_there = self._is_there(sender)
                probed = time.monotonic()
            time.sleep(min(max((now - started) / 10, SHORTEST_PAUSE_S), LONGEST_PAUSE_S))
        return text

    def others(self) -> list[str]:
        """The names of those that have joined for cosim."""
        names = self._ask("root", "federates")
        return (
            [name.removeprefix(PREFIX) for name in names if name.startswith(PREFIX)] if isinstance(names, list) else []
        )

    def let_others_start(self) -> None:
        """A federation's other members wait until every one is ready. We need not wait for them."""
        with suppress(helics.HelicsException):
            helics.helicsFederateEnterExecutingModeAsync(self._handle)
            self._is_entering = True

    def leave(self) -> None:
        with suppress(helics.HelicsException):
            if self._is_entering and not helics.helicsFederateIsAsyncOperationCompleted(self._handle):
                self.flush()
                helics.helicsCoreDisconnect(helics.helicsFederateGetCore(self._handle))  # Or it would wait for them.
            helics.helicsFederateDisconnect(self._handle)
        helics.helicsFederateFree(self._handle)

    def flush(self) -> None:
        """What was sent has reached the broker once a later query is answered."""
        self._ask("root", "name")

    def _is_there(self, name: str) -> bool:
        """Only its own process can answer this."""
        answer = self._ask(PREFIX + name, "current_time")
        return isinstance(answer, dict) and "error" not in answer

    def _next_from(self, sender: str) -> str | None:
        while True:
            try:
                text: str = helics.helicsFederateGetCommand(self._handle)
            except UnicodeDecodeError:
                text = "bytes that are not UTF-8"
            except helics.HelicsException:
                raise Gone from None
            if not text:
                return None
            if helics.helicsFederateGetCommandSource(self._handle) == PREFIX + sender:
                return text

    def _ask(self, target: str, question: str) -> object:
        query = helics.helicsCreateQuery(target, question)
        try:
            with warnings.catch_warnings():
                warnings.filterwarnings("ignore", "This function will return a JSON")  # Of a broker that has gone.
                return helics.helicsQueryExecute(query, self._handle)
        except helics.HelicsException:
            return None
        finally:
            helics.helicsQueryFree(query)


@contextmanager
def own_broker(address: Address) -> Iterator[Address]:
    """Gives the address at which this process reaches it."""
    try:
        socket.create_server((address.ip, address.port)).close()
        options = f"--local_interface={address.ip} --port={address.port} --dynamic {COMMON_OPTIONS}"
        broker = helics.helicsCreateBroker(address.core, "", options)
    except (OSError, helics.HelicsException) as error:
        reason = error.strerror.split(" (")[0] if isinstance(error, OSError) and error.strerror else error
        raise address.refusal(f"no broker can listen at {address} ({reason})", "Choose another port.") from None
    if not address.is_loopback:
        log.warning("HELICS trusts its network: whoever reaches %s can read, send and end the run.", address)
    try:
        yield address._replace(ip=LOOPBACK) if address.ip == "0.0.0.0" else address
    finally:
        with suppress(helics.HelicsException):
            helics.helicsBrokerWaitForDisconnect(broker, LEAVING_MS)
            helics.helicsBrokerDisconnect(broker)
        helics.helicsBrokerFree(broker)


@contextmanager
def join(name: str, address: Address, wait_s: float) -> Iterator[Federate]:
    """As an observer, on whose time the federation's other members do not depend."""
    own_ip = _await_broker(address, wait_s)
    info = helics.helicsCreateFederateInfo()
    helics.helicsFederateInfoSetCoreTypeFromString(info, address.core)
    options = f"--broker_address={address.ip} --broker_port={address.port} --local_interface={own_ip}"
    helics.helicsFederateInfoSetCoreInitString(info, f"{options} --observer {COMMON_OPTIONS}")
    helics.helicsFederateInfoSetFlagOption(info, helics.HELICS_FLAG_OBSERVER, True)
    helics.helicsFederateInfoSetIntegerProperty(
        info, helics.HELICS_PROPERTY_INT_LOG_LEVEL, helics.HELICS_LOG_LEVEL_NO_PRINT
    )
    try:
        handle = helics.helicsCreateMessageFederate(PREFIX + name, info)
    except helics.HelicsException as error:
        fix = f"Check that it is a broker with the core {address.core}, and that {name} has not joined already."
        raise address.refusal(f"{name} cannot join at {address} ({str(error)[:200]})", fix) from None
    finally:
        helics.helicsFederateInfoFree(info)
    federate = Federate(handle)
    try:
        yield federate
    finally:
        federate.leave()


def _await_broker(address: Address, wait_s: float) -> str:
    """Returns our own address on the way to it. HELICS itself would take long to give up, and not say why."""
    deadline = time.monotonic() + wait_s
    while True:
        with suppress(OSError), socket.create_connection((address.ip, address.port), min(wait_s, ANSWER_S)) as probe:
            return str(probe.getsockname()[0])
        if time.monotonic() > deadline:
            fix = "Start cosim run with --remote, or your own broker, and give the address at which it listens."
            raise address.refusal(f"no broker answers at {address} within {wait_s:g} s", fix)
        time.sleep(RETRY_S)
