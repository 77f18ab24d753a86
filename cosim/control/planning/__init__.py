"""The DNO's plan for the rest of a day."""
