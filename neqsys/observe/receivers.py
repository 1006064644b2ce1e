"""GPS receivers on the ground and in orbit, and where their antennas are and point."""

from dataclasses import dataclass

import numpy as np

from neqsys.arrays import Floats, Mask
from neqsys.earth.ellipsoid import local_axes
from neqsys.earth.loading import OceanLoading
from neqsys.observe.antennas import Antenna
from neqsys.observe.attitude import nominal_attitude
from neqsys.observe.records import Vector


@dataclass(frozen=True, eq=False)
class Mount:
    """A receiver antenna at each epoch, in Earth-fixed axes."""

    position_m: Floats
    """(epoch, 3): the marker at rest, or the centre of mass."""
    velocity_m_s: Floats
    offset_m: Floats
    """(epoch, 3): from there to the antenna's reference point."""
    axes: Floats
    """(epoch, 3, 3): the rows are the antenna's north, east and up."""
    known: Mask
    """(epoch,)."""


@dataclass(frozen=True, eq=False)
class Station:
    """A receiver on the ground. What is None is left out of the model: the caller must say so."""

    name: str
    antenna: Antenna | None = None
    eccentricity_une_m: Vector = (0.0, 0.0, 0.0)
    loading: OceanLoading | None = None

    def mount(self, marker_m: Floats, velocity_m_s: Floats, displacement_m: Floats) -> Mount:
        """The antenna, level and turned to the north, over a marker that the tides move."""
        east, north, up = local_axes(marker_m[0])
        offset_m = displacement_m + np.array(self.eccentricity_une_m) @ np.array([up, north, east])
        axes = np.broadcast_to(np.array([north, east, up]), (len(offset_m), 3, 3))
        return Mount(marker_m, velocity_m_s, offset_m, axes, np.ones(len(offset_m), dtype=bool))


@dataclass(frozen=True, eq=False)
class Spacecraft:
    """A receiver on a low satellite. Vectors are in its body frame."""

    name: str
    offset_m: Vector = (0.0, 0.0, 0.0)
    """From the centre of mass to the antenna's reference point."""
    antenna: Antenna | None = None
    """Phase centre offset and map, with the antenna's axis as up and `azimuth_zero` as north."""
    attitude: Floats | None = None
    """(epoch, 3, 3): the body axes in the celestial frame, NaN in gaps. None means nominal."""
    backward: bool = False
    """The nominal attitude has x against the flight, as on the leading satellite of a pair."""
    boresight: Vector = (0.0, 0.0, -1.0)
    azimuth_zero: Vector = (1.0, 0.0, 0.0)

    def mount(self, position_m: Floats, velocity_m_s: Floats, to_terrestrial: Floats) -> Mount:
        """The antenna along the orbit. In a gap of the attitude it is nominal, but not `known`."""
        body = nominal_attitude(position_m, -velocity_m_s if self.backward else velocity_m_s)
        known = np.isfinite(body.sum(axis=(1, 2)))
        if self.attitude is not None:
            known &= np.isfinite(self.attitude.sum(axis=(1, 2)))
            body = np.where(known[:, None, None], to_terrestrial @ self.attitude, body)
        offset_m, axes = body @ np.array(self.offset_m), self._antenna_axes() @ body.mT
        return Mount(position_m, velocity_m_s, offset_m, axes, known)

    def _antenna_axes(self) -> Floats:
        up = np.array(self.boresight) / np.linalg.norm(self.boresight)
        east = np.cross(self.azimuth_zero, up)
        if np.linalg.norm(east) < 1e-6:
            # The antenna looks along x, so any other axis has to serve.
            east = np.cross(np.roll(self.azimuth_zero, 1), up)
        east /= np.linalg.norm(east)
        return np.array([np.cross(up, east), east, up])
