"""A fit as one page of HTML that needs no other file."""

import base64
import io
import os
import warnings
from collections.abc import Iterator
from html import escape
from typing import Any

import xarray as xr

from xcollective.compare.result import Comparison
from xcollective.draw import distributions, style
from xcollective.draw.terms import plot_terms
from xcollective.files import replacing
from xcollective.messages import CollectiveWarning, installed_version
from xcollective.plot import studies, tracks
from xcollective.report.html import cautions, model_html
from xcollective.results.model import Model
from xcollective.results.storage import model_of
from xcollective.selection.result import Selection

_PAGE = """<!DOCTYPE html>
<html lang="en"><head><meta charset="utf-8">
<meta name="viewport" content="width=device-width, initial-scale=1">
<title>{title}</title><link rel="icon" href="data:,">
<style>
body {{font: 15px/1.5 system-ui, sans-serif; color: #1a1a1a; background: #fff; max-width: 62em;
  margin: 2em auto; padding: 0 1em}}
h1 {{font-size: 1.6em; overflow-wrap: anywhere}} h2 {{font-size: 1.2em; margin-top: 1.8em}}
.dataframe {{border-collapse: collapse; font-size: .9em}} div {{overflow-x: auto}}
.dataframe tr > * {{padding: .2em .5em; text-align: left; border-bottom: 1px solid #ddd}}
figure {{margin: 0; break-inside: avoid}} img {{max-width: 100%; height: auto}}
figcaption, footer {{color: #595959; font-size: .9em}} footer {{margin-top: 2em}}
</style></head><body><h1>{title}</h1>
{body}
<footer>Made by xcollective {version}.</footer></body></html>
"""
_TERMS = (
    "Bands are pointwise 95% intervals. Grey shows where the data lie, and a curve is faded where "
    "there are few. Each panel of the environment averages over everything that it does not "
    "show; a pale arrow cannot be told from zero."
)
_CHECK = (
    "The model was run from observed states, with the random forcing and the tracking noise that "
    "the fit estimated. Where the distributions differ, it misses something about these agents."
)
_CANDIDATES = "Further left is better. Of those that tie, the simplest is selected."
_CONDITIONS = (
    "Top: each condition, with its pointwise 95% band and a thin line for each replicate. Middle: "
    "the difference from the reference, with a band that holds at all points at once. Bottom: the "
    "strength of the term in each replicate, where 1 is the mean."
)
_TRACKS = (
    "The first replicate, less far outliers. Long straight lines are jumps or swaps of identity."
)


def report(
    fitted: xr.Dataset | Selection | Comparison,
    path: str | os.PathLike[str],
    *,
    title: str = "Forces behind collective motion",
    truth: Model | None = None,
) -> None:
    """Write one self-contained page: the summary, the terms, `Model.check` and the tracks.

    Parameters
    ----------
    fitted : xarray.Dataset, Selection or Comparison
        What ``fit()``, ``select()`` or ``compare()`` returned.
    path : path
        A file that is already there is replaced, whole or not at all.
    title : str
    truth : Model, optional
        Drawn over the terms.
    """
    with style.off_screen(), replacing(path) as temporary:
        body = "\n".join(_pieces(fitted, truth))
        page = _PAGE.format(title=escape(title), body=body, version=installed_version())
        temporary.write_text(page, encoding="utf-8", errors="replace")


def _pieces(fitted: xr.Dataset | Selection | Comparison, truth: Model | None) -> Iterator[str]:
    if isinstance(fitted, Comparison):
        yield fitted._repr_html_()
        yield _figure("The conditions", fitted.plot(), _CONDITIONS)
        for label, one in fitted.models.items():
            yield f"<h2>{escape(str(label))}</h2>{model_html(one)}"
        return
    if isinstance(fitted, Selection):
        yield fitted._repr_html_()
        yield _figure("The candidates", studies.selection(fitted).figure, _CANDIDATES)
        if fitted.fitted is None:
            return
        yield "<h2>The chosen model</h2>"
        fitted = fitted.fitted
    if not isinstance(fitted, xr.Dataset):
        raise TypeError(
            f"report takes what fit(), select() or compare() returned, not {type(fitted).__name__}."
        )
    model = model_of(fitted)
    yield model_html(model)
    yield _figure("The forces", plot_terms(model, truth), _TERMS)
    yield _check(model, fitted)
    near = fitted["position"]
    if model.diagnostics and (fences := model.diagnostics.scheme.fences) is not None:
        low, high = (xr.DataArray(ends, dims="dim") for ends in fences)
        near = near.where(((low <= near) & (near <= high)).all("dim"))
    drawn = tracks.trajectories(fitted.assign(position=near), by=model.by)
    yield _figure("The tracks", drawn.figure, _TRACKS)
    yield f"<h2>Methods</h2><p>{escape(model.methods())}</p>"


def _check(model: Model, ds: xr.Dataset) -> str:
    heading = "Does the model move like the data?"
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", CollectiveWarning)
        try:
            result = model.check(ds)
            caption = f"{_CHECK} The gaps are {escape(result.attrs['gaps'])}"
            found = _figure(heading, distributions.check(result), caption)
        except (ValueError, MemoryError) as error:
            found = f"<h2>{heading}</h2>" + cautions([f"It could not be simulated. {error}"])
    texts = [str(one.message) for one in caught if one.category is CollectiveWarning]
    return f'{found}<div class="xcollective">{cautions(texts)}</div>'


def _figure(heading: str, figure: Any, caption: str) -> str:
    image = io.BytesIO()
    figure.savefig(image, format="png", dpi=160)
    source = f"data:image/png;base64,{base64.b64encode(image.getvalue()).decode()}"
    return (
        f'<h2>{heading}</h2><figure><img alt="{heading}" width="{100 * figure.get_figwidth():.0f}" '
        f'src="{source}"><figcaption>{caption}</figcaption></figure>'
    )
