"""The model in a Dataset's attributes."""

from collections import OrderedDict
from collections.abc import Callable
from typing import Any

import xarray as xr

from xcollective.model import codec
from xcollective.model.model import Model
from xcollective.model.parts import curves, field, formulas, wall  # noqa: F401  (storable classes)

ATTRIBUTE = "collective_model"

# Users' functions cannot be stored, yet a Dataset fresh from fit() should evaluate them. They
# are kept for the very text object that fit() made; text read from a file is another object.
_FUNCTIONS: OrderedDict[int, tuple[str, dict[str, Callable[..., Any]]]] = OrderedDict()
_REMEMBERED = 256


def with_model(ds: xr.Dataset, model: Model) -> xr.Dataset:
    """A shallow copy of `ds` with `model` in its attributes."""
    text = codec.dumps(model)
    functions = [f for _, term in model.each_term() for part in term.parts for f in part.functions]
    if codes := {function.key: function.code for function in functions if function.code}:
        _FUNCTIONS[id(text)] = (text, codes)
        if len(_FUNCTIONS) > _REMEMBERED:
            _FUNCTIONS.popitem(last=False)
    return ds.assign_attrs({ATTRIBUTE: text})


def model_of(ds: xr.Dataset) -> Model:
    """Rebuild the model that `ds` carries."""
    if ATTRIBUTE not in ds.attrs:
        raise ValueError(
            "This Dataset holds no model. fit() returns a new Dataset and leaves its input "
            "alone: use fitted = ds.collective.fit(), and then fitted.collective.model."
        )
    text = ds.attrs[ATTRIBUTE]
    model = codec.loads(text, Model, "model")
    return model.with_functions(_FUNCTIONS[id(text)][1]) if id(text) in _FUNCTIONS else model
