"""Which of the files that a tracker leaves in its folder hold the tracks."""

import re
import zipfile
from collections.abc import Sequence
from pathlib import Path

from xcollective.io.rows import natural_order

#: The endings of the files that are taken from a folder: those of the first set that occurs.
_ENDINGS = (
    {".csv", ".tsv", ".txt", ".dat", ".gz", ".bz2", ".xz", ".xlsx", ".xls", ".parquet", ".pq"}
    | {".npy", ".npz", ".h5", ".hdf5", ".xml", ".nc", ".nc4", ".zarr"},
    {".slp", ".dump", ".lammpstrj"},
)
_NOT_DATA = (".", "~$", "readme", "license", "licence")
#: Where idtracker.ai, TRex and FastTrack put the tracks below the folder that a user knows.
_BELOW = re.compile(r"trajectories|data|session_.*|Tracking_Result.*")
#: The names and forms under which idTracker and idtracker.ai repeat one recording, best first.
_VERSIONS = (
    *("validated", "trajectories_validated", "trajectories", "with_gaps", "trajectories_tidy"),
    *("without_gaps", "trajectories_wo_gaps", "trajectories_nogaps"),
)
_FORMS = (".h5", ".npy", ".pickle", ".parquet", "_csv/trajectories.csv", ".csv", ".txt")
#: The name of a file of tracks, and the names that its companions then have.
_COMPANIONS = {
    r"(.*)spots(.*)": r"{0}(edges|tracks|branches){1}",  # TrackMate
    r"track-(.*)-(arena|subject).*": r"(hardware|trial control)-{0}.*",  # EthoVision
    r"tracking\.txt": r"annotation\.txt",  # FastTrack
    r"(.*(?:dlc|deepcut).*)\.(h5|csv)": r"{0}(_filtered)?_skeleton\.(h5|csv)",
    # Lightning Pose
    r"(.*)\.csv": r"{0}_(temporal_norm|pca_(single|multi)view_error|pixel_error)\.csv",
}
#: DeepLabCut and SLEAP save one video's tracks in several forms.
_TWINS = re.compile(
    r"(?P<video>.*(?:DLC|DeepCut).*?|.*\.analysis)(?P<linked>_el|_bx|_sk)?(?P<known>_tr)?"
    r"(?P<filtered>_filtered)?\.(?P<ending>h5|csv)"
)


def files_in(folder: Path) -> list[Path]:
    """The files of tracks in a folder, one for each thing that was tracked."""
    entries = sorted(folder.iterdir(), key=natural_order)
    paths = _data_files(entries)
    if (folder / "trajectories").is_dir() and folder.name.startswith("session"):
        return files_in(folder / "trajectories")
    if all(path.stem in (*_VERSIONS, "areas", "id_probabilities") for path in paths):
        versions = (folder / f"{version}{form}" for version in _VERSIONS for form in _FORMS)
        if best := next(filter(Path.is_file, versions), None):
            return [best]
    below = [path for path in entries if path.is_dir() and _BELOW.fullmatch(path.name)]
    if below and all(map(_is_trex_extra, paths)):
        return [path for inner in below for path in files_in(inner)]
    if not paths:
        raise FileNotFoundError(
            f"The folder {folder} has no tracking files that can be read; it holds "
            f"{[path.name for path in entries][:10]}. Name a file, or the folder that holds the "
            "files themselves."
        )
    paths = without_companions(paths)
    if len(endings := sorted({path.suffix.lower() for path in paths})) > 1:
        raise ValueError(
            f"The folder {folder} holds files of several kinds, {endings}, which may be the same "
            f"tracks twice. Name one file, or a pattern such as '{folder / '*'}{endings[0]}'."
        )
    if any("with_gaps" in path.name or "wo_gaps" in path.name for path in paths) and paths[1:]:
        raise ValueError(
            f"The folder {folder} holds idtracker.ai's tracks with and without gaps. Name one file."
        )
    return paths


def without_companions(paths: Sequence[Path]) -> list[Path]:
    """The paths without those that a tracker writes beside its tracks, unless none is left."""
    if len(paths) == 1:
        return list(paths)
    patterns = {
        companion.format(*map(re.escape, match.groups()))
        for path in paths
        for tracks, companion in _COMPANIONS.items()
        if (match := re.fullmatch(tracks, path.name.lower()))
    }
    beside = re.compile("|".join(patterns))
    kept = [
        path for path in paths if not (beside.fullmatch(path.name.lower()) or _is_trex_extra(path))
    ]
    if any(path.name.endswith("Position.csv") for path in kept):
        kept = [path for path in kept if not (path.suffix == ".csv" and _is_statistic(path))]
    return _one_of_each(kept or paths)


def passed_over(taken: Sequence[Path]) -> int:
    """How many other files of data lie in the folders from which these were taken."""
    folders = {path.parent for path in taken}
    return len({path for one in folders for path in _data_files([*one.iterdir()])} - {*taken})


def _data_files(entries: Sequence[Path]) -> list[Path]:
    named = [path for path in entries if not path.name.lower().startswith(_NOT_DATA)]
    found = ([path for path in named if path.suffix.lower() in endings] for endings in _ENDINGS)
    return next(filter(None, found), [])


def _is_trex_extra(path: Path) -> bool:
    """Whether this is an archive of postures, images or statistics, and has no positions."""
    kinds = r"_(posture|recognition|visual_field|tracklet|statistics|memory|heatmap|weights|train)"
    if path.suffix != ".npz" or not re.search(kinds, path.name) or not zipfile.is_zipfile(path):
        return False
    with zipfile.ZipFile(path) as archive:
        return not any(re.match(r"X[#.]|poseX", name) for name in archive.namelist())


def _is_statistic(path: Path) -> bool:
    """Whether this is one of Imaris's tables, a title over a rule, but not that of positions."""
    with path.open("rb") as file:
        title, rule, _ = file.read(300).partition(b"=====")
    return bool(rule) and re.sub(rb"\W", b"", title) != b"Position"


def _one_of_each(paths: Sequence[Path]) -> list[Path]:
    """Of each video's forms: the last stage of linking, then the unfiltered, then HDF5."""
    best: dict[object, tuple[tuple[bool, ...], Path]] = {}
    for path in paths:
        twin = _TWINS.fullmatch(path.name)
        rank: tuple[bool, ...] = ()
        if twin:
            rank = (
                not twin["linked"],
                not twin["known"],
                bool(twin["filtered"]),
                ".h5" not in path.name,
            )
        video = path.parent / twin["video"] if twin else path
        best[video] = min(best.get(video, (rank, path)), (rank, path))
    return [path for _, path in best.values()]
