"""Who audits the days of a sweep: a cluster, or this process where starting one would not pay."""

import importlib.util
import secrets
from collections.abc import Callable, Iterator, Mapping, Sequence
from functools import partial

from cosim.compiled import single_threaded
from cosim.errors import InputError, Mistake, Option, require_extra
from cosim.registry import PLUGINS
from cosim.runs.opening import read_run
from cosim.sweeps.day_audit import AuditedDay, Question, Row, audit_day
from cosim.sweeps.interrupts import uninterrupted
from cosim.sweeps.versions import result_versions

# A cluster takes some seconds to start, which a few small days do not win back.
MIN_DAYS_FOR_A_CLUSTER = 30

Keep = Callable[[int, AuditedDay], None]


def check_workers(workers: int | None, scheduler: str | None) -> None:
    if workers is not None and (scheduler or type(workers) is not int or workers < 1):
        fix = "Give 1 or more, and no --scheduler."
        raise InputError(Mistake(Option("workers"), "", "it sizes only a local cluster", fix))


def audited_days(
    question: Question,
    rows: Sequence[Row],
    progress: Callable[[int, int], None] | None,
    scheduler: str | None,
    workers: int | None,
) -> Iterator[AuditedDay]:
    """In the order of the rows, whoever was quickest."""
    days = dict[int, AuditedDay]()

    def keep(number: int, day: AuditedDay) -> None:
        days[number] = day
        if progress:
            progress(len(days), len(rows))

    if progress:
        progress(0, len(rows))
    runs = _read(question, rows, keep)
    has_several_workers = _is_worth_a_cluster(len(rows)) if workers is None else workers > 1
    if rows and (scheduler or has_several_workers):
        _on_a_cluster(question, runs, keep, scheduler, workers and min(workers, len(rows)))
    else:
        for number, row, files in runs:
            keep(number, audit_day(question, row, files))
    return (days[number] for number in range(len(rows)))


def _is_worth_a_cluster(days: int) -> bool:
    """A script's plug-ins travel only on request, since some cannot."""
    has_dask = importlib.util.find_spec("distributed") is not None
    return days >= MIN_DAYS_FOR_A_CLUSTER and has_dask and all(each.is_installed for each in PLUGINS.values())


def _read(question: Question, rows: Sequence[Row], keep: Keep) -> Iterator[tuple[int, Row, Mapping[str, bytes]]]:
    for number, row in enumerate(rows):
        try:
            files = read_run(question.place(row))
        except InputError as error:
            keep(number, AuditedDay.unreadable(row, error.mistakes[0].cause))
        else:
            yield number, row, files


def _on_a_cluster(
    question: Question,
    runs: Iterator[tuple[int, Row, Mapping[str, bytes]]],
    keep: Keep,
    scheduler: str | None,
    workers: int | None,
) -> None:
    require_extra("cluster", "An audit on several workers", "distributed")
    with uninterrupted():
        from cosim.sweeps.cluster import Work, open_cluster
        from cosim.sweeps.local_cluster import usable_cores

    name = f"cosim-audit-{secrets.token_hex(8)}"
    work = Work(name, result_versions(with_pymoo=False), list(PLUGINS.values()), question)
    with open_cluster(work, scheduler, workers or usable_cores()) as cluster:
        for number, row, files in runs:
            while not cluster.has_room():
                cluster.wait()
            cluster.submit(
                partial(_on_a_worker, row, files), partial(keep, number), partial(AuditedDay.unreadable, row)
            )
        while cluster.is_busy:
            cluster.wait()


def _on_a_worker(row: Row, files: Mapping[str, bytes], machine: str, question: Question) -> AuditedDay:
    with single_threaded():
        return audit_day(question, row, files)
