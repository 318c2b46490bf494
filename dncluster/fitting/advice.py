"""What to tell the user about a finished fit."""

from collections.abc import Sequence

import numpy as np

from ..core.dyads import Dyads
from ..core.errors import ConvergenceWarning, SelectionWarning
from ..core.protocol import Array, Posterior
from ..methods import MCMC, VB, Method
from ..posterior import alignment, diagnostics

_MANY_SILENT = 0.2


def on_fit(posterior: Posterior, method: Method, present: Array) -> list[Warning]:
    """Warnings of a run that did not converge, and of communities without members."""
    found = on_convergence(posterior, method)
    if empty := count_empty(posterior, present):
        count = len(posterior.mean["initial"])
        found.append(
            SelectionWarning(
                f"{empty} of the {count} communities {'is' if empty == 1 else 'are'} empty: no "
                f"actor is most likely to be there at any time. Try n_communities={count - empty}."
            )
        )
    return found


def on_convergence(posterior: Posterior, method: Method) -> list[Warning]:
    if posterior.converged:
        return []
    text = _vb(posterior, method) if isinstance(method, VB) else _mcmc(posterior, method)
    return [ConvergenceWarning(text)]


def count_empty(posterior: Posterior, present: Array) -> int:
    return int(np.count_nonzero(alignment.sizes(posterior, present) == 0))


def on_silence(dyads: Dyads) -> list[str]:
    """A caution if everyone is taken as always present, but many actor-times have no tie."""
    if dyads.n_times == 1 or not dyads.present.all():
        return []
    silent = 1 - dyads.active().mean()
    if silent < _MANY_SILENT:
        return []
    return [
        f"{silent:.0%} of the actor-snapshots have no tie. They count as present, and take their "
        "community from the snapshots around them. If those actors were away, read the table "
        'with presence="active".'
    ]


def on_edge(name: str, best: int, tried: Sequence[int]) -> list[Warning]:
    """A warning if the best value is an end of its range, and there are values beyond it."""
    low, high = min(tried), max(tried)
    if low == high or low < best < high or best == 1:
        return []
    end, side = ("largest", "above") if best == high else ("smallest", "below")
    text = (
        f"The best {name}, {best}, is the {end} that was fitted, so a better one may lie {side} "
        f'it. Widen the range, or use dn.fit with {name}="auto".'
    )
    return [SelectionWarning(text)]


def _vb(posterior: Posterior, method: VB) -> str:
    stopped = f"Variational Bayes had not converged after {posterior.trace['elbo'].size} iterations"
    if method.tol == 0:
        return f"{stopped}: with tol=0 it never does. Give dn.VB a positive tol to test for it."
    return (
        f"{stopped}, so the estimates may still change. Allow more, as in "
        f"method=dn.VB(max_iter={max(4 * method.max_iter, VB().max_iter)})."
    )


def _mcmc(posterior: Posterior, method: MCMC) -> str:
    draws, apart = posterior.trace["log_posterior"].shape[1], posterior.notes["disagreement"]
    longer = f"draws={max(4 * draws, 1000)}, warmup={max(2 * method.warmup, draws, MCMC().warmup)}"
    text = (
        f"The chains have not converged after {draws:,} draws each: "
        f"{'; '.join(diagnostics.problems(posterior.trace, apart))}. See fit.diagnostics, and run "
        f"them longer, as in method=dn.MCMC({longer})."
    )
    if apart > diagnostics.MOST_DISAGREEMENT:
        text += (
            " If they still disagree, several partitions suit the data: try fewer communities, "
            "and read fit.co_membership rather than the labels."
        )
    return text
