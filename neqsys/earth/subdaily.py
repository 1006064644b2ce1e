"""Diurnal and semidiurnal variations of the pole and UT1, which daily series leave out."""

from typing import Literal

import numpy as np

from neqsys.arrays import Floats
from neqsys.earth.constants import ARCSECOND_RAD
from neqsys.earth.published import published_table

SubdailyModel = Literal["iers2010", "desai-sibois", "none"]

_TABLES = {
    "iers2010": ("rotation_tides_iers2010", "rotation_libration"),
    "desai-sibois": ("rotation_tides_desai_sibois", "rotation_libration"),
    "none": (),
}
_TO_SI = 1e-6 * np.array([ARCSECOND_RAD, ARCSECOND_RAD, 1.0])


def harmonic_series(table_name: str, arguments: Floats) -> Floats:
    """Σ (a sin θ + b cos θ) for x (µas), y (µas) and UT1 (µs), from the tidal arguments."""
    table = published_table(table_name)
    angles = arguments @ table[:, :6].T
    return np.asarray(np.sin(angles) @ table[:, 6::2] + np.cos(angles) @ table[:, 7::2])


def subdaily_variations(model: SubdailyModel, arguments: Floats) -> Floats:
    """Ocean tide and libration terms, with the columns x (rad), y (rad) and UT1 (s)."""
    terms = (harmonic_series(name, arguments) for name in _TABLES[model])
    return np.asarray(_TO_SI * sum(terms, np.zeros((len(arguments), 3))))
