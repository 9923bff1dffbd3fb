import numpy as np
import pytest
import xarray as xr

import xcollective as xc
from xcollective import studies, systems
from xcollective.studies import paper
from xcollective.studies.continuation import continued

KURAMOTO = systems.kuramoto()
PAPER = studies.paper_estimator(KURAMOTO)
QUICK = {"trials": 1, "trajectories": False}


def test_a_sweep_is_labelled_paired_and_stored(tmp_path):
    forms = {"spline": {}, "line": {"environment": xc.Features({"drift": "position"})}}
    over = {"replicates": [4, 16], "form": forms}
    study = studies.sweep(KURAMOTO, over, trials=2, trajectories=False, **PAPER)
    assert study.feature_error.dims == ("replicates", "form", "trial", "term")
    np.testing.assert_allclose(study.parameter.sel(form="line"), 0.01, atol=1e-10)
    assert study.parameter.sel(form="spline").isnull().all()
    energy = study.sel(term="energy", replicates=16)
    np.testing.assert_allclose(energy.true_curve, 2 * np.sin(energy.argument) / energy.argument)
    assert abs(energy.curve - energy.true_curve).median() < 0.02
    alone = studies.repeated_trials(KURAMOTO, replicates=16, **QUICK, **PAPER)
    np.testing.assert_array_equal(alone.curve, study.curve.sel(replicates=16, form="spline")[:1])
    study.to_netcdf(tmp_path / "study.nc")
    xr.testing.assert_equal(xr.load_dataset(tmp_path / "study.nc"), study)


def test_transfer_predicts_larger_groups():
    errors = studies.transfer(KURAMOTO, trials=1, **PAPER).trajectory_error
    assert errors["sample"].values.tolist() == ["train", "test", "transfer"]
    assert ((errors > 0) & (errors < 0.03)).all()


def test_more_replicates_help():
    study = studies.data_size(KURAMOTO, [2, 64], [11, 21], trials=1, **PAPER)
    error = study.feature_error.sel(term="environment")
    assert (error[1] < error[0] / 2).all()


def test_linear_splines_converge_quadratically():
    study = studies.basis_size(KURAMOTO, [6, 11], [4], trials=1, extrapolate=False)
    coarse, fine = study.feature_error.sel(term="energy").squeeze()
    assert 3 < coarse / fine < 6


@pytest.mark.parametrize("additive", [False, True])
def test_noise_hurts(additive):
    study = studies.noise_level(KURAMOTO, [0, 0.1], additive=additive, **QUICK, **PAPER)
    clean, noisy = study.feature_error.sel(term="energy")
    assert noisy > 2 * clean


def test_narrow_starts_hurt():
    starts = {"narrow": systems.uniform((0, 1)), "wide": systems.uniform((0, 7))}
    study = studies.initial_conditions(KURAMOTO, starts, **QUICK, **PAPER)
    narrow, wide = study.feature_error
    assert (narrow > 5 * wide).all()


@pytest.mark.filterwarnings("ignore::xcollective.CollectiveWarning")
def test_kalman_beats_raw_differences():
    error = studies.smoothers(KURAMOTO, **QUICK).feature_error.sel(term="energy")
    assert error.sel(smoother="kalman") < error.sel(smoother="differences")


def test_a_wrong_form_shows():
    study = studies.misspecification(**QUICK, **studies.paper_estimator(systems.spp()))
    right, wrong = study.feature_error.sel(term="environment")
    assert wrong > 0.1 > 50 * right


def test_milling_runs_both_models_from_one_start():
    system = systems.spp("milling", horizon=4.0, replicates=10)
    study = studies.milling(system, agents=15, **studies.paper_estimator(system))
    true, fitted = study.position
    assert true.shape == (401, 15, 2)
    np.testing.assert_array_equal(true[0], fitted[0])
    assert 0 < abs(true - fitted).mean() < 0.3
    # Headings start at random, and the mean of |sin| is 2/π.
    np.testing.assert_allclose(study.circling[:, 0], 2 / np.pi, atol=0.2)


def test_a_model_that_diverges_has_infinite_errors():
    wild = PAPER | {"environment": xc.Known(lambda x: 100 * x)}
    with pytest.warns(xc.CollectiveWarning, match="infinite errors"):
        study = studies.repeated_trials(KURAMOTO, trials=1, replicates=2, test_replicates=1, **wild)
    assert np.isinf(study.trajectory_error).all()


@pytest.mark.filterwarnings("ignore::xcollective.CollectiveWarning")
def test_forced_systems_with_kinds():
    system = systems.predator_prey(time=0.04 * np.arange(100), burn_in=1.0, replicates=4)
    study = studies.repeated_trials(
        system, trials=1, keep="all", **studies.paper_estimator(system, 4, 2)
    )
    assert "trajectory_error" not in study
    assert np.isfinite(study.curve.sel(term="energy[prey, predator]")).all()
    assert study.true_curve.sel(term="energy[prey, predator]")[0] < -20


def test_continued_splines_extrapolate_a_linear_truth():
    system = systems.from_functions(2, alignment=lambda r: 3 - r, environment=lambda v: -v)
    options = studies.paper_estimator(system, 3, 3)
    model = continued(system.simulate(seed=0).collective.fit(**options).collective.model)
    np.testing.assert_allclose(model.alignment([1, 4]), [2, -1], atol=1e-6)
    np.testing.assert_allclose(model.environment(velocity=[2, -2]), [-2, 2], atol=1e-6)


def test_bad_sweeps():
    with pytest.raises(ValueError, match="must list numbers or strings"):
        studies.sweep(KURAMOTO, {"energy": [xc.Spline(5)]})
    with pytest.raises(ValueError, match="already uses"):
        studies.sweep(KURAMOTO, {"trial": [1]})
    with pytest.raises(TypeError, match="needs a System"):
        studies.sweep("kuramoto")


def test_the_papers_feature_errors_are_reproduced(capsys):
    table = paper.table("features", trials=2).query("estimator == 'non-parametric'")
    assert len(table) == 9
    assert table.ratio.between(1 / 1.5, 1.5).all()
    paper.main(["parameters", "--trials", "2"])
    assert "vx on x" in capsys.readouterr().out
    with pytest.raises(SystemExit):
        paper.main(["figures"])
    assert "no table 'figures'" in capsys.readouterr().err
