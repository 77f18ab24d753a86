"""MATLAB's arithmetic and indexing, on two-dimensional NumPy arrays. What cannot be done raises Unworkable."""

import math
from collections.abc import Callable, Sequence
from functools import partial
from typing import Any

import numpy as np
from numpy.typing import NDArray

Matrix = NDArray[Any]  # Of floats, or of flags that can select rows.
Index = Matrix | None  # None is a colon.

MAX_CELLS = 10_000_000

CONSTANTS = {"pi": math.pi, "Inf": math.inf, "inf": math.inf, "NaN": math.nan, "nan": math.nan, "eps": 2.0**-52}
CONSTANTS |= {"true": True, "false": False}
OPERATORS: dict[str, Callable[[Matrix, Matrix], Any]] = {
    **{"+": np.add, "-": np.subtract, ".*": np.multiply, "./": np.divide, ".^": np.power},
    **{"==": np.equal, "~=": np.not_equal, "!=": np.not_equal},
    **{"<": np.less, "<=": np.less_equal, ">": np.greater, ">=": np.greater_equal},
    **{"&": np.logical_and, "&&": np.logical_and, "|": np.logical_or, "||": np.logical_or},
}


class Unworkable(ValueError):
    """Its text is meant for users, unlike that of any other error."""


class BeyondTwoDimensions(Unworkable):
    def __init__(self) -> None:
        super().__init__("an array of more than two dimensions stands where a matrix is needed")


def matrix(value: object) -> Matrix:
    result = np.atleast_2d(np.asarray(value))
    return result if result.dtype == bool else result.astype(float, copy=False)


def check_size(*lengths: float) -> None:
    if not math.prod(max(length, 1) for length in lengths) <= MAX_CELLS:
        raise Unworkable(f"it makes a matrix above the limit of {MAX_CELLS:,} cells")


def scalar(value: Matrix) -> float:
    if value.size != 1:
        raise Unworkable(f"one number is needed where there are {value.size}")
    return float(value.item())


def combine(symbol: str, left: Matrix, right: Matrix) -> Matrix:
    left = left.astype(float, copy=False)
    right = right.astype(float, copy=False)
    by_cell = {"*": 1 in (left.size, right.size), "/": right.size == 1, "^": left.size == right.size == 1}
    if not by_cell.get(symbol, True):
        if symbol != "*" or left.shape[1] != right.shape[0]:
            raise Unworkable(f"{symbol} cannot join {_size(left)} and {_size(right)} cells, where .{symbol} may")
        check_size(*left.shape, right.shape[1])
        return matrix(left @ right)
    if any(1 != ours != theirs != 1 for ours, theirs in zip(left.shape, right.shape, strict=True)):
        raise Unworkable(f"{symbol} cannot join {_size(left)} and {_size(right)} cells")
    check_size(*map(max, left.shape, right.shape))
    return matrix(OPERATORS["." + symbol if symbol in by_cell else symbol](left, right))


def steps(bounds: Sequence[Matrix]) -> Matrix:
    first, *between, last = map(scalar, bounds)
    step = between[0] if between else 1.0
    count = (last - first) / step + 1 + 1e-10 if step else 0
    check_size(count)
    return matrix(first + step * np.arange(int(max(count, 0))))


def side_by_side(parts: Sequence[Matrix]) -> Matrix:
    parts = [part for part in parts if part.size]
    if len({len(part) for part in parts}) > 1:
        raise Unworkable("the parts of this row differ in height")
    check_size(sum(part.size for part in parts))
    return np.hstack(parts) if parts else np.empty((0, 0))


def select(values: Matrix, indices: Sequence[Index]) -> Matrix:
    if len(indices) == 1:
        (index,) = indices
        flat = values.ravel(order="F")
        picked = flat[_positions(index, len(flat))]
        if index is not None and len(flat) > 1 and 1 in values.shape and 1 in index.shape:
            return matrix(picked.reshape((1, -1) if len(values) == 1 else (-1, 1)))
        return matrix(picked.reshape((-1, 1) if index is None or index.dtype == bool else index.shape, order="F"))
    rows, columns = _rows_and_columns(values, indices, growing=False)
    return matrix(values[np.ix_(rows, columns)])


def assign(values: Matrix, indices: Sequence[Index], new: Matrix) -> Matrix:
    """May change `values` in place. Like MATLAB, it fills up with zeros to reach a cell."""
    if len(indices) == 1:
        if len(values) > 1 < values.shape[1]:
            flat = values.flatten(order="F").reshape(-1, 1)
            _positions(indices[0], len(flat))
            return assign(flat, indices, new).reshape(values.shape, order="F")
        indices = [indices[0], matrix(1)] if len(values) > 1 else [matrix(1), indices[0]]
    rows, columns = _rows_and_columns(values, indices, growing=True)
    if new.size != 1 and [n for n in new.shape if n != 1] != [n for n in (len(rows), len(columns)) if n != 1]:
        raise Unworkable(f"{_size(new)} cells do not fit into {len(rows)} × {len(columns)}")
    shape = max(len(values), rows.max(initial=-1) + 1), max(values.shape[1], columns.max(initial=-1) + 1)
    kind = np.result_type(values, new) if values.size else new.dtype  # Flags that get a flag still select rows.
    if shape != values.shape or kind != values.dtype:
        check_size(*map(int, shape))
        grown = np.zeros(shape, kind)
        grown[: len(values), : values.shape[1]] = values
        values = grown
    values[np.ix_(rows, columns)] = new if new.size == 1 else new.reshape(len(rows), len(columns))
    return values


def delete(values: Matrix, indices: Sequence[Index]) -> Matrix:
    rows, columns = _rows_and_columns(values, indices, growing=False)
    if indices[0] is not None and len(set(columns)) == values.shape[1]:
        return np.delete(values, rows, axis=0)
    if len(set(rows)) < len(values):
        raise Unworkable("only whole rows or columns can be removed")
    return np.delete(values, columns, axis=1)


def _rows_and_columns(values: Matrix, indices: Sequence[Index], *, growing: bool) -> tuple[Matrix, Matrix]:
    if len(indices) != 2:
        raise Unworkable("a row and a column are needed in the brackets")
    rows = _positions(indices[0], values.shape[0], growing=growing)
    columns = _positions(indices[1], values.shape[1], growing=growing)
    check_size(len(rows), len(columns))
    return rows, columns


def _positions(index: Index, length: int, *, growing: bool = False) -> Matrix:
    if index is None:
        return np.arange(length)
    numbers = np.flatnonzero(index.T) + 1 if index.dtype == bool else index.ravel(order="F")
    wrong = (numbers < 1) | (numbers != np.round(numbers)) | (numbers > (MAX_CELLS if growing else length))
    if wrong.any():
        raise Unworkable(f"the index {numbers[wrong][0]:g} is not a whole number from 1 to {length}")
    return np.asarray(numbers - 1, dtype=int)


def _size(values: Matrix) -> str:
    return "{} × {}".format(*values.shape)


def _filled(value: float) -> Callable[..., Matrix]:
    def fill(*sizes: Matrix) -> Matrix:
        lengths = np.maximum(side_by_side(sizes).ravel(), 0).tolist()
        if len(lengths) == 1:  # One length means a square.
            lengths.append(lengths[0])
        if any(length != 1 for length in lengths[2:]):
            raise BeyondTwoDimensions
        rows, columns = lengths[:2] or (1, 1)
        check_size(rows, columns)
        return np.full((int(rows), int(columns)), value)

    return fill


def _lengths(values: Matrix, axis: Index = None) -> Matrix:
    return select(matrix(values.shape), [matrix([1, 2]) if axis is None else axis])


def _by_cell(function: Callable[[Matrix], Any]) -> Callable[[Matrix], Any]:
    """NumPy would take a second argument as the place for its result."""
    return lambda values: function(values.astype(float))


def _reduced(function: np.ufunc, values: Matrix, axis: Index = None) -> Any:
    along = int(len(values) == 1) if axis is None else int(_positions(matrix(scalar(axis)), 2)[0])
    if not values.shape[along] and function is not np.add:
        return np.empty((0, 0))
    return function.reduce(values.astype(float), axis=along, keepdims=True)


def _extreme(function: np.ufunc, values: Matrix, other: Index = None) -> Any:
    if other is None:
        return _reduced(function, values)
    if any(1 != ours != theirs != 1 for ours, theirs in zip(values.shape, other.shape, strict=True)):
        raise Unworkable(f"{_size(values)} and {_size(other)} cells cannot be compared")
    check_size(*map(max, values.shape, other.shape))
    return function(values, other)


def _repeated(values: Matrix, *counts: Matrix) -> Matrix:
    rows, columns = _filled(0.0)(*counts).shape
    check_size(rows, columns, values.size)
    return np.tile(values, (rows, columns))


def _joined(axis: Matrix, *parts: Matrix) -> Matrix:
    if scalar(axis) > 2:
        raise BeyondTwoDimensions
    return side_by_side(parts) if scalar(axis) == 2 else side_by_side([part.T for part in parts]).T


def _reshaped(values: Matrix, *sizes: Matrix) -> Matrix:
    shape = _filled(0.0)(*sizes).shape
    if not all(size.size for size in sizes) or math.prod(shape) != values.size:
        raise Unworkable(f"reshape needs lengths whose product is {values.size}")
    return values.reshape(shape, order="F")


def _trigonometry(name: str) -> dict[str, Callable[..., Any]]:
    forward = getattr(np, name)
    inverse = getattr(np, "arc" + name)
    in_degrees = {name + "d": lambda x: forward(np.radians(x)), f"a{name}d": lambda x: np.degrees(inverse(x))}
    return {key: _by_cell(function) for key, function in {name: forward, "a" + name: inverse, **in_degrees}.items()}


FUNCTIONS: dict[str, Callable[..., Any]] = {
    **{name: _by_cell(getattr(np, name)) for name in ("sqrt", "abs", "exp", "log", "log10", "floor", "ceil")},
    **{name: _by_cell(getattr(np, name)) for name in ("deg2rad", "rad2deg", "isinf", "isnan")},
    **(_trigonometry("sin") | _trigonometry("cos") | _trigonometry("tan")),
    **{"sum": partial(_reduced, np.add), "max": partial(_extreme, np.fmax), "min": partial(_extreme, np.fmin)},
    **{"zeros": _filled(0.0), "ones": _filled(1.0)},
    **{"nan": _filled(math.nan), "NaN": _filled(math.nan)},
    "repmat": _repeated,
    "cat": _joined,
    "reshape": _reshaped,
    "struct": lambda: np.empty((0, 0)),
    "round": _by_cell(lambda values: np.trunc(values + np.copysign(0.5, values))),
    "size": _lengths,
    "length": lambda values: max(values.shape) if values.size else 0,
    "numel": lambda values: values.size,
    "find": lambda values: (np.flatnonzero(values.T) + 1).reshape((1, -1) if len(values) == 1 else (-1, 1)),
}
