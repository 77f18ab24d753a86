"""What can be said of the stored fronts without searching again."""

import math
from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence

from cosim.auditing.findings import Difference, Finding, Mismatch
from cosim.auditing.needed_plugins import lacks_a_cost_term
from cosim.auditing.recorded import FRONTS, Record, Recorded, number
from cosim.auditing.replay import Expectation
from cosim.auditing.tolerance import Tolerance, shown
from cosim.runs.contents import MANIFEST
from cosim.simulation.history import Day

# All points of a front break the limits alike, as far as the search's looser power flows tell for each bus.
SEARCH_ERROR_PU = 2e-6


def check_fronts(
    day: Day, recorded: Recorded, expected: Mapping[int, Expectation], tolerance: Tolerance
) -> Iterator[Difference]:
    by_interval = defaultdict[str, list[Record]](list)
    for key, rows in recorded.rows[FRONTS].items():
        by_interval[key[0]] += rows
    count = sum(map(len, by_interval.values()))
    written = recorded.manifest["lines"][FRONTS] - 1
    if count != written:
        yield _found(None, f"it has {count} rows, but {MANIFEST} says that {written} were written")
    for interval, record in enumerate(day.intervals):
        rows = by_interval.pop(str(interval), [])
        expectation = expected.get(interval)
        if expectation is None and rows:
            yield _found(interval, "a front is recorded, but local control has none")
        # No front is recorded where no candidate could be settled, or where a user gave the orders.
        needs_front = record.status != "unsettled" and not day.control.is_users
        if expectation and not math.isnan(expectation.vq) and (rows or needs_front):
            slack_pu = SEARCH_ERROR_PU * len(record.state.v_pu)
            chosen = recorded.chosen_points(interval)
            faults = [*_faults(rows, chosen, expectation, tolerance)]
            if expectation.cost_per_hour is None:
                faults += _faults_of_shares(rows, expectation, tolerance, slack_pu)
            elif len(chosen) == 1 and not lacks_a_cost_term(day.inputs):
                faults += _faults_of_costs(rows, chosen[0], expectation, tolerance, slack_pu, day, interval)
            yield from (_found(interval, message) for message in faults)
    for stray in by_interval:
        yield _found(None, f"a front is recorded for an interval {stray}, which the run does not have")


def _faults(
    rows: Sequence[Record], chosen: Sequence[Record], expected: Expectation, tolerance: Tolerance
) -> Iterator[str]:
    if len(chosen) != 1:
        yield f"{len(chosen)} points are marked as chosen; one is right"
    elif not tolerance.agree("vq", chosen[0].get("vq"), expected.vq):
        yield str(Mismatch("the chosen vq", chosen[0].get("vq"), expected.vq))
    if {number(row["point"]) for row in rows} != set(range(len(rows))):
        yield "its points are not numbered from 0 without a gap"


def _faults_of_costs(
    rows: Sequence[Record],
    chosen: Record,
    expected: Expectation,
    tolerance: Tolerance,
    slack_pu: float,
    day: Day,
    interval: int,
) -> Iterator[str]:
    hours = day.inputs.profiles.timeline.hours[interval]
    prices = day.inputs.cost_prices[interval]
    limits_come_first = prices is not None and prices.violation_per_hour is None
    cost = hours * (expected.cost_per_hour or 0.0)
    if not tolerance.agree("cost", chosen.get("cost"), cost, hours):
        yield str(Mismatch("the chosen cost", chosen.get("cost"), cost))
    for row in rows:
        has_chosen_violation = limits_come_first or row is chosen
        if wrong := [field for field in ("cost", "vq", "violation_pu") if math.isnan(number(row.get(field)))]:
            yield f"point {row['point']}: {wrong[0]} is recorded as {shown(row.get(wrong[0]))}; a number is right"
        elif row is not chosen and number(row["cost"]) < cost - tolerance.slack("cost", cost, hours):
            yield f"point {row['point']} is recorded as cheaper than the chosen one, at {shown(row['cost'])}"
        elif has_chosen_violation and abs(number(row["violation_pu"]) - expected.violation_pu) > slack_pu:
            yield f"point {row['point']}: {Mismatch('violation_pu', row['violation_pu'], expected.violation_pu)}"


def _faults_of_shares(
    rows: Sequence[Record], expected: Expectation, tolerance: Tolerance, slack_pu: float
) -> Iterator[str]:
    for row in rows:
        gains = [cell for field, cell in row.items() if field.startswith("contribution_")]
        numbers = {field: cell for field, cell in row.items() if field not in ("interval", "point", "chosen")}
        total = math.fsum(map(number, [row.get("vq"), *gains]))
        if math.isnan(expected.vq_base):
            numbers = {field: cell for field, cell in numbers.items() if cell or not field.startswith("contribution_")}
        if wrong := [field for field, cell in numbers.items() if math.isnan(number(cell))]:
            yield f"point {row['point']}: {wrong[0]} is recorded as {shown(row[wrong[0]])}; a number is right"
        elif abs(total - expected.vq_base) > (1 + len(gains)) * tolerance.slack("vq", expected.vq_base):
            yield f"point {row['point']}: {Mismatch('the sum of its vq and contributions', total, expected.vq_base)}"
        elif abs(number(row.get("violation_pu")) - expected.violation_pu) > slack_pu:
            yield f"point {row['point']}: {Mismatch('violation_pu', row['violation_pu'], expected.violation_pu)}"


def _found(interval: int | None, message: str) -> Difference:
    return Difference(Finding(interval, None, FRONTS, message))
