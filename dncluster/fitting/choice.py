"""Run the search for a job, take the model's start from it, and say what was chosen."""

from dataclasses import dataclass, field
from math import exp, isfinite
from typing import Any

from .. import models
from ..core.protocol import Partition, Start
from ..search import Communities
from ..workers import Progress, WorkerPool
from . import advice
from .job import Job

_DECISIVE = 20.0
"""A lead in the score, which is twice a log Bayes factor, that leaves no doubt."""
_NEIGHBOURS_UP_TO = 300_000
"""Rows. In a larger network, the table of candidates is not worth a split of every community."""


@dataclass
class Choice:
    """The search's communities, and the job in the form that they call for."""

    job: Job
    communities: Communities
    _partitions: dict[int, Partition] = field(default_factory=dict)
    _starts: dict[int, Start] = field(default_factory=dict)

    @classmethod
    def search(cls, job: Job, progress: Progress) -> "Choice":
        dyads, plan = job.network._dyads, job.plan
        weights = models.tie_weights(job.spec, dyads)
        found = Communities(
            dyads, weights, plan.method.starts, plan.seed, progress.stage, progress.tick
        )
        choice = cls(job, found)
        # One form serves every number of communities, so that their fits can be compared.
        progress.stage("Choosing the terms")
        choice.job = job.settled(choice.partition(found.runner_up))
        return choice

    def partition(self, count: int) -> Partition:
        if count not in self._partitions:
            # The paper's own model estimates the labels with everything else.
            free = not self.job.spec.terms
            self._partitions[count] = self.communities.partition(count, free)
        return self._partitions[count]

    def start(self, pool: WorkerPool, count: int | None, dim: int | None) -> Start:
        """The start with ``count`` communities. If that is ``None`` it is the search's number, or
        a smaller one for as long as the search is in doubt and the model's evidence is better."""
        start = self._start(pool, count or self.communities.count, dim)
        size = len(start.state["centres"])
        while not count and self.communities.in_doubt(size):
            fewer = self._start(pool, size - 1, start.state["centres"].shape[1])
            if fewer.score >= start.score:
                break
            size -= 1
            start = fewer if dim else self._start(pool, size, dim)
        self._partitions.clear()
        return start

    def _start(self, pool: WorkerPool, count: int, dim: int | None) -> Start:
        self.job.check((count, dim))
        pool.progress.stage(f"Placing {count} communities in the latent space")
        task = self.partition(count), dim, None
        (self._starts[count],) = pool.map(self.job.plan.start, [task])
        return self._starts[count]

    def notes(self) -> dict[str, Any]:
        """What a fit records of how it was made, as JSON values."""
        found = self.communities
        search = {"dispersion": found.dispersion, "own_rates": found.own_rates}
        return self.job.notes() | {
            "search": search,
            "cautions": advice.on_silence(self.job.network._dyads),
        }

    def account(self, start: Start, count: int | None, dim: int | None) -> dict[str, Any]:
        """The notes, with what the summary says of the sizes that were not given."""
        notes, (size, width) = self.notes() | {"chosen": []}, start.state["centres"].shape
        if not count:
            notes["choice"] = self._candidates(size, width)
            notes["chosen"].append(self._reason(size))
            notes["cautions"] += self._doubts()
        if not dim:
            notes["chosen"].append(f"dim = {width} was chosen automatically.")
        return notes

    def _candidates(self, size: int, width: int) -> list[dict[str, Any]]:
        found = self.communities
        counts = {1, size, found.count, found.runner_up, *self._starts}
        if size > 1 and len(self.job.network._dyads.y) <= _NEIGHBOURS_UP_TO:
            counts |= {size - 1, size + 1} if not found.firm else set()
        return [
            {"n_communities": k, "dim": width if k == size else None, "score": score}
            for k in sorted(counts)
            if isfinite(score := found.score(k))
        ]

    def _reason(self, size: int) -> str:
        found = self.communities
        rates = "a rate for each pair of communities" if found.own_rates else "two rates"
        ties = "independent" if found.independent else f"dispersion {found.dispersion:.1f}"
        reason = f"n_communities = {found.count} has the best score ({rates}; ties {ties})."
        if size != found.count:
            reason += f" {size} was close behind, and has the better evidence in the latent space."
        return reason

    def _doubts(self) -> list[str]:
        found, dyads = self.communities, self.job.network._dyads
        if found.runner_up == 1 or abs(lead := found.score(found.runner_up)) > _DECISIVE:
            return []
        rival = found.runner_up if found.count == 1 else 1
        return [
            f"With {dyads.n_ties:,} ties among {dyads.n_actors:,} actors, the data are too few to "
            f"settle the number of communities. The runner-up is n_communities = {rival}, at odds "
            f"of 1 to {exp(abs(lead) / 2):,.1f}; give that to see it."
        ]
