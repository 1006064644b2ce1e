"""Cycle slips and outliers in GPS phase.

A slip of (n₁, n₂) cycles moves the Melbourne-Wübbena combination by n₁ - n₂ cycles, the
geometry-free one by λ₁n₁ - λ₂n₂ and the ionosphere-free one by 10.7 cm·n₁ + 37.8 cm·(n₁ - n₂).
Every limit follows the scatter of the neighbouring rows, so that one setting serves quiet and
disturbed ionosphere, low and high elevations, and any sampling. What hides in that scatter is
found later, in the residuals.
"""

from collections.abc import Sequence

import numpy as np

from neqsys.arc.windows import Series, largest_per_group
from neqsys.arrays import Floats, Integers, Mask
from neqsys.observe.records import IONOSPHERE_FREE

REACH = 15
"""Rows on each side from which the local scatter is taken."""
SIGMAS = 6.0
GEOMETRY_FREE_LIMIT_M = 0.035
"""Two thirds of the 5.4 cm that one cycle on both frequencies gives."""
WIDE_LANE_LIMIT_CYCLES = 0.7
RESIDUAL_SIGMAS = 3.5
"""Of single changes. A step between two medians of five scatters by only 0.55 of that."""
RESIDUAL_LIMIT_M = 0.05
"""Half of the 10.7 cm that one cycle on both frequencies gives."""
MEAN_SIGMAS = 4.0
MEAN_LIMIT_M = 0.1
"""Half of the 21.7 cm that it gives in the mean of L1 and L2."""


def outliers(series: Series, seconds: Floats, wide_lane: Floats, geometry_free_m: Floats) -> Mask:
    """Rows that leave their series in either combination, which then comes back."""
    noise = series.scatter(series.differences(wide_lane), REACH, 0.1) / np.sqrt(2)
    off = np.abs(wide_lane - series.median(wide_lane, (-2, -1, 0, 1, 2)))
    jump_m, limit_m = _geometry_free_jumps(series, seconds, geometry_free_m)
    leaves = np.abs(jump_m) > limit_m
    returns = np.roll(leaves, -1) & (np.abs(jump_m + np.roll(jump_m, -1)) < limit_m)
    return np.asarray((off > np.maximum(SIGMAS * noise, 2.0)) | (leaves & returns))


def slips(
    series: Series, seconds: Floats, wide_lane: Floats, geometry_free_m: Floats, flagged: Mask
) -> Mask:
    """The rows before which the phase slipped, or is `flagged` and cannot be shown to go on.

    Files joined from hourly pieces flag a loss of lock on every satellite each hour.
    """
    jump_m, limit_m = _geometry_free_jumps(series, seconds, geometry_free_m)
    change = series.differences(wide_lane)
    noise = series.scatter(change, REACH, 0.1)
    found = (np.abs(jump_m) > limit_m) | (np.abs(change) > np.maximum(SIGMAS * noise, 3.0))
    quiet = (limit_m <= GEOMETRY_FREE_LIMIT_M) & (noise < WIDE_LANE_LIMIT_CYCLES)
    goes_on = quiet & (np.abs(jump_m) < GEOMETRY_FREE_LIMIT_M / 3) & (np.abs(change) < 1)
    found |= flagged & ~goes_on & ~series.starts
    rows = np.arange(len(found))
    while len(rows):
        parts = Series.starting_at((series.starts | found)[rows])
        values = wide_lane[rows] - wide_lane[rows][parts.first]
        steps = _wide_lane_steps(parts, values, noise[rows] / np.sqrt(2))
        found[rows[steps]] = True
        rows = rows[np.isin(parts.label, parts.label[steps])]
    return np.asarray(found)


def residual_slips(
    series: Series,
    seconds: Floats,
    residual_m: Floats,
    geometry_free_m: Floats,
    clocks: Sequence[Integers] = (),
) -> Mask:
    """The rows before which the phase residuals of a pass take a lasting step. NaN is skipped.

    A slip leaks through the estimated clocks into the other links of its epoch. So of the steps
    that share a label in one of `clocks`, only the largest is named; one that was real shows
    again after the next adjustment.
    """
    # The residual of (L1 + L2)/2 has a quarter of the noise, and one cycle on both frequencies
    # moves it twice as far. It holds the ionosphere, so it helps only where that is smooth.
    mean_m = residual_m - (IONOSPHERE_FREE[0] - 0.5) * geometry_free_m
    bend_m = series.differences(series.differences(mean_m))
    large = (np.abs(series.differences(residual_m)) > RESIDUAL_LIMIT_M) | (
        np.abs(bend_m) > MEAN_LIMIT_M
    )
    known = np.isfinite(residual_m)
    large[1:] |= known[1:] & ~known[:-1]
    rows = np.flatnonzero(known & np.isin(series.label, series.label[large]))
    series = Series.starting_at(np.diff(series.label[rows], prepend=-1) != 0)

    values_m, offsets = residual_m[rows], np.arange(5)
    change_m = series.differences(values_m)
    step_m = series.median(values_m, tuple(offsets)) - series.median(values_m, tuple(offsets - 5))
    limit_m = np.maximum(RESIDUAL_SIGMAS * series.scatter(change_m, REACH, 0.001), RESIDUAL_LIMIT_M)
    lasting = (np.abs(step_m) > limit_m) & (np.abs(change_m - step_m) < np.abs(step_m) / 2)

    # Two signs of one slip need each be less clear than one alone.
    jump_m, scatter_m = _jumps(series, seconds[rows], mean_m[rows])
    returns = np.abs(jump_m + np.roll(jump_m, -1)) < np.abs(jump_m) / 2
    jumps = np.abs(jump_m) > np.maximum(MEAN_SIGMAS * scatter_m, MEAN_LIMIT_M)
    lasting |= jumps & ~returns & ~np.roll(returns, 1) & (step_m * np.sign(jump_m) > limit_m / 2)

    rows, sizes_m = rows[lasting], np.abs(step_m[lasting])
    found = np.zeros(len(residual_m), dtype=bool)
    found[rows] = True
    for labels in clocks:
        found[np.delete(rows, largest_per_group(labels[rows], sizes_m))] = False
    return found


def _geometry_free_jumps(
    series: Series, seconds: Floats, values_m: Floats
) -> tuple[Floats, Floats]:
    """The jumps, and the limit on each."""
    jump_m, scatter_m = _jumps(series, seconds, values_m)
    return jump_m, np.maximum(SIGMAS * scatter_m, GEOMETRY_FREE_LIMIT_M)


def _jumps(series: Series, seconds: Floats, values_m: Floats) -> tuple[Floats, Floats]:
    """Each row's change less what the neighbours' rates predict, and its local scatter."""
    step_s, change_m = series.differences(seconds), series.differences(values_m)
    rate_m_s = np.nan_to_num(series.median(change_m / step_s, (-2, -1, 1, 2)))
    jump_m = change_m - rate_m_s * step_s
    # Across missing epochs the ionosphere has more time to stray.
    stretch = np.fmax(step_s / series.median(step_s, (-2, -1, 0, 1, 2)), 1)
    return jump_m, stretch * series.scatter(jump_m / stretch, REACH, 0.001)


def _wide_lane_steps(series: Series, values: Floats, noise: Floats) -> Integers:
    """The clearest step of each series, by a t-test between the windows before and after a row.

    Multipath is not white, so the scatter within the windows counts where it exceeds the noise.
    """
    before, count_before = series.mean(values, -2 * REACH, -1)
    after, count_after = series.mean(values, 0, 2 * REACH - 1)
    squares, count = series.mean(values**2, -2 * REACH, 2 * REACH - 1)
    variance = squares - (count_before * before**2 + count_after * after**2) / count
    step, fewest = np.abs(after - before), np.minimum(count_before, count_after)
    sigma = np.sqrt(np.fmax(variance, noise**2))
    t = step / sigma * np.sqrt(count_before * count_after / count)
    clear = (step > np.maximum(WIDE_LANE_LIMIT_CYCLES, 2.5 * sigma)) & (t > 1.5 * SIGMAS)
    rows = np.flatnonzero(clear & (fewest >= 3))
    return rows[largest_per_group(series.label[rows], t[rows])]
