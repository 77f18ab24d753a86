"""The process that holds a local cluster: the scheduler, with the workers as its children."""

import asyncio
import json
import logging
import multiprocessing
import os
import shutil
import sys
import tempfile
import threading
import time
from typing import Any, BinaryIO, TextIO

import dask
import distributed
from distributed.config import get_loop_factory

from cosim.processes import take_pipes

PATIENCE_S = 2
SETTINGS = {
    "distributed.worker.profile.enabled": False,
    # By default freed memory goes back to the system at once. Fetching it for each batch adds half to a run's time.
    "distributed.nanny.pre-spawn-environ.MALLOC_TRIM_THRESHOLD_": None,
}


def main(workers: int) -> None:
    from_client, to_client = take_pipes()
    scratch = tempfile.mkdtemp(prefix="cosim-")
    dask.config.set(SETTINGS, temporary_directory=scratch)
    with asyncio.Runner(loop_factory=get_loop_factory()) as runner:
        loop = runner.get_loop()
        threading.Thread(target=_end_with_client, args=(from_client, loop, scratch), daemon=True).start()
        runner.run(_serve(workers, to_client))
        loop.run_forever()


def _end_with_client(from_client: BinaryIO, loop: asyncio.AbstractEventLoop, scratch: str) -> None:
    """The pipe closes however the client ends, even by `kill -9`."""
    from_client.read()
    loop.call_soon_threadsafe(_end, scratch)  # While this holds up Dask's loop, no worker is replaced.
    time.sleep(PATIENCE_S)
    _end(scratch)


def _end(scratch: str) -> None:
    """Dask's own way of closing would wait for the runs."""
    try:
        children = multiprocessing.active_children()
        for child in children:
            child.kill()
        for child in children:
            child.join(PATIENCE_S)
    finally:
        shutil.rmtree(scratch, ignore_errors=True)
        os._exit(0)


async def _serve(workers: int, to_client: TextIO) -> None:
    """The one reply is the scheduler's address, or why there is none."""
    try:
        async with _cluster(workers) as cluster:
            print(json.dumps({"address": cluster.scheduler_address}), file=to_client)
            await cluster.scheduler.finished()
    except Exception as error:
        print(json.dumps({"error": str(error)}), file=to_client)


def _cluster(workers: int) -> Any:
    """Processes of one thread each, since a run holds Python's lock for much of its time."""
    return distributed.LocalCluster(
        asynchronous=True,
        n_workers=workers,
        threads_per_worker=1,
        host="127.0.0.1",
        silence_logs=logging.CRITICAL,
        memory_limit=None,
        # Each process serves HTTP even without a dashboard, and an older Dask's workers do so on every address.
        dashboard_address="127.0.0.1:0",
        worker_dashboard_address="127.0.0.1:0",
        scheduler_kwargs={"dashboard": False},
    )


if __name__ == "__main__":  # Each worker imports this module again.
    main(int(sys.argv[1]))
