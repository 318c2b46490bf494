"""``dn.select`` and its result."""

import warnings
from collections.abc import Iterable, Mapping
from concurrent.futures import Executor
from dataclasses import dataclass
from html import escape
from typing import Any, Literal

import numpy as np
import pandas as pd

from .. import methods, models
from ..core.arguments import Seed, whole
from ..core.errors import ConvergenceWarning, InputError, SelectionWarning
from ..edges import as_network
from ..fitting import advice
from ..fitting.arguments import Resources, whole_seed
from ..fitting.job import Job
from ..methods import MCMC, Method
from ..results import Fit
from ..results.plots import plot_selection
from .candidates import CRITERIA, Candidate, Candidates

_PASSED_OVER = (
    "The distance model was passed over: its blending is near 0, so its memberships mean little."
)
_COLUMNS = {
    "n_communities": "int64",
    "dim": "Int64",
    "score": "float64",
    "bic": "float64",
    "dic": "float64",
    "converged": "bool",
    "n_empty": "Int64",
    "best": "bool",
}


@dataclass(frozen=True, eq=False)
class Selection:
    """The candidates that ``select`` compared.

    Attributes
    ----------
    table : pandas.DataFrame
        A row for each candidate: ``model, n_communities, dim, score, bic, dic, converged,
        n_empty, best, error``. All three criteria are better when lower.
    best : Fit
        The chosen candidate.
    fits : dict
        Every candidate that did not fail, by ``(model, n_communities, dim)``.
    criterion : str
        What chose within each model: ``"evidence"`` (the column ``score``) or ``"bic"``.

    Examples
    --------
    >>> selection = dn.select(dn.datasets.simulated(), [2, 3, 4], model="projection", seed=1)
    >>> selection.table["best"].tolist()
    [False, True, False]
    """

    table: pd.DataFrame
    best: Fit
    fits: dict[tuple[str, int, int], Fit]
    criterion: str
    _winners: tuple[int, ...] = ()
    """The rows of each model's best."""

    def plot(self, *, criterion: str | None = None, ax: Any = None) -> Any:
        """A criterion against the number of communities, for each model.

        Parameters
        ----------
        criterion : str, optional
            ``"evidence"``, ``"bic"`` or ``"dic"``. By default, the one that chose.
        ax : matplotlib.axes.Axes, optional
            Where to draw.

        Returns
        -------
        matplotlib.axes.Axes or numpy.ndarray
            The axes drawn on: one for each model, unless they share one. A ring marks each
            model's best.

        Examples
        --------
        >>> selection = dn.select(dn.datasets.simulated(), [2, 3, 4], model="projection", seed=1)
        >>> ax = selection.plot(criterion="bic")
        """
        name = criterion or self.criterion
        column = CRITERIA.get(name, name)
        rings = self._winners if column == CRITERIA[self.criterion] else ()
        return plot_selection(self._labelled(), criterion=column, ax=ax, rings=rings)

    def _labelled(self) -> pd.DataFrame:
        """The table, in which models that share a name show only the options that differ."""
        specs = {key[0]: fit.model for key, fit in self.fits.items()}
        short = {}
        for label, spec in specs.items():
            kin = [vars(other) for other in specs.values() if type(other) is type(spec)]
            own = [f"{k}={v!r}" for k, v in vars(spec).items() if any(o[k] != v for o in kin)]
            short[label] = f"{type(spec).__name__}({', '.join(own)})" if own else label
        return self.table.assign(model=self.table["model"].replace(short))

    def _headline(self) -> str:
        row = self._labelled()[self.table["best"]].iloc[0]
        between = ", then DIC between models" if self.table["model"].nunique() > 1 else ""
        return (
            f"Best of {len(self.table)} by {_spoken(self.criterion)}{between}: {row['model']}, "
            f"n_communities={row['n_communities']}, dim={row['dim']}"
        )

    def _shown(self) -> pd.DataFrame:
        shown = self._labelled().round(1).assign(error=self.table["error"].fillna(""))
        return shown if self.table["error"].notna().any() else shown.drop(columns="error")

    def __repr__(self) -> str:
        return f"{self._headline()}\n{self._shown().to_string(index=False, max_colwidth=50)}"

    def _repr_html_(self) -> str:
        return f"<p>{escape(self._headline())}</p>{self._shown().to_html(index=False, border=0)}"


def select(
    data: Any,
    n_communities: int | Iterable[int] = range(2, 10),
    *,
    dim: int | Iterable[int] | Literal["auto"] = "auto",
    model: str | models.Spec | Iterable[str | models.Spec] = ("projection", "distance"),
    method: str | Method | Mapping[str, str | Method] | None = None,
    criterion: Literal["evidence", "bic"] = "evidence",
    seed: Seed = None,
    n_jobs: int | None = None,
    executor: Executor | None = None,
    progress: bool | None = None,
) -> Selection:
    """Fit every candidate, choose the best of each model, and then the model by DIC.

    Each candidate equals ``dn.fit`` with the same arguments and seed. One that fails is a row
    of the table with its error.

    Parameters
    ----------
    data : Network, array, or anything that ``read_edges`` takes
        The network.
    n_communities : int or list of int
        The numbers of communities to try.
    dim : int, list of int or "auto"
        The dimensions to try.
    model : str, Projection, Distance, or a list of them
        One model or several, all for one kind of tie.
    method : str, VB, MCMC or dict, optional
        One method for all the models, or a dict by model name. By default, each model's own.
    criterion : {"evidence", "bic"}
        What chooses the number of communities within a model. ``"evidence"`` is the rule of
        ``dn.fit``: the lowest ``score``, and among those too close to call, the best fit in the
        latent space. ``"bic"`` is the paper's. It holds only at one dimension, so the evidence
        chooses that first.
    seed, n_jobs, executor, progress
        As for ``dn.fit``.

    Returns
    -------
    Selection
        The table of candidates, their fits, and the best of them.

    Warns
    -----
    SelectionWarning
        If the best lies at the edge of a range or has an empty community, or a candidate fails.
    ConvergenceWarning
        If a fit on which the choice rests did not converge.

    Examples
    --------
    >>> selection = dn.select(dn.datasets.simulated(), [2, 3, 4], model="projection", seed=1)
    >>> selection.best.n_communities
    3
    """
    counts = _sizes("n_communities", n_communities)
    dims = [None] if isinstance(dim, str) and dim == "auto" else _sizes("dim", dim)
    if not isinstance(criterion, str) or criterion not in CRITERIA:
        raise InputError(f'criterion must be "evidence" or "bic"; got {criterion!r}.')
    specs = _specs(model)
    settings = _methods(method, specs)
    resources, number = Resources.checked(n_jobs, executor, progress), whole_seed(seed)
    network = as_network(data)
    groups = [
        Candidates(
            label, Job.checked(network, spec, settings[label], number), counts, dims, criterion
        )
        for label, spec in specs.items()
    ]
    for group in groups:
        group.run(resources)

    candidates = [candidate for group in groups for candidate in group.candidates]
    finalists = [(group, winner) for group in groups if (winner := group.winner())]
    if not finalists:
        raise next(candidate.error for candidate in candidates if candidate.error)
    # Positions that drift free of their labels predict ties well, and so win on DIC alone.
    meaningful = [one for one in finalists if one[1].fit and not one[1].fit._adrift]
    group, best = min(meaningful or finalists, key=lambda finalist: finalist[1].dic)
    assert best.fit is not None
    best.fit._notes.update(_account(group, best, len(meaningful or finalists)))
    if 0 < len(meaningful) < len(finalists):
        best.fit._notes["chosen"].append(_PASSED_OVER)
    for warning in _doubts(group, best, [winner for _, winner in finalists], candidates):
        warnings.warn(warning, stacklevel=2)
    table = pd.DataFrame([one.row(one is best) for one in candidates]).astype(_COLUMNS)
    fits = {
        (one.label, one.fit.n_communities, one.fit.dim): one.fit for one in candidates if one.fit
    }
    winners = tuple(candidates.index(winner) for _, winner in finalists)
    return Selection(table, best.fit, fits, criterion, winners)


def _several(value: Any) -> list[Any]:
    if isinstance(value, np.ndarray):
        return value.ravel().tolist()
    return list(value) if isinstance(value, Iterable) and not isinstance(value, str) else [value]


def _sizes(name: str, value: Any) -> list[int]:
    values = _several(value)
    if not values or any(isinstance(one, str) for one in values):
        hint = ' To search without a range, use dn.fit(data, "auto").' * (name != "dim")
        raise InputError(
            f"{name} must list the numbers to try, such as range(2, 10); got {value!r}.{hint}"
        )
    return sorted({whole(name, one, 1) for one in values})


def _specs(model: Any) -> dict[str, models.Spec]:
    """The distinct specs by label: the name, or the whole spec where two share a name."""
    specs = list({repr(spec): spec for spec in map(models.resolve, _several(model))}.values())
    if not specs:
        raise InputError('model lists no model. Give "projection", "distance" or both.')
    if len(kinds := sorted({spec.ties for spec in specs})) > 1:
        raise InputError(
            f"Models of {' and '.join(kinds)} ties describe different data, so DIC cannot compare "
            "them. Give models of one kind of tie."
        )
    names = [models.name(spec) for spec in specs]
    return {
        name if names.count(name) == 1 else repr(spec): spec
        for name, spec in zip(names, specs, strict=True)
    }


def _methods(method: Any, specs: Mapping[str, models.Spec]) -> dict[str, Method | None]:
    names = {label: models.name(spec) for label, spec in specs.items()}
    by_name = method if isinstance(method, Mapping) else dict.fromkeys(names.values(), method)
    if strays := [name for name in by_name if name not in names.values()]:
        raise InputError(
            f"method has an entry for {strays[0]!r}, which is not among the models: "
            f"{', '.join(dict.fromkeys(names.values()))}."
        )
    found = {name: methods.resolve(one) for name, one in by_name.items() if one is not None}
    if any(isinstance(one, MCMC) and one.checkpoint for one in found.values()):
        raise InputError(
            "A checkpoint holds one run, and dn.select makes many. Leave checkpoint out, or call "
            "dn.fit for each candidate with its own file."
        )
    return {label: found.get(name) for label, name in names.items()}


def _spoken(criterion: str) -> str:
    return "BIC" if criterion == "bic" else criterion


def _account(group: Candidates, best: Candidate, n_models: int) -> dict[str, Any]:
    """Notes for the best fit's summary."""
    rivals = [one for one in group.candidates if one.fit]
    chosen = [
        f"n_communities = {best.n_communities} and dim = {best.dim} have the best "
        f"{_spoken(group.criterion)} of the {len(rivals)} candidates of this model."
    ]
    first = min(rivals, key=lambda one: one.score)
    if group.criterion == "evidence" and first.n_communities != best.n_communities:
        chosen[0] += (
            f" n_communities = {first.n_communities} scores a little better in the search, but "
            "fits worse in the latent space."
        )
    if n_models > 1:
        chosen.append(f"This model has the lowest DIC of the {n_models} that were compared.")
    shown = ("n_communities", "dim", "score", "bic")
    rows = [{name: getattr(one, name) for name in shown} for one in rivals]
    return {"choice": rows, "chosen": chosen}


def _doubts(
    group: Candidates, best: Candidate, finalists: list[Candidate], candidates: list[Candidate]
) -> list[Warning]:
    assert best.fit is not None
    job, fitted = group.job, [one for one in group.candidates if one.fit]
    found = advice.on_fit(best.fit._posterior, job.plan.method, job.model.dyads.present)
    found += advice.on_edge("n_communities", best.n_communities, [c.n_communities for c in fitted])
    if group.dims != [None] and best.dim is not None:
        found += advice.on_edge("dim", best.dim, [one.dim for one in fitted if one.dim])
    found += [
        ConvergenceWarning(
            f"The best fit of the other model ({one}) did not converge, so its DIC is rough and "
            "the choice between the models is in doubt. Fit it for longer with dn.fit."
        )
        for one in finalists
        if one is not best and one.fit and not one.fit.converged
    ]
    if failed := [one for one in candidates if one.error]:
        found.append(
            SelectionWarning(
                f"{len(failed)} of the {len(candidates)} candidates failed; see the table's error "
                f"column. The first ({failed[0]}): {failed[0].row(False)['error']}"
            )
        )
    return found
