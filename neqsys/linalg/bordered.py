"""The inverse of a matrix from that of its Schur complement and the blocks that were eliminated."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from neqsys.arrays import Floats, Integers
from neqsys.linalg.inverse import Inverse

_LARGEST_BLOCK = 8000


@dataclass(frozen=True, eq=False)
class Border:
    """y = offset + slope x[columns] + an independent error with this cofactor matrix."""

    columns: Integers
    slope: Floats
    offset: Floats
    cofactor: Floats

    def follow(self, x: Floats) -> Floats:
        return self.offset + self.slope @ x[self.columns]


class Blocks:
    """Many blocks of an inverse within the `needed` rows, from one large block if that is small."""

    def __init__(self, inverse: Inverse, needed: Integers) -> None:
        self._inverse, self._needed = inverse, needed
        self._whole = inverse.block(needed) if 0 < len(needed) <= _LARGEST_BLOCK else None

    def block(self, rows: Integers) -> Floats:
        if self._whole is None:
            return self._inverse.block(rows) if len(rows) else np.empty((0, 0))
        places = np.searchsorted(self._needed, rows)
        return self._whole[np.ix_(places, places)]


class Selected:
    """Some rows and columns of an inverse of this size."""

    def __init__(self, base: Inverse, size: int, rows: Integers) -> None:
        self._base, self._size, self._rows = base, size, rows

    def apply(self, rhs: Floats) -> Floats:
        whole = np.zeros((self._size, *rhs.shape[1:]))
        whole[self._rows] = rhs
        return self._base.apply(whole)[self._rows]

    def diagonal(self) -> Floats:
        return self._base.diagonal()[self._rows]

    def block(self, rows: Integers) -> Floats:
        return self._base.block(self._rows[rows])


class Bordered:
    """The cofactor matrix of x, unless that is left out, and then of each border's y.

    With Q that of x and J = [I; slopes], it is J Q Jᵀ plus the borders' own cofactor matrices.
    """

    def __init__(
        self, base: Inverse, size: int, borders: Sequence[Border], with_base: bool
    ) -> None:
        self._base, self._size, self._borders = base, size, borders
        self._kept = size if with_base else 0

    def _placed(self) -> Iterator[tuple[int, int, Border]]:
        first = self._kept
        for border in self._borders:
            yield first, first + len(border.offset), border
            first += len(border.offset)

    def apply(self, rhs: Floats) -> Floats:
        pulled = np.zeros((self._size, *rhs.shape[1:]))
        pulled[: self._kept] = rhs[: self._kept]
        for first, last, border in self._placed():
            pulled[border.columns] += border.slope.T @ rhs[first:last]
        solved = self._base.apply(pulled)
        below = (
            border.slope @ solved[border.columns] + border.cofactor @ rhs[first:last]
            for first, last, border in self._placed()
        )
        return np.concatenate([solved[: self._kept], *below])

    def diagonal(self) -> Floats:
        pieces = [self._base.diagonal() if self._kept else np.empty(0)]
        needed = np.unique(np.concatenate([border.columns for border in self._borders]))
        shared = Blocks(self._base, needed)
        for border in self._borders:
            spread = border.slope @ shared.block(border.columns)
            pieces.append(border.cofactor.diagonal() + np.einsum("ij,ij->i", spread, border.slope))
        return np.concatenate(pieces)

    def block(self, rows: Integers) -> Floats:
        old = np.flatnonzero(rows < self._kept)
        if len(old) == len(rows):
            return self._base.block(rows)
        asked = [
            (places, rows[places] - first, border)
            for first, last, border in self._placed()
            if len(places := np.flatnonzero((rows >= first) & (rows < last)))
        ]
        needed = np.unique(np.concatenate([rows[old], *(border.columns for *_, border in asked)]))
        jacobian = np.zeros((len(rows), len(needed)))
        jacobian[old, np.searchsorted(needed, rows[old])] = 1
        for places, own, border in asked:
            jacobian[np.ix_(places, np.searchsorted(needed, border.columns))] = border.slope[own]
        if len(needed) == self._size:
            # The base then keeps its inverse, which `diagonal` needs too, instead of giving it up.
            self._base.diagonal()
        block = jacobian @ self._base.block(needed) @ jacobian.T
        for places, own, border in asked:
            block[np.ix_(places, places)] += border.cofactor[np.ix_(own, own)]
        return block
