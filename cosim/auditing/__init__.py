"""Checking a run from its folder alone: the day is played again from its orders, with another solver."""
