"""The one way in which the service says no."""

from collections.abc import Iterable, Mapping
from typing import Any

from pydantic import BaseModel, Field

from cosim.errors import MAX_MISTAKES_SHOWN, InputError, Mistake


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

    def faults_or_raise(self) -> list[Fault]:
        """What a form can show. Other trouble, such as a full disk, is not the form's."""
        if not self.refusal.errors:
            raise self
        return self.refusal.errors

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


def printable(text: str) -> str:
    return text.encode(errors="replace").decode()


def _fault(mistake: Mistake, field: str) -> Fault:
    key = list(mistake.key)
    if mistake.option is None:
        return Fault(field=field, file=mistake.file, place=mistake.place, key=key, cause=mistake.cause, fix=mistake.fix)
    field = f"set.{mistake.place}" if mistake.option == "set" and mistake.place else mistake.option
    return Fault(field=field, key=key, cause=mistake.cause, fix=mistake.fix)
