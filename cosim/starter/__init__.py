"""A first scenario for a network, with example devices that fit it."""
