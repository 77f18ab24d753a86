"""Sequential linear programming, with a MILP for the steps: the optimiser `milp` of a day."""
