"""Rows with their places on the grid, and what is done when two share a place."""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from xcollective.io.clock import Clock
from xcollective.io.options import Options
from xcollective.messages import warn
from xcollective.numerics.arrays import Floats, Ints


@dataclass(frozen=True)
class Sightings:
    """Values by column, each with its `cell`: a flat index into (replicate, time, agent)."""

    cell: Ints
    values: dict[str, Floats]
    replicates: pd.Index | None
    clock: Clock
    agents: pd.Index

    @property
    def shape(self) -> tuple[int, int, int]:
        """The numbers of replicates, frames and agents."""
        replicates = 1 if self.replicates is None else len(self.replicates)
        return replicates, len(self.clock.time), len(self.agents)

    def take(self, which: np.ndarray) -> "Sightings":
        """The sightings that a mask or an index picks."""
        values = {name: column[which] for name, column in self.values.items()}
        return replace(self, cell=self.cell[which], values=values)

    def latest_among(self, earlier: "Sightings") -> Ints:
        """For each, the last of those `earlier` of the same track that is no later than it."""
        times = np.union1d(self.clock.time, earlier.clock.time)

        def keys(one: Sightings) -> Ints:
            replicate, frame, agent = np.unravel_index(one.cell, one.shape)
            return (replicate * len(one.agents) + agent) * len(times) + np.searchsorted(
                times, one.clock.time
            )[frame]

        order = np.argsort(theirs := keys(earlier), kind="stable")
        return order[(np.searchsorted(theirs[order], keys(self), "right") - 1).clip(0)]

    def describe(self, cell: int) -> str:
        """The agent and frame of a cell, as the file has them."""
        replicate, frame, agent = np.unravel_index(cell, self.shape)
        label = self.clock.labels[frame]
        when = f"{label:.12g}" if self.clock.epoch is None else str(pd.Timestamp(label))
        where = "" if self.replicates is None else f" of replicate {self.replicates[replicate]}"
        moment = "frame" if self.clock.unit == "frame" else "time"
        return f"agent {self.agents[agent]} at {moment} {when}{where}"


def deduplicated(
    sightings: Sightings, options: Options, lenient: bool, advice: Callable[[], str]
) -> Sightings:
    """Leave one sighting in each cell, as the argument ``duplicates`` says.

    By default a conflict raises with some `advice`, unless the format is `lenient` and
    conflicts are a minority.
    """
    if not (repeated := _repeated(sightings.cell, math.prod(sightings.shape))).size:
        return sightings
    shared = np.isin(sightings.cell, repeated)
    policy = options.duplicates or ("drop" if lenient and shared.mean() < 0.5 else "raise")
    clashing = pd.DataFrame(sightings.take(shared).values).assign(cell=sightings.cell[shared])
    clashing = clashing.drop_duplicates() if policy == "mean" else clashing
    groups = clashing.groupby("cell")
    differ = (groups.max() > groups.min()).any(axis=1)
    if not differ.all():
        copy = sightings.describe(differ.index[~differ][0])
        warn(f"Rows that repeat another exactly were read once: {copy}{_more((~differ).sum())}.")
    if differ.any():
        _report(sightings.describe(differ.index[differ][0]) + _more(differ.sum()), policy, advice)
    kept = groups.agg(policy) if policy in ("last", "mean") else groups.first()
    kept = kept[~differ] if policy == "drop" else kept
    options.record.leave_out(shared.sum() - len(kept), "rows repeating an agent and frame")
    alone = sightings.take(~shared)
    values = {name: np.append(column, kept[name]) for name, column in alone.values.items()}
    return replace(alone, cell=np.append(alone.cell, kept.index), values=values)


def _repeated(cell: Ints, cells: int) -> Ints:
    if cells < 16 * len(cell):  # Ticking off a well-filled grid is much quicker than sorting.
        filled = np.zeros(cells, dtype=bool)
        filled[cell] = True
        if np.count_nonzero(filled) == len(cell):
            return cell[:0]
    ordered = np.sort(cell, kind="stable")
    return ordered[1:][ordered[1:] == ordered[:-1]]


def _more(count: int) -> str:
    return f" (and {count - 1:,} more)" if count > 1 else ""


def _report(place: str, policy: str, advice: Callable[[], str]) -> None:
    found = f"Duplicate rows give different positions for {place}."
    if policy == "raise":
        raise ValueError(
            f"{found} {advice()}If they are one agent's, say which to keep with "
            "duplicates='first', 'last' or 'mean', or keep neither with duplicates='drop'."
        )
    kept = "None of them" if policy == "drop" else f"The {policy}"
    warn(f"{found} {kept} was kept; duplicates= sets this.")
