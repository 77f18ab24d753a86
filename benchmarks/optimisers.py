"""What each optimiser reaches on the reference day."""

import cosim

CASES = [("hybrid", 0), ("milp", 0), *(("moead", seed) for seed in range(5))]


def main():
    print("The reference day: VQ, voltage range, payments and costs")
    for optimiser, seed in CASES:
        summary = cosim.run("ieee33-day", optimiser=optimiser, seed=seed).summary
        payments = ", ".join(f"{payment:.0f}" for payment in summary["payments"].values())
        costs = ", ".join(f"{cost:.1f}" for cost in summary["costs"].values())
        voltages = f"{summary['v_min_pu']:.3f} to {summary['v_max_pu']:.3f}"
        print(f"  {optimiser:<7} seed {seed}  {summary['vq']:6.2f}  {voltages}  {payments:<20}{costs}")


if __name__ == "__main__":
    main()
