"""The sum of the squares of the rated branches' loadings."""

import math

import numpy as np

from cosim.arrays import Floats
from cosim.control.feeder import Feeder, Readings
from cosim.control.objectives.base import Lack, Objective, in_two_parts


def _current_shares(feeder: Feeder, readings: Readings) -> Floats:
    """At each rated branch's fuller end. A rating in MVA stands for its current at 1 p.u."""
    circuit = feeder.circuit
    _, *entering = feeder.variation.branch_currents(readings.phasors_pu, readings.values)
    start, end = (each[circuit.rated] / circuit.limits_pu[:, [at]] for at, each in enumerate(entering))
    fuller = np.where(np.abs(start) >= np.abs(end) * (1 - 1e-9), start, -end)
    return in_two_parts(fuller, readings.phasors_pu[circuit.ends[circuit.rated]])


def _published_shares(feeder: Feeder, readings: Readings) -> Floats:
    """Qi, Wu and Long take the drop in line voltage over |Z| as the current, with no angle and no √3."""
    circuit = feeder.circuit
    ratios, closed = feeder.variation.ratios(readings.values)
    v_pu = np.abs(readings.phasors_pu)
    currents_pu = closed * (v_pu[circuit.starts] / ratios - v_pu[circuit.ends]) / np.abs(circuit.z_pu)[:, np.newaxis]
    return np.asarray(math.sqrt(3) * currents_pu[circuit.rated] / circuit.limits_pu[:, [1]])


def _lacks_ratings(feeder: Feeder) -> Lack:
    fix = "Give the branches a rating_a or rating_mva, or remove the objective."
    return None if len(feeder.circuit.rated) else ("no branch has a rating", fix)


BY_CURRENT = Objective("Load balance", residuals=_current_shares, lack=_lacks_ratings)
AS_PUBLISHED = Objective("Load balance, as published", residuals=_published_shares, lack=_lacks_ratings)
