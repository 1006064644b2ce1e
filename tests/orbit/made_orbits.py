"""Arcs and satellites for the orbit tests."""

from dataclasses import replace
from functools import cache

import numpy as np

from neqsys.earth.gravity import builtin_field, synthetic_field
from neqsys.earth.rotation import EarthRotation
from neqsys.orbit.accelerometer import Accelerometer
from neqsys.orbit.dynamics import Dynamics
from neqsys.orbit.environment import Environment, ForceModels
from neqsys.orbit.kepler import kepler_state, orbit_axes
from neqsys.orbit.propagate import propagate

ORIGIN = np.datetime64("2010-07-27")
DAY_S = 86400.0
ROTATION = EarthRotation()
FIELD = builtin_field(ORIGIN)
GM = FIELD.gm_m3_s2

# Both pass through the Earth's shadow on this day.
LOW = kepler_state(6.85e6, 0.002, 1.55, 2.3, 0.4, 0.5)
HIGH = kepler_state(2.656e7, 0.01, 0.96, 1.9, 0.4, 0.5)


@cache
def full_arc(end_s=DAY_S, degree=20):
    models = ForceModels(synthetic_field(FIELD, degree, seed=1))
    return Environment.build(ORIGIN, 0, end_s, ROTATION, models)


def bare_arc(end_s=DAY_S, degree=0, rotation=ROTATION, origin=ORIGIN, **forces):
    """A point mass, or a field of this degree, and only the forces that are named."""
    models = replace(ForceModels.gravity_only(FIELD.truncated(degree)), **forces)
    return Environment.build(origin, 0, end_s, rotation, models)


def positions(environment, dynamics, seconds):
    return propagate(environment, dynamics, partials=False).state(seconds)[0]


def terrestrial(environment, dynamics, seconds):
    celestial_m = positions(environment, dynamics, seconds)
    return environment.rotation.to_terrestrial(environment.epochs(seconds), celestial_m)


def measured(environment, kept=slice(None)):
    """An accelerometer on the orbit LOW, with its axes radial, along and across track."""
    seconds = np.arange(0, environment.end_s + 1, 5.0)
    orbit = propagate(environment, Dynamics("L01", 0, LOW), partials=False)
    readings = 1e-7 * (1 + np.sin(np.sqrt(GM / 6.85e6**3) * seconds[:, None] + [0, 1, 2]))
    attitude = orbit_axes(*orbit.state(seconds)).mT
    return Accelerometer.from_samples(seconds[kept], readings[kept], seconds[kept], attitude[kept])
