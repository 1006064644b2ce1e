"""The solution numbers of each producer, which a stack of several keeps for the next stack."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd

from neqsys.arrays import Floats, Integers, Mask, Texts
from neqsys.normals.metadata import NUMBERING, Metadata
from neqsys.normals.parameters import Parameters, group_numbers
from neqsys.normals.segments import segment_numbers

SEGMENT = ["site", "point", "solution"]


@dataclass(frozen=True, eq=False)
class Numbering:
    """Station rows as their producers numbered them. A row of a mixed stack is there for each.

    rows   which of the given rows each one stands for
    mixed  whether it comes from such a stack
    """

    rows: Integers
    stations: Parameters
    producer: Texts
    source: Integers
    mixed: Mask

    @classmethod
    def of(cls, stations: Parameters, source: Integers, inputs: Sequence[Metadata]) -> "Numbering":
        agency = np.array([each.agency for each in inputs])[source]
        kept = [
            each.tables[NUMBERING].assign(source=number)
            for number, each in enumerate(inputs)
            if NUMBERING in each.tables
        ]
        if not kept:
            return cls(
                np.arange(len(stations)), stations, agency, source, np.zeros(len(source), bool)
            )
        given = segment_names(stations).assign(source=source, row=np.arange(len(stations)))
        table = given.merge(pd.concat(kept), how="left", on=["source", *SEGMENT])
        rows, known = table["row"].to_numpy(), table["producer"].notna().to_numpy()
        own = stations[rows]
        own = own.with_columns(
            solution=np.where(known, table["number"], own.solution).astype(str),
            start=np.where(known, table["start"].to_numpy("datetime64[s]"), own.start),
            end=np.where(known, table["end"].to_numpy("datetime64[s]"), own.end),
        )
        producer = np.where(known, table["producer"], agency[rows]).astype(str)
        return cls(rows, own, producer, source[rows], known)

    def segments(self, given: Parameters, values: Floats) -> Integers:
        """The segment of each given row, as a stack of all the original inputs would have it."""
        series = group_numbers(self.source, self.producer, self._stack_number(given))
        found = segment_numbers(self.stations, values[self.rows], series, self.producer)
        first = np.unique(self.rows, return_index=True)[1]
        # What one input has apart stays apart.
        within = [found[first], self.source[first]]
        turn = pd.Series(series[first]).groupby(within).rank(method="dense")
        return group_numbers(found[first], turn)

    def table(self, merged: Parameters) -> pd.DataFrame | None:
        """For the metadata of the stack, given what each row became; None for one producer."""
        if len(np.unique(self.producer)) < 2:
            return None
        own = self.stations
        table = segment_names(merged[self.rows]).assign(
            producer=self.producer, number=own.solution, start=own.start, end=own.end
        )
        runs = table.groupby([*SEGMENT, "producer", "number"], as_index=False)
        return pd.DataFrame(runs.agg(start=("start", "min"), end=("end", "max")))

    def _stack_number(self, given: Parameters) -> Texts:
        """The number that a mixed stack gave each row, and nothing for any other input."""
        return np.where(self.mixed, given.solution[self.rows], "")


def segment_names(stations: Parameters) -> pd.DataFrame:
    return pd.DataFrame({name: getattr(stations, name) for name in SEGMENT})
