"""GRACE Level-1B products as ASCII. Fields that the records do not keep are written as zero."""

import numpy as np

from neqsys.arrays import Floats, Integers, Times
from neqsys.errors import InputError
from neqsys.formats import columns, dates
from neqsys.formats.fields import Letters
from neqsys.formats.level1b_records import EPOCH
from neqsys.observe.grace import SP3_NAMES, Accelerations, Attitude, BodyOffsets, KBandRanging
from neqsys.observe.records import GpsObservations
from neqsys.orbit.tabulated import TabulatedOrbits
from sinex.text import PathLike

_FILE_TYPES = {
    "GPS1B": ("GFD1X", 1),
    "GNV1B": ("GNV1B", 5),
    "SCA1B": ("SCA1B", 6),
    "KBR1B": ("KBR1B", 7),
    "ACC1B": ("ACC1B", 8),
}
_NO_FLAGS = " 00000000"


def write_gps1b(observations: GpsObservations, path: PathLike) -> None:
    """Code and phase to 1 µm, at epochs of whole microseconds."""
    values = np.full((*observations.lost_lock.shape, 6), np.nan)
    civil = np.array([first == "C1C" for first, _ in observations.signals], dtype=bool)
    values[:, civil, 0] = observations.code_m[:, civil, 0]
    values[:, ~civil, 1] = observations.code_m[:, ~civil, 0]
    values[..., 2], values[..., [3, 5]] = observations.code_m[..., 1], observations.phase_m
    epoch, column = np.nonzero(np.isfinite(values).any(axis=2))
    values, times = values[epoch, column], observations.times[epoch]
    seconds, rest_ns = np.divmod((times - EPOCH).astype("timedelta64[ns]").astype(np.int64), 10**9)
    if (rest_ns % 1000).any():
        raise InputError("GPS1B takes epochs of whole microseconds only.")
    prns = np.array([int(name[1:]) for name in observations.satellites], dtype=np.int64)
    letter = _letter(observations.receiver.name)
    body = columns.beside(
        columns.fixed(seconds, 10),
        columns.fixed(rest_ns // 1000, 7),
        f" {letter}",
        columns.fixed(prns[column], 3),
        " 0",
        _bits(np.isfinite(values) @ 2 ** np.arange(6), 16),
        _bits(3 * observations.lost_lock[epoch, column].astype(np.int64), 8),
        *(columns.fixed(field, 19, 6) for field in values.T if np.isfinite(field).any()),
    )
    _write(path, "GPS1B", letter, times, body)


def write_kbr1b(ranging: KBandRanging, path: PathLike) -> None:
    """With 16 digits: 0.1 nm of range."""
    body = columns.beside(
        _seconds(ranging.times),
        _doubles(ranging.measured),
        " 0",
        _doubles(np.hstack([ranging.light_time, ranging.antenna])),
        " 0 0 0 0",
        _bits(ranging.breaks.astype(np.int64), 8),
    )
    _write(path, "KBR1B", "+".join(map(_letter, ranging.satellites)), ranging.times, body)


def write_acc1b(accelerations: Accelerations, path: PathLike) -> None:
    letter, times = _letter(accelerations.satellite), accelerations.times
    values = _doubles(accelerations.linear_m_s2)
    body = columns.beside(_seconds(times), f" {letter}", values, " 0" * 6, _NO_FLAGS)
    _write(path, "ACC1B", letter, times, body)


def write_sca1b(attitude: Attitude, path: PathLike) -> None:
    letter, times = _letter(attitude.satellite), attitude.times
    values = _doubles(attitude.quaternions)
    body = columns.beside(_seconds(times), f" {letter} 4", values, " 0", _NO_FLAGS)
    _write(path, "SCA1B", letter, times, body)


def write_gnv1b(orbits: TabulatedOrbits, path: PathLike) -> None:
    """The Earth-fixed positions and velocities of one satellite, where both are known."""
    if len(orbits.satellites) != 1 or orbits.velocities_m_s is None:
        raise InputError("GNV1B takes the positions and velocities of one satellite.")
    states = np.hstack([orbits.positions_m[:, 0], orbits.velocities_m_s[:, 0]])
    known = np.isfinite(states).all(axis=1)
    letter, times, states = _letter(orbits.satellites[0]), orbits.times[known], states[known]
    body = columns.beside(
        *(_seconds(times), f" {letter} E"),
        *(_doubles(states[:, :3]), " 0 0 0", _doubles(states[:, 3:]), " 0 0 0"),
        " 10000000",  # No formal errors are given.
    )
    _write(path, "GNV1B", letter, times, body)


def write_offsets(offsets: BodyOffsets, product: str, path: PathLike) -> None:
    """One of VGN1B (GPS antenna), VKB1B (K-band antenna) and VSL1B (laser reflector)."""
    flagged = {
        "VGN1B": {1: offsets.gps_l1_m, 2: offsets.gps_l2_m},
        "VKB1B": {0: offsets.kband_m},
        "VSL1B": {0: offsets.reflector_m},
    }[product]
    if None in flagged.values():
        raise InputError(f"{offsets.satellite} lacks an offset that {product} needs.")
    vectors = np.array(list(flagged.values()), dtype=np.float64)
    lengths = np.linalg.norm(vectors, axis=1, keepdims=True)
    cosines = np.where(lengths > 0, vectors / np.maximum(lengths, 1e-300), (1.0, 0.0, 0.0))
    letter, times = _letter(offsets.satellite), np.full(len(vectors), EPOCH)
    values, flags = _doubles(np.hstack([lengths, cosines])), _bits(np.array(list(flagged)), 8)
    _write(
        path, product, letter, times, columns.beside(_seconds(times), f" {letter}", values, flags)
    )


def _letter(satellite: str) -> str:
    for name, sp3_name in SP3_NAMES.items():
        if satellite in (name, sp3_name):
            return name[-1]
    raise InputError(f"Level-1B is for {', '.join(SP3_NAMES)}, not for {satellite}.")


def _seconds(times: Times) -> Letters:
    if ((times - EPOCH) % dates.SECOND).any():
        raise InputError("this Level-1B product takes epochs of whole seconds only.")
    return columns.fixed((times - EPOCH) / dates.SECOND, 10)


def _doubles(table: Floats) -> Letters:
    return columns.beside(*(part for x in table.T for part in (" ", columns.scientific(x, 15))))


def _bits(flags: Integers, count: int) -> Letters:
    digits = (flags[:, None] >> np.arange(count)[::-1] & 1) + ord("0")
    return columns.beside(" ", digits.astype(np.uint8))


def _write(path: PathLike, product: str, letters: str, times: Times, body: Letters) -> None:
    if not len(times):
        raise InputError(f"there are no records to write to {path}.")
    first, last = (
        f"{(time - EPOCH) / dates.SECOND:.6f} ({str(time.astype('M8[ms]'))[:22].replace('T', ' ')})"
        for time in times[[0, -1]]
    )
    file_type, code = _FILE_TYPES.get(product, ("XXXVO", 9))
    facts = {
        "PRODUCER AGENCY": "neqsys",
        "PRODUCER INSTITUTION": "neqsys",
        f"FILE TYPE ip{file_type}F": code,
        "FILE FORMAT 0=BINARY 1=ASCII": 1,
        "NUMBER OF HEADER RECORDS": 12,
        "SATELLITE NAME": f"GRACE {letters}",
        "SENSOR NAME": product[:3],
        "TIME EPOCH (GPS TIME)": "2000-01-01 12:00:00",
        "TIME FIRST OBS(SEC PAST EPOCH)": first,
        "TIME LAST OBS(SEC PAST EPOCH)": last,
        "NUMBER OF DATA RECORDS": len(body),
        "PROCESS LEVEL (1A OR 1B)": "1B",
    }
    header = [f"{label:30}: {value}" for label, value in facts.items()]
    columns.write_lines(path, [*header, "END OF HEADER"], body)
