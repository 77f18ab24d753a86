"""The engine of DSS-Extensions, which knows line geometries, transformer connections and every default."""

import re
from collections.abc import Iterator
from contextlib import suppress
from functools import cache
from typing import Any

import numpy as np
from dss import DSS, DSSException

from cosim.arrays import Complexes
from cosim.inputs.networks.opendss.syntax import Refusal
from cosim.inputs.networks.opendss.vocabulary import PASSED_CLASSES

WHOLE_MATRIX = 2
_PREAMBLE = re.compile(r"Error \d+ Reported From.*Error Description:|Probable Cause:.*", re.DOTALL)


class Engine:
    def __init__(self) -> None:
        # The script's own words never reach it. These only back that up.
        DSS.AllowEditor = False
        DSS.AllowDOScmd = False
        DSS.AllowForms = False
        DSS.AllowChangeDir = False
        self.circuit: Any = DSS.ActiveCircuit
        self.element: Any = self.circuit.ActiveCktElement  # Whichever is active.
        executive = DSS.Executive
        self.commands = [executive.Command(at + 1).lower() for at in range(executive.NumCommands)]
        self.options = [executive.Option(at + 1).lower() for at in range(executive.NumOptions)]
        self.classes = [name.lower() for name in DSS.Classes]

    def run(self, command: str) -> None:
        try:
            DSS.Text.Command = command
        except DSSException as error:
            raise _refusal(error, command) from None

    def build_admittances(self) -> None:
        """Of the circuit as it is now. The command BuildY leaves them as they were."""
        self.run("makebuslist")
        try:
            self.circuit.Solution.BuildYMatrix(WHOLE_MATRIX, True)
        except DSSException as error:
            raise _refusal(error) from None

    def properties(self, kind: str) -> list[str]:
        """In the engine's order, which positions and abbreviations go by."""
        return _properties(kind)

    def names(self, kind: str) -> list[str]:
        DSS.SetActiveClass(kind)
        return [f"{kind}.{name.lower()}" for name in DSS.ActiveClass.AllNames] if DSS.ActiveClass.Count else []

    def each(self, kind: str, *, also_disabled: bool = False) -> Iterator[str]:
        """Makes each element of a class the active one in turn."""
        for name in self.names(kind):
            self.activate(name)
            if also_disabled or self.element.Enabled:
                yield name

    def activate(self, name: str) -> None:
        self.circuit.SetActiveElement(name)

    def text(self, key: str) -> str:
        """A property of the active element."""
        return str(self.element.Properties(key).Val).lower()

    def number(self, key: str) -> float:
        return float(self.text(key))

    def numbers(self, key: str) -> list[float]:
        return _numbers_in(self.text(key))

    def numbers_of(self, name: str, key: str) -> list[float]:
        return _numbers_in(self.query(name, key))

    def is_set(self, key: str) -> bool:
        return self.text(key)[:1] in ("y", "t")

    def query(self, name: str, key: str) -> str:
        """A property of any object."""
        self.run(f'? "{name}.{key}"')
        return str(DSS.Text.Result).lower()

    def buses(self) -> list[str]:
        """Of the active element's terminals."""
        return [name.partition(".")[0].strip().lower() for name in self.element.BusNames]

    def nodes(self) -> list[list[int]]:
        """Likewise, for each of their conductors."""
        nodes: list[list[int]] = np.reshape(self.element.NodeOrder, (self.element.NumTerminals, -1)).tolist()
        return nodes

    def open_conductors(self) -> list[list[bool]]:
        """Likewise, whether each is open."""
        element = self.element
        conductors = range(1, element.NumConductors + 1)
        return [
            [element.IsOpen(terminal, at) for at in conductors]
            if element.IsOpen(terminal, 0)
            else [False] * len(conductors)
            for terminal in range(1, element.NumTerminals + 1)
        ]

    def admittances_s(self) -> Complexes:
        """The active element's primitive matrix, which the engine gives column by column."""
        values = np.array(self.element.Yprim).view(complex)
        size = round(len(values) ** 0.5)
        return values.reshape(size, size).T


def _numbers_in(text: str) -> list[float]:
    return [float(each) for each in re.findall(r"[^\s,\[\]()]+", text)]


def _refusal(error: DSSException, command: str = "") -> Refusal:
    words = " ".join(_PREAMBLE.sub("", str(error.args[-1])).replace(command, "").split()).rstrip(".")
    return Refusal(f"the OpenDSS engine says: {words[:300]}", "Correct this line.")


@cache
def _properties(kind: str) -> list[str]:
    assert kind in PASSED_CLASSES
    scratch = _scratch_engine()
    with suppress(DSSException):  # A control is made even if it has nothing to control.
        scratch.Text.Command = f"new {kind}.sample"
    scratch.SetActiveClass(kind)
    scratch.ActiveClass.Name = "sample"
    return [name.lower() for name in scratch.ActiveCircuit.ActiveDSSElement.AllPropertyNames]


@cache
def _scratch_engine() -> Any:
    scratch = DSS.NewContext()
    scratch.Text.Command = "new circuit.scratch"
    return scratch
