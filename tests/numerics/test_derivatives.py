"""The left-hand sides of the equations, on tracks whose derivatives are known."""

from dataclasses import replace

import numpy as np
import pytest

from xcollective.numerics.tracks.derivatives import derivatives
from xcollective.numerics.tracks.frames import pack
from xcollective.numerics.tracks.scheme import Scheme
from xcollective.numerics.tracks.windows import memory_weights, noise_gain, taper

SCHEMES = [
    Scheme(2, "direct"),
    Scheme(2, "weak", window=4, stencil=2.5),
    Scheme(2, "lagged", window=3, lag=3, memory=2),
]
each_scheme = pytest.mark.parametrize("scheme", SCHEMES, ids=lambda scheme: scheme.method)
TIME = np.cumsum(np.random.default_rng(0).uniform(0.5, 1.5, 60))
GRAVITY = np.array([0.01, -0.02])


def thrown():
    return 3 + TIME[:, None] * [1, 2] + TIME[:, None] ** 2 * GRAVITY / 2


def equations(track, scheme, time=TIME, box=None):
    return derivatives(pack(track[None, :, None], time=time), scheme, box)


@each_scheme
def test_a_parabola_is_exact_on_an_uneven_clock_in_a_box(scheme):
    found = equations(thrown() % 10, scheme, box=np.array([10.0, 10.0]))
    assert len(found.target) == len(TIME) - scheme.length + 1
    np.testing.assert_allclose(found.target - GRAVITY, 0, atol=1e-10)
    inner = slice(1, -1)  # The ends have only a one-sided difference.
    np.testing.assert_allclose(found.frames.velocity[inner], [1, 2] + TIME[inner, None] * GRAVITY)


@each_scheme
def test_short_gaps_are_bridged_and_long_ones_are_not(scheme):
    track = thrown()
    track[10] = track[30:38] = np.nan
    track[38:] += 100
    found = equations(track, replace(scheme, max_gap=3.5))
    assert len(found.target) == 60 - 9 - 2 * (scheme.length - 1)
    np.testing.assert_allclose(found.target - GRAVITY, 0, atol=1e-10)


@each_scheme
def test_swaps_misdetections_and_outliers_touch_no_equation(scheme):
    track = thrown()
    track[40:] += 30
    track[10] += 30
    track[25] = 1e6
    fences = np.array([[-1e3, -1e3], [1e3, 1e3]])
    found = equations(track, replace(scheme, jump=5.0, fences=fences))
    assert (found.jumps, found.outliers) == (1, 2)
    assert len(found.target) == 60 - 2 - 2 * (scheme.length - 1)
    np.testing.assert_allclose(found.target - GRAVITY, 0, atol=1e-10)


@pytest.mark.parametrize("scheme", [Scheme(1, "weak", window=5), *SCHEMES[1:]])
def test_the_gain_is_what_noise_does(scheme):
    noise = np.random.default_rng(0).normal(size=(20_000, 2))
    found = equations(noise, scheme, 0.1 * np.arange(len(noise)))
    assert found.target.std() == pytest.approx(noise_gain(scheme, 0.1), rel=0.03)


@pytest.mark.parametrize("length", [1, 2, 7])
def test_weights_average(length):
    for weights in (taper(length), memory_weights(length)[0]):
        assert (len(weights), weights.sum()) == (length, pytest.approx(1))
        assert (weights > 0).all()
    np.testing.assert_allclose(taper(length), taper(length)[::-1])


def test_a_shortened_lead_in_reads_no_earlier_frame_even_with_a_delay():
    scheme = replace(Scheme(2, "whitened"), delay=3.0, warm_up=2)
    found = equations(thrown(), scheme)
    entry, target = found.since(20, scheme).history
    assert entry.tolist() == list(range(23, len(TIME) - 1))
    np.testing.assert_allclose(target - GRAVITY, 0, atol=1e-10)
