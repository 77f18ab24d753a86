"""What a folder does not hold of the Python objects that made it, so that its inputs alone do not repeat it."""

from collections.abc import Sequence

from cosim.simulation.history import Day


def caveats_of(day: Day) -> list[str]:
    caveats = []
    if day.control.steers and day.inputs.own_algorithm is not None:
        caveats.append(of_algorithms([type(day.inputs.own_algorithm).__name__]))
    if day.control.is_users:
        caveats.append("Your own controller gave orders, and is not stored. So inputs/ alone gives other results.")
    if own := [name for name in day.own_agents if name not in day.remote_agents]:
        caveats.append(
            f"Your own agent ran {', '.join(own)}, and is not stored. So these results do not repeat from "
            "inputs/ alone, which runs the MILP in its place."
        )
    return caveats


def of_algorithms(names: Sequence[str]) -> str:
    return (
        f"Your own pymoo algorithm searched ({', '.join(names)}), and is not stored. So these results do not repeat "
        "from inputs/ alone: hand it over again as optimiser."
    )
