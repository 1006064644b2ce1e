"""Values and errors of parameters, with no matrix: what a file states, or a solution found."""

from dataclasses import dataclass, field

import pandas as pd

from neqsys.arrays import Floats, Integers, Mask
from neqsys.normals.metadata import Metadata
from neqsys.normals.parameters import Parameters


@dataclass(frozen=True, eq=False)
class Estimates:
    """Total values and standard deviations, each in its parameter's unit."""

    parameters: Parameters
    values: Floats
    sigmas: Floats
    metadata: Metadata = field(default_factory=Metadata)

    def __getitem__(self, rows: Integers | Mask) -> "Estimates":
        return Estimates(self.parameters[rows], self.values[rows], self.sigmas[rows], self.metadata)

    @property
    def table(self) -> pd.DataFrame:
        """The parameter table with the columns value, sigma and correction."""
        correction = self.values - self.parameters.apriori
        return self.parameters.table.drop(columns="days").assign(
            value=self.values, sigma=self.sigmas, correction=correction
        )
