"""DC grids for the tests, as keys to set on a scenario."""

import tomllib

from cosim.inputs.bundled import bundled

STAGG = tomllib.loads(bundled("scenario")["stagg5-acdc"].read_text())
SETTINGS = ("name", "bus", "dc_bus", "base_p_mw", "base_q_mvar")
STAGG_STATION = {key: value for key, value in STAGG["converter"][0].items() if key not in SETTINGS}


def station(number, bus, **keys):
    return {"name": f"VSC{number}", "bus": bus, "dc_bus": f"DC{number}", **STAGG_STATION, **keys}


def link(start=22, end=33, **far_keys):
    """For the 33-bus feeder: 1.5 MVA at each end of 1.5 ohms. The first station holds the voltage."""
    small = {"rating_mva": 1.5, "owner": "Link"}
    return {
        "dc_bus": [{"name": f"DC{number}", "base_kv": 10.0} for number in (1, 2)],
        "dc_line": [{"from_bus": "DC1", "to_bus": "DC2", "r_ohm": 1.5, "rating_a": 100.0}],
        "converter": [station(1, start, dc_control="voltage", **small), station(2, end, **small | far_keys)],
    }
