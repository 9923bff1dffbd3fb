"""How often a resting agent starts, and a moving one stops."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
import xarray as xr
from numpy.typing import ArrayLike

from xcollective.model.codec import storable
from xcollective.model.covariate import Covariate
from xcollective.model.functions import State
from xcollective.model.terms import check_covariates, deviations
from xcollective.numerics.arrays import Floats
from xcollective.numerics.pairs.pairs import Neighbours
from xcollective.numerics.tracks.frames import Frames
from xcollective.numerics.tracks.resting import MOVING
from xcollective.tracks.schema import unit_attrs

#: The rate at which an agent leaves each value of its mark.
RATES = ("start", "stop")


def columns_of_rate(covariate: Covariate, functions: Floats) -> Floats:
    """Those of its functions that a rate has: every level, or a line and a parabola."""
    return functions if covariate.levels else functions[:, :2]


@storable("rate")
@dataclass(frozen=True, eq=False)
class Rate:
    """Events in a unit of time, as exp(a + b × the share of the neighbours that move + covariates).

    `root` is one of the covariance of the `coefficients`. `speed` is that of an agent that moves.
    """

    name: str
    coefficients: Floats
    root: Floats
    by: tuple[Covariate, ...] = ()
    unit: str = ""
    speed: float = 0.0

    def __repr__(self) -> str:
        return f"<{self.name}: from {self(0.0):.3g} to {self(1.0):.3g} {self.unit}".strip() + ">"

    def design(self, share: Floats, state: State, at: Mapping[str, Any] | None = None) -> Floats:
        """The (n, coefficients) columns, for agents in this `state` or at the values `at`."""
        check_covariates(at or {}, [one.name for one in self.by], f"The {self.name}")
        each = (
            columns_of_rate(c, c.holding(at or {}).functions(state, len(share))) for c in self.by
        )
        return np.column_stack([np.ones(len(share)), share, *each])

    def __call__(self, share_moving: ArrayLike, *, at: Mapping[str, Any] | None = None) -> Any:
        """The rate.

        Parameters
        ----------
        share_moving : array_like
            The share of an agent's neighbours that move, from 0 to 1.
        at : mapping, optional
            Values of its covariates.

        Returns
        -------
        float or array
        """
        share = _shares(share_moving)
        return np.exp(self.design(share.ravel(), {}, at) @ self.coefficients).reshape(share.shape)[
            ()
        ]

    def band(
        self, share_moving: ArrayLike, level: float = 0.95, *, at: Mapping[str, Any] | None = None
    ) -> xr.Dataset:
        """The `estimate`, and the `lower` and `upper` ends of a pointwise confidence band.

        Parameters
        ----------
        share_moving, at
            As for a call of the rate.
        level : float
            The confidence level.

        Returns
        -------
        xarray.Dataset
        """
        share = _shares(share_moving)
        design = self.design(share.ravel(), {}, at)
        log = design @ self.coefficients
        half = deviations(level) * np.linalg.norm(design @ self.root, axis=1)
        ends = {"estimate": log, "lower": log - half, "upper": log + half}
        found = {k: ("share_moving", np.exp(v), unit_attrs(self.unit)) for k, v in ends.items()}
        band = xr.Dataset(found, {"share_moving": share.ravel()}, {"level": level})
        return band if share.ndim else band.isel(share_moving=0)


def _shares(given: ArrayLike) -> Floats:
    share = np.asarray(given, dtype=float)
    if ((share < 0) | (share > 1)).any():
        raise ValueError("share_moving must lie between 0 and 1: it is a share, and not a count.")
    return share


def share_moving(frames: Frames, pairing: Neighbours) -> Floats:
    """For each row, that among its neighbours whose state is known; 0 if it has none."""
    moving = frames.column(MOVING)
    both = np.array([moving == 1, np.isfinite(moving)], dtype=float)
    if not pairing.local:
        sums = np.array([np.bincount(frames.frame, own)[frames.frame] for own in both]) - both
    else:
        sums = np.zeros(both.shape)
        for _, pairs in pairing.among(frames).directed(np.arange(len(frames))):
            sums += [np.bincount(pairs.own, own[pairs.other], len(frames)) for own in both]
    return sums[0] / np.maximum(sums[1], 1)
