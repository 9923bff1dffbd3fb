"""Bodies with inertia that drive along a heading, as toy robots and shaken rods do."""

from dataclasses import replace

import numpy as np
import pytest
from animals import Animals
from crowds import Crowd

import xcollective as xc

pytestmark = pytest.mark.filterwarnings("error::xcollective.CollectiveWarning")

ROBOTS = Crowd(lambda gap: -3 * np.exp(-4 * gap), (3000, 16, 2), 7.3, inertia=0.4, speed=1.2)


def fitted(crowd, **options):
    ds, nearest = crowd.tracks(0)
    ds = ds.collective.fit(**options)
    model, r = ds.collective.model, np.linspace(np.quantile(nearest, 0.02), 2.5, 35)
    found, truth = model.energy(r) * r / crowd.shape[1] * crowd.inertia, crowd.force(r - 1)
    return ds, model, np.linalg.norm(found - truth) / np.linalg.norm(truth)


def accepted(model):
    return {one.subject for one in model.diagnostics.decisions if one.outcome == "accepted"}


@pytest.mark.parametrize("size", [{}, {"shape": (200, 250, 2), "box": 29}], ids=["few", "many"])
@pytest.mark.slow
def test_an_unseen_heading_does_not_weaken_the_push(size):
    _, model, error = fitted(replace(ROBOTS, **size))
    assert error < 0.12
    assert not model.diagnostics.present("alignment")
    assert not model.diagnostics.present("view")
    assert "return to their course" in " ".join(model.diagnostics.reasons)


def test_what_the_filter_leaves_of_fast_collisions_is_no_alignment():
    fast = replace(ROBOTS, shape=(800, 44, 2), box=14, dt=0.04, diffusion=0.024, speed=2)
    report = fitted(fast)[1].diagnostics
    assert [report.present(term) for term in ("energy", "alignment")] == [True, False]


def test_the_lagged_method_is_warned_of_an_unseen_heading():
    with pytest.warns(xc.CollectiveWarning) as said:
        fitted(ROBOTS, method="lagged")
    assert any("older frames" in str(w.message) or "lasts" in str(w.message) for w in said)


def test_bodies_that_drive_nowhere_get_no_course():
    _, model, error = fitted(replace(ROBOTS, speed=0))
    assert error < 0.2
    assert "course" not in accepted(model)


def test_a_measured_heading_gives_the_thrust(tmp_path):
    ds, model, error = fitted(replace(ROBOTS, headings=True))
    assert error < 0.12
    assert not model.diagnostics.present("alignment")
    assert not model.diagnostics.present("view")
    assert model.parameters["propulsion"] == pytest.approx(1.2 / 0.4, rel=0.1)

    ds.to_netcdf(tmp_path / "robots.nc")
    model = xc.load(tmp_path / "robots.nc").collective.model
    run = model.simulate(ds.isel(time=slice(1500)), forcing=True, seed=0)

    def forward(tracks):
        step = (tracks.position.diff("time") + 3.65) % 7.3 - 3.65
        return float((step * tracks.heading).sum("dim").mean() / 0.01)

    assert forward(run) == pytest.approx(forward(ds), rel=0.12)


def test_animals_whose_body_turns_first_keep_their_attraction():
    ds = Animals(shape=(2, 2500, 6, 2)).tracks(0)[0]
    ds["heading"] = ds.position.shift(time=-4) - ds.position
    model = ds.collective.fit(view=None).collective.model
    assert "thrust" not in accepted(model)
    assert model.diagnostics.present("energy")
