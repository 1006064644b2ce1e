"""Hold any number of systems for a second pass, with their matrices on disk."""

import tempfile
import weakref
from collections.abc import Iterator
from dataclasses import replace
from types import TracebackType
from typing import Any, Self

import numpy as np
import scipy.sparse as sp
from numpy.typing import NDArray

from neqsys.errors import InputError
from neqsys.linalg.matrices import Matrix, entries, packed, unpacked
from neqsys.normals.equations import NormalEquations

_IN_MEMORY_BYTES = 16_000_000

Place = tuple[int, np.dtype[Any], tuple[int, ...]]


class Shelf:
    """Arrays that wait in one nameless temporary file (under TMPDIR) for as long as it lives."""

    def __init__(self) -> None:
        self._file = tempfile.SpooledTemporaryFile(_IN_MEMORY_BYTES)  # noqa: SIM115
        self.close = weakref.finalize(self, self._file.close)

    def put(self, array: NDArray[Any]) -> Place:
        place = self._file.seek(0, 2), array.dtype, array.shape
        try:
            self._file.write(np.ascontiguousarray(array).ravel().data)
        except OSError as error:
            raise InputError(
                f"cannot keep the inputs' matrices in {tempfile.gettempdir()}: "
                f"{error.strerror}. Set TMPDIR to a folder with more room."
            ) from None
        return place

    def get(self, place: Place) -> NDArray[Any]:
        offset, dtype, shape = place
        array = np.empty(shape, dtype)
        self._file.seek(offset)
        self._file.readinto(array.ravel().data)
        return array


class Spool:
    """A list of systems whose matrices wait on a shelf.

    `outlines` are the systems with empty matrices, and `stored` counts the entries of each part.
    """

    def __init__(self) -> None:
        self._shelf = Shelf()
        self._places: list[dict[str, list[Place]]] = []
        self.outlines: list[NormalEquations] = []
        self.stored: dict[str, int] = {}

    def __enter__(self) -> Self:
        return self

    def __exit__(
        self, kind: type[BaseException] | None, _: BaseException | None, __: TracebackType | None
    ) -> None:
        self._shelf.close()

    def __len__(self) -> int:
        return len(self.outlines)

    def append(self, equations: NormalEquations) -> None:
        empty = sp.csc_array((len(equations), len(equations)))
        parts = equations.parts
        self._places.append({name: self._put(part.matrix) for name, part in parts.items()})
        for name, part in parts.items():
            self.stored[name] = self.stored.get(name, 0) + entries(part.matrix)
        hollow = {name: replace(part, matrix=empty) for name, part in parts.items()}
        self.outlines.append(replace(equations, parts=hollow))

    def __getitem__(self, number: int) -> NormalEquations:
        outline, places = self.outlines[number], self._places[number]
        parts = {
            name: replace(part, matrix=self._get(places[name], len(outline)))
            for name, part in outline.parts.items()
        }
        return replace(outline, parts=parts)

    def __iter__(self) -> Iterator[NormalEquations]:
        return (self[number] for number in range(len(self)))

    def _put(self, matrix: Matrix) -> list[Place]:
        if isinstance(matrix, np.ndarray):
            return [self._shelf.put(packed(matrix))]
        return [self._shelf.put(array) for array in (matrix.data, matrix.indices, matrix.indptr)]

    def _get(self, places: list[Place], size: int) -> Matrix:
        arrays = tuple(map(self._shelf.get, places))
        if len(arrays) == 1:
            return unpacked(arrays[0], size)
        return sp.csc_array(arrays, shape=(size, size))
