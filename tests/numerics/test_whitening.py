"""The filter against generalised least squares, and spectra against planted sources."""

import numpy as np
import pytest
from scipy.signal import lfilter

from xcollective.numerics.whitening.filter import Chain, Filter
from xcollective.numerics.whitening.nuisance import Repeats, Thrusts
from xcollective.numerics.whitening.process import Process, Whitening
from xcollective.numerics.whitening.sieves import sieves
from xcollective.numerics.whitening.spectrum import most_likely, periodogram
from xcollective.thresholds import THRUST_MARGIN


def filtered(process, time, columns, strength=None):
    """One run through the filter; `columns` is (equations, 1, width)."""
    steps, count = np.diff(time), len(columns)
    span, back = (steps[1:], steps[:-1]) if process.order == 2 else (steps, steps)
    index, rest = np.arange(count), np.zeros((count, 1))
    chain = Chain(index, 0 * index, index == 0, index >= 0, span, back, rest, rest, None, strength)
    whiten = Filter(Whitening(process), chain, columns.shape[2])
    out = whiten.room(count)
    for start in range(0, count, 7):  # The state must carry over between batches.
        own = slice(start, start + 7)
        whiten.innovations(out[own], (columns[own, :, :1], columns[own, :, 1:]), start)
    return out[:, :, : columns.shape[2]]


def covariance(process, time, fine=40, strength=None):
    """Of the differences of positions, by summing the forces on a fine grid."""
    grid = (np.arange(round(time[-1] * fine)) + 0.5) / fine
    lag, forces = np.abs(grid - grid[:, None]), np.eye(len(grid)) * process.white[-1] * fine
    for variance, duration, frequency in process.lasting:
        turn = np.sqrt(complex(frequency**2 - duration**-2))
        swing = (np.cos(turn * lag) - np.sin(turn * lag) / (turn * duration)).real
        forces = forces + variance * np.exp(-lag / duration) * (swing if frequency else 1)
    if strength is not None:  # That of the first equation also holds in the step before it.
        forces = forces * strength[np.maximum(np.searchsorted(time, grid) - process.order, 0)]
    since = time[:, None] - grid
    effect = (since > 0) * since ** (process.order - 1) / fine
    positions = effect @ forces @ effect.T + process.white[0] * np.eye(len(time))
    differences = np.diff(np.eye(len(time)), axis=0) / np.diff(time)[:, None]
    if process.order == 2:
        differences = 2 * np.diff(differences, axis=0) / (time[2:] - time[:-2])[:, None]
    return differences @ positions @ differences.T


@pytest.mark.parametrize("white", [(0.3, 1.0), (0.3, 0.0, 0.5), (0.0, 0.0, 1.0)])
@pytest.mark.parametrize("lasting", [(), ((0.7, 4.0, 0.0), (2.0, 6.0, 1.1))])
def test_the_filter_is_the_inverse_cholesky_factor_on_uneven_steps(white, lasting):
    rng, process = np.random.default_rng(0), Process(white, lasting)
    time = np.append(0, rng.choice([1, 1, 1, 2, 0.75], 16).cumsum())
    columns = rng.normal(size=(len(time) - process.order, 1, 3))
    expected = np.linalg.solve(np.linalg.cholesky(covariance(process, time)), columns[:, 0])
    np.testing.assert_allclose(filtered(process, time, columns)[:, 0], expected, atol=5e-3)


@pytest.mark.parametrize("white", [(0.3, 1.0), (0.3, 0.0, 0.5)])
def test_so_it_is_where_the_strength_of_the_forcing_varies(white):
    rng, process, time = np.random.default_rng(0), Process(white), np.arange(17.0)
    columns = rng.normal(size=(len(time) - process.order, 1, 3))
    strength = np.exp(rng.normal(size=len(columns)))
    root = np.linalg.cholesky(covariance(process, time, strength=strength))
    found = filtered(process, time, columns, strength)[:, 0]
    np.testing.assert_allclose(found, np.linalg.solve(root, columns[:, 0]), atol=5e-3)


def test_half_the_frame_rate_sees_the_same_sources():
    process = Process((0.3, 0.0, 0.5), ((0.7, 4.0, 0.0), (2.0, 6.0, 0.6)))
    coarse = covariance(process.halved(), np.arange(8.0), fine=80)
    np.testing.assert_allclose(coarse, covariance(process, 2 * np.arange(8.0)), atol=1e-3)


def residual(rng, variance, duration, count=60_000, fine=8):
    """Second differences of a path under tracking noise 1, white forcing 2 and a lasting force."""
    keep = np.exp(-1 / (duration * fine))
    force = lfilter([np.sqrt(variance * (1 - keep**2))], [1, -keep], rng.normal(size=count * fine))
    force += np.sqrt(2 * fine) * rng.normal(size=len(force))
    hat = np.convolve(np.ones(fine), np.ones(fine)) / fine**2
    return np.convolve(force, hat)[::fine][:count] + np.diff(rng.normal(size=count + 2), 2)


def fitted(values):
    return most_likely(2, periodogram(values[:, None], np.arange(len(values))), len(values))


def test_a_lasting_force_is_found():
    process = fitted(residual(np.random.default_rng(0), variance=1.5, duration=6))
    ((variance, duration, frequency),) = process.lasting
    assert (variance, duration, frequency) == pytest.approx((1.5, 6, 0), rel=0.15)
    assert process.white[0] == pytest.approx(1, rel=0.1)


def test_a_sharp_beat_is_found_beside_a_lasting_force():
    planted = Process((6.0, 0.0, 0.0), ((17.0, 128.0, 1.0), (1.0, 7.5, 0.0)))
    observed = planted.spectrum() * np.random.default_rng(0).gamma(150, 1 / 150, 129)
    beat, fading = sorted(most_likely(2, observed, 150 * 256).lasting, reverse=True)[:2]
    assert beat[2] == pytest.approx(1, abs=0.01)
    assert fading == pytest.approx((1, 7.5, 0), rel=0.25)


def test_the_notch_stops_its_period_and_passes_what_is_steady():
    frame = np.arange(120)
    rows = np.stack([np.sin(2 * np.pi * frame / 6), np.ones(120)], axis=-1)[:, None]
    white = Process((1.0, 0.0, 1.0))
    beating = Whitening(white, Process(white.white, ((1.0, 50.0, 2 * np.pi / 6),)))
    (notch,) = sieves(beating, frame == 0, (1, 2))
    for start in (0, 60):
        notch.apply(rows[start : start + 60], start)
    np.testing.assert_allclose(rows[60:, 0], [[0, 1]] * 60, atol=1e-5)


def test_repeats_are_earlier_innovations_of_the_same_run():
    first, values = np.arange(12) % 7 == 0, np.arange(1.0, 13)[:, None]
    repeats, out = Repeats(first, 1, range(2, 4)), np.zeros((12, 1, 2))
    for start in range(0, 12, 5):
        repeats.fill(out[start : start + 5], values[start : start + 5], start)
    assert out[:, 0, 0].tolist() == [0, 0, 1, 2, 3, 4, 5, 0, 0, 8, 9, 10]
    assert out[:, 0, 1].tolist() == [0, 0, 0, 1, 2, 3, 4, 0, 0, 0, 8, 9]


def test_white_behaviour_gets_no_source():
    rng = np.random.default_rng(1)
    assert not any(fitted(residual(rng, 0, 1, count=8000)).lasting for _ in range(10))


def test_thrusts_are_removed_as_random_effects():
    rng, track = np.random.default_rng(0), np.repeat([4, 7], 9)
    rows = rng.normal(size=(18, 1, 3))
    effects = rows[:, 0, 2, None] * (track[:, None] == [4, 7])
    weight = np.linalg.inv(np.eye(18) + (THRUST_MARGIN * 0.6) ** 2 * effects @ effects.T)
    expected, design = rows[:, 0, :2].T @ weight @ rows[:, 0, :2], rows.copy()
    Thrusts(0.6, track, 3).remove(rows, design, 2, 0)
    np.testing.assert_allclose(rows[:, 0, :2].T @ design[:, 0, :2], expected)
