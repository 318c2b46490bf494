"""Tell a file's format from its content, and open it as sheets."""

import re
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path

import pyarrow as pa
import pyarrow.dataset as ds
import pyarrow.parquet as pq

from ...core.errors import InputError
from ..cells.columns import Table, Wanted, has_ends
from ..notes import Notes
from ..settings import Settings
from . import graphs, grids, workbooks
from .arrow import ArrowSheet
from .decoding import check_xml, read_utf8, unpacked
from .frames import StataSheet
from .gexf import read_gexf
from .sheet import SAMPLE, Sheet
from .text import TextSheet

ARROW_SUFFIXES = {".parquet": "Parquet", ".pq": "Parquet", ".feather": "Feather"}
ARROW_SUFFIXES[".arrow"] = "Feather"
_ARROW_MARKS = {b"PAR1": "Parquet", b"ARROW1": "Feather"}
_GML = re.compile(rb'(?:\s*(?:#.*|\w+\s+(?:"[^"]*"|[\d.]+)))*?\s*graph\s*\[')
_OTHERS = {
    rb"\s*(?:%.*\s*)*\*(?:vertices|network)": "a Pajek file",
    rb"\s*dl[\s,]+(?:n|nr|nm)\s*=": "a UCINET file",
    rb"\s*nodedef>": "a GDF file",
    rb'\s*(?:\{["\n]|\[[{\n]|<\?xml|<!|<html)': "JSON, XML or HTML",
}


class _ArrowFile(ArrowSheet):
    """A Parquet or Feather file. Its rows are counted before any is unpacked."""

    def __init__(self, source: Path | bytes, kind: str, name: str) -> None:
        self._source, self.kind, self.name = source, kind, name
        with self._open() as stream:
            form = ds.ParquetFileFormat() if kind == "Parquet" else ds.IpcFileFormat()
            fragment = form.make_fragment(stream)
            self.schema, self.rows = fragment.physical_schema, fragment.count_rows()
        self.names = self.schema.names

    @contextmanager
    def _open(self) -> Iterator[pa.NativeFile]:
        source = self._source
        opened = pa.BufferReader(source) if isinstance(source, bytes) else pa.OSFile(str(source))
        with opened as stream:
            yield stream

    def read(self, chosen: dict[str, int]) -> Table:
        with _readable(self.name):
            return super().read(chosen)

    def table(self, positions: Sequence[int]) -> pa.Table:
        names = [self.names[k] for k in positions]
        with self._open() as stream:
            if self.kind == "Parquet":
                return pq.ParquetFile(stream).read(names).select(names)
            return self._feather(stream, positions).read_all().select(names)

    def head(self, position: int) -> pa.Table:
        with _readable(self.name), self._open() as stream:
            if self.kind == "Parquet":
                batch = next(
                    pq.ParquetFile(stream).iter_batches(SAMPLE, None, [self.names[position]])
                )
            else:
                batch = self._feather(stream, [position]).get_batch(0).slice(0, SAMPLE)
            return pa.Table.from_batches([batch])

    @staticmethod
    def _feather(stream: pa.NativeFile, positions: Sequence[int]) -> pa.RecordBatchFileReader:
        return pa.ipc.open_file(stream, options=pa.ipc.IpcReadOptions(included_fields=[*positions]))


@contextmanager
def _readable(name: str) -> Iterator[None]:
    try:
        yield
    except (OSError, pa.ArrowException) as error:
        raise InputError(
            f"The file {name!r} cannot be read: {str(error).strip().rstrip('.')}. "
            "Check that it is complete and readable."
        ) from None


def open_file(
    source: Path | bytes, name: str, wanted: Wanted, settings: Settings, notes: Notes
) -> list[Sheet]:
    """The sheets in a file, or in its content."""
    with _readable(name):
        sheets = list(_sheets(source, name, wanted, settings, notes))
    for sheet in sheets:
        sheet.name = sheet.name or name
    return sheets


def _sheets(
    source: Path | bytes, name: str, wanted: Wanted, settings: Settings, notes: Notes
) -> Iterator[Sheet]:
    suffix = Path(name).suffix.lower()
    if isinstance(source, Path) and not source.is_file():
        source = source.read_bytes()  # a pipe can be read only once
    if not (kind := _arrow_kind(source) or ARROW_SUFFIXES.get(suffix)):
        source = unpacked(source, name)
        kind = _arrow_kind(source)
    if kind:
        yield _ArrowFile(source, kind, name)
        return
    assert isinstance(source, bytes)
    if engine := workbooks.engine_for(source):
        yield from _workbook(source, engine, name, wanted, settings, notes)
    elif settings.sheet is not None and not settings.continued:
        raise InputError(f"sheet= is for workbooks, and {name!r} is none. Leave it out.")
    elif source.startswith(b"<stata_dta>") or suffix == ".dta":
        yield StataSheet(source, name)
    elif (root := check_xml(source, name)) == "gexf":
        yield read_gexf(source, name, settings, notes)
    elif root == "graphml":
        yield from graphs.read_graphml(source, name)
    else:
        yield _text(
            read_utf8(source, name, settings.encoding, notes), name, wanted, settings, notes
        )


def _arrow_kind(source: Path | bytes) -> str | None:
    if isinstance(source, Path):
        with source.open("rb") as file:
            source = file.read(8)
    kinds = [kind for mark, kind in _ARROW_MARKS.items() if source.startswith(mark)]
    return kinds[0] if kinds and not source[4:8].decode("latin-1").isprintable() else None


def _workbook(
    data: bytes, engine: str, name: str, wanted: Wanted, settings: Settings, notes: Notes
) -> Iterator[Sheet]:
    for title, text, several in workbooks.read_workbook(data, engine, name, settings, notes):
        sheet = _table_or_grid(text, f"{name}: {title}", wanted, settings, notes, "\t")
        sheet.name, sheet.kind, sheet.optional = f"{name}: {title}", "a workbook", several
        named = several or (settings.continued and not re.fullmatch(r"Sheet ?1?", title))
        yield sheet.labelled(title, "sheet") if named else sheet


def _text(data: bytes, name: str, wanted: Wanted, settings: Settings, notes: Notes) -> Sheet:
    start = data[:2000]
    if re.match(rb"%+MatrixMarket", start):
        return grids.read_market(data, name, settings)
    if b"graph" in start and _GML.match(start):
        return graphs.read_gml(data.decode(), name)
    if graphs.EDGE_LINE.match(start.decode(errors="replace")):
        return graphs.read_edge_list(data.decode(), name)
    for pattern, what in _OTHERS.items():
        if re.match(pattern, start, re.IGNORECASE):
            raise InputError(
                f"The file {name!r} is {what}, which is not read. Save it as CSV, GraphML or "
                "GEXF, or load it with pandas, NetworkX or igraph and pass the result."
            )
    return _table_or_grid(data, name, wanted, settings, notes)


def _table_or_grid(
    data: bytes,
    name: str,
    wanted: Wanted,
    settings: Settings,
    notes: Notes,
    separator: str | None = None,
) -> Sheet:
    table = TextSheet(data, name, wanted, notes, separator)
    if (wanted.get("i"), wanted.get("j")) != ("i", "j") or table.declared:
        return table
    return grids.read_grid(data, name, has_ends(table.names), settings, notes) or table
