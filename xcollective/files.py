"""Writing a file so that it is either whole or untouched."""

import os
import shutil
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path


@contextmanager
def replacing(path: str | os.PathLike[str]) -> Iterator[Path]:
    """Yield a temporary path to write to, and move it to `path` if the block succeeds.

    The temporary path has the same name as `path` and does not exist yet. It may be
    written as a file or as a folder, such as a zarr store. A folder that holds anything
    is never replaced, and a symbolic link is followed.
    """
    target = Path(path).expanduser().resolve()
    if not target.parent.is_dir():
        raise FileNotFoundError(
            f"Cannot write {path}: the folder {target.parent} does not exist. Create it first."
        )
    if target.is_dir() and any(target.iterdir()):
        raise IsADirectoryError(f"Cannot write {path}: it is a folder. Choose another name.")
    try:
        # Beside the target, because a rename is atomic only within one file system.
        scratch = tempfile.TemporaryDirectory(prefix=".writing-", dir=target.parent)
    except PermissionError:
        raise PermissionError(
            f"Cannot write {path}: the folder {target.parent} is read-only. Choose another."
        ) from None
    with scratch as folder:
        temporary = Path(folder, target.name)
        yield temporary
        if target.is_file():
            shutil.copymode(target, temporary)
        temporary.replace(target)
