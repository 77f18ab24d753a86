"""A worker's life: warm up, then answer one line of JSON with another until the server is gone."""

import gc
import json
import os
import queue
import sys
import threading
from contextlib import suppress
from typing import Any, BinaryIO

from cosim.processes import take_pipes

# Jobs give way to the server and its readers, so that pages and status requests stay quick.
RUNNER_NICENESS = 5


def main(role: str) -> None:
    from_server, replies = take_pipes()
    requests = queue.SimpleQueue[bytes]()
    threading.Thread(target=_listen, args=(from_server, requests), daemon=True).start()
    if role == "runner":
        with suppress(AttributeError, OSError):
            os.nice(RUNNER_NICENESS)

    def send(message: dict[str, Any]) -> None:
        replies.write(json.dumps(message, allow_nan=False, default=str) + "\n")

    gc.set_threshold(200_000)
    from cosim.service.work.tasks import answer, warm_up

    warm_up(role)
    gc.freeze()
    send({})
    while True:
        send(answer(**json.loads(requests.get()), progress=lambda done, total: send({"progress": [done, total]})))


def _listen(from_server: BinaryIO, requests: "queue.SimpleQueue[bytes]") -> None:
    """The pipe closes however the server ends, even by `kill -9`."""
    for line in from_server:
        requests.put(line)
    os._exit(0)


main(sys.argv[1])
