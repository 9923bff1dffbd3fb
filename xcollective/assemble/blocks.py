"""From one block of frames to its sums. Every method, kind, box and cutoff takes this path."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from functools import partial

import numpy as np

from xcollective.assemble.design import Design
from xcollective.assemble.estimators import estimator_of
from xcollective.assemble.estimators.estimator import Estimator
from xcollective.assemble.estimators.rows import RowSource, Tracks
from xcollective.assemble.nuisance import eliminated
from xcollective.assemble.specification import Specification
from xcollective.assemble.sums import Sums
from xcollective.assemble.switches import switches
from xcollective.assemble.tally import states_outside, tally
from xcollective.model.diagnostics import Counts
from xcollective.numerics.arrays import Floats
from xcollective.numerics.tracks.derivatives import Derivatives, derivatives, from_screened
from xcollective.numerics.tracks.frames import Frames
from xcollective.numerics.tracks.scheme import Scheme
from xcollective.thresholds import FOLDS
from xcollective.tracks.blocks import Block, Source, cover
from xcollective.tracks.reduce import reduce_blocks


def assemble(source: Source, spec: Specification, blocks: Sequence[Block] = ()) -> tuple[Sums, ...]:
    """The sums of each fold, in one pass over the data or over these `blocks` of them."""
    blocks = blocks or cover(source.shape, spec.scheme.halo, FOLDS)
    return eliminated(reduce_blocks(source, blocks, partial(block_sums, spec), label="fitting"))


def block_sums(spec: Specification, frames: Frames) -> Sums:
    """The sums of the equations that start in the core of `frames`."""
    if spec.rates:
        screened = spec.scheme.screen(spec.box).apply(frames)
        found = from_screened(screened, spec.scheme)
        tables = switches(spec, screened)
    else:
        found, tables = derivatives(frames, spec.scheme, spec.box), {}
    span = _frames_read(spec, found)
    found, neighbourhood = found.since(span[0], spec.scheme), spec.pairing.among(found.frames, span)
    designs = {kind: Design(spec, neighbourhood, kind) for kind in found.kinds}
    shape = (spec.kind_count, spec.width + 1, spec.width + 1)
    (sums,) = summed(found, estimator_of(spec.scheme), designs, shape, spec.reference)
    pairs = sum((design.pairs for design in designs.values()), np.zeros(2, dtype=int))
    state = found.frames.state(found.rows[found.anchor])
    counts = Counts(
        observations=int(found.frames.core.sum()) + found.outliers,
        equations=len(found.anchor),
        jumps=found.jumps,
        outliers=found.outliers,
        pairs=int(pairs[0] // 2),
        pairs_outside=int(-(-pairs[1] // 2)),
        company=int(state["group_size"].sum()),
        unknown=int(np.any([np.isnan(one.values(state)) for one in spec.covariates], axis=0).sum()),
        states_outside=states_outside(spec, found),
    )
    return replace(sums, counts=counts, histograms=tally(spec, neighbourhood) | tables)


def _frames_read(spec: Specification, found: Derivatives) -> tuple[int, int]:
    """The first frame that the equations read, and one past the last: most of a halo is not.

    A filter of white behaviour is led in for no longer than it then runs; others need more.
    """
    if not len(found.anchor):
        return 0, 0
    reach = -spec.scheme.behind, spec.scheme.ahead
    first, last = (
        found.frames.frame[found.rows.take(found.anchor + k, mode="clip")] for k in reach
    )
    begin, end = int(first.min()), int(last.max()) + 1
    if found.history is not None:
        lasts = spec.scheme.remembers or any(one.lasting for one in spec.scheme.whitening)
        begin = 0 if lasts else max(2 * begin - end, 0)
    return begin, end


def summed(
    found: Derivatives,
    estimator: Estimator,
    designs: Mapping[int, RowSource],
    shape: tuple[int, int, int],
    reference: Sequence[Floats],
    folds: int = 1,
) -> list[Sums]:
    """For each fold, the products of this `shape` for each kind's design. Nothing is counted."""
    cross = np.zeros((folds, *shape))
    square, nuisance = np.zeros(cross.shape) if estimator.forced else None, None
    equations = np.zeros((folds, shape[0]))
    total = np.zeros((folds, shape[0], found.frames.dimension))
    for kind, design in designs.items():
        tracks = Tracks(design, found, kind, estimator.scheme.delay, folds)
        if not len(tracks.equations):
            continue
        equations[:, kind] = np.bincount(tracks.fold(found.anchor[tracks.equations]), None, folds)
        for fold, own in enumerate(
            estimator.products(tracks, reference[kind] if reference else None)
        ):
            cross[fold, kind], total[fold, kind] = own.cross, own.total
            if square is not None:
                square[fold, kind] = own.square
            if own.nuisance is not None:
                if nuisance is None:
                    nuisance = np.zeros((folds, shape[0], *own.nuisance.shape))
                nuisance[fold, kind] = own.nuisance
    return [
        Sums(cross[k], _at(square, k), equations[k], total[k], Counts(), {}, _at(nuisance, k))
        for k in range(folds)
    ]


def _at(values: Floats | None, fold: int) -> Floats | None:
    return None if values is None else values[fold]


def too_few_frames(scheme: Scheme) -> ValueError:
    """The error for data that give no equation."""
    if scheme.length == 1:
        return ValueError(
            "No frame has all its agents' positions together with their derivatives: too many "
            "are NaN. Drop them with ds.drop_vars, and they are estimated from the positions."
        )
    late = f" Of those, {scheme.late} are for the delay, which is a time and not a count of frames."
    return ValueError(
        f"Too few frames: the {scheme.method} method at order {scheme.order} needs an agent to be "
        f"seen in {scheme.length} frames in a row, and none is.{late * bool(scheme.late)} Use "
        "longer tracks, or let max_gap= bridge longer gaps."
    )
