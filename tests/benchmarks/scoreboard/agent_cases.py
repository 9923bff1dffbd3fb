"""Groups whose members differ, marked by influence() and classify()."""

import time
import warnings
from dataclasses import replace
from functools import partial
from itertools import permutations

import numpy as np
import particles
from animals import Animals
from crowds import Crowd
from planted_cases import TROOP

SIX = np.arange(6)
GRAPHS = {
    "Leader": np.outer(np.where(SIX == 0, 0.4, 1), np.where(SIX == 0, 2.2, 0.8)),
    "Hierarchy": np.where(SIX[:, None] > SIX, 1.6, 0.4),
    "Friends": np.where(SIX[:, None] // 2 == SIX // 2, 2.6, 0.6),
}
RARE = 1 * (np.arange(16) % 3 == 0)
TWO_KINDS = np.array([[1.6, 0.3], [1.2, 0.5]])[np.ix_(RARE, RARE)]


def timed(call, **options):
    start = time.process_time()
    with warnings.catch_warnings(action="ignore"):
        return call(**options), {"CPU, s": time.process_time() - start}


def weighted(animals, weights):
    return replace(animals, weights=tuple(map(tuple, weights)))


def lagged_leads(ds, longest=25):
    """For each agent, the mean lag in frames at which the others' headings agree best with its."""
    step = ds.position.diff("time").rolling(time=3).mean().transpose(..., "time", "agent", "dim")
    heading = np.nan_to_num((step / np.sqrt((step**2).sum("dim"))).to_numpy())
    heading = heading.reshape(-1, *heading.shape[-3:])
    lags, frames = np.arange(-longest, longest + 1), heading.shape[1]
    middle = heading[:, longest : frames - longest]
    agree = [
        np.einsum("rtia,rtja->ij", middle, heading[:, longest + k : frames - longest + k])
        for k in lags
    ]
    return lags[np.argmax(agree, axis=0)].sum(axis=1) / (heading.shape[2] - 1)


def of_influence(animals, seed):
    ds, agents = animals.tracks(seed)[0], animals.shape[2]
    net, marks = timed(ds.collective.influence, same_agents=True)
    apart = ~np.eye(agents, dtype=bool)
    true = (np.array(animals.weights or 1.0) * np.ones((agents, agents)))[apart]
    true, (found, lower, upper) = (
        true / true.mean(),
        (net[k].data[apart] for k in ("strength", "lower", "upper")),
    )
    leads = np.ones((agents, agents)) * np.array(animals.weights or 1.0)
    leads = leads.mean(axis=0) - leads.mean(axis=1)
    return {
        "Error": np.sqrt(np.mean((found - true) ** 2)),
        "Intervals hold": np.mean((lower <= true) & (true <= upper)),
        "Called unlike": bool(net.attrs["p"] < 0.01),
        **(
            {"Leader first": bool(net.lead.data.argmax() == leads.argmax())}
            if np.ptp(leads) > 1e-9
            else {}
        ),
        "Largest lead": float(net.lead.max()),
        "Largest lag of headings, frames": float(lagged_leads(ds).max()),
    } | marks


def of_particles(law, agents, seed):
    ds, attracts = particles.systems(law, 200, agents, seed)
    net, marks = timed(ds.collective.influence, symmetric=True)
    # Springs are there or not, so at a mean of 1 they lie at 0 and 2. Charges differ in sign.
    found = net.strength.data > (1 if law == "springs" else 0)
    return {"Right": np.mean((found == attracts)[:, ~np.eye(agents, dtype=bool)]), **marks}


def of_kinds(group, labels, seed):
    labelled, marks = timed(group.tracks(seed)[0].collective.classify)
    found, count = labelled.kind.data, labelled.kind.attrs["kinds_found"]
    names = permutations(range(max(count, labels.max() + 1)))
    right = max(np.mean(np.array(name)[found] == labels) for name in names)
    return {"Right": right, "Number right": bool(count == labels.max() + 1), **marks}


SIXTEEN = Animals(shape=(1, 6000, 16, 2))
LATE_TROOP = replace(TROOP, shape=(4, 4500, 6, 2), lasting=0.2, delay=0.15)
TABLES = {
    "influence": {
        **{name: partial(of_influence, weighted(Animals(), w)) for name, w in GRAPHS.items()},
        **{
            f"Troop, lasting, delay: {name.lower()}": partial(of_influence, weighted(LATE_TROOP, w))
            for name, w in GRAPHS.items()
        },
        "Alike": partial(of_influence, Animals()),
        "Fast in front": partial(of_influence, Animals(personal=0.5, front=0.8)),
    },
    "particles": {
        f"{agents} {law}": partial(of_particles, law, agents)
        for law in ("springs", "charges")
        for agents in (5, 10)
    },
    "kinds": {
        "Two kinds among 16": partial(of_kinds, weighted(SIXTEEN, TWO_KINDS), RARE),
        "A mixture of 256 colloids": partial(
            of_kinds, Crowd(shape=(1000, 256, 2), strengths=((1, 3), (0.2, 1))), np.arange(256) % 2
        ),
        "Three shapes among 15": partial(
            of_kinds,
            replace(SIXTEEN, shape=(1, 6000, 15, 2), reaches=(0.6, 1, 1.7)),
            np.arange(15) % 3,
        ),
        "One kind of 16": partial(of_kinds, SIXTEEN, np.zeros(16, int)),
    },
}
