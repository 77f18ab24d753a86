"""Where a scenario was written, so that a mistake that shows only later can still name its place."""

from typing import Protocol

from cosim.errors import Mistake

Key = tuple[str | int, ...]


class Origin(Protocol):
    @property
    def file(self) -> str: ...

    def mistake(self, key: Key, cause: str, fix: str) -> Mistake: ...
