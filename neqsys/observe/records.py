"""One receiver's dual-frequency GPS observations."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace

import numpy as np

from neqsys.arrays import Floats, Integers, Mask, Times
from neqsys.earth.constants import SPEED_OF_LIGHT_M_S

GPS_FREQUENCIES_HZ = np.array([1575.42e6, 1227.60e6])
GPS_WAVELENGTHS_M = SPEED_OF_LIGHT_M_S / GPS_FREQUENCIES_HZ
IONOSPHERE_FREE = np.array([154.0**2, -(120.0**2)]) / (154.0**2 - 120.0**2)
"""The factors of L1 and L2, in metres, in the ionosphere-free combination."""
WIDE_LANE_M = float(SPEED_OF_LIGHT_M_S / (GPS_FREQUENCIES_HZ[0] - GPS_FREQUENCIES_HZ[1]))
NARROW_LANE_M = float(IONOSPHERE_FREE @ GPS_WAVELENGTHS_M)

Vector = tuple[float, float, float]


@dataclass(frozen=True)
class Receiver:
    """What the header of an observation file says. Text that is not given is empty."""

    name: str
    """Four upper-case characters, such as WTZR or GRCA."""
    marker: str = ""
    """The marker name in full."""
    domes: str = ""
    receiver_type: str = ""
    antenna_type: str = ""
    radome: str = "NONE"
    antenna_serial: str = ""
    position_m: Vector | None = None
    """Approximate and Earth-fixed; None where the file gives none, or zeros."""
    eccentricity_une_m: Vector = (0.0, 0.0, 0.0)
    """From the marker to the antenna reference point: up, north, east."""
    spaceborne: bool = False
    antenna_body_m: Vector | None = None
    """On a satellite: from the centre of mass to the antenna reference point, in the body frame."""
    boresight_body: Vector | None = None
    """On a satellite: the direction of the antenna's axis, in the body frame."""


@dataclass(frozen=True, eq=False)
class GpsObservations:
    """Code and phase by epoch, satellite and frequency (L1, L2). NaN marks what is absent.

    A satellite keeps one signal on each frequency throughout, so that no pass mixes biases.
    """

    receiver: Receiver
    times: Times
    """(epochs,), increasing: the receiver clock's readings, in GPS time."""
    satellites: tuple[str, ...]
    """PRNs such as G05."""
    code_m: Floats
    """(epochs, satellites, 2)."""
    phase_cycles: Floats
    """(epochs, satellites, 2), growing with the range."""
    lost_lock: Mask
    """(epochs, satellites): either phase may have slipped since the epoch before."""
    code_signals: tuple[tuple[str, str], ...] = ()
    """For each satellite the RINEX 3 names, such as (C1C, C2W). Empty means P code throughout."""
    half_cycles: bool = False
    """Some phase has ambiguities of half a cycle, so none should be fixed to an integer."""

    @property
    def phase_m(self) -> Floats:
        return np.asarray(self.phase_cycles * GPS_WAVELENGTHS_M)

    @property
    def complete(self) -> Mask:
        """(epochs, satellites): both codes and both phases are there."""
        return np.asarray(np.isfinite(self.code_m + self.phase_cycles).all(axis=2))

    @property
    def signals(self) -> tuple[tuple[str, str], ...]:
        """`code_signals`, with its default spelled out."""
        return self.code_signals or (("C1W", "C2W"),) * len(self.satellites)

    @property
    def interval_s(self) -> float:
        """The median step, or NaN with fewer than two epochs."""
        steps = np.diff(self.times) / np.timedelta64(1, "s")
        return float(np.median(steps)) if steps.size else np.nan

    def at_epochs(self, rows: Mask | Integers) -> "GpsObservations":
        """These epochs only. A loss of lock at a dropped epoch passes to the next one kept."""
        losses = np.cumsum(self.lost_lock, axis=0)[rows]
        return replace(
            self,
            times=self.times[rows],
            code_m=self.code_m[rows],
            phase_cycles=self.phase_cycles[rows],
            lost_lock=np.diff(losses, axis=0, prepend=0) > 0,
        )

    def of_satellites(self, satellites: Iterable[str]) -> "GpsObservations":
        """These satellites, in this order. One that was not tracked gets an empty column."""
        names = tuple(satellites)
        known = {name: column for column, name in enumerate(self.satellites)}
        columns = [known.get(name, -1) for name in names]
        signals = (*self.signals, ("C1W", "C2W"))
        spare = ((0, 0), (0, 1), (0, 0))
        return replace(
            self,
            satellites=names,
            code_m=np.pad(self.code_m, spare, constant_values=np.nan)[:, columns],
            phase_cycles=np.pad(self.phase_cycles, spare, constant_values=np.nan)[:, columns],
            lost_lock=np.pad(self.lost_lock, spare[:2])[:, columns],
            code_signals=tuple(signals[column] for column in columns),
        )


def join_observations(parts: Sequence[GpsObservations]) -> GpsObservations:
    """One record from several files of one set-up, such as hourly ones. The first header holds.

    An epoch that two files share is taken from the earlier. Where the files differ in a
    satellite's signal, the one with the most codes is kept and the codes of the others are dropped.
    """
    names = sorted({name for part in parts for name in part.satellites})
    parts = sorted(parts, key=lambda part: part.times[:1].astype(np.int64).tolist())
    parts = [part.of_satellites(names) for part in parts]
    signals = np.array([part.signals for part in parts]).reshape(len(parts), len(names), 2)
    counts = np.array([np.isfinite(part.code_m).sum(axis=0) for part in parts])
    support = ((signals[:, None] == signals[None]) * counts[None]).sum(axis=1)
    chosen = np.take_along_axis(signals, support.argmax(axis=0)[None], axis=0)[0]
    codes = [np.where(s == chosen, p.code_m, np.nan) for s, p in zip(signals, parts, strict=True)]
    times, rows = np.unique(np.concatenate([part.times for part in parts]), return_index=True)
    return GpsObservations(
        parts[0].receiver,
        times,
        tuple(names),
        np.concatenate(codes)[rows],
        np.concatenate([part.phase_cycles for part in parts])[rows],
        np.concatenate([part.lost_lock for part in parts])[rows],
        tuple((str(first), str(second)) for first, second in chosen),
        any(part.half_cycles for part in parts),
    )
