"""Read a delimited text file as people save them.

The first lines show the encoding, the separator and where the table starts. PyArrow parses the
rest, with every cell as text, so that no id is mistaken for a number or for a missing value.
"""

import csv
import io
import re
from collections import Counter
from collections.abc import Sequence
from pathlib import Path

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.csv

from ..core.errors import InputError
from .columns import USUAL, Wanted, choose, is_position, plain
from .decoding import read_utf8
from .notes import Notes, counted, show

_SEPARATORS = {"\t": "tabs", ";": "semicolons", ",": "commas", "|": "bars", " ": "spaces"}
_SAMPLE_LINES = 200
_COMMENT = re.compile(r"\s*(?:#|%|//)")
_KNOWN = {name for names in USUAL.values() for name in names}


class TextFile:
    """A text file's column ``names``, an upper bound on its ``rows``, and ``read``."""

    def __init__(
        self, source: Path | bytes, name: str, wanted: Wanted, encoding: str | None, notes: Notes
    ) -> None:
        self._name, self._notes = name, notes
        self._data = read_utf8(source, name, encoding, notes)
        head = self._data[: 2**18].split(b"\n")[:_SAMPLE_LINES]
        lines = [line.decode(errors="replace") for line in head]
        self._separator, self._skip, header = _layout(lines, wanted)
        self._header = header
        self.kind = f"text separated by {_SEPARATORS[self._separator]}"
        self.decimal = "?" if self._separator == ";" else None
        self._start = sum(len(line) + 1 for line in head[: self._skip])
        body = [_cells(line, self._separator) for line in lines[self._skip :] if _is_row(line)]
        self._width = _commonest_width(body) or len(header or ())
        self.rows = self._data.count(b"\n", self._start) + 1 if body else 0
        self.names: list = list(range(self._width))
        if header is not None:
            if len(header) == self._width - 1 and any(row[-1] for row in body):
                header = ["", *header]  # R writes no name above its row names
            self._width = max(self._width, len(_trimmed(header)))
            self.names = (header + [""] * self._width)[: self._width]
        elif body and not any(map(is_position, wanted.values())):
            raise InputError(
                f"The file {name!r} seems to have no header: it starts with "
                f"{show(lines[self._skip].strip())}. Give the columns by position from 0, such "
                "as i=0, j=1, t=2, or add a header."
            )

    def read(self, positions: Sequence[int]) -> pa.Table:
        """These columns as text, without empty rows, comments and repeats of the header."""
        data = memoryview(self._data)[self._start :]
        if not self.rows:
            return pa.table({str(k): pa.array([], pa.string()) for k in positions})
        body = pa.py_buffer(_single_spaced(data) if self._separator == " " else data)
        table = self._parse(body, positions, strict=False)
        if table is None:
            table = self._parse(pa.py_buffer(self._squared(body)), positions, strict=True)
        assert table is not None
        cells = [pc.utf8_trim_whitespace(column) for column in table.columns]
        drop = _all([pc.equal(column, "") for column in cells])
        if self._header is not None:
            titles = [self.names[k] for k in positions]
            drop |= _all([pc.equal(a, b) for a, b in zip(cells, titles, strict=True)])
        drop |= self._comments(body, table, cells)
        self._kept = np.flatnonzero(~drop) if drop.any() else None
        table = pa.table(cells, table.column_names)
        return table if self._kept is None else table.filter(~drop)

    def locate(self, row: int) -> str:
        """The line of the file that holds a row."""
        row = row if self._kept is None else int(self._kept[row])
        text = io.StringIO(self._data[self._start :].decode(), newline="\n")
        for number, line in enumerate(text, self._skip + 1):
            if self._is_parsed(line) and (row := row - 1) < 0:
                return f"line {number}"
        return "the last line"

    def _is_parsed(self, line: str) -> bool:
        cells = _cells(line, self._separator)
        return len(cells) == self._width or _is_row(line)

    def _parse(self, body: pa.Buffer, positions: Sequence[int], strict: bool) -> pa.Table | None:
        """None if some rows have another number of cells."""
        names = [str(k) for k in range(self._width)]
        try:
            return pyarrow.csv.read_csv(
                body,
                pyarrow.csv.ReadOptions(column_names=names),
                pyarrow.csv.ParseOptions(
                    delimiter=self._separator,
                    newlines_in_values=b'"' in self._data,
                    invalid_row_handler=lambda row: "error" if _is_row(row.text) else "skip",
                ),
                pyarrow.csv.ConvertOptions(
                    column_types=dict.fromkeys(names, pa.string()),
                    include_columns=[names[k] for k in positions],
                ),
            )
        except pa.ArrowInvalid:
            if strict:
                raise
            return None

    def _comments(self, body: pa.Buffer, table: pa.Table, cells: list) -> np.ndarray:
        return np.zeros(len(table), dtype=bool)

    def _squared(self, body: pa.Buffer) -> bytes:
        raise InputError("ragged")


def _all(flags: list) -> np.ndarray:
    return np.logical_and.reduce([np.asarray(flag) for flag in flags])


def _single_spaced(data: memoryview) -> bytes:
    return re.sub(rb"(?m)^ | $", b"", re.sub(rb"[ \t]+", b" ", data))


def _is_row(line: str) -> bool:
    return bool(line.strip(' \t\r\n,;|"')) and not _COMMENT.match(line)


def _cells(line: str, separator: str) -> list[str]:
    line = " ".join(line.split()) if separator == " " else line.rstrip("\r\n")
    return [cell.strip() for cell in next(csv.reader([line], delimiter=separator), [])]


def _trimmed(cells: list[str]) -> list[str]:
    return cells[: max((k + 1 for k, cell in enumerate(cells) if cell), default=0)]


def _commonest_width(rows: list[list[str]]) -> int:
    return max(Counter(map(len, rows)).items(), key=lambda item: item[::-1], default=(0, 0))[0]


def _layout(lines: list[str], wanted: Wanted) -> tuple[str, int, list[str] | None]:
    separator = max(_SEPARATORS, key=lambda s: len(_cells(lines[0], s)))
    if any(map(is_position, wanted.values())):
        return separator, 0, None
    return separator, 1, _cells(lines[0], separator)
