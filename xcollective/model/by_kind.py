"""A term that differs between kinds of agent."""

from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, replace
from typing import Any

from xcollective.model.codec import storable
from xcollective.model.laws import LAWS
from xcollective.model.terms import Term
from xcollective.tracks.kinds import Label


@storable("by_kind")
@dataclass(frozen=True, eq=False)
class ByKind(Mapping[Any, Any]):
    """``kernels[on, by]`` is the kernel of kind `by` acting on kind `on`.

    An environment has one index, the kind that it acts on. A `shared` term is the same under
    every index, and can be called without one.
    """

    name: str
    kinds: tuple[Label, ...]
    terms: dict[Any, Term]
    shared: bool = False

    def __getitem__(self, key: Any) -> Any:
        if key not in self.terms:
            raise KeyError(f"There is no {self.name} for {key!r}. {self._advice}")
        return self.terms[key]

    def __iter__(self) -> Iterator[Any]:
        return iter(self.terms)

    def __len__(self) -> int:
        return len(self.terms)

    def __call__(self, *args: Any, **kwargs: Any) -> Any:
        """Evaluate a shared term."""
        return self._only()(*args, **kwargs)

    def band(self, *args: Any, **kwargs: Any) -> Any:
        """The band of a shared term."""
        return self._only().band(*args, **kwargs)

    def _only(self) -> Any:
        if not self.shared:
            raise ValueError(f"The {self.name} differs between kinds. {self._advice}")
        return next(iter(self.terms.values()))

    @property
    def _advice(self) -> str:
        index = "[on, by]" if LAWS[self.name].pair else "[kind]"
        return f"Choose with model.{self.name}{index} among the kinds {list(self.kinds)}."


def for_kinds(term: Any, kinds: tuple[Label, ...]) -> Any:
    """The term of these kinds, which may be left out where that leaves no doubt."""
    if not isinstance(term, ByKind):
        return term
    if kinds:
        return term[kinds if len(kinds) > 1 else kinds[0]]
    if term.shared or len(term) == 1:
        return next(iter(term.values()))
    choose = "on= and by=" if LAWS[term.name].pair else "on="
    raise ValueError(
        f"The {term.name} differs between kinds. Give {choose} from {list(term.kinds)}."
    )


def changed(term: Any, change: Callable[[Term], Term]) -> Any:
    """``change(term)``, or that for each kind."""
    if isinstance(term, ByKind):
        return replace(term, terms={key: change(one) for key, one in term.items()})
    return change(term)
