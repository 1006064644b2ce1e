"""Made-up normal points."""

import numpy as np

from neqsys.observe.normal_points import NormalPoints


def normal_points(times, sites="7090", range_m=7e6, corrected=False):
    """Green light in ordinary weather. `corrected` marks both corrections as applied."""
    columns = (sites, "L52", range_m, 532e-9, 1000.0, 290.0, 0.5, corrected, corrected)
    return NormalPoints(times, *(np.broadcast_to(each, len(times)).copy() for each in columns))
