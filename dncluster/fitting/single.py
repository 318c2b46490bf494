"""``dn.fit``."""

import warnings
from concurrent.futures import Executor
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any, Literal

from .. import __version__, methods, models
from ..core.arguments import Seed
from ..core.protocol import Posterior, Start
from ..edges import as_network
from ..methods import MCMC, Method
from ..posterior import alignment, sampling
from ..posterior.checkpoints import Checkpoint, fingerprint
from ..results import Fit
from ..workers import WorkerPool
from . import advice
from .job import Job, Plan, Resources, size_or_auto, whole_seed
from .search import search


def fit(
    data: Any,
    n_communities: int | Literal["auto"] = "auto",
    *,
    dim: int | Literal["auto"] = "auto",
    model: str | models.Spec = "projection",
    method: str | Method | None = None,
    seed: Seed = None,
    n_jobs: int | None = None,
    executor: Executor | None = None,
    progress: bool | None = None,
) -> Fit:
    """Find the communities of a network that changes over time.

    Parameters
    ----------
    data
        A ``Network``, a (T, n, n) array, or anything that ``read_edges`` takes.
    n_communities
        The number of communities, or ``"auto"`` to choose it by the evidence.
    dim
        The dimension of the latent space, or ``"auto"``.
    model
        ``"projection"``, ``"distance"``, or a ``Projection`` or ``Distance`` with options.
    method
        ``"vb"``, ``"mcmc"``, or a ``VB`` or ``MCMC`` with settings. By default VB for the
        projection model and MCMC for the distance model.
    seed
        One seed gives one result, whatever ``n_jobs`` and ``executor`` are. Without it each
        run draws a new seed, which ``summary()`` shows.
    n_jobs
        The number of threads: one by default, ``-1`` for all cores. With an executor, the
        threads of each of its tasks.
    executor
        A ``concurrent.futures.Executor`` or a Dask ``Client``, on which to run the candidates
        and the chains.
    progress
        Whether to show a progress bar. By default it shows on long work, in a terminal or a
        notebook.

    Warns
    -----
    ConvergenceWarning
        If the result's ``converged`` is false.
    SelectionWarning
        If a community is empty, or the search for their number was cut short.
    """
    count, dimension = size_or_auto("n_communities", n_communities), size_or_auto("dim", dim)
    spec = models.resolve(model)
    settings = None if method is None else methods.resolve(method)
    resources, number = Resources.checked(n_jobs, executor, progress), whole_seed(seed)
    job = Job.bind(as_network(data), spec, settings, number)
    job.check((count or 1, dimension))

    checkpoint = _checkpoint(job, count, dimension, seeded=seed is not None)
    saved = checkpoint.read() if checkpoint else None
    with job.pool(resources) as pool:
        if saved:
            run, notes = saved
            job, start = replace(job, plan=Plan(job.plan.method, notes["seed"])), run.start
        else:
            run, (start, notes) = None, _choose(job, pool, count, dimension)
        posterior = _finish(job, pool, start, run, checkpoint, notes)

    found = advice.on_search(notes["choice"], len(start.state["centres"])) if not count else []
    for warning in found + advice.on_fit(posterior, job.plan.method, job.model.dyads.present):
        warnings.warn(warning, stacklevel=2)
    return Fit(job.network, spec, posterior, notes)


def _choose(
    job: Job, pool: WorkerPool, count: int | None, dim: int | None
) -> tuple[Start, dict[str, Any]]:
    """The start to finish, and notes on how it was chosen."""
    notes, chosen = job.plan.notes(), []
    if count:
        pool.progress.stage("Comparing starts")
        (start,) = pool.map(job.plan.explore, [(count, dim)])
    else:
        start, rows = search(job, pool, dim)
        notes["choice"] = rows
        chosen.append(
            f"n_communities = {len(start.state['centres'])} has the best evidence (lowest score) "
            f"of the {len(rows)} tried, from 1 to {rows[-1]['n_communities']}."
        )
    if dim is None:
        chosen.append(f"dim = {start.state['centres'].shape[1]} was chosen automatically.")
    return start, notes | {"chosen": chosen}


def _finish(
    job: Job,
    pool: WorkerPool,
    start: Start,
    run: sampling.Run | None,
    checkpoint: Checkpoint | None,
    notes: dict[str, Any],
) -> Posterior:
    method, seed = job.plan.method, job.plan.seed
    if not isinstance(method, MCMC):
        pool.progress.stage("Fitting", unit="iterations")
        return pool.map(job.plan.finish, [start])[0]
    job.fit_slots(pool, start.state["centres"].shape)
    run = run or sampling.Run.begin(start, method)
    if checkpoint is None:
        posterior = sampling.sample(pool, run, method, seed)
    else:
        save = partial(checkpoint.write, notes)
        save(run)
        posterior = sampling.sample(pool, run, method, seed, save, method.checkpoint_every)
    return alignment.by_size(job.model, posterior)


def _checkpoint(job: Job, count: int | None, dim: int | None, seeded: bool) -> Checkpoint | None:
    method = job.plan.method
    if not isinstance(method, MCMC) or method.checkpoint is None:
        return None
    identity = {
        "dncluster": __version__,
        "model": models.describe(job.spec),
        "data": fingerprint(job.model.dyads),
        "n_communities": count or "auto",
        "dim": dim or "auto",
        **methods.describe(method),
    }
    # A call without a seed takes up whichever one the saved run drew.
    if seeded:
        identity["seed"] = job.plan.seed
    return Checkpoint(Path(method.checkpoint).expanduser().absolute(), identity)
