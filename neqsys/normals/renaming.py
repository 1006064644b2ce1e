"""New codes for sites and new names for types."""

from collections.abc import Mapping
from dataclasses import replace
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from neqsys.arrays import Texts
from neqsys.errors import InputError, listed, suggest
from neqsys.normals import kinds
from neqsys.normals.matching import name_numbers, propagation, seconds
from neqsys.normals.parameters import Parameters, group_numbers
from neqsys.normals.reparameterisation import Reparameterisation
from neqsys.normals.segments import MAX_DISTANCE_M

if TYPE_CHECKING:
    from neqsys.normals.equations import NormalEquations


def renamed(equations: "NormalEquations", names: Mapping[str, str]) -> "NormalEquations":
    """All names change at once, so two may be swapped."""
    old = equations.parameters
    names = {before.strip().upper(): after.strip().upper() for before, after in names.items()}
    known = {*np.strings.upper(old.site).tolist(), *old.type.tolist()}
    for before, after in names.items():
        if before not in known or not before:
            raise InputError(f"there is no site or type {before}.{suggest(before, known)}")
        if not after:
            raise InputError(f"the new name for {before} is empty.")
    new = old.with_columns(site=_replaced(old.site, names), type=_replaced(old.type, names))
    changed = equations.reparameterised(_merging(old, new))
    tables = {title: _follow(table, names) for title, table in equations.metadata.tables.items()}
    stated = equations.stated if len(changed) == len(old) else None
    return replace(
        changed,
        metadata=replace(equations.metadata, tables=tables),
        stated=stated and replace(stated, parameters=changed.parameters),
    ).after(f"renamed {listed(f'{before} to {after}' for before, after in names.items())}")


def _replaced(texts: Texts, names: Mapping[str, str]) -> Texts:
    distinct, where = np.unique(texts, return_inverse=True)
    return np.array([names.get(text.upper(), text) for text in distinct], dtype=str)[where]


def _follow(table: pd.DataFrame, names: Mapping[str, str]) -> pd.DataFrame:
    if "site" not in table or table.empty:
        return table
    return table.assign(site=_replaced(table["site"].to_numpy(dtype=str), names))


def _merging(old: Parameters, new: Parameters) -> Reparameterisation:
    """Merge rows that the new names make alike, and none that were alike before."""
    epoch = np.where(new.is_type(*kinds.STATIC), 0, seconds(new.epoch))
    before = group_numbers(name_numbers(old), old.solution, old.owner, epoch)
    repeat = pd.Series(before).groupby(before).cumcount()
    rows = group_numbers(name_numbers(new), new.solution, new.owner, epoch, repeat)
    merged = new[np.unique(rows, return_index=True)[1]]
    far = new.is_type(*kinds.POSITIONS) & (abs(new.apriori - merged.apriori[rows]) > MAX_DISTANCE_M)
    if far.any():
        raise InputError(
            f"renaming would merge stations that are more than {MAX_DISTANCE_M:g} m apart under "
            f"the code {listed(new.site[far])}. Choose a code that is not in use."
        )
    if np.any(new.unit != merged.unit[rows]):
        raise InputError("renaming would merge parameters that have different units.")
    return Reparameterisation.between(old, merged, propagation(new.epoch, rows, merged))
