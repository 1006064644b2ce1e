"""The table that says what each row of a system stands for."""

import fnmatch
import re
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, fields, replace
from typing import Any, TypeAlias

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from neqsys.arrays import Floats, Integers, Mask, Texts, Times
from neqsys.errors import InputError, listed, suggest
from neqsys.normals import kinds

# Wildcard patterns, row numbers or a mask.
Selection: TypeAlias = str | Sequence[str] | Integers | Mask

_TEXTS = ("type", "site", "point", "solution", "unit", "owner")
_TIMES = ("epoch", "start", "end")
_NO_TEXT = ("-", "--", "---", "----")


@dataclass(frozen=True, eq=False, repr=False)
class Parameters:
    """One row a parameter, as columns of equal length. Build it with `Parameters.of`.

    Text that is unknown is empty, and a time that is unknown or unbounded is NaT. `start` and
    `end` bound the data or the validity. `owner` is empty, or names the one input that the
    parameter belongs to: such a parameter matches none of another owner. `days` is the sum
    of the spans that were stacked into the parameter, and 0 before any stack.
    """

    type: Texts
    site: Texts
    point: Texts
    solution: Texts
    epoch: Times
    start: Times
    end: Times
    unit: Texts
    apriori: Floats
    owner: Texts
    days: Floats

    @classmethod
    def of(
        cls,
        type: ArrayLike,
        site: ArrayLike = "",
        point: ArrayLike = "",
        solution: ArrayLike = "",
        *,
        epoch: Any = None,
        start: Any = None,
        end: Any = None,
        unit: ArrayLike | None = None,
        apriori: ArrayLike = 0.0,
        owner: ArrayLike = "",
        days: ArrayLike = 0.0,
    ) -> "Parameters":
        """Broadcast the columns against each other and flatten them.

        So `Parameters.of(POSITIONS, sites[:, None], apriori=xyz)` gives three rows a site.
        Without `unit`, each known type gets its SINEX unit.
        """
        types = _texts(type)
        if unit is None:
            distinct, where = np.unique(types, return_inverse=True)
            unit = np.array([kinds.UNITS.get(kind, "") for kind in distinct], dtype=str)[where]
        columns: list[Any] = [
            *(types, _texts(site), _texts(point), _texts(solution)),
            *(np.asarray(time, dtype="datetime64[s]") for time in (epoch, start, end)),
            *(_texts(unit), np.asarray(apriori, dtype=float), _texts(owner)),
            np.asarray(days, dtype=float),
        ]
        return cls(*(column.flatten() for column in np.broadcast_arrays(*columns)))

    @classmethod
    def joined(cls, tables: Iterable["Parameters"]) -> "Parameters":
        """The rows of all tables, one after the other."""
        every = [table.columns.values() for table in tables]
        if not every:
            return cls.of([])
        return cls(*(np.concatenate(columns) for columns in zip(*every, strict=True)))

    @classmethod
    def from_table(cls, table: pd.DataFrame) -> "Parameters":
        """The inverse of `table`."""
        return cls.of(**{field.name: table[field.name].to_numpy() for field in fields(cls)})

    def __len__(self) -> int:
        return len(self.type)

    def __getitem__(self, rows: Integers | Mask | slice) -> "Parameters":
        return Parameters(*(column[rows] for column in self.columns.values()))

    def __repr__(self) -> str:
        return f"<{len(self)} parameters: {listed(self.type)}>"

    @property
    def columns(self) -> dict[str, Any]:
        return {field.name: getattr(self, field.name) for field in fields(self)}

    @property
    def table(self) -> pd.DataFrame:
        return pd.DataFrame(self.columns)

    def with_columns(self, **columns: Any) -> "Parameters":
        """The same rows with some columns replaced; a single value serves every row."""
        for name, values in columns.items():
            if name in _TEXTS:
                values = _texts(values)
            else:
                values = np.asarray(values, dtype="datetime64[s]" if name in _TIMES else float)
            columns[name] = np.broadcast_to(values, len(self)).copy()
        return replace(self, **columns)

    def is_type(self, *types: str) -> Mask:
        return np.isin(self.type, types)

    def matches(self, pattern: str) -> Mask:
        """Which rows fit TYPE[:SITE[:POINT[:SOLUTION]]], with * ? [] as wildcards, in any case.

        Gravity coefficients are TYPE:DEGREE:ORDER.
        """
        wanted = [field.strip() for field in pattern.split(":")]
        if len(wanted) > 4:
            raise InputError(f"the pattern {pattern!r} has more than TYPE:SITE:POINT:SOLUTION.")
        third = np.where(self.is_type(*kinds.GRAVITY), self.solution, self.point)
        fits = np.ones(len(self), dtype=bool)
        for field, column in zip(
            wanted, (self.type, self.site, third, self.solution), strict=False
        ):
            if field not in ("", "*"):
                expression = re.compile(fnmatch.translate(field), re.IGNORECASE)
                fits &= np.isin(
                    column, [text for text in np.unique(column) if expression.match(text)]
                )
        return fits

    def select(self, *selections: Selection) -> Integers:
        """The rows that any selection names, in order. A pattern that fits no row is an error."""
        chosen = np.zeros(len(self), dtype=bool)
        for selection in selections:
            if isinstance(selection, np.ndarray) and selection.dtype.kind in "biu":
                chosen[selection] = True
                continue
            for pattern in split_patterns(selection):
                fits = self.matches(pattern)
                if not fits.any():
                    raise self.no_match(pattern)
                chosen |= fits
        return np.flatnonzero(chosen)

    def no_match(self, pattern: str) -> InputError:
        """The error for a pattern that fits no row, with the nearest one that would."""
        kind, *rest = pattern.split(":")
        if rest and self.matches(kind).any():
            hint = suggest(pattern, [f"{kind}:{site}" for site in np.unique(self.site)])
        elif self.matches(f"*:{kind}").any():
            hint = f" Did you mean *:{kind}?"
        else:
            hint = f"{suggest(kind, np.unique(self.type))} The types are {listed(self.type, 20)}."
        return InputError(f"no parameter matches {pattern}.{hint}")

    def names(self) -> list[str]:
        """A label a row, such as STAX:WTZR or CN:2:0, lengthened where it would not be unique."""
        order = np.where(self.is_type(*kinds.GRAVITY), self.solution, "")
        names = pd.Series(self.type, dtype=object) + ":" + self.site + ":" + order
        for extra in (self.point, self.solution, self.epoch.astype(str), self.owner):
            names = names.str.rstrip(":")
            names = names.where(~names.duplicated(keep=False), names + ":" + extra)
        return list(names.str.rstrip(":"))


def split_patterns(selection: Any) -> list[str]:
    """One pattern an item, from a text or several, each of which may be a list by commas."""
    texts = [selection] if isinstance(selection, str) else selection
    return [part.strip() for text in texts for part in str(text).split(",") if part.strip()]


def group_numbers(*columns: Any) -> Integers:
    """Number the distinct rows of the columns from 0, in order of first appearance."""
    numbers = np.zeros(len(columns[0]), dtype=np.int64)
    for column in columns:
        codes, distinct = pd.factorize(np.asarray(column), use_na_sentinel=False)
        numbers = pd.factorize(numbers * len(distinct) + codes)[0]
    return numbers


def _texts(values: ArrayLike) -> Texts:
    texts = np.strings.strip(np.asarray(values).astype(str))
    texts = np.where(np.isin(texts, _NO_TEXT), "", texts)
    return texts.astype(f"U{np.strings.str_len(texts).max(initial=1)}")
