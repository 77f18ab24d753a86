"""Whether the records of a three-phase network go together."""

from collections.abc import Collection, Iterator, Sequence

import numpy as np

from cosim.grid.own import Injection
from cosim.grid.wiring import EARTH, BankControl, Element, Hookup, Line, Matrix, Nodes, Source, TapControl, Wiring
from cosim.schema import MAX_MAGNITUDE, NAME_RULE, is_name

Flaw = tuple[str, str]  # The cause and the fix.
PARAMETERS = {"zip": 7, "exponential": 2, "held": 3}
CORRECT = "Correct this row."


def flaws(wiring: Wiring, injections: Sequence[Injection]) -> Iterator[tuple[object, str, str]]:
    """Each with the record that has it."""
    if not wiring.sources:
        yield None, "it has no source", "Give sources.csv a row."
    branches: list[Line | Element] = [*wiring.lines, *wiring.elements]
    parts = {part.name: part for part in branches}
    buses = {bus.bus for bus in wiring.buses}
    named: list[Source | Line | Element | TapControl | BankControl] = [
        *wiring.sources,
        *wiring.lines,
        *wiring.elements,
        *wiring.tap_controls,
        *wiring.bank_controls,
    ]
    for records, key in ((wiring.buses, "bus"), (named, "name"), (injections, "label")):
        seen = set()
        for record in records:
            name = getattr(record, key)
            if not is_name(name):
                yield record, f"{name[:40]!r} cannot be a name", NAME_RULE
            elif name in seen:
                yield record, f"{name!r} is also the name of an earlier row", "Give each a name of its own."
            seen.add(name)
    for bus in wiring.buses:
        if not 0.01 <= bus.base_kv <= 2000:
            yield bus, f"{bus.base_kv:g} is not a nominal voltage", "Give it in kV, line to line."
    for record in (*named, *injections):
        if flaw := next(_flaws_of(record, buses, parts), None):
            yield record, *flaw


def _flaws_of(record: object, buses: Collection[str], parts: dict[str, Line | Element]) -> Iterator[Flaw]:
    for bus in (*getattr(record, "buses", ()), getattr(record, "bus", None), getattr(record, "remote_bus", None)):
        if bus is not None and bus not in buses:
            yield f"there is no bus {bus!r}", "Add the bus, or correct this row."
    if isinstance(record, Source):
        yield from _of_series([record.nodes], record.r_ohm, record.x_ohm)
        if len(record.angles_deg) != len(record.nodes) or EARTH in record.nodes or record.v_pu <= 0:
            yield "it needs a voltage above 0, and an angle for each node, none of which is the earth", CORRECT
    elif isinstance(record, Line):
        yield from _of_series(record.nodes, record.r_ohm, record.x_ohm, *filter(None, (record.b_us, record.g_us)))
        if record.open_at not in (None, *record.buses):
            yield f"it cannot be open at {record.open_at!r}", f"Name {' or '.join(record.buses)}."
    elif isinstance(record, Element):
        yield from _of_element(record)
    elif isinstance(record, TapControl):
        yield from _of_tap_control(record, parts.get(record.transformer))
    elif isinstance(record, BankControl):
        yield from _of_bank_control(record, parts)
    elif isinstance(record, Injection) and record.hookup:
        yield from _of_hookup(record.hookup)
        if max(abs(record.p_mw), abs(record.q_mvar)) > MAX_MAGNITUDE:
            yield "its power is too large", "Check the units."
    if (rating_a := getattr(record, "rating_a", None)) is not None and rating_a <= 0:
        yield "its rating is not above 0", "Correct it, or give none."


def _is_square(matrix: Matrix, size: int) -> bool:
    return len(matrix) == size and all(len(row) == size for row in matrix)


def _of_series(ends: Sequence[Nodes], r_ohm: Matrix, x_ohm: Matrix, *others: Matrix) -> Iterator[Flaw]:
    size = len(ends[0])
    if not all(len(nodes) == size and min(nodes, default=-1) >= 0 and any(nodes) for nodes in ends):
        yield "its ends need as many nodes as each other, from 0 up, and not only the earth", CORRECT
    elif not all(_is_square(matrix, size) for matrix in (r_ohm, x_ohm, *others)):
        yield f"its matrices need {size} rows and columns, one for each conductor", CORRECT
    elif not np.linalg.slogdet(np.array(r_ohm) + 1j * np.array(x_ohm)).sign:
        yield "it has no impedance", "Give it one, which for a switch can be a microohm."


def _of_element(element: Element) -> Iterator[Flaw]:
    ends = len(element.buses)
    size = sum(map(len, element.nodes))
    if not ends or len(element.nodes) != ends or any(min(nodes, default=0) <= EARTH for nodes in element.nodes):
        yield "it needs a list of nodes, from 1 up, for each of its buses", CORRECT
    elif not (_is_square(element.g_s, size) and _is_square(element.b_s, size)):
        yield f"its matrices need {size} rows and columns, one for each node", CORRECT
    elif not {len(element.earth_g_s), len(element.earth_b_s)} <= {0, size}:
        yield f"its admittances to earth need {size} figures, one for each node", CORRECT
    elif (
        len(element.taps) not in (0, ends)
        or len(element.is_earthed) != len(element.taps)
        or min(element.taps, default=1) <= 0
    ):
        yield "a transformer needs a tap above 0, and is_earthed, for each winding", CORRECT
    elif not 0 <= element.steps_on <= element.steps or (element.steps and element.step_mvar <= 0):
        yield "a bank needs a step_mvar above 0, and no more steps on than it has", CORRECT


def _of_tap_control(control: TapControl, transformer: Line | Element | None) -> Iterator[Flaw]:
    windings = range(1, 1 + len(transformer.taps)) if isinstance(transformer, Element) else range(0)
    positive = control.tap_step, control.winding_kv, control.band_v, control.pt_ratio, control.ct_a
    if control.winding not in windings or control.tap_winding not in windings:
        yield f"there is no transformer {control.transformer!r} with these windings", CORRECT
    elif min(positive) <= 0 or not control.legs or control.max_steps < 0:
        yield "it needs a leg, and its step, voltage, band and ratios must be above 0", CORRECT
    elif len(control.drop_v) != 3 or len(control.reverse_drop_v) != (
        3 if control.reverse else len(control.reverse_drop_v)
    ):
        yield "its line-drop compensation needs three figures: R, X and Z", CORRECT


def _of_bank_control(control: BankControl, parts: dict[str, Line | Element]) -> Iterator[Flaw]:
    bank = parts.get(control.bank)
    measured = parts.get(control.element)
    if not (isinstance(bank, Element) and bank.steps):
        yield f"there is no bank {control.bank!r} with steps", CORRECT
    elif control.measures not in ("voltage", "time") and not (measured and 1 <= control.end <= len(measured.buses)):
        yield f"there is no line or element {control.element!r} with an end {control.end}", CORRECT
    elif min(control.pt_ratio, control.ct_ratio) <= 0 or not (control.legs and control.ct_nodes):
        yield "it needs a leg and a node to measure, and ratios above 0", CORRECT
    elif len(control.override_v) not in (0, 2):
        yield "its override needs two voltages", CORRECT


def _of_hookup(hookup: Hookup) -> Iterator[Flaw]:
    count = PARAMETERS.get(hookup.model, 0)
    if not hookup.legs or any(min(leg) < 0 or leg[0] == leg[1] for leg in hookup.legs):
        yield "each of its legs must lie between two nodes", "Write them like [[1, 0], [2, 0]], where 0 is the earth."
    elif min(hookup.kv, hookup.v_max_pu) <= 0 or min(hookup.v_min_pu, hookup.v_low_pu) < 0:
        yield "its voltage and its limits must be above 0", CORRECT
    elif len(hookup.parameters) != count:
        yield f"the model {hookup.model} takes {count} parameters", CORRECT
