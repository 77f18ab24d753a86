"""A candidate in the user's terms: its set-points by name, and the limits that it breaks."""

from typing import Any

import numpy as np

from cosim.arrays import Floats
from cosim.control.feeder import Feeder, Readings
from cosim.control.space import ControlSpace
from cosim.grid.devices.reconfiguration import BranchSwitch
from cosim.grid.network import Network
from cosim.grid.quality import ROUNDING_PU
from cosim.runs.csv_files import Cell
from cosim.runs.tables import setpoint_cell

OPEN_BRANCHES = "open_branches"


def named_setpoints(space: ControlSpace, x: Floats) -> dict[str, Cell]:
    """As `DEVICE.field`."""
    pairs = list(zip(space.devices, space.setpoints(x), strict=True))
    opened = [device.branch for device, at in pairs if isinstance(device, BranchSwitch) and not at.position]
    cells = {f"{device.name}.{field}": setpoint_cell(at, field) for device, at in pairs for field in device.sets}
    return {OPEN_BRANCHES: "; ".join(opened), **cells} if opened else cells


def broken_limits(feeder: Feeder, network: Network, readings: Readings) -> list[dict[str, Any]]:
    """Of the first lane, with the worst of each kind first."""
    circuit = feeder.circuit
    v_pu = readings.v_pu[:, 0]
    percents = 100 * readings.loading[:, 0]
    nearest_pu = np.clip(v_pu, 1 - feeder.limits_pu, 1 + feeder.limits_pu)
    branches = (network.branch_labels[number] for number in circuit.branch_numbers[circuit.rated])
    found = {
        "voltage": [
            row
            for row in zip(circuit.buses, v_pu.tolist(), nearest_pu.tolist(), strict=True)
            if abs(row[1] - row[2]) > ROUNDING_PU
        ],
        "current": [
            (branch, percent, 100.0)
            for branch, percent in zip(branches, percents.tolist(), strict=True)
            if feeder.enforces_ratings and percent > 100 * (1 + ROUNDING_PU)
        ],
    }
    for each in feeder.gauges.broken(readings.gauges[:, 0], only_enforced=True):
        found.setdefault(each["limit"], []).append((each["place"], each["value"], each["bound"]))
    return [
        {"limit": limit, "place": place, "value": value, "bound": bound}
        for limit, rows in found.items()
        for place, value, bound in sorted(rows, key=lambda row: -abs(row[1] - row[2]))
    ]
