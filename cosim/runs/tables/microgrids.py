"""The tables of the microgrids' insides."""

import json
from collections.abc import Callable, Iterable
from typing import NamedTuple

from cosim.microgrid.assets.base import AssetState
from cosim.microgrid.books import Dialogue, Dispatch, SideDispatch
from cosim.microgrid.parts import Place
from cosim.protocol import Delivery
from cosim.runs.csv_files import Cell
from cosim.runs.schema import Column, Kind, TableSpec
from cosim.simulation.history import Day


class SideRow(NamedTuple):
    microgrid: str
    side: str
    dispatch: SideDispatch


def _side_rows(day: Day, interval: int) -> Iterable[SideRow]:
    for microgrid, records in day.microgrids.items():
        yield from side_rows(microgrid, records[interval].books.dispatch)


def side_rows(microgrid: str, dispatch: Dispatch) -> Iterable[SideRow]:
    return (SideRow(microgrid, side, sums) for side, sums in dispatch.sides.items())


def _owners(name: str, meaning: str, figure: Callable[[SideDispatch], float]) -> Column[SideRow]:
    return Column(name, Kind.NUMBER, meaning, lambda row: figure(row.dispatch), is_public=False)


DISPATCH = TableSpec[SideRow](
    file="dispatch.csv",
    meaning="Each side of each microgrid that our own model runs, as the sums of its assets.",
    rows_in=_side_rows,
    columns=(
        Column("microgrid", Kind.TEXT, "The microgrid", lambda row: row.microgrid, is_key=True),
        Column(
            "side", Kind.TEXT, "`ac`, and `dc` where there is one", lambda row: row.side, is_key=True, is_public=False
        ),
        _owners("load_mw", "Load that was served, flexible loads included", lambda side: side.load_mw),
        _owners("renewable_mw", "Renewable power that was used", lambda side: side.renewable_mw),
        _owners("curtailed_mw", "Renewable power that was not", lambda side: side.curtailed_mw),
        _owners("diesel_mw", "The diesels' power", lambda side: side.diesel_mw),
        _owners("charge_mw", "Into the batteries", lambda side: side.charge_mw),
        _owners("discharge_mw", "Out of the batteries", lambda side: side.discharge_mw),
        Column(
            "other_mw",
            Kind.NUMBER,
            "From the assets that are [plug-ins](plug-ins.md), if there are any",
            lambda row: row.dispatch.other_mw,
            is_public=False,
            since=3,
            is_present=lambda day: bool(day.inputs.plugins.asset),
        ),
        _owners("link_in_mw", "From the other side; negative when sending", lambda side: side.link_in_mw),
        _owners("energy_mwh", "In the batteries at the interval's end", lambda side: side.energy_mwh),
        Column(
            "cost",
            Kind.COST,
            "Of the interval, with any starts. The side that sends bears the converter's, and the AC side the tariff",
            lambda row: row.dispatch.cost,
            is_public=False,
        ),
    ),
)


class AssetRow(NamedTuple):
    microgrid: str
    place: Place
    state: AssetState


def _asset_rows(day: Day, interval: int) -> Iterable[AssetRow]:
    for microgrid, places in day.asset_places.items():
        yield from asset_rows(microgrid, places, day.microgrids[microgrid][interval].books.dispatch)


def asset_rows(microgrid: str, places: Iterable[Place], dispatch: Dispatch) -> Iterable[AssetRow]:
    return (AssetRow(microgrid, place, state) for place, state in zip(places, dispatch.assets, strict=False))


ASSETS = TableSpec[AssetRow](
    file="assets.csv",
    meaning="Each [asset](assets.md) of each microgrid that our own model runs.",
    rows_in=_asset_rows,
    columns=(
        Column("microgrid", Kind.TEXT, "The microgrid", lambda row: row.microgrid, is_key=True),
        Column("side", Kind.TEXT, "`ac` or `dc`", lambda row: row.place.side, is_key=True, is_public=False),
        Column(
            "asset",
            Kind.TEXT,
            "Its name or, if it has none, its kind",
            lambda row: row.place.name,
            is_key=True,
            is_public=False,
        ),
        Column(
            "kind", Kind.TEXT, "Its key in the scenario, such as `diesel`", lambda row: row.place.kind, is_public=False
        ),
        Column(
            "p_mw", Kind.NUMBER, "Into the site, so negative for a load", lambda row: row.state.p_mw, is_public=False
        ),
        Column(
            "energy_mwh",
            Kind.NUMBER,
            "At the interval's end: what a battery holds, or what a flexible load is still due in its window",
            lambda row: row.state.energy_mwh,
            is_public=False,
        ),
        Column(
            "running",
            Kind.POSITION,
            "1 while a diesel runs, and 0 while it is off",
            lambda row: None if row.state.is_running is None else int(row.state.is_running),
            is_public=False,
        ),
    ),
    since=3,
)


class AgentRow(NamedTuple):
    microgrid: str
    said: Dialogue
    delivery: Delivery


def _agent_rows(day: Day, interval: int) -> Iterable[AgentRow]:
    for microgrid in day.own_agents:
        delivery, books = day.microgrids[microgrid][interval]
        assert books.dialogue, "a user's agent is always asked"
        yield AgentRow(microgrid, books.dialogue, delivery)


def _offered(field: str) -> Callable[[AgentRow], Cell]:
    def cell(row: AgentRow) -> Cell:
        value = getattr(row.said.offer, field, None)
        return (json.dumps(value) if value else None) if isinstance(value, tuple) else value

    return cell


def _further(name: str, kind: Kind, meaning: str, cell: Callable[[AgentRow], Cell]) -> Column[AgentRow]:
    return Column(name, kind, meaning, cell, since=3, is_present=lambda day: bool(day.own_agents))


AGENTS = TableSpec[AgentRow](
    file="agents.csv",
    meaning="What each [agent of your own](operation.md#your-own-agent) offered, was asked and answered.",
    rows_in=_agent_rows,
    columns=(
        Column("microgrid", Kind.TEXT, "The microgrid", lambda row: row.microgrid, is_key=True),
        Column("least_mw", Kind.NUMBER, "The least that it offered", _offered("least_mw")),
        Column("most_mw", Kind.NUMBER, "The most", _offered("most_mw")),
        Column("baseline_mw", Kind.NUMBER, "Its offer's baseline", _offered("baseline_mw")),
        Column("ask_up_per_mwh", Kind.NUMBER, "Its price above that", _offered("ask_up_per_mwh")),
        Column("ask_down_per_mwh", Kind.NUMBER, "Its price below", _offered("ask_down_per_mwh")),
        Column(
            "cost_curve",
            Kind.TEXT,
            "Its own cost curve, if it gave one, as pairs of MW and cost for each hour",
            _offered("cost_curve"),
            is_public=False,
            since=3,
        ),
        Column("asked_p_mw", Kind.NUMBER, "The order; empty if it was left alone", lambda row: row.said.asked_p_mw),
        Column("asked_q_mvar", Kind.NUMBER, "The order's reactive power", lambda row: row.said.asked_q_mvar),
        Column("p_mw", Kind.NUMBER, "What it delivered", lambda row: row.delivery.p_mw),
        Column("q_mvar", Kind.NUMBER, "Its reactive power", lambda row: row.delivery.q_mvar),
        Column(
            "actual_baseline_mw", Kind.NUMBER, "Its baseline as things turned out", lambda row: row.delivery.baseline_mw
        ),
        Column("cost", Kind.COST, "Its running cost", lambda row: row.delivery.cost, is_public=False),
        Column(
            "extra_cost",
            Kind.NUMBER,
            "The part of that which the order caused",
            lambda row: row.delivery.extra_cost,
            is_public=False,
        ),
        _further("holes_mw", Kind.TEXT, "The ranges within its offer that it cannot deliver", _offered("holes_mw")),
        _further("resting_mw", Kind.NUMBER, "Where it rests, if it said so", _offered("resting_mw")),
        _further("baseline_mvar", Kind.NUMBER, "Its offer's reactive baseline", _offered("baseline_mvar")),
        _further(
            "actual_baseline_mvar", Kind.NUMBER, "That as things turned out", lambda row: row.delivery.baseline_mvar
        ),
        _further("off_plan", Kind.COUNT, "1 if it asked for a new plan", lambda row: int(row.delivery.off_plan)),
        _further(
            "planning", Kind.TEXT, "Its part in plans: `none`, `outlooks` or `bids`", lambda row: row.said.planning
        ),
        _further(
            "presumed",
            Kind.COUNT,
            "1 if a remote agent had failed, so that its delivery is only presumed",
            lambda row: int(row.said.is_presumed),
        ),
    ),
    since=2,
)
