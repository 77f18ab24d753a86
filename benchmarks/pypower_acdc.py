"""A sequential AC/DC power flow on PYPOWER, for the bundled IEEE studies: the benchmark's peer and the tests' oracle.

Their stations have only a reactor and hold Q, the first holds the DC voltage, and all is on 100 MVA.
"""

import tomllib
from pathlib import Path

import numpy as np
from pypower.api import runpf
from pypower.idx_bus import BUS_I, BUS_TYPE, GS, PD, PQ, QD, VA, VM
from pypower.idx_gen import GEN_BUS, PG, QG, QMAX, QMIN

import cosim
from benchmarks.pypower_peer import BASE_MVA, PypowerStudy

SCENARIOS = Path(__file__).resolve().parents[1] / "scenarios"
POLES = 2
MAX_ROUNDS = 30


class PypowerAcDc(PypowerStudy):
    def __init__(self, name, tolerance_pu=1e-8):
        super().__init__(cosim.load_scenario(name), tolerance_pu=tolerance_pu)
        self.tables = tomllib.loads((SCENARIOS / f"{name}.toml").read_text("utf-8"))
        self._tolerance_pu = tolerance_pu
        self._stations = self.tables["converter"]
        self._rows = [self._bus[:, BUS_I].tolist().index(each["bus"]) for each in self._stations]
        dc_buses = [each["dc_bus"] for each in self._stations]
        self._across = np.array(
            [
                [(bus == line["from_bus"]) - (bus == line["to_bus"]) for bus in dc_buses]
                for line in self.tables["dc_line"]
            ]
        )
        self._r_pu = np.array([line["r_pu"] for line in self.tables["dc_line"]])
        self._g_pu = POLES * self._across.T @ (self._across / self._r_pu[:, None])
        for each in self.tables["voltage_setpoint"]:
            own = self._gen[:, GEN_BUS] == each["bus"]
            for column, key in ((QMIN, "min_mvar"), (QMAX, "max_mvar")):
                self._gen[own, column] = each.get(key, self._gen[own, column])
        self._gen[self._gen[:, QMIN] == self._gen[:, QMAX], QMIN : QMAX - 1 : -1] = -1e9, 1e9

    def solve(self, setpoints):
        """The three objectives, and how far all limits are passed in p.u. None with no solution."""
        names = [each["name"] for each in self._stations]
        case = self._case({key: value for key, value in setpoints.items() if key.partition(".")[0] not in names})
        p_pu, q_pu = (
            np.array([setpoints.get(f"{n}.{key}", 0) for n in names]) / BASE_MVA for key in ("p_mw", "q_mvar")
        )
        p_pu[0] = -p_pu[1:].sum()
        u_pu = np.full(len(names), setpoints[f"{names[0]}.dc_v_pu"])
        for _ in range(MAX_ROUNDS):
            case["bus"][self._rows, PD] = self._bus[self._rows, PD] - BASE_MVA * p_pu
            case["bus"][self._rows, QD] = self._bus[self._rows, QD] - BASE_MVA * q_pu
            result, converged = runpf(case, self._options)
            if not converged:
                return None
            case["bus"][:, [VM, VA]] = result["bus"][:, [VM, VA]]
            v_pu = result["bus"][self._rows, VM]
            before = p_pu[0]
            u_pu = self._dc_voltages(u_pu, self._inside(v_pu, p_pu, q_pu)[0])
            for _ in range(MAX_ROUNDS):
                p_pu[0] += (gap := self._inside(v_pu, p_pu, q_pu)[0][0] - u_pu[0] * self._g_pu[0] @ u_pu)
                if abs(gap) < self._tolerance_pu / 100:
                    break
            if abs(p_pu[0] - before) < self._tolerance_pu:
                return self._figures(result["bus"], result["gen"], u_pu, *self._inside(v_pu, p_pu, q_pu)[1:])
        return None

    def _inside(self, v_pu, p_pu, q_pu):
        """Each station's power into the DC grid, its current and its valves' voltage."""
        s = self._stations[0]
        current = (p_pu - 1j * q_pu) / v_pu
        valve_v = v_pu + complex(s["reactor_r_pu"], s["reactor_x_pu"]) * current
        to_ac = (valve_v * current.conj()).real
        size = np.abs(current)
        c_pu = np.where(to_ac > 0, s["loss_c_to_ac_pu"], s["loss_c_to_dc_pu"])
        return -to_ac - s["loss_a_pu"] - s["loss_b_pu"] * size - c_pu * size**2, size, np.abs(valve_v)

    def _dc_voltages(self, u_pu, dc_p_pu):
        for _ in range(MAX_ROUNDS):
            jacobian = np.diag(self._g_pu @ u_pu) + u_pu[:, None] * self._g_pu
            step = np.linalg.solve(jacobian[1:, 1:], (dc_p_pu - u_pu * (self._g_pu @ u_pu))[1:])
            u_pu = u_pu + np.append(0, step)
            if np.abs(step).max() < self._tolerance_pu:
                break
        return u_pu

    def _figures(self, bus, gen, u_pu, currents_pu, valve_v_pu):
        deviations = bus[bus[:, BUS_TYPE] == PQ, VM] - 1
        units = self.tables["power_setpoint"]
        p_mw = np.array([gen[gen[:, GEN_BUS] == unit["bus"], PG][0] for unit in units])
        keys = ("emission_lb_h", "emission_lb_mwh", "emission_lb_mw2h", "min_mw", "max_mw")
        constant, linear, square, min_mw, max_mw = np.array([[unit.get(key, 0) for unit in units] for key in keys])
        beyond = [
            np.abs(deviations) - self.tables["voltage"]["tolerance_pu"],
            np.maximum(gen[:, QG] - gen[:, QMAX], gen[:, QMIN] - gen[:, QG]) / BASE_MVA,
            np.maximum(p_mw - max_mw, min_mw - p_mw) / BASE_MVA,
            np.abs(np.append(u_pu, valve_v_pu) - 1) - 0.1,
            currents_pu - self._stations[0]["max_current_pu"],
            np.abs(self._across @ u_pu) / self._r_pu - 1,
        ]
        return {
            "loss_mw": gen[:, PG].sum() - self._bus[:, PD].sum() - bus[:, GS] @ bus[:, VM] ** 2,
            "emission_lb_h": (constant + linear * p_mw + square * p_mw**2).sum(),
            "voltage_deviation_squared": (deviations**2).sum() + ((u_pu - 1) ** 2).sum(),
            "violation_pu": np.maximum(np.concatenate(beyond), 0).sum(),
        }
