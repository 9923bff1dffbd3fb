"""Agents that kick, and were fitted as if they steered all the time."""

from collections.abc import Iterator

from xcollective.learn.draft import Draft
from xcollective.model.decision import Decision, warned
from xcollective.numerics.tracks.kicking import KICK, kick_model


def check_kicks(draft: Draft) -> Iterator[Decision]:
    """A warning, unless the user has the marks and chose another method."""
    sample = draft.sample
    unmarked = draft.forced and KICK not in sample.screened.frames.measured
    if unmarked and draft.blank.equation.inertial and kick_model(sample.steps):
        yield warned("kicks")
