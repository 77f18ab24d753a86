"""The run folder: its tables, its summary, and how it is written and opened."""
