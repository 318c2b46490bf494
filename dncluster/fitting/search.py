"""Choose the number of communities: climb a ladder of candidates, then refine around the best."""

from dataclasses import dataclass, field
from math import ceil, inf
from typing import Any

from ..core.errors import InputError
from ..core.protocol import Start
from ..workers import WorkerPool
from .job import Job

_EVERY_UP_TO = 10
_GROWTH = 1.2
_PATIENCE = 3
"""The climb ends so many rungs above the best one."""
_FARTHEST_LEAP = 24
_MOST_AT_ONCE = 8


def error_text(error: BaseException) -> str:
    return str(error) if isinstance(error, InputError) else f"{type(error).__name__}: {error}"


@dataclass
class Search:
    """The candidates so far. Only the best one's start is held."""

    rows: dict[int, dict[str, Any]] = field(default_factory=dict)
    best: Start | None = None
    n_communities: int = 0
    first_error: Exception | None = None

    def consider(self, n_communities: int, outcome: Start | Exception) -> None:
        row: dict[str, Any] = {"n_communities": n_communities, "dim": None, "score": None}
        self.rows[n_communities] = row
        if isinstance(outcome, Exception):
            row["error"] = error_text(outcome)
            self.first_error = self.first_error or outcome
            return
        row.update(dim=outcome.state["centres"].shape[1], score=float(outcome.score))
        to_beat = self.best.score if self.best else inf
        if (outcome.score, n_communities) < (to_beat, self.n_communities):
            self.best, self.n_communities = outcome, n_communities

    def rungs_owed(self) -> int:
        return _PATIENCE - sum(tried > self.n_communities for tried in self.rows)

    def score(self, n_communities: int) -> float:
        return inf if (score := self.rows[n_communities]["score"]) is None else score

    def gaps(self) -> list[int]:
        """The middles of the untried stretches on either side of the best."""
        best = self.n_communities
        below = max((tried for tried in self.rows if tried < best), default=best)
        above = min((tried for tried in self.rows if tried > best), default=best)
        middles = {(below + best) // 2, (best + above) // 2}
        return sorted(middle for middle in middles if middle and middle not in self.rows)


def _ladder(job: Job, dim: int | None, after: int, count: int) -> list[int]:
    """The next rungs. The last of all is the most communities that the model can fit."""
    rungs: list[int] = []
    while len(rungs) < count:
        rung = after + 1 if after < _EVERY_UP_TO else round(after * _GROWTH)
        after = next((g for g in range(rung, after, -1) if job.allows((g, dim))), 0)
        if not after:
            break
        rungs.append(after)
    return rungs


def search(job: Job, pool: WorkerPool, dim: int | None) -> tuple[Start, list[dict[str, Any]]]:
    """The start of lowest score, and a row for each candidate.

    Idle slots try rungs ahead of need. Those that a climb one at a time would not have reached
    are thrown away, so the result does not depend on the number of slots.
    """
    found = Search()

    def explore(candidates: list[int]) -> list[tuple[int, Start | Exception]]:
        job.fit_slots(pool, (candidates[-1], dim))
        pool.progress.stage(f"Trying n_communities = {', '.join(map(str, candidates))}")
        outcomes = pool.attempt(job.plan.explore, [(count, dim) for count in candidates])
        return list(zip(candidates, outcomes, strict=True))

    def climb() -> None:
        while (owed := found.rungs_owed()) > 0:
            slots = min(pool.slots, _MOST_AT_ONCE)
            count = 1 if slots == 1 else slots * ceil(owed / slots)
            if not (rungs := _ladder(job, dim, max(found.rows, default=0), count)):
                break
            for rung, outcome in explore(rungs):
                if found.rungs_owed() > 0:
                    found.consider(rung, outcome)

    climb()
    # A few wide communities can stand in for many tight ones. The score is then level, until
    # there are nearly enough.
    while found.best and (leap := 2 * max(found.rows)) <= _FARTHEST_LEAP:
        if not job.allows((leap, dim)):
            break
        found.consider(*explore([leap])[0])
        if found.score(leap) >= found.score(leap // 2):
            break
        climb()
    while gaps := found.gaps():
        for middle, outcome in explore(gaps):
            found.consider(middle, outcome)
    if found.best is None:
        assert found.first_error is not None
        raise found.first_error
    return found.best, [found.rows[tried] for tried in sorted(found.rows)]
