"""Estimates with their statistics, and covariance on demand."""

from dataclasses import dataclass, field
from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from neqsys.arrays import Floats, Integers
from neqsys.linalg.inverse import Inverse
from neqsys.normals.constraint import Constraint
from neqsys.normals.estimates import Estimates
from neqsys.normals.metadata import Metadata
from neqsys.normals.parameters import Parameters, Selection

if TYPE_CHECKING:
    from neqsys.normals.equations import NormalEquations


@dataclass(frozen=True, eq=False, repr=False)
class Solution:
    """The result of a solve. Errors carry the variance factor, or unit weight where that is None.

    cofactor    the covariance at unit weight, from the kept factor
    equations   the free system that was solved; None once parameters were recovered into it
    constraint  every pseudo-observation that was added to it, over the same parameters
    applied     which of its named constraints are among them
    metadata    has the properties "datum" and "reference_frame", in words
    targets     reference minus a priori value on the rows of the datum stations, else 0
    """

    parameters: Parameters
    corrections: Floats
    cofactor: Inverse
    variance_factor: float | None = None
    degrees_of_freedom: int | None = None
    residual_square_sum: float | None = None
    equations: "NormalEquations | None" = None
    constraint: Constraint | None = None
    applied: frozenset[str] = frozenset()
    metadata: Metadata = field(default_factory=Metadata)
    targets: Floats | None = None

    def __len__(self) -> int:
        return len(self.parameters)

    def __repr__(self) -> str:
        return f"<Solution: {self.parameters!r}, variance factor {self.variance_factor}>"

    @property
    def values(self) -> Floats:
        """A priori values plus corrections."""
        return self.parameters.apriori + self.corrections

    @property
    def error_scale(self) -> float:
        """What turns the cofactor matrix into the covariance."""
        return 1.0 if self.variance_factor is None else self.variance_factor

    @cached_property
    def sigmas(self) -> Floats:
        # Rounding can take the variance of a rigidly held parameter just below zero.
        return np.sqrt(self.error_scale * np.maximum(self.cofactor.diagonal(), 0.0))

    @property
    def stated(self) -> Estimates:
        return Estimates(self.parameters, self.values, self.sigmas, self.metadata)

    @property
    def estimates(self) -> pd.DataFrame:
        """A row a parameter: its identity, unit, apriori, value, sigma and correction."""
        return self.stated.table.assign(correction=self.corrections)

    def covariance(self, *selections: Selection) -> pd.DataFrame:
        """The covariance of the selected parameters, or of all, labelled by their names."""
        rows = self._rows(selections)
        block = self.cofactor.block(rows)
        block *= self.error_scale
        return self._labelled(block, rows)

    def correlation(self, *selections: Selection) -> pd.DataFrame:
        """The formal correlations of the selected parameters, or of all."""
        rows = self._rows(selections)
        block = self.cofactor.block(rows)
        sigmas = np.sqrt(np.maximum(block.diagonal(), np.finfo(float).tiny))
        return self._labelled(block / sigmas / sigmas[:, None], rows)

    def _rows(self, selections: tuple[Selection, ...]) -> Integers:
        return self.parameters.select(*selections) if selections else np.arange(len(self))

    def _labelled(self, matrix: Floats, rows: Integers) -> pd.DataFrame:
        names = self.parameters[rows].names()
        return pd.DataFrame(matrix, index=names, columns=names, copy=False)
