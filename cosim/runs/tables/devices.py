"""The tables of what was ordered and done, and of what got in the way."""

from collections.abc import Iterable
from functools import partial
from typing import NamedTuple

from cosim.devices.base import COMMON_FIELDS, Device, SetPoint
from cosim.runs.csv_files import Cell
from cosim.runs.schema import Column, EntityColumns, Kind, TableSpec
from cosim.simulation.history import Day
from cosim.simulation.records import Event, Front


class SetPointRow(NamedTuple):
    device: Device
    delivered: SetPoint
    base: SetPoint
    ordered: SetPoint


# Each is a field of `SetPoint`, and has a column for each stage.
SETPOINT_FIGURES = {
    "position": "Position of a tap, bank, shunt or switch",
    "p_mw": "Active power, which is 0 for a voltage set-point",
    "q_mvar": "Reactive power, which for a shunt is that at 1 p.u.",
    "v_pu": "Voltage that it holds",
    "ratio": "Ratio of a branch's tap",
    "to_p_mw": "Active power at a link's far end",
    "to_q_mvar": "Reactive power at a link's far end",
    "dc_v_pu": "DC voltage that a station holds",
    "droop_p_mw": "A station's power at its droop voltage",
}
STAGES = {
    "delivered": ("", "as delivered"),
    "base": ("base_", "at the baseline"),
    "ordered": ("ordered_", "as ordered"),
}


def _setpoint_rows(day: Day, interval: int) -> Iterable[SetPointRow]:
    record = day.intervals[interval]
    return map(SetPointRow, day.devices, record.delivered, record.base, record.ordered)


def _is_set(figure: str, day: Day) -> bool:
    return figure in COMMON_FIELDS or any(figure in device.sets for device in day.devices)


def setpoint_cell(setpoint: SetPoint, figure: str) -> Cell:
    value = getattr(setpoint, figure)
    if value is None:
        return None
    return int(value) if figure == "position" else float(value)


def _setpoint_column(stage: str, figure: str) -> Column[SetPointRow]:
    prefix, words = STAGES[stage]
    kind = Kind.POSITION if figure == "position" else Kind.NUMBER

    def cell(row: SetPointRow) -> Cell:
        return setpoint_cell(getattr(row, stage), figure)

    meaning = f"{SETPOINT_FIGURES[figure]}, {words}" if not prefix else f"`{figure}` {words}"
    return Column(prefix + figure, kind, meaning, cell, is_present=lambda day: _is_set(figure, day))


SETPOINTS = TableSpec[SetPointRow](
    file="setpoints.csv",
    meaning=(
        "Each device's baseline, order and delivery. Beside position, P and Q, a figure has columns only if some "
        "device sets it. A power that the flow finds, such as that of a station that holds a voltage, has no order."
    ),
    rows_in=_setpoint_rows,
    columns=(
        Column("device", Kind.TEXT, "The device", lambda row: row.device.name, is_key=True),
        Column("entity", Kind.TEXT, "Its owner", lambda row: row.device.owner),
        Column("bus", Kind.BUS, "Its bus", lambda row: row.device.bus),
        Column(
            "to_bus",
            Kind.BUS,
            "The bus at a link's far end",
            lambda row: row.device.far_bus,
            is_present=lambda day: _is_set("to_p_mw", day),
        ),
        *(_setpoint_column(stage, figure) for stage in STAGES for figure in SETPOINT_FIGURES),
    ),
)


class AlternativeRow(NamedTuple):
    without: str
    device: Device
    setpoint: SetPoint


def _alternative_rows(day: Day, interval: int) -> Iterable[AlternativeRow]:
    for entity, setpoints in day.intervals[interval].alternatives.items():
        yield from map(partial(AlternativeRow, entity), day.devices, setpoints)


def _alternative_column(figure: str) -> Column[AlternativeRow]:
    return Column(
        figure,
        Kind.POSITION if figure == "position" else Kind.NUMBER,
        "As in `setpoints.csv`",
        lambda row: setpoint_cell(row.setpoint, figure),
        is_present=lambda day: _is_set(figure, day),
    )


ALTERNATIVES = TableSpec[AlternativeRow](
    file="alternatives.csv",
    meaning="Under the rule `vcg`: what the DNO would have ordered with one entity held at its reference.",
    rows_in=_alternative_rows,
    columns=(
        Column("without", Kind.TEXT, "The entity that is held", lambda row: row.without, is_key=True),
        Column("device", Kind.TEXT, "The device", lambda row: row.device.name, is_key=True),
        *map(_alternative_column, SETPOINT_FIGURES),
    ),
    since=3,
)


class PointRow(NamedTuple):
    front: Front
    point: int


def _point_rows(day: Day, interval: int) -> Iterable[PointRow]:
    front = day.intervals[interval].front
    return [PointRow(front, point) for point in range(len(front.vq))] if front else []


FRONTS = TableSpec[PointRow](
    file="fronts.csv",
    meaning="Each interval's Pareto front, on the forecast.",
    rows_in=_point_rows,
    columns=(
        Column("point", Kind.COUNT, "The point, from 0", lambda row: row.point, is_key=True),
        Column("chosen", Kind.FLAG, "Whether it was ordered", lambda row: row.point == row.front.chosen),
        Column(
            "cost",
            Kind.COST,
            "Under the objective `cost`: what the interval would cost, with any priced violation",
            lambda row: None if row.front.costs is None else row.front.costs[row.point],
            is_public=False,
            since=3,
            is_present=lambda day: day.inputs.objective.is_money,
        ),
        Column("vq", Kind.VQ, "Its VQ", lambda row: row.front.vq[row.point]),
        Column(
            "violation_pu",
            Kind.NUMBER,
            "How far it breaks the limits: summed over the buses, and over the branches in shares of their ratings",
            lambda row: row.front.violation_pu[row.point],
        ),
        EntityColumns(
            "contribution_ENTITY",
            Kind.VQ,
            "Under the objective `voltage`: the search's objectives, one for each entity, by the midpoint rule",
            is_present=lambda day: not day.inputs.objective.is_money,
            cell_of=lambda entity, row: row.front.contributions[row.point, entity],
        ),
    ),
)

EVENTS = TableSpec[Event](
    file="events.csv",
    meaning="Faults, and all else out of the ordinary. [Run folder](run-folder.md#events) lists the events.",
    rows_in=lambda day, interval: day.events_by_interval.get(interval, ()),
    columns=(
        Column("device", Kind.TEXT, "The device or place", lambda row: row.device, is_key=True),
        Column("event", Kind.TEXT, "What happened", lambda row: row.event, is_key=True),
        Column(
            "value", Kind.NUMBER, "Its size, which may be a load that was shed", lambda row: row.value, is_public=False
        ),
    ),
    since=2,
)
