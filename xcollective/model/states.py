"""A sample of the states that agents were in, which curves of the environment average over."""

from dataclasses import dataclass

import numpy as np

from xcollective.model.codec import storable
from xcollective.numerics.arrays import Floats, finite_rows, norm
from xcollective.numerics.tracks.frames import Frames
from xcollective.thresholds import STATES


@storable("states")
@dataclass(frozen=True, eq=False)
class States:
    """Columns (n, d) or (n,), each as single precision times `scale` plus `origin`, to be small."""

    values: dict[str, Floats]
    origin: dict[str, Floats]
    scale: dict[str, float]

    @classmethod
    def of(cls, **columns: np.ndarray) -> "States":
        """The states with these columns."""
        vectors = [name for name, values in columns.items() if values.ndim > 1 and len(values)]
        origin = {name: np.median(columns[name], axis=0) for name in vectors if name == "position"}
        moved = {name: values - origin.get(name, 0) for name, values in columns.items()}
        scale = {name: float(np.abs(moved[name]).max()) or 1.0 for name in vectors}
        values = {name: (moved[name] / scale.get(name, 1)).astype(np.float32) for name in moved}
        return cls(values, origin, scale)

    def columns(self, kind: int | None = None) -> dict[str, np.ndarray]:
        """The `position`, and any `velocity` and `replicate`, of one kind or of all."""
        codes = self.values.get("kind")
        rows = slice(None) if kind is None or codes is None else codes == kind
        return {
            name: values[rows].astype(float) * self.scale[name] + self.origin.get(name, 0)
            if name in self.scale
            else values[rows].astype(int)
            for name, values in self.values.items()
            if name != "kind"
        }


def sampled_states(frames: Frames, order: int, replicates: bool = False) -> States:
    """Evenly spread states of each kind, whatever the order of the agents and axes.

    They keep the index of their replicate if `replicates` is set.
    """
    names = [*("position", "velocity")[:order], "kind", *["replicate"] * replicates]
    columns = {name: getattr(frames, name) for name in names}
    position, kind = columns["position"], columns["kind"]
    key = norm(columns["velocity"] if order == 2 else position - np.median(position, axis=0))
    usable = np.isfinite(key) & finite_rows(position)
    codes, chosen = np.unique(kind), []
    for code in codes:
        rows = np.flatnonzero(usable & (kind == code))
        count = min(len(rows), STATES // len(codes) + 1)
        ranks = ((np.arange(count) + 0.5) * len(rows) / max(count, 1)).astype(int)
        chosen.append(rows[np.argsort(key[rows], kind="stable")[ranks]])
    if len(codes) == 1 and not codes[0]:
        del columns["kind"]
    return States.of(**{name: values[np.concatenate(chosen)] for name, values in columns.items()})
