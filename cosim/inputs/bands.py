"""Whether the bands of a scenario's `[voltage]` table go with its network."""

import logging
from collections.abc import Iterator

from cosim.errors import Mistake, suggest
from cosim.grid.network import Network
from cosim.inputs.document import Document
from cosim.inputs.networks.draft import listed
from cosim.scenario.bands import VoltageSettings, band_notes, is_at_level, supplied_bands

log = logging.getLogger(__name__)


def check_bands(settings: VoltageSettings, network: Network, document: Document) -> Iterator[Mistake]:
    """It also warns of what is odd but allowed."""
    if settings.is_symmetric:
        return
    buses = {bus.label: bus for bus in network.outer_buses}
    for label in settings.by_bus or ():
        if label not in buses:
            cause = f"the network has no bus {label}"
            yield document.mistake(("voltage", "by_bus", label), cause, suggest(label, buses))

    for level in settings.by_kv or ():
        if not any(is_at_level(bus, level) for bus in buses.values()):
            levels_kv = sorted({bus.base_kv for bus in buses.values() if bus.base_kv})
            fix = f"Its levels are {listed(f'{each:g}' for each in levels_kv)} kV."
            if not levels_kv:
                fix = "Its file gives no nominal voltages, so use by_bus."
            yield document.mistake(("voltage", "by_kv", level), f"the network has no bus of {level} kV", fix)

    supplied = supplied_bands(settings, network)
    flaws = (settings.flaw_of(band, f"the band of bus {label}") for label, band in supplied.items())
    if flaw := next(filter(None, flaws), None):
        yield document.mistake(("voltage",), *flaw)
        return
    for note in band_notes(settings, network):
        log.warning("%s", note)
