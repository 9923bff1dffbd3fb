"""The design of an experiment: which replicate had which condition, and which go together."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from xcollective.learn.finish.replicates import plain_labels
from xcollective.numerics.arrays import Ints
from xcollective.thresholds import MOST_UNITS
from xcollective.tracks import schema
from xcollective.tracks.kinds import Label

#: Names that mark the reference, where none is given.
_CONTROLS = (
    *("control", "ctrl", "wt", "wildtype", "wild type", "wild-type", "baseline", "before"),
    *("untreated", "vehicle", "sham", "placebo"),
)


@dataclass(frozen=True)
class StudyDesign:
    """The units that are compared: replicates, or bundles of them where there are very many.

    Attributes
    ----------
    name, paired : str
        The coordinates of the conditions and, if there are any, of the pairs.
    conditions : tuple
        Their labels, the reference first.
    labels : tuple
        Those of the replicates.
    units : tuple of int arrays
        The replicates in each unit. Those of one condition follow each other.
    condition, block : (units,) int
        Conditions are shuffled within blocks; with no pairs there is only one.
    """

    name: str
    paired: str | None
    conditions: tuple[Label, ...]
    labels: tuple[Label, ...]
    units: tuple[Ints, ...]
    condition: Ints
    block: Ints

    def replicates(self, condition: int) -> Ints:
        """The indices of the replicates of one condition."""
        return np.concatenate([self.units[k] for k in np.flatnonzero(self.condition == condition)])

    def named(self, condition: int) -> str:
        """A condition in words; a number alone would not say of what."""
        label = self.conditions[condition]
        return label if isinstance(label, str) else f"{self.name} {label}"

    def unit_label(self, unit: int) -> Label:
        """That of a unit's replicate, or of the first in its bundle."""
        first, *others = self.units[unit].tolist()
        return f"{self.labels[first]} and {len(others)} more" if others else self.labels[first]


def design_of(ds: xr.Dataset, name: str, paired: str | None, reference: Any) -> StudyDesign:
    """The design that these coordinates of `ds` describe."""
    schema.validate(ds)
    condition, conditions = _codes(ds, name, "condition")
    if len(conditions) < 2:
        raise ValueError(
            f"Every replicate has {name}={conditions[0]!r}, so there is nothing to compare. Load "
            "the recordings of all conditions together, with join='replicate'."
        )
    first = _reference(conditions, reference)
    order = [first, *(k for k in range(len(conditions)) if k != first)]
    condition, conditions = np.argsort(order)[condition], tuple(conditions[k] for k in order)
    block: Ints = 0 * condition
    bundle: Ints = np.arange(len(condition))
    if paired is not None:
        block, blocks = _codes(ds, paired, "paired")
        if len(lacking := np.argwhere(pd.crosstab(block, condition).to_numpy() == 0)):
            raise ValueError(
                f"{paired}={blocks[lacking[0, 0]]!r} has no replicate with {name}="
                f"{conditions[lacking[0, 1]]!r}. Every pair needs every condition: drop the "
                "incomplete ones with ds.sel, or leave paired= out."
            )
    counts = np.bincount(condition)
    if paired is not None and counts.max() > MOST_UNITS and block.max() >= MOST_UNITS:
        block = bundle = block * MOST_UNITS // (block.max() + 1)
    else:
        for rows in pd.Series(block).groupby([condition, block]).indices.values():
            share = -(-len(rows) * MOST_UNITS // counts[condition[rows[0]]])
            bundle[rows] = rows[np.arange(len(rows)) * min(share, len(rows)) // len(rows)]
    units = tuple(pd.Series(block).groupby([condition, bundle]).indices.values())
    units = tuple(sorted(units, key=lambda rows: (condition[rows[0]], rows[0])))
    heads = [rows[0] for rows in units]
    labels = plain_labels(schema.replicate_labels(ds))
    return StudyDesign(name, paired, conditions, labels, units, condition[heads], block[heads])


def _codes(ds: xr.Dataset, name: str, argument: str) -> tuple[Ints, tuple[Label, ...]]:
    """Each replicate's index among a coordinate's labels: numbers rising, others as first used."""
    advice = "Add one with ds.assign_coords(treatment=('replicate', labels))."
    if not isinstance(name, str):
        raise TypeError(f"{argument} takes the name of a coordinate on replicate. {advice}")
    if name not in ds.variables or ds[name].dims != ("replicate",):
        known = [str(k) for k, values in ds.variables.items() if values.dims == ("replicate",)]
        agents = name in ds.variables and "agent" in ds[name].dims
        raise ValueError(
            f"{name!r} is no coordinate on replicate; those are {known}. "
            + (f"To tell agents of one group apart, use fit(by={name!r})." if agents else advice)
        )
    column = pd.Series(ds[name].to_numpy()).replace("", None)
    codes, labels = pd.factorize(column, sort=ds[name].dtype.kind in "biuf")
    if (codes < 0).any():
        raise ValueError(
            f"Replicate {schema.replicate_labels(ds)[codes.argmin()]!r} has no {name}. Give it "
            "one, or drop it with ds.drop_sel(replicate=...)."
        )
    return codes, plain_labels(labels.tolist())


def _reference(conditions: tuple[Label, ...], given: Any) -> int:
    names = [str(label) for label in conditions]
    if given is None:
        return next((k for k, name in enumerate(names) if name.lower() in _CONTROLS), 0)
    return index_of(conditions, given, "reference")


def index_of(conditions: tuple[Label, ...], given: Any, argument: str) -> int:
    """The place of a condition, named by its label or by that as text."""
    for index, label in enumerate(conditions):
        if given == label or str(given) == str(label):
            return index
    raise ValueError(f"{argument}={given!r} is not one of the conditions, {list(conditions)}.")
