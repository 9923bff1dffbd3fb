"""What the forces leave of each kick, which a simulation draws again."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from xcollective.assemble.specification import Specification
from xcollective.learn.pilot import tables_of
from xcollective.learn.sample import Sample
from xcollective.model.arena.base import nearest_wall
from xcollective.numerics.arrays import Floats, across, dot, norm, unit_vectors
from xcollective.numerics.tracks.kicking import KICK, occasion
from xcollective.thresholds import STATES


def with_chances(
    sample: Sample, spec: Specification, coefficients: Sequence[Floats]
) -> Specification:
    """`spec`, whose gliding holds the kicks of the sample that another one follows."""
    found = sample.equations(spec.scheme)
    gliding = spec.scheme.gliding
    steps = sample.screened.steps
    assert gliding is not None
    rows, forces = found.rows[found.anchor], np.zeros((*found.target.shape, 3))
    for kind, table in tables_of(sample, spec, coefficients).items():
        own = found.frames.kind[rows] == kind
        forces[own] = table.values[table.place[rows[own]]]
    left = (found.target - forces.sum(axis=2)) / gliding.rate
    marks = found.frames.column(KICK)[found.rows] == 1
    kick, kicks = found.anchor + gliding.margin, np.flatnonzero(marks)
    following = np.append(kicks, len(marks))[np.searchsorted(kicks, kick, "right")]
    followed = following - kick <= steps.room[1][kick]
    time = found.frames.time[found.rows]
    interval = np.where(followed, time[following * followed] - time[kick], 1 / gliding.rate)
    velocity, frames = gliding.courses(steps, marks)[0][found.anchor], found.frames.at(rows)
    depth, inward = nearest_wall(spec.arena, frames.position, frames.replicate)
    heading = unit_vectors(velocity)
    turn, away = across(left, heading) / gliding.speed, unit_vectors(across(inward, heading))
    chances = dot(turn, away), norm(across(turn, away)), dot(left, heading), interval
    kept = np.flatnonzero(followed | ~followed.any())
    kept = kept[:: 1 + len(kept) // STATES]
    seen = occasion(velocity, depth, inward, forces[..., 1]), np.column_stack(chances)
    occasions, drawn = (values[kept].astype(np.float32) for values in seen)
    gliding = replace(gliding, occasions=occasions, chances=drawn)
    return replace(spec, scheme=replace(spec.scheme, gliding=gliding))
