"""Runs of a fitted model move as the planted agents did."""

import warnings
from dataclasses import replace

import numpy as np
from animals import Animals
from scipy.stats import ks_2samp

import xcollective as xc
from xcollective.systems import Forcing, from_functions

ALONE = {"energy": None, "alignment": None}
#: Variances by speed, of agents that are nearly still at rest.
RESTING = replace(Forcing.white(1.0), profile=((0.1, 0.05, 0.05), (1.0, 1.5, 1.5)))


def speeds(ds):
    return np.linalg.norm(ds.velocity, axis=-1)[:, ds.sizes["time"] // 2 :]


def gap(first, second):
    return ks_2samp(first, second, axis=None, nan_policy="omit", method="asymp").statistic


def fitted(ds, **options):
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", xc.CollectiveWarning)
        return ds.collective.fit(**options).collective.model


def loners(forcing):
    truth = from_functions(2, environment=lambda v: -v, forcing=forcing, burn_in=5)
    return truth.simulate(time=0.05 * np.arange(800), replicates=30, agents=1, seed=0)


def test_resting_agents_are_found_to_rest():
    real = loners(RESTING)
    model = fitted(xc.systems.observe(real, noise=0.001, seed=0), **ALONE)
    (found,) = model.behaviour
    tried = np.array([0.5, 1.2])
    np.testing.assert_allclose(found.along.white * found.gain(tried), RESTING.gain(tried), rtol=0.3)
    assert found.gain(0) < found.gain(1.2) / 3
    run = model.simulate(time=15.0, replicates=200, forcing=True, seed=0)
    assert gap(speeds(real), speeds(run)) < 0.15
    steady = model.simulate(time=15.0, replicates=200, forcing=model.forcing[0], seed=0)
    assert gap(speeds(real), speeds(steady)) > 0.2


def test_forcing_of_one_size_gets_no_profile():
    ds = xc.systems.observe(loners(1.0), noise=0.003, seed=0)
    assert fitted(ds, **ALONE).behaviour[0].is_white


def test_the_lagged_method_gets_the_forcing_that_suits_its_own_forces():
    animals = Animals(lasting=0.5, along=1.5, across=1.5, shape=(4, 1200, 4, 2))
    model = fitted(animals.tracks(0)[0], method="lagged")
    assert not model.behaviour[0].spells
    run = model.simulate(time=12.0, replicates=40, forcing=True, seed=0)
    assert gap(np.linalg.norm(animals.simulate(0)[1], axis=-1), speeds(run)) < 0.1
