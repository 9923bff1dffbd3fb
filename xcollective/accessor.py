"""``ds.collective``: the door to everything that takes a Dataset of trajectories."""

from collections.abc import Mapping, Sequence
from typing import Any

import pandas as pd
import xarray as xr
from numpy.typing import ArrayLike

from xcollective.compare.result import Comparison
from xcollective.compare.run import compare
from xcollective.io.events import with_events
from xcollective.learn.equations import NormalEquations
from xcollective.learn.fit import fit, normal_equations
from xcollective.learn.latent.classify import classify
from xcollective.learn.latent.influence import influence
from xcollective.learn.null_check import null_check
from xcollective.learn.settings import Auto, Settings, TermChoice, Vary, with_where
from xcollective.metrics.correlation import pair_correlation
from xcollective.metrics.measures import measure
from xcollective.model.view import View
from xcollective.options import options_of
from xcollective.results.model import Model
from xcollective.results.storage import model_of
from xcollective.selection.result import Selection
from xcollective.selection.rules import Rules
from xcollective.selection.select import select
from xcollective.tracks.bouts import bouts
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

    def fit(
        self,
        order: int | None = None,
        *,
        energy: TermChoice = "auto",
        alignment: TermChoice = "auto",
        environment: TermChoice = "auto",
        avoidance: TermChoice = None,
        interaction: TermChoice = None,
        terms: Mapping[str, TermChoice] | None = None,
        view: Auto | bool | View | None = "auto",
        neighbours: int | str | None = None,
        body_size: str | float = "auto",
        arena: Any = "auto",
        replicates: str | None = "auto",
        method: str = "auto",
        by: str | None = None,
        shared: str | Sequence[str] = (),
        box: ArrayLike | None = None,
        cutoff: float | None = None,
        normalization: str = "mean",
        outliers: Auto | float | None = "auto",
        window: Auto | int = "auto",
        lag: Auto | int = "auto",
        memory: Auto | int = "auto",
        stencil: Auto | float = "auto",
        max_gap: float | None = None,
        delay: Auto | float | None = "auto",
        individual: Auto | None = "auto",
        torque: Auto | None = "auto",
        drift: Auto | None = "auto",
        vary: Vary = None,
        where: str | xr.DataArray | None = None,
    ) -> xr.Dataset:
        """Learn the forces, and return the same Dataset with the model in its attributes.

        Give it raw positions: smoothing first destroys forces that depend on velocity. Every
        automatic choice is listed by ``model.summary()``, and can be set here.

        Parameters
        ----------
        order : {1, 2}, optional
            Whether forces set velocities or accelerations. By default the data decide.
        energy, alignment, environment : "auto", None, a basis or a list of bases
            ``"auto"`` fits the term, if need be as zero, and None leaves it out. The bases are
            `Spline`, `Piecewise`, `Features`, `Parametric` and `Known`; those in a list add.
        avoidance : "auto", None, a basis or a list of bases
            A push away from a coming collision, as a function of the time to it.
        interaction : Features, Parametric or Known, optional
            Your own pair force: a function of ``offset``, ``own_velocity`` and ``other_velocity``.
        terms : mapping of name to "auto" or bases, optional
            Terms that you have registered, as the contributors' page shows.
        view : "auto", None, True or View
            Kernels may vary with bearing, and differ between turning and speeding. ``"auto"``
            admits that on evidence, True or a `View` fits it anyway, and None never does.
        neighbours : None, int, "voronoi" or "auto"
            Who an agent feels: everyone, its nearest k, or those whose Voronoi cells touch its
            own. ``"auto"`` compares these on held-out data, and the summary shows the table.
        body_size : "auto", float or str
            The distance between the centres of two agents that touch, for `avoidance`. By
            default it is read from the closest approaches. The name of a coordinate gives each
            agent's diameter: forces then depend on the gap between two bodies, and the curves are
            those of two agents of mean size.
        arena : "auto", Arena, shapely geometry or None
            The tank, whose wall then acts by its distance and angle. A list, or a mapping from
            their labels, gives one for each replicate. ``"auto"`` looks for a circle, an ellipse
            or a rectangle, and None fits no wall.
        replicates : {"auto", "each", None}
            If replicates differ, bands are for the typical one, and ``model.replicate`` gives each
            of up to 20. ``"each"`` gives any number, at the cost of a second pass. None takes all
            for one recording.
        method : {"auto", "direct", "weak", "lagged", "whitened", "kicks"}
            ``"direct"`` is for measured derivatives, ``"weak"`` for deterministic motion seen
            with noise, and ``"whitened"`` for agents with random behaviour of any kind.
            ``"lagged"`` is quicker and less precise, and needs that behaviour to be brief.
            ``"kicks"`` fits the kicks that `bouts` marked, and is chosen if there are any.
        by : str, optional
            A coordinate on ``agent`` that sorts agents into kinds. Each ordered pair of kinds
            gets its own kernels, and each kind its own environment.
        shared : str or sequence of str
            With `by`, the terms that are the same for all kinds.
        box : float or sequence, optional
            The side of a periodic box, or one for each axis; by default ``ds.attrs["box"]``.
        cutoff : float, optional
            Agents farther apart do not interact. By default one is found in a crowd whose forces
            have a short reach; ``np.inf`` keeps every pair.
        normalization : {"mean", "sum"}
            ``"sum"`` drops the 1/N, for crowds that people enter and leave.
        outliers : "auto", None or float
            Screening of jumps, swaps and far outliers where derivatives are estimated. A number
            is how far a step's velocity may be from those around it; None turns it off.
        window, lag, memory : "auto" or int
            In frames: the steps that an equation averages over, how much older its instruments
            are, and how many frames they average.
        stencil : "auto" or float
            The frames on each side that a velocity is estimated from.
        max_gap : float, optional
            The longest time between sightings that counts as one step; by default 3.5 frames.
        delay : "auto" or float
            How late agents respond to their neighbours, in units of time; 0 for not at all.
            ``"auto"`` estimates it, as ``model.delay``, for agents with random behaviour.
        individual : "auto" or None
            Whether each agent may have a preferred speed of its own, if the data show that.
        torque : "auto" or None
            Whether to fit what turns a measured ``heading``, as ``model.torque``.
        drift : "auto" or None
            Whether to take out of a crowd's motion the jitter of the stage, or a shared flow.
        vary : str, list or mapping, optional
            Covariates that every pair term may depend on, or those of each term, as in
            ``{"alignment": ["time", "light"]}``. One is a variable or coordinate on replicate, time
            or agent, or "time", "speed", "wall_distance" or "group_size". With ``other_`` in front
            it is the neighbour's. A number acts smoothly, and labels by level.
        where : str or xarray.DataArray, optional
            Booleans that say whose equations count, and when. Everyone stays a neighbour. An array
            is kept in the result as the variable ``counted``.

        Returns
        -------
        xarray.Dataset
            The same tracks. The result is its ``.collective.model``.

        Examples
        --------
        >>> import xcollective as xc
        >>> ds = xc.systems.kuramoto().simulate(seed=0)
        >>> model = ds.collective.fit().collective.model
        >>> model.order, round(float(model.energy(1.0)), 3)  # 2 sin(1)
        (1, 1.683)
        """
        settings = Settings(
            order=order,
            energy=energy,
            alignment=alignment,
            environment=environment,
            avoidance=avoidance,
            interaction=interaction,
            terms=terms,
            view=view,
            neighbours=neighbours,
            body_size=body_size,
            arena=arena,
            replicates=replicates,
            method=method,
            by=by,
            shared=shared,
            box=box,
            cutoff=cutoff,
            normalization=normalization,
            outliers=outliers,
            window=window,
            lag=lag,
            memory=memory,
            stencil=stencil,
            max_gap=max_gap,
            delay=delay,
            individual=individual,
            torque=torque,
            drift=drift,
            vary=vary,
            where=where,
        )
        return fit(self._ds, settings)

    @property
    def model(self) -> Model:
        """The model that `fit` left in the attributes."""
        return model_of(self._ds)

    @options_of(fit)
    def select(
        self,
        order: int | None = None,
        *,
        criterion: str = "auto",
        candidates: str | Sequence[str] | None = None,
        validation: float = 0.25,
        test: float = 0,
        fitted_until: Any = None,
        horizon: int = 500,
        max_residual: float = 0.25,
        max_reconstruction: float = 0.25,
        max_condition: float = 1e12,
        absolute_tolerance: float | None = None,
        relative_tolerance: float = 0.05,
        margin: float = 2.0,
        negligible: float = 1e-3,
        **options: Any,
    ) -> Selection:
        """Find the order and the terms that the data call for: the simplest that do as well as any.

        The candidates are F0 to F2 at order 1 and S0 to S6 at order 2.

        Parameters
        ----------
        order : {1, 2}, optional
            Compare only the candidates of this order.
        criterion : {"auto", "trajectory", "score"}
            ``"trajectory"`` simulates each candidate, and suits clean deterministic motion.
            ``"score"`` predicts a few frames in held-out folds, and suits real tracks.
        candidates : sequence of str, optional
            The names to compare; by default all ten.
        validation, test : float or int
            A share of the data, or a number of replicates. Scores validate on every fold in
            turn instead. The test data are used only to rate the model selected.
        fitted_until : optional
            The last time that is fitted. Validation and test runs go on beyond it.
        horizon : int
            The most frames that one simulation runs for.
        max_residual, max_reconstruction, max_condition : float
            The gates of the trajectory criterion: on the relative errors of the derivative and
            of the training trajectories, and on the condition of a fit with no penalty.
        absolute_tolerance, relative_tolerance : float
            Trajectory errors this close to the least one tie. The first is a length; by
            default a thousandth of the group's size, or of the way travelled if that is less.
        margin : float
            Candidates within this many standard errors of the leader tie too.
        negligible : float
            Scores tie within this share of the variance that the leader explains, or of what
            it leaves if that is less.
        **options
            Arguments of `fit`.

        Returns
        -------
        Selection
            With `best`, `table`, `models` and `fitted`.

        Examples
        --------
        >>> import xcollective as xc
        >>> xc.systems.kuramoto().simulate(seed=0).collective.select().best
        'F2'
        """
        rules = Rules(
            criterion=criterion,
            validation=validation,
            test=test,
            fitted_until=fitted_until,
            horizon=horizon,
            max_residual=max_residual,
            max_reconstruction=max_reconstruction,
            max_condition=max_condition,
            absolute_tolerance=absolute_tolerance,
            relative_tolerance=relative_tolerance,
            margin=margin,
            negligible=negligible,
        )
        return select(*with_where(self._ds, Settings(order, **options)), rules, candidates)

    @options_of(fit)
    def compare(
        self,
        condition: str,
        order: int | None = None,
        *,
        paired: str | None = None,
        reference: Any = None,
        seed: int | None = 0,
        **options: Any,
    ) -> Comparison:
        """Find out whether the forces differ between the conditions of an experiment.

        All conditions are fitted with the same choices, and the replicate is the unit of every
        test. It takes at least 4 replicates of each condition, or 6 pairs, to show an effect.

        Parameters
        ----------
        condition : str
            A coordinate on ``replicate`` with two or more labels, such as "treatment".
        paired : str, optional
            A coordinate on ``replicate`` that names what recordings share, such as the group that
            was filmed before and after, or the day. Conditions are compared only within those.
        reference : optional
            The condition that the others are compared with. By default one that is called
            "control", "wt", "baseline" or "before", else the least number, else the first.
        seed : int, optional
            Of the permutations, where there are too many to try them all.
        order, **options
            Arguments of `fit`.

        Returns
        -------
        Comparison
            With `models`, `p`, `table`, `paragraph`, `difference` and `plot`.

        Examples
        --------
        >>> result = xc.load_experiment("trials.csv").collective.compare("drug")  # doctest: +SKIP
        >>> print(result.paragraph)  # doctest: +SKIP
        """
        return compare(self._ds, condition, Settings(order, **options), paired, reference, seed)

    @options_of(fit)
    def normal_equations(
        self, order: int | None = None, *, like: NormalEquations | None = None, **options: Any
    ) -> NormalEquations:
        """The sums that a fit needs, to be saved, added to and solved later.

        The first call fixes the knots, method, lags and thresholds, and ``like=`` copies them.

        Parameters
        ----------
        order, **options
            Arguments of `fit`, except a `Parametric` basis.
        like : NormalEquations, optional
            Earlier ones, whose choices are copied so that the results add.

        Returns
        -------
        NormalEquations
        """
        return normal_equations(self._ds, Settings(order, **options), like)

    @options_of(fit)
    def null_check(self, *, seed: int | None = 0, **options: Any) -> Model:
        """Fit again with the agents shifted against each other in time.

        Each agent keeps its own motion in the arena, but none can have felt another. An
        interaction that this model still finds is an artefact, and casts doubt on the real fit.
        Agents that move as one are shifted in smaller groups, down to pairs.

        Parameters
        ----------
        seed : int, optional
            Of the shifts.
        **options
            Arguments of `fit`. A fitted Dataset lends all that its fit was given, and the order and
            the method that it came to.

        Returns
        -------
        Model
            That of the shifted tracks.
        """
        return null_check(self._ds, seed, options)

    @options_of(fit)
    def influence(
        self,
        same_agents: bool = False,
        component: str | None = None,
        symmetric: bool = False,
        **options: Any,
    ) -> xr.Dataset:
        """Find out who influences whom: a strength for each directed pair, under one shared law.

        It starts from the Dataset's model, or from a new fit if there is none or `options` are
        given. Draw the result with ``xc.plot.influence``.

        Parameters
        ----------
        same_agents : bool
            Whether a label is the same animal in every replicate. Otherwise each replicate has
            strengths of its own.
        component : {"turning", "speeding"}, optional
            Judge by that alone.
        symmetric : bool
            Whether two agents act on each other with the same strength.
        **options
            Arguments of `fit`.

        Returns
        -------
        xarray.Dataset
            `strength`, with the `lower` and `upper` ends of its 95% interval, over (`on`, `by`);
            NaN for pairs that never met. Strengths have a mean of 1. If their signs differ they
            have an RMS of 1, and a positive one attracts. Over `agent`: `influence`, the mean
            strength on the others; `responsiveness`, theirs on it; and `lead`, the first less the
            second; each with a standard error, such as `lead_error`. ``attrs["p"]`` tests that
            all are alike, and ``attrs["methods"]`` is a paragraph for a paper.
        """
        return influence(self._ds, same_agents, component, symmetric, options)

    @options_of(fit)
    def classify(
        self, kinds: Auto | int = "auto", *, same_agents: bool = False, **options: Any
    ) -> xr.Dataset:
        """Sort the agents into kinds, by how they move and how they move others.

        It starts from a model as `influence` does. Give the result to ``fit(by="kind")``.

        Parameters
        ----------
        kinds : "auto" or int
            How many. ``"auto"`` adds one while that predicts held-out data clearly better, so the
            answer may be one.
        same_agents : bool
            Whether a label is the same animal in every replicate.
        **options
            Arguments of `fit`.

        Returns
        -------
        xarray.Dataset
            The same tracks with the coordinates `kind`, in which 0 is the commonest, and
            `kind_probability`.
        """
        return classify(self._ds, kinds, same_agents, options)

    def bouts(self, *, box: ArrayLike | None = None) -> xr.Dataset:
        """Mark where agents rest and where they kick, whichever they do. `fit` reads the marks.

        Give it raw positions. Draw the marks with ``xc.plot.bouts``. Lazy data stay lazy.

        Parameters
        ----------
        box : float or sequence, optional
            The side of a periodic box; ``ds.attrs["box"]`` by default.

        Returns
        -------
        xarray.Dataset
            The tracks with the booleans `moving`, `kick` or both, which are False where an agent
            is not seen. If the agents do neither, a warning says so.
        """
        return bouts(self._ds, box)

    def with_events(self, table: Any, name: str = "event") -> xr.Dataset:
        """Add a table of events as a variable, for ``fit(vary=name)`` or ``fit(where=...)``.

        Parameters
        ----------
        table : path or pandas.DataFrame
            With the columns ``start`` and ``end``, in the Dataset's time. It may also have
            ``label``, and ``replicate`` or ``agent`` for events that are not everyone's.
        name : str
            Of the variable.

        Returns
        -------
        xarray.Dataset
            The tracks, with the label at each time, or "none". With no labels it is boolean.

        Examples
        --------
        >>> import pandas as pd, xcollective as xc
        >>> events = pd.DataFrame({"start": [1], "end": [3], "label": ["dark"]})
        >>> xc.from_array([[[0, 0]]] * 4, dt=1).collective.with_events(events).event.values
        array(['none', 'dark', 'dark', 'none'], dtype='<U4')
        """
        return with_events(self._ds, table, name)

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

        Returns
        -------
        xarray.Dataset
            The tracks with `velocity` and `acceleration`.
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

        Returns
        -------
        xarray.Dataset
            Smooth `position`, `velocity` and `acceleration`.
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
        """Agents, duration, gaps, jumps and noise: a first look, to print or to read by name.

        Parameters
        ----------
        box : float or sequence, optional
            The side of a periodic box; ``ds.attrs["box"]`` by default.

        Returns
        -------
        Overview
            It prints as a table, and each figure is an attribute, such as `noise`.
        """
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

        Returns
        -------
        xarray.Dataset
            The cleaned tracks, with the variable `cleaning`.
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
        of : {"distance", "offset", "position", "velocity", "speed", "pair_correlation"}
            Distances are those of all pairs in a frame. Offsets are the map of where the others
            are, `ahead` of an agent and to its `left` (in 3-D, `aside`). A Dataset with no
            velocity is differentiated by centred differences. The pair correlation g(r) is 1 for
            agents that lie at random, in a box or in any convex field of view.
        bins : int, array or list of arrays, optional
            A number of bins, their edges, or edges for each axis. ``attrs["outside"]`` is
            the share of the data beyond the edges.
        by : str, optional
            An ``agent`` coordinate: one density for each kind, or each pair of kinds.
        box : float or sequence, optional
            The side of a periodic box; ``ds.attrs["box"]`` by default.
        cutoff : float, optional
            Only pairs within this distance are visited, and the density is theirs.

        Returns
        -------
        xarray.DataArray
            The density, labelled by the centres of its bins.
        """
        if of == "pair_correlation":
            return pair_correlation(self._ds, bins, by, box, cutoff)
        return measure(self._ds, of, bins=bins, by=by, box=box, cutoff=cutoff)

    def order_parameters(self, *, box: ArrayLike | None = None) -> xr.Dataset:
        """Polarisation, milling, spacing, speed and the agents present, in each frame.

        With u an agent's heading and r its direction from the group's centre, polarisation is
        the length of the mean of u, and milling that of the mean of r × u. Spacing is the mean
        distance to the nearest neighbour. A Dataset with no velocity is differentiated by
        centred differences, so smooth noisy tracks first.

        Parameters
        ----------
        box : float or sequence, optional
            The side of a periodic box; ``ds.attrs["box"]`` by default.

        Returns
        -------
        xarray.Dataset
            `polarisation`, `milling`, `spacing`, `speed` and `present`, over time.
        """
        return order_parameters(self._ds, box=box)

    def to_table(self) -> pd.DataFrame:
        """A tidy table, with one row for each agent seen in each frame.

        The columns are replicate, time, agent, x, y, z, then vx, ax and so on where there are
        derivatives, then every other variable and coordinate of those axes.

        Returns
        -------
        pandas.DataFrame

        Examples
        --------
        >>> import xcollective as xc
        >>> xc.from_array([[[0.0, 1.0]], [[2.0, 3.0]]], fps=10).collective.to_table()
           time  agent    x    y
        0   0.0      0  0.0  1.0
        1   0.1      0  2.0  3.0
        """
        return to_table(self._ds)
