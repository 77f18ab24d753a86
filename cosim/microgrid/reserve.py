"""The battery energy that a microgrid holds back, so that helping the network never costs it its own load."""

from collections.abc import Mapping, Sequence

from cosim.microgrid.controller import Controller


def plan_reserves_mwh(
    controller: Controller, profiles: Sequence[Mapping[str, float]], hours: Sequence[float]
) -> list[dict[str, float]]:
    """For each interval and side, what the later intervals cannot do without. Recharging is not counted on.

    The controller rehearses the intervals, and gets its batteries' energy back.
    """
    efficiencies = {name: side.battery.efficiency for name, side in controller.microgrid.sides.items() if side.battery}
    if not efficiencies:
        return [{} for _ in hours]

    start_mwh = controller.energy_mwh
    drawn_mwh = []
    for values, length in zip(profiles, hours, strict=True):
        controller.begin_interval(values, length)
        dispatch = controller.last_resort()
        controller.end_interval(dispatch)
        drawn_mwh.append({name: length * dispatch.sides[name].discharge_mw / eta for name, eta in efficiencies.items()})
    controller.energy_mwh = start_mwh

    reserves_mwh = [dict.fromkeys(efficiencies, 0.0)]
    for drawn in reversed(drawn_mwh[1:]):
        reserves_mwh.append({name: reserves_mwh[-1][name] + drawn[name] for name in drawn})
    return reserves_mwh[::-1]
