"""The audit of the default day against the run that it checks, and what the report adds. Each from start to exit."""

import statistics
import tempfile

from benchmarks.day import ROUNDS, timed_command

COMMANDS = (
    ("run", "ieee33-day", "--json", "--out", "run", "--force"),
    ("audit", "run"),
    ("report", "run"),
)


def main():
    with tempfile.TemporaryDirectory() as folder:
        rounds = [[timed_command(folder, *command)[0] for command in COMMANDS] for _ in range(ROUNDS)]
    run_s, audit_s, report_s = map(statistics.median, zip(*rounds, strict=True))
    print("The default day's run, audit and report")
    for label, seconds in {"cosim run --json": run_s, "cosim audit": audit_s, "cosim report": report_s}.items():
        print(f"  {label:<38}{seconds:8.2f} s")
    print(f"  the audit takes {audit_s / run_s:.2f} of the run's time\n")


if __name__ == "__main__":
    main()
