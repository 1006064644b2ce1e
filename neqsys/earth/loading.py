"""Station displacement by ocean tide loading: IERS Conventions (2010), 7.1.2."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cache

import numpy as np
from numpy.typing import NDArray

from neqsys.arrays import Floats
from neqsys.earth.arguments import DOODSON_CYCLES_PER_DAY
from neqsys.earth.ellipsoid import cartesian, geodetic
from neqsys.earth.published import published_table
from neqsys.errors import warn

MAIN_TIDES = {
    "M2": (2, 0, 0, 0, 0, 0),
    "S2": (2, 2, -2, 0, 0, 0),
    "N2": (2, -1, 0, 1, 0, 0),
    "K2": (2, 2, 0, 0, 0, 0),
    "K1": (1, 1, 0, 0, 0, 0),
    "O1": (1, -1, 0, 0, 0, 0),
    "P1": (1, 1, -2, 0, 0, 0),
    "Q1": (1, -2, 0, 1, 0, 0),
    "MF": (0, 2, 0, 0, 0, 0),
    "MM": (0, 1, 0, -1, 0, 0),
    "SSA": (0, 0, 2, 0, 0, 0),
}
SAME_PLACE_M = 10_000.0


@dataclass(frozen=True, eq=False)
class OceanLoading:
    """One site's amplitudes and Greenwich phase lags: rows up, west, south; columns MAIN_TIDES.

    Longitude and latitude are NaN where the file does not give them.
    """

    name: str
    amplitude_m: Floats
    phase_rad: Floats
    longitude_rad: float = np.nan
    latitude_rad: float = np.nan


def find_loading(entries: Sequence[OceanLoading], name: str, xyz_m: Floats) -> OceanLoading | None:
    """The entry of that name, or else the nearest one. It must lie within 10 km of the station.

    An entry without a position is taken on its name alone.
    """
    if not entries:
        return None
    longitude, latitude = np.array([(e.longitude_rad, e.latitude_rad) for e in entries]).T
    distance_m = np.linalg.norm(cartesian(longitude, latitude, geodetic(xyz_m)[2]) - xyz_m, axis=1)
    named = np.array([_code(entry.name) == _code(name) for entry in entries])
    for candidates in (named & ~(distance_m > SAME_PLACE_M), distance_m <= SAME_PLACE_M):
        if candidates.any():
            ranks = np.where(candidates, np.nan_to_num(distance_m, nan=SAME_PLACE_M), np.inf)
            return entries[int(ranks.argmin())]
    if named.any():
        away_km = distance_m[named].min() / 1000
        warn(f"the ocean loading entry {name} is for a place {away_km:.0f} km away: not used.")
    return None


def ocean_loading_m(entries: Sequence[OceanLoading], doodson: Floats) -> Floats:
    """East, north and up, shape (epochs, entries, 3), with the minor tides and nodal terms."""
    multipliers, weights = _spectrum()
    waves = np.exp(1j * (doodson @ multipliers.T)) @ weights
    response = np.array([entry.amplitude_m * np.exp(-1j * entry.phase_rad) for entry in entries])
    up, west, south = (waves @ response.transpose(1, 2, 0)).real
    return np.stack([-west, -south, up], axis=-1)


def _code(name: str) -> str:
    """The four-character code of a nine-character name, such as WTZR of WTZR00DEU."""
    return (name[:4] if len(name) == 9 and name[4:6].isdigit() else name).upper()


@cache
def _spectrum() -> tuple[Floats, NDArray[np.complex128]]:
    """The lines of the tidal potential, and the share that each takes of each main tide.

    The admittance, response over potential, is taken to be smooth in frequency within a band.
    The phases follow Doodson and Warburg: the long-period lines lead by π, the diurnal by π/2.
    """
    table = published_table("tidal_lines")
    multipliers, height_m = table[:, :6], table[:, 6]
    frequency = multipliers @ DOODSON_CYCLES_PER_DAY
    main = np.array([(multipliers == tide).all(axis=1).argmax() for tide in MAIN_TIDES.values()])
    weights = np.zeros((len(table), len(main)), dtype=complex)
    for order, lead in enumerate((-1, 1j, 1)):
        lines = np.flatnonzero(multipliers[:, 0] == order)
        known = np.flatnonzero(multipliers[main, 0] == order)
        known = known[np.argsort(frequency[main[known]])]
        shares = _interpolation(frequency[main[known]], frequency[lines])
        ratios = np.outer(height_m[lines], 1 / np.abs(height_m[main[known]]))
        weights[np.ix_(lines, known)] = lead * ratios * shares
    return multipliers, weights


def _interpolation(nodes: Floats, wanted: Floats) -> Floats:
    """Weights of the nodes: linear for three, else a spline. Constant beyond the outer ones."""
    from scipy.interpolate import CubicSpline  # slow to import, and needed by nothing else here

    unit = np.eye(len(nodes))
    if len(nodes) <= 3:
        return np.column_stack([np.interp(wanted, nodes, column) for column in unit])
    first, *_, last = np.gradient(unit, nodes, axis=0, edge_order=2)
    spline = CubicSpline(nodes, unit, bc_type=((1, first), (1, last)))
    return np.asarray(spline(np.clip(wanted, nodes[0], nodes[-1])))
