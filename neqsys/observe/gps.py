"""The terms of a GPS observation beside the range: those that need computing only once.

    code  = range + code_m  + c δt_r - c δt_s + wet_mapping ΔZ + gradient_mapping · G
    phase = range + phase_m + c δt_r - c δt_s + wet_mapping ΔZ + gradient_mapping · G + ambiguity

The range is that of `ranges`, between marker and centre of mass. Every offset from those two
points is projected on the line of sight, which costs under 3 µm for an offset of 10 m. At 7° the
terms change by 0.03 mm for each metre that a station moves sideways. A change in height acts
through the a priori troposphere, and ΔZ takes up all but 0.05 mm a metre.
"""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, fields
from typing import Literal, Self, TypeVar

import numpy as np
from numpy.typing import NDArray

from neqsys.arrays import Floats, Integers, Mask
from neqsys.earth.constants import SPEED_OF_LIGHT_M_S
from neqsys.earth.displacement import station_displacement_m
from neqsys.earth.ephemeris import body_position_m
from neqsys.earth.ionosphere import IonosphereMaps, higher_order_m
from neqsys.earth.rotation import EarthRotation
from neqsys.earth.time import Epochs
from neqsys.earth.troposphere import Troposphere, empirical_troposphere, gradient_mapping
from neqsys.observe.antennas import Antenna
from neqsys.observe.attitude import nominal_attitude
from neqsys.observe.ranges import Links, Tracks
from neqsys.observe.receivers import Mount, Spacecraft, Station
from neqsys.observe.records import GPS_FREQUENCIES_HZ, IONOSPHERE_FREE, NARROW_LANE_M
from neqsys.observe.wind_up import continued, wind_up_cycles
from neqsys.observe.yaw import sun_angles, yaw

Value = TypeVar("Value", bound=np.generic)

_F1, _F2 = GPS_FREQUENCIES_HZ
_WIDE_MINUS_NARROW = np.array([_F1, -_F2]) / (_F1 - _F2) - np.array([_F1, _F2]) / (_F1 + _F2)
# Mapping functions are not defined at the horizon.
_LOWEST_SINE = float(np.sin(np.radians(1.0)))


@dataclass(frozen=True, eq=False)
class GpsModels:
    """The models that the terms rest on."""

    rotation: EarthRotation
    troposphere: Callable[[Floats, Epochs], Troposphere] = empirical_troposphere
    ionosphere: IonosphereMaps | None = None
    """For the higher-order terms of stations; None leaves them out."""
    manoeuvres: Literal["model", "omit"] = "model"
    """`omit` makes every link unusable while its satellite is off the nominal yaw."""


@dataclass(frozen=True, eq=False)
class LinkTerms:
    """One row a link. In orbit, angles refer to the antenna, and the troposphere's terms are 0."""

    usable: Mask
    """False without an orbit or attitude at either end, and under 1° at a station."""
    elevation_rad: Floats
    azimuth_rad: Floats
    common_m: Floats
    """Tides, eccentricity or offset from the centre of mass, and the a priori troposphere."""
    antenna_m: Floats
    """(link, 2): phase centre offsets and variations of both antennas, on L1 and L2."""
    wind_up_cycles: Floats
    """Continuous for each receiver and satellite; the whole cycles at its start are arbitrary."""
    higher_order_m: Floats
    """(link, 2): what is left of the ionosphere in the ionosphere-free code and phase."""
    wet_mapping: Floats
    gradient_mapping: Floats
    """(link, 2): north and east."""

    @property
    def code_m(self) -> Floats:
        """All terms of the ionosphere-free code."""
        return self._both_m() + self.higher_order_m[:, 0]

    @property
    def phase_m(self) -> Floats:
        """All terms of the ionosphere-free phase."""
        return self._both_m() + NARROW_LANE_M * self.wind_up_cycles + self.higher_order_m[:, 1]

    @property
    def wide_lane_m(self) -> Floats:
        """What the antennas add to the Melbourne-Wübbena combination."""
        return np.asarray(self.antenna_m @ _WIDE_MINUS_NARROW)

    def _both_m(self) -> Floats:
        return np.asarray(self.common_m + self.antenna_m @ IONOSPHERE_FREE)

    def __getitem__(self, rows: Integers | Mask | slice) -> Self:
        return type(self)(*(getattr(self, field.name)[rows] for field in fields(self)))


@dataclass(frozen=True, eq=False)
class _Constellation:
    """Arrays (satellite, epoch, ...)."""

    antennas: Sequence[Antenna]
    tracks: Tracks
    orbit_axes: Floats
    """The body axes, as rows, that the satellite would have at zero yaw."""
    yaw_rad: Floats
    known: Mask


def link_terms(
    links: Links,
    epochs: Epochs,
    transmitters: Sequence[Antenna],
    satellite_tracks: Tracks,
    receivers: Sequence[Station | Spacecraft],
    receiver_tracks: Tracks,
    models: GpsModels,
) -> LinkTerms:
    """The terms of every link, from one antenna entry for each satellite of the tracks.

    The links of one receiver and satellite must come in the order of time, and no more than
    half an hour apart within a pass (five minutes in orbit), for the wind-up to be followed.
    """
    sun_m = models.rotation.to_terrestrial(epochs, body_position_m("sun", epochs))
    constellation = _constellation(transmitters, satellite_tracks, sun_m, models.manoeuvres)
    mounts = _mounts(receivers, receiver_tracks, epochs, models.rotation)
    ground = [index for index, one in enumerate(receivers) if isinstance(one, Station)]
    if ground:
        troposphere = models.troposphere(receiver_tracks.position_m[ground, 0], epochs)

    # Receiver by receiver, the arrays are small enough to stay in the processor's cache.
    terms, place, filled = _empty(len(links)), np.empty(len(links), dtype=np.int64), 0
    for index, rows in _groups(links.receiver):
        own, part = links[rows], terms[filled : filled + len(rows)]
        place[rows], filled = np.arange(filled, filled + len(rows)), filled + len(rows)
        _add_antennas(part, own, receivers[index].antenna, mounts[index], constellation)
        if index in ground:
            _add_troposphere(part, own.epoch, ground.index(index), troposphere)
            if models.ionosphere is not None:
                ends_m = mounts[index].position_m[0], satellite_tracks.position_m
                _add_ionosphere(part, own, epochs, models.ionosphere, *ends_m)
    return LinkTerms(*(getattr(terms, field.name).take(place, axis=0) for field in fields(terms)))


def noise_growth(elevation_rad: Floats) -> Floats:
    """A station's noise over that in the zenith: σ² = a² + b²/sin²(elevation), with a = b."""
    return np.asarray(np.sqrt((1 + np.sin(elevation_rad) ** -2.0) / 2))


def _mounts(
    receivers: Sequence[Station | Spacecraft],
    tracks: Tracks,
    epochs: Epochs,
    rotation: EarthRotation,
) -> list[Mount]:
    stations = {index: one for index, one in enumerate(receivers) if isinstance(one, Station)}
    moved_m = {}
    if stations:
        markers_m = tracks.position_m[list(stations), 0]
        loading = [one.loading for one in stations.values()]
        tides_m = station_displacement_m(markers_m, epochs, rotation, loading)
        moved_m = dict(zip(stations, tides_m.swapaxes(0, 1), strict=True))
    to_terrestrial = rotation.matrices(epochs)
    states = zip(receivers, tracks.position_m, tracks.velocity_m_s, strict=True)
    return [
        one.mount(r, v, moved_m[index] if isinstance(one, Station) else to_terrestrial)
        for index, (one, r, v) in enumerate(states)
    ]


def _groups(index: Integers) -> Iterator[tuple[int, Integers]]:
    """Each value that occurs, with its rows in their order."""
    order = np.argsort(index.astype(np.uint16), kind="stable")
    for value, rows in enumerate(np.split(order, np.cumsum(np.bincount(index)))):
        if len(rows):
            yield value, rows


def _empty(count: int) -> LinkTerms:
    one, two = (count,), (count, 2)
    shapes = (one, one, one, two, one, two, one, two)
    return LinkTerms(np.zeros(count, dtype=bool), *(np.zeros(shape) for shape in shapes))


def _constellation(
    antennas: Sequence[Antenna], tracks: Tracks, sun_m: Floats, manoeuvres: str
) -> _Constellation:
    states = zip(antennas, tracks.position_m, tracks.velocity_m_s, strict=True)
    yaws = [yaw(antenna.block, sun_angles(r, v, sun_m)) for antenna, r, v in states]
    known = [one.known & ~one.manoeuvring if manoeuvres == "omit" else one.known for one in yaws]
    axes = np.ascontiguousarray(nominal_attitude(tracks.position_m, tracks.velocity_m_s).mT)
    packed = Tracks(*map(np.ascontiguousarray, (tracks.position_m, tracks.velocity_m_s)))
    yaw_rad = np.array([one.angle_rad for one in yaws])
    return _Constellation(antennas, packed, axes, yaw_rad, np.array(known))


def _add_antennas(
    terms: LinkTerms, links: Links, antenna: Antenna | None, mount: Mount, sky: _Constellation
) -> None:
    """Fill in the angles of one receiver's links, and all that its and the other antennas add.

    The line of sight is the apparent one, r - v r/c: at 7° the light time alone changes the
    troposphere's delay by 2 mm.
    """
    line = _of(sky.tracks.position_m, links) - mount.position_m.take(links.epoch, axis=0)
    motion = _of(sky.tracks.velocity_m_s, links) - mount.velocity_m_s.take(links.epoch, axis=0)
    sight = line / np.sqrt(_dot(line, line))[:, None] - motion / SPEED_OF_LIGHT_M_S
    sight /= np.sqrt(_dot(sight, sight))[:, None]
    own_axes, orbit_axes = mount.axes.take(links.epoch, axis=0), _of(sky.orbit_axes, links)
    local = np.einsum("lij,lj->li", own_axes, sight)
    down = -np.einsum("lij,lj->li", orbit_axes, sight)
    yaw_rad = _of(sky.yaw_rad, links)

    terms.usable[:] = _of(sky.known, links) & mount.known[links.epoch]
    terms.elevation_rad[:] = np.arcsin(np.clip(local[:, 2], -1, 1))
    terms.azimuth_rad[:] = np.arctan2(local[:, 1], local[:, 0])
    terms.common_m[:] = -_dot(mount.offset_m.take(links.epoch, axis=0), sight)
    if antenna is not None:
        zenith_rad = np.pi / 2 - terms.elevation_rad
        terms.antenna_m[:] = _phase_centres_m(antenna, local, zenith_rad, terms.azimuth_rad)
    for index, rows in _groups(links.satellite):
        terms.antenna_m[rows] += _transmitter_m(sky.antennas[index], down[rows], yaw_rad[rows])
    # Yaw is a turn about the antenna's axis, so it adds to the wind-up one to one. Adding it
    # after the whole cycles are counted keeps a fast turn between two epochs from losing one.
    unturned = wind_up_cycles(own_axes, local, orbit_axes, down)
    terms.wind_up_cycles[:] = continued(unturned, links.satellite) - yaw_rad / (2 * np.pi)


def _of(table: NDArray[Value], links: Links) -> NDArray[Value]:
    """table[satellite, epoch] for each link, three times faster than by indexing."""
    rows = links.satellite * table.shape[1] + links.epoch
    return np.asarray(table.reshape(-1, *table.shape[2:]).take(rows, axis=0))


def _dot(a: Floats, b: Floats) -> Floats:
    return np.asarray(np.einsum("li,li->l", a, b))


def _phase_centres_m(antenna: Antenna, toward: Floats, angle: Floats, azimuth: Floats) -> Floats:
    """(link, 2): the variation, less the offset along the line to the other end."""
    centres = (antenna.frequencies[name] for name in ("G01", "G02"))
    return np.column_stack([c.variation_m(angle, azimuth) - toward @ c.offset_m for c in centres])


def _transmitter_m(antenna: Antenna, down: Floats, yaw_rad: Floats) -> Floats:
    """From the direction to the receiver at zero yaw. A satellite's azimuth runs from y to x."""
    (ahead, right, z), cos, sin = down.T, np.cos(yaw_rad), np.sin(yaw_rad)
    x, y = cos * ahead + sin * right, cos * right - sin * ahead
    nadir_rad = np.arccos(np.minimum(z, 1))
    return _phase_centres_m(antenna, np.column_stack([x, y, z]), nadir_rad, np.arctan2(x, y))


def _add_troposphere(terms: LinkTerms, epoch: Integers, column: int, model: Troposphere) -> None:
    sine = np.sin(terms.elevation_rad)
    terms.usable[:] &= sine >= _LOWEST_SINE
    sine = np.fmax(sine, _LOWEST_SINE)
    hydrostatic, wet = model.mapping(epoch, np.full(len(epoch), column), sine)
    terms.common_m[:] += hydrostatic * model.zenith_hydrostatic_m[epoch, column]
    terms.common_m[:] += wet * model.zenith_wet_m[epoch, column]
    terms.wet_mapping[:] = wet
    heading = np.column_stack([np.cos(terms.azimuth_rad), np.sin(terms.azimuth_rad)])
    terms.gradient_mapping[:] = gradient_mapping(sine)[:, None] * heading


def _add_ionosphere(
    terms: LinkTerms,
    links: Links,
    epochs: Epochs,
    maps: IonosphereMaps,
    marker_m: Floats,
    satellites_m: Floats,
) -> None:
    if len(used := links[terms.usable]):
        ends_m = np.tile(marker_m, (len(used), 1)), satellites_m[used.satellite, used.epoch]
        left_m = higher_order_m(maps, epochs[used.epoch], *ends_m, _F1, _F2)
        terms.higher_order_m[terms.usable] = np.column_stack(left_m)
