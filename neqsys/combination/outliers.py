"""A three-dimensional test of each station of each input."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike
from scipy import special

from neqsys.arrays import Floats, Integers

_WORTH_A_LOOK = 2.5  # times the input's median test value
_ROUNDING_M = 1e-6
_ENOUGH = 200  # stations in all inputs, to judge the ratio of the axes by


@dataclass(frozen=True, eq=False)
class StationTests:
    """Test values, each split into its squares in east, north and up.

    squares   how much vᵀWv would fall without each station; NaN if nothing checks it
    suspects  the worst stations in turn, and `gains` that fall with the earlier ones left out
    """

    squares: Floats
    suspects: Integers
    gains: Floats


@dataclass(frozen=True)
class Scale:
    """The square sum and redundancy by which an input's stations are judged.

    `share` is the part of a test value that lies in them; the rest lies in other inputs.
    """

    square_sum: float
    redundancy: float
    share: float = 1.0

    def without(self, gains: ArrayLike, stations: ArrayLike = 1) -> tuple[Floats, Floats]:
        """What is left of the two when so many stations with these gains are left out."""
        rest = self.square_sum - self.share * np.asarray(gains)
        return rest, self.redundancy - 3 * self.share * np.asarray(stations)


def station_tests(
    gradient: Floats, covariance: Floats, floor: Floats, axes: Floats
) -> StationTests:
    """T = gᵀM⁻¹g for each station, from the weighted residuals g and their covariance M.

    T follows χ² with three degrees of freedom, in any datum. A station whose block of M has an
    eigenvalue below its `floor` cannot be tested, nor left out without making a defect.
    """
    count = len(floor)
    blocks = np.einsum("sisj->sij", covariance.reshape(count, 3, count, 3)).copy()
    squares = first = _squares(gradient, blocks, floor, axes)
    least = _WORTH_A_LOOK * np.nanmedian(first.sum(axis=1)) if np.isfinite(first).any() else np.inf
    suspects: list[int] = []
    gains, taken = [], np.empty((len(gradient), 0))
    while len(suspects) <= count // 4 and np.isfinite(squares).any():
        worst = int(np.nanargmax(squares.sum(axis=1)))
        rows, root = slice(3 * worst, 3 * worst + 3), np.linalg.cholesky(blocks[worst])
        offset_m = np.linalg.norm(np.linalg.solve(blocks[worst], gradient[rows]))
        if offset_m < _ROUNDING_M or (suspects and squares[worst].sum() < least):
            break
        suspects.append(worst)
        gains.append(squares[worst])
        column = np.linalg.solve(root, (covariance[:, rows] - taken @ taken[rows].T).T).T
        gradient = gradient - column @ np.linalg.solve(root, gradient[rows])
        blocks -= column.reshape(count, 3, 3) @ column.reshape(count, 3, 3).transpose(0, 2, 1)
        taken = np.hstack([taken, column])
        squares = _squares(gradient, blocks, floor, axes)
    return StationTests(first, np.array(suspects, dtype=np.int64), np.reshape(gains, (-1, 3)))


def _squares(gradient: Floats, blocks: Floats, floor: Floats, axes: Floats) -> Floats:
    """The squares of M^(-1/2) g along the axes."""
    sizes, turn = np.linalg.eigh(blocks)
    sizes[~(sizes[:, 0] > floor)] = np.nan
    along = np.einsum("sij,si->sj", turn, gradient.reshape(-1, 3)) / np.sqrt(sizes)
    return np.asarray(np.einsum("ski,sij,sj->sk", axes, turn, along) ** 2)


def axis_weights(tests: Sequence[StationTests | None]) -> Floats:
    """What evens out east, north and up, if the stated errors clearly misjudge their ratio.

    Sigmas in X, Y and Z cannot say that heights are the weakest, and the test would take every
    other height for an outlier.
    """
    squares = np.vstack([np.empty((0, 3)), *(each.squares for each in tests if each)])
    squares = squares[np.isfinite(squares[:, 0])]
    if len(squares) < _ENOUGH:
        return np.ones(3)
    typical = np.percentile(squares, 80, axis=0)
    if not 0 < typical.min() < typical.max() / 2:
        return np.ones(3)
    return np.asarray(typical.mean() / typical)


def in_sigmas(values: ArrayLike, rest: ArrayLike, freedom: ArrayLike) -> Floats:
    """The normal deviate that is as rare as each test value.

    `rest` and `freedom` are the square sum and redundancy without the station, so that
    (T / 3) / (rest / freedom) follows Fisher's F.
    """
    values, rest, freedom = np.broadcast_arrays(values, rest, freedom)
    freedom = np.where((freedom >= 1) & (rest > -1e-6 * values), freedom, np.nan)
    ratio = values / 3 * freedom / np.maximum(rest, 1e-14 * values + 1e-300)
    chance = special.fdtrc(3, freedom, ratio)
    # Beyond what a float can hold, the tail of the distribution gives the deviate.
    far = np.sqrt(np.maximum(freedom * np.log1p(3 * ratio / freedom), 37.0**2))
    near = -special.ndtri(np.maximum(chance, 1e-300) / 2)
    return np.asarray(np.where(chance > 1e-300, near, far))


def rejections(
    tests: Sequence[StationTests | None],
    scales: Sequence[Scale],
    segments: Sequence[Integers],
    limit: float,
) -> list[dict[int, float]]:
    """For each input the stations to leave out in this round, with their values in sigmas.

    `segments` number each input's stations. Suspects go up to the last one beyond the limit, so
    that several do not hide each other. A gross error also shows in the other inputs of its
    station, so only the worst few of a station go at a time.
    """
    found: list[tuple[int, int, int, float, float]] = []
    even = axis_weights(tests)
    for number, (own, scale) in enumerate(zip(tests, scales, strict=True)):
        if own is None or len(own.gains) == 0:
            continue
        values, counts = own.gains @ even, np.arange(len(own.gains)) + 1
        rest, freedom = scale.without(own.gains.sum(axis=1).cumsum(), counts)
        beyond = np.flatnonzero(in_sigmas(values, rest, freedom) > limit)
        if len(beyond):
            last = beyond[-1]
            sigmas = in_sigmas(values, rest[last], freedom[last])
            columns = own.suspects, segments[number][own.suspects], values, sigmas
            found += zip([number] * (last + 1), *columns, strict=False)
    table = pd.DataFrame(found, columns=["input", "station", "segment", "gain", "sigmas"])
    table = table[table["sigmas"] > limit].sort_values(["gain", "sigmas"], ascending=False)
    visits = np.bincount(np.concatenate(segments))[table["segment"].to_numpy(dtype=np.int64)]
    by_segment = table.groupby("segment")["gain"]
    worst = (by_segment.cumcount() <= visits // 10) & (
        table["gain"] >= by_segment.transform("max") / 4
    )
    chosen: list[dict[int, float]] = [{} for _ in tests]
    for number, station, sigmas in table.loc[worst, ["input", "station", "sigmas"]].itertuples(
        index=False
    ):
        chosen[number][int(station)] = float(sigmas)
    return chosen
