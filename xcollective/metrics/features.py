"""The size of terms, and of their errors, where the data lie."""

from collections.abc import Callable, Collection, Iterator
from itertools import product
from typing import Any

import numpy as np
import xarray as xr

from xcollective.messages import check_choice
from xcollective.model.by_kind import for_kinds
from xcollective.model.data import ModelData
from xcollective.model.predict import check_compatible
from xcollective.numerics.arrays import Floats, finite_rows
from xcollective.numerics.pairs.pairs import Neighbours
from xcollective.numerics.tracks.frames import Frames, pack
from xcollective.tracks.blocks import cover, source_of
from xcollective.tracks.differentiate import with_velocity
from xcollective.tracks.kinds import Label, codes_of

KERNELS = ("energy", "alignment")
#: A term's name, its kinds, and the function that gives a model's weighted values on samples.
Sample = tuple[str, tuple[Label, ...], Callable[[ModelData], Floats]]


def feature_errors(
    model: ModelData,
    truth: ModelData,
    ds: xr.Dataset,
    *,
    weighted: str | Collection[str] = KERNELS,
    within: xr.Dataset | None = None,
) -> xr.Dataset:
    """How far each term of `model` lies from that of `truth`, in L² of the measure of `ds`.

    A kernel is averaged over the distances of all pairs in `ds`, and the environment over its
    states. A term that one model lacks counts as zero.

    Parameters
    ----------
    model, truth : Model
    ds : xarray.Dataset
        Trajectories without noise. Velocities that it lacks are centred differences.
    weighted : str or collection of str
        The kernels whose squares are weighted by r². The paper weights both.
    within : xarray.Dataset, optional
        Count only distances and states inside the ranges that this Dataset spans. Given the
        data that were fitted, it leaves out the error of extrapolation.

    Returns
    -------
    xarray.Dataset
        Over `term`: the `absolute` error, the `relative` error (NaN where the truth is zero),
        and the norms `fitted` and `true`. With kinds, terms such as ``"energy[prey, predator]"``
        follow the total over all kinds.
    """
    if (model.order, model.dimension) != (truth.order, truth.dimension):
        raise ValueError(
            f"The model has order {model.order} in {model.dimension}-D and the truth order "
            f"{truth.order} in {truth.dimension}-D, so their terms cannot be compared. "
            "Use trajectory_errors, or fit with that order=."
        )
    weighted = [weighted] if isinstance(weighted, str) else weighted
    for name in weighted:
        check_choice("weighted", name, KERNELS)
    sorter = truth if truth.by else model
    names = [
        name for name in (*KERNELS, "environment") if name in model.terms or name in truth.terms
    ]
    sums: dict[str, Floats] = {name: np.zeros(4) for name in names}
    ranges = {} if within is None else _ranges(within, model, truth, sorter)
    for frames in _frames(ds, model, sorter):
        for name, kinds, values in _samples(frames, names, truth, sorter.kinds, weighted, ranges):
            fitted, true = values(model), values(truth)
            found = np.array([len(true), *(np.vdot(v, v) for v in (fitted - true, fitted, true))])
            for label in {name, term_label(name, kinds)}:
                sums[label] = sums.get(label, 0) + found
    with np.errstate(invalid="ignore", divide="ignore"):
        table = np.reshape(list(sums.values()), (-1, 4))
        error, fitted, true = np.sqrt(table[:, 1:] / table[:, :1]).T
        relative = np.where(true > 0, error / true, np.nan)
    columns = {"relative": relative, "absolute": error, "fitted": fitted, "true": true}
    return xr.Dataset({k: ("term", v) for k, v in columns.items()}, {"term": list(sums)})


def feature_norms(
    model: ModelData, ds: xr.Dataset, *, weighted: str | Collection[str] = KERNELS
) -> xr.DataArray:
    """The L² norm of each term under the measure of `ds`.

    Parameters
    ----------
    model, ds, weighted
        As for `feature_errors`.

    Returns
    -------
    xarray.DataArray
        Over `term`.
    """
    return feature_errors(model, model, ds, weighted=weighted)["fitted"].rename("norm")


def term_label(name: str, kinds: tuple[Label, ...]) -> str:
    """A term's name, followed by its kinds if it has any."""
    return f"{name}[{', '.join(map(str, kinds))}]" if kinds else name


def _frames(ds: xr.Dataset, model: ModelData, sorter: ModelData) -> Iterator[Frames]:
    check_compatible(ds, model.dimension, model.units)
    if model.order == 2:
        ds = with_velocity(ds, model.box)
    kind = codes_of(ds, sorter.by, sorter.kinds)
    source = source_of(ds, ["velocity"] * (model.order - 1), kind)
    for block in cover(source.shape):
        arrays = (np.asarray(a[block.replicates, block.frames]) for a in source.arrays.values())
        yield pack(*arrays, kind=source.kind[block.replicates])


def _ranges(
    ds: xr.Dataset, model: ModelData, truth: ModelData, sorter: ModelData
) -> dict[str, Floats]:
    """The least and greatest value in `ds` of everything that a term depends on."""
    terms = [term for one in (model, truth) for _, term in one.each_term()]
    taken = {name for term in terms for name in (["distance"] if term.law.pair else term.arguments)}
    taken.discard("heading")
    ends: dict[str, list[Any]] = {name: [] for name in taken}
    for frames in _frames(ds, model, sorter):
        for name in taken:
            if name == "distance":
                ends[name].append(Neighbours(truth.box).among(frames).extent())
            else:
                values = getattr(frames, name)
                low = np.nanmin(values, axis=0, initial=np.inf)
                ends[name].append((low, np.nanmax(values, axis=0, initial=-np.inf)))
    return {k: np.array([np.min(v, axis=0)[0], np.max(v, axis=0)[1]]) for k, v in ends.items()}


def _samples(
    frames: Frames,
    names: list[str],
    truth: ModelData,
    kinds: tuple[Label, ...],
    weighted: Collection[str],
    ranges: dict[str, Floats],
) -> Iterator[Sample]:
    codes = [(code, kinds[code : code + 1]) for code in range(max(1, len(kinds)))]
    kernels = [name for name in names if name in KERNELS]
    near, far = ranges.get("distance", (0, np.inf))
    for pairs in Neighbours(truth.box).among(frames).pairs() if kernels else ():
        counted = (pairs.distance > 0) & (pairs.distance >= near) & (pairs.distance <= far)
        first, second = frames.kind[pairs.first], frames.kind[pairs.second]
        for (a, on), (b, by) in product(codes, repeat=2):
            chosen = ((first == a) & (second == b)) | ((first == b) & (second == a))
            r = pairs.distance[chosen & counted]
            # Each pair of one kind stands for two ordered pairs.
            r = np.tile(r, 2) if kinds and a == b else r
            for name in kernels:
                yield name, on + by, _evaluator(name, on + by, r if name in weighted else 1.0, r)
    for code, kind in codes if "environment" in names else ():
        states = [s for s in (frames.position, frames.velocity) if s is not None]
        own = (frames.kind == code) & finite_rows(states[-1])
        for name in ranges.keys() - {"distance"}:
            values = getattr(frames, name)
            own &= (np.clip(values, *ranges[name]) == values).all(axis=1)
        yield "environment", kind, _evaluator("environment", kind, 1.0, *(s[own] for s in states))


def _evaluator(
    name: str, kinds: tuple[Label, ...], weight: Any, *state: Floats
) -> Callable[[ModelData], Floats]:
    def values(model: ModelData) -> Floats:
        term = for_kinds(model.terms.get(name), kinds)
        return np.zeros(state[0].shape) if term is None else weight * term(*state)

    return values
