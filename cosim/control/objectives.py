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
from cosim.grid.devices.power_setpoint import PowerSetpoint, SourcePower

Rows = Callable[[Feeder, Readings], Floats]
Lack = tuple[str, str] | None  # The cause and the fix.


@dataclass(frozen=True)
class Objective:
    title: str
    bus_weights: Callable[[Feeder], Floats] | None = None  # Of |V - 1|.
    residuals: Rows | None = None  # [residual, lane]
    value: Rows | None = None  # [lane], if it is not just the sum of their squares
    lack: Callable[[Feeder], Lack] = lambda _: None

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
    rows = [_in_two_parts(weights * series, readings.phasors_pu[circuit.ends])]
    if (dc := circuit.dc) and (flows := readings.dc):
        stations, inside = dc.stations, dc.stations.state(flows.ac_v_pu, flows.power_mva)
        transformer = np.sqrt(stations.transformer_z.real) * inside.transformer_pu
        reactor = np.sqrt(stations.reactor_z.real + stations.loss_c_to_dc) * inside.reactor_pu
        rows += [transformer.real, transformer.imag, reactor.real, reactor.imag]
        rows.append(np.sqrt(dc.g_pu)[:, np.newaxis] * dc.drops_pu(flows.u_pu))
    return np.vstack(rows)


def _deviations(feeder: Feeder, readings: Readings) -> Floats:
    ac_pu = ~feeder.circuit.is_held[:, np.newaxis] * (readings.v_pu - 1)
    return np.vstack([ac_pu, readings.dc.u_pu - 1]) if readings.dc else ac_pu


def _emitters(feeder: Feeder) -> list[PowerSetpoint]:
    return [device for device in feeder.devices if isinstance(device, PowerSetpoint) and any(device.emission)]


def _emission_terms(feeder: Feeder, readings: Readings) -> tuple[Floats, ...]:
    """Each generator's power, and its three coefficients from the constant one up."""
    emitters = _emitters(feeder)
    p_mw = readings.values[[feeder.first_channel[each.name] for each in emitters]]
    return p_mw, *np.transpose([each.emission for each in emitters])[..., np.newaxis]


def _emission_lb_h(feeder: Feeder, readings: Readings) -> Floats:
    p_mw, constant, linear, square = _emission_terms(feeder, readings)
    return np.asarray((constant + p_mw * (linear + p_mw * square)).cumsum(axis=0)[-1])


def _emission_residuals(feeder: Feeder, readings: Readings) -> Floats:
    """The sources make up the losses, so emission also curves as those do."""
    p_mw, _, linear, square = _emission_terms(feeder, readings)
    at_source = [isinstance(each, SourcePower) for each in _emitters(feeder)]
    marginal_lb_mwh = (linear + 2 * square * p_mw)[at_source, 0].max(initial=0.0)
    return np.vstack([np.sqrt(square) * p_mw, np.sqrt(marginal_lb_mwh) * _loss_residuals(feeder, readings)])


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


def _lacks_emission(feeder: Feeder) -> Lack:
    fix = "Give each generator that emits a [[power_setpoint]] with emission_lb_mwh, or remove the objective."
    return None if _emitters(feeder) else ("no generator has emission coefficients", fix)


def _lacks_ratings(feeder: Feeder) -> Lack:
    fix = "Give the branches a rating_a or rating_mva, or remove the objective."
    return None if len(feeder.circuit.rated) else ("no branch has a rating", fix)


def _lacks_kv(feeder: Feeder) -> Lack:
    circuit = feeder.circuit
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
    "emission_lb_h": Objective(
        "Emission (lb/h)", residuals=_emission_residuals, value=_emission_lb_h, lack=_lacks_emission
    ),
    "voltage_deviation_squared": Objective("Squared voltage deviation", residuals=_deviations),
}
