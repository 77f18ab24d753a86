"""One interval of a day, or a study's front, as charts and tables."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from itertools import combinations, pairwise

from cosim.durations import HOUR_S
from cosim.grid.model import Terminal
from cosim.registry import BASELINE_CONTROL, OBJECTIVES
from cosim.reporting.phases import phase_titles
from cosim.reporting.text.cost_wording import has_costs, with_currency
from cosim.reporting.text.wording import Summary, TextTable, figures, network_table
from cosim.service.pages.charts import Axis, Chart, FeederPicture, add_voltages, profile_chart, voltage_chart
from cosim.service.pages.matching import Matching
from cosim.service.views import Figure, Front, IntervalView, Outline, Row

MAX_PAIRS = 6
SIDES = ("left", "right")
STATE = {
    "interval": ("Interval", 0),  # Warnings and tables know it by its number.
    "vq": ("VQ", 2),
    "loss_mw": ("Losses (MW)", 3),
    "v_min_pu": ("Lowest (p.u.)", 4),
    "v_max_pu": ("Highest (p.u.)", 4),
    "max_unbalance_percent": ("Unbalance (%)", 2),
    "max_loading_percent": ("Loading (%)", 0),
}
SETPOINTS = {
    "position": ("Position", 0),
    "p_mw": ("P (MW)", 3),
    "q_mvar": ("Q (Mvar)", 3),
    "to_q_mvar": ("Far Q (Mvar)", 3),
    "v_pu": ("V (p.u.)", 4),
    "dc_v_pu": ("DC V (p.u.)", 4),
}
DISPATCH = {
    "load_mw": ("Load", 2),
    "renewable_mw": ("Renewable", 2),
    "diesel_mw": ("Diesel", 2),
    "battery_mw": ("Battery", 2),
    "other_mw": ("Other", 2),
    "link_in_mw": ("Link", 2),
    "import_mw": ("Network", 2),
    "energy_mwh": ("Stored (MWh)", 2),
}
LEDGER = {"contribution": ("Contribution", 2), "payment": ("Payment", 2), "extra_cost": ("Extra cost", 2)}


@dataclass(frozen=True)
class Pane:
    title: str
    summary: Summary
    outline: Outline
    view: IntervalView | None  # None if this run does not cover the time that is shown.
    phase: int = 0  # The one to show, or 0 for all.

    def state(self, view: IntervalView) -> list[tuple[str, str]]:
        row = view.interval
        if own_pu := [value for value in self._of_the_phase(view) or () if value is not None]:
            row = row | {"v_min_pu": min(own_pu), "v_max_pu": max(own_pu)}
        table = _table("", [""], [row], STATE)
        return [*zip(table.header[1:], table.rows[0][1:], strict=True), ("Status", view.interval["status"])]

    def feeder(self, view: IntervalView) -> FeederPicture:
        v_pu = self._of_the_phase(view) or view.v_pu
        phase = phases_of([self.outline]).get(self.phase, "")
        return FeederPicture(self.outline.sketch, v_pu, self.outline.tolerance_pu, phase)

    def _of_the_phase(self, view: IntervalView) -> list[Figure] | None:
        """Each bus's voltage, if one phase is shown."""
        sketch = self.outline.sketch
        if not sketch.profile or self.phase not in sketch.profile.phases:
            return None
        terminals = zip(sketch.profile.buses, sketch.profile.phases, view.phase_v_pu, strict=True)
        v_pu: list[Figure] = [None] * len(sketch.buses)
        for bus, phase, value in terminals:
            # Behind a split-phase transformer, two legs hang on one phase.
            if phase == self.phase and value is not None:
                v_pu[bus] = max(value, v_pu[bus] or value, key=lambda each: abs(each - sketch.target_pu))
        return v_pu

    def voltages(self, view: IntervalView, panes: Sequence["Pane"]) -> Chart:
        """On one scale for both runs and the whole day, so that only the dots move."""
        span_pu = [value for pane in panes for value in (pane.outline.v_min_pu, pane.outline.v_max_pu)]
        if profile := self.outline.sketch.profile:
            return profile_chart(self.outline.sketch, profile, view.phase_v_pu, span_pu, self.phase)
        chart = voltage_chart(
            self.outline.sketch.buses, span_pu, self.outline.tolerance_pu, self.outline.sketch.bands_pu
        )
        add_voltages(chart, SIDES[self is not panes[0]], self.outline.sketch.buses, view.v_pu)
        return chart

    def front(self, view: IntervalView) -> Chart | None:
        """VQ against the cost or else the contribution that varies most, as in the report."""
        points = [point for point in view.front if None not in point.values()]
        if len(points) < 2:
            return None
        spans = {key: [point[key] for point in points] for key in points[0] if key.startswith("contribution_")}
        widest = max(spans, key=lambda key: max(spans[key]) - min(spans[key]), default="cost")
        label = (
            f"Contribution of {widest.removeprefix('contribution_')}" if spans else with_currency("Cost", self.summary)
        )
        x = Axis.around(label, [point[widest] for point in points])
        chart = Chart("The front", x, Axis.around("VQ", [point["vq"] for point in points]))
        chart.keys += [("muted", "Point of the front"), ("chosen", "Chosen")]
        for point in sorted(points, key=lambda point: point["chosen"]):
            tooltip = f"Point {point['point']}: VQ {point['vq']:.4g}"
            chart.dot("chosen" if point["chosen"] else "muted", point[widest], point["vq"], tooltip)
        return chart

    def surprise(self, view: IntervalView) -> str | None:
        """A front holds what was expected, which faults and forecast errors can undo."""
        expected = next((point["vq"] for point in view.front if point["chosen"]), None)
        found = view.interval["vq"]
        if expected is None or found is None or math.isclose(expected, found, abs_tol=0.005):
            return None
        return f"The front is what the operator expected when it chose: a VQ of {expected:.2f}. It came to {found:.2f}."

    def setpoints(self, view: IntervalView) -> TextTable:
        return _table("Device", [row["device"] for row in view.setpoints], view.setpoints, SETPOINTS)

    def dispatch(self, view: IntervalView) -> TextTable:
        exports_mw = {row["device"]: row["p_mw"] for row in view.setpoints}
        rows = []
        for row in view.dispatch:
            battery_mw = (row["discharge_mw"] or 0.0) - (row["charge_mw"] or 0.0)
            import_mw = -(exports_mw[row["microgrid"]] or 0.0) if row["side"] == "ac" else None
            rows.append(row | {"battery_mw": battery_mw, "import_mw": import_mw})
        return _table("Side", [f"{row['microgrid']} {row['side'].upper()}" for row in view.dispatch], rows, DISPATCH)

    def ledger(self, view: IntervalView) -> TextTable:
        return _table("Entity", [row["entity"] for row in view.ledger], view.ledger, LEDGER)


def phases_of(outlines: Sequence[Outline]) -> dict[int, str]:
    """With their titles. A balanced network has none."""
    return phase_titles([phase for each in outlines if each.sketch.profile for phase in each.sketch.profile.phases])


def day_charts(panes: Sequence[Pane], interval: int) -> list[Chart]:
    """The cost comes first, where both runs have one in the same currency."""
    first = panes[0].outline
    vq = [pane.outline.vq for pane in panes]
    charts = [_day_chart("Voltage quality over the day", "VQ (lower is better)", panes, vq, first.vq_base)]
    if all(pane.outline.cost for pane in panes) and len({pane.summary["currency"] for pane in panes}) == 1:
        label = with_currency("Cost for an hour", panes[0].summary)
        costs = [_hourly(pane.outline, pane.outline.cost) for pane in panes]
        charts.insert(0, _day_chart("Cost over the day", label, panes, costs, _hourly(first, first.cost_base)))
    for chart in charts:
        chart.marked = first.clock_s[interval], first.clock_s[interval + 1]
    return charts


def _hourly(outline: Outline, amounts: Sequence[Figure]) -> list[Figure]:
    """So that runs of different steps can be compared."""
    spans_s = zip(amounts, pairwise(outline.clock_s), strict=True)
    return [amount and amount * HOUR_S / (end_s - start_s) for amount, (start_s, end_s) in spans_s]


def _day_chart(
    title: str, label: str, panes: Sequence[Pane], values: Sequence[list[Figure]], baseline: list[Figure]
) -> Chart:
    first = panes[0].outline
    ticks = [(first.clock_s[int(at)], name) for at, name in Axis.of_names("", short_times(first.starts)).ticks]
    series = [
        (side, *Matching(first, pane.outline).steps(own), pane.title)
        for side, pane, own in zip(SIDES, panes, values, strict=False)
    ]
    if len(panes) == 1 and panes[0].summary["control"] != BASELINE_CONTROL:
        series.insert(0, ("muted", first.clock_s, baseline, "At the baselines"))
    y = Axis.around(label, [0.0, *(value for _, _, own, _ in series for value in own)])
    chart = Chart(title, Axis("", first.clock_s[0], first.clock_s[-1], ticks), y)
    for each in series:
        chart.steps(*each)
    return chart


def whole_days(panes: Sequence[Pane]) -> TextTable:
    columns = [
        {**_costs(pane.summary), **{row[0]: row[-1] for row in network_table([pane.summary]).rows}} for pane in panes
    ]
    for pane, column in zip(panes, columns, strict=True):
        payments = pane.summary["payments"]
        column.update(zip((f"Payment to {entity}" for entity in payments), figures(payments.values(), 2), strict=True))
    labels = dict.fromkeys(label for column in columns for label in column)
    rows = [(label, *(column.get(label, "") for column in columns)) for label in labels]
    return TextTable(("Whole run", *(pane.title for pane in panes)), rows)


def _costs(summary: Summary) -> dict[str, str]:
    if not has_costs(summary):
        return {}
    return {with_currency("Total cost", summary): figures([summary["total_cost"]], 2)[0]}


def short_times(starts: Sequence[str]) -> list[str]:
    """Without zones and, within one day, without dates."""
    parts = [start.rpartition(" ") for start in starts]
    is_one_day = len({day for day, _, _ in parts}) == 1
    return [time[:5] if is_one_day else f"{day[-6:].removeprefix('-')} {time[:5]}" for day, _, time in parts]


def _front_chart(front: Front, across: str, up: str) -> Chart:
    x = Axis.around(OBJECTIVES[across].title, [point[across] for point in front.points])
    y = Axis.around(OBJECTIVES[up].title, [point[up] for point in front.points])
    chart = Chart("The front", x, y, keys=[("muted", "Point of the front"), ("chosen", "Compromise")])
    for point in sorted(front.points, key=lambda point: point["compromise"]):
        tooltip = f"Point {point['point']}: {point[across]:.5g}, {point[up]:.5g}"
        label = f"Point {point['point']}" if point["compromise"] else ""
        chart.dot("chosen" if point["compromise"] else "muted", point[across], point[up], tooltip, label)
    return chart


def study_charts(summary: Summary, front: Front) -> list[Chart]:
    charts = []
    if front.points:
        pairs = list(combinations(summary["objectives"], 2))[:MAX_PAIRS]
        charts = [_front_chart(front, across, up) for across, up in pairs]

    buses = [Terminal(str(row["bus"]), row.get("phase")).label for row in front.voltages]
    states = {name: [row[name] for row in front.voltages] for name in front.voltages[0] if name not in Terminal._fields}
    span_pu = [value for values in states.values() for value in values]
    chart = voltage_chart(buses, span_pu, summary["tolerance_pu"], front.bands_pu)
    for number, (name, v_pu) in enumerate(states.items()):
        style = f"series-{(number - 1) % 7}" if number else "muted"
        add_voltages(chart, style, buses, v_pu)
        chart.keys.append((style, name.removesuffix("_pu").replace("_", " ").capitalize()))
    return [*charts, chart]


def _table(
    heading: str, names: Sequence[str], rows: Sequence[Row], columns: Mapping[str, tuple[str, int]]
) -> TextTable:
    """Columns without any figure are left out."""
    cells = {
        title: figures((row.get(key) for row in rows), decimals, "")
        for key, (title, decimals) in columns.items()
        if any(row.get(key) is not None for row in rows)
    }
    return TextTable((heading, *cells), list(zip(names, *cells.values(), strict=True)))
