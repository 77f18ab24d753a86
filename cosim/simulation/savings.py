"""What each entity saved all the others in an interval, as it turned out."""

from collections.abc import Mapping

import numpy as np

from cosim.arrays import Floats
from cosim.control.evaluator import Readings
from cosim.control.operating_point import OperatingPoint
from cosim.control.policy import Choice
from cosim.control.sharing import Sharing
from cosim.protocol import DNO, Availability
from cosim.simulation.costing import network_costs, offered_costs
from cosim.simulation.records import Saving


def savings_of(
    point: OperatingPoint,
    sharing: Sharing,
    choice: Choice | None,
    offers: Mapping[str, Availability],
    delivered: Floats,
    hours: float,
) -> dict[str, Saving]:
    """Without a search, the others do as they did. Any that left its order does so by as much without the entity."""
    space = point.space
    entities = np.array(point.evaluator.entities)

    def costs(x: Floats) -> tuple[float, Floats]:
        """Of the network, and by entity."""
        readings: Readings = point.meter(space.setpoints(x))
        network = network_costs(point, readings, sharing.baseline, hours)
        by_entity = np.sum(list(offered_costs(point, offers, x, hours).values()), axis=0)
        return sum(network.parts.values()) + network.violation, by_entity

    network_with, owners_with = costs(delivered)
    savings = {}
    for entity in entities[entities != DNO].tolist():
        moves = choice.alternatives[entity] - choice.x if choice and choice.alternatives else 0.0
        x = np.where(np.array(space.owners) == entity, sharing.reference, delivered + moves)
        network_without, owners_without = (network_with, owners_with) if np.array_equal(x, delivered) else costs(x)
        others_without, others_with = (float(each[entities != entity].sum()) for each in (owners_without, owners_with))
        savings[entity] = Saving(network_without, others_without, network_with, others_with)
    return savings
