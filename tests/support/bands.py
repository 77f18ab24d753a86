"""Each bus's voltage limits from a run's stored inputs, without cosim's code."""

import numpy as np
import pandas as pd


def bands_pu(table, buses):
    """From `[voltage]` and `buses.csv` by label: the columns `lowest` and `highest`."""
    target_pu = table.get("target_pu", 1.0)
    lowest_pu = table.get("min_pu", target_pu - table["tolerance_pu"])
    highest_pu = table.get("max_pu", target_pu + table["tolerance_pu"])
    bands = pd.DataFrame({"lowest": lowest_pu, "highest": highest_pu}, index=buses.index)
    if table.get("own_limits"):
        bands.update(buses.rename(columns={"min_v_pu": "lowest", "max_v_pu": "highest"}))
    for level_kv, band in table.get("by_kv", {}).items():
        bands.loc[np.isclose(buses.base_kv, float(level_kv))] = band
    for bus, band in table.get("by_bus", {}).items():
        bands.loc[bus] = band
    return bands
