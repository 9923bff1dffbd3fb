"""The marks of one fit against a planted truth."""

import time
import warnings

import numpy as np

import xcollective as xc


def timed_fit(ds, **options):
    """The model, and what every fit is marked on: its CPU time and its warnings."""
    start = time.process_time()
    with warnings.catch_warnings(action="ignore", category=xc.CollectiveWarning):
        model = ds.collective.fit(**options).collective.model
    report = model.diagnostics
    return model, {
        "seconds": time.process_time() - start,
        "warnings": [text[:60] for text in report.warnings],
        "method": report.scheme.method,
        "delay": float(model.delay),
    }


def marked(planted):
    """Fit a `Planted` recording, and mark each kernel and each finding."""
    model, found = timed_fit(planted.ds, **planted.options)
    false = [name for name in planted.absent if model.diagnostics.present(name)]
    found["false"] = false + (["order"] if model.order != planted.order else [])
    kernels = dict.fromkeys(curve.term for curve in planted.curves if curve.values.any())
    found["missed"] = [k for k in kernels if k != "torque" and not model.diagnostics.present(k)]
    made = getattr(model.diagnostics, "decisions", ())
    seen = [(one.subject, *one.details.values()) for one in made if one.outcome == "suggested"]
    found["suggested"] = [" ".join(map(str, one[:3])) for one in seen]
    share = 1.0
    if planted.summed and model.normalization == "mean":
        share = 1 / float(planted.ds.position[..., 0].count("agent").mean())
    for term in dict.fromkeys(curve.term for curve in planted.curves):
        each = [curve_marks(model, curve, share) for curve in planted.curves if curve.term == term]
        found[term] = {name: float(np.mean([one[name] for one in each])) for name in each[0]}
    named = getattr(planted, "constants", {}).items()
    found["constants"] = {k: model.parameters.get(k, np.nan) / value - 1 for k, value in named}
    return found


def curve_marks(model, curve, share):
    """The error, and of the 95% band its coverage, half width and interval score.

    All but the coverage are shares of the kernel's root mean square; energy counts as a force.
    The interval score (Gneiting and Raftery's) is the width, plus 40 times any miss, here halved.
    """
    kernel = model.terms.get(curve.term)
    if curve.term == "torque" and getattr(model, "torque", None):
        kernel = model.torque["alignment"]
    kernel = kernel[curve.kinds] if kernel is not None and curve.kinds else kernel
    kernel = kernel.held(curve.at) if getattr(curve, "at", None) else kernel
    lever, at = (r if curve.term == "energy" else 1.0 for r in (curve.r, curve.points))
    size = np.sqrt(np.mean((curve.full * lever) ** 2))
    values = lower = upper = 0.0
    if kernel is not None:
        band = kernel.band(curve.points) * share
        values, lower, upper = share * kernel(curve.r), band.lower.data, band.upper.data
    miss = np.maximum(lower - curve.inside, 0) + np.maximum(curve.inside - upper, 0)
    return {
        "error": np.sqrt(np.mean(((values - curve.values) * lever) ** 2)) / size,
        "held": np.mean(miss == 0),
        "width": np.mean((upper - lower) * at) / 2 / size,
        "score": np.mean((upper - lower + 40 * miss) * at) / 2 / size,
    }
