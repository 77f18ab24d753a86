"""The power flow of a three-phase network."""

from dataclasses import dataclass
from functools import partial
from typing import Protocol

import numpy as np

from cosim.arrays import Complexes, Floats
from cosim.compiled import thread_count
from cosim.grid.powerflow.blocks import Results, run_blocks
from cosim.grid.unbalanced import kernel
from cosim.grid.unbalanced.channels import PhaseChannels
from cosim.grid.unbalanced.legs import LegTable
from cosim.grid.unbalanced.ports import Ports
from cosim.grid.unbalanced.programs import Layout

# How many passes in a row may fail to shrink the step, at first and then with the loads in the matrix.
PATIENCE = {False: 3, True: 12}
SLOPE_TOLERANCE_PU = 1e-10
SLOPE_SHARE = 1e-3  # Of a holder's range of Q.


@dataclass(frozen=True)
class PhaseFlows:
    """A solved batch. Every figure of a lane that did not converge is NaN."""

    v_pu: Floats  # [terminal, lane]
    loss_mw: Floats  # [lane], in all lines and elements
    consumption_mw: Floats
    source_mva: Complexes  # [source's conductor, lane]
    held_mvar: Floats  # [generator that holds a voltage, lane]
    phasors_kv: Complexes  # [node, lane], if they were asked for


class PhaseFlow(Protocol):
    """As `PowerFlow`, with `demand_mva` by injection."""

    flows_solved: int

    def solve(self, demand_mva: Complexes, values: Floats, tolerance_pu: float, *, phasors: bool) -> PhaseFlows: ...


class InjectionFlow:
    """A `PhaseFlow`."""

    def __init__(self, ports: Ports, channels: PhaseChannels, threads: int | None = None) -> None:
        self.flows_solved = 0
        self._circuit = channels.circuit
        self._channels = channels
        self._legs = LegTable(channels)
        self._layout = Layout(ports, channels, self._legs)
        self._threads = threads or thread_count()
        self._power_rows = [outlet.p_row for outlet in channels.outlets] + self._legs.holder_p_rows.tolist()
        self._last_programs: dict[bool, tuple[bytes, kernel.Program]] = {}

    def solve(self, demand_mva: Complexes, values: Floats, tolerance_pu: float, *, phasors: bool = False) -> PhaseFlows:
        self.flows_solved += values.shape[1]
        inputs = self._inputs(demand_mva, values)

        def attempt(lanes: Floats, is_damped: bool) -> Results:
            return self._run(self._program(demand_mva, is_damped), lanes, tolerance_pu, PATIENCE[is_damped], phasors)

        results = attempt(inputs, False)
        hard = np.flatnonzero(np.isnan(results.loss_mw))
        if len(hard):
            results.replace_lanes(hard, attempt(inputs[:, hard], True))

        terminals = len(self._circuit.terminals)
        v_pu, powers, held_mvar = np.split(results.v_pu, [terminals, terminals + 2 * len(self._circuit.ideal_nodes)])
        drawn_mw = results.loss_mw
        # Summed in order, since NumPy's `sum` rounds a single lane otherwise than a batch.
        given_mw = np.vstack([powers[::2], inputs[self._power_rows]]).cumsum(axis=0)[-1]
        return PhaseFlows(
            v_pu=v_pu,
            loss_mw=given_mw - drawn_mw,
            consumption_mw=drawn_mw - self._legs.nominal_mw(demand_mva),
            source_mva=powers[::2] + 1j * powers[1::2],
            held_mvar=held_mvar,
            phasors_kv=results.complex_phasors(),
        )

    def _inputs(self, demand_mva: Complexes, values: Floats) -> Floats:
        """The channels' rows, and then P and a first Q for each generator that holds a voltage."""
        legs = self._legs
        powers = np.column_stack([-demand_mva.real[legs.holders], np.clip(0.0, *legs.holder_settings[:, 1:].T)])
        return np.vstack([self._channels.inputs(values), np.repeat(powers.reshape(-1, 1), values.shape[1], axis=1)])

    def _run(
        self, program: kernel.Program, inputs: Floats, tolerance_pu: float, patience: int, phasors: bool
    ) -> Results:
        circuit = self._circuit
        figures = len(circuit.terminals) + 2 * len(circuit.ideal_nodes) + len(self._legs.holders)
        blocks = partial(kernel.solve_blocks, program, tolerance_pu, patience)
        nodes = len(circuit.nodes) if phasors else 0
        return run_blocks(blocks, inputs, rows=figures, nodes=nodes, work=self._layout.work, threads=self._threads)

    def _program(self, demand_mva: Complexes, is_damped: bool) -> kernel.Program:
        """A search asks for one demand many times."""
        key = demand_mva.tobytes()
        last = self._last_programs.get(is_damped)
        if last is None or last[0] != key:
            program = self._layout.program(demand_mva, is_damped=is_damped)
            if len(self._legs.holders):
                slopes = self._holders_slopes(program, demand_mva)
                program = program._replace(holders=program.holders._replace(slopes=slopes))
            last = self._last_programs[is_damped] = key, program
        return last[1]

    def _holders_slopes(self, program: kernel.Program, demand_mva: Complexes) -> Floats:
        """Of their voltages by their Q, with the devices as the network's file has them."""
        legs = self._legs
        count = len(legs.holders)
        inputs = self._inputs(demand_mva, np.repeat(self._channels.own_values()[:, np.newaxis], 1 + count, axis=1))
        steps_mvar = SLOPE_SHARE * np.maximum(np.ptp(legs.holder_settings[:, 1:], axis=1), SLOPE_SHARE)
        inputs[program.holders.q_rows, 1:] += np.diag(steps_mvar)
        phasors_kv = self._run(program, inputs, SLOPE_TOLERANCE_PU, PATIENCE[True], True).complex_phasors()
        with_earth = np.vstack([phasors_kv, np.zeros(1 + count)])
        v_pu = np.abs(with_earth[legs.ends[:, 0]] - with_earth[legs.ends[:, 1]]) / legs.kv[:, np.newaxis]
        means_pu = np.array([v_pu[first:stop].mean(axis=0) for first, stop in legs.holder_legs])
        return np.ascontiguousarray((means_pu[:, 1:] - means_pu[:, :1]) / steps_mvar)
