"""The GRACE atmosphere and ocean de-aliasing product AOD1B, and its files of single tides."""

import re

import numpy as np

from neqsys.arrays import Floats
from neqsys.earth.gravity import resized
from neqsys.earth.mass_models import Dealiasing, TideModel, doodson_warburg_phase_rad
from neqsys.errors import FileError, InputError
from neqsys.formats import stokes
from neqsys.formats.dates import from_calendar
from neqsys.formats.fields import Text
from neqsys.formats.free_format import matching, number_rows
from sinex.text import PathLike

_DATA_SET = re.compile(
    r"\s*DATA\s+SET\s*\d+\s*:\s*(?P<count>\d{1,9})\s+COEFFICIENTS\s+"
    r"(?:FOR\s+(?P<epoch>\d{4}-\d\d-\d\d\s+\d\d:\d\d:\d\d)\S*\s+)?OF\s+TYPE\s+(?P<type>\w+)",
    re.IGNORECASE,
)
_WAVES = {
    **{"P1": 163.555, "S1": 164.555, "K1": 165.555, "N2": 245.655, "M2": 255.555},
    **{"L2": 265.455, "T2": 272.556, "S2": 273.555, "R2": 274.554, "K2": 275.555},
    **{"T3": 381.555, "S3": 382.555, "R3": 383.555, "S4": 491.555},
}

DataSet = tuple[re.Match[str], Text]
"""The fields of a title line, and that line with those below it."""


def read_aod1b(*paths: PathLike) -> Dealiasing:
    """The sum of atmosphere and ocean (type glo) from daily files of release 04 and later."""
    found: dict[np.datetime64, Floats] = {}
    for path in paths:
        _, sets = _data_sets(Text.read(path))
        sums = [(title, lines) for title, lines in sets if title["type"].lower() == "glo"]
        if not sums:
            raise FileError(path, "no data set is of type glo, the sum of atmosphere and ocean.")
        for title, lines in sums:
            fields = re.findall(r"\d+", title["epoch"] or "") or [0] * 6
            time = from_calendar(np.array(fields, dtype=float))[0]
            if np.isnat(time):
                raise lines.error(0, "the data set has no valid epoch.")
            if time in found:
                raise lines.error(0, f"the epoch {title['epoch']} is given twice.")
            found[time] = _coefficients(lines)
    if not found:
        raise InputError("there is no AOD1B file to read.")
    times, degree = sorted(found), max(cs.shape[-1] for cs in found.values()) - 1
    return Dealiasing(np.array(times), np.stack([resized(found[time], degree) for time in times]))


def is_aod1b(text: Text) -> bool:
    return bool(matching(text, rb"END[ \t]+OF[ \t]+HEADER").any())


def tide_of_aod1b(text: Text) -> TideModel:
    """One wave, a cos(θ + χ) + b sin(θ + χ), with χ the phase of Doodson and Warburg."""
    header, sets = _data_sets(text)
    name = header.get("PARTIAL TIDE")
    if name is None:
        raise FileError(text.path, "the header names no PARTIAL TIDE: this is no file of a tide.")
    if name not in _WAVES:
        raise FileError(text.path, f"the tide {name[:20]!r} is none of {', '.join(_WAVES)}.")
    parts = {title["type"].lower(): lines for title, lines in sets}
    if len(sets) != 2 or set(parts) != {"cos", "sin"}:
        raise FileError(text.path, "a tide needs one data set of type cos and one of type sin.")
    a, b = _coefficients(parts["cos"]), _coefficients(parts["sin"])
    if a.shape != b.shape:
        raise parts["sin"].error(0, "the data sets cos and sin differ in their degree.")
    phase = doodson_warburg_phase_rad(_WAVES[name])
    cosine, sine = np.cos(phase), np.sin(phase)
    amplitudes = np.stack([a * cosine + b * sine, b * cosine - a * sine])
    return TideModel(f"AOD1B {name}", np.array([_WAVES[name]]), amplitudes[None])


def _data_sets(text: Text) -> tuple[dict[str, str], list[DataSet]]:
    ends = np.flatnonzero(matching(text, rb"END[ \t]+OF[ \t]+HEADER"))
    if not len(ends):
        raise FileError(text.path, "this is no whole AOD1B file: END OF HEADER is missing.")
    entries = (text.line(row).upper().partition(":") for row in range(ends[0]))
    header = {" ".join(key.split()): value.strip() for key, _, value in entries}
    if header.get("COEFF. NORMED (YES/NO)", "YES") != "YES":
        raise FileError(text.path, "the header says that the coefficients are not normalised.")
    body = text.only(slice(ends[0] + 1, None)).without_empty_lines()
    firsts = np.flatnonzero(matching(body, rb"DATA[ \t]+SET")).tolist()
    if not firsts or firsts[0] != 0:
        raise text.error(ends[0], "no DATA SET follows the header.")
    sets = []
    for first, stop in zip(firsts, [*firsts[1:], len(body)], strict=True):
        if not (title := _DATA_SET.match(body.line(first))):
            raise body.error(first, "the title of the data set is damaged or cut short.")
        if stop - first - 1 != int(title["count"]) or stop == first + 1:
            cause = f"the data set has {stop - first - 1} of its {title['count']} coefficients."
            raise body.error(stop - 1, f"{cause} The file is damaged or cut short.")
        sets.append((title, body.only(slice(first, stop))))
    announced = header.get("NUMBER OF DATA SETS", str(len(sets)))
    if announced.lstrip("0") != str(len(sets)):
        cause = f"the file has {len(sets)} data sets, and the header announces {announced[:20]}."
        raise body.error(-1, f"{cause} It looks cut short.")
    return header, sets


def _coefficients(data_set: Text) -> Floats:
    lines = data_set.only(slice(1, None))
    values = number_rows(lines, 4, "line of coefficients", 6)
    n, m = stokes.degrees_and_orders(lines, values[:, :2])
    stokes.refuse_twice(lines, n, m)
    lines.refuse(
        np.abs(values[:, 2:4]) > 1e-5, "the coefficient is far too large for air or water."
    )
    return stokes.square(n, m, values[:, 2:4], int(n.max()))
