"""A bundled study in PYPOWER, for the benchmarks and as an oracle in the tests. It reads only the scenario's tables."""

import numpy as np
from pypower.api import ppoption, runpf
from pypower.idx_brch import BR_R, BR_STATUS, BR_X, F_BUS, PF, PT, QF, RATE_A, T_BUS, TAP
from pypower.idx_bus import BASE_KV, BS, BUS_TYPE, PD, PQ, PV, QD, REF, VM
from pypower.idx_gen import GEN_BUS, PG, QG, QMAX, QMIN, VG

BASE_MVA = 100.0


class PypowerStudy:
    """Set-points are named as the bundled scenarios name them: G, P and C with a bus, T and Switch with a branch."""

    def __init__(self, scenario, injections_mw=None, tolerance_pu=1e-8):
        optional = [
            "generation_mw",
            "held_v_pu",
            "shunt_mw",
            "shunt_mvar",
            "min_generation_mvar",
            "max_generation_mvar",
        ]
        buses = scenario.buses.reindex(columns=[*scenario.buses.columns[:5], *optional]).set_index("bus")
        v_pu = buses.source_v_pu.fillna(buses.held_v_pu)
        buses = buses.fillna({"base_kv": 1}).fillna(0)
        kinds = np.where(buses.source_v_pu > 0, REF, np.where(buses.held_v_pu > 0, PV, PQ))
        self._bus = np.array(
            [
                [
                    b.Index,
                    kind,
                    b.load_mw - (injections_mw or {}).get(b.Index, 0),
                    b.load_mvar,
                    b.shunt_mw,
                    b.shunt_mvar,
                    1,
                    1,
                    0,
                    b.base_kv,
                    1,
                    2,
                    0,
                ]
                for b, kind in zip(buses.itertuples(), kinds, strict=True)
            ]
        )
        self._gen = np.array(
            [
                [
                    b.Index,
                    b.generation_mw,
                    0,
                    b.max_generation_mvar,
                    b.min_generation_mvar,
                    v_pu[b.Index],
                    BASE_MVA,
                    1,
                    *[0] * 13,
                ]
                for b in buses[kinds != PQ].itertuples()
            ]
        )
        branches = scenario.branches
        if "r_pu" in branches:  # With no nominal voltages they are on 1 MVA, which is in ohms at 1 kV.
            branches = branches.assign(r_ohm=branches.r_pu, x_ohm=branches.x_pu, b_us=1e6 * branches.b_pu)
        branches = branches.reindex(columns=[*branches.columns[:5], "b_us", "ratio", "rating_a"]).fillna(0)
        base_ohm = buses.base_kv[branches.to_bus].to_numpy() ** 2 / BASE_MVA
        self._branch = np.array(
            [
                [
                    b.from_bus,
                    b.to_bus,
                    b.r_ohm / ohm,
                    b.x_ohm / ohm,
                    b.b_us * ohm / 1e6,
                    b.rating_a,
                    0,
                    0,
                    b.ratio,
                    0,
                    b.in_service,
                    -360,
                    360,
                ]
                for b, ohm in zip(branches.itertuples(), base_ohm, strict=True)
            ]
        )
        self._row_of = {f"{b.from_bus}-{b.to_bus}": row for row, b in enumerate(branches.itertuples())}
        self._options = ppoption(VERBOSE=0, OUT_ALL=0, PF_TOL=tolerance_pu)

    def solve(self, setpoints):
        """Every objective, and how far the band and the reactive limits are passed in p.u. None with no solution."""
        result, converged = runpf(self._case(setpoints), self._options)
        return _figures(result["bus"], result["gen"], result["branch"]) if converged else None

    def _case(self, setpoints):
        bus = self._bus.copy()
        gen = self._gen.copy()
        branch = self._branch.copy()
        for name, value in setpoints.items():
            device, _, field = name.rpartition(".")
            if field == "v_pu":
                gen[gen[:, GEN_BUS] == int(device[1:]), VG] = value
            elif field == "ratio":
                branch[self._row_of[device[1:]], TAP] = value
            elif device.startswith("Switch"):
                branch[self._row_of[device.split()[1]], BR_STATUS] = value
            elif device == "SOP":
                bus[(59 if field.startswith("to_") else 50) - 1, PD if field.endswith("p_mw") else QD] -= value
            elif field == "p_mw":
                gen[gen[:, GEN_BUS] == int(device[1:]), PG] = value
            elif field == "q_mvar":
                bus[int(device[1:]) - 1, BS] = value
        return {"version": "2", "baseMVA": BASE_MVA, "bus": bus, "gen": gen, "branch": branch}


def _figures(bus, gen, branch):
    loads = bus[:, BUS_TYPE] == PQ
    limited = gen[bus[gen[:, GEN_BUS].astype(int) - 1, BUS_TYPE] == PV]
    deviations = np.abs(bus[:, VM] - 1)
    rated = branch[(branch[:, BR_STATUS] > 0) & (branch[:, RATE_A] > 0)]
    start, end = (bus[rated[:, column].astype(int) - 1] for column in (F_BUS, T_BUS))
    true_a = 1000 * np.hypot(rated[:, PF], rated[:, QF]) / (np.sqrt(3) * start[:, VM] * start[:, BASE_KV])
    z_ohm = np.hypot(rated[:, BR_R], rated[:, BR_X]) * start[:, BASE_KV] ** 2 / BASE_MVA
    published_a = 1000 * start[:, BASE_KV] * (start[:, VM] - end[:, VM]) / z_ohm
    beyond_mvar = np.maximum(limited[:, QG] - limited[:, QMAX], limited[:, QMIN] - limited[:, QG])
    return {
        "loss_mw": (branch[:, PF] + branch[:, PT]).sum(),
        "voltage_deviation": deviations[loads].sum() / 0.1,
        "voltage_quality": deviations.sum() / 0.05,
        "voltage_profile_kv": (deviations * bus[:, BASE_KV]).sum(),
        "load_balance": ((true_a / rated[:, RATE_A]) ** 2).sum(),
        "load_balance_published": ((published_a / rated[:, RATE_A]) ** 2).sum(),
        "violation_pu": np.maximum(deviations[loads] - 0.05, 0).sum() + np.maximum(beyond_mvar, 0).sum() / BASE_MVA,
    }
