"""What clients are shown of files and results."""

import datetime
from typing import Any

from pydantic import BaseModel, Field

Figure = float | None
Row = dict[str, Any]
Band = tuple[float, ...] | None


class PhaseProfile(BaseModel):
    """Each phase of each bus of a three-phase network."""

    labels: list[str]
    buses: list[int] = Field(description="Places in the sketch's buses.")
    phases: list[int] = Field(description="Behind a single-phase transformer, the phase that feeds it.")
    distances: list[float] = Field(description="From the source.")
    distance_title: str
    parents: list[int | None] = Field(description="The place of the one that feeds it.")


class Sketch(BaseModel):
    """A network laid out as a tree. Branches join buses by their places in `buses`."""

    buses: list[str]
    columns: list[int]
    rows: list[int]
    devices: list[list[str]] = Field(description="The names of those at each bus.")
    branches: list[tuple[int, int]]
    loops: list[tuple[int, int]] = Field(description="Branches that close loops, and DC links.")
    bands_pu: list[Band] = Field([], description="Each bus's lowest and highest voltage, if it has a band.")
    target_pu: float = Field(1.0, description="The voltage from which VQ is measured.")
    coordinates: list[tuple[float, float]] = Field([], description="Each bus's x and y, if the network has them.")
    profile: PhaseProfile | None = None


class NetworkReading(BaseModel):
    sentences: list[str]
    sketch: Sketch
    v_pu: list[Figure] = Field(description="For each bus of the sketch, without control.")
    phase_v_pu: list[Figure] = Field([], description="For each phase of the sketch's profile, if it has one.")
    flow: Row = Field(description="As `cosim flow --json` prints it.")


class Column(BaseModel):
    name: str
    unit: str | None
    least: Figure
    mean: Figure
    peak: Figure
    lows: list[Figure] = Field(description="The least value in each of some equal stretches of rows, for a plot.")
    highs: list[Figure]


class ProfileReading(BaseModel):
    facts: Row = Field(description="As `cosim profile --json` prints them.")
    intervals: int
    columns: list[Column] = Field(description="The first 40.")
    column_names: list[str]
    peak_day: str | int | None = Field(description="For a single column of several days: the date or day of its peak.")
    sheet: str | None = Field(None, description="Of a workbook, the one that was read.")


class ScenarioReading(BaseModel):
    name: str
    text: str = Field(description="The TOML file.")
    document: Row = Field(description="Its keys.")
    notes: list[str]
    tolerance_pu: float
    network: NetworkReading
    starts: list[str] = Field(description="Of the intervals. A study that has no profiles has none.")
    profiles: dict[str, list[float]] = Field(description="Each one's factors, as they are used.")
    dated_profiles: list[str] = Field([], description="Those that follow the scenario's date.")
    files: dict[str, list[str]] = Field({}, description="The networks and profiles that it names, or once named.")


class Outline(BaseModel):
    """A day from end to end."""

    starts: list[str]
    clock_s: list[int] = Field(description="The intervals' edges, in seconds from the first day's midnight.")
    wall_s: list[int] = Field([], description="Their starts on the wall clock, which can skip or repeat an hour.")
    date: datetime.date | None = Field(None, description="Of the first day, if it has one.")
    cost: list[Figure] = Field([], description="Of each interval, if the scenario has costs.")
    cost_base: list[Figure] = []
    vq: list[Figure]
    vq_base: list[Figure]
    tolerance_pu: float
    v_min_pu: Figure
    v_max_pu: Figure
    sketch: Sketch


class IntervalView(BaseModel):
    """One interval's rows of the run folder's tables."""

    interval: Row
    v_pu: list[Figure] = Field(description="For each bus of the outline's sketch: of its phases, the furthest off.")
    phase_v_pu: list[Figure] = Field([], description="For each phase of that sketch's profile, if it has one.")
    setpoints: list[Row]
    dispatch: list[Row]
    ledger: list[Row]
    front: list[Row]
    events: list[Row]


class Front(BaseModel):
    """A study's rows of `front.csv` and `voltages.csv`."""

    points: list[Row]
    voltages: list[Row]
    bands_pu: list[Band] = Field([], description="For each row of the voltages, as in a sketch.")


class Catalogue(BaseModel):
    """A line about each bundled item, by its name."""

    scenarios: dict[str, str]
    networks: dict[str, str]
    profiles: dict[str, str]
