"""One day out of a year of minutes, against the time that pandas needs just to read the file."""

import tempfile
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd

import cosim
from benchmarks.timing import median_seconds

DAY = "2023-06-21"
SCENARIO = '[network]\nfile = "ieee33"\n[profiles]\nfile = "year.csv"\nscaling = {scaling}\n'
# For each spelling, that of the times and the arguments that pandas needs to write and read it.
SPELLINGS = {
    "ISO times, commas": ("%Y-%m-%d %H:%M:%S", {}),
    "d.m.Y, semicolons, decimal commas": ("%d.%m.%Y %H:%M", {"sep": ";", "decimal": ","}),
}


def main():
    times = pd.date_range("2023-01-01", periods=365 * 1440, freq="min")
    load = np.random.default_rng(0).uniform(0.2, 1.6, len(times)).round(4)
    print(f"One day out of a year of minutes ({len(times):,} rows)")
    with tempfile.TemporaryDirectory() as folder:
        file = Path(folder, "year.csv")
        scenario = Path(folder, "day.toml")
        for name, (time_format, dialect) in SPELLINGS.items():
            pd.DataFrame({"time": times.strftime(time_format), "load": load}).to_csv(file, index=False, **dialect)
            for scaling, divisor in (("1.0", 1.0), ('"peak"', load.max())):
                scenario.write_text(SCENARIO.format(scaling=scaling))
                day = cosim.load_scenario(scenario, date=DAY).profiles.load
                np.testing.assert_allclose(day, load[times.normalize() == DAY] / divisor)
                ours = partial(cosim.load_scenario, scenario, date=DAY)
                ours_s, pandas_s = median_seconds(
                    {"cosim": ours, "pandas": partial(pd.read_csv, file, **dialect)}
                ).values()
                label = f"{name}, scaling {scaling}"
                print(f"  {label:<52}{ours_s:6.2f} s, pandas.read_csv {pandas_s:.2f} s, ratio {ours_s / pandas_s:.2f}")
    print()


if __name__ == "__main__":
    main()
