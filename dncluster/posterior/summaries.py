"""Running summaries of aligned draws, and the posterior that they add up to."""

from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np

from ..core.protocol import INTERVAL, Array, Posterior, State
from . import diagnostics
from .alignment import count_labels

LOGS = ("log_posterior", "log_likelihood")


@dataclass
class Totals:
    """Sums over a chain's draws. Their size does not depend on how many there are."""

    sums: State = field(default_factory=dict)
    """For ``labels``, the (T, n, G) counts."""
    squares: State = field(default_factory=dict)
    mode: State = field(default_factory=dict)

    def plus(self, stack: State) -> "Totals":
        sums, squares = {}, {}
        for name, values in stack.items():
            if name == "labels":
                total = count_labels(values, stack["centres"].shape[1])
            else:
                values = values.astype(np.float64, copy=False)
                total = values.sum(axis=0)
                square = np.einsum("k...,k...->...", values, values)
                squares[name] = self.squares.get(name, 0) + square
            sums[name] = self.sums.get(name, 0) + total
        best, mode = stack["log_posterior"].argmax(), self.mode
        if not mode or stack["log_posterior"][best] > mode["log_posterior"]:
            mode = {name: np.array(values[best]) for name, values in stack.items()}
        return Totals(sums, squares, mode)


@dataclass
class Record:
    """What is kept of a chain, draw by draw. Both parts are stacks."""

    trace: State = field(default_factory=dict)
    """The scalars of every draw."""
    store: State = field(default_factory=dict)
    """Some whole draws, in single precision."""

    @classmethod
    def of(cls, stack: State, stored: Array) -> "Record":
        """Of a stack, with the draws in the mask ``stored``."""
        scalars = [*LOGS, *(k for k, v in stack.items() if v.ndim == 1 and k not in LOGS)]
        whole = {name: values[stored] for name, values in stack.items() if name not in LOGS}
        return cls({name: stack[name].astype(np.float64) for name in scalars}, compact(whole))

    @classmethod
    def joined(cls, parts: Sequence["Record"]) -> "Record":
        def join(stacks: list[State]) -> State:
            return {name: np.concatenate([stack[name] for stack in stacks]) for name in stacks[0]}

        parts = [part for part in parts if part.trace]
        if len(parts) < 2:
            return parts[0] if parts else cls()
        return cls(join([part.trace for part in parts]), join([part.store for part in parts]))


def compact(state: State) -> State:
    """A state or a stack, in the types of the store."""
    label_type = np.int8 if state["centres"].shape[-2] <= 127 else np.int32
    return {k: v.astype(label_type if k == "labels" else np.float32) for k, v in state.items()}


def assess(
    totals: Sequence[Totals], records: Sequence[Record], present: Array
) -> tuple[float, list[str]]:
    """How far the chains disagree on the partition, and why they have not converged, if so."""
    trace = _by_chain([record.trace for record in records])
    draws = trace["log_posterior"].shape[1]
    apart = diagnostics.disagreement([one.sums["labels"][present] / draws for one in totals])
    return apart, diagnostics.problems(trace, apart)


def summarise(
    totals: Sequence[Totals], records: Sequence[Record], present: Array, priors: dict[str, float]
) -> Posterior:
    """Pool the chains, in their order."""
    trace = _by_chain([record.trace for record in records])
    store = _by_chain([record.store for record in records])
    count = trace["log_posterior"].size
    mean = {k: np.asarray(np.sum([one.sums[k] for one in totals], axis=0) / count) for k in store}
    membership = mean["labels"]
    mean["labels"] = membership.argmax(axis=-1).astype(np.int32)
    sd, lower, upper = {}, {}, {}
    for name in [name for name in store if name != "labels"]:
        square = np.sum([one.squares[name] for one in totals], axis=0) / count
        variance = trace[name].var() if name in trace else np.maximum(square - mean[name] ** 2, 0)
        sd[name] = np.asarray(np.sqrt(variance * count / max(count - 1, 1)))
        if name != "positions":
            ends = np.quantile(trace.get(name, store[name]), INTERVAL, axis=(0, 1))
            lower[name], upper[name] = (np.asarray(end, dtype=np.float64) for end in ends)
    mode = max((one.mode for one in totals), key=lambda draw: float(draw["log_posterior"]))
    apart, problems = assess(totals, records, present)
    return Posterior(
        method="mcmc",
        mean=mean,
        sd=sd,
        lower=lower,
        upper=upper,
        mode={name: mode[name] for name in store},
        membership=membership,
        trace=trace,
        converged=not problems,
        priors=priors,
        draws=store,
        notes={"disagreement": apart},
    )


def _by_chain(stacks: Sequence[State]) -> State:
    return {name: np.stack([stack[name] for stack in stacks]) for name in stacks[0]}
