"""Two-body orbits, and the axes that move with a satellite."""

import numpy as np
from numpy.typing import ArrayLike

from neqsys.arrays import Floats
from neqsys.earth.constants import GM_EARTH


def kepler_state(
    axis_m: float,
    eccentricity: float,
    inclination_rad: float,
    node_rad: float,
    perigee_rad: float,
    mean_anomaly_rad: ArrayLike,
    gm: float = GM_EARTH,
) -> Floats:
    """Position and velocity (..., 6) on an ellipse."""
    e, mean = eccentricity, np.asarray(mean_anomaly_rad, dtype=float)
    anomaly = mean + 0.85 * e * np.sign(np.sin(mean))
    for _ in range(20):
        anomaly = anomaly - (anomaly - e * np.sin(anomaly) - mean) / (1 - e * np.cos(anomaly))
    node = np.array([np.cos(node_rad), np.sin(node_rad), 0.0])
    ahead = np.append(
        np.cos(inclination_rad) * np.array([-node[1], node[0]]), np.sin(inclination_rad)
    )
    p = np.cos(perigee_rad) * node + np.sin(perigee_rad) * ahead
    q = np.sqrt(1 - e * e) * (np.cos(perigee_rad) * ahead - np.sin(perigee_rad) * node)
    cosine, sine = np.cos(anomaly)[..., None], np.sin(anomaly)[..., None]
    velocity = np.sqrt(gm / axis_m) / (1 - e * cosine) * (cosine * q - sine * p)
    return np.concatenate([axis_m * ((cosine - e) * p + sine * q), velocity], axis=-1)


def perigee(state: Floats, gm: float) -> tuple[float, float, float]:
    """Distance (m) and angular rate (rad/s) at the osculating perigee, and the eccentricity."""
    r, v = state[:3], state[3:]
    momentum = np.cross(r, v)
    eccentricity = float(np.linalg.norm(np.cross(v, momentum) / gm - r / np.linalg.norm(r)))
    distance_m = float(momentum @ momentum) / gm / (1 + eccentricity)
    rate = float(np.linalg.norm(momentum)) / distance_m**2 if distance_m > 0 else np.inf
    return distance_m, rate, eccentricity


def orbit_axes(position_m: Floats, velocity_m_s: Floats) -> Floats:
    """Rows (..., 3, 3) that point radially, along and across track. The velocity is inertial."""
    radial = position_m / np.linalg.norm(position_m, axis=-1, keepdims=True)
    across = np.cross(position_m, velocity_m_s)
    across /= np.linalg.norm(across, axis=-1, keepdims=True)
    return np.stack([radial, np.cross(across, radial), across], axis=-2)
