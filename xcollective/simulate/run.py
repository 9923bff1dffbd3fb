"""One simulator for fitted models and true systems."""

import re
from collections.abc import Sequence
from dataclasses import replace
from datetime import timedelta
from typing import Any

import numpy as np
import xarray as xr
from numpy.typing import ArrayLike

from xcollective.messages import warn
from xcollective.model.data import ModelData
from xcollective.model.forcing import Forcing
from xcollective.numerics.arrays import Floats, Ints, norm
from xcollective.simulate.clock import time_labels
from xcollective.simulate.integrate import SimulationError, integrate
from xcollective.simulate.motion import Motion, wrapped
from xcollective.simulate.pace import longest_step, quickest_rate
from xcollective.simulate.quick import run_quickly
from xcollective.simulate.random_forces import RandomForces, behaviour_of
from xcollective.simulate.rest import creeping_speed
from xcollective.simulate.start import Start, start_of
from xcollective.simulate.stochastic import integrate_forced
from xcollective.simulate.walls import placed
from xcollective.thresholds import RUNAWAY
from xcollective.tracks.blocks import cover
from xcollective.tracks.build import from_array
from xcollective.tracks.columns import variable_of
from xcollective.tracks.schema import DIMS, times, typical_step
from xcollective.words import joined

#: The most numbers that one simulation may hold.
MOST_VALUES = 10**9


def simulate(
    model: ModelData,
    start: Any = None,
    time: ArrayLike | timedelta | None = None,
    *,
    replicates: int | None = None,
    agents: int | None = None,
    seed: Any = None,
    forcing: bool | float | None = None,
    default_time: Floats | None = None,
) -> xr.Dataset:
    """Run `model`; the arguments are those of `Model.simulate`."""
    rng = np.random.default_rng(seed)
    given, start = start, placed(model, start_of(model, start, replicates, agents, rng))
    labels = time_labels(model, given, time, default_time)
    clock = times(xr.Dataset(coords={"time": labels}))
    if (values := start.state.size * len(clock)) > MOST_VALUES:
        raise MemoryError(
            f"This simulation would hold {values:.2g} numbers. Ask for fewer frames, agents or "
            "replicates at a time."
        )
    behaviour = _behaviour(model, forcing)
    if isinstance(given, xr.Dataset) and "time" in given.dims:  # A run's clock may begin anew.
        start = replace(start, origin=max(times(given)[0] - clock[0], 0))
    plan, end = start.schedule, clock[-1] + np.min(start.origin)
    if plan and len(plan.time) > 1 and end > plan.time[-1] + typical_step(plan.time):
        warn(
            f"The run goes on after the end of start, so it holds the last value of "
            f"{joined(map(variable_of, plan.values))}. Give a start that lasts as long."
        )
    states, carried = _states(model, start, clock, behaviour, rng)
    arrays = list(np.where(start.present[:, None, :, None], np.moveaxis(states, 2, 0), np.nan))
    if given is None and "speed" in model.histograms and not model.kicks:
        _report_runaway(norm(arrays[1][:, -1]), float(model.histograms["speed"].bounds.max()))
    ds = _labelled(model, start, labels, arrays)
    for name, values in carried.items():
        marks = values.shape[-1] == 1
        ds[name] = (DIMS[:3], values[..., 0] > 0) if marks else (DIMS, values)
    return _with_variables(ds, model, given, float(np.min(start.origin)))


def _with_variables(run: xr.Dataset, model: ModelData, given: Any, origin: float) -> xr.Dataset:
    """The run with the variables that the model read from its start, so that it can be fitted."""
    for name in map(variable_of, model.columns if isinstance(given, xr.Dataset) else ()):
        values = given[name].reset_coords(drop=True)
        if "time" in values.dims:
            now = times(run) + origin + 1e-6 * typical_step(times(run))
            frame = np.searchsorted(times(given), now, "right")
            values = values.isel(time=(frame - 1).clip(0))
        if values.sizes.get("replicate", run.sizes["replicate"]) != run.sizes["replicate"]:
            values = values.isel(replicate=0)
        run = run.assign_coords({name: values.variable})
    return run


def _report_runaway(last: Floats, fastest: float) -> None:
    """Warn if the `last` speeds are far beyond the `fastest` of the data."""
    speeds = last[np.isfinite(last)]
    if len(speeds) and np.median(speeds) > RUNAWAY * fastest > 0:
        warn(
            f"The simulated agents ran away, to {np.median(speeds) / fastest:,.0f} times the "
            "highest speeds of the data, where the forces are not known. Simulate a shorter time; "
            "model.check(ds) shows how the model and the data differ."
        )


def _states(
    model: ModelData,
    start: Start,
    clock: Floats,
    behaviour: Sequence[Forcing],
    rng: np.random.Generator,
) -> tuple[Floats, dict[str, Floats]]:
    """States (replicate, time, order, agent, dim), NaN until a replicate begins.

    Without random behaviour, the highest derivative follows them on the third axis. Also returns
    what else the agents carry, as (replicate, time, agent, ·).
    """
    begin = np.broadcast_to(clock[0] + start.delay, len(start.state))
    slack = 1e-6 * np.diff(clock).min(initial=typical_step(clock))
    first = np.searchsorted(clock, begin - slack)
    _report_late(first, len(clock))
    exact = not np.array([f.size(1) > 0 for f in behaviour])[start.kind][start.present].any()
    shape = (len(begin), len(clock), model.order + exact, *start.state.shape[2:])
    states, loosest = np.full(shape, np.nan), 0.0
    carried: dict[str, Floats] = {}
    with np.errstate(all="ignore"):  # Overflow is reported as divergence.
        motion = Motion(model, start, creeping_speed(model, start, quickest_rate(model, clock)))
        motion.carrying(rng.standard_normal, not exact).check(clock[0])
        for moment in np.unique(begin[first < len(clock)]):
            group = np.flatnonzero(begin == moment)
            frames = clock[first[group[0]] :]
            own = np.append(moment, frames) if frames[0] > moment + slack else frames
            try:
                found, tolerance = _integrated(
                    part := motion.take(group), own, behaviour, exact, rng
                )
            except SimulationError as error:
                raise _renumbered(error, group) from None
            states[group, -len(frames) :] = found[:, -len(frames) :]
            for name in part.log[0] if part.log else ():
                log = np.stack([entry[name] for entry in part.log[-len(frames) :]], axis=1)
                carried.setdefault(name, np.full((*shape[:2], *log.shape[2:]), np.nan))
                carried[name][group, -len(frames) :] = np.where(
                    part.present[:, None, :, None], log, np.nan
                )
            loosest = max(loosest, tolerance)
    if loosest > 2e-6:
        warn(
            f"The forces jump or are stiff, so some steps were accurate only to "
            f"{loosest:.0e} of the group's size."
        )
    states[:, :, 0] = wrapped(states[:, :, 0], model.box, motion.corner)
    return states, carried


def _integrated(
    motion: Motion,
    clock: Floats,
    behaviour: Sequence[Forcing],
    exact: bool,
    rng: np.random.Generator,
) -> tuple[Floats, float]:
    """The states of these replicates, and the loosest tolerance that they needed."""
    if exact and not (motion.model.delay or motion.inner) and motion.model.arena is None:
        states, tolerance = integrate(motion.rate, motion.state, clock)
        return np.concatenate([states, _exact_derivative(motion, states, clock)], axis=2), tolerance
    chance = RandomForces(behaviour, motion.kind, motion.present, motion.state, rng.standard_normal)
    longest = longest_step(motion, chance, clock)
    quick = None if exact else run_quickly(motion, chance, clock, longest, rng)
    return integrate_forced(motion, chance, clock, longest, exact) if quick is None else quick, 0.0


def _renumbered(error: SimulationError, group: Ints) -> SimulationError:
    """The integrators count replicates within the `group`."""
    return SimulationError(
        re.sub(r"(?<=replicate )\d+", lambda n: str(group[int(n[0])]), str(error))
    )


def _report_late(first: Ints, frames: int) -> None:
    """Warn of the replicates whose `first` frame is not the first of the `frames`."""
    never = first == frames
    outcomes = {
        "Each starts at its first frame that has one, and is NaN before.": (first > 0) & ~never,
        "None appears within the time simulated, so they stay NaN.": never,
    }
    for outcome, which in outcomes.items():
        if which.any():
            listed = np.array2string(np.flatnonzero(which), separator=", ", threshold=10)
            warn(
                f"The replicates at index {listed} have no agent with a known state in the first "
                f"frame. {outcome}"
            )


def _behaviour(model: ModelData, forcing: Any) -> tuple[Forcing, ...]:
    """The random behaviour of each kind."""
    kinds = max(1, len(model.kinds))
    if isinstance(forcing, bool | np.bool_ | None):
        if not forcing:
            return (Forcing.white(0),) * kinds
        if not np.isfinite(model.forcing).all():
            raise ValueError("This model has no estimate of the forcing. Give forcing= a number.")
        return behaviour_of(model)
    sigma = np.asarray(forcing)
    shaped = sigma.dtype.kind in "fiu" and sigma.shape in ((), (1,), (kinds,))
    if not (shaped and (np.isfinite(sigma) & (sigma >= 0)).all()):
        raise ValueError(f"forcing={forcing!r} must be True, False or a strength σ, 0 or more.")
    return tuple(map(Forcing.white, np.broadcast_to(sigma, kinds)))


def _exact_derivative(motion: Motion, states: Floats, clock: Floats) -> Floats:
    """The highest derivative, as (replicate, time, 1, agent, dim)."""
    derivative = np.empty_like(states[:, :, :1])
    replicates, frames, _, agents, _ = states.shape
    for block in cover((replicates, frames, agents)):
        own = states[block.replicates, block.frames]
        index = np.arange(replicates)[block.replicates].repeat(own.shape[1])
        time = np.tile(clock[block.frames], len(own))
        rates = motion.rate(own.reshape(-1, *own.shape[2:]), index, time).reshape(own.shape)
        derivative[block.replicates, block.frames] = rates[:, :, -1:]
    return derivative


def _labelled(model: ModelData, start: Start, time: np.ndarray, arrays: list[Any]) -> xr.Dataset:
    units = {"length_unit": model.units.length, "time_unit": model.units.time}
    ds = from_array(*map(np.ascontiguousarray, arrays), time=time, box=model.box, **units)  # type: ignore[arg-type]
    coords: dict[Any, Any] = {"replicate": np.arange(len(start.state))}
    if model.by:
        kinds = np.array(model.kinds)[start.kind]
        same = (kinds == kinds[0]).all()
        coords[model.by] = ("agent", kinds[0]) if same else (("replicate", "agent"), kinds)
    return ds.assign_coords(coords | start.coords)
