"""How far the voltages lie from the target, as each of the papers measures it."""

import math

import numpy as np

from cosim.arrays import Floats
from cosim.control.evaluator import Evaluator, Readings
from cosim.control.objectives.base import Lack, Objective


def _deviations(evaluator: Evaluator, readings: Readings) -> Floats:
    weights = ~evaluator.model.is_held * np.sqrt(evaluator.bus_shares)
    ac_pu = weights[:, np.newaxis] * (readings.v_pu - evaluator.target_pu)
    return np.vstack([ac_pu, readings.dc.u_pu - 1]) if readings.dc else ac_pu


def _lacks_kv(evaluator: Evaluator) -> Lack:
    model = evaluator.model
    for terminal, base_kv in zip(model.terminals, model.base_kv, strict=True):
        if math.isnan(base_kv):
            return f"bus {terminal.bus} has no nominal voltage", "Give it a base_kv, or use voltage_quality."
    return None


def _deviation_weights(evaluator: Evaluator) -> Floats:
    return ~evaluator.model.is_held * evaluator.bus_shares / (2 * evaluator.tolerance_pu)


DEVIATION = Objective("Voltage deviation", _deviation_weights)
QUALITY = Objective("Voltage quality (VQ)", lambda evaluator: evaluator.bus_shares / evaluator.tolerance_pu)
PROFILE = Objective(
    "Voltage profile (kV)", lambda evaluator: evaluator.bus_shares * evaluator.model.base_kv, lack=_lacks_kv
)
SQUARED_DEVIATION = Objective("Squared voltage deviation", residuals=_deviations)
