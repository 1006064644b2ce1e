"""The troposphere from gridded VMF1, reduced to each station's height after Kouba (2008)."""

from dataclasses import dataclass, replace

import numpy as np

from neqsys.arrays import Floats, Times
from neqsys.earth.ellipsoid import geodetic
from neqsys.earth.maps import GlobalGrid, MapTimes
from neqsys.earth.time import Epochs
from neqsys.earth.troposphere import Troposphere, empirical_troposphere, gravity_factor
from neqsys.errors import warn

_STEP_S = 6 * 3600.0
_SLACK_S = 60.0


@dataclass(frozen=True, eq=False)
class VmfGrids:
    """`values` has the shape (times, nodes, 4): a_h, a_w, and both zenith delays in metres.

    The delays hold at the ellipsoidal height of each node, `orography_m`.
    """

    times: Times
    grid: GlobalGrid
    values: Floats
    orography_m: Floats | None = None

    @property
    def map_times(self) -> MapTimes:
        return MapTimes(self.times, _STEP_S + _SLACK_S, "VMF1 grids")

    def troposphere(self, stations_m: Floats, epochs: Epochs) -> Troposphere:
        """Bilinear in space and linear in time."""
        pair, shares = self.map_times.around(epochs)
        if (distance_s := epochs.distance_s(self.times).max()) > _STEP_S / 2 + _SLACK_S:
            warn(
                f"a VMF1 grid is missing, so epochs are up to {distance_s / 3600:.0f} h from the "
                "nearest one. A day needs five grids, the last for 00 h of the next day."
            )
        empirical = empirical_troposphere(stations_m, epochs)
        at_stations = self._at_stations(stations_m)[pair]
        a_h, a_w, hydrostatic_m, wet_m = np.einsum("kn,knsq->qns", shares, at_stations, order="C")
        mapped = replace(empirical, a_hydrostatic=a_h, a_wet=a_w)
        if self.orography_m is None:
            warn("VMF1 zenith delays need the file orography_ell: those of GPT are used instead.")
            return mapped
        return replace(mapped, zenith_hydrostatic_m=hydrostatic_m, zenith_wet_m=wet_m)

    def _at_stations(self, stations_m: Floats) -> Floats:
        """The values of each grid at the stations, shape (times, stations, 4)."""
        longitude, latitude, height_m = geodetic(stations_m)
        nodes, weights = self.grid.corners(longitude, latitude)
        values = self.values[:, nodes]
        if self.orography_m is not None:
            ground_m = self.orography_m[nodes]
            gravity = gravity_factor(latitude, ground_m) / gravity_factor(latitude, height_m)
            values[..., 2] *= gravity * (1 - 2.26e-5 * (height_m - ground_m)) ** 5.225
            values[..., 3] *= np.exp((ground_m - height_m) / 2000)
        return np.asarray(np.einsum("cs,tcsq->tsq", weights, values))
