"""From the files of an experiment to its tables: each input alone, or their stack."""

import logging
import time
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from neqsys.analysis.experiment import Tables, collected_warnings, try_variants
from neqsys.analysis.variant import (
    Unmatched,
    Variant,
    has_fixed_ambiguities,
    refuse_typing_errors,
)
from neqsys.arrays import Mask
from neqsys.errors import InputError, warn
from neqsys.formats.files import read
from neqsys.frame.datum import Datum
from neqsys.frame.stations import Stations
from neqsys.normals import kinds
from neqsys.normals.equations import AMBIGUITIES, NormalEquations
from neqsys.normals.matching import EPOCH_TOLERANCE_S
from neqsys.normals.metadata import Metadata
from neqsys.normals.parameters import Parameters, split_patterns
from neqsys.normals.spool import Spool
from neqsys.normals.stacking import stack
from neqsys.report.plan import Plan

AS_PROCESSED = "as processed"  # in place of a variant, for what an arc found by itself
RESIDUALS = "residuals"
_PROGRESS_S = 3.0
_RMS_UNITS = {"m": ("mm", 1e3), "m/s": ("um_s", 1e6)}

log = logging.getLogger(__name__)


@dataclass(frozen=True, eq=False)
class Analysis:
    """The tables of one system, and a row on each file in it. It holds no matrix."""

    name: str
    epoch: np.datetime64
    tables: Tables
    inputs: list[dict[str, Any]]
    metadata: Metadata
    unmatched: list[Unmatched]
    warnings: list[str]


def analyse_file(path: Path, plan: Plan) -> Analysis:
    """Solve one file under every variant. A worker of a cluster can run this."""
    with collected_warnings() as messages:
        analysis = _analyse_alone(path, plan)
    return replace(analysis, warnings=messages)


def _analyse_alone(path: Path, plan: Plan) -> Analysis:
    equations = read(path)
    if plan.settings.orbits:
        from neqsys.report.reference_orbits import against_orbits  # loads the orbit code

        equations = against_orbits(equations, path.parent, plan.settings.orbits)
    about, unmatched = _about(path, equations), _unmatched(equations, plan)
    gone = _eliminating(plan).without(unmatched).fix
    reduced = _reduced(equations, plan, alone=True)
    del equations

    def system_of(variant: Variant) -> NormalEquations:
        system = variant.system(reduced)
        if variant.ambiguities == "fixed" and not has_fixed_ambiguities(system):
            raise InputError("the input holds no ambiguity conditions, so they cannot be fixed.")
        left = [pattern for pattern in gone if system.parameters.matches(pattern).any()]
        return system.eliminate(left)[0] if left else system

    variants = [variant.without(unmatched) for variant in plan.variants]
    tables = try_variants(system_of, variants, plan.draws, plan.settings.solver)
    return _analysis(reduced.metadata.name, tables, [about], [reduced.metadata], [unmatched])


def analyse_stack(paths: Sequence[Path], plan: Plan) -> Analysis:
    """Read and reduce each file once, and stack them for each set of weights that is asked for."""
    with collected_warnings() as messages, Spool() as spool:
        inputs, unmatched, orbits = [], [], set[str]()
        for path in with_progress(paths, len(paths), "reading"):
            equations = read(path)
            inputs.append(_about(path, equations))
            unmatched.append(_unmatched(equations, plan))
            spool.append(_reduced(equations, plan, alone=False))
            orbits |= _orbit_types(equations)
            del equations
        refuse_typing_errors([*plan.variants, _eliminating(plan)], unmatched)
        nowhere = {k: text for k, text in unmatched[0].items() if all(k in u for u in unmatched)}
        variants = [variant.without(nowhere) for variant in plan.variants]
        for outline in spool.outlines:
            orbits -= set(outline.parameters.type[_named(outline.parameters, plan)].tolist())
        gone = [*plan.settings.eliminate, *sorted(orbits)]

        def system_of(variant: Variant) -> NormalEquations:
            _check_fixing(spool.outlines, variant)
            present = [p for p in split_patterns(gone) if _anywhere(spool.outlines, p)]
            systems = (variant.system(each) for each in spool)
            return stack(systems, separate=plan.settings.separate, eliminate=present)

        tables = try_variants(system_of, variants, plan.draws, plan.settings.solver)
        metadata = [outline.metadata for outline in spool.outlines]
    analysis = _analysis(f"the stack of {len(paths)} inputs", tables, inputs, metadata, unmatched)
    return replace(analysis, warnings=messages)


def with_progress(items: Iterable[Any], count: int, doing: str) -> Iterable[Any]:
    reported = time.monotonic()
    for number, item in enumerate(items, 1):
        if count > 1 and time.monotonic() > reported + _PROGRESS_S:
            log.info("%s %d of %d", doing, number, count)
            reported = time.monotonic()
        yield item


def _anywhere(systems: Sequence[NormalEquations], pattern: str) -> bool:
    return any(each.parameters.matches(pattern).any() for each in systems)


def _check_fixing(inputs: Sequence[NormalEquations], variant: Variant) -> None:
    floating = sum(
        AMBIGUITIES not in each.constraints and not has_fixed_ambiguities(each) for each in inputs
    )
    if variant.ambiguities == "fixed" and floating == len(inputs):
        raise InputError("no input holds ambiguity conditions, so they cannot be fixed.")
    if variant.ambiguities == "fixed" and floating:
        warn(f"{floating} of the {len(inputs)} inputs hold no ambiguity conditions.")


def _eliminating(plan: Plan) -> Variant:
    """The patterns to eliminate, as a variant without a name, to be checked like the others."""
    return Variant("", Datum("none"), fix=tuple(split_patterns(plan.settings.eliminate)))


def check_names(plan: Plan, analyses: Sequence[Analysis]) -> None:
    by_input = [unmatched for each in analyses for unmatched in each.unmatched]
    refuse_typing_errors([*plan.variants, _eliminating(plan)], by_input)


def _unmatched(equations: NormalEquations, plan: Plan) -> Unmatched:
    variants, stations = (*plan.variants, _eliminating(plan)), Stations.of(equations.parameters)
    found = (variant.unmatched(equations, stations) for variant in variants)
    return {key: text for each in found for key, text in each.items()}


def _named(parameters: Parameters, plan: Plan) -> Mask:
    named = np.zeros(len(parameters), dtype=bool)
    for pattern in {pattern for variant in plan.variants for pattern in variant.patterns}:
        named |= parameters.matches(pattern)
    return named


def _orbit_types(equations: NormalEquations) -> set[str]:
    """Of an arc, the types that belong to its satellites."""
    if RESIDUALS not in equations.metadata.tables:
        return set()
    own = equations.parameters
    satellites = own.site[own.matches("SAT__X")]
    of_orbit = np.isin(own.site, satellites) & ~own.matches("AMB*") & ~own.matches("KB*")
    return set(own.type[of_orbit].tolist()) if own.is_type(*kinds.POSITIONS).any() else set()


def _reduced(equations: NormalEquations, plan: Plan, alone: bool) -> NormalEquations:
    """An arc without the ambiguities, troposphere and K-band terms that no variant names.

    K-band terms go apart, so that their part stays apart. The next arc in a stack shares the
    troposphere at midnight, so that stays.
    """
    if RESIDUALS not in equations.metadata.tables:
        return equations
    fixing = {variant.ambiguities == "fixed" for variant in plan.variants}
    if fixing == {True}:
        equations = equations.with_fixed_ambiguities()
    elif fixing == {False}:
        others = {name: each for name, each in equations.constraints.items() if name != AMBIGUITIES}
        equations = replace(equations, constraints=others)
    for patterns in (("AMB*", "TRO*", "TG[NE]*"), ("KB*",)):
        own = equations.parameters
        gone = np.any([own.matches(pattern) for pattern in patterns], axis=0) & ~_named(own, plan)
        if not alone:
            gone &= ~_at_midnight(own) | own.matches("AMB*")
        if gone.any() and not gone.all():
            equations = _without_if_determined(equations, gone)
    return equations


def _without_if_determined(equations: NormalEquations, gone: Mask) -> NormalEquations:
    try:
        return equations.eliminate(gone)[0]
    except InputError:
        return equations  # each variant's solve then names what is undetermined


def _at_midnight(parameters: Parameters) -> Mask:
    seconds = (parameters.epoch - parameters.epoch.astype("datetime64[D]")) / np.timedelta64(1, "s")
    return np.asarray(np.minimum(seconds, 86400 - seconds) <= EPOCH_TOLERANCE_S)


def _about(path: Path, equations: NormalEquations) -> dict[str, Any]:
    own = equations.parameters
    stations = own.is_type("STAX")
    times = own.epoch[stations] if stations.any() else own.epoch
    times = np.sort(times[~np.isnat(times)])
    return {
        "name": equations.metadata.name,
        "path": str(path),
        "epoch": times[len(times) // 2] if len(times) else np.datetime64("NaT", "s"),
        "parameters": len(own),
        "stations": int(stations.sum()),
        "observations": equations.observations,
        "agency": equations.metadata.agency,
        "preset": equations.metadata.properties.get("preset"),
    }


def _analysis(
    name: str,
    tables: Tables,
    inputs: list[dict[str, Any]],
    metadata: list[Metadata],
    unmatched: list[Unmatched],
) -> Analysis:
    epochs = pd.Series([each["epoch"] for each in inputs], dtype="datetime64[s]")
    epoch = np.datetime64(epochs.mean().to_datetime64(), "s")
    tables = {title: _labelled(table, name, epoch) for title, table in tables.items()}
    processed = [
        _labelled(_residual_series(own.tables[RESIDUALS]), about["name"], about["epoch"])
        for own, about in zip(metadata, inputs, strict=True)
        if RESIDUALS in own.tables
    ]
    if processed and "series" in tables:
        tables["series"] = pd.concat([tables["series"], *processed], ignore_index=True)
    sites = [own.tables["sites"] for own in metadata if "sites" in own.tables]
    if sites and "stations" in tables:
        described = pd.concat(sites)[["site", "point", "domes", "description"]]
        described = described.drop_duplicates(["site", "point"])
        tables["stations"] = tables["stations"].merge(described, how="left")
    lean = Metadata(name, properties=metadata[0].properties, origins=metadata[0].origins)
    return Analysis(name, epoch, tables, inputs, lean, unmatched, [])


def _labelled(table: pd.DataFrame, name: str, epoch: np.datetime64) -> pd.DataFrame:
    """With the input first, and its epoch unless the rows have their own."""
    if "epoch" not in table:
        table.insert(0, "epoch", np.full(len(table), epoch))
    table.insert(0, "input", name)
    return table


def _residual_series(residuals: pd.DataFrame) -> pd.DataFrame:
    """By observation type. A stored stack of arcs has several rows of a type, which are pooled."""
    values = {}
    for (kind, unit), own in residuals.groupby(["type", "unit"], sort=False):
        name, factor = _RMS_UNITS[unit]
        if count := own["count"].sum():
            mean_square = (own["count"] * own["rms"] ** 2).sum() / count
            values[f"residual_{kind}_rms_{name}"] = factor * np.sqrt(mean_square)
        values[f"residual_{kind}_count"] = count
        values[f"residual_{kind}_rejected"] = own["rejected"].sum()
    numbers = np.array([*values.values()], dtype=float)
    return pd.DataFrame({"variant": AS_PROCESSED, "quantity": list(values), "value": numbers})
