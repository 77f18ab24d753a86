"""Everything that a scenario or a command chooses by name. A new one is a new file, and one line here.

Each is imported when it is first used, so that `cosim --help` can list them all without the numeric stack.
"""

import pkgutil
from collections.abc import Iterable, Iterator, Mapping, MutableMapping
from typing import TYPE_CHECKING, Any, NamedTuple, TypeVar, cast

if TYPE_CHECKING:
    from cosim.control.day_objectives import DayObjective
    from cosim.control.decisions import DecisionRule
    from cosim.control.money import CostTerm
    from cosim.control.objectives.base import Objective
    from cosim.control.optimisers import Optimiser
    from cosim.devices.base import Equipment
    from cosim.inputs.networks.readers import NetworkReader
    from cosim.settlement.game import AllocationRule
    from cosim.simulation.controls import Control

Thing = TypeVar("Thing")


class Registry(MutableMapping[str, Thing]):
    """Read it when it is needed, and keep no copy, so that what is added later is known everywhere."""

    def __init__(self, places: Mapping[str, str], stand_in: str | None = None) -> None:
        """Each place is `module:attribute`, below `cosim`. `stand_in` describes a plug-in that is lacking."""
        self._entries: dict[str, Thing | str] = dict(places)
        self._stand_in = stand_in

    def __getitem__(self, name: str) -> Thing:
        if self._stand_in and name not in self._entries:
            return cast(Thing, pkgutil.resolve_name(f"cosim.{self._stand_in}"))
        entry = self._entries[name]
        thing: Thing = pkgutil.resolve_name(f"cosim.{entry}") if isinstance(entry, str) else entry
        self._entries[name] = thing
        return thing

    def __setitem__(self, name: str, thing: Thing) -> None:
        self._entries[name] = thing

    def __delitem__(self, name: str) -> None:
        del self._entries[name]

    def __contains__(self, name: object) -> bool:
        return isinstance(name, str) and name in self._entries

    def __iter__(self) -> Iterator[str]:
        return iter(self._entries)

    def __len__(self) -> int:
        return len(self._entries)


def either_of(names: Iterable[str]) -> str:
    """As in "first, second or third"."""
    *others, last = names
    return f"{', '.join(others)} or {last}"


# In the order of a comparison, which shows the last in detail.
CONTROLS: "Registry[Control]" = Registry(
    {
        "off": "simulation.controls:OFF",
        "local": "simulation.controls:LOCAL",
        "vvc": "simulation.controls:VVC",
        "external": "simulation.controls:EXTERNAL",
    }
)
DEFAULT_CONTROL = "vvc"
BASELINE_CONTROL = "off"  # What a comparison measures the others against.
EXTERNAL_CONTROL = "external"  # A user's own orders. A run can have it, but it cannot be chosen by name.


def our_controls() -> list[str]:
    return [name for name in CONTROLS if name != EXTERNAL_CONTROL]


# By the name of their tables in a scenario. A microgrid's connection comes from its own table.
DEVICE_KINDS: "Registry[type[Equipment]]" = Registry(
    {
        "tap_changer": "devices.tap_changer:TapChanger",
        "capacitor": "devices.capacitor:Capacitor",
        "generator": "devices.generator:Generator",
        "voltage_setpoint": "devices.voltage_setpoint:VoltageSetpoint",
        "branch_tap": "devices.branch_tap:BranchTap",
        "shunt": "devices.shunt:Shunt",
        "soft_open_point": "devices.soft_open_point:SoftOpenPoint",
        "fixed_generator": "devices.fixed_generator:FixedGenerator",
        "switches": "devices.branch_switches:BranchSwitches",
        "power_setpoint": "devices.power_setpoint:PowerSetpoint",
        "converter": "devices.converter:Converter",
    }
)

DAY_OBJECTIVES: "Registry[DayObjective]" = Registry(
    {
        "voltage": "control.day_objectives:FLATTEST_VOLTAGE",
        "cost": "control.day_objectives:LEAST_COST",
    }
)

# Those of a study.
OBJECTIVES: "Registry[Objective]" = Registry(
    {
        "loss_mw": "control.objectives.losses:LOSSES",
        "voltage_deviation": "control.objectives.voltages:DEVIATION",
        "voltage_quality": "control.objectives.voltages:QUALITY",
        "voltage_profile_kv": "control.objectives.voltages:PROFILE",
        "load_balance": "control.objectives.load_balance:BY_CURRENT",
        "load_balance_published": "control.objectives.load_balance:AS_PUBLISHED",
        "emission_lb_h": "control.objectives.emission:EMISSION",
        "voltage_deviation_squared": "control.objectives.voltages:SQUARED_DEVIATION",
        "cost": "control.objectives.cost:COST",
    }
)

OPTIMISERS: "Registry[Optimiser]" = Registry(
    {
        "hybrid": "control.optimisers:HYBRID",
        "moead": "control.optimisers:MOEAD",
        "milp": "control.optimisers:MILP",
        "cpsmoea": "control.optimisers:CPSMOEA",
        "mopso": "control.optimisers:MOPSO",
        "mopso-published": "control.optimisers:MOPSO_PUBLISHED",
        "mopso-taxicab": "control.optimisers:MOPSO_TAXICAB",
        "pymoo": "control.optimisers:PYMOO",
    }
)

DECISIONS: "Registry[DecisionRule]" = Registry(
    {
        "max-total": "control.decisions:MAX_TOTAL",
        "no-loss": "control.decisions:NO_LOSS",
        "fair": "control.decisions:FAIR",
        "grey": "control.decisions:GREY",
    },
    stand_in="plugins.lacking:DECISION",
)

ALLOCATIONS: "Registry[AllocationRule]" = Registry(
    {
        "midpoint": "settlement.midpoint:MIDPOINT",
        "shapley": "settlement.shapley:SHAPLEY",
        "as-offered": "settlement.as_offered:AS_OFFERED",
        "vcg": "settlement.vcg:VCG",
    },
    stand_in="plugins.lacking:ALLOCATION",
)

# By the words in which help and errors name each kind of file.
NETWORK_READERS: "Registry[NetworkReader]" = Registry(
    {
        "OpenDSS .dss": "inputs.networks.readers:OPENDSS",
        "MATPOWER .m or .mat": "inputs.networks.readers:MATPOWER",
        "pandapower .json": "inputs.networks.readers:PANDAPOWER",
        "a workbook": "inputs.networks.readers:WORKBOOK",
        "a folder with buses.csv and branches.csv": "inputs.networks.readers:TABLES",
    }
)

# These two hold only plug-ins.
COST_TERMS: "Registry[CostTerm]" = Registry({}, stand_in="plugins.lacking:no_cost")
ASSET_KINDS: "Registry[type]" = Registry({})


class Plugin(NamedTuple):
    """As its user gave it. What is made of it is in the registry of its kind."""

    kind: str
    name: str
    version: str
    thing: Any
    is_installed: bool

    def __str__(self) -> str:
        return f"the {self.kind} plug-in {self.name!r}"


PLUGINS: dict[tuple[str, str], Plugin] = {}  # By kind and name.
