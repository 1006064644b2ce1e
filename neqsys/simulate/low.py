"""Low satellites: their surface forces, attitude and true orbits, and what they measure of them."""

from dataclasses import dataclass, replace

import numpy as np
from scipy.spatial.transform import Rotation

from neqsys.arrays import Floats
from neqsys.earth.constants import DAY_S, EARTH_RADIUS_M
from neqsys.earth.ephemeris import body_position_m
from neqsys.earth.time import Epochs
from neqsys.observe.attitude import measured_attitude, nominal_attitude, pointing_attitude
from neqsys.observe.grace import Accelerations, Attitude
from neqsys.orbit.accelerometer import Accelerometer
from neqsys.orbit.dynamics import Dynamics
from neqsys.orbit.propagate import Trajectory, propagate
from neqsys.orbit.terms import ACCELEROMETER, whole
from neqsys.simulate.constellation import MeanElements, unmodelled
from neqsys.simulate.scenario import LowSatellite
from neqsys.simulate.world import World, wander

_RADIATION_M_S2, _ALBEDO_M_S2 = 4e-8, 1.2e-8
_ROUGH_DEGREE, _ROUGH_STEP_S = 8, 20.0


@dataclass(frozen=True, eq=False)
class Flight:
    """One low satellite on one day. The series are whole: gaps are cut when they are written."""

    name: str
    design: LowSatellite
    orbit: Trajectory
    attitude: Attitude
    accelerations: Accelerations

    def axes(self, epochs: Epochs) -> Floats:
        """The true body axes in the celestial frame."""
        if self.design.instruments:
            return measured_attitude(self.attitude, epochs)
        return nominal_attitude(*self.orbit.state(epochs.seconds))


def flights(world: World) -> list[Flight]:
    """Attitude and surface forces follow a rough orbit; the true one is integrated with them."""
    scenario, step_s = world.scenario, world.scenario.instruments.step_s
    epochs = world.environment.epochs(np.arange(0.0, DAY_S + step_s, step_s))
    rough = {}
    for name, design in scenario.satellites.items():
        state = _elements(design).state(world.elapsed_s)
        dynamics = Dynamics(name, 0.0, state, step_s=_ROUGH_STEP_S, degree=_ROUGH_DEGREE)
        rough[name] = propagate(world.environment, dynamics, partials=False).state(epochs.seconds)
    partners = dict(zip(scenario.kband.between, reversed(scenario.kband.between), strict=True))
    found = []
    for name, (position_m, velocity_m_s) in rough.items():
        if name in partners:
            axes = pointing_attitude(position_m, rough[partners[name]][0])
        else:
            axes = nominal_attitude(position_m, velocity_m_s)
        wobble = wander(world.random("pointing", name), epochs.seconds, 600, 3)
        axes = axes @ Rotation.from_rotvec(scenario.instruments.pointing_rad * wobble).as_matrix()
        forces_m_s2 = _surface_forces_m_s2(world, name, epochs, position_m, velocity_m_s)
        found.append(_flight(world, name, epochs, axes, np.einsum("tij,ti->tj", axes, forces_m_s2)))
    return found


def _elements(design: LowSatellite) -> MeanElements:
    angles = np.radians([design.inclination_deg, design.node_deg, 90.0, design.ahead_deg])
    return MeanElements(EARTH_RADIUS_M + design.height_m, design.eccentricity, *angles.tolist())


def _surface_forces_m_s2(
    world: World, name: str, epochs: Epochs, position_m: Floats, velocity_m_s: Floats
) -> Floats:
    """Drag that is stronger by day, a cross wind, sunlight outside the shadow, and albedo."""
    sun, up, ahead = (
        vectors / np.linalg.norm(vectors, axis=1, keepdims=True)
        for vectors in (body_position_m("sun", epochs), position_m, velocity_m_s)
    )
    day = np.vecdot(sun, up)[:, None]
    weather, wind = np.split(wander(world.random("air"), epochs.seconds, 1500, 2), 2, axis=1)
    drag_m_s2 = world.scenario.satellites[name].drag_m_s2 * np.exp(0.5 * day + 0.2 * weather)
    dusk = -np.sqrt(1 - EARTH_RADIUS_M**2 / np.vecdot(position_m, position_m))[:, None]
    lit = np.clip(0.5 + (day - dusk) / 0.01, 0, 1)
    air_m_s2 = -drag_m_s2 * (ahead + 0.1 * wind * np.cross(up, ahead))
    return np.asarray(air_m_s2 - _RADIATION_M_S2 * lit * sun + _ALBEDO_M_S2 * np.fmax(day, 0) * up)


def _flight(world: World, name: str, epochs: Epochs, axes: Floats, body_m_s2: Floats) -> Flight:
    """The force is scale × reading + bias, with one true scale and bias for the day."""
    scenario, random = world.scenario, world.random("accelerometer", name)
    bias_m_s2 = random.normal(0, scenario.instruments.bias_m_s2, 3)
    scale = random.normal(1, scenario.instruments.scale_error, 3)
    readings_m_s2 = (body_m_s2 - bias_m_s2) / scale
    values = zip(whole(ACCELEROMETER), [*bias_m_s2, *scale], strict=True)
    terms = tuple(replace(term, value=float(value)) for term, value in values)
    design, errors = scenario.satellites[name], scenario.force_errors
    elements = _elements(design)
    dynamics = Dynamics(
        name,
        0.0,
        elements.state(world.elapsed_s),
        terms + unmodelled(world, name, errors.low_m_s2, elements.rate_rad_s),
        accelerometer=Accelerometer.from_samples(
            epochs.seconds, readings_m_s2, epochs.seconds, axes
        ),
    )
    noise_m_s2 = random.normal(0, errors.accelerometer_m_s2, readings_m_s2.shape)
    return Flight(
        name,
        design,
        propagate(world.environment, dynamics, partials=False),
        Attitude(name, epochs.times, Rotation.from_matrix(axes).as_quat(scalar_first=True)),
        Accelerations(name, epochs.times, readings_m_s2 + noise_m_s2),
    )
