"""The planned day against the default one, each from start to exit."""

import statistics

from benchmarks.day import ROUNDS, run_day

PLANNED = ("--set", "control.horizon=day")
BUDGETS = ("--set", "control.max_tap_steps=3", "--set", "control.max_capacitor_steps=2")
CASES = {"default": (), "planned": PLANNED, "budgets": BUDGETS, "planned, with budgets": (*PLANNED, *BUDGETS)}


def main():
    rounds = [{name: run_day(*options) for name, options in CASES.items()} for _ in range(ROUNDS)]
    times_s = {name: statistics.median(each[name][0] for each in rounds) for name in CASES}
    print("The reference day, looking ahead")
    for name, (_, summary) in rounds[0].items():
        figures = f"VQ {summary['vq']:.2f}, steps {summary['switching_steps']}, outside {summary['bus_hours_outside']}"
        print(f"  {name:<24}{times_s[name]:6.2f} s  {times_s[name] / times_s['default']:.2f} x  {figures}")
    print()


if __name__ == "__main__":
    main()
