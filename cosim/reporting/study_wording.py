"""A study's summary as sentences and tables of text, the same on the terminal and on a page."""

from collections import Counter
from collections.abc import Mapping, Sequence
from typing import Any

from cosim.control.objectives import OBJECTIVES
from cosim.reporting.wording import Summary, TextTable, counted
from cosim.studies.candidates import OPEN_BRANCHES

MAX_BROKEN_SHOWN = 8  # Of each kind.
LIMITS = {
    "voltage": ("Voltage of bus {} (p.u.)", "voltage limit"),
    "current": ("Loading of branch {} (%)", "rating"),
    "reactive": ("Q of {} (Mvar)", "reactive limit"),
}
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


def setting(summary: Summary) -> str:
    when = f"Interval {summary['interval']} ({summary['start']})" if summary["start"] else "The network's own load"
    seeds, off = summary["seeds"], [kind for kind, kept in summary["limits"].items() if not kept]
    seeded = f"seed {seeds[0]}" if len(seeds) == 1 else f"seeds {seeds[0]} to {seeds[-1]}"
    return f"{when}; {', '.join(summary['optimisers'])}; {seeded}" + f"; no {' or '.join(off)} limits" * bool(off)


def headline(summary: Summary) -> list[str]:
    if least := summary["least_violation"]:
        return [
            "No point was found that keeps every limit.",
            f"The least violation is {least['violation_pu']:.3g} p.u., which breaks {_broken(least)}.",
            "Add devices or widen their ranges, or switch a kind of limit off under [limits].",
        ]
    if not summary["feasible"]:
        return ["The network has no solution under any set-points that were tried.", "Check that loads are in MW."]
    untouched, sentences = summary["untouched"], [f"The front has {counted(summary['points'], 'point')}."]
    if untouched["violation_pu"] is None:
        return [*sentences, "Untouched, the network has no solution."]
    changes = (
        f"{name} from {_number(untouched['objectives'][name])} to {_number(summary['best'][name])}"
        for name in summary["objectives"]
    )
    sentences.append(f"Its ends take {', and '.join(changes)}.")
    return sentences + [f"The untouched network breaks {_broken(untouched)}."] * bool(untouched["broken"])


def states(summary: Summary) -> dict[str, Mapping[str, Any]]:
    """The recommended points by their labels or, with none, the one that breaks least."""
    if summary["least_violation"]:
        return {"Least violation": summary["least_violation"]}
    return {f"Point {each['point']}": each for each in summary["compromises"]}


def compromise_table(summary: Summary) -> TextTable:
    columns = {"Untouched": summary["untouched"], **states(summary)}
    rows = [
        (OBJECTIVES[name].title, *(_number(each["objectives"][name]) for each in columns.values()))
        for name in summary["objectives"]
    ]
    for key, label in (("v_min_pu", "Lowest voltage (p.u.)"), ("v_max_pu", "Highest voltage (p.u.)")):
        rows.append((label, *(_number(each[key], ".4f") for each in columns.values())))
    rows.append(("Limits broken", *(str(len(each["broken"])) for each in columns.values())))
    if len(summary["compromises"]) > 1:
        best_in = (
            [OBJECTIVES[name].title.split(" (")[0].split(",")[0].lower() for name in each["favours"]]
            for each in summary["compromises"]
        )
        rows.insert(0, ("Favours", "", *(", ".join(dict.fromkeys(titles)) for titles in best_in)))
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
                else _number(each[name], "z.4g" if name.endswith("position") else "z.4f")
                for each in columns.values()
            ),
        )
        for name in summary["baseline"]
        if not name.endswith(".position")
        or (devices[name.rpartition(".")[0]] == 1 and name.rpartition(".")[0] not in summary["switches"])
    ]
    return TextTable(("Set-point", *columns), rows)


def broken_table(state: Mapping[str, Any]) -> TextTable:
    rows: list[Sequence[str]] = []
    for limit, (label, _) in LIMITS.items():
        own = [each for each in state["broken"] if each["limit"] == limit]
        rows += [
            (label.format(each["place"]), _number(each["value"]), _number(each["bound"]))
            for each in own[:MAX_BROKEN_SHOWN]
        ]
        rows += [(f"and {len(own) - MAX_BROKEN_SHOWN} more", "", "")] * (len(own) > MAX_BROKEN_SHOWN)
    return TextTable(("Broken", "Value", "Limit"), rows)


def has_scores(summary: Summary) -> bool:
    """A lone search is its own reference, which says nothing."""
    return bool(
        summary["feasible"] and (summary["reference_given"] or len(summary["seeds"]) * len(summary["optimisers"]) > 1)
    )


def score_table(summary: Summary) -> TextTable:
    def cell(name: str, figures: Mapping[str, float | None]) -> str:
        form = (
            ",.0f"
            if name in ("points", "evaluations")
            else ".3g"
            if name in ("gd", "igd", "spread", "spacing", "seconds")
            else ".5g"
        )
        median, worst = (_number(figures[key], form, "none") for key in ("median", "worst"))
        return f"{median} ({worst})" if several else median

    several, labels = (
        len(summary["seeds"]) > 1,
        {**{name: f"Least {name}" for name in summary["objectives"]}, **METRICS},
    )
    rows = [
        (label, *(cell(name, each[name]) for each in summary["optimisers"].values())) for name, label in labels.items()
    ]
    return TextTable(("Median (worst)" * several, *summary["optimisers"]), rows)


def score_note(summary: Summary) -> str:
    corner = ", ".join(map(_number, summary["reference_point"].values()))
    reference = "the front that was given" if summary["reference_given"] else "the front of all searches together"
    return f"The reference is {reference}. Hypervolumes reach to ({corner}), and distances are in shares of its extent."


def _broken(state: Mapping[str, Any]) -> str:
    counts = Counter(each["limit"] for each in state["broken"])
    return " and ".join(counted(count, LIMITS[limit][1]) for limit, count in counts.items())


def _number(value: float | None, form: str = "z#.5g", missing: str = "no solution") -> str:
    return missing if value is None else f"{value:{form}}".removesuffix(".")
