"""A scenario that has passed every check. It knows nothing of files."""
