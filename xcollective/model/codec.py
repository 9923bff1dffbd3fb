"""Objects to JSON text and back, with a version and a checksum. No code is read from the text.

The format is the tags given to `storable` and the stored names of their fields. A tag, or a field
with a default, may be added at any time. Any other change is a step in `migrations`.
"""

import hashlib
import json
from collections.abc import Callable
from dataclasses import fields, is_dataclass
from typing import Any, TypeVar

from xcollective.model.migrations import FORMAT_VERSION, migrated
from xcollective.model.records import RESERVED, Tagged, from_json, map_records, to_json
from xcollective.numerics.occupancy import Occupancy
from xcollective.numerics.splines.splines import SplineSpace
from xcollective.numerics.tracks.kicking import Gliding
from xcollective.numerics.tracks.resting import RestModel
from xcollective.numerics.whitening.process import Process, Volatility, Whitening
from xcollective.tracks.schema import Units

T = TypeVar("T")

_CLASSES: dict[str, Any] = {}
_TAGS: dict[type, str] = {}


class _NewerError(Exception):
    """The text is intact, but holds something that this release does not know."""


def storable(tag: str) -> Callable[[type[T]], type[T]]:
    """Let a class be stored, under a `tag` that never changes.

    A dataclass is stored field by field. ``field(metadata={"stored": "name"})`` keeps the stored
    name of a field that is renamed, and ``{"stored": False}`` leaves one out. A class with another
    stored form returns it from ``to_stored()``, lists in ``also_stored`` the names in it that are
    not fields, and is rebuilt by ``from_stored(**stored)`` or else by its constructor.
    """
    if not isinstance(tag, str):
        raise TypeError('storable takes the tag of the class, as in @storable("kernel_spline").')

    def register(cls: type[T]) -> type[T]:
        holder = _CLASSES.get(tag, cls)  # A notebook may define the same class again.
        if tag in RESERVED or _full_name(holder) != _full_name(cls):
            raise ValueError(f"The tag {tag!r} is taken. Give {cls.__name__} another.")
        _CLASSES[tag], _TAGS[cls] = cls, tag
        return cls

    return register


def dumps(value: object) -> str:
    """The JSON text of a storable object."""
    content = to_json(value, _record_of)
    document = {
        "format_version": FORMAT_VERSION,
        "checksum": _checksum(content),
        "content": content,
    }
    return json.dumps(document, allow_nan=False, separators=(",", ":"))


def loads(text: object, cls: type[T], what: str) -> T:
    """The object of class `cls` in `text`, of any version so far; `what` names it in errors."""
    try:
        document = json.loads(text)  # type: ignore[arg-type]
        version = document["format_version"]
        if version > FORMAT_VERSION:
            raise _NewerError(
                f"has format version {version}, newer than the {FORMAT_VERSION} that this "
                "xcollective reads. Upgrade xcollective."
            )
        if document["checksum"] != _checksum(document["content"]):
            raise ValueError("its checksum does not match")
        value = map_records(migrated(from_json(document["content"]), version), _object_of)
    except _NewerError as error:
        raise ValueError(f"The stored {what} {error}") from None
    except (ValueError, TypeError, KeyError, RecursionError) as error:
        cause = f"it lacks {error}" if isinstance(error, KeyError) else str(error)
        raise ValueError(
            f"The stored {what} is damaged ({cause}). Restore the file from a copy, or fit again."
        ) from error
    if not isinstance(value, cls):
        raise ValueError(f"This is not a stored {what}: it holds a {type(value).__name__}.")
    return value


def can_store(value: object) -> bool:
    """Whether `dumps` takes this value."""
    try:
        dumps(value)
    except TypeError:
        return False
    return True


def stored_fields(value: Any) -> dict[str, Any]:
    """The fields of a dataclass by their stored names, for a ``to_stored`` to start from."""
    return {stored: getattr(value, name) for stored, name in _field_names(type(value)).items()}


def _field_names(cls: Any) -> dict[str, str]:
    """From the stored name of each field to its name in the class."""
    declared = fields(cls) if is_dataclass(cls) else ()
    names = {field.metadata.get("stored", field.name): field.name for field in declared}
    return {stored: name for stored, name in names.items() if stored}


def _record_of(value: Any) -> Tagged | None:
    if tag := _TAGS.get(type(value)):
        to_stored = getattr(type(value), "to_stored", stored_fields)
        return Tagged(tag, to_stored(value))
    if is_dataclass(value):
        raise TypeError(f'{type(value).__name__} cannot be stored. Mark it @storable("a_tag").')
    return None


def _object_of(record: Tagged) -> Any:
    if record.tag not in _CLASSES:
        raise _NewerError(
            f"holds a {record.tag!r}, which is newer than this xcollective. Upgrade xcollective, "
            "or if that is an addition of your own, import its module first."
        )
    cls = _CLASSES[record.tag]
    names = _field_names(cls) | {name: name for name in getattr(cls, "also_stored", ())}
    if unknown := [name for name in record.fields if name not in names]:
        raise _NewerError(
            f"has a {record.tag!r} with {unknown[0]!r}, which is newer than this xcollective. "
            "Upgrade xcollective."
        )
    build = getattr(cls, "from_stored", cls)
    return build(**{names[stored]: value for stored, value in record.fields.items()})


def _full_name(cls: type) -> str:
    return f"{cls.__module__}.{cls.__qualname__}"


def _checksum(content: object) -> str:
    return hashlib.sha256(json.dumps(content, sort_keys=True).encode()).hexdigest()[:16]


# The layers below know nothing of storage.
storable("histogram")(Occupancy)
storable("spline_space")(SplineSpace)
storable("process")(Process)
storable("volatility")(Volatility)
storable("whitening")(Whitening)
storable("units")(Units)
storable("rest_model")(RestModel)
storable("gliding")(Gliding)
