"""The two ways to fit a model, and their settings."""

import os
from collections.abc import Mapping
from dataclasses import KW_ONLY, asdict, dataclass
from math import inf
from numbers import Real
from typing import Any, ClassVar

import numpy as np

from .core.arguments import whole
from .core.errors import InputError


@dataclass(frozen=True)
class VB:
    """Variational Bayes: a fast approximation to the posterior.

    Parameters
    ----------
    max_iter : int
        The most iterations, after the best start is chosen.
    tol : float
        Stop once an iteration raises the bound by less than this share of its size.
        ``0`` runs all ``max_iter`` iterations.
    starts : int, optional
        How many starting points the search compares. By default, more on a smaller network.
    sparse : bool, optional
        ``True`` visits the ties and a sample of the other pairs, so that the cost grows with the
        ties. ``False`` visits every pair. By default, large or sparse networks take the first.

    Examples
    --------
    >>> dn.fit(dn.datasets.sampson(), method=dn.VB(max_iter=1000, sparse=False), seed=1).method
    'vb'
    """

    max_iter: int = 500
    tol: float = 1e-6
    starts: int | None = None
    sparse: bool | None = None

    name: ClassVar[str] = "vb"

    def __post_init__(self) -> None:
        _keep_whole(self, max_iter=1)
        _keep_whole(self, optional=True, starts=1)
        _keep_number(self, "tol")
        if self.sparse is not None:
            if not isinstance(self.sparse, bool | np.bool_):
                raise InputError(f"sparse must be True, False or None; got {self.sparse!r}.")
            object.__setattr__(self, "sparse", bool(self.sparse))


@dataclass(frozen=True)
class MCMC:
    """Markov chain Monte Carlo: the full posterior, with diagnostics.

    Parameters
    ----------
    draws : int, optional
        Draws from each chain, after warm-up and thinning. By default 500, doubled a few times
        if the chains have not converged by then. A number given here is never exceeded.
    warmup : int
        Sweeps that each chain discards first, while it tunes its steps.
    chains : int
        Independent chains, from dispersed points.
    thin : int
        Sweeps for each draw.
    starts : int, optional
        How many starting points the search compares, before the chains set out from the best.
        By default, more on a smaller network.
    keep : int, optional
        The most whole draws to store, over all chains. By default 1,000, or as many as fit in
        128 MB. Means, standard deviations and diagnostics use every draw regardless.
    checkpoint : str or path, optional
        A file in which to save the run as it goes. If it exists, the run resumes from it.
    checkpoint_every : float
        Seconds between checkpoints.

    Examples
    --------
    >>> method = dn.MCMC(draws=2000, warmup=500, checkpoint="run.npz")
    >>> method.chains
    4
    """

    draws: int | None = None
    warmup: int = 250
    chains: int = 4
    thin: int = 1
    _: KW_ONLY
    starts: int | None = None
    keep: int | None = None
    checkpoint: str | os.PathLike[str] | None = None
    checkpoint_every: float = 60.0

    name: ClassVar[str] = "mcmc"
    sparse: ClassVar[None] = None

    def __post_init__(self) -> None:
        _keep_whole(self, warmup=0, chains=1, thin=1)
        _keep_whole(self, optional=True, draws=1, starts=1, keep=self.chains)
        _keep_number(self, "checkpoint_every")
        if self.checkpoint is not None:
            if not isinstance(self.checkpoint, str | os.PathLike) or self.checkpoint == "":
                raise InputError(f"checkpoint must be the path of a file; got {self.checkpoint!r}.")
            object.__setattr__(self, "checkpoint", os.fspath(self.checkpoint))


Method = VB | MCMC


def resolve(method: object) -> Method:
    """The settings that a ``method`` argument stands for."""
    if isinstance(method, VB | MCMC):
        return method
    for kind in (VB, MCMC):
        if isinstance(method, str) and method.lower() == kind.name:
            return kind()
    raise InputError(f'method must be "vb", "mcmc", dn.VB(...) or dn.MCMC(...); got {method!r}.')


def describe(method: Method) -> dict[str, Any]:
    """The method's ``name``, and the settings on which the result depends."""
    settings = {key: v for key, v in asdict(method).items() if not key.startswith("checkpoint")}
    return {"name": method.name, **settings}


def rebuild(description: Mapping[str, Any]) -> Method:
    """The inverse of ``describe``."""
    settings = dict(description)
    return (VB if settings.pop("name") == VB.name else MCMC)(**settings)


def _keep_whole(method: Method, optional: bool = False, **least: int) -> None:
    for name, floor in least.items():
        value = getattr(method, name)
        if value is not None or not optional:
            object.__setattr__(method, name, whole(name, value, floor))


def _keep_number(method: Method, name: str) -> None:
    value = getattr(method, name)
    if isinstance(value, bool) or not isinstance(value, Real) or not 0 <= float(value) < inf:
        raise InputError(f"{name} must be a finite number, at least 0; got {value!r}.")
    object.__setattr__(method, name, float(value))
