"""Volt/var control: devices and payments as a search problem, and the ways to solve it."""
