"""Telling where recordings were joined end to end, by all agents jumping at once."""

import numpy as np

from xcollective.numerics.arrays import Bools, Floats, Ints, nearest_image, norm

#: A join moves more than this share of the agents; the rest may happen to stay near.
_MOST = 0.7
#: Agents traded places if each lands within this share of its jump from where one left.
_TRADED = 0.1
#: The most agents of a frame that are tested for that.
_TESTED = 200


def find_joins(
    position: Floats, moment: Ints, linked: Bools, jumps: Bools, box: Floats | None = None
) -> Ints:
    """One entry just after each join, in order of `moment`, which numbers the frames from 0.

    The entries are sorted by track and time. Step k leads from entry k to entry k + 1; it is
    `linked` if both are of one track, and may be one of the `jumps`.
    """
    landing = np.flatnonzero(jumps) + 1
    jumped = np.bincount(moment[landing])
    stepped = np.bincount(moment[np.flatnonzero(linked) + 1], minlength=len(jumped))
    found = []
    for frame in np.flatnonzero((jumped > 1) & (jumped > _MOST * stepped[: len(jumped)])):
        own = landing[moment[landing] == frame][:_TESTED]
        gaps = norm(nearest_image(position[own, None] - position[own - 1], box))
        if np.median(gaps.min(axis=1) / gaps.diagonal()) > _TRADED:
            found.append(own[0])
    return np.array(found, int)
