"""The report of a day with 99 microgrids, against that of the same day with 3. Each from start to exit."""

import statistics
import tempfile

import cosim
from benchmarks.day import timed_command
from cosim.inputs.document import read_document

ROUNDS = 3


def microgrids(count):
    """The reference day's three, in turn along the feeder, and together as large as those."""
    models = scaled(read_document("ieee33-day").data["microgrid"], 3 / count)
    return [models[at % 3] | {"name": f"MG{at + 1}", "bus": 2 + at * 32 // count} for at in range(count)]


def scaled(value, factor, key=""):
    if isinstance(value, dict):
        return {key: scaled(each, factor, key) for key, each in value.items()}
    if isinstance(value, list):
        return [scaled(each, factor) for each in value]
    return value * factor if key.endswith(("_mw", "_mwh", "_mva", "_mvar")) and "_per_" not in key else value


def main():
    times_s = {}
    with tempfile.TemporaryDirectory() as folder:
        for count in (3, 99):
            changes = {"microgrid": microgrids(count), "control.population": 10, "control.generations": 2}
            cosim.run("ieee33-day", optimiser="moead", set=changes, out=f"{folder}/{count}")
            times_s[count] = statistics.median(timed_command(folder, "report", str(count))[0] for _ in range(ROUNDS))
    print(f"A report: {times_s[3]:.1f} s with 3 microgrids, {times_s[99]:.1f} s with 99")
    print(f"  {times_s[99] / times_s[3]:.1f} x the time\n")


if __name__ == "__main__":
    main()
