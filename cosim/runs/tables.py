"""The rows of each table in a run folder. Each function yields the header first."""

from collections.abc import Callable
from dataclasses import asdict, astuple, fields
from functools import partial
from typing import Any

from cosim.grid.dc.results import DC_COLUMNS, dc_rows
from cosim.grid.devices.base import COMMON_FIELDS, SetPoint
from cosim.microgrid.controller import SideDispatch
from cosim.microgrid.own_operator import ANSWERS
from cosim.runs.csv_files import Cell, Rows
from cosim.simulation.history import Day
from cosim.simulation.messages import Message
from cosim.simulation.records import Event, NetworkState

LOADING_COLUMNS = ("interval", "branch", "loading_percent", "base_loading_percent")
EVENT_COLUMNS = tuple(field.name for field in fields(Event))
AGENT_COLUMNS = ("interval", "microgrid", *ANSWERS)


def interval_rows(day: Day) -> Rows:
    def figures(state: NetworkState) -> tuple[float, ...]:
        return state.loss_mw, state.v_pu.min(), state.v_pu.max()

    yield (
        *("interval", "start", "hours", "vq_base", "vq", "loss_mw", "v_min_pu", "v_max_pu", "status"),
        *("base_loss_mw", "base_v_min_pu", "base_v_max_pu", "max_loading_percent", "base_max_loading_percent"),
    )
    timeline = day.inputs.profiles.timeline
    for interval, record in enumerate(day.intervals):
        when = (timeline.starts[interval], timeline.hours[interval])
        base = record.base_state
        state = record.state
        loading = state.max_loading_percent, base.max_loading_percent
        yield interval, *when, base.vq, state.vq, *figures(state), record.status, *figures(base), *loading


def voltage_rows(day: Day) -> Rows:
    yield "interval", "bus", "v_pu"
    for interval, record in enumerate(day.intervals):
        v_pu = dict(zip(day.inputs.circuit.buses, record.state.v_pu.tolist(), strict=True))
        for bus in day.inputs.network.buses:
            yield interval, bus.label, v_pu.get(bus.label)


def loading_rows(day: Day) -> Rows:
    yield LOADING_COLUMNS
    circuit = day.inputs.circuit
    labels = [day.inputs.network.branch_labels[number] for number in circuit.branch_numbers[circuit.rated]]
    for interval, record in enumerate(day.intervals):
        percents = ((100 * state.loading).tolist() for state in (record.state, record.base_state))
        for row in zip(labels, *percents, strict=True):
            yield interval, *row


def setpoint_rows(day: Day) -> Rows:
    """Columns that only some kinds of device have are there only with those."""
    devices = day.inputs.network_devices()
    names = [name for name in SetPoint._fields if name in COMMON_FIELDS or any(name in each.sets for each in devices)]
    far_ends = [((each.far_bus,) if "to_p_mw" in names else ()) for each in devices]
    columns = (prefix + name for prefix in ("", "base_", "ordered_") for name in names)
    yield "interval", "device", "entity", "bus", *(["to_bus"] if "to_p_mw" in names else []), *columns
    for interval, record in enumerate(day.intervals):
        for device, far_end, *stages in zip(
            devices, far_ends, record.delivered, record.base, record.ordered, strict=True
        ):
            cells = (setpoint_cell(setpoint, name) for setpoint in stages for name in names)
            yield interval, device.name, device.owner, device.bus, *far_end, *cells


def setpoint_cell(setpoint: SetPoint, name: str) -> Cell:
    value = getattr(setpoint, name)
    return None if value is None else int(value) if name == "position" else float(value)


def dispatch_rows(day: Day) -> Rows:
    yield "interval", "microgrid", "side", *(field.name for field in fields(SideDispatch))
    for interval in range(len(day.intervals)):
        for microgrid, records in day.microgrids.items():
            for side, dispatch in records[interval].dispatch.sides.items():
                yield interval, microgrid, side, *astuple(dispatch)


def ledger_rows(day: Day) -> Rows:
    yield "interval", "entity", "first", "last", "contribution", "payment", "standard_error", "extra_cost", "net_gain"
    extra_costs = day.extra_costs()
    for interval, record in enumerate(day.intervals):
        ledger = record.ledger
        columns = ledger.first, ledger.last, ledger.contribution, ledger.payment, ledger.standard_error
        for row in zip(
            day.entities, *columns, extra_costs[interval], ledger.payment - extra_costs[interval], strict=True
        ):
            yield interval, *row


def front_rows(day: Day) -> Rows:
    yield (
        "interval",
        "point",
        "chosen",
        "vq",
        "violation_pu",
        *(f"contribution_{name}" for name in day.entities),
    )
    for interval, record in enumerate(day.intervals):
        if (front := record.front) is None:
            continue
        for point, contributions in enumerate(front.contributions.tolist()):
            yield (
                interval,
                point,
                point == front.chosen,
                front.vq[point],
                front.violation_pu[point],
                *contributions,
            )


def event_rows(day: Day) -> Rows:
    yield EVENT_COLUMNS
    yield from map(astuple, day.events)


def agent_rows(day: Day) -> Rows:
    yield AGENT_COLUMNS
    for interval in range(len(day.intervals)):
        for microgrid in day.own_agents:
            yield interval, microgrid, *day.microgrids[microgrid][interval].answers.values()


def dc_table_rows(table: str, day: Day) -> Rows:
    yield "interval", *DC_COLUMNS[table]
    for interval, record in enumerate(day.intervals):
        for row in dc_rows(day.inputs.circuit.dc, record.state.dc, day.inputs.dc_demand_mw(interval))[table]:
            yield interval, *row.values()


TABLES: dict[str, Callable[[Day], Rows]] = {
    "intervals.csv": interval_rows,
    "voltages.csv": voltage_rows,
    "loading.csv": loading_rows,
    "setpoints.csv": setpoint_rows,
    "dispatch.csv": dispatch_rows,
    "ledger.csv": ledger_rows,
    "fronts.csv": front_rows,
    "events.csv": event_rows,
    "agents.csv": agent_rows,
    **{f"{table}.csv": partial(dc_table_rows, table) for table in DC_COLUMNS},
}


def message_records(day: Day) -> list[dict[str, Any]]:
    return [
        {
            "time": day.inputs.profiles.timeline.label_at(message.time_s),
            "interval": message.interval,
            "sender": message.sender,
            "receiver": message.receiver,
            **_fate(message),
            "content": {
                "kind": type(message.content).__name__.lower(),
                **{key: value for key, value in asdict(message.content).items() if value is not None},
            },
        }
        for message in day.messages
    ]


def _fate(message: Message) -> dict[str, Any]:
    return {"lost": True} if message.lost else {"delay_s": message.delay_s} if message.delay_s else {}
