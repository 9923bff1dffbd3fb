"""How often each call reads lazy data, as docs/large-data.md states it."""

import numpy as np
import pytest
from prepared import counted
from scipy.signal import lfilter

import xcollective as xc
from xcollective import thresholds
from xcollective.tracks import reduce

pytestmark = pytest.mark.filterwarnings("ignore::xcollective.CollectiveWarning")

SMALL = {"environment": xc.Spline(5, of="speed"), "energy": xc.Spline(6), "alignment": xc.Spline(6)}


@pytest.fixture(scope="module")
def caged():
    """Randomly forced agents in a stiff well, so that any stretch shows their whole range."""
    kicks = np.random.default_rng(0).normal(size=(16, 300, 10, 2))
    return xc.from_array(lfilter([1], [1, -1.7, 0.8], kicks, axis=1), dt=0.04)


@pytest.fixture(autouse=True)
def _small_sample(monkeypatch):
    monkeypatch.setattr(thresholds, "SAMPLE_ROWS", 3000)


def passes(ds, call):
    """The least and the most times that a chunk is read; only a sample tells them apart."""
    lazy, reads = counted(ds, replicate=1, time=100)
    call(lazy)
    assert len(reads) == lazy["position"].data.npartitions
    return min(reads.values()), max(reads.values())


def test_positions_alone_take_a_sample_and_one_pass(caged):
    assert passes(caged, lambda ds: ds.collective.fit()) == (1, 2)


def test_the_exact_range_takes_one_more(caged):
    uniform = SMALL | {"energy": xc.Spline(6, knots="uniform")}
    assert passes(caged, lambda ds: ds.collective.fit(**uniform)) == (2, 3)
    measured = caged.collective.differentiate().drop_attrs()
    assert passes(measured, lambda ds: ds.collective.fit(order=2, **SMALL)) == (2, 3)
    travelling = caged + 50 * (caged["time"] + 12 * caged["replicate"])
    assert passes(travelling, lambda ds: ds.collective.fit(order=2)) == (2, 3)


def test_a_score_takes_one_pass_and_further_equations_a_sample_too(caged):
    first = caged.collective.normal_equations(**SMALL)
    assert passes(caged, first.solve().score) == (1, 1)
    assert passes(caged, lambda ds: ds.collective.normal_equations(like=first)) == (2, 2)


def test_the_candidates_of_a_selection_share_one_pass(caged):
    assert passes(caged, lambda ds: ds.collective.select(**SMALL)) == (1, 3)


def test_a_selection_by_trajectories_sums_once_for_each_order(monkeypatch):
    labels, compute = [], reduce.compute

    def noted(task, label):
        labels.append(label)
        return compute(task, label)

    monkeypatch.setattr(reduce, "compute", noted)
    ds = xc.systems.kuramoto().simulate(replicates=8, seed=0).chunk(replicate=1)
    assert ds.collective.select().criterion == "trajectory"
    assert labels.count("fitting") == 2
