"""Whether chains have converged.

R-hat and the effective sample sizes are those of Vehtari, Gelman, Simpson, Carpenter and Bürkner
(2021). Each takes a (chains, draws) array, and is NaN where it has no meaning: for a constant,
for values that are not finite, and for fewer than four draws.
"""

from collections.abc import Callable, Sequence
from functools import wraps
from itertools import combinations
from math import log10, nan, sqrt
from typing import Any

import numpy as np
from scipy import special

from ..core.protocol import Array, Posterior, State

MOST_R_HAT = 1.05
LEAST_ESS = 100
MOST_DISAGREEMENT = 0.02

_LEAST_DRAWS = 4
_LEAST_GEWEKE_DRAWS = 20


def _where_defined(statistic: Callable[[Array], float]) -> Callable[[Array], float]:
    @wraps(statistic)
    def guarded(x: Array) -> float:
        x = np.atleast_2d(np.asarray(x, dtype=np.float64))
        if x.shape[1] < _LEAST_DRAWS or not np.isfinite(x).all() or np.ptp(x) == 0:
            return nan
        return float(statistic(x))

    return guarded


@_where_defined
def r_hat(x: Array) -> float:
    """Rank-normalised split R-hat: the larger of those for location and for scale."""
    halves = _split(x)
    folded = np.abs(halves - np.median(halves))
    return np.fmax(_plain_r_hat(_normal_scores(halves)), _plain_r_hat(_normal_scores(folded)))


@_where_defined
def ess_bulk(x: Array) -> float:
    """The effective sample size for the middle of the distribution."""
    return _ess(_normal_scores(_split(x)))


@_where_defined
def ess_tail(x: Array) -> float:
    """The smaller of the effective sample sizes for the 5% and 95% quantiles."""
    return min(_ess(_split((x <= cut) * 1.0)) for cut in np.quantile(x, (0.05, 0.95)))


@_where_defined
def geweke_p(x: Array) -> float:
    """Geweke's test that the first tenth of each chain has the mean of its last half.

    The chains' squared scores add up to one χ² statistic. Under the null hypothesis all parts
    share one spectral density, so it is estimated from the last halves, which are the longer.
    """
    chains, draws = x.shape
    if draws < _LEAST_GEWEKE_DRAWS:
        return nan
    early, late = x[:, : draws // 10], x[:, -(draws // 2) :]
    covariances = _autocovariance(late).mean(axis=0)
    if covariances[0] == 0:
        return nan
    density = covariances[0] * _correlation_time(covariances / covariances[0], late.size)
    variance = density * (1 / early.shape[1] + 1 / late.shape[1])
    return special.chdtrc(chains, np.sum((early.mean(axis=1) - late.mean(axis=1)) ** 2) / variance)


def autocorrelation(x: Array, max_lag: int) -> Array:
    """Along the last axis, at lags from 0 to ``max_lag`` or to the last that there is."""
    x = np.asarray(x, dtype=np.float64)
    covariances = _autocovariance(x)[..., : max_lag + 1]
    varies = np.ptp(x, axis=-1, keepdims=True) > 0
    return covariances / np.where(varies, covariances[..., :1], nan)


def table(posterior: Posterior) -> list[dict[str, Any]]:
    """One row for each quantity in the trace."""
    statistics = (r_hat, ess_bulk, ess_tail, geweke_p)
    return [
        {"parameter": name} | {statistic.__name__: statistic(x) for statistic in statistics}
        for name, x in posterior.trace.items()
    ]


def disagreement(memberships: Sequence[Array]) -> float:
    """The largest share of actor-times that two chains put in different communities.

    Each chain gives (cells, G) probabilities. A cell counts if they are over ½ apart in total
    variation, so doubt that the chains share is not disagreement.
    """
    pairs = combinations(memberships, 2)
    return max((float(np.mean(np.abs(a - b).sum(axis=1) > 1)) for a, b in pairs), default=0.0)


def problems(trace: State, disagreement: float) -> list[str]:
    """Why the chains cannot be said to have converged, if they cannot."""
    if trace["log_posterior"].shape[1] < _LEAST_DRAWS:
        return ["there are too few draws to tell"]
    # A parameter that the model holds fixed has nothing to converge to.
    watched = {
        name: x
        for name, x in trace.items()
        if name == "log_posterior" or (name != "log_likelihood" and np.ptp(x) != 0)
    }
    found = []
    high = [f"{v:.3f} for {k}" for k, x in watched.items() if not (v := r_hat(x)) <= MOST_R_HAT]
    if high:
        found.append(f"R-hat is {', '.join(high)} (it should be at most {MOST_R_HAT})")
    low = [
        f"{np.floor(v):.0f} for {k}"
        for k, x in watched.items()
        if not (v := ess_bulk(x)) >= LEAST_ESS
    ]
    if low:
        found.append(f"bulk ESS is {', '.join(low)} (it should be at least {LEAST_ESS})")
    if disagreement > MOST_DISAGREEMENT:
        found.append(f"the chains disagree on the community of {disagreement:.1%} of actor-times")
    return found


def _split(x: Array) -> Array:
    half = x.shape[1] // 2
    return np.concatenate([x[:, :half], x[:, -half:]])


def _normal_scores(x: Array) -> Array:
    _, places, counts = np.unique(x, return_inverse=True, return_counts=True)
    ranks = np.cumsum(counts) - (counts - 1) / 2
    return special.ndtri((ranks - 3 / 8) / (x.size + 1 / 4))[places].reshape(x.shape)


def _plain_r_hat(x: Array) -> float:
    if not np.ptp(x, axis=1).any():
        return np.inf if np.ptp(x) else nan
    draws = x.shape[1]
    return sqrt((draws - 1) / draws + x.mean(axis=1).var(ddof=1) / x.var(axis=1, ddof=1).mean())


def _autocovariance(x: Array) -> Array:
    draws = x.shape[-1]
    size = 1 << (2 * draws - 1).bit_length()
    spectrum = np.fft.rfft(x - x.mean(axis=-1, keepdims=True), size)
    return np.fft.irfft(np.abs(spectrum) ** 2, size)[..., :draws] / draws


def _ess(x: Array) -> float:
    if np.ptp(x) == 0:
        return x.size
    draws = x.shape[1]
    covariances = _autocovariance(x).mean(axis=0)
    within = covariances[0] * draws / (draws - 1)
    correlations = 1 - (within - covariances) / (covariances[0] + x.mean(axis=1).var(ddof=1))
    correlations[0] = 1
    return x.size / _correlation_time(correlations, x.size)


def _correlation_time(correlations: Array, total: int) -> float:
    """Geyer's initial monotone sequence: add up pairs of lags for as long as they are positive."""
    count = max(1, (len(correlations) - 1) // 2)
    pairs = correlations[: 2 * count].reshape(count, 2).sum(axis=1)
    last = int(np.argmax(pairs <= 0)) if (pairs <= 0).any() else count - 1
    # Half of the next pair lowers the variance of the estimate for antithetic chains.
    even = correlations[2 * last]
    rest = even if pairs[last] >= 0 else max(even, 0.0)
    return max(2 * np.minimum.accumulate(pairs[:last]).sum() - 1 + rest, 1 / log10(total))
