"""The one way in which the service says no."""

import re
from collections.abc import Iterable, Mapping
from typing import Any

from pydantic import BaseModel, Field

from cosim.errors import MAX_MISTAKES_SHOWN, InputError, Mistake

# What the command line's messages call a request's fields, and the keys of a profile's table.
OPTIONS = (
    *("set", "seeds", "seed", "optimiser", "profile", "network", "date-order", "date", "step", "days", "day"),
    *("control", "interval", "digest", "column", "sheet", "where", "time-column", "zone", "stamps", "unit"),
    *("decimal", "separator", "encoding", "fill"),
)
_OPTION = re.compile(rf"(?<![\w'-])--({'|'.join(OPTIONS)})(?![\w-])")
_ONLY_FOR_COMMANDS = re.compile(r" with --set(?=\.)|, or use --profile FILE")


class Fault(BaseModel):
    """One thing that is wrong with a request."""

    field: str = Field(description="The request's field, such as `seed` or `set.capacitor.CB1.bus`.")
    file: str = Field(default="", description="The file that holds the mistake, if it is in one.")
    place: str = Field(default="", description="The line, column or key in that file.")
    key: list[str | int] = Field(default=[], description="The path to the key in the scenario's document.")
    cause: str
    fix: str

    def __str__(self) -> str:
        return str(Mistake(self.file or self.field, self.place, self.cause, self.fix)).strip()


class Refusal(BaseModel):
    """Why a request was refused, or a job failed."""

    detail: str
    errors: list[Fault] = []


class Problem(Exception):
    def __init__(self, status: int, detail: str, errors: Iterable[Fault] = ()) -> None:
        super().__init__(detail)
        self.status = status
        self.refusal = Refusal(detail=detail, errors=list(errors))

    @classmethod
    def in_field(cls, status: int, field: str, cause: str, fix: str) -> "Problem":
        fault = Fault(field=field, cause=cause, fix=fix)
        return cls(status, str(fault), [fault])

    @classmethod
    def of_faults(cls, faults: list[Fault]) -> "Problem":
        detail = str(faults[0]) if len(faults) == 1 else f"There are {len(faults)} mistakes. The first: {faults[0]}"
        return cls(422, detail, faults[:MAX_MISTAKES_SHOWN])

    @classmethod
    def of_input(cls, error: InputError, field: str) -> "Problem":
        """`field` is the one that brought the files."""
        return cls.of_faults([_fault(mistake, field) for mistake in error.mistakes])

    @classmethod
    def of_disk(cls, error: BaseException | None) -> "Problem":
        cause = getattr(error, "strerror", None) or error
        return cls(507, f"The server cannot write its data ({cause}). Delete old runs or uploads, and try again.")

    @classmethod
    def of_validation(cls, errors: Iterable[Mapping[str, Any]]) -> "Problem":
        """From Pydantic's, whose places may start with the part of the request."""
        faults = []
        for error in errors:
            first, *rest = error["loc"] or ["body"]
            in_part = rest and first in ("body", "query", "path", "header")
            field = (
                "body" if error["type"] == "json_invalid" else ".".join(map(str, rest if in_part else [first, *rest]))
            )
            cause = error["msg"].removeprefix("Value error, ")
            fix = "Leave it out, or put it under set." if error["type"] == "extra_forbidden" else ""
            faults.append(Fault(field=printable(field), cause=cause[0].lower() + printable(cause[1:]), fix=fix))
        return cls.of_faults(faults)


def without_options(text: str) -> str:
    return _OPTION.sub(lambda match: match[1].replace("-", "_"), _ONLY_FOR_COMMANDS.sub("", text))


def printable(text: str) -> str:
    return text.encode(errors="replace").decode()


def _fault(mistake: Mistake, field: str) -> Fault:
    file = mistake.file
    place = mistake.place
    if file.removeprefix("--") in OPTIONS and (file.startswith("--") or file == "network"):
        field = f"set.{place}" if file == "--set" and place else file.removeprefix("--").replace("-", "_")
        file = place = ""
    cause = mistake.cause
    fix = without_options(mistake.fix)
    return Fault(field=field, file=file, place=place, key=list(mistake.key), cause=cause, fix=fix)
