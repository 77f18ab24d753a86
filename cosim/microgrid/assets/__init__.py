"""The kinds of asset in a microgrid, one to a file."""
