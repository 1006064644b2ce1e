"""The Level-1B products of GRACE and GRACE-FO, binary or ASCII."""

from dataclasses import replace

import numpy as np

from neqsys.arrays import Floats, Times
from neqsys.errors import FileError, InputError
from neqsys.formats.level1b_records import Level1b, Level1bHeader, read_records
from neqsys.formats.signals import Records, tabulate
from neqsys.observe.grace import (
    SP3_NAMES,
    Accelerations,
    Attitude,
    BodyOffsets,
    CameraAlignment,
    KBandRanging,
)
from neqsys.observe.records import GPS_WAVELENGTHS_M, GpsObservations, Receiver, Vector
from neqsys.orbit.tabulated import TabulatedOrbits
from sinex.text import PathLike

_FOLLOW_ON_LAUNCH = np.datetime64("2018-05-22", "ns")
_GPS_FIELDS = ("C1C", "C1W", "C2W", "L1C", "L1W", "L2W")
_BREAK_OR_SLIP = {"1": 0b0101, "2": 0b1010}


def read_gps1b(path: PathLike) -> GpsObservations:
    """The navigation antenna's code and phase. On L1 that is P code and C/A phase, as in RINEX."""
    records = read_records(path, "GPS1B")
    name, table = _satellite(records, 2), records.table
    microseconds, prns, antenna = table[:, 1], table[:, 3], table[:, 4]
    records.refuse((microseconds < 0) | (microseconds >= 1e6), "the microseconds are out of range.")
    records.refuse((antenna == 0) & ~np.isin(prns, range(1, 100)), "the PRN is not 1 to 99.")
    records.refuse(np.abs(table[:, 7:]) > 1e12, "a code or phase is out of all range.")
    times = records.times + np.rint(microseconds * 1e3).astype("timedelta64[ns]")
    used, values, lost_lock = antenna == 0, {}, {}
    for signal, metres in zip(_GPS_FIELDS, table[used, 7:].T, strict=True):
        values[signal] = np.where(metres == 0, np.nan, metres)
        if signal.startswith("L"):
            values[signal] /= GPS_WAVELENGTHS_M[int(signal[1]) - 1]
            lost_lock[signal] = records.flags(6)[used] & _BREAK_OR_SLIP[signal[1]] > 0
    receiver = Receiver(name, f"GRACE {name[-1]}", spaceborne=True)
    part = Records(times[used], prns[used].astype(np.int64), values, lost_lock)
    return tabulate([part], receiver, path)


def read_kbr1b(path: PathLike) -> KBandRanging:
    """Range, rate and acceleration, with the two corrections that are still to be added."""
    records = read_records(path, "KBR1B")
    table, times = records.table, _increasing(records)
    breaks = records.flags(-1) & 1 > 0
    satellites = ranging_pair(records.header, times[0])
    return KBandRanging(times, table[:, 1:4], table[:, 5:8], table[:, 8:11], breaks, satellites)


def ranging_pair(header: Level1bHeader, time: np.datetime64) -> tuple[str, str]:
    """The two satellites of a K-band file: as its header says, or else by the date."""
    follow_on = header.satellite in "CD" if header.satellite else time > _FOLLOW_ON_LAUNCH
    return ("GRCC", "GRCD") if follow_on else ("GRCA", "GRCB")


def read_acc1b(path: PathLike) -> Accelerations:
    """Linear accelerations from ACC1B or ACT1B."""
    records = read_records(path, "ACC1B")
    return Accelerations(_satellite(records), _increasing(records), records.table[:, 2:5])


def read_sca1b(path: PathLike) -> Attitude:
    records = read_records(path, "SCA1B")
    return Attitude(_satellite(records), _increasing(records), _unit(records, 3, 7, "quaternion"))


def read_qsa1b(path: PathLike) -> CameraAlignment:
    """The newest alignment of each star camera."""
    records = read_records(path, "QSA1B")
    newest = {int(records.table[row, 2]): row for row in np.argsort(records.times, kind="stable")}
    cameras = tuple(sorted(newest))
    quaternions = _unit(records, 3, 7, "quaternion")[[newest[camera] for camera in cameras]]
    return CameraAlignment(_satellite(records), cameras, quaternions)


def read_gnv1b(path: PathLike) -> TabulatedOrbits:
    """The Earth-fixed orbit, under the satellite's SP3 name."""
    records = read_records(path, "GNV1B")
    table = records.table
    records.refuse(table[:, 2] != ord("E"), "the orbit is not Earth-fixed (E).")
    names = (SP3_NAMES[_satellite(records)],)
    return TabulatedOrbits(_increasing(records), names, table[:, None, 3:6], table[:, None, 9:12])


def read_offsets(*paths: PathLike) -> BodyOffsets:
    """The newest vectors in one satellite's VGN1B, VKB1B and VSL1B files."""
    offsets = None
    for path in paths:
        records = read_records(path, "VGN1B", "VKB1B", "VSL1B")
        offsets = offsets or BodyOffsets(_satellite(records))
        if (name := _satellite(records)) != offsets.satellite:
            raise FileError(
                path, f"these offsets are of {name}, the others of {offsets.satellite}."
            )
        if records.header.product == "VGN1B":
            first, second = _newest(records, 1), _newest(records, 2)
            offsets = replace(offsets, gps_l1_m=first, gps_l2_m=second)
        elif records.header.product == "VKB1B":
            offsets = replace(offsets, kband_m=_newest(records))
        else:
            offsets = replace(offsets, reflector_m=_newest(records))
    if offsets is None:
        raise InputError("no file of offsets is given.")
    return offsets


def _newest(records: Level1b, frequency: int = 0) -> Vector:
    """Length times direction cosines. Of two records with one time, the later one holds."""
    rows = np.argsort(records.times, kind="stable")
    rows = rows[records.flags(-1)[rows] & frequency == frequency]
    if not rows.size:
        raise FileError(records.path, f"no offset is marked for L{frequency}. It may be cut short.")
    x, y, z = (records.table[rows[-1], 2] * _unit(records, 3, 6, "direction")[rows[-1]]).tolist()
    return x, y, z


def _satellite(records: Level1b, column: int = 1) -> str:
    letters = records.flags(column)
    records.refuse(~np.isin(letters, list(b"ABCD")), "the satellite is not A, B, C or D.")
    records.refuse(letters != letters[0], "the satellite differs from that of the first record.")
    return f"GRC{chr(letters[0])}"


def _increasing(records: Level1b) -> Times:
    times = records.times
    backward = np.append(False, times[1:] <= times[:-1])
    records.refuse(backward, "the time is not later than that of the record before.")
    return times


def _unit(records: Level1b, start: int, stop: int, what: str) -> Floats:
    lengths = np.linalg.norm(records.table[:, start:stop], axis=1, keepdims=True)
    records.refuse(np.abs(lengths - 1) > 1e-3, f"the {what} is not of unit length.")
    return np.asarray(records.table[:, start:stop] / lengths)
