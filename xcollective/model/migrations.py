"""How the records of each stored version become those of the next.

A step sees plain data and imports no class, so it stays true whatever becomes of the classes.
"""

from collections.abc import Callable
from functools import partial
from math import isfinite
from typing import Any

from xcollective.model.records import Tagged, map_records

#: The new tag of a record, or a function from its fields to the new record. The records inside
#: those fields have been migrated already.
Step = str | Callable[[dict[str, Any]], Tagged]


def _model_1(fields: dict[str, Any]) -> Tagged:
    """Three fields, each a term or None, become a list of terms."""
    terms = [fields.pop(name) for name in ("energy", "alignment", "environment")]
    kept = tuple(term for term in terms if term)
    return Tagged("model", {**fields, "terms": kept, "arena": _arena_in(kept)})


def _layout_1(fields: dict[str, Any]) -> Tagged:
    return Tagged("layout", {**fields, "arena": _arena_in(fields["slots"])})


def _wall_1(fields: dict[str, Any]) -> Tagged:
    """A centre, half the sides and whether it is round become an arena."""
    centre, half = fields.pop("centre"), fields.pop("half")
    arena = (
        Tagged("arena_ball", {"centre": centre, "radius": float(half.max())})
        if fields.pop("round")
        else Tagged("arena_box", {"centre": centre, "half": half})
    )
    return Tagged("wall", {**fields, "arena": arena, "fade": 0.05 * float(half.min())})


def _arena_in(value: Any) -> Tagged | None:
    """The arena of the walls anywhere in `value`."""
    records: list[Tagged] = []
    map_records(value, records.append)  # type: ignore[arg-type]
    return next((one for one in records if one.tag.startswith("arena_")), None)


def _speed_spline_1(fields: dict[str, Any]) -> Tagged:
    """The penalty knew only Rayleigh's law, and stored equations must solve as they did."""
    return Tagged("speed_spline", {**fields, "laws": ((1, 3),)})


def _equations_1(fields: dict[str, Any]) -> Tagged:
    """The direct method noted a position noise only if it read estimated derivatives."""
    scheme, notes = fields["layout"].fields["scheme"].fields, fields["notes"].fields
    if scheme["method"] == "direct" and isfinite(notes["position_noise"]):
        fields["notes"] = Tagged("notes", {**notes, "estimated": scheme["given"]})
    return Tagged("normal_equations", fields)


#: For each version, the step of every tag that the next version changes.
MIGRATIONS: dict[int, dict[str, Step]] = {
    1: {
        "Model": _model_1,
        "Kernel": "kernel",
        "Environment": "environment",
        "ByKind": "by_kind",
        "Uncertainty": "uncertainty",
        # Parts
        "KernelSpline": "kernel_spline",
        "SpeedSpline": _speed_spline_1,
        "FieldSpline": "field_spline",
        "FeatureSum": "feature_sum",
        "Formula": "formula",
        "Wall": _wall_1,
        "Function": "function",
        "SplineSpace": "spline_space",
        # What a fit records
        "Diagnostics": "diagnostics",
        "Evidence": "evidence",
        "Counts": "counts",
        "Recording": "recording",
        "Scheme": "scheme",
        "Occupancy": "histogram",
        "Units": "units",
        # Normal equations
        "NormalEquations": _equations_1,
        "Layout": _layout_1,
        "Slot": "slot",
        "Sums": "sums",
        "Notes": "notes",
    },
}
FORMAT_VERSION = max(MIGRATIONS) + 1


def migrated(content: Any, version: int) -> Any:
    """The `content` of a file of this version, as the present version would hold it."""
    for older in range(version, FORMAT_VERSION):
        content = map_records(content, partial(_apply, MIGRATIONS[older]))
    return content


def _apply(steps: dict[str, Step], record: Tagged) -> Tagged:
    step = steps.get(record.tag, record.tag)
    return Tagged(step, record.fields) if isinstance(step, str) else step(dict(record.fields))
