"""Every benchmark, or those that are named: `python -m benchmarks flow day`."""

import importlib
import sys

NAMES = (
    *("flow", "meshed", "day", "glued", "shares", "scaling", "district", "start", "profile", "audit", "microgrid"),
    *("optimisers", "study", "acdc", "plan", "least_cost", "own_grid", "lies", "service", "sweep", "rough_days"),
    *("three_phase", "sites", "pypsa_sites", "stepping", "paper", "report"),
)

if unknown := set(sys.argv[1:]) - set(NAMES):
    sys.exit(f"There is no benchmark {min(unknown)}. Choose from: {', '.join(NAMES)}.")
for name in sys.argv[1:] or NAMES:
    importlib.import_module(f"benchmarks.{name}").main()
    sys.stdout.flush()
