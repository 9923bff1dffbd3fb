"""``xc.load`` and ``xc.from_dataframe``."""

from collections.abc import Iterable, Sequence

import pandas as pd
import xarray as xr
from numpy.typing import ArrayLike

from xcollective.io import detect
from xcollective.io.check import check
from xcollective.io.formats import stored
from xcollective.io.grid import to_dataset
from xcollective.io.options import Agents, Columns, Options
from xcollective.io.paths import PathLike
from xcollective.io.reading import read_files, sources_of
from xcollective.io.tables.cells import dataframe_sheet
from xcollective.messages import check_choice


def load(
    source: PathLike | Iterable[PathLike] | xr.Dataset,
    format: str | None = None,
    *,
    fps: float | None = None,
    dt: float | None = None,
    time_unit: str | None = None,
    scale: float | None = None,
    length_unit: str | None = None,
    box: ArrayLike | None = None,
    join: str | None = None,
    columns: Columns | None = None,
    agents: Agents | None = None,
    keypoint: str | Sequence[str] | None = None,
    confidence: float | None = None,
    heading: str | Sequence[str] | None = None,
    angle_unit: str | None = None,
    flagged: str | None = None,
    resample: float | None = None,
    duplicates: str | None = None,
    unreadable: str | None = None,
    missing: str | float | Sequence[str | float] | None = None,
    encoding: str | None = None,
    delimiter: str | None = None,
    decimal: str | None = None,
    dayfirst: bool | None = None,
    sheet: str | None = None,
    keep: str | Sequence[str] | None = None,
) -> xr.Dataset:
    """Open what a tracker wrote, as a Dataset of trajectories.

    Most files need no argument but, if they do not state it, the frame rate. Where a file
    is ambiguous, the error names the argument that settles it.

    Parameters
    ----------
    source : path, pattern, list of paths, or Dataset
        A file, a folder, a pattern such as ``"trials/*.csv"``, or a Dataset of movement.
    format : str, optional
        Detected by default. One of "long", "wide", "gps", "trex", "idtrackerai", "sleap",
        "deeplabcut", "trackmate", "petrack", "ethovision", "lammps", "obsmat", "netcdf"
        and "zarr".
    fps, dt : float, optional
        Frames per second, or the time between frames in `time_unit`. Either overrides the
        file. If neither it nor you state a rate, time counts frames.
    time_unit, length_unit : str, optional
        The units of the result. Known units are converted, such as "cm" to "m".
    scale : float, optional
        The length, in `length_unit`, of one of the file's units, such as one pixel.
    box : float or sequence, optional
        The side of a periodic box in the units of the result, or one side for each axis.
    join : {"agent", "replicate", "time"}, optional
        What several files are. By default, files of one track each are agents, netCDF or
        zarr files that follow one another are joined in time, and others are replicates.
    columns : dict, optional
        The name or position of each column that is not recognised, by its role: "agent",
        "frame", "time", "date", "replicate", "x", "y", "z", "lon", "lat". None ignores a
        role. "vx", "vy", ... and "ax", "ay", ... read derivatives that were measured, in
        the file's unit of length per the result's unit of time. Agents that stand side by
        side take lists, as in ``{"x": [0, 2], "y": [1, 3]}``, and so does an "agent" that
        takes two columns to name.
    agents : str, list or dict, optional
        Who the agents are, where a file only names points. A list gives the points that
        are agents, and a dict the points of each agent, as in ``{"ann": ["head1", "tail1"]}``.
        Patterns such as ``"*_1"`` may stand for names. By default this is guessed and checked.
    keypoint : str or list of str, optional
        The keypoints whose mean is the position; all of them by default.
    confidence : float, optional
        Keypoints with a lower score count as not seen.
    heading : str or pair of str, optional
        Where each agent faces: two keypoints with the rear one first, as in
        ``("tail", "head")``, or a column of angles. It becomes the variable `heading`.
    angle_unit : {"rad", "deg", "-rad", "-deg", "compass"}, optional
        Of those angles, unless the file states it. They turn from x towards y, or with a
        minus the other way; "compass" is degrees clockwise from north.
    flagged : {"drop", "keep"}, optional
        What to do with rows that the tracker marks as hidden, lost or interpolated. By
        default they are left out and counted.
    resample : float, optional
        Interpolate the tracks to a common clock with this step, in the file's unit of
        time. GPS fixes always get one, by default at their usual interval.
    duplicates : {"raise", "drop", "first", "last", "mean"}, optional
        What to do where an agent has two positions at once. The default is "raise", and
        for GPS "drop". All but "raise" warn.
    unreadable : {"raise", "drop"}, optional
        The same, for rows that cannot be read.
    missing : number, str or list, optional
        Your own marks for "not seen", such as -1.
    encoding, delimiter, decimal : str, optional
        Of a text file; detected by default.
    dayfirst : bool, optional
        Whether 01/02/2024 is the first of February.
    sheet : str, optional
        The worksheet, in a workbook that has several with data.
    keep : str or list of str, optional
        Other columns of a long table that become variables, such as a stimulus or a state, for
        ``fit(vary=...)``. Those that are constant for each agent are kept anyway.

    Returns
    -------
    xarray.Dataset
        With `position` over (time, agent, dim), and replicate first if there are several.
        It is lazy for netCDF and zarr, and where tracks are many and short. The
        attribute "reading" records what was chosen, left out and doubted.

    See Also
    --------
    from_dataframe, from_array : For data already in memory.

    Examples
    --------
    >>> ds = load("tracks.csv", fps=30, scale=0.05, length_unit="cm")  # doctest: +SKIP
    >>> ds = load("flies.slp", fps=30, heading=("abdomen", "head"))  # doctest: +SKIP
    """
    check_choice("join", join, (None, "agent", "replicate", "time"))
    chosen = detect.named(format)
    options = Options(
        fps=fps, dt=dt, time_unit=time_unit, scale=scale, length_unit=length_unit, box=box,
        columns=columns, agents=agents, keypoint=keypoint, confidence=confidence,
        heading=heading, angle_unit=angle_unit, flagged=flagged, resample=resample,
        duplicates=duplicates, unreadable=unreadable, missing=missing,
        encoding=encoding, delimiter=delimiter, decimal=decimal, dayfirst=dayfirst, sheet=sheet,
        keep=keep,
    )  # fmt: skip
    if isinstance(source, xr.Dataset):
        return stored.finished(stored.trajectories(source, options), options)
    return read_files(sources_of(source, options), chosen, join)


def from_dataframe(
    table: pd.DataFrame,
    *,
    fps: float | None = None,
    dt: float | None = None,
    time_unit: str | None = None,
    scale: float | None = None,
    length_unit: str | None = None,
    box: ArrayLike | None = None,
    columns: Columns | None = None,
    agents: Agents | None = None,
    keypoint: str | Sequence[str] | None = None,
    confidence: float | None = None,
    heading: str | Sequence[str] | None = None,
    angle_unit: str | None = None,
    flagged: str | None = None,
    resample: float | None = None,
    duplicates: str | None = None,
    unreadable: str | None = None,
    missing: str | float | Sequence[str | float] | None = None,
    decimal: str | None = None,
    dayfirst: bool | None = None,
    keep: str | Sequence[str] | None = None,
) -> xr.Dataset:
    """Turn a pandas table into a Dataset of trajectories.

    The table may be long (a row for each agent in each frame), wide (columns x1, y1, x2,
    ...) or hold longitudes and latitudes. A named index counts as a column. Columns that
    are constant for each agent, such as its species, become coordinates.

    Parameters
    ----------
    table : pandas.DataFrame
    fps, dt, time_unit, scale, length_unit, box
        The frame rate, the units and the box, as for `load`.
    columns, agents, keypoint, confidence, heading, angle_unit, keep
        What to read, as for `load`.
    flagged, resample, duplicates, unreadable, missing, decimal, dayfirst
        What to do with odd rows and values, as for `load`.

    Returns
    -------
    xarray.Dataset
        As from `load`.

    Examples
    --------
    >>> table = pd.DataFrame(
    ...     {"frame": [0, 0, 1], "id": ["a", "b", "a"], "x": [0, 5, 1], "y": [0, 5, 0]}
    ... )
    >>> from_dataframe(table, fps=25).position.sel(agent="b").values
    array([[ 5.,  5.],
           [nan, nan]])
    """
    if not isinstance(table, pd.DataFrame):
        raise TypeError(
            f"from_dataframe takes a pandas.DataFrame, not {type(table).__name__}. Convert it, or "
            "use xc.load for a file and xc.from_array for an array."
        )
    options = Options(
        fps=fps, dt=dt, time_unit=time_unit, scale=scale, length_unit=length_unit, box=box,
        columns=columns, agents=agents, keypoint=keypoint, confidence=confidence,
        heading=heading, angle_unit=angle_unit, flagged=flagged,
        resample=resample, duplicates=duplicates, unreadable=unreadable,
        missing=missing, decimal=decimal, dayfirst=dayfirst, keep=keep,
    )  # fmt: skip
    sheet = dataframe_sheet("table", table, options)
    layout, _, read = next(one for one in detect.TABLE_LAYOUTS if one[1](sheet, options))
    options.record.note("format", layout)
    rows = read(sheet, options, "table")
    check(rows, "table", options)
    return to_dataset(rows, options)
