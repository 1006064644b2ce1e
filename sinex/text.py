"""The one way in which files are opened and written.

Reading undoes whatever happened to a file on its way: compression, another encoding, other line
ends. Writing leaves a whole file or none.
"""

import codecs
import gzip
import io
import os
import re
import unicodedata
import warnings
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import IO

from sinex import compression
from sinex.errors import FileError, InputWarning

PathLike = str | os.PathLike[str]

MAX_FILE_BYTES = 16 << 30
"""The largest file, before or after decompression."""
MAX_LINE_BYTES = 1 << 20
"""The longest line of a text file."""
MAX_EXPANSION = 200
"""Compressed data may grow by this factor, and by `FREE_EXPANSION_BYTES` more."""
FREE_EXPANSION_BYTES = 64 << 20

_START_BYTES = 4096
_MAX_LAYERS = 3
_WEB_PAGE = re.compile(
    rb"\s*(<\?xml[^>]*>\s*)?(<!--.{0,2000}?-->\s*)?<(!doctype\s+html|html|head|body|script|meta)\b",
    re.IGNORECASE | re.DOTALL,
)
_CONTROL_BYTES = bytes([*range(9), *range(14, 26), *range(28, 32)])
_PLAIN_SIGNS = str.maketrans(
    "\u00a0\u2007\u2009\u202f\u2010\u2011\u2012\u2013\u2014\u2212\u2018\u2019\u201c\u201dŁłĐđı",
    "    ------''\"\"LlDdi",
    "\ufeff\u200b",
)


def read_bytes(path: PathLike) -> bytes:
    """The content of a file, unpacked if it is gzip, compress (.Z), bzip2, xz or zip."""
    return _read(path, _refuse_stand_in)


def read_text(path: PathLike, *, salvage: bool = False) -> bytes:
    """The text of a file in Latin-1, one byte a character, with LF line ends.

    Line numbers and columns are those that an editor shows. A letter that Latin-1 lacks loses its
    accent or becomes '?'. Tabs, empty lines and a missing last line end are left as they are,
    since their meaning depends on the format. With `salvage`, compressed data that stop early
    give a warning and the text so far.
    """
    data = _read(path, _refuse_binary, salvage=salvage)
    if encoding := _wide_encoding(data):
        data = _narrowed(path, data, encoding)
    if b"\r" in data:
        data = data.replace(b"\r\r\n", b"\n")
        data = data.replace(b"\r\n", b"\n")
        data = data.replace(b"\r", b"\n")
    data = data.rstrip(b"\x00\x1a")
    _refuse_holes_and_long_lines(path, data)
    return data if data.isascii() else _one_byte_a_character(data)


def read_lines(path: PathLike) -> list[str]:
    """The lines of `read_text`, without their ends. Line n of the file is item n - 1."""
    lines = read_text(path).decode("latin-1").split("\n")
    return lines if lines[-1] else lines[:-1]


def read_start(path: PathLike, size: int = 65536) -> bytes:
    """Up to `size` bytes from the start of the unpacked file, to tell its format cheaply.

    UTF-16 is narrowed and a byte-order mark dropped. All else is as in the file, binary or not.
    """
    start = _read(path, _refuse_stand_in, enough=size)[:size]
    return _narrow_start(start)


@contextmanager
def atomic_path(path: PathLike) -> Iterator[Path]:
    """A temporary path that replaces `path` once the block has ended without an error.

    Its name ends in `.part`, so that no wildcard takes it for a result.
    """
    target = Path(os.path.realpath(path))
    temporary = target.with_name(f".{target.name[:50]}.{os.urandom(6).hex()}.part")
    try:
        if target.exists() and not target.is_file():
            kind = "a folder" if target.is_dir() else "not a regular file"
            raise FileError(path, f"cannot be written: it is {kind}.")
        if not target.parent.is_dir():
            raise FileError(path, f"cannot be written: there is no folder {Path(path).parent}.")
        yield temporary
        with temporary.open("rb+") as written:
            os.fsync(written.fileno())
        temporary.replace(target)
    except OSError as error:
        raise FileError(path, f"cannot be written: {_reason(error)}.") from error
    finally:
        with suppress(OSError):
            temporary.unlink()


@contextmanager
def open_output(path: PathLike) -> Iterator[io.BufferedIOBase]:
    """A binary stream to `path`, written whole or not at all, and gzipped if the name says so."""
    suffix = Path(path).suffix
    if suffix.lower() in (".z", ".bz2", ".xz", ".zip"):
        raise FileError(path, f"cannot be written as {suffix}. Use .gz, or no compression.")
    with atomic_path(path) as temporary, temporary.open("wb") as stream:
        if suffix.lower() != ".gz":
            yield stream
            return
        # Digits hardly pack better at higher levels, which take several times as long.
        with gzip.GzipFile("", "wb", compresslevel=1, fileobj=stream, mtime=0) as packed:
            yield packed


class _Enough(Exception):
    """Stops a decompression whose first bytes are all that is wanted."""


StartCheck = Callable[[PathLike, bytes], None]


def _read(
    path: PathLike, check: StartCheck, enough: int | None = None, salvage: bool = False
) -> bytes:
    try:
        # Unbuffered, a whole file is read into one allocation and never copied.
        with Path(path).open("rb", buffering=0) as file:
            if os.fstat(file.fileno()).st_size > MAX_FILE_BYTES:
                raise FileError(path, f"is larger than the limit of {MAX_FILE_BYTES >> 30} GiB.")
            source: IO[bytes] = file if file.seekable() else io.BytesIO(file.read())
            return _unwrapped(path, source, check, enough, salvage)
    except compression.CompressionError as error:
        raise FileError(path, str(error)) from None
    except FileNotFoundError:
        raise FileError(path, "there is no such file.") from None
    except IsADirectoryError:
        raise FileError(path, "is a folder, where a file is needed.") from None
    except OSError as error:
        raise FileError(path, f"cannot be read: {_reason(error)}.") from None
    except MemoryError:
        raise FileError(path, "is too large for this computer's memory.") from None


def _unwrapped(
    path: PathLike, source: IO[bytes], check: StartCheck, enough: int | None, salvage: bool
) -> bytes:
    for _ in range(_MAX_LAYERS + 1):
        start = source.read(_START_BYTES)
        source.seek(0)
        method = compression.method_of(start)
        if method is None:
            check(path, start)
            if isinstance(source, io.BytesIO):
                return source.getvalue()
            return source.read(enough or -1)
        source = _unpacked(path, source, method, enough, salvage)
    raise FileError(path, f"is compressed more than {_MAX_LAYERS} times over.")


def _unpacked(
    path: PathLike, source: IO[bytes], method: str, enough: int | None, salvage: bool
) -> io.BytesIO:
    result = io.BytesIO()
    nested = False

    def keep(chunk: bytes) -> None:
        nonlocal nested
        nested = nested or (result.tell() == 0 and compression.method_of(chunk) is not None)
        result.write(chunk)
        if result.tell() > MAX_FILE_BYTES:
            raise FileError(path, f"unpacks to more than the limit of {MAX_FILE_BYTES >> 30} GiB.")
        if result.tell() > FREE_EXPANSION_BYTES + MAX_EXPANSION * source.tell():
            raise FileError(
                path,
                f"unpacks to more than {MAX_EXPANSION} times its size, which real data do not. "
                "If the file is sound, unpack it first.",
            )
        if enough is not None and result.tell() >= enough and not nested:
            raise _Enough

    try:
        with suppress(_Enough):
            compression.unpack(source, method, keep)
    except compression.CutShort as error:
        if not (result.tell() and (salvage or enough)):
            raise
        if salvage:
            warnings.warn(f"{path}: {error} What is there is used.", InputWarning, stacklevel=5)
    result.seek(0)
    return result


def _reason(error: OSError) -> str:
    return (error.strerror or str(error)).lower()


def _refuse_stand_in(path: PathLike, start: bytes) -> None:
    """Refuse what a failed download leaves under the name of a data file."""
    start = _narrow_start(start)
    if _WEB_PAGE.match(start):
        cause = "this is a web page (HTML), not data. The download may have needed a login."
        raise FileError(path, cause, 1)
    if start.startswith(b"version https://git-lfs"):
        raise FileError(path, "this is a Git LFS pointer, not data. Run 'git lfs pull'.", 1)


def _refuse_binary(path: PathLike, start: bytes) -> None:
    _refuse_stand_in(path, start)
    start = _narrow_start(start)
    controls = len(start) - len(start.translate(None, _CONTROL_BYTES))
    if controls > 2 + 0.05 * len(start):
        raise FileError(path, "holds binary data, where text is expected.")


def _wide_encoding(data: bytes) -> str | None:
    if data.startswith((codecs.BOM_UTF32_LE, codecs.BOM_UTF32_BE)):
        return "utf-32"
    if data.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)):
        return "utf-16"
    even, odd = data[0:400:2], data[1:400:2]
    for low, high, name in ((even, odd, "utf-16-le"), (odd, even, "utf-16-be")):
        if len(high) > 1 and high.count(0) > 0.8 * len(high) and 0 not in low:
            return name
    return None


def _narrow_start(start: bytes) -> bytes:
    if encoding := _wide_encoding(start):
        start = start.decode(encoding, errors="ignore").encode()
    return start.removeprefix(codecs.BOM_UTF8)


def _narrowed(path: PathLike, data: bytes, encoding: str) -> bytes:
    try:
        return data.decode(encoding).encode()
    except UnicodeDecodeError as error:
        line = data[: error.start].decode(encoding, errors="ignore").count("\n") + 1
        cause = f"the {encoding.upper()} text is damaged or cut short."
        raise FileError(path, cause, line) from None


def _refuse_holes_and_long_lines(path: PathLike, data: bytes) -> None:
    if b"\x00" in data and (hole := data.find(bytes(64))) >= 0:
        cause = "a run of zero bytes stands in the text. The file is damaged."
        raise FileError(path, cause, data.count(b"\n", 0, hole) + 1)
    position = 0
    while position + MAX_LINE_BYTES < len(data):
        end = data.rfind(b"\n", position, position + MAX_LINE_BYTES + 1)
        if end < 0:
            cause = f"the line is longer than the limit of {MAX_LINE_BYTES:,} characters."
            raise FileError(path, cause, data.count(b"\n", 0, position) + 1)
        position = end + 1


def _one_byte_a_character(data: bytes) -> bytes:
    """Turn the lines that are UTF-8 into Latin-1. Files put together by hand mix the two."""
    result = io.BytesIO()
    position = 0
    while position < len(data):
        end = data.find(b"\n", position + 65536) + 1 or len(data)
        chunk = data[position:end]
        result.write(chunk if chunk.isascii() else b"\n".join(map(_latin_1, chunk.split(b"\n"))))
        position = end
    return result.getvalue()


def _latin_1(line: bytes) -> bytes:
    if line.isascii():
        return line
    try:
        text = unicodedata.normalize("NFC", line.decode()).translate(_PLAIN_SIGNS)
    except UnicodeDecodeError:
        return line.removeprefix(codecs.BOM_UTF8).replace(b"\xa0", b" ")
    letters = (c if c <= "\xff" else unicodedata.normalize("NFD", c)[0] for c in text)
    return "".join(letters).encode("latin-1", errors="replace")
