"""``ds.collective``: the door to everything that takes a Dataset of trajectories."""

import xarray as xr


@xr.register_dataset_accessor("collective")
class CollectiveAccessor:
    """Methods on a Dataset of trajectories, reached as ``ds.collective``."""

    def __init__(self, ds: xr.Dataset) -> None:
        self._ds = ds
