"""A term that differs between kinds of agent."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from typing import Any, NoReturn

from xcollective.model.codec import storable
from xcollective.model.terms import Term
from xcollective.tracks.kinds import Label


@storable
@dataclass(frozen=True, eq=False)
class ByKind(Mapping[Any, Any]):
    """``kernels[on, by]`` is the kernel of kind `by` acting on kind `on`.

    An environment has one index, the kind that it acts on.
    """

    name: str
    kinds: tuple[Label, ...]
    terms: dict[Any, Term]

    def __getitem__(self, key: Any) -> Any:
        if key not in self.terms:
            raise KeyError(f"There is no {self.name} for {key!r}. {self._advice}")
        return self.terms[key]

    def __iter__(self) -> Iterator[Any]:
        return iter(self.terms)

    def __len__(self) -> int:
        return len(self.terms)

    def __call__(self, *args: Any, **kwargs: Any) -> NoReturn:
        """Raise, naming the kinds: one must be chosen first."""
        raise ValueError(f"The {self.name} differs between kinds. {self._advice}")

    band = __call__

    @property
    def _advice(self) -> str:
        index = "[kind]" if self.name == "environment" else "[on, by]"
        return f"Choose with model.{self.name}{index} among the kinds {list(self.kinds)}."
