"""The counterparts of Tables 5 to 7 of Qiao and Ma, beside their figures. It needs none of the extras.

The published figures are from F. Qiao and J. Ma, IEEE Access 8, 2020, doi:10.1109/ACCESS.2020.2965965.
"""

import numpy as np
import pandas as pd

import cosim
from cosim.settlement.game import Margins
from cosim.settlement.midpoint import midpoint_contributions

OPTIMISERS = ("moead", "hybrid")
ENTITIES = ["DNO", "MG1", "MG2", "MG3"]
TABLE_5 = pd.DataFrame.from_dict(
    {
        "DG1": (39.329, 0, 22.136, 3.327),
        "DG2": (40.703, 0, 41.061, 1.546),
        "DG3": (11.353, 0, 18.292, 1.437),
        "DG4": (7.998, 0, 10.039, 2.876),
        "MG1": (17.738, 2.209, 13.372, 3.379),
        "MG2": (15.429, 8.026, 3.937, 8.026),
        "MG3": (29.693, 0.188, 22.891, 0.273),
    },
    orient="index",
    columns=["MWh injected", "MWh absorbed", "Mvarh injected", "Mvarh absorbed"],
)
TABLE_6 = pd.DataFrame.from_dict(
    {
        1: (32.053, 2.376, 3.138, 14.139, 1.655, 10.745),
        2: (25.501, 2.512, 3.927, 11.738, 0.355, 6.970),
        3: (36.590, 3.097, 2.442, 17.472, 0.871, 12.707),
        4: (40.615, 1.854, 4.125, 13.230, 1.719, 19.687),
        5: (45.054, 4.385, 5.460, 11.592, 2.959, 20.658),
        6: (59.391, 4.912, 21.586, 6.273, 6.157, 20.463),
        7: (74.407, 5.897, 16.371, 22.518, 6.133, 23.488),
        8: (85.407, 8.813, 33.763, 18.225, 5.682, 18.923),
        9: (83.597, 6.564, 24.745, 23.842, 1.436, 27.010),
        10: (78.542, 9.278, 22.801, 17.555, 3.958, 24.950),
        11: (51.643, 5.639, 15.664, 7.711, 1.758, 20.871),
        12: (63.343, 5.268, 14.784, 14.815, 1.666, 26.810),
        13: (62.214, 4.856, 14.586, 18.071, 0.212, 24.489),
        14: (55.675, 4.697, 9.807, 15.420, 1.700, 24.052),
        15: (55.696, 6.571, 13.921, 14.027, 0.899, 20.278),
        16: (48.412, 4.269, 4.747, 14.715, 2.908, 21.773),
        17: (35.000, 3.151, 5.676, 6.623, 2.088, 17.462),
        18: (55.004, 4.659, 3.875, 24.008, 1.485, 20.977),
        19: (60.611, 5.798, 8.367, 22.859, 2.279, 21.308),
        20: (48.908, 3.053, 5.124, 9.831, 4.373, 26.526),
        21: (45.277, 2.766, 3.727, 12.078, 5.527, 21.179),
        22: (45.702, 3.152, 6.846, 12.241, 1.778, 21.685),
        23: (43.713, 2.121, 7.193, 7.356, 6.826, 20.217),
        24: (36.958, 2.620, 3.015, 11.809, 2.110, 17.403),
        "Sum": (1269.31, 108.31, 255.69, 348.15, 66.54, 490.63),
    },
    orient="index",
    columns=["VQ without control", "VQ with control", *ENTITIES],
)
TABLE_7_HOUR = 2
TABLE_7 = pd.DataFrame.from_dict(
    {
        "first": (5.001, 12.948, 0.213, 8.529, 26.691),
        "last": (2.194, 9.868, 0.162, 4.751, 16.975),
        "contribution": (3.927, 11.738, 0.355, 6.970, 22.989),
    },
    orient="index",
    columns=[*ENTITIES, "Sum"],
)

INTRODUCTION = """\
Tables 5 to 7 of Qiao and Ma (IEEE Access 8, 2020), beside the scenario ieee33-day with seed 0.
  paper   the published figure
  moead   the paper's method, with our own mutation and weight vectors, since it defines neither
  hybrid  cosim's default, which adds sequential linear programming

The profiles are RECONSTRUCTED, since the paper only plots them. Wind and solar are shapes that allow the daily
energies of Table 5. The load is fitted, hour by hour, to the VQ without control in Table 6, so that column agrees
by construction and proves nothing. The batteries' starting energy, the step of curtailment, the diesels' minimum
and the order among ties are assumed.

The figures with control DO NOT MATCH the paper's. docs/validation.md lists every departure from it."""


def daily_energies(run):
    setpoints = run.setpoints.set_index("device")
    energies = setpoints[["p_mw", "q_mvar"]] * run.summary["step_hours"]
    injected = energies.clip(lower=0).groupby("device").sum()
    absorbed = energies.clip(upper=0).abs().groupby("device").sum()
    columns = [injected.p_mw, absorbed.p_mw, injected.q_mvar, absorbed.q_mvar]
    return pd.concat(columns, axis="columns", keys=TABLE_5.columns).loc[TABLE_5.index]


def hourly_contributions(run):
    vq = run.intervals.set_index("interval")[["vq_base", "vq"]]
    contributions = run.ledger.pivot(index="interval", columns="entity", values="contribution")
    table = vq.join(contributions[ENTITIES]).set_axis(TABLE_6.columns, axis="columns")
    table.index += 1  # The paper counts its hours from 1.
    table.loc["Sum"] = table.sum()
    return table


def identification_terms(run):
    ledger = run.ledger[run.ledger.interval == TABLE_7_HOUR - 1].set_index("entity")
    table = ledger.loc[ENTITIES, TABLE_7.index].T
    return table.assign(Sum=table.sum(axis="columns"))


def print_beside(title, published, ours, columns):
    """`ours` holds a table for each optimiser."""
    sources = {"paper": published} | ours
    beside = pd.DataFrame({(column, name): table[column] for column in columns for name, table in sources.items()})
    print(f"\n{title}\n{beside.to_string(float_format='{:.3f}'.format)}")


def print_table_5(runs):
    ours = {name: daily_energies(run) for name, run in runs.items()}
    print_beside("Table 5. The day's energy of each generator and microgrid", TABLE_5, ours, TABLE_5.columns)
    print("The paper heads these sums of hourly powers MW and MVAr.")


def print_table_6(runs):
    ours = {name: hourly_contributions(run) for name, run in runs.items()}
    vq_columns = TABLE_6.columns.drop(ENTITIES)
    print_beside("Table 6. The voltage quality index (VQ) in each hour; lower is better", TABLE_6, ours, vq_columns)
    print_beside("Table 6, continued. Each entity's contribution, which is paid at $1", TABLE_6, ours, ENTITIES)
    print("The day's sums against the paper's:")
    for name, table in ours.items():
        gaps = table.loc["Sum"] / TABLE_6.loc["Sum"] - 1
        print(f"  {name:<8}" + ", ".join(f"{column} {gap:+.1%}" for column, gap in gaps.items()))


def print_table_7(runs):
    ours = {name: identification_terms(run) for name, run in runs.items()}
    title = f"Table 7. Each entity's gain in hour {TABLE_7_HOUR} as the first to act and as the last, and its share"
    print_beside(title, TABLE_7, ours, TABLE_7.columns)


def print_rule_on_published_terms():
    """The one comparison that depends on no reconstructed data."""
    first, last, published = TABLE_7[ENTITIES].to_numpy()
    total = np.array(TABLE_7.loc["contribution", "Sum"])
    corrected_last = np.where(np.array(ENTITIES) == "MG2", -last, last)
    print("\ncosim's midpoint rule on the paper's own first and last terms, which needs no reconstruction:")
    for label, terms in (("as printed", last), ("with MG2's last term negative", corrected_last)):
        shares = midpoint_contributions(Margins(first, terms, total))
        figures = "".join(f"{share:8.3f}" for share in shares)
        print(f"  {label:<30}{figures}   at most {np.abs(shares - published).max():.4f} from the paper's")
    print("So we take the sign of that term for a misprint.\n")


def main():
    print(INTRODUCTION, flush=True)
    runs = {name: cosim.run("ieee33-day", optimiser=name, seed=0) for name in OPTIMISERS}
    print_table_5(runs)
    print_table_6(runs)
    print_table_7(runs)
    print_rule_on_published_terms()


if __name__ == "__main__":
    main()
