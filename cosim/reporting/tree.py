"""Where a network's buses go in a drawing, and what joins them besides its tree."""

from collections import defaultdict
from collections.abc import Iterable, Iterator
from itertools import pairwise

from cosim.devices.base import Device
from cosim.grid.dc.grids import DcGrids
from cosim.grid.groups import Groups
from cosim.grid.network import Network

LEAST_SHARE_PLACED = 0.25  # Files often leave out the buses behind service transformers.


def tree_parents(network: Network) -> dict[str, str | None]:
    """Of each supplied bus, parents first. An internal bus is not drawn, so its children hang from its parent."""
    feeds = ((bus, feed.parent) for bus, feed in network.feeds.items() if not network.by_label[bus].is_internal)
    return {bus: parent and _drawn_at(network, parent) for bus, parent in feeds}


def _drawn_at(network: Network, bus: str) -> str:
    while network.by_label[bus].is_internal:
        bus = network.feeds[bus].parent or bus
    return bus


def tree_layout(network: Network) -> dict[str, tuple[int, int]]:
    """Each bus's column and row. The longest path runs straight, and no two branches cross."""
    children: dict[str | None, list[str]] = defaultdict(list)
    parents = tree_parents(network)
    reach = dict.fromkeys(parents, 0)
    for bus, parent in reversed(parents.items()):
        children[parent].insert(0, bus)
        if parent is not None:
            reach[parent] = max(reach[parent], reach[bus] + 1)

    places: dict[str, tuple[int, int]] = {}
    lowest_row: dict[int, int] = defaultdict(lambda: -1)  # In each column, of the buses placed so far.
    waiting = [(source, 0) for source in reversed(children[None])]
    while waiting:
        bus, column = waiting.pop()
        columns = range(column, column + reach[bus] + 1)
        # Below all that it would run into, so that short laterals can share a row.
        row = 1 + max(lowest_row[at] for at in (*columns, columns[-1] + 1))
        for at in columns:
            places[bus] = (at, row)
            lowest_row[at] = row
            if children[bus]:
                bus, *laterals = sorted(children[bus], key=lambda child: -reach[child])
                waiting += [(lateral, at + 1) for lateral in reversed(laterals)]
    return places


def loop_ends(network: Network) -> Iterator[tuple[str, str]]:
    """Of the branches that close loops, and do not merely run in parallel."""
    parents = tree_parents(network)
    for number in network.loop_branches():
        branch = network.branches[number]
        start, end = (_drawn_at(network, bus) for bus in (branch.from_bus, branch.to_bus))
        if start != end and parents[start] != end and parents[end] != start:
            yield start, end


def dc_links(dc: DcGrids | None) -> Iterator[tuple[str, str]]:
    """Pairs of AC buses. A DC bus need not have a station, so the DC lines themselves have no place here."""
    if dc:
        grids = Groups()
        buses = defaultdict[object, list[str]](list)
        for line in dc.lines:
            grids.join(line.from_bus, line.to_bus)
        for station in dc.converters:
            buses[grids.leader(station.dc_bus)].append(station.bus)
        yield from (pair for own in buses.values() for pair in pairwise(own))


def soft_links(devices: Iterable[Device]) -> Iterator[tuple[str, str]]:
    return ((device.bus, device.far_bus) for device in devices if device.far_bus)


def map_places(network: Network) -> dict[str, tuple[float, float]] | None:
    """Of the same buses as in the tree, if enough have coordinates. Any other stands at its nearest neighbour's."""
    parents = tree_parents(network)
    buses = network.wiring.buses if network.wiring else ()
    given = {bus.bus: (bus.x, bus.y) for bus in buses if bus.x is not None and bus.y is not None and bus.bus in parents}
    if len(set(given.values())) < max(LEAST_SHARE_PLACED * len(parents), 2):
        return None
    places = dict(given)
    for bus, parent in parents.items():
        if bus not in places and parent in places:
            places[bus] = places[parent]
    for bus, parent in reversed(parents.items()):
        if parent is not None and parent not in places and bus in places:
            places[parent] = places[bus]
    anywhere = next(iter(given.values()))
    for bus, parent in parents.items():
        places.setdefault(bus, places.get(parent or "", anywhere))
    return {bus: places[bus] for bus in parents}
