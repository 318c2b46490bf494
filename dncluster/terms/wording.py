"""What the terms' estimates mean, in words."""

import numpy as np

from ..core.protocol import State
from ..families import Bernoulli, Normal, Ordinal, Poisson, Ranks, Saturating
from .design import Design

_MULTIPLIED = (
    (Bernoulli, "the odds of a tie"),
    (Ordinal, "the odds of a higher value"),
    (Saturating, "an expected count below the knee"),
    (Poisson, "the expected count"),
    (Ranks, "the chance of being ranked next"),
)


def sentences(design: Design, mean: State, lower: State, upper: State) -> list[str]:
    """One for each term, and for each level of a category, from its mean and its interval."""
    family, found = design.family, []
    what = next((words for kind, words in _MULTIPLIED if isinstance(family, kind)), None)
    for term in design.terms:
        for name in [name for name, own in design.headline.items() if own is term] or [term.name]:
            value = float(mean[name]) * (family.unit if term.kind == "activity" else 1)
            if what:
                effect = f"multiplies {what} by {np.exp(min(value, 700)):.3g}"
            else:
                verb = "adds" if value >= 0 else "takes"
                effect = f"{verb} {abs(value):.3g} {'to' if value >= 0 else 'from'} the value"
                effect += "" if isinstance(family, Normal) else "'s predictor"
            effect += ", but its interval includes no effect" * bool(lower[name] < 0 < upper[name])
            level = name.removeprefix(term.name[:-1] + "=")[:-1] if name != term.name else None
            meaning = term.meaning(level, isinstance(family, Bernoulli))
            if term.remembers and family.signal_name:
                meaning += f", taken as {family.signal_name},"
            found.append(f"{name}: {meaning} {effect}.")
    return found
