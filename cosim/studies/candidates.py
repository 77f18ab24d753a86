"""A candidate in the user's terms: its set-points by name, and the limits that it breaks."""

from typing import Any

from cosim.arrays import Floats
from cosim.control.evaluator import Evaluator, Readings
from cosim.control.space import ControlSpace
from cosim.devices.branch_switches import BranchSwitch
from cosim.runs.csv_files import Cell
from cosim.runs.tables.devices import setpoint_cell

OPEN_BRANCHES = "open_branches"


def named_setpoints(space: ControlSpace, x: Floats) -> dict[str, Cell]:
    """As `DEVICE.field`."""
    pairs = list(zip(space.devices, space.setpoints(x), strict=True))
    opened = [device.branch for device, at in pairs if isinstance(device, BranchSwitch) and not at.position]
    cells = {f"{device.name}.{field}": setpoint_cell(at, field) for device, at in pairs for field in device.sets}
    return {OPEN_BRANCHES: "; ".join(opened), **cells} if opened else cells


def broken_limits(evaluator: Evaluator, readings: Readings) -> list[dict[str, Any]]:
    """Of the first lane, with the worst of each kind first."""
    breaches = [breach for limit in evaluator.limits for breach in limit.breaches(readings) if breach.is_enforced]
    kinds = [breach.kind for breach in breaches]
    breaches.sort(key=lambda breach: (kinds.index(breach.kind), -abs(breach.value - breach.bound)))
    return [breach.as_row() for breach in breaches]
