"""IONEX: global maps of vertical electron content on a single shell."""

from itertools import pairwise

import numpy as np

from neqsys.arrays import Floats, Integers, Times
from neqsys.earth.ionosphere import IonosphereMaps
from neqsys.earth.maps import GlobalGrid
from neqsys.errors import FileError, InputError, warn
from neqsys.formats.dates import epochs_of, in_gps_time
from neqsys.formats.fields import Text
from sinex.text import PathLike

_PER_LINE, _WIDTH, _MISSING = 16, 5, 9999


def read_ionex(*paths: PathLike) -> IonosphereMaps:
    """The maps of one or more files. Where two days meet, the later day's first map is kept."""
    parts = [(_maps(Text.read(path).without_empty_lines()), path) for path in paths]
    parts.sort(key=lambda part: part[0].times[0])
    first, first_path = parts[0]
    for (before, before_path), (maps, path) in pairwise(parts):
        if (maps.grid, maps.shell_radius_m) != (first.grid, first.shell_radius_m):
            raise InputError(f"{first_path} and {path} differ in their grid or their shell.")
        if maps.times[0] < before.times[-1]:
            raise InputError(f"{before_path} and {path} cover the same time. Give one of them.")
    times = np.concatenate([maps.times for maps, _ in parts])
    content = np.concatenate([maps.vertical_tecu for maps, _ in parts])
    kept = np.append(times[1:] > times[:-1], True)
    return IonosphereMaps(times[kept], first.grid, content[kept], first.shell_radius_m)


class _Labels:
    """The lines of a file by their label in columns 61 to 80."""

    def __init__(self, text: Text) -> None:
        self.text = text
        self._labels = np.strings.strip(text.letters(60, 20).view("S20")[:, 0])

    def rows(self, label: str) -> Integers:
        return np.flatnonzero(self._labels == label.encode())

    def values(self, label: str, columns: list[int], width: int) -> Floats:
        """The numbers of the first line with that label."""
        lines = self.text.only(self.rows(label)[:1])
        if not len(lines):
            raise FileError(self.text.path, f"the IONEX header lacks {label}.")
        return np.asarray(_numbers(lines, columns, width, label)[0])


def _numbers(lines: Text, columns: list[int], width: int, what: str) -> Floats:
    starts = lines.starts[:, None] + np.array(columns)
    values = lines.numbers(starts, starts + width, what)
    lines.refuse(np.isnan(values), f"a field of {what} is blank.")
    return values


def _maps(text: Text) -> IonosphereMaps:
    labels = _Labels(text)
    if b"IONEX VERSION" not in text.data[:65536].upper():
        raise FileError(text.path, "this is no IONEX file: IONEX VERSION / TYPE is missing.")
    ends_of_header = labels.rows("END OF HEADER")
    if not len(ends_of_header):
        text.refuse_tabs()
        raise text.error(-1, "END OF HEADER is missing. The file looks cut short.")
    text.only(slice(int(ends_of_header[0]), None)).refuse_tabs()
    grid, radius_m = _geometry(labels)
    starts, ends = labels.rows("START OF TEC MAP"), labels.rows("END OF TEC MAP")
    promised = labels.values("# OF MAPS IN FILE", [0], 6)[0]
    if not len(starts) == len(ends) == promised > 0:
        cause = f"the file has {len(ends)} whole maps of {promised:.0f}: damaged or cut short."
        raise text.error(-1, cause)
    times = _times(labels, starts)
    content = np.array([_map(labels, grid, *span) for span in zip(starts, ends, strict=True)])
    if not len(labels.rows("END OF FILE")):
        warn(f"{text.path} lacks its END OF FILE line, but its maps are whole.")
    return IonosphereMaps(times, grid, _filled(text.path, content), radius_m)


def _geometry(labels: _Labels) -> tuple[GlobalGrid, float]:
    low, high, _ = labels.values("HGT1 / HGT2 / DHGT", [2, 8, 14], 6)
    first, last, step = labels.values("LAT1 / LAT2 / DLAT", [2, 8, 14], 6)
    west, east, spacing = labels.values("LON1 / LON2 / DLON", [2, 8, 14], 6)
    radius_km = labels.values("BASE RADIUS", [0], 8)[0] + low
    if low != high or not 6500 < radius_km < 9000:
        raise FileError(labels.text.path, "the maps are not on one shell above the atmosphere.")
    whole = abs(east - west - 360) < 1e-6 and first * last <= -(80**2) and abs(first - last) <= 180
    if not (whole and 0.1 <= spacing <= 90 and abs(step) >= 0.1 and (last - first) / step >= 1):
        raise FileError(labels.text.path, "the maps do not cover the globe from west to east.")
    rows = round((last - first) / step) + 1
    return GlobalGrid(first, step, rows, west, round(360 / spacing)), 1000 * float(radius_km)


def _times(labels: _Labels, starts: Integers) -> Times:
    text = labels.text
    dated = np.isin(starts + 1, labels.rows("EPOCH OF CURRENT MAP"))
    text.only(starts).refuse(~dated, "EPOCH OF CURRENT MAP should follow this line.")
    lines = text.only(starts + 1)
    times = epochs_of(lines, _numbers(lines, [0, 6, 12, 18, 24, 30], 6, "the epoch"))
    lines.refuse(np.append(False, times[1:] <= times[:-1]), "the map is not after the one before.")
    return in_gps_time(times, "UTC", text.path)


def _map(labels: _Labels, grid: GlobalGrid, start: int, end: int) -> Floats:
    """One map in TECU, without the column that repeats the first. NaN marks a missing value."""
    text, exponent_rows = labels.text, labels.rows("EXPONENT")
    rows = np.setdiff1d(np.arange(start + 2, end), exponent_rows)
    lines_a_row = grid.columns // _PER_LINE + 1
    if len(rows) != grid.rows * (lines_a_row + 1):
        raise text.error(
            end, "the map that ends here does not have the size that the header gives."
        )
    rows = rows.reshape(grid.rows, -1)
    heads, lines = text.only(rows[:, 0]), text.only(rows[:, 1:].ravel())
    cause = "a row of the map should begin here, at the latitude and longitude of the header."
    heads.refuse(~np.isin(rows[:, 0], labels.rows("LAT/LON1/LON2/DLON/H")), cause)
    first_nodes = np.degrees(grid.nodes_rad())[::-1, :: grid.columns].T
    heads.refuse(np.abs(_numbers(heads, [2, 8], 6, "the row") - first_nodes) > 0.051, cause)

    table = lines.fixed(np.arange(_PER_LINE) * _WIDTH, _WIDTH, "electron content")
    expected = np.tile(np.arange(lines_a_row * _PER_LINE) <= grid.columns, grid.rows)
    lines.refuse(np.isnan(table) == expected.reshape(table.shape), "a value is missing or extra.")
    values = table.reshape(grid.rows, -1)[:, : grid.columns]

    # An exponent holds from its line on.
    exponent_lines = text.only(exponent_rows)
    exponents = _numbers(exponent_lines, [0], 6, "EXPONENT")[:, 0]
    exponent_lines.refuse(np.abs(exponents) > 5, "the exponent is out of range.")
    scales = 10.0 ** np.append(-1, exponents)[np.searchsorted(exponent_rows, rows[:, :1])]
    return np.where(values == _MISSING, np.nan, values * scales).ravel()


def _filled(path: PathLike, content: Floats) -> Floats:
    missing = np.isnan(content)
    if missing.all(axis=1).any():
        raise FileError(path, "one of its maps has no values at all.")
    if missing.any():
        warn(f"{path} lacks {missing.sum()} values: the mean of their map stands in for each.")
    return np.where(missing, np.nanmean(content, axis=1, keepdims=True), content)
