"""The power flow of any network: meshed, or with generators that hold their voltages."""

from collections.abc import Callable, Sequence
from functools import partial

import numpy as np

from cosim.arrays import Complexes, Flags, Floats
from cosim.compiled import thread_count
from cosim.grid.balanced.channels import OF_BRANCHES, ChannelMap
from cosim.grid.balanced.circuit import Circuit
from cosim.grid.flow import EXACT_PU, TOLERANCE_PU, Channel, Flows, Quantity
from cosim.grid.powerflow import newton_kernel as kernel
from cosim.grid.powerflow.blocks import Results, in_parts, kernel_demand, run_blocks
from cosim.grid.powerflow.elimination import Elimination, analyse, fill_reducing_order, slots
from cosim.grid.powerflow.pivoting import jacobian_sign, solve_with_pivoting
from cosim.grid.powerflow.start import first_guess, voltage_sensitivities
from cosim.rules import TODAYS_RULES, Rules

FIELD_OF = {
    Quantity.P_MW: kernel.P,
    Quantity.Q_MVAR: kernel.Q,
    Quantity.HELD_V_PU: kernel.HELD,
    Quantity.SHUNT_MVAR: kernel.SHUNT,
    **dict.fromkeys(OF_BRANCHES, kernel.BRANCH),
}

# A pivot is bad below this share of the admittance that meets at its node.
LEAST_PIVOT_SHARE = 1e-13
# Beyond this many products in one factorisation, the pattern takes too much memory and SuperLU takes over.
MAX_PRODUCTS = 20_000_000


class SparseNewton:
    """A `PowerFlow`. Lanes start from the solution with no device acting, moved by their ratios and held voltages."""

    def __init__(
        self, circuit: Circuit, channels: Sequence[Channel], threads: int | None = None, rules: Rules = TODAYS_RULES
    ) -> None:
        self.flows_solved = 0
        self.flows_pivoted = 0
        self._circuit = circuit
        self._channels = tuple(channels)
        self._threads = threads or thread_count()
        channel_map = ChannelMap(circuit, channels)
        self._channel_map = channel_map
        self._own_values = channel_map.own_values()
        # A voltage across a short branch that then closes would throw Newton's method far off, so all start closed.
        self._own_values[channel_map.rows[Quantity.CLOSED]] = 1
        self._starts: tuple[Complexes, list[Complexes]] | None = None  # For the last demand.
        followed = (Quantity.RATIO, Quantity.HELD_V_PU) if rules.finds_hard_flows else ()
        self._followed_rows = np.flatnonzero([channel.quantity in followed for channel in channels])
        self._sensitivities = voltage_sensitivities(channel_map, self._followed_rows)

        count = circuit.nodes - circuit.sources
        sources = circuit.sources
        inner = np.minimum(circuit.starts, circuit.ends) >= sources
        starts, ends = circuit.starts[inner], circuit.ends[inner]
        order = fill_reducing_order(count, starts - sources, ends - sources)
        self._place = np.concatenate([count + np.arange(sources), order])  # Of each node, in the kernel.
        self._node_at = np.argsort(self._place)
        self._pattern = analyse(count, self._place[starts], self._place[ends], MAX_PRODUCTS)
        unloaded_pu = first_guess(circuit, circuit.demand_mva(0, 0))
        self._sign = jacobian_sign(circuit, unloaded_pu)
        self._last_resorts = [unloaded_pu] if rules.finds_hard_flows else []
        self._mesh = self._pattern and self._build_mesh(self._pattern)

    def solve(
        self, demand_mva: Complexes, values: Floats, tolerance_pu: float = TOLERANCE_PU, *, phasors: bool = False
    ) -> Flows:
        if len(values) != len(self._channels):
            raise ValueError("values needs one row for each channel")
        self.flows_solved += values.shape[1]
        first, *others = self._starting_points(demand_mva)
        results = self._solve_from(first, demand_mva, values, tolerance_pu, phasors)
        if tolerance_pu <= EXACT_PU:  # A search can do without a lane, but a figure that is recorded cannot.
            others += self._last_resorts
        for start in others:
            failed = np.flatnonzero(np.isnan(results.loss_mw))
            if len(failed):
                results.replace_lanes(
                    failed, self._solve_from(start, demand_mva, values[:, failed], tolerance_pu, phasors)
                )
        return results.flows(lambda ours: ours[self._place])

    def _starting_points(self, demand_mva: Complexes) -> list[Complexes]:
        if self._starts is None or not np.array_equal(self._starts[0], demand_mva):
            usual_mva = self._circuit.with_usual_dispatch(demand_mva)
            guess = first_guess(self._circuit, usual_mva)
            results = self._solve_from(guess, usual_mva, self._own_values[:, np.newaxis], EXACT_PU, phasors=True)
            solved = results.phasors[self._place, :, 0] @ np.array([1, 1j])
            self._starts = demand_mva.copy(), [solved, guess] if np.isfinite(results.loss_mw[0]) else [guess]
        return self._starts[1]

    def _solve_from(
        self, start_pu: Complexes, demand_mva: Complexes, values: Floats, tolerance_pu: float, phasors: bool
    ) -> Results:
        circuit = self._circuit
        demand, zip_parts = kernel_demand(circuit, demand_mva)
        demand = demand[self._node_at]
        if len(zip_parts):
            zip_parts = zip_parts[self._node_at[: circuit.nodes - circuit.sources]]
        start = in_parts(start_pu[self._node_at])
        solve_blocks: Callable[..., None] = _leave_to_pivoting
        if self._mesh and self._pattern:
            solve_blocks = partial(
                kernel.newton_blocks, self._mesh, self._pattern, demand, zip_parts, start, tolerance_pu
            )
        work = 10 * circuit.nodes + len(self._pattern.targets if self._pattern else ())
        with np.errstate(all="ignore"):  # A lane may hold anything.
            moves = np.log(values[self._followed_rows] / self._own_values[self._followed_rows, np.newaxis])
        lanes = np.vstack([values, moves])
        nodes = circuit.nodes if phasors else 0
        results = run_blocks(
            solve_blocks, lanes, rows=len(circuit.buses), nodes=nodes, work=work, threads=self._threads
        )
        for lane in np.flatnonzero(np.isinf(results.loss_mw)).tolist():
            self.flows_pivoted += 1
            injected_mva, source_v_pu = self._channel_map.lane_inputs(demand_mva, values[:, [lane]])
            own = self._channel_map.circuit_in(values[:, lane])
            v_pu = start_pu * np.exp((self._sensitivities * moves[:, lane]).sum(axis=1))
            v_pu[: circuit.sources] = source_v_pu[0]
            v_pu[own.held_nodes] *= own.held_v_pu / np.abs(v_pu[own.held_nodes])
            v_pu = solve_with_pivoting(own, injected_mva[0], v_pu, self._sign, circuit.zip_parts(demand_mva))
            loss_mw = own.branch_powers_mva(v_pu).real.sum()
            parts = in_parts(v_pu[self._node_at])[: len(results.phasors)]
            results.replace_lanes(lane, Results(np.abs(v_pu[circuit.bus_nodes]), loss_mw, parts))
        return results

    def _build_mesh(self, pattern: Elimination) -> kernel.Mesh:
        circuit = self._circuit
        place = self._place
        count = len(pattern.first_pair) - 1
        starts = place[circuit.starts]
        ends = place[circuit.ends]
        spare = count + 2 * len(pattern.later)
        coupled = (np.maximum(starts, ends) < count) & (starts != ends)
        y_pu = 1 / circuit.z_pu
        free = np.ones(circuit.nodes)
        free[circuit.held_nodes] = 0
        meeting_pu = sum(circuit.at_nodes(nodes, np.abs(y_pu) + 0j).real for nodes in (circuit.starts, circuit.ends))
        channel_map = self._channel_map
        targets = self._channel_map.targets
        fields = np.array([FIELD_OF[channel.quantity] for channel in self._channels], dtype=np.int64)
        fields[(fields == kernel.HELD) & (targets < circuit.sources)] = kernel.V_RE
        varies = (channel_map.ratio_rows >= 0) | (channel_map.closed_rows >= 0)
        branches = np.flatnonzero(varies)
        nodes = np.unique(np.concatenate([starts[varies], ends[varies], place[targets[fields == kernel.SHUNT]]]))
        node_rows = np.full(circuit.nodes, -1)
        branch_rows = np.full(len(starts), -1)
        node_rows[nodes] = np.arange(len(nodes))
        branch_rows[branches] = len(nodes) + np.arange(len(branches))
        return kernel.Mesh(
            starts=starts,
            ends=ends,
            start_slots=np.where(coupled, slots(pattern, starts, ends), spare),
            end_slots=np.where(coupled, slots(pattern, ends, starts), spare),
            branches=np.column_stack([in_parts(y_pu), in_parts(1 / circuit.taps)]),
            shunts=self._constant_shunts(~varies)[self._node_at],
            free=free[self._node_at],
            least_pivots=((LEAST_PIVOT_SHARE * meeting_pu) ** (1 + free))[self._node_at][:count],
            sign=float(self._sign),
            source_turns=in_parts(np.exp(1j * circuit.source_angles_rad)),
            channel_node=place[np.where(fields == kernel.BRANCH, 0, targets)],
            channel_field=fields,
            output_nodes=place[circuit.bus_nodes],
            node_rows=node_rows,
            branch_rows=branch_rows,
            varied_nodes=nodes,
            varied_branches=np.column_stack(
                [branches, channel_map.ratio_rows[varies], channel_map.closed_rows[varies]]
            ),
            varied_figures=np.column_stack([in_parts(circuit.half_y_pu), np.abs(circuit.taps)])[varies],
            sensitivities=np.ascontiguousarray(self._sensitivities[self._node_at]),
        )

    def _constant_shunts(self, constant: Flags) -> Floats:
        circuit = self._circuit.with_only(constant)
        switched = self._channel_map.rows[Quantity.SHUNT_MVAR]
        replaced_pu = circuit.at_nodes(self._channel_map.targets[switched], (1j * self._own_values[switched]).tolist())
        # A branch that a switch shorts couples its node to itself, which belongs to the self-admittance.
        shorted_pu = (circuit.starts == circuit.ends) * (1 / circuit.z_pu) * 2 * (1 / circuit.taps).real
        own_pu = circuit.self_admittances_pu() - circuit.at_nodes(circuit.starts, shorted_pu) - replaced_pu
        return np.column_stack([in_parts(circuit.shunt_pu - replaced_pu), in_parts(own_pu), circuit.leakage_pu])


def _leave_to_pivoting(values: Floats, v_pu: Floats, loss_mw: Floats, *_: object) -> None:
    loss_mw[:] = np.inf
