"""Spreadsheets. Each sheet is spelt as text, and then read as a text file is."""

import csv
import datetime as dt
import io
import re
import zipfile
from collections.abc import Iterator
from typing import Any

import pandas as pd

from ...core import memory
from ...core.errors import InputError
from ..cells.columns import is_position
from ..notes import Notes, listing, show
from ..settings import Settings
from .blanks import column_number, warn_of_blanks
from .decoding import check_xml, extra, require_text

_BINARY = b"\xd0\xcf\x11\xe0"
_ROW = re.compile(rb'<(?:\w+:)?row [^>]*?\br="([0-9]+)"')
_LETTERS = re.compile(rb'<(?:\w+:)?c [^>]*?\br="([A-Z]{2,3})[0-9]')


def engine_for(data: bytes) -> str | None:
    """The library that reads this workbook, or None if it is no workbook."""
    if data.startswith(_BINARY):
        return "calamine"
    if not data.startswith(b"PK\x03\x04") or not zipfile.is_zipfile(io.BytesIO(data)):
        return None
    members = zipfile.ZipFile(io.BytesIO(data)).namelist()
    if "mimetype" in members or "xl/workbook.bin" in members:
        return "calamine"
    return "openpyxl" if "[Content_Types].xml" in members else None


def read_workbook(
    data: bytes, engine: str, name: str, settings: Settings, notes: Notes
) -> Iterator[tuple[str, bytes, bool]]:
    """The title and the text of each chosen sheet, and whether it is one of several."""
    extra(
        "python_calamine" if engine == "calamine" else engine, "excel", f"the spreadsheet {name!r}"
    )
    try:
        if not data.startswith(_BINARY):
            _check_archive(data, name)
        with pd.ExcelFile(io.BytesIO(data), engine=engine) as book:
            titles = _chosen(book, name, settings.sheet, notes)
            grids = {
                t: pd.read_excel(book, t, header=None, dtype=object, na_filter=False)
                for t in titles
            }
        if engine == "openpyxl":
            warn_of_blanks(data, name, grids, notes)
    except (InputError, MemoryError):
        raise
    except Exception as error:  # each library has errors of its own
        raise InputError(
            f"The spreadsheet {name!r} cannot be read ({str(error)[:200]}). Check that it is "
            "complete and has no password, or save it as CSV."
        ) from None
    grids = {title: grid for title, grid in grids.items() if grid.size}
    by_position = any(map(is_position, settings.wanted.values()))
    for title, grid in grids.items():
        rows = [[_spelled(cell, settings.decimal) for cell in row] for row in grid.to_numpy()]
        used = [k for k in range(grid.shape[1]) if by_position or any(row[k] for row in rows)]
        text = io.StringIO()
        writer = csv.writer(text, delimiter="\t", lineterminator="\n")
        writer.writerows([row[k] for k in used] for row in rows)
        yield title, text.getvalue().encode(), len(grids) > 1


def _check_archive(data: bytes, name: str) -> None:
    archive = zipfile.ZipFile(io.BytesIO(data))
    require_text(sum(member.file_size for member in archive.infolist()), name)
    for member in archive.infolist():
        content = archive.read(member)
        check_xml(content, name)
        # A lone cell far from the rest makes a grid of all the cells between them.
        if letters := max(set(_LETTERS.findall(content)), key=lambda s: (len(s), s), default=b""):
            width = column_number(letters)
            height = max(map(int, _ROW.findall(content)), default=1)
            what = f"The {height:,} rows and {width:,} columns of a sheet in {name!r}"
            memory.require(30 * width * height, what, "Delete the cells outside the table.")


def _chosen(book: pd.ExcelFile, name: str, request: Any, notes: Notes) -> list[str]:
    titles = [str(title) for title in book.sheet_names]
    if request is None:
        sheets = getattr(book.book, "worksheets", [])
        if hidden := [sheet.title for sheet in sheets if sheet.sheet_state != "visible"]:
            notes.warn(f"Left out the hidden sheets of {name!r}: {listing(hidden, 4)}.")
        return [title for title in titles if title not in hidden]
    chosen = []
    for one in request if isinstance(request, list | tuple) else [request]:
        if isinstance(one, int) and -len(titles) <= one < len(titles):
            chosen.append(titles[one])
            if str(one) in titles and titles[one] != str(one):
                notes.warn(f"Sheet {one} is a position from 0, so {titles[one]!r} is read.")
        elif found := [title for title in titles if title.casefold() == str(one).casefold()]:
            chosen.append(found[0])
        else:
            raise InputError(
                f"The workbook {name!r} has no sheet {show(one)}. Its sheets are "
                f"{listing(titles)}. Give sheet= a name, a position from 0, or a list of them."
            )
    return chosen


def _spelled(cell: Any, decimal: str | None) -> str:
    if isinstance(cell, dt.datetime):
        return cell.isoformat(" ").removesuffix(" 00:00:00")
    if isinstance(cell, int) and abs(cell) >= 10**15:
        return f"{cell:.15E}"  # a spreadsheet keeps 15 digits, so such an id is refused
    if isinstance(cell, float):
        return "#N/A" if cell != cell else repr(cell).replace(".", decimal or ".")
    return re.sub(r"[\r\n\t]+", " ", str(cell)).strip()
