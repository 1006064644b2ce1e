"""Where the laser stations were when they ranged, from SINEX coordinates and eccentricities."""

from collections.abc import Mapping

import numpy as np

from neqsys.arrays import Floats, Times
from neqsys.earth.constants import YEAR_S
from neqsys.earth.ellipsoid import local_axes
from neqsys.errors import InputError, listed, warn
from sinex.document import Sinex

_POSITIONS, _VELOCITIES = ["STAX", "STAY", "STAZ"], ["VELX", "VELY", "VELZ"]
_KEY = ["point", "solution"]
_EARLIEST, _LATEST = np.datetime64("1900", "s"), np.datetime64("2200", "s")
# Files of eccentricities in both kinds of axes differ by their rounding.
_SAME_MARKER_M, _SAME_ECCENTRICITY_M = 0.001, 0.003


def markers_m(site: str, times: Times, frames: Mapping[str, Sinex]) -> Floats:
    """The marker (n, 3) in the last solution that began before each time; NaN without one."""
    found = {name: _marker_m(site, times, frame) for name, frame in frames.items()}
    return _agreed(found, _SAME_MARKER_M, f"coordinates for station {site}", len(times))


def eccentricities_m(
    site: str, times: Times, marker_m: Floats, frames: Mapping[str, Sinex]
) -> Floats:
    """The terrestrial vector (n, 3) from the marker to the telescope; NaN where none holds."""
    axes = local_axes(marker_m)
    found = {name: _eccentricity_m(site, times, axes, frame) for name, frame in frames.items()}
    return _agreed(found, _SAME_ECCENTRICITY_M, f"eccentricities for station {site}", len(times))


def _agreed(found: Mapping[str, Floats], limit_m: float, what: str, count: int) -> Floats:
    """The first file's values, filled up from the others, which must not contradict it."""
    result = np.full((count, 3), np.nan)
    for values in found.values():
        if np.any(np.abs(values - result) > limit_m):
            rivals = listed(name for name, each in found.items() if np.isfinite(each).any())
            raise InputError(f"{rivals} give different {what}. Give only one of them.")
        result = np.where(np.isnan(result), values, result)
    return result


def _marker_m(site: str, times: Times, frame: Sinex) -> Floats:
    result = np.full((len(times), 3), np.nan)
    rows = frame.estimates[frame.estimates["site"] == site]
    if rows["type"].str.startswith(("AEXP", "ALOG")).any():
        warn(f"the post-seismic motion of station {site} is not applied.")
    rows = rows[rows["type"].isin(_POSITIONS + _VELOCITIES)]
    spans = frame.epochs[frame.epochs["site"] == site].drop_duplicates(_KEY)
    rows = rows.merge(spans[[*_KEY, "start"]], how="left").fillna({"start": _EARLIEST})
    solutions = rows.groupby(["start", *_KEY])
    if solutions.ngroups > rows["start"].nunique():
        warn(f"station {site} has several solutions, but no dates to choose one by.")
        return result
    for count, ((start, *_), solution) in enumerate(solutions):
        values = solution.drop_duplicates("type").set_index("type")["value"]
        position_m = values.reindex(_POSITIONS).to_numpy()
        velocity_m_y = values.reindex(_VELOCITIES, fill_value=0.0).to_numpy()
        years = (times - solution["epoch"].to_numpy()[0]) / np.timedelta64(int(YEAR_S), "s")
        if not velocity_m_y.any() and np.abs(years).max() > 0.1:
            warn(f"station {site} has no velocity, and its coordinates are for another date.")
        begun = (times >= start.to_datetime64()) | (count == 0)
        result[begun] = position_m + np.outer(years[begun], velocity_m_y)
    return result


def _eccentricity_m(site: str, times: Times, axes: Floats, frame: Sinex) -> Floats:
    result = np.full((len(times), 3), np.nan)
    rows = frame.eccentricities[frame.eccentricities["site"] == site]
    for row in rows.fillna({"start": _EARLIEST, "end": _LATEST}).sort_values("start").itertuples():
        last = row.end.to_datetime64() + np.timedelta64(1, "s")
        holds = (times >= row.start.to_datetime64()) & (times < last)
        vector_m = np.array([row.up_or_x_m, row.north_or_y_m, row.east_or_z_m])
        result[holds] = vector_m if row.axes == "XYZ" else vector_m[::-1] @ axes[holds]
    return result
