"""The sentences with which a run or a comparison opens."""

from collections.abc import Sequence

from cosim.control.limits import SOURCE, SOURCE_P, SOURCE_Q, SOURCE_UNITS, breach_event
from cosim.devices import prices
from cosim.protocol import DNO
from cosim.registry import ALLOCATIONS, BASELINE_CONTROL
from cosim.reporting.text.cost_wording import cost_sentences, has_costs, in_currency
from cosim.reporting.text.wording import (
    MAX_NAMES_LISTED,
    Summary,
    band_in_words,
    breaks_even,
    by_control,
    control_of,
    counted,
    entity_figures,
    entity_money,
    figures,
    rivals_of,
    some_of,
    source_limits,
)

# A rise of less than this share of the figure, or than a watt-hour, is no sacrifice.
NOTICEABLE_SHARE = 1e-4
NOTICEABLE_MWH = 1e-6
VQ_RISE = 1.01  # By a smaller factor, it needs no reason.


def headline(summaries: Sequence[Summary]) -> list[str]:
    """The answer, in a few sentences. With costs it leads with money."""
    summary = summaries[-1]
    if summary["vq"] is None:
        return ["The network has no solution in any interval."]
    before = by_control(summaries)[BASELINE_CONTROL]
    sentences = cost_sentences(summaries) if has_costs(summary) else []
    sentences += _of_quality(summaries, before)
    if control_of(summary).is_baseline:
        return [*sentences, _of_voltages(summary), *_of_sources(summary)]
    return [
        *sentences,
        *_of_sacrifices(summary, before),
        *_of_unpriced_quality(summary, before),
        _of_voltages(summary),
        *_of_sources(summary),
        *_of_floors(summary),
        *_of_payments(summary),
    ]


def _period(summary: Summary) -> str:
    return "day" if summary.get("days", 1) == 1 else "run"


def _of_quality(summaries: Sequence[Summary], before: Summary) -> list[str]:
    summary = summaries[-1]
    control = control_of(summary)
    period = _period(summary)
    if control.is_baseline or before["unsolved_intervals"] != summary["unsolved_intervals"]:
        # Totals over different intervals cannot be set against each other.
        vq = figures([summary["vq"]], 2)[0]
        loss_mwh = figures([summary["loss_mwh"]], 2)[0]
        sentences = [f"{control.title}: the {period}'s VQ is {vq}, and losses are {loss_mwh} MWh."]
    else:
        vq, loss_mwh = (" to ".join(figures([before[key], summary[key]], 2)) for key in ("vq", "loss_mwh"))
        sentences = [
            f"{control.subject} takes the {period}'s VQ from {vq} (lower is better), and losses from {loss_mwh} MWh."
        ]
    for rival in rivals_of(summaries):
        if rival["unsolved_intervals"] == summary["unsolved_intervals"] and not has_costs(summary):
            sentences.append(f"{control_of(rival).subject} reaches a VQ of {figures([rival['vq']], 2)[0]}.")
    return sentences


def _of_sacrifices(summary: Summary, before: Summary) -> list[str]:
    def rise(key: str) -> str | None:
        """An older run may lack either figure."""
        if summary.get(key) is None or before.get(key) is None:
            return None
        rise_mwh = summary[key] - before[key]
        return figures([rise_mwh], 2)[0] if rise_mwh > NOTICEABLE_MWH + NOTICEABLE_SHARE * before[key] else None

    clauses = []
    if curtailed := rise("curtailed_mwh"):
        clauses.append(
            f"curtails {curtailed} MWh{' more' * (before['curtailed_mwh'] > NOTICEABLE_MWH)} of renewable energy"
        )
    if before["unsolved_intervals"] == summary["unsolved_intervals"] and (lost := rise("loss_mwh")):
        clauses.append(f"raises losses by {lost} MWh")
    if burnt := rise("diesel_mwh"):
        clauses.append(f"runs diesels for {burnt} MWh{' more' * (before['diesel_mwh'] > NOTICEABLE_MWH)}")
    if not clauses:
        return []
    listed = " and ".join(filter(None, [", ".join(clauses[:-1]), clauses[-1]]))
    return [f"For that it {listed}."]


def _of_unpriced_quality(summary: Summary, before: Summary) -> list[str]:
    if summary.get("objective") != "cost" or control_of(summary).is_users or summary["cost_parts"][prices.VOLTAGE]:
        return []
    if before["unsolved_intervals"] != summary["unsolved_intervals"] or summary["vq"] <= VQ_RISE * before["vq"]:
        return []
    return ["VQ rises since control seeks the least cost, and costs.vq_per_hour gives it no price."]


def _of_voltages(summary: Summary) -> str:
    band = band_in_words(summary)
    outside = counted(len(summary["violated_intervals"]), "interval")
    if summary["violated_intervals"]:
        verdict = f"leave the band of {band} in {outside}." if band else f"some bus leaves its band in {outside}."
    else:
        verdict = f"stay within {band}" if band else "every bus stays within its own band."
    voltages = f"Voltages range from {summary['v_min_pu']:.3f} to {summary['v_max_pu']:.3f} p.u., and {verdict}"
    if (unbalance := summary.get("max_unbalance_percent")) is not None:
        voltages += f" Unbalance reaches {unbalance:.2f}%"
        limit = summary["limits"].get("unbalance_percent")
        voltages += f", against a limit of {limit:g}%." if limit else "."
    if (loading := summary.get("max_loading_percent")) is not None:
        voltages += f" The fullest branch reaches {loading:.0f}% of its rating."
    return voltages


def _of_sources(summary: Summary) -> list[str]:
    sentences = []
    for kind, power in ((SOURCE_P, "Active"), (SOURCE_Q, "Reactive")):
        unit = SOURCE_UNITS[kind]
        ends = zip(("at least", "at most"), source_limits(summary, unit), strict=True)
        allowed = " and ".join(f"{words} {end:g}" for words, end in ends if end is not None)
        if not allowed:
            continue
        drawn = " to ".join(figures([summary[f"{end}_source_{unit.lower()}"] for end in ("min", "max")], 2))
        verdict = f"keeps its limit of {allowed} {unit}"
        if beyond := summary["events"].get(breach_event(kind), {}).get(SOURCE):
            verdict = f"breaks its limit of {allowed} {unit} in {counted(len(beyond), 'interval')}"
        sentences.append(f"{power} power from the source ranges from {drawn} {unit}, and {verdict}.")
    return sentences


def _of_floors(summary: Summary) -> list[str]:
    held = summary.get("held_by_min_share")
    if not held:
        return []
    intervals = counted(len({interval for each in held.values() for interval in each}), "interval")
    names = some_of(list(held), MAX_NAMES_LISTED)
    return [f"In {intervals} it is min_share that leaves a limit broken: {names} may not be curtailed any further."]


def _of_payments(summary: Summary) -> list[str]:
    entities = entity_figures(summary)
    money = entity_money(summary)
    paid = in_currency(money["Payment"][-1], summary)
    cost = in_currency(money["Extra cost"][-1], summary)
    sentences = [f"Payments come to {paid}, against extra costs of {cost}."]

    # Where the DNO pays and is not paid, what its own devices cost is no loss from taking part.
    rule = ALLOCATIONS.get(summary["allocation"])
    payer = DNO if rule and rule.pays_offers else None
    losers = [entity for entity, row in entities.items() if _loses(row) and entity != payer]
    unpriced_mwh = summary.get("unpriced_curtailed_mwh", summary["curtailed_mwh"])
    if losers:
        sentences.append(f"{some_of(losers, MAX_NAMES_LISTED)} would have done better not to take part.")
    if unpriced_mwh > NOTICEABLE_MWH:
        amount = figures([unpriced_mwh], 2)[0]
        sentences.append(
            f"These sums leave out {amount} MWh of curtailment, which has no price: give it one in [costs]."
        )
    elif not losers and not summary.get("remote_agents") and set(entities) != {payer}:
        sentences.append(f"{'No owner' if payer else 'Nobody'} ends the {_period(summary)} at a loss.")
    is_free = payer and has_costs(summary) and not summary["cost_parts"][prices.REACTIVE]
    if is_free and summary["reactive_mvarh"] > NOTICEABLE_MWH:
        amount = figures([summary["reactive_mvarh"]], 2)[0]
        sentences.append(f"Inverters give {amount} Mvarh unpaid, since costs.reactive_per_mvarh gives that no price.")
    return sentences


def _loses(row: dict[str, float]) -> bool:
    return row["net_gain"] < 0 and not breaks_even(row["payment"], row["net_gain"])
