"""One power flow in full, with every device at its baseline or under local control."""

from dataclasses import dataclass

from cosim.control.limits import untabled_breaches
from cosim.control.local.regulators import LocalState, local_steady_state
from cosim.control.operating_point import OperatingPoint
from cosim.control.space import ControlSpace
from cosim.devices.base import SetPoint
from cosim.grid.dc.results import DcRows, dc_rows
from cosim.grid.model import Row
from cosim.scenario.inputs import Inputs
from cosim.simulation.parties import build_evaluator, conditions_without_control


@dataclass(frozen=True)
class Snapshot:
    """A figure that does not exist is NaN."""

    loss_mw: float
    source_mva: complex
    buses: list[Row]
    branches: list[Row]
    dc: DcRows
    broken: list[Row]  # Limits beside the band and the branches' ratings.
    terminals_pu: list[float]
    setpoints: list[SetPoint]
    restless: list[str]  # The devices whose local controls find no state to rest in.


def take_snapshot(inputs: Inputs, interval: int, *, is_local: bool = False) -> Snapshot:
    evaluator = build_evaluator(inputs)
    space = ControlSpace(inputs.network_devices(), conditions_without_control(inputs, interval))
    point = OperatingPoint(evaluator, space, inputs.demand.mva(interval))
    state = LocalState(space.baseline, {}, {})
    if is_local:
        state = local_steady_state(point, inputs.profiles.timeline.hour_of_day(interval))
    setpoints = space.setpoints(state.x)
    readings = point.meter(setpoints)
    itemised = evaluator.solver.itemise(readings, inputs.demand.powers(interval))
    return Snapshot(
        loss_mw=float(readings.loss_mw[0]),
        source_mva=itemised.source_mva,
        buses=itemised.buses,
        branches=itemised.branches,
        dc=dc_rows(inputs.model.dc, readings.dc, inputs.demand.dc_mw(interval)),
        broken=[breach.as_row() for breach in untabled_breaches(evaluator.limits, readings)],
        terminals_pu=readings.v_pu[:, 0].tolist(),
        setpoints=setpoints,
        restless=[*state.between_steps, *state.blocked],
    )


def node_label(row: Row) -> str:
    """Of one of its `buses`."""
    return f"{row['bus']}.{row['phase']}" if row.get("phase") else str(row["bus"])
