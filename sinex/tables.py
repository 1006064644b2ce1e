"""The layouts of the blocks that are tables, and their way to and from pandas."""

import re
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from sinex import fields
from sinex.errors import FileError, InputError
from sinex.fields import Field
from sinex.numerals import refuse_cut_number

Record = tuple[int, str]
"""A line of a block with its number in the file."""

_EDGES = (68, 80)  # where a parameter's value ends, and its sigma
_LONGEST_RECORD = 400


@dataclass(frozen=True)
class Layout:
    """A block's name, the `Sinex` attribute that holds it, its heading and its fields."""

    name: str
    attribute: str
    heading: str
    fields: tuple[Field, ...]
    extra_columns: bool = False

    @cached_property
    def fixed(self) -> re.Pattern[str]:
        return re.compile("".join(field.fixed for field in self.fields) + self._ending)

    @cached_property
    def free(self) -> re.Pattern[str]:
        return re.compile("".join(field.free for field in self.fields) + self._ending)

    @property
    def _ending(self) -> str:
        return r"(?:\s.*)?" if self.extra_columns else r"\s*"


_POINT = fields.code("point", 2, ">")
_TECHNIQUE = fields.code("technique", 1)
_STATION = (fields.site(), _POINT, fields.solution())
_SPAN = (fields.epoch("start"), fields.epoch("end"))
_PERIOD = (*_STATION, _TECHNIQUE, *_SPAN)
_PERIOD_HEADING = "*CODE PT SOLN T _DATA_START_ __DATA_END__ "
_PARAMETER = (
    fields.index(),
    fields.code("type", 6),
    *_STATION,
    fields.epoch("epoch"),
    fields.code("unit", 4, case=str),
    fields.constraint(),
    fields.number("value"),
)
_PARAMETER_HEADING = "*INDEX TYPE__ CODE PT SOLN _REF_EPOCH__ UNIT S "
_OFFSETS = tuple(map(fields.offset, ("up_or_x_m", "north_or_y_m", "east_or_z_m")))

SOURCES = Layout(
    "SOURCE/ID",
    "sources",
    "*CODE IERS_DES ICRF_DESIGNATION COMMENTS",
    (
        fields.site("code"),
        fields.code("iers_name", 8),
        replace(fields.code("icrf_name", 16), format=fields.words("icrf_name", 16).format),
        fields.words("comment", 48, last=True, blank=" "),
    ),
)
SITES = Layout(
    "SITE/ID",
    "sites",
    "*CODE PT __DOMES__ T _STATION DESCRIPTION__ APPROX_LON_ APPROX_LAT_ _APP_H_",
    (fields.site(), _POINT, fields.code("domes", 9), _TECHNIQUE, *fields.place()),
)
RECEIVERS = Layout(
    "SITE/RECEIVER",
    "receivers",
    _PERIOD_HEADING + "DESCRIPTION_________ S/N__ FIRMWARE___",
    (
        *_PERIOD,
        fields.words("receiver", 20),
        fields.words("serial", 5),
        fields.words("firmware", 11, last=True),
    ),
)
ANTENNAS = Layout(
    "SITE/ANTENNA",
    "antennas",
    _PERIOD_HEADING + "DESCRIPTION_________ S/N__",
    (*_PERIOD, fields.words("antenna", 20), fields.words("serial", 5)),
    extra_columns=True,
)
ECCENTRICITIES = Layout(
    "SITE/ECCENTRICITY",
    "eccentricities",
    _PERIOD_HEADING + "AXE UP_OR_X_ NORTH_Y_ EAST_Z__",
    (*_PERIOD, fields.code("axes", 3), *_OFFSETS),
    extra_columns=True,
)
EPOCHS = Layout(
    "SOLUTION/EPOCHS",
    "epochs",
    _PERIOD_HEADING + "_MEAN_EPOCH_",
    (*_PERIOD, fields.epoch("mean")),
    extra_columns=True,
)
BIAS_EPOCHS = Layout(
    "BIAS/EPOCHS",
    "bias_epochs",
    _PERIOD_HEADING + "_MEAN_EPOCH_",
    (*_STATION, fields.code("kind", 1), *_SPAN, fields.epoch("mean")),
    extra_columns=True,
)
DISCONTINUITIES = Layout(
    "SOLUTION/DISCONTINUITY",
    "discontinuities",
    _PERIOD_HEADING + "M _REASON",
    (*_PERIOD, fields.code("kind", 1), fields.words("reason", 36, last=True, blank=" ")),
)
ESTIMATES = Layout(
    "SOLUTION/ESTIMATE",
    "estimates",
    _PARAMETER_HEADING + "__ESTIMATED VALUE____ _STD_DEV___",
    (*_PARAMETER, fields.sigma()),
)
APRIORI = Layout(
    "SOLUTION/APRIORI",
    "apriori",
    _PARAMETER_HEADING + "__APRIORI VALUE______ _STD_DEV___",
    (*_PARAMETER, fields.sigma()),
)
NORMAL_VECTOR = Layout(
    "SOLUTION/NORMAL_EQUATION_VECTOR",
    "normal_vector",
    _PARAMETER_HEADING + "__RIGHT_HAND_SIDE____",
    _PARAMETER,
    extra_columns=True,
)

EQUIPMENT = (RECEIVERS, ANTENNAS, ECCENTRICITIES)
DESCRIPTIONS = (SOURCES, SITES, *EQUIPMENT, EPOCHS, BIAS_EPOCHS, DISCONTINUITIES)
PARAMETERS = (ESTIMATES, APRIORI, NORMAL_VECTOR)


def parse_table(layout: Layout, records: Sequence[Record], path: str) -> pd.DataFrame:
    """One row for each record, and one column for each field of the layout."""
    rows = [_split(layout, record, path) for record in records]
    if layout in PARAMETERS:
        _refuse_cut_records(layout, records, path)
    columns = zip(*rows, strict=True) if rows else [()] * len(layout.fields)
    table = {}
    for field, texts in zip(layout.fields, columns, strict=True):
        values: dict[str, Any] = dict.fromkeys(texts)
        for text in values:
            try:
                values[text] = field.parse(text)
            except InputError as error:
                line = records[texts.index(text)][0]
                raise FileError(path, f"{error}, in {layout.name}.", line) from None
        table[field.name] = np.array([values[text] for text in texts], dtype=field.dtype)
    return pd.DataFrame(table, copy=False)


def format_table(layout: Layout, table: pd.DataFrame) -> list[str]:
    """The lines of the block. A column that the table lacks is written as unknown."""
    columns = []
    for field in layout.fields:
        if field.name not in table:
            columns.append([field.format(field.default)] * len(table))
            continue
        codes, distinct = pd.factorize(table[field.name].to_numpy())
        try:
            texts = [field.format(value) for value in _typed(field, distinct)]
            if (codes < 0).any():
                texts.append(field.format(field.default))
        except InputError as error:
            raise InputError(f"{error}, in the column '{field.name}' of {layout.name}") from None
        columns.append(np.array(texts, dtype=object)[codes].tolist())
    return [(" " + " ".join(row)).rstrip() for row in zip(*columns, strict=True)]


def _typed(field: Field, values: Any) -> Any:
    if field.dtype == "object":
        return map(str, values)
    if field.dtype == "datetime64[s]":
        return np.asarray(values, dtype="datetime64[ms]")
    return values.astype(field.dtype).tolist()


def _refuse_cut_records(layout: Layout, records: Sequence[Record], path: str) -> None:
    for place, (number, line) in enumerate(records):
        if line[-3] not in "+-":
            beside = (*records[max(place - 1, 0) : place], *records[place + 1 : place + 2])
            try:
                refuse_cut_number(line, [other for _, other in beside], _EDGES)
            except InputError as error:
                raise FileError(path, f"{error}, in {layout.name}.", number) from None


def _split(layout: Layout, record: Record, path: str) -> tuple[str, ...]:
    number, line = record
    if len(line) <= _LONGEST_RECORD:
        if "\t" in line:
            # Tab stops of eight give the columns back, unless the tabs stand for single gaps.
            match = _fixed(layout, line.expandtabs(), exact=True) or layout.free.fullmatch(line)
        else:
            match = _fixed(layout, line) or layout.free.fullmatch(" " + line)
        if match:
            return match.groups("")
    if "\t" in line:
        cause = "tabs run across its fixed columns, so its fields cannot be told apart"
    else:
        cause = f"it should hold {', '.join(field.name for field in layout.fields)}"
    raise FileError(path, f"this {layout.name} record cannot be read: {cause}.", number)


def _fixed(layout: Layout, line: str, *, exact: bool = False) -> re.Match[str] | None:
    if exact and len(line) > 90:
        return None
    return layout.fixed.fullmatch(line.ljust(80))
