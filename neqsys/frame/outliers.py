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


@dataclass(frozen=True, eq=False)
class StationTests:
    """values    how much vᵀWv would fall without each station; NaN if nothing checks it
    suspects  the worst stations in turn, and `gains` that fall with the earlier ones left out
    """

    values: Floats
    suspects: Integers
    gains: Floats


def station_tests(gradient: Floats, covariance: Floats, floor: Floats) -> StationTests:
    """T = gᵀM⁻¹g for each station, from the weighted residuals g and their covariance M.

    T follows χ² with three degrees of freedom, in any datum. A station whose block of M has an
    eigenvalue below its `floor` cannot be tested, nor left out without making a defect.
    """
    count = len(floor)
    blocks = np.einsum("sisj->sij", covariance.reshape(count, 3, count, 3)).copy()
    values = first = _values(gradient, blocks, floor)
    least = _WORTH_A_LOOK * np.nanmedian(first) if np.isfinite(first).any() else np.inf
    suspects, gains, taken = [], [], np.empty((len(gradient), 0))
    while len(suspects) <= count // 4 and np.nanmax(values, initial=0) > least * bool(suspects):
        worst = int(np.nanargmax(values))
        rows, root = slice(3 * worst, 3 * worst + 3), np.linalg.cholesky(blocks[worst])
        if np.linalg.norm(np.linalg.solve(blocks[worst], gradient[rows])) < _ROUNDING_M:
            break
        suspects.append(worst)
        gains.append(values[worst])
        column = np.linalg.solve(root, (covariance[:, rows] - taken @ taken[rows].T).T).T
        gradient = gradient - column @ np.linalg.solve(root, gradient[rows])
        blocks -= column.reshape(count, 3, 3) @ column.reshape(count, 3, 3).transpose(0, 2, 1)
        taken = np.hstack([taken, column])
        values = _values(gradient, blocks, floor)
    return StationTests(first, np.array(suspects, dtype=np.int64), np.array(gains))


def _values(gradient: Floats, blocks: Floats, floor: Floats) -> Floats:
    sizes, axes = np.linalg.eigh(blocks)
    sizes[~(sizes[:, 0] > floor)] = np.nan
    along = np.einsum("sij,si->sj", axes, gradient.reshape(-1, 3))
    return np.asarray(np.sum(along**2 / sizes, axis=1))


def in_sigmas(values: ArrayLike, rest: ArrayLike, freedom: ArrayLike) -> Floats:
    """The normal deviate that is as rare as each test value.

    `rest` and `freedom` are the square sum and redundancy without the station, so that
    (T / 3) / (rest / freedom) follows Fisher's F.
    """
    values, rest, freedom = np.broadcast_arrays(values, rest, freedom)
    freedom = np.where(freedom >= 1, freedom, np.nan)
    ratio = values / 3 * freedom / np.maximum(rest, 1e-14 * values + 1e-300)
    chance = special.fdtrc(3, freedom, ratio)
    # Beyond what a float can hold, the tail of the distribution gives the deviate.
    far = np.sqrt(np.maximum(freedom * np.log1p(3 * ratio / freedom), 37.0**2))
    return np.where(chance > 1e-300, -special.ndtri(np.maximum(chance, 1e-300) / 2), far)


def rejections(
    tests: Sequence[StationTests | None],
    scales: Sequence[tuple[float, float]],
    segments: Sequence[Integers],
    limit: float,
) -> list[dict[int, float]]:
    """For each input the stations to leave out in this round, with their values in sigmas.

    `scales` are the square sum and redundancy by which each input is judged, and `segments`
    number its stations. Suspects go up to the last one beyond the limit, so that several do not
    hide each other. A gross error also shows in the other inputs of its station, so only the
    worst few of a station go at a time.
    """
    found = []
    for number, (own, (square_sum, redundancy)) in enumerate(zip(tests, scales, strict=True)):
        if own is None or len(own.gains) == 0:
            continue
        freedom = redundancy - 3 * np.arange(1, len(own.gains) + 1)
        beyond = np.flatnonzero(
            in_sigmas(own.gains, square_sum - own.gains.cumsum(), freedom) > limit
        )
        if len(beyond):
            gains = own.gains[: beyond[-1] + 1]
            sigmas = in_sigmas(gains, square_sum - gains.sum(), freedom[beyond[-1]])
            stations = own.suspects[: len(gains)]
            found += zip(
                [number] * len(gains),
                stations,
                segments[number][stations],
                gains,
                sigmas,
                strict=True,
            )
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
