"""Reading from an open HDF5 file."""

from typing import Any

import numpy as np

from xcollective.io.limits import check_memory


def read_array(group: Any, name: str) -> np.ndarray:
    """A whole dataset, unless it is absent or could not fit in memory."""
    if not hasattr(group.get(name), "dtype"):
        raise ValueError(f"The file has no array {name!r}; it has {list(group)[:15]}.")
    dataset = group[name]
    # Turning an array into rows takes about four times its size.
    check_memory(4 * dataset.nbytes, f"The array {name!r}", "Export a part of the recording.")
    return np.asarray(dataset[()])


def text(value: object) -> str:
    """A name that HDF5 holds as bytes or as text."""
    return value.decode(errors="replace") if isinstance(value, bytes) else str(value)
