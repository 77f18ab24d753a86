"""The process that holds a local cluster: the scheduler, with the workers as its children."""

import asyncio
import json
import logging
import multiprocessing
import os
import shutil
import sys
import tempfile
from typing import Any, TextIO

import dask
import distributed

from cosim.processes import take_pipes

SETTINGS = {
    "distributed.worker.profile.enabled": False,
    # By default freed memory goes back to the system at once. Fetching it for each batch adds half to a run's time.
    "distributed.nanny.pre-spawn-environ.MALLOC_TRIM_THRESHOLD_": None,
}


async def main(workers: int) -> None:
    """Ends once the client's pipe closes, as it does even on `kill -9`."""
    from_client, to_client = take_pipes()
    scratch = tempfile.mkdtemp(prefix="cosim-")
    dask.config.set(SETTINGS, temporary_directory=scratch)
    starting = asyncio.create_task(_start(workers, to_client))
    try:
        await asyncio.to_thread(from_client.read)
        # Dask's own way of closing waits for the runs. Nothing is awaited from here on, so it replaces no worker.
        starting.cancel()
        children = multiprocessing.active_children()
        for child in children:
            child.kill()
        for child in children:
            child.join()
    finally:
        shutil.rmtree(scratch, ignore_errors=True)
        os._exit(0)


async def _start(workers: int, to_client: TextIO) -> None:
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
    asyncio.run(main(int(sys.argv[1])))
