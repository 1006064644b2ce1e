"""An even choice of stations, by sectors of equal area."""

import numpy as np

from neqsys.arc.windows import largest_per_group
from neqsys.arrays import Floats, Integers


def sector_of(positions_m: Floats, count: int) -> Integers:
    """The sector of each position, when the sphere is cut into `count` of exactly equal area.

    The sectors lie in zones of latitude and are about as wide as they are high.
    """
    zones = max(round(np.sqrt(np.pi * count) / 2), 1)
    # The share of the sphere south of a latitude is (1 + sin φ)/2.
    edges = np.unique(np.round(count * (1 - np.cos(np.linspace(0, np.pi, zones + 1))) / 2))
    x, y, z = positions_m.T
    share = (1 + z / np.linalg.norm(positions_m, axis=1)) / 2
    zone = np.searchsorted(edges[1:-1], count * share, side="right")
    width = np.diff(edges)[zone]
    along = np.floor((np.arctan2(y, x) + np.pi) / (2 * np.pi) * width) % width
    return np.asarray(edges[zone] + along, dtype=np.int64)


def even_choice(positions_m: Floats, count: int, merit: Floats | None = None) -> Integers:
    """The indices of `count` stations: the one of most merit in each sector that has any.

    The places of empty sectors go, one by one, to the station farthest from all chosen so far.
    """
    if count >= len(positions_m):
        return np.arange(len(positions_m))
    merit = np.zeros(len(positions_m)) if merit is None else merit
    chosen = list(largest_per_group(sector_of(positions_m, count), merit))
    apart_m = np.linalg.norm(positions_m[:, None] - positions_m, axis=2)
    while len(chosen) < count:
        nearest_m = apart_m[chosen].min(axis=0)
        nearest_m[chosen] = -1
        chosen.append(nearest_m.argmax())
    return np.sort(chosen)
