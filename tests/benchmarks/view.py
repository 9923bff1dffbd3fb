"""How well bearing, fixed speed, neighbours and collisions are found in simulated groups.

python tests/benchmarks/view.py [PART ...]

The groups are those of tests/watchers.py. SEEDS in the environment sets the runs; 10 by default.
"""

import os
import sys
import time
from pathlib import Path

import numpy as np
from common import run, snapshots

sys.path.insert(0, str(Path(__file__).parents[1]))
from animals import Animals
from watchers import Watchers, crawlers

from xcollective.learn.candidates.neighbours import NeighbourRule
from xcollective.learn.draft import start
from xcollective.learn.sample import draw_sample
from xcollective.learn.settings import Settings

SEEDS = range(int(os.environ.get("SEEDS", "10")))


def fitted(ds, **options):
    return ds.collective.fit(**options).collective.model


def report(name, group, **options):
    """Print the median errors, the mean coverage, and how often each term is called present."""
    errors, held, present = [], [], []
    terms = ("alignment", "bearing", *["avoidance"] * ("avoidance" in options))
    for seed in SEEDS:
        ds, met = group.tracks(seed)
        model = fitted(ds, **options)
        errors.append(group.errors(model, met))
        held.append(group.coverage(model, met))
        present.append([model.diagnostics.present(term) for term in terms])
    medians = ", ".join(f"{k} {np.median([e[k] for e in errors]):.3f}" for k in errors[0])
    called = ", ".join(f"{t} {n}" for t, n in zip(terms, np.sum(present, axis=0), strict=True))
    print(f"{name}: {medians}; held {np.mean(held):.0%}; of {len(SEEDS)}: {called}", flush=True)


def front():
    """Pair forces times 1 + 0.9 cos(bearing)."""
    report("front", Watchers(front=0.9))


def no_alignment():
    """The same with no alignment."""
    report("no alignment", Watchers(front=0.9, aligns=0))


def fixed_speed():
    """Agents that only turn."""
    report("fixed speed", Watchers(fixed_speed=True))


def distance_alone():
    """Only distance matters: plain fit(), and view=None."""
    report("plain", Watchers())
    report("view=None", Watchers(), view=None)


def false_view():
    """Only distance matters, but the motion is hard: how often bearing is called present."""
    bursts = Animals(burst=9, along=0.24, beat=0.01, noise=0.003)
    for name, order, tracks in (
        ("bursts and a tail beat", None, lambda seed: bursts.tracks(seed)[0]),
        ("order 1, moving along a measured heading", 1, crawlers),
    ):
        called = [fitted(tracks(s), order=order).diagnostics.present("bearing") for s in SEEDS]
        print(f"{name}: {sum(called)} of {len(called)}", flush=True)


def avoidance():
    """A push of 6 exp(−τ) between bodies of 0.4, whose size is given."""
    report("avoidance", Watchers(push=6), avoidance="auto", body_size=0.4)


def rules_named(**behaviour):
    """Print the rules that a fit would go on with. The rest of the fit is spared."""
    settings = Settings(neighbours="auto")
    for rule in (None, 2, 6, "voronoi"):
        group = Watchers(neighbours=rule, shape=(12, 750, 12, 2), **behaviour)
        drafts = (start(draw_sample(group.tracks(seed)[0], settings), settings) for seed in SEEDS)
        named = [NeighbourRule().test(draft).details["table"][0].rule for draft in drafts]
        print(f"{rule or 'everyone'}: {named.count(rule)} of {len(named)}; {named}", flush=True)


def neighbours():
    """The rule that neighbours="auto" names, in 12 × 750 frames of 12 agents."""
    rules_named()


def hard_neighbours():
    """The same, with a view, a delay of 0.2 s and random behaviour that lasts 0.5 s."""
    rules_named(front=0.9, delay=0.2, lasting=0.5)


def crowds():
    """CPU seconds for 4 frames of a crowd at one density."""
    for rule in (6, "voronoi"):
        seconds = {}
        for agents in (500, 4000, 32_000):
            ds = snapshots(agents, 4, side=agents**0.5 / 2, cutoff=1.0)
            start = time.process_time()
            fitted(ds, order=2, neighbours=rule, environment=None)
            seconds[agents] = round(time.process_time() - start, 1)
        print(rule, seconds)


if __name__ == "__main__":
    views = front, no_alignment, fixed_speed, distance_alone, false_view
    run(*views, avoidance, neighbours, hard_neighbours, crowds)
