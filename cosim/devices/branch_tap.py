"""An on-load tap changer on a transformer inside the network."""

import math
from collections.abc import Sequence
from dataclasses import replace
from typing import Annotated, Literal, Self

from pydantic import Field, model_validator

from cosim.devices.base import Conditions, Device, Replaces, SetPoint, Value, find_branch
from cosim.devices.local_rules import Band, LocalControl, Relay, VoltageBand
from cosim.devices.phases import spelled_phases
from cosim.devices.stepped import SteppedDevice, check_local_control, check_tap_range, nearest_position
from cosim.grid.flow import Channel, Quantity
from cosim.grid.network import Branch, Network
from cosim.grid.phases import phase_nodes
from cosim.grid.skeleton import own_taps, winding_of
from cosim.grid.wiring import PHASE_NODES, Element, Wiring
from cosim.schema import Misfit, Name, Number, Whole, about

Ratio = Annotated[Number, Field(ge=0.2, le=5)]


class BranchTap(SteppedDevice):
    """An on-load tap changer on a transformer inside the network."""

    wears_as = "tap"
    sets = ("position", "ratio")

    bus: Annotated[
        Name, about("End of the transformer that it regulates; if left empty, the second, unless that is a source")
    ] = ""
    branch: Annotated[Name, about("Label of the transformer's branch, such as 6-9")]
    parallel_branches: Annotated[
        tuple[Name, ...] | None, about('Transformers whose ratios move with it; none if left out, or as in ["6-9 (2)"]')
    ] = None
    side: Annotated[
        Literal["from", "to"] | None,
        about("End of the branch that its tap is at, and that its ratios are of; the first if left out"),
    ] = None
    replaces: Replaces = None
    positions: Annotated[Whole, Field(ge=2, le=1000), about("How many evenly spaced tap positions it has")] = 21
    min_ratio: Annotated[Ratio, about("Ratio at the lowest position, in per unit on the tap's side")] = 0.9
    max_ratio: Annotated[Ratio, about("Ratio at the highest position, in per unit on the tap's side")] = 1.1
    base_ratio: Annotated[
        Ratio | None, about("Without control it rests at the position nearest this ratio; the network's if left out")
    ] = None
    band_pu: Annotated[
        VoltageBand, about("Voltages between which local control keeps the regulated bus, as in [0.99, 1.01]")
    ] = (0.99, 1.01)
    local_control: LocalControl = None

    @model_validator(mode="after")
    def _check_order(self) -> Self:
        check_tap_range(self, "min_ratio", "max_ratio", "ratio")
        return self

    def fitted(self, network: Network) -> Self:
        branch = _transformer(network, self.branch, "branch")
        for label in self.parallel_branches or ():
            other = _transformer(network, label, "parallel_branches")
            if network.nodes.get(other.from_bus) == network.nodes.get(branch.to_bus):
                cause = f"{label} runs the other way than {self.branch}, so their ratios would pull against each other"
                raise Misfit("parallel_branches", cause, "Swap its ends in the network's file.")
        if self.bus not in ("", branch.from_bus, branch.to_bus):
            raise Misfit("bus", f"bus {self.bus} is no end of {self.branch}", "Give it as regulated_bus.")
        # A source's voltage would not answer.
        end = branch.to_bus if network.by_label[branch.to_bus].source_v_pu is None else branch.from_bus
        found = {"bus": self.bus or end, "base_ratio": self.base_ratio or self._own_ratio(network, self.branch)}
        if not self.bus and network.by_label[end].is_internal:
            # A star point can have no device, so the tap stands at its own winding and regulates the next one.
            own_bus = branch.from_bus if end == branch.to_bus else branch.to_bus
            beyond = (bus for bus, feed in network.feeds.items() if feed.parent == end)
            found |= {"bus": own_bus, "regulated_bus": self.regulated_bus or next(beyond, own_bus)}
        if self.local_control:
            self._check_local_control(network, self.local_control)
        return self.model_copy(update=found)

    def check_phases(self, network: Network) -> None:
        """They are those of its winding."""
        if not (network.wiring and self.phases):
            super().check_phases(network)
            return
        for label in self.branches:
            transformer, winding = self._winding(network.wiring, label)
            own = set(transformer.nodes[winding]) & set(PHASE_NODES)
            named = phase_nodes(self.phases)
            if not named <= own:
                raise Misfit("phases", f"{label} has {spelled_phases(sorted(own))}", "Choose among those.")
            if named != own and not transformer.is_earthed[winding]:
                cause = f"this winding of {label} is no earthed star, so its phases cannot move apart"
                raise Misfit("phases", cause, "Remove this key.")

    def _winding(self, wiring: Wiring, label: str) -> tuple[Element, int]:
        found = winding_of(wiring, label, self.side)
        if found is None:
            key = "branch" if label == self.branch else "parallel_branches"
            raise Misfit(key, f"{label} has no windings", "Name a transformer.")
        return found

    def _own_ratio(self, network: Network, label: str) -> float:
        if not network.wiring:
            return _transformer(network, label, "branch").ratio
        transformer, winding = self._winding(network.wiring, label)
        return transformer.taps[winding]

    def _check_local_control(self, network: Network, name: str) -> None:
        taps = own_taps(network.wiring) if network.wiring else ()
        own = {tap.control or "": tap for tap in taps if tap.branch == self.branch}
        check_local_control(name, own, self.branch)
        if own[name].side != (self.side or "from") or not math.isclose(own[name].step, self.step_ratio, rel_tol=1e-6):
            cause = f"{name} moves the {own[name].side!r} side in steps of {own[name].step:g}, and this tap does not"
            raise Misfit("local_control", cause, "Give band_pu in the place of this key.")

    def local_rule(self) -> Band | Relay | None:
        return Relay(self.local_control) if self.local_control else super().local_rule()

    def devices(self, network: Network) -> tuple[Device, ...]:
        if not self.parallel_branches:
            return (self,)
        first, *others = (self._own_ratio(network, label) for label in self.branches)
        return (ParallelTaps(**self.model_dump(), offsets=tuple(ratio - first for ratio in others)),)

    @property
    def branches(self) -> tuple[str, ...]:
        return self.branch, *(self.parallel_branches or ())

    @property
    def step_ratio(self) -> float:
        return (self.max_ratio - self.min_ratio) / self.highest_position

    @property
    def highest_position(self) -> int:
        return self.positions - 1

    @property
    def base_position(self) -> int:
        return nearest_position((self.base_ratio or 1.0) - self.min_ratio, self.step_ratio, self.highest_position)

    def channels(self) -> tuple[Channel, ...]:
        return tuple(replace(self.channel(Quantity.RATIO, branch), side=self.side) for branch in self.branches)

    def effect(self, setpoint: SetPoint) -> tuple[Value | None, ...]:
        return (setpoint.ratio,)

    def setpoint(self, values: Sequence[Value], conditions: Conditions) -> SetPoint:
        return SetPoint(position=values[0], ratio=self.min_ratio + values[0] * self.step_ratio)


class ParallelTaps(BranchTap):
    """The others keep the difference in ratio that they have in the network."""

    offsets: tuple[float, ...]

    def effect(self, setpoint: SetPoint) -> tuple[Value | None, ...]:
        ratio = setpoint.ratio
        return ratio, *(None if ratio is None else ratio + offset for offset in self.offsets)


def _transformer(network: Network, label: str, key: str) -> Branch:
    branch = network.branches[find_branch(network, label, key)]
    if not (network.is_live(branch) and branch.has_impedance):
        raise Misfit(key, f"{label} is out of service, or has no impedance", "Name a transformer.")
    return branch
