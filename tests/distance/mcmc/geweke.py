"""Geweke's joint-distribution test: new data and a sweep, by turns, must keep the prior."""

import numpy as np
from scipy import stats

from dncluster.distance.priors import Priors

from ..toys import bind, draw_values, start_at, with_unit

N, T, G, P = 5, 3, 2, 2
PRESENT = np.arange(N) != np.array([[-1], [4], [-1]])
LARGEST = 25
"""Both simulators are conditioned on no larger value, or a wild count would trap the chain."""


def priors_for(kind):
    length = 1 / N if kind.reach and kind.ties != "rank" else 1
    return Priors(
        blending_mean=0.7,
        blending_variance=0.06,
        spread_shape=5.0,
        spread_scale=4 * length**2,
        shape_concentration=6.0,
        shape_rate=25 / length**2,
        coefficient_variance=0.6,
        reach_concentration=5.0,
        noise_shape=5.0,
        noise_scale=4.0,
        initial_concentration=2.0,
        transition_concentration=1.0,
        stickiness=1.5,
    )


def draw_state(kind, priors, rng):
    spread = priors.spread_scale / rng.gamma(priors.spread_shape)
    centres = rng.normal(0, np.sqrt(spread), (G, P))
    scales = rng.gamma(priors.shape_concentration, 1 / priors.shape_rate, (P, 1))
    factors = rng.standard_normal((G, P, P + 1)) / np.sqrt(scales)
    shapes = np.linalg.inv(factors @ factors.mT)
    while (
        not 0
        < (blending := rng.normal(priors.blending_mean, np.sqrt(priors.blending_variance)))
        < 1
    ):
        pass
    chain = np.array([rng.dirichlet(row) for row in priors.chain_counts(G)])
    labels, positions = np.zeros((T, N), dtype=int), np.zeros((T, N, P))
    roots = np.linalg.cholesky(shapes)
    for t in range(T):
        labels[t] = rng.random(N) > (chain[1 + labels[t - 1], 0] if t else chain[0, 0])
        pull = blending if t else 1
        positions[t] = pull * centres[labels[t]] + (1 - pull) * positions[t - 1]
        positions[t] += (roots[labels[t]] @ rng.standard_normal((N, P, 1)))[:, :, 0]
    state = {"labels": labels, "positions": positions, "centres": centres, "shapes": shapes}
    state |= {"initial": chain[0], "transitions": chain[1:], "blending": blending}
    first, second = rng.normal(0, np.sqrt(priors.coefficient_variance), 2)
    if kind.reach:
        state["reach"] = rng.dirichlet(np.full(N, priors.reach_concentration))
    if kind.ties == "continuous":
        state["noise_sd"] = np.sqrt(priors.noise_scale / rng.gamma(priors.noise_shape))
    if kind.ties != "rank":
        sign = np.sign(first + second)
        betas = {"beta_in": sign * first, "beta_out": sign * second}
        state |= (
            (betas if kind.directed else {"beta": abs(first)})
            if kind.reach
            else {"intercept": first}
        )
    return {name: np.asarray(value) for name, value in state.items()}


def draw_data(kind, state, rng):
    """Values with one dyad unobserved and two actors that name only their favourite, or None."""
    values = draw_values(kind, state, PRESENT, rng)
    if kind.ties == "rank":
        values[:, 3:][values[:, 3:] > 1] = 0
    values[0, 0, 1] = values[0, 1, 0] = np.nan
    return values if np.nanmax(values) <= LARGEST else None


def draw_jointly(kind, priors, rng):
    while (values := draw_data(kind, state := draw_state(kind, priors, rng), rng)) is None:
        pass
    return state, values


def features(state, values):
    x, z, shapes = state["positions"], state["labels"], state["shapes"]
    distances = np.linalg.norm(x[:, :, None] - x[:, None], axis=3)
    residuals = (
        x[1:] - state["blending"] * state["centres"][z[1:]] - (1 - state["blending"]) * x[:-1]
    )
    white = np.linalg.solve(np.linalg.cholesky(shapes)[z[1:]], residuals[..., None])
    found = {name: float(value) for name, value in state.items() if value.ndim == 0}
    found = {name: value for name, value in found.items() if not name.startswith("log_")}
    found |= {f"{name} squared": value**2 for name, value in found.items()}
    if "reach" in state:
        found["reach"] = np.log(state["reach"]).mean()
        found["reach and ties"] = (np.nansum(values > 0, axis=(0, 1)) - 4) @ (
            state["reach"] - 1 / N
        )
    return found | {
        "centres": np.log((state["centres"] ** 2).sum()),
        "first variance": np.log(shapes[:, 0, 0]).mean(),
        "determinant": np.linalg.slogdet(shapes)[1].mean(),
        "correlation": (shapes[:, 0, 1] ** 2 / shapes[:, 0, 0] / shapes[:, 1, 1]).mean(),
        "innovations": (white**2).mean(),
        "distances": np.log(distances.mean()),
        "distances of ties": ((values == 1) * np.tanh(distances)).sum(),
        "moves": (z[1:] != z[:-1]).mean(),
        "together": (z[0, :, None] == z[0]).mean(),
        "staying": np.trace(state["transitions"]),
        "initial": state["initial"][z[0]].mean(),
        "values": np.log1p(np.nan_to_num(values)).mean(),
    }


def z_scores(kind, steps, seed=0, dropped=()):
    """For each feature, the gap between the two simulators' means in standard errors.

    The sampler is not told of the priors named in ``dropped``.
    """
    rng, priors = np.random.default_rng(seed), priors_for(kind)
    direct = [features(*draw_jointly(kind, priors, rng)) for _ in range(steps // 2)]
    told = {name: value for name, value in priors.by_name().items() if name not in dropped}
    state, values = draw_jointly(kind, priors, rng)
    snapshot, chained, warmup = None, [], 30
    for step in range(steps + 2 * warmup):
        model = with_unit(bind(kind, values, PRESENT), 1.7)
        chain = model.chain(start_at(model, state, told), np.random.SeedSequence(seed), 1)
        if snapshot:
            chain.restore(snapshot)
        chain.advance(2, 2 * warmup)
        state, snapshot = chain.state(), chain.snapshot()
        if step >= 2 * warmup:
            chained.append(features(state, values))
        if (proposed := draw_data(kind, state, rng)) is not None:
            values = proposed
    names = list(direct[0])
    direct, chained = (
        np.array([[row[name] for name in names] for row in rows]) for rows in (direct, chained)
    )
    batches = chained.reshape(40, -1, len(names)).mean(axis=1)
    errors = np.hypot(stats.sem(direct), stats.sem(batches)) + 1e-9  # ranks are always the same set
    return dict(zip(names, (batches.mean(axis=0) - direct.mean(axis=0)) / errors, strict=True))
