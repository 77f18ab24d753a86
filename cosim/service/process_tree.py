"""A worker's process with all that it started. In a venv on Windows, it is only a launcher, and its child works."""

from contextlib import suppress

import psutil

from cosim.service.settings import MB


class ProcessTree:
    """psutil knows a process by its id and its age, so a stranger that gets the same id later is never killed."""

    def __init__(self, pid: int) -> None:
        self._members: list[psutil.Process] = []
        with suppress(psutil.Error):
            self._members.append(psutil.Process(pid))

    def find_children(self) -> None:
        """This goes through all the machine's processes, which is too slow for every look at the memory."""
        found = list(self._members)
        for root in self._members[:1]:
            with suppress(psutil.Error):
                found += root.children(recursive=True)
        # Those that were known stay, since a child cannot be found again once its parent has ended.
        self._members = [member for member in dict.fromkeys(found) if member.is_running()]

    def memory_mb(self) -> float:
        total_bytes = 0
        for member in self._members:
            with suppress(psutil.Error):
                total_bytes += member.memory_info().rss
        return total_bytes / MB

    def kill(self) -> None:
        self.find_children()
        for member in self._members:
            with suppress(psutil.Error):
                member.kill()
