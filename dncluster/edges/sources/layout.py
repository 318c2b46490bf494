"""Find the separator, the header and the first row of a text table from its first lines."""

import csv
import re
from collections import Counter
from dataclasses import dataclass

from ...core.errors import InputError
from ..cells.columns import USUAL, MissingColumnError, Wanted, choose, is_position, plain
from ..cells.values import EMPTY

SEPARATORS = {"\t": "tabs", ";": "semicolons", ",": "commas", "|": "bars", " ": "spaces"}
COMMENT = r"^(?:#+|%+|//)(?:[\s=*-]|$)"
"""A mark that stands apart. "#rust" may be an id, and is a comment only above the header."""

_MARK = re.compile(r"\s*(?:#+|%+|//)\s*")
_NUMBER = re.compile(r"-?\d[\d.,:/ -]*")
_WORDS = re.compile(r"[^\W\d]\.? [^\W\d]")
_KNOWN = {name for names in USUAL.values() for name in names}

Row = list[str]


@dataclass(frozen=True)
class Layout:
    separator: str
    skip: int
    """Lines above the first row, the header included."""
    header: Row | None
    width: int


def cells_of(line: str, separator: str) -> Row:
    line = " ".join(line.split()) if separator == " " else line
    reader = csv.reader([line], delimiter=separator, skipinitialspace=True)
    try:
        return [cell.strip() for cell in next(reader, [])]
    except csv.Error:  # a cell past the module's limit, so this is not the separator
        return [line]


def is_row(line: str) -> bool:
    """Whether a line is neither empty, a rule, nor a comment."""
    return bool(line.strip(' \t,;|"-=+\xa0')) and not re.match(COMMENT, line.lstrip())


def is_aligned(lines: list[str]) -> bool:
    """Whether runs of spaces part the columns, and single spaces the words of names."""
    rows = [re.split(" {2,}", line.strip()) for line in lines[:100] if is_row(line)]
    if len({len(row) for row in rows}) != 1 or any("\t" in line for line in lines[:100]):
        return False
    return sum(any(map(_WORDS.search, column)) for column in zip(*rows, strict=True)) >= 2


def find_layout(lines: list[str], wanted: Wanted, separator: str | None = None) -> Layout:
    positions = {role: k for role, k in wanted.items() if is_position(k)}
    # Beside positions, a time that was not asked for may be in the file's name.
    n_required = sum(r not in (None, ..., "t" if positions else None) for r in wanted.values())
    need = max([2, n_required, *(k + 1 for k in positions.values())])
    separator = separator or _separator(lines, need)
    rows = {k: cells_of(line, separator) for k, line in enumerate(lines) if is_row(line)}
    width, _ = _usual_width(list(rows.values()), 2)
    named = {role: name for role, name in wanted.items() if role not in positions}
    required = {role: name for role, name in named.items() if name not in (None, ...)}
    header: Row | None
    if required and (found := _named_header(lines, separator, width, named)):
        start, header = found
    else:
        start, header = _first_row(lines, rows, separator, width, positions)
    skip = start + (header is not None)
    body = [row for k, row in rows.items() if k >= skip]
    if header is None:
        return Layout(separator, skip, None, width)
    one_more = body and all(len(row) == len(header) + 1 for row in body)
    if one_more and _has_row_names(body, lines[skip].startswith('"')):
        header = ["", *header]
    return Layout(separator, skip, header, len(header))


def _usual_width(rows: list[Row], need: int) -> tuple[int, int]:
    """The commonest number of cells, if at least ``need``, and the number of such rows."""
    counts = Counter(len(row) for row in rows if len(row) >= need)
    return max(counts.items(), key=lambda item: item[::-1], default=(1, 0))


def _separator(lines: list[str], need: int) -> str:
    """The one that splits the most lines evenly. Spaces are common inside cells, so count less."""
    if declared := re.match(r'"?sep=([\t;,| ])', lines[0], re.IGNORECASE):
        return declared[1]
    sample = [line for line in lines if is_row(line)][:100]
    split = {mark: [cells_of(line, mark) for line in sample] for mark in SEPARATORS}
    if sample and not any("  " in line.strip() for line in sample):
        # Spaces beside an even mark are inside names, whatever number of columns they would make.
        for mark in "\t;|,":
            if mark == "," and _has_decimal_commas(split[" "]):
                return " "
            widths = {len(row) for row in split[mark]}
            names = any(_WORDS.search(cell) for row in split[mark] for cell in row)
            if names and len(widths) == 1 and min(widths) >= (need if mark == "," else 2):
                return mark
    for least in (need, 2):
        counts = {mark: _usual_width(rows, least)[1] for mark, rows in split.items()}
        best = max(counts, key=lambda mark: counts[mark] * (0.45 if mark == " " else 1))
        if 2 * counts[best] >= len(sample) and not (best == " " and _is_csv(split, need)):
            return best
    return best if counts[best] else ","


def _has_decimal_commas(rows: list[Row]) -> bool:
    """Whether spaces split the lines evenly, and leave commas only inside numbers."""
    commas = [cell for row in rows for cell in row if "," in cell]
    even = len({len(row) for row in rows}) == 1 and len(rows[0]) > 2
    return even and bool(commas) and all(re.fullmatch(r"-?\d+,\d+", cell) for cell in commas)


def _is_csv(split: dict[str, list[Row]], need: int) -> bool:
    """Whether a table with too few columns only seems to be split by spaces."""
    rows = split[" "]
    even = _usual_width(rows, 2)[1] > 0.9 * len(rows)
    return not even and any(
        all(2 <= len(row) < need for row in split[mark]) for mark in SEPARATORS if mark != " "
    )


def _named_header(
    lines: list[str], separator: str, width: int, named: Wanted
) -> tuple[int, Row] | None:
    """The first line that names the columns, or else the last such comment."""
    # The time may come from a folder's name; its absence is reported later, with the header.
    sought = {role: name for role, name in named.items() if role not in ("t", "y", "end")} or named
    commented = None
    for k, line in enumerate(lines[:100]):
        row, mark = cells_of(line, separator), _MARK.match(line)
        if mark and not (row[0] == "#" and separator != " "):
            row = cells_of(line[mark.end() :], separator)
        elif mark:
            mark = None
        if len(row) < width - 1 or ((mark or separator == " ") and len(row) > width):
            continue
        try:
            choose(row, sought)
        except MissingColumnError:
            continue
        except InputError:
            pass
        if not mark:
            return k, row
        commented = k, row
    return commented


def _first_row(
    lines: list[str], rows: dict[int, Row], separator: str, width: int, positions: dict[str, int]
) -> tuple[int, Row | None]:
    """Where the table starts, below any titles, and its header if it has one."""
    least = width if separator == " " else max(min(width, 2), width - 1)
    full = [
        k
        for k, row in rows.items()
        if least <= len(row) and sum(map(bool, row)) >= min(width, 2)
        if len(row) == width or (separator != " " and not _MARK.match(lines[k]))
    ]
    if not full:
        return len(lines), None
    header = None
    for place, k in enumerate(full[:5]):
        rest = [rows[other] for other in full[place + 1 :] if len(rows[other]) == width]
        if not _is_header(rows[k], rest, positions):
            return (k, None) if header is None else (header, rows[header])
        if header is not None and separator != " " and len(rows[header]) == width:
            break
        header = k
    assert header is not None
    return header, rows[header]


def _is_header(row: Row, rest: list[Row], positions: dict[str, int]) -> bool:
    """Whether a row is unlike those below it."""

    def has_digit(cell: str) -> bool:
        return any(map(str.isdigit, cell))

    def numeric(k: int) -> bool:
        return bool(rest) and sum(has_digit(other[k]) for other in rest) >= 0.9 * len(rest)

    counted = [re.fullmatch(r"(\D*)(\d+)", cell) for cell in row]
    if all(counted) and len({match[1] for match in counted if match}) == 1 and rest:
        # V1, V2, V3 from R, or 0, 1, 2 from pandas, which differs from data only above text.
        numbers = [int(match[2]) for match in counted if match]
        if numbers == list(range(numbers[0], numbers[0] + len(row))) and numbers[0] <= 1:
            prefix = row[0].rstrip("01")
            like = [all(re.fullmatch(re.escape(prefix) + r"[\d.]+", c) for c in r) for r in rest]
            if not any(like) and (prefix or not all(map(numeric, range(len(rest[0]))))):
                return bool(prefix) or not all(numeric(positions.get(r, 0)) for r in "ij")
    if not positions:
        return not any(_NUMBER.fullmatch(cell) for cell in row)
    if rest and len(row) != len(rest[0]):
        return not any(map(has_digit, row))
    used = {role: k for role, k in positions.items() if -len(row) <= k < len(row)}
    words = {r for r, k in used.items() if not has_digit(row[k]) and row[k].lower() not in EMPTY}
    if {"i", "j"} <= words and numeric(used["i"]) and numeric(used["j"]):
        return True
    if any(_NUMBER.fullmatch(row[k]) for k in used.values()):
        return False
    if any(numeric(used[role]) for role in words & {"t", "y"}):
        return True
    if "t" in used and "t" not in words:
        return False
    return sum(plain(cell) in _KNOWN for cell in row) >= 2 and not any(
        row[k] == other[k] for other in rest for k in used.values() if other != row
    )


def _has_row_names(body: list[Row], quoted: bool) -> bool:
    """R writes a first column of row numbers with no header above it."""
    numbers = [int(row[0]) for row in body if row[0].isdecimal()]
    rising = len(numbers) == len(body) and numbers == sorted(set(numbers))
    distinct = len({row[0] for row in body}) == len(body)
    sure = (rising and (quoted or len(body) >= 10)) or (quoted and distinct and len(body) >= 10)
    return sure and any(row[-1] for row in body)
