"""IGS Earth rotation parameter (ERP) files."""

import re

import numpy as np

from neqsys.arrays import Floats
from neqsys.earth.constants import ARCSECOND_RAD, DAY_S
from neqsys.earth.orientation import UT1, EarthOrientation, slopes
from neqsys.earth.time import TAI_MINUS_GPS_S, Epochs, gps_minus_utc_s, times_of_mjd, to_gps
from neqsys.errors import FileError, InputError, listed, warn
from neqsys.formats.columns import write_lines
from neqsys.formats.fields import Text
from neqsys.formats.free_format import matching, number_rows
from sinex.text import PathLike

# x, y and UT1 in version 2. Version 1 counts in units ten times as large.
_UNITS = np.array([1e-6 * ARCSECOND_RAD, 1e-6 * ARCSECOND_RAD, 1e-7])
# How far two rows for one epoch may differ: about 6 cm at the surface.
_AGREEMENT = 2000 * _UNITS


def read_erp(*paths: PathLike) -> EarthOrientation:
    """One series from one or more files. Rows for the same epoch are averaged.

    UT1 - UTC and UT1 - TAI are told apart by their size. The celestial pole offsets are zero.
    """
    rows = np.concatenate([_rows(Text.read(path).without_empty_lines()) for path in paths])
    source = listed(paths)
    mjd, group, counts = np.unique(rows[:, 0], return_inverse=True, return_counts=True)
    means = np.zeros((len(mjd), 6))
    np.add.at(means, group, rows[:, 1:] / counts[group, None])
    if (apart := (np.abs(rows[:, 1:4] - means[group, :3]) > _AGREEMENT / 2).any(axis=1)).any():
        raise InputError(f"{source}: the rows for MJD {rows[apart, 0][0]:.2f} disagree.")
    times, values, rates = to_gps(times_of_mjd(mjd), "UTC"), means[:, :3], means[:, 3:]
    if np.isnan(rates).any():
        if len(mjd) == 1:
            warn(f"{source} has one row and lacks rates: its values are held for the whole day.")
        derived = slopes(Epochs.of(times).seconds, values) if len(mjd) > 1 else 0.0
        rates = np.where(np.isnan(rates), derived, rates)
    offsets = ((0, 0), (0, 2))
    return EarthOrientation(times, np.pad(values, offsets), np.pad(rates, offsets), source)


def write_erp(orientation: EarthOrientation, path: PathLike, epochs: Epochs) -> None:
    """Version 2, with a row at each epoch, which is rounded to 1e-5 days of UTC."""
    mjd = np.round(epochs.mjd("UTC"), 5)
    epochs = Epochs.of(times_of_mjd(mjd), scale="UTC")
    values = orientation.at(epochs)[:, :3]
    values[:, UT1] += gps_minus_utc_s(epochs.times) + TAI_MINUS_GPS_S
    later, earlier = (orientation.interpolated(epochs.shifted(step))[:, :3] for step in (1, -1))
    daily = (later - earlier) / 2 * DAY_S / _UNITS
    header = [
        "version 2",
        "Earth rotation parameters written by neqsys",
        "        MJD    Xpole    Ypole   UT1-UTC     LOD Xsig Ysig UTsig LODsig Nr Nf Nt"
        "     Xrt     Yrt Xrtsig Yrtsig",
        '             10**-6"  10**-6"     0.1us 0.1us/d',
    ]
    rows = [
        f"{day:11.5f} {x:8.0f} {y:8.0f} {ut1:9.0f} {-ut1_rate:7.0f}    0    0     0      0  0  0  0"
        f" {x_rate:7.0f} {y_rate:7.0f}      0      0"
        for day, x, y, ut1, x_rate, y_rate, ut1_rate in np.c_[mjd, values / _UNITS, daily]
    ]
    write_lines(path, header + rows)


def _rows(text: Text) -> Floats:
    """MJD; x, y (rad) and UT1 - TAI (s); their rates per second, NaN where not given."""
    titles = np.flatnonzero(matching(text, rb"MJD\b"))
    if not len(titles):
        raise FileError(text.path, "this is no ERP file: it has no line of titles from MJD on.")
    title, numeric = int(titles[0]), matching(text, rb"\d+\.")
    if not numeric[title:].any():
        raise text.error(-1, "no row of values follows the header. The file looks cut short.")
    first = title + int(numeric[title:].argmax())
    names = re.sub(r"\s*-\s*(?=UTC|TAI)|[-_]", "", text.line(title).upper()).split()
    if any(name.startswith(("UT1R", "LODR")) for name in names):
        raise text.error(title, "UT1R and LODR lack the zonal tides. Give a file with UT1 and LOD.")
    rate_columns = [names.index(name) for name in ("XRT", "YRT") if name in names]
    units = _UNITS * _version_scale(text, first)

    body = text.only(slice(first, None))
    table = number_rows(body, max([11, *rate_columns]) + 1, "row of Earth rotation parameters")
    mjd, values = table[:, 0], table[:, 1:4] * units
    body.refuse((mjd < 41_317) | (mjd > 88_069), "the MJD is not between 1972 and 2100.")
    body.refuse(np.abs(values[:, :2]) > ARCSECOND_RAD, "the pole is over an arcsecond off.")
    leap_s = gps_minus_utc_s(times_of_mjd(mjd), "UTC") + TAI_MINUS_GPS_S
    values[:, UT1] -= np.where(np.abs(values[:, UT1]) < 1, leap_s, 0)
    body.refuse(np.abs(values[:, UT1] + leap_s) >= 1, "this is neither UT1 - UTC nor UT1 - TAI.")

    daily = np.zeros((len(table), 3))
    daily[:, : len(rate_columns)], daily[:, UT1] = table[:, rate_columns], -table[:, 4]
    daily[:, ~daily.any(axis=0)] = np.nan  # a column of zeros was not estimated
    body.refuse(np.abs(daily) > 100_000, "a rate or the length of day is too large to be true.")
    return np.column_stack([mjd, values, daily * units / DAY_S])


def _version_scale(text: Text, first_row: int) -> float:
    header = text.data[: text.starts[first_row]]
    if re.search(rb"(?i)version[ \t]*2", header):
        return 1.0
    if unit := re.search(rb"(?i)(?:E|10\*\*|10\^)-([56])", header):
        return 10.0 if unit[1] == b"5" else 1.0
    raise text.error(0, "the header has neither 'version 2' nor units, so the units are unknown.")
