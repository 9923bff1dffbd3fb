"""In a crowd, distances are sampled among some of the agents."""

import numpy as np
import pytest
from scipy.spatial.distance import pdist

import xcollective as xc

pytestmark = pytest.mark.filterwarnings("ignore::xcollective.CollectiveWarning")


def test_the_draw_stands_for_all_pairs_whatever_the_agents_order():
    rng = np.random.default_rng(0)
    position, velocity = rng.uniform(0, 4, (2, 4, 700, 2))
    ds = xc.from_array(position, velocity, dt=0.1)
    first, second = (
        data.collective.fit(1, environment=None).collective.model
        for data in (ds, ds.isel(agent=rng.permutation(700)))
    )
    distances = np.concatenate([pdist(frame) for frame in position])
    r = np.linspace(0.2, 4, 20)
    np.testing.assert_allclose(first.energy(r), second.energy(r), rtol=1e-6, atol=1e-9)
    assert first.histograms["distance"].counts.sum() == pytest.approx(2 * len(distances))
    np.testing.assert_allclose(
        first.energy.support, np.quantile(distances, [0.005, 0.995]), atol=0.1
    )
