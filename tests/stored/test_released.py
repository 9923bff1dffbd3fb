"""Stored files, and fits that leave no choice open, give the first release's numbers."""

import gzip
import json

import numpy as np
import pytest
from released import FILES, FITS, VALUES, values

PINS = json.loads(gzip.decompress(VALUES.read_bytes()))
#: The cutoff drops a true force, and each replicate loses a different share of it. The release
#: took their stretches for independent, and so gave too narrow a band.
WIDER = [("box and cutoff", "energy  band")]
#: Their bases and bands are automatic choices, which may get better.
FORCED = [case for case in FITS if case == "wall" or case.endswith(("lagged", "forced"))]
pytestmark = pytest.mark.filterwarnings("ignore::xcollective.CollectiveWarning")


def assert_as_released(case, model, tolerance):
    found = values(model)
    for name, pinned in PINS[case].items():
        scale = np.nanmax(np.abs(pinned))
        if (case, name) in WIDER:
            assert (found[name] >= np.array(pinned) - tolerance * scale).all()
            continue
        np.testing.assert_allclose(found[name], pinned, 0, tolerance * scale, err_msg=name)


@pytest.mark.parametrize("case", FILES)
def test_stored_curves_and_bands(case):
    assert_as_released(case, FILES[case](), 1e-9)


@pytest.mark.parametrize("case", [case for case in FITS if case not in FORCED])
def test_reference_fits(case):
    assert_as_released(case, FITS[case](), 1e-6)


@pytest.mark.parametrize("case", FORCED)
def test_automatic_fits_of_forced_agents_stay_within_the_released_bands(case):
    found, pinned = values(FITS[case]()), PINS[case]
    for name in (name for name in pinned if f"{name} band" in pinned):
        assert (np.abs(found[name] - pinned[name]) <= np.array(pinned[f"{name} band"]) / 2).all()
