"""The reactive powers at which every inverter agrees with its volt-var curve.

Following the curves step by step can swing for ever. But they fall and the network's voltages rise with Q, so the
state is the least point of a convex function, which Newton's method finds if each step stops where that is least.
"""

from collections.abc import Callable

import numpy as np

from cosim.arrays import Floats, Ints
from cosim.control.space import ControlSpace
from cosim.devices.local_rules import Curve
from cosim.grid.model import NetworkModel

MAX_ROUNDS = 60
# As shares of each rating.
CONVERGED = 1e-11
ROUNDING = 1e-8
DIFFERENCE_SHARE = 1e-4
LINE_POINTS = 33

Voltages = Callable[[Floats], Floats]
"""From candidates to `v_pu[terminal, candidate]`."""


class Inverters:
    def __init__(self, space: ControlSpace, model: NetworkModel, voltages: Voltages) -> None:
        self._space = space
        self._voltages = voltages
        circle_of = {circle.p_variable: circle for circle in space.circles if circle.rating_mva > 0}
        own = [
            (rule, circle_of[columns.start], model.terminals_at(device.bus, device.phases))
            for device, columns in zip(space.devices, space.columns, strict=True)
            if isinstance(rule := device.local_rule(), Curve) and rule.points and columns.start in circle_of
        ]
        self.columns: Ints = np.array([circle.q_variable for _, circle, _ in own], dtype=np.int64)
        self._rows = np.array([row for *_, rows in own for row in rows], dtype=np.int64)
        self._row_counts = np.array([len(rows) for *_, rows in own], dtype=np.int64)
        self._ratings_mva = np.array([circle.rating_mva for _, circle, _ in own])
        size = max((len(rule.points) for rule, *_ in own), default=1)
        curves = [rule.points + rule.points[-1:] * (size - len(rule.points)) for rule, *_ in own]
        padded = np.array(curves).reshape(-1, size, 2)
        self._knots_pu = padded[..., 0]
        q_mvar = padded[..., 1] * self._ratings_mva[:, np.newaxis]
        self._first_mvar = q_mvar[:, 0] + space.baseline[self.columns] * [rule.adds_to_baseline for rule, *_ in own]
        widths_pu = np.diff(self._knots_pu)
        self._gains = np.diff(q_mvar) / np.where(widths_pu > 0, widths_pu, 1.0)
        extremes = np.array([self._with(space.idle, sign * self._ratings_mva) for sign in (-1, 1)])
        self._least_mvar, self._most_mvar = space.repair(extremes)[:, self.columns]
        self._slopes: Floats | None = None  # Of their voltages by their Q. Old ones serve while they converge.

    def most_support(self, x: Floats) -> Floats:
        return self._with(x, self._wanted_mvar(np.zeros(len(self.columns))))

    def solve(self, x: Floats) -> tuple[Floats, Floats] | None:
        """From the Q in `x`: the steady state and its voltages, or None if there is none."""
        v_pu = self._voltages(x[np.newaxis])[:, 0]
        last_size = np.inf
        if np.isnan(v_pu).any():
            return None
        for _ in range(MAX_ROUNDS):
            q_mvar = x[self.columns]
            own_pu = self._seen_pu(v_pu[:, np.newaxis])[:, 0]
            size = float(np.abs((self._wanted_mvar(own_pu) - q_mvar) / self._ratings_mva).max(initial=0.0))
            if size <= CONVERGED or last_size / 2 < size <= ROUNDING:
                return self._with(x, np.clip(q_mvar, self._least_mvar, self._most_mvar)), v_pu
            if self._slopes is None or size > last_size / 4:
                self._slopes = self._slopes_at(x, own_pu)
            step_mvar = self._step(q_mvar, own_pu, self._slopes)
            last_size = size
            for share in 0.5 ** np.arange(8):
                trial = self._with(x, q_mvar + share * step_mvar)
                v_pu = self._voltages(trial[np.newaxis])[:, 0]
                if not np.isnan(v_pu).any():
                    break
            else:
                return None
            x = trial
        return None

    def _seen_pu(self, v_pu: Floats) -> Floats:
        """As `[inverter, candidate]`. Each sees the mean of its phases."""
        counts = self._row_counts
        return np.asarray(np.add.reduceat(v_pu[self._rows], counts.cumsum() - counts) / counts[:, np.newaxis])

    def _step(self, q_mvar: Floats, v_pu: Floats, slopes: Floats) -> Floats:
        gap_mvar = self._wanted_mvar(v_pu) - q_mvar
        gains = (self._wanted_mvar(v_pu + 1e-7) - self._wanted_mvar(v_pu - 1e-7)) / 2e-7
        step_mvar = np.linalg.solve(np.eye(len(q_mvar)) - gains[:, np.newaxis] * slopes, gap_mvar)
        rise_pu = (slopes * step_mvar).sum(axis=1)
        low = 0.0
        high = 1.0
        for _ in range(3):
            shares = np.linspace(low, high, LINE_POINTS)[:, np.newaxis]
            uphill = ((q_mvar + shares * step_mvar - self._wanted_mvar(v_pu + shares * rise_pu)) * rise_pu).sum(
                axis=1
            ) > 0
            if uphill[0] or not uphill[-1]:
                break
            low, high = shares[uphill.argmax() - 1, 0], shares[uphill.argmax(), 0]
        return np.asarray(high * step_mvar)

    def _wanted_mvar(self, v_pu: Floats) -> Floats:
        """Active power keeps its place, and Q takes what room is left."""
        within_pu = np.clip(v_pu[..., np.newaxis], self._knots_pu[:, :-1], self._knots_pu[:, 1:])
        q_mvar = self._first_mvar + (self._gains * (within_pu - self._knots_pu[:, :-1])).sum(axis=-1)
        return np.asarray(np.clip(q_mvar, self._least_mvar, self._most_mvar))

    def _slopes_at(self, x: Floats, own_pu: Floats) -> Floats:
        differences_mvar = DIFFERENCE_SHARE * self._ratings_mva
        perturbed = np.tile(x, (len(self.columns), 1))
        perturbed[:, self.columns] += np.diag(differences_mvar)
        return np.asarray(
            np.nan_to_num((self._seen_pu(self._voltages(perturbed)) - own_pu[:, np.newaxis]) / differences_mvar)
        )

    def _with(self, x: Floats, q_mvar: Floats) -> Floats:
        x = x.copy()
        x[self.columns] = q_mvar
        return x
