"""From the files and folders that the user names to the files of one day, sorted by kind."""

import glob
import hashlib
import os
import re
import warnings
from collections.abc import Iterable, Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import cache
from pathlib import Path

import numpy as np

from neqsys.errors import FileError, InputError, InputWarning, listed, warn
from neqsys.formats.identify import Identity, Kind, identify
from neqsys.formats.paths import PathLike, existing
from neqsys.formats.rinex import read_rinex
from neqsys.formats.rinex_clock import read_clocks
from sinex.text import read_bytes

SETTINGS_FILE = "arc.toml"
RESULTS = (
    *("arc.neq", "arc.snx", "solution.snx", "orbits.sp3", "low-orbits.sp3", "clocks.clk"),
    *("residuals.parquet", "settings.toml", "summary.json"),
)
OBSERVATIONS = (Kind.RINEX, Kind.GPS1B)
# Only the name tells what a file that cannot be opened was meant to be. The arc goes on without a
# station, but not without a product.
_OF_A_STATION = re.compile(r"\.(\d\d[od]|crx|rnx|obs)(\.\w+)?$", re.IGNORECASE)
_OF_A_MODEL = re.compile(
    r"\.(sp3|eph|clk|clk_\d+s|atx|dcb|bia|bsx|erp|blq|snx|ssc|gfc|\d\di|inx|asc|dat|toml)(\.\w+)?$",
    re.IGNORECASE,
)
_OF_AN_HOUR = re.compile(r"^\w{4}\d{3}[a-x](\d\d)?\.\d\d[od]|_\d{11}_(01H|\d\dM)_", re.IGNORECASE)
# Navigation and weather files in RINEX, and endings that anything may have.
_OF_OTHER_USE = re.compile(r"(_[A-Z][NM]\.rnx|\.asc|\.dat)(\.\w+)?$", re.IGNORECASE)

# These are used on the days that they cover, and these also on the day before and after.
_DAILY = (*OBSERVATIONS, Kind.KBR1B, Kind.ACC1B, Kind.SCA1B, Kind.GNV1B, Kind.ERP, Kind.IONEX)
_WITH_NEIGHBOURS = (Kind.SP3, Kind.CLOCK, Kind.VMF1, Kind.AOD1B)


@dataclass(frozen=True)
class Inputs:
    """The files that bear on one day, each once."""

    day: np.datetime64
    files: tuple[Identity, ...]

    def of(self, *kinds: Kind) -> list[Identity]:
        return [file for file in self.files if file.kind in kinds]

    def paths(self, *kinds: Kind) -> list[Path]:
        return [file.path for file in self.of(*kinds)]

    def single(self, *kinds: Kind, name: str = "") -> Path | None:
        """The one file of these kinds, if there is any."""
        found = [file for file in self.of(*kinds) if not name or file.name == name]
        refuse_rivals(
            [file.path for file in found], f"{name} {' or '.join(kinds)}".strip(), self.day
        )
        return found[0].path if found else None


def refuse_rivals(paths: Sequence[Path], what: str, day: np.datetime64) -> None:
    if len(paths) > 1:
        raise InputError(
            f"{listed(paths)} compete as {what} for {day}. Name only the files or folders to use."
        )


def find_files(arguments: Iterable[PathLike], ignored: Iterable[Path] = ()) -> list[Identity]:
    """What each file is. Folders named truth, hidden files and earlier results are passed over.

    So are the `ignored` files and folders.
    """
    found: dict[Path, Identity] = {}
    passed_over = {path.resolve() for path in ignored}
    for path, named in _walk(arguments):
        real = path.resolve()
        if not passed_over.isdisjoint((real, *real.parents)):
            continue
        try:
            file = identify(path)
        except FileError as error:
            if not _OF_A_STATION.search(path.name) and (named or _OF_A_MODEL.search(path.name)):
                raise
            warn(f"{error} The file is left out.")
            continue
        if named and file.kind in (Kind.UNKNOWN, Kind.NEQ):
            warn(f"{path} is of no kind that an arc uses, and is left out.")
        elif file.kind == Kind.UNKNOWN and _named_like_data(path.name):
            warn(f"{path} is empty, damaged or of no kind that an arc uses, and is left out.")
        if file.kind == Kind.TOML and not named and path.name.lower() != SETTINGS_FILE:
            continue
        found.setdefault(real, _with_end(file))
    return list(found.values())


def _with_end(file: Identity) -> Identity:
    """A file that starts late and states no end may be about the next day: its data tell."""
    if file.kind not in (Kind.RINEX, Kind.CLOCK) or file.start is None or file.end is not None:
        return file
    late = file.start - file.days[0] >= np.timedelta64(6, "h")
    if not late or _OF_AN_HOUR.search(file.path.name):
        return file
    with warnings.catch_warnings(), suppress(FileError):
        warnings.simplefilter("ignore", InputWarning)  # They come again if the file is used.
        times = (read_rinex if file.kind == Kind.RINEX else read_clocks)(file.path).times
        return replace(file, end=times[-1]) if len(times) else file
    return file


def _named_like_data(name: str) -> bool:
    expected = _OF_A_STATION.search(name) or _OF_A_MODEL.search(name)
    return bool(expected) and not _OF_OTHER_USE.search(name)


def _walk(arguments: Iterable[PathLike]) -> Iterator[tuple[Path, bool]]:
    """Each file, and whether it was named by itself."""
    for argument in arguments:
        path = Path(argument).expanduser()
        wild = not path.exists() and any(sign in str(path) for sign in "*?[")
        matches = sorted(map(Path, glob.glob(str(path)))) if wild else [existing(path)]  # noqa: PTH207
        if not matches:
            raise FileError(path, "no file matches this pattern.")
        for match in matches:
            if match.is_dir():
                yield from ((file, False) for file in _files_below(match))
            else:
                yield match, True


def _files_below(top: Path) -> Iterator[Path]:
    seen = set()
    for folder, inner, names in os.walk(top, followlinks=True):
        seen.add(Path(folder).resolve())
        inner[:] = sorted(
            name
            for name in inner
            if name.lower() != "truth"
            and name[0] != "."
            and Path(folder, name).resolve() not in seen
        )
        ours = RESULTS if {"settings.toml", "arc.neq"} <= set(names) else ()
        paths = (
            Path(folder, name) for name in sorted(names) if name[0] != "." and name not in ours
        )
        yield from (path for path in paths if path.is_file() or not path.exists())


def observed_days(files: Sequence[Identity]) -> dict[np.datetime64, list[Path]]:
    """The days that have GPS observations, in order, with their files."""
    days: dict[np.datetime64, list[Path]] = {}
    for file in files:
        for day in file.days if file.kind in OBSERVATIONS else ():
            days.setdefault(day, []).append(file.path)
    return dict(sorted(days.items()))


def select_day(files: Sequence[Identity], day: np.datetime64 | None) -> Inputs:
    """The files for this day, or for the only day that has observations."""
    days = observed_days(files)
    if not days:
        kinds = listed(file.kind for file in files if file.kind != Kind.UNKNOWN) or "nothing known"
        raise InputError(f"the inputs hold no GPS observations (RINEX or GPS1B), only {kinds}.")
    if day is None and len(days) > 1:
        named = listed(f"{each} ({listed((p.name for p in days[each]), 1)})" for each in days)
        raise InputError(f"there are observations of several days: {named}. Choose one with --day.")
    if day is not None and day not in days:
        raise InputError(f"there are no observations of {day}, only of {listed(days)}.")
    day = next(iter(days)) if day is None else day
    return Inputs(day, tuple(_without_copies(Archive(files).bearing_on(day))))


class Archive:
    """Files by the days that they bear on, so that picking one day costs no more among many.

    A file without a day of its own belongs to the observations nearest in the folder tree.
    """

    def __init__(self, files: Sequence[Identity]) -> None:
        self._files = files
        self._folders = {
            day: {folder for path in paths for folder in _above(path)}
            for day, paths in observed_days(files).items()
        }
        everywhere = set[Path]().union(*self._folders.values())
        self._numbers: dict[np.datetime64 | Path | None, list[int]] = {}
        for number, file in enumerate(files):
            for key in _keys(file, everywhere):
                self._numbers.setdefault(key, []).append(number)

    def bearing_on(self, day: np.datetime64) -> list[Identity]:
        keys = (day, None, *self._folders.get(day, ()))
        numbers = {number for key in keys for number in self._numbers.get(key, ())}
        return [self._files[number] for number in sorted(numbers)]


def _above(path: Path) -> Sequence[Path]:
    return path.absolute().parents


def _keys(file: Identity, everywhere: set[Path]) -> Sequence[np.datetime64 | Path | None]:
    """The file's days, or the folder whose observations it serves, or None for all."""
    if file.kind in _DAILY and (days := file.days):
        return days
    if file.kind in _WITH_NEIGHBOURS and (days := file.days):
        return [day + step for day in days for step in (-1, 0, 1)]
    home = next((folder for folder in _above(file.path) if folder in everywhere), None)
    return [] if file.kind == Kind.UNKNOWN else [home]


def _without_copies(files: Sequence[Identity]) -> Iterator[Identity]:
    """A copy may be packed in another way than its original."""
    alike: dict[Identity, list[Path]] = {}
    digest = cache(_digest)
    for file in files:
        earlier = alike.setdefault(replace(file, path=Path()), [])
        if not any(digest(file.path) == digest(other) for other in earlier):
            earlier.append(file.path)
            yield file


def _digest(path: Path) -> bytes:
    """Of the unpacked content. Damage is left for the file's reader to report."""
    try:
        return hashlib.sha256(read_bytes(path)).digest()
    except FileError:
        return os.fsencode(path)
