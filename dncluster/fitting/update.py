"""Add later snapshots to a fit, by fitting them with the few that came before."""

from contextlib import closing
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from .. import methods, models, search
from ..core.errors import InputError
from ..core.protocol import Array, Form, Model, Partition, Posterior, State
from ..edges import Network, extend
from ..general.model import GeneralModel
from ..general.vb.regression import COEFFICIENTS
from ..posterior import splicing
from ..terms.design import some_dyads
from ..terms.memory import NO_HISTORY
from . import advice
from .arguments import Resources
from .choice import Choice
from .job import Job, Plan

_WINDOW = (2, 12)
"""The fewest and most earlier snapshots that are fitted again with the new ones."""
_REMEMBERED = 24
"""The snapshots before a window that its terms remember."""
_AMPLE = 20_000
"""Rows, which a window holds if it can, so that its parameters are well measured."""
_PROBED = 10_000
"""Dyads of a window, among which to look for a pair without a history."""
_OF_THE_FIRST_FIT = ("n_communities", "dim", "model", "method", "terms", "ties")


class Fitted(NamedTuple):
    """The parts of a ``Fit``."""

    network: Network
    spec: models.Spec
    posterior: Posterior
    notes: dict[str, Any]


def updated(
    old: Fitted, data: Any, revise: bool, seed: int, resources: Resources, reading: dict[str, Any]
) -> tuple[Fitted, list[Warning]]:
    """The parts of a fit with ``data`` added, and what to warn of. ``old`` is not changed."""
    if fixed := [name for name in _OF_THE_FIRST_FIT if name in reading]:
        raise InputError(
            f"An update carries the first fit on, so it does not take {fixed[0]}=. Update without "
            "it, and then call dn.fit(updated.network, ...) to fit all the snapshots another way."
        )
    spec, n_old = old.spec, old.network.n_times
    network, places = extend(old.network, data, spec.ties, **reading)
    spec._check(network._dyads)
    form, since = _form_and_window(old)
    window = _last(network, since)
    plan = Plan(methods.rebuild(old.notes.get("method") or {"name": old.posterior.method}), seed)
    job = Job(window, spec, plan, spec._bind(window._dyads, form), form)

    with closing(resources.progress):
        if window.n_times > n_old:
            old, job = _measured_again(old, job, since, resources)
        resources.progress.stage("Following the communities")
        partition = _resumed(old, job, places, since, resources)
        job.model.check(partition.n_communities, old.posterior.mean["centres"].shape[1],
                        plan.method.name, 1)  # fmt: skip
        join = splicing.Join(job.model, old.posterior, places, since, partition.n_communities)
        with job.pool(resources) as pool:
            pool.progress.stage("Fitting")
            task = partition, None, join.previous(_last_state(old.posterior))
            (start,) = pool.map(plan.start, [task])
            (recent,) = pool.map(plan.posterior, [start])

    if since:
        recent = _with_earlier_no_history(recent, old.posterior, job.model)
    posterior = join.posterior(recent, since if revise else n_old, network._dyads.present)
    notes = old.notes | {"form": job.notes()["form"], "cautions": advice.on_silence(window._dyads)}
    notes.setdefault("imposed", "choice" not in notes)
    notes.pop("choice", None)
    notes |= {"since": since, "earlier": _earlier_coefficients(old, job.model, since)}
    held = notes["held"] = plan.holds(start)
    if (since or not revise) and old.notes.get("held") != held:
        del notes["held"]  # The probabilities have two sources, or one that is unknown.
    notes["chosen"] = [
        f"An update carried the communities on from {n_old:,} to {network.n_times:,} snapshots."
        + f" The parameters describe the last {window.n_times}." * bool(since)
    ]
    warnings = advice.on_convergence(posterior, plan.method)
    return Fitted(network, spec, posterior, notes), warnings


def _form_and_window(old: Fitted) -> tuple[Form, int]:
    """The form to fit, and the first snapshot to fit again.

    A fit saved in format 1 has the paper's model, and factors that are not today's. So its first
    update fits every snapshot again.
    """
    if "form" not in old.notes:
        return Form((), old.posterior.notes.get("path", "exact")), 0
    dyads = old.network._dyads
    needed = dyads.n_times - dyads.t[-_AMPLE] if len(dyads.t) > _AMPLE else dyads.n_times
    since = max(dyads.n_times - int(np.clip(needed, *_WINDOW)), 0)
    return Form.from_notes(old.notes["form"]), since


def _last(network: Network, since: int) -> Network:
    """The network from one snapshot on."""
    whole = network._dyads
    dyads = replace(
        whole.between(since, whole.n_times),
        covariates=whole.covariates.at_times(np.arange(since, whole.n_times)),
        earlier=whole.between(max(since - _REMEMBERED, 0), since) if since else None,
    )
    return Network._from_parts(dyads, network.actors, network.times[since:], (), network._reading)


def _measured_again(old: Fitted, job: Job, since: int, resources: Resources) -> tuple[Fitted, Job]:
    """Measure how ties repeat, in a window that is longer than all that the old fit saw.

    A short history understates it, and lasting ties would then pass for communities. If the
    window is the whole network, ``"auto"`` also gains the terms that it now supports.
    """
    assert job.form is not None
    choice = Choice.search(job, resources.progress)
    old = old._replace(notes=old.notes | {"search": choice.settings})
    gains = choice.job.form is not None and set(choice.job.form.terms) > set(job.form.terms)
    return old, choice.job if gains and not since else job


def _earlier_coefficients(old: Fitted, model: Model, since: int) -> dict[str, list[float]]:
    """For ``Design.earlier``. The window's coefficients need not suit the snapshots before it.

    Its intercept trades with the positions' lengths, and with any column that hardly varies in it.
    """
    if not since or not isinstance(model, GeneralModel):
        return {}
    kept, mean = old.notes.get("earlier", {}), old.posterior.mean
    return {
        name: [*kept.get(name, ()), *[float(mean.get(name, 0))] * since][:since]
        for name in model.design.names
    }


def _with_earlier_no_history(recent: Posterior, old: Posterior, model: Model) -> Posterior:
    """Keep the old coefficient of pairs that were never observed, if the window has none.

    The window would leave it at its prior, and a newcomer's forecasts rest on it.
    """
    name = NO_HISTORY.name
    if not isinstance(model, GeneralModel) or name not in old.mean:
        return recent
    design = model.design
    if NO_HISTORY.values(design.pairs(*some_dyads(model.dyads, _PROBED))).any():
        return recent
    parts: dict[str, Any] = {
        group: getattr(recent, group) | {name: getattr(old, group)[name]}
        for group in ("mean", "sd", "lower", "upper", "mode")
    }
    if recent.draws:
        parts["draws"] = recent.draws | {name: np.resize(old.draws[name], recent.draws[name].shape)}
    else:
        # The first row is the mean, and the rest a root of the covariance.
        k, table = design.names.index(name), recent.factors[COEFFICIENTS].copy()
        table[0, k], table[1 + k, k] = (design.inner(parts[one])[k] for one in ("mean", "sd"))
        parts["factors"] = recent.factors | {COEFFICIENTS: table}
    return replace(recent, **parts)


def _resumed(old: Fitted, job: Job, places: Array, since: int, resources: Resources) -> Partition:
    """The window's partition, in the old fit's numbers."""
    dyads, earlier = job.network._dyads, old.posterior.mean
    count, active = len(earlier["initial"]), old.network._dyads.active()
    # Each old actor's label when it last had a tie, before the window and at each time in it.
    last = np.maximum.accumulate(np.where(active, np.arange(len(active))[:, None], -1))
    last = last[np.arange(since - 1, since + dyads.n_times).clip(0, len(active) - 1)]
    known = np.full((len(last), dyads.n_actors), -1, dtype=np.int32)
    known[:, places] = np.where(last < 0, -1, np.take_along_axis(earlier["labels"], last, axis=0))

    weights = models.tie_weights(job.spec, dyads)
    if not weights.any():
        return Partition.certain(known[1:].clip(0), count, held=True)
    rng = np.random.default_rng(np.random.SeedSequence(job.plan.seed, spawn_key=(since, 3)))
    settings, tick = old.notes.get("search", {}), resources.progress.tick
    imposed = old.notes.get("imposed", "choice" not in old.notes)
    found = search.resumed(
        dyads, weights, known[0], known[1:], count, rng, tick, imposed, **settings
    )
    steady = search.census(found.labels, dyads.present, found.n_communities).all()
    free = job.form is not None and job.form.path == "exact" and steady
    return replace(found, held=not (free and found.support.shape[1] == found.n_communities))


def _last_state(posterior: Posterior) -> State:
    """The first chain's last draw, or the variational mean."""
    return posterior.mean | {name: draws[0, -1] for name, draws in posterior.draws.items()}
