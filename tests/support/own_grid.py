"""A small pandapower network with all that a first scenario can take over, and its day by pandapower."""

import copy
from itertools import pairwise

import numpy as np
import pandapower as pp
import pandas as pd

CABLE = "NA2XS2Y 1x185 RM/25 12/20 kV"
TIMES = pd.date_range("2024-06-01", periods=72, freq="h")
DAY = "2024-06-02"  # The sunniest.


def rural_net(*, tap_side="hv", with_profiles=True):
    """Two transformers in parallel feed a cable with too much sun at its end."""
    net = pp.create_empty_network()
    grid = pp.create_bus(net, 110, min_vm_pu=0.9, max_vm_pu=1.1)
    buses = [pp.create_bus(net, 20, min_vm_pu=0.96, max_vm_pu=1.04) for _ in range(4)]
    pp.create_ext_grid(net, grid, vm_pu=1.02)
    for name in ("T1", "T2"):
        pp.create_transformer(net, grid, buses[0], "25 MVA 110/20 kV", name=name, tap_pos=1)
    net.trafo["tap_side"] = tap_side
    for start, end in pairwise(buses):
        pp.create_line(net, start, end, 6, CABLE)
    pp.create_load(net, buses[1], 2.0, 0.6, name="Town", profile="homes")
    pp.create_load(net, buses[1], 1.0, 0.5, name="Mill", profile="works")
    pp.create_load(net, buses[3], 0.5, 0.1, name="Farm", profile="homes", scaling=0.8)
    pp.create_sgen(net, buses[3], 8.0, sn_mva=9.0, name="Field", type="PV", profile="sun")
    pp.create_sgen(net, buses[3], 1.0, q_mvar=-0.2, name="Roofs", type="PV", profile="sun")
    pp.create_sgen(net, buses[2], 2.0, name="Turbine", type="WP", profile="breeze")
    pp.create_storage(net, buses[3], 0.5, 2.0, name="Battery", profile="sun")
    pp.create_shunt(net, buses[2], q_mvar=0.3, max_step=3, step=1, name="Reactor")
    if with_profiles:
        net["profiles"] = _profiles()
    return net


def _profiles():
    hour = TIMES.hour.to_numpy()
    sun = np.maximum(0, np.cos(np.pi * (hour - 12) / 14)) * np.repeat([0.4, 1.0, 0.6], 24)
    wave = np.sin(hour / 3)
    time = TIMES.strftime("%d.%m.%Y %H:%M")
    loads = {"homes_pload": 0.5 + 0.3 * wave, "homes_qload": 0.4 - 0.2 * wave, "works": 0.2 + hour / 40}
    return {
        "load": pd.DataFrame({"time": time, **loads}).round(6),
        "renewables": pd.DataFrame({"time": time, "sun": sun, "breeze": 0.4 + 0.41 * wave}).round(6),
        "storage": pd.DataFrame({"time": time, "sun": sun - 0.3}).round(6),
    }


def at_hour(net, hour):
    """A copy with the powers of that hour of the sunniest day."""
    net = copy.deepcopy(net)
    load, renewables, storage = (net.profiles[name].iloc[24 + hour] for name in ("load", "renewables", "storage"))
    net.load["p_mw"] *= [load.homes_pload, load.works, load.homes_pload]
    net.load["q_mvar"] *= [load.homes_qload, load.works, load.homes_qload]
    for power in ("p_mw", "q_mvar"):
        net.sgen[power] *= renewables[net.sgen.profile].to_numpy(float)
    net.storage["p_mw"] *= storage.sun
    return net


def voltages_pu(net):
    pp.runpp(net, tolerance_mva=1e-10, numba=False)
    return net.res_bus.vm_pu.to_numpy()
