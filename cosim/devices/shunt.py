"""A switched shunt: a susceptance, whose reactive power goes with the square of the voltage."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Annotated, Self

from cosim.devices.base import Conditions, Replaces, SetPoint, Value
from cosim.devices.capacitor import Capacitor
from cosim.devices.local_rules import Band, LocalControl, Relay
from cosim.devices.stepped import check_local_control, nearest_position
from cosim.errors import suggest
from cosim.grid.flow import Channel, Quantity
from cosim.grid.network import Network
from cosim.grid.phases import phase_nodes
from cosim.grid.wiring import PHASE_NODES
from cosim.schema import Misfit, Name, Number, about


class Shunt(Capacitor):
    """A switched capacitor or reactor, rated at 1 p.u., whose reactive power goes with the square of the voltage.

    It takes the place of its bus's own `shunt_mvar`, or of a `bank`. Its set-point's Q is that at 1 p.u.
    """

    min_mvar: Annotated[Number, about("Reactive power with no step switched in; negative for a reactor")] = 0.0
    base_mvar: Annotated[
        Number | None, about("Without control it rests at the step nearest this; the bus's own shunt if left out")
    ] = None
    replaces: Replaces = None
    bank: Annotated[
        Name | None, about("Capacitor of a three-phase network that it switches; a further bank if left out")
    ] = None
    local_control: LocalControl = None

    def fitted(self, network: Network) -> Self:
        own_mvar = self._own_bank_mvar(network) if self.bank else network.by_label[self.bus].shunt_mvar
        if self.local_control:
            controls = network.wiring.bank_controls if network.wiring else ()
            check_local_control(
                self.local_control, [each.name for each in controls if each.bank == self.bank], self.bank
            )
        return self.model_copy(update={"base_mvar": own_mvar if self.base_mvar is None else self.base_mvar})

    def _own_bank_mvar(self, network: Network) -> float:
        elements = network.wiring.elements if network.wiring else ()
        banks = {each.name: each for each in elements if each.steps and each.in_service and each.buses[0] == self.bus}
        if self.bank not in banks:
            fix = suggest(self.bank or "", banks) if banks else "Remove this key, or name the bank's own bus."
            raise Misfit("bank", f"the network has no bank {self.bank} at bus {self.bus}", fix)
        bank = banks[self.bank]
        if self.phases and phase_nodes(self.phases) != set(bank.nodes[0]) & set(PHASE_NODES):
            raise Misfit(
                "phases", f"these are not the phases of {self.bank}, which is switched whole", "Remove this key."
            )
        return bank.steps_on * bank.step_mvar

    def local_rule(self) -> Band | Relay | None:
        return Relay(self.local_control) if self.local_control else super().local_rule()

    @property
    def base_position(self) -> int:
        return nearest_position((self.base_mvar or 0.0) - self.min_mvar, self.step_mvar, self.steps)

    def channels(self) -> tuple[Channel, ...]:
        return (replace(self.channel(Quantity.SHUNT_MVAR), bank=self.bank),)

    def setpoint(self, values: Sequence[Value], conditions: Conditions) -> SetPoint:
        return SetPoint(position=values[0], q_mvar=self.min_mvar + values[0] * self.step_mvar)
