import pickle
from dataclasses import replace

import numpy as np
import pytest
from scipy.integrate import quad

from xcollective.model import codec
from xcollective.model.diagnostics import Parameter
from xcollective.model.forcing import Direction, Forcing, Lasting
from xcollective.results.model import Model

RICH = Forcing(Direction(0.3), Direction(0.0, (Lasting(2.0, 0.5),)), 0.5, 1.5, 0.2)


def test_the_equivalent_strength_is_the_integral_of_the_autocovariance():
    area = 2 * quad(lambda t: 4 * np.exp(-t / 0.5), 0, 30, limit=200)[0]
    direction = Direction(0.7, (Lasting(2.0, 0.5), Lasting(9.0, 0.5, frequency=30.0)))
    assert direction.strength**2 == pytest.approx(0.49 + area)
    assert RICH.strength(3) ** 2 == pytest.approx((0.09 + 2 * 4) / 3)


def test_forcing_and_behaviour_follow_each_other():
    white = Model(order=2, dimension=2, forcing=(0.4,))
    assert white.behaviour == (Forcing.white(0.4),)
    rich = replace(white, behaviour=(RICH,))
    assert rich.forcing == pytest.approx([np.sqrt(4.09 / 2)])
    assert replace(rich, cutoff=1.0).behaviour == (RICH,)
    assert replace(rich, forcing=(0.1,)).behaviour == (Forcing.white(0.1),)
    assert replace(rich, forcing=white.forcing).behaviour == white.behaviour
    assert Model(order=1, dimension=1).behaviour == (Forcing.white(0),)


def test_behaviour_and_delay_are_stored():
    model = Model(order=2, dimension=2, behaviour=(RICH,), delay=Parameter(0.2, 0.01))
    for again in codec.loads(codec.dumps(model), Model, "model"), pickle.loads(pickle.dumps(model)):
        assert (again.behaviour, again.forcing) == ((RICH,), model.forcing)
        assert (again.delay, again.delay.standard_error) == (0.2, 0.01)


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: Lasting(-1, 1), "size=-1"),
        (lambda: Lasting(1, 0), "duration=0"),
        (lambda: Direction(-1), "white=-1"),
        (lambda: replace(RICH, growth=1.5), "growth=1.5"),
        (lambda: replace(RICH, profile=((2, 1, 1), (1, 1, 1))), "rising speeds"),
        (lambda: Model(order=2, dimension=2, delay=-0.1), "delay=-0.1"),
    ],
)
def test_impossible_values_are_refused(make, message):
    with pytest.raises(ValueError, match=message):
        make()
