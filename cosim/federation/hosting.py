"""The DNO's side: finding the microgrids that run elsewhere, and asking them as if they were agents here."""

import logging
import math
import time
from collections.abc import Callable, Iterator, Sequence
from contextlib import ExitStack, contextmanager
from dataclasses import asdict
from typing import Any, get_args

from cosim.control.evaluator import entities_of
from cosim.errors import GET_SAME_RELEASE, InputError, Mistake, Option, spelled
from cosim.federation.addresses import Address
from cosim.federation.federate import RETRY_S, Federate, Gone, join, own_broker
from cosim.federation.wire import PROTOCOL, Nonsense, Said, answer_of, decode, encode, shown
from cosim.microgrid.parts import AGREED_KEYS, Microgrid
from cosim.microgrid.voices import Asked, Planning
from cosim.protocol import DNO, Delivery, Enquiry, Interval, Offer, Trouble
from cosim.scenario.inputs import Inputs
from cosim.scenario.timeline import is_dated
from cosim.simulation.controls import Control
from cosim.simulation.parties import Terms
from cosim.simulation.records import IntervalRecord

log = logging.getLogger(__name__)


class RemoteVoice:
    """A `Voice`. Of the profiles, it is told only its `agent_profiles`."""

    is_remote = True

    def __init__(self, federate: Federate, microgrid: Microgrid, inputs: Inputs, wait_s: float) -> None:
        self.planning: Planning = "none"
        self.failure: str | None = None
        self._federate = federate
        self._microgrid = microgrid
        self._name = microgrid.name
        self._inputs = inputs
        self._wait_s = wait_s
        self._entity = entities_of(inputs.network_devices()).index(microgrid.connection().owner)
        self._device = [device.name for device in inputs.network_devices()].index(microgrid.name)
        self._has_ended = False

    def welcome(self, control: Control) -> None:
        try:
            said = self._exchange("ready", "welcome", _welcome(self._microgrid, self._inputs, control))
            self.planning = said.get("planning", "none")
            if said.get("protocol") != PROTOCOL:
                cause = f"speaks version {shown(said.get('protocol'))} of the protocol, and we speak {PROTOCOL}"
                raise _refusal(self._name, f"its agent {cause}", GET_SAME_RELEASE)
            if self.planning not in get_args(Planning):
                raise _NoAnswer(f"sent {shown(self.planning)} as its planning")
        except _NoAnswer as failure:
            raise _refusal(self._name, f"its agent {failure}", "Look at the agent's own output.") from None

    def outlook(self, ahead: Sequence[Interval], enquiry: Enquiry) -> object:
        content = {key: value for key, value in enquiry.stored().items() if key != "kind"}
        content["ahead"] = [self._told(each) for each in ahead]

        def offers(said: Said) -> object:
            listed = said.get("offers")
            return [answer_of(Offer, each) for each in listed] if isinstance(listed, list) else listed

        return self._ask(ahead[0], "outlook", "enquiry", content, offers)

    def offer(self, now: Interval) -> object:
        return self._ask(now, "offer", "call", {}, lambda said: answer_of(Offer, said))

    def deliver(self, now: Interval, asked: Asked) -> object:
        content = {"p_mw": asked.p_mw, "q_mvar": asked.q_mvar, "ordered": asked.request and asdict(asked.request)}
        return self._ask(now, "delivery", "order", content, lambda said: answer_of(Delivery, said))

    def pay(self, interval: int, record: IntervalRecord) -> None:
        if self._has_ended:
            return
        contribution = float(record.ledger.contribution[self._entity])
        content = {
            "interval": interval,
            "contribution": None if math.isnan(contribution) else contribution,
            "payment": float(record.ledger.payment[self._entity]),
            "reactive_cost": self._reactive_cost(interval, record),
        }
        self._federate.send(self._name, encode("payment", **content))

    def _reactive_cost(self, interval: int, record: IntervalRecord) -> float:
        """Its price may be the DNO's own, and under local control only the DNO knows the power."""
        prices = self._inputs.cost_prices[interval]
        if prices is None:
            return 0.0
        cost = prices.of_reactive_power(self._microgrid.reactive_per_mvarh, float(record.base[self._device].q_mvar))
        return self._inputs.profiles.timeline.hours[interval] * float(
            cost.curve.at(record.delivered[self._device].q_mvar)
        )

    def drop(self, trouble: Trouble) -> None:
        self.failure = trouble.cause_at(self._inputs.profiles.timeline.name(trouble.interval))
        log.warning("%s: %s. %s", self._name, self.failure, trouble.fix or "The day goes on without it.")
        self.end(self.failure)

    def end(self, cause: str | None) -> None:
        if not self._has_ended:
            self._federate.send(self._name, encode("end", cause=cause))
        self._has_ended = True

    def _told(self, now: Interval) -> Said:
        profiles = {name: now.profiles[name] for name in self._microgrid.agent_profiles or ()}
        return {"interval": now.number, "start": now.start, "hours": now.hours, "profiles": profiles}

    def _ask(self, now: Interval, wanted: str, kind: str, content: Said, read: Callable[[Said], object]) -> object:
        try:
            said = self._exchange(wanted, kind, {**self._told(now), "islanded": now.islanded, **content})
            if said.get("interval") != now.number:
                raise Nonsense(f"an answer for interval {shown(said.get('interval'))}")
            return read(said)
        except Nonsense as nonsense:
            raise Trouble(now.number, f"its agent sent {nonsense} in {{when}}", "") from None
        except _NoAnswer as failure:
            raise Trouble(now.number, f"its agent {failure} in {{when}}", "") from None

    def _exchange(self, wanted: str, kind: str, content: Said) -> Said:
        self._federate.send(self._name, encode(kind, **content))
        try:
            text = self._federate.receive(self._name, self._wait_s)
            if text is None:
                raise _NoAnswer(f"did not answer within {self._wait_s:g} s")
            said = decode(text)
        except Gone:
            raise _NoAnswer("is gone") from None
        except Nonsense as nonsense:
            raise _NoAnswer(f"sent {nonsense}") from None
        if said["kind"] == "end":
            raise _NoAnswer(f"gave up ({shown(said.get('cause'))})")
        if said["kind"] != wanted:
            raise _NoAnswer(f"sent {shown(said['kind'])} in the place of {wanted!r}")
        return said


class _NoAnswer(Exception):
    """Its text follows the words "its agent"."""


@contextmanager
def remote_voices(
    inputs: Inputs, control: Control, address: Address, wait_s: float, *, has_own_broker: bool
) -> Iterator[dict[str, RemoteVoice]]:
    """However the block ends, every agent is told so."""
    with ExitStack() as stack:
        reached_at = stack.enter_context(own_broker(address)) if has_own_broker else address
        federate = stack.enter_context(join(DNO, reached_at, wait_s))
        stack.callback(federate.flush)
        voices = {each.name: RemoteVoice(federate, each, inputs, wait_s) for each in inputs.microgrids if each.remote}
        # Another microgrid's trouble is its own secret, so an agent is not told the cause.
        cause: str | None = "the run was given up"
        try:
            _await_agents(federate, list(voices), address, wait_s)
            for voice in voices.values():
                voice.welcome(control)
            federate.let_others_start()
            yield voices
            cause = None
        finally:
            for voice in voices.values():
                voice.end(cause)


def _await_agents(federate: Federate, names: list[str], address: Address, wait_s: float) -> None:
    log.info("Waiting for %s to join at %s.", ", ".join(names), address)
    deadline = time.monotonic() + wait_s
    while absent := [name for name in names if name not in federate.others()]:
        if time.monotonic() > deadline:
            strangers = [shown(name) for name in federate.others() if name not in (DNO, *names)]
            cause = f"no agent joined at {address} within {wait_s:g} s" + (
                f", though {', '.join(strangers[:5])} did" if strangers else ""
            )
            fix = f"Start cosim agent with this --microgrid and that --broker, or raise {spelled('wait_seconds')}."
            raise _refusal(", ".join(absent), cause, fix)
        time.sleep(RETRY_S)


def _refusal(name: str, cause: str, fix: str) -> InputError:
    return InputError(Mistake(Option("remote"), name, cause, fix))


def _welcome(microgrid: Microgrid, inputs: Inputs, control: Control) -> dict[str, Any]:
    timeline = inputs.profiles.timeline
    terms = Terms.of(inputs, control)
    return {
        "protocol": PROTOCOL,
        "microgrid": microgrid.name,
        "entity": microgrid.connection().owner,
        "connection": {key: getattr(microgrid, key) for key in AGREED_KEYS},
        "date": timeline.start.date().isoformat() if is_dated(timeline.start) else None,
        "days": len(timeline.days),
        "starts": timeline.starts,
        "hours": timeline.hours,
        "seed": inputs.settings.seed,
        "control": control.name,
        "is_steered": terms.is_steered,
        "plans": terms.plans,
        "wants_prices": terms.asking.prices,
        "wants_curves": terms.asking.curves,
    }
