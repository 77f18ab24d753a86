"""Profiles for single elements of a network: those in its own file, and tables with a column for each element."""

from collections import defaultdict
from collections.abc import Collection, Iterator, Mapping
from dataclasses import replace
from typing import Annotated, Any, NamedTuple, Self

import numpy as np
from pydantic import model_validator

from cosim.errors import InputError, Mistake, collecting, suggest
from cosim.grid.elements import elements_of, with_elements
from cosim.grid.network import Network
from cosim.grid.own import GENERATION, LOAD, STORAGE, Injection
from cosim.inputs.document import Document
from cosim.inputs.files import TextFile
from cosim.inputs.profiles.day import power_per_value
from cosim.inputs.profiles.options import Options, listed
from cosim.inputs.profiles.series import Series
from cosim.inputs.profiles.settings import UNITS, ProfileSettings
from cosim.inputs.profiles.source import Source, read_source
from cosim.inputs.validation import validate
from cosim.scenario.network_tables import NetworkSettings
from cosim.scenario.origin import Key
from cosim.schema import Name, Number, about, one_of, refusal

ELEMENT_PROFILES = "element_profiles"
MEGA_BY_PREFIX = {"k": 1e-3, "M": 1.0, "G": 1e3}


class ElementProfiles(ProfileSettings):
    """A table with a column for each load, generator or store, headed by its name, label or number."""

    name: Annotated[Name | None, about("Name by which to change this table's keys; none if left out")] = None
    file: Annotated[str, about("Path of a CSV file or workbook")]
    of: Annotated[
        str, one_of([LOAD, GENERATION, STORAGE], "a kind of element"), about("Which elements the columns stand for")
    ]
    power: Annotated[str, one_of(["p", "q"], "a power"), about("Whether they give active or reactive power")] = "p"
    unit: Annotated[
        str, one_of(UNITS, "a unit"), about("Unit of the values, or pu for factors on the powers in the network's file")
    ]
    scaling: Annotated[Number, about("A factor on the values")] = 1.0
    column: Annotated[Name | None, about("Heading of the one column to take; all of them if left out")] = None

    @model_validator(mode="after")
    def _check_unit(self) -> Self:
        if "var" in self.unit and self.power == "p":
            raise refusal(f"{self.unit} is no unit of active power", 'Correct it, or add power = "q".')
        return self


class Provided(NamedTuple):
    """A profile that needs no table of its own under `[profiles]`."""

    source: Source
    given: ProfileSettings


def with_element_profiles(
    network: Network, settings: NetworkSettings, document: Document, mistakes: list[Mistake]
) -> tuple[Network, dict[str, Provided]]:
    """Each element that gets a profile leaves its bus's totals, and so does storage if generation is scaled."""
    elements = {each.label: each for each in elements_of(network)}
    apart = {each.label for each in network.injections}
    provided = {}
    if settings.own_profiles and not network.own.profiles:
        key: Key = ("network", "own_profiles")
        mistakes.append(document.mistake(key, "the network's file holds no profiles for its elements", "Remove this."))
    elif settings.own_profiles:
        apart |= {label for label, each in elements.items() if each.profile}
        provided = {
            name: Provided(table.source, ProfileSettings(column=column))
            for name, (table, column) in network.own.profiles.items()
        }
    # A script's elements are all apart already, each with the name of any shape that the file has for it.
    unused = network.own.profiles.keys() - provided.keys()
    unshaped = {label for label in apart if elements[label].profile in unused}
    for label in (elements.keys() - apart) | unshaped:
        elements[label] = replace(elements[label], profile=None, q_profile=None)

    tables = list(_tables(document, mistakes))
    # P comes first, since a load keeps its power factor unless a table gives its Q.
    for key, table in sorted(tables, key=lambda each: each[1].power):
        with collecting(mistakes):
            for element, name, profile in _from_table(table, key, elements, document):
                if name in provided:
                    fix = "Keep one column for each element's P, and one for its Q."
                    raise InputError(document.mistake(key, f"{element.label} already has such a column", fix))
                elements[element.label] = element
                provided[name] = profile
                apart.add(element.label)
    # Storage is part of a bus's generation, and must not pass for what is left of that.
    if settings.generation_scale != 1 or any("replaces" in each for each in _listed(document, "generator")):
        apart |= {label for label, each in elements.items() if each.kind == STORAGE}
    # A power set-point takes the place of its bus's total, so that must stay whole.
    dispatched = {str(each.get("bus")) for each in _listed(document, "power_setpoint")}
    stay = {label for label, each in elements.items() if each.bus in dispatched and each.kind != LOAD}
    moved = [each for label, each in elements.items() if label in apart - stay]
    rest = tuple(replace(each, profile=None, q_profile=None) for each in network.own.elements)
    return with_elements(replace(network, own=replace(network.own, elements=rest)), moved), provided


def _listed(document: Document, kind: str) -> list[dict[str, Any]]:
    tables = document.data.get(kind)
    return [each for each in tables if isinstance(each, dict)] if isinstance(tables, list) else []


def _tables(document: Document, mistakes: list[Mistake]) -> Iterator[tuple[Key, ElementProfiles]]:
    tables: Any = document.data.get(ELEMENT_PROFILES, [])
    if not isinstance(tables, list):
        fix = f"Start each with double brackets: [[{ELEMENT_PROFILES}]]."
        mistakes.append(document.mistake((ELEMENT_PROFILES,), "this is not a list of tables", fix))
        return
    for at, data in enumerate(tables):
        if table := validate(ElementProfiles, data, (ELEMENT_PROFILES, at), document, mistakes):
            yield (ELEMENT_PROFILES, at), table


def _from_table(
    table: ElementProfiles, key: Key, elements: Mapping[str, Injection], document: Document
) -> Iterator[tuple[Injection, str, Provided]]:
    """Each element as its column makes it, with the name of that profile."""
    stored = document.contents.get((*key, "file"))
    if isinstance(stored, TextFile):
        document.contents[*key, "file"] = Source(stored.name, stored)
    source = document.load("profile", (*key, "file"), table.file, read_source)
    given = ProfileSettings(**table.model_dump(include=set(ProfileSettings.model_fields), exclude_unset=True))
    options = Options(given, table.name or "NAME", table=ELEMENT_PROFILES)
    sheets = source.tables(options)
    if len(sheets) > 1:
        fix = f"Pick one, as in sheet = {next(iter(sheets))!r}."
        raise InputError(document.mistake(key, f"{table.file} has the sheets {listed(list(map(str, sheets)))}", fix))
    (sheet,) = sheets.values()
    headings = [table.column] if table.column else [sheet.name(column) for column in sheet.value_columns]
    kin = [each for each in elements.values() if each.kind == table.of]
    for heading, element in _matched(headings, kin, table, key, document).items():
        name = f"{element.label} {table.power.upper()}"
        own = given.model_copy(update={"column": heading})
        if table.unit == "pu":
            yield _with_profile(element, table.power, name), name, Provided(source, own)
            continue
        # Its power becomes the column's peak, so that its profile is a factor like any other.
        series = source.series(heading, replace(options, given=own))
        peak = _peak(series)
        prefix = MEGA_BY_PREFIX.get(table.unit[0], 1e-6)
        resized = _resized(element, table.power, peak * prefix * table.scaling * element.scaling)
        own = own.model_copy(update={"scaling": 1 / peak if peak else 1.0})
        yield _with_profile(resized, table.power, name), name, Provided(source, own)


def _peak(series: Series) -> float:
    return float(np.abs(np.nan_to_num(series.values)).max(initial=0.0)) * power_per_value(series, [])


def _resized(element: Injection, power: str, peak: float) -> Injection:
    if power == "q":
        return replace(element, q_mvar=peak)
    q_mvar = element.q_mvar * peak / element.p_mw if element.p_mw else element.q_mvar
    return replace(element, p_mw=peak, q_mvar=q_mvar)


def _with_profile(element: Injection, power: str, name: str) -> Injection:
    if element.hookup:  # Its file may hold it constant, but this table was written for it.
        element = replace(element, hookup=replace(element.hookup, constant=""))
    return replace(element, q_profile=name) if power == "q" else replace(element, profile=name, q_profile=None)


def _matched(
    headings: Collection[str], elements: list[Injection], table: ElementProfiles, key: Key, document: Document
) -> dict[str, Injection]:
    """A column that stands for no element is a mistake, since its power would be left out without a word."""
    known = defaultdict[str, dict[str, Injection]](dict)
    for each in elements:
        for word in (each.label, each.title, each.label.split()[-1]):
            if word:
                known[word.casefold()][each.label] = each
    mistakes = []
    for heading in headings:
        meant = known.get(heading.casefold(), {})
        if len(meant) > 1:
            cause = f"the column {heading!r} of {table.file} can mean {listed(list(meant))}"
            mistakes.append(document.mistake(key, cause, "Head it with one of these labels."))
        elif not meant:
            cause = f"the column {heading!r} of {table.file} stands for no {table.of} that is in service"
            names = [name for each in elements for name in (each.label, each.title) if name]
            mistakes.append(document.mistake(key, cause, f"Rename or remove it. {suggest(heading, names)}"))
    if mistakes or not headings:
        raise InputError(*mistakes or [document.mistake(key, f"{table.file} has no column of numbers", "Add one.")])
    return {heading: next(iter(known[heading.casefold()].values())) for heading in headings}
