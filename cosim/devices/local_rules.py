"""How a device answers the voltage by itself, and the scenario keys that say so."""

from dataclasses import dataclass
from itertools import pairwise
from typing import Annotated, Any

from pydantic import BeforeValidator

from cosim.schema import Name, about, refusal

MAX_CURVE_POINTS = 20
# A steeper curve is a switch, for which there may be no steady state.
MIN_CURVE_STEP_PU = 0.001
# IEEE 1547-2018, category B: voltage in p.u., and Q as a share of the rating.
DEFAULT_VOLT_VAR = ((0.92, 0.44), (0.98, 0.0), (1.02, 0.0), (1.08, -0.44))


@dataclass(frozen=True)
class Band:
    """A switch steps until this bus lies between these voltages."""

    bus: str
    low_pu: float
    high_pu: float


@dataclass(frozen=True)
class Curve:
    """An inverter gives the share of its rating as Q that these points give for its own bus's voltage.

    Its rating and its Q are those of the `Circle` whose `p_variable` is its first variable.
    """

    points: tuple[tuple[float, float], ...]
    adds_to_baseline: bool = False  # Where the baseline's Q is that of loads beside the inverter.


@dataclass(frozen=True)
class Relay:
    """A tap or a bank does what this control of the network's file says."""

    name: str


def _is_pair(value: Any) -> bool:
    is_two = isinstance(value, list | tuple) and len(value) == 2
    return is_two and all(isinstance(each, int | float) and not isinstance(each, bool) for each in value)


def _check_band(value: Any) -> Any:
    if not _is_pair(value) or not 0.5 <= value[0] <= value[1] <= 1.5:
        fix = "Give a lower and an upper voltage from 0.5 to 1.5 p.u., as in [0.99, 1.01]."
        raise refusal(f"{repr(value)[:60]} is not a band", fix)
    return value


def _check_curve(value: Any) -> Any:
    if not isinstance(value, list | tuple) or len(value) > MAX_CURVE_POINTS or not all(map(_is_pair, value)):
        fix = f"Give up to {MAX_CURVE_POINTS} pairs of voltage and Q ÷ rating, as in [[0.95, 0.3], [1.05, -0.3]]."
        raise refusal(f"{repr(value)[:60]} is not a curve", fix)
    if not all(0.5 <= v_pu <= 1.5 and -1 <= share <= 1 for v_pu, share in value):
        raise refusal("a point is out of range", "Give voltages from 0.5 to 1.5 p.u., and Q ÷ rating from -1 to 1.")
    for (low_pu, before), (high_pu, after) in pairwise(value):
        if high_pu - low_pu < MIN_CURVE_STEP_PU - 1e-12:
            fix = f"Let each voltage lie at least {MIN_CURVE_STEP_PU} p.u. above the one before."
            raise refusal(f"{high_pu:g} p.u. follows {low_pu:g}", fix)
        if after > before:
            fix = "Q into the network is positive, so it must fall as the voltage rises."
            raise refusal(f"Q rises from {before:g} to {after:g}", fix)
    return value


VoltageBand = Annotated[tuple[float, float], BeforeValidator(_check_band)]
VoltVar = Annotated[tuple[tuple[float, float], ...], BeforeValidator(_check_curve)]
LocalControl = Annotated[
    Name | None, about("RegControl or CapControl of an OpenDSS file that it obeys under local control; else band_pu")
]
