"""What a reader should know beside the figures: how the run was operated, and what went wrong in it."""

import itertools
import math
from collections.abc import Sequence

from cosim.control.limits import SOURCE_P, SOURCE_Q, breach_event
from cosim.reporting.text.limit_wording import LIMIT_EVENTS
from cosim.reporting.text.wording import MAX_NAMES_LISTED, Summary, control_of, counted, figures, some_of

MAX_STRETCHES_LISTED = 6
MANY_STEPS_A_DAY = 30

FAULTS = {
    "lost_to_dno": "messages from it lost",
    "lost_from_dno": "messages to it lost",
    "late_to_dno": "messages from it late",
    "late_from_dno": "messages to it late",
    "silent": "silent",
    "partial": "delivers only part",
    "islanded": "islanded",
    "stuck": "stuck",
    "tripped": "tripped",
}
OUTCOMES = {
    "no_outlook": "no outlook in time",
    "no_offer": "no offer in time",
    "no_order": "no order in time",
    "agent_lost": "its agent fails",
    "shed": "sheds load",
    "forced_down": "forces a generator down",
    "battery_short": "batteries end short",
    "between_steps": "band between two steps",
    "step_unsolved": "no solution a step further",
    "no_steady_state": "no steady state found",
    **{event: f"beyond its {noun}" for event, noun in LIMIT_EVENTS.items()},
    "planned": "plans the rest of the day",
}


def operation(summary: Summary) -> list[str]:
    """A sentence for each option that takes the run beyond the ideal day."""
    said = []
    events = summary.get("events", {})
    if left := summary.get("intervals_left"):
        said.append(f"The run was cut short, with {counted(left, 'interval')} left.")
    if summary.get("horizon") == "day":
        plans = f", in {counted(len(events['planned']['DNO']), 'plan')}" if "planned" in events else ""
        said.append(f"Batteries are planned to the end of the day{plans}.")
    budgets = {"tap changer": summary.get("max_tap_steps"), "bank": summary.get("max_capacitor_steps")}
    if limits := [f"{counted(most, 'step')} for each {kind}" for kind, most in budgets.items() if most is not None]:
        used = some_of([f"{name} {steps}" for name, steps in summary["switching_steps"].items()])
        period = f" in {summary['days']} days" if summary["days"] > 1 else ""
        said.append(f"A day allows {' and '.join(limits)}" + (f" (used{period}: {used})" if used else "") + ".")
    if errors := summary.get("forecast_errors"):
        sizes = some_of([f"{name} {error:.2g}" for name, error in errors.items()])
        said.append(f"Agents decide on forecasts (RMS error of each factor: {sizes}).")
    if summary.get("target_pu", 1) != 1:
        said.append(f"VQ is measured from a target of {summary['target_pu']:g} p.u.")
    if summary.get("margin_pu") and control_of(summary).steers:
        said.append(f"Control aims {summary['margin_pu']:g} p.u. inside the limits.")
    if faulty := _faulty_intervals(summary):
        devices = some_of(sorted({device for kind in FAULTS for device in events.get(kind, ())}))
        said.append(f"Faults befall {devices} in {counted(len(faulty), 'interval')}.")
    if (summary.get("cost_parts") or {}).get("microgrids", 0.0) < -1e-6 and summary["horizon"] == "interval":
        said.append("The microgrids' part is negative, since their batteries end fuller and that energy has a worth.")
    if plugins := summary.get("plugins"):
        named = [f"{name} ({kind}, {version})" for kind, own in plugins.items() for name, version in own.items()]
        said.append(f"Plug-ins: {some_of(named)}.")
    remote = summary.get("remote_agents") or []
    if own := [name for name in summary.get("own_agents", ()) if name not in remote]:
        said.append(f"Your own agent runs {some_of(own)}.")
    if remote:
        said.append(f"{some_of(remote)} ran in another process, so costs there are known only as far as offered.")
    return said


def warnings(summaries: Sequence[Summary]) -> list[str]:
    """All of the last run's, and of the others those that no table shows."""
    *others, summary = summaries
    found = [f"{control_of(each).title}: {text}" for each in others for text in _of_devices(each)]
    return [*_of_the_network(summary), *_of_devices(summary), *found, *summary.get("payment_warnings", ())]


def _of_the_network(summary: Summary) -> list[str]:
    found = []
    if unsettled := summary["unsettled_intervals"]:
        text = f"The totals are incomplete. Nobody is paid in {_listed(unsettled)} (unsettled)"
        if unsolved := summary["unsolved_intervals"]:
            text += f"; the network has no solution in {_listed(unsolved)}, so no figure counts that time"
        if only_base := sorted(set(summary["base_unsolved_intervals"]) - set(unsolved)):
            text += f"; it has none without control in {_listed(only_base)}, so the baseline's figures omit that time"
        if len(unsettled) == summary["intervals"]:
            text += ". Check that loads are in MW, and that profiles are factors near 1"
        found.append(f"{text}.")
    control = control_of(summary)
    violated = summary["violated_intervals"]
    if violated and (control.is_users or not control.gives_orders):
        found.append(f"{control.subject} leaves a bus outside the limits in {_listed(violated)}.{_worst_bus(summary)}")
    elif violated and control.steers and summary.get("limits", {}).get("voltage", True):
        found.append(_violation(summary, violated))
        enforces_ratings = summary.get("limits", {}).get("current", True)
        if enforces_ratings and set(violated) & set(summary.get("overloaded_intervals", ())):
            found[-1] += " Overloads compete with voltages there, unless limits.current is false."
    for name, intervals in list(summary.get("held_by_min_share", {}).items())[:MAX_NAMES_LISTED]:
        found.append(f"{name}'s min_share leaves a limit broken in {_listed(intervals)}. Lower it, to curtail further.")
    if overloaded := summary.get("overloaded_intervals"):
        found.append(f"A branch is loaded beyond its rating in {_listed(overloaded)}: see loading.csv.")
        if branch := summary.get("worst_branch"):
            found[-1] += f" The worst is {branch}, at {summary['max_loading_percent']:.1f}%."
    shortfall = math.fsum(summary["shortfalls"].values())
    if shortfall and summary["decision"] == "no-loss":
        amount = figures([shortfall], 2)[0]
        cause = "The network's limits" if _is_ideal(summary) else "The day's plan, its events or the network's limits"
        found.append(f"{cause} left a shortfall of {amount}: see the negative net gains in ledger.csv.")
        found[-1] += " A battery whose value_per_mwh is below what its energy saves later can cause one too."
    return found


def _violation(summary: Summary, violated: Sequence[int]) -> str:
    outside = f"A bus is outside the limits in {_listed(violated)}"
    worst = _worst_bus(summary)
    if summary.get("forecast_errors") or _faulty_intervals(summary):
        return " ".join([f"{outside}.{worst}", *_causes(summary, violated)])
    if summary.get("objective") == "cost" and summary["violation_cost"] is not None:
        return f"{outside}: no set-points within them were found to be cheaper.{worst}"
    budgeted = any(summary.get(key) is not None for key in ("max_tap_steps", "max_capacitor_steps"))
    within = " within the switching budgets" * budgeted
    text = f"No set-points were found{within} that keep every bus within limits in {_listed(violated)}.{worst}"
    return text if budgeted else text + _hunting(summary)


def _worst_bus(summary: Summary) -> str:
    bus = summary.get("worst_bus")  # An older run does not name it.
    return "" if bus is None else f" The worst is bus {bus}, at {summary['worst_bus_pu']:.4f} p.u."


def _hunting(summary: Summary) -> str:
    steps = summary.get("switching_steps") or {}
    busiest = max(steps, key=steps.__getitem__, default=None)
    if busiest is None or steps[busiest] <= MANY_STEPS_A_DAY * summary["days"]:
        return ""
    price = ", or price broken limits with costs.violation_per_hour" * (summary.get("objective") == "cost")
    return (
        f" Control spares no step to come nearer, and {busiest} takes {steps[busiest]}. "
        f"To hold that down, set control.max_tap_steps and max_capacitor_steps{price}."
    )


def _causes(summary: Summary, violated: Sequence[int]) -> list[str]:
    """Forecast error is blamed only where no fault is at work."""
    faults = [
        f"{device} ({words}) in {_listed(both)}"
        for kind, words in FAULTS.items()
        for device, intervals in summary["events"].get(kind, {}).items()
        if (both := sorted(set(intervals) & set(violated)))
    ]
    sentences = [f"Faults are at work then: {some_of(faults, MAX_STRETCHES_LISTED)}."] if faults else []
    others = sorted(set(violated) - _faulty_intervals(summary))
    if others and summary["forecast_errors"]:
        where = f" in {_listed(others)}" if faults else ""
        sentences.append(f"A wider voltage.margin_pu guards against forecast error{where}.")
    return sentences


def event_in_words(event: str) -> str:
    return FAULTS.get(event) or OUTCOMES.get(event) or event.replace("_", " ")


def _of_devices(summary: Summary) -> list[str]:
    texts = {
        "agent_lost": "{}'s agent failed in {}. From then on it is silent, and is presumed to rest where it last did.",
        "shed": "{} cannot serve all its own load in {}.",
        "forced_down": "{} has no taker for a generator's power, and stops or throttles it against its rules, in {}.",
        "battery_short": "{}'s batteries end the day below where they began, in {}.",
        **{event: f"{{}} would pass its {noun} in {{}}." for event, noun in LIMIT_EVENTS.items()},
        breach_event("unbalance"): "Unbalance is beyond its limit, and greatest at bus {}, in {}.",
        breach_event(SOURCE_P): "The {}'s active power is beyond its limit in {}.",
        breach_event(SOURCE_Q): "The {}'s reactive power is beyond its limit in {}.",
        "between_steps": "{}'s band lies between two positions in {}, so it stopped at the nearer.",
        "step_unsolved": "{} stopped outside its band in {}, where the network has no solution a step further on.",
        "no_steady_state": "{}'s network has no steady state under local rules in {}, so no device acted there.",
    }
    found = []
    for event, text in texts.items():
        by_device = list(summary.get("events", {}).get(event, {}).items())
        found += [text.format(device, _listed(intervals)) for device, intervals in by_device[:MAX_NAMES_LISTED]]
        if others := len(by_device[MAX_NAMES_LISTED:]):
            found[-1] += f" So it is with {others} more: see events.csv."
    return found


def _faulty_intervals(summary: Summary) -> set[int]:
    events = summary.get("events", {})
    return {interval for kind in FAULTS for intervals in events.get(kind, {}).values() for interval in intervals}


def _is_ideal(summary: Summary) -> bool:
    return not (summary.get("forecast_errors") or _faulty_intervals(summary) or summary.get("horizon") == "day")


def _listed(intervals: Sequence[int]) -> str:
    """Ascending intervals, with each unbroken stretch as its two ends."""
    stretches = []
    for _, pairs in itertools.groupby(enumerate(intervals), key=lambda pair: pair[1] - pair[0]):
        first, *rest = (interval for _, interval in pairs)
        stretches.append(f"{first} to {rest[-1]}" if rest else str(first))
    noun = "intervals" if len(intervals) > 1 else "interval"
    return f"{noun} {some_of(stretches, MAX_STRETCHES_LISTED)}"
