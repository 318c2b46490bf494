import numpy as np
import pytest
from scipy import stats

import dncluster as dn
from dncluster.core.protocol import Partition
from dncluster.general.vb.approximation import Approximation, first_guess
from dncluster.general.vb.bound import Bound
from dncluster.general.vb.response import respond

from ..networks import bound_to, fitted, no_tick, ragged

ALL = ["activity", "memory"]


def jittered(ties="binary", terms=ALL, directed=True, dim=3, priors=None, n_times=3):
    """A model, and its approximation at a point where nothing is zero by symmetry."""
    dyads = ragged(1, 10, n_times, directed, top=1 if ties == "binary" else 3)[1]
    model = bound_to(dyads, terms, ties, priors=priors)
    labels = np.tile(np.arange(10) % 3, (n_times, 1))
    rows = model._vb._rows(Partition.certain(labels, 3), None)
    values, rng = first_guess(model.geometry, rows, dim, None), np.random.default_rng(0)
    for name, value in values.items():
        noise = rng.normal(0, 0.1, value.shape) * (name not in ("precision:sd", "scaling:centre"))
        if value.ndim == 2:
            noise[:, dim:] = 0
        values[name] = value + noise
    return model, Approximation(model.geometry, rows, values, 0, no_tick), labels


@pytest.mark.parametrize(
    "options",
    [
        {},
        {"directed": False, "dim": 6},
        {"terms": [], "dim": 1},
        {"terms": ["activity"], "n_times": 1},
        {"ties": "count", "priors": {"propensity_scale": 9.0}},
        {"ties": "continuous", "dim": 18},
        {"ties": "ordinal"},
    ],
    ids=str,
)
def test_the_gradient_is_the_bounds(options):
    bound, point = (q := jittered(**options)[1])._bound, q._ascent.point
    gradient = bound(point)[1]
    for name, (span, _) in bound.places.items():
        step = np.zeros_like(point)
        step[span] = 0.004 * np.sign(gradient[span])
        rise = (bound(point + step)[0] - bound(point - step)[0]) / 2
        assert rise == pytest.approx(gradient @ step, rel=0.01, abs=1e-4), name


def test_the_preconditioner_is_symmetric_and_positive():
    bound = jittered("count")[1]._bound
    a, b = np.random.default_rng(0).standard_normal((2, bound.size), dtype=np.float32)
    assert a @ bound.precondition(b) == pytest.approx(b @ bound.precondition(a), rel=1e-3)
    assert a @ bound.precondition(a) > 0


@pytest.mark.parametrize("dim", [3, 7, 12, 16, 18])
def test_the_row_loops_equal_their_formulas(simd_path, dim):
    _, q, _ = jittered(terms=[], dim=dim)
    own, rows = q.positions, q.rows
    mean, variance = np.zeros((2, len(rows)), dtype=np.float32)
    own.add(slice(0, len(rows)), mean, variance)
    mu, i, j = own._means[:, :dim].astype(float), rows.sender, rows.receiver
    second = (
        own._v[:, None, None] * np.eye(dim) + own._k[:, None, None] * mu[:, :, None] * mu[:, None]
    )
    s = np.exp(own._s.mean)[rows.cells.actor[j]]
    np.testing.assert_allclose(mean, s * (mu[i] * mu[j]).sum(axis=1), atol=1e-5)
    square = own._s2[j] * (second[i] * second[j]).sum(axis=(1, 2))
    np.testing.assert_allclose(variance, square - mean**2, rtol=1e-3)


def test_the_positions_part_is_the_mean_of_log_prior_less_log_q_over_its_own_draws():
    model, q, labels = jittered(terms=["memory"])
    present, priors, rng = model.dyads.present, q.positions.priors(), np.random.default_rng(0)
    factors = q.positions.marginals(labels).factors
    factors["concentrations"] = np.full(3, 1e30)
    means = {"sender_propensity": priors["propensity_mean"], "receiver_scaling": 1}
    means["precision"] = priors["precision_scale"] * priors["precision_shape"]
    shapes = [priors[f"{name}_shape"] for name in ("propensity", "scaling", "precision")]
    draws = [model.geometry.sample(factors, rng) for _ in range(1500)]
    total = 0.0
    for (name, mean), shape in zip(means.items(), shapes, strict=True):
        x, (location, scale) = np.array([state[name] for state in draws]), factors[name]
        ratio = stats.gamma.logpdf(x, shape, scale=mean / shape)
        total += (ratio - stats.lognorm.logpdf(x, scale, scale=np.exp(location))).sum(axis=1).mean()
    emitted = [np.take_along_axis(model.log_emissions(s), labels[..., None], 2) for s in draws]
    entropy = 1.5 * np.log(2 * np.pi * np.e * factors["across"]) + 0.5 * np.log(factors["along"])
    total += (np.mean(emitted, axis=0)[..., 0] + entropy)[present].sum()
    r, tau, s = q.positions._r, q.positions._tau, q.positions._s
    total += sum(2 * np.log(level.sd) - 2 * level.sd for level in (r, s))
    total -= 0.5 * (r.centre / 2) ** 2 + 0.5 * ((tau.centre - 3) / 3) ** 2
    assert q.positions.finish() == pytest.approx(total, abs=0.6)


@pytest.mark.parametrize("ties", ["binary", "count", "continuous", "ordinal"])
def test_the_likelihoods_part_is_its_mean_over_a_normal_predictor(ties):
    model, q, _ = jittered(ties)
    rows, factors, theta = q.rows, q._bound.factors, q.values["theta"].astype(float)
    mean, variance = np.zeros((2, len(rows)), dtype=np.float32)
    for factor in factors:
        factor.add(slice(0, len(rows)), mean, variance)
    eta = mean + np.sqrt(3 * variance + 3e-4) * np.array([[-1], [0], [1]])
    y = np.broadcast_to(rows.y, eta.shape).astype(float)
    expected = (
        np.array([1, 4, 1]) @ model.family.evaluate(y, eta, theta).log_density.sum(axis=1) / 6
    )
    if ties == "continuous":  # The kernels leave out what depends on the data alone.
        expected += len(rows) * np.log(model.family.unit * np.sqrt(2 * np.pi))
    rest = sum(factor.finish() for factor in factors) + model.family.log_prior(theta)[0]
    assert q.bound - rest == pytest.approx(expected, rel=1e-4)


def test_linear_response_inverts_the_hessian():
    model, q, _ = jittered(directed=False, dim=2)
    q.climb(300, 1e-9)
    bound, point = q._bound, q._ascent.point
    free = np.flatnonzero(bound.precondition(np.ones_like(point)) * (point != 0))
    steps = 0.003 * np.eye(bound.size, dtype=np.float32)[free]
    hessian = np.array([bound(point - step)[1] - bound(point + step)[1] for step in steps]) / 0.006
    hessian = (hessian[:, free] + hessian[:, free].T) / 2
    # The bound is flat along a rotation of all positions, and along each direction's length.
    exact = np.linalg.inv(hessian + np.diag(1e-4 * np.abs(hessian.diagonal()) + 1e-3)).diagonal()
    targets = np.arange(1, len(model.design.names))
    bound(point)
    directions, unfinished = respond(q._ascent, targets, 100)
    assert not unfinished
    np.testing.assert_allclose((directions[:, targets] ** 2).sum(axis=0), exact[targets], rtol=0.1)
    assert (exact[targets] / q._regression.covariance.diagonal()[targets]).max() > 1.3


@pytest.mark.parametrize("path", ["dense", "sparse"])
def test_the_trace_is_the_raw_bound_and_never_falls(path):
    sim = dn.simulate(n_actors=90, n_times=3, n_communities=3, mean_degree=4, seed=0)
    model = bound_to(sim._dyads, ALL, path=path)
    found = fitted(model, sim._state["labels"], max_iter=15, tol=0)
    trace = found.trace["elbo"][0]
    assert (len(trace), found.converged, found.notes["path"]) == (15, False, path)
    assert (np.diff(trace) > 0).all()


def test_a_bound_that_is_not_finite_is_a_failure(monkeypatch):
    model, q, _ = jittered()
    monkeypatch.setattr(Bound, "__call__", lambda self, point: (np.nan, point))
    with pytest.raises(FloatingPointError, match="bound was nan"):
        Approximation(model.geometry, q.rows, q.values, 0, no_tick)
