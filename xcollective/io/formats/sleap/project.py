"""SLEAP's project file, .slp, which holds the predictions and corrections of its videos."""

import json
from pathlib import PureWindowsPath
from typing import Any

import numpy as np
import pandas as pd

from xcollective.io import hdf5
from xcollective.io.formats.sleap.instances import Instances
from xcollective.io.source import SourceFile


def read(source: SourceFile) -> Instances:
    """Read every instance. Each video is a replicate."""
    import h5py

    with h5py.File(source.path, "r") as file:
        frames, instances = (hdf5.read_array(file, name) for name in ("frames", "instances"))
        points = [hdf5.read_array(file, name) for name in ("points", "pred_points")]
        tracks, videos = (
            [*map(json.loads, hdf5.read_array(file, name))]
            for name in ("tracks_json", "videos_json")
        )
        facts = dict(file["metadata"].attrs)
    if not len(instances):
        raise ValueError("The project has no instances. Run inference in SLEAP, and save.")
    nodes = _nodes(json.loads(hdf5.text(facts["json"])), np.unique(instances["skeleton"]))
    pose = np.full((len(instances), len(nodes), 3), np.nan)
    for kind, own in enumerate(points):
        if (which := instances["instance_type"] == kind).any():
            found = own[
                instances["point_id_start"][which, None].astype(int) + np.arange(len(nodes))
            ]
            scores = found["score"] if kind else np.full(found.shape, np.nan)
            values = np.stack([found["x"], found["y"], scores], axis=-1)
            pose[which] = np.where(found["visible"][..., None], values, np.nan)
    if float(facts.get("format_id", 1.1)) < 1.1:  # These count from a pixel's corner.
        pose[..., :2] -= 0.5
    frame = frames[pd.Index(frames["frame_id"]).get_indexer(instances["frame_id"])]
    backends, video = [one.get("backend", {}) for one in videos], frame["video"]
    files = [PureWindowsPath(str(one.get("filename", ""))) for one in backends]
    if video.max() >= len(videos):  # A part of a package keeps the numbers of the whole.
        stored = pd.Index([str(one.get("dataset", "")) for one in backends])
        video = stored.get_indexer(pd.Index([f"video{int(n)}/video" for n in video]))
        if (video < 0).any():
            raise EOFError("its frames name videos that it does not list")
    keys = {
        "frame": frame["frame_idx"].astype(np.int64),
        "agent": _labelled(instances["track"], [str(track[1]) for track in tracks]),
        "replicate": _labelled(video, [path.stem for path in files]),
    }
    return Instances(pd.DataFrame(keys), instances["instance_type"] == 0, pose, nodes)


def _nodes(metadata: dict[str, Any], skeletons: np.ndarray) -> list[str]:
    if len(skeletons) > 1:
        raise ValueError("The instances have several skeletons. Export an analysis file of one.")
    skeleton = metadata["skeletons"][int(skeletons[0])]
    nodes = skeleton.get("nx_graph", skeleton)["nodes"]
    return [metadata["nodes"][node["id"]]["name"] for node in nodes]


def _labelled(codes: np.ndarray, names: list[str]) -> pd.Categorical:
    """The names that the codes stand for, numbered as well if they are not distinct."""
    if len(set(names)) < len(names):
        names = [f"{number}:{name}" for number, name in enumerate(names)]
    return pd.Categorical.from_codes(codes.astype(int), names).remove_unused_categories()
