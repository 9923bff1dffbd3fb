"""From the names in ``vary=`` to the slots by which terms depend on them."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from xcollective import thresholds
from xcollective.assemble.specification import Slot, Specification, check_size
from xcollective.learn.pilot import Pilot, fit_pilot
from xcollective.model.covariate import BUILT_IN, Covariate, column_of
from xcollective.model.laws import LAWS
from xcollective.model.parts.curves import KernelSpline, SpeedSpline
from xcollective.model.parts.part import Part
from xcollective.model.parts.varied import Scaled, Varied
from xcollective.numerics.arrays import Floats
from xcollective.numerics.significance import bonferroni
from xcollective.numerics.splines.splines import SplineSpace
from xcollective.numerics.tracks.frames import Frames
from xcollective.tracks import schema
from xcollective.tracks.columns import variable_of
from xcollective.tracks.kinds import plain_label


def covariate_of(name: str, ds: xr.Dataset, frames: Frames, spec: Specification) -> Covariate:
    """The covariate `name`, with its levels or knots, and centred on the sample `frames`."""
    column, other = column_of(name, ds)
    if column == "speed" and not spec.equation.inertial:
        raise ValueError(
            "At order 1 speed is what the forces set, so they cannot vary with it. Use order=2."
        )
    if column == "wall_distance" and spec.arena is None:
        raise ValueError("vary= names wall_distance, but no arena was found. Give one as arena=.")
    units = {"time": (0, 1), "speed": (1, -1), "wall_distance": (1, 0), "group_size": (0, 0)}
    found = Covariate(name, column, other, arena=spec.arena if column == "wall_distance" else None)
    seen = found.values(frames.state(np.flatnonzero(frames.core)))
    if column in BUILT_IN:
        values = schema.times(ds) if column == "time" else seen
        found = replace(found, unit=spec.units.of(*units[column]))
    else:
        source = ds[variable_of(column)]
        tracked = {"time", "agent"} <= {*source.dims} and spec.equation.inertial
        found = replace(found, unit=str(source.attrs.get("units", "")), tracked=tracked)
        values = seen if tracked and source.dtype.kind == "f" else _distinct(source)
    if values.dtype.kind in "fiu":
        found = replace(found, space=_space(1.0 * values[np.isfinite(values)], values is seen))
    else:
        labels = {plain_label(value) for value in values[~pd.isna(values)]} - {""}
        found = replace(found, levels=tuple(sorted(labels, key=str)))
    if found.size < 1 or not np.isfinite(seen).any():
        raise ValueError(
            f"{name!r} takes at most one value where agents are seen, so nothing can vary with "
            "it. Leave it out of vary=."
        )
    if found.size > thresholds.MOST_UNITS:
        raise ValueError(
            f"{name!r} has {found.size + 1:,} labels, too many to tell apart. Merge "
            "some, or give a number."
        )
    return replace(found, mean=found.raw(seen[np.isfinite(seen)]).mean(axis=0))


def _distinct(source: xr.DataArray) -> np.ndarray:
    """Its values, each once, without ever holding more than a chunk."""
    chunks = source.data.blocks.ravel() if source.chunks else [source.to_numpy()]
    return pd.unique(np.concatenate([pd.unique(np.asarray(chunk).ravel()) for chunk in chunks]))


def _space(values: Floats, sampled: bool) -> SplineSpace | None:
    """Cubic splines at the quantiles, or what so few distinct values allow."""
    distinct = np.unique(values)
    if len(distinct) < 2:
        return None
    tail = thresholds.EDGE_SHARE if sampled and len(distinct) > thresholds.BINS[1] else 0
    intervals = int(np.clip(len(distinct) // 2 - 1, 1, thresholds.COARSE_KERNEL - 4))
    edges = np.quantile(values if tail else distinct, np.linspace(tail, 1 - tail, intervals + 1))
    edges = np.unique(edges) if np.ptp(edges) else distinct[[0, -1]]
    return SplineSpace(edges, min(len(distinct) - 1, 3))


def with_covariates(fit: Pilot, wanted: Mapping[str, Sequence[Covariate]]) -> Specification:
    """The specification of `fit`, in which each of these terms varies with its covariates.

    The strength always may. The shape does only if the sample shows that, beside all strengths.
    """
    spec, added = fit.spec, []
    for owner in dict.fromkeys(slot.owner for slot in spec.slots if slot.term in wanted):
        slots = [slot for slot in spec.slots if slot.owner == owner]
        parts, (usual, others) = tuple(s.part for s in slots), _shapes(slots, fit)
        for covariate in wanted[owner[0]]:
            if covariate.other and not LAWS[owner[0]].pair:
                raise ValueError(
                    f"The {owner[0]} acts on an agent alone, so it cannot vary with "
                    f"{covariate.name!r}."
                )
            added.append(Slot(owner[0], Varied(owner[0], parts, usual, covariate), *owner[1:]))
            if others.size:
                part = Varied(owner[0], parts, others, covariate, reshapes=True)
                added.append(Slot(owner[0], part, *owner[1:]))
    larger = replace(spec, slots=(*spec.slots, *added))
    check_size(larger.width, larger.kind_count)
    both = fit_pilot(fit.sample, larger)
    shapes = {slot for slot in added if getattr(slot.part, "reshapes", False)}
    plain = _linearised(both.keeping([slot for slot in larger.slots if slot not in shapes]))
    if not (shown := _shown(both, shapes)):
        return plain
    # A strength times a curve that is a little off looks like a change of shape. Here it cannot.
    again = (*plain.slots, *(slot for slot in added if slot in shown))
    unshown = shapes - _shown(
        fit_pilot(fit.sample, replace(plain, slots=again, reference=())), shown
    )
    return _linearised(both.keeping([slot for slot in larger.slots if slot not in unshown]))


def _shown(fit: Pilot, slots: set[Slot]) -> set[Slot]:
    """Those of the slots whose test, for all kinds together, is significant."""
    shown = set()
    for test in {slot.part.evidence_for for slot in slots}:
        own = {slot for slot in slots if slot.part.evidence_for == test}
        each = [one.p_value(tested) for one, tested in fit.among(own.__contains__)]
        shown |= own if bonferroni(each) < thresholds.SIGNIFICANCE else set()
    return shown


def _shapes(slots: Sequence[Slot], fit: Pilot) -> tuple[Floats, Floats]:
    """As columns of coefficients: a term's force in `fit`, and smooth changes of it."""
    from scipy.linalg import block_diag

    estimates = [1.0 * s.part.fixed if s.part.fixed.any() else fit.estimate(s) for s in slots]
    if not estimates[0].any():  # A term that is zero in the mean may still vary.
        estimates[0] = np.ones(len(estimates[0]))
    changes = [
        _changes(s.part, own, len(slots) > 1) for s, own in zip(slots, estimates, strict=True)
    ]
    return np.concatenate(estimates)[:, None], block_diag(*changes)


def _changes(part: Part, estimate: Floats, apart: bool) -> Floats:
    """The first cosines over a curve's splines; any feature; or else the part's own strength."""
    size = np.abs(estimate).max() or 1.0
    if isinstance(part, KernelSpline | SpeedSpline):
        rank = np.arange(min(part.size, thresholds.TEST_TAPER))
        return size * np.cos(np.pi * np.outer(np.arange(part.size) + 0.5, rank) / part.size)
    if part.named(estimate) and not part.fixed.any():
        return np.diag(np.where(estimate == 0, size, estimate))
    return np.where(estimate.any(), estimate, 1.0)[:, None][:, : int(apart)]


def _linearised(fit: Pilot) -> Specification:
    """The specification about the strengths of `fit`, with its estimate as the reference."""
    slots, estimates = list(fit.spec.slots), [fit.estimate(slot) for slot in fit.spec.slots]
    for owner in dict.fromkeys(slot.owner for slot in slots if slot.pair):
        own = [k for k, slot in enumerate(slots) if slot.owner == owner]
        parts: dict[int, Any] = {k: slots[k].part for k in own}
        strengths = [k for k in own if isinstance(parts[k], Varied) and not parts[k].reshapes]
        # A formula is linearised in its own parameters. And where a term is zero in the mean, a
        # multiple of it is not known.
        known = strengths and any(
            one.p_value(frozenset(slots[k] for k in own if not parts[k].covariates))
            < thresholds.SIGNIFICANCE
            for one in fit.inferences
            if owner in one.owners
        )
        if not known or any(part.fixed.any() for part in parts.values()):
            continue
        by, weights = zip(*((parts[k].covariate, estimates[k]) for k in strengths), strict=True)
        for k in (k for k in own if not isinstance(parts[k], Varied)):
            slots[k] = replace(slots[k], part=Scaled(parts[k], by, weights))
        slots += [replace(slots[k], part=replace(parts[k], given=-estimates[k])) for k in strengths]
        estimates += [np.ones(1)] * len(strengths)
    spec, of = replace(fit.spec, slots=tuple(slots)), dict(zip(slots, estimates, strict=True))
    return replace(
        spec, reference=tuple(np.concatenate([of[s] for s in own]) for own in spec.columns)
    )
