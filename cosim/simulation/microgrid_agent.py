"""A microgrid's agent. Its loads, costs and batteries never leave it in a message."""

from dataclasses import dataclass

from cosim.errors import InputError, Mistake
from cosim.grid.devices.base import DNO
from cosim.inputs.profiles.day import Profiles
from cosim.microgrid.asking import extra_costs, priced_offer
from cosim.microgrid.controller import Controller, Dispatch
from cosim.microgrid.parts import Microgrid
from cosim.microgrid.reserve import plan_reserves_mwh
from cosim.simulation.messages import Delivery, Order, Post, Process


@dataclass(frozen=True)
class MicrogridRecord:
    dispatch: Dispatch
    extra_cost: float  # Above its baseline's, with the worth of the battery energy used.


class MicrogridAgent:
    def __init__(
        self, microgrid: Microgrid, profiles: Profiles, post: Post, scenario_file: str, *, asks_price: bool
    ) -> None:
        self.name = microgrid.name
        self.records: list[MicrogridRecord] = []
        self._controller, self._profiles, self._post = Controller(microgrid), profiles, post
        self._scenario_file, self._asks_price = scenario_file, asks_price

    def live(self) -> Process[None]:
        controller, post, timeline = self._controller, self._post, self._profiles.timeline
        profiles = [self._profiles.at(interval) for interval in range(len(timeline))]
        reserves_mwh = plan_reserves_mwh(controller.microgrid, profiles, timeline.hours)
        for interval, hours in enumerate(timeline.hours):
            # The load of this interval comes before any later one.
            for reserve_mwh in (reserves_mwh[interval], None):
                controller.begin_interval(profiles[interval], hours, reserve_mwh)
                if baseline := controller.baseline():
                    break
            if baseline is None:
                raise self._shortfall(interval)
            offer = priced_offer(controller, baseline, hours) if self._asks_price else controller.offer(baseline)
            post.send(self.name, DNO, interval, offer)

            order = yield from post.receive(DNO, self.name, Order)
            dispatch = baseline if order.p_mw == baseline.export_mw else controller.dispatch(order.p_mw)
            if dispatch is None:
                raise RuntimeError(f"{self.name} offered {order.p_mw} MW in interval {interval}, but cannot deliver it")

            yield post.clock.timeout(int(timeline.edges_s[interval + 1]) - post.clock.now)
            controller.end_interval(dispatch)
            extra_cost = sum(extra_costs(controller.microgrid, dispatch, baseline))
            self.records.append(MicrogridRecord(dispatch, extra_cost))
            post.send(self.name, DNO, interval, Delivery(dispatch.export_mw, order.q_mvar))

    def _shortfall(self, interval: int) -> InputError:
        _, shortfall_mw = self._controller.last_resort()
        sides = " and ".join(side.upper() for side, missing_mw in shortfall_mw.items() if missing_mw > 0)
        cause = (
            f"it cannot serve its own load in interval {interval} ({self._profiles.timeline.starts[interval]}): "
            f"the shortfall is {sum(shortfall_mw.values()):.4g} MW, on the {sides} side"
        )
        if self.records and (left_mwh := self.records[-1].dispatch.stored_mwh):
            cause += f", with {left_mwh:.4g} MWh left in its batteries"
        fix = "Lower its load, or enlarge its diesel, battery, converter or transformer."
        return InputError(Mistake(self._scenario_file, f"microgrid.{self.name}", cause, fix))
