"""The header of a RINEX observation file, and the changes that event records make to it."""

import math
import re
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field, replace
from pathlib import Path

import numpy as np

from neqsys.errors import warn
from neqsys.formats import dates
from neqsys.formats.fields import Text
from neqsys.formats.labels import Labelled, header_rows, labelled_lines
from neqsys.observe.records import Receiver, Vector
from sinex.text import PathLike

FIRST_LABEL = "RINEX VERSION / TYPE"

_FROM_VERSION_2 = {
    "P1": "C1W", "C1": "C1C", "CA": "C1C", "P2": "C2W", "C2": "C2C",
    "LA": "L1C", "L1": "L1W", "L2": "L2W",
}  # fmt: skip
_LABELS = (
    FIRST_LABEL, "MARKER NAME", "MARKER NUMBER", "MARKER TYPE", "REC # / TYPE / VERS",
    "ANT # / TYPE", "APPROX POSITION XYZ", "ANTENNA: DELTA H/E/N", "ANTENNA: DELTA X/Y/Z",
    "ANTENNA: B.SIGHT XYZ", "CENTER OF MASS: XYZ", "WAVELENGTH FACT L1/2", "# / TYPES OF OBSERV",
    "SYS / # / OBS TYPES", "SYS / SCALE FACTOR", "SYS / DCBS APPLIED", "SYS / PCVS APPLIED",
    "TIME OF FIRST OBS", "TIME OF LAST OBS",
)  # fmt: skip
_GRACE = re.compile(r"(?:GRACE(?:[ _-]?FO)?[ _-]?|GRC|GF0?)([A-D12])")
_STANDARD_FILE_NAME = re.compile(r"(\w{4})(\d{3}[0A-X](\d\d)?\.\d\d[OD]|\d\d[A-Z]{3}_[RSU]_)")


@dataclass(frozen=True)
class RinexHeader:
    version: float = 0.0
    compact: bool = False
    receiver: Receiver = field(default_factory=lambda: Receiver(""))
    types: tuple[str, ...] = ()
    """The GPS observation types in the order of a record, by their RINEX 3 names."""
    scales: Mapping[str, float] = field(default_factory=dict)
    """Divisors by type; the key '' holds for all types."""
    time_system: str = "GPS"
    first: np.datetime64 | None = None
    last: np.datetime64 | None = None
    half_cycles: bool = False
    biases_applied: bool = False
    variations_applied: bool = False
    mass_centre_m: Vector = (0.0, 0.0, 0.0)
    antenna_m: Vector | None = None
    has_eccentricity: bool = False

    @property
    def set_up(self) -> tuple[object, ...]:
        """What must stay the same for observations to be of one point."""
        r = self.receiver
        return r.name, r.antenna_type, r.radome, r.eccentricity_une_m, r.antenna_body_m

    @property
    def coding(self) -> tuple[object, ...]:
        """All that bears on how an epoch and its records are read."""
        return self.version, self.types, self.scales, self.time_system, self.half_cycles


def read_header(text: Text, first_row: int = 0) -> tuple[RinexHeader, range]:
    """The header that begins at or after a row, and its rows."""
    rows = header_rows(text, FIRST_LABEL, "a RINEX file", first_row)
    header = updated(RinexHeader(), text, rows)
    if not header.types:
        raise text.error(rows[-1], "the header lists no GPS observation types.")
    return header, rows


def warn_of_header(header: RinexHeader, path: PathLike) -> None:
    if header.variations_applied:
        warn(f"{path}: phase centre variations were applied already, and would count twice.")
    if not (header.has_eccentricity or header.receiver.spaceborne):
        warn(f"{path}: the header lacks ANTENNA: DELTA H/E/N, so the antenna height is taken as 0.")
    if header.half_cycles:
        warn(f"{path}: some phases have half-cycle ambiguities, which cannot be fixed.")


def updated(header: RinexHeader, text: Text, rows: Iterable[int]) -> RinexHeader:
    """The header after these further lines."""
    lines = labelled_lines(text, rows, _LABELS)
    receiver = header.receiver
    for line in lines:
        header, receiver = _with_line(header, line), _receiver_with(receiver, line)
    name = site_name(receiver.marker, text.path)
    body_m = header.antenna_m and _vector(np.subtract(header.antenna_m, header.mass_centre_m))
    in_space = header.version == 2.2 or bool(_GRACE.fullmatch(receiver.marker))
    in_space |= math.hypot(*receiver.position_m or ()) > 6.5e6
    receiver = replace(
        receiver, name=name, antenna_body_m=body_m, spaceborne=receiver.spaceborne or in_space
    )
    types, scales = _types(lines) or header.types, {**header.scales, **_scales(lines)}
    return replace(header, receiver=receiver, types=types, scales=scales)


def site_name(marker: str, path: PathLike) -> str:
    """Four characters: from the marker name if it is a site code, else a standard file name."""
    if grace := _GRACE.fullmatch(marker):
        return "GRC" + {"1": "C", "2": "D"}.get(grace[1], grace[1])
    if re.match(r"[A-Z0-9]{4}(\d\d[A-Z]{3})?(?![A-Z0-9])", marker):
        return marker[:4]
    file_name = Path(path).name.upper()
    if standard := _STANDARD_FILE_NAME.match(file_name):
        return standard[1]
    if lettered := re.fullmatch(r"([A-Z]{3})[A-Z]*[ _-](\d?[A-Z0-9])", marker):
        return lettered[1][: 4 - len(lettered[2])] + lettered[2]
    return re.sub(r"[^A-Z0-9]", "", marker or file_name)[:4].ljust(4, "_")


def _with_line(header: RinexHeader, line: Labelled) -> RinexHeader:
    match line.label:
        case "RINEX VERSION / TYPE":
            return replace(header, version=_version(line))
        case "TIME OF FIRST OBS":
            system = re.search(r"[A-Z]{3}", line.content)
            first = dates.time_in(line.content[:43])
            return replace(header, first=first, time_system=system[0] if system else "GPS")
        case "TIME OF LAST OBS":
            return replace(header, last=dates.time_in(line.content[:43]))
        case "WAVELENGTH FACT L1/2":
            return replace(header, half_cycles=header.half_cycles or "2" in line.field(0, 12))
        case "SYS / DCBS APPLIED" if line.field(0, 1) == "G":
            return replace(header, biases_applied=bool(line.field(2, 19)))
        case "SYS / PCVS APPLIED" if line.field(0, 1) == "G":
            return replace(header, variations_applied=bool(line.field(2, 19)))
        case "ANTENNA: DELTA H/E/N":
            return replace(header, has_eccentricity=True)
        case "CENTER OF MASS: XYZ":
            return replace(header, mass_centre_m=_vector(line.numbers(3)))
        case "ANTENNA: DELTA X/Y/Z":
            return replace(header, antenna_m=_vector(line.numbers(3)))
    return header


def _receiver_with(receiver: Receiver, line: Labelled) -> Receiver:
    match line.label:
        case "MARKER NAME":
            return replace(receiver, marker=line.content.strip())
        case "MARKER NUMBER":
            domes = re.search(r"\d{5}[MS]\d{3}", line.content)
            return replace(receiver, domes=domes[0] if domes else "")
        case "MARKER TYPE":
            return replace(receiver, spaceborne="SPACEBORNE" in line.content)
        case "REC # / TYPE / VERS":
            return replace(receiver, receiver_type=line.field(20, 40))
        case "ANT # / TYPE":
            kind, radome = split_radome(line.field(20, 40))
            serial = line.field(0, 20)
            return replace(receiver, antenna_type=kind, radome=radome, antenna_serial=serial)
        case "APPROX POSITION XYZ" if line.content.strip():
            position_m = _vector(line.numbers(3))
            return replace(receiver, position_m=position_m if any(position_m) else None)
        case "ANTENNA: DELTA H/E/N":
            up, east, north = _eccentricity(line)
            return replace(receiver, eccentricity_une_m=(up, north, east))
        case "ANTENNA: B.SIGHT XYZ":
            axis = _vector(line.numbers(3))
            return replace(receiver, boresight_body=axis if any(axis) else None)
    return receiver


def split_radome(antenna: str) -> tuple[str, str]:
    """Name and radome of a 20-character IGS antenna field, also where blanks between were lost."""
    if len(antenna) == 20:
        return antenna[:16].strip(), antenna[16:].strip()
    spaced = re.fullmatch(r"(\S+) +([A-Z]{4})", antenna)
    return (spaced[1], spaced[2]) if spaced else (antenna, "NONE")


def _eccentricity(line: Labelled) -> list[float]:
    """Fortran reads blank fields as zero, and some writers leave east and north blank."""
    if len(line.content.split()) >= 3 or line.field(14, 60):
        return line.numbers(3)
    return [line.numbers(1)[0] if line.content.strip() else 0.0, 0.0, 0.0]


def _version(line: Labelled) -> float:
    version = line.numbers(1)[0]
    kind = " ".join(line.content.split()[1:])
    if not kind.startswith("O"):
        raise line.error(f"this RINEX file holds no observations: its type is {kind[:40]!r}.")
    if not 1 <= version < 5:
        raise line.error(f"RINEX version {version:g} is not supported; 2 to 4 are.")
    return version


def _gps_groups(lines: list[Labelled], label: str) -> list[tuple[Labelled, list[str]]]:
    """The GPS records with this label, each with the words of its continuation lines."""
    groups: list[tuple[Labelled, list[str]]] = []
    for line in (line for line in lines if line.label == label):
        if line.field(0, 1):
            groups.append((line, line.content[1:].split()))
        elif groups:
            groups[-1][1].extend(line.content.split())
    return [group for group in groups if group[0].content[0] == "G"]


def _types(lines: list[Labelled]) -> tuple[str, ...]:
    groups = _gps_groups(lines, "SYS / # / OBS TYPES")
    for line in (line for line in lines if line.label == "# / TYPES OF OBSERV"):
        words = line.content.split()
        if words and words[0].isdecimal():
            groups.append((line, words))
        elif groups:
            groups[-1][1].extend(words)
    if not groups:
        return ()
    line, words = groups[-1]
    if not words or not words[0].isdecimal() or int(words[0]) != len(words) - 1:
        raise line.error("the count of observation types differs from the types listed.")
    return tuple(_FROM_VERSION_2.get(word, word) for word in words[1:])


def _scales(lines: list[Labelled]) -> dict[str, float]:
    scales = {}
    for line, words in _gps_groups(lines, "SYS / SCALE FACTOR"):
        if not words or words[0] not in ("1", "10", "100", "1000"):
            raise line.error("the scale factor is not 1, 10, 100 or 1000.")
        scales.update(dict.fromkeys(words[2:] or [""], float(words[0])))
    return scales


def _vector(values: Iterable[float]) -> Vector:
    x, y, z = map(float, values)
    return x, y, z
