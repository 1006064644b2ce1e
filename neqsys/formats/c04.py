"""The IERS C04 series of Earth orientation, in the layouts of 14 C04 and 20 C04."""

import re

import numpy as np

from neqsys.earth.constants import ARCSECOND_RAD
from neqsys.earth.orientation import EarthOrientation
from neqsys.earth.time import mjd_of_times
from neqsys.errors import FileError, warn
from neqsys.formats.dates import epochs_of
from neqsys.formats.fields import Text
from neqsys.formats.free_format import matching, number_rows
from sinex.text import PathLike

# By the number of fields in a row: the places of MJD, x, y, UT1 - UTC, dX and dY.
_LAYOUTS = {16: [3, 4, 5, 6, 8, 9], 21: [4, 5, 6, 7, 8, 9]}


def read_c04(path: PathLike) -> EarthOrientation:
    """The rows from 1972 on."""
    text = Text.read(path).without_empty_lines()
    dated = matching(text, rb"\d{4}[ \t]+\d\d?[ \t]+\d\d?[ \t]")
    if not dated.any():
        raise FileError(path, "this is no C04 file: no row begins with year, month and day.")
    body = text.only(np.logical_or.accumulate(dated) & ~matching(text, b"#"))
    table = number_rows(body, min(_LAYOUTS), "row of Earth orientation")
    if table.shape[1] not in _LAYOUTS:
        raise body.error(0, f"a row has {table.shape[1]} fields; 14 C04 has 16 and 20 C04 has 21.")
    rows = table[:, _LAYOUTS[table.shape[1]]]
    mjd, values = rows[:, 0], rows[:, 1:]
    days = mjd_of_times(epochs_of(body, np.pad(table[:, :3], ((0, 0), (0, 3)))))
    body.refuse(days != np.floor(mjd), "the date and the MJD disagree.")
    body.refuse(np.diff(mjd, prepend=0) <= 0, "the date is not after that of the row before.")
    body.refuse(np.abs(values) >= 1, "a value is too large to be in seconds or arcseconds.")
    if re.search(rb"(?i)d\s?psi", text.data[: body.starts[0]]):
        warn(f"{path} has the nutation offsets dPsi and dEps, not dX and dY: they are left out.")
        values[:, 3:] = 0
    values[:, [0, 1, 3, 4]] *= ARCSECOND_RAD
    return EarthOrientation.from_utc(mjd, values, str(path))
