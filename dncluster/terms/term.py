"""What a term must say about itself, and the list of terms that a model is given."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, field
from typing import Any, ClassVar

import numpy as np

from ..core.covariates import Levels
from ..core.dyads import Dyads
from ..core.errors import InputError
from ..core.protocol import Array
from .history import Pairs

KINDS: dict[str, type["Term"]] = {}
"""Every term, under its class's name in lower case."""


@dataclass(frozen=True)
class Column:
    """One coefficient of a term, and what it multiplies."""

    name: str
    """Its row in ``Fit.parameters``."""
    values: Callable[[Pairs], Array]
    """Its value for each of some dyads."""
    scale: float | None = None
    """The size of a typical difference in the values. By default it is measured."""
    prior_sd: float = 5.0
    """Of the coefficient times the scale. The prior is normal, around 0."""
    binary_only: bool = False


@dataclass(frozen=True, repr=False)
class Term(ABC):
    """A part of the linear predictor: a sum of coefficients times known values."""

    column: str | None = None
    """The attribute that a covariate reads."""
    kind: str = field(init=False)

    is_covariate: ClassVar[bool] = True
    remembers: ClassVar[bool] = False
    """Whether it reads the pair's earlier ties."""

    def __init_subclass__(cls) -> None:
        KINDS[cls.__name__.lower()] = cls

    def __post_init__(self) -> None:
        object.__setattr__(self, "kind", type(self).__name__.lower())
        if self.is_covariate and (not isinstance(self.column, str) or not self.column):
            raise InputError(
                f"The term {self.kind} needs the name of one column, as in "
                f"dn.terms.{self.kind}('age'); got {self.column!r}."
            )

    def __repr__(self) -> str:
        return f"{self.kind}({self.column!r})" if self.is_covariate else repr(self.kind)

    @property
    def name(self) -> str:
        return f"{self.kind}({self.column})" if self.is_covariate else self.kind

    def check(self, dyads: Dyads) -> None:  # noqa: B027
        """Raise ``InputError`` if the term cannot be estimated from this network."""

    @abstractmethod
    def columns(self, dyads: Dyads, unit: float) -> list[Column]:
        """Its columns. ``unit`` is the size of the ties' values, 1 unless they are continuous."""

    @abstractmethod
    def meaning(self, level: str | None, binary: bool) -> str:
        """For the summary: what it is that has the coefficient's effect, as a sentence's subject.

        ``level`` is the column's category, if any, and ``binary`` whether the ties are.
        """

    def times(self, dyads: Dyads) -> Array:
        """The times at which a covariate that changes has values; none if it is fixed."""
        x = dyads.covariates.actor(str(self.column))
        return np.flatnonzero(np.isfinite(x.table).any(axis=1) & x.timed)

    def one_more(self, whose: str, level: str | None) -> str:
        """The ``meaning`` of columns that ``by_level`` made."""
        if level is None:
            return f"one more unit of {whose} {self.column}"
        return f"{level} as {whose} {self.column}, instead of the first category,"

    def by_level(
        self, levels: Levels, seen: Array, values: Callable[[Pairs, Callable], Array]
    ) -> list[Column]:
        """One column for a number, less its mean; for a category, one for each level but the first.

        ``seen`` are the attribute's values in the network. ``values(pairs, code)`` applies
        ``code`` to the attribute.
        """
        if levels is None:
            mean = float(seen.mean())
            return [Column(self.name, lambda pairs: values(pairs, lambda x: x - mean))]

        def indicator(level: int) -> Column:
            name = f"{self.kind}({self.column}={levels[level]})"
            return Column(name, lambda pairs: values(pairs, lambda x: (x == level) + 0 * x), 1.0)

        used = np.unique(seen).astype(int)
        if len(used) > MOST_LEVELS:
            raise InputError(
                f"{self.name} would need a coefficient for each of {len(used):,} categories, and "
                f"the most is {MOST_LEVELS}. Group them, or if {self.column!r} holds numbers, "
                "remove the cells that are text."
            )
        return [indicator(level) for level in used[len(used) > 1 :]]


MOST_LEVELS = 50

Terms = str | tuple[str | Term, ...]
"""``"auto"``, or names and covariates."""


def checked(terms: Any) -> Terms:
    """A model's ``terms`` argument in its one form. A mapping is a term as it was saved."""
    if isinstance(terms, str) and terms == "auto":
        return terms
    listed = [terms] if isinstance(terms, str | Term) else terms
    if not isinstance(listed, Iterable) or isinstance(listed, Mapping):
        raise InputError(
            f'terms must be "auto" or a list such as ["auto", dn.terms.same("office")]; '
            f"got {terms!r}. For none, give terms=[]."
        )
    found = [_one(term) for term in listed]
    found = sorted(found, key=str) if isinstance(listed, set | frozenset) else found
    for k, term in enumerate(found):
        if term in found[:k]:
            raise InputError(f"terms holds {term!r} twice. Give each term once.")
    return tuple(found)


def _one(term: Any) -> str | Term:
    if isinstance(term, Mapping) and term.get("kind") in KINDS:
        term = KINDS[term["kind"]](term.get("column"))
    if isinstance(term, Term):
        return term if term.is_covariate else term.kind
    names = ["auto", *(name for name, kind in KINDS.items() if not kind.is_covariate)]
    if isinstance(term, str) and term in names:
        return term
    raise InputError(
        f"There is no term {term!r}. Choose from {', '.join(map(repr, names))}, or make a "
        "covariate with dn.terms.same, difference, sender, receiver, actor or dyad, as in "
        "dn.terms.same('office')."
    )


def resolved(terms: Terms, automatic: Iterable[str] = ()) -> list[Term]:
    """The terms themselves, with ``automatic`` for what ``"auto"`` stands for."""
    listed = [terms] if isinstance(terms, str) else terms
    named = [name for term in listed for name in (automatic if term == "auto" else [term])]
    return [KINDS[term]() if isinstance(term, str) else term for term in dict.fromkeys(named)]
