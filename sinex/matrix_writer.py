"""The lines of a matrix block."""

from collections.abc import Iterator
from typing import Any

import numpy as np
from numpy.typing import NDArray

from sinex.document import Matrix
from sinex.elements import worth_compiling
from sinex.numerals import format_value

HEADING = "*PARA1 PARA2 ____PARA2+0__________ ____PARA2+1__________ ____PARA2+2__________"

_PANEL_ELEMENTS = 1 << 16
_BYTES_PER_ELEMENT = 27

Panels = Iterator[tuple[int, NDArray[np.float64]]]


def format_matrix(matrix: Matrix) -> Iterator[bytes | memoryview]:
    """The text of one triangle, some rows at a time. Each piece is valid until the next."""
    n, lower = matrix.values.shape[0], matrix.triangle == "L"
    elements = getattr(matrix.values, "nnz", n * n) // 2
    if worth_compiling(elements * _BYTES_PER_ELEMENT):
        return _compiled(_panels(matrix.values), n, lower)
    return (
        _row(row, first + i, lower)
        for first, rows in _panels(matrix.values)
        for i, row in enumerate(rows)
    )


def _panels(values: Any) -> Panels:
    sparse = hasattr(values, "tocsr")
    values = values.tocsr() if sparse else values
    step = max(1, _PANEL_ELEMENTS // max(1, values.shape[0]))
    for first in range(0, values.shape[0], step):
        rows = values[first : first + step]
        yield first, np.ascontiguousarray(rows.toarray() if sparse else rows, dtype=np.float64)


def _row(values: NDArray[np.float64], row: int, lower: bool) -> bytes:
    start, stop = (0, row + 1) if lower else (row, len(values))
    listed = np.append(np.flatnonzero(values[start:stop]), row - start)
    lines = (
        f" {row + 1:5d} {column + 1:5d} "
        + " ".join(map(format_value, values[column : min(column + 3, stop)].tolist()))
        for column in (start + np.unique(listed // 3) * 3).tolist()
    )
    return "\n".join(lines).encode() + b"\n"


def _compiled(panels: Panels, n: int, lower: bool) -> Iterator[memoryview]:
    from sinex.compiled import FIELD_WIDTH, LINE_BYTES, format_lines

    labels = np.frombuffer(bytearray(b"".join(b" %5d" % (i + 1) for i in range(n))), np.uint8)
    most = max(_PANEL_ELEMENTS, n)
    out = np.empty((most // 3 + min(n, most)) * LINE_BYTES, np.uint8)
    left = np.empty((most, 2), np.uint64)
    for first, rows in panels:
        bits = rows.view(np.uint64)
        bits.flags.writeable = False  # one compiled version for writable and frozen arrays
        size, count = format_lines(bits, first, lower, labels.reshape(n, 6), out, left)
        places, values = left[:count, 0].tolist(), left[:count, 1].view(np.float64).tolist()
        for at, value in zip(places, values, strict=True):
            out.data[at + 1 : at + FIELD_WIDTH] = format_value(value).encode()
        yield out.data[:size]
