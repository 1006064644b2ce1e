"""Decide which parameters of several inputs are one and the same, whatever their order."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd

from neqsys.arrays import Floats, Integers, Mask, Times
from neqsys.errors import InputError, listed, warn
from neqsys.normals import kinds
from neqsys.normals.estimates import Estimates
from neqsys.normals.matching import (
    EPOCH_TOLERANCE_S,
    STILL_DAYS,
    name_numbers,
    propagation,
    seconds,
    velocity_rows,
)
from neqsys.normals.numbering import Numbering
from neqsys.normals.parameters import Parameters, group_numbers, split_patterns
from neqsys.normals.reparameterisation import Reparameterisation
from neqsys.normals.segments import renumbered


@dataclass(frozen=True, eq=False)
class Identity:
    """The common parameters, and for each input the row among them of each of its own."""

    parameters: Parameters
    rows: list[Integers]
    velocities: Integers
    numbering: pd.DataFrame | None = None

    def change(self, number: int, own: Parameters) -> Reparameterisation:
        """From an input's parameters to the common ones."""
        matrix = propagation(own.epoch, self.rows[number], self.parameters, self.velocities)
        return Reparameterisation.between(own, self.parameters, matrix)

    def private(self) -> Mask:
        """The parameters that can go before the stack: those of one input, but not all of it."""
        alone = np.bincount(np.concatenate(self.rows), minlength=len(self.parameters)) == 1
        # Other inputs' positions may come to depend on a velocity.
        alone &= ~self.parameters.is_type(*kinds.VELOCITIES) & (self.velocities < 0)
        for rows in self.rows:
            alone[rows[:1]] &= not alone[rows].all()
        return np.asarray(alone)

    def without(self, gone: Mask) -> "Identity":
        if not gone.any():
            return self
        parameters, moved = self.parameters[~gone], np.cumsum(~gone) - 1
        rows = [moved[each[~gone[each]]] for each in self.rows]
        return Identity(parameters, rows, velocity_rows(parameters), self.numbering)


def identify(
    inputs: Sequence[Estimates],
    separate: Sequence[str] = (),
    tolerance_s: float = EPOCH_TOLERANCE_S,
) -> Identity:
    """Match the inputs' parameters. Each common one has the a priori value of its earliest input.

    The inputs' values serve only to tell apart two markers that share a code.
    """
    order = sorted(range(len(inputs)), key=lambda number: _rank(inputs[number]))
    ranked = [inputs[number] for number in order]
    sizes = [len(each.values) for each in ranked]
    source = np.repeat(np.arange(len(ranked)), sizes)
    every = _with_owners(
        Parameters.joined(each.parameters for each in ranked), ranked, source, separate
    )

    is_station = every.is_type(*kinds.POSITIONS, *kinds.VELOCITIES)
    station, other = np.flatnonzero(is_station), np.flatnonzero(~is_station)
    numbering = Numbering.of(every[station], source[station], [each.metadata for each in ranked])
    values = np.concatenate([each.values for each in ranked])[station]
    group = np.empty(len(every), dtype=np.int64)
    group[station] = numbering.segments(every[station], values)
    group[other] = _other_numbers(every[other], source[other], tolerance_s)
    rows = group_numbers(every.type, group)

    merged = _merged(every, rows, group, source)
    _check_units(every, merged, rows, [each.metadata.name for each in ranked], source)
    by_rank = np.split(rows, np.cumsum(sizes)[:-1])
    own = [by_rank[rank] for rank in np.argsort(order)]
    return Identity(merged, own, velocity_rows(merged), numbering.table(merged[rows[station]]))


def _rank(each: Estimates) -> tuple[float, str]:
    times = seconds(each.parameters.epoch, np.inf)
    return float(np.median(times)), "".join(each.metadata.origins)


def _with_owners(
    every: Parameters, inputs: Sequence[Estimates], source: Integers, separate: Sequence[str]
) -> Parameters:
    if not split_patterns(separate):
        return every
    apart = np.zeros(len(every), dtype=bool)
    apart[every.select(separate)] = True
    owners = np.array([next(iter(each.metadata.origins)) for each in inputs])[source]
    return every.with_columns(owner=np.where(apart & (every.owner == ""), owners, every.owner))


def _other_numbers(every: Parameters, source: Integers, tolerance_s: float) -> Integers:
    """Static parameters match by name, unless an input has several; the rest also by epoch."""
    name = group_numbers(name_numbers(every), every.owner)
    timed = ~every.is_type(*kinds.STATIC) | np.isin(name, name[_repeat(name, source) > 0])
    time = np.where(timed, seconds(every.epoch), 0.0)
    order = np.lexsort((time, name))
    starts = np.ones(len(name), dtype=bool)
    starts[1:] = (np.diff(name[order]) != 0) | (np.diff(time[order]) > tolerance_s)
    cluster = np.empty(len(name), dtype=np.int64)
    cluster[order] = np.cumsum(starts) - 1
    # Where epochs lie closer than the tolerance within one input, only equal ones match.
    late = time - time[order][starts][cluster] > tolerance_s
    crowded = np.isin(cluster, cluster[(_repeat(cluster, source) > 0) | late])
    cluster = group_numbers(cluster, np.where(crowded, time, 0.0))
    # Where only the solution field tells one input's rows apart, it is part of their name.
    numbered = np.isin(cluster, cluster[_repeat(cluster, source) > 0])
    cluster = group_numbers(cluster, np.where(numbered, np.strings.lstrip(every.solution, "0"), ""))
    return group_numbers(cluster, _repeat(cluster, source))


def _repeat(group: Integers, source: Integers) -> Integers:
    """How many earlier rows of the same input are in the same group."""
    key = group_numbers(group, source)
    return np.asarray(pd.Series(key).groupby(key).cumcount(), dtype=np.int64)


def _merged(every: Parameters, rows: Integers, group: Integers, source: Integers) -> Parameters:
    # A position takes its reference epoch from an input that also has its velocity.
    is_position, is_velocity = every.is_type(*kinds.POSITIONS), every.is_type(*kinds.VELOCITIES)
    here = group_numbers(group, source)
    moving = is_position & np.isin(here, here[is_velocity])
    order = np.lexsort((~moving, rows))
    leader = order[np.diff(rows[order], prepend=-1) != 0]
    merged = every[leader]

    times = pd.DataFrame({"start": every.start, "end": every.end, "epoch": every.epoch}).groupby(
        rows
    )
    averaged = merged.is_type(*kinds.STATIC) & ~(moving | is_velocity)[leader]
    observed = _days_of_data(every)
    merged = merged.with_columns(
        days=np.bincount(rows, observed),
        start=times["start"].min(),
        end=times["end"].max(),
        epoch=np.where(averaged, _mean_epochs(every.epoch, observed, rows), merged.epoch),
    )
    days = np.asarray((times["epoch"].max() - times["epoch"].min()).dt.days, dtype=float)
    _warn_of_motion(merged, np.where(averaged & is_position[leader], days, 0))
    return renumbered(merged, group[leader])


def _days_of_data(every: Parameters) -> Floats:
    span = np.nan_to_num((every.end - every.start) / np.timedelta64(1, "D"), nan=1.0)
    return np.where(every.days > 0, every.days, np.maximum(span, 1e-5))


def _mean_epochs(epochs: Times, days: Floats, rows: Integers) -> Times:
    """Weighted by days of data, so that a stack of stacks has the epoch of the stack of all."""
    weights = np.where(np.isnat(epochs), 0.0, days)
    total = np.bincount(rows, weights)
    mean = np.bincount(rows, weights * seconds(epochs, 0.0)) / np.maximum(total, 1e-5)
    epochs = np.round(mean).astype(np.int64).astype("datetime64[s]")
    return np.where(total > 0, epochs, np.datetime64("NaT", "s"))


def _warn_of_motion(merged: Parameters, days: Floats) -> None:
    if np.any(days > STILL_DAYS):
        warn(
            f"positions of {listed(merged.site[days > STILL_DAYS], 4)} that are up to "
            f"{np.nanmax(days):.0f} days apart are merged as if the stations stood still. "
            "To allow for their motion, use `combine --velocities`."
        )


def _check_units(
    every: Parameters, merged: Parameters, rows: Integers, names: list[str], source: Integers
) -> None:
    odd = np.flatnonzero(every.unit != merged.unit[rows])
    if len(odd):
        row = odd[0]
        raise InputError(
            f"{names[source[row]]} gives {every.type[row]} in {every.unit[row] or 'no unit'}, and "
            f"another input in {merged.unit[rows[row]] or 'no unit'}. "
            f"Keep them apart with --separate {every.type[row]}."
        )
