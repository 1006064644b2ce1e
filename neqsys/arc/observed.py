"""The GPS observations of an arc as one table, less the terms that never change."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from neqsys.arc.constellation import Transmitter
from neqsys.arc.settings import Settings
from neqsys.arc.tracking import Tracking
from neqsys.arrays import Floats, Mask
from neqsys.earth.constants import SPEED_OF_LIGHT_M_S
from neqsys.earth.time import Epochs
from neqsys.observe.gps import GpsModels, LinkTerms, link_terms
from neqsys.observe.ranges import Links, Tracks, ranges
from neqsys.observe.receivers import Spacecraft, Station
from neqsys.observe.records import WIDE_LANE_M

_SHORTEST_PASS_S = {Station: 300.0, Spacecraft: 120.0}


@dataclass(frozen=True, eq=False)
class Observed:
    """One row a link, by receiver, satellite and time. Stations come before low satellites."""

    trackings: tuple[Tracking, ...]
    """The same rows, receiver by receiver."""
    links: Links
    values_m: Floats
    """(2, links): code and phase, less tides, antennas, wind-up and the a priori atmosphere."""
    elevation_rad: Floats
    azimuth_rad: Floats
    mapping: Floats
    """(links, 3): of the wet delay, and of its gradients to the north and east."""
    tag_offset_m: Floats
    """(epochs, receivers): by how much the time tag lies after the epoch, times c."""
    ground_count: int
    """The number of rows that are of stations."""

    @property
    def pass_starts(self) -> Mask:
        return np.concatenate([tracking.starts for tracking in self.trackings])

    def passes(self, starts: Mask) -> pd.DataFrame:
        """A row for each pass, if passes begin at these links."""
        own = np.split(starts, np.cumsum([len(tracking) for tracking in self.trackings])[:-1])
        tables = [one.split(rows).passes() for one, rows in zip(self.trackings, own, strict=True)]
        return pd.concat(tables, ignore_index=True)


@dataclass(frozen=True, eq=False)
class Scene:
    """Who is where at each epoch, well enough for the terms beside the range."""

    epochs: Epochs
    transmitters: Sequence[Transmitter]
    sky: Tracks
    receivers: Sequence[Station | Spacecraft]
    receiver_tracks: Tracks
    models: GpsModels

    def links(self, trackings: Sequence[Tracking]) -> Links:
        names, times = [one.name for one in self.transmitters], self.epochs.times
        return Links(
            np.concatenate([tracking.epoch_in(times) for tracking in trackings]),
            np.repeat(np.arange(len(trackings)), [len(tracking) for tracking in trackings]),
            np.concatenate([np.searchsorted(names, tracking.satellite) for tracking in trackings]),
        )

    def terms(self, links: Links) -> LinkTerms:
        antennas = [one.antenna for one in self.transmitters]
        return link_terms(
            links,
            self.epochs,
            antennas,
            self.sky,
            self.receivers,
            self.receiver_tracks,
            self.models,
        )


def observe(
    trackings: Sequence[Tracking], scene: Scene, available: Mask, settings: Settings
) -> Observed:
    """The rows at the scene's epochs that are above the mask, can be modelled, and whose satellite
    is `available` (epochs, satellites)."""
    names, times = [one.name for one in scene.transmitters], scene.epochs.times
    trackings = [
        one.select(np.isin(one.satellite, names))
        .without_short_passes(_SHORTEST_PASS_S[type(receiver)])
        .at_epochs(times)
        for one, receiver in zip(trackings, scene.receivers, strict=True)
    ]
    links = scene.links(trackings)
    terms = scene.terms(links)
    stations = sum(isinstance(receiver, Station) for receiver in scene.receivers)
    masks_deg = settings.gps.elevation_mask_deg, settings.gps.onboard_mask_deg
    lowest_rad = np.where(links.receiver < stations, *np.radians(masks_deg))
    kept = (
        terms.usable & (terms.elevation_rad >= lowest_rad) & available[links.epoch, links.satellite]
    )
    # Where the attitude was not known, the wind-up may have lost a cycle.
    resumed = ~np.roll(terms.usable, 1)
    bounds = np.cumsum([len(one) for one in trackings])[:-1]
    columns = (np.split(each, bounds) for each in (terms.wide_lane_m / WIDE_LANE_M, resumed, kept))
    trackings = [
        replace(one, wide_lane_cycles=one.wide_lane_cycles - antennas).split(starts).select(rows)
        for one, antennas, starts, rows in zip(trackings, *columns, strict=True)
    ]
    links = links[kept]
    code_m = np.concatenate([one.code_m for one in trackings]) - terms.code_m[kept]
    phase_m = np.concatenate([one.phase_m for one in trackings]) - terms.phase_m[kept]
    late_s = (
        np.concatenate([one.time for one in trackings]) - times[links.epoch]
    ) / np.timedelta64(1, "s")
    tag_offset_m = np.zeros((len(times), len(trackings)))
    tag_offset_m[links.epoch, links.receiver] = SPEED_OF_LIGHT_M_S * late_s
    return Observed(
        tuple(trackings),
        links,
        np.array([code_m, phase_m]),
        terms.elevation_rad[kept],
        terms.azimuth_rad[kept],
        np.column_stack([terms.wet_mapping[kept], terms.gradient_mapping[kept]]),
        tag_offset_m,
        int(np.count_nonzero(links.receiver < stations)),
    )


def first_clocks_m(observed: Observed, scene: Scene, satellite_m: Floats) -> tuple[Floats, Floats]:
    """Receiver and satellite clocks (epochs, clocks) from medians of the code, good to metres.

    The satellite clocks that are given stay. Those that are NaN follow from the receivers'.
    """
    links, sky = observed.links, scene.sky
    path = ranges(links, sky, scene.receiver_tracks, -observed.tag_offset_m.T)
    table_m = np.full((*observed.tag_offset_m.shape, satellite_m.shape[1]), np.nan)
    table_m[links.epoch, links.receiver, links.satellite] = observed.values_m[0] - path.range_m
    receiver_m = _median(table_m + satellite_m[:, None], axis=2)
    lacking = np.isnan(satellite_m)
    if lacking.any():
        satellite_m = np.where(
            lacking, _median(receiver_m[..., None] - table_m, axis=1), satellite_m
        )
        satellite_m = np.column_stack([_bridged(column) for column in satellite_m.T])
        receiver_m = _median(table_m + satellite_m[:, None], axis=2)
    return np.nan_to_num(receiver_m), satellite_m


def _median(values: Floats, axis: int) -> Floats:
    """The lower median of the finite values, or NaN; far quicker than numpy's on short rows."""
    middle = (np.isfinite(values).sum(axis=axis, keepdims=True) - 1).clip(0) // 2
    return np.take_along_axis(np.sort(values, axis=axis), middle, axis).squeeze(axis)


def _bridged(series: Floats) -> Floats:
    known = np.flatnonzero(np.isfinite(series))
    return (
        np.interp(np.arange(len(series)), known, series[known])
        if len(known)
        else np.zeros(len(series))
    )
