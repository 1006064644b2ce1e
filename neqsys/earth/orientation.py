"""Earth orientation parameters: a daily series, its interpolation, and the mean pole."""

from dataclasses import dataclass
from functools import cache
from pathlib import Path
from typing import Literal

import astropy_iers_data
import numpy as np
from numpy.polynomial.polynomial import polyval

from neqsys.arrays import Floats, Times
from neqsys.earth.constants import ARCSECOND_RAD, DAY_S, MILLIARCSECOND_RAD
from neqsys.earth.time import TAI_MINUS_GPS_S, Epochs, gps_minus_utc_s, times_of_mjd, to_gps
from neqsys.errors import InputError, warn

MeanPoleModel = Literal["secular", "iers2010"]

POLE, UT1, CELESTIAL_POLE = slice(0, 2), 2, slice(3, 5)
REACH_S = DAY_S
_FIRST_MJD_OF_LEAP_SECONDS = 41_317


@dataclass(frozen=True, eq=False)
class EarthOrientation:
    """A series free of sub-daily terms. It serves epochs within a day of one of its rows.

    The columns of `values` are x and y of the pole (rad), UT1 - TAI (s), and the celestial pole
    offsets dX and dY (rad). `rates` holds their change per second. Times are GPS time, rising.
    """

    times: Times
    values: Floats
    rates: Floats
    source: str
    predicted_after: np.datetime64 | None = None

    @classmethod
    def from_utc(
        cls,
        mjd_utc: Floats,
        values: Floats,
        source: str,
        predicted_after: np.datetime64 | None = None,
    ) -> "EarthOrientation":
        """From two or more rows with UT1 - UTC and without rates. Rows before 1972 are dropped."""
        kept = mjd_utc >= _FIRST_MJD_OF_LEAP_SECONDS
        times, values = to_gps(times_of_mjd(mjd_utc[kept]), "UTC"), values[kept]
        if len(times) < 2:
            raise InputError(f"{source}: at least two days from 1972 on are needed.")
        values[:, UT1] -= gps_minus_utc_s(times) + TAI_MINUS_GPS_S
        return cls(times, values, slopes(Epochs.of(times).seconds, values), source, predicted_after)

    def check_covers(self, epochs: Epochs) -> None:
        """Refuse epochs that the series does not reach, and warn of predicted values."""
        outside = ~(epochs.distance_s(self.times) <= REACH_S)
        if outside.any():
            first, last = self.times[[0, -1]].astype("datetime64[D]")
            raise InputError(
                f"no Earth orientation for {epochs[outside].times[0].astype('datetime64[m]')} in "
                f"{self.source} ({first} to {last}). Give an ERP or C04 file that covers the "
                "date, or update the shipped tables: pip install --upgrade astropy-iers-data"
            )
        if self.predicted_after is not None and np.any(epochs.since(self.predicted_after) > 0):
            warn(
                f"Earth orientation after {self.predicted_after.astype('datetime64[D]')} is a "
                "prediction, which can be decimetres off. Give an ERP or C04 file, or update "
                "the shipped tables: pip install --upgrade astropy-iers-data"
            )

    def at(self, epochs: Epochs) -> Floats:
        """The five values at each epoch."""
        self.check_covers(epochs)
        return self.interpolated(epochs)

    def interpolated(self, epochs: Epochs) -> Floats:
        """Cubic Hermite between rows, and along the rate past the ends or beside a gap."""
        nodes = Epochs.of(self.times, epochs.origin).seconds
        after = np.searchsorted(nodes, epochs.seconds)
        left, right = np.maximum(after - 1, 0), np.minimum(after, len(nodes) - 1)
        since, until = epochs.seconds - nodes[left], nodes[right] - epochs.seconds
        width = nodes[right] - nodes[left]
        joined = (width > 0) & (width <= 2 * REACH_S + 1)
        u = np.divide(since, width, out=(since > until).astype(float), where=joined)[:, None]
        v = 1 - u
        bend = joined[:, None] * 2.0 * u * v
        from_left = (v + bend * (0.5 - u)) * self.values[left]
        from_right = (u + bend * (0.5 - v)) * self.values[right]
        along = v**2 * since[:, None] * self.rates[left] - u**2 * until[:, None] * self.rates[right]
        return np.asarray(from_left + from_right + along)


def slopes(seconds: Floats, values: Floats) -> Floats:
    """Rates at the rows of a series: from five rows where they are evenly spaced, else three."""
    order: Literal[1, 2] = 2 if len(values) > 2 else 1
    rates = np.asarray(np.gradient(values, seconds, axis=0, edge_order=order))
    if len(values) >= 5:
        steps = np.lib.stride_tricks.sliding_window_view(np.diff(seconds), 4)
        even = np.ptp(steps, axis=1) <= 1.5  # a leap second does not count as uneven
        change = 8 * (values[3:-1] - values[1:-3]) - (values[4:] - values[:-4])
        rates[2:-2][even] = (change / (3 * steps.sum(axis=1))[:, None])[even]
    return rates


def _columns(lines: list[bytes], spans: list[tuple[int, int]]) -> Floats:
    """Fixed-width columns as numbers; a blank field is zero."""
    text = np.array(lines).view("S1").reshape(len(lines), -1)
    fields = [text[:, start:end].copy().view(f"S{end - start}")[:, 0] for start, end in spans]
    numbers = [np.where(np.strings.isspace(f), b"0", f).astype(float) for f in fields]
    return np.stack(numbers, axis=1)


@cache
def shipped_orientation() -> EarthOrientation:
    """IERS C04, continued by the rapid values and predictions of Bulletin A."""
    lines = Path(astropy_iers_data.IERS_B_FILE).read_bytes().splitlines()
    lines = [line for line in lines if line[:4].isdigit()]
    final = _columns(lines, [(16, 26), (26, 38), (38, 50), (50, 62), (62, 74), (74, 86)])
    lines = Path(astropy_iers_data.IERS_A_FILE).read_bytes().splitlines()
    lines = [line for line in lines if line[57:58].strip() and float(line[7:15]) > final[-1, 0]]
    rapid = _columns(lines, [(7, 15), (18, 27), (37, 46), (58, 68), (97, 106), (116, 125)])
    rapid[:, 4:] /= 1000
    rows = np.concatenate([final, rapid])
    last_measured = rows[len(final) - 1 + sum(line[57:58] == b"I" for line in lines), 0]
    values = rows[:, 1:] * [ARCSECOND_RAD, ARCSECOND_RAD, 1, ARCSECOND_RAD, ARCSECOND_RAD]
    return EarthOrientation.from_utc(
        rows[:, 0], values, "the shipped IERS tables", times_of_mjd([last_measured])[0]
    )


def mean_pole_rad(epochs: Epochs, model: MeanPoleModel = "secular") -> Floats:
    """x and y of the pole about which the pole tides are counted, shape (n, 2).

    "secular" is the linear pole of the 2018 update of the IERS Conventions, used by ITRF2020.
    "iers2010" is table 7.7 as first printed, used by products up to ITRF2014.
    """
    years = 100 * epochs.centuries()
    if model == "secular":
        pole_mas = polyval(years, [[55.0, 320.5], [1.677, 3.460]])
    else:
        cubic = [[55.974, 346.346], [1.8243, 1.7896], [0.18413, -0.10729], [0.007024, -0.000908]]
        linear = [[23.513, 358.891], [7.6141, -0.6287]]
        pole_mas = np.where(years < 10, polyval(years, cubic), polyval(years, linear))
    return np.asarray(pole_mas.T * MILLIARCSECOND_RAD)
