"""Whether a scenario's objective, rules and prices go together."""

from collections.abc import Iterator, Sequence

from cosim.errors import Mistake, suggest
from cosim.inputs.document import Document
from cosim.inputs.equipment import Entry
from cosim.registry import ALLOCATIONS, COST_TERMS, DAY_OBJECTIVES, DECISIONS
from cosim.scenario.costs import EXAMPLE
from cosim.scenario.settings import Settings

OWN_PRICES = ("curtailment_per_mwh", "reactive_per_mvarh", "redispatch_per_mwh")
ADD_COSTS = f"Add a table like this one, with your own prices:\n\n{EXAMPLE}\n"


def check_costs(settings: Settings, entries: Sequence[Entry], document: Document) -> Iterator[Mistake]:
    control = settings.control
    is_money = DAY_OBJECTIVES[control.objective].is_money
    if is_money and DECISIONS[control.decision].weighs_entities:
        cause = f"{control.decision} weighs the owners' shares of VQ, which least-cost control does not seek"
        yield document.mistake(("control", "decision"), cause, 'Remove it, or set control.objective = "voltage".')
    if ALLOCATIONS[settings.reward.allocation].pays_savings:
        yield from _check_vcg(settings, document)
    for name in (settings.costs and settings.costs.terms) or ():
        if name not in COST_TERMS:
            fix = suggest(name, COST_TERMS) if COST_TERMS else "Add it with cosim.register, or install its package."
            yield document.mistake(("costs", "terms", name), "no cost term has this name", fix)
    if settings.reward.baseline != "contract":
        contracted = [entry.key for entry in entries if getattr(entry.item, "contract_mw", None) is not None]
        if contracted and "baseline" not in document.data.get("reward", {}):
            fix = 'Set reward.baseline = "contract", or "declared" to leave the contracts aside.'
            yield document.mistake((*contracted[0], "contract_mw"), "this contract would count for nothing", fix)
    if "costs" in document.data:
        return
    if is_money:
        yield document.mistake(
            ("control", "objective"), "the least cost needs prices, but there is no [costs]", ADD_COSTS
        )
    elif ALLOCATIONS[settings.reward.allocation].pays_offers:
        cause = f"{settings.reward.allocation} pays costs, but there is no [costs]"
        yield document.mistake(("reward", "allocation"), cause, ADD_COSTS)
    elif priced := [(*entry.key, key) for entry in entries for key in OWN_PRICES if getattr(entry.item, key, None)]:
        yield document.mistake(priced[0], "this price would count for nothing, since there is no [costs]", ADD_COSTS)


def _check_vcg(settings: Settings, document: Document) -> Iterator[Mistake]:
    key = ("reward", "allocation")
    if not DAY_OBJECTIVES[settings.control.objective].is_money:
        cause = "vcg pays what an owner saves the others, which rewards the truth only if control seeks the least cost"
        yield document.mistake(key, cause, 'Set control.objective = "cost".')
    if settings.costs and settings.costs.violation_per_hour is None:
        cause = "vcg needs a price for broken limits, since that bounds the payment to an owner whom nobody can replace"
        yield document.mistake(key, cause, "Add one to [costs], as in violation_per_hour = 100.")
    if settings.control.horizon == "day":
        cause = "vcg prices each interval by itself, but a day's plan ties them together, so that false bids could pay"
        yield document.mistake(key, cause, 'Set control.horizon = "interval", or choose another rule.')
