"""The paper's criterion: gates on the training data, then errors of whole trajectories."""

import warnings
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
import xarray as xr

from xcollective import thresholds
from xcollective.messages import CollectiveWarning
from xcollective.metrics.trajectories import trajectory_errors
from xcollective.numerics.arrays import Floats, nearest_image, norm
from xcollective.results.model import Model
from xcollective.selection.candidates import Candidate, Fit, Outcome, simplest
from xcollective.selection.rules import Rules
from xcollective.selection.split import Subset
from xcollective.simulate.integrate import SimulationError
from xcollective.tracks.differentiate import differentiate
from xcollective.tracks.schema import DIMS, is_measured, times

FIGURES = ("residual", "condition", "reconstruction", "validation")


@dataclass(frozen=True)
class Runs:
    """Observed stretches in memory, each starting at a frame with velocities."""

    stretches: Sequence[xr.Dataset]
    box: Floats | None

    @classmethod
    def of(cls, part: Subset, horizon: int, box: Floats | None) -> "Runs":
        """Read the stretches of `part` that are to be simulated."""
        pieces = []
        for ds in part.runs(horizon):
            ds = ds.compute() if "replicate" in ds.dims else ds.compute().expand_dims("replicate")
            if not is_measured(ds, "velocity") and ds.sizes["time"] > 2:
                # The first frame has only a one-sided difference, whose error would rule the run.
                ds = differentiate(ds, box=box).isel(time=slice(1, None))
            if ds.sizes["time"] > 1 and "velocity" in ds:
                pieces.append(_from_fullest_frame(ds.transpose(*DIMS, ...)))
        if not (stretches := [ds for ds in pieces if ds.sizes["replicate"]]):
            raise ValueError(
                f"The {part} set aside hold no stretch long enough to simulate. Use longer "
                "tracks, or criterion='score'."
            )
        return cls(_stacked(stretches), box)

    def errors(self, model: Model) -> tuple[Floats, float]:
        """The greatest error in each run, and the root mean square of all errors."""
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", CollectiveWarning)  # About steps of the integrator.
            each = [trajectory_errors(model, ds).sel(interval="whole") for ds in self.stretches]
        greatest = np.concatenate([errors["maximum"] for errors in each])
        return greatest, float(np.sqrt(np.mean([errors["rms"] ** 2 for errors in each])))

    @property
    def size(self) -> float:
        """The root mean square distance from the middle of a run, or across a periodic box."""
        spreads = [ds["position"].var(["time", "agent"]).mean("replicate") for ds in self.stretches]
        variance = np.mean(spreads, axis=0)
        if self.box is not None:
            variance = np.where(np.isfinite(self.box), self.box**2 / 12, variance)
        return float(np.sqrt(variance.sum()))

    @property
    def travel(self) -> float:
        """The mean length of an agent's path in one run."""
        steps = [np.diff(ds["position"], axis=1) for ds in self.stretches]
        return float(
            np.mean([np.nanmean(norm(nearest_image(s, self.box))) * s.shape[1] for s in steps])
        )


def _from_fullest_frame(ds: xr.Dataset) -> xr.Dataset:
    """The run from the fullest frame of its first quarter, without replicates empty there."""
    known = (ds["position"] + ds["velocity"]).notnull().all("dim").sum("agent").to_numpy()
    first = int(known[:, : 1 + known.shape[1] // 4].sum(axis=0).argmax())
    return ds.isel(time=slice(first, None), replicate=np.flatnonzero(known[:, first]))


def _stacked(stretches: list[xr.Dataset]) -> list[xr.Dataset]:
    """Stretches as replicates of one Dataset, which simulates faster, if their clocks agree."""
    first, *others = (times(ds) - times(ds)[0] for ds in stretches)
    if not all(t.shape == first.shape and np.allclose(t, first, 1e-9, 0) for t in others):
        return stretches
    aligned = [ds.assign_coords(time=stretches[0]["time"]) for ds in stretches]
    return [
        xr.concat(aligned, "replicate", data_vars="minimal", coords="minimal", compat="override")
    ]


def judge(
    fits: dict[Candidate, Fit], training: Runs, validation: Runs, rules: Rules
) -> dict[Candidate, Outcome]:
    """The verdict on each fitted candidate."""
    verdicts, errors = {}, {}
    for candidate, fit in fits.items():
        verdicts[candidate], passed = _gates(fit, training, validation, rules)
        if passed is not None:
            errors[candidate] = passed
    if not errors:
        return verdicts
    leader = min(errors, key=lambda candidate: errors[candidate].mean())
    least, absolute = errors[leader].mean(), rules.absolute_tolerance
    if absolute is None:
        absolute = thresholds.TRAJECTORY_TIE * min(validation.size, validation.travel)
    limit = max(least + absolute, least * (1 + rules.relative_tolerance))
    tied = [
        candidate
        for candidate, error in errors.items()
        if error.mean() <= limit or _by_chance(error, errors[leader], rules.margin)
    ]
    best = simplest(tied, fits)
    for candidate in errors:
        if candidate == best:
            alone = "its validation error is clearly the least"
            found_as = "selected", "the simplest of those that tie" if tied[1:] else alone
        elif candidate in tied:
            found_as = "tied", f"{best.name} does as well, and is no more complex"
        else:
            found_as = "worse", f"its validation error is clearly above that of {leader.name}"
        verdicts[candidate] = replace(verdicts[candidate], status=found_as[0], reason=found_as[1])
    return verdicts


def _gates(
    fit: Fit, training: Runs, validation: Runs, rules: Rules
) -> tuple[Outcome, Floats | None]:
    """A candidate's figures as far as it gets, and its validation errors if it is admissible."""
    residual, condition = fit.diagnostics.residual, fit.diagnostics.condition
    figures = {"residual": residual, "condition": condition}

    def rejected(reason: str) -> tuple[Outcome, None]:
        return Outcome("rejected", reason, residual, figures), None

    if not residual < rules.max_residual:
        return rejected(f"its residual is not below max_residual={rules.max_residual:g}")
    if condition > rules.max_condition and not _penalised(fit.model):
        return rejected(f"its condition number is above max_condition={rules.max_condition:g}")
    try:
        figures["reconstruction"] = training.errors(fit.model)[1] / (training.size or np.inf)
        if not figures["reconstruction"] < rules.max_reconstruction:
            limit = f"max_reconstruction={rules.max_reconstruction:g}"
            return rejected(f"its reconstruction error is not below {limit}")
        errors = validation.errors(fit.model)[0]
    except SimulationError as error:
        return rejected(f"it blows up: {str(error).split('. ')[0]}")
    except ValueError as error:  # Kinds that meet only here, or a function that is not finite.
        return rejected(f"it cannot be simulated: {str(error).split('. ')[0]}")
    figures["validation"] = float(errors.mean())
    return Outcome("admissible", "", figures["validation"], figures), errors


def _penalised(model: Model) -> bool:
    """Whether a penalty steadies the solve, so that the plain condition number says nothing."""
    return any(getattr(p, "penalty", 0) != 0 for _, term in model.each_term() for p in term.parts)


def _by_chance(errors: Floats, least: Floats, margin: float) -> bool:
    """Whether errors exceed the least by under `margin` standard errors, run by run.

    Ratios are compared, since the errors of different runs differ by orders of magnitude.
    """
    if len(errors) < 3 or not margin or not (errors.all() and least.all()):
        return False
    ratios = np.log(errors / least)
    return bool(ratios.mean() <= margin * ratios.std(ddof=1) / np.sqrt(len(ratios)))
