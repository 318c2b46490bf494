"""What a fit knows besides its estimates: how it was made, how good it is, and what it predicts."""

from collections.abc import Iterable, Iterator
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from ..core.arguments import Seed, generator, whole
from ..core.errors import InputError
from ..core.protocol import Form, Model, Posterior, State
from ..edges import Network
from ..general.model import GeneralModel
from ..models import Spec
from ..posterior import diagnostics
from . import checking, criteria, frames, prediction
from . import pairs as asked
from .estimates import Mode, UnavailableError
from .frames import Keys, cached_frame
from .pairs import PairsLike
from .simulated import Simulation
from .structure import Structure

_LEAST_BLENDING = 0.1


class Inference(Structure):
    """All that ``Fit`` answers in numbers. Summaries, plots and files are made from it."""

    def __init__(
        self, network: Network, spec: Spec, posterior: Posterior, notes: dict[str, Any]
    ) -> None:
        self._network, self._spec, self._posterior, self._notes = network, spec, posterior, notes
        self._state = posterior.mean
        self._keys = Keys(network.actors, network.times, network._dyads.present)

    @property
    def _form(self) -> Form | None:
        """Without one, as in fits saved in format 1, the model is the paper's."""
        return Form.from_notes(form) if (form := self._notes.get("form")) else None

    @property
    def _adrift(self) -> bool:
        """Whether the paper's distance model has let its actors drift free of their labels."""
        papers = self._form is None or self._form.path == "exact"
        changing = self._network._dyads.n_times > 1 and self.n_communities > 1
        return bool(papers and changing and self._state.get("blending", 1) < _LEAST_BLENDING)

    @cached_property
    def _model(self) -> Model:  # type: ignore[override]
        model = self._spec._bind(self._network._dyads, self._form)
        if isinstance(model, GeneralModel):
            model.design.earlier = self._notes.get("earlier", {})
        return model

    @property
    def network(self) -> Network:
        """The ``Network``, with the values that were modelled."""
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
        """The number of communities, over all snapshots."""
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
        """The estimates at the posterior mode, which is the paper's estimate.

        Returns
        -------
        object
            It has ``memberships``, ``positions``, ``transitions`` and the other frames of
            estimates, with the same columns as the fit's.

        Examples
        --------
        >>> list(fit.map.memberships.columns)
        ['actor', 't', 'community', 'probability']
        """
        return Mode(self._keys, self._model, self._posterior)

    @cached_property
    def bic(self) -> float:
        r"""The paper's Bayesian information criterion, at the posterior mode.

        Returns
        -------
        float
            Lower is better. It compares numbers of communities within one model and ``dim``.

        Notes
        -----
        With :math:`d_\ell` parameters for the ties and :math:`d_p` for the positions, it is

        .. math:: -2 \log p(Y \mid X, \theta) - 2 \log p(X \mid \theta)
                  + d_\ell \log(\text{ties}) + d_p \log(nT).

        Examples
        --------
        >>> isinstance(fit.bic, float)
        True
        """
        return criteria.bic(self._model, self._posterior, self._notes.get("since", 0))

    @cached_property
    def dic(self) -> float:
        """The deviance information criterion.

        Returns
        -------
        float
            The posterior mean of the deviance, plus its excess over the deviance at the posterior
            mean. Lower is better. It compares models of the same ties.

        Examples
        --------
        >>> fit.dic > 0
        True
        """
        return criteria.dic(self._distribution)

    @cached_frame
    def trace(self) -> pd.DataFrame:
        """How the run went, iteration by iteration.

        Returns
        -------
        pandas.DataFrame
            ``chain, iteration``, and for VB the bound, ``elbo``. For MCMC, ``log_posterior``,
            ``log_likelihood`` and each scalar parameter.

        Examples
        --------
        >>> list(fit.trace.columns)
        ['chain', 'iteration', 'elbo']
        """
        return frames.flattened(("chain", "iteration"), self._posterior.trace)

    @cached_frame
    def diagnostics(self) -> pd.DataFrame:
        """For MCMC, whether the chains have converged on each column of ``trace``.

        Returns
        -------
        pandas.DataFrame
            ``parameter, r_hat, ess_bulk, ess_tail, geweke_p``.

        References
        ----------
        Vehtari, Gelman, Simpson, Carpenter and Bürkner (2021), for R-hat and the effective
        sample sizes.

        Examples
        --------
        >>> list(sampled.diagnostics.columns)
        ['parameter', 'r_hat', 'ess_bulk', 'ess_tail', 'geweke_p']
        """
        self._require_chains("diagnostics")
        return pd.DataFrame(diagnostics.table(self._posterior))

    def autocorrelation(self, max_lag: int = 50) -> pd.DataFrame:
        """For MCMC, the autocorrelation of each column of ``trace`` in each chain.

        Parameters
        ----------
        max_lag : int
            The last lag, in draws.

        Returns
        -------
        pandas.DataFrame
            ``parameter, chain, lag, autocorrelation``.

        Examples
        --------
        >>> sampled.autocorrelation(2)["lag"].unique().tolist()
        [0, 1, 2]
        """
        self._require_chains("autocorrelation")
        max_lag, parts = whole("max_lag", max_lag, 0), []
        for name, chains in self._posterior.trace.items():
            for chain, draws in enumerate(chains):
                values = diagnostics.autocorrelation(draws, min(max_lag, len(draws) - 1))
                keys = {"parameter": name, "chain": chain, "lag": np.arange(len(values))}
                parts.append(pd.DataFrame(keys | {"autocorrelation": values}))
        return pd.concat(parts, ignore_index=True)

    def co_membership(self, t: Any = None, *, actors: Iterable[Any] | None = None) -> pd.DataFrame:
        """The probability that two actors share a community, whichever it is.

        Parameters
        ----------
        t : time, optional
            One snapshot. By default, each.
        actors : list, optional
            Keep only the pairs among these actors.

        Returns
        -------
        pandas.DataFrame
            ``i, j, t, probability``. Each pair of present actors stands both ways round.

        Examples
        --------
        >>> len(fit.co_membership(fit.network.times[-1]))
        306
        """
        times = self._keys.times
        wanted = range(len(times)) if t is None else asked.locate(times, [t], "snapshot").tolist()
        grid = asked.among(self._keys, wanted, actors, True, "actors=")
        total, together = np.zeros(len(grid)), self._distribution.together
        grid.add(lambda t, i, j: together(t, i.ravel(), j.ravel()), total)
        return self._keys.by_dyad(*grid.indices(), probability=total)

    def predict(
        self,
        pairs: PairsLike | None = None,
        *,
        actors: Iterable[Any] | None = None,
        observed: bool = False,
    ) -> pd.DataFrame:
        """The probability or expected value of ties in the fitted snapshots, over the posterior.

        Parameters
        ----------
        pairs : pandas.DataFrame or list of tuples, optional
            The columns ``i, j, t``, whose order is kept. Without ``t``, each pair is given for
            every snapshot that has both actors. By default, every pair of present actors,
            unobserved ones too; an undirected pair stands once.
        actors : list, optional
            Instead of ``pairs``, every pair among these actors.
        observed : bool
            Add the column ``y``: the value that was modelled, empty if it was unobserved.

        Returns
        -------
        pandas.DataFrame
            ``i, j, t``, and ``probability`` for binary ties or ``expected`` for the others.

        Examples
        --------
        >>> table = fit.predict(observed=True)
        >>> dn.metrics.auc(table["y"], table["probability"]) > 0.8
        True
        """
        wanted = asked.in_snapshots(self._keys, pairs, actors, self._network.directed)
        draws = self._draws(prediction.draw_count(self._model))
        frame = prediction.predict(self._model, draws, self._keys, wanted)
        return prediction.with_observed(frame, self._model.dyads, wanted) if observed else frame

    def forecast(
        self, steps: int = 1, pairs: PairsLike | None = None, *, actors: Iterable[Any] | None = None
    ) -> pd.DataFrame:
        """The probability or expected value of ties in the next snapshots.

        It averages over the posterior and over the labels and positions to come, and supposes
        that both actors are present.

        Parameters
        ----------
        steps : int
            How many snapshots to look ahead.
        pairs : pandas.DataFrame or list of tuples, optional
            The columns ``i, j``, whose order is kept. By default, every pair.
        actors : list, optional
            Instead of ``pairs``, every pair among these actors.

        Returns
        -------
        pandas.DataFrame
            ``i, j, step``, and ``probability`` for binary ties or ``expected`` for the others.
            If the model has covariates, ``covariates`` says which of their values were used:
            those given for the later time, and otherwise the latest.

        Examples
        --------
        >>> fit.forecast(2, actors=fit.network.actors[:2])["step"].tolist()
        [1, 1, 2, 2]
        """
        if isinstance(steps, pd.DataFrame | list):
            raise InputError("The first argument is steps. Name the pairs: forecast(pairs=...).")
        steps, count = whole("steps", steps, 1), prediction.draw_count(self._model)
        wanted = asked.in_future(self._keys, pairs, actors, self._network.directed, steps)
        draws, fitted = self._draws(count), self._draws(prediction.DRIFT_DRAWS)
        return prediction.forecast(self._model, draws, count, self._keys, wanted, steps, fitted)

    def forecast_memberships(
        self, steps: int = 1, *, actors: Iterable[Any] | None = None
    ) -> pd.DataFrame:
        """The probability of each community in the next snapshots.

        Parameters
        ----------
        steps : int
            How many snapshots to look ahead.
        actors : list, optional
            Whose. By default, every actor's.

        Returns
        -------
        pandas.DataFrame
            ``actor, step, community, probability``.

        Examples
        --------
        >>> round(fit.forecast_memberships()["probability"].sum())
        18
        """
        steps, who = whole("steps", steps, 1), np.flatnonzero(asked.chosen(self._keys, actors))
        draws = self._draws(prediction.draw_count(self._model))
        matrices = (state["transitions"] for state in draws)
        return prediction.forecast_memberships(self._posterior, matrices, self._keys, who, steps)

    def simulate(self, seed: Seed = None) -> Simulation:
        """A new network on the same actors and snapshots, from one draw of the posterior.

        Parameters
        ----------
        seed : int or numpy.random.Generator, optional
            One seed gives one network.

        Returns
        -------
        Simulation
            The network, with the labels, positions and parameters that made it.

        Examples
        --------
        >>> fit.simulate(seed=0).network.n_actors
        18
        """
        rng = generator(seed)
        state = next(self._distribution.draws(1, rng))
        return Simulation._draw(self._spec, self._model, state, self._keys, rng, self._form)

    def goodness_of_fit(self, draws: int | None = None, seed: Seed = 0) -> pd.DataFrame:
        """Statistics of each snapshot, beside those of networks drawn from the posterior.

        They are the density, the spread of the degrees, the share of isolates, reciprocity and
        transitivity. Counts, continuous and ordinal ties add the values' mean and standard
        deviation, except in the paper's own distance model. Unobserved dyads are hidden in the
        drawn networks too. Memory and reciprocity read the observed snapshots before.

        Parameters
        ----------
        draws : int, optional
            How many networks to draw. By default 100, and fewer for a large network.
        seed : int or numpy.random.Generator, optional
            The seed of those draws.

        Returns
        -------
        pandas.DataFrame
            ``statistic, t, observed, simulated, lower, upper, p_value``: the mean and 95% range
            of the simulated values, and a two-sided posterior predictive p-value.

        Examples
        --------
        >>> fit.goodness_of_fit(draws=5)["statistic"].tolist()[:2]
        ['density', 'out_degree_sd']
        """
        count = prediction.draw_count(self._model) // 2 if draws is None else draws
        rng = generator(seed)
        drawn = self._distribution.draws(whole("draws", count, 1), rng)
        best = getattr(self._spec, "best", None) if self._spec.ties == "rank" else None
        return checking.goodness_of_fit(self._model, drawn, self._keys, best, rng)

    def _draws(self, count: int) -> Iterator[State]:
        return self._distribution.draws(count, np.random.default_rng(prediction.SEED))

    def _require_chains(self, name: str) -> None:
        if not self._posterior.draws:
            raise UnavailableError(
                f"A variational fit has no chains, so it has no {name}. See fit.converged and "
                "fit.trace, or fit with method='mcmc'."
            )
