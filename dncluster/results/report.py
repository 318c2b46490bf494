"""A report of facts and tables, laid out as text and as HTML."""

import textwrap
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from html import escape
from typing import Any

import pandas as pd

WIDTH = 96
LABEL = 13

Fact = tuple[str, str]
"""A label and its text. Without a label, it goes on from the fact before."""


@dataclass(frozen=True)
class Table:
    heading: str
    columns: dict[str, Iterable[Any]]
    footnote: str = ""

    def rows(self) -> list[tuple[str, ...]]:
        """The header, and then the cells as text."""
        cells = ([name, *map(_cell, values)] for name, values in self.columns.items())
        return list(zip(*cells, strict=True))


class Summary(str):
    """Text for a terminal, which a notebook shows as tables."""

    html: str

    @classmethod
    def of(cls, title: str, facts: Sequence[Fact], tables: Sequence[Table]) -> "Summary":
        lines, left = [title, ""], ' style="text-align: left; vertical-align: top"'
        # These classes keep MathJax from reading the text between two dollar signs as a formula.
        parts = ['<div class="tex2jax_ignore mathjax_ignore">', f"<h4>{title}</h4>", "<table>"]
        for label, fact in facts:
            indents = {"initial_indent": label.ljust(LABEL), "subsequent_indent": " " * LABEL}
            lines += textwrap.wrap(fact, WIDTH, **indents)  # type: ignore[arg-type]
            parts.append(f"<tr><th{left}>{label}</th><td{left}>{escape(fact)}</td></tr>")
        parts.append("</table>")
        for table in tables:
            rows = table.rows()
            widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
            lines += ["", table.heading]
            lines += [f"  {'  '.join(map(str.rjust, row, widths))}".rstrip() for row in rows]
            parts += [f"<h5>{table.heading}</h5>", '<table class="dataframe">']
            parts += [_row(row, "td" if k else "th") for k, row in enumerate(rows)] + ["</table>"]
            if table.footnote:
                lines.append(f"  {table.footnote}")
                parts.append(f"<p>{table.footnote}</p>")
        summary = cls("\n".join(lines))
        summary.html = "\n".join([*parts, "</div>"])
        return summary

    def __repr__(self) -> str:
        return str(self)

    def _repr_html_(self) -> str:
        return self.html


def counted(number: int, noun: str) -> str:
    return f"{number:,} {noun}{'' if number == 1 else 's'}"


def _row(cells: Iterable[str], tag: str) -> str:
    return f"<tr>{''.join(f'<{tag}>{escape(cell)}</{tag}>' for cell in cells)}</tr>"


def _cell(value: Any) -> str:
    if pd.isna(value):
        return "-"
    if isinstance(value, float):
        return f"{value:,.1f}" if abs(value) >= 100 else f"{value:.3g}"
    return str(value)
