"""Local control, in which each device answers a voltage by itself."""
