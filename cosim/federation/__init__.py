"""Microgrids in other processes. HELICS carries the messages, and the DNO's own clock stays the master of time."""
