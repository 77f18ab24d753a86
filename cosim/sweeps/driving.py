"""Handing a plan's missing runs to a cluster, a few at a time."""

from collections.abc import Callable, Iterator
from functools import partial
from typing import TYPE_CHECKING

from cosim.sweeps.journal import Journal
from cosim.sweeps.machines import check_profiles
from cosim.sweeps.plan import Plan, Planned
from cosim.sweeps.recipe import Carried, Recipe
from cosim.sweeps.work import Outcome, make_run

if TYPE_CHECKING:
    from cosim.sweeps.cluster import Cluster


def _make(run: Planned, start: Carried | None, with_files: bool, machine: str, recipe: Recipe) -> Outcome:
    outcome = make_run(recipe, run.point, start, with_files=with_files)
    if not outcome.reason:
        check_profiles(machine, outcome.profiles_digest, run.profiles_digest)
    return outcome


class Driver:
    """Runs that failed before are tried again. After a day that fails, a chain goes on from the last that did not."""

    def __init__(
        self, plan: Plan, journal: Journal, progress: Callable[[int, int], None] | None, *, with_files: bool
    ) -> None:
        self._with_files = with_files
        self._plan = plan
        self._journal = journal
        self._progress = progress
        self.wanted = sum(entry is None or bool(entry.reason) for _, entry in journal.entries())
        self.made = 0

    def drive(self, cluster: "Cluster") -> None:
        chains = self._plan.chains()
        self._report()
        while True:
            while cluster.has_room():
                chain = next(chains, None)
                if not chain:
                    break
                self._advance(cluster, iter(chain), None)
            if not cluster.is_busy:
                break
            cluster.wait()
        self.wanted = self.made  # A chain can find that it need not repeat its later days.
        self._report()

    def _advance(self, cluster: "Cluster", chain: Iterator[Planned], start: Carried | None) -> None:
        for run in chain:
            entry = self._journal.entry(run, start)
            if entry is None or entry.reason:
                keep = partial(self._keep, cluster, chain, run, start)
                cluster.submit(partial(_make, run, start, self._with_files), keep, lambda why: Outcome(reason=why))
                return
            start = entry.end

    def _keep(
        self, cluster: "Cluster", chain: Iterator[Planned], run: Planned, start: Carried | None, outcome: Outcome
    ) -> None:
        entry = self._journal.add(run, start, outcome)
        self.made += 1
        self._report()
        self._advance(cluster, chain, entry.end or start)

    def _report(self) -> None:
        if self._progress:
            self._progress(self.made, max(self.made, self.wanted))
