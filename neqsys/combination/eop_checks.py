"""Bring Earth orientation to one convention, and find the inputs that disagree."""

from dataclasses import replace

import numpy as np
import pandas as pd

from neqsys.arrays import Floats, Integers, Mask, Times
from neqsys.combination.model import Series
from neqsys.earth.time import TAI_MINUS_GPS_S, Epochs, gps_minus_utc_s, to_gps
from neqsys.errors import warn
from neqsys.frame.helmert_design import MAS_PER_RAD
from neqsys.normals.matching import seconds
from neqsys.normals.parameters import Parameters

# How far producers may differ in mas, mas/d and ms, beyond five times their sigmas.
_TOLERANCES = {"XPO": 10.0, "YPO": 10.0, "XPOR": 2.0, "YPOR": 2.0, "UT": 2.0, "LOD": 0.5}
_UNIT_FACTORS = np.array([*(10.0**n for n in range(-6, 7) if n), 15.041, 1 / 15.041])
_FROM_TAI, _REVERSED = "UT1-TAI", "UTC-UT1"  # the owners that a reader gives to such rows
_UT1_MINUS_TAI_MS = (-60_000.0, -9000.0)


def tai_minus_utc_ms(times: Times) -> Floats:
    return 1e3 * (gps_minus_utc_s(times, "UTC") + TAI_MINUS_GPS_S)


def as_ut1_minus_utc(series: Series) -> Series:
    """With UT1 named UT, and leap seconds added where it is UT1-TAI. Corrections do not change."""
    parameters = series.parameters
    is_ut = parameters.is_type("UT", "UT1") & (parameters.unit == "ms")
    if not is_ut.any():
        return series
    low, high = _UT1_MINUS_TAI_MS
    from_tai = is_ut & (series.values > low) & (series.values < high) & ~np.isnat(parameters.epoch)
    from_tai &= np.isin(parameters.owner, ("", _FROM_TAI))
    leaps = np.zeros(len(series))
    leaps[from_tai] = tai_minus_utc_ms(parameters.epoch[from_tai])
    # A value in the wrong unit can lie in the same range, but is not within a second of UTC.
    from_tai &= abs(series.values + leaps) < 1000
    leaps *= from_tai
    parameters = parameters.with_columns(
        type=np.where(is_ut, "UT", parameters.type),
        owner=np.where(from_tai, "", parameters.owner),
        apriori=parameters.apriori + leaps,
    )
    return replace(series, parameters=parameters, values=series.values + leaps)


def disagreeing(series: Series) -> tuple[Mask, dict[str, list[str]]]:
    """The rows that must not be averaged in, and by input what is wrong with them.

    Each value is compared with the median of all inputs at its hour. The IERS series joins that
    median if most inputs agree with it, and so settles a disagreement of two.
    """
    parameters = series.parameters
    odd, causes = np.zeros(len(series), dtype=bool), dict[str, list[str]]()
    has_value = np.isfinite(series.sigmas) | (series.values != 0)
    for kind, tolerance in _TOLERANCES.items():
        of_kind = (parameters.type == kind) & ~np.isnat(parameters.epoch)
        marked = of_kind & _marked_by_reader(series)
        found = dict.fromkeys(series.source[marked].tolist(), "is not in its stated unit")
        reversed_ = series.source[of_kind & (parameters.owner == _REVERSED)]
        found |= dict.fromkeys(reversed_.tolist(), "has the opposite sign")
        rows = np.flatnonzero(of_kind & (parameters.owner == "") & has_value)
        if len(np.unique(series.source[rows])) > 1:
            found |= _judged(series, rows, tolerance)
        for number, cause in found.items():
            odd |= of_kind & (series.source == number)
            causes.setdefault(series.inputs[number].name, []).append(f"{kind} {cause}")
    for name, faults in causes.items():
        warn(f"{name}: {'; '.join(faults)}. That is left out of the combination.")
    return odd, causes


def _marked_by_reader(series: Series) -> Mask:
    """A reader gives impossible Earth orientation the file's name as its owner."""
    pole = series.parameters.is_type("XPO", "YPO") & (abs(series.values) > 5000)
    return np.asarray(np.isin(series.source, series.source[pole]) & (series.parameters.owner != ""))


def _judged(series: Series, rows: Integers, tolerance: float) -> dict[int, str]:
    own, values, source = series.parameters[rows], series.values[rows], series.source[rows]
    hour = np.round(seconds(own.epoch) / 3600)
    iers = _iers(own)
    votes = pd.Series(values, index=hour)
    if pd.Series(abs(values - iers) < tolerance / 2).groupby(source).mean().mean() >= 0.5:
        votes = pd.concat([votes, pd.Series(iers, index=hour).groupby(level=0).first()])
    expected = votes.groupby(level=0).median().loc[hour].to_numpy()
    miss = abs(values - expected)
    beyond = miss - 5 * np.nan_to_num(series.sigmas[rows])
    scaled = abs(values[:, None] / _UNIT_FACTORS - expected[:, None]) < 0.1 * abs(expected[:, None])
    tests = {
        "disagrees with the other inputs": (beyond > tolerance) & np.isfinite(series.sigmas[rows]),
        "is in another unit": (beyond > tolerance / 4) & scaled.any(axis=1),
        "has the opposite sign": (beyond > tolerance / 4) & (abs(values + expected) < 0.1 * miss),
    }
    found: dict[int, str] = {}
    for cause, failed in tests.items():
        share = pd.Series(failed).groupby(source).mean()
        found |= dict.fromkeys(share.index[share >= 0.5].tolist(), cause)
    return found


def _iers(rows: Parameters) -> Floats:
    """The IERS values for rows of one type, and NaN outside the series."""
    from neqsys.earth.orientation import shipped_orientation

    kind, series = rows.type[0], shipped_orientation()
    first, last = series.times[[0, -1]].astype("datetime64[s]")
    inside = (rows.epoch > first) & (rows.epoch < last)
    epochs = Epochs.of(to_gps(np.where(inside, rows.epoch, first), "UTC"))

    def at(days: float) -> Floats:
        values = series.interpolated(Epochs(epochs.origin, epochs.seconds + 86400 * days))
        return np.asarray(values[:, :3] * [MAS_PER_RAD, MAS_PER_RAD, 1e3])

    column = {"X": 0, "Y": 1}.get(kind[0], 2)
    if kind in ("XPOR", "YPOR", "LOD"):
        values = (at(0.5) - at(-0.5))[:, column] * (-1 if kind == "LOD" else 1)
    else:
        values = at(0)[:, column] + (tai_minus_utc_ms(rows.epoch) if kind == "UT" else 0)
    return np.where(inside, values, np.nan)
