"""Every run of a sweep, checked before any starts, and named after all that its result depends on."""

import datetime
import hashlib
import itertools
import json
import logging
import re
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np

from cosim.errors import MAX_MISTAKES_SHOWN, InputError, Mistake, Option
from cosim.grid.network import Network
from cosim.inputs.profiles.elements import ELEMENT_PROFILES
from cosim.inputs.scenario import document_behind
from cosim.registry import CONTROLS, Plugin
from cosim.runs.network_files import network_files
from cosim.runs.stored_inputs import profiles_file, scenario_file
from cosim.scenario.inputs import Inputs
from cosim.simulation.controls import search_of
from cosim.simulation.parties import check_none_is_remote
from cosim.studies.searching import StudyPoint
from cosim.sweeps.axes import Axes, as_cell
from cosim.sweeps.recipe import Point, Recipe, has_draws
from cosim.sweeps.sweep import read_sweep
from cosim.sweeps.versions import FORMAT_IN_NAMES, IN_NAMES, Versions, plugin_versions, result_versions

log = logging.getLogger(__name__)

MAX_NOTES = 10
SAME_DRAWS = "Random faults and forecast errors follow the seed alone, so every date gets the same ones. Add --seeds."


@dataclass(frozen=True, slots=True)
class Planned:
    name: str  # Of its folder. It ends in a hash of its inputs, so other inputs never pass for these.
    point: Point
    profiles_digest: str


@dataclass(frozen=True)
class Plan:
    recipe: Recipe
    name: str
    axes: Axes
    seeds: list[int]
    is_chained: bool
    lines: list[list[Planned]]  # The runs of each variant and seed, by date.
    notes: list[str]
    versions: Versions  # Of all that can change its results.
    plugins: list[Plugin]

    def __len__(self) -> int:
        return sum(map(len, self.lines))

    def chains(self) -> Iterator[list[Planned]]:
        """Runs that must be made one after another."""
        return iter(self.lines) if self.is_chained else ([run] for line in self.lines for run in line)


def make_plan(recipe: Recipe, axes: Axes, first_seed: int, *, chain: bool) -> Plan:
    """A seed cannot make a scenario wrong, so each variant and date is checked with one."""
    seeds = list(range(first_seed, first_seed + axes.seeds)) if isinstance(axes.seeds, int) else axes.seeds
    _check_chain(recipe, axes.dates, chain=chain)
    mistakes = dict[Mistake, list[str]]()
    lines = list[list[Planned]]()
    hasher = _Hasher(recipe, chain)
    name = ""
    optimisers = set[str]()
    plugins = dict[str, Plugin]()
    with _noting_once() as notes:
        for variant in axes.variants():
            own = [list[Planned]() for _ in seeds]
            lines += own
            for date in axes.dates or (None,):
                point = Point(variant, date, 0)
                try:
                    inputs = _checked(recipe, point, has_dates=len(axes.dates) > 1)
                    digest = hasher.digest(inputs, point)
                    name = name or inputs.name
                except InputError as error:
                    for mistake in error.mistakes:
                        mistakes.setdefault(mistake, []).append(label_of(point))
                    if len(mistakes) > MAX_MISTAKES_SHOWN:
                        raise _refusal(mistakes, None) from None
                    continue
                optimisers.add(inputs.settings.control.optimiser)
                plugins |= {str(each): each for each in inputs.registered_plugins}
                of_profiles = profiles_digest(inputs)
                for line, seed in zip(own, seeds, strict=True):
                    line.append(_planned(replace(point, seed=seed), digest, of_profiles))
    if mistakes:
        raise _refusal(mistakes, len(axes.variants()) * max(1, len(axes.dates)))
    versions = result_versions(with_pymoo="pymoo" in optimisers) | plugin_versions(plugins.values())
    return Plan(recipe, name, axes, seeds, chain, lines, notes, versions, list(plugins.values()))


def had_same_draws(folder: Path) -> bool:
    """Whether it holds a sweep whose dates share their draws, as all did once. Such a one goes on as it began."""
    with suppress(InputError, KeyError):
        return SAME_DRAWS in read_sweep(folder, edited_too=True).summary["notes"]
    return False


def label_of(point: Point) -> str:
    values = [f"{key}={'' if value is None else as_cell(value)}" for key, value in point.variant.items()]
    return ", ".join(values + ([str(point.date)] if point.date else []))


def profiles_digest(inputs: Inputs) -> str:
    """Without the forecasts, which follow the seed. In single precision, since processors can round a mean apart."""
    profiles = inputs.profiles
    columns = [profiles.values[name] for name in sorted(profiles.values)]
    values = np.concatenate([profiles.timeline.edges_s, *columns]).astype(np.float32)
    return hashlib.sha256(values.tobytes()).hexdigest()[:16]


def _checked(recipe: Recipe, point: Point, *, has_dates: bool) -> Inputs:
    inputs = recipe.inputs(point)
    check_none_is_remote(inputs)
    if recipe.kind == "study":
        StudyPoint.check(inputs)
    if CONTROLS[recipe.control(point)].steers:
        search_of(inputs)
    if has_dates and inputs.settings.time.days > 1:
        fix = "Leave it out. To carry batteries and switches from day to day, add --chain."
        raise InputError(inputs.origin.mistake(("time", "days"), "each of a sweep's dates is one day", fix))
    if has_dates and inputs.simulated is not inputs:
        raise InputError(
            inputs.origin.mistake(("time", "stop_after"), "each of a sweep's dates is a whole day", "Remove it.")
        )
    if has_dates:
        for warning in _same_on_every_date(inputs):
            log.warning("%s", warning)
    return inputs


def _same_on_every_date(inputs: Inputs) -> Iterator[str]:
    def options(title: str) -> dict[str, Any]:
        """Those of all profiles, and of each, by their whole keys."""
        table = document_behind(inputs).data.get(title, {})
        own = {f"{title}.{name}": each for name, each in table.items() if isinstance(each, dict) and name != "where"}
        return {f"{path}.{key}": each[key] for path, each in {title: table, **own}.items() for key in each}

    document = document_behind(inputs)
    if has_draws(document) and not inputs.settings.time.draws_by_date:
        yield SAME_DRAWS
    of_elements = {
        document.dotted((ELEMENT_PROFILES, at, key)): value
        for at, table in enumerate(document.data.get(ELEMENT_PROFILES, ()))
        for key, value in table.items()
    }
    for key, value in (options("profiles") | of_elements).items():
        if key.endswith((".date", ".day")) and not isinstance(value, dict):
            yield f"{key} names one day, so every date of the sweep takes that day of the file."


def _check_chain(recipe: Recipe, dates: list[datetime.date], *, chain: bool) -> None:
    if not chain:
        return
    if recipe.kind == "study" or not dates:
        raise InputError(Mistake(Option("chain"), "", "only days can be chained", "Give --dates, and no --study."))
    for earlier, later in itertools.pairwise(dates):
        if (later - earlier).days > 1:
            cause = f"days are missing between {earlier} and {later}"
            raise InputError(Mistake(Option("chain"), "", cause, "Give --dates as one span, FIRST..LAST."))


class _Hasher:
    def __init__(self, recipe: Recipe, is_chained: bool) -> None:
        versions = result_versions(with_pymoo=False)
        self._recipe = recipe
        self._common = [recipe.kind, is_chained, {name: versions[name] for name in IN_NAMES}]
        self._network: Network | None = None  # The last one, which is slow to write and seldom changes.
        self._network_digests: dict[bool, str] = {}  # By whether its voltage limits count.

    def digest(self, inputs: Inputs, point: Point) -> str:
        if self._network != inputs.network:
            self._network = inputs.network
            self._network_digests = {}
        with_limits = inputs.settings.voltage.own_limits
        if with_limits not in self._network_digests:
            self._network_digests[with_limits] = _network_digest(inputs.network, with_limits=with_limits)
        facts = [self._common, self._recipe.control(point), label_of(point), self._network_digests[with_limits]]
        scenario = scenario_file(inputs, FORMAT_IN_NAMES)
        return hashlib.sha256(json.dumps(facts).encode() + scenario + profiles_file(inputs)).hexdigest()


def _network_digest(network: Network, *, with_limits: bool) -> str:
    """The first release did not read a bus's limits, so unless they count, they must not rename its runs."""
    if not with_limits:
        network = replace(network, buses=tuple(replace(bus, min_v_pu=None, max_v_pu=None) for bus in network.buses))
    return hashlib.sha256(b"".join(network_files(network).values())).hexdigest()


def _planned(point: Point, digest: str, of_profiles: str) -> Planned:
    words = [
        re.sub(r"[^a-z0-9.]+", "-", str(as_cell(value)).lower()).strip("-.")[:20] for value in point.variant.values()
    ]
    mark = hashlib.sha256(f"{digest} {point.seed}".encode()).hexdigest()[:12]
    name = "_".join(filter(None, [*words[:4], str(point.date or ""), f"seed{point.seed}", mark]))
    return Planned(name, point, of_profiles)


def _refusal(mistakes: dict[Mistake, list[str]], checked: int | None) -> InputError:
    """A mistake that not every variant and date has says which do."""

    def placed(mistake: Mistake, labels: list[str]) -> Mistake:
        others = f" and {len(labels) - 1:,} more" if len(labels) > 1 else ""
        return (
            mistake if len(labels) == checked else replace(mistake, cause=f"{mistake.cause} (for {labels[0]}{others})")
        )

    return InputError(*itertools.starmap(placed, mistakes.items()))


@contextmanager
def _noting_once() -> Iterator[list[str]]:
    """The readers warn again for each variant and date. Each warning is passed on once, and only the first few."""
    seen = dict[str, None]()
    ours = logging.getLogger("cosim")

    class Collecting(logging.Handler):
        def emit(self, record: logging.LogRecord) -> None:
            seen[record.getMessage()] = None

    notes: list[str] = []
    before = (ours.handlers, ours.propagate)
    ours.handlers = [Collecting()]
    ours.propagate = False
    try:
        yield notes
    finally:
        ours.handlers, ours.propagate = before
    notes += sorted(seen, key=SAME_DRAWS.__ne__)[:MAX_NOTES]
    if len(seen) > MAX_NOTES:
        notes.append(f"There are {len(seen) - MAX_NOTES:,} more notes, each in its own run's summary.")
    for note in notes:
        log.warning("%s", note)
