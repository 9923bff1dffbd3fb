"""The null check finds no interaction that is real, and repeats the fit that it checks."""

import dataclasses
import inspect

import numpy as np
import pytest
import xarray as xr
from released import STORED, tracks

import xcollective as xc
from xcollective.accessor import CollectiveAccessor
from xcollective.learn.null_check import arguments_of
from xcollective.learn.settings import Settings
from xcollective.tracks.shift import shift_agents

LINEAR = xc.Features(["position", "velocity"])
pytestmark = pytest.mark.filterwarnings("ignore::xcollective.CollectiveWarning")


@pytest.fixture(scope="module")
def trapped():
    """A tight group that swings slowly about the bottom of a well."""
    return xc.systems.observe(xc.systems.trap().simulate(seed=0, replicates=8), 0.01, seed=0)


@pytest.fixture(scope="module")
def small():
    return tracks(2, 2, shape=(2, 400, 6), forcing=0.5, noise=1e-3)


def test_a_tight_group_leaves_no_interaction_behind(trapped):
    options = {"order": 2, "method": "lagged", "environment": LINEAR, "alignment": None}
    nulls = [trapped.isel(replicate=k).collective.null_check(**options) for k in range(8)]
    # The real kernel is 0.53 there. Shifted all together, these agents show about -0.08.
    assert abs(np.mean([null.energy(1.0) for null in nulls])) < 0.04
    assert sum(null.diagnostics.present("energy") for null in nulls) <= 1


def test_a_tight_group_still_shows_the_artefact_of_a_missing_well(trapped):
    drag = xc.Features(["velocity"])
    one = trapped.isel(replicate=0)
    null = one.collective.null_check(order=2, method="lagged", environment=drag)
    assert null.diagnostics.present("energy")


@pytest.mark.parametrize(("shared", "sizes"), [(0.0, (1, 7)), (5.0, (3, 3))])
def test_shifting_keeps_every_position_with_its_kind(shared, sizes):
    rng, kind = np.random.default_rng(0), np.arange(7) % 3
    position = rng.normal(size=(500, 7, 1)) + shared * rng.normal(size=(500, 1, 1))
    ds = xc.from_array(position).assign_coords(kind=("agent", kind))
    shifted = shift_agents(ds)
    assert (shifted.sizes["replicate"], shifted.sizes["agent"]) == sizes
    for label in range(3):
        kept = shifted.position.where(shifted.kind == label).to_numpy()
        np.testing.assert_array_equal(
            np.sort(kept[np.isfinite(kept)]), np.sort(position[:, kind == label].ravel())
        )


def test_it_repeats_the_arguments_of_a_reopened_fit(small, tmp_path):
    energy = xc.Spline(5, degree=1, knots="uniform", penalty=0)
    given = {"lag": 6, "window": 3, "memory": 2, "stencil": 1.5, "outliers": 40.0, "max_gap": 0.08}
    fitted = small.collective.fit(
        2, energy=energy, environment=[LINEAR, xc.Spline(4, of="speed")], by="kind", **given
    )
    fitted.to_netcdf(tmp_path / "fit.nc")
    null = xr.load_dataset(tmp_path / "fit.nc").collective.null_check(window=2)
    scheme = vars(null.diagnostics.scheme) | {"outliers": null.diagnostics.scheme.jump}
    assert {name: scheme[name] for name in given} == given | {"window": 2}
    assert "5 linear splines" in null.energy["odd", "odd"].describe()
    assert null.parameters.keys() == fitted.collective.model.parameters.keys()


def test_each_replicate_keeps_its_arena(trapped):
    two = trapped.isel(replicate=[0, 1], time=slice(600))
    two = two.assign(position=two.position + xr.DataArray([0, 50], dims="replicate"))
    arenas = [xc.Arena.circle([0, 0], 5), xc.Arena.circle([50, 50], 5)]
    fitted = two.collective.fit(2, method="lagged", environment=LINEAR, arena=arenas)
    null = fitted.collective.null_check()
    assert null.recording.replicates > 2
    assert null.arena.of(3).describe() == arenas[1].describe()


def test_it_repeats_the_delay_the_view_and_the_neighbours(small):
    given = {"delay": 0.1, "view": None, "neighbours": 2, "individual": None, "arena": None}
    fitted = small.collective.fit(2, environment=LINEAR, **given)
    null = fitted.collective.null_check()
    assert (null.delay, null.neighbours) == (0.1, 2)
    assert {name: null.diagnostics.arguments[name] for name in given} == given


def test_a_model_of_the_first_release_lends_its_scheme():
    model = xr.load_dataset(STORED / "v1-arena.nc").collective.model
    settings, scheme = Settings(**arguments_of(model)), model.diagnostics.scheme
    assert (settings.lag, settings.window) == (scheme.lag, scheme.window)
    assert (settings.outliers, settings.max_gap) == (scheme.jump, scheme.max_gap)


def test_a_new_argument_is_recorded_by_itself():
    later = dataclasses.make_dataclass(
        "Later", [("mood", str, "calm")], bases=(Settings,), frozen=True
    )
    scheme = xr.load_dataset(STORED / "v1-arena.nc").collective.model.diagnostics.scheme
    assert later(lag=4, mood="wild").recorded(scheme) == {"lag": 4, "mood": "wild"}


def test_the_settings_are_the_arguments_of_fit():
    _, *arguments = inspect.signature(CollectiveAccessor.fit).parameters.values()
    defaults = {field.name: field.default for field in dataclasses.fields(Settings)}
    assert {argument.name: argument.default for argument in arguments} == defaults
