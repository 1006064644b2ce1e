"""Lay our parameters and metadata out as the header and tables of a SINEX file."""

import itertools
from collections.abc import Callable
from dataclasses import replace
from importlib import metadata as installed

import numpy as np
import pandas as pd

from neqsys.arrays import Mask, Texts, Times
from neqsys.earth.ellipsoid import geodetic
from neqsys.formats.sinex_extras import extra_lines, number_lines
from neqsys.formats.sinex_metadata import SITE_TABLES, comment_lines, passed_blocks
from neqsys.formats.sinex_parameters import BIAS_TYPES, SOURCE_TYPES, STATION_TYPES, as_listed
from neqsys.formats.sinex_source import OUR_SOFTWARE
from neqsys.frame.stations import Stations
from neqsys.normals import kinds
from neqsys.normals.metadata import NUMBERING, OUR_AGENCY, Metadata
from neqsys.normals.parameters import Parameters
from sinex.document import Sinex
from sinex.fields import plain
from sinex.header import Header

_STATION = ["site", "point", "solution"]
_PLACE = ["longitude_deg", "latitude_deg", "height_m"]
_YEARS = np.array(["1951-01-01", "2051-01-01"], dtype="datetime64[s]")
_CONTENTS = {
    "S": ("STA", "VEL"),
    "O": ("SAT_", "SATY"),
    "E": ("XPO", "YPO", "UT", "LOD", "NUT"),
    "T": ("TRO", "TGN", "TGE"),
    "C": ("RS_",),
    "A": ("SATA",),
}


def laid_out(parameters: Parameters, metadata: Metadata, output: str) -> Sinex:
    """A document without numbers, whose `apriori` table names the parameters."""
    table, sources = _fitted(parameters, metadata)
    header = _header(parameters, metadata)
    spans = table.assign(start=_in_range(parameters.start), end=_in_range(parameters.end))
    spans = spans.assign(technique=header.technique, mean=_mean_epochs(spans))
    biases = spans[parameters.is_type(*BIAS_TYPES)].drop_duplicates(_STATION)
    document = Sinex(
        header=header,
        reference=(("OUTPUT", output), ("SOFTWARE", f"{OUR_SOFTWARE} {_version()}".strip())),
        sources=sources,
        epochs=spans[parameters.is_type(*STATION_TYPES)].drop_duplicates(_STATION),
        bias_epochs=biases.assign(kind=[name[:1] for name in biases["type"]]),
        apriori=table,
        other=passed_blocks(metadata),
        **_site_tables(parameters, table, metadata, header.technique),
    )
    extras = list(extra_lines(parameters, as_listed(document)))
    if NUMBERING in metadata.tables:
        extras += number_lines(parameters, metadata.tables[NUMBERING])
    return replace(document, comments=(*comment_lines(metadata), *extras))


def _version() -> str:
    try:
        return installed.version("neqsys")
    except installed.PackageNotFoundError:
        return ""


def _fitted(parameters: Parameters, metadata: Metadata) -> tuple[pd.DataFrame, pd.DataFrame]:
    """The parameter table within the widths of SINEX, and SOURCE/ID."""
    is_source = parameters.is_type(*SOURCE_TYPES)
    number, names = pd.factorize(parameters.site[is_source])
    codes = np.array([f"{n + 1:04d}" if n < 9999 else _base_36(n) for n in range(len(names))], str)
    site = np.empty(len(parameters), dtype="U4")
    site[~is_source], site[is_source] = _distinct(parameters.site[~is_source], 4), codes[number]
    point = _distinct(parameters.point, 2)
    solution = _distinct(parameters.solution, 4)
    # A satellite's code is too long for the point field, but fits the solution field.
    moved = (np.strings.str_len(parameters.point) > 2) & (solution == "")
    table = pd.DataFrame(
        {
            "type": _distinct(parameters.type, 6),
            "site": site,
            "point": np.where(moved, "", np.where(is_source, "A", point)),
            "solution": np.where(moved, _distinct(parameters.point, 4), solution),
            "epoch": _in_range(parameters.epoch),
            "unit": _each(parameters.unit, lambda unit: plain(unit).replace(" ", "")[:4]),
        }
    )
    table["solution"] = _each(table["solution"], lambda n: str(int(n)) if n.isdigit() else n)
    return table, _source_table(codes, np.asarray(names, dtype=str), metadata)


def _each(texts: Texts | pd.Series, change: Callable[[str], str]) -> Texts:
    where, distinct = pd.factorize(np.asarray(texts))
    return np.asarray(np.array([change(str(text)) for text in distinct], dtype=str)[where])


def _distinct(texts: Texts, width: int) -> Texts:
    """Upper-case ASCII codes of this width at most, which differ wherever the texts do."""
    where, distinct = pd.factorize(texts)
    wanted = [plain(str(text)).upper().replace(" ", "_") for text in distinct]
    taken = {code for code, text in zip(wanted, distinct, strict=True) if code == text}
    serials = (_base_36(n) for n in itertools.count(1))
    codes = []
    for text, whole in zip(distinct, wanted, strict=True):
        code = whole[:width]
        while code != text and code in taken and len(serial := next(serials)) <= width:
            code = whole[: width - len(serial)] + serial
        taken.add(code)
        codes.append(code)
    return np.asarray(np.array(codes, dtype=str)[where])


def _base_36(number: int) -> str:
    return np.base_repr(number, 36)


def _source_table(codes: Texts, names: Texts, metadata: Metadata) -> pd.DataFrame:
    known = metadata.tables.get("sources", pd.DataFrame({"name": []}))
    known = known.drop_duplicates("name").set_index("name").reindex(names)
    table = known.reindex(columns=["iers_name", "icrf_name", "comment"]).astype(object)
    table["iers_name"] = np.where(
        table["iers_name"].isna(), _distinct(names, 8), table["iers_name"]
    )
    return table.fillna("").assign(code=codes).reset_index(drop=True)


def _in_range(times: Times) -> Times:
    """Without the dates that two digits cannot name, which the comment then carries."""
    return np.where((times >= _YEARS[0]) & (times < _YEARS[1]), times, np.datetime64("NaT", "s"))


def _mean_epochs(spans: pd.DataFrame) -> pd.Series:
    middle = spans["start"] + (spans["end"] - spans["start"]) / 2
    outside = (spans["epoch"] < spans["start"]) | (spans["epoch"] > spans["end"])
    return spans["epoch"].where(~(outside & middle.notna()), middle)


def _header(parameters: Parameters, metadata: Metadata) -> Header:
    stated = [metadata.properties.get(name) for name in ("data_start", "data_end")]
    times = _in_range(np.concatenate([parameters.start, parameters.end, np.array(stated, "M8[s]")]))
    if np.isnat(times).all():
        times = _in_range(parameters.epoch)
    known = times[~np.isnat(times)] if not np.isnat(times).all() else np.array(["NaT"], "M8[s]")
    types = np.unique(parameters.type).tolist()
    return Header(
        agency=OUR_AGENCY,
        data_agency=metadata.agency,
        start=known.min(),
        end=known.max(),
        technique=metadata.technique,
        contents="".join(
            letter
            for letter, starts in _CONTENTS.items()
            if any(t.startswith(starts) for t in types)
        ),
    )


def _site_tables(
    parameters: Parameters, table: pd.DataFrame, metadata: Metadata, technique: str
) -> dict[str, pd.DataFrame]:
    """The site blocks for the sites that are left, with a SITE/ID row for every station."""
    is_station: Mask = parameters.is_type(*kinds.POSITIONS)
    codes = dict(zip(parameters.site.tolist(), table["site"].tolist(), strict=True))
    tables = {}
    for name in SITE_TABLES:
        if name in metadata.tables:
            given = metadata.tables[name]
            site = given["site"].map(codes)
            if not is_station.any():
                site = site.fillna(given["site"].str[:4])
            tables[name] = given.assign(site=site)[site.notna()]
    stations = Stations.of(parameters)
    places = table.iloc[stations.rows[:, 0]][["site", "point"]].copy()
    longitude, latitude, height = geodetic(stations.apriori_m)
    places[_PLACE] = np.column_stack([np.degrees(longitude), np.degrees(latitude), height])
    places = pd.concat([places, table[is_station][["site", "point"]]])
    places.loc[~(places["height_m"].abs() < 9999), _PLACE] = np.nan
    sites = places.drop_duplicates(["site", "point"]).set_index(["site", "point"])
    if "sites" in tables:
        given = tables["sites"].drop_duplicates(["site", "point"]).set_index(["site", "point"])
        order = sites.index.append(given.index).unique()
        sites = given.combine_first(sites).reindex(order)
    sites = sites.reset_index()
    stated = sites["technique"].replace("", None) if "technique" in sites else None
    sites["technique"] = technique if stated is None else stated.fillna(technique)
    return {**tables, "sites": sites}
