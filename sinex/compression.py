"""Undo compression, which is recognised by a file's first bytes and never by its name."""

import bz2
import gzip
import io
import lzma
import zipfile
import zlib
from collections.abc import Callable
from typing import IO, cast

from sinex.errors import InputError

Sink = Callable[[bytes], None]

_CHUNK_BYTES = 1 << 20
_SIGNATURES = {
    b"\x1f\x8b": "gzip",
    b"\x1f\x9d": "compress (.Z)",
    b"\xfd7zXZ\x00": "xz",
    b"PK\x03\x04": "zip",
    **{b"BZh%d1AY&SY" % level: "bzip2" for level in range(1, 10)},
}


class CompressionError(InputError):
    """Compressed data that cannot be unpacked."""


class CutShort(CompressionError):
    """Compressed data that are sound as far as they go."""


def method_of(start: bytes) -> str | None:
    """The name of the compression that data beginning with `start` have, if any."""
    return next((name for mark, name in _SIGNATURES.items() if start.startswith(mark)), None)


def unpack(source: IO[bytes], method: str, sink: Sink) -> None:
    """Hand the unpacked data to `sink` piece by piece. The sink stops the work by raising."""
    try:
        if method == "compress (.Z)":
            _unpack_lzw(source, sink)
            return
        with _opened(source, method) as stream:
            while chunk := stream.read1(_CHUNK_BYTES):
                sink(chunk)
    except InputError:
        raise
    except EOFError:
        raise CutShort(f"the {method} data stop early. The file looks cut short.") from None
    except (OSError, ValueError, RuntimeError, zlib.error, lzma.LZMAError, zipfile.BadZipFile) as e:
        raise CompressionError(f"the {method} data are damaged or cut short ({e}).") from None


def _opened(source: IO[bytes], method: str) -> io.BufferedIOBase:
    if method == "gzip":
        return gzip.GzipFile(fileobj=source)
    if method == "bzip2":
        return bz2.BZ2File(source)
    if method == "xz":
        return lzma.LZMAFile(source)
    archive = zipfile.ZipFile(source)
    members = [
        member
        for member in archive.infolist()
        if not member.is_dir() and not member.filename.startswith("__MACOSX/")
    ]
    if len(members) != 1:
        raise CompressionError(
            f"this is a zip archive of {len(members)} files, or a spreadsheet. "
            "Unpack it, or save the sheet as CSV, and name one file."
        )
    return cast(io.BufferedIOBase, archive.open(members[0]))


def _unpack_lzw(source: IO[bytes], sink: Sink) -> None:
    import ncompress

    class Outlet(io.RawIOBase):
        def write(self, chunk: bytes) -> int:  # type: ignore[override]
            sink(bytes(chunk))
            return len(chunk)

    ncompress.decompress(source, Outlet())
