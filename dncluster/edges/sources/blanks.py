"""Cells of a workbook that show a value on the screen, but are read as empty."""

import io
import posixpath
import re
import zipfile
from collections.abc import Iterator
from xml.etree import ElementTree

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from ..notes import Notes, counted

_MERGED = re.compile(rb'<(?:\w+:)?mergeCell [^>]*?\bref="([A-Z]+)([0-9]+):([A-Z]+)([0-9]+)"')
_UNCALCULATED = re.compile(
    rb'<(?:\w+:)?c\b(?![^>]*\bt="str")([^>]*)>\s*<(?:\w+:)?f\b[^>]*(?:/>|>[^<]*</(?:\w+:)?f>)\s*'
    rb"(?:<(?:\w+:)?v\s*(?:/>|></(?:\w+:)?v>)\s*)?</(?:\w+:)?c>"
)
"""A formula that gives an empty text has the type "str", and was calculated."""
_FORMULA = re.compile(rb"[<:]f[ >/]")
_PLACE = re.compile(rb'\br="([A-Z]+[0-9]+)"')
_VALUE = re.compile(r"[-+−]?[0-9.,]+|true|false|x|yes", re.IGNORECASE)


def warn_of_blanks(data: bytes, name: str, grids: dict[str, pd.DataFrame], notes: Notes) -> None:
    """For these sheets of an xlsx file, whose XML has been checked."""
    for title, xml in _sheets(data, set(grids)):
        where = f"{name}: {title}"
        if _FORMULA.search(xml) and (cells := _UNCALCULATED.findall(xml)):
            first = _PLACE.search(cells[0])
            notes.warn(
                f"{where!r} has {counted(len(cells), 'formula')} with no saved result"
                f"{f', first at {first[1].decode()}' if first else ''}. Such a cell is read as "
                "empty. Open the workbook in Excel or LibreOffice, recalculate it and save it."
            )
        if b"mergeCell" in xml and (ranges := list(_merged_values(xml, grids[title].to_numpy()))):
            notes.warn(
                f"{where!r} has values in {counted(len(ranges), 'range')} of merged cells, first "
                f"at {ranges[0]}. Only the first cell of a range has the value, and the others are "
                "read as empty. Unmerge them, and give each cell its value."
            )


def column_number(letters: bytes) -> int:
    """A is 1, and AA is 27."""
    return sum((code - 64) * 26**k for k, code in enumerate(reversed(letters)))


def _sheets(data: bytes, titles: set[str]) -> Iterator[tuple[str, bytes]]:
    archive = zipfile.ZipFile(io.BytesIO(data))
    members, parts = set(archive.namelist()), ("xl/workbook.xml", "xl/_rels/workbook.xml.rels")
    if not members.issuperset(parts):
        return
    book, links = (ElementTree.fromstring(archive.read(part)) for part in parts)
    targets = {link.get("Id"): link.get("Target", "") for link in links}
    for sheet in book.iterfind(".//{*}sheet"):
        link = next((value for key, value in sheet.items() if key.endswith("}id")), None)
        path = posixpath.normpath(posixpath.join("/xl", targets.get(link, "")))[1:]
        if (title := sheet.get("name", "")) in titles and path in members:
            yield title, archive.read(path)


def _merged_values(xml: bytes, grid: NDArray[np.object_]) -> Iterator[str]:
    """The ranges that spread a value over rows of a table. A title has its row to itself."""
    filled = (grid != "").sum(axis=1)
    for left, top, right, bottom in _MERGED.findall(xml):
        row, column = int(top) - 1, column_number(left) - 1
        inside = 0 <= row < len(grid) and column < grid.shape[1]
        if inside and filled[row] > 1 and _VALUE.fullmatch(str(grid[row, column]).strip()):
            yield (left + top + b":" + right + bottom).decode()
