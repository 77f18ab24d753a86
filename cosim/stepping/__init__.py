"""A day with a user's own controller in the loop."""
