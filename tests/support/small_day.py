"""Four hours on two buses, with one of most things. It runs in a fraction of a second."""

import math

from tests.support.builders import two_bus_scenario

NETWORK = """
[control]
optimiser = "milp"
[[tap_changer]]
name = "OLTC"
bus = 1
v_min_pu = 0.96
v_max_pu = 1.04
positions = 9
[[capacitor]]
name = "CB"
bus = 2
steps = 2
step_mvar = 0.25
[[generator]]
name = "PV"
bus = 2
rating_mva = 1.0
profile = "sun"
owner = "Farm"
"""
CONNECTION = """
[[microgrid]]
name = "{name}"
bus = 2
transformer_mva = 0.5
"""
ASSETS = """ac.load = { peak_mw = 0.2, profile = "own" }
ac.diesel = { max_mw = 0.3, min_mw = 0.1, cost_per_mwh = 60 }
ac.battery = { max_mwh = 0.4, start_mwh = 0.2, power_mw = 0.05, efficiency = 0.95, cost_per_mwh = 10 }
tariff = { buy_per_mwh = 40, sell_per_mwh = 20 }
"""
PROFILES = {"load": [2.0, 4.0, 5.0, 3.0], "sun": [0.0, 0.8, 0.6, 0.1], "own": [0.5, 1.0, 0.9, 0.25]}

PLANNED = {"control.horizon": "day", "control.max_tap_steps": 5}
PRICED = {
    "costs": {"loss_per_mwh": 100, "curtailment_per_mwh": 80, "reactive_per_mvarh": 1, "violation_per_hour": 500},
    "control.objective": "cost",
    "control.tap_step_cost": 0.5,
    "reward.allocation": "as-offered",
}
ROUGH = {
    "forecast.error": 0.1,
    "fault": [
        {"kind": "partial", "device": "M", "start": "01:00", "duration": "1h", "share": 0.5},
        {"kind": "stuck", "device": "CB", "start": "01:00", "duration": "2h"},
        {"kind": "silent", "device": "M", "start": "02:00", "duration": "1h"},
    ],
}


def small_day(names=("M",), assets=ASSETS):
    microgrids = "".join(CONNECTION.format(name=name) + assets for name in names)
    return two_bus_scenario(NETWORK + microgrids, **PROFILES)


def voltage_by_hand(source_pu, net_load_mw, net_load_mvar):
    """The quadratic for two buses, with 0.01 + 0.02j p.u. on 1 MVA."""
    half = source_pu**2 / 2 - 0.01 * net_load_mw - 0.02 * net_load_mvar
    return math.sqrt(half + math.sqrt(half**2 - 5e-4 * (net_load_mw**2 + net_load_mvar**2)))
