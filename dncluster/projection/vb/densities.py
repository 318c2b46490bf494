"""The tie densities between communities: their rank, and centres that reproduce them."""

from dataclasses import dataclass

import numpy as np
from scipy.linalg.lapack import dposv
from scipy.special import expit, logit, xlogy

from ...core.dyads import Dyads
from ...core.protocol import Array

_RIDGE = 0.5
_SHRINKAGE = 0.001
"""What the bound charges, for each tie, for a centre's squared length."""


@dataclass(frozen=True)
class Centres:
    """``logit density = intercept + vectors vectors'``, for (G, p) vectors."""

    intercept: float
    vectors: Array
    deviance: float
    """Half of it: how far the log-likelihood is from that of the densities themselves."""
    loss: float
    """That and the ridge's penalty."""


class Densities:
    """Ties and observed dyads as symmetric (G, G) counts, by the most probable labels."""

    def __init__(self, dyads: Dyads, weights: Array) -> None:
        labels, size = weights.argmax(axis=2), weights.shape[2]
        ties, others, pairs = np.zeros((3, size, size))
        for t, (z, here) in enumerate(zip(labels, dyads.present, strict=True)):
            rows = dyads.rows_at(t)
            cells = (2 * size * z).take(dyads.i[rows]) + (2 * z).take(dyads.j[rows])
            counts = np.bincount(cells + (dyads.y[rows] > 0), minlength=2 * size * size)
            others += counts[::2].reshape(size, size)
            ties += counts[1::2].reshape(size, size)
            members = np.bincount(z[here], minlength=size)
            pairs += (np.outer(members, members) - np.diag(members)) / (1 if dyads.directed else 2)
        seen = ties + others if dyads.unlisted_missing else pairs - others
        # A quarter of a tie, and of a non-tie, at the overall density keeps every cell finite.
        density = ties.sum() / seen.sum()
        spare = 0.25 / min(density, 1 - density)
        self.ties, self.dyads = (ties + ties.T) / 2 + spare * density, (seen + seen.T) / 2 + spare
        counts = np.array([self.ties, self.dyads - self.ties])
        self._saturated = float(xlogy(counts, counts / self.dyads).sum())
        self.directed = dyads.directed
        self._fitted: dict[int, Centres] = {}

    def rank(self, most: int) -> int:
        """The dimension, from 2 up, past which the densities are fitted no better by BIC."""
        for dim in range(2, most):
            penalty = 0.5 * np.log(self.ties.sum()) * (len(self.ties) - dim)
            if self._best(dim).deviance < penalty or self.gain(dim + 1) < penalty:
                return dim
        return most

    def gain(self, dim: int) -> float:
        """What the last of so many dimensions adds to the log-likelihood."""
        return self._best(dim - 1).loss - self._best(dim).loss

    def centres(self, dim: int) -> tuple[float, Array]:
        """An intercept and (G, dim) centres to start from, which expect as many ties as there are.

        None is shorter than 1, or its actors could not differ in degree and r would stall at 0.
        """
        ridge = _RIDGE + _SHRINKAGE * self.ties.sum(axis=1, keepdims=True)
        best = self._scored(self._fitted.get(dim) or self._spectral(dim), ridge)
        intercept, vectors = best.intercept, np.zeros((len(self.ties), dim))
        vectors[:, : best.vectors.shape[1]] = best.vectors
        vectors[~vectors.any(axis=1), 0] = 1e-3
        vectors /= np.minimum(np.linalg.norm(vectors, axis=1, keepdims=True), 1)
        for _ in range(3):
            expected = np.vdot(self.dyads, expit(intercept + vectors @ vectors.T))
            wanted, found = logit(np.array([self.ties.sum(), expected]) / self.dyads.sum())
            intercept += float(wanted - found)
        return intercept, vectors

    def _best(self, dim: int) -> Centres:
        if dim not in self._fitted:
            ridge = np.full((len(self.ties), 1), _RIDGE)
            self._fitted[dim] = self._scored(self._spectral(dim), ridge)
        return self._fitted[dim]

    def _at(self, intercept: float, vectors: Array, ridge: Array | float) -> Centres:
        eta = intercept + vectors @ vectors.T
        fit = np.vdot(self.ties, eta) - np.vdot(self.dyads, np.logaddexp(0, eta))
        deviance = self._saturated - float(fit)
        return Centres(intercept, vectors, deviance, deviance + np.vdot(ridge * vectors, vectors))

    def _spectral(self, dim: int) -> Centres:
        """The leading eigenvectors of the weighted logits, at the best of a few intercepts."""
        logits, root = logit(self.ties / self.dyads), self.dyads.sum(axis=1)[:, None] ** 0.25
        intercepts = np.linspace(logits.min() - 1, logits.mean() - 0.5, 5)
        values, vectors = np.linalg.eigh(root * (logits - intercepts[:, None, None]) * root.T)
        vectors = (vectors * np.sqrt(np.maximum(values[:, None], 1e-3)) / root)[:, :, -dim:]
        options = (self._at(*option, _RIDGE) for option in zip(intercepts, vectors, strict=True))
        return min(options, key=lambda option: option.loss)

    def _scored(self, first: Centres, ridge: Array) -> Centres:
        """Damped Fisher scoring. The (G, 1) ridge picks the shortest vectors that will do."""
        best, damping = self._at(first.intercept, first.vectors, ridge), 1e-3
        size, dim = best.vectors.shape
        index, penalty = np.arange(size), np.append(1e-9, np.repeat(2 * ridge, dim))
        information, gradient = np.empty((size * dim + 1,) * 2), np.empty(size * dim + 1)
        diagonal = information.ravel()[:: size * dim + 2]
        for _ in range(25):
            vectors = best.vectors
            density = expit(best.intercept + vectors @ vectors.T)
            excess, weight = self.ties - self.dyads * density, self.dyads * density * (1 - density)
            weighted = 2 * weight[:, None] * vectors.T
            inner = weighted[:, :, :, None] * vectors[:, None, None]
            inner[index, :, index] += weighted @ vectors
            information[1:, 1:] = inner.reshape(size * dim, -1)
            information[0, 0], information[0, 1:] = weight.sum(), weighted.sum(axis=2).ravel()
            diagonal[:] = (1 + damping) * diagonal + penalty
            gradient[0], gradient[1:] = (
                excess.sum(),
                2 * (excess @ vectors - ridge * vectors).ravel(),
            )
            step = dposv(information, gradient)[1]
            tried = self._at(best.intercept + step[0], vectors + step[1:].reshape(size, dim), ridge)
            gain = best.loss - tried.loss
            best = tried if gain > 0 else best
            if abs(gain) < 0.05 + 0.01 * best.deviance:
                break
            damping *= 0.2 if gain > 0 else 10
        return best
