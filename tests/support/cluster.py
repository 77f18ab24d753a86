"""A Dask scheduler and its workers as processes on loopback, each in a folder of its own."""

import json
import subprocess
import sys
from pathlib import Path

import distributed

from tests.support.service import PATIENCE_S, until

LOOPBACK = ("--host", "127.0.0.1", "--dashboard-address", "127.0.0.1:0", "--no-dashboard")


class Cluster:
    def __init__(self, folder, workers):
        self._folder = Path(folder)
        self._processes = []
        file = self._folder / "scheduler.json"
        self.scheduler = self._start("scheduler", "--port", "0", "--scheduler-file", file)
        self.address = until(lambda: file.exists() and file.read_text().endswith("}") and json.loads(file.read_text()))[
            "address"
        ]
        self.client = distributed.Client(self.address, set_as_default=False)
        self.workers = [self.add_worker() for _ in range(workers)]
        self.wait_for(workers)

    def add_worker(self, *options):
        return self._start("worker", self.address, "--nthreads", "1", "--no-nanny", *options)

    def wait_for(self, workers):
        until(lambda: len(self.client.nthreads()) == workers)

    def __enter__(self):
        return self

    def __exit__(self, *_):
        self.client.close()
        for process in self._processes:
            process.kill()
            process.wait(PATIENCE_S)

    def _start(self, *arguments):
        (own := self._folder / str(len(self._processes))).mkdir(parents=True)
        command = [sys.executable, "-m", "dask", *arguments, *LOOPBACK]
        self._processes.append(subprocess.Popen(command, cwd=own, stderr=subprocess.DEVNULL))
        return self._processes[-1]
