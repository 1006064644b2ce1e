"""Laser ranges against a given orbit: their stations, residuals and partials."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd

from neqsys.arc.slr_stations import eccentricities_m, markers_m
from neqsys.arrays import Floats, Integers, Mask
from neqsys.earth.displacement import station_displacement_m
from neqsys.earth.loading import OceanLoading, find_loading
from neqsys.earth.rotation import EarthRotation
from neqsys.earth.time import Epochs
from neqsys.errors import listed, warn
from neqsys.observe.normal_points import NormalPoints
from neqsys.observe.slr import CelestialPath, LaserRanges, Reflector, laser_ranges
from neqsys.orbit.propagate import Trajectory
from neqsys.orbit.tabulated import TabulatedOrbits
from sinex.document import Sinex


@dataclass(frozen=True, eq=False)
class LaserTracking:
    """Normal points with the terrestrial place (n, 3) of the marker and of the telescope."""

    points: NormalPoints
    markers_m: Floats
    telescopes_m: Floats
    """Marker plus eccentricity plus tides."""

    def __getitem__(self, rows: Integers | Mask) -> "LaserTracking":
        return LaserTracking(self.points[rows], self.markers_m[rows], self.telescopes_m[rows])


@dataclass(frozen=True, eq=False)
class LaserResiduals:
    """Observed minus computed, NaN where the orbit does not reach."""

    points: NormalPoints
    computed: LaserRanges
    residuals_m: Floats

    def orbit_partials(self, orbit: Trajectory) -> Floats:
        """(n, parameters), in the order of `Trajectory.partials`."""
        seconds = self.computed.bounce.since(orbit.environment.origin)
        moves = orbit.partials(
            np.where(np.isnan(self.residuals_m), np.nan, seconds), velocity=False
        )
        return np.asarray(np.einsum("ni,nip->np", self.computed.satellite_partials, moves))

    @property
    def table(self) -> pd.DataFrame:
        return pd.DataFrame(
            {
                "time": self.points.times,
                "station": self.points.sites,
                "satellite": self.points.satellites,
                "elevation_deg": np.degrees(self.computed.elevation_rad),
                "residual_m": self.residuals_m,
            }
        )


def laser_tracking(
    points: NormalPoints,
    frames: Mapping[str, Sinex],
    rotation: EarthRotation,
    loading: Sequence[OceanLoading] | None = None,
) -> LaserTracking:
    """Find the stations in SINEX files, given by name. Points without coordinates are dropped.

    `loading=None` leaves ocean loading out on purpose; a station missing from a list is a warning.
    """
    marker_m, offset_m = np.full((2, len(points), 3), np.nan)
    unknown, no_eccentricity, no_loading = [], [], []
    for site in np.unique(points.sites).tolist():
        rows = np.flatnonzero(points.sites == site)
        times = points.times[rows]
        marker_m[rows] = at_m = markers_m(site, times, frames)
        if np.isnan(at_m).any():
            unknown.append(site)
            continue
        eccentricity_m = eccentricities_m(site, times, at_m, frames)
        entry = find_loading(loading or (), site, at_m[0])
        no_eccentricity += [site] * bool(np.isnan(eccentricity_m).any())
        no_loading += [site] * (entry is None and loading is not None)
        tides_m = station_displacement_m(at_m[:1], Epochs.of(times), rotation, [entry])[:, 0]
        offset_m[rows] = np.nan_to_num(eccentricity_m) + tides_m
    for sites, lack in (
        (unknown, "coordinates: their points are left out"),
        (no_eccentricity, "eccentricity: zero is used, which can be metres off"),
        (no_loading, "ocean loading: it is left out"),
    ):
        if sites:
            warn(f"the laser stations {listed(sites)} have no {lack}.")
    return LaserTracking(points, marker_m, marker_m + offset_m)[np.isfinite(offset_m[:, 0])]


def laser_residuals(
    tracking: LaserTracking, orbit: CelestialPath, rotation: EarthRotation, reflector: Reflector
) -> LaserResiduals:
    """For the points of one satellite, of which there must be at least one."""
    points = tracking.points
    computed = laser_ranges(points, tracking.telescopes_m, orbit, rotation, reflector)
    return LaserResiduals(points, computed, points.range_m - computed.range_m)


def integrated_path(orbit: Trajectory) -> CelestialPath:
    """An integrated orbit as the range model takes it."""
    first_s, last_s = orbit.environment.reach_s

    def position_m(epochs: Epochs) -> Floats:
        seconds = epochs.since(orbit.environment.origin)
        return orbit.state(np.where((seconds < first_s) | (seconds > last_s), np.nan, seconds))[0]

    return position_m


def tabulated_path(orbits: TabulatedOrbits, name: str, rotation: EarthRotation) -> CelestialPath:
    """One satellite of an SP3 or CPF file as the range model takes it."""
    return lambda epochs: rotation.to_celestial(epochs, orbits.state(name, epochs)[0])
