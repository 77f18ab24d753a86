"""Timing rivals in turns, so that a busy spell of the machine slows them alike."""

import statistics
import time

ROUNDS = 7


def median_seconds(jobs):
    """The median time of each of these functions, by name."""
    times = {name: [] for name in jobs}
    for _ in range(ROUNDS):
        for name, job in jobs.items():
            started = time.perf_counter()
            job()
            times[name].append(time.perf_counter() - started)
    return {name: statistics.median(seconds) for name, seconds in times.items()}
