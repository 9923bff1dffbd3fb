"""A fitted Dataset is stored by plain xarray, and holds no code."""

import gc
import json
import pickle
import subprocess
import sys
import weakref

import numpy as np
import pytest
import xarray as xr
from planted import only, snapshots

import xcollective as xc
from xcollective.results.storage import with_model

ATTRIBUTE = "collective_model"
REPORT = """
import hashlib
import numpy as np

def report(ds):
    model, r = ds.collective.model, np.linspace(0, 5, 11)
    bands = [
        term.band(ds.position[0], ds.velocity[0]) if term.name == "environment" else term.band(r)
        for _, term in model.each_term()
    ]
    values = b"".join(band.to_array().to_numpy().tobytes() for band in bands)
    return hashlib.sha256(values + model.summary().encode()).hexdigest()
"""
REOPEN = """
import sys
import xarray as xr
import xcollective

for engine in sys.argv[1:]:
    print(report(xr.load_dataset(engine, engine=engine)))
"""


@pytest.fixture(scope="module")
def fitted():
    ds = snapshots(energy=np.cos, alignment=np.sin, environment=lambda x, v: -v, noise=0.1, box=3)
    ds = ds.assign_coords(kind=("agent", ["Schäfer"] + 5 * ["sheep"]))
    environment = [xc.Spline(4, of="position"), xc.Spline(5, of="speed"), xc.Features(["heading"])]
    return ds.collective.fit(
        alignment=xc.Piecewise(4), environment=environment, by="kind", box=3, cutoff=1.5
    )


def reopened(ds, folder):
    ds.to_netcdf(folder / "fit.nc")
    return xr.load_dataset(folder / "fit.nc")


@pytest.mark.filterwarnings("ignore:.*[Zz]arr")
def test_every_engine_reopens_identically_in_a_new_process(fitted, tmp_path):
    fitted.to_netcdf(tmp_path / "netcdf4", engine="netcdf4")
    fitted.to_netcdf(tmp_path / "h5netcdf", engine="h5netcdf")
    fitted.to_zarr(tmp_path / "zarr")
    command = [sys.executable, "-c", REPORT + REOPEN, "netcdf4", "h5netcdf", "zarr"]
    done = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True, check=False)
    here = {}
    exec(REPORT, here)
    assert done.stdout.split() == 3 * [here["report"](fitted)], done.stderr


def test_the_model_is_strict_json_in_a_plain_string(fitted):
    text = fitted.attrs[ATTRIBUTE]
    assert type(text) is str
    assert json.loads(text, parse_constant=pytest.fail)["format_version"] >= 1


def test_operations_on_the_dataset_leave_the_model_as_it_was(fitted):
    with xr.set_options(keep_attrs=True):
        changed = (fitted * 2).isel(time=slice(3))
    assert changed.collective.model.summary() == fitted.collective.model.summary()
    assert changed.collective.model.recording.frames == 200


def test_a_new_fit_replaces_the_model(fitted):
    again = fitted.collective.fit(2, **only(energy=xc.Spline(4)))
    assert list(again.collective.model.terms) == ["energy"]
    assert len(fitted.collective.model.terms) == 3


def test_a_function_of_ones_own_is_supplied_again(tmp_path):
    ds = snapshots(energy=lambda r: 2 - r, environment=lambda x, v: np.sin(v))
    environment = xc.Features({"wobble": lambda v: np.sin(v)})
    fitted = ds.collective.fit(energy=xc.Spline(4), alignment=None, environment=environment)
    model = reopened(fitted, tmp_path).collective.model
    assert model.energy(0.5) == pytest.approx(1.5)
    assert model.parameters == pytest.approx({"wobble": 1})
    assert "wobble" in model.summary()
    with pytest.raises(ValueError, match=r"with_functions\(\{'wobble'"):
        model.environment(velocity=[0.1, 0.2])
    with pytest.raises(ValueError, match=r"no function \['wibble'\].*'wobble'"):
        model.with_functions(wibble=np.sin)
    found = model.with_functions(wobble=np.sin).environment(velocity=[0.1, 0.2])
    np.testing.assert_allclose(found, np.sin([0.1, 0.2]), rtol=1e-6)


def fitted_with(function):
    ds = snapshots(1, energy=lambda r: 2 * np.cos(r))
    return ds.collective.fit(1, **only(energy=xc.Features({"wave": function})))


def test_functions_outlast_any_number_of_later_fits():
    first = fitted_with(np.cos)
    other = first.collective.model.with_functions(wave=np.sin)
    later = [with_model(first, other) for _ in range(300)]
    assert first.collective.model.energy(0.0) == pytest.approx(2)
    assert later[-1].collective.model.energy(0.0) == 0


def test_functions_go_with_the_attributes_and_are_freed_with_them():
    def wave(r):
        return np.cos(r)

    with xr.set_options(keep_attrs=True):
        derived = (fitted_with(wave) * 2).where(True).isel(time=slice(3)).copy(deep=True)
    watch = weakref.ref(wave)
    del wave
    assert derived.collective.model.energy(0.0) == pytest.approx(2)
    del derived
    gc.collect()
    assert watch() is None


@pytest.mark.filterwarnings("ignore:.*[Zz]arr")
def test_a_fit_with_functions_is_saved_by_every_engine_and_by_pickle(tmp_path):
    fitted = fitted_with(lambda r: np.cos(r))
    copies = [pickle.loads(pickle.dumps(fitted))]
    fitted.to_zarr(tmp_path / "zarr")
    for engine in ("netcdf4", "h5netcdf", "scipy"):
        fitted.to_netcdf(tmp_path / engine, engine=engine)
    copies += [xr.load_dataset(path, engine=path.name) for path in tmp_path.iterdir()]
    for copy in copies:
        assert copy.collective.model.with_functions(wave=np.cos).energy(0.0) == pytest.approx(2)


def test_parameters_reopen(tmp_path):
    def decay(r, length):
        return np.exp(-r / length)

    ds = snapshots(1, energy=lambda r: decay(r, 0.6))
    fitted = ds.collective.fit(1, **only(energy=xc.Parametric(decay, {"length": 1})))
    model = reopened(fitted, tmp_path).collective.model
    assert model.parameters == fitted.collective.model.parameters
    assert model.with_functions(decay=decay).energy(1.0) == pytest.approx(decay(1.0, 0.6))


@pytest.mark.parametrize(
    "damage",
    [
        lambda text: text[: len(text) // 2],
        lambda text: text.replace('"order":2', '"order":1', 1),
        lambda text: text.replace("checksum", "sum"),
        lambda text: "",
        lambda text: "[]",
        lambda text: '{"format_version": "one"}',
        lambda text: 3.0,
    ],
)
def test_a_damaged_model(fitted, damage):
    damaged = fitted.assign_attrs({ATTRIBUTE: damage(fitted.attrs[ATTRIBUTE])})
    with pytest.raises(ValueError, match=r"model is damaged.*fit again"):
        _ = damaged.collective.model


def test_a_newer_format(fitted):
    document = json.loads(fitted.attrs[ATTRIBUTE]) | {"format_version": 99}
    with pytest.raises(ValueError, match=r"version 99, newer.*Upgrade"):
        _ = fitted.assign_attrs({ATTRIBUTE: json.dumps(document)}).collective.model


def test_no_model():
    with pytest.raises(ValueError, match=r"holds no model\. fit\(\) returns a new Dataset"):
        _ = snapshots().collective.model
