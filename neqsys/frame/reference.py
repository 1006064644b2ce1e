"""Coordinates to compare with or to hold a network to, at the epochs where they are needed."""

from dataclasses import replace
from typing import TypeAlias

import numpy as np
import pandas as pd

from neqsys.arrays import Floats, Integers, Mask
from neqsys.errors import InputError, listed, warn
from neqsys.frame.discontinuities import DISCONTINUITIES, numbered_rows, segment_rows
from neqsys.frame.harmonics import harmonics
from neqsys.frame.postseismic import postseismic_m, postseismic_terms
from neqsys.frame.stations import Stations
from neqsys.normals import kinds
from neqsys.normals.equations import NormalEquations
from neqsys.normals.estimates import Estimates
from neqsys.normals.matching import STILL_DAYS, locate, propagation, velocity_rows
from neqsys.normals.metadata import POSTSEISMIC
from neqsys.normals.parameters import Parameters
from neqsys.normals.segments import MAX_DISTANCE_M
from neqsys.normals.solution import Solution

# Whatever has coordinates: a solution, or a file as `read` gives it.
Frame: TypeAlias = Solution | NormalEquations | Estimates


def with_models(
    frame: Frame,
    discontinuities: pd.DataFrame | None = None,
    psd: pd.DataFrame | None = None,
) -> Frame:
    """The frame with these discontinuities and post-seismic terms, for the sites that they name."""
    tables = dict(frame.metadata.tables)
    own = {DISCONTINUITIES: tables.get(DISCONTINUITIES), POSTSEISMIC: tables.get(POSTSEISMIC)}
    estimates = frame if isinstance(frame, Estimates) else frame.stated
    if psd is not None and estimates is not None:
        own[POSTSEISMIC] = _own_terms(replace(estimates, metadata=frame.metadata))
    for name, given in ((DISCONTINUITIES, discontinuities), (POSTSEISMIC, psd)):
        if given is not None:
            old = own[name]
            others = [] if old is None else [old[~old["site"].isin(given["site"])]]
            tables[name] = pd.concat([given, *filter(len, others)], ignore_index=True)
    return replace(frame, metadata=replace(frame.metadata, tables=tables))


def values_at(parameters: Parameters, source: Estimates) -> Floats:
    """The source's value of each parameter at its epoch, and NaN where it has none.

    A position comes from the segment that holds its data, moved by the velocity. The source's
    post-seismic and seasonal terms are added, unless the position is itself the constant term
    of such a model: one with a velocity, or with seasonal terms.
    """
    rows = segments_in(parameters, source)
    values = propagation(parameters.epoch, rows, source.parameters) @ source.values
    _warn_if_not_moved(parameters, source, rows)
    values += postseismic_part(parameters, source, rows) + _seasonal_part(parameters, source)
    return np.where(rows >= 0, values, np.nan)


def evaluated(source: Estimates, parameters: Parameters) -> Estimates:
    """Those of the parameters that the source has, with the values of `values_at`."""
    values = values_at(parameters, source)
    metadata = replace(source.metadata, tables={})
    return Estimates(parameters, values, np.zeros(len(values)), metadata)[np.isfinite(values)]


def segments_in(parameters: Parameters, source: Estimates) -> Integers:
    """Each parameter's row in the source, or -1; never one across a listed discontinuity."""
    rows, table = locate(parameters, source.parameters), source.metadata.tables.get(DISCONTINUITIES)
    if table is None or table.empty:
        return rows
    ours, theirs = (
        np.flatnonzero(each.is_type(*kinds.POSITIONS, *kinds.VELOCITIES))
        for each in (parameters, source.parameters)
    )
    wanted, within = parameters[ours], source.parameters[theirs]
    if len(ours) == 0 or len(theirs) == 0:
        return rows
    is_frame = wanted.is_type(*kinds.VELOCITIES).any()
    segments = (numbered_rows if is_frame else segment_rows)(table, wanted)
    found = locate(_labelled(wanted, segments), _labelled(within, numbered_rows(table, within)))
    lost = (rows[ours] >= 0) & (found < 0) & wanted.is_type(*kinds.POSITIONS)
    if lost.any():
        warn(
            f"{source.metadata.name or 'the reference'} has {listed(wanted.site[lost])} only on "
            "the other side of a discontinuity, where the coordinates do not hold. Left out."
        )
    rows[ours] = np.where(found >= 0, theirs[found], -1)
    return rows


def _labelled(stations: Parameters, segments: Integers) -> Parameters:
    return stations.with_columns(point=np.strings.add(stations.point, segments.astype(str)))


def _own_terms(source: Estimates) -> pd.DataFrame:
    terms = source.metadata.tables.get(POSTSEISMIC)
    try:
        return postseismic_terms(source) if terms is None else terms
    except InputError as error:
        raise InputError(f"{source.metadata.name or 'the reference'}: {error}") from None


def postseismic_part(parameters: Parameters, source: Estimates, rows: Integers) -> Floats:
    """What to add to the source's rows. A position without a velocity holds its own share."""
    part, terms = np.zeros(len(parameters)), _own_terms(source)
    if terms.empty:
        return part
    triples = Stations.of(parameters).rows
    triples = triples[(rows[triples] >= 0).all(axis=1)]
    xyz_m = source.values[rows[triples]]
    for sign, each, first in (
        (1, parameters, triples[:, 0]),
        (-1, source.parameters, rows[triples[:, 0]]),
    ):
        actual = velocity_rows(each)[first] < 0
        part[triples] += sign * actual[:, None] * postseismic_m(terms, each[first], xyz_m)
    return part


def _seasonal_part(parameters: Parameters, source: Estimates) -> Floats:
    part = np.zeros(len(parameters))
    if not source.parameters.is_type(*kinds.SEASONAL).any():
        return part
    rows = np.flatnonzero(parameters.is_type(*kinds.POSITIONS) & (velocity_rows(parameters) < 0))
    rows = rows[
        ~np.isin(parameters.site[rows], parameters.site[parameters.is_type(*kinds.SEASONAL)])
    ]
    own = parameters[rows]
    axis = np.searchsorted(kinds.POSITIONS, own.type)
    for types, factors in zip(
        np.reshape(kinds.SEASONAL, (4, 3)), harmonics(own.epoch).T, strict=True
    ):
        found = locate(own.with_columns(type=types[axis]), source.parameters)
        part[rows] += np.where(found >= 0, source.values[found] * factors, 0.0)
    return part


def _warn_if_not_moved(parameters: Parameters, source: Estimates, rows: Integers) -> None:
    still = parameters.is_type(*kinds.POSITIONS) & (rows >= 0)
    still &= velocity_rows(source.parameters)[rows] < 0
    days = abs(parameters.epoch - source.parameters.epoch[rows]) / np.timedelta64(1, "D")
    if np.any(stale := still & (days > STILL_DAYS)):
        warn(
            f"{source.metadata.name or 'the reference'} has no velocity for "
            f"{listed(parameters.site[stale], 4)}, so positions up to {days[stale].max():.0f} days "
            "apart are compared as they stand."
        )


def same_markers(stations: Stations, differences_m: Floats, other: str) -> Mask:
    """Which stations the other frame has too, leaving out a code that it uses for another place."""
    distance = np.linalg.norm(differences_m, axis=1)
    common: Mask = np.isfinite(distance)
    if not common.any():
        return common
    elsewhere = common & (distance > MAX_DISTANCE_M + 10 * np.median(distance[common]))
    if elsewhere.any():
        named = (
            f"{site} ({metres:,.0f} m)"
            for site, metres in zip(stations.sites[elsewhere], distance[elsewhere], strict=True)
        )
        warn(f"left out, since {other} has the same code far away: {listed(named)}.")
    return np.asarray(common & ~elsewhere)
