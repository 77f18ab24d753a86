"""Multiobjective search. Every objective is minimised, and nothing here knows of electricity."""
