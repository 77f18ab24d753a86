"""The day with 514 buses and 30 microgrids, and its audit, against the reference day in the same run."""

import json
import tempfile

from benchmarks.day import peak_mb, run_day, timed_command


def main():
    run_day()  # Fills the cache of compiled code.
    reference_s, _ = run_day()
    with tempfile.TemporaryDirectory() as folder:
        day_s, output = timed_command(folder, "run", "district-day", "--json", "--out", "day")
        audit_s, _ = timed_command(folder, "audit", "day")
    summary = json.loads(output)
    print(f"The district: {summary['power_flows']:,} flows, VQ {summary['vq_base']:,.0f} to {summary['vq']:,.0f}")
    print(f"  {'cosim run district-day':<38}{day_s:8.2f} s\n  {'its audit':<38}{audit_s:8.2f} s")
    print(f"  {'cosim run ieee33-day':<38}{reference_s:8.2f} s")
    print(f"  {day_s / reference_s:.1f} x as long, for 15.6 x the buses; at most {peak_mb('district-day'):.0f} MB\n")


if __name__ == "__main__":
    main()
