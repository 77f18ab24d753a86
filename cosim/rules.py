"""The rules of a simulation that have changed since a release. An audit plays a run again under those that made it."""

from dataclasses import dataclass


@dataclass(frozen=True)
class Rules:
    """Each is on from format 3 of the run folder."""

    # Newton's method starts each lane from voltages that follow its taps, and takes over where the sweep fails.
    finds_hard_flows: bool = True
    # Local control records each step that it could not take for lack of a power-flow solution.
    records_failed_flows: bool = True
    # A microgrid's baseline is its day alone under either horizon, and not each interval from what control left.
    baseline_is_day_alone: bool = True
    # Costs are scaled by the prices that are paid, and not by the factors on their profiles.
    scales_by_paid_prices: bool = True
    # Sampled orders of joining are drawn by `Chance`, and not from NumPy's stream.
    draws_own_orders: bool = True


TODAYS_RULES = Rules()
RULES_BEFORE_FORMAT_3 = Rules(
    finds_hard_flows=False,
    records_failed_flows=False,
    baseline_is_day_alone=False,
    scales_by_paid_prices=False,
    draws_own_orders=False,
)
