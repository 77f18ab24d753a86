"""The agent's side: one microgrid that answers the DNO, and keeps its own books."""

import math
from collections.abc import Callable, Mapping
from dataclasses import replace
from typing import Any

from pydantic import BaseModel, ConfigDict, ValidationError

from cosim.errors import InputError, Mistake
from cosim.federation.federate import Federate, Gone
from cosim.federation.welcome import BROKER, Welcome, check_connection, profiles_for, read_welcome
from cosim.federation.wire import PROTOCOL, Nonsense, Said, decode, encode, keys_of, shown
from cosim.inputs.own_site import OwnSite
from cosim.microgrid.milp_controller import MilpController
from cosim.microgrid.voices import Planning, Voice
from cosim.protocol import DNO, Enquiry, Request, Trouble
from cosim.runs.agent_folder import OwnBooks
from cosim.simulation.history import MicrogridRecord
from cosim.simulation.parties import calendar_of

Rows = tuple[tuple[float, ...], ...]


class Question(BaseModel):
    """Any of the DNO's messages about an interval."""

    model_config = ConfigDict(allow_inf_nan=False)

    interval: int
    islanded: bool = False
    profiles: dict[str, float] = {}
    ahead: list["Question"] = []
    round: int = 0
    edges_mw: Rows | None = None
    gains_per_mwh: Rows | None = None
    price: float | None = None
    tentative: bool | None = None
    ordered: Request | None = None
    contribution: float | None = None
    payment: float = 0.0
    reactive_cost: float = 0.0


class Answering:
    """Its `books` hold what has happened so far, however it ends."""

    def __init__(self, federate: Federate, site: OwnSite, voice: Voice | None, *, has_own_seed: bool) -> None:
        self.books: OwnBooks | None = None
        self._federate = federate
        self._site = site
        self._voice = voice
        self._has_own_seed = has_own_seed

    def take_part(self, wait_s: float, progress: Callable[[int, int], None] | None) -> None:
        # The DNO is told that the agent gives up, but not why, since that can name its loads and its files.
        cause = "see its own output"
        try:
            said = self._receive(wait_s)
            if said["kind"] != "end":
                try:
                    welcome = read_welcome(said)
                    check_connection(self._site, welcome)
                except InputError as error:
                    cause = "; ".join(
                        f"{each.key[-1] if each.key else 'agent'}: {each.cause}" for each in error.mistakes
                    )
                    raise
                said = self._through_the_day(welcome, progress)
            if said.get("cause") is not None:
                raise _by_the_dno(f"ended it early: {shown(said['cause'])}", "Ask the DNO.")
        except BaseException as error:
            self._federate.send(DNO, encode("end", cause=cause))
            if isinstance(error, Nonsense):
                raise _by_the_dno(f"sent {error}", "Check that the broker is the right one.") from None
            raise

    def _through_the_day(self, welcome: Welcome, progress: Callable[[int, int], None] | None) -> Said:
        site = self._site
        profiles = profiles_for(site, welcome, has_own_seed=self._has_own_seed)
        self._calendar = calendar_of(profiles)
        self._controller = welcome.terms.controller(site.microgrid, self._calendar, self._voice)
        self._state = self._controller.first_state()
        books = OwnBooks(site.microgrid, welcome.entity, welcome.control, welcome.starts, welcome.hours)
        self.books = books
        self._federate.send(DNO, encode("ready", protocol=PROTOCOL, planning=self._planning()))
        self._federate.let_others_start()
        while (said := self._receive(math.inf))["kind"] != "end":
            try:
                self._answer(said, books)
            except Trouble as trouble:
                cause = trouble.cause_at(profiles.timeline.name(trouble.interval))
                place = f"microgrid.{site.microgrid.name}"
                raise InputError(Mistake(site.document.file, place, cause, trouble.fix)) from trouble.__cause__
            if progress:
                progress(len(books.records), len(welcome.hours))
        books.has_ended = said.get("cause") is None
        return said

    def _planning(self) -> Planning:
        if isinstance(self._controller, MilpController):
            return "bids" if self._controller.takes_bids else "outlooks"
        return self._voice.planning if self._voice else "none"

    def _answer(self, said: Said, books: OwnBooks) -> None:
        question = _read_question(said, books)
        interval = question.interval
        books.messages.append({"sender": DNO, **said})
        if said["kind"] == "payment":
            books.pay(interval, question.contribution, question.payment, question.reactive_cost)
            return
        self._learn_profiles(question, are_actual=said["kind"] == "order")
        answers = {"enquiry": self._outlook, "call": self._offer, "order": self._delivery}
        kind, content = answers[said["kind"]](question, books)
        text = encode(kind, interval=interval, **content)
        books.messages.append({"sender": books.microgrid.name, **decode(text)})
        self._federate.send(DNO, text)

    def _learn_profiles(self, question: Question, *, are_actual: bool) -> None:
        """Only an agent of the owner's own reads those that the DNO tells. Its own file comes first."""
        periods = self._calendar.actual if are_actual else self._calendar.expected
        own = {use.profile for use in self._site.own_profile_uses}
        for each in (question, *question.ahead) if self._voice else ():
            profiles: Any = periods[each.interval].profiles
            profiles |= {name: value for name, value in each.profiles.items() if name not in own}

    def _outlook(self, question: Question, books: OwnBooks) -> tuple[str, Mapping[str, Any]]:
        enquiry = Enquiry(question.round, question.edges_mw, question.gains_per_mwh, question.price, question.tentative)
        outlook, self._state = self._controller.outlook(
            self._state, question.interval, enquiry, islanded=question.islanded
        )
        return "outlook", {"offers": list(map(keys_of, outlook.as_offers()))}

    def _offer(self, question: Question, books: OwnBooks) -> tuple[str, Mapping[str, Any]]:
        available, self._state = self._controller.offer(self._state, question.interval, islanded=question.islanded)
        # With that stated, the DNO takes its curve and its delivery's baseline as they stand.
        offer = replace(available.as_offer(), resting_mw=available.resting_mw)
        books.offers[question.interval] = offer
        return "offer", keys_of(offer)

    def _delivery(self, question: Question, books: OwnBooks) -> tuple[str, Mapping[str, Any]]:
        delivery, own_books, self._state = self._controller.deliver(
            self._state, question.interval, question.ordered, islanded=question.islanded
        )
        delivery = replace(delivery, baseline_mvar=own_books.baseline_mvar, off_plan=own_books.off_plan)
        books.records.append(MicrogridRecord(delivery, own_books))
        books.orders.append(question.ordered)
        return "delivery", keys_of(delivery)

    def _receive(self, wait_s: float) -> Said:
        try:
            text = self._federate.receive(DNO, wait_s, is_expected=math.isinf(wait_s))
        except Gone:
            raise _by_the_dno("is gone", "Ask the DNO whether its run has ended.") from None
        if text is None:
            name = self._site.microgrid.name
            raise _by_the_dno(f"has not called {name} within {wait_s:g} s", f"Check that its run has --remote {name}.")
        return decode(text)


def _read_question(said: Said, books: OwnBooks) -> Question:
    try:
        question = Question.model_validate(said)
    except ValidationError as failure:
        raise Nonsense(f"a message without a usable {failure.errors()[0]['loc'][0]}") from None
    done = len(books.records)
    due = {"payment": range(done), **dict.fromkeys(("enquiry", "call", "order"), range(done, done + 1))}
    intervals = [each.interval for each in (question, *question.ahead)]
    if question.interval not in due.get(said["kind"], ()) or not 0 <= min(intervals) <= max(intervals) < len(
        books.hours
    ):
        raise Nonsense(f"{shown(said['kind'])} for interval {question.interval}, out of turn")
    return question


def _by_the_dno(what: str, fix: str) -> InputError:
    return InputError(Mistake(BROKER, "", f"the DNO {what}", fix))
