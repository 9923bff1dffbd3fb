"""What every arena can tell: the distance and direction to its wall, and what is inside."""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from dataclasses import fields
from functools import cached_property
from typing import Any

import numpy as np
import xarray as xr
from numpy.typing import ArrayLike

from xcollective.numerics.arrays import Floats, Ints


class Region(ABC):
    """The space inside a wall. Users know it as an `Arena`."""

    @property
    @abstractmethod
    def bounds(self) -> Floats:
        """The (2, d) least and greatest coordinates."""

    @property
    @abstractmethod
    def inradius(self) -> float:
        """The greatest distance from the wall that an agent inside can have."""

    @property
    def wall_count(self) -> int:
        """How many walls `walls` tells of: 1 if there is no corner or obstacle."""
        return 1

    @property
    def dimension(self) -> int:
        """The number of axes of space."""
        return self.bounds.shape[1]

    @abstractmethod
    def describe(self) -> str:
        """Its shape, size and place, in words."""

    @abstractmethod
    def outline(self, plane: tuple[int, int] = (0, 1)) -> list[Floats]:
        """Lines (points, 2) that draw the wall on two axes."""

    @abstractmethod
    def walls(self, points: Floats, replicate: Ints | None = None) -> tuple[Floats, Floats]:
        """The distances (wall_count, n) and normals (wall_count, n, d), the nearest wall first."""

    def nearest(self, points: Floats, replicate: Ints | None = None) -> tuple[Floats, Floats]:
        """`distance` (n,) and `normal` (n, d) at once, for a plain array (n, d), unchecked."""
        distance, normal = self.walls(points, replicate)
        return distance[0], normal[0]

    def of(self, replicate: int) -> "Region":
        """The arena of the replicate with this index."""
        return self

    def matching(self, labels: Sequence[Any]) -> "Region":
        """The arena whose replicates are those with these labels, in this order."""
        return self

    def distance(self, position: ArrayLike, replicate: ArrayLike | None = None) -> Any:
        """The distance to the nearest wall: positive inside, and negative outside.

        Parameters
        ----------
        position : (..., d) array_like or xarray.DataArray
            A DataArray, such as ``ds.position``, keeps its labels and stays lazy.
        replicate : int or array_like of int, optional
            Where each replicate has its own arena, the index of each position's. A DataArray
            tells that itself.

        Returns
        -------
        (...) array or xarray.DataArray
            NaN where the position is.
        """
        return self._measured("distance", position, replicate)

    def normal(self, position: ArrayLike, replicate: ArrayLike | None = None) -> Any:
        """The unit vectors (..., d) from the nearest wall into the arena.

        Parameters
        ----------
        position, replicate
            As for `distance`.

        Returns
        -------
        (..., d) array or xarray.DataArray
        """
        return self._measured("normal", position, replicate)

    def contains(self, position: ArrayLike, replicate: ArrayLike | None = None) -> Any:
        """Whether each position is inside or on the wall.

        Parameters
        ----------
        position, replicate
            As for `distance`.

        Returns
        -------
        (...) array or xarray.DataArray of bool
        """
        return self.distance(position, replicate) >= 0

    def _measured(self, what: str, position: Any, replicate: Any) -> Any:
        if isinstance(position, xr.DataArray):
            return self._labelled(what, position, replicate)
        points = np.asarray(position, dtype=float)
        if self.dimension == 1 and points.shape[-1:] != (1,):
            points = points[..., None]
        if points.shape[-1:] != (self.dimension,):
            raise ValueError(
                f"The positions have shape {points.shape}, but their last axis must hold the "
                f"arena's {self.dimension} coordinates."
            )
        if replicate is not None:
            replicate = np.broadcast_to(replicate, points.shape[:-1]).ravel()
        distance, normal = self.nearest(points.reshape(-1, self.dimension), replicate)
        if what == "normal":
            return normal.reshape(points.shape)
        return distance.reshape(points.shape[:-1])[()]

    def _labelled(self, what: str, position: xr.DataArray, replicate: Any) -> xr.DataArray:
        if "dim" not in position.dims:
            raise ValueError("A labelled position needs a dimension named 'dim'.")
        arena = self
        if replicate is None and "replicate" in {*position.dims, *position.coords}:
            labels = position["replicate"]
            arena = self.matching(labels.to_numpy().ravel().tolist())
            replicate = xr.Variable(labels.dims, np.arange(labels.size).reshape(labels.shape))
        found = xr.apply_ufunc(
            lambda *values: arena._measured(what, values[0], values[1] if values[1:] else None),
            position,
            *([] if replicate is None else [replicate]),
            input_core_dims=[["dim"], *([] if replicate is None else [[]])],
            output_core_dims=[["dim"] if what == "normal" else []],
            dask="parallelized",
            output_dtypes=[float],
            dask_gufunc_kwargs={"allow_rechunk": True},
            keep_attrs=False,
        )
        if what == "distance" and "units" in position.attrs:
            found.attrs["units"] = position.attrs["units"]
        return found.transpose(*position.dims, ..., missing_dims="ignore").rename(f"wall_{what}")

    def __repr__(self) -> str:
        return f"<Arena: {self.describe()}>"

    def __eq__(self, other: object) -> bool:
        return type(other) is type(self) and _plain(self) == _plain(other)

    def __hash__(self) -> int:
        return self._hash

    @cached_property
    def _hash(self) -> int:
        return hash(_plain(self))


def _plain(value: Any) -> Any:
    """Nested tuples of numbers, which compare and hash."""
    if isinstance(value, Region):
        return tuple(_plain(getattr(value, field.name)) for field in fields(value))  # type: ignore[arg-type]
    if isinstance(value, np.ndarray):
        return tuple(value.ravel().tolist())
    return tuple(map(_plain, value)) if isinstance(value, tuple) else value


def nearest_wall(arena: Region | None, position: Floats, replicate: Ints) -> tuple[Floats, Floats]:
    """As `Region.nearest`, but zeros where there is no arena."""
    return arena.nearest(position, replicate) if arena else (0 * position[:, 0], 0 * position)
