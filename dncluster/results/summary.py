"""``Fit.summary()``: one report, laid out as text and as HTML."""

import textwrap
from collections.abc import Iterator
from html import escape
from typing import Any

import numpy as np
import pandas as pd

from . import frames
from .inference import Inference

WIDTH = 96
LABEL = 13
CANDIDATES_SHOWN = 12
QUICK_DIC = 2_000_000
"""Past so many dyads the DIC takes seconds, and the summary does not wait for it."""
METHODS = {"vb": "variational Bayes", "mcmc": "MCMC"}
_ADRIFT = 0.1
_ADRIFT_TEXT = (
    "blending is near 0, so actors drift free of their communities and the memberships may mean "
    "little. Give the priors blending_mean=0.8 and blending_variance=5e-4 to hold them, or use "
    'model="projection".'
)

Facts = list[tuple[str, str]]
Tables = list[tuple[str, pd.DataFrame]]


class Summary(str):
    """Text for a terminal, which a notebook shows as tables."""

    html: str

    def __repr__(self) -> str:
        return str(self)

    def _repr_html_(self) -> str:
        return self.html


def summarise(fit: Inference) -> Summary:
    title = f"{fit._model.name.capitalize()} model, fitted by {METHODS[fit.method]}"
    facts, tables = list(_facts(fit)), list(_tables(fit))
    summary = Summary(_text(title, facts, tables))
    summary.html = _html(title, facts, tables)
    return summary


def _facts(fit: Inference) -> Iterator[tuple[str, str]]:
    dyads, times = fit.network._dyads, fit.network.times
    span = f"{_time(times, 0)} to {_time(times, -1)}" if len(times) > 1 else _time(times, 0)
    size = f"{_count(dyads.n_actors, 'actor')}, {_count(len(times), 'snapshot')} ({span})"
    kind = f"{'directed' if dyads.directed else 'undirected'}, {fit._model.ties} ties"
    yield "Network", f"{size}; {kind}"
    ties = f"{dyads.n_ties:,} among {dyads.n_observed:,} observed dyads"
    yield "Ties", f"{ties} (density {dyads.n_ties / dyads.n_observed:.3g})"
    if absent := int((~dyads.present).sum()):
        yield "Absent", f"{absent:,} of {dyads.present.size:,} actor-snapshots"
    for k, note in enumerate(fit.network._notes):
        yield "" if k else "Read as", note
    yield "Communities", f"{fit.n_communities}, in {_count(fit.dim, 'dimension')}"
    for k, reason in enumerate(fit._notes.get("chosen", ())):
        yield "" if k else "Chosen", reason
    yield "Converged", _convergence(fit)
    settings = fit._notes.get("method", {}) | fit._posterior.notes | {"seed": fit.seed}
    yield "Run", _settings(settings | {"name": None, "sparse": None})  # the path says it
    yield "Priors", _settings(fit.priors)
    criteria = f"BIC {fit.bic:,.1f}" if dyads.n_observed <= QUICK_DIC else "see fit.bic"
    if dyads.n_observed <= QUICK_DIC:
        criteria += f", DIC {fit.dic:,.1f}"
    pseudo_r2 = f"; pseudo-R² {fit.pseudo_r2:.3f}" if fit._model.ties == "rank" else ""
    yield "Criteria", f"{criteria} (lower is better){pseudo_r2}"
    sure, moves = fit.memberships["probability"] >= 0.9, fit.moves
    yield "Memberships", f"{sure.mean():.0%} have a probability of 0.9 or more"
    if len(times) > 1:
        movers = f", by {_count(moves['actor'].nunique(), 'actor')}" if len(moves) else ""
        yield "Moves", f"{len(moves):,}{movers}"
    if empty := np.flatnonzero(fit.communities["size"] == 0).tolist():
        yield "Empty", f"community {', '.join(map(str, empty))}: no actor's most probable one"
    if len(times) > 1 and fit.n_communities > 1 and fit._state.get("blending", 1) < _ADRIFT:
        yield "Caution", _ADRIFT_TEXT


def _convergence(fit: Inference) -> str:
    chains, length = next(iter(fit._posterior.trace.values())).shape
    if fit.method == "vb":
        bound = f"bound {fit._posterior.trace['elbo'][0, -1]:,.1f}"
        detail, remedy = f"{_count(length, 'iteration')}, {bound}", "raise VB(max_iter=)"
    else:
        table = fit.diagnostics
        detail = (
            f"{_count(chains, 'chain')} of {length:,} draws, R-hat at most "
            f"{table['r_hat'].max():.3f}, bulk ESS at least {table['ess_bulk'].min():,.0f}"
        )
        remedy = "see fit.diagnostics, and raise MCMC(draws=, warmup=)"
    return f"yes: {detail}" if fit.converged else f"NO: {detail}; {remedy}"


def _tables(fit: Inference) -> Iterator[tuple[str, pd.DataFrame]]:
    count, keys = fit.n_communities, fit._keys
    members = frames.sizes(fit._state["labels"], keys.present, count)
    communities = {
        "community": np.arange(count),
        "size": [f"{size:,.1f}" for size in members.mean(axis=0)],
        "first": members[0],
        "last": members[-1],
        "staying": [f"{chance:.2f}" for chance in np.diag(fit._state["transitions"])],
        "density": np.diag(fit.block_densities["density"].to_numpy().reshape(count, count)),
    }
    unwanted = ["first", "last", "staying"] if len(keys.times) == 1 else []
    yield "Communities", pd.DataFrame(communities).drop(columns=unwanted)
    if len(fit.parameters):
        yield "Parameters, with 95% intervals", fit.parameters
    if rows := fit._notes.get("choice"):
        yield "Candidates (lower is better)", _candidates(pd.DataFrame(rows), fit)


def _candidates(table: pd.DataFrame, fit: Inference) -> pd.DataFrame:
    table = table.dropna(axis=1, how="all")
    nearest = (table["n_communities"] - fit.n_communities).abs().nsmallest(CANDIDATES_SHOWN)
    table = table.loc[nearest.index].sort_values(["n_communities", "dim"])
    fitted = (table["n_communities"] == fit.n_communities) & (table["dim"] == fit.dim)
    return table.assign(**{"": np.where(fitted, "<- fitted", "")})


def _text(title: str, facts: Facts, tables: Tables) -> str:
    lines = [title, ""]
    for label, fact in facts:
        lines += textwrap.wrap(
            fact, WIDTH, initial_indent=label.ljust(LABEL), subsequent_indent=" " * LABEL
        )
    for heading, table in tables:
        body = table.to_string(index=False, float_format=_number, na_rep="-")
        lines += ["", heading, *(f"  {line}".rstrip() for line in body.splitlines())]
    return "\n".join(lines)


def _html(title: str, facts: Facts, tables: Tables) -> str:
    left = ' style="text-align: left; vertical-align: top"'
    rows = (
        f"<tr><th{left}>{label}</th><td{left}>{escape(fact)}</td></tr>" for label, fact in facts
    )
    parts = [f"<h4>{title}</h4>", "<table>", *rows, "</table>"]
    for heading, table in tables:
        body = table.to_html(index=False, float_format=_number, na_rep="-", border=0)
        parts += [f"<h5>{heading}</h5>", body]
    # These classes keep MathJax from reading the text between two dollar signs as a formula.
    return "\n".join(['<div class="tex2jax_ignore mathjax_ignore">', *parts, "</div>"])


def _settings(values: dict[str, Any]) -> str:
    return ", ".join(
        f"{name}={value:.3g}" if isinstance(value, float) else f"{name}={value}"
        for name, value in values.items()
        if value is not None
    )


def _number(value: float) -> str:
    return f"{value:,.1f}" if abs(value) >= 100 else f"{value:.3g}"


def _time(times: pd.Index, k: int) -> str:
    return frames.names(times)[k]


def _count(number: int, noun: str) -> str:
    return f"{number:,} {noun}{'' if number == 1 else 's'}"
