"""Cut a series of station coordinates into segments, and find those that move alike."""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import combinations

import numpy as np
import pandas as pd
import scipy.sparse as sp
from scipy.sparse.csgraph import connected_components

from neqsys.arrays import Floats, Integers, Mask, Times
from neqsys.combination.model import Series
from neqsys.errors import listed, warn
from neqsys.frame.discontinuities import numbered_rows, segment_rows
from neqsys.frame.harmonics import PHASE_ORIGIN, years_since
from neqsys.normals import kinds
from neqsys.normals.matching import data_time_s, seconds
from neqsys.normals.numbering import Numbering
from neqsys.normals.parameters import Parameters, group_numbers
from neqsys.normals.segments import renumbered, segment_numbers

# Segments of one code that lie farther apart are different markers, whatever happened between.
_SAME_MARKER_M = 100.0


@dataclass(frozen=True, eq=False)
class Visits:
    """Each station of each input: its rows of X, Y and Z in the series, and those of its velocity.

    `heads` are the rows of X. Velocity rows are -1 where the input has none.
    """

    heads: Parameters
    rows: Integers
    velocity_rows: Integers
    source: Integers

    @classmethod
    def of(cls, series: Series, usable: Mask) -> "Visits":
        types = (*kinds.POSITIONS, *kinds.VELOCITIES)
        rows = np.flatnonzero(series.parameters.is_type(*types) & usable)
        own = series.parameters[rows]
        visit = group_numbers(own.site, own.point, own.solution, series.source[rows])
        place = np.searchsorted(types, own.type)
        visit = group_numbers(visit, pd.Series(visit).groupby([visit, place]).cumcount())
        table = np.full((visit.max(initial=-1) + 1, 6), -1)
        table[visit, place] = rows
        table = table[(table[:, :3] >= 0).all(axis=1)]
        table[(table < 0).any(axis=1), 3:] = -1
        first = table[:, 0]
        return cls(series.parameters[first], table[:, :3], table[:, 3:], series.source[first])

    def __len__(self) -> int:
        return len(self.rows)

    @property
    def has_velocity(self) -> Mask:
        return np.asarray(self.velocity_rows[:, 0] >= 0)


@dataclass(frozen=True, eq=False)
class Segments:
    """Stretches of a station's series without a break, in order of code and time.

    heads     the row of X of each, with its span and mean epoch
    of_visit  the segment of each visit, and `leader` the visit that gives a segment its a priori
    marker    a number shared by the segments of one marker
    motion    a number shared by those that no velocity discontinuity parts
    numbering each producer's own numbers of the stations that are not listed, if there are several
    """

    heads: Parameters
    of_visit: Integers
    leader: Integers
    span_y: Floats
    marker: Integers
    motion: Integers
    numbering: pd.DataFrame | None

    def __len__(self) -> int:
        return len(self.leader)


def segments_of(series: Series, visits: Visits, table: pd.DataFrame | None) -> Segments:
    """Listed stations break where the list says, and others where a solution number changes."""
    position, velocity, solution = _listed(visits, table)
    segment, numbering = _numbers(series, visits, position, velocity, solution)
    time = data_time_s(visits.heads)
    earliest = np.lexsort((visits.heads.apriori, time, ~visits.has_velocity, segment))
    leader = earliest[np.diff(segment[earliest], prepend=-1) != 0]
    order = np.lexsort((time[leader], visits.heads.point[leader], visits.heads.site[leader]))
    leader, segment = leader[order], np.argsort(order)[segment]

    heads = visits.heads
    times = pd.DataFrame(
        {
            "start": np.where(
                np.isnat(heads.start) & ~visits.has_velocity, heads.epoch, heads.start
            ),
            "end": np.where(np.isnat(heads.end) & ~visits.has_velocity, heads.epoch, heads.end),
            "epoch": heads.epoch,
            "year": years_since(PHASE_ORIGIN, heads.epoch),
        }
    ).groupby(segment)
    merged = heads[leader].with_columns(
        solution=solution[leader],
        start=times["start"].min(),
        end=times["end"].max(),
        epoch=times["epoch"].mean(),
    )
    xyz_m = series.values[visits.rows[leader]]
    same = np.diff(group_numbers(merged.site, merged.point), prepend=-1) == 0
    same[1:] &= np.linalg.norm(np.diff(xyz_m, axis=0), axis=1) < _SAME_MARKER_M
    stated = visits.has_velocity[leader]
    alike = np.where(
        velocity[leader] >= 0,
        np.diff(velocity[leader], prepend=-1) == 0,
        ~(stated & np.roll(stated, 1)),
    )
    merged = renumbered(merged, np.arange(len(merged)))
    return Segments(
        merged,
        segment,
        leader,
        (times["year"].max() - times["year"].min()).to_numpy(),
        np.cumsum(~same) - 1,
        np.cumsum(~(same & alike)) - 1,
        numbering.table(merged[np.repeat(segment[position < 0], 3)]),
    )


def _listed(visits: Visits, table: pd.DataFrame | None) -> tuple[Integers, Integers, np.ndarray]:
    """Each visit's rows of kind P and V in the list, and the solution number that follows."""
    heads = visits.heads
    if table is None:
        return np.full(len(visits), -1), np.full(len(visits), -1), heads.solution
    position, velocity = segment_rows(table, heads), segment_rows(table, heads, "V")
    # Without spans, only its number says to which segment the row of a frame belongs.
    undated = visits.has_velocity & np.isnat(heads.start) & np.isnat(heads.end) & (position >= 0)
    if undated.any():
        position[undated] = numbered_rows(table, heads[undated])
        starts: Times = np.append(table["start"].to_numpy().astype("M8[s]"), np.datetime64("NaT"))
        dated = heads[undated].with_columns(epoch=starts.take(position[undated], mode="clip"))
        velocity[undated] = segment_rows(table, dated, "V")
    if (position < 0).all() and (velocity < 0).all():
        warn("the list of discontinuities names none of the inputs' stations.")
    if (outside := position >= len(table)).any():
        warn(f"data of {listed(heads.site[outside])} lie in no listed segment, so get their own.")
    numbers = np.append(table["solution"].to_numpy(dtype=str), "0")
    return (
        position,
        velocity,
        np.where(position >= 0, numbers.take(position, mode="clip"), heads.solution),
    )


def _numbers(
    series: Series, visits: Visits, position: Integers, velocity: Integers, solution: np.ndarray
) -> tuple[Integers, Numbering]:
    """The segment of each visit, and the numbering of those that the list does not name."""
    heads = visits.heads
    producer = np.array([each.agency for each in series.inputs])[visits.source]
    label = group_numbers(position, velocity).astype(str)
    source = group_numbers(visits.source, heads.solution)
    rows = series.parameters[visits.rows.ravel()].with_columns(
        owner=np.repeat(label, 3), solution=np.repeat(solution, 3)
    )
    values = series.values[visits.rows.ravel()]
    named, found = np.repeat(position >= 0, 3), np.zeros(len(rows), dtype=np.int64)
    found[named] = segment_numbers(
        rows[named], values[named], np.repeat(source, 3)[named], np.repeat(producer, 3)[named]
    )
    numbering = Numbering.of(rows[~named], np.repeat(visits.source, 3)[~named], series.inputs)
    found[~named] = numbering.segments(rows[~named], values[~named])
    segment = group_numbers(named, found)[::3]
    own = np.strings.lstrip(np.where(heads.solution == "", "1", heads.solution), "0")
    counts = pd.Series(group_numbers(own)).groupby([segment, producer]).transform("nunique")
    if (merged := (counts.to_numpy() > 1) & (position >= 0)).any():
        warn(
            f"the solution number of {listed(heads.site[merged])} changes where the list has no "
            "discontinuity. The list is followed."
        )
    return segment, numbering


def colocated_motion(segments: Segments, sites: Sequence[Integers]) -> Integers:
    """`motion`, joined between the markers of each site.

    Two markers share the velocities that are each other's best match in time.
    """
    heads = segments.heads
    spans = pd.DataFrame(
        {
            "marker": segments.marker,
            "start": seconds(heads.start, -1e14),
            "end": seconds(heads.end, 1e14),
        }
    )
    spans = spans.groupby(segments.motion).agg({"marker": "first", "start": "min", "end": "max"})
    marker, start, end = (spans[name].to_numpy() for name in spans)
    edges: list[tuple[int, int]] = []
    for one, other in (pair for site in sites for pair in combinations(site, 2)):
        ours, theirs = np.flatnonzero(marker == one), np.flatnonzero(marker == other)
        overlap = np.minimum(end[ours, None], end[theirs])
        overlap -= np.maximum(start[ours, None], start[theirs])
        best = overlap.argmax(axis=1)
        mutual = overlap.argmax(axis=0)[best] == np.arange(len(ours))
        edges += zip(ours[mutual], theirs[best[mutual]], strict=True)
    return joined_by(edges, len(spans))[segments.motion]


def joined_by(edges: Sequence[tuple[int, int]], count: int) -> Integers:
    """A number for each group of things that the edges connect."""
    ends = np.array(edges, dtype=np.int64).reshape(-1, 2).T
    graph = sp.coo_array((np.ones(len(edges)), tuple(ends)), shape=(count, count))
    return np.asarray(connected_components(graph, directed=False)[1], dtype=np.int64)
