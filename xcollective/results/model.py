"""A model of collective motion: fitted to data, or the truth behind a simulation."""

from collections.abc import Mapping, Sequence
from datetime import timedelta
from typing import TYPE_CHECKING, Any

import xarray as xr
from numpy.typing import ArrayLike

from xcollective.assemble.score import score
from xcollective.curves.labelled import curve, curves
from xcollective.curves.maps import force_map
from xcollective.curves.strength import strength_curve
from xcollective.model.codec import storable
from xcollective.model.data import ModelData
from xcollective.model.densities import density
from xcollective.model.pair_force import kick, pair_force
from xcollective.model.predict import predict
from xcollective.report.html import model_html
from xcollective.report.paragraph import methods_paragraph
from xcollective.report.summary import summarize
from xcollective.simulate.check import check
from xcollective.simulate.forecast import forecast
from xcollective.simulate.run import simulate
from xcollective.tracks.kinds import Label

if TYPE_CHECKING:
    from matplotlib.figure import Figure


@storable("model")
class Model(ModelData):
    """The forces on a group of agents. Immutable; get one from ``fitted.collective.model``.

    ::

        order 1:  dx_i/dt = f(x_i)      + 1/N Σ_j φE(r_ij) (x_j − x_i)
        order 2:  dv_i/dt = f(x_i, v_i) + 1/N Σ_j φE(r_ij) (x_j − x_i)
                                        + 1/N Σ_j φA(r_ij) (v_j − v_i)

    Attributes
    ----------
    energy, alignment, environment
        The terms φE, φA and f: callable, each with a ``band`` method; None if not fitted.
        With kinds, index them first: ``energy[on, by]``, ``environment[kind]``.
    avoidance, interaction
        Further pair terms: of the time to collision, and your own function of a pair.
    order, dimension : int
        Whether forces set velocities (1) or accelerations (2), and the axes of space.
    terms : dict
        Every term that the model has, by its name.
    neighbours : None, int or "voronoi"
        Who the sums run over: everyone, the nearest k, or those whose Voronoi cells touch.
    body_size : float or None
        The distance at which two agents collide.
    torque : Torque or None
        What turns a measured heading: ``torque["alignment"]`` and ``torque["attraction"]``.
    rates : dict
        For agents that rest, ``rates["start"]`` and ``rates["stop"]``: callable with the share of
        neighbours that move, each with a ``band``. With kinds, index them by the kind too.
    kicks : Gliding or None
        After a fit of kicks: their `rate`, their `intervals` and the time of the `glide`.
    reach : float
        The distance beyond which no pair force was found; else infinite.
    fixed_speed : bool
        Whether agents keep their speed, and feel only what acts across their direction of motion.
    by, kinds
        The coordinate that sorts agents into kinds, and its labels.
    arena : Arena or None
        The arena that was given or found. With one for each replicate, index it by their labels.
    normalization : {"mean", "sum"}
        Whether the sums are divided by the number N of agents present.
    delay : float
        How late agents react: the sums above are those of that long ago. It has a
        ``standard_error``.
    behaviour : tuple of Forcing
        For each kind, the random force that is added to the equation above.
    forcing : tuple of float
        For each kind, the strength σ of the white noise σ dW that is equivalent to its
        `behaviour` over long times. Either of the two follows from the other.
    variation : Variation or None
        How much the replicates differ: ``model.variation.spread["alignment"]``.
    diagnostics : Diagnostics or None
        The numbers behind `summary`.
    """

    def __repr__(self) -> str:
        return self.summary()

    def curve(
        self,
        name: str,
        at: ArrayLike | Mapping[str, Any] | None = None,
        *,
        level: float = 0.95,
        **which: Any,
    ) -> xr.Dataset:
        """One curve or map of the plots, as labelled data.

        Parameters
        ----------
        name : str
            A kernel such as "energy" or "alignment"; the energy as a "force", a "potential", or
            between two agents as a "potential_in_kT"; or
            the environment by "speed", "heading", "position", "velocity" or distance to the
            "wall", there also for agents that are "approaching" or "leaving" it. The environment
            is averaged over the states that occurred.
        at : array_like or mapping, optional
            The points of a curve; by default those of the plot. A mapping gives the values of
            covariates, such as ``{"light": True}``, and under ``"points"`` any points.
        level : float
            Of the pointwise band.
        **which
            `on` and `by` choose kinds, and `plane` the axes of a map in 3-D. With a covariate as
            `against`, the curve is the strength of a term as a multiple of its mean.

        Returns
        -------
        xarray.Dataset
            `estimate`, `lower` and `upper`; where the data make them `supported`, and their
            `density`; and the curves of the `replicates`, if those are known.
        """
        read = strength_curve if "against" in which else curve
        if not isinstance(at, Mapping):
            return read(self, name, at, level, **which)
        held = self._held({key: value for key, value in at.items() if key != "points"})
        return read(held, name, at.get("points"), level, **which)

    def curves(self, *, level: float = 0.95) -> dict[str, xr.Dataset]:
        """Every curve and map of the forces, by name; see `curve`.

        Parameters
        ----------
        level : float
            Of the pointwise bands.

        Returns
        -------
        dict of str to xarray.Dataset
        """
        return curves(self, level)

    def measure(self, quantity: str) -> xr.DataArray:
        """The density of "distance", "position", "velocity" or "speed" in the fitted data.

        "offset" is the map of where neighbours are, `ahead` of an agent and to its `left` (in 3-D,
        `aside`). With kinds there is one density for each `kind`, or for each pair (`on`, `by`).

        Parameters
        ----------
        quantity : {"distance", "offset", "position", "velocity", "speed"}

        Returns
        -------
        xarray.DataArray
        """
        found = density(self.histograms, quantity, self.kinds, self.units, self.dimension)
        return found.assign_attrs({"y_axis": self.y_axis} if self.y_axis else {})

    def pair_force(
        self,
        offset: ArrayLike,
        own_velocity: ArrayLike | None = None,
        other_velocity: ArrayLike | None = None,
        *,
        heading: ArrayLike | None = None,
        on: Label | None = None,
        by: Label | None = None,
        at: Mapping[str, Any] | None = None,
    ) -> Any:
        """All that one neighbour does to an agent, before the division by N.

        Parameters
        ----------
        offset : (..., d) array_like
            The neighbour's position less the agent's own.
        own_velocity, other_velocity : (..., d) array_like
            Those of the agent and of the neighbour. They can be left out if no term needs them.
        heading : (..., d) array_like, optional
            Where the agent faces; by default along its velocity.
        on, by : optional
            With kinds: that of the agent, and that of the neighbour.
        at : mapping, optional
            Values of covariates; by default the force is the mean over the data.

        Returns
        -------
        (..., d) array
            An acceleration, or at order 1 a velocity. A DataArray keeps its labels.

        Examples
        --------
        >>> import xcollective as xc
        >>> import numpy as np
        >>> springs = xc.systems.from_functions(2, energy=lambda r: 2 + 0 * r, alignment=np.sqrt)
        >>> springs.pair_force([4, 0], [1, 0], [1, 1])
        array([8., 2.])
        """
        given = {"offset": offset, "own_velocity": own_velocity, "other_velocity": other_velocity}
        return pair_force(self._held(at), given | {"heading": heading}, on, by)

    def kick(
        self,
        offset: ArrayLike,
        own_velocity: ArrayLike,
        other_velocity: ArrayLike,
        *,
        on: Label | None = None,
        by: Label | None = None,
        at: Mapping[str, Any] | None = None,
    ) -> xr.Dataset:
        """What one neighbour adds to a kick, before the division by N.

        Parameters
        ----------
        offset, own_velocity, other_velocity, on, by, at
            As for `pair_force`, just before the kick. Only the directions of the velocities count.

        Returns
        -------
        xarray.Dataset
            `turn` in radians, positive to the left, and in 3-D a vector toward the new heading; and
            `speeding`, the change of speed.
        """
        if self.kicks is None:
            raise ValueError(
                "This model is not one of kicks. Fit one with "
                "ds.collective.bouts().collective.fit()."
            )
        force = self.pair_force(offset, own_velocity, other_velocity, on=on, by=by, at=at)
        return kick(self, force, own_velocity)

    def force_map(
        self,
        term: str | None = None,
        *,
        other_velocity: ArrayLike | None = None,
        on: Label | None = None,
        by: Label | None = None,
        at: Mapping[str, Any] | None = None,
    ) -> xr.Dataset:
        """The pair force on an agent at its usual speed, by where the neighbour is.

        ``xc.plot.force_maps`` draws it. In 3-D it is a plane that holds the heading.

        Parameters
        ----------
        term : str, optional
            One pair term; by default all together.
        other_velocity : (float, float), optional
            The neighbour's velocity, ahead and to the left. By default it is the agent's own. The
            map of alignment is instead of its weights, and avoidance is of an oncoming neighbour.
        on, by : optional
            With kinds: that of the agent, and that of the neighbour.
        at : mapping, optional
            Values of covariates; by default the force is the mean over the data.

        Returns
        -------
        xarray.Dataset
            Over `ahead` and `left`: `turning` (to the left), `speeding`, their standard errors
            `turning_error` and `speeding_error`, and whether the place is `supported` by data.
        """
        return force_map(self._held(at), term, other_velocity, on, by)

    def predict(self, ds: xr.Dataset) -> xr.Dataset:
        """The velocity (order 1) or acceleration (order 2) due to each term, and their `total`.

        Velocities that `ds` lacks are centred differences. Lazy data stay lazy.

        Parameters
        ----------
        ds : xarray.Dataset
            Tracks in the model's units.

        Returns
        -------
        xarray.Dataset
            A variable like ``ds.position`` for each term, and for `total`.
        """
        return predict(self, ds)

    def score(self, ds: xr.Dataset) -> float:
        """The share of the variance of the fitted derivative that the model explains in `ds`.

        1 is perfect. The derivative is formed as in the fit. Random forcing cannot be
        explained, so on real animals a right model may score 0.05.

        Parameters
        ----------
        ds : xarray.Dataset
            Tracks in the model's units; for a fair score, ones that were not fitted.

        Returns
        -------
        float
        """
        return score(self, ds)

    def simulate(
        self,
        start: Any = None,
        time: ArrayLike | timedelta | None = None,
        *,
        replicates: int | None = None,
        agents: int | None = None,
        seed: Any = None,
        forcing: bool | float | None = None,
    ) -> xr.Dataset:
        """Trajectories that follow the model.

        Parameters
        ----------
        start : xarray.Dataset or array, optional
            A Dataset, in which each replicate starts at its first frame that has an agent; or
            positions (agent, dim) or (replicate, agent, dim), at order 2 as the pair (position,
            velocity). By default, states from the recording that was fitted.
        time : array_like, float or timedelta, optional
            The times to report, the first being that of `start`; or a duration. By default
            the times of `start`, or else up to 1,000 frames as far apart as those fitted.
            A timedelta needs time in seconds. It continues the dates of `start`, whereas a
            number gives times that are numbers.
        replicates, agents : int, optional
            Any number, where `start` does not fix it.
        seed : int or numpy.random.Generator, optional
        forcing : bool or float, optional
            True adds the model's random `behaviour`, and a number σ adds σ dW.
            Without forcing the result also holds the exact derivatives.

        Returns
        -------
        xarray.Dataset
            Tracks over (replicate, time, agent, dim).

        Raises
        ------
        SimulationError
            A ValueError, if the motion diverges or is too stiff to follow.

        Examples
        --------
        >>> import xcollective as xc
        >>> import numpy as np
        >>> springs = xc.systems.from_functions(2, energy=lambda r: 1 + 0 * r)
        >>> dict(springs.simulate(time=[0, 1, 2], replicates=1, agents=4, seed=0).position.sizes)
        {'replicate': 1, 'time': 3, 'agent': 4, 'dim': 2}
        """
        return simulate(
            self, start, time, replicates=replicates, agents=agents, seed=seed, forcing=forcing
        )

    def forecast(
        self, ds: xr.Dataset, frames: int, *, paths: int = 16, adapt: bool = True
    ) -> xr.DataArray:
        """Where each agent is expected to be `frames` later, from its group's positions so far.

        A Kalman filter estimates the present velocities and lasting random forces. The forecast
        is the mean of short simulations from there. Lazy data stay lazy.

        Parameters
        ----------
        ds : xarray.Dataset
            Its positions are used, with any heading or covariate that the model reads, and at each
            time only those up to that time.
        frames : int
            How far ahead.
        paths : int
            The simulations in each mean. More are a little more accurate, and slower.
        adapt : bool
            Whether a fitted model with random behaviour leans toward a straight line or standing
            still, where its earlier forecasts of `ds` show that to help. Give False to compare
            models by their forecasts.

        Returns
        -------
        xarray.DataArray
            Like ``ds.position``; compare it with ``ds.position.shift(time=-frames)``. It is NaN
            where an agent is not seen, and at order 2 in the first frame of each unbroken track.
        """
        return forecast(self, ds, frames, paths, adapt)

    def summary(self) -> str:
        """What was found, how far to trust it, and how it was fitted, in plain words.

        Returns
        -------
        str
            A table. The numbers behind it are in `diagnostics`.
        """
        return summarize(self)

    def methods(self) -> str:
        """A paragraph for the Methods of a paper, written from the choices that the fit made.

        It starts from the Dataset that was fitted, so add how the tracks were made and prepared.

        Returns
        -------
        str
            The data, the terms, the estimator, the bands and the checks, with any warning.

        Examples
        --------
        >>> import xcollective as xc
        >>> ds = xc.systems.kuramoto().simulate(seed=0)
        >>> print(ds.collective.fit().collective.model.methods())
        Forces were inferred with xcollective... estimated by least squares. ...
        """
        return methods_paragraph(self)

    def check(
        self, ds: xr.Dataset, *, runs: int = 8, frames: int = 1000, seed: Any = 0
    ) -> xr.Dataset:
        """Whether the model, left to run, moves as `ds` does. Draw it with ``xc.plot.check``.

        It simulates from states in `ds`, with the random behaviour and tracking noise that the fit
        estimated. No agent enters or leaves.

        Parameters
        ----------
        ds : xarray.Dataset
        runs, frames : int
            The number of simulations, and the most frames in each.
        seed : int or numpy.random.Generator, optional

        Returns
        -------
        xarray.Dataset
            Distributions, as 1,000 evenly spaced quantiles for each `source`: "observed" and
            "simulated". Over frames: the group's `spacing`, `speed` and `polarisation`. Over
            agents: the distance to the `wall` if there is an arena, the `bearing` of the nearest
            neighbour, and the `persistence` of the heading. Each has the attributes ``gap``, the
            Kolmogorov-Smirnov distance between the two, and ``halves``, that between the first
            and the second half of the data.
        """
        return check(self, ds, runs, frames, seed)

    def plot(
        self,
        *,
        truth: "Model | None" = None,
        compare: Mapping[str, "Model"] | None = None,
        energy: str = "force",
        level: float = 0.95,
        kinds: Sequence[Label] | None = None,
        figure: "Figure | None" = None,
    ) -> "Figure":
        """One figure of all terms, with their bands and the data behind them.

        ``xc.plot.energy``, ``alignment``, ``kernel`` and ``environment`` draw its panels one at a
        time. Where bearing matters it adds those of ``xc.plot.force_maps``.

        Parameters
        ----------
        truth : Model, optional
            A system, drawn dashed.
        compare : mapping of str to Model, optional
            Other models, by their labels in the legend.
        energy : {"force", "kernel", "potential"}
            Whether the energy term shows as r·φE, as φE, or as the integral of the force.
        level : float
            Of the pointwise bands.
        kinds : sequence, optional
            The kinds to show; by default the first four.
        figure : matplotlib.figure.Figure, optional
            An empty figure to draw in.

        Returns
        -------
        matplotlib.figure.Figure
        """
        from xcollective.draw.terms import plot_terms  # Matplotlib is slow to load.

        return plot_terms(self, truth, compare, energy, level, kinds, figure)

    def _repr_html_(self) -> str | None:
        """The summary; a system has none, and shows its one line."""
        return model_html(self) if self.diagnostics else None
