"""An integrated orbit with the columns of its parameters, seen from the turning Earth."""

from dataclasses import dataclass

import numpy as np

from neqsys.arc.links import OrbitPartials
from neqsys.arc.orientation import orientation_partials
from neqsys.arrays import Floats, Integers
from neqsys.earth.constants import DAY_S
from neqsys.observe.ranges import Tracks
from neqsys.orbit.dynamics import Dynamics
from neqsys.orbit.propagate import Trajectory


@dataclass(frozen=True, eq=False)
class Motion:
    """Columns count in the arc's layout."""

    orbit: Trajectory
    dynamic_columns: Integers
    """Those of `Trajectory.partials`: the satellite's own, then the gravity field's."""
    orientation_columns: Integers
    orientation_change: Floats
    """The present values of Earth orientation, less those that `orbit` was integrated with."""

    @property
    def columns(self) -> Integers:
        return np.concatenate([self.dynamic_columns, self.orientation_columns])

    def turning(self, seconds: Floats, position_m: Floats) -> Floats:
        """The partials of terrestrial positions by the Earth orientation that is estimated."""
        if not len(self.orientation_columns):
            return np.zeros((len(seconds), 3, 0))
        return orientation_partials(self.orbit.environment.rotation, seconds, position_m)

    def terrestrial(self, seconds: Floats, axes: Floats) -> tuple[Tracks, OrbitPartials]:
        """Position, inertial velocity and the position's partials, in these Earth-fixed axes."""
        track = _track(self.orbit, seconds, axes)
        turning = self.turning(seconds, track.position_m[0])
        partials = np.concatenate([axes @ self.orbit.partials(seconds, velocity=False), turning], 2)
        turned = Tracks(track.position_m + turning @ self.orientation_change, track.velocity_m_s)
        return turned, OrbitPartials(self.columns, partials)


@dataclass(frozen=True, eq=False)
class FirstOrbit:
    """An a priori orbit, and its track at every step of the day."""

    dynamics: Dynamics
    track: Tracks

    @classmethod
    def of(cls, orbit: Trajectory, step_s: float) -> "FirstOrbit":
        seconds = np.arange(0.0, DAY_S, step_s)
        axes = orbit.environment.to_terrestrial(seconds)
        return cls(orbit.dynamics, _track(orbit, seconds, axes))


def _track(orbit: Trajectory, seconds: Floats, axes: Floats) -> Tracks:
    """One body, turned by the matrices from the celestial to the terrestrial frame."""
    position, velocity = (np.einsum("tij,tj->ti", axes, each) for each in orbit.state(seconds))
    return Tracks(position[None], velocity[None])
