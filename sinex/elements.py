"""Turn the lines of a matrix block into elements: row, column and value."""

import re
import sys
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from sinex.blocks import Block, count_lines
from sinex.errors import FileError, InputError
from sinex.numerals import NUMBER_PATTERN, parse_number, refuse_cut_number

COMPILED_FROM_BYTES = 1_500_000
"""Below this size, Python is done with a block before numba has been loaded."""

_PIECE_BYTES = 1 << 19
_FIELD_WIDTH = 22
_EDGES = (34, 56, 78)
_INDICES = re.compile(r"\s*(\d{1,9})\s+(\d{1,9})(?![^\s-])")
_VALUE = re.compile(rf"{NUMBER_PATTERN}(?![^\s-])|\S+")
_LONGEST_LINE = 400


@dataclass(frozen=True)
class Elements:
    """The elements in `text[start:end]`, with the indices that the file gives them."""

    rows: NDArray[np.int64]
    columns: NDArray[np.int64]
    values: NDArray[np.float64]
    start: int
    end: int


def worth_compiling(size_bytes: int) -> bool:
    return size_bytes >= COMPILED_FROM_BYTES or "sinex.compiled" in sys.modules


def scan(text: bytes, block: Block, path: str) -> Iterator[Elements]:
    """The block's elements, in pieces that fit the processor's cache and share their arrays."""
    fast = worth_compiling(block.end - block.start)
    # The densest line, '1 1 1 1 1', gives three elements for ten bytes.
    capacity = 3 * (min(_PIECE_BYTES, block.end - block.start) // 10 + 4)
    rows, columns = np.empty((2, capacity), np.int64)
    values = np.empty(capacity)
    view = np.frombuffer(text, np.uint8)
    start = block.start
    while start < block.end:
        end = text.find(b"\n", start + _PIECE_BYTES, block.end) + 1 or block.end
        at, count = start, 0
        while at < end:
            if fast:
                from sinex.compiled import scan_lines

                at, count = scan_lines(view, at, end, rows, columns, values, count)
                if at == end:
                    break
            stop = text.index(b"\n", at)
            try:
                row, column, numbers = parse_line(given := text[at:stop].decode("latin-1"))
                if numbers and given[-3] not in "+-":
                    refuse_cut_number(given, _neighbours(text, block, at, stop), _EDGES)
            except InputError as error:
                line = block.line + 1 + count_lines(text, block.start, at)
                raise FileError(path, f"{error}, in {block.name}.", line) from None
            for number in numbers:
                rows[count], columns[count], values[count] = row, column, number
                count, column = count + 1, column + 1
            at = stop + 1
        yield Elements(rows[:count], columns[:count], values[:count], start, end)
        start = end


def _neighbours(text: bytes, block: Block, start: int, stop: int) -> list[str]:
    """The data lines just before and after `text[start:stop]`."""
    before = text[max(block.start, start - _LONGEST_LINE) : start].splitlines()[-1:]
    after = text[stop + 1 : min(block.end, stop + _LONGEST_LINE)].splitlines()[:1]
    return [line.decode("latin-1") for line in before + after if line.startswith(b" ")]


def line_of(text: bytes, block: Block, elements: Elements, position: int) -> int:
    """The number of the line that holds the element at `position`."""
    lines = text[elements.start : elements.end].decode("latin-1").split("\n")
    counts = np.cumsum([len(parse_line(line)[2]) for line in lines])
    before = count_lines(text, block.start, elements.start)
    return block.line + 1 + before + int(np.searchsorted(counts, position, side="right"))


def parse_line(line: str) -> tuple[int, int, list[float]]:
    """The row, the first column and the values of any matrix line. A comment has no values."""
    if line.startswith("*") or not line.strip("- \t"):
        return 0, 0, []
    line = line.rstrip()
    indices = _INDICES.match(line)
    if not indices or len(line) > _LONGEST_LINE:
        raise InputError("the line does not begin with a row and a column number")
    words = _VALUE.findall(line, indices.end())
    if len(words) < 3 and " " * (_FIELD_WIDTH + 1) in line.expandtabs():
        words = _by_columns(line.expandtabs())
    # Some writers leave zeros blank, so that a line of zeros holds only its indices.
    numbers = [parse_number(word) for word in words or ["0"]]
    if len(numbers) > 3:
        raise InputError(f"the line holds {len(numbers)} values, where three is the most")
    return int(indices[1]), int(indices[2]), numbers


def _by_columns(line: str) -> list[str]:
    fields = [line[at : at + _FIELD_WIDTH] for at in range(12, len(line), _FIELD_WIDTH)]
    if len(line[:12].split()) != 2 or any(f[0] != " " or len(f.split()) > 1 for f in fields):
        raise InputError("a field is empty and the others are not in their columns")
    return [field.strip() or "0" for field in fields]
