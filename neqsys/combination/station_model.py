"""Station motion: x(t) = X + V (t - t0) + seasonal terms + post-seismic deformation."""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import combinations

import numpy as np
import pandas as pd
from scipy.spatial import KDTree

from neqsys.arrays import Floats, Integers, Mask, Texts
from neqsys.combination.model import Entries, Model, Series, equalities
from neqsys.combination.plan import Plan
from neqsys.combination.station_segments import (
    Segments,
    Visits,
    colocated_motion,
    joined_by,
    segments_of,
)
from neqsys.errors import listed, warn
from neqsys.frame.harmonics import PHASE_ORIGIN, harmonics, shows_seasons, years_since
from neqsys.frame.postseismic import postseismic_m
from neqsys.normals import kinds
from neqsys.normals.constraint import Constraint
from neqsys.normals.matching import STILL_DAYS, velocity_rows
from neqsys.normals.parameters import Parameters
from neqsys.quantities import length_m

_DRIFTS = ("DOTSTAX", "DOTSTAY", "DOTSTAZ")  # velocities over too short a span to be stated
_ONE_EPOCH_Y = 0.5 / 365.25
_SEASONS_AT_ONE_SITE_M = 1e-3


@dataclass(frozen=True, eq=False)
class StationModel:
    """The model, whose first parameters are the positions of the segments in their order."""

    model: Model
    visits: Visits
    segments: Segments
    short: tuple[str, ...]


def station_model(
    series: Series, visits: Visits, plan: Plan, epoch: np.datetime64, tied: Sequence[Parameters]
) -> StationModel:
    """`tied` are the stations of each local tie, which move alike."""
    segments = segments_of(series, visits, plan.discontinuities)
    sites = _sites(series, visits, segments, tied, plan.colocated)
    motion = colocated_motion(segments, sites)
    moving = _moving(visits, segments, motion, plan)
    drifting = ~moving & (segments.span_y > _ONE_EPOCH_Y) & plan.velocities
    heads = segments.heads.with_columns(epoch=np.where(moving, epoch, segments.heads.epoch))
    seasonal = np.zeros(segments.marker.max() + 1, dtype=bool)
    if plan.seasonal:
        seasonal = _seasonal(visits, segments, np.where(moving | drifting, motion, -1))

    leaders, segment = segments.leader, segments.of_visit
    stated = visits.has_velocity[leaders, None]
    rates = np.where(stated, series.parameters.apriori[visits.velocity_rows[leaders]], 0.0)
    # Velocities that are to be equal start equal.
    first = pd.Series(~stated[:, 0]).groupby(motion).transform("idxmin").to_numpy()
    xyz_m = series.parameters.apriori[visits.rows[leaders]]
    xyz_m = xyz_m + rates * years_since(visits.heads.epoch[leaders], heads.epoch)[:, None]
    blocks = [
        _rows(heads, kinds.POSITIONS, "m", xyz_m),
        _rows(heads[moving], kinds.VELOCITIES, "m/y", rates[first][moving]),
        _rows(heads[drifting], _DRIFTS, "m/y", 0.0),
        _rows(_markers(segments, epoch)[seasonal], kinds.SEASONAL, "m", 0.0),
    ]
    parameters, firsts = Parameters.joined(blocks), np.cumsum([0, *map(len, blocks)])
    rate = np.where(moving[:, None], _columns(moving, firsts[1]), _columns(drifting, firsts[2]))
    terms = _columns(seasonal, firsts[3], 12)

    years = years_since(heads.epoch[segment], visits.heads.epoch)[:, None]
    on, own = (moving | drifting)[segment], visits.has_velocity
    waved = seasonal[segments.marker[segment]] & ~own
    entries: list[Entries] = [
        (visits.rows, 3 * segment[:, None] + np.arange(3), 1.0),
        (visits.rows[on], rate[segment[on]], years[on]),
        (visits.velocity_rows[own], rate[segment[own]], 1.0),
        (
            visits.rows[waved, None, :],
            terms[segments.marker[segment[waved]]].reshape(-1, 4, 3),
            harmonics(visits.heads.epoch[waved])[:, :, None],
        ),
    ]
    longest = pd.Series(segments.span_y).groupby(motion).transform("idxmax").to_numpy()
    follows = moving & (longest != np.arange(len(segments)))
    conditions = [
        equalities(parameters, rate[follows], rate[longest[follows]]),
        _equal_seasons(parameters, terms, seasonal, sites),
    ]
    known = _postseismic(series, visits, segments, parameters, plan.psd)
    model = Model.of(series, parameters, entries, known, conditions, parameters.is_type(*_DRIFTS))
    short = heads.site[~moving & plan.velocities].tolist()
    return StationModel(model, visits, segments, tuple(dict.fromkeys(short)))


def _rows(
    heads: Parameters, types: Sequence[str], unit: str, apriori: Floats | float
) -> Parameters:
    count = len(heads)
    return heads[np.repeat(np.arange(count), len(types))].with_columns(
        type=np.tile(types, count), unit=unit, apriori=np.ravel(apriori), days=0.0
    )


def _columns(chosen: Mask, first: int, width: int = 3) -> Integers:
    """The columns of each chosen thing in a block that starts at `first`."""
    return np.asarray(first + width * (np.cumsum(chosen) - 1)[:, None] + np.arange(width))


def _markers(segments: Segments, epoch: np.datetime64) -> Parameters:
    heads, first = segments.heads, np.unique(segments.marker, return_index=True)[1]
    last = np.append(first[1:], len(heads)) - 1
    return heads[first].with_columns(epoch=epoch, end=heads.end[last])


def _sites(
    series: Series,
    visits: Visits,
    segments: Segments,
    tied: Sequence[Parameters],
    within: str | float | None,
) -> list[Integers]:
    """Sets of markers that move alike: those of a tie, and those close enough to each other."""
    codes = _codes(segments.heads)
    sites = [np.unique(segments.marker[np.isin(codes, _codes(each))]) for each in tied]
    if within is not None:
        first = np.unique(segments.marker, return_index=True)[1]
        tree = KDTree(series.values[visits.rows[segments.leader[first]]])
        sites += list(tree.query_pairs(length_m(within), output_type="ndarray"))
    return sites


def _codes(stations: Parameters) -> Texts:
    return np.strings.add(np.strings.add(stations.site, " "), stations.point)


def _moving(visits: Visits, segments: Segments, motion: Integers, plan: Plan) -> Mask:
    """The segments that get a velocity: those with a long enough span, or one in an input."""
    stated = np.bincount(motion, visits.has_velocity[segments.leader])[motion] > 0
    if not plan.velocities:
        still = ~stated & (segments.span_y * 365.25 > STILL_DAYS)
        if still.any():
            warn(
                f"positions of {listed(segments.heads.site[still], 4)} that are up to "
                f"{segments.span_y[still].max() * 365.25:.0f} days apart are merged as if the "
                "stations stood still. To allow for their motion, add --velocities."
            )
        return np.asarray(stated)
    span_y = np.bincount(motion, segments.span_y)[motion]
    shortest_y = max(min(plan.min_span_y, span_y.max() / 2), _ONE_EPOCH_Y)
    moving = stated | (span_y >= shortest_y)
    if (moving & ~stated).any() and span_y.max() < plan.min_span_y:
        warn(f"no station spans more than {span_y.max() * 365.25:.0f} days: velocities are poor.")
    if not moving.all():
        warn(
            f"too short a span for a velocity (under {shortest_y * 365.25:.4g} days): "
            f"{listed(segments.heads.site[~moving], 20)}. Each gets only a position, at the mean "
            "epoch of its data."
        )
    return np.asarray(moving)


def _seasonal(visits: Visits, segments: Segments, motion: Integers) -> Mask:
    """The markers whose data tell seasonal terms from their offsets and velocities."""
    seasonal = np.zeros(segments.marker.max() + 1, dtype=bool)
    usable = np.flatnonzero(~visits.has_velocity)
    marker = segments.marker[segments.of_visit[usable]]
    for number, places in pd.Series(usable).groupby(marker).indices.items():
        segment, epochs = segments.of_visit[usable[places]], visits.heads.epoch[usable[places]]
        years = years_since(PHASE_ORIGIN, epochs)
        offsets = segment[:, None] == np.unique(segment)
        slopes = motion[segment, None] == np.setdiff1d(motion[segment], [-1])
        others = np.hstack([offsets, slopes * (years - years.mean())[:, None]])
        seasonal[number] = shows_seasons(epochs, others)
    if not seasonal.all():
        without = segments.heads.site[~seasonal[segments.marker]]
        warn(f"too few seasons in the data for seasonal terms: {listed(without, 20)}.")
    return seasonal


def _equal_seasons(
    parameters: Parameters, terms: Integers, seasonal: Mask, sites: Sequence[Integers]
) -> Constraint:
    pairs = [pair for site in sites for pair in combinations(site[seasonal[site]], 2)]
    site = joined_by(pairs, len(seasonal))
    first = np.unique(site, return_index=True)[1][site]
    follows = first != np.arange(len(site))
    return equalities(parameters, terms[follows], terms[first[follows]], _SEASONS_AT_ONE_SITE_M**-2)


def _postseismic(
    series: Series,
    visits: Visits,
    segments: Segments,
    parameters: Parameters,
    terms: pd.DataFrame | None,
) -> Floats:
    """What the inputs hold beyond the model. A position without a velocity keeps its own share."""
    known = np.zeros(len(series))
    if terms is None:
        return known
    if not np.isin(terms["site"], segments.heads.site).any():
        warn("the post-seismic models name none of the inputs' stations.")
    positions = parameters[: 3 * len(segments)]
    kept = postseismic_m(terms, positions[::3], positions.apriori.reshape(-1, 3))
    kept[velocity_rows(parameters)[: len(positions) : 3] >= 0] = 0
    observed = postseismic_m(terms, visits.heads, series.values[visits.rows])
    known[visits.rows] = observed * ~visits.has_velocity[:, None] - kept[segments.of_visit]
    return known
