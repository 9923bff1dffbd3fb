"""The columns of a Dataset that a specification reads."""

from collections.abc import Iterable

import xarray as xr

from xcollective.assemble.specification import Specification
from xcollective.model.predict import check_compatible
from xcollective.numerics.tracks.kicking import KICK
from xcollective.numerics.tracks.resting import MOVING
from xcollective.tracks.blocks import Source, source_of
from xcollective.tracks.kinds import codes_of
from xcollective.tracks.schema import HEADING


def source_like(ds: xr.Dataset, spec: Specification, read: Iterable[str] = ()) -> Source:
    """The arrays of `ds` that a specification reads, and any further columns to `read`."""
    check_compatible(ds, spec.dimension, spec.units)
    given = (HEADING,) if spec.scheme.turns else spec.scheme.given
    if missing := [name for name in given if name not in ds]:
        raise ValueError(
            f"The first data came with {missing[0]}, and these do not. "
            "Drop it from the first with ds.drop_vars, so that both start from positions."
        )
    codes = codes_of(ds, spec.by, spec.kinds)
    scheme, marks = spec.scheme, []
    if scheme.gliding or (scheme.rests and (MOVING in ds.variables or not scheme.rest_model)):
        if (name := KICK if scheme.gliding else MOVING) not in ds.variables:
            raise ValueError(
                f"The first data came with the marks {name!r}, and these do not. Add them with "
                "ds.collective.bouts()."
            )
        marks.append(name)
    source = source_of(ds, [*given, HEADING, *marks, *spec.reads, *read], codes)
    return source.within(spec.cutoff, spec.box)
