"""``ds.collective``: the door to everything that takes a Dataset of trajectories."""

from typing import Any

import pandas as pd
import xarray as xr
from numpy.typing import ArrayLike

from xcollective.metrics.measures import measure
from xcollective.tracks.clean import clean
from xcollective.tracks.differentiate import differentiate
from xcollective.tracks.order_parameters import order_parameters
from xcollective.tracks.overview import Overview, overview
from xcollective.tracks.smooth import smooth
from xcollective.tracks.table import to_table


@xr.register_dataset_accessor("collective")
class CollectiveAccessor:
    """Methods on a Dataset of trajectories, reached as ``ds.collective``."""

    def __init__(self, ds: xr.Dataset) -> None:
        self._ds = ds

    def differentiate(
        self,
        method: str = "centred",
        *,
        of: str = "position",
        max_gap: float | None = None,
        box: ArrayLike | None = None,
    ) -> xr.Dataset:
        """Add velocity and acceleration by finite differences on the real time axis.

        Differences amplify noise; for noisy tracks see `smooth`. `fit` needs neither.

        Parameters
        ----------
        method : {"centred", "forward"}
            Both turn one-sided at the ends of a track, so no frame is lost.
        of : {"position", "velocity"}
            What is differentiated. Higher derivatives already in the Dataset are replaced.
        max_gap : float, optional
            The longest time between two sightings that is bridged; 3.5 frames by default.
        box : float or sequence, optional
            The side of a periodic box; ``ds.attrs["box"]`` by default.
        """
        return differentiate(self._ds, method, of=of, max_gap=max_gap, box=box)

    def smooth(
        self,
        method: str = "kalman",
        *,
        window: int | None = None,
        degree: int | None = None,
        measurement_noise: float | None = None,
        process_noise: float | None = None,
        kalman_filter: Any = None,
        max_gap: float | None = None,
        box: ArrayLike | None = None,
    ) -> xr.Dataset:
        """Replace position, velocity and acceleration by smooth estimates from the positions.

        Use it for plots and summaries. Give `fit` the raw tracks: smoothing hides alignment
        and drag where agents behave randomly. Frames that were not seen stay NaN.

        Parameters
        ----------
        method : {"kalman", "moving_average", "savitzky_golay"}
            Kalman-RTS takes the jerk to be white noise, and sets its own strength.
        window : int, optional
            An odd number of observations: 5 for the average, 9 for Savitzky-Golay.
        degree : int, optional
            Of the Savitzky-Golay polynomial; 3 by default.
        measurement_noise, process_noise : float, optional
            The standard deviation of a position, and that of the change in acceleration over
            one unit of time. Those left out are estimated by maximum likelihood.
        kalman_filter : pykalman.KalmanFilter, optional
            Your own model of one frame's step. It observes a position, or one axis of it.
        max_gap, box : optional
            As in `differentiate`.
        """
        return smooth(
            self._ds,
            method,
            window=window,
            degree=degree,
            measurement_noise=measurement_noise,
            process_noise=process_noise,
            kalman_filter=kalman_filter,
            max_gap=max_gap,
            box=box,
        )

    def overview(self, *, box: ArrayLike | None = None) -> Overview:
        """Agents, duration, gaps, jumps and noise: a first look, to print or to read by name."""
        return overview(self._ds, box=box)

    def clean(
        self,
        *,
        outliers: str | float | None = "auto",
        fill_gaps: int = 0,
        min_length: int = 0,
        box: ArrayLike | None = None,
        report: bool = True,
    ) -> xr.Dataset:
        """Set misdetections to NaN, and cut tracks at jumps and swaps of identity.

        The variable ``cleaning`` flags every change, and ``attrs["cleaning_report"]`` sums
        them up. Derivatives that had been estimated are dropped. `fit` screens by itself.

        Parameters
        ----------
        outliers : "auto", float or None
            A step is a jump if its velocity is this far from the median of those around it.
            None removes nothing.
        fill_gaps : int
            Gaps of up to this many frames are filled along straight lines, never over a jump.
        min_length : int
            Agents seen in fewer frames than this are set to NaN.
        box : float or sequence, optional
            The side of a periodic box; ``ds.attrs["box"]`` by default.
        report : bool
            Count the changes now, and warn of removals. False saves a pass over lazy data.
        """
        return clean(
            self._ds,
            outliers=outliers,
            fill_gaps=fill_gaps,
            min_length=min_length,
            box=box,
            report=report,
        )

    def measure(
        self,
        of: str = "distance",
        *,
        bins: Any = None,
        by: str | None = None,
        box: ArrayLike | None = None,
        cutoff: float | None = None,
    ) -> xr.DataArray:
        """The probability density of a quantity over all frames: where the data lie.

        Parameters
        ----------
        of : {"distance", "position", "velocity", "speed"}
            Distances are those of all pairs in a frame. A Dataset with no velocity is
            differentiated by centred differences.
        bins : int, array or list of arrays, optional
            A number of bins, their edges, or edges for each axis. ``attrs["outside"]`` is
            the share of the data beyond the edges.
        by : str, optional
            An ``agent`` coordinate: one density for each kind, or each pair of kinds.
        box : float or sequence, optional
            The side of a periodic box; ``ds.attrs["box"]`` by default.
        cutoff : float, optional
            Only pairs within this distance are visited, and the density is theirs.
        """
        return measure(self._ds, of, bins=bins, by=by, box=box, cutoff=cutoff)

    def order_parameters(self, *, box: ArrayLike | None = None) -> xr.Dataset:
        """Polarisation, milling, spacing, speed and the agents present, in each frame.

        With u an agent's heading and r its direction from the group's centre, polarisation is
        the length of the mean of u, and milling that of the mean of r × u. Spacing is the mean
        distance to the nearest neighbour. A Dataset with no velocity is differentiated by
        centred differences, so smooth noisy tracks first.
        """
        return order_parameters(self._ds, box=box)

    def to_table(self) -> pd.DataFrame:
        """A tidy table, with one row for each agent seen in each frame.

        The columns are replicate, time, agent, x, y, z, then vx, ax and so on where there are
        derivatives, then every other variable and coordinate of those axes.
        """
        return to_table(self._ds)
