"""``start``, ``approximate`` and ``sample`` of the general model."""

from collections.abc import Callable
from dataclasses import fields
from functools import partial
from typing import NamedTuple

import numpy as np

from ...core.protocol import Partition, Posterior, Start, State, Tick
from ...terms import activity as activity_term
from ...terms.design import Design
from ..geometry import Geometry
from ..rows import Cells, Rows
from . import activity, labels
from .approximation import Approximation, first_guess
from .bound import THETA
from .labels import LabelChain
from .regression import COEFFICIENTS

_START_TOL = {False: 1e-4, True: 3e-3}
"""For free labels, whose starts are compared by their scores, and for held ones."""
_START_ROWS = 4_000_000
"""The rows that a start may visit."""
_ROWS_AT_TOL, _LOOSEST = 80, 500
"""``tol`` is multiplied by the number of rows over the first of these, up to the second.

What a large network's bound still gains by then is spread over thousands of positions, each moving
by a small part of its standard deviation. The coefficients get a Newton step of their own.
"""
_USUAL_TOL = 1e-6
_RELABELLINGS = 2
_PLAINLY = 5.0
"""Nats."""
_LARGEST_RELABELLED = 5_000_000
"""Dyads times communities, up to which free labels are refined."""
_PARTITION = [field.name for field in fields(Partition) if field.name != "held"]


class _Fitted(NamedTuple):
    partition: Partition
    chain: LabelChain
    q: Approximation
    state: State


class VariationalBayes:
    def __init__(self, geometry: Geometry, design: Design, sparse: bool) -> None:
        self._geometry, self._design, self._sparse = geometry, design, sparse
        self._present = design.dyads.present
        self._kept: tuple[State, Rows] | None = None

    @property
    def axes(self) -> dict[str, tuple[str, ...]]:
        """Of its factors."""
        return labels.FACTOR_AXES | activity.factor_axes(self._activities)

    @property
    def _activities(self) -> dict[str, tuple[str, ...]]:
        return activity_term.axes(self._design.dyads) if self._design.activity else {}

    def _rows(self, partition: Partition, key: np.ndarray) -> Rows:
        cells = Cells.of(self._present, partition.labels, partition.n_communities)
        return Rows.of(self._design, cells, np.random.default_rng(key) if self._sparse else None)

    def start(
        self,
        partition: Partition,
        dim: int | None,
        seed: np.random.SeedSequence,
        tick: Tick,
        previous: State | None,
        settle: Callable[[Callable[[State], Approximation], State], Approximation] | None = None,
    ) -> Start:
        """A rough fit. Unless the labels are held, it takes turns with refining them.

        A geometry that needs more gives ``settle``, which gets a maker of approximations and the
        first values.
        """
        key, present, size = seed.generate_state(4), self._present, partition.n_communities
        held, small = partition.held, self._design.dyads.n_observed * size <= _LARGEST_RELABELLED

        def fit(partition: Partition, climb: bool = True) -> _Fitted:
            rows, chain = (
                self._rows(partition, key),
                LabelChain(partition, present, self._geometry.given),
            )
            values = first_guess(self._geometry, rows, dim, previous)
            make = partial(
                Approximation, self._geometry, rows, constant=chain.log_evidence, tick=tick
            )
            q = settle(make, values) if settle and climb else make(values)
            tol = _START_TOL[held and len(rows) > _ROWS_AT_TOL * 100]
            q.climb(climb * min(_START_ROWS // len(rows), 100), tol, counted=False)
            state = q.marginals(partition.labels).mean | {"labels": partition.labels}
            return _Fitted(partition, chain, q, state)

        free, searched = size > 1 and small and not held, partition
        # A fit would bend to labels that are plainly wrong, so those are mended before it.
        best = fit(self._relabelled(fit(partition, climb=False), _PLAINLY) if free else partition)
        for _ in range(_RELABELLINGS * free):
            partition = self._relabelled(best, 0)
            if (partition.labels == best.partition.labels)[present].all():
                best = best._replace(
                    partition=partition, state=best.state | {"labels": partition.labels}
                )
                break
            if (tried := fit(partition)).q.bound < best.q.bound - _PLAINLY:
                break
            best = tried
        partition, chain, q, state = best
        state |= {"initial": chain.factor.mean[0], "transitions": chain.factor.mean[1:]}
        extras = {f"partition:{name}": getattr(partition, name) for name in _PARTITION}
        extras |= {f"value:{name}": value for name, value in q.values.items()} | {"key": key}
        extras["held"] = np.array(held)
        extras["refined"] = np.array(partition is not searched)
        self._kept = extras, q.rows
        return Start(state, q.positions.priors() | chain.priors, -2 * q.bound, extras)

    def _relabelled(self, fitted: _Fitted, lead: float) -> Partition:
        """The labels that a fit suggests, if they leave no community empty. Its own get a lead."""
        old = fitted.partition
        evidence = self._geometry.evidence(self._design, fitted.state, old.support)
        new = fitted.chain.given(
            evidence + lead * (old.labels[:, :, None] == np.arange(old.n_communities))
        )
        before, after = (len(np.unique(one.labels[self._present])) for one in (old, new))
        unchanged = lead and (new.labels == old.labels)[self._present].all()
        return old if after < before or unchanged else new

    def approximate(self, start: Start, max_iter: int, tol: float, tick: Tick) -> Posterior:
        extras, kept, self._kept = start.extras, self._kept, None
        partition = Partition(
            **{name: extras[f"partition:{name}"] for name in _PARTITION}, held=True
        )
        rows = kept[1] if kept and kept[0] is extras else self._rows(partition, extras["key"])
        values = {name[6:]: value for name, value in extras.items() if name.startswith("value:")}
        chain = LabelChain(partition, self._present, self._geometry.given)
        q = Approximation(self._geometry, rows, values, chain.log_evidence, tick)
        care = 10 if self._design.covariates else 1
        looser = np.clip(len(rows) / _ROWS_AT_TOL, care, _LOOSEST) / care
        trace, converged = q.climb(max_iter, tol * looser)
        finished = q.respond(care * _USUAL_TOL / max(tol, _USUAL_TOL / 100), polish=converged)
        found = q.marginals(partition.labels) | chain.marginals()
        mean = found.mean | {"labels": partition.labels}
        weights = {n: getattr(partition, n) for n in ("log_emissions", "initial", "transitions")}
        notes = {
            "path": "sparse" if self._sparse else "dense",
            "cautions": [_UNFINISHED] * (not finished),
        }
        compact = partition.support.shape[1] < partition.n_communities
        return Posterior(
            "vb",
            mean,
            found.sd,
            found.lower,
            found.upper,
            mean,
            partition.probabilities,
            {"elbo": np.array([trace])},
            converged,
            q.positions.priors() | chain.priors,
            factors=found.factors | weights,
            notes=notes,
            support=partition.support if compact else None,
        )

    def sample(self, posterior: Posterior, rng: np.random.Generator) -> State:
        factors, design = posterior.factors, self._design
        coefficients, theta = (
            table[0] + rng.standard_normal(len(table) - 1) @ table[1:]
            for table in (factors[COEFFICIENTS], factors[THETA])
        )
        chances = posterior.mean["labels"], posterior.membership, posterior.support
        return (
            labels.sample(factors, *chances, rng)
            | self._geometry.sample(factors, rng)
            | activity.sample(factors, self._activities, rng)
            | design.public(coefficients)
            | design.family.public(theta)
        )


_UNFINISHED = (
    "The coefficients' intervals may be too narrow, as their computation was cut short to save "
    "time. For intervals to publish, fit with method=dn.VB(tol=1e-8)."
)
