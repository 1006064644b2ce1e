"""One receiver's prepared GPS data: ionosphere-free code and phase, cut into passes."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
import pandas as pd

from neqsys.arrays import Floats, Integers, Mask, Texts, Times
from neqsys.observe.records import GPS_WAVELENGTHS_M, IONOSPHERE_FREE

PER_WIDE_LANE_M = float(-IONOSPHERE_FREE[1] * GPS_WAVELENGTHS_M[1])
"""An ionosphere-free ambiguity is NARROW_LANE_M · N₁ + PER_WIDE_LANE_M · (N₁ - N₂)."""

ON_EPOCH = np.timedelta64(20, "ms")
"""Some receivers let their time tags drift by milliseconds off the whole second."""
_SECOND = np.timedelta64(1, "s")


@dataclass(frozen=True, eq=False)
class Tracking:
    """Rows sorted by satellite and then time. A pass is a run of rows with one ambiguity.

    Whole cycles are taken off both phases so that the ionosphere-free phase lies on the code.
    The a priori value of every ambiguity is therefore zero, and its integer nature is kept.
    """

    receiver: str
    time: Times
    """The receiver clock's readings."""
    satellite: Texts
    pass_index: Integers
    """Counts up from zero without gaps."""
    code_m: Floats
    phase_m: Floats
    geometry_free_m: Floats
    """L1 minus L2, with an unknown constant in each pass."""
    wide_lane_cycles: Floats
    """Melbourne-Wübbena, after decimation the mean of the rows that this one stands for."""
    wide_lane_weight: Floats
    """1/cycles², lowered for correlation in time, so that the weights of a pass add up."""
    counts: Mapping[str, int] = field(default_factory=dict)
    """What the preparation found: slips, outliers and so on."""

    def __len__(self) -> int:
        return len(self.time)

    @property
    def starts(self) -> Mask:
        """The first row of each pass."""
        return np.asarray(np.diff(self.pass_index, prepend=-1) != 0)

    def select(self, rows: Mask) -> "Tracking":
        """These rows only. A pass goes on across what is left out."""
        arrays: dict[str, Any] = {
            k: v[rows] for k, v in vars(self).items() if isinstance(v, np.ndarray)
        }
        kept = replace(self, **arrays)
        return replace(kept, pass_index=np.cumsum(kept.starts) - 1)

    def split(self, starts: Mask) -> "Tracking":
        """Begin a new pass at each of these rows."""
        return replace(self, pass_index=np.cumsum(self.starts | starts) - 1)

    def without_short_passes(self, seconds: float) -> "Tracking":
        """Leave out the passes that span less than this, and those of a single row."""
        first, last = self._ends()
        span_s = (self.time[last] - self.time[first]) / _SECOND
        return self.select(((span_s >= seconds) & (last > first))[self.pass_index])

    def epoch_in(self, times: Times) -> Integers:
        """For each row its place among the increasing `times`, or -1."""
        if not len(times):
            return np.full(len(self), -1)
        place = np.searchsorted(times, self.time - ON_EPOCH).clip(max=len(times) - 1)
        return np.where(np.abs(times[place] - self.time) <= ON_EPOCH, place, -1)

    def at_epochs(self, times: Times) -> "Tracking":
        """The rows at these epochs. Each takes over the wide lane of its dropped neighbours."""
        epoch = self.epoch_in(times)
        kept = (epoch >= 0) & (self.starts | (epoch != np.roll(epoch, 1)))
        few = self.select(kept)
        if len(few) in (0, len(self)):
            return few
        rows, passes = np.flatnonzero(kept), self.pass_index[kept]
        before = (np.cumsum(kept) - 1).clip(0)
        sides = np.stack([before, (before + 1).clip(max=len(rows) - 1)])
        distance_s = np.abs(self.time[rows][sides] - self.time) / _SECOND
        distance_s[passes[sides] != self.pass_index] = np.inf
        heir = np.where(distance_s[0] <= distance_s[1], *sides)
        step_s = np.median(np.diff(times) / _SECOND) if len(times) > 1 else np.inf
        weight = np.where(distance_s.min(axis=0) < step_s, self.wide_lane_weight, 0)
        cycles, total = _weighted_means(heir, self.wide_lane_cycles, weight)
        return replace(few, wide_lane_cycles=cycles, wide_lane_weight=total)

    def passes(self) -> pd.DataFrame:
        """A row for each pass, with the mean of its wide lane and the error of that mean."""
        first, last = self._ends()
        cycles, weight = _weighted_means(
            self.pass_index, self.wide_lane_cycles, self.wide_lane_weight
        )
        variance = np.divide(1, weight, out=np.full(len(weight), np.inf), where=weight > 0)
        return pd.DataFrame(
            {
                "receiver": np.full(len(first), self.receiver),
                "satellite": self.satellite[first],
                "start": self.time[first],
                "end": self.time[last],
                "count": last - first + 1,
                "wide_lane_cycles": cycles,
                "wide_lane_sigma_cycles": np.sqrt(variance),
            }
        )

    def _ends(self) -> tuple[Integers, Integers]:
        return np.flatnonzero(self.starts), np.flatnonzero(np.roll(self.starts, -1))


def _weighted_means(groups: Integers, values: Floats, weights: Floats) -> tuple[Floats, Floats]:
    total = np.bincount(groups, weights).astype(np.float64)
    return np.bincount(groups, weights * values) / np.where(total > 0, total, 1), total
