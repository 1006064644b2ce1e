"""Gravity fields in the ICGEM format, versions 1.0 and 2.0, with their time-variable terms."""

import numpy as np
from scipy.special import gammaln

from neqsys.arrays import Floats, Integers, Times
from neqsys.earth.gravity import (
    CONSTANT,
    COSINE,
    SINE,
    TREND,
    GravityField,
    GravityModel,
    TideSystem,
    Variations,
)
from neqsys.errors import FileError, warn
from neqsys.formats import stokes
from neqsys.formats.fields import Text, number
from neqsys.formats.free_format import matching
from sinex.text import PathLike, open_output

_TIDE_SYSTEMS: tuple[TideSystem, ...] = ("tide_free", "zero_tide", "mean_tide")
_STATIC = -1
_KINDS = {
    b"GFC": _STATIC,
    b"GFCT": CONSTANT,
    b"TRND": TREND,
    b"DOT": TREND,
    b"ACOS": COSINE,
    b"ASIN": SINE,
}
# Key, degree, order, C and S; up to four errors; two dates and a period.
_LEAST_WORDS, _MOST_WORDS = 5, 12
# Halfway between the tide-free and the zero-tide C20
_DIVIDING_C20 = -4.841673e-4
_ALWAYS = np.datetime64("0001-01-01", "s"), np.datetime64("9999-01-01", "s")

Header = dict[str, tuple[str, int]]
"""The value and the line number of each keyword."""


def read_icgem(path: PathLike) -> GravityModel:
    """The model, fully normalised whatever the file's norm. Errors of coefficients are skipped."""
    header, body = _split(Text.read(path))
    starts, stops, counts = body.words(_MOST_WORDS)
    kind = _kinds(body, starts[:, 0], stops[:, 0])
    body.refuse(counts < _LEAST_WORDS, "the line lacks a coefficient. It looks cut short.")
    values = body.numbers(starts[:, 1:5], stops[:, 1:5], "degree, order or coefficient")
    n, m = stokes.degrees_and_orders(body, values[:, :2])
    _check_whole(body, n, m, _number(path, header, "max_degree"))
    cs = values[:, 2:] * _normalising(path, header, n, m)[:, None]
    body.refuse(~(np.abs(cs) <= 1.5), "the coefficient is too large for a gravity field.")

    static, varying = kind == _STATIC, kind != _STATIC
    stokes.refuse_twice(body.only(static), n[static], m[static])
    array = stokes.square(n[static], m[static], cs[static], int(n.max()))
    array[0, 0, 0] += not np.any(n == 0)
    variations = None
    if varying.any():
        piecewise = header.get("format", ("", 0))[0].lower().startswith("icgem2")
        place = n * (n.max() + 1) + m
        body.refuse(
            (kind == CONSTANT) & np.isin(place, place[static]),
            "this coefficient is given twice, as gfc and as gfct.",
        )
        variations = _variations(
            body.only(varying), piecewise, *(x[varying] for x in (kind, n, m, cs))
        )
    field = GravityField(
        header.get("modelname", ("unnamed", 0))[0],
        _number(path, header, "earth_gravity_constant", 3.98e14, 3.99e14),
        _number(path, header, "radius", 6.3e6, 6.4e6),
        _tide_system(path, header, cs[(n == 2) & (m == 0) & (kind <= CONSTANT), 0]),
        array,
    )
    return GravityModel(field, variations)


def write_icgem(field: GravityField, path: PathLike) -> None:
    """A static field, with all digits and without errors."""
    header = {
        "product_type": "gravity_field",
        "modelname": "_".join(field.name.split()) or "unnamed",
        "earth_gravity_constant": f"{field.gm_m3_s2:.12e}",
        "radius": f"{field.radius_m:.12e}",
        "max_degree": field.degree,
        "errors": "no",
        "norm": "fully_normalized",
        "tide_system": field.tide_system,
    }
    n, m = np.tril_indices(field.degree + 1)
    lines = ["begin_of_head", *(f"{key:<24}{value}" for key, value in header.items())]
    lines += [f"key     L     M {'C':>24} {'S':>24}", "end_of_head", ""]
    with open_output(path) as stream:
        stream.write("\n".join(lines).encode())
        np.savetxt(stream, np.vstack([n, m, field.cs[:, n, m]]).T, "gfc %5d %5d %24.16e %24.16e")


def _split(text: Text) -> tuple[Header, Text]:
    ends = np.flatnonzero(matching(text, rb"end_of_head"))
    if not len(ends):
        raise FileError(text.path, "this is no whole ICGEM file: the line end_of_head is missing.")
    first = np.flatnonzero(matching(text, rb"begin_of_head")[: ends[0]]).max(initial=0)
    header = {}
    for row in range(first, ends[0]):
        if len(words := text.line(row).split()) > 1:
            key = words[0].lower()
            key = "earth_gravity_constant" if key.endswith("gravity_constant") else key
            header[key] = words[1], row + 1
    product, line = header.get("product_type", ("gravity_field", 0))
    if product.lower() != "gravity_field":
        raise FileError(text.path, f"the product is {product[:40]}, not a gravity_field.", line)
    body = text.only(slice(ends[0] + 1, None)).without_empty_lines()
    if not len(body):
        raise text.error(ends[0], "no coefficients follow the header. The file looks cut short.")
    return header, body


def _number(
    path: PathLike, header: Header, key: str, least: float = 0.0, most: float = 1e6
) -> float:
    if key not in header:
        raise FileError(path, f"the header lacks the keyword {key}.")
    word, line = header[key]
    try:
        value = number(word)
    except ValueError:
        raise FileError(path, f"{key} is {word[:40]!r}, which is not a number.", line) from None
    if not least <= value <= most:
        cause = f"{key} is {word}, but for the Earth it lies between {least:g} and {most:g}."
        raise FileError(path, cause, line)
    return value


def _kinds(body: Text, starts: Integers, stops: Integers) -> Integers:
    letters = body.letters(starts - body.starts, 5) * (np.arange(5) < (stops - starts)[:, None])
    keys = np.ascontiguousarray(letters).view("S5").ravel()
    body.refuse(
        ~np.isin(keys, list(_KINDS)), "the key is none of gfc, gfct, trnd, dot, acos, asin."
    )
    return np.select([keys == key for key in _KINDS], list(_KINDS.values()))


def _check_whole(body: Text, n: Integers, m: Integers, announced: float) -> None:
    stokes.refuse_open_triangle(body, n, m)
    if body.open_ended and len(body) > 1:
        usual, last = (body.line(row).split() for row in (-2, -1))
        decimals = [len(words[-1].partition(".")[2]) for words in (usual, last)]
        if usual[0] == last[0] and (len(last), decimals[1]) < (len(usual), decimals[0]):
            raise body.error(-1, "the file is cut short inside its last line.")
    top = int(n.max())
    if top != announced:
        if m.max() < top:
            raise body.error(
                -1, f"degree {top} stops at order {m.max()}. The file looks cut short."
            )
        warn(f"{body.path}: the coefficients end at degree {top}; the header says {announced:g}.")
    given = np.zeros((top + 1, top + 1), dtype=bool)
    given[n, m] = True
    lacking = np.argwhere(np.tril(~given)[2:])
    if len(lacking):
        warn(
            f"{body.path}: absent coefficients count as zero: {len(lacking):,}, the first "
            f"of degree {lacking[0, 0] + 2} and order {lacking[0, 1]}. The file may be cut short."
        )


def _normalising(path: PathLike, header: Header, n: Integers, m: Integers) -> Floats:
    """√[(n + m)! / ((n - m)! (2n + 1)(2 - δ_m0))] for an unnormalised file, or else 1."""
    norm, line = header.get("norm", ("fully_normalized", 0))
    norm = norm.lower().replace("ised", "ized")
    if norm == "fully_normalized":
        return np.ones(len(n))
    if norm != "unnormalized":
        raise FileError(path, "the norm is neither fully_normalized nor unnormalized.", line)
    if n.max() > 140:
        raise FileError(path, "unnormalized coefficients above degree 140 underflow.", line)
    factorials = np.exp((gammaln(n + m + 1) - gammaln(n - m + 1)) / 2)
    return np.asarray(factorials / np.sqrt((2 * n + 1) * np.where(m > 0, 2, 1)))


def _tide_system(path: PathLike, header: Header, c20: Floats) -> TideSystem:
    word, line = header.get("tide_system", ("unknown", 0))
    for system in _TIDE_SYSTEMS:
        if word.lower().replace("-", "_") == system:
            return system
    if word.lower() != "unknown":
        cause = f"the tide system {word[:40]!r} is none of {', '.join(_TIDE_SYSTEMS)}."
        raise FileError(path, cause, line)
    system = "zero_tide" if len(c20) and c20[0] < _DIVIDING_C20 else "tide_free"
    warn(f"{path}: the header gives no tide system. Judged by its C20, it is taken as {system}.")
    return system


def _dates(lines: Text, numbers: Floats) -> Times:
    """From yyyymmdd.hhmm. Open intervals have years that no observation file has."""
    lines.refuse(~((numbers > 1e7) & (numbers < 1e8)), "the date is not written as yyyymmdd.")
    digits = np.rint(numbers * 1e4).astype(np.int64)
    year, (month, day, hour, minute) = (
        digits // 10**8,
        (digits // 10**k % 100 for k in (6, 4, 2, 0)),
    )
    months = (12 * (year - 1970) + month - 1).astype("datetime64[M]")
    days = months + (day - 1).astype("timedelta64[D]")
    faulty = (month < 1) | (month > 12) | (days.astype("datetime64[M]") != months)
    lines.refuse(faulty, "the epoch is not a valid date.")
    return np.asarray(days + (3600 * hour + 60 * minute).astype("timedelta64[s]"))


def _variations(
    lines: Text, piecewise: bool, kind: Integers, n: Integers, m: Integers, cs: Floats
) -> Variations:
    """Version 2.0 gives every line an interval. In 1.0 the terms share the epoch of their gfct."""
    periodic, constant = kind >= COSINE, kind == CONSTANT
    starts, stops, counts = lines.words(_MOST_WORDS)
    dated = counts - periodic - np.where(piecewise, 2, constant)
    lines.refuse(
        ~np.isin(dated - _LEAST_WORDS, (0, 2, 4)) | (dated != dated[0]),
        f"the line lacks a date or a period of ICGEM {1 + piecewise}.0, or has too many fields.",
    )
    tail = lines.numbers(starts[:, dated[0] :], stops[:, dated[0] :], "date or period")
    period = np.where(periodic, tail[:, 2 * piecewise], 1.0)
    lines.refuse(period < 1e-6, "the period must be above zero.")
    place = n * (n.max() + 1) + m
    if piecewise:
        reference = start = _dates(lines, tail[:, 0])
        end = _dates(lines, tail[:, 1])
        lines.refuse(end <= start, "the interval ends before it begins.")
    else:
        lines.refuse(~np.isin(place, place[constant]), "no gfct line gives this term its epoch.")
        epochs = np.zeros(place.max() + 1, dtype="datetime64[s]")
        epochs[place[constant]] = _dates(lines.only(constant), tail[constant, 0])
        reference, (start, end) = epochs[place], (np.full(len(n), time) for time in _ALWAYS)

    series = np.stack([period.view(np.int64), kind, place])
    order = np.lexsort((start, *series))
    overlaps = np.zeros(len(lines), dtype=bool)
    overlaps[order[1:]] = ~np.diff(series[:, order]).any(axis=0) & (
        start[order[1:]] < end[order[:-1]]
    )
    lines.refuse(overlaps, "this term is given twice for the same time.")
    return Variations(kind, n, m, cs, reference, start, end, period)
