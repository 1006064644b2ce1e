"""Laser ranges to an arc's satellites. The laser stations keep their a priori coordinates."""

from collections.abc import Collection, Sequence
from dataclasses import dataclass

import numpy as np

import sinex
from neqsys.arc.dense_rows import DenseRows
from neqsys.arc.inputs import Inputs
from neqsys.arc.low_satellites import LowSatellite
from neqsys.arc.motion import Motion
from neqsys.arc.products import Products
from neqsys.arc.settings import Satellite, Settings
from neqsys.arc.slr import LaserTracking, integrated_path, laser_residuals, laser_tracking
from neqsys.arrays import Floats
from neqsys.earth.constants import DAY_S
from neqsys.earth.ephemeris import body_position_m
from neqsys.earth.time import Epochs
from neqsys.errors import listed, warn
from neqsys.formats.crd import read_crd
from neqsys.formats.identify import Kind
from neqsys.observe.records import Vector
from neqsys.observe.slr import Reflector
from neqsys.orbit.propagate import Trajectory

SLR = "slr"


@dataclass(frozen=True, eq=False)
class Target:
    """The normal points to one satellite. `low` is None for a GPS satellite."""

    name: str
    tracking: LaserTracking
    reflector_m: Vector
    low: LowSatellite | None

    def rows(self, motion: Motion) -> DenseRows:
        orbit = motion.orbit
        reflector = Reflector(
            offset_m=lambda at: self._axes(orbit, at) @ np.array(self.reflector_m)
        )
        found = laser_residuals(
            self.tracking, integrated_path(orbit), orbit.environment.rotation, reflector
        )
        # Turning the satellite one way changes a range as turning the telescope the other way does.
        seconds = Epochs.of(self.tracking.points.times, orbit.environment.origin).seconds
        turning = motion.turning(seconds, self.tracking.telescopes_m)
        by_orientation = -np.einsum("ni,nip->np", found.computed.station_partials, turning)
        design = np.nan_to_num(np.hstack([found.orbit_partials(orbit), by_orientation]))
        reduced_m = found.residuals_m - by_orientation @ motion.orientation_change
        return DenseRows(SLR, motion.columns, design, reduced_m, found.computed.elevation_rad)

    def _axes(self, orbit: Trajectory, epochs: Epochs) -> Floats:
        if self.low is not None:
            return self.low.body_axes(orbit, epochs)
        position_m = orbit.state(epochs.since(orbit.environment.origin))[0]
        z = -position_m / np.linalg.norm(position_m, axis=1, keepdims=True)
        y = np.cross(z, body_position_m("sun", epochs))
        y /= np.linalg.norm(y, axis=1, keepdims=True)
        return np.stack([np.cross(y, z), y, z], axis=-1)


def read_targets(
    inputs: Inputs,
    settings: Settings,
    products: Products,
    low: Sequence[LowSatellite],
    integrated: Collection[str],
) -> list[Target]:
    """The day's normal points to the satellites whose orbits are estimated."""
    if not inputs.paths(Kind.CRD):
        return []
    points = read_crd(*inputs.paths(Kind.CRD))
    seconds = (points.times - inputs.day) / np.timedelta64(1, "s")
    points = points[(seconds >= 0) & (seconds < DAY_S)]
    ours = np.isin(points.satellites, list(integrated))
    if not ours.all():
        warn(
            f"laser ranges to {listed(points.satellites[~ours])} are left out: "
            "the arc estimates no such orbit."
        )
    if not ours.any():
        return []
    frames = {str(path): sinex.read(path) for path in inputs.paths(Kind.SINEX)}
    loading = products.loading if settings.earth.ocean_loading else None
    tracking = laser_tracking(points[ours], frames, products.models.rotation, loading)
    by_name, targets = {one.name: one for one in low}, []
    for name in np.unique(tracking.points.satellites).tolist():
        stated = settings.satellites.get(name, Satellite()).reflector_offset_m
        if offset_m := by_name[name].reflector_m if name in by_name else stated:
            own = tracking[tracking.points.satellites == name]
            targets.append(Target(name, own, offset_m, by_name.get(name)))
        else:
            warn(
                f"laser ranges to {name} are left out, since no input places its reflector. "
                f"Set reflector_offset_m under [satellites.{name}]."
            )
    return targets
