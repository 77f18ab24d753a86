"""What a microgrid is asked to say of its costs."""

from typing import NamedTuple


class Asking(NamedTuple):
    prices: bool = False  # One for each direction, for the no-loss rule.
    curves: bool = False  # For least-cost control, and for payments as offered.
