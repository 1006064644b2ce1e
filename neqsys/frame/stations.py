"""The stations among a system's parameters."""

import fnmatch
from collections.abc import Iterable, Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd

from neqsys.arrays import Floats, Integers, Mask, Texts
from neqsys.errors import InputError, listed, suggest, warn
from neqsys.normals import kinds
from neqsys.normals.matching import velocity_rows
from neqsys.normals.parameters import Parameters, group_numbers, split_patterns


@dataclass(frozen=True, eq=False)
class Stations:
    """Each segment that has all three coordinates, as its rows of X, Y and Z in `parameters`."""

    parameters: Parameters
    rows: Integers

    @classmethod
    def of(cls, parameters: Parameters) -> "Stations":
        rows = np.flatnonzero(parameters.is_type(*kinds.POSITIONS))
        own = parameters[rows]
        station = group_numbers(own.site, own.point, own.solution, own.owner)
        alike = group_numbers(station, own.type)
        station = group_numbers(station, pd.Series(alike).groupby(alike).cumcount())
        triples = np.full((station.max(initial=-1) + 1, 3), -1)
        triples[station, np.searchsorted(kinds.POSITIONS, own.type)] = rows
        return cls(parameters, triples[(triples >= 0).all(axis=1)])

    def __len__(self) -> int:
        return len(self.rows)

    def __getitem__(self, chosen: Integers | Mask) -> "Stations":
        return Stations(self.parameters, self.rows[chosen])

    @property
    def sites(self) -> Texts:
        return self.parameters.site[self.rows[:, 0]]

    @property
    def apriori_m(self) -> Floats:
        return self.parameters.apriori[self.rows]

    def moving(self) -> "Stations":
        """Those that have a velocity, each velocity once."""
        velocities = self.velocity_rows
        _, first = np.unique(velocities[:, 0], return_index=True)
        return self[np.sort(first[(velocities[first] >= 0).all(axis=1)])]

    @property
    def velocity_rows(self) -> Integers:
        """Like `rows`, with -1 where there is no velocity."""
        return velocity_rows(self.parameters)[self.rows]

    def named(self, names: Sequence[str] | None, also_known: Iterable[str] = ()) -> "Stations":
        """Every segment of the stations with these codes, or of all for None.

        A code that only `also_known` has is absent, not mistyped: it gets a warning.
        """
        if names is None:
            return self
        codes, known = np.strings.upper(self.sites), {str(code).upper() for code in also_known}
        wanted, present, absent = split_patterns(names), set(codes.tolist()), []
        chosen = np.isin(codes, [name.upper() for name in wanted])
        for name in (name for name in wanted if name.upper() not in present):
            fits = _fitting(name.upper(), codes)
            if not fits.any() and name.upper()[:4] not in known:
                raise InputError(f"there is no station {name}.{suggest(name, {*codes, *known})}")
            absent += [] if fits.any() else [name]
            chosen |= fits
        if not chosen.any():
            raise InputError(f"none of the listed stations is there: {listed(absent)}.")
        if absent:
            warn(f"{len(absent)} of the listed stations are not there: {listed(absent)}.")
        return self[chosen]


def _fitting(name: str, codes: Texts) -> Mask:
    fits = np.isin(codes, fnmatch.filter(codes.tolist(), name))
    if not fits.any() and len(name) == 9:  # WTZR00DEU, where the files say WTZR
        return np.asarray(codes == name[:4])
    return fits
