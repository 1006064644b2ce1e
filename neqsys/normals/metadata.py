"""What travels beside the numbers: who made them, of which sites, and by which steps."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
import pandas as pd

from neqsys.errors import InputError, listed, warn

OUR_AGENCY = "NEQ"
NUMBERING = "numbering"  # the table of each producer's solution numbers, in a system of several
POSTSEISMIC = "postseismic"  # the table of the terms that go with positions and their velocities
FREED = "freed"  # how the step begins that took datum information out of a system

# Properties on which the meaning of gravity coefficients rests, with their names in messages.
_MUST_AGREE = {"gm_m3_s2": "GM", "radius_m": "reference radius", "tide_system": "tide system"}


@dataclass(frozen=True, eq=False)
class Metadata:
    """Facts about a system that no operation on its numbers needs to understand.

    name        what messages call it, usually the file's name
    agency      the producer of the data, whose solution numbers the parameters carry
    technique   the SINEX letter
    properties  plain JSON values; gm_m3_s2, radius_m and tide_system must agree in a stack
    tables      by name; "sites" has at least the columns site, point, domes and description
    notes       what was assumed on reading
    history     the operations so far, a line each
    origins     the fingerprint and name of each original input that the system contains
    weights     by fingerprint, the weight of each input so far; unlike the origins, these
                outlast a passage through SINEX, for the sake of recovery
    """

    name: str = ""
    agency: str = OUR_AGENCY
    technique: str = "C"
    properties: Mapping[str, Any] = field(default_factory=dict)
    tables: Mapping[str, pd.DataFrame] = field(default_factory=dict)
    notes: tuple[str, ...] = ()
    history: tuple[str, ...] = ()
    origins: Mapping[str, str] = field(default_factory=dict)
    weights: Mapping[str, float] = field(default_factory=dict)

    @property
    def lineage(self) -> dict[str, float]:
        """The weight of every input that the system is known to contain."""
        return {**dict.fromkeys(self.origins, 1.0), **self.weights}

    def weighted(self, weight: float) -> "Metadata":
        if weight == 1:
            return self
        return replace(self, weights={origin: weight * by for origin, by in self.lineage.items()})

    def after(self, step: str, **properties: Any) -> "Metadata":
        """With one more line of history, and these properties set."""
        merged = {**self.properties, **properties}
        return replace(self, history=(*self.history, step), properties=merged)


def merge_metadata(inputs: Sequence[Metadata]) -> Metadata:
    """Tables are joined without repeats; a property stays if all inputs that have it agree."""
    tables = {
        title: (one_model_a_site if title == POSTSEISMIC else _joined)(
            [each.tables[title] for each in inputs if title in each.tables]
        )
        for title in dict.fromkeys(title for each in inputs for title in each.tables)
        if title != NUMBERING
    }
    _warn_of_shared_lineage(inputs)
    if "sites" in tables:
        _warn_of_two_domes(tables["sites"])
        tables["sites"] = _one_row_a_site(tables["sites"])
    return Metadata(
        name=inputs[0].name if len(inputs) == 1 else f"the stack of {len(inputs)} inputs",
        agency=_common([each.agency for each in inputs], OUR_AGENCY),
        technique=_common([each.technique for each in inputs], "C"),
        properties=_common_properties(inputs),
        tables=tables,
        notes=tuple(dict.fromkeys(note for each in inputs for note in each.notes)),
        history=tuple(dict.fromkeys(step for each in inputs for step in each.history)),
        origins=_distinct_origins(inputs),
        weights={origin: by for each in inputs for origin, by in each.weights.items()},
    )


def require_stackable(inputs: Sequence[Metadata]) -> None:
    """Refuse the same data twice, and gravity coefficients that differ in meaning."""
    _common_properties(inputs)
    _distinct_origins(inputs)


def _common(values: list[str], otherwise: str) -> str:
    return values[0] if len(set(values)) == 1 else otherwise


def _joined(tables: list[pd.DataFrame]) -> pd.DataFrame:
    filled = [table for table in tables if len(table)] or tables[:1]
    return pd.concat(filled, ignore_index=True).drop_duplicates(ignore_index=True)


def one_model_a_site(models: list[pd.DataFrame]) -> pd.DataFrame:
    """Terms add up, so a site that two inputs model must keep those of one."""
    numbers = ["amplitude_m", "relaxation_y"]
    kept = models[0]
    for model in models[1:]:
        for site in np.intersect1d(kept["site"], model["site"]):
            one, other = (np.sort(each[each["site"] == site][numbers], 0) for each in (kept, model))
            if one.shape != other.shape or not np.allclose(one, other, rtol=1e-6):
                raise InputError(
                    f"there are two post-seismic models for {site}, and a position and velocity "
                    "hold only with their own. Rename it in one input with `reduce --rename`."
                )
        kept = pd.concat([kept, model[~model["site"].isin(kept["site"])]], ignore_index=True)
    return kept


def _has_domes(sites: pd.DataFrame) -> pd.Series:
    return sites["domes"].fillna("").astype(str).str.match(r"\d{5}[A-Z]\d{3}")


def _one_row_a_site(sites: pd.DataFrame) -> pd.DataFrame:
    known_first = sites.iloc[(~_has_domes(sites)).to_numpy().argsort(kind="stable")]
    return known_first.drop_duplicates(["site", "point"]).sort_index().reset_index(drop=True)


def _warn_of_two_domes(sites: pd.DataFrame) -> None:
    known = sites[_has_domes(sites)].drop_duplicates(["site", "point", "domes"])
    clashes = known[known.duplicated(["site", "point"], keep=False)].groupby("site")["domes"]
    if len(clashes):
        named = listed(f"{site} ({' and '.join(numbers)})" for site, numbers in clashes)
        warn(
            f"one code has more than one DOMES number: {named}. If these are different markers, "
            "rename one with `reduce --rename` or keep them apart with --separate."
        )


def _same(one: Any, other: Any) -> bool:
    if isinstance(one, float) and isinstance(other, float):
        return math.isclose(one, other, rel_tol=1e-12)
    return bool(one == other)


def _common_properties(inputs: Sequence[Metadata]) -> dict[str, Any]:
    common = {}
    for key in dict.fromkeys(key for each in inputs for key in each.properties):
        first, *others = (each for each in inputs if key in each.properties)
        value = first.properties[key]
        other = next((each for each in others if not _same(each.properties[key], value)), None)
        if other is None:
            common[key] = value
        elif key in _MUST_AGREE:
            raise InputError(
                f"the inputs differ in {_MUST_AGREE[key]}: {value} in {first.name}, "
                f"{other.properties[key]} in {other.name}. Their gravity coefficients do not "
                "mean the same, so they cannot be stacked."
            )
    return common


def _distinct_origins(inputs: Sequence[Metadata]) -> dict[str, str]:
    origins: dict[str, str] = {}
    holders: dict[str, str] = {}
    for each in inputs:
        for fingerprint, name in each.origins.items():
            if fingerprint in origins:
                raise InputError(
                    f"{holders[fingerprint]} and {each.name} hold the same data "
                    f"({origins[fingerprint]}), which would count twice. Give it once, with a "
                    "weight if it is to count more."
                )
            origins[fingerprint], holders[fingerprint] = name, each.name
    return origins


def _warn_of_shared_lineage(inputs: Sequence[Metadata]) -> None:
    """A SINEX file names its inputs in comments, which an edit may have outdated: no refusal."""
    holders: dict[str, Metadata] = {}
    for each in inputs:
        if earlier := next((holders[mark] for mark in each.lineage if mark in holders), None):
            warn(
                f"{earlier.name} and {each.name} were made from some of the same data, which "
                "now count twice."
            )
        holders |= dict.fromkeys(each.lineage, each)
