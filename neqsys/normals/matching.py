"""Find the parameters of one table in another, by name and epoch."""

import numpy as np
import pandas as pd
import scipy.sparse as sp

from neqsys.arrays import Floats, Integers, Mask, Times
from neqsys.normals import kinds
from neqsys.normals.parameters import Parameters, group_numbers

# Producers date the same daily parameter up to a leap-second count apart.
EPOCH_TOLERANCE_S = 60.0

# Over this time a station on a fast plate moves by a centimetre.
STILL_DAYS = 60

# Stands for an unknown epoch, so that two unknown ones match each other and no known one.
_NEVER_S = -1e15


def seconds(times: Times, unknown: float = _NEVER_S) -> Floats:
    """Seconds since 1970."""
    return np.where(np.isnat(times), unknown, times.astype(np.int64).astype(float))


def data_time_s(parameters: Parameters) -> Floats:
    """When each parameter was observed: its epoch, or mid-span if the epoch lies outside."""
    start, end = seconds(parameters.start, -np.inf), seconds(parameters.end, np.inf)
    epoch = seconds(parameters.epoch)
    bounded = np.isfinite(start) & np.isfinite(end)
    middle = (np.where(bounded, start, 0) + np.where(bounded, end, 0)) / 2
    inside = np.clip(epoch, start + 1, np.maximum(start + 1, end - 1))
    return np.where((epoch > start) & (epoch < end), epoch, np.where(bounded, middle, inside))


def name_numbers(parameters: Parameters) -> Integers:
    """A number for each distinct type, site and point, and for gravity each order."""
    gravity = parameters.is_type(*kinds.GRAVITY)
    # Producers fill the point field of the Earth's own parameters as they like.
    point = np.where(parameters.is_type(*kinds.ORIENTATION, *kinds.GEOCENTRE), "", parameters.point)
    third = np.where(gravity, parameters.solution, point)
    return group_numbers(parameters.type, parameters.site, third)


def locate(wanted: Parameters, within: Parameters) -> Integers:
    """For each wanted parameter its row in the other table, or -1.

    A static parameter takes the segment that holds its epoch, or else the nearest; solution
    numbers only settle ties. Any other must agree in epoch within the tolerance.
    """
    candidates = np.flatnonzero(np.isin(within.type, np.unique(wanted.type)))
    within = within[candidates]
    names = name_numbers(Parameters.joined([wanted, within]))
    ours = pd.DataFrame({"name": names[: len(wanted)], "ours": np.arange(len(wanted))})
    theirs = pd.DataFrame({"name": names[len(wanted) :], "theirs": np.arange(len(within))})
    static = wanted.is_type(*kinds.STATIC)
    pairs = ours[static].merge(theirs)
    if not static.all():
        ours["time"], theirs["time"] = seconds(wanted.epoch), seconds(within.epoch)
        pairs = pd.concat([pairs, _pairs_by_epoch(ours[~static], theirs)])
    one, other = pairs["ours"].to_numpy(), pairs["theirs"].to_numpy()
    best = _best_pairs(wanted[one], within[other], one, other)
    rows = np.full(len(wanted), -1)
    rows[one[best]] = candidates[other[best]]
    return rows


def _pairs_by_epoch(ours: pd.DataFrame, theirs: pd.DataFrame) -> pd.DataFrame:
    epochs = theirs[["name", "time"]].drop_duplicates().sort_values("time")
    nearest = pd.merge_asof(
        ours.sort_values("time"),
        epochs.assign(found=epochs["time"]),
        on="time",
        by="name",
        direction="nearest",
        tolerance=EPOCH_TOLERANCE_S,
    )
    return nearest.merge(theirs, left_on=["name", "found"], right_on=["name", "time"])


def _best_pairs(ours: Parameters, theirs: Parameters, one: Integers, other: Integers) -> Integers:
    time = data_time_s(ours)
    start, end = seconds(theirs.start, -np.inf), seconds(theirs.end, np.inf)
    outside = np.maximum(0, np.maximum(start - time, time + 0.5 - end))
    spanless = np.isinf(start) & np.isinf(end)
    outside = np.where(spanless, abs(seconds(theirs.epoch) - seconds(ours.epoch)), outside)
    # An a priori position is near the right one of two markers that share a code.
    elsewhere = ours.is_type(*kinds.POSITIONS) & (abs(ours.apriori - theirs.apriori) > 3.0)
    differs = (ours.owner != theirs.owner) & (theirs.owner != "")
    same_turn = _turn(one, other) == _turn(other, one)
    order = np.lexsort(
        (other, ~same_turn, ours.solution != theirs.solution, outside, elsewhere, differs, one)
    )
    return np.asarray(order[np.diff(one[order], prepend=-1) != 0])


def _turn(group: Integers, member: Integers) -> Integers:
    """The rank of each member in its group, which pairs off rows that nothing else tells apart."""
    return np.asarray(pd.Series(member).groupby(group).rank(), dtype=np.int64)


def velocity_rows(parameters: Parameters) -> Integers:
    """For each position the row of its velocity, and -1 for every other row."""
    rows = np.full(len(parameters), -1)
    positions = np.flatnonzero(parameters.is_type(*kinds.POSITIONS))
    velocities = np.flatnonzero(parameters.is_type(*kinds.VELOCITIES))
    if len(positions) == 0 or len(velocities) == 0:
        return rows
    both = parameters[np.concatenate([positions, velocities])]
    axis = np.strings.lstrip(both.type, "STAVEL")
    station = group_numbers(axis, both.site, both.point, both.owner)
    # Segments that share one velocity leave only that one to find by the station's name.
    for key in (station, group_numbers(station, both.solution)):
        row_of = np.full(key.max() + 1, -1)
        row_of[key[len(positions) :]] = velocities
        if key is station:
            row_of[np.bincount(key[len(positions) :], minlength=len(row_of)) > 1] = -1
        found = row_of[key[: len(positions)]]
        rows[positions] = np.where(found >= 0, found, rows[positions])
    return rows


def propagation(
    epochs: Times, rows: Integers, within: Parameters, velocities: Integers | None = None
) -> sp.csr_array:
    """T with x = T y: each x is y[row], moved to its epoch if it is a position with a velocity."""
    found = np.flatnonzero(rows >= 0)
    velocity = (velocity_rows(within) if velocities is None else velocities)[rows[found]]
    years = (epochs[found] - within.epoch[rows[found]]) / np.timedelta64(1, "s") / kinds.YEAR_S
    moving = (velocity >= 0) & (np.nan_to_num(years) != 0)
    values = np.concatenate([np.ones(len(found)), years[moving]])
    places = np.concatenate([found, found[moving]]), np.concatenate([rows[found], velocity[moving]])
    return sp.csr_array((values, places), shape=(len(rows), len(within)))


def value_map(wanted: Parameters, within: Parameters) -> tuple[sp.csr_array, Mask]:
    """T that turns values of the other table into those wanted, and which of them it has."""
    rows = locate(wanted, within)
    return propagation(wanted.epoch, rows, within), rows >= 0
