"""What a SINEX file holds."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from functools import cache
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from sinex import tables
from sinex.header import Header

MAX_PARAMETERS = 99_999
MATRIX_KINDS = ("COVA", "CORR", "INFO")
ESTIMATE_MATRIX = "SOLUTION/MATRIX_ESTIMATE"
APRIORI_MATRIX = "SOLUTION/MATRIX_APRIORI"
NORMAL_MATRIX = "SOLUTION/NORMAL_EQUATION_MATRIX"


@dataclass(frozen=True, eq=False)
class Matrix:
    """A symmetric matrix with both triangles filled, in the order of its table's rows.

    `values` is an array, or a `scipy.sparse` array where a large block lists few elements.
    `kind` is COVA, CORR (standard deviations on the diagonal) or INFO, as normal matrices are.
    `triangle`, L or U, is the half that stands in the file.
    """

    values: Any
    kind: str = "INFO"
    triangle: str = "L"

    def dense(self) -> NDArray[np.float64]:
        """The values as a plain array."""
        return np.asarray(self.values.toarray() if hasattr(self.values, "toarray") else self.values)


@cache
def _empty(layout: tables.Layout) -> pd.DataFrame:
    return tables.parse_table(layout, [], "")


def _no_rows(layout: tables.Layout) -> Callable[[], pd.DataFrame]:
    return lambda: _empty(layout).copy()


@dataclass(frozen=True, eq=False, kw_only=True)
class Sinex:
    """The blocks of one file. An absent table is empty, and an absent matrix is None.

    Numbers are as the file states them, in its units. Codes are in upper case, and a code of
    dashes is empty. `apriori_matrix` follows the rows of `apriori`, the other two matrices those
    of `parameters`. `other` keeps the lines of every further block under its title.
    """

    header: Header = field(default_factory=Header)
    reference: tuple[tuple[str, str], ...] = ()
    comments: tuple[str, ...] = field(default=(), repr=False)
    statistics: Mapping[str, float] = field(default_factory=dict)
    sources: pd.DataFrame = field(default_factory=_no_rows(tables.SOURCES), repr=False)
    sites: pd.DataFrame = field(default_factory=_no_rows(tables.SITES), repr=False)
    receivers: pd.DataFrame = field(default_factory=_no_rows(tables.RECEIVERS), repr=False)
    antennas: pd.DataFrame = field(default_factory=_no_rows(tables.ANTENNAS), repr=False)
    eccentricities: pd.DataFrame = field(
        default_factory=_no_rows(tables.ECCENTRICITIES), repr=False
    )
    epochs: pd.DataFrame = field(default_factory=_no_rows(tables.EPOCHS), repr=False)
    bias_epochs: pd.DataFrame = field(default_factory=_no_rows(tables.BIAS_EPOCHS), repr=False)
    discontinuities: pd.DataFrame = field(
        default_factory=_no_rows(tables.DISCONTINUITIES), repr=False
    )
    estimates: pd.DataFrame = field(default_factory=_no_rows(tables.ESTIMATES), repr=False)
    apriori: pd.DataFrame = field(default_factory=_no_rows(tables.APRIORI), repr=False)
    normal_vector: pd.DataFrame = field(default_factory=_no_rows(tables.NORMAL_VECTOR), repr=False)
    estimate_matrix: Matrix | None = field(default=None, repr=False)
    apriori_matrix: Matrix | None = field(default=None, repr=False)
    normal_matrix: Matrix | None = field(default=None, repr=False)
    other: Mapping[str, tuple[str, ...]] = field(default_factory=dict, repr=False)
    block_lines: Mapping[str, int] = field(default_factory=dict, repr=False)
    """The line at which each block opens in the file that was read."""
    remarks: tuple[str, ...] = ()
    """What was off in that file. Each was also given as a warning."""

    @property
    def parameters(self) -> pd.DataFrame:
        """The table that numbers the parameters: the estimates, where the file has any."""
        if len(self.estimates):
            return self.estimates
        return self.normal_vector if len(self.normal_vector) else self.apriori
