"""OpenDSS scripts. The engine builds their circuit in a process of its own, and never sees their text."""
