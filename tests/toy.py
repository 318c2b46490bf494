"""A model with a known posterior, whose chain hides it behind every symmetry at every sweep."""

import json
import os
import time
import uuid
from dataclasses import dataclass
from pathlib import Path

import numpy as np

import dncluster as dn
from dncluster.core.errors import InputError
from dncluster.core.protocol import COMMON_AXES, Form, Posterior, Start

AXES = {
    **COMMON_AXES,
    "shapes": ("community", "dim", "dim"),
    "weight": ("community",),
    "effect": ("actor",),
    "level": (),
    "fixed": (),
    "factor:pull": ("community", "dim"),
}
NOISE = 0.05


def network(n_actors=12, n_times=3, seed=0):
    values = np.random.default_rng(seed).poisson(0.5, (n_times, n_actors, n_actors))
    return dn.Network(values * (1 - np.eye(n_actors)))


def truth(n_times, n, n_communities, dim):
    """Communities grow with their number, so that numbering by size has work to do."""
    rng = np.random.default_rng(n_communities)
    labels = np.tile(np.sqrt(np.arange(n) / n) * n_communities, (n_times, 1)).astype(np.int32)
    centres = 3 * rng.normal(size=(n_communities, dim))
    roots = rng.normal(size=(n_communities, dim, dim))
    return {
        "labels": labels,
        "positions": centres[labels] + rng.normal(size=(n_times, n, dim)),
        "centres": centres,
        "initial": rng.dirichlet(np.ones(n_communities)),
        "transitions": rng.dirichlet(np.ones(n_communities), n_communities),
        "shapes": roots @ roots.mT,
        "weight": np.arange(n_communities, dtype=float),
        "effect": rng.normal(size=n),
        "level": np.array(2.0),
        "fixed": np.array(0.5),
    }


def disguise(state, rng, translates):
    """The same draw with its communities renumbered and its space moved."""
    count, dim = state["centres"].shape
    new = rng.permutation(count)
    old = np.argsort(new)
    turn = np.linalg.qr(rng.normal(size=(dim, dim)))[0]
    shift = 5 * rng.normal(size=dim) * translates
    return state | {
        "labels": new[state["labels"]].astype(np.int32),
        "positions": state["positions"] @ turn + shift,
        "centres": state["centres"][old] @ turn + shift,
        "initial": state["initial"][old],
        "transitions": state["transitions"][np.ix_(old, old)],
        "shapes": turn.T @ state["shapes"][old] @ turn,
        "weight": state["weight"][old],
    }


@dataclass(frozen=True)
class Toy:
    best: int = 3
    best_dim: int = 2
    bic_best: int = 3
    most: int = 99
    deviance: float = 0.0
    failing: tuple = ()
    translates: bool = True
    memory: float = 0.0
    """The autocorrelation of ``level``."""
    split: bool = False
    """Whether odd chains put a third of the actors in another community."""
    breaks: bool = False
    pause: float = 0.0
    copies: int = 99
    log: str | None = None
    """A folder that gets a file for each event."""
    ties: str = "count"
    terms: tuple = ()

    def _check(self, dyads):
        pass

    def _explained(self, dyads):
        return None

    def _form(self, dyads, partition, sparse=None):
        return Form((), {None: "exact", True: "sparse", False: "dense"}[sparse])

    def _bind(self, dyads, form=None):
        self.note("bind")
        return ToyModel(self, dyads, form)

    def note(self, event, **facts):
        if self.log:
            facts |= {"event": event, "pid": os.getpid()}
            (Path(self.log) / uuid.uuid4().hex).write_text(json.dumps(facts))

    def events(self, event):
        found = (json.loads(path.read_text()) for path in Path(self.log).iterdir())
        return [facts for facts in found if facts["event"] == event]


class ToyModel:
    name = "toy"
    methods = ("vb", "mcmc")
    axes = AXES

    def __init__(self, spec, dyads, form=None):
        self.spec, self.dyads, self.form = spec, dyads, form
        self.ties, self.translates = spec.ties, spec.translates

    def check(self, n_communities, dim, method, copies):
        if n_communities > self.spec.most or copies > self.spec.copies:
            raise InputError("That is too many.")

    def start(self, partition, dim, seed, threads, tick, previous=None):
        spec, n_communities = self.spec, partition.n_communities
        spec.note("start", n_communities=n_communities, threads=threads)
        if n_communities in spec.failing:
            raise ArithmeticError(f"no luck with {n_communities}")
        tick(1)
        dim = dim or (spec.best_dim if n_communities == spec.best else spec.best_dim + 1)
        score = abs(n_communities - spec.best) + abs(dim - spec.best_dim)
        score += 0.1 * np.random.default_rng(seed).random()
        state = truth(*self.dyads.present.shape, n_communities, dim)
        return Start(state, {"scale": 1.0}, score, {"carried": np.arange(3)})

    def approximate(self, start, max_iter, tol, threads, tick):
        state = start.state
        rest = {name: values for name, values in state.items() if name != "labels"}
        ends = {name: values for name, values in rest.items() if name != "positions"}
        membership = np.eye(len(state["centres"]))[state["labels"]]
        factors = {name: state[name] for name in ("initial", "transitions")}
        factors |= {"log_emissions": membership, "pull": state["centres"], "other": state["effect"]}
        trace = {"elbo": np.full((1, max_iter if tol == 0 else min(max_iter, 5)), -start.score)}
        converged = max_iter > 5 and tol > 0
        parts = (state, rest, ends, ends, state, membership, trace, converged, start.priors)
        return Posterior(
            "vb", *parts, factors=factors, notes={"path": self.form and self.form.path}
        )

    def sample(self, posterior, rng):
        return posterior.mean | {"level": np.array(rng.normal())}

    def chain(self, start, seed, threads):
        self.spec.note("chain", threads=threads)
        return ToyChain(self.spec, start, seed)

    def log_likelihood(self, state):
        return -self.spec.deviance / 2

    def log_emissions(self, state):
        count, dim = state["centres"].shape
        shape = (*self.dyads.present.shape, count)
        return np.full(shape, 10.0 * dim - abs(count - self.spec.bic_best))

    def count_parameters(self, n_communities, dim):
        return 0, 0

    def statistics(self, state):
        return {}


class ToyChain:
    def __init__(self, spec, start, seed):
        self.spec, self.truth, self.number = spec, start.state, seed.spawn_key[-1]
        self.key = int(seed.generate_state(1)[0])
        self.sweeps, self.level = 0, 0.0

    def advance(self, sweeps, warmup):
        for _ in range(sweeps):
            self.sweeps += 1
            shock = np.random.default_rng([self.key, self.sweeps]).normal()
            self.level = self.spec.memory * self.level + np.sqrt(1 - self.spec.memory**2) * shock
        if self.spec.pause:
            time.sleep(self.spec.pause * sweeps)

    def state(self):
        rng, state = np.random.default_rng([self.key, self.sweeps, 1]), dict(self.truth)
        for name in ("positions", "effect"):
            state[name] = state[name] + NOISE * rng.normal(size=state[name].shape)
        state["level"] = state["level"] + self.level
        labels = state["labels"] = state["labels"].copy()
        if rng.random() < 0.3:
            labels[0, -1] = 0
        if self.spec.split and self.number % 2:
            labels[:, -labels.shape[1] // 3 :] = 0
        logs = {
            "log_posterior": np.array(np.nan if self.spec.breaks else -(self.level**2) / 2),
            "log_likelihood": np.array(rng.normal() - self.spec.deviance / 2),
        }
        return disguise(state, rng, self.spec.translates) | logs

    def snapshot(self):
        return {"sweeps": np.array(self.sweeps), "level": np.array(self.level)}

    def restore(self, snapshot):
        self.sweeps, self.level = int(snapshot["sweeps"]), float(snapshot["level"])


def assert_same(a, b):
    """Two fits are equal to the last bit."""
    np.testing.assert_equal(vars(a._posterior), vars(b._posterior))
    assert a._notes == b._notes
