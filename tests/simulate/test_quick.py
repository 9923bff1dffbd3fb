"""The compiled simulator, against the plain one."""

from dataclasses import replace

import numpy as np
import pytest
from animals import Animals
from scipy.stats import ks_2samp

import xcollective as xc
from xcollective.simulate import quick
from xcollective.simulate.motion import Motion
from xcollective.simulate.start import Start
from xcollective.simulate.tabulate import tabulated

pytestmark = pytest.mark.filterwarnings("ignore::xcollective.CollectiveWarning")
ARENAS = {
    "circle": xc.Arena.circle((0, 0), 6),
    "tilted": xc.Arena.rectangle((-6, -5), (6, 5), angle=0.3),
    "box": xc.Arena.box((-6, -5, -7), (6, 5, 7)),
}


def anything(dimension, agents=5, **options):
    """A model of random states, with coefficients that are random too."""
    rng = np.random.default_rng(0)
    x, v, a = rng.uniform(-4, 4, (3, 3, 1000 // agents, agents, dimension))
    model = xc.from_array(x, v, a, dt=0.1).collective.fit(**options).collective.model
    terms = {
        name: replace(term, coefficients=rng.normal(size=len(term.coefficients)))
        for name, term in model.terms.items()
    }
    state = np.stack([x[0], v[0]], axis=1)[:20] * 1.1
    state[0, :, 0] = np.nan
    return replace(model, terms=terms), Start(state, np.zeros((len(state), agents), int))


@pytest.mark.parametrize(
    ("dimension", "options"),
    [
        (2, {"arena": ARENAS["circle"], "view": True}),
        (2, {"arena": ARENAS["tilted"], "normalization": "sum"}),
        (3, {"arena": ARENAS["box"], "view": True}),
        (2, {"agents": 100, "cutoff": 1.5, "box": 8}),
        (2, {"agents": 100, "cutoff": 2.5, "box": (8, 6)}),
        (2, {"agents": 100, "cutoff": 2.5, "box": (6, 8)}),
        (3, {"agents": 100, "cutoff": 1.5}),
    ],
)
@pytest.mark.parametrize("creep", [0.0, 1.0])
def test_tables_give_the_models_forces(dimension, options, creep):
    fields = [xc.Spline(6, of="speed"), xc.Spline(5, of="position"), xc.Spline(4, of="velocity")]
    model, start = anything(dimension, environment=fields, **options)
    motion = Motion(model, start, creep=creep)
    plain = motion.rate_at(motion.state, 0.0)
    motion.law = tabulated(model, creep=creep)
    assert motion.law is not None
    np.testing.assert_allclose(motion.rate_at(motion.state, 0.0), plain, atol=0.02 * plain.std())


@pytest.mark.parametrize(
    "animals",
    [
        Animals(lasting=0.3, delay=0.16, front=0.7, personal=0.3, shape=(3, 2000, 4, 2)),
        Animals(rests=0.4, shape=(3, 2000, 4, 2)),
        Animals(order=1, shape=(3, 1000, 4, 3)),
    ],
    ids=["lasting and late", "resting", "first order"],
)
def test_runs_are_distributed_as_the_plain_ones_are(animals, monkeypatch):
    model = animals.tracks(0)[0].collective.fit().collective.model
    assert tabulated(model) is not None

    def last(seed):
        x = model.simulate(time=0.04 * np.arange(50), replicates=500, seed=seed, forcing=True)
        x = x.position.to_numpy()
        apart, steps = x[:, -1, 0] - x[:, -1, 1], (x[:, -1, 0] - x[:, k, 0] for k in (-2, 0))
        return [np.linalg.norm(one, axis=-1) for one in (apart, *steps)]

    compiled = last(1)
    monkeypatch.setattr(quick, "tabulated", lambda *_: None)
    for ours, reference in zip(compiled, last(2), strict=True):
        assert ks_2samp(ours, reference).pvalue > 0.001
