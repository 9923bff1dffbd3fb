"""The main job: from a Dataset to normal equations, and to a fitted Dataset."""

from dataclasses import replace

import numpy as np
import xarray as xr

from xcollective.assemble.blocks import assemble
from xcollective.assemble.source import source_like
from xcollective.learn.choose.arena import in_own_arena
from xcollective.learn.choose.parameters import search, searched
from xcollective.learn.choose.plan import plan
from xcollective.learn.choose.sample import survey
from xcollective.learn.choose.view import confirmed
from xcollective.learn.each import with_each_replicate
from xcollective.learn.equations import NormalEquations, model_of
from xcollective.learn.report.replicates import grouping
from xcollective.learn.settings import Settings
from xcollective.learn.solve.inference import Inference
from xcollective.model.bases import Parametric
from xcollective.model.terms import TERMS
from xcollective.numerics.tracks.jumps import fences
from xcollective.results.storage import with_model
from xcollective.tracks.reduce import sample
from xcollective.tracks.scheduling import one_blas_thread
from xcollective.tracks.schema import is_measured, typical_step


def fit(ds: xr.Dataset, settings: Settings) -> xr.Dataset:
    """`ds` with the fitted model in its attributes."""
    equations, inferences = _summed(ds, settings)
    model = model_of(equations, inferences)
    if settings.replicates == "each":
        source = source_like(ds, equations.spec)
        with one_blas_thread():
            model = with_each_replicate(model, equations, source, np.arange(source.shape[0]))
    return with_model(ds, model)


def normal_equations(
    ds: xr.Dataset, settings: Settings, like: NormalEquations | None = None
) -> NormalEquations:
    """Equations that can be added to others; see ``Dataset.collective.normal_equations``."""
    if any(isinstance(basis, Parametric) for term in TERMS for basis in settings.bases(term)):
        raise ValueError(
            "A Parametric basis needs the data again for each step of its search, so its "
            "equations cannot be kept. Use fit(), or a Features basis."
        )
    if like is None:
        return equations_of(ds, settings)
    if not isinstance(like, NormalEquations):
        raise TypeError(f"like= takes the result of normal_equations(), not {type(like).__name__}.")
    if repr(replace(settings, arena="auto")) != repr(Settings()):
        raise ValueError("like= copies every setting, so give no other argument but arena=.")
    cautions = _prepared_alike(ds, like)
    source, scheme = source_like(ds, like.spec), like.spec.scheme
    step, before = typical_step(source.time), like.notes.recording.step
    if not scheme.reads_all and not 0.8 < step / before < 1.25:
        raise ValueError(
            f"These frames are {step:.3g} apart and those of like= were {before:.3g}, but its "
            "windows and lags count frames. Bring the recordings to one rate, or fit them apart."
        )
    if scheme.fences is not None:  # What is far off depends on where a recording was made.
        positions = np.concatenate([frames.position for frames in sample(source)[0]])
        scheme = replace(scheme, fences=fences(positions))
    spec = in_own_arena(like.spec, settings.arena, ds, source)
    folds = assemble(source, replace(spec, scheme=scheme))
    replicates, frames, agents = source.shape
    recording = replace(like.notes.recording, replicates=replicates, frames=frames, agents=agents)
    notes = replace(like.notes, recording=recording, warnings=(*like.notes.warnings, *cautions))
    notes = replace(notes, grouping=grouping(ds, source.shape))
    return NormalEquations(like.spec, folds, notes).checked()


def _prepared_alike(ds: xr.Dataset, like: NormalEquations) -> list[str]:
    """Refuse estimates where `like` had measurements, and give the warning for smoothed tracks."""
    for name in like.spec.scheme.given:
        if name in ds and not is_measured(ds, name) and name not in like.notes.estimated:
            raise ValueError(
                f"The {name} of the first data was measured, but this one was estimated from the "
                "positions, and would bias the forces if taken as measured. Drop it from the "
                "first with ds.drop_vars, so that both start from positions."
            )
    if "smoothed_by" in ds["position"].attrs and not like.notes.smoothed:
        return [
            "The positions of a later recording were smoothed, but the equations were set up for "
            "raw ones, so its forces may be biased. Give the raw positions."
        ]
    return []


def equations_of(ds: xr.Dataset, settings: Settings) -> NormalEquations:
    """Make every choice from a sample, and then sum over all the data."""
    return _summed(ds, settings)[0]


def _summed(ds: xr.Dataset, settings: Settings) -> tuple[NormalEquations, list[Inference]]:
    """The same, and their solution if a choice needed it."""
    with one_blas_thread():
        seen = survey(ds, settings)
        chosen = plan(ds, seen, settings)
        spec, notes = chosen.spec, chosen.notes
        if searched(spec):
            spec, folds, doubts = search(seen, spec)
            notes = replace(notes, warnings=(*notes.warnings, *doubts))
        else:
            folds = assemble(seen.source, spec)
        found = NormalEquations(spec, folds, notes).checked()
        return (found, []) if seen.whole else confirmed(found)
