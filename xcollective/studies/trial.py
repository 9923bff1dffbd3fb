"""One experiment: simulate, observe, fit, and compare with the truth."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, fields
from functools import cached_property, lru_cache
from typing import Any

import numpy as np
import xarray as xr

from xcollective.messages import check_number, warn
from xcollective.metrics import feature_errors, residual_errors, trajectory_errors
from xcollective.metrics.trajectories import INTERVALS
from xcollective.results.model import Model
from xcollective.simulate.integrate import SimulationError
from xcollective.studies.curves import Grid
from xcollective.systems import System, observe
from xcollective.systems.initial import Initial

STATISTICS = ("mean", "deviation", "rms", "relative")
#: Replicates, and frames taken from them in all, that stand for a system's true measure.
REFERENCE_REPLICATES, REFERENCE_FRAMES = 2000, 10_000


@dataclass(frozen=True)
class TrialSettings:
    """How one experiment is run; see `sweep`. `fit` holds the arguments of the fit."""

    replicates: int | None = None
    frames: int | None = None
    agents: int | None = None
    initial: Initial | None = None
    noise: float = 0.0
    multiplicative: float = 0.0
    missing: float = 0.0
    swap_every: int | None = None
    keep: Any = None
    prepare: Callable[[xr.Dataset], xr.Dataset] | None = None
    adjust: Callable[[Model], Model] | None = None
    trajectories: bool | None = None
    test_replicates: int = 10
    transfer_agents: int | None = None
    weighted: Any = ("energy", "alignment")
    extrapolate: bool = True
    fit: dict[str, Any] = field(default_factory=dict)

    @classmethod
    def of(cls, given: Mapping[str, Any]) -> "TrialSettings":
        """Settings from keywords; those that name none are the fit's."""
        own = {f.name for f in fields(cls)} - {"fit"}
        fit = {name: value for name, value in given.items() if name not in own}
        return cls(**{name: value for name, value in given.items() if name in own}, fit=fit)


class Bench:
    """A system with its reference measure, on which trials are run.

    Trials with one number share their random draws, so settings are compared in pairs.
    """

    def __init__(self, system: System, seed: Any) -> None:
        if not isinstance(system, System):
            raise TypeError(
                f"A study needs a System, such as xc.systems.kuramoto(), but got "
                f"{type(system).__name__}. Make your own with xc.systems.from_functions."
            )
        self.system, self.forced = system, any(system.forcing)
        self._entropy = int(np.random.default_rng(seed).integers(2**63))
        self._recording = lru_cache(1)(self._record)

    @cached_property
    def reference(self) -> xr.Dataset:
        """A few random frames from each of many fresh replicates."""
        rng = self._rng(0, "reference")
        cells = len(self.system.time) * self.system.agents
        many = 1 if self.forced else min(REFERENCE_REPLICATES, 4_000_000 // cells)
        ds = self.system.simulate(replicates=max(many, self.system.replicates), seed=rng)
        shape = ds.sizes["replicate"], -(-REFERENCE_FRAMES // ds.sizes["replicate"])
        frames = xr.DataArray(
            rng.integers(ds.sizes["time"], size=shape), dims=("replicate", "time")
        )
        return ds.drop_vars(["time"]).isel(time=frames).assign_coords(time=np.arange(shape[1]))

    @cached_property
    def grid(self) -> Grid:
        """Where terms are drawn."""
        return Grid(self.system, self.reference)

    def fit(self, settings: TrialSettings, trial: int) -> tuple[Model, xr.Dataset]:
        """The fitted model, and the exact recording that it saw through the noise."""
        s = settings
        exact = self._recording(trial, s.replicates, s.frames, s.agents, s.initial)
        tracked = self.forced or s.noise or s.missing or s.swap_every or s.prepare
        observed = observe(
            exact,
            s.noise,
            multiplicative=s.multiplicative,
            missing=s.missing,
            swap_every=s.swap_every,
            keep=s.keep or ("position" if tracked else "all"),
            seed=self._rng(trial, "observation"),
        )
        observed = s.prepare(observed) if s.prepare else observed
        known = ("order", "by", "cutoff", "normalization")
        options = {name: getattr(self.system, name) for name in known} | s.fit
        model = observed.collective.fit(**options).collective.model
        return s.adjust(model) if s.adjust else model, exact

    def run(self, settings: TrialSettings, trial: int) -> xr.Dataset:
        """Every metric of one trial."""
        model, exact = self.fit(settings, trial)
        within = None if settings.extrapolate else exact
        errors = feature_errors(
            model, self.system, self.reference, weighted=settings.weighted, within=within
        )
        found = {
            "feature_error": errors["relative"],
            "absolute_feature_error": errors["absolute"],
            "norm": errors["fitted"],
            "curve": self.grid.curves(model),
        }
        if named := model.parameters:
            found["parameter"] = xr.DataArray(list(map(float, named.values())), {"name": [*named]})
        if not self.forced:
            found["residual_error"] = residual_errors(model, exact)["relative"]
        if not self.forced if settings.trajectories is None else settings.trajectories:
            found["trajectory_error"] = self._trajectories(model, exact, settings, trial)
        return xr.merge([v.rename(name) for name, v in found.items()], join="outer")

    def _rng(self, trial: int, purpose: str) -> np.random.Generator:
        return np.random.default_rng([self._entropy, trial, *purpose.encode()])

    def _record(
        self,
        trial: int,
        replicates: int | None,
        frames: int | None,
        agents: int | None,
        initial: Initial | None,
    ) -> xr.Dataset:
        system = self.system.replace(initial=initial) if initial else self.system
        time = system.time
        if frames is not None:
            time = np.linspace(
                time[0], time[-1], check_number("frames", frames, least=1, whole=True)
            )
        seed = self._rng(trial, "train")
        return system.simulate(time=time, replicates=replicates, agents=agents, seed=seed)

    def _trajectories(
        self, model: Model, exact: xr.Dataset, settings: TrialSettings, trial: int
    ) -> xr.DataArray:
        system = self.system
        options: dict[str, Any] = {"time": system.whole_time, "forcing": False}
        samples = {"train": system.simulate(exact, **options)}
        groups = {"test": exact.sizes["agent"], "transfer": settings.transfer_agents}
        for sample, agents in groups.items():
            if agents is not None:
                sizes = {"replicates": settings.test_replicates, "agents": agents}
                samples[sample] = system.simulate(**options | sizes, seed=self._rng(trial, sample))
        table = np.full((len(samples), len(STATISTICS), len(INTERVALS)), np.inf)
        for row, (sample, ds) in zip(table, samples.items(), strict=True):
            try:
                errors = trajectory_errors(model, ds, fitted_until=system.time[-1])
                row[:] = [errors[name] for name in STATISTICS]
            except SimulationError as error:
                warn(f"Trial {trial} has infinite errors on its {sample} sample. {error}")
        coords = {"sample": [*samples], "statistic": [*STATISTICS], "interval": [*INTERVALS]}
        return xr.DataArray(table, coords)
