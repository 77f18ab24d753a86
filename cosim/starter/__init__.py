"""A first scenario for a network, with its own devices or with examples that fit it."""
