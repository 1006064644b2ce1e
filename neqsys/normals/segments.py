"""Decide which station rows of several inputs belong to one unbroken segment of one marker."""

import numpy as np
import pandas as pd

from neqsys.arrays import Floats, Integers, Texts
from neqsys.errors import listed, warn
from neqsys.normals import kinds
from neqsys.normals.matching import data_time_s, seconds
from neqsys.normals.parameters import Parameters, group_numbers

# Beyond plate motion, earthquakes and a loose datum: one code, but another marker.
MAX_DISTANCE_M = 5.0


def segment_numbers(
    rows: Parameters, values: Floats, source: Integers, producer: Texts
) -> Integers:
    """A number for each segment, shared by its position and velocity rows in every input.

    A producer's series breaks wherever its solution number changes. Another producer's
    numbers mean nothing, so its rows join the segment that is nearest in time.
    """
    if len(rows) == 0:
        return np.empty(0, dtype=np.int64)
    station = group_numbers(rows.site, rows.point, rows.owner)
    solution = np.strings.lstrip(np.where(rows.solution == "", "1", rows.solution), "0")
    alike = group_numbers(rows.type, station, solution, source)
    repeat = pd.Series(alike).groupby(alike).cumcount().to_numpy()
    visit = group_numbers(station, solution, source, repeat)  # one station in one input
    first = np.unique(visit, return_index=True)[1]
    heads = rows[first]
    _warn_of_blank_points(heads)

    places = np.full((len(first), 3), np.nan)
    for axis, kind in enumerate(kinds.POSITIONS):
        places[visit[rows.type == kind], axis] = values[rows.type == kind]
    time = data_time_s(heads)
    visits = pd.DataFrame(
        {
            "marker": _markers(station[first], places, heads.site),
            "producer": producer[first],
            "solution": group_numbers(solution[first], repeat[first]),
            "time": time,
            "start": np.minimum(time, seconds(heads.start, np.inf)),
            "end": np.maximum(time, seconds(heads.end, -np.inf)),
        }
    )
    visits["run"] = _runs(visits)
    segment = np.zeros(len(visits), dtype=np.int64)
    broken = visits["marker"].isin(visits["marker"][visits["run"] > 0])
    for _, group in visits[broken].groupby("marker"):
        segment[group.index] = _joined_runs(group)
    _warn_of_breaks(visits, source[first], heads.site)
    return group_numbers(visits["marker"], segment)[visit]


def _warn_of_blank_points(stations: Parameters) -> None:
    blank = stations.point == ""
    if len(sites := np.intersect1d(stations.site[blank], stations.site[~blank])):
        warn(
            f"{listed(sites)} come both with a point code and without one. Stations match by site "
            "and point, so these are kept apart."
        )


def _markers(station: Integers, places: Floats, site: Texts) -> Integers:
    """Split each station into groups that lie within the limit of their first member."""
    marker = np.zeros(len(station), dtype=np.int64)
    left, farthest = np.flatnonzero(np.isfinite(places).all(axis=1)), 0.0
    while len(left):
        _, first, where = np.unique(station[left], return_index=True, return_inverse=True)
        distance = np.linalg.norm(places[left] - places[left[first[where]]], axis=1)
        farthest = max(farthest, distance.max())
        left = left[distance > MAX_DISTANCE_M]
        marker[left] += 1
    if marker.any():
        warn(
            f"one code stands for positions up to {farthest:,.0f} m apart: "
            f"{listed(site[marker > 0])}. They are kept apart, under different solution numbers. "
            "If only an a priori value is poor, mend it with `reduce --apriori`."
        )
    return group_numbers(station, marker)


def _runs(visits: pd.DataFrame) -> pd.Series:
    """Count the changes of solution number so far, in each producer's series of each marker."""
    ordered = visits.sort_values(["time", "solution"], kind="stable")
    series = [ordered["marker"], ordered["producer"]]
    changed = ordered["solution"].groupby(series).diff().fillna(0) != 0
    return changed.groupby(series).cumsum()


def _joined_runs(visits: pd.DataFrame) -> Integers:
    """Segments of one marker: those of the producer with most breaks, and more where needed."""
    producer, run = visits["producer"].to_numpy(), visits["run"].to_numpy()
    time, start, end = (visits[name].to_numpy() for name in ("time", "start", "end"))
    leader, *others = sorted(set(producer), key=lambda name: (-run[producer == name].max(), name))
    segment = np.where(producer == leader, run, -1)
    for name in others:
        own, placed = np.flatnonzero(producer == name), np.flatnonzero(segment >= 0)
        gaps = np.maximum(start[placed] - time[own, None], time[own, None] - end[placed])
        nearest = segment[placed[gaps.argmin(axis=1)]]
        for number in np.unique(nearest):
            members = nearest == number
            # Two of this producer's runs must not become one: the closest keeps the segment.
            keeper = run[own[members]][gaps.min(axis=1)[members].argmin()]
            extra = segment.max() + 1 + run[own[members]]
            segment[own[members]] = np.where(run[own[members]] == keeper, number, extra)
    return segment


def _warn_of_breaks(visits: pd.DataFrame, source: Integers, site: Texts) -> None:
    """Segments that one file already tells apart are no news."""
    series = [visits["marker"], visits["producer"]]
    in_one_file = visits.groupby([*series, source])["run"].transform("size")
    new = visits["run"] >= in_one_file.groupby(series).transform("max")
    if new.any():
        warn(
            f"the solution number of {listed(site[new.to_numpy()])} changes within one "
            "producer's series. That marks a break, so the segments are kept apart."
        )


def renumbered(merged: Parameters, segment: Integers) -> Parameters:
    """Number a station's segments from 1 in time, if two of them have the same solution number."""
    rows = np.flatnonzero(merged.is_type(*kinds.POSITIONS, *kinds.VELOCITIES))
    stations = merged[rows]
    table = pd.DataFrame(
        {
            "station": group_numbers(stations.site, stations.point),
            "solution": stations.solution,
            "time": data_time_s(stations),
        },
        index=segment[rows],
    )
    table = table[~table.index.duplicated()].sort_values("time", kind="stable")
    clash = table["station"].isin(table["station"][table.duplicated(["station", "solution"])])
    counted = (table.groupby("station").cumcount() + 1).astype(str)
    solution = merged.solution.astype(object)
    solution[rows] = counted.where(clash, table["solution"]).loc[segment[rows]].to_numpy()
    return merged.with_columns(solution=solution)
