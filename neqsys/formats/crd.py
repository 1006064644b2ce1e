"""Normal points in the ILRS's Consolidated Laser Ranging Data format (CRD), versions 1 and 2."""

import re

import numpy as np

from neqsys.arrays import Floats, Integers
from neqsys.earth.constants import DAY_S, SPEED_OF_LIGHT_M_S
from neqsys.earth.time import duration, from_gps
from neqsys.errors import FileError, InputError, listed, warn
from neqsys.formats.columns import write_lines
from neqsys.formats.dates import epochs_of, in_gps_time, to_calendar
from neqsys.formats.fields import Text
from neqsys.formats.free_format import leading_numbers, matching
from neqsys.observe.normal_points import (
    ILRS_NAMES,
    NormalPoints,
    join_normal_points,
    satellite_name,
)
from sinex.text import PathLike

# By epoch event (receive, bounce, transmit): the share of the flight that lies before the epoch.
_FLOWN = np.array([1.0, 0.5, 0.0])
# Pressure (hPa), temperature (K) and humidity (%) that a station can have.
_WEATHER = np.array([[500, 200, 0], [1100, 340, 110]])
_RECORD = rb"(?:[HC]\d|\d\d)(?:[ \t]|$)"
_PASS_GAP = np.timedelta64(30, "m")


def read_crd(*paths: PathLike) -> NormalPoints:
    """The two-way normal points of the files. Passes that cannot be used are named in a warning."""
    return join_normal_points([part for path in paths for part in _passes(Text.read(path))])


def write_crd(points: NormalPoints, path: PathLike) -> None:
    """Version 2, with the weather at each point. Fields that `points` lacks are 'na'."""
    if bad := [site for site in set(points.sites) if not re.fullmatch(r"\d{4}", site)]:
        raise InputError(f"CRD names a station by a four-digit number, which {bad[0]} is not.")
    flags = 2 * points.troposphere_applied + points.centre_of_mass_applied
    keys = np.rec.fromarrays([points.sites, points.satellites, points.wavelength_m, flags])
    kind = np.unique(keys, return_inverse=True)[1]
    order = np.lexsort([points.times, kind])
    days = from_gps(points.times[order], "UTC").astype("datetime64[D]")
    new = (np.diff(kind[order]) != 0) | (np.diff(points.times[order]) > _PASS_GAP)
    passes = np.split(order, np.flatnonzero(new | (days[1:] != days[:-1])) + 1)
    lines = [line for rows in passes if len(rows) for line in _pass_lines(points[rows])]
    write_lines(path, lines, end="H9")


def _passes(text: Text) -> list[NormalPoints]:
    text = text.without_empty_lines()
    begun = np.logical_or.accumulate(matching(text, rb"H1[ \t]+CRD"))
    if not begun.any():
        raise FileError(text.path, "this is no CRD file: no line begins with H1 CRD.")
    text = text.only(begun)
    text.refuse(~matching(text, _RECORD), "this line is no CRD record.")
    kinds = np.array([text.line(row).lstrip()[:2].upper() for row in range(len(text))])
    versions = text.only(kinds == "H1")
    versions.refuse(~np.isin(leading_numbers(versions, [2], "version"), (1, 2)), "not CRD 1 or 2.")

    starts, depth = np.flatnonzero(kinds == "H4"), np.cumsum((kinds == "H4") * 1 - (kinds == "H8"))
    text.refuse((depth > 1) | (depth < 0), "each pass must begin with H4 and end with H8.")
    text.refuse((depth == 0) & (kinds == "11"), "this normal point is outside a pass.")
    if depth[-1] or not len(starts):
        raise text.error(-1, "the last pass does not end with H8. The file looks cut short.")
    if kinds[-1] != "H9":
        warn(f"{text.path} lacks its last line, H9: more passes may be lost.")

    rows = {kind: np.flatnonzero(kinds == kind) for kind in ("H2", "H3", "C0", "11", "20")}
    spans = np.column_stack([starts, np.flatnonzero(kinds == "H8")]).tolist()
    found = [_pass(text, rows, start, end) for start, end in spans]
    usable = [each for each in found if isinstance(each, NormalPoints)]
    reasons = [each for each in found if isinstance(each, str)]
    if not usable:
        raise FileError(text.path, f"no pass can be used: {listed(reasons)}.")
    if reasons:
        warn(f"{text.path}: {len(reasons)} passes are left out: {listed(reasons)}.")
    return usable


def _pass(text: Text, rows: dict[str, Integers], start: int, end: int) -> NormalPoints | str:
    """The points from one H4 to its H8, or why they cannot be used."""

    def inside(kind: str) -> Text:
        return text.only(rows[kind][slice(*np.searchsorted(rows[kind], [start, end]))])

    site = _named(text, rows["H2"], start, r"H2\s+.*?\b(\d{4})\s+\d+\s+\d+\s+\d+")
    target = _named(text, rows["H3"], start, r"H3\s+(\S+)\s+\d")
    head, ranges, weather = text.only(slice(start, start + 1)), inside("11"), inside("20")
    session = leading_numbers(head, [1, 2, 3, 4, 5, 6, 7, 15, 16, 18, 20], "H4 record")[0]
    data_type, *began, troposphere, centre_of_mass, calibrated, range_type = session
    if data_type != 1 or range_type != 2 or not len(ranges):
        return f"no two-way normal points from {site}"
    if not calibrated:
        return f"system delay not applied by {site}"
    readings = leading_numbers(weather, [1, 2, 3, 4], "weather record")
    readings = readings[
        ((readings[:, 1:] >= _WEATHER[0]) & (readings[:, 1:] <= _WEATHER[1])).all(1)
    ]
    if not len(readings):
        return f"no valid weather from {site}"

    seconds, flight_s, event = leading_numbers(ranges, [1, 2, 4], "normal point").T
    ranges.refuse((seconds < 0) | (seconds > 2 * DAY_S), "the time is not in seconds of the day.")
    ranges.refuse((flight_s < 1e-4) | (flight_s > 3), "the time of flight is not a possible one.")
    ranges.refuse(~np.isin(event, (0, 1, 2)), "the epoch event is not one of two-way ranging.")
    midnight = epochs_of(head, np.array([began]))[0].astype("datetime64[D]")
    began_s = np.dot(began[3:], [3600, 60, 1])
    days, read_days = _days_on(seconds, began_s), _days_on(readings[:, 0], began_s)
    times = in_gps_time(midnight + duration(days * DAY_S), "UTC", text.path)
    read_s = readings[:, 0] + read_days * DAY_S
    order, count = np.argsort(read_s), len(ranges)
    pressure, temperature, humidity = (
        np.interp(seconds + days * DAY_S, read_s[order], values) for values in readings[order, 1:].T
    )
    return NormalPoints(
        times + duration(seconds - _FLOWN[event.astype(int)] * flight_s),
        np.full(count, site),
        np.full(count, satellite_name(target)),
        SPEED_OF_LIGHT_M_S * flight_s / 2,
        _wavelengths_m(text, rows["C0"][rows["C0"] < end], ranges),
        pressure,
        temperature,
        humidity / 100,
        np.full(count, troposphere == 1),
        np.full(count, centre_of_mass == 1),
    )


def _days_on(seconds: Floats, began_s: float) -> Floats:
    """The days to add to times that start again at midnight. A pass lasts under 20 hours."""
    return np.asarray(-np.floor((seconds - began_s + 4 * 3600) / DAY_S))


def _named(text: Text, rows: Integers, start: int, pattern: str) -> str:
    """The name in the last record of its kind before the pass."""
    if not (place := np.searchsorted(rows, start)):
        raise text.error(start, f"no {pattern[:2]} record stands before this pass.")
    if not (found := re.search(pattern, text.line(rows[place - 1]), re.IGNORECASE)):
        raise text.error(rows[place - 1], f"this {pattern[:2]} record lacks fields.")
    return found[1]


def _wavelengths_m(text: Text, rows: Integers, ranges: Text) -> Floats:
    """For each point, from the last C0 record that describes its configuration."""
    wanted = np.array([ranges.line(row).split()[3].upper() for row in range(len(ranges))])
    wavelengths_nm = np.full(len(ranges), np.nan)
    for row in rows[::-1]:
        record = text.only(slice(row, row + 1))
        nanometres = leading_numbers(record, [2], "wavelength")[0]
        record.refuse((nanometres < 300) | (nanometres > 1700), "the wavelength is not in nm.")
        mine = np.isin(wanted, record.line(0).upper().split()[3:4])
        wavelengths_nm[mine & np.isnan(wavelengths_nm)] = nanometres
        if not np.isnan(wavelengths_nm).any():
            break
    ranges.refuse(np.isnan(wavelengths_nm), "no C0 record describes this point's configuration.")
    return np.asarray(1e-9 * wavelengths_nm)


def _pass_lines(points: NormalPoints) -> list[str]:
    utc = from_gps(points.times, "UTC")
    seconds = (utc - utc[0].astype("datetime64[D]")) / np.timedelta64(1, "s")
    span = to_calendar(utc[[0, -1]].astype("datetime64[s]"), 0).astype(int)
    began, ended = (" ".join(map(str, fields)) for fields in span)
    satellite = str(points.satellites[0])
    target = {ours: theirs for theirs, ours in ILRS_NAMES.items()}.get(satellite, satellite.lower())
    applied = f"{points.troposphere_applied[0]:d} {points.centre_of_mass_applied[0]:d}"
    weather = np.c_[points.pressure_hpa, points.temperature_k, 100 * points.relative_humidity]
    flight_s = 2 * points.range_m / SPEED_OF_LIGHT_M_S
    return [
        f"H1 CRD 2 {ended.rsplit(maxsplit=2)[0]}",
        f"H2 na {points.sites[0]} 0 0 7 na",
        f"H3 {target} 0 na na 0 1 1",
        f"H4 1 {began} {ended} 0 {applied} 0 1 0 2 0",
        f"C0 0 {1e9 * points.wavelength_m[0]:.3f} std",
        *(f"20 {s:.3f} {p:.2f} {t:.2f} {h:.1f} 0" for s, p, t, h in np.c_[seconds, weather]),
        *(
            f"11 {s:.9f} {f:.13f} std 2 na na na na na na na 0 na"
            for s, f in np.c_[seconds, flight_s]
        ),
        "H8",
    ]
