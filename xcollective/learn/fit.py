"""The main job: from a Dataset to normal equations, and to a fitted Dataset."""

from dataclasses import replace

import numpy as np
import xarray as xr

from xcollective import thresholds
from xcollective.assemble.blocks import assemble
from xcollective.assemble.source import source_like
from xcollective.learn.arena import in_own_arena
from xcollective.learn.bases.own_arenas import own_arenas
from xcollective.learn.candidates.view import view_p_value
from xcollective.learn.each import with_each_replicate
from xcollective.learn.equations import NormalEquations, solve_model
from xcollective.learn.finish.build import inferences_of
from xcollective.learn.finish.replicates import grouping
from xcollective.learn.parameters import refine, searched
from xcollective.learn.plan import plan
from xcollective.learn.sample import draw_sample
from xcollective.learn.settings import Settings, with_where
from xcollective.learn.solve.inference import Inference
from xcollective.model.bases import Parametric
from xcollective.model.decision import Decision, warned
from xcollective.model.laws import LAWS
from xcollective.numerics.tracks.jumps import fences
from xcollective.results.storage import with_model
from xcollective.tracks import reduce
from xcollective.tracks.columns import variable_of
from xcollective.tracks.scheduling import one_blas_thread
from xcollective.tracks.schema import is_measured, typical_step


def fit(ds: xr.Dataset, settings: Settings) -> xr.Dataset:
    """`ds` with the fitted model in its attributes."""
    ds, settings = with_where(ds, settings)
    equations, inferences = _summed(ds, settings)
    model = solve_model(equations, inferences)
    if settings.replicates == "each":
        source = source_like(ds, equations.spec)
        with one_blas_thread():
            model = with_each_replicate(model, equations, source, np.arange(source.shape[0]))
    return with_model(ds, model)


def normal_equations(
    ds: xr.Dataset, settings: Settings, like: NormalEquations | None = None
) -> NormalEquations:
    """Equations that can be added to others; see ``Dataset.collective.normal_equations``."""
    if any(isinstance(basis, Parametric) for term in LAWS for basis in settings.bases(term)):
        raise ValueError(
            "A Parametric basis needs the data again for each step of its search, so its "
            "equations cannot be kept. Use fit(), or a Features basis."
        )
    ds, settings = with_where(ds, settings)
    if like is None:
        return equations_of(ds, settings)
    if not isinstance(like, NormalEquations):
        raise TypeError(f"like= takes the result of normal_equations(), not {type(like).__name__}.")
    if repr(replace(settings, arena="auto", where=None)) != repr(Settings()):
        raise ValueError(
            "like= copies every setting, so give no other argument but arena= or where=."
        )
    if settings.where is not None:
        if not like.spec.scheme.where:
            raise ValueError("The equations of like= were made without where=. Give it for both.")
        ds = ds.assign({variable_of(like.spec.scheme.where): ds[settings.where].variable})
    return _like(ds, like, settings)


def _like(ds: xr.Dataset, like: NormalEquations, settings: Settings) -> NormalEquations:
    """The equations of other data, with the same choices."""
    failed = [] if like.spec.scheme.turns else _prepared_alike(ds, like)
    source, scheme = source_like(ds, like.spec), like.spec.scheme
    step, before = typical_step(source.time), like.notes.recording.step
    if not scheme.reads_all and not 0.8 < step / before < 1.25:
        raise ValueError(
            f"These frames are {step:.3g} apart and those of like= were {before:.3g}, but its "
            "windows and lags count frames. Bring the recordings to one rate, or fit them apart."
        )
    if scheme.fences is not None:  # What is far off depends on where a recording was made.
        positions = np.concatenate([frames.position for frames in reduce.sample(source)[0]])
        scheme = replace(scheme, fences=fences(positions))
    arena = settings.arena
    if arena == "auto" and any(one.subject == "own arenas" for one in like.notes.decisions):
        arena = own_arenas(ds, always=True)[0] or arena
    spec = in_own_arena(like.spec, arena, ds, source)
    folds = assemble(source, replace(spec, scheme=scheme))
    replicates, frames, agents = source.shape
    recording = replace(like.notes.recording, replicates=replicates, frames=frames, agents=agents)
    notes = replace(like.notes, recording=recording, decisions=(*like.notes.decisions, *failed))
    notes = replace(notes, grouping=grouping(ds, source.shape))
    torque = _like(ds, like.torque, settings) if like.torque else None
    return NormalEquations(like.spec, folds, notes, torque).checked()


def _prepared_alike(ds: xr.Dataset, like: NormalEquations) -> list[Decision]:
    """Refuse estimates where `like` had measurements, and give the warning for smoothed tracks."""
    for name in like.spec.scheme.given:
        if name in ds and not is_measured(ds, name) and name not in like.notes.estimated:
            raise ValueError(
                f"The {name} of the first data was measured, but this one was estimated from the "
                "positions, and would bias the forces if taken as measured. Drop it from the "
                "first with ds.drop_vars, so that both start from positions."
            )
    if "smoothed_by" in ds["position"].attrs and not like.notes.smoothed:
        return [warned("later smoothed")]
    return []


def equations_of(ds: xr.Dataset, settings: Settings) -> NormalEquations:
    """Make every choice from a sample, and then sum over all the data."""
    return _summed(ds, settings)[0]


def _summed(ds: xr.Dataset, settings: Settings) -> tuple[NormalEquations, list[Inference]]:
    """The same, and their solution if a choice needed it."""
    with one_blas_thread():
        chosen = plan(ds, draw_sample(ds, settings), settings)
        spec, notes = chosen.spec, chosen.notes
        if searched(spec):
            spec, folds, failed = refine(chosen.source, spec)
            notes = replace(notes, decisions=(*notes.decisions, *failed))
        else:
            folds = assemble(chosen.source, spec)
        torque = None
        if (turning := chosen.torque) is not None:
            torque = NormalEquations(
                turning.spec, assemble(chosen.source, turning.spec), turning.notes
            )
        return confirm_view(NormalEquations(spec, folds, notes, torque).checked())


def confirm_view(found: NormalEquations) -> tuple[NormalEquations, list[Inference]]:
    """The same, but without a view that the sample admitted and the sums of all the data deny.

    Also returns their solution, if that was worked out on the way.
    """
    spec, decisions = found.spec, found.notes.decisions
    admitted = [
        d for d in decisions if (d.subject, d.outcome, d.details) == ("view", "accepted", {})
    ]
    solved = inferences_of(spec, found.folds) if admitted and not spec.covariates else []
    if not solved or view_p_value(solved) < thresholds.SIGNIFICANCE:
        return found, solved
    plain = replace(spec, slots=tuple(s for s in spec.slots if "view" not in s.part.evidence_for))
    kept = np.arange(plain.width)  # A view's columns come last.
    plain = replace(plain, reference=tuple(own[kept] for own in spec.reference))
    decisions = tuple(replace(d, outcome="withdrawn") if d in admitted else d for d in decisions)
    folds = tuple(fold.keeping(kept) for fold in found.folds)
    return NormalEquations(
        plain, folds, replace(found.notes, decisions=decisions), found.torque
    ), []
