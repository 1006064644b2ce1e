"""Orbits and stations in closed form, around an Earth that turns evenly about its z axis."""

import numpy as np
from scipy.spatial.transform import Rotation

from neqsys.observe.ranges import Tracks

C = 299_792_458.0
GM = 3.986004415e14
SPIN = 7.292115146706979e-5


def ellipse(a_m, e=0.0, inclination_deg=55.0, node_deg=0.0, anomaly_deg=0.0):
    """A function of time that gives position, velocity and eccentric anomaly."""
    turn = Rotation.from_euler("ZX", [node_deg, inclination_deg], degrees=True)
    n, b_m = np.sqrt(GM / a_m**3), a_m * np.sqrt(1 - e * e)

    def state(seconds):
        anomaly = mean = np.radians(anomaly_deg) + n * np.asarray(seconds, dtype=float)
        for _ in range(30):
            anomaly = mean + e * np.sin(anomaly)
        cos, sin = np.cos(anomaly), np.sin(anomaly)
        position = np.stack([a_m * (cos - e), b_m * sin, 0 * sin], axis=-1)
        velocity = np.stack([-a_m * sin, b_m * cos, 0 * sin], axis=-1)
        return turn.apply(position), turn.apply(velocity * (n / (1 - e * cos))[..., None]), anomaly

    return state


def turned(vectors, angle_rad):
    return Rotation.from_rotvec(np.multiply.outer(angle_rad, [0, 0, 1.0])).apply(vectors)


def station(marker_m):
    def state(seconds):
        position = turned(marker_m, SPIN * np.asarray(seconds, dtype=float))
        return position, np.cross([0, 0, SPIN], position), None

    return state


def tracks(bodies, seconds):
    states = [body(seconds) for body in bodies]
    return Tracks(*(np.array([turned(s[k], -SPIN * seconds) for s in states]) for k in (0, 1)))
