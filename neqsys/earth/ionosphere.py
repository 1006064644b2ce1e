"""Electron content from global maps, and what it leaves in ionosphere-free observations."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from neqsys.arrays import Floats, Times
from neqsys.earth.constants import DAY_S
from neqsys.earth.ellipsoid import axes_at
from neqsys.earth.geomagnetic import magnetic_field_t
from neqsys.earth.maps import GlobalGrid, MapTimes
from neqsys.earth.time import Epochs

TECU = 1e16  # electrons per m²

_REACH_S = 3 * 3600.0
_HIGHEST_RECEIVER_M = 6_450_000.0
_BLOCK = 16_384  # observations at a time, so that the temporaries stay in the processor's cache


@dataclass(frozen=True, eq=False)
class IonosphereMaps:
    """Vertical electron content on a thin shell, of shape (times, nodes)."""

    times: Times
    grid: GlobalGrid
    vertical_tecu: Floats
    shell_radius_m: float

    @property
    def map_times(self) -> MapTimes:
        return MapTimes(self.times, _REACH_S, "ionosphere maps")

    @cached_property
    def field_t(self) -> Floats:
        """The magnetic field at the nodes, shape (3, nodes)."""
        year = 2000 + 100 * float(Epochs.of(self.times[0]).centuries()[0])
        nodes_m = self.shell_radius_m * axes_at(*self.grid.nodes_rad())[:, 2]
        return np.ascontiguousarray(magnetic_field_t(nodes_m, year).T)

    def vertical_tec(self, epochs: Epochs, longitude_rad: Floats, latitude_rad: Floats) -> Floats:
        """In TECU, between the two nearest maps, each turned with the Sun to the epoch."""
        made_s = Epochs.of(self.times, epochs.origin).seconds
        content = np.zeros(len(epochs))
        for index, share in zip(*self.map_times.around(epochs), strict=True):
            turn_rad = 2 * np.pi / DAY_S * (epochs.seconds - made_s[index])
            nodes, weights = self.grid.corners(longitude_rad + turn_rad, latitude_rad)
            values = self.vertical_tecu.take(nodes + index * self.vertical_tecu.shape[1])
            content += share * np.einsum("cn,cn->n", weights, values)
        return content

    def slant_tec(self, epochs: Epochs, receiver_m: Floats, satellite_m: Floats) -> Floats:
        """In TECU, for terrestrial positions of shape (n, 3). Zero for a receiver in orbit."""
        longitude, latitude, _, obliquity = _pierce(self.shell_radius_m, receiver_m, satellite_m)
        return obliquity * self.vertical_tec(epochs, longitude, latitude)


def higher_order_m(
    maps: IonosphereMaps,
    epochs: Epochs,
    receiver_m: Floats,
    satellite_m: Floats,
    f1_hz: float,
    f2_hz: float,
) -> tuple[Floats, Floats]:
    """What to add to the computed ionosphere-free code and phase. Zero for a receiver in orbit.

    A right-handed wave's phase is delayed by -s₂/f³ - s₃/f⁴ and its code by 2 s₂/f³ + 3 s₃/f⁴,
    with s₂ = 1.1284e12 ∫ N B·k dl and s₃ = 812.4 ∫ N² dl, k being the direction of travel.
    B is taken on the shell, and ∫ N² dl = 0.66 N_max ∫ N dl with N_max = 4.415e-6 VTEC per metre
    (Fritsche et al. 2005).
    """
    s2, s3 = np.empty((2, len(epochs)))
    for start in range(0, len(epochs), _BLOCK):
        part = slice(start, start + _BLOCK)
        longitude, latitude, upward, obliquity = _pierce(
            maps.shell_radius_m, receiver_m[part], satellite_m[part]
        )
        vertical = TECU * maps.vertical_tec(epochs[part], longitude, latitude)
        nodes, weights = maps.grid.corners(longitude, latitude)
        along_t = -np.einsum("cn,icn,in->n", weights, maps.field_t.take(nodes, axis=1), upward)
        s2[part] = 1.1284e12 * along_t * obliquity * vertical
        s3[part] = 812.4 * 0.66 * 4.415e-6 * obliquity * vertical**2
    second_m, third_m = s2 / (f1_hz * f2_hz * (f1_hz + f2_hz)), s3 / (f1_hz * f2_hz) ** 2
    return -2 * second_m - 3 * third_m, second_m + third_m


def _pierce(
    radius_m: float, receiver_m: Floats, satellite_m: Floats
) -> tuple[Floats, Floats, Floats, Floats]:
    """Where each ray meets the shell: longitude, latitude, direction (3, n), and 1 / cos z.

    The last is zero for a receiver in orbit, and NaN where a position is.
    """
    start, upward = receiver_m.T, (satellite_m - receiver_m).T
    upward = upward / np.sqrt(np.einsum("in,in->n", upward, upward))
    rise_m, start_m2 = np.einsum("in,in->n", start, upward), np.einsum("in,in->n", start, start)
    on_ground = start_m2 < _HIGHEST_RECEIVER_M**2
    half_chord_m = np.sqrt(rise_m**2 + radius_m**2 - on_ground * start_m2)
    x, y, z = np.nan_to_num(start + (half_chord_m - rise_m) * upward)
    latitude = np.arctan2(z, np.sqrt(x**2 + y**2))
    return np.arctan2(y, x), latitude, upward, on_ground * radius_m / half_chord_m
