"""Run the search for a job, take the model's start from it, and say what was chosen."""

from dataclasses import dataclass, field
from math import exp, log
from typing import Any

from .. import models
from ..core.protocol import Partition, Start
from ..search import Communities
from ..workers import Progress, WorkerPool
from . import advice
from .job import Job

_DECISIVE = 2 * log(1000)
"""A lead in the score that leaves no doubt."""


@dataclass
class Choice:
    """The search's communities, and the job in the form that they call for."""

    job: Job
    communities: Communities
    _partitions: dict[int, Partition] = field(default_factory=dict)

    @classmethod
    def search(cls, job: Job, progress: Progress) -> "Choice":
        dyads, plan = job.network._dyads, job.plan
        weights = models.tie_weights(job.spec, dyads)
        # Beside a model that is fitted by chains, a few more starts cost nothing.
        effort = plan.method.starts, job.model.methods[0] == "mcmc"
        found = Communities(dyads, weights, *effort, plan.seed, progress.stage, progress.tick)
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
        """The start with ``count`` communities. If that is ``None``, with the search's number, or
        with one that the search cannot tell from it and that has the better evidence here."""
        found = self.communities
        start = first = self._start(pool, count or found.count, dim)
        for rival in () if count else found.rivals():
            # On the way down from firm communities, the dimension is chosen again only at the end.
            width = first.state["centres"].shape[1] if found.firm and found.count > 1 else dim
            other = self._start(pool, rival, width)
            if other.score < start.score:
                start = other
            elif found.firm:
                break
        if start is not first and found.firm and not dim:
            start = self._start(pool, len(start.state["centres"]), dim)
        self._partitions.clear()
        return start

    def _start(self, pool: WorkerPool, count: int, dim: int | None) -> Start:
        self.job.check((count, dim))
        pool.progress.stage(f"Placing {count} communities in the latent space")
        task = self.partition(count), dim, None
        return pool.map(self.job.plan.start, [task])[0]

    @property
    def settings(self) -> dict[str, Any]:
        """What the search measured, and an update carries on with."""
        return {"dispersion": self.communities.dispersion, "own_rates": self.communities.own_rates}

    def notes(self, start: Start, count: int | None) -> dict[str, Any]:
        """What a fit records of how it was made, as JSON values. ``count`` is the one given."""
        found = self.communities
        return self.job.notes() | {
            "search": self.settings,
            "held": self.job.plan.holds(start),
            # A few later snapshots could not renumber communities that are this faint.
            "imposed": count not in (None, found.count) or bool(found.faint),
            "cautions": advice.on_silence(self.job.network._dyads),
        }

    def account(self, start: Start, count: int | None, dim: int | None) -> dict[str, Any]:
        """The notes, with what the summary says of the sizes that were not given."""
        notes, (size, width) = self.notes(start, count), start.state["centres"].shape
        notes["chosen"] = []
        if not count:
            found = self.communities
            scores = {k: found.score(k) for k in sorted({size, found.count, *found.neighbours()})}
            notes["choice"] = [
                {"n_communities": k, "dim": width if k == size else None, "score": score}
                for k, score in scores.items()
            ]
            notes["chosen"] += self._reasons(size)
            notes["cautions"] += self._doubts(size, scores)
        if not dim:
            notes["chosen"].append(f"dim = {width} was chosen automatically.")
        return notes

    def _reasons(self, size: int) -> list[str]:
        found = self.communities
        reason = f"n_communities = {found.count} has the best score in the search."
        if size != found.count:
            reason += f" {size} came close, and fits better in the latent space."
        if found.faint:
            reason += " The communities are faint, so many labels are in doubt and no move is seen."
        if found.dispersion >= 1.05:
            reason += f" Pairs repeat their ties, so {found.dispersion:.1f} ties counted as one."
        return [reason]

    def _doubts(self, size: int, scores: dict[int, float]) -> list[str]:
        """A caution if there may as well be no communities, or some where none were found."""
        divided = min((k for k in scores if k > 1), key=scores.__getitem__, default=1)
        if divided == 1 or abs(scores[divided]) > _DECISIVE:
            return []
        rival = divided if size == 1 else 1
        odds, dyads = exp((scores[rival] - scores[size]) / 2), self.job.network._dyads
        behind = f"{odds:,.0f} times less probable" if odds >= 2 else "about as probable"
        other = f"The runner-up is n_communities = {rival}, whose best labels are"
        return [
            f"With {dyads.n_ties:,} ties among {dyads.n_actors:,} actors, the data are too few to "
            "be sure whether there are communities. "
            f"{other if size == 1 else 'A single community is'} {behind}."
        ]
