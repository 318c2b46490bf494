"""``dn.fit``."""

import warnings
from concurrent.futures import Executor
from contextlib import closing
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any, Literal

from . import __version__, methods, models
from .core.arguments import Seed
from .core.protocol import Form, Posterior, Start
from .edges import as_network
from .fitting import advice
from .fitting.arguments import Resources, size_or_auto, whole_seed
from .fitting.choice import Choice
from .fitting.job import Job, Plan
from .methods import MCMC, Method
from .posterior import alignment, sampling
from .posterior.checkpoints import Checkpoint, fingerprint
from .results import Fit
from .workers import WorkerPool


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

    A search on a block model finds the communities and their number. A latent space model is then
    fitted from them, and gives the positions, the predictions and the uncertainty.

    Parameters
    ----------
    data : Network, array, or anything that ``read_edges`` takes
        The network. An array has the shape (T, n, n).
    n_communities : int or "auto"
        The number of communities over all snapshots, up to 1,000.
    dim : int or "auto"
        The dimension of the latent space.
    model : str, Projection or Distance
        ``"projection"``, ``"distance"``, or a model with options.
    method : str, VB or MCMC, optional
        ``"vb"``, ``"mcmc"``, or a method with settings. By default VB for the projection model
        and MCMC for the distance model.
    seed : int or numpy.random.Generator, optional
        One seed gives one result, whatever ``n_jobs`` and ``executor`` are. Without it each
        run draws a new seed, which ``summary()`` shows.
    n_jobs : int, optional
        The number of threads: one by default, ``-1`` for all cores. With an executor, the
        threads of each of its tasks.
    executor : concurrent.futures.Executor or dask.distributed.Client, optional
        Where to run the latent space model and its chains. The search runs in this process.
    progress : bool, optional
        Whether to show a progress bar. By default it shows on long work, in a terminal or a
        notebook.

    Returns
    -------
    Fit
        The frames of memberships, positions, transitions and events, and more.

    Warns
    -----
    ConvergenceWarning
        If the result's ``converged`` is false.
    SelectionWarning
        If a community is empty.

    References
    ----------
    Sewell, D. K. and Chen, Y. (2017). Latent space approaches to community detection in dynamic
    networks. *Bayesian Analysis* 12, 351-377.

    Examples
    --------
    >>> fit = dn.fit(dn.datasets.sampson(), seed=1)
    >>> fit.n_communities
    3
    >>> list(fit.memberships.columns)
    ['actor', 't', 'community', 'probability']
    """
    count, dimension = size_or_auto("n_communities", n_communities), size_or_auto("dim", dim)
    spec = models.resolve(model)
    settings = None if method is None else methods.resolve(method)
    resources, number = Resources.checked(n_jobs, executor, progress), whole_seed(seed)
    job = Job.checked(as_network(data), spec, settings, number)
    job.check_size((count or 1, dimension))
    checkpoint = _checkpoint(job, count, dimension, seeded=seed is not None)

    with closing(resources.progress):
        if checkpoint and (saved := checkpoint.read()):
            run, notes = saved
            job = replace(job, plan=Plan(job.plan.method, notes["seed"]))
            job = job.in_form(Form.from_notes(notes["form"]))
            with job.pool(resources) as pool:
                posterior = _finish(job, pool, run.start, run, checkpoint, notes)
        else:
            choice = Choice.search(job, resources.progress)
            job = choice.job
            job.check((count or choice.communities.count, dimension))
            with job.pool(resources) as pool:
                start = choice.start(pool, count, dimension)
                notes = choice.account(start, count, dimension)
                del choice  # It holds the graph of cells, which is as large as the network.
                posterior = _finish(job, pool, start, None, checkpoint, notes)

    for warning in advice.on_fit(posterior, job.plan.method, job.network._dyads.present):
        warnings.warn(warning, stacklevel=2)
    return Fit(job.network, spec, posterior, notes)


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
