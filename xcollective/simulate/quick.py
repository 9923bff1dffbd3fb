"""Runs with random forces, in compiled code."""

import numpy as np

from xcollective.model.rates import RATES
from xcollective.numerics.arrays import Floats
from xcollective.numerics.tracks.resting import MOVING
from xcollective.simulate.inner import COURSE
from xcollective.simulate.integrate import DIVERGED, size, spread, step_budget
from xcollective.simulate.motion import Motion
from xcollective.simulate.random_forces import RandomForces, heading_of
from xcollective.simulate.stochastic import RESOLUTION
from xcollective.simulate.tabulate import padded, randomness, tabulated

#: The numbers that are kept of past pair forces.
_REMEMBERED = 2**20


def run_quickly(
    motion: Motion, chance: RandomForces, time: Floats, longest: float, random: np.random.Generator
) -> Floats | None:
    """As `integrate_forced`. None if the run needs that, if only to say why it fails."""
    model, gaps = motion.model, np.diff(time)
    if not len(gaps) or np.ptp(gaps) > 1e-6 * gaps[0]:
        return None
    if (law := tabulated(model, motion.creep)) is None:
        return None
    switching = [model.rates[name] for name in RATES if model.rates]
    if switching and (model.pairing.local or any(rate.by for rate in switching)):
        return None
    from xcollective.numerics.stepping.run import run

    in_frame = int(np.ceil(max(1.0, gaps.mean() / longest - 1e-6)))
    if in_frame * len(gaps) > step_budget(time):
        return None
    step, start = float(gaps.mean() / in_frame), motion.state
    enough = model.recording.step / 2 if model.recording and not chance.white else 1e-300
    noise = randomness(chance.behaviour[0], model.order == 2, step)
    pacing = step, in_frame, RESOLUTION, float(enough), float(model.delay)
    out = np.repeat(start[:, None], len(time), axis=1)
    rates = np.array([[*one.coefficients, one.speed * (model.order - 1)] for one in switching])
    moving = np.repeat(
        motion.columns.get(MOVING, np.ones((*motion.present.shape, 1))), len(time), 2
    )
    courses = padded(motion.columns.get(COURSE, start[:, 0]))
    for replicate, own in enumerate(map(np.flatnonzero, motion.present)):
        state, count = np.zeros((3, len(own), 3)), len(own)
        state[: model.order] = padded(start[replicate][:, own])
        lasting, thrust = np.zeros((count, *noise.rhythmic.shape, 3)), np.zeros(count)
        if not chance.white:
            thrust[:] = chance.thrust[replicate, own, 0]
            for c, forces in enumerate(chance.lasting):
                lasting[:, c, 2 : noise.sizes[c]] = padded(forces[:, replicate, own]).swapaxes(0, 1)
        kept = int(np.clip(_REMEMBERED // (3 * count + 1), 64, 4096)) if model.delay else 1
        ring = np.empty((kept, count, 3)), np.empty(kept)
        arenas = law.arenas[min(motion.place[replicate], len(law.arenas) - 1)]
        found, agents = out[replicate].take(own, 2), (state, lasting, heading_of(state[1]), thrust)
        bouts = rates.reshape(-1, 3), courses[replicate, own], moving[replicate, own].T.copy()
        if not run(law, arenas, noise, agents, pacing, ring, bouts, random, found):
            return None
        out[replicate][:, :, own], moving[replicate, own] = found, bouts[2].T
    span = time[-1] - time[0]
    reach = spread(start)[:, 0] + chance.largest(span) * span**model.order
    if not (size(out[:, -1, 0] - start[:, 0]) <= DIVERGED * reach).all():
        return None
    motion.log = [{MOVING: moving[..., frame, None]} for frame in range(len(time)) if switching]
    return out
