"""Systems that the seed itself draws, so that new seeds give systems that nobody has tuned on."""

from dataclasses import replace

import numpy as np
from animals import Animals
from crowds import Crowd


class Dice:
    def __init__(self, seed):
        self.rng = np.random.default_rng([seed, 2])

    def __call__(self, low, high, chance=1.0):
        """Even in its logarithm between these ends; 0 unless a chance comes up."""
        value = float(np.exp(self.rng.uniform(np.log(low), np.log(high))))
        return value * (self.rng.random() < chance)


def animals(seed):
    draw = Dice(seed)
    pull, rest, fade = draw(2, 5), draw(0.6, 1.2), draw(0.3, 1)
    match, reach, power = draw(1, 3), draw(1, 2.5), draw(1, 4)
    agents, replicates, across = round(draw(2, 16)), round(draw(1, 6)), draw(0.5, 1.1)
    frames, axes = round(draw(4e4, 1.2e5) / agents / replicates), 3 if draw(1, 1, 0.2) else 2
    return Animals(
        energy=lambda r: pull * np.tanh(1.5 * (r - rest)) / (0.4 + r) / (1 + fade * r / 3),
        alignment=lambda r: match / (1 + (r / reach) ** power),
        shape=(replicates, frames, agents, axes),
        dt=draw(1 / 50, 1 / 15),
        cruise=draw(1, 2),
        drag=draw(0.8, 2.5),
        bowl=draw(0.01, 0.08),
        along=across * draw(0.3, 1.5),
        across=across,
        lasting=draw(0.1, 0.8, 0.4),
        personal=draw(0.2, 0.5, 0.25),
        delay=draw(0.12, 0.35, 0.3),
        front=draw(0.4, 0.9, 0.3),
        moods=draw(0.3, 0.7, 0.25),
        noise=draw(0.001, 0.01),
        beat=draw(0.004, 0.01, 0.2) * (axes == 2),
        missing=draw(0.01, 0.06, 0.5),
    )


def school(seed):
    """Some dozens of `animals`, each with a speed of its own."""
    draw, few = Dice(seed + 10**6), animals(seed)
    agents = round(draw(16, 80))
    shape = (1, round(draw(6e4, 1.5e5) / agents), agents, few.shape[3])
    return replace(few, shape=shape, personal=draw(0.15, 0.5))


def fitful(seed):
    """`animals` that may dart, rest, hide or ignore each other, in brief or slow films."""
    draw, plain = Dice(seed + 2 * 10**6), animals(seed)
    replicates, frames, agents, axes = plain.shape
    length, burst = round(draw(40, 400, 0.3)) or frames, draw(5, 11, 0.5)
    absent = ("alignment", "energy")[: np.searchsorted([0.7, 0.88], draw.rng.random())]
    darting = {"burst": burst, "along": 0.3 * plain.along, "personal": 0} if burst else {}
    return replace(
        plain,
        shape=(replicates * frames // length, length, agents, axes),
        absent=absent,
        rests=draw(0.15, 0.75, 0.45),
        hidden=draw(0.02, 0.2, 0.35),
        spell=draw(4, 60),
        every=round(draw(2, 3, 0.2)) or 1,
        **darting,
        **({"delay": 0, "front": 0} if "energy" in absent else {}),
    )


def crowd(seed):
    draw = Dice(seed)
    push, steepness, well, place = draw(1, 4), draw(2.5, 5), draw(0.3, 1.2, 0.5), draw(0.3, 0.6)
    agents, axes, speed = round(draw(80, 600)), 3 if draw(1, 1, 0.2) else 2, draw(0.8, 2.5, 0.35)
    frames, density = round(draw(6e4, 1.5e5) / agents), draw(0.2, 0.5)
    return Crowd(
        lambda gap: well * np.exp(-(((gap - place) / 0.3) ** 2)) - push * np.exp(-steepness * gap),
        (frames, agents, axes),
        box=(agents / density) ** (1 / axes),
        dt=draw(0.005, 0.02),
        diffusion=draw(0.04, 0.2),
        inertia=draw(0.3, 0.8, 0.2),
        speed=speed,
        noise=draw(0.0005, 0.004),
        jitter=draw(0.01, 0.04, 0.2),
    )


def bodies(seed):
    """From a handful to hundreds, and filmed in more ways than a `crowd`."""
    draw, plain = Dice(seed + 10**6), crowd(seed)
    agents, axes, speed = round(draw(8, 400)), plain.shape[2], draw(0.6, 2.5, 0.6)
    box, headings = (agents / draw(0.15, 0.5)) ** (1 / axes), bool(speed and draw(1, 1, 0.4))
    return replace(
        plain,
        shape=(round(draw(4e4, 1.2e5) / agents), agents, axes),
        box=max(box, 6.5),
        dt=draw(0.005, 0.1),
        inertia=draw(0.15, 0.8, 0.4),
        speed=speed,
        rotational_diffusion=draw(0.1, 2),
        rotation=draw(0.5, 3, 0.2 * (axes == 2)),
        torque=draw(0.2, 1, 0.5 * headings),
        headings=headings,
        noise=draw(0.0005, 0.01),
        jitter=plain.jitter * (agents > 80),
        diffusion=draw(0.002 if speed else 0.04, 0.2),
    )
