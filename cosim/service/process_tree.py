"""A worker's process with all that it started. In a venv on Windows, it is only a launcher, and its child works."""

from contextlib import suppress

import psutil

from cosim.service.settings import MB

# Of a process that is just starting or ending. On Windows, psutil does not put every such error in its own terms.
OUT_OF_REACH = (psutil.Error, OSError)


class ProcessTree:
    """psutil knows a process by its id and its age, so a stranger that gets the same id later is never killed."""

    def __init__(self, pid: int) -> None:
        self._members: list[psutil.Process] = []
        with suppress(*OUT_OF_REACH):
            self._members.append(psutil.Process(pid))

    def find_children(self) -> None:
        """This goes through all the machine's processes, which is too slow for every look at the memory."""
        found = list(self._members)
        for root in self._members[:1]:
            with suppress(*OUT_OF_REACH):
                found += root.children(recursive=True)
        # Those that were known stay, since a child cannot be found again once its parent has ended.
        with suppress(*OUT_OF_REACH):
            found = [member for member in found if member.is_running()]
        self._members = list(dict.fromkeys(found))

    def memory_mb(self) -> float:
        total_bytes = 0
        for member in self._members:
            with suppress(*OUT_OF_REACH):
                total_bytes += member.memory_info().rss
        return total_bytes / MB

    def kill(self) -> None:
        self.find_children()
        for member in self._members:
            with suppress(*OUT_OF_REACH):
                member.kill()
