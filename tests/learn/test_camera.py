"""Faults of the camera: frames that slip, a shake, and dirt on the lens."""

import numpy as np
import pytest
from animals import Animals

import xcollective as xc
from xcollective.numerics.tracks.frames import pack
from xcollective.numerics.tracks.slips import find_slips, slip_evidence
from xcollective.numerics.tracks.steps import steps_of

GROUP = Animals(shape=(4, 2000, 6, 2), noise=0.002)
LOST = np.arange(20, 1980, 37)


@pytest.fixture(scope="module")
def filmed():
    ds, distances = GROUP.tracks(0)
    return ds.position.to_numpy(), distances


def lost(x):
    return np.delete(x, LOST, axis=1)


def repeated(x):
    frame = np.arange(x.shape[1])
    return x[:, frame - np.isin(frame, LOST)]


def shaken(x, size=0.003):
    return x + np.random.default_rng(0).normal(0, size, x[:, :, :1].shape)


def fitted(x, warning):
    with pytest.warns(xc.CollectiveWarning, match=warning):
        return xc.from_array(x, dt=GROUP.dt).collective.fit().collective.model


@pytest.mark.parametrize("fault", [lost, repeated])
def test_frames_that_slipped_are_named_and_leave_the_forces_right(filmed, fault):
    model = fitted(fault(filmed[0]), "lost or repeated a frame")
    marks = GROUP.marks(model, filmed[1])
    assert max(marks["energy"], marks["alignment"]) < 0.12
    assert not any(map(model.diagnostics.present, ["delay", "view"]))


@pytest.mark.parametrize("ratio", [5 / 4, 5 / 6])
def test_a_converted_frame_rate_is_named(filmed, ratio):
    fitted(filmed[0][:2, (np.arange(1500) * ratio).astype(int)], "track the original")


def test_just_the_lost_frames_are_cut(filmed):
    frames = pack(lost(filmed[0][:1]))
    steps = steps_of(frames, 3.5)
    cut = np.unique(frames.frame[steps.rows][find_slips(steps, frames.frame)])
    assert cut.tolist() == (LOST - np.arange(len(LOST)) - 1).tolist()


@pytest.mark.parametrize("fault", [lambda x: shaken(x, 0.02), lambda x: np.round(x / 0.05)])
def test_neither_a_shake_nor_whole_pixels_pass_for_lost_frames(filmed, fault):
    frames = pack(fault(filmed[0][:, :, :2]))
    assert slip_evidence(steps_of(frames, 3.5), frames.frame)[0] < 2


def test_a_speck_that_was_tracked_as_an_animal_is_named(filmed):
    x = filmed[0][:1].copy()
    x[:, :, 2] = np.random.default_rng(0).normal(0.5, GROUP.noise, x[:, :, 2].shape)
    fitted(x, r"ds.drop_isel\(agent=\[2\]\)")


def test_a_camera_that_shakes_is_named_and_the_bands_allow_for_it(filmed):
    model = fitted(shaken(filmed[0]), "the camera shook")
    assert GROUP.marks(model, filmed[1])["alignment held"] > 0.8
