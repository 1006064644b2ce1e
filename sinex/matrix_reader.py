"""Build a symmetric matrix from the elements of its blocks, and make sure that it is whole."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from sinex.blocks import Block, Remark, count_lines
from sinex.document import MATRIX_KINDS, NORMAL_MATRIX, Matrix
from sinex.elements import Elements, line_of, parse_line, scan
from sinex.errors import FileError, InputError

Integers = NDArray[np.int64]
Floats = NDArray[np.float64]

_SPARSE_FROM_SIZE = 1000
_SPARSE_BYTES_PER_ELEMENT = 0.5
_TILE = 128


def read_matrix(
    text: bytes,
    blocks: Sequence[Block],
    numbers: Integers,
    needed: NDArray[np.bool_],
    path: str,
    remark: Remark,
) -> Matrix | None:
    """The matrix over the parameters with the rising `numbers`, or None if the blocks are empty.

    A parameter that is `needed` must have its diagonal element: without it, rows were lost.
    """
    filled = [block for block in blocks if _last_row(text, block)]
    if not filled:
        return None
    first, last = filled[0], filled[-1]
    triangle, kind = _form(first, path)
    for block in filled:
        if _form(block, path)[1] != kind:
            raise FileError(path, f"{first.name} is given twice, in different forms.", block.line)
    if not len(numbers):
        raise FileError(path, f"no block lists the parameters of {first.name}.", first.line)
    size = sum(block.end - block.start for block in filled)
    builder = _Builder(numbers, size, text, path)
    for block in filled:
        for elements in scan(text, block, path):
            builder.add(elements, block, upper=_form(block, path)[0] == "U")
    values = builder.finish(first)
    absent = np.flatnonzero(~builder.has_diagonal & (needed | (not last.closed)))
    if len(absent) and (last.closed or needed[absent].any() or absent[-1] == len(numbers) - 1):
        raise _incomplete(text, last, numbers, int(numbers[absent[0]]), path)
    if kind != "INFO":
        _remark_on_holes(values, builder.listed, first, remark)
    return Matrix(values, kind, triangle)


def cut_short(text: bytes, block: Block, size: int, path: str) -> FileError:
    """The error for a file that ends inside a block."""
    line = block.line + count_lines(text, block.start, block.end - 1) + (block.end > block.start)
    row = _last_row(text, block) if "MATRIX" in block.name else 0
    where = f"stops at row {row} of {size}" if 0 < row <= size else "never ends"
    return FileError(path, f"{block.name} {where}. The file looks cut short.", line)


def _incomplete(text: bytes, block: Block, numbers: Integers, absent: int, path: str) -> FileError:
    if _last_row(text, block) <= absent:
        return cut_short(text, block, int(numbers[-1]), path)
    cause = f"{block.name} lacks the diagonal element of row {absent}. Lines were lost."
    return FileError(path, cause, block.line)


def _last_row(text: bytes, block: Block) -> int:
    """The row number on the block's last line of data: 0 if it has none, -1 if unreadable."""
    end = block.end
    while end > block.start:
        start = max(text.rfind(b"\n", block.start, end - 1) + 1, block.start)
        try:
            row, _, values = parse_line(text[start:end].decode("latin-1").rstrip("\n"))
        except InputError:
            if end < len(text):
                return -1
        else:
            if values:
                return row or -1
        end = start
    return 0


def _form(block: Block, path: str) -> tuple[str, str]:
    words = block.title.split()[1:]
    kinds = [word for word in words if word in MATRIX_KINDS]
    triangle = "U" if "U" in words else "L"
    if block.name == NORMAL_MATRIX:
        return triangle, "INFO"
    if "SRIF" in words:
        raise FileError(path, "SRIF matrices were withdrawn in SINEX 2.00.", block.line)
    if len(kinds) != 1:
        cause = f"the title of {block.name} must say whether it is COVA, CORR or INFO."
        raise FileError(path, cause, block.line)
    return triangle, kinds[0]


class _Builder:
    """Gathers elements under keys i·n + j, where i >= j for a lower triangle."""

    def __init__(self, numbers: Integers, size_bytes: int, text: bytes, path: str) -> None:
        self.text, self.path = text, path
        self.n = n = len(numbers)
        self.places = np.full(int(numbers[-1]) + 2, -1)
        self.places[numbers] = np.arange(n)
        self.has_diagonal = np.zeros(n, bool)
        self.listed, self.highest_key = 0, -1
        self.upper: bool | None = None
        self.pieces: list[tuple[Integers, Floats]] = []
        sparse = n >= _SPARSE_FROM_SIZE and size_bytes < _SPARSE_BYTES_PER_ELEMENT * n * n
        self.dense = None if sparse else np.zeros(n * n)

    def add(self, elements: Elements, block: Block, *, upper: bool) -> None:
        if not len(elements.values):
            return
        self.upper = upper if self.upper is None else self.upper
        i = self.places.take(elements.rows, mode="clip")
        j = self.places.take(elements.columns, mode="clip")
        near, far = (i, j) if self.upper else (j, i)
        values, kept = elements.values, None
        if near.min() < 0 or (near > far).any():
            kept = self._regular(elements, block, i, j)
            near, far, values = np.minimum(i, j)[kept], np.maximum(i, j)[kept], values[kept]
            i, j = (near, far) if self.upper else (far, near)
        if not len(values):
            return
        keys = i * self.n + j
        self.has_diagonal[i[i == j]] = True
        self.listed += len(keys)
        in_order = keys[0] > self.highest_key and bool((keys[1:] > keys[:-1]).all())
        self.highest_key = int(keys[-1]) if in_order else max(self.highest_key, int(keys.max()))
        if self.dense is None:
            self.pieces.append((keys, values.copy()))
        elif in_order:
            self.dense[keys] = values
        else:
            earlier = self.dense[keys]
            self.dense[keys] = values
            clashes = _differ(self.dense[keys], values) | (
                (earlier != 0) & _differ(earlier, values)
            )
            if clashes.any():
                at = int(np.flatnonzero(keys == keys[clashes.argmax()])[-1])
                cause = "is given twice, with different values"
                raise self._fault(elements, block, at if kept is None else int(kept[at]), cause)

    def finish(self, block: Block) -> Any:
        if self.dense is not None:
            matrix = self.dense.reshape(self.n, self.n)
            _mirror(matrix.T if self.upper else matrix)
            return matrix
        from scipy import sparse

        keys = np.concatenate([np.empty(0, np.int64), *(keys for keys, _ in self.pieces)])
        values = np.concatenate([np.empty(0), *(values for _, values in self.pieces)])
        distinct, first, inverse = np.unique(keys, return_index=True, return_inverse=True)
        if _differ(values[first][inverse], values).any():
            cause = f"{block.name} gives an element twice, with different values."
            raise FileError(self.path, cause, block.line)
        half = sparse.csr_array((values[first], divmod(distinct, self.n)), shape=(self.n, self.n))
        return sparse.csr_array(half + (half - sparse.diags_array(half.diagonal())).T)

    def _regular(self, elements: Elements, block: Block, i: Integers, j: Integers) -> Integers:
        """The elements that are not padding: zeros that fill a line past the triangle's edge."""
        outside = (i < 0) | (j < 0)
        wrong = (i < 0) | (outside & (elements.values != 0))
        if wrong.any():
            cause = f"is out of range: its table lists {self.n} parameters, without that number"
            raise self._fault(elements, block, int(wrong.argmax()), cause)
        across = (i > j) if self.upper else (i < j)
        return np.flatnonzero(~outside & ~(across & (elements.values == 0)))

    def _fault(self, elements: Elements, block: Block, at: int, cause: str) -> FileError:
        element = f"element ({elements.rows[at]}, {elements.columns[at]}) of {block.name}"
        return FileError(self.path, f"{element} {cause}.", line_of(self.text, block, elements, at))


def _differ(a: Floats, b: Floats) -> NDArray[np.bool_]:
    return np.abs(a / 2 - b / 2) > 1e-12 * np.abs(b)


def _mirror(matrix: Floats) -> None:
    """Copy the lower triangle to the upper one, in tiles that stay in the cache."""
    for row in range(0, len(matrix), _TILE):
        rows = slice(row, row + _TILE)
        for column in range(0, row, _TILE):
            columns = slice(column, column + _TILE)
            matrix[columns, rows] = matrix[rows, columns].T
        corner = matrix[rows, rows]
        np.copyto(corner, corner.T.copy(), where=~np.tri(len(corner), dtype=bool))


def _remark_on_holes(values: Any, listed: int, block: Block, remark: Remark) -> None:
    """Omitted elements are zeros, but a full covariance matrix has no few stray zeros."""
    n = values.shape[0]
    if not 0.85 * n * (n + 1) / 2 < listed < n * (n + 1) / 2:
        return
    filled = np.count_nonzero(values, axis=1)
    coupled = filled[filled > 1]
    if holes := (len(coupled) ** 2 - int(coupled.sum())) // 2:
        cause = f"{block.name} is full but for {holes} elements, which are taken as zero."
        remark(f"{cause} Lines may have been lost.", block.line)
