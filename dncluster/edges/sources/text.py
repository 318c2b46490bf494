"""Read a delimited text file as people save them.

Every cell is parsed as text, so that no id is mistaken for a number or for a missing value.
PyArrow parses a regular file, and pandas one with padded cells or rows of several lengths.
"""

import contextlib
import io
import re
from collections.abc import Sequence
from functools import cached_property

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.csv
from numpy.typing import NDArray

from ...core.errors import InputError
from ..cells.columns import Column, Table, Wanted
from ..notes import Notes, counted, show
from .declarations import declarations
from .layout import COMMENT, SEPARATORS, Row, cells_of, find_layout, is_aligned, is_row
from .sheet import Sheet

_SAMPLE_LINES = 300
_TOTALS = ("total", "totals", "grand total", "sum")

Cells = dict[int, pa.ChunkedArray]


def _first_lines(data: bytes) -> tuple[list[bytes], list[str]]:
    head = data[: 2**20].split(b"\n", _SAMPLE_LINES)[:_SAMPLE_LINES]
    return head, [line.decode(errors="replace") for line in head]


class TextSheet(Sheet):
    """A table in UTF-8 text. ``separator`` is given if it is known."""

    def __init__(
        self, data: bytes, name: str, wanted: Wanted, notes: Notes, separator: str | None = None
    ) -> None:
        self.name, self._notes = name, notes
        head, lines = _first_lines(data)
        if separator is None and is_aligned(lines):
            data, separator = re.sub(rb"(?<=\S) {2,}(?=\S)", b"\t", data), "\t"
            head, lines = _first_lines(data)
        self.directed, konect = declarations(lines, name)
        if konect and "i" in wanted:
            wanted = {"i": 0, "j": 1}
        self._layout = layout = find_layout(lines, wanted, separator or (" " if konect else None))
        self._lines = lines
        self._body = (
            data[sum(len(line) + 1 for line in head[: layout.skip]) :].rstrip(b"\n") + b"\n"
        )
        self._kept: NDArray[np.intp] | None = None
        self.kind = "KONECT" if konect else f"text separated by {SEPARATORS[layout.separator]}"
        self.rows = self._body.count(b"\n") if self._body.strip() else 0
        self.names = [*(layout.header or range(layout.width if self.rows else 0))]
        self.parallel = (konect or "").startswith(("positive", "multi"))
        if konect and layout.header is None:
            self.declared = dict(zip("ijyt", range(layout.width), strict=False))

    def read(self, chosen: dict[str, int]) -> Table:
        self._report_titles()
        table = self._table(list(dict.fromkeys(chosen.values())))
        decimal = "?" if self._layout.separator == ";" else None
        return {
            role: Column(self.names[k], table[str(k)].to_pandas(), self.locate, True, decimal)
            for role, k in chosen.items()
        }

    def sample(self, position: int) -> pd.Series:
        return pd.Series([row[position] if position < len(row) else "" for row in self._head])

    @cached_property
    def _head(self) -> list[Row]:
        lines = filter(is_row, self._lines[self._layout.skip :])
        return [cells_of(line, self._layout.separator) for line in lines]

    def _report_titles(self) -> None:
        layout = self._layout
        above = self._lines[: layout.skip - bool(layout.header)]
        if titles := [line for line in above if line.strip()]:
            line = f"Skipped {counted(len(titles), 'line')} above the table in {self.name!r}"
            # Without a header, nothing proves that such a line was no row.
            doubtful = [] if layout.header else list(filter(is_row, titles))
            if doubtful:
                self._notes.warn(f"{line}, such as {show(doubtful[0])}.")
            else:
                self._notes.add(f"{line}.")

    def _table(self, positions: Sequence[int]) -> pa.Table:
        """These columns, without empty rows, comments and repeats of the header."""
        parsed = self._parse(sorted({0, *positions}))
        cells = {k: pc.utf8_trim_whitespace(column) for k, column in parsed.items()}
        drop = self._asides(cells, positions)
        self._check_rows(cells, drop)
        table = pa.table({str(k): self._unwrapped(cells[k]) for k in positions})
        self._body = b""
        if not drop.any():
            return table
        self._kept = np.flatnonzero(~drop)
        return table.filter(~drop)

    def locate(self, row: int) -> str:
        line = self._line(row if self._kept is None else int(self._kept[row]))
        return f"{line} of {self.name!r}"

    def _line(self, parsed_row: int) -> str:
        if self._parsed_rows == self.rows:
            return f"line {self._layout.skip + parsed_row + 1}"
        return f"data row {parsed_row + 1}"

    def _parse(self, positions: list[int]) -> Cells:
        """A row for each line, empty ones too. Column ``width`` holds any surplus cell."""
        separator, width, body = self._layout.separator, self._layout.width, self._body
        names = [str(k) for k in range(width + 1)]
        if separator == " ":
            padded = body[:1] == b" " or any(gap in body for gap in (b"  ", b"\t", b"\n ", b" \n"))
        else:
            padded = b'"' in body and f'{separator} "'.encode() in body
        if not padded:
            with contextlib.suppress(pa.ArrowInvalid):
                table = pyarrow.csv.read_csv(
                    pa.py_buffer(body),
                    pyarrow.csv.ReadOptions(column_names=names[:-1]),
                    pyarrow.csv.ParseOptions(
                        delimiter=separator,
                        newlines_in_values=b'"' in body,
                        ignore_empty_lines=False,
                    ),
                    pyarrow.csv.ConvertOptions(
                        column_types=dict.fromkeys(names, pa.string()),
                        include_columns=[names[k] for k in positions],
                    ),
                )
                return dict(zip(positions, table.columns, strict=True))
        positions = [*positions, width]
        try:
            frame = pd.read_csv(
                io.BytesIO(separator.join(names).encode() + b"\n" + body),
                sep=r"\s+" if separator == " " else separator,
                usecols=positions,
                index_col=False,
                dtype=object,
                na_filter=False,
                skip_blank_lines=False,
                skipinitialspace=True,
            )
        except pd.errors.ParserError:
            raise self._open_quote() from None
        return {k: pa.chunked_array([pa.array(frame[names[k]], pa.string())]) for k in positions}

    def _asides(self, cells: Cells, positions: Sequence[int]) -> NDArray[np.bool_]:
        """Which rows are empty, comments, the header again, or a closing remark."""
        self._parsed_rows = len(cells[0])
        empty = {k: np.asarray(pc.equal(column, "")) for k, column in cells.items()}
        drop = np.logical_and.reduce(list(empty.values()))
        alone = np.logical_and.reduce([empty[k] for k in cells if k] or [drop])
        if self._layout.header is not None:
            again = np.ones_like(drop)
            for k in positions:
                title = pc.utf8_lower(cells[k].filter(again))
                again[again] = np.asarray(pc.equal(title, str(self.names[k]).lower()))
            drop |= again
        first = np.zeros_like(drop)
        for mark in "#%/-=":
            if mark.encode() in self._body:
                first = first | np.asarray(pc.starts_with(cells[0], mark))
        if (marked := first & ~drop).any():
            drop |= self._comments(cells, marked, alone)
        if b"|---" in self._body or b"|:--" in self._body:
            drop |= np.asarray(pc.match_substring_regex(cells[positions[0]], "^:?--+:?$"))
        last = len(drop) - int(np.argmin((drop | alone)[::-1]))
        total = cells[0][last - 1].as_py().lower().rstrip(":") in _TOTALS
        if total and sum(empty[k][last - 1] for k in positions) > 1:
            last -= 1
        if len(remarks := last + np.flatnonzero(~drop[last:])):
            self._notes.warn(
                f"Skipped {counted(len(remarks), 'line')} below the table in {self.name!r}, such "
                f"as {show(cells[0][int(remarks[0])].as_py())}."
            )
            drop[last:] = True
        return drop

    def _comments(
        self, cells: Cells, marked: NDArray[np.bool_], alone: NDArray[np.bool_]
    ) -> NDArray[np.bool_]:
        """Which of the rows that start with a mark are comments or rules."""

        def matching(pattern: str) -> NDArray[np.bool_]:
            found = marked.copy()
            found[marked] = np.asarray(pc.match_substring_regex(cells[0].filter(marked), pattern))
            return found

        tagged = matching("^(?:#|%|//)")
        comments = matching(COMMENT) | matching("^[-=+]{3,}$") | (tagged & alone)
        if comments.any():
            self._notes.add(f"Skipped {counted(int(comments.sum()), 'comment')} in {self.name!r}.")
        if 0 < (tagged := tagged & ~comments).sum() < len(tagged) / 2:
            row = int(np.argmax(tagged))
            self._notes.warn(
                f"In {self.name!r}, {self._line(row)} starts with {show(cells[0][row].as_py())} "
                f"and is read as data ({counted(int(tagged.sum()), 'such row')} in all). To make "
                "it a comment, put a space after the mark."
            )
        return comments

    def _check_rows(self, cells: Cells, drop: NDArray[np.bool_]) -> None:
        width = self._layout.width
        if self._parsed_rows != self.rows and (
            self._body.count(b'"') % 2
            or any(pc.any(pc.match_substring(column, "\n")).as_py() for column in cells.values())
        ):
            raise self._open_quote()
        if width in cells and (long := np.asarray(pc.not_equal(cells[width], "")) & ~drop).any():
            row = int(np.argmax(long))
            raise InputError(
                f"In {self.name!r}, {self._line(row)} has more than the table's {width} cells: "
                f"{show(cells[width][row].as_py())} is left over. Put double quotes around cells "
                f"that hold {SEPARATORS[self._layout.separator]}, or give every column a header."
            )

    def _open_quote(self) -> InputError:
        lines = enumerate(io.BytesIO(self._body), self._layout.skip + 1)
        number = next((k for k, line in lines if line.count(b'"') % 2), self._layout.skip + 1)
        return InputError(
            f"In {self.name!r}, a double quote on line {number} is not closed on that line. "
            "Close it, or write a quote inside a quoted cell twice."
        )

    def _unwrapped(self, column: pa.ChunkedArray) -> pa.ChunkedArray:
        """Spreadsheets are sent ="007" for the text 007."""
        if b'="' not in self._body:
            return column
        return pc.replace_substring_regex(column, '^="(.*)"$', r"\1")
