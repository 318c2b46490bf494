"""Errors and warnings as one line each, which names options where the library names arguments."""

import re
import sys

_VALUED = "freq threshold presence unlisted decimal encoding dim unit missing sheet end ties terms"
_AS_OPTIONS = {
    r"\bdirected=True": "--directed",
    r"\bdirected=False": "--undirected",
    r"\brevise=False": "--no-revise",
    r"\bend=False": "--end none",
    r"\bi=0, j=1, t=2": "--i 0 --j 1 --t 2",
    r"\b([ty])=None": r"--\1 none",
    r"\b([ijty])=(?=[ ,.])": r"--\1",
    r"\bpass ([ty])=(?=')": r"pass --\1 ",
    r"Distance\(ties=\)": "--ties",
    r"(Distance|Projection)\(ties='(\w+)'\)": lambda m: f"--model {m[1].lower()} --ties {m[2]}",
    r"\bmethod=dn\.(?:VB|MCMC)\((\w+)=([\w.]+)\)": lambda m: f"--{m[1].replace('_', '-')} {m[2]}",
    r"read_edges\(threshold=\)": "--threshold",
    r"read_edges\(\.\.\., (\w+_attributes)=table\)": r"\1=FILE",
    r"\b(actor|dyad)_attributes\b": r"--\1-attributes",
    r"\b(date|n|max)_(format|communities|jobs|iter)=": r"--\1-\2=",
    rf"(?<![\w-])({_VALUED.replace(' ', '|')})=": r"--\1=",
    r"(--[a-z-]+)=(?=[ ,.:])": r"\1",
}


def say(kind: str, message: object) -> None:
    line = " ".join(str(message).splitlines())
    for pattern, option in _AS_OPTIONS.items():
        line = re.sub(pattern, option, line)  # type: ignore[call-overload]
    print(f"dncluster: {kind}: {line}", file=sys.stderr)
