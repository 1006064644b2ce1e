"""Running statistics over many series that lie end to end in one array."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from neqsys.arrays import Floats, Integers, Mask
from sinex.jit import compiled, compiled_with

# The mean of log |x| for a standard normal x is -(γ + log 2)/2.
_LOG_MEAN = -0.635


@dataclass(frozen=True)
class Series:
    """Which rows belong together. No window reaches from one series into the next."""

    starts: Mask
    label: Integers
    first: Integers
    """For each row, the first row of its series."""
    stop: Integers
    """For each row, the row after the last of its series."""

    @classmethod
    def starting_at(cls, starts: Mask) -> Self:
        starts = starts | (np.arange(len(starts)) == 0)
        label = np.cumsum(starts) - 1
        edges = np.append(np.flatnonzero(starts), len(starts))
        return cls(starts, label, edges[label], edges[label + 1])

    def differences(self, values: Floats) -> Floats:
        """Each value less the one before, NaN at the start of a series."""
        return np.where(self.starts, np.nan, values - np.roll(values, 1))

    def mean(self, values: Floats, low: int, high: int) -> tuple[Floats, Floats]:
        """The mean of the finite values at offsets `low` to `high`, or NaN, and their number."""
        return _running_mean(values, self.first, self.stop, low, high)

    def median(self, values: Floats, offsets: tuple[int, ...]) -> Floats:
        """The median of the finite values at these few offsets, NaN if there are none."""
        return _running_median(values, self.first, self.stop, np.array(offsets))

    def scatter(self, values: Floats, reach: int, least: float) -> Floats:
        """The standard deviation about zero within `reach` rows, which a few gross values leave be.

        A geometric mean gives a first scale, and the squares are cut at three times that.
        """
        size = np.maximum(np.abs(values), least / 4)
        rough = np.exp(self.mean(np.log(size), -reach, reach)[0] - _LOG_MEAN)
        cut = np.minimum(size, 3 * rough)
        return np.fmax(np.sqrt(self.mean(cut**2, -reach, reach)[0]), least)

    def average(self, values: Floats, weights: Floats) -> Floats:
        """For each row, the weighted mean of its whole series."""
        means = np.bincount(self.label, weights * values) / np.bincount(self.label, weights)
        return np.asarray(means[self.label])


def largest_per_group(groups: Integers, sizes: Floats) -> Integers:
    """The position of the largest size in each group."""
    order = np.argsort(-sizes, kind="stable")
    return order[np.unique(groups[order], return_index=True)[1]]


@compiled_with(fastmath={"reassoc"})
def _running_mean(
    values: Floats, first: Integers, stop: Integers, low: int, high: int
) -> tuple[Floats, Floats]:
    means, counts = np.empty(len(values)), np.empty(len(values))
    for row in range(len(values)):
        # Summed afresh: a running sum would keep the round-off of a gross value.
        total, count = 0.0, 0.0
        for near in range(max(row + low, first[row]), min(row + high + 1, stop[row])):
            value = values[np.uint64(near)]
            total += value if value == value else 0.0
            count += 1.0 if value == value else 0.0
        means[row], counts[row] = total / count, count
    return means, counts


@compiled
def _running_median(values: Floats, first: Integers, stop: Integers, offsets: Integers) -> Floats:
    medians, ordered = np.empty(len(values)), np.empty(len(offsets))
    for row in range(len(values)):
        count = 0
        for offset in offsets:
            if first[row] <= row + offset < stop[row] and not np.isnan(values[row + offset]):
                value = values[row + offset]
                for place in range(count):
                    ordered[place], value = min(ordered[place], value), max(ordered[place], value)
                ordered[count] = value
                count += 1
        medians[row] = (ordered[(count - 1) // 2] + ordered[count // 2]) / 2 if count else np.nan
    return medians
