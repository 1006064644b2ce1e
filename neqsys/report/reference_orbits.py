"""Refer an arc's orbit Helmert parameters to other orbits than those that it was given."""

from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

import numpy as np

from neqsys.analysis.linear import ORBIT_FITS
from neqsys.errors import InputError, warn
from neqsys.formats.identify import identify
from neqsys.formats.paths import expand
from neqsys.formats.sp3 import read_sp3
from neqsys.frame.helmert_design import COMPONENTS, REPORTED
from neqsys.normals.equations import NormalEquations
from neqsys.observe.grace import SP3_NAMES
from neqsys.orbit.compare import compare_orbits
from neqsys.orbit.tabulated import TabulatedOrbits

_GPS = "GPS"


def against_orbits(
    equations: NormalEquations, folder: Path, references: Sequence[str]
) -> NormalEquations:
    """With h fitted from the references to the orbits in the arc's folder; NaN where they lack."""
    name, tables = equations.metadata.name, equations.metadata.tables
    if ORBIT_FITS not in tables or tables[ORBIT_FITS]["day"].nunique() > 1:
        raise InputError(f"{name} is no single arc with estimated orbits, as --orbits needs.")
    fits = tables[ORBIT_FITS].copy()
    day = np.datetime64(fits["day"].iloc[0], "D")
    given = [read_sp3(path) for path in expand(references, (".sp3",)) if day in identify(path).days]
    for row, group in fits["group"].items():
        own = read_sp3(folder / ("orbits.sp3" if group == _GPS else "low-orbits.sp3"))
        if group != _GPS:
            own = own.select([one for one in own.satellites if one == SP3_NAMES.get(group, group)])
        fits.loc[row, list(COMPONENTS)] = _helmert_m(own, given, f"{group} on {day}")
    return replace(
        equations, metadata=replace(equations.metadata, tables={**tables, ORBIT_FITS: fits})
    )


def _helmert_m(own: TabulatedOrbits, given: list[TabulatedOrbits], what: str) -> list[float]:
    having = [each for each in given if set(each.satellites) & set(own.satellites)]
    if len(having) > 1:
        raise InputError(f"{len(having)} files give reference orbits for {what}. Give one.")
    if not having:
        warn(f"there is no reference orbit for {what}, so its Helmert parameters are left out.")
        return [np.nan] * len(COMPONENTS)
    fit = compare_orbits(own, having[0]).constellation
    return [fit[key] / size for key, size in REPORTED.values()]
