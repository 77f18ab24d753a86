"""A hybrid AC/DC microgrid: its parts, its MILP, and the offers and dispatches that come from it."""
