"""How a load's or a generator's power follows the voltage, as the figures that the kernel reads.

At m p.u. it is the admittance that it has at 1 p.u., times z + i/m + p/m². Those three differ between P and Q, and
between the ranges of m: under the least voltage, inside, and over the greatest. The models are OpenDSS's.
"""

import math

import numpy as np

from cosim.arrays import Floats
from cosim.grid.wiring import Hookup

# The figures of a law. The limits are squared. Each range has z, i and p for P, and then for Q.
LOW, LEAST, GREATEST, HAS_CURRENT, HAS_EXPONENTS, P_EXPONENT, Q_EXPONENT, DROP_OUT = range(8)
UNDER, INSIDE, OVER = 8, 14, 20
FIGURES = 26

IMPEDANCE, CURRENT, POWER = np.eye(3)
BY_EXPONENT = {2.0: IMPEDANCE, 1.0: CURRENT, 0.0: POWER}


def law_of(hookup: Hookup) -> Floats:
    law = np.zeros(FIGURES)
    law[[LOW, LEAST, GREATEST]] = np.square([hookup.v_low_pu, hookup.v_min_pu, hookup.v_max_pu])
    law[INSIDE:OVER] = np.concatenate(_inside(hookup))
    law[UNDER:INSIDE], law[OVER:] = np.hstack(_outside(hookup))
    law[HAS_CURRENT] = law[INSIDE + 1] or law[INSIDE + 4]
    if hookup.model == "exponential" and not set(hookup.parameters) <= BY_EXPONENT.keys():
        law[HAS_EXPONENTS] = 1
        law[[P_EXPONENT, Q_EXPONENT]] = hookup.parameters
    if hookup.model == "zip":
        law[DROP_OUT] = hookup.parameters[6]
    return law


def power_factors(hookup: Hookup, v_pu: float) -> tuple[float, float]:
    """On its P and its Q at this voltage."""
    law = law_of(hookup)
    squared = v_pu**2
    if squared <= law[LOW]:
        return squared, squared
    first = UNDER if squared <= law[LEAST] else OVER if squared > law[GREATEST] else INSIDE
    factors = law[first : first + 6].reshape(2, 3) @ [squared, v_pu, 1.0]
    if first == INSIDE and law[HAS_EXPONENTS]:
        factors = v_pu ** law[[P_EXPONENT, Q_EXPONENT]]
    if law[DROP_OUT]:
        factors *= (1 + math.tanh(500 * (v_pu - law[DROP_OUT]))) / 2
    return float(factors[0]), float(factors[1])


def share_in_matrix(hookup: Hookup) -> Floats:
    """Of its P and Q: how much of its admittance it is best to solve for, and not to iterate on."""
    if hookup.model == "exponential":
        return np.asarray(np.clip(np.array(hookup.parameters) / 2, 0.0, 1.0))
    return np.array([z + i / 2 for z, i, _ in _inside(hookup)])


def _inside(hookup: Hookup) -> list[Floats]:
    match hookup.model:
        case "impedance":
            return [IMPEDANCE, IMPEDANCE]
        case "current":
            return [CURRENT, CURRENT]
        case "motor" | "fixed_x":
            return [POWER, IMPEDANCE]
        case "exponential":
            return [BY_EXPONENT.get(exponent, POWER) for exponent in hookup.parameters]
        case "zip":
            return [np.array(hookup.parameters[:3]), np.array(hookup.parameters[3:6])]
    return [POWER, POWER]


def _outside(hookup: Hookup) -> list[Floats]:
    """For P and for Q, as `[under or over, 3]`."""
    least_pu = hookup.v_min_pu or 1.0
    as_impedance = np.array([IMPEDANCE / least_pu**2, IMPEDANCE / hookup.v_max_pu**2])
    of_impedance = np.array([IMPEDANCE, IMPEDANCE])
    of_current = np.array([_falling(hookup, 1.0), IMPEDANCE / hookup.v_max_pu])
    of_power = np.array([_falling(hookup, 1 / least_pu), IMPEDANCE / hookup.v_max_pu**2])
    match hookup.model:
        case "generator":
            return [as_impedance, as_impedance]
        case "fixed_q" | "fixed_x":
            return [as_impedance, of_impedance]
        case "limited":
            return [np.array([CURRENT / least_pu, POWER])] * 2
        case "impedance" | "current" | "zip":
            return [z * of_impedance + i * of_current + p * of_power for z, i, p in _inside(hookup)]
    return [of_power, of_power]


def _falling(hookup: Hookup, current_pu: float) -> Floats:
    """The current falls in a straight line, from this at the least voltage to an impedance's at the low one."""
    span_pu = hookup.v_min_pu - hookup.v_low_pu
    slope = (current_pu - hookup.v_low_pu) / span_pu if span_pu > 0 else 1.0
    return np.array([slope, hookup.v_low_pu * (1 - slope), 0.0])
