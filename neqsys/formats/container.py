"""The envelope of a .neq file: named arrays and tables in one Arrow file, with a checksum."""

import json
import zlib
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa
from numpy.typing import NDArray

from neqsys.errors import FileError, InputError
from neqsys.formats.paths import PathLike
from sinex.text import atomic_path, read_bytes, read_start

VERSION = 1
_MAGIC = b"ARROW1"


@dataclass(frozen=True)
class Content:
    """A header of JSON values, and flat arrays by name."""

    header: dict[str, Any]
    arrays: dict[str, NDArray[Any]]

    def put_table(self, name: str, table: pd.DataFrame) -> None:
        """A table is stored as the bytes of an Arrow stream."""
        columns = pa.Table.from_pandas(table, preserve_index=False).replace_schema_metadata()
        sink = pa.BufferOutputStream()
        with pa.ipc.new_stream(sink, columns.schema) as writer:
            writer.write_table(columns)
        self.arrays[name] = np.frombuffer(sink.getvalue(), dtype=np.uint8)

    def table(self, name: str) -> pd.DataFrame:
        columns = pa.ipc.open_stream(pa.py_buffer(self.arrays[name])).read_all()
        columns.validate(full=True)
        return columns.to_pandas(ignore_metadata=True)


def is_container(path: PathLike) -> bool:
    return read_start(path, len(_MAGIC)).startswith(_MAGIC)


def write_container(content: Content, path: PathLike) -> None:
    arrays = {name: np.ascontiguousarray(array).ravel() for name, array in content.arrays.items()}
    header = json.dumps(content.header, default=_plain)
    about = {"neqsys": str(VERSION), "header": header, "crc32": _checksum(header, arrays)}
    columns = [pa.LargeListArray.from_arrays([0, len(array)], array) for array in arrays.values()]
    batch = pa.record_batch(columns, names=list(arrays)).replace_schema_metadata(about)
    with (
        atomic_path(path) as temporary,
        temporary.open("wb") as stream,
        pa.ipc.new_file(stream, batch.schema) as writer,
    ):
        writer.write_batch(batch)


@contextmanager
def open_container(path: PathLike) -> Iterator[Content]:
    """The content, mapped into memory and read-only. Any fault in the block counts as damage."""
    if not is_container(path):
        raise FileError(path, "is not a .neq file.")
    try:
        yield _content(path)
    except FileError:
        raise
    except (pa.ArrowException, InputError, OSError, LookupError, TypeError, ValueError) as error:
        detail = str(error).split("\n")[0][:120].rstrip(".")
        raise FileError(path, f"this .neq file is damaged or cut short ({detail}).") from None


def _content(path: PathLike) -> Content:
    source = pa.memory_map(str(path))
    if source.read(len(_MAGIC)) != _MAGIC:
        source = pa.BufferReader(read_bytes(path))
    reader = pa.ipc.open_file(source)
    about = reader.schema.metadata or {}
    if b"neqsys" not in about:
        raise FileError(path, "is an Arrow file, but not a .neq file, or a damaged one.")
    if int(about[b"neqsys"]) != VERSION:
        raise FileError(
            path,
            f"has format version {int(about[b'neqsys'])}, and this neqsys reads version "
            f"{VERSION}. Upgrade neqsys.",
        )
    batch = reader.get_batch(0)
    batch.validate(full=True)
    if not all(pa.types.is_large_list(column.type) for column in batch.columns):
        raise ValueError("a column is not a list")
    arrays = {
        name: column.flatten().to_numpy()
        for name, column in zip(batch.schema.names, batch.columns, strict=True)
    }
    header = about[b"header"].decode()
    if _checksum(header, arrays) != about[b"crc32"].decode():
        raise ValueError("its checksum does not match")
    return Content(json.loads(header), arrays)


def _checksum(header: str, arrays: Mapping[str, NDArray[Any]]) -> str:
    total = zlib.crc32(header.encode())
    for name, array in arrays.items():
        total = zlib.crc32(f"{name}:{array.dtype.name}:{len(array)}".encode(), total)
        total = zlib.crc32(array.data, total)
    return f"{total:08x}"


def _plain(value: Any) -> Any:
    return value.tolist() if isinstance(value, np.number | np.bool_ | np.ndarray) else str(value)
