"""``Fit``: the result of fitting a model, and the questions that it answers."""

import os
from collections.abc import Iterable, Iterator
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from ..core import memory
from ..core.arguments import Seed, generator, whole
from ..core.protocol import Model, Posterior, State
from ..edges import Network
from ..models import Spec
from ..posterior import diagnostics, states
from . import checking, criteria, export, frames, labels, prediction, storage
from . import pairs as asked
from .estimates import Estimates, Mode, UnavailableError
from .frames import Keys, cached_frame
from .pairs import PairsLike
from .plots import Plots
from .simulated import Simulation
from .summary import Summary, summarise


class Fit(Estimates):
    """A fitted model. ``dncluster.fit`` and ``dncluster.load`` make one.

    Its frames hold posterior means and most probable labels. They are built on first use.
    """

    def __init__(
        self, network: Network, spec: Spec, posterior: Posterior, notes: dict[str, Any]
    ) -> None:
        self._network, self._spec, self._posterior, self._notes = network, spec, posterior, notes
        self._state = posterior.mean
        self._keys = Keys(network.actors, network.times, network._dyads.present)

    @cached_property
    def _model(self) -> Model:  # type: ignore[override]
        return self._spec._bind(self._network._dyads)

    def __reduce__(self) -> tuple[Any, ...]:
        known = {name: value for name, value in vars(self).items() if name in ("bic", "dic")}
        return type(self), (self._network, self._spec, self._posterior, self._notes), known

    def __repr__(self) -> str:
        return (
            f"<Fit: {self._model.name} model by {self.method.upper()}, "
            f"n_communities={self.n_communities}, dim={self.dim}, "
            f"{self._network.n_actors:,} actors × {self._network.n_times:,} snapshots"
            f"{'' if self.converged else ', not converged'}>"
        )

    @property
    def network(self) -> Network:
        """The network, with the values that were modelled."""
        return self._network

    @property
    def model(self) -> Spec:
        """The ``Projection`` or ``Distance`` that was fitted."""
        return self._spec

    @property
    def method(self) -> str:
        """``"vb"`` or ``"mcmc"``."""
        return self._posterior.method

    @property
    def seed(self) -> Any:
        """The seed that repeats this fit, also when none was given."""
        return self._notes.get("seed")

    @property
    def n_communities(self) -> int:
        return self._state["centres"].shape[0]

    @property
    def dim(self) -> int:
        """The dimension of the latent space."""
        return self._state["centres"].shape[1]

    @property
    def converged(self) -> bool:
        """Whether the variational bound settled, or the chains agree."""
        return bool(self._posterior.converged)

    @property
    def priors(self) -> dict[str, float]:
        """Every prior that was used, by the names that the model's ``priors=`` takes."""
        return dict(self._posterior.priors)

    @cached_property
    def map(self) -> Mode:
        """The same frames at the posterior mode, which is the paper's estimate."""
        return Mode(self._keys, self._model, self._posterior)

    @cached_property
    def bic(self) -> float:
        """The paper's BIC; lower is better. It compares numbers of communities at one ``dim``."""
        return criteria.bic(self._model, self._posterior.mode)

    @cached_property
    def dic(self) -> float:
        """The deviance information criterion; lower is better. It compares geometries."""
        return criteria.dic(self._model, self._posterior, self._draws)

    @cached_frame
    def trace(self) -> pd.DataFrame:
        """``chain, iteration``, and ``elbo``, or ``log_posterior`` and the other scalars."""
        return frames.flattened(("chain", "iteration"), self._posterior.trace)

    @cached_frame
    def diagnostics(self) -> pd.DataFrame:
        """For MCMC: ``parameter, r_hat, ess_bulk, ess_tail, geweke_p``."""
        self._require_chains("diagnostics")
        return pd.DataFrame(diagnostics.table(self._posterior))

    def autocorrelation(self, max_lag: int = 50) -> pd.DataFrame:
        """For MCMC: ``parameter, chain, lag, autocorrelation`` of each column of ``trace``."""
        self._require_chains("autocorrelation")
        max_lag, parts = whole("max_lag", max_lag, 0), []
        for name, chains in self._posterior.trace.items():
            for chain, draws in enumerate(chains):
                values = diagnostics.autocorrelation(draws, min(max_lag, len(draws) - 1))
                keys = {"parameter": name, "chain": chain, "lag": np.arange(len(values))}
                parts.append(pd.DataFrame(keys | {"autocorrelation": values}))
        return pd.concat(parts, ignore_index=True)

    def co_membership(self, t: Any = None, *, actors: Iterable[Any] | None = None) -> pd.DataFrame:
        """``i, j, t, probability``: the probability that two actors share a community.

        Each pair of actors present at ``t`` (by default, in each snapshot) stands both ways
        round. ``actors`` keeps only the pairs among those actors.
        """
        times = self._keys.times
        wanted = range(len(times)) if t is None else asked.locate(times, [t], "snapshot").tolist()
        grid = asked.among(self._keys, wanted, actors, True, "actors=")
        total = np.zeros(len(grid))
        grid.add(lambda t, i, j: labels.together(self._posterior, t, i.ravel(), j.ravel()), total)
        return self._keys.by_dyad(*grid.indices(), probability=total)

    def predict(
        self,
        pairs: PairsLike | None = None,
        *,
        actors: Iterable[Any] | None = None,
        observed: bool = False,
    ) -> pd.DataFrame:
        """``i, j, t, probability`` of a tie, or its ``expected`` value, over the posterior.

        Parameters
        ----------
        pairs
            A frame with the columns ``i, j, t``, whose order is kept. Without ``t``, each pair is
            given for every snapshot that has both actors. By default, every pair of present
            actors, unobserved ones too; an undirected pair stands once.
        actors
            Instead of ``pairs``, every pair among these actors.
        observed
            Add the column ``y``: the value that was modelled, empty if it was unobserved.
        """
        wanted = asked.in_snapshots(self._keys, pairs, actors, self._network.directed)
        draws = self._draws(prediction.draw_count(self._model))
        frame = prediction.predict(self._model, draws, self._keys, wanted)
        return prediction.with_observed(frame, self._model, wanted) if observed else frame

    def forecast(
        self, steps: int = 1, pairs: PairsLike | None = None, *, actors: Iterable[Any] | None = None
    ) -> pd.DataFrame:
        """``i, j, step, probability`` (or ``expected``) for each of the next ``steps`` snapshots.

        It averages over the posterior and over the labels and positions to come, and supposes
        that both actors are present. ``pairs`` (a frame ``i, j``, whose order is kept) or
        ``actors`` limits it; by default it has every pair.
        """
        steps, count = whole("steps", steps, 1), prediction.draw_count(self._model)
        wanted = asked.in_future(self._keys, pairs, actors, self._network.directed, steps)
        return prediction.forecast(
            self._model, self._draws(count), count, self._keys, wanted, steps
        )

    def forecast_memberships(self, steps: int = 1) -> pd.DataFrame:
        """``actor, step, community, probability`` for each of the next ``steps`` snapshots."""
        steps = whole("steps", steps, 1)
        draws = self._draws(prediction.draw_count(self._model))
        matrices = (state["transitions"] for state in draws)
        return prediction.forecast_memberships(self._posterior, matrices, self._keys, steps)

    def simulate(self, seed: Seed = None) -> Simulation:
        """A new network on the same actors and snapshots, from one draw of the posterior."""
        rng = generator(seed)
        state = next(states(self._model, self._posterior, 1, rng))
        return Simulation._draw(self._spec, self._model, state, self._keys, rng)

    def goodness_of_fit(self, draws: int | None = None, seed: Seed = 0) -> pd.DataFrame:
        """``statistic, t, observed, simulated, lower, upper, p_value``, for each snapshot.

        Density, the spread of the degrees, the share of isolates, reciprocity and transitivity
        are set beside their mean and 95% range in ``draws`` networks from the posterior (by
        default 100, and fewer for a large network). Unobserved dyads are hidden in those too.
        """
        count = prediction.draw_count(self._model) // 2 if draws is None else draws
        rng = generator(seed)
        drawn = states(self._model, self._posterior, whole("draws", count, 1), rng)
        best = getattr(self._spec, "best", None) if self._spec.ties == "rank" else None
        return checking.goodness_of_fit(self._model, drawn, self._keys, best, rng)

    def summary(self) -> Summary:
        """What was read, what was chosen and what was found, as text that a notebook lays out."""
        return summarise(self)

    @property
    def plot(self) -> Plots:
        """Pictures of the fit, such as ``fit.plot.flows()``. They need matplotlib."""
        return Plots(self)

    def to_arviz(self, *, latent: bool = False) -> Any:
        """The draws as an xarray ``DataTree`` for ArviZ.

        For MCMC it has every draw of the scalars. With ``latent=True`` it has whole states
        (labels, positions, transitions and the rest) at the draws that were stored. For VB it has
        one chain drawn from the approximation.
        """
        axes = self._model.axes
        if self.method != "vb":
            draws = self._posterior.draws if latent else self._posterior.trace
        else:
            names = list(self._state) if latent else frames.entries(axes, self._state)
            count = prediction.draw_count(self._model)
            size = 2 * count * sum(self._state[name].nbytes for name in names)
            memory.require(size, "Draws of whole states", "Leave latent=False.")
            kept = [{name: state[name] for name in names} for state in self._draws(count)]
            draws = {name: np.stack([state[name] for state in kept])[None] for name in names}
        return export.data_tree(draws, axes, self._keys, self.n_communities, self.dim)

    def save(self, path: str | os.PathLike[str], *, overwrite: bool = False) -> None:
        """Write the fit to one file, which ``dncluster.load`` reads.

        The file appears whole or not at all. One that exists is kept, unless ``overwrite``.
        """
        storage.write(path, self._network, self._spec, self._posterior, self._notes, overwrite)

    def _draws(self, count: int) -> Iterator[State]:
        return states(self._model, self._posterior, count, np.random.default_rng(prediction.SEED))

    def _require_chains(self, name: str) -> None:
        if self.method == "vb":
            raise UnavailableError(
                f"A variational fit has no chains, so it has no {name}. See fit.converged and "
                "fit.trace, or fit with method='mcmc'."
            )


def load(path: str | os.PathLike[str]) -> Fit:
    """Read a fit that ``Fit.save`` wrote. Nothing in the file is run as code."""
    return Fit(*storage.read(path))
