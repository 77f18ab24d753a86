"""Checking what an agent says: that it is made of numbers, makes sense, and fits its connection."""

import math
from dataclasses import replace
from itertools import pairwise
from typing import Any, TypeVar

from cosim.devices.connection import Connection
from cosim.microgrid.agent_curves import curve_fault, is_list, is_usable_number, resting_mw
from cosim.protocol import MAX_CURVE_POINTS, UNSTATED, Delivery, Interval, Offer, Trouble
from cosim.schema import MAX_MAGNITUDE

SLACK_MW = 1e-9
LISTS = ("cost_curve", "holes_mw")

Answer = TypeVar("Answer", Offer, Delivery)


def checked_offer(answer: object, connection: Connection, now: Interval, method: str = "offer") -> Offer:
    """In plain floats."""
    interval = now.number
    said = _in_plain_numbers(Offer, answer, interval, method)
    rests_mw = resting_mw(said)
    key = "baseline_mw" if said.resting_mw is None else "resting_mw"
    if not said.least_mw - SLACK_MW <= rests_mw <= said.most_mw + SLACK_MW:
        cause = f"its agent offers {said.least_mw:g} to {said.most_mw:g} MW in {{when}}, with a {key[:-3]} of "
        raise Trouble(interval, f"{cause}{rests_mw:g}", f"Make least_mw <= {key} <= most_mw.")
    if not now.islanded:
        for p_mw in (said.baseline_mw, rests_mw):
            check_baseline(connection, now, p_mw, "Check that it is in MW.")
        check_exchange(connection, now, "its agent's baseline is", said.baseline_mw, said.baseline_mvar)
    if min(said.ask_up_per_mwh, said.ask_down_per_mwh) < 0:
        raise Trouble(interval, "its agent asks a negative price in {when}", "Ask 0 or more.")
    if fault := curve_fault(said):
        raise Trouble(interval, f"its agent's cost_curve {fault[0]} in {{when}}", fault[1])
    if not _are_holes(said):
        fix = "Give ascending pairs of MW that lie within the offer, and leave out where it rests."
        raise Trouble(interval, f"its agent's holes_mw are {repr(said.holes_mw)[:80]} in {{when}}", fix)
    return replace(
        said,
        least_mw=min(said.least_mw, rests_mw),
        most_mw=max(said.most_mw, rests_mw),
        cost_curve=None if said.cost_curve is None else _pairs(said.cost_curve),
        holes_mw=_pairs(said.holes_mw),
    )


def checked_delivery(answer: object, connection: Connection, now: Interval) -> Delivery:
    said = _in_plain_numbers(Delivery, answer, now.number, "deliver")
    check_exchange(connection, now, "its agent delivers", said.p_mw, said.q_mvar)
    return said


def check_exchange(connection: Connection, now: Interval, subject: str, p_mw: float, q_mvar: float) -> None:
    if math.hypot(p_mw, q_mvar) > _rating_mva(connection, now) + SLACK_MW:
        cause = f"{subject} {p_mw:g} MW and {q_mvar:g} Mvar in {{when}}, {_beyond(connection, now)}"
        raise Trouble(now.number, cause, "Deliver 0 while islanded." if now.islanded else "Keep P² + Q² within that.")
    _check_limits(connection, now, subject, p_mw, q_mvar)


def check_baseline(connection: Connection, now: Interval, p_mw: float, fix: str) -> None:
    if abs(p_mw) > _rating_mva(connection, now) + SLACK_MW:
        raise Trouble(now.number, f"its agent's baseline is {p_mw:g} MW in {{when}}, {_beyond(connection, now)}", fix)
    _check_limits(connection, now, "its agent's baseline is", p_mw, 0.0)


def _rating_mva(connection: Connection, now: Interval) -> float:
    return 0.0 if now.islanded else connection.transformer_mva


def _beyond(connection: Connection, now: Interval) -> str:
    return "but it is islanded" if now.islanded else f"beyond its transformer's {connection.transformer_mva:g} MVA"


def _check_limits(connection: Connection, now: Interval, subject: str, p_mw: float, q_mvar: float) -> None:
    for key, amount in (("max_import_mw", -p_mw), ("max_export_mw", p_mw), ("max_mvar", abs(q_mvar))):
        limit = getattr(connection, key)
        if limit is not None and amount > limit + SLACK_MW:
            power = f"{q_mvar:g} Mvar" if key == "max_mvar" else f"{p_mw:g} MW"
            cause = f"{subject} {power} in {{when}}, beyond its {key} of {limit:g}"
            raise Trouble(now.number, cause, "Keep within that, or raise it.")


def _in_plain_numbers(kind: type[Answer], answer: object, interval: int, method: str) -> Answer:
    if not isinstance(answer, kind):
        cause = f"its agent's {method} returned {repr(answer)[:80]} in {{when}}"
        raise Trouble(interval, cause, f"Return a cosim.{kind.__name__}.")
    plain: dict[str, Any] = {}
    for name, field in kind.__dataclass_fields__.items():
        value = getattr(answer, name)
        if name in LISTS or value is UNSTATED or (value is None and field.default is None):
            plain[name] = value
        elif isinstance(field.default, bool) and value in (True, False):
            plain[name] = bool(value)
        elif is_usable_number(value) and not isinstance(field.default, bool):
            plain[name] = float(value)
        else:
            cause = f"its agent's {method} gave {repr(value)[:80]} as {name} in {{when}}"
            wanted = "true or false" if isinstance(field.default, bool) else f"a number of at most {MAX_MAGNITUDE:g}"
            raise Trouble(interval, cause, f"Give {wanted}.")
    return kind(**plain)


def _are_holes(offer: Offer) -> bool:
    holes: Any = offer.holes_mw
    if not is_list(holes) or len(holes) > MAX_CURVE_POINTS:
        return False
    if not all(is_list(hole) and len(hole) == 2 and all(map(is_usable_number, hole)) for hole in holes):
        return False
    ends_mw = [offer.least_mw, *(end for hole in holes for end in hole), offer.most_mw]
    holds_rest = any(below + SLACK_MW < resting_mw(offer) < above - SLACK_MW for below, above in holes)
    return not len(holes) or (not holds_rest and all(one <= other for one, other in pairwise(ends_mw)))


def _pairs(given: Any) -> tuple[tuple[float, float], ...]:
    return tuple((float(first), float(second)) for first, second in given)
