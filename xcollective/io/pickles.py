"""Pickled NumPy arrays, read without running anything that the file names.

Even NumPy's own constructors can be misused by a pickle, so each name on the allow-list
maps to an inert stand-in, and arrays are rebuilt here from their bytes.
"""

import pickle
from typing import IO, Any

import numpy as np


class _Dtype:
    def __init__(self, code: str, *_: object) -> None:
        self.code, self.order = code, "<"

    def __setstate__(self, state: tuple[Any, ...]) -> None:
        self.order = state[1]

    def build(self) -> np.dtype:
        return np.dtype(str(self.code)).newbyteorder(">" if self.order == ">" else "<")


class _Array:
    def __init__(self, *_: object) -> None:
        self.state: tuple[Any, ...] = ()

    def __setstate__(self, state: tuple[Any, ...]) -> None:
        self.state = state[-4:]

    def build(self) -> Any:
        shape, dtype, fortran, data = self.state
        if isinstance(data, list):  # An array of objects: np.save wraps a dict in one.
            return data[0] if shape == () else data
        raw = data.encode("latin-1") if isinstance(data, str) else data
        return np.frombuffer(raw, dtype.build()).reshape(shape, order="F" if fortran else "C")


def _scalar(dtype: _Dtype, data: bytes) -> _Array:
    return _from_buffer(data, dtype, (), "C")


def _from_buffer(data: bytes, dtype: _Dtype, shape: tuple[int, ...], order: str) -> _Array:
    array = _Array()
    array.state = (shape, dtype, order == "F", data)
    return array


def _encode(text: str, _: object) -> bytes:
    return text.encode("latin-1")


_ALLOWED = {
    "numpy.ndarray": _Array,
    "numpy.dtype": _Dtype,
    "numpy._core.multiarray._reconstruct": _Array,
    "numpy._core.multiarray.scalar": _scalar,
    "numpy._core.numeric._frombuffer": _from_buffer,
    "_codecs.encode": _encode,
}


class _Refused(pickle.UnpicklingError):
    pass


class _Unpickler(pickle.Unpickler):
    def find_class(self, module: str, name: str) -> Any:
        """A fresh function for each allowed name, so that a pickle has nothing to alter."""
        stand_in: Any = _ALLOWED.get(f"{module}.{name}".replace("numpy.core.", "numpy._core."))
        if stand_in is None:
            raise _Refused(f"{module}.{name}")
        return lambda *arguments: stand_in(*arguments)


def load_plain(file: IO[bytes]) -> Any:
    """A pickle of arrays and plain containers; the arrays in a dict at its top are rebuilt."""
    try:
        content = _built(_Unpickler(file, encoding="latin-1").load())
        if isinstance(content, dict):
            return {name: _built(value) for name, value in content.items()}
    except _Refused as name:
        raise ValueError(
            f"The file was refused: it holds a pickle that refers to {name}, and loading that "
            "could run code. Only NumPy arrays and plain values are allowed. Export the "
            "trajectories as CSV or h5."
        ) from None
    except (pickle.UnpicklingError, AttributeError, LookupError, TypeError, ValueError) as error:
        raise EOFError(error) from error
    return content


def _built(value: Any) -> Any:
    return value.build() if isinstance(value, _Array) else value
