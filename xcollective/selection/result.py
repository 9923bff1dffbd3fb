"""What a selection found, as a table and in words."""

import html
import textwrap
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd
import xarray as xr

from xcollective.results.model import Model
from xcollective.selection.candidates import Candidate, Outcome

STATUSES = ("selected", "tied", "worse", "rejected")


@dataclass(frozen=True, eq=False, repr=False)
class Selection:
    """The result of ``ds.collective.select()``.

    Attributes
    ----------
    best : str or None
        The candidate selected, such as "S4"; None if all were rejected.
    table : pandas.DataFrame
        One row for each candidate, best first: its order, terms, complexity, figures, rank,
        `status` (selected, tied, worse or rejected) and the `reason` for that.
    models : dict of str to Model
        Every candidate that was fitted, rejected or not.
    fitted : xarray.Dataset or None
        The data with the best model in their attributes, as `fit` returns them.
    criterion : {"trajectory", "score"}
    reasons : tuple of str
        Why that criterion was used, and how the data were split.
    warnings : tuple of str
        Doubts about the choice and about the best model, as they were issued.
    test : float or None
        The best model's mean trajectory error, or its score, on the data kept for testing.
    """

    best: str | None
    table: pd.DataFrame
    models: dict[str, Model]
    fitted: xr.Dataset | None
    criterion: str
    reasons: tuple[str, ...]
    warnings: tuple[str, ...] = ()
    test: float | None = None

    def __repr__(self) -> str:
        shown = self._shown()
        notes = [textwrap.fill(note, 100, subsequent_indent="  ") for note in self._notes()]
        why = [
            textwrap.fill(f"{', '.join(names)}: {reason}", 100, subsequent_indent="  ")
            for reason, names in shown.groupby("reason", sort=False).groups.items()
        ]
        figures = shown.drop(columns="reason").rename_axis(None).to_string()
        return "\n".join([self._headline(), *notes, "", figures, "", *why])

    def _repr_html_(self) -> str:
        notes = "".join(f"<br>{html.escape(note)}" for note in self._notes())
        table = self._shown().rename_axis(None).to_html(escape=True, border=0)
        return f"<div><p><strong>{html.escape(self._headline())}</strong>{notes}</p>{table}</div>"

    def _headline(self) -> str:
        if self.best is None:
            return "No candidate is admissible"
        row = self.table.loc[self.best]
        return f"Selected {self.best}: order {row['order']} with {row['terms']}"

    def _notes(self) -> list[str]:
        name = "score" if self.criterion == "score" else "trajectory error"
        notes = [*self.reasons, *([] if self.test is None else [f"test {name}: {self.test:.3g}"])]
        return [*notes, *(f"warning: {text}" for text in self.warnings)]

    def _shown(self) -> pd.DataFrame:
        shown = self.table.drop(columns=["rank", "complexity"], errors="ignore")
        figures = shown.select_dtypes(float).map(lambda v: "-" if np.isnan(v) else f"{v:.3g}")
        return shown.assign(**figures)


def tabulate(verdicts: dict[Candidate, Outcome], figures: Sequence[str]) -> pd.DataFrame:
    """One row for each candidate, best first; a figure that was not reached is NaN."""

    def standing(candidate: Candidate) -> tuple[float | str, ...]:
        verdict = verdicts[candidate]
        parsimony = candidate.complexity if verdict.status == "tied" else 0
        return STATUSES.index(verdict.status), parsimony, verdict.loss, candidate.name

    rows = [
        {
            "candidate": candidate.name,
            "order": candidate.order,
            "terms": " + ".join(candidate.terms),
            "complexity": candidate.complexity,
            **{name: verdicts[candidate].figures.get(name, np.nan) for name in figures},
            "rank": rank,
            "status": verdicts[candidate].status,
            "reason": verdicts[candidate].reason,
        }
        for rank, candidate in enumerate(sorted(verdicts, key=standing), start=1)
    ]
    return pd.DataFrame(rows).set_index("candidate")
