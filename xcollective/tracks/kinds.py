"""Sorting agents into kinds by a coordinate."""

import numpy as np
import pandas as pd
import xarray as xr

from xcollective.numerics.arrays import Ints

Label = str | int | float | bool
#: The attribute of labels that ``classify`` chose, which holds how many kinds it found.
CLASSIFIED = "kinds_found"


def kinds_of(
    ds: xr.Dataset, by: str, known: tuple[Label, ...] | None = None
) -> tuple[tuple[Label, ...], Ints]:
    """The sorted labels of coordinate `by`, and each (replicate, agent)'s index among them.

    With `known`, the labels are those, and any other is an error.
    """
    usable = [
        str(name)
        for name, variable in ds.variables.items()
        if "agent" in variable.dims and set(variable.dims) <= {"replicate", "agent"}
    ]
    if by not in usable and by != "agent":
        raise ValueError(
            f"by={by!r} is not a coordinate on 'agent'; the Dataset has {usable}. "
            f"Add it with ds.assign_coords({{{by!r}: ('agent', labels)}})."
        )
    values = np.atleast_2d(ds[by].transpose(..., "agent").to_numpy())
    missing = pd.isna(values) | (values.astype(str) == "")
    # Padding for smaller groups has no label, and needs none.
    padded = len(values) > 1 and missing.any()
    unlabelled = (missing & _seen(ds) if padded else missing).any(axis=0)
    if unlabelled.any():
        raise ValueError(
            f"The coordinate {by!r} has missing labels, for agents "
            f"{ds['agent'].to_numpy()[unlabelled][:5].tolist()}. Label them, or drop those agents."
        )
    found = [plain_label(value) for value in values[~missing]]
    labels = known or tuple(sorted(set(found), key=lambda label: (isinstance(label, str), label)))
    if strangers := set(found) - set(labels):
        raise ValueError(
            f"The coordinate {by!r} holds the kinds {sorted(strangers, key=str)}, but the model "
            f"knows only {list(labels)}. Relabel or drop those agents."
        )
    index = {label: number for number, label in enumerate(labels)}
    codes = np.zeros(values.shape, dtype=np.int64)
    codes[~missing] = [index[label] for label in found]
    return labels, codes


def codes_of(ds: xr.Dataset, by: str | None, known: tuple[Label, ...]) -> Ints:
    """Each (replicate, agent)'s index among a model's kinds; 0 if it has none."""
    sizes = ds["position"].sizes
    codes = kinds_of(ds, by, known)[1] if by else 0
    return np.broadcast_to(codes, (sizes.get("replicate", 1), sizes["agent"]))


def _seen(ds: xr.Dataset) -> np.ndarray:
    return ds["position"].notnull().any(["time", "dim"]).transpose(..., "agent").to_numpy()


def plain_label(value: object) -> Label:
    """A label as JSON can hold it."""
    value = value.item() if isinstance(value, np.generic) else value
    if isinstance(value, bytes):
        return value.decode(errors="replace")
    return value if isinstance(value, str | int | float | bool) else str(value)
