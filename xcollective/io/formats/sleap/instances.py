"""SLEAP's instances, one pose each, sorted into tracks."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from xcollective.io.agents.poses import pose_columns
from xcollective.io.rows import repeated_label
from xcollective.io.source import SourceFile
from xcollective.numerics.arrays import Bools, Floats


@dataclass(frozen=True)
class Instances:
    """Poses as SLEAP lists them.

    Attributes
    ----------
    keys
        The columns "frame", "agent" (NaN for no track) and perhaps "replicate", the video.
    corrected
        Which instances a person placed.
    pose
        Of the shape (instance, node, 3): x, y and the score.
    nodes
        The names of the keypoints.
    """

    keys: pd.DataFrame
    corrected: Bools
    pose: Floats
    nodes: list[str]


def tracked(instances: Instances, source: SourceFile) -> pd.DataFrame:
    """The table of the instances in tracks, where a correction replaces its prediction."""
    options, keys = source.options, instances.keys.reset_index(drop=True)
    seen = np.isfinite(instances.pose[..., 0]).any(axis=1)
    corrected = instances.corrected & seen
    if keys["agent"].isna().all():  # A single animal needs no track.
        if keys.assign(corrected=corrected)[seen].duplicated().any() and not options.duplicates:
            raise ValueError(
                "The instances have no tracks, so nothing says which animal is which from frame "
                "to frame. Run tracking in SLEAP, and export again."
            )
        keys["agent"] = repeated_label(0, len(keys))
    if loose := (seen & keys["agent"].isna()).sum():
        options.record.warn_left_out(loose, "instances in no track", source.path.name)
    cells = [keys[name] for name in keys]
    overruled = pd.Series(corrected).groupby(cells, observed=True, dropna=False).transform("any")
    overruled = overruled.to_numpy() & ~corrected & keys["agent"].notna().to_numpy()
    options.record.leave_out((overruled & seen).sum(), "predictions corrected by hand")
    scores = np.nan_to_num(instances.pose[..., 2], nan=np.inf)  # Corrections have no score.
    has_scores = corrected.all() or np.isfinite(instances.pose[..., 2]).any()
    columns = pose_columns(
        instances.pose[..., :2], scores if has_scores else None, instances.nodes, options
    )
    return keys.assign(**columns)[keys.notna().all(axis=1) & ~overruled]
