"""Answers from outside the code under test."""

import copy
import itertools

import numpy as np
import pandapower as pp
from scipy.optimize import milp

EMPTY_NET = pp.create_empty_network()  # Making one takes far longer than copying it, or solving a flow.


def pandapower_flow(network, load_scale=1.0, injections=(), source_v_pu=None):
    """Voltages by label, and losses. Each injection is a bus, P and Q."""
    net = copy.deepcopy(EMPTY_NET)
    labels = [bus.label for bus in network.buses]
    index = dict(zip(labels, pp.create_buses(net, len(labels), [b.base_kv for b in network.buses]), strict=True))
    powers = [(bus.label, -load_scale * bus.load_mw, -load_scale * bus.load_mvar) for bus in network.buses]
    buses, p_mw, q_mvar = zip(*powers, *injections, strict=True)
    pp.create_sgens(net, [index[bus] for bus in buses], p_mw, q_mvar)
    for bus in network.buses:
        if bus.source_v_pu is not None:
            pp.create_ext_grid(net, index[bus.label], vm_pu=source_v_pu or bus.source_v_pu)
    lines = [(index[b.from_bus], index[b.to_bus], b.r_ohm, b.x_ohm) for b in network.branches if b.in_service]
    starts, ends, r_ohm, x_ohm = map(list, zip(*lines, strict=True))
    pp.create_lines_from_parameters(net, starts, ends, 1.0, r_ohm, x_ohm, c_nf_per_km=0, max_i_ka=1)
    pp.runpp(net, tolerance_mva=1e-10, max_iteration=50, init="flat", numba=False)
    return dict(zip(labels, net.res_bus.vm_pu, strict=True)), net.res_line.pl_mw.sum()


def cheapest_by_enumeration(microgrid, profiles, hours, export_mw=None):
    """The least cost, from one SciPy LP for each way to set the either-or choices; None if there is none."""
    costs = []
    sides = list(microgrid.sides.values())
    has_choice = [len(sides) == 2, *(part for side in sides for part in (side.diesel, side.battery))]
    for to_dc, *choices in itertools.product(*((True, False) if each else (True,) for each in has_choice)):
        rating = microgrid.transformer_mva
        link = microgrid.converter_mw if len(sides) == 2 else 0
        # Each column: price, bounds, and what it adds to the AC and the DC balance.
        columns = [
            (0, (-rating, rating) if export_mw is None else (export_mw, export_mw), (-1, 0)),
            (microgrid.converter_cost_per_mwh, (0, link), (-1, 1) if to_dc else (1, -1)),
        ]
        loads = [0, 0]
        for at, side in enumerate(sides):
            on = choices[2 * at]
            charging = choices[2 * at + 1]
            here = np.eye(2)[at]
            loads[at] = side.load.peak_mw * profiles[side.load.profile] if side.load else 0
            if part := side.renewable:
                columns.append((-part.credit_per_mwh, (0, part.rating_mw * profiles[part.profile]), here))
            if (part := side.diesel) and on:
                columns.append((part.cost_per_mwh, (part.min_mw, part.max_mw), here))
            if part := side.battery:
                room = (part.max_mwh - part.start_mwh) / part.efficiency / hours
                reserve = (part.start_mwh - part.min_mwh) * part.efficiency / hours
                most = min(part.power_mw, room if charging else reserve)
                columns.append((part.cost_per_mwh, (0, most), -here if charging else here))
        prices, bounds, balance = zip(*columns, strict=True)
        answer = milp(prices, constraints=(np.transpose(balance), loads, loads), bounds=tuple(np.transpose(bounds)))
        costs += [hours * answer.fun] if answer.status == 0 else []
    return min(costs, default=None)
