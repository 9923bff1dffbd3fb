"""The reference lists every public name, and each has a whole docstring."""

import inspect
import pkgutil
import re
from pathlib import Path

import pytest

import xcollective as xc
from xcollective.learn.settings import Settings

REFERENCE = (Path(__file__).parents[2] / "docs" / "reference.md").read_text(encoding="utf-8")
DIRECTIVE = re.compile(r"^\.\. auto(\w+):: ([\w.]+)(\(\))?\n(?: +:members:(.*))?", re.M)


def exported(module, prefix="xc"):
    for name in module.__all__:
        if inspect.ismodule(value := getattr(module, name)):
            yield from exported(value, f"{prefix}.{name}")
        else:
            yield f"{prefix}.{name}", value


def listed():
    """What the reference shows, but for the classes that users are given and never call."""
    for kind, path, given, members in DIRECTIVE.findall(REFERENCE):
        owner = pkgutil.resolve_name(path)
        if kind == "module":
            yield from exported(owner, path)
            continue
        if not given:
            yield path, owner
        for name in re.findall(r"\w+", members):
            yield f"{path}.{name}", getattr(owner, name)


LISTED = dict(listed())
SHOWN = [*LISTED.values(), *(pkgutil.resolve_name(d[1]) for d in DIRECTIVE.findall(REFERENCE))]
#: A System takes all the fields of a Model, but is made by from_functions.
CALLED = {
    name: value
    for name, value in LISTED.items()
    if callable(value)
    and value is not xc.systems.System
    and not (inspect.isclass(value) and issubclass(value, Exception))
}


def section(docstring, *titles):
    """The entries of the numpydoc sections with these titles, without their descriptions."""
    parts = re.split(r"^(\w[\w ]*)\n-{3,}\n", docstring, flags=re.M)
    text = "".join(
        body for title, body in zip(parts[1::2], parts[2::2], strict=True) if title in titles
    )
    return re.findall(r"^\S.*", text, re.M)


def test_the_reference_shows_all_that_is_exported():
    assert [name for name, value in exported(xc) if not any(value is v for v in SHOWN)] == []
    assert [name for name in xc.__all__ if f"`xc.{name}`" not in REFERENCE] == []


@pytest.mark.parametrize(
    ("path", "internal"),
    [
        ("xcollective.accessor.CollectiveAccessor", set()),
        ("xcollective.Model", {"to_stored", "from_stored", "each_term", "each_rate", "carried"}),
        ("xcollective.Comparison", {"of", "drawn"}),
        ("xcollective.NormalEquations", {"checked"}),
    ],
)
def test_a_new_method_is_listed_or_called_internal(path, internal):
    names = inspect.getmembers(pkgutil.resolve_name(path), inspect.isroutine)
    missing = {name for name, _ in names if name[0] != "_" and f"{path}.{name}" not in LISTED}
    assert missing <= internal


@pytest.mark.parametrize("name", CALLED)
def test_the_docstring_gives_each_parameter_and_the_result(name):
    value, docstring = CALLED[name], inspect.getdoc(CALLED[name])
    signature = inspect.signature(value)
    entries = section(docstring, "Parameters", *["Attributes"] * inspect.isclass(value))
    described = {word.strip(" *") for line in entries for word in line.split(" :")[0].split(",")}
    wanted = set(signature.parameters) - {"self"}
    if "options" in described and "options" not in wanted:  # The signature shows those of fit.
        assert wanted - described <= set(vars(Settings()))
        assert described - {"options"} <= wanted
    else:
        assert described == wanted
    if not inspect.isclass(value) and signature.return_annotation is not None:
        assert section(docstring, "Returns")
