"""The rule that pays each owner what it said that its delivery would cost."""

from dataclasses import replace

from cosim.settlement.midpoint import MIDPOINT

AS_OFFERED = replace(
    MIDPOINT,
    formula=(
        "Payment = the offered cost of what was delivered: curtailment, reactive power and steps at the scenario's "
        "prices, and a microgrid's exchange by its cost curve. The DNO pays, and is not paid."
    ),
    pays_offers=True,
)
