"""The conventional tidal displacement of stations, all parts together."""

from collections.abc import Sequence

import numpy as np

from neqsys.arrays import Floats
from neqsys.earth.arguments import doodson_arguments
from neqsys.earth.ellipsoid import local_axes
from neqsys.earth.ephemeris import body_position_m
from neqsys.earth.loading import OceanLoading, ocean_loading_m
from neqsys.earth.rotation import EarthRotation
from neqsys.earth.solid_tide import pole_tide_m, solid_tide_m
from neqsys.earth.time import Epochs


def station_displacement_m(
    stations_m: Floats,
    epochs: Epochs,
    rotation: EarthRotation,
    loading: Sequence[OceanLoading | None] | None = None,
) -> Floats:
    """What to add to the coordinates (stations, 3), shape (epochs, stations, 3).

    It is the solid Earth tide, the pole tide, and ocean loading for the stations with an entry.
    """
    celestial_m = np.stack([body_position_m(body, epochs) for body in ("sun", "moon")])
    sun_m, moon_m = rotation.to_terrestrial(epochs, celestial_m)
    doodson = doodson_arguments(epochs)
    displacement_m = solid_tide_m(stations_m, sun_m, moon_m, doodson)
    displacement_m += pole_tide_m(stations_m, rotation.wobble_rad(epochs))
    loaded = {column: entry for column, entry in enumerate(loading or ()) if entry is not None}
    if loaded:
        columns = list(loaded)
        local_m = ocean_loading_m(list(loaded.values()), doodson).swapaxes(0, 1)
        displacement_m[:, columns] += (local_m @ local_axes(stations_m[columns])).swapaxes(0, 1)
    return displacement_m
