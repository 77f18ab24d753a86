"""The Vickrey-Clarke-Groves rule, which pays each owner what it saves everyone else."""

from dataclasses import replace

from cosim.settlement.as_offered import AS_OFFERED

VCG = replace(
    AS_OFFERED,
    formula=(
        "Payment = what the interval would have cost the network and the other owners with this entity held at its "
        "reference, less what it did cost them. The network's cost includes the price of broken limits, and the "
        "others' costs are those that they offered. The DNO pays, and is not paid."
    ),
    pays_savings=True,
)
