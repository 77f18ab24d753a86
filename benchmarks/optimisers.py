"""What each optimiser and decision rule reaches on the reference day."""

import cosim

CASES = [
    ("hybrid", "max-total", 0),
    ("hybrid", "no-loss", 0),
    ("hybrid", "fair", 0),
    ("milp", "max-total", 0),
    *(("moead", "max-total", seed) for seed in range(5)),
    ("moead", "no-loss", 0),
]


def main():
    print("The reference day: VQ, voltage range, payments, extra costs, and a microgrid's worst interval")
    for optimiser, decision, seed in CASES:
        run = cosim.run("ieee33-day", optimiser=optimiser, seed=seed, set={"control.decision": decision})
        summary = run.summary
        worst = run.ledger.query("entity != 'DNO'").net_gain.min()
        payments = ", ".join(f"{payment:.0f}" for payment in summary["payments"].values())
        costs = ", ".join(f"{cost:.1f}" for cost in summary["extra_costs"].values())
        voltages = f"{summary['v_min_pu']:.3f} to {summary['v_max_pu']:.3f}"
        case = f"{optimiser:<7}{decision:<10}seed {seed}"
        print(f"  {case}  {summary['vq']:6.2f}  {voltages}  {payments:<20}{costs:<23}{worst:5.2f}")


if __name__ == "__main__":
    main()
