"""A file's bytes, unpacked and decoded, and the checks that come before any parser."""

import bz2
import codecs
import gzip
import importlib
import io
import lzma
import zipfile
import zlib
from pathlib import Path
from types import ModuleType
from typing import IO, Any
from xml.parsers import expat

import pyarrow as pa

from ...core import memory
from ...core.errors import InputError
from ..notes import Notes, show

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (codecs.BOM_UTF8, "utf-8"),
)
_PEAK = 10
"""Bytes of memory for each byte of text."""
_NOT_TEXT = (
    "The file {!r} is {}. Save it as CSV or Parquet, or load it with pandas and pass the DataFrame."
)


def extra(module: str, name: str, what: str) -> ModuleType:
    """Import a library that an extra installs."""
    try:
        return importlib.import_module(module)
    except ImportError:
        raise MissingExtraError(
            f"Reading {what} needs the package {module}. In dncluster's folder, run: "
            f'pip install ".[{name}]"'
        ) from None


class MissingExtraError(InputError, ImportError):
    """A format's library is not installed."""


def check_xml(data: bytes, name: str) -> str | None:
    """The name of the root element, or None if this is no XML. Entities are refused."""
    parser, roots = expat.ParserCreate(), []

    def refuse(*_: Any) -> None:
        raise InputError(
            f"The file {name!r} declares XML entities, which can read other files or grow without "
            "bound. Remove its <!DOCTYPE ...> declaration."
        )

    parser.EntityDeclHandler = refuse
    parser.StartElementHandler = lambda tag, _: roots.append(tag.rpartition(":")[2].lower())
    try:
        for start in range(0, len(data), 4096):
            if not roots:  # declarations stand before the root
                parser.Parse(data[start : start + 4096])
    except InputError:
        raise
    except (expat.ExpatError, ValueError, LookupError):
        pass
    return roots[0] if roots else None


def read_utf8(source: bytes, name: str, encoding: str | None, notes: Notes) -> bytes:
    """The text, with no byte-order mark and with line feeds between its lines."""
    data = _decoded(source, name, encoding, notes)
    data = data.replace(codecs.BOM_UTF8, b"").rstrip(b"\x1a\0")
    if data[257:262] == b"ustar":
        raise InputError(f"The file {name!r} is a tar archive. Unpack it, and give its folder.")
    if b"\0" in data:
        number = data.count(b"\n", 0, data.index(b"\0")) + 1
        what = f"neither Parquet nor plain text: line {number} holds a NUL byte"
        raise InputError(_NOT_TEXT.format(name, what))
    return data.replace(b"\r\n", b"\n").replace(b"\r", b"\n") if b"\r" in data else data


def require_text(size: int, name: str) -> None:
    remedy = "Convert it to Parquet, or add up the events of each pair and snapshot first."
    memory.require(size * _PEAK, f"Reading the text in {name!r}", remedy)


def unpacked(source: Path | bytes, name: str) -> bytes:
    """The content of a file, or of the one file that is packed in it."""
    if isinstance(source, Path):
        require_text(source.stat().st_size, name)
        source = source.read_bytes()
    try:
        if (stream := _decompressor(source, name)) is None:
            return source
        chunks: list[bytes] = []
        while chunk := stream.read(2**24):
            chunks.append(chunk)
            require_text(sum(map(len, chunks)), name)
        return b"".join(chunks)
    except (
        OSError,
        EOFError,
        RuntimeError,
        zlib.error,
        lzma.LZMAError,
        zipfile.BadZipFile,
    ) as error:
        raise InputError(
            f"The file {name!r} cannot be unpacked ({error}). Check that it is complete."
        ) from None


def _decompressor(data: bytes, name: str) -> IO[bytes] | Any:
    if data.startswith(b"\x1f\x8b"):
        return gzip.open(io.BytesIO(data))
    if data.startswith(b"BZh") and data[4:10] == b"1AY&SY":
        return bz2.open(io.BytesIO(data))
    if data.startswith(b"\xfd7zXZ"):
        return lzma.open(io.BytesIO(data))
    if data.startswith(b"\x28\xb5\x2f\xfd"):
        return pa.input_stream(pa.py_buffer(data), compression="zstd")
    if not data.startswith(b"PK\x03\x04"):
        return None
    archive = zipfile.ZipFile(io.BytesIO(data))
    members = [m for m in archive.namelist() if not m.endswith("/") and not m.startswith("__MAC")]
    if {"[Content_Types].xml", "mimetype"} & set(members):
        return None  # a workbook
    if len(members) != 1:
        raise InputError(f"The archive {name!r} holds {len(members)} files. Unpack it first.")
    return archive.open(members[0])


def _decoded(data: bytes, name: str, encoding: str | None, notes: Notes) -> bytes:
    encoding = next((found for mark, found in _MARKS if data.startswith(mark)), encoding)
    if encoding is None:
        even, odd = data[:400:2].count(0), data[1:400:2].count(0)
        if max(even, odd) > len(data[:400]) / 4 > 10 * min(even, odd):
            encoding = "utf-16-be" if even > odd else "utf-16-le"
        elif data.isascii() or b"\0" in data:
            return data
    try:
        return data.decode(encoding or "utf-8").encode()
    except (LookupError, TypeError):
        raise InputError(f"encoding={encoding!r} is unknown. Give one such as 'cp1252'.") from None
    except UnicodeError as error:
        at = getattr(error, "start", 0)
    number = data.count(b"\n", 0, at) + 1
    if encoding is not None:
        raise InputError(
            f"Line {number} of {name!r} is not valid {encoding}. Name the right one with "
            "encoding=, or save the file as UTF-8."
        )
    lenient = data.decode(errors="replace")
    if len(lenient) - len(lenient.encode("ascii", "ignore")) > 2 * lenient.count("\ufffd"):
        raise InputError(
            f"The file {name!r} is mostly UTF-8, but line {number} is not. Correct that line, or "
            "name the file's code page with encoding=."
        )
    try:
        text = data.decode("cp1252")
    except UnicodeError:
        raise InputError(
            f"Line {number} of {name!r} is neither UTF-8 nor Windows-1252. Name its code page "
            "with encoding=, such as 'cp1250', 'cp850' or 'shift_jis'."
        ) from None
    line = text[text.rfind("\n", 0, at) + 1 : at + 60].splitlines()[0]
    notes.warn(
        f"The file {name!r} is not UTF-8 and is read as Windows-1252, in which line {number} is "
        f"{show(line)}. If that looks wrong, name the code page with encoding=."
    )
    return text.encode()
