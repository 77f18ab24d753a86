"""A network's own regulators and capacitor controls, as OpenDSS runs them in a snapshot.

Each looks at the solved network, and those with the shortest delay act. The network is then solved again.
"""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from cosim.arrays import Complexes, Floats
from cosim.grid.model import Solution
from cosim.grid.unbalanced.channels import PhaseChannels
from cosim.grid.unbalanced.meters import Meters, Probe
from cosim.grid.wiring import BankControl, Element, Leg, Pick, TapControl

# A regulator goes this share of the way at once, so that it does not overshoot while others move too.
SHARE_OF_THE_WAY = 0.7
MOST_HASTE = 10.0  # Of an inverse-time relay.
# Readings are rounded to so many decimals, so that two solvers take the same steps.
DECIMALS = 6


class Move(NamedTuple):
    delay_s: float
    steps: int
    turns_round: bool = False  # Between a regulator's forward and reverse settings.


class Reading(NamedTuple):
    """At one end of a part."""

    currents_a: dict[int, complex]  # By node, into the part.
    power_mva: complex


class Relays:
    """The currents that the controls measure. It serves for every interval."""

    def __init__(self, meters: Meters, channels: PhaseChannels) -> None:
        self.channels = channels
        self._meters = meters
        self._probes: dict[tuple[str, int], tuple[list[int], Probe]] = {}

    def read(self, name: str, end: int, phasors_kv: Complexes, inputs: Floats) -> Reading:
        circuit = self.channels.circuit
        if (part := circuit.parts.get(name)) is None:
            return Reading({}, 0j)
        if (name, end) not in self._probes:
            by_node = self._meters.entering(part, end)
            self._probes[name, end] = list(by_node), self._meters.currents(list(by_node.values()))
        nodes, probe = self._probes[name, end]
        currents_ka = probe.read(phasors_kv, inputs)[:, 0]
        power_mva = (np.append(phasors_kv[:, 0], 0)[circuit.numbers(part.buses[end], nodes)] * currents_ka.conj()).sum()
        return Reading(dict(zip(nodes, (1000 * currents_ka).tolist(), strict=True)), complex(power_mva))


class StaticControls:
    """`OwnControls`. Every regulator starts an interval with its forward settings."""

    def __init__(self, relays: Relays, names: Sequence[str], hour: float) -> None:
        self._relays = relays
        self._circuit = relays.channels.circuit
        self._controls = [self._circuit.wiring.controls[name] for name in names]
        self._hour = hour
        self._reversed: set[str] = set()
        self._opened: set[str] = set()  # These banks must discharge before they close again.
        self._phasors_kv = np.empty((0, 1), dtype=complex)
        self._inputs = np.empty((0, 1))

    @property
    def directions(self) -> frozenset[str]:
        return frozenset(self._reversed)

    def moves(self, solution: Solution, reach: Sequence[tuple[int, int]]) -> list[int]:
        self._phasors_kv = solution.state.phasors_kv
        self._inputs = self._relays.channels.inputs(solution.values)
        for _ in range(len(self._controls) + 1):
            wanted = [self._wanted(control, *ends) for control, ends in zip(self._controls, reach, strict=True)]
            soonest_s = min((move.delay_s for moves in wanted for move in moves), default=0.0)
            steps = [
                self._carry_out(control, [move for move in moves if move.delay_s <= soonest_s])
                for control, moves in zip(self._controls, wanted, strict=True)
            ]
            if any(steps) or not any(wanted):
                break
        return steps

    def _wanted(self, control: TapControl | BankControl, down: int, up: int) -> list[Move]:
        moves = self._of_tap(control) if isinstance(control, TapControl) else self._of_bank(control)
        possible = (move._replace(steps=min(max(move.steps, -down), up)) for move in moves)
        return [move for move in possible if move.steps or move.turns_round]

    def _carry_out(self, control: TapControl | BankControl, moves: list[Move]) -> int:
        steps = sum(move.steps for move in moves)
        if any(move.turns_round for move in moves):
            self._reversed ^= {control.name}
        if steps < 0:
            self._opened.add(control.name)
        return steps

    def _voltages_v(self, bus: str, legs: Sequence[Leg]) -> list[complex]:
        ends = self._circuit.ends_of((bus, leg) for leg in legs)
        with_earth_kv = np.append(self._phasors_kv[:, 0], 0)
        return list(1000 * (with_earth_kv[ends[:, 0]] - with_earth_kv[ends[:, 1]]))

    def _of_tap(self, control: TapControl) -> list[Move]:
        transformer = self._circuit.parts[control.transformer]
        assert isinstance(transformer, Element)
        if not control.max_steps:
            return []
        reading = self._relays.read(transformer.name, control.winding - 1, self._phasors_kv, self._inputs)
        is_reversed = control.name in self._reversed
        moves = []
        if control.reverse and not control.remote_bus:
            onward_mw = -round(reading.power_mva.real, DECIMALS)
            if (onward_mw if is_reversed else -onward_mw) > (control.reverse_mw or 0.0):
                moves.append(Move(control.reverse_delay_s or 0.0, 0, turns_round=True))
        tap = self._relays.channels.tap_of(transformer, control.tap_winding - 1, self._inputs[:, 0])
        if is_reversed and control.reverse == "neutral":
            return [*moves, Move(control.delay_s, _part_way((1 - tap) / control.tap_step, control))]
        return [*moves, self._regulating(control, transformer, reading, tap)]

    def _regulating(self, control: TapControl, transformer: Element, reading: Reading, tap: float) -> Move:
        is_reversed = control.name in self._reversed
        seen_v, local_v = self._seen_v(control, transformer, reading)
        looks_back = is_reversed and control.reverse == "reverse"
        seen_v = round(seen_v / tap if looks_back else seen_v, DECIMALS)
        set_v = control.reverse_set_v if is_reversed and control.reverse_set_v else control.set_v
        band_v = control.reverse_band_v if is_reversed and control.reverse_band_v else control.band_v
        if control.limit_v and round(local_v, DECIMALS) > control.limit_v:
            boost_v = control.limit_v - local_v
        elif abs(set_v - seen_v) > band_v / 2:
            boost_v = set_v - seen_v
        else:
            return Move(control.delay_s, 0)
        steps = boost_v * control.pt_ratio / (1000 * control.winding_kv) / control.tap_step
        if looks_back or control.tap_winding != control.winding:
            steps = -steps
        haste = min(2 * abs(control.set_v - seen_v) / control.band_v, MOST_HASTE) if control.is_inverse_time else 1.0
        return Move(control.delay_s / (haste or 1.0), _part_way(steps, control))

    def _seen_v(self, control: TapControl, transformer: Element, reading: Reading) -> tuple[float, float]:
        """The voltage that it regulates, and that at its own winding."""
        voltages_v = self._voltages_v(transformer.buses[control.winding - 1], control.legs)
        pick = min if control.pick == "min" else max
        at = pick(range(len(voltages_v)), key=lambda at: round(abs(voltages_v[at]), DECIMALS))
        own_v = voltages_v[at] / control.pt_ratio
        if control.remote_bus and control.remote_leg:
            (remote_v,) = self._voltages_v(control.remote_bus, [control.remote_leg])
            return abs(remote_v) / (control.remote_pt_ratio or control.pt_ratio), abs(own_v)
        r_v, x_v, z_v = control.reverse_drop_v if control.name in self._reversed else control.drop_v
        current = reading.currents_a.get(control.legs[at][0], 0j) / control.ct_a
        seen_v = abs(abs(own_v) - abs(current) * z_v) if z_v else abs(own_v + complex(r_v, x_v) * current)
        return seen_v, abs(own_v)

    def _of_bank(self, control: BankControl) -> list[Move]:
        if control.is_locked:
            return []
        bank = self._circuit.parts[control.bank]
        assert isinstance(bank, Element)
        is_on = self._relays.channels.share_on(bank, self._inputs[:, 0]) > 0
        volts = _picked(control.pt_pick, self._voltages_v(control.bus, control.legs)) / control.pt_ratio
        low_v, high_v = control.override_v or (-math.inf, math.inf)
        if volts > high_v if is_on else volts < low_v:
            closes, opens = not is_on, is_on
        else:
            closes, opens = self._calls(control, bank, round(volts, DECIMALS), is_on)
        if is_on and opens:
            return [Move(control.off_delay_s, -1)]
        waiting_s = control.dead_time_s if control.name in self._opened and not is_on else 0.0
        return [Move(control.on_delay_s + waiting_s, 1)] if closes else []

    def _calls(self, control: BankControl, bank: Element, volts: float, is_on: bool) -> tuple[bool, bool]:
        """Whether what it measures calls for more steps, and for fewer."""
        if control.measures == "voltage":
            return volts < control.on, volts > control.off
        if control.measures == "time":
            is_due = control.on <= self._hour < (control.off if control.off > control.on else math.inf)
            is_over = not is_due if control.off > control.on else control.off <= self._hour < control.on
            return is_due, is_over
        reading = self._relays.read(control.element, control.end - 1, self._phasors_kv, self._inputs)
        kvar = round(1000 * reading.power_mva.imag, DECIMALS - 2)
        if control.measures == "power_factor":
            factor = abs(reading.power_mva.real) / abs(reading.power_mva) if reading.power_mva else 1.0
            factor = round(2 - factor if kvar < 0 else factor, DECIMALS)
            least_kvar = 1000 * bank.step_mvar * (0.5 if is_on else bank.steps * control.least_kvar_share)
            return factor < control.on and kvar > least_kvar, factor > control.off
        currents_a = [reading.currents_a.get(node, 0j) for node in control.ct_nodes]
        measured = kvar if control.measures == "kvar" else _picked(control.ct_pick, currents_a) / control.ct_ratio
        return measured > control.on, measured < control.off


def _picked(pick: Pick, readings: Sequence[complex]) -> float:
    sizes = np.abs(readings)
    return round(float({"mean": np.mean, "max": np.max, "min": np.min}[pick](sizes)), DECIMALS)  # type: ignore[operator]


def _part_way(steps: float, control: TapControl) -> int:
    """At least one step, if the whole way rounds to any."""
    whole = round(steps)
    # As OpenDSS multiplies it out, since 0.7 × 10 steps can fall just short of 7.
    count = int(SHARE_OF_THE_WAY * abs(whole * control.tap_step) / control.tap_step)
    return int(math.copysign(min(max(count, 1), control.max_steps), whole)) if whole else 0
