import matplotlib as mpl
import matplotlib.pyplot as plt
import numpy as np
import pytest

import xcollective as xc


@pytest.fixture(autouse=True)
def _settings_stay_as_they_were():
    plt.get_backend()
    before = mpl.rcParams.copy()
    yield
    plt.close("all")
    assert mpl.rcParams == before


@pytest.fixture(scope="session")
def system():
    """Every term has a closed form, and the environment has drag, turning and a well."""
    return xc.systems.from_functions(
        2,
        energy=lambda r: 2 - r,
        alignment=lambda r: np.exp(-r),
        environment=lambda x, v: -0.5 * v + 0.3 * v[:, ::-1] * [-1, 1] - 0.2 * x,
        replicates=40,
        time=np.linspace(0, 0.5, 11),
    )


@pytest.fixture(scope="session")
def fitted(system):
    ds = system.simulate(seed=0)
    ds["position"].attrs["units"], ds["time"].attrs["units"] = "cm", "s"
    return ds.collective.fit()


@pytest.fixture(scope="session")
def model(fitted):
    return fitted.collective.model


@pytest.fixture(scope="session")
def herd():
    """A lone dog, which never meets another, and sheep; the labels are markup and formulas."""
    dog, sheep = "<b>dog</b>", r"_$\sheep$"
    system = xc.systems.from_functions(
        1,
        energy={(sheep, dog): lambda r: -3 + 0 * r, (dog, sheep): lambda r: 1 + 0 * r},
        kinds={dog: 1, sheep: 4},
        agents=5,
    )
    return system.simulate(seed=0).collective.fit(1, by="kind", environment=None)
