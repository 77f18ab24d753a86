"""What a pandapower network says of its elements beyond a power flow: their ranges, controllers and profiles."""

from collections.abc import Mapping, Sequence

from cosim.grid.network import Network
from cosim.grid.own import GENERATION, LOAD, STORAGE, Injection, Kind, OwnEquipment
from cosim.inputs.networks.pandapower_tables import Element, Net

GENERATORS = ("sgen", "gen", "asymmetric_sgen")


def as_injections(element: Element, bus: str, added: Mapping[str, float], label: str = "") -> list[Injection]:
    """One or none, from what an element adds to the fields of a bus. One with two ends needs a `label` for each."""
    total = next((total for total in (LOAD, GENERATION) if f"{total}_mw" in added), None)
    if total is None:
        return []
    kind: Kind = total if total == LOAD or element.table in GENERATORS else STORAGE
    sign = -1 if kind == STORAGE else 1
    rating_mva = element.get("sn_mva")
    injection = Injection(
        label or element.label,
        kind,
        bus,
        sign * added[f"{total}_mw"],
        sign * added.get(f"{total}_mvar", 0.0),
        title=element.text("name"),
        type=element.text("type"),
        rating_mva=float(rating_mva) if isinstance(rating_mva, int | float) and 0 < rating_mva < 1e9 else None,
        scaling=element.number("scaling", 1),
        holds_voltage="held_v_pu" in added or "source_v_pu" in added,
    )
    return [injection]


def own_equipment(net: Net, network: Network, elements: Sequence[Injection]) -> OwnEquipment:
    return OwnEquipment(tuple(elements))
