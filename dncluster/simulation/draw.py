"""``simulate``: check the request, lay out the truth, draw the ties."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from ..core import memory
from ..core.arguments import Seed, generator, whole
from ..core.dyads import Dyads
from ..core.errors import InputError
from ..core.protocol import Form
from ..distance import Distance
from ..families import Bernoulli
from ..general.model import GeneralModel
from ..general.spec import WithTerms
from ..models import Spec, resolve
from ..results.frames import Keys
from ..results.simulated import Simulation
from ..terms.design import Design
from . import design as designs
from . import distance, projection
from . import parameters as scalars

BYTES_PER_TIE = 80
"""The edge list, the frame made from it, and the copies in between."""


def simulate(
    model: str | Spec = "projection",
    *,
    n_actors: int = 100,
    n_times: int = 10,
    n_communities: int | None = None,
    dim: int | None = None,
    proportions: ArrayLike | None = None,
    transitions: str | float | ArrayLike = "sticky",
    directed: bool = True,
    mean_degree: float | None = None,
    within: float | None = None,
    parameters: Mapping[str, float] | None = None,
    levels: ArrayLike | None = None,
    actor_attributes: Any = None,
    dyad_attributes: Any = None,
    seed: Seed = None,
) -> Simulation:
    """Draw a network whose communities are known. The defaults are the paper's designs.

    Parameters
    ----------
    model : str, Projection or Distance
        ``"projection"``, ``"distance"``, or a ``Projection`` or ``Distance`` with its kind of tie
        and its terms. Here ``"auto"`` stands for no term.
    n_actors, n_times : int
        The number of actors and of snapshots.
    n_communities : int, optional
        Six, unless ``proportions`` or ``transitions`` says otherwise. One gives no communities.
    dim : int, optional
        The dimension of the latent space. Six communities in three dimensions (projection) or two
        (distance) lie as in the paper; any other number is spread evenly.
    proportions : array_like, optional
        The expected relative sizes of the communities.
    transitions : str, float or array_like
        ``"sticky"``, ``"transitory"``, a matrix with a row for each community left, or the
        probability of staying. Under unequal ``proportions``, members of large communities stay
        more often than that and the others less, so that the proportions last.
    directed : bool
        Whether ties have a direction.
    mean_degree : float, optional
        Projection model: the ties that an actor has (sends, if directed) in a snapshot. Time and
        memory then grow with the number of actors, not with its square.
    within : float, optional
        Projection model: the share of ties that lie inside communities. It needs
        ``mean_degree``, and gives each community its own dimension unless ``dim`` is set.
    parameters : dict, optional
        True values by the names of ``Fit.parameters``: of the intercept, the terms and the ties.
        By default ``memory`` is 1, ``reciprocity`` 0.7, a covariate 0.5, ``activity`` and
        ``popularity`` 0.5, ``dispersion`` 0.5, ``knee`` infinite and ``noise_sd`` 1. Terms add to
        the predictor after ``mean_degree`` is met, which holds for binary ties without terms.
    levels : array_like, optional
        The values of ordinal ties, 0 to 3 by default. ``[-1, 0, 1]`` gives signed ties.
    actor_attributes, dyad_attributes : table, optional
        The tables that covariates read, as in ``read_edges``. Actors and times count from 0.
    seed : int or numpy.random.Generator, optional
        The same seed gives the same network.

    Returns
    -------
    Simulation
        Its ``network`` is ready to fit, and its frames hold the truth.

    Examples
    --------
    >>> staff = pd.DataFrame({"actor": range(30), "office": ["north", "south"] * 15})
    >>> model = dn.Projection(ties="count", terms=[dn.terms.same("office")])
    >>> truth = {"same(office)": 0.8}
    >>> sim = dn.simulate(model, n_actors=30, parameters=truth, actor_attributes=staff, seed=1)
    >>> sim.parameters.set_index("parameter")["value"].to_dict()
    {'intercept': -5.0, 'same(office)': 0.8, 'dispersion': 0.5, 'knee': inf}
    """
    spec = resolve(model)
    n, n_times = whole("n_actors", n_actors, 2), whole("n_times", n_times, 1)
    shares = None if proportions is None else designs.checked_proportions(proportions)
    moves = designs.checked_transitions(transitions)
    given = None if n_communities is None else whole("n_communities", n_communities, 1)
    if not isinstance(directed, bool | np.bool_):
        raise InputError(f"directed must be True or False; got {directed!r}.")
    design = designs.Design(
        n_actors=n,
        n_times=n_times,
        n_communities=designs.checked_count(given, shares, moves),
        dim=None if dim is None else whole("dim", dim, 1 if isinstance(spec, Distance) else 2),
        proportions=shares,
        transitions=moves,
        directed=bool(directed),
        mean_degree=designs.checked_between("mean_degree", mean_degree, 0, n - 1),
        within=designs.checked_between("within", within, 0, 1),
    )
    if within is not None and (mean_degree is None or design.n_communities == 1):
        raise InputError("within needs mean_degree, and at least two communities.")
    degree = mean_degree or (n if spec.ties in ("rank", "continuous", "ordinal") else n / 4)
    memory.require(
        BYTES_PER_TIE * n_times * n * (degree + design.n_communities),
        f"A network of {n:,} actors and {n_times:,} snapshots",
        "Ask for fewer, or for a sparse projection network with mean_degree=.",
    )
    if levels is not None and spec.ties != "ordinal":
        raise InputError(f"levels is an option of ties='ordinal' only; got ties={spec.ties!r}.")
    actors, times = (pd.Index(np.arange(size, dtype=np.int64)) for size in (n, n_times))
    keys = Keys(actors, times, np.ones((n_times, n), dtype=bool))
    none = np.empty(0, dtype=np.int32)
    blank = Dyads(none, none, none, np.empty(0), keys.present, design.directed)
    blank = scalars.with_attributes(blank, actor_attributes, dyad_attributes)
    assert isinstance(spec, WithTerms)
    covariates = [term.name for term in spec._terms() if term.is_covariate]
    if covariates and actor_attributes is None and dyad_attributes is None:
        raise InputError(
            f"The term {covariates[0]} needs a table to read. Give dn.simulate actor_attributes= "
            "or dyad_attributes=, with the actors numbered from 0."
        )
    spec._check(blank)
    papers = not spec._terms() and spec.ties in spec._exact_ties
    form = None if papers else Form(path="dense")
    if spec.ties == "ordinal":
        blank = scalars.with_levels(blank, levels)
    bound = spec._bind(scalars.with_rankings(blank) if spec.ties == "rank" else blank, form)
    rng = generator(seed)
    if isinstance(spec, Distance):
        state = distance.true_state(design, spec.ties, spec.reach, rng)
        state = state if papers else distance.with_intercept(state)
    else:
        state = projection.true_state(design, rng)
    terms = (
        bound.design if isinstance(bound, GeneralModel) else Design([], blank, Bernoulli(), None)
    )
    return Simulation._draw(
        spec, bound, scalars.true_state(terms, state, parameters, rng), keys, rng, form
    )
