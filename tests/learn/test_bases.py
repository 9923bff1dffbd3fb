"""Each basis recovers a planted force that it can represent."""

import numpy as np
import pytest
from planted import fitted_model, only, plain, relative_error, snapshots
from scipy.spatial.distance import pdist

import xcollective as xc

R = np.linspace(0.3, 2.2, 12)


def states(dimension):
    rng = np.random.default_rng(1)
    shape = (20, dimension)
    return {"position": rng.uniform(0.3, 2.7, shape), "velocity": rng.uniform(-0.8, 0.8, shape)}


def test_kuramoto_as_in_the_paper():
    system, arguments = xc.systems.kuramoto(), {"energy": plain(10, 1), "method": "direct"}
    reference = system.simulate(replicates=500, seed=99).isel(time=slice(0, None, 10))
    x = reference["position"].to_numpy().reshape(-1, 10, 1)
    r, errors = np.concatenate([pdist(frame) for frame in x]), []
    for seed in range(10):
        ds = system.simulate(seed=seed)
        model = fitted_model(ds, 1, environment=plain(10, 1), **arguments)
        kernel = relative_error(r * model.energy(r), 2 * np.sin(r))
        errors.append([kernel, relative_error(model.environment(x), 0.01 * x)])
    ratio = np.mean(errors, axis=0) / [1.15e-2, 2.0e-2]
    assert ((ratio > 1 / 1.5) & (ratio < 1.5)).all(), ratio
    model = fitted_model(ds, 1, environment=xc.Features({"p": lambda x: x}), **arguments)
    assert model.parameters["p"] == pytest.approx(0.01, abs=1e-10)


@pytest.mark.parametrize("dimension", [1, 2, 3])
def test_all_three_terms(dimension):
    energy, alignment = np.polynomial.Polynomial([-1, 2, 0, -0.1]), lambda r: 2 - 0.3 * r
    ds = snapshots(
        energy=energy,
        alignment=alignment,
        environment=lambda x, v: 0.2 - v[..., ::-1],
        shape=(200, 6, dimension),
        missing=0.1,
    )
    model = fitted_model(ds, 2, energy=plain(6), alignment=plain(4, 1), environment=plain(3, 1))
    velocity = states(dimension)["velocity"]
    np.testing.assert_allclose(model.energy(R), energy(R), atol=1e-8)
    np.testing.assert_allclose(model.alignment(R), alignment(R), atol=1e-8)
    np.testing.assert_allclose(
        model.environment(velocity=velocity), 0.2 - velocity[:, ::-1], atol=1e-8
    )


@pytest.mark.parametrize(
    ("of", "force"),
    [
        ("position", lambda x, v: x[..., ::-1] ** 2 - x),
        ("velocity", lambda x, v: v * v[..., ::-1]),
        ("speed", lambda x, v: (1 - np.linalg.norm(v, axis=-1, keepdims=True)) * v),
        (("position", "velocity"), lambda x, v: x * v[..., ::-1]),
    ],
)
def test_what_an_environment_depends_on(of, force):
    model = fitted_model(snapshots(environment=force), 2, **only(environment=plain(3, 2, of=of)))
    assert (model.energy, model.alignment) == (None, None)
    at = states(2)
    np.testing.assert_allclose(model.environment(**at), force(*at.values()), atol=1e-7)


def test_a_force_basis_follows_a_singular_kernel():
    ds = snapshots(1, energy=lambda r: (r - 1) / np.where(r > 0, r, 1))
    model = fitted_model(ds, 1, **only(energy=plain(4, 1, represents="force")))
    np.testing.assert_allclose(model.energy(R), 1 - 1 / R, atol=1e-8)


def test_pieces_follow_a_step():
    ds = snapshots(1, energy=lambda r: np.where(r < 1, 2 - r, 0.5))
    model = fitted_model(ds, 1, **only(energy=xc.Piecewise(degree=1, knots=[0, 1, 5], penalty=0)))
    np.testing.assert_allclose(model.energy([0.5, 0.999, 1.001, 2]), [1.5, 1.001, 0.5, 0.5])


def test_plain_sums_for_a_crowd_that_changes():
    ds = snapshots(1, energy=lambda r: 2 - r, missing=0.4, mean=False)
    model = fitted_model(ds, 1, normalization="sum", **only(energy=plain(2, 1)))
    np.testing.assert_allclose(model.energy(R), 2 - R, atol=1e-9)


def test_features_come_back_by_name():
    def force(x, v):
        return (1.5 - 0.5 * (v**2).sum(-1, keepdims=True)) * v - 0.3 * x + [0, -9.8]

    ds = snapshots(energy=lambda r: 2 - np.exp(-r), alignment=np.cos, environment=force)
    environment = [
        xc.Features({"thrust": "velocity", "friction": "cubic_velocity", "spring": lambda x: -x}),
        xc.Features(["constant_y"]),
    ]
    model = fitted_model(
        ds,
        energy=xc.Features({"a": "constant", "b": lambda r: np.exp(-r)}),
        alignment=xc.Features({"a": np.cos}),
        environment=environment,
    )
    truth = {"energy.a": 2, "b": -1, "alignment.a": 1, "thrust": 1.5, "friction": -0.5}
    assert model.parameters == pytest.approx(truth | {"spring": 0.3, "constant_y": -9.8}, abs=1e-9)


def test_features_of_very_different_size():
    ds = snapshots(1, energy=lambda r: 1 + r)
    features = xc.Features({"a": lambda r: 1e-9 + 0 * r, "b": lambda r: 1e9 * r})
    model = fitted_model(ds, 1, **only(energy=features))
    assert model.parameters == pytest.approx({"a": 1e9, "b": 1e-9}, rel=1e-8, abs=0)


def test_standard_errors_are_those_of_least_squares():
    ds = snapshots(environment=lambda x, v: -v, noise=0.5, shape=(2000, 6, 2))
    drag = fitted_model(ds, **only(environment=xc.Features({"drag": lambda v: -v}))).parameters
    velocity, acceleration = ds["velocity"].to_numpy(), ds["acceleration"].to_numpy()
    squares = (velocity**2).sum()
    assert drag["drag"] == pytest.approx(-(velocity * acceleration).sum() / squares, rel=1e-5)
    assert drag["drag"].standard_error == pytest.approx(0.5 / np.sqrt(squares), rel=0.45)


def test_a_known_force_is_subtracted_and_kept():
    ds = snapshots(energy=lambda r: 2 - r, alignment=np.cos, environment=lambda x, v: np.sin(v) - x)
    environment = [xc.Known(lambda v: np.sin(v)), xc.Features({"spring": lambda x: -x})]
    model = fitted_model(
        ds, energy=plain(2, 1), alignment=xc.Known(np.cos), environment=environment
    )
    np.testing.assert_allclose(model.energy(R), 2 - R, atol=1e-9)
    np.testing.assert_allclose(model.alignment.band(R)["upper"], np.cos(R), atol=1e-12)
    assert model.parameters == pytest.approx({"spring": 1})
    assert model.score(ds) == pytest.approx(1)


def test_a_model_of_known_forces_alone():
    ds = snapshots(1, energy=np.cos)
    model = fitted_model(ds, 1, **only(energy=xc.Known(np.cos)))
    assert model.diagnostics.explained == pytest.approx(1)


def test_two_features_of_one_name_stay_apart():
    ds = snapshots(energy=np.cos, alignment=np.sin)
    terms = only(energy=xc.Features({"a": np.cos}), alignment=xc.Features({"a": np.sin}))
    model = fitted_model(ds, **terms)
    np.testing.assert_allclose([model.energy(R), model.alignment(R)], [np.cos(R), np.sin(R)])


def test_two_known_lambdas_stay_apart():
    ds = snapshots(energy=np.cos, environment=lambda x, v: -x - 2 * v)
    environment = [xc.Known(lambda x: -x), xc.Known(lambda v: -2 * v)]
    model = fitted_model(ds, **only(energy=xc.Features({"a": np.cos}), environment=environment))
    x, v = states(2).values()
    np.testing.assert_allclose(model.environment(x, v), -x - 2 * v)


def test_a_penalty_smooths_and_can_remove_a_term():
    ds = snapshots(energy=np.cos, noise=0.5)
    errors = [
        relative_error(fitted_model(ds, 2, **only(energy=basis)).energy(R), np.cos(R))
        for basis in (xc.Spline(30, penalty=0), xc.Spline(30))
    ]
    assert errors[1] < errors[0] / 1.5
    model = fitted_model(ds, 2, environment=None)
    assert model.diagnostics.present("energy")
    assert not model.diagnostics.present("alignment")
    assert np.abs(model.alignment(R)).max() < 0.1


def test_empty_cells_and_repeated_columns_lose_rank_and_nothing_else():
    ds = snapshots(1, energy=lambda r: 2 - r)
    energy = [plain(degree=1, knots=[0, 5, 6, 7]), xc.Features({"again": "constant"})]
    model = fitted_model(ds, 1, **only(energy=energy))
    np.testing.assert_allclose(model.energy(R), 2 - R, atol=1e-7)
    assert (model.diagnostics.rank, model.diagnostics.columns) == (2, 5)
    assert model.diagnostics.condition > 1e12
    assert np.isfinite(model.energy([6.5, 100])).all()


class TestKnots:
    ds = snapshots(1, energy=np.cos, shape=(300, 5, 2))
    distances = np.concatenate([pdist(frame) for frame in ds["position"].to_numpy()])

    def edges(self, **arguments):
        model = fitted_model(self.ds, 1, **only(energy=xc.Spline(degree=1, **arguments)))
        return model.energy.parts[0].space.edges

    def test_uniform_knots_span_the_data(self):
        expected = np.linspace(self.distances.min(), self.distances.max(), 7)
        np.testing.assert_allclose(self.edges(size=7, knots="uniform"), expected)

    def test_quantiles(self):
        expected = np.quantile(self.distances, np.linspace(0, 1, 7))
        np.testing.assert_allclose(self.edges(size=7, knots="quantile"), expected)

    @pytest.mark.parametrize(("rule", "name"), [("scott", "scott"), ("freedman-diaconis", "fd")])
    def test_rules_for_the_width(self, rule, name):
        expected = np.histogram_bin_edges(self.distances, name)
        np.testing.assert_allclose(self.edges(knots=rule), expected)

    def test_given(self):
        np.testing.assert_array_equal(self.edges(knots=[0, 1, 4.5]), [0, 1, 4.5])

    def test_uniform_knots_reach_a_value_outside_the_sample(self):
        ds = snapshots(1, environment=lambda x, v: -x, shape=(30_000, 3, 1))
        ds["position"][12_345, 0], ds["velocity"][12_345, 0] = 50.0, -50.0
        model = fitted_model(ds, 1, **only(environment=plain(2, 1)))
        assert model.environment([50.0]) == pytest.approx(-50)
