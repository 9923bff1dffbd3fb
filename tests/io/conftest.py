import numpy as np
import pandas as pd
import pytest


@pytest.fixture
def truth():
    """Positions of shape (12 frames, 3 agents, 2 axes), one of them not seen."""
    position = np.random.default_rng(0).uniform(-1500, 1500, (12, 3, 2)).round(2)
    position[4, 1] = np.nan
    return position


@pytest.fixture
def table(truth):
    """`truth` as a long table."""
    return pd.DataFrame(
        {
            "frame": np.repeat(np.arange(12), 3),
            "id": np.tile(["a", "b", "c"], 12),
            "x": truth[..., 0].ravel(),
            "y": truth[..., 1].ravel(),
        }
    )


@pytest.fixture
def write(tmp_path):
    """Save text or bytes as a file, and return its path."""

    def save(content, name="tracks.csv"):
        path = tmp_path / name
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        return path

    return save
