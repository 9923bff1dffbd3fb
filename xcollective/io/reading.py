"""From paths to a Dataset: find the files, read and check each, and join them."""

import csv
import lzma
import zipfile
import zlib
from collections.abc import Iterable, Iterator, Sequence
from contextlib import ExitStack, contextmanager
from pathlib import Path

import xarray as xr

from xcollective.io import detect
from xcollective.io.check import check
from xcollective.io.folders import passed_over, without_companions
from xcollective.io.formats import ethovision, stored
from xcollective.io.grid import to_dataset
from xcollective.io.join import file_names, joined
from xcollective.io.options import Options
from xcollective.io.paths import PathLike, origins
from xcollective.io.rows import Detections
from xcollective.io.source import SourceFile

_DAMAGE = (EOFError, OSError, csv.Error, lzma.LZMAError, zipfile.BadZipFile, zlib.error)


def sources_of(source: PathLike | Iterable[PathLike], options: Options) -> list[SourceFile]:
    """The files of tracks, with a workbook of several tracks split into its sheets."""
    found = origins(source)
    paths, sources = without_companions(list(found)), []
    beside = passed_over([path for path, origin in found.items() if path != origin])
    options.record.leave_out(len(found) - len(paths) + beside, "files without tracks")
    for path in paths:
        if found[path] != path and len(paths) == 1:
            options.record.note("files", path.relative_to(found[path]).as_posix())
        with _blaming(path):
            sources += ethovision.worksheets(SourceFile(path, options, found[path]))
    return sources


def read_files(
    sources: Sequence[SourceFile], chosen: detect.Format | None, join: str | None
) -> xr.Dataset:
    """Read the files in the `chosen` format, or else each in its own."""
    options = sources[0].options
    formats: list[detect.Format] = []
    rows: list[Detections] = []
    datasets: list[xr.Dataset] = []
    with ExitStack() as opened:
        for source in sources:
            with _blaming(source.path):
                formats.append(detect.format_of(source, chosen))
                if formats[-1].name != "netcdf":
                    options.record.note("format", formats[-1].name)
                if isinstance(part := formats[-1].read(source), Detections):
                    check(part, source.path.name, options)
                    rows.append(part)
                else:
                    datasets.append(opened.enter_context(part))
        if rows and datasets:
            raise ValueError("netCDF or zarr cannot be joined with other formats. Load each alone.")
        if rows:
            if len(set(formats)) == 1:
                rows, join = formats[0].arranged(rows, sources, join)
            return to_dataset(joined(rows, sources, join, options), options)
        small = sum(ds.nbytes for ds in datasets) <= stored.SMALL_BYTES
        for n, source in enumerate(sources):
            with _blaming(source.path):
                datasets[n] = stored.trajectories(stored.chunked(datasets[n], small), options)
        ds = stored.finished(stored.joined(datasets, file_names(sources), join), options)
        if not small:
            ds.set_close(opened.pop_all().close)
    return ds


@contextmanager
def _blaming(path: Path) -> Iterator[None]:
    """Put the file's name on errors, and say what a library's own errors come down to."""
    try:
        yield
    except (PermissionError, FileNotFoundError):
        raise
    except LookupError as error:  # Nothing tells whose fault that is.
        raise ValueError(
            f"{path}: Reading failed ({type(error).__name__}: {error}). Either the file lacks "
            "something that its format should have, or this is a bug in xcollective. If the "
            "program that wrote it opens it, please report that."
        ) from error
    except _DAMAGE as error:
        raise ValueError(
            f"{path}: The file is truncated, damaged or of another format "
            f"({type(error).__name__}: {error}). Copy or export it again."
        ) from error
    except (ValueError, MemoryError) as error:
        kind = ValueError if isinstance(error, ValueError) else MemoryError
        raise kind(f"{path}: {error}").with_traceback(error.__traceback__) from None
