"""The orientation of satellites, as matrices (..., 3, 3) whose columns are the body axes."""

import numpy as np
from scipy.spatial.transform import Rotation

from neqsys.arrays import Floats
from neqsys.earth.time import Epochs
from neqsys.observe.grace import Attitude

LONGEST_GAP_S = 120.0


def _unit(vectors: Floats) -> Floats:
    return np.asarray(vectors / np.linalg.norm(vectors, axis=-1, keepdims=True))


def nominal_attitude(position_m: Floats, velocity_m_s: Floats) -> Floats:
    """z toward the Earth's centre, x toward the inertial velocity, in the axes of the input.

    For a satellite that flies backward, pass the negative velocity.
    """
    z = -_unit(position_m)
    y = _unit(np.cross(z, velocity_m_s))
    return np.stack([np.cross(y, z), y, z], axis=-1)


def pointing_attitude(position_m: Floats, target_m: Floats) -> Floats:
    """x toward the other satellite of a pair, and z as near to the Earth's centre as can be."""
    x = _unit(target_m - position_m)
    y = _unit(np.cross(x, position_m))
    return np.stack([x, y, np.cross(x, y)], axis=-1)


def measured_attitude(
    attitude: Attitude, epochs: Epochs, longest_gap_s: float = LONGEST_GAP_S
) -> Floats:
    """The body axes in the celestial frame, turning evenly between the star camera's samples.

    NaN in a gap of more than `longest_gap_s`, and more than a step outside the series.
    """
    known_s = (attitude.times - epochs.origin) / np.timedelta64(1, "s")
    if len(known_s) < 2:
        return np.full((len(epochs.seconds), 3, 3), np.nan)
    before = np.clip(np.searchsorted(known_s, epochs.seconds, "right") - 1, 0, len(known_s) - 2)
    step_s = known_s[before + 1] - known_s[before]
    part = (epochs.seconds - known_s[before]) / step_s
    first, second = (
        Rotation.from_quat(attitude.quaternions[rows], scalar_first=True)
        for rows in (before, before + 1)
    )
    turn = Rotation.from_rotvec((first.inv() * second).as_rotvec() * part[:, None])
    covered = ((step_s <= longest_gap_s) & (np.abs(part - 0.5) <= 1.5)) | np.isin(part, (0, 1))
    return np.where(covered[:, None, None], (first * turn).as_matrix(), np.nan)
