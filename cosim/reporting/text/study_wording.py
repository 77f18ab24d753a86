"""A study's summary as sentences and tables of text, the same on the terminal and on a page."""

from collections import Counter
from collections.abc import Mapping
from typing import Any

from cosim.registry import OBJECTIVES
from cosim.reporting.text.limit_wording import broken_counts
from cosim.reporting.text.wording import Summary, TextTable, counted, significant
from cosim.studies.candidates import OPEN_BRANCHES

METRICS = {
    "hypervolume": "Hypervolume",
    "hypervolume_ratio": "Hypervolume ratio",
    "gd": "GD",
    "igd": "IGD",
    "spread": "Spread",
    "spacing": "Spacing",
    "points": "Points",
    "evaluations": "Evaluations",
    "seconds": "Time (s)",
}

FORMS = {
    **dict.fromkeys(("points", "evaluations"), ",.0f"),
    **dict.fromkeys(("gd", "igd", "spread", "spacing", "seconds"), ".3g"),
}


def setting(summary: Summary) -> str:
    when = f"Interval {summary['interval']} ({summary['start']})" if summary["start"] else "The network's own load"
    seeds = summary["seeds"]
    off = [kind for kind, kept in summary["limits"].items() if kept is False]
    seeded = f"seed {seeds[0]}" if len(seeds) == 1 else f"seeds {seeds[0]} to {seeds[-1]}"
    return f"{when}; {', '.join(summary['optimisers'])}; {seeded}" + (f"; no {' or '.join(off)} limits" if off else "")


def headline(summary: Summary) -> list[str]:
    if least := summary["least_violation"]:
        return [
            "No point was found that keeps every limit.",
            f"The least violation is {least['violation_pu']:.3g} p.u., which breaks {broken_counts(least['broken'])}.",
            "Add devices or widen their ranges, or switch a kind of limit off under [limits].",
        ]
    if not summary["feasible"]:
        return ["The network has no solution under any set-points that were tried.", "Check that loads are in MW."]
    untouched = summary["untouched"]
    sentences = [f"The front has {counted(summary['points'], 'point')}."]
    if untouched["violation_pu"] is None:
        return [*sentences, "Untouched, the network has no solution."]
    changes = (
        f"{_in_words(name)} from {significant(untouched['objectives'][name])} to {significant(summary['best'][name])}"
        for name in summary["objectives"]
    )
    sentences.append(f"Its ends take {', and '.join(changes)}.")
    return sentences + (
        [f"The untouched network breaks {broken_counts(untouched['broken'])}."] if untouched["broken"] else []
    )


def _in_words(objective: str) -> str:
    title = OBJECTIVES[objective].title
    return title if title[:2].isupper() else title[0].lower() + title[1:]


def states(summary: Summary) -> dict[str, Mapping[str, Any]]:
    """The recommended points by their labels or, with none, the one that breaks least."""
    if summary["least_violation"]:
        return {"Least violation": summary["least_violation"]}
    return {f"Point {each['point']}": each for each in summary["compromises"]}


def compromise_table(summary: Summary) -> TextTable:
    columns = {"Untouched": summary["untouched"], **states(summary)}
    rows = [
        (OBJECTIVES[name].title, *(significant(each["objectives"][name]) for each in columns.values()))
        for name in summary["objectives"]
    ]
    for key, label in (("v_min_pu", "Lowest voltage (p.u.)"), ("v_max_pu", "Highest voltage (p.u.)")):
        rows.append((label, *(significant(each[key], ".4f") for each in columns.values())))
    rows.append(("Limits broken", *(str(len(each["broken"])) for each in columns.values())))
    if len(summary["compromises"]) > 1:
        best_in = (
            [OBJECTIVES[name].title.split(" (")[0].split(",")[0].lower() for name in each["favours"]]
            for each in summary["compromises"]
        )
        rows.insert(0, ("Best of these in", "", *(",\n".join(dict.fromkeys(titles)) or "none" for titles in best_in)))
    return TextTable(("", *columns), rows)


def setpoint_table(summary: Summary) -> TextTable:
    """A position is left out where the device also has a figure with a unit, or is a switch."""
    columns = {"Baseline": summary["baseline"], **{label: each["setpoints"] for label, each in states(summary).items()}}
    devices = Counter(name.rpartition(".")[0] for name in summary["baseline"])
    rows = [
        (
            name,
            *(
                each[name]
                if name == OPEN_BRANCHES
                else significant(each[name], "z.4g" if name.endswith("position") else "z.4f")
                for each in columns.values()
            ),
        )
        for name in summary["baseline"]
        if not name.endswith(".position")
        or (devices[name.rpartition(".")[0]] == 1 and name.rpartition(".")[0] not in summary["switches"])
    ]
    return TextTable(("Set-point", *columns), rows)


def has_scores(summary: Summary) -> bool:
    """A lone search is its own reference, which says nothing."""
    return bool(
        summary["feasible"] and (summary["reference_given"] or len(summary["seeds"]) * len(summary["optimisers"]) > 1)
    )


def score_table(summary: Summary) -> TextTable:
    def cell(name: str, figures: Mapping[str, float | None]) -> str:
        form = FORMS.get(name, ".5g")
        median, worst = (significant(figures[key], form, "none") for key in ("median", "worst"))
        return f"{median} ({worst})" if several else median

    several = len(summary["seeds"]) > 1
    labels = {**{name: f"Least {_in_words(name)}" for name in summary["objectives"]}, **METRICS}
    rows = [
        (label, *(cell(name, each[name]) for each in summary["optimisers"].values())) for name, label in labels.items()
    ]
    return TextTable(("Median (worst)" * several, *summary["optimisers"]), rows)


def score_note(summary: Summary) -> str:
    corner = ", ".join(map(significant, summary["reference_point"].values()))
    reference = "the front that was given" if summary["reference_given"] else "the front of all searches together"
    return f"The reference is {reference}. Hypervolumes reach to ({corner}), and distances are in shares of its extent."
