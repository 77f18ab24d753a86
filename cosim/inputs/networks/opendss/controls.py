"""The engine's RegControl and CapControl objects, and the switches that other controls open."""

import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from typing import Any

from cosim.grid.wiring import BankControl, Leg, Pick, TapControl
from cosim.inputs.networks.opendss.engine import Engine
from cosim.inputs.networks.opendss.parts import ElementRefusal, rounded

PICKS: dict[str, Pick] = {"max": "max", "min": "min", "avg": "mean"}
MEASURES: dict[str, Any] = {"v": "voltage", "c": "current", "k": "kvar", "p": "power_factor", "t": "time"}
# The engine's own settings of a control by power factor, which stand unless the script gives such factors.
USUAL_POWER_FACTORS = (0.95, 1.05)


def open_commanded_switches(engine: Engine) -> None:
    """The engine would do so at its first solution."""
    for _ in engine.each("swtcontrol"):
        if engine.text("action") == "open" and not engine.is_set("lock"):
            engine.run(f'open "{engine.text("switchedobj")}" {engine.text("switchedterm")}')


def read_tap_controls(engine: Engine, *, is_locked: bool) -> Iterator[TapControl]:
    masters = dict[tuple[str, int], str]()
    for name in engine.each("regcontrol"):
        transformer = f"transformer.{engine.text('transformer').removeprefix('transformer.')}"
        if transformer not in engine.names("transformer"):
            raise ElementRefusal(name, "regulates an autotransformer, which is not modelled", "Use a Transformer.")
        engine.activate(name)
        phase = engine.text("ptphase")
        control = _with_reverse_settings(engine, _forward_settings(engine, name, transformer))
        remote = engine.text("bus")
        engine.activate(transformer)
        if not engine.element.Enabled or _is_out(engine):
            continue
        if len(set(engine.buses())) == 1:
            fix = "Give each winding a bus of its own, and join them with a short line."
            raise ElementRefusal(name, f"regulates {transformer}, whose windings are all on one bus", fix)
        if (master := masters.setdefault((transformer, control.tap_winding), name)) != name:
            fix = "For a tap on each phase, write a single-phase transformer for each."
            raise ElementRefusal(name, f"moves the same tap as {master}", fix)
        control = _on_its_windings(engine, control, phase)
        if remote:
            bus, *nodes = remote.split(".")
            is_delta = _connections(engine)[control.winding - 1]
            leg = int(nodes[0]) if nodes else 1, int(nodes[1]) if is_delta and nodes[1:] else 0
            control = replace(control, remote_bus=bus, remote_leg=leg)
        yield replace(control, max_steps=0) if is_locked else control


def _is_out(engine: Engine) -> bool:
    """Whether the active element is open at a whole terminal, as a regulator is that has been bypassed."""
    return any(all(is_open[: engine.element.NumPhases]) for is_open in engine.open_conductors())


def _forward_settings(engine: Engine, name: str, transformer: str) -> TapControl:
    number = engine.number
    return TapControl(
        name=name,
        transformer=transformer,
        winding=round(number("winding")),
        tap_winding=round(number("tapwinding")),
        min_tap=math.nan,
        max_tap=math.nan,
        tap_step=math.nan,
        winding_kv=math.nan,
        legs=(),
        set_v=number("vreg"),
        band_v=number("band"),
        pt_ratio=number("ptratio"),
        ct_a=number("ctprim"),
        drop_v=(number("r"), number("x"), number("ldc_z")),
        remote_pt_ratio=number("remoteptratio") if engine.text("bus") else None,
        limit_v=number("vlimit") or None,
        delay_s=number("delay"),
        is_inverse_time=engine.is_set("inversetime"),
        max_steps=round(number("maxtapchange")),
    )


def _with_reverse_settings(engine: Engine, control: TapControl) -> TapControl:
    if not (engine.is_set("reversible") or engine.is_set("cogen")):
        return control
    number = engine.number
    return replace(
        control,
        reverse="neutral" if engine.is_set("revneutral") else "cogeneration" if engine.is_set("cogen") else "reverse",
        reverse_set_v=number("revvreg"),
        reverse_band_v=number("revband"),
        reverse_drop_v=(number("revr"), number("revx"), number("rev_z")),
        reverse_mw=number("revthreshold") / 1000,
        reverse_delay_s=number("revdelay"),
    )


def _on_its_windings(engine: Engine, control: TapControl, phase: str) -> TapControl:
    """Its transformer is the active element."""
    windings = engine.circuit.Transformers
    windings.Name = control.transformer.partition(".")[2]
    windings.Wdg = control.tap_winding
    least, most = windings.MinTap, windings.MaxTap
    if windings.NumTaps < 1 or most <= least:
        raise ElementRefusal(
            control.name, "regulates a winding that has no taps", "Give it numtaps, mintap and maxtap."
        )
    at = control.winding - 1
    phases = engine.element.NumPhases
    is_delta = _connections(engine)[at]
    nodes = engine.nodes()[at]
    turn = _delta_turn(engine)
    partners = [nodes[(each + turn) % phases] if phases > 2 else nodes[each + 1] for each in range(phases)]
    legs = [(nodes[each], partners[each] if is_delta else nodes[-1]) for each in range(phases)]
    return replace(
        control,
        min_tap=least,
        max_tap=most,
        tap_step=(most - least) / windings.NumTaps,
        winding_kv=rounded(engine.numbers("kvs")[at] / (math.sqrt(3) if phases in (2, 3) and not is_delta else 1.0)),
        legs=_chosen(legs, phase),
        pick=PICKS.get(phase, "max"),
    )


def _connections(engine: Engine) -> list[bool]:
    """Whether each winding of the active transformer is a delta."""
    return [word.strip() == "delta" for word in engine.text("conns").strip("[] ,").split(",")]


def _delta_turn(engine: Engine) -> int:
    """Whether a delta's first coil lies from phase 1 to 2, or to 3, so that the low side lags unless it is to lead."""
    first, second = _connections(engine)[:2]
    if first == second:
        return 1
    kvs = engine.numbers("kvs")
    is_high_delta = first if kvs[0] >= kvs[1] else second
    return 1 if is_high_delta == (engine.text("leadlag") in ("lead", "euro")) else -1


def _chosen(items: Sequence[Any], phase: str) -> tuple[Any, ...]:
    """All, unless the phase is given by its number."""
    return (items[int(phase) - 1 if int(phase) <= len(items) else 0],) if phase.isdecimal() else tuple(items)


def read_bank_controls(engine: Engine, *, is_locked: bool) -> Iterator[BankControl]:
    for name in engine.each("capcontrol"):
        kind = engine.text("type")
        if kind[0] not in MEASURES:
            raise ElementRefusal(name, f"is of the type {kind}, which is not modelled", "Choose another type.")
        number = engine.number
        measures = MEASURES[kind[0]]
        settings = number("onsetting"), number("offsetting")
        if measures == "power_factor":
            pairs = zip(settings, USUAL_POWER_FACTORS, strict=True)
            settings = tuple(usual if abs(given) > 1 else given % 2 for given, usual in pairs)  # type: ignore[assignment]
        has_override = engine.is_set("voltoverride") and measures != "voltage"
        control = BankControl(
            name=name,
            bank=f"capacitor.{engine.text('capacitor').removeprefix('capacitor.')}",
            measures=measures,
            on=settings[0],
            off=settings[1],
            element=engine.text("element"),
            end=round(number("terminal")),
            bus=engine.text("vbus").partition(".")[0] if has_override else "",
            legs=(),
            ct_nodes=(),
            pt_ratio=number("ptratio"),
            ct_ratio=number("ctratio"),
            override_v=(number("vmin"), number("vmax")) if has_override else (),
            on_delay_s=number("delay"),
            off_delay_s=number("delayoff"),
            dead_time_s=number("deadtime"),
            least_kvar_share=number("pctminkvar") / 100,
            is_locked=is_locked,
        )
        phases = {key: engine.text(key) for key in ("ptphase", "ctphase")}
        engine.activate(control.bank)
        if engine.element.Enabled:
            yield _at_its_element(engine, control, phases, is_delta=engine.text("conn") == "delta")


def _at_its_element(engine: Engine, control: BankControl, phases: Mapping[str, str], *, is_delta: bool) -> BankControl:
    control = control if control.element else replace(control, element=control.bank, end=1)
    engine.activate(control.element)
    if not engine.element.Enabled:
        raise ElementRefusal(control.name, f"measures {control.element}, which is disabled", "Disable the control too.")
    is_branch = control.element.startswith(("line.", "transformer.", "reactor.", "capacitor."))
    if control.measures not in ("voltage", "time") and not is_branch:
        raise ElementRefusal(control.name, f"measures the flow into {control.element}", "Let it measure a line.")
    nodes = engine.nodes()[control.end - 1][: engine.element.NumPhases]
    is_between = is_delta and phases["ptphase"].isdecimal() and len(nodes) > 1
    legs: list[Leg] = [(node, nodes[(at + 1) % len(nodes)] if is_between else 0) for at, node in enumerate(nodes)]
    return replace(
        control,
        bus=control.bus or engine.buses()[control.end - 1],
        legs=_chosen(legs, phases["ptphase"]),
        ct_nodes=_chosen(nodes, phases["ctphase"]),
        pt_pick=PICKS.get(phases["ptphase"], "mean"),
        ct_pick=PICKS.get(phases["ctphase"], "mean"),
    )
