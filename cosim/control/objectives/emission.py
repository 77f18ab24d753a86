"""What the dispatched generators emit."""

import numpy as np

from cosim.arrays import Floats
from cosim.control.evaluator import Evaluator, Readings
from cosim.control.objectives.base import Lack, Objective
from cosim.control.objectives.losses import loss_residuals
from cosim.devices.power_setpoint import PowerSetpoint, SourcePower


def _emitters(evaluator: Evaluator) -> list[PowerSetpoint]:
    return [device for device in evaluator.devices if isinstance(device, PowerSetpoint) and any(device.emission)]


def _emission_terms(evaluator: Evaluator, readings: Readings) -> tuple[Floats, ...]:
    """Each generator's power, and its three coefficients from the constant one up."""
    emitters = _emitters(evaluator)
    p_mw = readings.values[[evaluator.first_channel[each.name] for each in emitters]]
    return p_mw, *np.transpose([each.emission for each in emitters])[..., np.newaxis]


def _emission_lb_h(evaluator: Evaluator, readings: Readings) -> Floats:
    p_mw, constant, linear, square = _emission_terms(evaluator, readings)
    return np.asarray((constant + p_mw * (linear + p_mw * square)).cumsum(axis=0)[-1])


def _emission_residuals(evaluator: Evaluator, readings: Readings) -> Floats:
    """The sources make up the losses, so emission also curves as those do."""
    p_mw, _, linear, square = _emission_terms(evaluator, readings)
    at_source = [isinstance(each, SourcePower) for each in _emitters(evaluator)]
    marginal_lb_mwh = (linear + 2 * square * p_mw)[at_source, 0].max(initial=0.0)
    return np.vstack([np.sqrt(square) * p_mw, np.sqrt(marginal_lb_mwh) * loss_residuals(evaluator, readings)])


def _lacks_emission(evaluator: Evaluator) -> Lack:
    fix = "Give each generator that emits a [[power_setpoint]] with emission_lb_mwh, or remove the objective."
    return None if _emitters(evaluator) else ("no generator has emission coefficients", fix)


EMISSION = Objective("Emission (lb/h)", residuals=_emission_residuals, value=_emission_lb_h, lack=_lacks_emission)
