"""`network.generation_scale` against the same scenario scaled by hand."""

import pandas as pd
import pytest

import cosim
from tests.support.builders import write, write_profile

BRANCHES = "from_bus,to_bus,r_ohm,x_ohm\n1,2,1,2\n2,3,1,1\n3,4,1,1\n"


def scenario(size, scale):
    """The store, the loads and the microgrid are the same at any size."""
    folder = f"net-{size}"
    buses = "bus,base_kv,load_mw,load_mvar,source_v_pu,generation_mw,generation_mvar\n1,10,0,0,1.0,,\n"
    write(
        f"{folder}/buses.csv",
        f"{buses}2,10,1,0,,{0.25 * size},{0.0625 * size}\n3,10,0.5,0,,{0.125 * size},\n4,10,0,0,,,\n",
    )
    write(f"{folder}/branches.csv", BRANCHES)
    injections = f"name,kind,bus,p_mw,profile\nRoof,generation,4,{0.125 * size},sun\nStore,storage,4,0.25,load\n"
    write(f"{folder}/injections.csv", injections)
    sized = {"rating_mva": 0.5 * size, "peak_mw": 0.375 * size, "base_mvar": 0.0625 * size}
    return {
        "network": {"file": folder, "generation_scale": scale},
        "profiles": {"file": write_profile(load=[1.0, 0.25], sun=[0.5, 1.0])},
        "costs": {"loss_per_mwh": 100, "curtailment_per_mwh": 80},
        "control": {"objective": "cost", "optimiser": "milp"},
        "generator": [
            {"name": "PV", "bus": 4, "rating_mva": 0.5 * size, "profile": "sun"},
            {"name": "Wind", "bus": 3, "profile": "sun", **sized},
        ],
        "fixed_generator": [{"name": "CHP", "bus": 2, "p_mw": 0.125 * size, "q_mvar": 0.0625 * size}],
        "power_setpoint": [{"name": "Hydro", "bus": 3, "min_mw": 0.0625 * size, "max_mw": 0.25 * size}],
        "microgrid": [
            {"name": "Farm", "bus": 2, "transformer_mva": 1, "ac": {"renewable": {"rating_mw": 0.25, "profile": "sun"}}}
        ],
    }


@pytest.mark.parametrize("control", ["off", "local", "vvc"])
@pytest.mark.parametrize("scale", [0, 4])
def test_a_scaled_day_is_the_day_scaled_by_hand(control, scale):
    scaled = cosim.run(scenario(1, scale), control=control, out="scaled")
    by_hand = cosim.run(scenario(scale, 1), control=control)
    for table in ("voltages", "setpoints", "ledger"):
        pd.testing.assert_frame_equal(getattr(scaled, table), getattr(by_hand, table), rtol=0, atol=1e-7)
    assert (scaled.summary["base_v_max_pu"] > 1.05) == bool(scale)

    assert cosim.audit("scaled").ok
    again = cosim.run("scaled/inputs/scenario.toml", control=control)
    pd.testing.assert_frame_equal(again.voltages, scaled.voltages, check_exact=True)
