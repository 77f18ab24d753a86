"""The AC/DC power flow: an AC solver and a DC solver take turns until the stations' powers agree."""

from collections.abc import Callable, Sequence

import numpy as np

from cosim.arrays import Complexes, Flags, Floats, Ints
from cosim.grid.balanced.channels import ChannelMap
from cosim.grid.balanced.circuit import Circuit
from cosim.grid.flow import OF_DC, TOLERANCE_PU, Channel, DcFlows, Flows, PowerFlow, Quantity

MAX_PASSES = 30
ROUNDING_SHARE = 1e-10  # Of a station's rating. A power that has stopped settling by then is as good as it gets.

DcSolver = Callable[[Floats, Floats, Floats, Complexes], DcFlows]
"""From each DC bus's demand and, as `[station, lane]`, the DC set-points, the AC voltages and the AC powers.

The active power of a station that balances its grid is only a guess, and comes back corrected.
"""


class AcDcFlow:
    """A `PowerFlow`. A `guide` gives the stations' powers to start from."""

    def __init__(
        self,
        circuit: Circuit,
        channels: Sequence[Channel],
        ac_solver: Callable[[Circuit, Sequence[Channel]], PowerFlow],
        dc_solver: DcSolver,
        guide: PowerFlow | None = None,
    ) -> None:
        assert circuit.dc, "the circuit has DC grids"
        self.flows_solved = 0
        self._circuit = circuit
        self._dc = circuit.dc
        self._solve_dc = dc_solver
        self._guide = guide
        self._channel_map = ChannelMap(circuit, channels)
        self._ac_rows = np.flatnonzero([each.quantity not in OF_DC for each in channels])
        self._ac = ac_solver(circuit, [channels[row] for row in self._ac_rows.tolist()])

        def rows(*quantities: Quantity) -> Ints:
            own = {each.station: row for row, each in enumerate(channels) if each.quantity in quantities}
            return np.array([own.get(each.name, 0) for each in self._dc.converters], dtype=np.int64)

        self._p_rows = rows(Quantity.P_MW)
        self._q_rows = rows(Quantity.Q_MVAR)
        self._dc_rows = rows(*OF_DC)
        self._held_nodes = self._channel_map.targets[self._q_rows[self._dc.holds_ac]]
        self._ratings_mva = np.array([[each.rating_mva] for each in self._dc.converters])

    def solve(
        self, demand_mva: Complexes, values: Floats, tolerance_pu: float = TOLERANCE_PU, *, phasors: bool = False
    ) -> Flows:
        circuit = self._circuit
        lanes = values.shape[1]
        self.flows_solved += lanes
        ac_demand_mva = demand_mva[: circuit.ac_demands]
        dc_demand_mw = demand_mva[circuit.ac_demands :].real.copy()
        dc = self._start(demand_mva, values, dc_demand_mw, tolerance_pu)
        values = values.copy()
        self._put_found(values, dc)
        v_pu = np.full((len(circuit.buses), lanes), np.nan)
        loss_mw = np.full(lanes, np.nan)
        phasors_pu = np.full((circuit.nodes, lanes), np.nan, dtype=complex) if phasors else None

        # A lane that has settled is left as it is, so that it does not depend on the others.
        is_live = ~np.isnan(dc.loss_mw)
        last_moves = np.full(lanes, np.inf)
        for _ in range(MAX_PASSES):
            if not is_live.any():
                break
            live = _places(is_live)
            ac, new = self._pass(ac_demand_mva, dc_demand_mw, values[:, live], tolerance_pu, phasors)
            moves = (np.abs(new.power_mva.real - dc.power_mva.real[:, live]) / self._ratings_mva).max(axis=0)
            done = (moves <= tolerance_pu) | ((moves <= ROUNDING_SHARE) & (moves > last_moves[live] / 2))
            last_moves[live] = moves
            is_live[live] = ~done & ~np.isnan(moves)
            if done.any():
                v_pu[:, live] = ac.v_pu
                loss_mw[live] = np.where(done, ac.loss_mw + new.loss_mw, np.nan)
                if phasors_pu is not None:
                    phasors_pu[:, live] = ac.phasors_pu
            for ours, theirs in zip(dc, new, strict=True):
                ours[..., live] = theirs
            self._put_found(values, dc)
        failed = np.isnan(loss_mw)
        if failed.any():
            for figures in (v_pu, *dc):
                figures[..., failed] *= np.nan
            if phasors_pu is not None:
                phasors_pu[..., failed] *= np.nan
            self._put_found(values, dc)
        return Flows(v_pu, loss_mw, phasors_pu, dc, values)

    def _put_found(self, values: Floats, flows: DcFlows) -> None:
        balances = self._dc.balances
        holds_ac = self._dc.holds_ac
        values[self._p_rows[balances]] = flows.power_mva.real[balances]
        values[self._q_rows[holds_ac]] = flows.power_mva.imag[holds_ac]

    def _start(self, demand_mva: Complexes, values: Floats, dc_demand_mw: Floats, tolerance_pu: float) -> DcFlows:
        """AC voltages change only the stations' losses, so 1 p.u. gives their powers nearly right."""
        if self._guide:
            known = self._guide.solve(demand_mva, values, tolerance_pu).dc
            if known:
                return known
        return self._dc_side(dc_demand_mw, values, np.ones((len(self._p_rows), values.shape[1])))

    def _pass(
        self, ac_demand_mva: Complexes, dc_demand_mw: Floats, values: Floats, tolerance_pu: float, phasors: bool
    ) -> tuple[Flows, DcFlows]:
        held = self._held_nodes
        ac = self._ac.solve(ac_demand_mva, values[self._ac_rows], tolerance_pu, phasors=phasors or bool(len(held)))
        if len(held):
            lacking_mva = self._channel_map.held_mva(held, ac_demand_mva, np.asarray(ac.phasors_pu), values)
            values[self._q_rows[self._dc.holds_ac]] += lacking_mva.imag
        return ac, self._dc_side(dc_demand_mw, values, ac.v_pu[self._circuit.station_rows])

    def _dc_side(self, demand_mw: Floats, values: Floats, v_pu: Floats) -> DcFlows:
        return self._solve_dc(demand_mw, values[self._dc_rows], v_pu, values[self._p_rows] + 1j * values[self._q_rows])


def _places(flags: Flags) -> Ints | slice:
    """A slice where that will do, since it copies nothing."""
    return slice(None) if flags.all() else np.flatnonzero(flags)
