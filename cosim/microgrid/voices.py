"""Where the answers of a microgrid come from, if it is not run by our MILP in this process."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, Literal, Protocol

from cosim.protocol import Bid, Enquiry, Interval, Request, Trouble

# What it does when the DNO plans: nothing, tell its outlook, or also answer bids.
Planning = Literal["none", "outlooks", "bids"]


@dataclass(frozen=True)
class Asked:
    """What a microgrid is to deliver."""

    p_mw: float | None  # None leaves it where it rests.
    q_mvar: float
    request: Request | None  # The order that this follows from.


class Voice(Protocol):
    """Its answers are not yet checked. One that cannot be had raises `Trouble`."""

    @property
    def planning(self) -> Planning: ...

    @property
    def is_remote(self) -> bool:
        """If so, its trouble does not end the run."""

    def outlook(self, ahead: Sequence[Interval], enquiry: Enquiry) -> object: ...

    def offer(self, now: Interval) -> object: ...

    def deliver(self, now: Interval, asked: Asked) -> object: ...

    def drop(self, trouble: Trouble) -> None:
        """A remote one is told this once, and is then asked no more."""


class PythonVoice:
    is_remote = False

    def __init__(self, agent: Any) -> None:
        self._agent = agent
        self.planning: Planning = "bids" if callable(getattr(agent, "outlook", None)) else "none"

    def outlook(self, ahead: Sequence[Interval], enquiry: Enquiry) -> object:
        bids = None
        if enquiry.edges_mw and enquiry.gains_per_mwh:
            pairs = zip(enquiry.edges_mw, enquiry.gains_per_mwh, strict=True)
            bids = [Bid(edges_mw=edges_mw, gains_per_mwh=gains, price=enquiry.price) for edges_mw, gains in pairs]
        return self._call("outlook", ahead[0], ahead, bids)

    def offer(self, now: Interval) -> object:
        return self._call("offer", now, now)

    def deliver(self, now: Interval, asked: Asked) -> object:
        return self._call("deliver", now, now, asked.p_mw, asked.q_mvar)

    def drop(self, trouble: Trouble) -> None:
        raise trouble

    def _call(self, method: str, now: Interval, *arguments: object) -> object:
        try:
            return getattr(self._agent, method)(*arguments)
        except Exception as error:
            cause = f"its agent's {method} raised {repr(error)[:200]} in {{when}}"
            raise Trouble(now.number, cause, "Correct the agent: its traceback is this error's cause.") from error
