"""The battery energy that a microgrid holds back, so that helping the network never costs it its own load."""

from collections.abc import Mapping, Sequence

from cosim.microgrid.dispatch import DispatchModel, Energy, Situation, left_mwh, start_mwh


def plan_reserves_mwh(
    model: DispatchModel, profiles: Sequence[Mapping[str, float]], hours: Sequence[float]
) -> Sequence[Energy]:
    """For each interval and side, what the later intervals cannot do without. Recharging is not counted on."""
    efficiencies = {name: side.battery.efficiency for name, side in model.microgrid.sides.items() if side.battery}
    if not efficiencies:
        return [{} for _ in hours]
    energy_mwh = start_mwh(model.microgrid)
    drawn_mwh = []
    for values, length in zip(profiles, hours, strict=True):
        dispatch = model.last_resort(Situation(energy_mwh, values, length))
        energy_mwh = left_mwh(dispatch)
        drawn_mwh.append({name: length * dispatch.sides[name].discharge_mw / eta for name, eta in efficiencies.items()})

    reserves_mwh = [dict.fromkeys(efficiencies, 0.0)]
    for drawn in reversed(drawn_mwh[1:]):
        reserves_mwh.append({name: reserves_mwh[-1][name] + drawn[name] for name in drawn})
    return reserves_mwh[::-1]
