"""One power flow in full, with every device at its baseline."""

from dataclasses import dataclass

from cosim.control.limits import untabled_breaches
from cosim.control.space import ControlSpace
from cosim.grid.dc.results import DcRows, dc_rows
from cosim.grid.flow import EXACT_PU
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


def take_snapshot(inputs: Inputs, interval: int) -> Snapshot:
    evaluator = build_evaluator(inputs)
    space = ControlSpace(inputs.network_devices(), conditions_without_control(inputs, interval))
    values = evaluator.channel_values(space.setpoints(space.baseline))
    readings = evaluator.read(inputs.demand.mva(interval), values, EXACT_PU, with_currents=True)
    itemised = evaluator.solver.itemise(readings, inputs.demand.powers(interval))
    return Snapshot(
        loss_mw=float(readings.loss_mw[0]),
        source_mva=itemised.source_mva,
        buses=itemised.buses,
        branches=itemised.branches,
        dc=dc_rows(inputs.model.dc, readings.dc, inputs.demand.dc_mw(interval)),
        broken=[breach.as_row() for breach in untabled_breaches(evaluator.limits, readings)],
    )
