"""The columns of a Dataset that a specification reads."""

import xarray as xr

from xcollective.assemble.specification import Specification
from xcollective.model.predict import check_compatible
from xcollective.tracks.blocks import Source, source_of
from xcollective.tracks.kinds import codes_of
from xcollective.tracks.schema import HEADING, has_heading


def source_like(ds: xr.Dataset, spec: Specification) -> Source:
    """The arrays of `ds` that an existing layout reads."""
    check_compatible(ds, spec.dimension, spec.units)
    if missing := [name for name in spec.scheme.given if name not in ds]:
        raise ValueError(
            f"The first data came with {missing[0]}, and these do not. "
            "Drop it from the first with ds.drop_vars, so that both start from positions."
        )
    codes = codes_of(ds, spec.by, spec.kinds)
    source = source_of(ds, [*spec.scheme.given, *[HEADING] * has_heading(ds)], codes)
    return source.within(spec.cutoff, spec.box)
