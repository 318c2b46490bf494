"""Slow NumPy versions of the variational kernels."""

import numpy as np
from scipy import optimize, stats
from scipy.special import digamma, expit

from dncluster.core._labels import forward_backward
from dncluster.core.dirichlet import Dirichlet


def scaling_moments(q):
    """The mean and variance of each s_j."""
    ones = np.ones_like(q.propensity.mean)
    return (q.scaling.mean, q.scaling.variance) if q.scaling else (ones, 0 * ones)


def dyad_terms(y, means, covariances, q):
    """(n, n) arrays for one snapshot: κ, E[η], c, ω, m, E[(X_i'X_j)²], and each E[X X']."""
    s, s_variance = scaling_moments(q)
    second = covariances + means[:, :, None] * means[:, None]
    m, square = means @ means.T, np.einsum("iab,jab->ij", second, second)
    c = q.intercept**2 + q.intercept_variance + 2 * q.intercept * s * m
    c = np.sqrt(c + (s * s + s_variance) * square)
    omega = np.where(np.isnan(y), 0, np.tanh(c / 2) / (2 * c))
    return np.nan_to_num(y - 0.5), q.intercept + s * m, c, omega, m, square, second


def totals(dyads, q):
    """Sums over the dyads that end at each actor: the bound, ω, ω m, ω q and κ m."""
    out = 0
    for t in range(dyads.n_times):
        y = dyads.snapshot(t)
        kappa, eta, c, omega, m, square, _ = dyad_terms(
            y, q.actors.means[t], q.actors.covariances[t], q
        )
        bound = np.where(np.isnan(y), 0, kappa * eta - np.logaddexp(c / 2, -c / 2))
        out += np.sum([bound, omega, omega * m, omega * square, kappa * m], axis=1).T
    return out if dyads.directed else out / 2


def sweep(dyads, q):
    """The means, covariances, label weights, propensities and entropy after one sweep."""
    means, covariances = q.actors.means.copy(), q.actors.covariances.astype(float)
    n_times, n, dim = means.shape
    s, s_variance = scaling_moments(q)
    u, chain = q.directions.mean, np.exp(q.chain.mean_log)
    weights, propensity = np.empty((n_times, n, len(u))), np.empty(n)
    entropy, snapshots = 0, [dyads.snapshot(t) for t in range(n_times)]
    for i, tau in enumerate(q.precision.mean):
        inverse, base = np.empty((n_times, dim, dim)), np.empty((n_times, dim))
        for t, y in enumerate(snapshots):
            kappa, _, _, omega, _, _, second = dyad_terms(y, means[t], covariances[t], q)
            linear, curved = (kappa - q.intercept * omega) * s, omega * (s * s + s_variance)
            linear, curved = (a[i] + dyads.directed * a[:, i] for a in (linear, curved))
            inverse[t] = np.linalg.inv(np.tensordot(curved, second, 1) + tau * np.eye(dim))
            base[t] = inverse[t] @ (linear @ means[t])
        pulls = u @ inverse
        along, held, pull = base @ u.T, (pulls * u).sum(axis=2), tau * q.propensity.mean[i]
        emissions = pull * along + 0.5 * pull**2 * held
        marginals, moves, log_sum = forward_backward(emissions[:, None], chain[0], chain[1:])
        w = weights[:, i] = marginals[:, 0]
        entropy += log_sum[0] - np.vdot(w, emissions) + 0.5 * np.linalg.slogdet(inverse)[1].sum()
        entropy -= np.vdot(np.vstack([w[0], moves]), q.chain.mean_log)

        def excess(r, w=w, along=along, held=held, tau=tau):
            location = (w * (along + tau * r * held)).sum() - 1 / q.priors.propensity_scale
            z = location / n_times * np.sqrt(n_times * tau)
            hazard = np.exp(stats.norm._logpdf(z) - stats.norm._logcdf(z))
            return (z + hazard) / np.sqrt(n_times * tau) - r

        propensity[i] = optimize.brentq(excess, 0, 1e4)
        modes = base[:, None] + tau * propensity[i] * pulls
        means[:, i] = np.einsum("tg,tga->ta", w, modes)
        offsets = modes - means[:, i, None]
        covariances[:, i] = inverse + np.einsum("tg,tga,tgb->tab", w, offsets, offsets)
    return means, covariances, weights, propensity, entropy


def shared_bound(arrays, squares, q):
    """The terms of the bound that depend on q(τ), q(u) or q(β), given a sweep's sums."""
    priors, tau, r, (n_times, n, dim) = q.priors, q.precision, q.propensity, q.actors.means.shape
    along = np.reshape(arrays["sums"], (n, -1)) @ q.directions.mean.ravel()
    residuals = squares - 2 * r.mean * along + n_times * (r.mean**2 + r.variance)
    cost = 0.5 * residuals + r.mean / priors.propensity_scale + 1 / priors.precision_scale
    log_tau = digamma(tau.shape) - np.log(tau.rate)
    bound = (n_times * dim / 2 + priors.precision_shape) * log_tau - tau.mean * cost
    bound = (bound + stats.gamma.entropy(tau.shape, scale=1 / tau.rate)).sum()
    bound += np.vdot(arrays["counts"], q.chain.mean_log) - q.directions.divergence
    return bound - q.chain.divergence(Dirichlet(priors.chain_counts(len(q.directions.mode))))


def laplace(dyads, q, t, i, g):
    """log ∫ p(ties of i at t | x) N(x; r_i u_g, I / τ_i) dx, with the mode and covariance."""
    y, x, s = dyads.snapshot(t), q.actors.means[t], scaling_moments(q)[0]
    design, y = np.vstack([s[:, None] * x, s[i] * x]), np.r_[y[i], y[:, i]]
    keep = ~np.isnan(y) & (dyads.directed | (np.arange(len(y)) < len(x)))
    design, y = design[keep], y[keep]
    centre, tau = q.propensity.mean[i] * q.directions.mean[g], q.precision.mean[i]

    def loss(point):
        eta = q.intercept + design @ point
        return np.logaddexp(0, eta).sum() - y @ eta + 0.5 * tau * ((point - centre) ** 2).sum()

    best = optimize.minimize(loss, centre)
    p = expit(q.intercept + design @ best.x)
    curvature = design.T * (p * (1 - p)) @ design + tau * np.eye(len(centre))
    return -best.fun - 0.5 * np.linalg.slogdet(curvature)[1], best.x, np.linalg.inv(curvature)
