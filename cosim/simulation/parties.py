"""Giving each party to a run its own part of the scenario, and no more."""

from collections.abc import Collection, Mapping
from dataclasses import dataclass, replace
from typing import Any

from cosim.control.evaluator import Evaluator
from cosim.devices.base import Conditions
from cosim.errors import InputError, Mistake
from cosim.microgrid.agent_controller import AgentController
from cosim.microgrid.asking import Asking
from cosim.microgrid.books import Books
from cosim.microgrid.calendar import Calendar, Period
from cosim.microgrid.milp_controller import MilpController
from cosim.microgrid.parts import Microgrid
from cosim.microgrid.voices import Voice
from cosim.protocol import Controller, Trouble
from cosim.registry import ALLOCATIONS, DECISIONS
from cosim.rules import TODAYS_RULES, Rules
from cosim.scenario.inputs import Inputs
from cosim.scenario.profiles import Profiles
from cosim.simulation.controls import Control
from cosim.simulation.deadlines import Deadlines
from cosim.simulation.dno import Knowledge


def build_evaluator(inputs: Inputs, *, crosscheck: bool = False) -> Evaluator:
    settings = inputs.settings
    devices = inputs.network_devices()
    return Evaluator(
        inputs.model,
        devices,
        settings.voltage.tolerance_pu,
        settings.limits,
        inputs.rules,
        target_pu=settings.voltage.aim_pu,
        bands=inputs.terminal_bands,
        crosscheck=crosscheck,
    )


def covers_costs(inputs: Inputs, control: Control) -> bool:
    """Whether the search must see to it that payments cover costs. Those as offered do so by themselves."""
    settings = inputs.settings
    if ALLOCATIONS[settings.reward.allocation].pays_offers:
        return False
    return control.steers and DECISIONS[settings.control.decision].covers_costs


def dnos_knowledge(inputs: Inputs, control: Control, deadlines: Deadlines) -> Knowledge:
    settings = inputs.settings
    return Knowledge(
        deadlines=deadlines,
        expected=inputs.expected_demand,
        prices=inputs.prices,
        cost_prices=inputs.cost_prices,
        expected_cost_prices=inputs.expected.cost_prices,
        objective=inputs.objective,
        allocation=ALLOCATIONS[settings.reward.allocation],
        covers_costs=covers_costs(inputs, control),
        margin_pu=settings.voltage.margin_pu if control.steers else 0.0,
        seed=settings.seed,
        rules=inputs.rules,
        weights=settings.control.weights or {},
        contracts_mw=inputs.contracts_mw,
    )


@dataclass(frozen=True)
class Terms:
    """What a microgrid must know of how the DNO runs the day."""

    plans: bool
    is_steered: bool
    asking: Asking

    @classmethod
    def of(cls, inputs: Inputs, control: Control) -> "Terms":
        asking = Asking(covers_costs(inputs, control), curves=control.steers and inputs.needs_cost_curves)
        return cls(inputs.is_planned, control.steers, asking)

    def controller(
        self, microgrid: Microgrid, calendar: Calendar, voice: Voice | None, rules: Rules = TODAYS_RULES
    ) -> Controller[Any, Books]:
        if voice:
            takes_bids = self.plans and self.is_steered
            return AgentController(microgrid.connection(), calendar, voice, self.asking, takes_bids=takes_bids)
        return MilpController(
            microgrid, calendar, rules, plans=self.plans, is_steered=self.is_steered, asking=self.asking
        )


def controllers(
    inputs: Inputs, control: Control, own_agents: Mapping[str, Voice], stand_ins: Mapping[str, Controller[Any, Books]]
) -> dict[str, Controller[Any, Books]]:
    check_none_is_remote(inputs, {*own_agents, *stand_ins})
    calendar = calendar_of(inputs.profiles)
    terms = Terms.of(inputs, control)
    return {
        each.name: stand_ins.get(each.name) or terms.controller(each, calendar, own_agents.get(each.name), inputs.rules)
        for each in inputs.microgrids
    }


def check_none_is_remote(inputs: Inputs, provided_for: Collection[str] = ()) -> None:
    for at, microgrid in enumerate(inputs.microgrids):
        if microgrid.remote and microgrid.name not in provided_for:
            fix = "Only cosim run can reach it. For anything else, remove this key and give it assets."
            raise InputError(inputs.origin.mistake(("microgrid", at, "remote"), "it runs in another process", fix))


def conditions_without_control(inputs: Inputs, interval: int, *, with_costs: bool = False) -> Conditions:
    """With no faults and no forecasts. Microgrids offer what the day without control has left them by then."""
    check_none_is_remote(inputs)
    calendar = calendar_of(replace(inputs.profiles, forecasts={}))
    offers = {}
    for microgrid in inputs.microgrids:
        controller = MilpController(
            microgrid,
            calendar,
            inputs.rules,
            plans=inputs.is_planned,
            is_steered=False,
            asking=Asking(curves=with_costs),
        )
        try:
            offers[microgrid.name] = controller.offer_if_left_alone(interval)
        except Trouble as trouble:
            raise refusal_of(trouble, microgrid.name, inputs) from None
    prices = inputs.cost_prices[interval] if with_costs else None
    if prices:
        # A single moment has no steps to wear anything, and is studied within its limits.
        prices = replace(prices, step_per_hour={}, violation_per_hour=None)
    return Conditions(inputs.profiles.at(interval), offers, prices=prices)


def refusal_of(trouble: Trouble, microgrid: str, inputs: Inputs) -> InputError:
    cause = trouble.cause_at(inputs.profiles.timeline.name(trouble.interval))
    return InputError(Mistake(inputs.origin.file, f"microgrid.{microgrid}", cause, trouble.fix))


def calendar_of(profiles: Profiles) -> Calendar:
    timeline = profiles.timeline
    expected, actual = (
        [Period(at, each.at(at), timeline.clock) for at in range(len(timeline))]
        for each in (profiles.expected(), profiles)
    )
    return Calendar(timeline.starts, timeline.days, expected, actual)
