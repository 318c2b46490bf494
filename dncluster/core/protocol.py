"""The protocol that both models meet, and the arrays that pass through it.

A ``State`` is one value of every unknown, by its public name. ``Model.axes`` says what each
axis runs over (``time``, ``actor``, ``community`` or ``dim``), which is all that alignment, the
frames and storage need to know. Every state has the entries of ``COMMON_AXES``. The entries
with no axis are the rows of ``Fit.parameters``; those with only ``actor`` are the columns of
``Fit.actors``.
"""

from collections.abc import Callable, Mapping
from dataclasses import asdict, dataclass, field
from typing import Any, Protocol

import numpy as np
from numpy.typing import NDArray

from .dyads import Dyads

Array = NDArray[Any]
State = dict[str, Array]

COMMON_AXES: Mapping[str, tuple[str, ...]] = {
    "labels": ("time", "actor"),
    "positions": ("time", "actor", "dim"),
    "centres": ("community", "dim"),
    "initial": ("community",),
    "transitions": ("community", "community"),
}

INTERVAL = (0.025, 0.975)
"""The quantiles behind every ``lower`` and ``upper``."""

Tick = Callable[[int], None]
"""Reports that so many more steps are done. It may raise, to stop the work."""


@dataclass(frozen=True)
class Partition:
    """What the search found: each actor's community in each snapshot, and how sure that is.

    An actor has K <= G candidate communities, and no chance of any other, so that a thousand
    communities cost no more memory than ten. Absent actors have labels too.
    """

    labels: Array
    """(T, n) int32, from 0 to G − 1."""
    support: Array
    """(n, K) int32: each actor's candidates, without repeats. If K = G, each row is 0 … G − 1."""
    probabilities: Array
    """(T, n, K) float32: P(Z_it = support[i, k]) under the block model."""
    log_emissions: Array
    """(T, n, K) float32: with ``initial`` and ``transitions``, the weights of that chain."""
    initial: Array
    """(G,)."""
    transitions: Array
    """(G, G), each row summing to 1."""
    held: bool = False
    """Whether variational Bayes must keep these probabilities, and fit the rest given them."""

    @classmethod
    def certain(cls, labels: Array, n_communities: int, held: bool = False) -> "Partition":
        """These (T, n) labels, with no doubt."""
        marks = np.eye(n_communities, dtype=np.float32)[labels]
        moves = np.einsum("tig,tih->gh", marks[:-1], marks[1:], dtype=float) + 0.5
        initial = marks[0].sum(axis=0, dtype=float) + 1
        support = np.tile(np.arange(n_communities, dtype=np.int32), (labels.shape[1], 1))
        chain = initial / initial.sum(), moves / moves.sum(axis=1, keepdims=True)
        return cls(labels.astype(np.int32), support, marks, 30 * marks, *chain, held)

    @property
    def n_communities(self) -> int:
        return len(self.initial)

    def weights(self) -> Array:
        """(T, n, G) float64: the probabilities, with a column for every community."""
        weights = np.zeros((*self.labels.shape, self.n_communities))
        np.put_along_axis(weights, self.support[None], self.probabilities, axis=2)
        return weights


@dataclass(frozen=True)
class Form:
    """What was settled from the data before the fit, and is needed to bind the model again."""

    terms: tuple[str, ...] = ()
    """The terms that ``"auto"`` stood for."""
    path: str = "exact"
    """``"exact"``: the paper's own algorithms. Otherwise the general ones, which take any terms
    and ties, over every dyad (``"dense"``) or over the ties and a sample of the rest
    (``"sparse"``)."""

    def to_notes(self) -> dict[str, Any]:
        """As JSON values."""
        return asdict(self) | {"terms": list(self.terms)}

    @classmethod
    def from_notes(cls, notes: Mapping[str, Any]) -> "Form":
        return cls(**{**notes, "terms": tuple(notes["terms"])})


@dataclass(frozen=True)
class Start:
    """A good point for one number of communities and one dimension, with its priors.

    It holds nothing of the network, so it is cheap to send to a worker.
    """

    state: State
    priors: dict[str, float]
    score: float
    """Like −2 log evidence: lower is better, across communities and dimensions of one model."""
    extras: State = field(default_factory=dict)
    """Whatever else the model wants to carry to ``approximate`` or ``chain``."""


@dataclass(frozen=True)
class Posterior:
    """What a run found. All of it shares one labelling and one orientation."""

    method: str
    """``"vb"`` or ``"mcmc"``."""
    mean: State
    """Posterior means; ``labels`` are the most probable ones."""
    sd: State
    """For every entry but ``labels``."""
    lower: State
    """For every entry but ``labels`` and ``positions``."""
    upper: State
    mode: State
    """The draw of highest posterior density; for VB, the mode of the approximation."""
    membership: Array
    """(T, n, G): P(Z_it = g). With a ``support``, (T, n, K): P(Z_it = support[i, k])."""
    trace: State
    """(chains, iterations): ``elbo``, or ``log_posterior``, ``log_likelihood`` and the scalars."""
    converged: bool
    priors: dict[str, float]
    draws: State = field(default_factory=dict)
    """MCMC: a thinned store of whole states, each entry with leading axes (chains, kept)."""
    factors: State = field(default_factory=dict)
    """VB: what ``Model.sample`` needs. ``log_emissions`` (T, n, G), ``initial`` and
    ``transitions`` are the weights of each actor's chain of labels."""
    notes: dict[str, Any] = field(default_factory=dict)
    """JSON values for the summary, such as ``{"path": "sparse"}``."""
    support: Array | None = None
    """(n, K), as in ``Partition``. It also names the last axis of ``log_emissions``."""


class Chain(Protocol):
    """One Markov chain, which owns its random streams."""

    def advance(self, sweeps: int, warmup: int) -> None:
        """Run so many sweeps without the GIL, adapting while fewer than ``warmup`` are done.

        How the sweeps are split between calls does not change the draws.
        """

    def state(self) -> State:
        """A copy of the current draw, plus ``log_likelihood`` and ``log_posterior``."""

    def snapshot(self) -> State:
        """Numeric arrays from which ``restore`` continues to the same draws."""

    def restore(self, snapshot: State) -> None: ...


class Model(Protocol):
    """A model bound to one network. Binding is cheap; dense arrays are made on first use."""

    name: str
    """``"projection"`` or ``"distance"``."""
    ties: str
    """``"binary"``, ``"count"``, ``"continuous"`` or ``"rank"``."""
    methods: tuple[str, ...]
    """The methods that it offers, its default first."""
    translates: bool
    """Whether the likelihood is unchanged when all positions shift together."""
    axes: Mapping[str, tuple[str, ...]]
    dyads: Dyads

    def check(self, n_communities: int, dim: int | None, method: str, copies: int) -> None:
        """Raise ``InputError`` if the fit cannot be made, with ``copies`` running at once."""

    def start(
        self,
        partition: Partition,
        dim: int | None,
        seed: np.random.SeedSequence,
        threads: int,
        tick: Tick,
        previous: State | None = None,
    ) -> Start:
        """A good point with these communities. ``None`` leaves the dimension to the model.

        ``previous`` is an earlier estimate on the same axes, with NaN where it is not known. The
        start then takes its dimension and orientation.
        """

    def approximate(
        self, start: Start, max_iter: int, tol: float, threads: int, tick: Tick
    ) -> Posterior:
        """Variational Bayes, if ``methods`` has it."""

    def sample(self, posterior: Posterior, rng: np.random.Generator) -> State:
        """One draw from a variational posterior, if ``methods`` has it."""

    def chain(self, start: Start, seed: np.random.SeedSequence, threads: int) -> Chain:
        """A chain at a point dispersed around ``start``."""

    def expected(self, state: State, t: Array, i: Array, j: Array) -> Array:
        """E[y_ijt] for index arrays that broadcast; for ranks, the expected rank."""

    def draw_ties(
        self, state: State, t: int, present: Array, rng: np.random.Generator
    ) -> tuple[Array, Array, Array]:
        """``i, j, y`` of the non-zero dyads of a new snapshot among the actors present."""

    def next_positions(
        self, state: State, positions: Array, labels: Array, rng: np.random.Generator
    ) -> Array:
        """Draw (n, p) positions, given those one step earlier and the new labels."""

    def log_likelihood(self, state: State) -> float:
        """log p(Y | X, θ), with all its constants."""

    def log_emissions(self, state: State) -> Array:
        """(T, n, G): log p(X_it | Z_it = g, X_i,t−1, θ)."""

    def count_parameters(self, n_communities: int, dim: int) -> tuple[int, int]:
        """dim(θ_ℓ) and dim(θ_p) of the BIC."""

    def statistics(self, state: State) -> dict[str, float]:
        """Measures of fit that only this model has, such as ``pseudo_r2``."""
