"""Dual-frequency code and phase of every receiver, with the truth behind them."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd

from neqsys.arrays import Floats, Integers, Mask
from neqsys.earth.constants import SPEED_OF_LIGHT_M_S
from neqsys.earth.ephemeris import body_position_m
from neqsys.earth.time import Epochs
from neqsys.observe.antennas import Antenna
from neqsys.observe.biases import CodeBiases
from neqsys.observe.gps import GpsModels, LinkTerms, link_terms, noise_growth
from neqsys.observe.ranges import Links, Tracks, ranges
from neqsys.observe.receivers import Spacecraft, Station
from neqsys.observe.records import GPS_WAVELENGTHS_M, IONOSPHERE_FREE, GpsObservations, Receiver
from neqsys.simulate.faults import PlantedFaults, planted_faults
from neqsys.simulate.signals import ReceiverClock, Weather, ionosphere_m, receiver_clock
from neqsys.simulate.world import World

# A bias of this shape on L1 and L2 leaves the ionosphere-free code, and so the clocks, alone.
_LIKE_IONOSPHERE = np.array([1.0, (154 / 120) ** 2])
# More than the angle from the radial direction to an antenna's axis.
_TILT_RAD = np.radians(3.0)
_LINKS_AT_ONCE = 400_000


@dataclass(frozen=True, eq=False)
class Sky:
    """The GPS satellites at the epochs of observation."""

    epochs: Epochs
    antennas: Sequence[Antenna]
    tracks: Tracks
    clocks_s: Floats
    """(satellite, epoch)."""
    biases: CodeBiases

    @property
    def names(self) -> tuple[str, ...]:
        return tuple(antenna.prn for antenna in self.antennas)


@dataclass(frozen=True, eq=False)
class Tracker:
    """A receiver: as the model sees it, as its file describes it, and where it is."""

    model: Station | Spacecraft
    header: Receiver
    track: Tracks
    civil_code: bool = False


@dataclass(frozen=True, eq=False)
class Tracked:
    """One receiver's day."""

    observations: GpsObservations
    clock_s: Floats
    weather: Weather | None
    ambiguities: pd.DataFrame
    faults: pd.DataFrame


def track(world: World, sky: Sky, trackers: Sequence[Tracker]) -> Iterator[Tracked]:
    """The receivers that see any satellite, a few at a time so that memory stays small."""
    size = max(1, _LINKS_AT_ONCE // (10 * len(sky.epochs)))
    sun_m = world.rotation.to_terrestrial(sky.epochs, body_position_m("sun", sky.epochs))
    for start in range(0, len(trackers), size):
        group = trackers[start : start + size]
        tracks = Tracks.joined(*(tracker.track for tracker in group))
        clocks = [receiver_clock(world, one.model.name, sky.epochs.seconds) for one in group]
        masks_rad = np.array([_mask_rad(world, tracker) for tracker in group])
        links = _in_view(world, sky, group, masks_rad - _TILT_RAD)
        models = [tracker.model for tracker in group], tracks, GpsModels(world.rotation)
        terms = link_terms(links, sky.epochs, sky.antennas, sky.tracks, *models)
        clocks_m = SPEED_OF_LIGHT_M_S * np.array([clock.offset_s for clock in clocks])
        range_m = ranges(links, sky.tracks, tracks, clocks_m).range_m
        above = terms.elevation_rad >= masks_rad[links.receiver]
        for index, (tracker, clock) in enumerate(zip(group, clocks, strict=True)):
            if len(rows := np.flatnonzero(above & (links.receiver == index))):
                view = _View(links[rows], terms[rows], range_m[rows], sun_m)
                yield _tracked(world, sky, tracker, clock, view)


@dataclass(frozen=True, eq=False)
class _View:
    """One receiver's links, by satellite and then by time."""

    links: Links
    terms: LinkTerms
    range_m: Floats
    sun_m: Floats

    @property
    def first(self) -> Mask:
        """The links that begin a pass."""
        gap = np.diff(self.links.epoch, prepend=-2) != 1
        return np.asarray(gap | (np.diff(self.links.satellite, prepend=-1) != 0))


def _mask_rad(world: World, tracker: Tracker) -> float:
    gps, ground = world.scenario.gps, isinstance(tracker.model, Station)
    return float(np.radians(gps.elevation_mask_deg if ground else gps.onboard_mask_deg))


def _in_view(world: World, sky: Sky, group: Sequence[Tracker], masks_rad: Floats) -> Links:
    seen, far_m2 = [], np.vecdot(sky.tracks.position_m, sky.tracks.position_m)
    for tracker, mask_rad in zip(group, masks_rad, strict=True):
        own_m = tracker.track.position_m
        near_m2, product_m2 = np.vecdot(own_m, own_m), np.vecdot(sky.tracks.position_m, own_m)
        sine = (product_m2 - near_m2) / np.sqrt(near_m2 * (far_m2 + near_m2 - 2 * product_m2))
        running = world.recorded("gps", (tracker.model.name,), sky.epochs.seconds)
        seen.append((sine > np.sin(mask_rad)) & running)
    receiver, satellite, epoch = np.nonzero(seen)
    return Links(epoch, receiver, satellite)


def _tracked(
    world: World, sky: Sky, tracker: Tracker, clock: ReceiverClock, view: _View
) -> Tracked:
    name, links, first = tracker.model.name, view.links, view.first
    weather = Weather.at(world, name) if isinstance(tracker.model, Station) else None
    code_m, phase_cycles = _clean(world, sky, tracker, clock, weather, view)
    code_noise_m, phase_noise_m = _noise_m(world, tracker, view.terms.elevation_rad)
    faults = planted_faults(world.random("faults", name), world.scenario.faults, first)
    at_rise = world.random("cycles", name).integers(-(10**6), 10**6, (first.sum(), 2))
    slipped = np.cumsum(faults.slip_cycles, axis=0)
    cycles = (at_rise - slipped[first])[np.cumsum(first) - 1] + slipped
    code_m += code_noise_m + faults.code_m
    phase_cycles += phase_noise_m / GPS_WAVELENGTHS_M + cycles + faults.phase_cycles

    shape = len(sky.epochs), len(sky.names)
    values, lost_lock = np.full((2, *shape, 2), np.nan), np.zeros(shape, dtype=bool)
    values[:, links.epoch, links.satellite] = code_m, phase_cycles
    lost_lock[links.epoch, links.satellite] = faults.flagged
    signals = (("C1C" if tracker.civil_code else "C1W", "C2W"),) * len(sky.names)
    whole = GpsObservations(
        tracker.header, sky.epochs.times, sky.names, values[0], values[1], lost_lock, signals
    )
    ambiguities = _ambiguity_table(sky, name, links, first | faults.slip_cycles.any(axis=1), cycles)
    table = _fault_table(sky, name, links, faults, clock)
    return Tracked(
        whole.at_epochs(np.unique(links.epoch)), clock.offset_s, weather, ambiguities, table
    )


def _clean(
    world: World,
    sky: Sky,
    tracker: Tracker,
    clock: ReceiverClock,
    weather: Weather | None,
    view: _View,
) -> tuple[Floats, Floats]:
    """Code (m) and phase (cycles) on L1 and L2, without noise, faults and whole cycles."""
    terms, epoch, satellite = view.terms, view.links.epoch, view.links.satellite
    clocks_m = SPEED_OF_LIGHT_M_S * (clock.offset_s[epoch] - sky.clocks_s[satellite, epoch])
    path_m = view.range_m + terms.common_m + clocks_m
    if weather is not None:
        seconds = sky.epochs.seconds[epoch]
        path_m += weather.delay_m(seconds, terms.wet_mapping, terms.gradient_mapping)
    both_m = path_m[:, None] + terms.antenna_m
    peak_tecu, position_m = world.scenario.atmosphere.ionosphere_tecu, tracker.track.position_m[0]
    delay_m = ionosphere_m(peak_tecu, position_m, view.sun_m, epoch, terms.elevation_rad)

    # Each receiver and satellite has a code delay and two phase offsets of its own, so that
    # only double differences of the ambiguities are whole numbers.
    names = (tracker.model.name, *sky.names)
    own, *others = (world.scenario.random("hardware", name).uniform(-1, 1, 3) for name in names)
    hardware = own - np.array(others)[satellite]
    code_m = both_m + delay_m + hardware[:, :1] * _LIKE_IONOSPHERE
    if tracker.civil_code:
        p1_minus_c1_s = np.array([entry.bias_s for entry in sky.biases.entries])
        code_m[:, 0] -= SPEED_OF_LIGHT_M_S * p1_minus_c1_s[satellite]
    if clock.smooth_phase:
        both_m -= SPEED_OF_LIGHT_M_S * np.cumsum(clock.jumps_s)[epoch, None]
    offsets_cycles = terms.wind_up_cycles[:, None] + hardware[:, 1:]
    return code_m, (both_m - delay_m) / GPS_WAVELENGTHS_M + offsets_cycles


def _noise_m(world: World, tracker: Tracker, elevation_rad: Floats) -> Floats:
    """(code and phase, link, frequency): independent, and equal on both frequencies."""
    noise, ground = world.scenario.noise, isinstance(tracker.model, Station)
    sigmas_m = np.array(
        [noise.ground_code_m, noise.ground_phase_m]
        if ground
        else [noise.onboard_code_m, noise.onboard_phase_m]
    )
    draws = world.random("noise", tracker.model.name).normal(size=(2, len(elevation_rad), 2))
    if ground and noise.by_elevation:
        draws *= noise_growth(elevation_rad)[:, None]
    return np.asarray(draws * sigmas_m[:, None, None] / np.linalg.norm(IONOSPHERE_FREE))


def _ambiguity_table(
    sky: Sky, name: str, links: Links, begins: Mask, cycles: Integers
) -> pd.DataFrame:
    """A row for each stretch with the same whole cycles."""
    first, times = np.flatnonzero(begins), sky.epochs.times[links.epoch]
    return pd.DataFrame(
        {
            "receiver": name,
            "satellite": np.array(sky.names)[links.satellite[first]],
            "start": times[first],
            "end": times[np.roll(first, -1) - 1],
            "l1_cycles": cycles[first, 0],
            "l2_cycles": cycles[first, 1],
        }
    )


def _fault_table(
    sky: Sky, name: str, links: Links, faults: PlantedFaults, clock: ReceiverClock
) -> pd.DataFrame:
    """A row for each fault: `l1` and `l2` are in cycles for slips and phase, and else in metres."""
    kinds = ["slip", "flagged slip", "code outlier", "phase outlier"]
    slips = [faults.slip_cycles * flag[:, None] for flag in (~faults.flagged, faults.flagged)]
    sizes = np.array([*slips, faults.code_m, faults.phase_cycles])
    (kind, rows), jumps = np.nonzero(sizes.any(axis=2)), np.flatnonzero(clock.jumps_s)
    jump_m = SPEED_OF_LIGHT_M_S * clock.jumps_s[jumps]
    jump = "code jump" if clock.smooth_phase else "clock jump"
    return pd.DataFrame(
        {
            "receiver": name,
            "satellite": np.array(
                [sky.names[k] for k in links.satellite[rows]] + [""] * len(jumps), dtype=str
            ),
            "time": sky.epochs.times[np.r_[links.epoch[rows], jumps]],
            "kind": np.array([kinds[k] for k in kind] + [jump] * len(jumps), dtype=str),
            "l1": np.r_[sizes[kind, rows, 0], jump_m],
            "l2": np.r_[sizes[kind, rows, 1], jump_m],
        }
    )
