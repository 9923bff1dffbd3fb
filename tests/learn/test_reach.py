"""Plain fit() on crowds whose forces have a short reach."""

from dataclasses import replace

import numpy as np
import pytest
from animals import Animals
from crowds import Crowd, harmonic, morse, screened

import xcollective as xc

SMALL = Crowd(shape=(400, 144, 2), box=19.5)
SWIMMERS = replace(SMALL, force=harmonic, speed=2, diffusion=0.02, dt=0.02, shape=(250, 144, 2))


@pytest.mark.filterwarnings("error::xcollective.CollectiveWarning")
@pytest.mark.parametrize("crowd", [SMALL, replace(SMALL, inertia=0.5, dt=0.03), SWIMMERS])
def test_the_order_the_reach_and_the_force_are_found(crowd):
    ds, nearest = crowd.tracks(0)
    model = ds.collective.fit().collective.model
    r = np.linspace(np.quantile(nearest, 0.02), 2.5, 35)
    found, truth = model.energy(r) * r / 144 * (crowd.inertia or 1), crowd.force(r - 1)
    assert model.order == (2 if crowd.inertia else 1)
    assert 1 < model.reach < 6
    assert np.linalg.norm(found - truth) < 0.15 * np.linalg.norm(truth)
    assert "cutoff=np.inf leaves this out" in " ".join(model.summary().split())


@pytest.mark.parametrize(
    "crowd",
    [
        Crowd(shape=(600, 128, 2), box=25, diffusion=0.09, speed=1.1, dt=0.008),
        Crowd(shape=(130, 570, 2), box=39, diffusion=0.06, speed=2, dt=0.0065),
    ],
    ids=["weak swimmers", "many, seen briefly"],
)
def test_a_heading_that_lasts_unseen_is_no_attraction(crowd):
    crowd = replace(crowd, force=lambda gap: -3 * np.exp(-4 * gap))
    model, r = crowd.tracks(0)[0].collective.fit().collective.model, np.linspace(1, 2.5, 35)
    found, truth = model.energy(r) * r / crowd.shape[1], crowd.force(r - 1)
    assert np.linalg.norm(found - truth) < 0.12 * np.linalg.norm(truth)


@pytest.mark.filterwarnings("ignore::xcollective.CollectiveWarning")
@pytest.mark.parametrize("crowd", [SMALL, SWIMMERS])
def test_an_infinite_cutoff_keeps_every_pair(crowd):
    ds = replace(crowd, shape=(100, 144, 2)).tracks(0)[0]
    assert ds.collective.fit(cutoff=np.inf).collective.model.reach == np.inf


@pytest.mark.slow
def test_forces_of_long_range_keep_every_pair_and_their_order():
    model, _, marks = Animals(shape=(2, 500, 48, 2)).trial(0)
    assert (model.reach, model.order) == (np.inf, 2)
    assert marks["alignment"] < 0.3


def test_a_shaking_stage_is_named_and_the_right_box_is_not_doubted():
    ds = replace(SMALL, shape=(150, 144, 2), jitter=0.03).tracks(0)[0]
    with pytest.warns(xc.CollectiveWarning) as caught:
        ds.collective.fit(drift=None)
    said = " ".join(str(one.message) for one in caught)
    assert "the stage or the camera shook" in said
    assert "box=" not in said


@pytest.mark.parametrize("headings", [False, True])
def test_a_few_swimmers_are_overdamped_too(headings):
    crowd = replace(SWIMMERS, shape=(2500, 12, 2), box=7, headings=headings)
    model, r = crowd.tracks(0)[0].collective.fit().collective.model, np.linspace(0.88, 2.5, 35)
    assert model.order == 1
    truth = harmonic(r - 1)
    assert np.linalg.norm(model.energy(r) * r / 12 - truth) < 0.1 * np.linalg.norm(truth)


@pytest.mark.parametrize("diffusion", [0, 0.004])
def test_swimmers_that_hardly_diffuse_are_overdamped_too(diffusion):
    crowd = replace(SWIMMERS, force=screened, shape=(2000, 20, 2), box=8, diffusion=diffusion)
    model, r = crowd.tracks(0)[0].collective.fit().collective.model, np.linspace(0.9, 2.5, 35)
    assert model.order == 1
    truth = screened(r - 1)
    assert np.linalg.norm(model.energy(r) * r / 20 - truth) < 0.15 * np.linalg.norm(truth)


def test_a_slow_camera_does_not_hide_inertia():
    crowd = Crowd(screened, (1500, 30, 2), box=9, dt=0.08, inertia=0.3)
    assert crowd.tracks(0)[0].collective.fit().collective.model.order == 2


def test_a_tight_school_is_not_taken_for_bodies_that_jostle():
    def energy(r):
        return 4 * np.tanh(2 * (r - 0.8)) / (r + 0.5) - 8 * np.exp(-3 * r) / (r + 0.1)

    model, _, marks = Animals(energy, shape=(1, 2000, 20, 2), lasting=0.5, along=0.3).trial(0)
    assert model.order == 2
    assert not {"overdamped", "course"} & {one.subject for one in model.diagnostics.decisions}
    assert marks["alignment"] < 0.2


@pytest.mark.slow
def test_a_cluster_too_stiff_for_the_frame_rate_is_warned_of():
    crowd = replace(SWIMMERS, force=lambda gap: 14 * morse(gap), speed=1.2)
    with pytest.warns(xc.CollectiveWarning) as said:
        crowd.tracks(0)[0].collective.fit()
    assert any("frame rate is too low" in str(one.message) for one in said)


def test_the_band_of_a_thin_crowd_holds_its_weak_well():
    crowd = Crowd(shape=(1500, 100, 2), box=45)
    model, r = crowd.tracks(1)[0].collective.fit().collective.model, np.linspace(0.95, 2.5, 20)
    band, truth = model.energy.band(r) * r / 100, crowd.force(r - 1)
    assert ((band.lower < truth) & (truth < band.upper)).mean() > 0.88


@pytest.mark.slow
def test_a_kink_where_bodies_touch_is_kept():
    crowd, r = Crowd(harmonic, (3000, 30, 2), box=10), np.linspace(0.88, 2.5, 35)
    truth = harmonic(r - 1)
    models = [crowd.tracks(seed)[0].collective.fit().collective.model for seed in range(5)]
    errors = [np.linalg.norm(model.energy(r) * r / 30 - truth) for model in models]
    assert np.median(errors) < 0.14 * np.linalg.norm(truth)


@pytest.mark.filterwarnings("ignore::xcollective.CollectiveWarning")
@pytest.mark.slow
def test_a_school_whose_forces_show_only_among_near_pairs_gets_no_reach():
    way = {"dt": 0.05, "cruise": 1.2, "drag": 1.2, "along": 0.35, "across": 0.5, "noise": 0.002}
    model, _, marks = Animals(shape=(1, 1800, 45, 2), personal=0.35, **way).trial(2)
    assert model.cutoff is None
    assert max(marks["energy"], marks["alignment"]) < 0.3


@pytest.mark.filterwarnings("ignore::xcollective.CollectiveWarning")
def test_dozens_of_swimmers_get_order_1_although_order_2_shows_no_repulsion():
    way = {"speed": 1.74, "rotational_diffusion": 0.12, "rotation": 1.36, "torque": 0.96}
    seen = {"dt": 0.01, "noise": 0.0054, "headings": True}
    crowd = Crowd(screened, (1000, 33, 2), box=8.86, diffusion=0.027, **way, **seen)
    assert crowd.tracks(4)[0].collective.fit().collective.model.order == 1
