"""Fit all the candidates of one model, and find the best of them."""

from collections.abc import Collection, Sequence
from contextlib import closing
from dataclasses import dataclass, field
from math import isfinite, nan
from typing import Any

from ..core.errors import InputError
from ..core.protocol import Model, Start
from ..fitting import advice
from ..fitting.arguments import Resources
from ..fitting.choice import Choice
from ..fitting.job import Job
from ..results import Fit
from ..workers import WorkerPool

CRITERIA = {"evidence": "score", "bic": "bic"}
"""The column behind each criterion."""


def error_text(error: BaseException) -> str:
    return str(error) if isinstance(error, InputError) else f"{type(error).__name__}: {error}"


@dataclass(eq=False)
class Candidate:
    """One row of the table. It ends with a fit or with an error."""

    label: str
    n_communities: int
    dim: int | None
    start: Start | None = None
    fit: Fit | None = None
    error: Exception | None = None
    score: float = nan
    own_score: float = nan
    """The latent space model's, which ``score`` is too unless the search's takes its place."""
    bic: float = nan
    dic: float = nan

    def __str__(self) -> str:
        return f"{self.label}, n_communities={self.n_communities}"

    def row(self, best: bool) -> dict[str, Any]:
        fit = self.fit
        return {
            "model": self.label,
            "n_communities": self.n_communities,
            "dim": self.dim,
            "score": self.score,
            "bic": self.bic,
            "dic": self.dic,
            "converged": bool(fit and fit.converged),
            "n_empty": fit and advice.count_empty(fit._posterior, fit.network._dyads.present),
            "best": best,
            "error": error_text(self.error) if self.error else None,
        }


@dataclass
class Candidates:
    """One model's candidates: every number of communities at every dimension."""

    label: str
    job: Job
    counts: Sequence[int]
    dims: Sequence[int | None]
    criterion: str
    candidates: list[Candidate] = field(default_factory=list)
    tied: Collection[int] = ()
    """The numbers of communities that the search's score cannot tell apart."""

    def run(self, resources: Resources) -> None:
        with closing(resources.progress):
            choice = Choice.search(self.job, resources.progress)
        self.job, found = choice.job, choice.communities
        self.tied = () if found.firm else {found.count, *found.rivals()}
        with self.job.pool(resources) as pool:
            self.candidates = self._start(pool, choice, self.dims)
            started = [one for one in self.candidates if one.start]
            if self.criterion == "bic" and self.dims == [None] and started:
                # BIC cannot compare dimensions, so all candidates take the one of best evidence.
                dim = min(started, key=lambda one: one.score).dim
                self.candidates = self._start(pool, choice, [dim])
            self._finish(pool, choice)

    def winner(self) -> Candidate | None:
        """The best by the criterion, at the dimension of best evidence.

        Where the search cannot tell its best from others, the model decides, as in ``dn.fit``.
        """
        fitted = [one for one in self.candidates if one.fit]
        best = min(fitted, key=lambda one: one.score, default=None)
        if best is None:
            return None
        if self.criterion == "evidence":
            close = [
                one for one in fitted if {best.n_communities, one.n_communities} <= {*self.tied}
            ]
            return min(close, key=lambda one: one.own_score, default=best)
        return min((one for one in fitted if one.dim == best.dim), key=lambda one: one.bic)

    def _start(
        self, pool: WorkerPool, choice: Choice, dims: Sequence[int | None]
    ) -> list[Candidate]:
        job = self.job
        candidates = [Candidate(self.label, count, dim) for count in self.counts for dim in dims]
        for one in candidates:
            try:
                job.check((one.n_communities, one.dim))
            except InputError as error:
                one.error = error
        live = self._line_up(pool, candidates, "Starting")
        tasks = [(choice.partition(one.n_communities), one.dim, None) for one in live]
        outcomes = pool.attempt(job.plan.start, tasks)
        for one, outcome in zip(live, outcomes, strict=True):
            if isinstance(outcome, Exception):
                one.error = outcome
            else:
                one.start = outcome
                one.score = one.own_score = float(outcome.score)
                one.dim = outcome.state["centres"].shape[1]
        if not choice.communities.firm:
            _score_by_search(choice, [one for one in candidates if one.start])
        return candidates

    def _finish(self, pool: WorkerPool, choice: Choice) -> None:
        job, live = self.job, self._line_up(pool, self.candidates, "Fitting")
        outcomes = pool.attempt(job.plan.finish, [one.start for one in live if one.start])
        pool.progress.stage(f"Scoring {self.label} candidates", len(live), "fits")
        # The fits share one bound model, so that its dense arrays exist once.
        model = job.spec._bind(job.model.dyads, job.form)
        for one, outcome in zip(live, outcomes, strict=True):
            assert one.start is not None
            notes, one.start = choice.notes(one.start, one.n_communities), None
            if isinstance(outcome, Exception):
                one.error = outcome
            else:
                _score(one, Fit(job.network, job.spec, outcome, notes), model)
            pool.tick(1)

    def _line_up(
        self, pool: WorkerPool, candidates: list[Candidate], doing: str
    ) -> list[Candidate]:
        """Those that have not failed, largest first so that the slots end together."""
        live = [one for one in reversed(candidates) if not one.error]
        if live:
            self.job.fit_slots(pool, (live[0].n_communities, live[0].dim))
            pool.progress.stage(f"{doing} {len(live)} {self.label} candidates")
        return live


def _score_by_search(choice: Choice, started: list[Candidate]) -> None:
    """Let the search's score compare numbers of communities, and the model's only dimensions."""
    for count in {one.n_communities for one in started}:
        rivals = [one for one in started if one.n_communities == count]
        shift = choice.communities.score(count) - min(one.score for one in rivals)
        for one in rivals:
            one.score += shift


def _score(candidate: Candidate, fit: Fit, model: Model) -> None:
    fit._model = model
    try:
        candidate.bic, candidate.dic = fit.bic, fit.dic
        if not isfinite(candidate.bic + candidate.dic):
            raise FloatingPointError("Its BIC or DIC is not finite.")
    except Exception as error:
        candidate.error = error
    else:
        candidate.fit = fit
