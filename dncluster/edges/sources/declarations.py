"""What the comments above a text table declare, in the collections that publish networks."""

import re

from ...core.errors import InputError
from .matrices import TWO_MODE

_KONECT = re.compile(r"%\s*(sym|asym|bip)\b\s*(\w*)", re.IGNORECASE)
# A "directed graph" of SNAP's in which "each unordered pair is saved once" may be either.
_SNAP = re.compile(r"[#%]\s*(un)?directed (?:graph|network)(?!.*unordered)", re.IGNORECASE)


def declarations(lines: list[str], name: str) -> tuple[bool | None, str | None]:
    """Whether the ties are declared directed; and in KONECT's files, the kind of weights."""
    if konect := _KONECT.match(next((line for line in lines if line.strip()), "")):
        form, weights = konect[1].lower(), konect[2].lower()
        if form == "bip":
            raise InputError(f"The file {name!r} declares a bipartite network. {TWO_MODE}")
        if weights == "dynamic":
            raise InputError(
                f"In {name!r}, a row of 1 adds a tie and a row of -1 removes it. Turn each such "
                "pair of rows into one spell, and read the table with t= and end=."
            )
        return form == "asym", weights or "unweighted"
    snap = next(filter(None, map(_SNAP.match, lines[:10])), None)
    return None if snap is None else not snap[1], None
