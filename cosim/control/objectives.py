"""What a trade-off study can minimise, by the names in a scenario.

Each objective says what shape it has, so that the refinement can model it: a weighted sum of |V - 1|, or something
smooth that curves as a sum of squares does.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from cosim.arrays import Complexes, Floats
from cosim.control.feeder import Feeder, Readings
from cosim.grid.circuit import Circuit

Rows = Callable[[Feeder, Readings], Floats]
Lack = tuple[str, str] | None  # The cause and the fix.


@dataclass(frozen=True)
class Objective:
    title: str
    bus_weights: Callable[[Feeder], Floats] | None = None  # Of |V - 1|.
    residuals: Rows | None = None  # [residual, lane]
    value: Rows | None = None  # [lane], if it is not just the sum of their squares
    lack: Callable[[Circuit], Lack] = lambda _: None

    def measure(self, feeder: Feeder, readings: Readings) -> Floats:
        """Summed in order, so that a lane's rounding does not depend on the batch."""
        if self.value:
            return self.value(feeder, readings)
        if self.bus_weights:
            terms = self.bus_weights(feeder)[:, np.newaxis] * np.abs(readings.v_pu - 1)
        else:
            assert self.residuals, "an objective has one of the two shapes"
            terms = self.residuals(feeder, readings) ** 2
        return np.asarray(terms.cumsum(axis=0)[-1])


def _in_two_parts(currents: Complexes, phasors_pu: Complexes) -> Floats:
    """Measured from their own voltage's angle, since currents are then nearly linear in the set-points."""
    with np.errstate(invalid="ignore"):
        turned = currents * (phasors_pu.conj() / np.abs(phasors_pu))
    return np.vstack([turned.real, turned.imag])


def _loss_residuals(feeder: Feeder, readings: Readings) -> Floats:
    circuit, (series, _, _) = feeder.circuit, feeder.variation.branch_currents(readings.phasors_pu, readings.values)
    weights = np.sqrt(np.maximum(circuit.z_pu.real, 0))[:, np.newaxis]
    return _in_two_parts(weights * series, readings.phasors_pu[circuit.ends])


def _current_shares(feeder: Feeder, readings: Readings) -> Floats:
    """At each rated branch's fuller end. A rating in MVA stands for its current at 1 p.u."""
    circuit, (_, *entering) = feeder.circuit, feeder.variation.branch_currents(readings.phasors_pu, readings.values)
    start, end = (each[circuit.rated] / circuit.limits_pu[:, [at]] for at, each in enumerate(entering))
    fuller = np.where(np.abs(start) >= np.abs(end) * (1 - 1e-9), start, -end)
    return _in_two_parts(fuller, readings.phasors_pu[circuit.ends[circuit.rated]])


def _published_shares(feeder: Feeder, readings: Readings) -> Floats:
    """Qi, Wu and Long take the drop in line voltage over |Z| as the current, with no angle and no √3."""
    circuit, (ratios, closed) = feeder.circuit, feeder.variation.ratios(readings.values)
    v_pu = np.abs(readings.phasors_pu)
    currents_pu = closed * (v_pu[circuit.starts] / ratios - v_pu[circuit.ends]) / np.abs(circuit.z_pu)[:, np.newaxis]
    return np.asarray(math.sqrt(3) * currents_pu[circuit.rated] / circuit.limits_pu[:, [1]])


def _lacks_ratings(circuit: Circuit) -> Lack:
    fix = "Give the branches a rating_a or rating_mva, or remove the objective."
    return None if len(circuit.rated) else ("no branch has a rating", fix)


def _lacks_kv(circuit: Circuit) -> Lack:
    unknown = [bus for bus, base_kv in zip(circuit.buses, circuit.base_kv, strict=True) if math.isnan(base_kv)]
    return (
        (f"bus {unknown[0]} has no nominal voltage", "Give it a base_kv, or use voltage_quality.") if unknown else None
    )


OBJECTIVES = {
    "loss_mw": Objective("Losses (MW)", residuals=_loss_residuals, value=lambda _, readings: readings.loss_mw),
    "voltage_deviation": Objective(
        "Voltage deviation", lambda feeder: ~feeder.circuit.is_held / (2 * feeder.tolerance_pu)
    ),
    "voltage_quality": Objective(
        "Voltage quality (VQ)", lambda feeder: np.full(len(feeder.circuit.buses), 1 / feeder.tolerance_pu)
    ),
    "voltage_profile_kv": Objective("Voltage profile (kV)", lambda feeder: feeder.circuit.base_kv, lack=_lacks_kv),
    "load_balance": Objective("Load balance", residuals=_current_shares, lack=_lacks_ratings),
    "load_balance_published": Objective("Load balance, as published", residuals=_published_shares, lack=_lacks_ratings),
}
