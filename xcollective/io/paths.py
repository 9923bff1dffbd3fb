"""From a file, folder, pattern or list to the files it means."""

import glob
import os
from collections.abc import Iterable
from pathlib import Path

from xcollective.io.rows import natural_order

PathLike = str | os.PathLike[str]

#: The endings of the files that are taken from a folder.
_ENDINGS = {
    *(".csv", ".tsv", ".txt", ".dat", ".gz", ".bz2", ".xz", ".xlsx", ".xls", ".parquet", ".pq"),
    *(".npy", ".npz", ".h5", ".hdf5", ".xml", ".nc", ".nc4", ".zarr"),
}
_NOT_DATA = (".", "~$", "readme", "license", "licence")
_ZARR_MARKS = ("zarr.json", ".zgroup")


def expand(source: PathLike | Iterable[PathLike]) -> list[Path]:
    """The files in the order given; those of a folder or a pattern in natural order."""
    items = [source] if isinstance(source, str | os.PathLike) else source
    if not isinstance(items, Iterable) or hasattr(items, "read") or hasattr(items, "shape"):
        raise TypeError(
            f"load takes a path, a pattern or a list of paths, not {type(source).__name__}. "
            "For data in memory, use xc.from_array or xc.from_dataframe."
        )
    paths = [path for item in items for path in _expand_one(item)]
    if not paths:
        raise ValueError("The list of files is empty.")
    if len({path.resolve() for path in paths}) < len(paths):
        raise ValueError("The same file is listed twice, and would count twice. List it once.")
    return paths


def _expand_one(item: PathLike) -> list[Path]:
    path = Path(item).expanduser()
    if path.is_dir() and not any((path / mark).exists() for mark in _ZARR_MARKS):
        return _in_folder(path)
    if path.exists():
        return [path]
    if "://" in str(item):
        raise ValueError(f"{item} is an address, and load reads only files. Download it first.")
    if matches := _matches(path):
        return sorted(map(Path, matches), key=natural_order)
    raise FileNotFoundError(f"There is no file {path} (the working folder is {Path.cwd()}).")


def _matches(pattern: Path) -> list[str]:
    """The paths that match; failing any, brackets in an existing folder's name are literal."""
    folder = next((parent for parent in pattern.parents if parent.is_dir()), Path(pattern.anchor))
    literal = Path(glob.escape(str(folder)), pattern.relative_to(folder))
    found = (glob.glob(str(one), recursive=True) for one in (pattern, literal))  # noqa: PTH207
    return next(filter(None, found), [])


def _in_folder(folder: Path) -> list[Path]:
    paths = [
        path
        for path in sorted(folder.iterdir(), key=natural_order)
        if path.suffix.lower() in _ENDINGS and not path.name.lower().startswith(_NOT_DATA)
    ]
    if not paths:
        names = sorted(path.name for path in folder.iterdir())[:10]
        raise FileNotFoundError(
            f"The folder {folder} has no tracking files that can be read; it holds {names}. "
            "Name a file, or the folder that holds the files themselves."
        )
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
