"""Writes the bundled profile `simbench-2016` from the `simbench` package, which must be installed for this."""

from importlib.metadata import distribution
from pathlib import Path

import pandas as pd

DATA = "simbench/networks/1-complete_data-mixed-all-0-sw"
COLUMNS = {"load": ("LoadProfile", "mv_semiurb_pload"), "solar": ("RESProfile", "PV3"), "wind": ("RESProfile", "WP4")}
# The day of the year's peak load, two in summer, and the two on which the clocks change.
DAYS = ("2016-01-27", "2016-03-27", "2016-06-22", "2016-06-23", "2016-10-30")

CREDIT = """\
# Five days from the SimBench database: its profiles mv_semiurb_pload, PV3 and WP4, with any negative value as 0.
# Copyright University of Kassel, TU Dortmund, RWTH Aachen University and Fraunhofer IEE.
# Under the Open Database License 1.0 (opendatacommons.org/licenses/odbl/1.0/)
# and the Database Contents License 1.0 (opendatacommons.org/licenses/dbcl/1.0/).
"""


def year():
    """All of 2016, in quarter hours of local time."""
    folder = Path(distribution("simbench").locate_file(DATA))
    table = pd.DataFrame()
    for name, (file, column) in COLUMNS.items():
        read = pd.read_csv(folder / f"{file}.csv", sep=";", usecols=["time", column])
        table["time"] = pd.to_datetime(read.time, dayfirst=True)
        table[name] = read[column].clip(lower=0).round(6)
    return table


def as_csv(table):
    return table.to_csv(index=False, date_format="%F %H:%M", lineterminator="\n")


def main():
    table = year()
    days = as_csv(table[table.time.dt.strftime("%F").isin(DAYS)])
    (Path(__file__).parents[1] / "profiles/simbench-2016.csv").write_bytes((CREDIT + days).encode())


if __name__ == "__main__":
    main()
