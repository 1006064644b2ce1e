"""GPS observations as RINEX 3.04."""

import numpy as np

from neqsys.errors import InputError
from neqsys.formats import columns, dates
from neqsys.formats.columns import labelled
from neqsys.formats.fields import BLANK, Letters
from neqsys.observe.records import GpsObservations, Receiver, Vector
from sinex.text import PathLike


def write_rinex(observations: GpsObservations, path: PathLike) -> None:
    """Codes to 1 mm and phases to 0.001 cycles. A name that ends in .gz is compressed."""
    values = np.concatenate([observations.code_m, observations.phase_cycles], axis=2)
    tracked = np.isfinite(values).any(axis=2)
    if not tracked.any():
        raise InputError(f"there are no observations to write to {path}.")
    epoch, column = np.nonzero(tracked)
    values, signals = values[tracked], np.array(observations.signals)[column]
    codes = [(k, str(name)) for k in (0, 1) for name in np.unique(signals[:, k])]
    fields: list[Letters | str] = [columns.names(observations.satellites, 3)[column]]
    for k, name in codes:
        fields += [
            columns.fixed(np.where(signals[:, k] == name, values[:, k], np.nan), 14, 3),
            "  ",
        ]
    flags = np.where(observations.lost_lock[tracked], ord("1"), BLANK).astype(np.uint8)[:, None]
    for k in (2, 3):
        fields += [columns.fixed(values[:, k], 14, 3), flags, " "]
    heads = columns.beside(
        "> ", dates.stamps(observations.times, 11, 7), "  0", columns.fixed(tracked.sum(axis=1), 3)
    )
    header = _header(observations, [name for _, name in codes] + ["L1C", "L2W"])
    columns.write_lines(path, header, columns.interleaved(heads, columns.beside(*fields), epoch))


def _header(observations: GpsObservations, types: list[str]) -> list[str]:
    first, last = (dates.header_time(time) + "     GPS" for time in observations.times[[0, -1]])
    leads = [f"G  {len(types):3d} ", " " * 7][: -(-len(types) // 13)]
    return [
        labelled(f"{3.04:9.2f}{'':11}{'OBSERVATION DATA':20}G", "RINEX VERSION / TYPE"),
        labelled("neqsys", "PGM / RUN BY / DATE"),
        *_receiver_lines(observations.receiver),
        *(
            labelled(lead + " ".join(types[13 * k : 13 * k + 13]), "SYS / # / OBS TYPES")
            for k, lead in enumerate(leads)
        ),
        labelled(f"{np.nan_to_num(observations.interval_s):10.3f}", "INTERVAL"),
        labelled(first, "TIME OF FIRST OBS"),
        labelled(last, "TIME OF LAST OBS"),
        labelled("G L1C", "SYS / PHASE SHIFT"),
        labelled("G L2W", "SYS / PHASE SHIFT"),
        *[labelled("     1     2", "WAVELENGTH FACT L1/2")] * observations.half_cycles,
        labelled("", "END OF HEADER"),
    ]


def _receiver_lines(receiver: Receiver) -> list[str]:
    up, north, east = receiver.eccentricity_une_m
    antenna = f"{receiver.antenna_serial:20.20}{receiver.antenna_type:16.16}{receiver.radome:4.4}"
    vectors: dict[str, Vector | None] = {
        "APPROX POSITION XYZ": receiver.position_m or (0.0, 0.0, 0.0),
        "ANTENNA: DELTA H/E/N": (up, east, north),
        "ANTENNA: DELTA X/Y/Z": receiver.antenna_body_m,
        "ANTENNA: B.SIGHT XYZ": receiver.boresight_body,
        "CENTER OF MASS: XYZ": receiver.antenna_body_m and (0.0, 0.0, 0.0),
    }
    marker = receiver.marker if receiver.marker.startswith(receiver.name) else receiver.name
    return [
        labelled(marker, "MARKER NAME"),
        labelled(receiver.domes, "MARKER NUMBER"),
        labelled("SPACEBORNE" if receiver.spaceborne else "GEODETIC", "MARKER TYPE"),
        labelled("", "OBSERVER / AGENCY"),
        labelled(f"{'':20}{receiver.receiver_type:20.20}", "REC # / TYPE / VERS"),
        labelled(antenna, "ANT # / TYPE"),
        *(
            labelled("".join(f"{value:14.4f}" for value in vector), label)
            for label, vector in vectors.items()
            if vector
        ),
    ]
