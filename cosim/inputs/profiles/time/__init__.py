"""From the times in a profile file to instants."""
