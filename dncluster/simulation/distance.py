"""The true state of a simulated distance model."""

import numpy as np

from ..core.errors import InputError
from ..core.protocol import Array, State
from .design import Design

CENTRES = np.array([[-3.0, 0], [-1, 0], [1, 0], [3, 0], [0, 2], [0, -2]])
"""The paper's locations in units of the mean reach, which is 0.01 for its 100 actors."""
STICKINESS = {"sticky": 20, "transitory": 10}
SPACING = 2.5
BLENDING = 0.8


def true_state(design: Design, ties: str, reach: bool, rng: np.random.Generator) -> State:
    if design.mean_degree is not None or design.within is not None:
        raise InputError("mean_degree and within are options of the projection model only.")
    if ties == "rank" and not design.directed:
        raise InputError("Ranks have a direction. Leave directed=True.")
    n, count, dim = design.n_actors, design.n_communities, design.dim or 2
    papers = _papers_weights() if design.is_papers(2) else None
    unit = 1 / n if reach and ties != "rank" else 1.0
    centres = unit * (CENTRES if papers else lattice(count, dim))
    # Inverse Wishart with 11 + dim degrees of freedom and the scale matrix 0.1 unit² I.
    factors = rng.standard_normal((count, dim, 11 + dim))
    shapes = 0.1 * unit**2 * np.linalg.inv(factors @ factors.transpose(0, 2, 1))
    free = papers and design.proportions is None
    initial = rng.dirichlet(np.full(count, 10.0)) if free else design.shares
    transitions = design.transition_matrix(papers)
    labels = design.draw_labels(initial, transitions, rng)

    roots = np.linalg.cholesky(shapes)
    positions = np.einsum("tipq,tiq->tip", roots[labels], rng.standard_normal((*labels.shape, dim)))
    positions[0] += centres[labels[0]]
    for t in range(1, design.n_times):
        positions[t] += BLENDING * centres[labels[t]] + (1 - BLENDING) * positions[t - 1]
    state = {
        "labels": labels,
        "positions": positions,
        "centres": centres,
        "shapes": shapes,
        "initial": initial,
        "transitions": transitions,
    }
    if reach:
        central = 1 / np.linalg.norm(positions[0], axis=1) if papers else None
        weights = np.full(n, 50.0) if central is None else 100 * central / central.max()
        state["reach"] = rng.dirichlet(weights)
    scalars = {"blending": BLENDING} | _coefficients(ties, reach, design.directed)
    return state | {name: np.array(value) for name, value in scalars.items()}


def with_intercept(state: State) -> State:
    """The same predictor as a model with terms writes it: an intercept takes the place of
    β_in + β_out, and the positions lie at a root mean square distance of 1 / n from their mean."""
    betas = [name for name in state if name.startswith("beta")]
    if not betas:
        return state
    size = len(state["reach"]) * np.sqrt(state["positions"].var(axis=(0, 1)).sum())
    powers = {"positions": -1, "centres": -1, "shapes": -2} | dict.fromkeys(betas, 1)
    scaled = {name: np.asarray(state[name] * size**power) for name, power in powers.items()}
    return state | scaled | {"intercept": np.array(2 * np.mean([state[name] for name in betas]))}


def lattice(count: int, dim: int) -> Array:
    """The corners of a simplex if there is room, else a compact patch of a close packing."""
    # The rows of this basis are unit vectors at 60° to each other.
    basis = np.linalg.cholesky((np.eye(dim) + 1) / 2)
    steps = np.vstack([basis, -basis])
    middle = basis.sum(axis=0) / (dim + 1)
    points = np.zeros((1, dim))
    while len(points) < count:
        options = (points[:, None] + steps).reshape(-1, dim)
        options = options[np.linalg.norm(options[:, None] - points, axis=2).min(axis=1) > 0.5]
        points = np.vstack([points, options[np.linalg.norm(options - middle, axis=1).argmin()]])
    return SPACING * (points - points.mean(axis=0))


def _papers_weights() -> dict[str, Array]:
    gaps = np.linalg.norm(CENTRES[:, None] - CENTRES, axis=2) + np.diag(np.full(6, np.inf))
    nearness = 1 / gaps
    return {name: nearness + c * np.diag(nearness.max(axis=1)) for name, c in STICKINESS.items()}


def _coefficients(ties: str, reach: bool, directed: bool) -> dict[str, float]:
    if ties == "rank":
        return {}
    noise = {"noise_sd": 1.0} if ties == "continuous" else {}
    if not reach:
        return {"intercept": 1.0} | noise
    return ({"beta_in": 0.3, "beta_out": 0.7} if directed else {"beta": 0.5}) | noise
