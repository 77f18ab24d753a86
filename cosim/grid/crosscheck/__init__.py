"""The audit's own power flows, with other unknowns and equations than the run's."""
