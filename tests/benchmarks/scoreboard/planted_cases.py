"""The planted systems of the scoreboard, table by table."""

from collections.abc import Callable
from dataclasses import dataclass, field, replace
from functools import partial

import drawn
import numpy as np
import tanks
from animals import Animals
from crowds import Crowd, harmonic, screened, shoulder
from scipy.ndimage import gaussian_filter1d, uniform_filter1d
from scipy.signal import savgol_filter

import xcollective as xc

#: Bands are judged over the central 80% of the distances.
CENTRAL = np.linspace(0.1, 0.9, 17)


@dataclass(frozen=True)
class Curve:
    """A true kernel: at the distances `r` that occurred, and at the `points` of its band.

    `values` and `inside` are the truth at each. Errors are relative to `full`, which is what an
    absent kernel would have been.
    """

    term: str
    r: np.ndarray
    values: np.ndarray
    full: np.ndarray
    points: np.ndarray
    inside: np.ndarray
    kinds: tuple = ()
    at: dict | None = None

    @classmethod
    def of(cls, term, kernel, r, factor=1.0, kinds=(), points=None):
        r = r[:: 1 + len(r) // 5000]
        points = np.quantile(r, CENTRAL) if points is None else points
        return cls(term, r, factor * kernel(r), kernel(r), points, factor * kernel(points), kinds)


@dataclass(frozen=True)
class Planted:
    """A recording and its truth. `absent` lists the findings that would be false."""

    ds: object
    curves: list
    absent: tuple = ()
    order: int = 2
    delay: float = 0.0
    summed: bool = False  # whether the truth is without the 1/N
    options: dict = field(default_factory=dict)
    constants: dict = field(default_factory=dict)


def of_animals(animals, seed):
    ds, r = animals.tracks(seed)
    terms = ("energy", "alignment")[: animals.order]
    curves = [Curve.of(t, getattr(animals, t), r, t not in animals.absent) for t in terms]
    has = {"delay": animals.delay, "view": animals.front, "individual": animals.personal}
    absent = (*animals.absent, *(name for name, size in has.items() if not size))
    return Planted(ds, curves, absent, animals.order, animals.delay)


def of_covariates(animals, names, seed):
    """The alignment at several values of each covariate, of which only the planted ones matter."""
    plain, agents = of_animals(animals, seed), animals.shape[2]
    time = plain.ds.time.to_numpy()
    ds = plain.ds.assign(light=("time", time // 7 % 2 == 0), size=("agent", sizes(agents)))
    gains = {
        "time": {t * time[-1]: 1 + animals.habituation * (1 - 2 * t) for t in (0.1, 0.5, 0.9)},
        "light": {True: 1 + animals.light, False: 1 - animals.light},
        "speed": {s: (s / 1.3) ** animals.pace for s in (1.0, 1.3, 1.7)},
        "other_size": {s: s**2 if animals.weights else 1 for s in (0.7, 1.0, 1.3)},
    }
    varying = [name for name in names if np.ptp(list(gains[name].values()))]
    r = plain.curves[1].r
    curves = [
        replace(
            Curve.of("alignment", lambda r, gain=gain: gain * animals.alignment(r), r),
            at={name: value},
        )
        for name in varying
        for value, gain in gains[name].items()
    ]
    absent = [f"alignment with {name}" for name in names if name not in varying]
    absent += [f"energy with {name}" for name in names if name != "other_size" or not varying]
    return Planted(ds, curves or plain.curves, (*plain.absent, *absent), options={"vary": names})


def sizes(agents):
    return np.linspace(0.6, 1.4, agents)


def by_size(agents):
    return (tuple(sizes(agents) ** 2),)


def of_system(name, seed, observation=None, smooth=False, **settings):
    system = getattr(xc.systems, name)(**settings)
    ds = system.simulate(seed=seed)
    x = ds.position.isel(time=slice(None, None, 1 + ds.sizes["time"] // 100)).to_numpy()
    i, j = np.triu_indices(x.shape[2], 1)
    offset = x[:, :, i] - x[:, :, j]
    offset -= 0 if system.box is None else system.box * np.rint(offset / system.box)
    r = np.linalg.norm(offset, axis=-1)
    curves = []
    for kinds, term in system.each_term():
        if term.name != "environment":
            labels = ds[system.by].to_numpy() if kinds else None
            own = [{*labels[[a, b]]} == {*kinds} for a, b in zip(i, j, strict=True) if kinds]
            curves.append(Curve.of(term.name, term, r[..., own or slice(None)].ravel(), 1, kinds))
    absent = ("delay", "view", "individual", *({"energy", "alignment"} - set(system.terms)))
    options = {"by": system.by}
    if observation:
        ds = xc.systems.observe(ds, seed=1000 + seed, **observation)
    if smooth:
        ds, options = ds.collective.smooth(), {"order": system.order, "method": "direct"}
    return Planted(ds, curves, absent, system.order, options=options)


def of_tank(name, seed, **behaviour):
    ds = tanks.swim(tanks.TANKS[name], (4, 3000, 5), seed=seed, **behaviour)
    r, factors = tanks.distances(ds), {"energy": 1, "alignment": behaviour.get("aligning", 1)}
    curves = [
        Curve.of(term, lambda r, term=term: factors[term] * getattr(tanks, term)(r), r)
        for term in factors
    ]
    return Planted(ds, curves, ("delay", "view", "individual"))


def of_crowd(crowd, seed):
    """The force is judged evenly, from the closest approaches to 2.5 diameters."""
    ds, nearest = crowd.tracks(seed)
    r = np.linspace(np.quantile(nearest, 0.02), 2.5, 35)
    curve = Curve.of("energy", lambda r: crowd.force(r - 1) / r / (crowd.inertia or 1), r, points=r)
    absent = ("delay", "view", "individual", "alignment")
    curves, constants = [curve], {} if crowd.inertia else {"diffusion": crowd.diffusion}
    if not (crowd.jitter or crowd.drift):
        absent += ("drift",)
    if crowd.headings:
        constants["propulsion"] = crowd.speed / (crowd.inertia or 1)
        constants["rotational_diffusion"] = crowd.rotational_diffusion
        constants |= {"rotation": crowd.rotation} if crowd.rotation else {}
        # A spline cannot follow the step at 1.5, so the torque is judged on either side of it.
        r = r[np.abs(r - 1.5) > 0.15]
        curves += [Curve.of("torque", lambda r: crowd.torque * (r < 1.5), r, points=r)][
            : bool(crowd.torque)
        ]
        absent += () if crowd.torque else ("torque",)
    options = {"body_size": "diameter"} if crowd.sizes else {}
    order = 1 + bool(crowd.inertia)
    return Planted(ds, curves, absent, order, summed=True, options=options, constants=constants)


def animals(**cases: Animals) -> dict[str, Callable]:
    return {name: partial(of_animals, one) for name, one in cases.items()}


def covariates(**cases: tuple) -> dict[str, Callable]:
    return {name: partial(of_covariates, one, names) for name, (one, *names) in cases.items()}


def crowds(**cases: Crowd) -> dict[str, Callable]:
    return {name: partial(of_crowd, one) for name, one in cases.items()}


def system(name, noise=None, **settings):
    observation = {k: settings.pop(k) for k in ("missing", "swap_every") if k in settings}
    observation |= noise if isinstance(noise, dict) else {"noise": noise} if noise else {}
    return partial(of_system, name, observation=observation, **settings)


def hump(height, place, width):
    return lambda r: height * np.exp(-(((r - place) / width) ** 2))


def steady_thrust(velocity):
    return (
        2 * velocity / np.maximum(np.linalg.norm(velocity, axis=-1)[:, None], 1e-9) - 2 * velocity
    )


BURSTS = {"burst": 9, "along": 0.24}
NOISY = Animals(noise=0.01)
SHOAL = Animals(
    energy=lambda r: 5 * (1 - np.exp(1.2 * (0.6 - r))) / (r + 0.3),
    alignment=lambda r: 2.5 / (1 + r**2),
    shape=(4, 4000, 8, 2),
    dt=1 / 30,
    cruise=1.0,
    drag=2.0,
    noise=0.003,
    missing=0.05,
)
HERD = Animals(
    energy=lambda r: 3 * np.exp(-r / 3) - 8 * np.exp(-2 * r),
    alignment=lambda r: 2 * np.exp(-((r - 1.2) ** 2)),
    shape=(8, 2500, 5, 2),
    dt=0.05,
    cruise=1.2,
    drag=1.0,
    bowl=0.02,
    noise=0.005,
    missing=0.05,
)
PACK = Animals(
    energy=lambda r: 3.5 * (r - 1.1) / (0.4 + r**2),
    alignment=lambda r: 3 * np.exp(-r / 1.5),
    shape=(5, 3600, 7, 2),
    dt=1 / 24,
    cruise=1.3,
    drag=1.2,
    bowl=0.03,
    missing=0.02,
    hidden=0.03,
    spell=6,
)
#: Never tune on this group.
TROOP = Animals(
    energy=lambda r: 2.5 * (1 - (0.9 / (r + 0.1)) ** 0.8) / (0.5 + 0.6 * r),
    alignment=lambda r: 1.8 / (1 + (r / 1.4) ** 4),
    shape=(3, 7000, 4, 2),
    dt=1 / 28,
    cruise=1.4,
    drag=1.7,
    bowl=0.04,
    along=0.6,
    across=0.9,
    noise=0.003,
    missing=0.02,
)
HARD_TROOP = replace(TROOP, lasting=0.25, missing=0.05)
SWIMMERS = Crowd(harmonic, speed=2, diffusion=0.02, dt=0.02)

TABLES = {
    "single": animals(
        **{
            "Plain": Animals(),
            "Lasting 0.1 s": Animals(lasting=0.1),
            "Lasting 0.3 s": Animals(lasting=0.3),
            "Lasting 1 s": Animals(lasting=1, along=1.2, across=1.2),
            "Bursts": Animals(**BURSTS),
            "Tail beat": Animals(beat=0.01, noise=0.003),
            "Turning noise": Animals(along=0.16, across=1.04),
            "5 frames a second": Animals(every=5),
            "Own speeds": Animals(personal=0.6),
            "Delay 0.2 s": Animals(delay=0.2),
            "Bearing": Animals(front=0.9),
            "Lasting, 5% hidden in spells": Animals(lasting=0.3, hidden=0.05),
            "Calm and lively spells": Animals(moods=0.7),
            "Calm and lively spells, lasting": Animals(moods=0.7, lasting=0.2),
            "No alignment, own speeds": Animals(personal=0.6, absent=("alignment",)),
            "No alignment, delay": Animals(delay=0.2, absent=("alignment",)),
            "No alignment, lasting": Animals(lasting=0.3, absent=("alignment",)),
        }
    ),
    "mixed": animals(
        **{
            "Shoal: bursts, beat, delay": replace(SHOAL, **BURSTS, beat=0.006, delay=0.15),
            "Shoal: lasting, own speeds": replace(SHOAL, lasting=0.5, personal=0.4),
            "Shoal: lasting, 10 fps": replace(SHOAL, lasting=0.2, along=0.4, every=3),
            "Herd: delay, own speeds": replace(HERD, delay=0.33, personal=0.5),
            "Herd: lasting, beat, bearing": replace(HERD, lasting=0.4, beat=0.01, front=0.6),
            "Herd in 3-D: lasting, delay": replace(
                HERD, shape=(8, 2500, 5, 3), lasting=0.3, delay=0.12
            ),
            "Pack: lasting, delay": replace(PACK, lasting=0.6, delay=0.25),
            "Pack: bursts, bearing": replace(PACK, burst=7, along=0.3, front=0.5),
            "Pack: beat, own speeds": replace(PACK, beat=0.008, personal=0.3),
            "Pack in 3-D: lasting, own speeds": replace(
                PACK, shape=(5, 3600, 7, 3), lasting=0.2, personal=0.4
            ),
        }
    ),
    "humps": {
        **animals(
            **{
                "Weak hump": Animals(alignment=hump(1, 1.2, 0.5), shape=(2, 3000, 6, 2)),
                "Narrow hump": Animals(alignment=hump(1.5, 0.9, 0.3), shape=(3, 3000, 6, 2)),
                "Weak hump, lasting": Animals(
                    alignment=hump(0.8, 1.0, 0.5), shape=(3, 3000, 6, 2), lasting=0.2
                ),
            }
        ),
        "Weak hump in a round tank": partial(of_tank, "disc", aligning=0.4),
        "Hump in a rectangle, lasting": partial(of_tank, "rectangle", spells=0.2),
    },
    "held-out": animals(
        **{
            "Troop": TROOP,
            "Troop: lasting, delay, spells": replace(TROOP, lasting=0.35, delay=0.18, moods=0.5),
            "Troop: bursts, beat, own speeds": replace(TROOP, burst=10, beat=0.007, personal=0.3),
            "Troop of 12: hump, bearing": replace(
                TROOP, shape=(2, 4000, 12, 2), alignment=hump(1.4, 1.0, 0.6), front=0.6
            ),
            "Troop in 3-D: lasting, spells": replace(
                TROOP, shape=(3, 7000, 4, 3), lasting=0.15, moods=0.6
            ),
        }
    ),
    "drawn": {
        "Animals drawn at random": lambda seed: of_animals(drawn.animals(seed), seed),
        "Schools drawn at random": lambda seed: of_animals(drawn.school(seed), seed),
        "Fitful animals drawn at random": lambda seed: of_animals(drawn.fitful(seed), seed),
        "Crowds drawn at random": lambda seed: of_crowd(drawn.crowd(seed), seed),
        "Bodies drawn at random": lambda seed: of_crowd(drawn.bodies(seed), seed),
    },
    "forced": {
        "Flock, noise 0.002": system("flock", 0.002),
        "Flock, noise 0.01": system("flock", 0.01),
        "Flock, noise 0.01, gaps and swaps": system("flock", 0.01, missing=0.05, swap_every=200),
        "Flock, steady thrust": system("flock", 0.01, replicates=3, environment=steady_thrust),
        "Flock in 3-D": system("flock", 0.005, replicates=3, dimension=3),
        "Trap": system("trap", 0.01),
        "Trap, ten times the data": system("trap", 0.01, replicates=10),
        "Swarm, order 1": system("swarm", 0.005, replicates=3),
        "Predators and prey": system("predator_prey", 0.005),
        "Flock, smoothed first": system("flock", 0.01, smooth=True),
    },
    "deterministic": {
        "Kuramoto, exact": system("kuramoto"),
        "SPP, exact": system("spp"),
        "Phototaxis, exact": system("phototaxis"),
        "Opinions, exact": system("opinion"),
        "Kuramoto, 1% noise": system("kuramoto", {"multiplicative": 0.01}),
        "Phototaxis, noise 0.003": system("phototaxis", 0.003),
        "SPP with alignment, noise 0.003": system("spp_alignment", 0.003),
        "The same, smoothed first": system("spp_alignment", 0.003, smooth=True),
    },
    "beyond": animals(
        **{
            "Moving average": replace(NOISY, smoother=lambda y: uniform_filter1d(y, 5, axis=1)),
            "Gaussian filter": replace(NOISY, smoother=lambda y: gaussian_filter1d(y, 2, axis=1)),
            "Savitzky-Golay": replace(NOISY, smoother=lambda y: savgol_filter(y, 9, 3, axis=1)),
            "A cue, and no interaction": Animals(cue=0.5, absent=("energy", "alignment")),
            "A cue beside the forces": Animals(cue=0.5),
            "2 frames a second": Animals(every=12, shape=(6, 9000, 6, 2)),
        }
    ),
    "varied": animals(
        **{
            "A leader": Animals(leader=1.2),
            "Habituation": Animals(habituation=0.6),
            "Kicks": Animals(**BURSTS, kicks=True, shape=(1, 30000, 2, 2)),
            "Resting a third of the time": Animals(rests=0.33),
        }
    ),
    "covariates": covariates(
        **{
            "Habituation, with time": (Animals(habituation=0.6), "time"),
            "A light": (Animals(light=0.55), "light"),
            "Own speed": (Animals(pace=2), "speed"),
            "The neighbour's size": (Animals(weights=by_size(6)), "other_size"),
            "Troop, lasting: habituation": (replace(HARD_TROOP, habituation=0.6), "time"),
            "Troop, lasting: a light": (replace(HARD_TROOP, light=0.55), "light"),
            "Troop, lasting: own speed": (replace(HARD_TROOP, pace=2), "speed"),
            "Troop, lasting: size": (replace(HARD_TROOP, weights=by_size(4)), "other_size"),
            "Nothing varies": (Animals(), "time", "speed"),
            "Nothing varies, own speeds": (Animals(personal=0.6), "time", "speed"),
            "Nothing varies, bursts": (Animals(**BURSTS), "time", "speed"),
            "Nothing varies, bearing": (Animals(front=0.9), "time", "speed"),
        }
    ),
    "crowds": crowds(
        **{
            "Colloids": Crowd(),
            "Soft discs": Crowd(harmonic),
            "With inertia": Crowd(inertia=0.5, dt=0.03),
            "Stage jitter": Crowd(jitter=0.03),
            "Stage drift": Crowd(drift=0.5),
            "Swimmers": SWIMMERS,
            "Swimmers with headings": replace(SWIMMERS, headings=True),
            "Several sizes": Crowd(sizes=0.25),
            "Aligning, with headings": replace(SWIMMERS, torque=0.5, headings=True),
            "Circling, with headings": replace(SWIMMERS, rotation=3, headings=True),
            "Aligning, no headings": replace(SWIMMERS, torque=0.5),
            "Swimmers with inertia": Crowd(screened, inertia=0.4, speed=1.3),
            "The same, with headings": Crowd(screened, inertia=0.4, speed=1.3, headings=True),
            "Screened charges, cropped": Crowd(screened, (400, 400, 2), box=30, crop=22),
            "Shoulder in 3-D": Crowd(shoulder, (400, 300, 3), box=11),
            "Thirty bodies": Crowd(harmonic, (3000, 30, 2), box=10),
            "Twelve swimmers": replace(SWIMMERS, shape=(5000, 12, 2), box=7),
        }
    ),
}
#: One case of each kind of path through the fit.
QUICK = (
    "Plain",
    "Lasting 0.3 s",
    "Delay 0.2 s",
    "Calm and lively spells",
    "Shoal: bursts, beat, delay",
    "Herd: lasting, beat, bearing",
    "Narrow hump",
    "Trap",
    "Kuramoto, exact",
    "A cue beside the forces",
    "Colloids",
    "Tetras, pair six",
)
