"""The sample from which every choice is made."""

import numpy as np
import pytest
from animals import Animals

from xcollective.learn.candidates.larger_sample import LargerSample
from xcollective.learn.draft import start
from xcollective.learn.sample import draw_sample
from xcollective.learn.search import search
from xcollective.learn.settings import Settings, with_where
from xcollective.tracks.blocks import scatter


def starts(shape):
    return [(b.replicates.start, b.frames.start) for b in scatter(shape, 40_000, 400)]


@pytest.mark.parametrize("shape", [(1, 108_000, 2), (3, 40_000, 2), (5, 20_000, 4)])
def test_a_slightly_shorter_recording_gives_nearly_the_same_stretches(shape):
    whole, shorter = starts(shape), starts((shape[0], shape[1] - 150, shape[2]))
    assert len(set(whole)) == len(whole) == len(shorter)
    assert len(set(whole) & set(shorter)) >= 0.9 * len(whole)


@pytest.mark.parametrize("shape", [(1, 108_000, 2), (7, 9000, 3), (200, 1000, 2)])
def test_stretches_are_spread_over_time_and_replicates(shape):
    replicate, first = np.transpose(starts(shape))
    assert len(set(replicate)) == min(shape[0], len(first))
    assert first.max() + 400 <= shape[1]
    assert np.histogram(first + 200, 3, (0, shape[1]))[0].min() > len(first) / 4


def test_more_is_read_where_few_positions_give_equations():
    ds = Animals(shape=(1, 60_000, 4, 2)).tracks(0)[0]
    ds, settings = with_where(ds, Settings(where=ds.time % 50 < 10))
    first = start(draw_sample(ds, settings), settings)
    few, many = (
        len(draft.sample.equations(draft.blank.scheme).anchor)
        for draft in (first, search(first, [LargerSample()]))
    )
    assert few < 12_000 < 25_000 < many
