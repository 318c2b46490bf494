"""A posterior that makes its own draws, so that its users need not ask which method made it."""

from abc import ABC, abstractmethod
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from ..core import memory, team
from ..core.paths import Paths
from ..core.protocol import Array, Model, Posterior, State
from . import labels


@dataclass(frozen=True, eq=False)
class Distribution(ABC):
    """The joint posterior of a model's unknowns."""

    model: Model
    posterior: Posterior

    @staticmethod
    def of(model: Model, posterior: Posterior) -> "Distribution":
        return {"vb": Variational, "mcmc": Sampled}[posterior.method](model, posterior)

    @abstractmethod
    def draws(self, count: int, rng: np.random.Generator) -> Iterator[State]:
        """So many whole states."""

    @abstractmethod
    def chains(self, latent: bool, count: int, rng: np.random.Generator) -> State:
        """Draws of the scalars, or of whole states, with the leading axes (chain, draw).

        ``count`` is their number if they have to be made.
        """

    @abstractmethod
    def mean_log_likelihood(self, count: int, rng: np.random.Generator) -> float:
        """E[log p(Y | X, θ)], over ``count`` draws if they have to be made."""

    @abstractmethod
    def together(self, t: int, i: Array, j: Array) -> Array:
        """P(Z_it = Z_jt) for each of the actors ``i`` with each of the actors ``j``."""

    @abstractmethod
    def both(self, estimate: Array, before: Array, t: Array, i: Array) -> Array:
        """The probability that actor ``i`` has the labels of ``estimate`` at both times."""


class Variational(Distribution):
    """An approximation under which the actors' paths of labels are independent."""

    def draws(self, count: int, rng: np.random.Generator) -> Iterator[State]:
        return (self.model.sample(self.posterior, rng) for _ in range(count))

    def chains(self, latent: bool, count: int, rng: np.random.Generator) -> State:
        mean = self.posterior.mean
        names = [name for name in mean if latent or not np.ndim(mean[name])]
        size = 2 * count * sum(mean[name].nbytes for name in names)
        memory.require(size, "Draws of whole states", "Leave latent=False.")
        kept = [{name: state[name] for name in names} for state in self.draws(count, rng)]
        return {name: np.stack([state[name] for state in kept])[None] for name in names}

    def mean_log_likelihood(self, count: int, rng: np.random.Generator) -> float:
        return float(np.mean([self.model.log_likelihood(one) for one in self.draws(count, rng)]))

    def together(self, t: int, i: Array, j: Array) -> Array:
        shared = labels.matrix(self.posterior, t, i) @ labels.matrix(self.posterior, t, j).T
        return (shared if isinstance(shared, np.ndarray) else shared.toarray()).clip(0, 1)

    def both(self, estimate: Array, before: Array, t: Array, i: Array) -> Array:
        posterior, factors = self.posterior, self.posterior.factors
        source, target, given = estimate[before, i], estimate[t, i], np.empty(len(i))
        for rows in team.blocks(len(i), labels.actors_at_once(posterior)):
            own = labels.candidates(posterior)[i[rows]]
            paths = Paths.over(
                None if posterior.support is None else own,
                factors["log_emissions"][:, i[rows]],
                factors["initial"],
                factors["transitions"],
            )
            earlier = paths.earlier(own == target[rows, None], before[rows], t[rows])
            given[rows] = (earlier * (own == source[rows, None])).sum(axis=1)
        first = labels.probability(posterior, before, i, source)
        second = labels.probability(posterior, t, i, target)
        # Fréchet's bounds. They bind only where the marginals are not those of this one chain,
        # as when an update keeps the earlier ones.
        return (given * second).clip(np.maximum(first + second - 1, 0), np.minimum(first, second))


class Sampled(Distribution):
    """The draws that Markov chains stored."""

    def draws(self, count: int, rng: np.random.Generator) -> Iterator[State]:
        """Spread evenly over the chains from a random offset, and repeated only if need be."""
        stored = self.posterior.draws
        chains, kept = stored["labels"].shape[:2]
        total = chains * kept
        for index in (np.arange(count) * total + rng.integers(total)) // max(count, 1):
            place = divmod(int(index), kept)
            yield {
                name: np.array(values[place], np.int32 if name == "labels" else np.float64)
                for name, values in stored.items()
            }

    def chains(self, latent: bool, count: int, rng: np.random.Generator) -> State:
        return self.posterior.draws if latent else self.posterior.trace

    def mean_log_likelihood(self, count: int, rng: np.random.Generator) -> float:
        return float(self.posterior.trace["log_likelihood"].mean())

    def together(self, t: int, i: Array, j: Array) -> Array:
        drawn = self.posterior.draws["labels"][:, :, t]
        drawn = drawn.reshape(-1, drawn.shape[-1])
        left, right = drawn[:, i], drawn[:, j]
        counts = np.zeros((len(i), len(j)))
        for g in np.unique(left):
            rows, columns = (np.flatnonzero((side == g).any(axis=0)) for side in (left, right))
            ours, theirs = left[:, rows] == g, right[:, columns] == g
            counts[np.ix_(rows, columns)] += ours.T.astype(np.float32) @ theirs.astype(np.float32)
        return counts / len(drawn)

    def both(self, estimate: Array, before: Array, t: Array, i: Array) -> Array:
        drawn = self.posterior.draws["labels"]
        first, second = (drawn[:, :, when, i] == estimate[when, i] for when in (before, t))
        return (first & second).mean(axis=(0, 1))
