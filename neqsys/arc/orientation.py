"""Earth orientation as parameters: the pole at noon, its rates, and the length of day.

UT1 itself is left out, since it turns the orbits just as their nodes do.
"""

import numpy as np

from neqsys.arrays import Floats
from neqsys.earth.constants import DAY_S, MILLIARCSECOND_RAD
from neqsys.earth.rotation import EarthRotation
from neqsys.earth.time import Epochs
from neqsys.normals.parameters import Parameters

ORIENTATION = ("XPO", "YPO", "XPOR", "YPOR", "LOD")
# Which of x, y and UT1 each one acts on, and its unit. UT1 falls behind by LOD a day.
_ANGLE = [0, 1, 0, 1, 2]
_UNIT = np.array([*[MILLIARCSECOND_RAD] * 4, -1e-3])


def orientation_parameters(day: np.datetime64, rotation: EarthRotation) -> Parameters:
    epochs = Epochs(day, np.array([0, DAY_S / 2, DAY_S]))
    first, middle, last = rotation.orientation.at(epochs)[:, :3]
    apriori = np.concatenate([middle[:2], last - first]) / _UNIT
    start, noon, end = epochs.times
    return Parameters.of(
        ORIENTATION, "", "", "1", epoch=noon, start=start, end=end, apriori=apriori
    )


def orientation_partials(rotation: EarthRotation, seconds: Floats, position_m: Floats) -> Floats:
    """(times, 3, 5): how the terrestrial coordinates of points fixed in space change."""
    days = (seconds[:, None] / DAY_S - 0.5) ** np.array([0, 0, 1, 1, 1])
    return np.asarray(
        rotation.orientation_partials(position_m)[..., _ANGLE] * (days * _UNIT)[:, None]
    )
