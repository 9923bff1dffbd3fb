"""A model whose forces are known, with the way in which it is usually run."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from datetime import timedelta
from itertools import product
from typing import Any

import numpy as np
import xarray as xr
from numpy.typing import ArrayLike

from xcollective.messages import check_choice, check_number
from xcollective.model.arena import Arenas, Region
from xcollective.model.arena.text import as_arena
from xcollective.model.by_kind import ByKind
from xcollective.model.data import terms_by_name
from xcollective.model.diagnostics import Parameter
from xcollective.model.forcing import Forcing
from xcollective.model.known import known_term
from xcollective.model.laws import LAWS
from xcollective.numerics.arrays import Floats
from xcollective.numerics.pairs.pairs import check_cutoff
from xcollective.results.model import Model
from xcollective.simulate.run import simulate
from xcollective.simulate.start import Start, from_arrays
from xcollective.systems.initial import Initial, uniform
from xcollective.tracks.kinds import Label
from xcollective.tracks.schema import Units, box_sides, typical_step

Force = Callable[..., Any] | Mapping[Any, Callable[..., Any]] | None


@terms_by_name
@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class System(Model):
    """A `Model` that is the truth behind a simulation. Make one with `from_functions`.

    Attributes
    ----------
    initial : callable
        ``initial(rng, shape)`` draws starts of shape (replicate, agent, dim).
    time, replicates, agents
        What `simulate` records unless told otherwise.
    horizon : float
        The time up to which studies test predictions.
    burn_in : float
        How long a drawn start runs before the recording begins.
    shares : tuple of float
        The share of each kind among the agents.
    """

    name: str
    initial: Initial
    time: Floats
    replicates: int
    agents: int
    horizon: float
    burn_in: float = 0.0
    shares: tuple[float, ...] = (1.0,)

    def summary(self) -> str:
        """The system and its usual recording, in one line.

        Returns
        -------
        str
        """
        forcing = f", random forcing {max(self.forcing):.3g}" if any(self.forcing) else ""
        forcing += f", a delay of {self.delay:.3g}" if self.delay else ""
        return (
            f"<System {self.name}: order {self.order} in {self.dimension}-D with "
            f"{', '.join(self.terms) or 'no force'}{forcing}; {self.replicates} replicates × "
            f"{len(self.time)} frames × {self.agents} agents>"
        )

    @property
    def whole_time(self) -> Floats:
        """The recorded times, continued at their usual step up to the horizon."""
        steps = max(0, round((self.horizon - self.time[-1]) / typical_step(self.time)))
        return np.append(self.time, np.linspace(self.time[-1], self.horizon, steps + 1)[1:])

    def replace(self, **changes: Any) -> "System":
        """A copy with other attributes, such as ``agents=40``. The forces stay as they are.

        Parameters
        ----------
        **changes
            New values, by the names of the attributes.

        Returns
        -------
        System
        """
        return replace(self, **changes)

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
        """Trajectories of the system, by default with its own starts, sizes and forcing.

        Parameters
        ----------
        start, time, replicates, agents, seed, forcing
            As for `Model.simulate`.

        Returns
        -------
        xarray.Dataset
        """
        rng = np.random.default_rng(seed)
        forcing = True if forcing is None else forcing
        options: dict[str, Any] = {"seed": rng, "forcing": forcing, "default_time": self.time}
        if start is None:
            start = self._draw(rng, replicates, agents)
            if self.burn_in:
                early = np.linspace(
                    0, self.burn_in, 2 + int(self.burn_in / typical_step(self.time))
                )
                start = simulate(self, start, early, **options).isel(time=-1, drop=True)
        return simulate(self, start, time, replicates=replicates, agents=agents, **options)

    def _draw(self, rng: np.random.Generator, replicates: int | None, agents: int | None) -> Start:
        replicates = check_number(
            "replicates", self.replicates if replicates is None else replicates, least=1, whole=True
        )
        agents = check_number(
            "agents", self.agents if agents is None else agents, least=1, whole=True
        )
        ends = np.cumsum(self.shares) / sum(self.shares) * agents
        kind = np.searchsorted(ends, np.arange(agents) + 0.5)
        return from_arrays(self, self.initial(rng, (replicates, agents, self.dimension)), kind)


def from_functions(
    order: int,
    dimension: int = 2,
    *,
    energy: Force = None,
    alignment: Force = None,
    environment: Force = None,
    avoidance: Force = None,
    interaction: Force = None,
    terms: Mapping[str, Force] | None = None,
    neighbours: int | str | None = None,
    body_size: float | None = None,
    forcing: float | Forcing | Mapping[Label, float | Forcing] = 0.0,
    delay: float = 0.0,
    initial: Initial | None = None,
    time: ArrayLike | None = None,
    replicates: int = 20,
    agents: int = 10,
    horizon: float | None = None,
    burn_in: float = 0.0,
    kinds: Mapping[Label, float] | None = None,
    box: ArrayLike | None = None,
    arena: Any = None,
    cutoff: float | None = None,
    normalization: str = "mean",
    name: str = "custom",
) -> System:
    """A system with forces of your own.

    Parameters
    ----------
    order, dimension : int
        1 or 2, and 1, 2 or 3.
    energy, alignment : callable, optional
        φ(r) for an array of distances. With kinds, also ``{(on, by): φ}``; a pair that is
        left out does not interact.
    environment : callable, optional
        f for arrays (n, d), with arguments named ``x`` or ``position`` and ``v`` or
        ``velocity``. With kinds, also ``{kind: f}``.
    avoidance, interaction : callable, optional
        The push for an array of times to collision, and the force (n, d) of a neighbour from
        ``offset``, ``own_velocity`` and ``other_velocity``. With kinds, as for `energy`.
    terms, neighbours, body_size
        As for ``fit``, but nothing can be ``"auto"``.
    forcing : float or Forcing
        The strength σ of white noise σ dW in the highest derivative, or random behaviour that
        lasts, has a direction or grows with speed. With kinds, also ``{kind: forcing}``.
    delay : float
        How late agents react to each other.
    initial : callable, optional
        ``initial(rng, shape)`` returns positions of shape (replicate, agent, dim), or at order
        2 the pair (position, velocity). By default uniform on [-1, 1], or over the box.
    time : array_like, optional
        The times recorded; by default 51 from 0 to 0.5.
    replicates, agents : int
    horizon : float, optional
        Where studies end their predictions; by default after four times the recorded span.
    burn_in : float
        The time that passes before the recording begins.
    kinds : mapping of label to float, optional
        The share of each kind. Simulations then have the coordinate ``"kind"``.
    arena : Arena, optional
        A hard wall, off which agents bounce. By default they start anywhere inside it.
    box, cutoff, normalization
        As for ``fit``.
    name : str

    Returns
    -------
    System

    Examples
    --------
    >>> system = from_functions(1, energy=lambda r: 1 - 2 * np.exp(-r), environment=lambda x: -x)
    >>> dict(system.simulate(seed=0).sizes)
    {'replicate': 20, 'time': 51, 'agent': 10, 'dim': 2}
    """
    check_choice("order", order, (1, 2))
    check_choice("dimension", dimension, (1, 2, 3))
    check_choice("normalization", normalization, ("mean", "sum"))
    if order == 1 and alignment is not None:
        raise ValueError("alignment acts on velocities, so it needs order=2.")
    sides = box_sides(box, dimension)
    cutoff = None if cutoff is None else check_number("cutoff", cutoff)
    check_cutoff(cutoff, sides)
    arena = None if arena is None else as_arena(arena)
    if arena is not None and (isinstance(arena, Arenas) or arena.dimension != dimension):
        raise ValueError(f"A system takes one arena in {dimension}-D, unlike {arena!r}.")
    labels = tuple(sorted(kinds or ()))
    space: dict[str, Any] = {"order": order, "dimension": dimension, "cutoff": cutoff}
    given = {"energy": energy, "alignment": alignment, "environment": environment}
    given |= {"avoidance": avoidance, "interaction": interaction, **(terms or {})}
    known = {term: _term(term, f, labels, space) for term, f in given.items() if f is not None}
    if avoidance is not None and body_size is None:
        raise ValueError("avoidance needs body_size=, the distance at which two agents touch.")
    time = np.linspace(0, 0.5, 51) if time is None else np.array(time, dtype=float)
    if time.ndim != 1 or len(time) < 2:
        raise ValueError("time must list at least two times, such as np.linspace(0, 1, 101).")
    return System(
        name=name,
        order=order,
        dimension=dimension,
        terms=known,
        neighbours=neighbours
        if neighbours in (None, "voronoi")
        else check_number("neighbours", neighbours, least=1, whole=True),
        body_size=None if body_size is None else check_number("body_size", body_size),
        by="kind" if kinds else None,
        kinds=labels,
        shares=tuple(check_number("kinds", kinds[label]) for label in labels) if kinds else (1.0,),
        box=sides,
        arena=arena,
        cutoff=cutoff,
        normalization=normalization,
        behaviour=_behaviour(forcing, labels, order),
        delay=Parameter(delay and check_number("delay", delay), np.nan),
        initial=initial or _anywhere(order, sides, arena),
        time=time,
        replicates=check_number("replicates", replicates, least=1, whole=True),
        agents=check_number("agents", agents, least=1, whole=True),
        horizon=float(time[0] + 4 * np.ptp(time)) if horizon is None else horizon,
        burn_in=burn_in and check_number("burn_in", burn_in),
    )


def _behaviour(forcing: Any, kinds: tuple[Label, ...], order: int) -> tuple[Forcing, ...]:
    each = [forcing] * max(1, len(kinds))
    if isinstance(forcing, Mapping):
        if not kinds or set(forcing) != set(kinds):
            raise ValueError(
                f"forcing has the keys {list(forcing)}, but the kinds are {list(kinds)}."
            )
        each = [forcing[kind] for kind in kinds]
    found = tuple(
        f if isinstance(f, Forcing) else Forcing.white(check_number("forcing", f) if f else 0)
        for f in each
    )
    if order == 1 and any(not f.isotropic or f.growth or f.individual or f.profile for f in found):
        raise ValueError(
            "At order 1 an agent has no heading or speed of its own. Give a Forcing that is alike "
            "along and across, with no growth, profile or individual thrust."
        )
    return found


def _anywhere(order: int, box: Floats | None, arena: Region | None) -> Initial:
    periodic = box is not None and np.isfinite(box)
    span = np.where(periodic, 0, -1), np.where(periodic, 1 if box is None else box, 1)
    if arena is None:
        return uniform(span, (-1, 1) if order == 2 else None)
    low, high = np.where(np.isfinite(arena.bounds), arena.bounds, np.reshape(span, (2, -1)))

    def initial(rng: np.random.Generator, shape: tuple[int, ...]) -> Any:
        position = rng.uniform(low, high, shape)
        while (outside := ~arena.contains(position)).any():
            position[outside] = rng.uniform(low, high, (outside.sum(), shape[-1]))
        return position if order == 1 else (position, rng.uniform(-1, 1, shape))

    return initial


def _term(name: str, force: Any, kinds: tuple[Label, ...], space: dict[str, Any]) -> Any:
    def known(function: Any) -> Any:
        term = known_term(name, function, units=Units(), **space)
        if space["order"] == 1 and (term.law.moving or "velocity" in term.arguments):
            raise ValueError(f"At order 1 the {name} depends on position alone.")
        return term

    if not kinds:
        return known(force)
    keys = list(product(kinds, repeat=2) if LAWS[name].pair else kinds)
    functions = force if isinstance(force, Mapping) else dict.fromkeys(keys, force)
    if strangers := [key for key in functions if key not in keys]:
        raise ValueError(f"{name} has functions for {strangers}, but its keys are {keys}.")
    return ByKind(name, kinds, {key: known(functions.get(key, _nothing)) for key in keys})


def _nothing(state: Floats) -> Floats:
    return np.zeros_like(state)
