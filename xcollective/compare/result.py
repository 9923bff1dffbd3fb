"""What a comparison of conditions found."""

import textwrap
from dataclasses import dataclass, field
from functools import cached_property
from html import escape
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd
import xarray as xr

from xcollective.compare import words
from xcollective.compare.design import StudyDesign, index_of
from xcollective.compare.effects import Compared, effects, tests_of
from xcollective.curves.aspects import term_of
from xcollective.curves.labelled import Selected, drawn, labelled, select
from xcollective.model.terms import deviations
from xcollective.model.variation import term_label
from xcollective.report.summary import Summary
from xcollective.results.model import Model
from xcollective.thresholds import DIFFERS
from xcollective.tracks.kinds import Label

if TYPE_CHECKING:
    from matplotlib.figure import Figure


@dataclass(frozen=True, eq=False, repr=False)
class Comparison:
    """The forces in each condition, and their differences. Get one from ``ds.collective.compare``.

    Attributes
    ----------
    models : dict
        The Model of each condition, the reference first.
    p : dict of str to float
        For each term, of the hypothesis that it is the same in all conditions. It is adjusted for
        the number of terms, so that all together call a false effect in at most 1 run of 20.
        A wall, a view and a delay that were fitted are tested apart as well.
    table : pandas.DataFrame
        A row for each term and each `condition`, against the reference. `ratio` is its strength
        over the reference's, with a 95% interval from `ratio_low` to `ratio_high`; NaN if the
        reference has none. `difference` is the root mean square of the difference over that of
        the larger term, and so counts changes of shape too. `effect_size` is Hedges' g of the
        replicates' strengths. `p` is adjusted for terms and conditions, and `p_alone` is not.
    least_p : dict
        For each condition, the least `p` that so many replicates can give.
    warnings : tuple of str
    """

    models: dict[Label, Model]
    p: dict[str, float]
    table: pd.DataFrame
    least_p: dict[Label, float]
    warnings: tuple[str, ...]
    design: StudyDesign = field(kw_only=True)
    terms: dict[str, Compared] = field(kw_only=True)

    @classmethod
    def of(
        cls,
        design: StudyDesign,
        models: dict[Label, Model],
        terms: dict[str, Compared],
        seed: int | None,
    ) -> "Comparison":
        """Test these terms."""
        overall = tests_of(design, terms, design.condition >= 0, seed)
        table, least = effects(design, terms, overall, seed)
        said: dict[str, list[str]] = {}
        for label, model in models.items():
            for text in model.diagnostics.warnings if model.diagnostics else ():
                said.setdefault(text, []).append(str(label))
        warnings = [words.too_few(design, k, p) for k, p in enumerate(least, 1) if p > DIFFERS]
        warnings += [
            text if len(labels) == len(models) else f"In {', '.join(labels)}: {text}"
            for text, labels in said.items()
        ]
        p = dict(zip(terms, overall.adjusted.tolist(), strict=True))
        least_p = dict(zip(design.conditions[1:], least, strict=True))
        return cls(models, p, table, least_p, tuple(warnings), design=design, terms=terms)

    @property
    def reference(self) -> Label:
        """The condition that the others are compared with."""
        return self.design.conditions[0]

    @cached_property
    def strengths(self) -> pd.DataFrame:
        """Each replicate's `condition`, any `pair`, and the strength of each term in it.

        A strength of 1 is that of the mean replicate. Use it for a model of your own, such as a
        regression on a dose.
        """
        design = self.design
        columns: dict[str, Any] = {"condition": [design.conditions[k] for k in design.condition]}
        columns |= {"pair": design.block} if design.paired else {}
        columns |= {label: term.strengths for label, term in self.terms.items()}
        labels = [design.unit_label(unit) for unit in range(len(design.units))]
        return pd.DataFrame(columns, pd.Index(labels, name="replicate"))

    def drawn(self) -> list[tuple[str, tuple[Label, ...]]]:
        """The name and kinds of each curve that `plot` shows."""
        model, shown = self.models[self.reference], []
        for name, kinds in drawn(model):
            plain = name not in ("position", "velocity", "heading") or model.dimension == 1
            term = {"force": "energy"}.get(name, name if name in model.terms else "environment")
            shown += [(name, kinds)] if plain and self._compared(term, kinds) else []
        return shown

    def _compared(self, name: str, kinds: tuple[Label, ...]) -> Compared | None:
        each = [term for term in self.terms.values() if term.name == name]
        only = each[0] if len(each) == 1 and not (kinds and each[0].kinds) else None
        return self.terms.get(term_label(name, kinds), only)

    def difference(
        self,
        name: str,
        at: Any = None,
        *,
        condition: Label | None = None,
        reference: Label | None = None,
        level: float = 0.95,
        **which: Any,
    ) -> xr.Dataset:
        """A condition's curve less the reference's, with a simultaneous band.

        The band holds the whole true difference, over the range that the data of both support, in
        `level` of all experiments. So wherever it excludes zero, the conditions differ there.

        Parameters
        ----------
        name : str
            A curve, as for `Model.curve`: "alignment", "energy", "force", "speed", "wall", ...
        at : array_like, optional
            The distances or other points; by default those of the plot.
        condition, reference : optional
            Any two conditions. By default, all the others against the reference.
        level : float
        **which
            `on`, `by` and the other arguments of `Model.curve`.

        Returns
        -------
        xarray.Dataset
            `estimate`, `lower`, `upper` and `supported`, with a dimension `condition` if there
            are several. The band is NaN if a condition has only one replicate.
        """
        deviations(level)
        conditions = self.design.conditions
        base = 0 if reference is None else index_of(conditions, reference, "reference")
        codes = [code for code in range(len(conditions)) if code != base]
        codes = codes if condition is None else [index_of(conditions, condition, "condition")]
        shared = 1 - (1 - level) / len(codes)
        bands = [self._band(name, at, code, base, shared, which) for code in codes]
        labels = pd.Index([conditions[code] for code in codes], name="condition")
        band = xr.concat(bands, labels) if bands[1:] else bands[0]
        return band.assign_attrs(level=level, reference=str(conditions[base]))

    def _band(
        self, name: str, at: Any, code: int, base: int, level: float, which: dict[str, Any]
    ) -> xr.Dataset:
        first, second = (self.models[self.design.conditions[k]] for k in (base, code))

        def seen(points: Any) -> tuple[Selected, Any, Any]:
            selected = select(first, name, points, **which)
            x = selected.aspect.x
            theirs = select(second, name, x if x.ndim == 1 else None, **which).aspect
            reading = selected.aspect.read(selected.term)
            return selected, reading, selected.aspect.supported & theirs.supported

        _, whole, shared = grid = seen(None)
        selected, reading, supported = grid if at is None else seen(at)
        if (compared := self._compared(selected.term.name, selected.kinds)) is None:
            raise ValueError(f"The {name} was not fitted in every condition, so none is compared.")
        size, aspect = reading.design.shape[-1], selected.aspect
        over = whole.design[shared if shared.any() else slice(None)].reshape(-1, size)
        contrast = compared.contrast(self.design, code, base)
        half = contrast.half_width(reading.design.reshape(-1, size), over, level)
        other = aspect.read(term_of(second, selected.term.name, selected.kinds))
        half = np.hypot(half.reshape(other.values.shape), np.hypot(reading.beyond, other.beyond))
        estimate = other.values - reading.values
        band = labelled(aspect, estimate=estimate, lower=estimate - half, upper=estimate + half)
        band["supported"] = band["supported"].copy(data=supported.reshape(band["supported"].shape))
        return band.drop_vars("density")

    @cached_property
    def paragraph(self) -> str:
        """The method and the findings in plain words, as a paper would give them."""
        return words.paragraph(self)

    def summary(self) -> str:
        """The paragraph, the table and any warnings.

        Returns
        -------
        str
        """
        table = self.table.to_string(float_format="{:.3g}".format, index_names=False)
        doubts = [f"! {text}" for text in self._doubts()]
        texts = [textwrap.fill(text, 96) for text in (self.paragraph, *doubts)]
        return Summary("\n\n".join([texts[0], table, *texts[1:]]))

    def plot(self, *, level: float = 0.95, figure: "Figure | None" = None) -> "Figure":
        """Each term in every condition, its difference, and the strength in each replicate.

        Parameters
        ----------
        level : float
            Of the bands: pointwise for the terms, and simultaneous for the differences.
        figure : matplotlib.figure.Figure, optional
            An empty figure to draw in.

        Returns
        -------
        matplotlib.figure.Figure
        """
        from xcollective.draw.comparison import plot_comparison  # Matplotlib is slow to load.

        return plot_comparison(self, level, figure)

    def _doubts(self) -> list[str]:
        return [text for text in self.warnings if text not in self.paragraph]

    def __repr__(self) -> str:
        return self.summary()

    def _repr_html_(self) -> str:
        table = self.table.to_html(float_format="{:.3g}".format, border=0, index_names=False)
        notes = "".join(f"<p><b>Warning.</b> {escape(text)}</p>" for text in self._doubts())
        return f"<div><p>{escape(self.paragraph)}</p>{table}{notes}</div>"
