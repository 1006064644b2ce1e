"""Lists of position and velocity discontinuities, and the segment that holds a given time.

A list is a table with a row for each segment: site, point, solution, start, end (NaT where
unbounded) and kind, which is P for a position and V for a velocity.
"""

import numpy as np
import pandas as pd

from neqsys.arrays import Floats, Integers
from neqsys.normals.matching import data_time_s, seconds
from neqsys.normals.parameters import Parameters, group_numbers

DISCONTINUITIES = "discontinuities"  # the list's name among a system's tables

_ALWAYS_S = 1e14


def segment_rows(table: pd.DataFrame, stations: Parameters, kind: str = "P") -> Integers:
    """For each station the list's row that holds its data, or -1 if the station is not listed.

    That is the last segment to start before the data. Each stretch of time that the station's
    segments leave out gets a number of its own, from len(table) on.
    """
    ours, theirs = _station_numbers(table, stations)
    rows = np.flatnonzero(table["kind"].to_numpy() == kind)
    if len(rows) == 0 or len(stations) == 0:
        return np.full(len(stations), -1)
    starts = pd.DataFrame({"station": theirs[rows], "time": _bounds(table)[0][rows], "row": rows})
    times = pd.DataFrame({"station": ours, "time": np.maximum(data_time_s(stations), -_ALWAYS_S)})
    times = times.sort_values("time", kind="stable")
    found = pd.merge_asof(times, starts.sort_values("time", kind="stable"), on="time", by="station")
    held = np.empty(len(stations), dtype=np.int64)
    held[times.index] = found["row"].fillna(len(table))
    ended = data_time_s(stations) >= np.append(_bounds(table)[1], np.inf)[held]
    held[ended] += len(table) + 1
    return np.where(np.isin(ours, theirs[rows]), held, -1)


def numbered_rows(table: pd.DataFrame, stations: Parameters) -> Integers:
    """As `segment_rows` for a frame, whose solution numbers count where its spans allow them."""
    by_time = segment_rows(table, stations)
    rows = np.flatnonzero(table["kind"].to_numpy() == "P")
    if len(rows) == 0:
        return by_time
    ours, theirs = _station_numbers(table, stations)
    numbers = np.concatenate([table["solution"].to_numpy(dtype=str)[rows], stations.solution])
    key = group_numbers(np.concatenate([theirs[rows], ours]), np.strings.lstrip(numbers, "0"))
    row_of = np.full(key.max() + 1, -1)
    row_of[key[: len(rows)]] = rows
    named = row_of[key[len(rows) :]]
    start, end = (bound[named] for bound in _bounds(table))
    overlaps = (seconds(stations.start, -np.inf) < end) & (seconds(stations.end, np.inf) > start)
    return np.where((named >= 0) & overlaps, named, by_time)


def _bounds(table: pd.DataFrame) -> tuple[Floats, Floats]:
    start, end = (table[name].to_numpy().astype("datetime64[s]") for name in ("start", "end"))
    return seconds(start, -_ALWAYS_S), seconds(end, _ALWAYS_S)


def _station_numbers(table: pd.DataFrame, stations: Parameters) -> tuple[Integers, Integers]:
    site = np.concatenate([stations.site, table["site"].to_numpy(dtype=str)])
    point = np.concatenate([stations.point, table["point"].to_numpy(dtype=str)])
    numbers = group_numbers(site, np.where(point == "", "A", point))
    return numbers[: len(stations)], numbers[len(stations) :]
