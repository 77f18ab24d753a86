"""The variables in a MATLAB `.mat` file."""

import io
import warnings
import zlib
from collections.abc import Iterator
from typing import Any, Literal

import numpy as np

from cosim.errors import InputError, Mistake
from cosim.inputs.networks.matlab.evaluation import Path, Variable

MAX_UNPACKED_BYTES = 500_000_000
HEADER_BYTES = 128
COMPRESSED = 15
SAVE_AGAIN = "In MATLAB or Octave, write the case alone with save -v7, or as an .m file with savecase."


def read_variables(file: str, data: bytes) -> dict[Path, Variable]:
    """Its matrices, and those that are fields of a structure. A complex number becomes NaN."""
    from scipy.io import loadmat

    if data.startswith((b"MATLAB 7.3", b"\x89HDF", b"# Created by Octave")):
        raise InputError(Mistake(file, "", "it is saved as HDF5 (-v7.3) or as Octave's text", SAVE_AGAIN))
    try:
        too_large = _unpacks_beyond_limit(data)
        with warnings.catch_warnings(action="error", category=UserWarning):  # It only warns of what it cannot read.
            contents = {} if too_large else loadmat(io.BytesIO(data))
    except Exception as error:  # A damaged file makes SciPy raise errors of many kinds.
        raise InputError(Mistake(file, "", "it is not a whole .mat file", SAVE_AGAIN)) from error
    if too_large:
        cause = f"it unpacks to more than the limit of {MAX_UNPACKED_BYTES // 10**6} MB"
        raise InputError(Mistake(file, "", cause, SAVE_AGAIN))
    return {path: variable for name, value in contents.items() for path, variable in _flatten((name,), value)}


def _flatten(path: Path, value: Any) -> Iterator[tuple[Path, Variable]]:
    if not isinstance(value, np.ndarray):
        return
    if value.dtype.names and value.size == 1 and len(path) == 1:
        for name in value.dtype.names:
            yield from _flatten((*path, name), value[name].item())
    elif value.dtype.kind in "fiubc" and value.ndim == 2:
        yield path, Variable(np.where(value.imag == 0, value.real, np.nan).astype(float))


def _unpacks_beyond_limit(data: bytes) -> bool:
    at = HEADER_BYTES
    total = 0
    order: Literal["little", "big"] = "little" if data[126:128] == b"IM" else "big"
    while data.startswith(b"MATLAB") and at + 8 <= len(data):
        kind = int.from_bytes(data[at : at + 4], order)
        size = int.from_bytes(data[at + 4 : at + 8], order)
        stream = zlib.decompressobj()
        packed = data[at + 8 : at + 8 + size] if kind == COMPRESSED else b""
        while packed and not stream.eof:
            total = total + len(stream.decompress(packed, 2**24))
            packed = stream.unconsumed_tail
            if total > MAX_UNPACKED_BYTES:
                return True
        at += 8 + size
    return False
