"""Normal equations that add, so that new recordings update a fit without the old data."""

import os
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from itertools import zip_longest
from pathlib import Path
from typing import Any

import numpy as np

from xcollective.assemble.blocks import too_few_frames
from xcollective.assemble.specification import SETTING, Specification
from xcollective.assemble.sums import Sums
from xcollective.files import replacing
from xcollective.learn.finish.build import Notes, build
from xcollective.learn.solve.inference import Inference
from xcollective.messages import warn
from xcollective.model import codec
from xcollective.model.torque import Torque
from xcollective.results.model import Model
from xcollective.tracks.scheduling import one_blas_thread


@codec.storable("normal_equations")
@dataclass(frozen=True, eq=False, repr=False)
class NormalEquations:
    """All that a fit needs from some recordings, in a size that does not grow with them.

    Get them from ``ds.collective.normal_equations()``. Those made with ``like=`` can be added
    with ``+``. `solve` gives the model.
    """

    spec: Specification = field(metadata={"stored": "layout"})
    folds: tuple[Sums, ...]
    notes: Notes
    #: Those of a measured heading.
    torque: "NormalEquations | None" = None

    @property
    def layout(self) -> Specification:
        """The name under which `spec` was released."""
        return self.spec

    def __repr__(self) -> str:
        count, scheme = sum(fold.counts.equations for fold in self.folds), self.spec.scheme
        return (
            f"<NormalEquations: {count:,} equations of order {scheme.order}, "
            f"{scheme.method} method, {self.spec.width} coefficients>"
        )

    def __add__(self, other: "NormalEquations") -> "NormalEquations":
        if not isinstance(other, NormalEquations):
            return NotImplemented
        words = {"scheme": "method, lags or thresholds", "slots": "bases or knots"}
        for name in ("scheme", "slots", *SETTING, "histograms"):
            if len({codec.dumps(getattr(one.spec, name)) for one in (self, other)}) > 1:
                raise ValueError(
                    f"These normal equations differ in their {words.get(name, name)}, so they "
                    "cannot be added. Make the second with normal_equations(like=first)."
                )
        pairs = zip_longest(self.folds, other.folds)
        ours, theirs = self.notes.recording, other.notes.recording
        recording = replace(
            ours,
            replicates=ours.replicates + theirs.replicates,
            frames=max(ours.frames, theirs.frames),
            agents=max(ours.agents, theirs.agents),
        )
        folds = tuple(a + b if a and b else a or b for a, b in pairs)
        warnings = tuple(dict.fromkeys(self.notes.warnings + other.notes.warnings))
        more = [one for one in other.notes.decisions if one.outcome == "warned"]
        decisions = (
            *self.notes.decisions,
            *(one for one in more if one not in self.notes.decisions),
        )
        notes = replace(
            self.notes, recording=recording, decisions=decisions, warnings=warnings, grouping=None
        )
        if (self.torque is None) != (other.torque is None):
            raise ValueError(
                "Only one of these normal equations has a torque, so they cannot be added. Make "
                "the second with normal_equations(like=first)."
            )
        torque = self.torque + other.torque if self.torque and other.torque else None
        return NormalEquations(self.spec, folds, notes, torque)

    def __radd__(self, other: int) -> "NormalEquations":
        return self if other == 0 else NotImplemented  # For the built-in sum.

    def solve(self) -> Model:
        """The model, with its bands and diagnostics.

        Returns
        -------
        Model
        """
        return solve_model(self)

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write them to a JSON file, which is either whole or not there.

        Parameters
        ----------
        path : path
            A file that is already there is replaced.
        """
        with replacing(path) as temporary:
            temporary.write_text(codec.dumps(self), encoding="ascii")

    @classmethod
    def load(cls, path: str | os.PathLike[str]) -> "NormalEquations":
        """Read a file that `save` wrote.

        Parameters
        ----------
        path : path

        Returns
        -------
        NormalEquations
        """
        return codec.loads(Path(path).expanduser().read_bytes(), cls, "file of normal equations")

    def with_functions(
        self, functions: Mapping[str, Callable[..., Any]] | None = None, /, **more: Any
    ) -> "NormalEquations":
        """Reopened equations with your own functions supplied again, as ``like=`` needs.

        Parameters
        ----------
        functions : mapping of name to function, optional
        **more
            The same, as keywords.

        Returns
        -------
        NormalEquations
        """
        codes = {**(functions or {}), **more}
        parts = {slot.part: slot.part.with_functions(codes) for slot in self.spec.slots}
        return replace(self, spec=self.spec.with_parts(parts))

    def checked(self) -> "NormalEquations":
        """These equations, unless there are none or they are not finite."""
        scheme = self.spec.scheme
        if not any(fold.counts.equations for fold in self.folds):
            raise too_few_frames(scheme)
        if not all(np.isfinite(fold.cross).all() for fold in self.folds):
            raise ValueError(
                "The equations are not finite. Check that every function you gave is finite on "
                "the data, and that the data hold no enormous values."
            )
        return self


def torque_model(equations: NormalEquations) -> Torque | None:
    """The solution of their torque, if they have one."""
    own = equations.torque
    return None if own is None else Torque(build(own.spec, own.folds, own.notes)[0])


def solve_model(equations: NormalEquations, inferences: Sequence[Inference] = ()) -> Model:
    """Their model, whose warnings are raised. `inferences` saves solving them again."""
    given = equations.spec, equations.folds, equations.notes
    with one_blas_thread():
        model = build(*given, tested=True, inferences=inferences, torque=torque_model(equations))[0]
    for message in model.diagnostics.warnings if model.diagnostics else ():
        warn(message)
    return model
