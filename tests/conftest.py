import os
from pathlib import Path

import pytest
from hypothesis import settings

os.environ.setdefault("MPLBACKEND", "Agg")
settings.register_profile("quick", max_examples=10, deadline=None, derandomize=True, database=None)
settings.load_profile("quick")


@pytest.fixture(scope="session")
def real_tracks():
    """The folder of public tracking files, which are not part of the project."""
    default = Path(__file__).parents[2] / "shared" / "tracks"
    folder = Path(os.environ.get("XCOLLECTIVE_DATA", default))
    if not folder.is_dir():
        pytest.skip("set XCOLLECTIVE_DATA to a folder of real tracking files")
    return folder
