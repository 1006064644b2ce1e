"""Values over the globe: low-degree expansions, and grids in space and time."""

from dataclasses import dataclass

import numpy as np

from neqsys.arrays import Floats, Integers, Mask, Times
from neqsys.earth.time import Epochs
from neqsys.errors import InputError


def surface_harmonics(longitude_rad: Floats, latitude_rad: Floats, degree: int) -> Floats:
    """Unnormalised Pₙₘ(sin φ) cos mλ and Pₙₘ(sin φ) sin mλ, shape (..., terms, 2).

    The terms run through (0, 0), (1, 0), (1, 1), (2, 0) and so on.
    """
    z, equatorial = np.sin(latitude_rad), np.cos(latitude_rad) * np.exp(1j * longitude_rad)
    Y = {(0, 0): np.ones_like(equatorial)}
    for n in range(1, degree + 1):
        for m in range(n):
            below = (n + m - 1) * Y.get((n - 2, m), 0)
            Y[n, m] = ((2 * n - 1) * z * Y[n - 1, m] - below) / (n - m)
        Y[n, n] = (2 * n - 1) * equatorial * Y[n - 1, n - 1]
    terms = np.stack(list(Y.values()), axis=-1)
    return np.stack([terms.real, terms.imag], axis=-1)


@dataclass(frozen=True)
class GlobalGrid:
    """Evenly spaced rows of latitude, each with columns that go once round, eastward."""

    first_latitude_deg: float
    latitude_step_deg: float
    rows: int
    first_longitude_deg: float
    columns: int

    def nodes_rad(self) -> tuple[Floats, Floats]:
        """The longitude and latitude of each node, row after row."""
        row, column = np.divmod(np.arange(self.rows * self.columns), self.columns)
        return (
            np.radians(self.first_longitude_deg + 360 / self.columns * column),
            np.radians(self.first_latitude_deg + self.latitude_step_deg * row),
        )

    def corners(self, longitude_rad: Floats, latitude_rad: Floats) -> tuple[Integers, Floats]:
        """The four nodes around each point and their bilinear weights, both of shape (4, n).

        Poleward of the outermost row, that row is used.
        """
        y = (np.degrees(latitude_rad) - self.first_latitude_deg) / self.latitude_step_deg
        x = (np.degrees(longitude_rad) - self.first_longitude_deg) * (self.columns / 360)
        row, column = np.clip(np.floor(y), 0, self.rows - 2), np.floor(x)
        q, p = np.clip(y - row, 0, 1), x - column
        start, west = row.astype(np.int64) * self.columns, column.astype(np.int64) % self.columns
        east = np.where(west == self.columns - 1, 0, west + 1)
        after = start + self.columns
        nodes = np.stack([start + west, start + east, after + west, after + east])
        return nodes, np.stack([(1 - p) * (1 - q), p * (1 - q), (1 - p) * q, p * q])


@dataclass(frozen=True, eq=False)
class MapTimes:
    """When a series of maps was made: GPS time, rising. Each serves for `reach_s` either way."""

    times: Times
    reach_s: float
    name: str

    def covers(self, epochs: Epochs) -> Mask:
        """Which epochs are within reach of a map."""
        return epochs.distance_s(self.times) <= self.reach_s

    def around(self, epochs: Epochs) -> tuple[Integers, Floats]:
        """The maps before and after each epoch and their linear weights, both of shape (2, n).

        Past the ends, and beside a gap of over twice the reach, the nearest map alone counts.
        """
        if not (covered := self.covers(epochs)).all():
            first, last = self.times[[0, -1]].astype("datetime64[m]")
            missed = epochs[~covered].times[0].astype("datetime64[m]")
            raise InputError(
                f"the {self.name} ({first} to {last}) do not reach {missed}. "
                "Add the files for that time."
            )
        nodes = Epochs.of(self.times, epochs.origin).seconds
        after = np.searchsorted(nodes, epochs.seconds)
        pair = np.stack([np.maximum(after - 1, 0), np.minimum(after, len(nodes) - 1)])
        since, width = epochs.seconds - nodes[pair[0]], nodes[pair[1]] - nodes[pair[0]]
        joined = (width > 0) & (width <= 2 * self.reach_s)
        share = np.divide(since, width, out=(2 * since > width).astype(float), where=joined)
        return pair, np.stack([1 - share, share])
