"""Whether a fit, left to run from real states, goes on moving as the data do.

The whitened method sees one frame ahead. Where its model of the behaviour is wrong, large forces
and a lasting random force that cancels them can suit every single step. In a run nothing makes
them cancel, and agents race, clump or stick to the wall.
"""

import numpy as np

from xcollective import thresholds
from xcollective.assemble.nuisance import eliminated
from xcollective.assemble.specification import Specification
from xcollective.learn.choose.pilot import sample_sums
from xcollective.learn.choose.sample import Survey
from xcollective.learn.report.build import Notes, build
from xcollective.numerics.arrays import Floats, Ints, nearest_image, norm
from xcollective.results.model import Model
from xcollective.simulate.habits import gap
from xcollective.simulate.integrate import SimulationError
from xcollective.simulate.run import simulate
from xcollective.simulate.start import Start


def astray(survey: Survey, spec: Specification, notes: Notes) -> float:
    """The largest Kolmogorov-Smirnov distance in speed, spacing and distance to the wall.

    It is between the trials, and runs from them of a fit to the sample: 1 if those break down, and
    0 if there is nothing to run.
    """
    if (trials := notes.trials) is None:
        return 0.0
    model = build(spec, eliminated(sample_sums(survey, spec)), notes)[0]
    if not all(term.known for _, term in model.each_term()):
        return 0.0
    now, strides = thresholds.TRIAL_PAST, _strides(trials.position, model)
    velocity = strides[:, now - thresholds.IMPULSE_FRAMES] / trials.step
    some = np.flatnonzero(np.isfinite(velocity).any(axis=(1, 2)))
    if not len(some := some[:: 1 + trials.scored.size // thresholds.RUN_AGENTS]):
        return 0.0
    place = trials.place[some]
    state = np.stack([trials.position[some, now], velocity[some]][: model.order], axis=1)
    start = Start(state, trials.kind[some], place=place)
    frames = np.arange(thresholds.RUN_FRAMES[bool(notes.warnings)])
    try:
        run = simulate(model, start, trials.step * frames, seed=0, forcing=True)
    except SimulationError:
        return 1.0
    made = run["position"].to_numpy()[:, len(frames) // 2 :]
    seen = _measures(trials.position, model, trials.place)
    pairs = zip(seen, _measures(made, model, place), strict=True)
    return float(np.nanmax([gap(*pair) for pair in pairs]))


def _strides(position: Floats, model: Model) -> Floats:
    """The mean step over a few frames, in which tracking error counts for little."""
    lag = thresholds.IMPULSE_FRAMES
    return nearest_image(position[:, lag:] - position[:, :-lag], model.box) / lag


def _measures(position: Floats, model: Model, place: Ints) -> list[Floats]:
    """Of each agent in `position` (trial, time, agent, dim)."""
    apart = norm(nearest_image(position[:, :, None] - position[:, :, :, None], model.box))
    apart[..., np.eye(position.shape[2], dtype=bool)] = np.nan
    found = [norm(_strides(position, model)), np.fmin.reduce(apart, axis=-1)]
    if model.arena is not None:
        found.append(np.asarray(model.arena.distance(position, place[:, None, None])))
    return found
