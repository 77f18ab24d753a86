"""Sequential quadratic programming on weighted sums: the optimiser `milp` of a study."""
