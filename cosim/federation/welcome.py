"""The agent's side of the DNO's first message: taking up its day, and checking that both mean the same."""

import datetime
import re
from typing import Annotated

from pydantic import BaseModel, Field, ValidationError

from cosim.durations import HOUR_S
from cosim.errors import GET_SAME_RELEASE, InputError, Mistake, Option, spelled
from cosim.federation.wire import PROTOCOL, Nonsense, Said, shown
from cosim.inputs.own_site import OwnSite, read_own_site
from cosim.microgrid.asking import Asking
from cosim.microgrid.parts import AGREED_KEYS
from cosim.scenario.profiles import Profiles
from cosim.scenario.timeline import UNDATED, Timeline, is_dated
from cosim.schema import Name
from cosim.simulation.parties import Terms

BROKER = Option("broker")
CLOCK_TIME = r"\d\d:\d\d(:\d\d)?"


class Welcome(BaseModel):
    entity: Name
    connection: dict[str, float | None]
    date: datetime.date | None
    days: Annotated[int, Field(ge=1)]
    starts: Annotated[list[Annotated[Name, Field(pattern=CLOCK_TIME)]], Field(min_length=1)]
    hours: Annotated[list[Annotated[float, Field(gt=0, le=25)]], Field(min_length=1)]
    seed: int
    control: Name
    is_steered: bool
    plans: bool
    wants_prices: bool
    wants_curves: bool

    @property
    def terms(self) -> Terms:
        return Terms(self.plans, self.is_steered, Asking(self.wants_prices, self.wants_curves))

    @property
    def step_s(self) -> int:
        return round(self.hours[0] * HOUR_S)


def read_welcome(said: Said) -> Welcome:
    if said["kind"] == "welcome" and said.get("protocol") != PROTOCOL:
        cause = f"the DNO speaks version {shown(said.get('protocol'))} of the protocol, and we speak {PROTOCOL}"
        raise InputError(Mistake(BROKER, "", cause, GET_SAME_RELEASE))
    try:
        return Welcome.model_validate(said)
    except ValidationError as failure:
        raise Nonsense(f"a first message without a usable {failure.errors()[0]['loc'][0]}") from None


def check_connection(site: OwnSite, welcome: Welcome) -> None:
    mistakes = []
    for key in AGREED_KEYS:
        values = getattr(site.microgrid, key), welcome.connection.get(key)
        if values[0] != values[1]:
            ours, theirs = ("left out" if value is None else f"{value:g}" for value in values)
            cause = f"it is {ours} here, but {theirs} in the DNO's scenario"
            mistakes.append(site.document.mistake((*site.entry.key, key), cause, "Agree on one."))
    if mistakes:
        raise InputError(*mistakes)


def profiles_for(site: OwnSite, welcome: Welcome, *, has_own_seed: bool) -> Profiles:
    """On the DNO's date, step and seed. A file without dates stands for any day."""
    changes = {"time.step": f"{welcome.step_s}s", "time.days": welcome.days}
    document = site.document
    for key, value in (changes | ({} if has_own_seed else {"seed": welcome.seed})).items():
        document = document.overridden(key, value, BROKER)
    on_that_date = document.overridden("time.date", welcome.date, BROKER) if welcome.date else document
    name = site.microgrid.name
    try:
        profiles = read_own_site(on_that_date, name).profiles(_plain_timeline(welcome))
    except InputError as error:
        if not all("it has no dates" in mistake.cause for mistake in error.mistakes):
            raise
        profiles = read_own_site(document, name).profiles(_plain_timeline(welcome))
    _check_times(site, profiles.timeline, welcome)
    site.check_assets(profiles.timeline)
    return profiles


def _plain_timeline(welcome: Welcome) -> Timeline:
    start = datetime.datetime.combine(
        welcome.date or UNDATED, datetime.time.fromisoformat(_clock_time(welcome.starts[0]))
    )
    midnights_s = (at * welcome.step_s for at, text in enumerate(welcome.starts) if at and _clock_time(text) == "00:00")
    span_s = round(sum(welcome.hours) * HOUR_S)
    return Timeline(start, welcome.step_s, span_s, midnights_s=tuple(midnights_s)[: welcome.days - 1])


def _check_times(site: OwnSite, timeline: Timeline, welcome: Welcome) -> None:
    has_other_date = is_dated(timeline.start) and welcome.date not in (None, timeline.start.date())
    has_other_start = _clock_time(timeline.starts[0]) != _clock_time(welcome.starts[0])
    if has_other_date or has_other_start or timeline.hours != welcome.hours:
        ours = f"{len(timeline)} intervals from {timeline.starts[0]}"
        cause = f"its profiles have {ours}, but the DNO's have {len(welcome.hours)} from {welcome.starts[0]}"
        fix = f"Give profiles that cover the same time, in the file or with {spelled('profile')}."
        raise InputError(Mistake(site.document.file, "", cause, fix))


def _clock_time(start: str) -> str:
    found = re.search(CLOCK_TIME, start)
    assert found, "every start has one"
    return found[0]
