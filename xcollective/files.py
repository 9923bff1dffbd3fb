"""Writing a file so that it is either whole or untouched."""

import os
import shutil
import uuid
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path


@contextmanager
def replacing(path: str | os.PathLike[str]) -> Iterator[Path]:
    """Yield a temporary path to write to, and move it to `path` if the block succeeds.

    The temporary path has the folder and the ending of `path`, and does not exist yet. It may be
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
    # In the target's own folder: a rename is atomic only within one file system, and on Windows a
    # file keeps the permissions of the folder in which it was made.
    temporary = target.with_name(f".writing-{uuid.uuid4().hex[:12]}{Path(path).suffix}")
    try:
        temporary.touch(exist_ok=False)
    except OSError as error:
        raise PermissionError(
            f"Cannot write {path}: the folder {target.parent} is read-only or full "
            f"({error.strerror}). Choose another."
        ) from None
    temporary.unlink()
    try:
        yield temporary
        if target.is_file():
            shutil.copymode(target, temporary)
        temporary.replace(target)
    except (OSError, RuntimeError) as error:  # netCDF's library raises the latter.
        if isinstance(error, RuntimeError) and "NetCDF" not in str(error):
            raise
        cause = getattr(error, "strerror", None) or error
        kept = " The old file is kept." if target.exists() else ""
        raise OSError(
            f"Cannot write {path}: {cause}. Check that the disk has room.{kept}"
        ) from error
    finally:
        if temporary.is_dir():
            shutil.rmtree(temporary)
        temporary.unlink(missing_ok=True)
