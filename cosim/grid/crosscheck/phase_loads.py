"""The loads, generators and devices of a three-phase circuit, each stated as a power, for the audit's solver."""

from collections import defaultdict
from dataclasses import replace

import numpy as np
from scipy import sparse

from cosim.arrays import Complexes, Flags, Floats
from cosim.grid.unbalanced.channels import PhaseChannels
from cosim.grid.unbalanced.circuit import EARTH_ROW
from cosim.grid.wiring import Hookup

NUDGE_PU = 1e-7
EXPONENTS = {"impedance": (2, 2), "current": (1, 1), "motor": (0, 2), "fixed_x": (0, 2)}


def power_shares(hookup: Hookup, v_pu: Floats) -> Complexes:
    """What it draws at these voltages: P as the real part and Q as the other, each as a share of that at 1 p.u."""
    least, most, low = hookup.v_min_pu, hookup.v_max_pu, hookup.v_low_pu

    def with_limits(inside: Floats, edge_exponent: int) -> Floats:
        """Beyond a limit, it goes on from the power that this exponent gives there."""
        if edge_exponent == 2:
            return v_pu**2
        falling = v_pu * np.interp(v_pu, [low, least], [low, (least or 1.0) ** (edge_exponent - 1)])
        return np.select([v_pu <= least, v_pu > most], [falling, most**edge_exponent * (v_pu / most) ** 2], inside)

    is_outside = (v_pu <= least) | (v_pu > most)
    of_generator = np.where(is_outside, (v_pu / np.clip(v_pu, least, most)) ** 2, 1.0)
    p: Floats
    q: Floats
    if hookup.model == "held":
        p = q = np.ones_like(v_pu)
    elif hookup.model == "generator":
        p = q = of_generator
    elif hookup.model == "limited":
        p = q = np.minimum(v_pu / least, 1.0) if least else np.ones_like(v_pu)
    elif hookup.model in ("fixed_q", "fixed_x"):
        p = of_generator
        q = np.where(is_outside | (hookup.model == "fixed_x"), v_pu**2, 1.0)
    elif hookup.model == "zip":
        parts = [with_limits(v_pu**exponent, exponent) for exponent in (2, 1, 0)]
        left = (1 + np.tanh(500 * (v_pu - hookup.parameters[6]))) / 2 if hookup.parameters[6] else 1.0
        p, q = left * (np.reshape(hookup.parameters[:6], (2, 3)) @ parts)
    else:
        exponents = hookup.parameters if hookup.model == "exponential" else EXPONENTS.get(hookup.model, (0, 0))
        edge_exponent = {"impedance": 2, "current": 1}.get(hookup.model, 0)
        p, q = (with_limits(v_pu**exponent, edge_exponent) for exponent in exponents)
    return np.where(v_pu <= low, v_pu**2 * (1 + 1j), p + 1j * q)


class Loads:
    """Its legs are those of the injections, and then those of the devices."""

    def __init__(self, channels: PhaseChannels) -> None:
        circuit = channels.circuit
        own = [
            (at, each.bus, leg, hookup) for at, (each, hookup) in enumerate(circuit.injections) for leg in hookup.legs
        ]
        others = [
            (outlet.p_row, outlet.bus, leg, _hookup_of(outlet.legs, circuit.leg_kv(outlet.bus, leg), outlet.is_shunt))
            for outlet in channels.outlets
            for leg in outlet.legs
        ]
        legs = own + others
        self._own = len(own)
        self._origins = np.array([origin for origin, *_ in legs], dtype=np.int64)  # An injection, or a row of inputs.
        self._shares = np.array([1 / len(hookup.legs) for *_, hookup in legs])
        self._kv = np.array([hookup.kv for *_, hookup in legs])
        self._groups = defaultdict[Hookup, list[int]](list)
        for number, (*_, hookup) in enumerate(legs):
            self._groups[replace(hookup, legs=(), kv=0.0)].append(number)
        ends = circuit.ends_of((bus, leg) for _, bus, leg, _ in legs)
        leg, side = np.nonzero(ends != EARTH_ROW)
        self._across = sparse.csr_array((1.0 - 2 * side, (leg, ends[leg, side])), (len(legs), len(circuit.nodes)))

        holders = [(at, hookup) for at, (_, hookup) in enumerate(circuit.injections) if hookup.model == "held"]
        self._settings = np.reshape([hookup.parameters for _, hookup in holders], (-1, 3))
        is_own = np.arange(len(legs)) < self._own
        of_holders = [self._shares * (is_own & (self._origins == at)) for at, _ in holders]
        self._of_holders = sparse.csr_array(np.reshape(of_holders, (len(holders), len(legs))))  # [holder, leg]

    def powers_mva(self, demand_mva: Complexes, inputs: Floats, held_mvar: Floats) -> Complexes:
        """What each leg draws at 1 p.u."""
        rows = self._origins[self._own :]
        powers_mva = self._shares * np.append(
            demand_mva[self._origins[: self._own]], -inputs[rows] - 1j * inputs[rows + 1]
        )
        held = self._of_holders.indices
        powers_mva.imag[held] = -(self._of_holders.T @ held_mvar)[held]
        return np.asarray(powers_mva)

    def node_currents_ka(self, powers_mva: Complexes, v_kv: Complexes) -> Complexes:
        return np.asarray(self._across.T @ self._currents_ka(powers_mva, self._across @ v_kv))

    def consumption_mw(self, demand_mva: Complexes, v_kv: Complexes) -> float:
        shares = self._power_shares(self._across @ v_kv).real[: self._own]
        nominal_mw = self._shares[: self._own] * demand_mva.real[self._origins[: self._own]]
        return float((nominal_mw * (shares - 1)).sum() + 0 * v_kv.real.sum())  # NaN without a solution.

    def holders_excess(self, v_kv: Complexes, held_mvar: Floats) -> tuple[Flags, Floats]:
        """Whether each is within its limits, and how far it then is from its voltage, or else from that limit."""
        target_pu, least_mvar, most_mvar = self._settings.T
        excess_pu = self._of_holders @ (np.abs(self._across @ v_kv) / self._kv) - target_pu
        wanted_mvar = held_mvar - excess_pu * (most_mvar - least_mvar)
        is_free = (least_mvar < wanted_mvar) & (wanted_mvar < most_mvar)
        return is_free, np.where(is_free, excess_pu, held_mvar - np.clip(wanted_mvar, least_mvar, most_mvar))

    def jacobian(self, powers_mva: Complexes, v_kv: Complexes, is_free: Flags, size: int) -> sparse.coo_array:
        """Its part of that of `size` real parts, as many imaginary ones, and the holders' Q."""
        across_kv = self._across @ v_kv
        across = self._across.copy()
        across.resize((len(self._kv), size))
        currents_ka = self._currents_ka(powers_mva, across_kv)
        steps_kv = NUDGE_PU * self._kv
        by_part = [
            (self._currents_ka(powers_mva, across_kv + unit * steps_kv) - currents_ka) / steps_kv for unit in (1, 1j)
        ]
        by_q = np.nan_to_num(1j / across_kv.conj())
        directions = np.nan_to_num(across_kv / np.abs(across_kv)) / self._kv
        free = sparse.diags_array(is_free * 1.0, shape=(len(is_free),) * 2)
        blocks = [
            [
                *(across.T @ sparse.diags_array(part(slopes), shape=(len(slopes),) * 2) @ across for slopes in by_part),
                across.T @ self._of_holders.multiply(part(by_q)).T,
            ]
            for part in (np.real, np.imag)
        ]
        by_voltage = (free @ self._of_holders.multiply(part(directions)) @ across for part in (np.real, np.imag))
        blocks.append([*by_voltage, sparse.eye_array(len(is_free)) - free])
        return sparse.block_array(blocks, format="coo")

    def _power_shares(self, across_kv: Complexes) -> Complexes:
        v_pu = np.abs(across_kv) / self._kv
        shares = np.empty_like(across_kv)
        for hookup, legs in self._groups.items():
            shares[legs] = power_shares(hookup, v_pu[legs])
        return shares

    def _currents_ka(self, powers_mva: Complexes, across_kv: Complexes) -> Complexes:
        shares = self._power_shares(across_kv)
        drawn_mva = powers_mva.real * shares.real + 1j * powers_mva.imag * shares.imag
        return np.where(across_kv == 0, 0, np.conj(drawn_mva / across_kv))


def _hookup_of(legs: list[tuple[int, int]], kv: float, is_shunt: bool) -> Hookup:
    return Hookup(tuple(legs), kv, "impedance" if is_shunt else "held")
