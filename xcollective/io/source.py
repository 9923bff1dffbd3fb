"""A file about to be read, with the first looks that tell its format."""

import zipfile
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path

from xcollective.io.options import Options
from xcollective.io.tables import decoding
from xcollective.io.tables.cells import excel_sheet, parquet_sheet
from xcollective.io.tables.table import Sheet
from xcollective.io.tables.text import TextSheet

_SIGNATURES = {
    b"\x89HDF": "hdf5",
    b"CDF\x01": "netcdf",
    b"CDF\x02": "netcdf",
    b"CDF\x05": "netcdf",
    b"\x93NUMPY": "npy",
    b"PK\x03\x04": "zip",
    b"\xd0\xcf\x11\xe0": "excel",
    b"PAR1": "parquet",
    b"MATLAB": "matlab",
    b"\x80": "pickle",
}


@dataclass(frozen=True)
class Source:
    """A path and the user's options. Each look at the file is taken at most once."""

    path: Path
    options: Options

    @cached_property
    def container(self) -> str:
        """What the first bytes say the file is, whatever its name."""
        if self.path.is_dir():
            return "zarr"
        with decoding.open_bytes(self.path) as file:
            start = file.read(400)
        if not start:
            raise ValueError("The file is empty.")
        kind = next((kind for mark, kind in _SIGNATURES.items() if start.startswith(mark)), None)
        if kind == "zip":
            with zipfile.ZipFile(self.path) as archive:
                names = archive.namelist()
            if "xl/workbook.xml" in names:
                return "excel"
            return "npz" if any(name.endswith(".npy") for name in names) else "zip"
        text = start.decode(decoding.unicode_encoding(start), errors="ignore")
        return kind or ("xml" if text.lstrip().startswith("<") else "text")

    @property
    def is_table(self) -> bool:
        """Whether the file has a `sheet`."""
        return self.container in ("text", "excel", "parquet")

    @cached_property
    def sheet(self) -> Sheet:
        """The file as a table."""
        if not self.is_table:
            raise ValueError(f"The file is {self.container}, not a table. Leave format= out.")
        readers = {"excel": excel_sheet, "parquet": parquet_sheet}
        return readers.get(self.container, TextSheet)(self.path, self.options)

    @cached_property
    def members(self) -> frozenset[str]:
        """The names at the root of an HDF5 file; none for any other file."""
        if self.container != "hdf5":
            return frozenset()
        import h5py

        with h5py.File(self.path, "r") as file:
            return frozenset(file)

    @property
    def stem(self) -> str:
        """The file's name without its endings."""
        compressed = self.path.suffix.lower() in (".gz", ".bz2", ".xz")
        return (self.path.with_suffix("") if compressed else self.path).stem
