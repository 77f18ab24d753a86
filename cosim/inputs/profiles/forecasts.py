"""The `[forecast]` table of a scenario: what the agents expect of each profile, from a file or with drawn errors."""

import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from pathlib import Path

import numpy as np

from cosim.arrays import Floats
from cosim.chance import Chance
from cosim.durations import DAY_S
from cosim.errors import InputError, Mistake, collecting
from cosim.inputs.document import Document
from cosim.inputs.profiles.day import Request, find_series, peak_scaling
from cosim.inputs.profiles.days import read_days
from cosim.inputs.profiles.options import Options, listed
from cosim.inputs.profiles.scenario_tables import option_tables
from cosim.inputs.profiles.series import Series
from cosim.inputs.profiles.settings import ForecastSettings, ProfileSettings
from cosim.inputs.profiles.source import Source
from cosim.inputs.profiles.time.dates import midnight_s
from cosim.inputs.sheet import column_key
from cosim.scenario.profiles import Profiles
from cosim.scenario.settings import Settings
from cosim.scenario.time_keys import span_seconds
from cosim.scenario.timeline import Timeline, is_dated, seconds_of_day

TABLE = "forecast"
PREFIXES = {"k": 1e3, "M": 1e6, "G": 1e9}
MAX_LIKELY_RATIO = 3


def with_forecasts(
    profiles: Profiles,
    requests: Sequence[Request],
    users: Mapping[str, Sequence[str]],
    document: Document,
    settings: Settings,
    open_source: Callable[[Path], Source],
) -> Profiles:
    """`users` names the entities that rely on each profile, prices aside."""
    mistakes: list[Mistake] = []
    common, own = option_tables(document, TABLE, ForecastSettings, list(profiles.values), mistakes)
    if mistakes:
        raise InputError(*mistakes)
    forecasts = {}
    notes = list(profiles.notes)
    lacking = {}
    reader = _Reader(requests, profiles.timeline, document, settings, open_source)
    for request in requests:
        name = request.name
        named = bool(own[request.name].model_fields_set)
        given = common.model_copy(update=own[name].model_dump(exclude_unset=True))
        if not named and not users[name]:
            continue
        with collecting(mistakes):
            if _names_a_file(own[name]) and own[name].error is not None:
                raise InputError(document.mistake((TABLE, name), "it has both a file and an error", "Keep one."))
            if _names_a_file(given) and own[name].error is None:
                wanted = reader.request(request, given, own[name])
                lack = None if _names_a_file(own[name]) else _lack(wanted)
                if not lack:
                    read = reader.read(wanted, request, users[name], own_scaling="scaling" in given.model_fields_set)
                    forecasts[name] = read.values[wanted.name]
                    notes = notes + list(read.notes)
                    notes += _doubts(name, forecasts[name], profiles.values[name])
                    continue
                lacking[name] = lack
            if given.error:
                chance = Chance(settings.seed, TABLE, name, *settings.time.draws_on(profiles.timeline))
                noise = _noise(chance, given, profiles.timeline)
                forecasts[name] = np.clip(profiles.values[name] * noise, request.least, request.greatest)
    if lacking and not reader.has_read:
        mistakes += next(iter(lacking.values())).mistakes
    if mistakes:
        raise InputError(*mistakes)
    if exact := [name for name in lacking if name not in forecasts]:
        notes.append(f"The forecast's file has no column for {listed(exact)}, which the agents therefore know exactly.")
    return replace(profiles, forecasts=forecasts, notes=tuple(dict.fromkeys(notes)))


def _doubts(name: str, forecast: Floats, actual: Floats) -> list[str]:
    means = np.abs(forecast).mean(), np.abs(actual).mean()
    text = f"The forecast of {name} averages {means[0]:.3g}, and the profile {means[1]:.3g}: check its unit."
    return [text] if max(means) > MAX_LIKELY_RATIO * min(means) else []


def _names_a_file(given: ForecastSettings) -> bool:
    return bool(given.model_fields_set & set(ProfileSettings.model_fields))


def _lack(request: Request) -> InputError | None:
    """Why a file that can be read has no series for this request."""
    request.source.tables(request.options)
    try:
        find_series(request)
    except InputError as error:
        if not all(" no column " in f" {mistake.cause} " for mistake in error.mistakes):
            raise
        return error
    return None


def _noise(chance: Chance, given: ForecastSettings, timeline: Timeline) -> Floats:
    """Factors around 1, from a first-order autoregression that is the same process at any step."""
    kept = math.exp(-timeline.step_s / span_seconds(given.correlation))
    errors = [chance.normal()]
    for _ in range(len(timeline) - 1):
        errors.append(kept * errors[-1] + math.sqrt(1 - kept**2) * chance.normal())
    return np.array([max(1 + (given.error or 0.0) * error, 0.0) for error in errors])


class _Reader:
    def __init__(
        self,
        requests: Sequence[Request],
        timeline: Timeline,
        document: Document,
        settings: Settings,
        open_source: Callable[[Path], Source],
    ) -> None:
        self._timeline = timeline
        self._document = document
        self._time = settings.time
        self._open = open_source
        self._series = {request.name: find_series(request) for request in requests}
        # One series of each file is enough to place the day as it was placed for the profiles.
        first_of = {
            (series.axis, series.options.given.date, series.options.given.day): name
            for name, series in reversed(self._series.items())
        }
        self._leaders = {name: series for name, series in self._series.items() if name in first_of.values()}
        self.has_read = False

    def request(self, actual: Request, given: ForecastSettings, own: ForecastSettings) -> Request:
        """It is read as its profile is, but for what `[forecast]` says. "peak" means the profile's peak."""
        inherited = actual.options.given
        source = actual.source
        if inherited.scaling == "peak":
            inherited = inherited.model_copy(update={"scaling": peak_scaling(self._series[actual.name])})
        if given.file:
            key = (TABLE, actual.name, "file") if own.file else (TABLE, "file")
            source = self._document.load("profile", key, given.file, self._open)
        changes = given.model_dump(include=set(ProfileSettings.model_fields), exclude_unset=True)
        options = Options(inherited.model_copy(update=changes), actual.name, shared=not own.file, table=TABLE)
        alone = bool(own.file) or (actual.alone and len(self._series) == 1)
        if own.file and not own.column and _lack(replace(actual, source=source, options=options)):
            options = replace(options, given=options.given.model_copy(update={"column": None}))
            self._refuse_anothers(replace(actual, source=source, options=options, alone=alone))
        # A forecast may overshoot what can happen. It is cut off afterwards.
        return replace(actual, source=source, options=options, alone=alone, greatest=2 * actual.greatest)

    def _refuse_anothers(self, wanted: Request) -> None:
        """A file's only column will do, unless it is headed as another profile."""
        series = find_series(wanted)
        heading = series.table.name(series.choice.column)
        if column_key(heading) in {column_key(name) for name in self._series if name != wanted.name}:
            fix = f"Name the right file or, if it is meant, add {wanted.options.spell('column', heading)}."
            raise InputError(
                Mistake(series.file, "", f"the forecast of {wanted.name} would be its column {heading!r}", fix)
            )

    def _in_the_profiles_unit(self, wanted: Request, series: Series) -> Request:
        """The profile's scaling is meant for the profile's unit."""
        units = (series.unit, self._series[wanted.name].unit)
        given = wanted.options.given
        if {None, "pu"} & set(units) or isinstance(given.scaling, str):
            return wanted
        theirs = PREFIXES.get(str(units[0])[0], 1.0)
        ours = PREFIXES.get(str(units[1])[0], 1.0)
        given = given.model_copy(update={"scaling": given.scaling * (theirs / ours)})
        return replace(wanted, options=replace(wanted.options, given=given))

    def read(self, wanted: Request, actual: Request, users: Sequence[str], *, own_scaling: bool) -> Profiles:
        series = find_series(wanted)
        name = f"{wanted.name}'s forecast"
        timeline = self._timeline
        wanted = wanted if own_scaling else self._in_the_profiles_unit(wanted, series)
        try:
            found = {**self._leaders, name: series}
            read = read_days([replace(wanted, name=name)], found, self._time, timeline.step_s)
            if (read.timeline.start.time(), read.timeline.span_s) != (timeline.start.time(), timeline.span_s):
                cause = f"it covers {read.timeline.label_at(0)} to {read.timeline.label_at(read.timeline.span_s)}"
                raise InputError(Mistake(series.file, "", cause, "Make it cover the same time as the profiles."))
        except InputError as error:
            if (interval := _first_uncovered(series, timeline)) is None:
                raise
            verb = "needs" if len(users) == 1 else "need"
            needed = f", which {listed(list(users), 5)} {verb}," if users else ""
            cause = f"the forecast of {wanted.name}{needed} does not cover {timeline.name(interval)}"
            first = error.mistakes[0]
            raise InputError(replace(first, cause=f"{cause}: {first.cause}")) from None
        self.has_read = True
        return replace(read, values={wanted.name: np.minimum(read.values[name], actual.greatest)})


def _first_uncovered(series: Series, timeline: Timeline) -> int | None:
    """By instant or date where both have them, and otherwise by the time of day."""
    axis = series.axis
    given = series.options.given
    known_s = axis.starts_s[~np.isnan(series.values)]
    dated = axis.calendar == "dated" and is_dated(timeline.start) and not given.date and not given.day
    by_instant = dated and bool(axis.clock.zone) and timeline.start.tzinfo is not None
    known_s = known_s if by_instant else known_s + axis.clock.offsets_s(known_s)
    for interval, elapsed_s in enumerate(timeline.edges_s[:-1].tolist()):
        moment = timeline.moment_at(elapsed_s)
        start_s = midnight_s(moment.date()) + seconds_of_day(moment)
        offset = moment.utcoffset()
        if by_instant and offset:
            start_s -= int(offset.total_seconds())
        since_s = start_s - known_s if dated else (start_s - known_s) % DAY_S
        if not ((since_s >= 0) & (since_s < axis.step_s)).any():
            return interval
    return None
