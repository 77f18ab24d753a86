"""From a script to the tables of its network. This is all that runs beside the engine."""

import re
from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from pathlib import Path

from cosim.arrays import Floats
from cosim.errors import InputError, Mistake
from cosim.grid.own import LOAD, Injection
from cosim.grid.phases import Phases
from cosim.grid.wiring import EARTH, PHASE_NODES, PhaseBus, Wiring
from cosim.inputs.networks.draft import check_count, listed
from cosim.inputs.networks.opendss import buses, controls, parts, vocabulary
from cosim.inputs.networks.opendss.data_files import coordinates_in
from cosim.inputs.networks.opendss.engine import Engine
from cosim.inputs.networks.opendss.injections import read_injections
from cosim.inputs.networks.opendss.paths import Files
from cosim.inputs.networks.opendss.script import SOURCE, Place, Script
from cosim.inputs.networks.opendss.shapes import Shapes
from cosim.inputs.networks.opendss.syntax import Refusal
from cosim.inputs.networks.phase_checks import flaws

COORDINATES_FILE = re.compile(r".*(bus_?coord|bus_?xy).*\.(csv|dat|txt|dss)", re.IGNORECASE)


@dataclass(frozen=True)
class Feeder:
    wiring: Wiring
    injections: list[Injection]
    profiles: dict[str, tuple[int, Floats]]
    notes: list[str]
    files: list[Path]


def build(path: Path, root: Path | None, name_of: Callable[[Path], str], tell: Callable[[Place], None]) -> Feeder:
    engine = Engine()
    files = Files(root)
    script = Script(engine, files, name_of, tell)
    try:
        script.read(path)
        if SOURCE not in script.built.places:
            raise Refusal("it makes no circuit", "Give the feeder's master file, which has New Circuit.")
        tell((path, 0))
        return _Extraction(engine, files, script, path).feeder()
    except parts.ElementRefusal as refusal:
        raise script.error(refusal, script.built.places[refusal.name]) from None
    except Refusal as refusal:
        raise InputError(
            Mistake(name_of(path), "", refusal.cause, refusal.fix.replace("this line", "the script"))
        ) from None


class _Extraction:
    def __init__(self, engine: Engine, files: Files, script: Script, path: Path) -> None:
        self._engine = engine
        self._files = files
        self._script = script
        self._path = path
        self._notes = list(script.notes)

    def feeder(self) -> Feeder:
        engine = self._engine
        controls.open_commanded_switches(engine)
        base_kv, no_load_kv = buses.read_bases(engine, has_bases=self._script.built.has_bases)
        check_count(self._path.name, "buses", len(base_kv))
        self._check_frequency()
        shapes = Shapes(engine)
        injections = list(read_injections(engine, shapes))
        is_locked = engine.circuit.Solution.ControlMode < 0
        tap_controls = tuple(controls.read_tap_controls(engine, is_locked=is_locked))
        bank_controls = tuple(controls.read_bank_controls(engine, is_locked=is_locked))
        self._notes += self._left_aside(shapes)
        if is_locked and (tap_controls or bank_controls):
            self._notes.append("The script sets ControlMode=OFF, so its regulators and banks do not act by themselves.")
        sources = tuple(parts.read_sources(engine, base_kv))
        lines, elements = parts.read_parts(engine, base_kv)

        coordinates = self._script.built.coordinates or self._coordinates_beside(set(base_kv))
        own_buses = tuple(PhaseBus(bus, kv, False, *coordinates.get(bus, (None, None))) for bus, kv in base_kv.items())
        wiring = Wiring(own_buses, sources, tuple(lines), tuple(elements), tap_controls, bank_controls)
        _check_controlled_banks(wiring)
        for record, cause, fix in flaws(wiring, injections):
            name = getattr(record, "name", None) or getattr(record, "label", None)
            if name in self._script.built.places:
                raise parts.ElementRefusal(name, f"cannot be modelled: {cause}", "Correct it, or disable it.")
            raise Refusal(f"bus {record.bus}: {cause}" if isinstance(record, PhaseBus) else cause, fix)
        between = buses.buses_between_phases(wiring, no_load_kv)
        wiring = replace(wiring, buses=tuple(replace(bus, between_phases=bus.bus in between) for bus in own_buses))
        if unearthed := list(_with_loose_star_points(injections, Phases(wiring))):
            self._notes.append(
                f"These are in star where nothing earths the star point, so the flow may have no solution: "
                f"{listed(unearthed)}. If they have three wires, give them conn=delta."
            )
        for v_pu, labels in buses.off_their_bases(wiring, no_load_kv):
            self._notes.append(
                f"With no load, these buses are at about {v_pu:g} p.u. of their nominal voltage: {listed(labels)}. "
                "If that is wrong, correct VoltageBases, or use SetkVBase."
            )
        return Feeder(wiring, injections, shapes.profiles, self._notes, list(self._files.used))

    def _check_frequency(self) -> None:
        self._engine.activate(SOURCE)
        source_hz = self._engine.number("frequency")
        solved_hz = self._engine.circuit.Solution.Frequency
        if source_hz != solved_hz:
            cause = f"has {source_hz:g} Hz, but the circuit is solved at {solved_hz:g} Hz"
            raise parts.ElementRefusal(SOURCE, cause, f"Put Set DefaultBaseFrequency={source_hz:g} before New Circuit.")

    def _left_aside(self, shapes: Shapes) -> Iterator[str]:
        engine = self._engine
        if skipped := self._script.skipped:
            yield f"These parts of the script do not describe the circuit, and are skipped: {listed(skipped)}."
        if protection := [name for kind in sorted(vocabulary.PROTECTION) for name in engine.each(kind)]:
            yield f"Protection stays as the script leaves it, and never trips: {listed(protection)}."
        shaped = (name for name in engine.each("vsource") if engine.text("daily") or engine.text("yearly"))
        if triggered := [name for name in engine.each("storage") if _has_triggers(engine)]:
            yield f"Storage keeps the state that the script gives it, whatever its triggers: {listed(triggered)}."
        if unfollowed := [*shaped, *shapes.unfollowed]:
            yield f"These stay as they are in a snapshot, and do not follow their shapes: {listed(unfollowed)}."

    def _coordinates_beside(self, labels: set[str]) -> dict[str, tuple[float, float]]:
        """A feeder's master file often leaves them to the script that runs it."""
        folder = self._path.parent
        for name in filter(COORDINATES_FILE.fullmatch, self._files.names_in(folder)):
            try:
                found = coordinates_in(self._files.find(name, folder), self._files)
            except Refusal:
                continue
            if 2 * len(labels & found.keys()) > len(labels):
                return found
        return {}


def _check_controlled_banks(wiring: Wiring) -> None:
    stepped = {element.name for element in wiring.elements if element.steps}
    for control in wiring.bank_controls:
        if control.bank not in stepped:
            cause = f"switches {control.bank}, which has unequal steps, lies between two buses, or is open on a phase"
            raise parts.ElementRefusal(control.name, cause, "Split it into plain banks, or disable the control.")


def _with_loose_star_points(injections: list[Injection], phases: Phases) -> Iterator[str]:
    for each in injections:
        legs = each.hookup.legs if each.hookup and each.kind != LOAD else ()
        if len(legs) < 2 or (star := legs[0][1]) in PHASE_NODES or not phases.measured(each.bus):
            continue
        if phases.is_between_phases(each.bus) or (star != EARTH and (each.bus, star) not in phases.live):
            yield each.label


def _has_triggers(engine: Engine) -> bool:
    return bool(engine.number("dischargetrigger") or engine.number("chargetrigger"))
