"""Tiny models with every geometry, family and term, and draws from their joint distribution."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
import pandas as pd

import dncluster as dn
from dncluster import families
from dncluster.core.dyads import Dyads
from dncluster.core.priors import ChainPriors
from dncluster.core.protocol import Start
from dncluster.distance.geometry import DistanceGeometry
from dncluster.distance.priors import Priors
from dncluster.general.model import GeneralModel
from dncluster.projection.geometry import ProjectionGeometry
from dncluster.terms import activity
from dncluster.terms.term import resolved

G, P, PRIOR_SD = 2, 2, 0.5
CHAIN = {"initial_concentration": 2.0, "transition_concentration": 1.0, "stickiness": 1.5}
PROJECTION = {
    "precision_shape": 6.0,
    "precision_scale": 0.8,
    "propensity_shape": 5.0,
    "propensity_scale": 4.0,
    "scaling_shape": 6.0,
}
DISTANCE = Priors(
    blending_mean=0.7,
    blending_variance=0.06,
    spread_shape=5.0,
    spread_scale=3.0,
    shape_concentration=6.0,
    shape_rate=30.0,
    reach_concentration=6.0,
)


class Tame:
    """A prior on θ narrow enough for the data to stay of ordinary size."""

    def log_prior(self, theta):
        return -float(theta @ theta) / 2 / PRIOR_SD**2, -theta / PRIOR_SD**2


def tamed(family, **options):
    return type(family.__name__, (Tame, family), {})(**options)


FAMILIES = {
    "binary": families.Bernoulli(),
    "count": tamed(families.NegativeBinomial),
    "saturating": tamed(families.Saturating),
    "normal": tamed(families.Normal, unit=1.7),
    "tobit": tamed(families.Tobit, unit=1.7),
    "ordinal": tamed(families.Ordinal, levels=(-1, 0, 1, 2), gaps=(1, 1)),
    "rank": families.Ranks(values=(1, 4), scores=(1, -1)),
}


@dataclass(frozen=True)
class Toy:
    geometry: str
    ties: str
    terms: tuple = ()
    directed: bool = True
    reach: bool = True
    n: int = 5
    n_times: int = 3

    def __str__(self):
        terms = [getattr(term, "kind", term) for term in self.terms]
        return "-".join([self.geometry, self.ties, *terms])

    @cached_property
    def frame(self):
        """One actor is absent once. The actors have an age and the pairs a distance."""
        i, j = np.nonzero(~np.eye(self.n, dtype=bool))
        network = dn.read_edges(
            pd.DataFrame({"i": i, "j": j, "t": 0}),
            directed=self.directed,
            actor_attributes=pd.DataFrame({"actor": range(self.n), "age": np.arange(self.n) % 3}),
            dyad_attributes=pd.DataFrame({"i": i, "j": j, "km": np.abs(i - j) / self.n}),
        )
        present = np.ones((self.n_times, self.n), dtype=bool)
        present[1:2, -1] = False
        return replace(network._dyads, present=present)

    def bind(self, values):
        rows = Dyads.from_dense(values, self.directed, self.frame.present)
        dyads, family = replace(rows, covariates=self.frame.covariates), FAMILIES[self.ties]
        if self.geometry == "projection":
            geometry = ProjectionGeometry(dyads, {}, False)
        else:
            geometry = DistanceGeometry(dyads, family, self.reach, {}, False)
            geometry._priors = lambda design: DISTANCE
        model = GeneralModel(dyads, geometry, family, resolved(self.terms), self.ties, False)
        design, k = model.design, len(model.design.names)
        design.scales, design.prior_mean, design.prior_sd = np.outer([1, 0, PRIOR_SD], np.ones(k))
        return model

    @cached_property
    def blank(self):
        return self.bind(np.zeros((self.n_times, self.n, self.n)))

    def draw_state(self, rng):
        """A draw from the prior, and the distance model's x and φ, which a state rescales."""
        chain = np.array([rng.dirichlet(row) for row in ChainPriors(**CHAIN).chain_counts(G)])
        labels = np.zeros((self.n_times, self.n), dtype=np.int32)
        for t in range(self.n_times):
            labels[t] = rng.random(self.n) > chain[1 + labels[t - 1] if t else 0, 0]
        design, family = self.blank.design, self.blank.family
        state = {"labels": labels, "initial": chain[0], "transitions": chain[1:]}
        state |= design.public(rng.normal(0, PRIOR_SD, len(design.names)))
        state |= family.public(rng.normal(0, PRIOR_SD, family.size))
        if design.activity:
            state |= self._draw_activity(rng)
        own, inner = getattr(self, f"_draw_{self.geometry}")(labels, rng)
        return state | own, inner

    def _draw_activity(self, rng):
        axes, shape = activity.axes(self.frame), self.frame.present.shape
        sds = rng.gamma(activity.SD_SHAPE, 1 / activity.SD_RATE, len(axes))
        state = {name: np.array(sd) for name, sd in zip(axes, sds, strict=True) if not axes[name]}
        for side in activity.sides(self.frame):
            state[side.usual] = rng.normal(0, state[side.between], self.n)
            if side.now in axes:
                state[side.now] = rng.normal(state[side.usual], state[side.change], shape)
        if activity.SNAPSHOTS in axes:
            state[activity.SNAPSHOTS] = rng.normal(0, state[activity.SNAPSHOTS_SD], self.n_times)
        return state

    def _draw_projection(self, labels, rng):
        u = rng.standard_normal((G, P))
        u /= np.linalg.norm(u, axis=1, keepdims=True)
        tau = rng.gamma(PROJECTION["precision_shape"], PROJECTION["precision_scale"], self.n)
        shapes = PROJECTION["propensity_shape"], PROJECTION["scaling_shape"]
        r, s = (rng.gamma(shape, 1 / shape, self.n) for shape in shapes)
        r *= PROJECTION["propensity_scale"] / tau
        x = rng.normal(r[:, None] * u[labels], tau[:, None] ** -0.5)
        state = {"positions": x, "centres": u, "sender_propensity": r, "precision": tau}
        return state | ({"receiver_scaling": s} if self.directed else {}), {}

    def _draw_distance(self, labels, rng):
        priors, blending = DISTANCE, -1
        centres = rng.normal(
            0, np.sqrt(priors.spread_scale / rng.gamma(priors.spread_shape)), (G, P)
        )
        variances = rng.gamma(priors.shape_concentration, 0.5 / priors.shape_rate) / rng.gamma(
            1, size=G
        )
        while not 0 < blending < 1:
            blending = rng.normal(priors.blending_mean, np.sqrt(priors.blending_variance))
        x = np.sqrt(variances[labels, None]) * rng.standard_normal((*labels.shape, P))
        x[0] += centres[labels[0]]
        x[1:] *= np.sqrt(blending * (2 - blending))
        for t in range(1, self.n_times):
            x[t] += blending * centres[labels[t]] + (1 - blending) * x[t - 1]
        r = rng.gamma(priors.reach_concentration, 1 / priors.reach_concentration, self.n)
        odds = [np.log(p / (1 - p)) for p in (blending, rng.beta(2, 2))]
        latents = self.blank.geometry._latents(self.blank.design, (G, P))
        phi = latents.join(centres, np.log(variances), odds[0], np.log(r), odds[1])
        return latents.unpack(x, phi), {"x": x, "phi": phi}

    def draw_values(self, state, rng):
        """(T, n, n), one snapshot after another. One dyad is unobserved, or ranks are partial."""
        values, model = np.zeros((self.n_times, self.n, self.n)), self.blank
        for t, present in enumerate(self.frame.present):
            model = self.bind(values) if t and model.design.remembers else model
            model.dyads = self.blank.dyads  # so that rankings are drawn whole
            i, j, y = model.draw_ties(state, t, present, rng)
            values[t, i, j] = y * (y <= 2) if self.ties == "rank" else y
            values[0, 0, 1] += 0 if self.ties == "rank" else np.nan
        return values

    def start(self, state, held=False):
        """The proposals of labels lean one way, which must make no difference."""
        extras = {
            "held": np.array(held),
            "partition:support": np.tile(np.arange(G), (self.n, 1)),
            "partition:log_emissions": np.tile(np.float32([0, -1]), (self.n_times, self.n, 1)),
            "partition:initial": state["initial"],
            "partition:transitions": state["transitions"],
        }
        return Start(state, CHAIN | PROJECTION, 0.0, extras)


TOYS = [
    Toy("distance", "binary", ("activity", "memory", "reciprocity")),
    Toy("projection", "count", ("activity", "memory"), directed=False),
    Toy("projection", "saturating", ("memory",)),
    Toy("projection", "binary", ("reciprocity", dn.terms.same("age"), dn.terms.sender("age"))),
    Toy("projection", "normal", ("activity", dn.terms.dyad("km")), n_times=1),
    Toy("projection", "ordinal", ("memory", dn.terms.difference("age"))),
    Toy("distance", "tobit", (dn.terms.actor("age"),), directed=False),
    Toy("distance", "ordinal", (dn.terms.receiver("age"),), reach=False),
    Toy("distance", "rank", ("memory", "activity")),
]
