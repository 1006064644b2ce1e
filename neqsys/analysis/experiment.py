"""Solve one input, or one stack, under every variant, and compare the results."""

import warnings
from collections.abc import Callable, Hashable, Iterator, Sequence
from contextlib import contextmanager
from itertools import chain
from typing import Any

import numpy as np
import pandas as pd
from scipy.linalg import eigvalsh
from scipy.spatial.distance import pdist

from neqsys.analysis.deformation import helmert_basis
from neqsys.analysis.findings import Draws, Findings, Rows
from neqsys.analysis.linear import HELMERT
from neqsys.analysis.trials import factor_key
from neqsys.analysis.variant import Variant
from neqsys.arrays import Floats
from neqsys.errors import InputError, InputWarning
from neqsys.frame.helmert_design import (
    COMPONENTS,
    REPORTED,
    helmert_design,
    independent_components,
)
from neqsys.frame.stations import Stations
from neqsys.linalg.matrices import dense
from neqsys.normals.equations import NormalEquations

Tables = dict[str, pd.DataFrame]

MOST_FOR_SPECTRUM = 3000
_COUNTS = ("stations", "datum_stations", "degrees_of_freedom", "extra_conditions")
_NUMBERS = (
    *("variance_factor", "residual_square_sum", "square_sum_rise", "rms_mm", "deformation_mm"),
    *("baseline_rms_mm", "baseline_max_mm", "station_sigma_3d_mm"),
)


@contextmanager
def collected_warnings() -> Iterator[list[str]]:
    """Fills the list with the distinct input warnings, once the block ends. Others go on."""
    messages: list[str] = []
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", InputWarning)
        yield messages
    for each in caught:
        if not issubclass(each.category, InputWarning):
            warnings.warn_explicit(each.message, each.category, each.filename, each.lineno)
        elif (text := str(each.message).replace("\n", " ")) not in messages:
            messages.append(text)


def try_variants(
    system_of: Callable[[Variant], NormalEquations],
    variants: Sequence[Variant],
    draws: Draws,
    solver: str = "auto",
) -> Tables:
    """The tables of all variants. One that cannot be solved gets its reason in `results`.

    `system_of` is asked once for each group of variants that share their system.
    """
    rows, results = Rows(), {}
    networks: dict[str, tuple[Stations, Floats]] = {}
    for number, group in enumerate(_grouped(variants, lambda variant: variant.system_key)):
        with collected_warnings() as shared:
            findings = _attempt(lambda g=group: Findings(system_of(g[0]), rows, draws, solver))
        if number == 0 and isinstance(findings, Findings):
            _add_spectrum(rows, findings.equations)
        for variant in chain(*_grouped(group, factor_key)):
            with collected_warnings() as own:
                found = (
                    findings if isinstance(findings, str) else _attempt(findings.examine, variant)
                )
            result = {"reason": found} if isinstance(found, str) else found[0]
            results[variant.name] = result | {"warnings": "\n".join([*shared, *own])}
            if isinstance(findings, Findings) and not isinstance(found, str):
                networks[variant.name] = findings.stations, found[1].corrections
    names = [variant.name for variant in variants]
    _add_between(rows, {name: networks[name] for name in names if name in networks})
    return {"results": _results([{"variant": n, **results[n]} for n in names]), **rows.tables()}


def _attempt(work: Callable[..., Any], *arguments: Any) -> Any:
    """The result, or the reason why there is none."""
    try:
        return work(*arguments)
    except InputError as error:
        return str(error)


def _grouped(
    variants: Sequence[Variant], key: Callable[[Variant], Hashable]
) -> list[list[Variant]]:
    groups: dict[Hashable, list[Variant]] = {}
    for variant in variants:
        groups.setdefault(key(variant), []).append(variant)
    return list(groups.values())


def _results(rows: list[dict[str, Any]]) -> pd.DataFrame:
    """With the same columns and types, whichever variants could be solved."""
    texts = ("variant", "datum", "reason", "warnings")
    types = dict.fromkeys(_COUNTS, "Int64") | dict.fromkeys((*HELMERT, *_NUMBERS), "float64")
    types["overconstrained"] = "boolean"
    table = pd.DataFrame([dict.fromkeys(texts, "") | dict.fromkeys(types) | row for row in rows])
    table.insert(1, "solved", table["reason"] == "")
    return table.astype(types)


def _add_spectrum(rows: Rows, equations: NormalEquations) -> None:
    """The eigenvalues of the free N, scaled to a unit diagonal."""
    if len(equations) <= MOST_FOR_SPECTRUM:
        diagonal = equations.matrix.diagonal()
        scale = np.where(diagonal > 0, diagonal, 1) ** -0.5
        scaled = dense(equations.matrix) * scale * scale[:, None]
        values = eigvalsh(scaled.T, overwrite_a=True, check_finite=False, driver="ev")
        rows.add("spectrum", number=np.arange(1, len(values) + 1), eigenvalue=values)


def _add_between(rows: Rows, networks: dict[str, tuple[Stations, Floats]]) -> None:
    """The Helmert fit of each variant minus each earlier one, over the stations of all."""
    if len(networks) < 2:
        return
    keys = {stations: _keys(stations) for stations in {each for each, _ in networks.values()}}
    first = next(iter(networks.values()))[0]
    common = keys[first][np.all([keys[first].isin(each) for each in keys.values()], axis=0)]
    if len(common) == 0:
        return
    places = {stations: each.get_indexer(common) for stations, each in keys.items()}
    xyz_m = first.apriori_m[places[first]]
    offsets = np.array(
        [
            (own.apriori_m[places[own]] - xyz_m + corrections[own.rows[places[own]]]).ravel()
            for own, corrections in networks.values()
        ]
    )
    components, basis = independent_components(xyz_m, COMPONENTS), helmert_basis(xyz_m)
    fits = offsets @ np.linalg.pinv(helmert_design(xyz_m, components)).T
    earlier, later = np.triu_indices(len(networks), 1)
    columns: dict[str, Any] = dict.fromkeys(HELMERT, np.nan)
    for name, values in zip(components, (fits[later] - fits[earlier]).T, strict=True):
        columns[REPORTED[name][0]] = REPORTED[name][1] * values
    columns["rms_mm"] = 1e3 * pdist(offsets - offsets @ basis @ basis.T) / np.sqrt(xyz_m.size)
    names = np.array(list(networks))
    rows.add("between", variant=names[later], minus=names[earlier], **columns)


def _keys(stations: Stations) -> pd.Index:
    own = stations.parameters[stations.rows[:, 0]].table[["site", "point", "solution", "owner"]]
    return pd.MultiIndex.from_frame(own.assign(repeat=own.groupby(list(own)).cumcount()))
