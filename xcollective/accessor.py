"""``ds.collective``: the door to everything that takes a Dataset of trajectories."""

from typing import Any

import xarray as xr
from numpy.typing import ArrayLike

from xcollective.tracks.differentiate import differentiate
from xcollective.tracks.smooth import smooth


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
