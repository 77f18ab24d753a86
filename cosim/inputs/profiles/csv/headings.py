"""What the words of a heading say: a part of the time, a unit, a time zone."""

import re
import unicodedata
from datetime import timedelta, timezone, tzinfo
from functools import lru_cache

from cosim.durations import HOUR_S
from cosim.inputs.profiles.settings import ENERGY_UNITS, POWER_UNITS
from cosim.scenario.zones import PREVAILING, find_zone

# The usual headings of a time column, the strongest first.
USUAL_TIME_HEADINGS = ("time", "timestamp", "datetime", "date_time", "start", "hour", "date")
# An optional column, which lets a profile have a single row or a shorter last one.
LENGTH_HEADING = "interval_hours"

_WORDS_BY_ROLE = {
    "year": "year yr yyyy jahr annee ano anno jaar",
    "month": "month mo monat mois mes mese maand",
    "day": "day dy tag jour dia giorno dag",
    "hour": "hour hours hr h he stunde heure hora ora uur",
    "minute": "minute minutes min minuto",
    "second": "second seconds sec s",
    "period": "period interval slot step timestep index periode periodo",
    "time": "time timestamp datetime date zeit uhrzeit zeitstempel zeitpunkt datum fecha tijd temps horodate t epoch",
}
ROLE_BY_WORD = {word: role for role, text in _WORDS_BY_ROLE.items() for word in text.split()}
START_WORDS = frozenset(("start", "starting", "begin", "beginning", "from", "von", "beginn", "debut", "inicio"))
END_WORDS = frozenset(("end", "ending", "ended", "to", "until", "bis", "ende", "fin", "he"))
_FILLERS = START_WORDS | END_WORDS | {"of", "the", "in", "local", "utc", "gmt", "settlement", "delivery", "trading"}
_FILLERS |= {"no", "number", "unix", "stamp", "lst", "est", "cet", "cest", "ept", "cpt", "mpt", "ppt"}

_UNIT_BY_FOLDED = {unit.casefold(): unit for unit in (*POWER_UNITS, *ENERGY_UNITS)}
_UNIT = re.compile(rf"(?<![^\W_])(?<!/)({'|'.join(_UNIT_BY_FOLDED)})(/h|/m\^?[2²])?(?![^\W_])", re.IGNORECASE)
_SPELT_OUT = re.compile(r"(kilo|mega|giga)?watts?[ _-]?(hours?|stunden?)?", re.IGNORECASE)
_ZONE = re.compile(
    rf"(?<![a-z])(?:{'|'.join(PREVAILING)}|(?:UTC|GMT)(?: ?[+-]\d\d?(?::?\d\d)?)?"
    r"|(?:Africa|America|Asia|Atlantic|Australia|Europe|Indian|Pacific)(?:/[\w-]+)+)(?![a-z])",
    re.IGNORECASE,
)
_ZONE_STATEMENT = re.compile(
    r"(?i)[#\s]*((?:\w+[ _])?(?:time[ _]?zone|zeitzone|tz|(?:utc|gmt)[ _]offset)(?:[ _]\(?\w+\)?)?) ?[:=] *(\S.*?)\s*"
)


def folded(text: str) -> str:
    """Without case and accents."""
    return "".join(c for c in unicodedata.normalize("NFKD", text.casefold()) if not unicodedata.combining(c))


@lru_cache(maxsize=50_000)
def words(heading: str) -> tuple[str, ...]:
    return tuple(re.findall(r"[^\W_]+", folded(re.sub(r"(?<=[a-z]{2})(?=[A-Z])", " ", heading))))


def without_brackets(heading: str) -> str:
    return re.sub(r"\([^()]*\)|\[[^\[\]]*\]", " ", heading).strip()


@lru_cache(maxsize=50_000)
def time_role(heading: str) -> str | None:
    """`hour` for `Hour ending` or `Time (h)`, but None for `Day-ahead load`, which only mentions a time."""
    outside = words(without_brackets(heading))
    if outside == ("hh",):  # Hours or half hours.
        return "period"
    telling = [word for word in outside if word not in _FILLERS]
    if not telling:
        return "time" if set(outside) & (START_WORDS | END_WORDS | {"utc"}) - {"he"} else _role_of(outside)
    # S and T alone are as likely to be apparent power and temperature.
    if any(word not in ROLE_BY_WORD for word in telling) or heading in ("s", "S", "T") or heading.startswith("S "):
        return None
    return _role_of(words(heading))


def _role_of(found: tuple[str, ...]) -> str | None:
    roles = [ROLE_BY_WORD[word] for word in found if word in ROLE_BY_WORD]
    if {"hour", "minute"} <= set(roles):
        return "time"
    return next((role for role in roles if role != "time"), "time" if roles else None)


def stamp_place(heading: str) -> str | None:
    """Whether the heading says that its times start their intervals or end them."""
    starts = any(
        word in START_WORDS or re.match(r"start|begin|anfang|iniz|inici|van$", word) for word in words(heading)
    )
    ends = any(
        word in END_WORDS or re.match(r"e(i)?nd|\w+ende$|fin(e|al)$|tot$|hasta$", word) for word in words(heading)
    )
    if starts:
        return "start"
    return "end" if ends else None


def _as_symbol(spelt_out: re.Match[str]) -> str:
    prefix = (spelt_out[1] or "")[:1]
    symbol = "Wh" if spelt_out[2] else "W"
    return f" {prefix}{symbol}"


def unit_in(text: str) -> str | None:
    text = _SPELT_OUT.sub(_as_symbol, text)
    text = re.sub(r"(?<=[Ww])[ ·⋅*.-]h(?![^\W_])", "h", re.sub(r"(?<=[a-z])(?=[kKMG]W)", " ", text))
    if not (matches := list(_UNIT.finditer(text))):
        return None
    unit = _UNIT_BY_FOLDED.get(matches[-1][1].casefold())
    per = (matches[-1][2] or "").lower()
    return unit and (unit.removesuffix("h") if per == "/h" else unit + per)


def is_energy(unit: str | None) -> bool:
    return unit is not None and unit.split("/")[0] in ENERGY_UNITS


def zone_in(text: str) -> tzinfo | None:
    match = _ZONE.search(re.sub(r"(?<=[a-z])(?=UTC|GMT)", " ", text))
    return find_zone(match[0]) if match else None


def zone_statements(remarks: list[str]) -> list[tuple[str, tzinfo | None]]:
    """Such as `Time Zone: -7`, each with its zone if that is understood. The site's own zone need not be the times'."""
    found = []
    for match in filter(None, map(_ZONE_STATEMENT.fullmatch, remarks)):
        key = match[1]
        value = match[2].replace("\u2212", "-")
        zone: tzinfo | None
        if re.fullmatch(r"[+-]?\d+(\.\d+)?", value) and (len(value) < 5 or "sec" in key or "." in value):
            hours = float(value) / (HOUR_S if "sec" in key else 1)
            zone = timezone(timedelta(minutes=round(60 * hours))) if abs(hours) <= 14 else None
        else:
            zone = zone_in(value) or (find_zone(value) if value[0] in "+-" else None)
        found.append((bool(re.search("(?i)local|site|station", key)), value, zone))
    of_times = [each for each in found if not each[0]]
    return [(value, zone) for _, value, zone in (of_times if any(zone for *_, zone in of_times) else found)]


def remarks_on(heading: str, remarks: list[str]) -> list[str]:
    """What the lines around a table say of one column, as in `P: power (W)` or `time in UTC`."""
    pattern = re.compile(rf"(?<![\w/]){re.escape(heading)}(?: units?)?(?::| in | is | are )([^,;]*)", re.IGNORECASE)
    return [match[1] for line in remarks for match in pattern.finditer(line)] if heading else []
