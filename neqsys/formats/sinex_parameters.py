"""From the parameter tables of a SINEX file to `Parameters`."""

import numpy as np
import pandas as pd

from neqsys.arrays import Integers
from neqsys.errors import InputError, listed
from neqsys.formats.sinex_extras import with_extras
from neqsys.formats.sinex_source import Source
from neqsys.normals import kinds
from neqsys.normals.parameters import Parameters, group_numbers
from sinex.document import Sinex

STATION_TYPES = (*kinds.POSITIONS, *kinds.VELOCITIES)
SOURCE_TYPES = ("RS_RA", "RS_DE", "RS_PL", "RS_RAR", "RS_DER")
BIAS_TYPES = ("RBIAS", "TBIAS", "SBIAS", "ZBIAS")

_STATION = ("site", "point", "solution")
_IDENTITY = ("type", *_STATION, "epoch")
_NO_TIME = np.datetime64("NaT", "s")


def parameters_of(source: Source) -> Parameters:
    """The file's parameters with their spans, still in its units and without a priori values."""
    document = source.document
    parameters = as_listed(document)
    unnamed = parameters.is_type(*SOURCE_TYPES) & (parameters.owner != "")
    if unnamed.any() and not source.is_ours:
        source.warn(
            f"SOURCE/ID does not name the radio sources {listed(parameters.site[unnamed])}. Their "
            "codes mean nothing outside this file, so they match those of no other input."
        )
        return parameters.with_columns(owner=np.where(unnamed, source.name, ""))
    if not source.is_ours:
        return parameters
    try:
        return with_extras(parameters, document.parameters["number"].to_numpy(), document.comments)
    except InputError as error:
        raise source.fault("FILE/COMMENT", str(error)) from None


def as_listed(document: Sinex) -> Parameters:
    """The parameters as the standard blocks describe them. An unnamed source has an owner."""
    table = document.parameters
    columns = {name: table[name].to_numpy() for name in (*_IDENTITY, "unit")}
    parameters = _with_spans(Parameters.of(**columns), document)
    gravity = parameters.is_type(*kinds.GRAVITY)
    if gravity.any():
        degree = np.strings.lstrip(parameters.site, "0")
        site = np.where(gravity, np.where(degree == "", "0", degree), parameters.site)
        parameters = parameters.with_columns(
            site=site, point=np.where(gravity, "", parameters.point)
        )
    return _with_source_names(parameters, document.sources)


def source_names(sources: pd.DataFrame) -> pd.Series:
    """What a source is known by in every file: its IERS name, or else its ICRF name."""
    return sources["iers_name"].where(sources["iers_name"] != "", sources["icrf_name"])


def apriori_rows(document: Sinex) -> Integers:
    """For each row of SOLUTION/APRIORI the parameter that it describes, or -1.

    The block has an index of its own, so rows are matched by name. Where epochs or solution
    numbers disagree between the blocks, a row still matches if nothing else could be meant.
    """
    apriori, parameters = document.apriori, document.parameters
    both = {
        name: np.concatenate([apriori[name].to_numpy(), parameters[name].to_numpy()])
        for name in _IDENTITY
    }
    both["epoch"] = both["epoch"].astype("datetime64[s]").astype(np.int64)
    size = len(apriori)
    if size == len(parameters) and all(
        (each[:size] == each[size:]).all() for each in both.values()
    ):
        return np.arange(size)
    side = np.arange(len(both["type"])) >= size
    exact = group_numbers(*both.values())
    turn = pd.Series(exact).groupby([exact, side]).cumcount().to_numpy()
    order = np.where(np.isin(both["type"], kinds.GRAVITY), both["solution"], "")
    name = group_numbers(both["type"], both["site"], both["point"], order)
    rows = np.full(size, -1)
    for key in (
        group_numbers(exact, turn),
        group_numbers(name, both["solution"]),
        group_numbers(name, both["epoch"]),
        name,
    ):
        found = _sole_partners(key[:size], key[size:])
        rows = np.where((rows < 0) & ~np.isin(found, rows), found, rows)
    return rows


def _sole_partners(ours: Integers, theirs: Integers) -> Integers:
    """For each of our keys the row of theirs, where it occurs exactly once on each side."""
    size = max(ours.max(initial=0), theirs.max(initial=0)) + 1
    row_of = np.full(size, -1)
    row_of[theirs] = np.arange(len(theirs))
    sole = (np.bincount(ours, minlength=size) == 1) & (np.bincount(theirs, minlength=size) == 1)
    return np.asarray(np.where(sole, row_of, -1)[ours])


def _with_spans(parameters: Parameters, document: Sinex) -> Parameters:
    """Spans from SOLUTION/EPOCHS and BIAS/EPOCHS, and else from the header.

    In a reference frame, a segment without a date stays open: the header's span is that of all
    stations, and says nothing about which segment holds.
    """
    header = document.header
    station = parameters.is_type(*STATION_TYPES)
    dated = parameters.is_type(*kinds.STATIC)
    if parameters.is_type(*kinds.VELOCITIES).any():
        dated &= ~station
    start = np.where(dated, header.start, _NO_TIME).astype("datetime64[s]")
    end = np.where(dated, header.end, _NO_TIME).astype("datetime64[s]")
    bias = parameters.is_type(*BIAS_TYPES)
    for chosen, table in ((station, document.epochs), (bias, document.bias_epochs)):
        if not (chosen.any() and len(table)):
            continue
        rows = _span_rows(parameters[chosen], table)
        places = np.flatnonzero(chosen)[rows >= 0]
        for column, name in ((start, "start"), (end, "end")):
            times = table[name].to_numpy()[rows[rows >= 0]].astype("datetime64[s]")
            column[places] = np.where(np.isnat(times), column[places], times)
    return parameters.with_columns(start=start, end=end)


def _span_rows(parameters: Parameters, spans: pd.DataFrame) -> Integers:
    """Each parameter's row among the spans, where '----' and 1 are the same solution number."""
    site, point, solution = (
        np.concatenate([spans[name].to_numpy().astype(str), getattr(parameters, name)])
        for name in _STATION
    )
    key = group_numbers(site, point, np.where(solution == "", "1", solution))
    row_of = np.full(key.max() + 1, -1)
    row_of[key[: len(spans)]] = np.arange(len(spans))
    return np.asarray(row_of[key[len(spans) :]])


def _with_source_names(parameters: Parameters, sources: pd.DataFrame) -> Parameters:
    """Source codes are serial numbers of one file, so put the names in their place."""
    is_source = parameters.is_type(*SOURCE_TYPES)
    if not is_source.any():
        return parameters
    known = dict(zip(sources["code"].str.lstrip("0"), source_names(sources), strict=True))
    names = np.array([known.get(code.lstrip("0"), "") for code in parameters.site.tolist()])
    return parameters.with_columns(
        site=np.where(is_source & (names != ""), names, parameters.site),
        point=np.where(is_source, "", parameters.point),
        owner=np.where(is_source & (names == ""), "?", ""),
    )
