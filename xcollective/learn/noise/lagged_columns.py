"""The columns of a scan for the delay: the pair forces at each of several earlier frames."""

from dataclasses import dataclass

import numpy as np

from xcollective.assemble.estimators.rows import Roles, Table, Tracks
from xcollective.learn.noise.iterate import NoiseFit
from xcollective.numerics.arrays import Bools, Floats, Ints, unit_vectors, weighted
from xcollective.numerics.compiled import compact
from xcollective.numerics.splines.products import Rows


def condensed(noise: NoiseFit, tracks: Tracks) -> tuple[Table, Floats, Bools]:
    """The columns to scan, their coefficients, and which of the kernels' are of position alone.

    They are the environment, the kernels with one column for each fitted view, and the agent's
    own velocity and heading.
    """
    table, fitted = noise.tables[tracks.kind], noise.pilot.coefficients[tracks.kind]
    slots, unit = noise.pilot.spec.columns[tracks.kind], np.eye(len(fitted))
    views = {slot: own for slot, own in slots.items() if slot.pair and slot.part.evidence_for}
    plain = np.concatenate([own for slot, own in slots.items() if slot not in views])
    plain = plain[np.argsort(table.roles.pair[plain], kind="stable")]
    means = {slot.term: slot for slot in slots if slot.pair and slot not in views}
    seen = {slot.term: np.zeros(len(fitted)) for slot in views}
    for slot, own in views.items():
        seen[slot.term][own] = fitted[own]
    mixing = np.column_stack([unit[:, plain], *seen.values(), np.zeros((len(fitted), 3))])
    values, frames = weighted(table.values, mixing), tracks.found.frames
    if frames.velocity is not None and noise.scheme.order == 2:
        rows = np.flatnonzero(table.place >= 0)
        velocity = np.nan_to_num(frames.velocity[rows])
        values[table.place[rows], :, -3:-1] = np.dstack([velocity, unit_vectors(velocity)])
    more = np.ones(len(seen) + 2, dtype=bool)
    roles = Roles(np.r_[table.roles.pair[plain], more], np.r_[table.roles.moving[plain], more])
    still = ~table.roles.moving[plain][table.roles.pair[plain]]
    of_position = np.array([*still, *(not means[term].moving for term in seen)])
    coefficients = np.r_[fitted[plain], np.ones(len(seen)), 0, 0]
    return Table(values, table.place, roles), coefficients, of_position


@dataclass(frozen=True)
class _AtEach(Table):
    """Column c of a row is the table's column ``source[c]`` of row ``earlier[row, when[c]]``."""

    source: Ints
    when: Ints
    earlier: Ints

    def rows(self, rows: Ints) -> Rows:
        """The design at these rows of the frames. The whole of it would take much memory."""
        out = np.empty((len(rows), self.values.shape[1], len(self.source)))
        _gather(out, self.values, self.earlier.take(self.place[rows], 0), self.when, self.source)
        return Rows.dense(out)


@compact
def _gather(out: Floats, values: Floats, rows: Ints, when: Ints, source: Ints) -> None:
    for n in range(len(out)):
        for c in range(out.shape[2]):
            row, column = rows[n, when[c]], source[c]
            for a in range(out.shape[1]):
                out[n, a, c] = values[row, a, column]


def at_each(tracks: Tracks, table: Table, alone: Ints, social: Ints, delays: Floats) -> Table:
    """The columns `alone`, and then the `social` ones at each delay. The first is 0."""
    found = tracks.found
    place = table.place[found.rows]
    entries = np.flatnonzero(place >= 0)
    earlier = np.zeros((len(table.values), len(delays)), np.uint64)
    for out, delay in zip(earlier.T, delays, strict=True):
        low, share = found.earlier(delay)
        # A gap at the delay takes its nearer end, and rounding must not break a tie.
        nearest = np.minimum(low + (share > 0.5 + 1e-6), np.arange(len(low)))
        out[place[entries]] = np.maximum(place[nearest[entries]], 0)
    moving = np.zeros(len(alone) + len(delays) * len(social), dtype=bool)
    moving[: len(alone) + len(social)] = table.roles.moving[np.r_[alone, social]]
    source = np.r_[alone, np.tile(social, len(delays)), len(table.roles.pair)].astype(np.uint64)
    when = np.r_[0 * alone, np.repeat(np.arange(len(delays)), len(social)), 0].astype(np.uint64)
    roles = Roles(np.zeros_like(moving), moving)
    return _AtEach(table.values, table.place, roles, source, when, earlier)
