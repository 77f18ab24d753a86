"""The `[network]` table of a scenario."""

from cosim.schema import Name, NonNegative, Table


class NetworkSettings(Table):
    file: str
    load_scale: NonNegative = 1.0
    load_profile: Name = "load"
