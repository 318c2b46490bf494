"""What ``Fit.summary()`` says. It makes no draws and no long frame, so that it stays quick."""

from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np
import pandas as pd

from ..core.protocol import Array
from ..general.model import GeneralModel
from ..posterior import labels
from ..search import census
from ..terms import wording
from . import frames
from .inference import Inference
from .report import Fact, Summary, Table, counted

ROWS_SHOWN = 20
CANDIDATES_SHOWN = 12
QUICK_BIC = 200_000
"""The BIC visits every dyad. Past so many it would cost a good part of the fit, so it is left."""
METHODS = {"vb": "variational Bayes", "mcmc": "MCMC"}
_ADRIFT_TEXT = (
    "blending is near 0, so actors drift free of their communities and the memberships may mean "
    "little. Give the priors blending_mean=0.8 and blending_variance=5e-4 to hold them, or allow "
    'for lasting ties with terms=["memory"].'
)


def summarise(fit: Inference) -> Summary:
    title = f"{fit._model.name.capitalize()} model, fitted by {METHODS[fit.method]}"
    members = census(fit._state["labels"], fit._keys.present, fit.n_communities)
    events = fit.events
    facts = [*_data(fit), *_choices(fit), *_findings(fit, members, events), *_run(fit)]
    tables = [_communities(fit, members)]
    if len(events):
        tables.append(_events(events))
    if len(parameters := fit.parameters):
        tables.append(Table("Parameters, with 95% intervals", parameters.to_dict("list")))
    if rows := fit._notes.get("choice"):
        tables.append(_candidates(rows, fit))
    return Summary.of(title, facts, tables)


def _data(fit: Inference) -> Iterator[Fact]:
    dyads, times = fit.network._dyads, frames.names(fit.network.times)
    span = f"{times[0]} to {times[-1]}" if len(times) > 1 else times[0]
    size = f"{counted(dyads.n_actors, 'actor')}, {counted(len(times), 'snapshot')} ({span})"
    kind = f"{'directed' if dyads.directed else 'undirected'}, {fit._model.ties} ties"
    yield "Network", f"{size}; {kind}"
    ties, observed = dyads.n_ties, dyads.n_observed
    yield "Ties", f"{ties:,} among {observed:,} observed dyads (density {ties / observed:.3g})"
    if absent := int((~dyads.present).sum()):
        yield "Absent", f"{absent:,} of {dyads.present.size:,} actor-snapshots"
    yield from _listed("Read as", fit.network._notes)


def _choices(fit: Inference) -> Iterator[Fact]:
    yield "Communities", f"{fit.n_communities:,}, in {counted(fit.dim, 'dimension')}"
    yield from _listed("Chosen", fit._notes.get("chosen", ()))
    asked, form = getattr(fit.model, "terms", ()), fit._form
    model, found = fit._model, fit._posterior
    sentences = []
    if isinstance(model, GeneralModel):
        sentences = wording.sentences(model.design, found.mean, found.lower, found.upper)
    if form and "auto" in asked:
        taken = " and ".join(", ".join(form.terms).rsplit(", ", 1))
        taken = taken or "none of activity, memory and reciprocity"
        sentences.insert(0, f"Besides the positions, the data support {taken}.")
    yield from _listed("Terms", sentences)


def _findings(fit: Inference, members: Array, events: pd.DataFrame) -> Iterator[Fact]:
    estimate, present = fit._state["labels"], fit._keys.present
    sure = np.count_nonzero((fit._posterior.membership >= 0.9) & present[:, :, None])
    if divided := fit.n_communities > 1:
        yield "Memberships", f"{sure / members.sum():.0%} have a probability of 0.9 or more"
        if (held := fit._notes.get("held")) is not None:
            yield "", f"The probabilities are the {'search' if held else 'latent model'}'s."
    if divided and len(present) > 1:
        movers = labels.changes(estimate, present)[2]
        by = (
            f", by {counted(int(np.count_nonzero(np.bincount(movers))), 'actor')}"
            if len(movers)
            else ""
        )
        yield "Moves", f"{len(movers):,}{by}"
        kinds = events["event"].value_counts(sort=False).items()
        yield "Events", ", ".join(counted(count, kind) for kind, count in kinds) or "none"
    if empty := np.flatnonzero(members.sum(axis=0) == 0).tolist():
        named = ", ".join(map(str, empty[:ROWS_SHOWN])) + ", …" * (len(empty) > ROWS_SHOWN)
        yield "Empty", f"community {named}: no actor's most probable one"
    cautions = [*fit._notes.get("cautions", ()), *fit._posterior.notes.get("cautions", ())]
    if fit._adrift:
        cautions.append(_ADRIFT_TEXT)
    yield from _listed("Caution", cautions)


def _run(fit: Inference) -> Iterator[Fact]:
    yield "Converged", _convergence(fit)
    settings = fit._notes.get("method", {}) | fit._posterior.notes | {"seed": fit.seed}
    yield "Run", _settings(settings | {"name": None, "sparse": None})  # The path says it.
    yield "Priors", _settings(fit.priors)
    criteria = "see fit.bic and fit.dic"
    if fit.network._dyads.n_observed <= QUICK_BIC:
        criteria = f"BIC {fit.bic:,.1f} (lower is better); for the DIC see fit.dic"
    pseudo_r2 = f"; pseudo-R² {fit.pseudo_r2:.3f}" if fit._model.ties == "rank" else ""
    yield "Criteria", criteria + pseudo_r2


def _convergence(fit: Inference) -> str:
    trace = fit._posterior.trace
    chains, length = next(iter(trace.values())).shape
    if "elbo" in trace:
        detail = f"{counted(length, 'iteration')}, bound {trace['elbo'][0, -1]:,.1f}"
        remedy = "raise VB(max_iter=)"
    else:
        table = fit.diagnostics
        detail = (
            f"{counted(chains, 'chain')} of {length:,} draws, R-hat at most "
            f"{table['r_hat'].max():.3f}, bulk ESS at least {table['ess_bulk'].min():,.0f}"
        )
        remedy = "see fit.diagnostics, and raise MCMC(draws=, warmup=)"
    return f"yes: {detail}" if fit.converged else f"NO: {detail}; {remedy}"


def _communities(fit: Inference, members: Array) -> Table:
    """The largest. After an update, they need not have the lowest numbers."""
    shown = np.sort(np.argsort(-members.sum(axis=0), kind="stable")[:ROWS_SHOWN])
    groups = np.full(fit.n_communities, len(shown), dtype=np.int32)
    groups[shown] = np.arange(len(shown))
    z, valued = groups[fit._state["labels"]], fit._model.ties != "binary"
    blocks = frames.block_densities(fit._model.dyads, z, len(shown) + 1, valued)
    columns: dict[str, Any] = {
        "community": shown,
        "size": [f"{size:,.1f}" for size in members.mean(axis=0)[shown]],
    }
    if len(members) > 1:
        staying = [f"{chance:.2f}" for chance in np.diag(fit._state["transitions"])[shown]]
        ends = {"first_size": members[0, shown], "last_size": members[-1, shown]}
        columns |= ends | {"staying": staying}
    columns["density"] = np.diag(blocks["density"])[:-1]
    if valued:
        columns["mean_value"] = np.diag(blocks["mean"])[:-1]
    return Table("Communities", columns, _more(fit.n_communities, "communities"))


def _events(events: pd.DataFrame) -> Table:
    shown = events.nlargest(ROWS_SHOWN, "n_actors").sort_index()
    columns = shown.to_dict("list") | {"t": frames.names(pd.Index(shown["t"]))}
    return Table("Events", columns, _more(len(events), "events"))


def _candidates(rows: Sequence[dict[str, Any]], fit: Inference) -> Table:
    near = sorted(rows, key=lambda row: abs(row["n_communities"] - fit.n_communities))
    near = sorted(near[:CANDIDATES_SHOWN], key=lambda r: (r["n_communities"], r.get("dim") or 0))
    given = [name for row in near for name in row if not pd.isna(row[name])]
    names = dict.fromkeys([name for name in ("n_communities", "dim") if name in given] + given)
    columns: dict[str, Any] = {name: [row.get(name) for row in near] for name in names}
    fitted = [(fit.n_communities, fit.dim), (fit.n_communities, None)]
    columns[""] = ["<- fitted" * ((r["n_communities"], r.get("dim")) in fitted) for r in near]
    return Table("Candidates (lower is better)", columns)


def _listed(label: str, texts: Sequence[str]) -> Iterator[Fact]:
    return (("" if k else label, text) for k, text in enumerate(texts))


def _more(total: int, frame: str) -> str:
    return f"and {total - ROWS_SHOWN:,} smaller: see fit.{frame}" if total > ROWS_SHOWN else ""


def _settings(values: dict[str, Any]) -> str:
    return ", ".join(
        f"{name}={value:.3g}" if isinstance(value, float) else f"{name}={value}"
        for name, value in values.items()
        if value is not None and not isinstance(value, list | tuple | dict)
    )
