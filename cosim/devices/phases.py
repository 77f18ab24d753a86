"""The key `phases`, in the ways in which people write it."""

import re
from collections.abc import Sequence
from typing import Annotated, Any

from pydantic import BeforeValidator

from cosim.grid.phases import BETWEEN
from cosim.grid.wiring import PHASE_NODES
from cosim.schema import about, refusal

AS_NUMBERS = str.maketrans("abc", "123")
FORMS = 'Write it like [1], [1, 2, 3] or "ac", or like "1-2" for what lies between two phases.'
_PAIRS = {frozenset(leg): phase for phase, leg in BETWEEN.items()}


def _checked(value: Any) -> tuple[int, ...]:
    is_list = isinstance(value, list | tuple)
    text = " ".join(map(str, value)) if is_list else str(value).strip()
    # In OpenDSS a bare number counts the phases, and "12" could be both of two or the pair.
    if not is_list and text in ("2", "3"):
        every = list(PHASE_NODES[: int(text)])
        raise refusal(f"{text} can mean phase {text} or {text} phases", f"Write [{text}] or {every}.")
    if not is_list and re.fullmatch("[123]{2}", text):
        fix = f'Write [{text[0]}, {text[1]}] for each of the two, or "{text[0]}-{text[1]}" for what lies between them.'
        raise refusal(f"{text} can mean two things", fix)
    words = re.findall(r"[abc123] *- *[abc123]|\d+|[^\s,.]", "1.2.3" if text == "123" else text.lower())
    phases = [_phase(word) for word in words]
    if not phases or None in phases or len(set(phases)) < len(phases):
        raise refusal(f"{repr(value)[:60]} does not name phases, each once", FORMS)
    if len({phase in BETWEEN for phase in phases}) > 1:
        raise refusal("it mixes phases with pairs of them", "Keep one kind, or make two devices.")
    return tuple(sorted(filter(None, phases)))


def _phase(word: str) -> int | None:
    digits = re.sub("[ -]", "", word.translate(AS_NUMBERS))
    if not re.fullmatch("[123]{1,2}", digits):
        return None
    return int(digits) if len(digits) == 1 else _PAIRS.get(frozenset(map(int, digits)))


DevicePhases = Annotated[
    Annotated[tuple[int, ...], BeforeValidator(_checked)] | None,
    about('Its phases, with "1-2" for between two; all that its bus has if left out, or as in [1, 3]'),
]


def spelled_phases(phases: Sequence[int]) -> str:
    """Such as "phases 1 and 3", or "phase 1-2"."""
    *others, last = ("-".join(str(phase)) for phase in phases)
    return f"phases {', '.join(others)} and {last}" if others else f"phase {last}"
