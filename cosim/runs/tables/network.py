"""The tables of the AC network's state."""

from collections.abc import Iterable
from typing import NamedTuple

from cosim.grid.model import Terminal
from cosim.runs.schema import Column, Kind, TableSpec
from cosim.simulation.history import Day
from cosim.simulation.records import NetworkState


class IntervalRow(NamedTuple):
    start: str
    hours: float
    status: str
    state: NetworkState
    base: NetworkState
    vq_reference: float


def _interval_rows(day: Day, interval: int) -> Iterable[IntervalRow]:
    timeline = day.inputs.profiles.timeline
    record = day.intervals[interval]
    states = record.state, record.base_state
    yield IntervalRow(timeline.starts[interval], timeline.hours[interval], record.status, *states, record.vq_reference)


def _is_three_phase(day: Day) -> bool:
    return day.inputs.network.wiring is not None


INTERVALS = TableSpec[IntervalRow](
    file="intervals.csv",
    meaning="The network as a whole. A figure is with what was delivered, unless it is of the baseline.",
    rows_in=_interval_rows,
    columns=(
        Column("start", Kind.TEXT, "When the interval starts", lambda row: row.start),
        Column("hours", Kind.NUMBER, "Its length", lambda row: row.hours),
        Column("vq_base", Kind.VQ, "VQ with every device at its baseline", lambda row: row.base.vq),
        Column(
            "vq_reference",
            Kind.VQ,
            "With contracts: VQ with every microgrid at its contract, from which contributions are measured",
            lambda row: row.vq_reference,
            since=3,
            is_present=lambda day: day.inputs.settings.reward.baseline == "contract",
        ),
        Column("vq", Kind.VQ, "VQ", lambda row: row.state.vq),
        Column("loss_mw", Kind.NUMBER, "Losses", lambda row: row.state.loss_mw),
        Column("v_min_pu", Kind.NUMBER, "The lowest voltage", lambda row: row.state.v_pu.min()),
        Column("v_max_pu", Kind.NUMBER, "The highest voltage", lambda row: row.state.v_pu.max()),
        Column(
            "status",
            Kind.TEXT,
            "`ok`; `violated` if an enforced limit is broken; `unsettled` if nobody could be paid",
            lambda row: row.status,
        ),
        Column("base_loss_mw", Kind.NUMBER, "Losses at the baseline", lambda row: row.base.loss_mw),
        Column("base_v_min_pu", Kind.NUMBER, "The lowest voltage at the baseline", lambda row: row.base.v_pu.min()),
        Column("base_v_max_pu", Kind.NUMBER, "The highest voltage at the baseline", lambda row: row.base.v_pu.max()),
        Column(
            "max_loading_percent",
            Kind.LOADING,
            "Loading of the fullest rated branch",
            lambda row: row.state.max_loading_percent,
            since=2,
        ),
        Column(
            "base_max_loading_percent",
            Kind.LOADING,
            "The same at the baseline",
            lambda row: row.base.max_loading_percent,
            since=2,
        ),
        Column("source_mw", Kind.SOURCE, "Active power from the sources", lambda row: row.state.source_mw, since=3),
        Column("base_source_mw", Kind.SOURCE, "The same at the baseline", lambda row: row.base.source_mw, since=3),
        Column(
            "source_mvar", Kind.SOURCE, "Reactive power from the sources", lambda row: row.state.source_mvar, since=3
        ),
        Column("base_source_mvar", Kind.SOURCE, "The same at the baseline", lambda row: row.base.source_mvar, since=3),
        Column(
            "max_unbalance_percent",
            Kind.LOADING,
            "In a three-phase network: the greatest unbalance of a bus's voltages",
            lambda row: row.state.max_unbalance_percent,
            since=3,
            is_present=_is_three_phase,
        ),
        Column(
            "base_max_unbalance_percent",
            Kind.LOADING,
            "The same at the baseline",
            lambda row: row.base.max_unbalance_percent,
            since=3,
            is_present=_is_three_phase,
        ),
    ),
)


class VoltageRow(NamedTuple):
    terminal: Terminal
    v_pu: float | None
    unbalance_percent: float | None


def _voltage_rows(day: Day, interval: int) -> Iterable[VoltageRow]:
    state = day.intervals[interval].state
    v_pu = state.v_pu.tolist()
    percents = dict(zip(day.inputs.model.three_phase_buses, state.unbalance_percent.tolist(), strict=True))
    for terminal, row in day.inputs.listed_terminals:
        yield VoltageRow(terminal, None if row is None else v_pu[row], percents.get(terminal.bus))


VOLTAGES = TableSpec[VoltageRow](
    file="voltages.csv",
    meaning="Each bus's voltage or, in a [three-phase network](three-phase.md), that of each of its phases.",
    rows_in=_voltage_rows,
    columns=(
        Column("bus", Kind.BUS, "The bus", lambda row: row.terminal.bus, is_key=True),
        Column("v_pu", Kind.NUMBER, "Its voltage; empty if it is not supplied", lambda row: row.v_pu),
        Column(
            "phase",
            Kind.POSITION,
            "1, 2 or 3, or else 12, 23 or 31 for a voltage between two phases; empty in a balanced network",
            lambda row: row.terminal.phase or "",
            is_key=True,
            since=3,
        ),
        Column(
            "unbalance_percent",
            Kind.LOADING,
            "At a bus with three phases: the negative sequence of its voltages ÷ the positive one",
            lambda row: row.unbalance_percent,
            since=3,
            is_present=_is_three_phase,
        ),
    ),
    plural="buses",
)


class LoadingRow(NamedTuple):
    branch: str
    share: float
    base_share: float


def _loading_rows(day: Day, interval: int) -> Iterable[LoadingRow]:
    record = day.intervals[interval]
    branches = day.inputs.model.rated_branches
    return map(LoadingRow, branches, record.state.loading.tolist(), record.base_state.loading.tolist())


LOADING = TableSpec[LoadingRow](
    file="loading.csv",
    meaning="Each branch in service that has a [rating](networks.md#ratings).",
    rows_in=_loading_rows,
    columns=(
        Column("branch", Kind.TEXT, "The branch", lambda row: row.branch, is_key=True),
        Column("loading_percent", Kind.LOADING, "Its loading", lambda row: 100 * row.share),
        Column("base_loading_percent", Kind.LOADING, "The same at the baseline", lambda row: 100 * row.base_share),
    ),
    since=2,
    plural="branches",
)
