"""The arena in plots, curves as data, and which way is up."""

from dataclasses import replace

import numpy as np
import pytest
from numpy.testing import assert_allclose
from planted import fitted_model, only

import xcollective as xc
from xcollective.model.forcing import Direction, Forcing, Lasting

ARENA = xc.Arena.circle((0, 0), 3)


def along_the_wall(x, v):
    """A drag that only the agents near the wall feel, and a push."""
    radius = np.linalg.norm(x, axis=-1, keepdims=True)
    return -4 * v * (radius / 3) ** 4 - (radius / 3) ** 6 * x / radius


@pytest.fixture(scope="module")
def tank():
    """The slow agents are at the wall and the fast ones in the middle."""
    rng = np.random.default_rng(0)
    radius, (place, course) = rng.uniform(0.1, 3, (400, 10, 1)), rng.normal(size=(2, 400, 10, 2))
    x = radius * place / np.linalg.norm(place, axis=-1, keepdims=True)
    v = (3.2 - radius) * course / np.linalg.norm(course, axis=-1, keepdims=True)
    ds = xc.from_array(x, v, along_the_wall(x, v), dt=1, length_unit="px", time_unit="s")
    return ds.collective.fit(arena=ARENA, **only(environment=xc.Features({"f": along_the_wall})))


def walls(ax):
    return [one for one in ax.collections if one.get_gid() == "arena"]


def test_curves_average_over_the_states_that_occurred(tank):
    model, speed = tank.collective.model, np.array([1.0, 2.0, 2.8])
    expected = -4 * speed * ((3.2 - speed) / 3) ** 4  # Over all places it would be -0.83 * speed.
    assert_allclose(model.curve("speed", speed)["estimate"], expected, atol=0.1)
    depth = np.array([0.1, 0.5, 1.5])
    assert_allclose(model.curve("wall", depth)["estimate"], (1 - depth / 3) ** 6, atol=0.1)
    toward, away = (model.curve(name, 0.5)["estimate"] for name in ("approaching", "leaving"))
    assert toward > 1 > 0 > away


def test_every_curve_of_the_figure_is_given_as_data(tank):
    model = tank.collective.model
    figure, curves = model.plot(), model.curves()
    assert list(curves) == ["speed", "heading", "position", "wall", "approaching", "leaving"]
    panels = dict(zip(curves, figure.axes, strict=False))
    for name, label in [("speed", "fit"), ("heading", "fit"), ("wall", "fit"), ("leaving",) * 2]:
        (line,) = [
            one for one in panels.get(name, panels["wall"]).lines if one.get_label() == label
        ]
        assert_allclose(line.get_ydata(), curves[name]["estimate"].where(curves[name]["supported"]))
    assert curves["position"]["estimate"].dims == ("x", "y", "dim")
    assert curves["wall"]["wall_distance"].attrs["units"] == "px"
    assert_allclose(np.hypot(*walls(panels["position"])[0].get_segments()[0].T), 3)


def test_drag_at_every_speed_is_explained_where_lasting_forces_drive_the_agents(tank):
    def notes(model):
        return " ".join(text.get_text() for text in xc.plot.environment(model, "speed").texts)

    model, lasting = tank.collective.model, Direction(0.0, (Lasting(1.0, 2.0),))
    assert "lasting" not in notes(model)
    assert "lasting" in notes(replace(model, behaviour=(Forcing(lasting, lasting),)))


def test_pixels_and_video_trackers_are_drawn_with_y_down(tank):
    model = tank.collective.model
    drawn = [xc.plot.trajectories(tank), xc.plot.environment(model)]
    drawn += [xc.plot.measure(source.measure("position")) for source in (model, tank.collective)]
    assert all(ax.yaxis_inverted() for ax in drawn)
    assert walls(drawn[0])
    scaled = tank.assign(position=tank.position.assign_attrs(units="cm"))
    plain = xc.plot.trajectories(scaled)
    assert not plain.yaxis_inverted()
    assert not walls(plain)  # The model that it carries is in other units.
    filmed = scaled.assign_attrs(y_axis="down")
    assert walls(ax := xc.plot.trajectories(filmed, arena=ARENA))
    assert ax.yaxis_inverted()
    model = fitted_model(filmed, **only(environment=xc.Features(["position"])))
    assert xc.plot.environment(model).yaxis_inverted()
