"""The model in a Dataset's attributes."""

from collections.abc import Callable
from typing import Any, Self

import xarray as xr

from xcollective.model import codec
from xcollective.model.parts import curves, field, formulas, propulsion, spin, varied, view, wall  # noqa: F401
from xcollective.results.model import Model

ATTRIBUTE = "collective_model"


class _NameWithFunctions(str):
    """The attribute's name, carrying the user's functions that its text cannot hold.

    They go wherever xarray copies the attributes, and are freed with the last copy. A file or a
    pickle gets the plain name. The value cannot carry them: h5py takes only a plain str there.
    """

    text: str
    codes: dict[str, Callable[..., Any]]

    def __reduce__(self) -> tuple[Any, ...]:
        return str, (ATTRIBUTE,)

    def __deepcopy__(self, memo: object) -> Self:
        return self


def with_model(ds: xr.Dataset, model: Model) -> xr.Dataset:
    """A shallow copy of `ds` with `model` in its attributes."""
    name, text = ATTRIBUTE, codec.dumps(model)
    functions = [f for _, term in model.each_term() for part in term.parts for f in part.functions]
    if codes := {function.key: function.code for function in functions if function.code}:
        name = _NameWithFunctions(ATTRIBUTE)
        name.text, name.codes = text, codes
    fitted = ds.copy(deep=False)
    fitted.attrs = {k: v for k, v in ds.attrs.items() if k != ATTRIBUTE} | {name: text}
    return fitted


def model_of(ds: xr.Dataset) -> Model:
    """Rebuild the model that `ds` carries."""
    if ATTRIBUTE not in ds.attrs:
        raise ValueError(
            "This Dataset holds no model. fit() returns a new Dataset and leaves its input "
            "alone: use fitted = ds.collective.fit(), and then fitted.collective.model."
        )
    name = next(name for name in ds.attrs if name == ATTRIBUTE)
    model = codec.loads(ds.attrs[name], Model, "model")
    if isinstance(name, _NameWithFunctions) and name.text == ds.attrs[name]:
        return model.with_functions(name.codes)
    return model
