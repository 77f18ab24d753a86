"""The kinds of device that the DNO can set, each in a file of its own."""
