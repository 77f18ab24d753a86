"""A balanced network in per unit: its circuit, what devices do to it, and its branch flows."""
