"""Working out the variables of an `.m` file."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from cosim.inputs.networks.matlab import matrices
from cosim.inputs.networks.matlab.matrices import BeyondTwoDimensions, Index, Matrix, Unworkable, matrix
from cosim.inputs.networks.matlab.syntax import Node, NotUnderstood, parse

# A few lines can ask for endless work. These stop it within seconds, and far above what converting units takes.
MAX_STEPS_IN_LOOPS = 1_000_000
MAX_CELLS_COMPUTED = 100_000_000

Path = tuple[str, ...]  # A variable's name, and then those of its fields.
Constants = Mapping[str, Mapping[str, int]]


@dataclass(frozen=True)
class Variable:
    value: Matrix | str | None  # None is a cell array, whose content nothing here needs.
    line: int | None = None
    row_lines: Sequence[int] = ()  # Where each row was written, while that is still known.
    is_beyond_two_dimensions: bool = False  # It is such an array, or was worked out from one, and has no value.


def evaluate(text: str, constants: Constants) -> tuple[list[str], dict[Path, Variable]]:
    """The names that the file returns, and its variables. Raises `NotUnderstood`.

    `constants` has the functions that only return named numbers, with those in their order.
    """
    outputs, statements = parse(text)
    evaluator = _Evaluator(constants)
    with np.errstate(all="ignore"):
        evaluator.run(statements)
    return outputs, evaluator.variables


def _cause(error: Exception) -> str:
    return str(error) if isinstance(error, Unworkable) else "the sizes or values in this statement do not fit together"


class _Evaluator:
    def __init__(self, constants: Constants) -> None:
        self.variables: dict[Path, Variable] = {}
        self._constants = constants
        self._structures: set[Path] = set()
        self._ends: list[int] = []  # What `end` means in each open bracket.
        self._loops = 0
        self._steps = 0
        self._cells = 0

    def run(self, statements: Sequence[Node]) -> bool:
        """False once the file has returned."""
        for statement in statements:
            try:
                if not self._execute(statement):
                    return False
            except RecursionError:
                raise NotUnderstood(statement.line, "this statement is too long") from None
            except (ValueError, OverflowError) as error:
                raise NotUnderstood(statement.line, _cause(error)) from None
        return True

    def _execute(self, statement: Node) -> bool:
        match statement.kind, statement.parts:
            case "assign", (target, source):
                try:
                    self._assign(target, source)
                except BeyondTwoDimensions:
                    name = target if target.kind == "name" else target.parts[0]
                    self._ends.clear()
                    self._set(name.parts, Variable(None, target.line, is_beyond_two_dimensions=True))
            case "unpack", (names, source):
                self._unpack(names, source)
            case "if", choices:
                for condition, block in choices:
                    flags = self._matrix(condition)
                    if flags.size and flags.all():
                        return self.run(block)
            case "for", (name, source, block):
                return self._loop(name, self._matrix(source).copy(), block)
            case "command", ("define_constants",):
                for numbers in self._constants.values():
                    self.variables |= {(name,): Variable(matrix(number)) for name, number in numbers.items()}
            case "command", ("clear" | "clear all" | "clearvars",):
                self.variables.clear()
        return statement.parts != ("return",)

    def _loop(self, name: str, values: Matrix, block: Sequence[Node]) -> bool:
        self._loops += 1
        for column in values.T:
            self._count(column)
            self._set((name,), Variable(column.reshape(-1, 1)))
            if not self.run(block):
                return False
        self._loops -= 1
        return True

    def _assign(self, target: Node, source: Node) -> None:
        if target.kind == "name":
            if source.kind == "name" and source.parts in self._structures:
                raise Unworkable("a whole structure cannot be copied")
            value = self._value(source)
            value = value.copy() if isinstance(value, np.ndarray) else value
            lines = [row.line for row in source.parts] if source.kind == "matrix" else []
            self._set(target.parts, Variable(value, target.line, lines))
            return
        if target.kind == "cell":
            self._value(source)
            self._set(target.parts[0].parts, Variable(None, target.line))
            return
        if target.kind != "index":
            raise Unworkable("the left side of this statement is not a variable")
        name, arguments = target.parts
        old = self.variables.get(name.parts, Variable(np.empty((0, 0)), target.line))
        if old.is_beyond_two_dimensions:
            raise BeyondTwoDimensions
        values = self._as_matrix(old.value)
        indices = self._indices(values, arguments)
        if source.kind == "matrix" and not source.parts:
            new = matrices.delete(values, indices)
        else:
            new = matrices.assign(values, indices, self._matrix(source))
        if new is not values:
            self._cells += new.size
        self._cells += sum(index is None for index in indices) * len(new)
        self._set(name.parts, replace(old, value=new, row_lines=old.row_lines if len(new) >= len(values) else ()))

    def _set(self, path: Path, variable: Variable) -> None:
        if path in self._structures:
            self.variables = {known: each for known, each in self.variables.items() if known[: len(path)] != path}
            self._structures.remove(path)
        self._structures.update(path[:length] for length in range(1, len(path)))
        self.variables[path] = variable

    def _unpack(self, names: Sequence[str], source: Node) -> None:
        called = source.parts[0] if source.kind == "index" else source
        function = ".".join(called.parts) if called.kind == "name" else ""
        if function in self._constants:
            numbers = list(self._constants[function].values())
        elif function == "size" and len(names) == 2:
            numbers = self._matrix(source).ravel().tolist()
        else:
            raise Unworkable(f"{function or 'this'} is not known as a function with several results")
        if len(names) > len(numbers):
            raise Unworkable(f"{function} has only {len(numbers)} results")
        for name, number in zip(names, numbers, strict=False):
            self._set((name,), Variable(matrix(number)))

    def _matrix(self, node: Node) -> Matrix:
        return self._as_matrix(self._value(node))

    def _as_matrix(self, value: Matrix | str | None) -> Matrix:
        if not isinstance(value, np.ndarray):
            raise Unworkable("text or a cell array stands where numbers are needed")
        return value

    def _value(self, node: Node) -> Matrix | str | None:
        try:
            value = self._compute(node)
        except BeyondTwoDimensions:
            raise  # It is no mistake until the array is used.
        except (ValueError, OverflowError) as error:
            raise NotUnderstood(node.line, _cause(error)) from None
        self._count(value)
        return value

    def _count(self, value: Any) -> None:
        if self._loops:
            self._steps += 1
        self._cells += getattr(value, "size", 1)
        if self._steps > MAX_STEPS_IN_LOOPS or self._cells > MAX_CELLS_COMPUTED:
            raise Unworkable("the file's arithmetic goes beyond the limit on work")

    def _compute(self, node: Node) -> Matrix | str | None:
        match node.kind, node.parts:
            case "number" | "numbers", numbers:
                return matrix(numbers)
            case "text", (text,):
                return str(text)
            case "name", path:
                return self._named(path)
            case "index", (name, arguments):
                return self._indexed(name.parts, arguments)
            case "unary", (symbol, operand):
                values = self._matrix(operand)
                return {"'": values.T, "+": values, "-": -1.0 * values}.get(symbol, values == 0)
            case "binary", (symbol, left, right):
                return matrices.combine(symbol, self._matrix(left), self._matrix(right))
            case "range", bounds:
                return matrices.steps([self._matrix(bound) for bound in bounds])
            case "row", cells:
                return matrices.side_by_side([self._matrix(cell) for cell in cells])
            case "matrix", rows:
                return self._stacked(rows)
            case "cells", rows:
                for row in rows:
                    if row.kind == "row":
                        for cell in row.parts:
                            self._value(cell)
                return None
        raise Unworkable("a cell array cannot be read" if node.kind == "cell" else "a colon stands outside an index")

    def _named(self, path: Path) -> Matrix | str | None:
        name = ".".join(path)
        if path in self.variables:
            if self.variables[path].is_beyond_two_dimensions:
                raise BeyondTwoDimensions
            return self.variables[path].value
        if name == "end" and self._ends:
            return matrix(self._ends[-1])
        if name in matrices.CONSTANTS:
            return matrix(matrices.CONSTANTS[name])
        raise Unworkable(f"{name[:60]} is neither a matrix that was set above nor a function that is known")

    def _indexed(self, path: Path, arguments: Sequence[Node]) -> Matrix:
        function = matrices.FUNCTIONS.get(".".join(path))
        if function and path not in self.variables:
            try:
                return matrix(function(*map(self._matrix, arguments)))
            except TypeError:
                raise Unworkable(f"{path[0]} is not known with {len(arguments)} arguments") from None
        values = self._as_matrix(self._named(path))
        return matrices.select(values, self._indices(values, arguments))

    def _indices(self, values: Matrix, arguments: Sequence[Node]) -> list[Index]:
        if len(arguments) > 2:
            raise BeyondTwoDimensions
        if not arguments:
            raise Unworkable("an index has one part or two")
        indices = []
        lengths = values.shape if len(arguments) == 2 else (values.size,)
        for argument, length in zip(arguments, lengths, strict=True):
            self._ends.append(length)
            indices.append(None if argument.kind == "all" else self._matrix(argument))
            self._ends.pop()
        return indices

    def _stacked(self, rows: Sequence[Node]) -> Matrix:
        evaluated = [(row.line, self._matrix(row)) for row in rows]
        parts = [(line, values) for line, values in evaluated if values.size]
        if not parts:
            return np.empty((0, 0))
        widths = [values.shape[1] for _, values in parts]
        usual = max(dict.fromkeys(widths), key=widths.count)
        for (line, _), width in zip(parts, widths, strict=True):
            if width != usual:
                raise NotUnderstood(line, f"this row has {width} cells, but others in its matrix have {usual}")
        matrices.check_size(sum(values.size for _, values in parts))
        return np.vstack([values for _, values in parts])
