"""The switches of a network that is run radially. They have one owner, since half of a change is no tree."""

from collections.abc import Sequence
from typing import Annotated, Any, Self

from pydantic import BeforeValidator

from cosim.devices.base import Capability, Conditions, Device, Edge, Equipment, SetPoint, Value, find_branch
from cosim.devices.stepped import SteppedDevice
from cosim.grid.flow import Channel, Quantity
from cosim.grid.groups import Groups
from cosim.grid.network import Network
from cosim.grid.trees import loop_through
from cosim.grid.wiring import PHASE_NODES, Line
from cosim.protocol import DNO
from cosim.schema import Misfit, Name, about, refusal

MAX_SWITCHES = 1000


class BranchSwitch(SteppedDevice):
    """Position 1 is closed. Its ends are the parts of the network that it joins, and part 0 has the sources."""

    wears_as = "switch"

    branch: str
    ends: tuple[int, int]
    is_closed: bool
    band_pu: tuple[float, float] = (0.0, 0.0)

    @property
    def highest_position(self) -> int:
        return 1

    @property
    def base_position(self) -> int:
        return int(self.is_closed)

    def local_rule(self) -> None:
        return None

    def channels(self) -> tuple[Channel, ...]:
        return (Channel(Quantity.CLOSED, self.branch),)

    def effect(self, setpoint: SetPoint) -> tuple[Value | None, ...]:
        return (setpoint.position,)

    def capability(self, conditions: Conditions) -> Capability:
        return Capability(super().capability(conditions).variables, edges=(Edge(0, *self.ends),))


def _check_list(value: Any) -> Any:
    if not isinstance(value, list | tuple):
        raise refusal(f"{repr(value)[:60]} is not a list", 'Write it like ["9-10", "11-43"].')
    return value


class BranchSwitches(Equipment):
    """Branches that control may open and close, while the network stays radial and every bus is supplied."""

    name: Annotated[Name, about("Start of each switch's name, which its branch's label follows")] = "Switch"
    owner: Annotated[Name, about("Who is paid for what all the switches do; DNO is the network operator")] = DNO
    branches: Annotated[
        Annotated[tuple[Name, ...], BeforeValidator(_check_list)] | None,
        about('Branches that can open or close, ties included; all if left out, or as in ["9-10", "11-43"]'),
    ] = None

    def fitted(self, network: Network) -> Self:
        self.devices(network)
        return self

    def devices(self, network: Network) -> tuple[Device, ...]:
        """One for each branch that some tree has open."""
        numbers = self._numbers(network)
        ends = _joined_parts(network, numbers)
        closed = {at for at, number in enumerate(numbers) if _is_closed(network, number)}
        groups = Groups()
        labels = [network.branch_labels[number] for number in numbers]
        if loops := [labels[at] for at in sorted(closed) if not groups.join(*ends[at])]:
            close = "closes" if len(loops) == 1 else "close"
            cause = f"the network is not radial as it stands: {', '.join(loops[:10])} {close} a loop"
            raise Misfit(
                "branches", cause, "Take one branch of each loop out of service, or list none of its branches."
            )
        tree = {at: ends[at] for at in closed}
        ties = sorted(set(range(len(ends))) - closed)
        rings = [(tie, *loop) for tie in ties if (loop := loop_through(tree, *ends[tie]))]
        _check_same_phases(network, [[labels[at] for at in ring] for ring in rings])
        useful = {at for ring in rings for at in ring}
        if not useful:
            fix = "Add the ties as branches that are out of service, and list them with others on their loops."
            raise Misfit("branches", "no open branch could take the place of a closed one", fix)
        if len(useful) > MAX_SWITCHES:
            cause = f"{len(useful):,} branches lie on loops, above the limit of {MAX_SWITCHES:,}"
            raise Misfit("branches", cause, "List only those that have a switch.")
        # The others never open, so they join their ends too.
        numbers = [numbers[at] for at in sorted(useful)]
        return tuple(
            BranchSwitch.model_construct(
                name=f"{self.name} {network.branch_labels[number]}",
                bus=network.branches[number].from_bus,
                owner=self.owner,
                branch=network.branch_labels[number],
                ends=parts,
                is_closed=_is_closed(network, number),
            )
            for number, parts in zip(numbers, _joined_parts(network, numbers), strict=True)
        )

    def _numbers(self, network: Network) -> list[int]:
        def is_supplied(number: int) -> bool:
            return {network.branches[number].from_bus, network.branches[number].to_bus} <= network.feeds.keys()

        lines = {line.name: line for line in network.wiring.lines} if network.wiring else None
        labels = network.branch_labels
        if self.branches is None:
            able = (at for at, label in enumerate(labels) if lines is None or _is_three_phase_switch(lines.get(label)))
            return list(filter(is_supplied, able))
        numbers = sorted({find_branch(network, label, "branches") for label in self.branches})
        if dead := [network.branch_labels[number] for number in numbers if not is_supplied(number)]:
            raise Misfit("branches", f"no source supplies an end of {dead[0]}", "Leave it out, or close a path to it.")
        if others := [labels[number] for number in numbers if lines is not None and labels[number] not in lines]:
            raise Misfit("branches", f"{others[0]} is no line or switch", "Leave it out.")
        return numbers


def _is_three_phase_switch(line: Line | None) -> bool:
    return line is not None and line.is_switch and set(PHASE_NODES) <= set(line.from_nodes)


def _check_same_phases(network: Network, rings: Sequence[Sequence[str]]) -> None:
    lines = network.wiring.lines if network.wiring else ()
    phases = {line.name: set(line.from_nodes) & set(PHASE_NODES) for line in lines}
    for tie, *others in rings:
        if unlike := [label for label in others if phases.get(label) != phases.get(tie)]:
            cause = f"{tie} has other phases than {unlike[0]}, so it could not take its place"
            raise Misfit("branches", cause, "Leave one of the two out.")


def _is_closed(network: Network, number: int) -> bool:
    return network.is_live(network.branches[number]) and network.branches[number].open_at is None


def _joined_parts(network: Network, numbers: Sequence[int]) -> list[tuple[int, int]]:
    """The two parts at the ends of each of these branches. All others that are closed hold a part together."""
    groups = Groups()
    parts = dict[object, int]()
    switched = set(numbers)
    sources = [label for label, feed in network.feeds.items() if feed.parent is None]
    for source in sources:
        groups.join(source, sources[0])
    for number, branch in enumerate(network.branches):
        if number not in switched and _is_closed(network, number):
            groups.join(branch.from_bus, branch.to_bus)

    def part(bus: str) -> int:
        return parts.setdefault(groups.leader(bus), len(parts))

    part(sources[0])
    return [(part(network.branches[number].from_bus), part(network.branches[number].to_bus)) for number in numbers]
