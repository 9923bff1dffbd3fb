import subprocess
import sys
from dataclasses import replace

import matplotlib.pyplot as plt
import numpy as np
import pytest
from matplotlib.figure import Figure
from matplotlib.quiver import Quiver
from numpy.testing import assert_allclose

import xcollective as xc


def drawn(ax, label="fit"):
    (line,) = [line for line in ax.lines if line.get_label() == label]
    x, y = line.get_xydata().T
    assert np.isfinite(y).sum() > 20
    return x[np.isfinite(y)], y[np.isfinite(y)]


def half_width(ax, x):
    (band,) = [one for one in ax.collections if one.get_label().endswith("band")]
    corners = band.get_paths()[0].vertices
    return np.ptp(corners[corners[:, 0] == x, 1]) / 2


def notes(ax):
    return [text.get_text() for text in ax.texts]


def titles(figure):
    return [ax.get_title("left") for ax in figure.axes]


def test_matplotlib_is_imported_on_first_use():
    code = (
        "import sys, xcollective as xc, xcollective.cli;"
        "assert 'matplotlib' not in sys.modules; xc.plot.energy; assert 'matplotlib' in sys.modules"
    )
    subprocess.run([sys.executable, "-c", code], check=True)


def test_one_figure_shows_every_term_with_units_and_signs(model, system):
    figure = model.plot(truth=system, compare={"again": model})
    assert titles(figure) == ["Energy", "Alignment", "Thrust and drag", "Turning", "Force by place"]
    units = [ax.get_ylabel().rpartition(" ")[2] for ax in figure.axes]
    assert units == ["(cm/s²)", "(1/s)", "(cm/s²)", "(cm/s²)", "(cm)"]
    assert notes(figure.axes[0]) == ["↑ attracts", "↓ repels"]
    legend = {text.get_text() for text in figure.legends[0].texts}
    assert legend == {"fit", "95% band", "few data", "again", "truth", "data"}


@pytest.mark.parametrize(
    ("show", "expected"),
    [
        ("kernel", lambda r: 2 - r),
        ("force", lambda r: 2 * r - r**2),
        ("potential", lambda r: r**2 - r**3 / 3 - (r[-1] ** 2 - r[-1] ** 3 / 3)),
    ],
)
def test_energy_as_kernel_force_and_potential(model, show, expected):
    r, values = drawn(xc.plot.energy(model, show))
    assert_allclose(values, expected(r), atol=2e-3)
    assert_allclose(r[[0, -1]], model.energy.support, atol=0.02)


def test_bands_follow_the_standard_error_of_a_parameter():
    system = xc.systems.from_functions(2, energy=np.ones_like, environment=lambda v: -v)
    ds = xc.systems.observe(system.simulate(seed=0), multiplicative=0.05, keep="all", seed=0)
    bases = {
        "energy": xc.Features({"a": "constant"}),
        "environment": xc.Features({"b": "velocity"}),
    }
    model = ds.collective.fit(2, alignment=None, method="direct", **bases).collective.model
    a, b = (1.645 * model.parameters[name].standard_error for name in "ab")
    for ax, expected in [
        (xc.plot.energy(model, level=0.9), lambda r, end: a * r),
        (xc.plot.energy(model, "potential", level=0.9), lambda r, end: a * (end**2 - r**2) / 2),
        (xc.plot.environment(model, "speed", level=0.9), lambda speed, end: b * speed),
    ]:
        x = drawn(ax)[0]
        assert half_width(ax, x[15]) == pytest.approx(expected(x[15], x[-1]), rel=1e-3)


def test_each_aspect_is_the_mean_planted_force_over_the_states(model, system, fitted):
    x, v = (fitted[name].to_numpy().reshape(-1, 2) for name in ("position", "velocity"))
    speeds = np.hypot(*v.T)
    well = -0.2 * (x * v).sum(axis=1) / speeds
    for label in ("fit", "truth"):
        speed, thrust = drawn(xc.plot.environment(model, "speed", truth=system), label)
        nearest = np.abs(speeds - speed[:, None]).argsort(axis=1)[:, : len(speeds) // 6]
        assert_allclose(thrust, -0.5 * speed + well[nearest].mean(axis=1), atol=0.015)
    turning = drawn(xc.plot.environment(model, "heading"))[1]
    assert turning.mean() == pytest.approx(0.3 * speeds.mean(), abs=0.02)
    arrows = [one for one in xc.plot.environment(model).collections if isinstance(one, Quiver)][-1]
    assert arrows.N > 50
    local = v[np.linalg.norm(x - arrows.XY[:, None], axis=-1).argsort(axis=1)[:, :50]].mean(axis=1)
    expected = -0.2 * arrows.XY - 0.5 * local + 0.3 * local[:, ::-1] * [-1, 1]
    miss = np.abs(np.c_[arrows.U, arrows.V] - expected).mean()
    assert miss < np.abs(-0.2 * arrows.XY - expected).mean() / 2  # As if velocity did not vary.


def test_a_component_map_in_3d_has_its_axes_the_right_way_round():
    system = xc.systems.from_functions(1, 3, environment=lambda x: x * [-1, -2, -3])
    mesh = xc.plot.environment(system, component="z", plane="xz").collections[0]
    edges = mesh.get_coordinates()[:, 0, 1]
    assert_allclose(mesh.get_array().mean(axis=1), -3 * (edges[1:] + edges[:-1]) / 2)


def test_an_exact_zero_is_not_magnified():
    system = xc.systems.from_functions(2, environment=lambda v: -0.7 * v)
    assert not drawn(xc.plot.environment(system, "heading"), "model")[1].any()


@pytest.mark.parametrize(
    ("order", "dimension", "expected"),
    [
        (1, 1, ["Force by place"]),
        (1, 3, ["Force by place"]),
        (2, 1, ["Force by velocity", "Force by place"]),
        (2, 3, ["Thrust and drag", "Force by velocity", "Force by place"]),
    ],
)
def test_every_order_and_dimension_in_a_periodic_box(order, dimension, expected):
    system = xc.systems.from_functions(order, dimension, energy=np.exp, box=2.0, replicates=6)
    model = system.simulate(seed=0).collective.fit(order, alignment=None).collective.model
    figure = model.plot(truth=system)
    assert titles(figure) == ["Energy", *expected]
    r, force = drawn(figure.axes[0])
    assert_allclose(force, r * np.exp(r), rtol=0.02, atol=0.01)


def test_kinds_make_a_grid_in_which_unknown_pairs_say_so(herd):
    model = herd.collective.model
    figure = model.plot()
    figure.draw_without_rendering()  # A label read as a formula would raise.
    dog_on_dog, sheep_on_dog, dog_on_sheep, sheep_on_sheep = figure.axes
    assert notes(dog_on_dog) == ["unknown:\nnever seen together"]
    assert dog_on_sheep.get_title("left") == r"Energy: <b>dog</b> on _\$\sheep\$"
    for ax, kernel in ((sheep_on_dog, 1), (dog_on_sheep, -3)):
        r, force = drawn(ax)
        assert_allclose(force, kernel * r, atol=0.01)
    assert "cannot be told\nfrom zero" in notes(sheep_on_sheep)
    assert len(model.plot(kinds=model.kinds[1:]).axes) == 1
    with pytest.raises(ValueError, match=r"differs between kinds. Give on= and by="):
        xc.plot.energy(model)


def test_many_kinds_are_not_left_out_in_silence():
    system = xc.systems.from_functions(1, 1, environment=np.sin, kinds=dict.fromkeys("abcde", 1))
    with pytest.warns(xc.CollectiveWarning, match="first 4 of 5 kinds"):
        assert len(system.plot().axes) == 4


def test_your_own_figure_and_axes_are_used(model):
    figure = Figure()
    assert model.plot(figure=figure) is figure
    ax = Figure().subplots()
    assert xc.plot.alignment(model, ax=ax) is ax
    assert plt.get_fignums() == []


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"energy": "work"}, "Choose one of 'force', 'kernel', 'potential'"),
        ({"level": 95}, "must lie between 0 and 1"),
        ({"truth": xc.systems.kuramoto()}, "'truth' has order 1 in 1-D"),
        ({"compare": ["other"]}, "takes models by their labels"),
        ({"kinds": ["wolf"]}, "must name some of the model's"),
    ],
)
def test_wrong_arguments_are_explained(model, options, message):
    with pytest.raises((ValueError, TypeError), match=message):
        model.plot(**options)


def test_what_a_model_lacks_is_explained(fitted):
    with pytest.raises(ValueError, match=r"no alignment term; it has \['energy', 'environment'\]"):
        xc.plot.alignment(xc.systems.kuramoto())
    with pytest.raises(ValueError, match=r"of='speed' is not understood. Choose one of 'position'"):
        xc.plot.environment(xc.systems.kuramoto(), "speed")
    with pytest.raises(TypeError, match="Expected a Model, got Dataset"):
        xc.plot.energy(fitted)


@pytest.mark.parametrize(
    ("p_value", "strength", "note"),
    [
        (0.03, 0.1, "may differ from zero"),
        (0.001, 1e-7, "may differ from zero"),
        (0.3, 0.1, "cannot be told from zero"),
        (np.nan, 0.1, "cannot be tested"),
    ],
)
def test_a_panel_repeats_the_doubts_of_the_summary(herd, p_value, strength, note):
    model, doubt = herd.collective.model, {"p_value": p_value, "strength": strength}
    evidence = tuple(replace(e, present=False, **doubt) for e in model.diagnostics.evidence)
    model = replace(model, diagnostics=replace(model.diagnostics, evidence=evidence, explained=0.5))
    panel = model.plot().axes[1]
    assert note in [text.replace("\n", " ") for text in notes(panel)]
    assert note in " ".join(model.summary().split())


def test_a_panel_says_that_the_self_check_failed(herd):
    model = herd.collective.model
    model = replace(model, diagnostics=replace(model.diagnostics, self_check=False))
    assert "failed its\nself-check" in notes(model.plot().axes[1])
