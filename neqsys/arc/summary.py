"""The content of summary.json."""

import json
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd

from neqsys.arc.description import approach
from neqsys.arc.final_orbits import sp3_names
from neqsys.arc.runs import Outcome
from neqsys.normals.kinds import GRAVITY, POSITIONS
from neqsys.normals.solution import Solution


def summarise(
    outcome: Outcome, tables: Mapping[str, pd.DataFrame], residuals: pd.DataFrame
) -> dict[str, Any]:
    """`tables` are those of arc.neq."""
    arc, frame, network = outcome.arc, outcome.frame, outcome.steps[0].system.network
    settings, equations = arc.settings, outcome.stored.equations
    reference = outcome.steps[0].system.state.reference
    counts = outcome.resolution.summary()
    variances = outcome.steps[-1].system.state.variances
    return {
        "day": str(arc.day),
        "approach": approach(arc),
        "orbits": settings.orbits,
        "clocks": settings.clocks,
        "ambiguities": settings.ambiguities,
        "datum": frame.metadata.properties["datum"],
        "models": dict(arc.products.sources),
        "satellites": arc.satellites,
        "low_satellites": sp3_names(outcome),
        "epochs": len(arc.epochs),
        "observations": sum(part.observations or 0 for part in equations.parts.values()),
        "parameters": len(equations),
        "clocks_eliminated": equations.eliminated,
        "degrees_of_freedom": frame.degrees_of_freedom,
        "variance_factor": frame.variance_factor,
        "iterations": sum(step.iterations for step in outcome.steps),
        "converged": all(step.converged for step in outcome.steps),
        "reference_clock": None if reference is None else arc.receivers[reference],
        "epochs_split": len(network.split_epochs),
        "epochs_without_reference": len(network.unreferenced_epochs),
        "double_differences": counts["double_differences"],
        "double_differences_fixed": counts["fixed"],
        "residuals": _by(tables["residuals"], "type"),
        "variance_components": dict(variances),
        "stations": _stations(outcome, frame, residuals),
        "gravity": _records(_gravity(frame)),
        "orbits_against_given": _by(tables["orbit_helmert"], "group")
        if "orbit_helmert" in tables
        else {},
    }


def _records(table: pd.DataFrame) -> list[dict[str, Any]]:
    """Plain values, with None for NaN."""
    records: list[dict[str, Any]] = (
        table.astype(object).where(table.notna(), None).to_dict("records")
    )
    return records


def _by(table: pd.DataFrame, key: str) -> dict[str, dict[str, Any]]:
    return dict(zip(table[key], _records(table.drop(columns=[key, "day"])), strict=True))


def _gravity(frame: Solution) -> pd.DataFrame:
    table = frame.estimates[frame.parameters.is_type(*GRAVITY)]
    named = table.assign(degree=table["site"].astype(int), order=table["solution"].astype(int))
    return named[["type", "degree", "order", "apriori", "value", "sigma"]]


def _stations(
    outcome: Outcome, frame: Solution, residuals: pd.DataFrame
) -> dict[str, dict[str, Any]]:
    phase = residuals.loc[residuals["type"] == "ground_phase", ["receiver", "residual", "used"]]
    squares = (
        (phase["residual"] ** 2).where(phase["used"]).groupby(phase["receiver"], observed=True)
    )
    counts, rms_m = squares.count(), np.sqrt(squares.mean())
    stations = {}
    for site in outcome.arc.sites:
        rows = frame.parameters.is_type(*POSITIONS) & (frame.parameters.site == site.name)
        if rows.any():
            count = int(counts.get(site.name, 0))
            stations[site.name] = {
                "position_m": frame.values[rows].tolist(),
                "sigma_m": frame.sigmas[rows].tolist(),
                "apriori_from": site.frame or "point positioning",
                "phase_count": count,
                "phase_rms_m": float(rms_m[site.name]) if count else None,
                **{name: int(number) for name, number in site.member.tracking.counts.items()},
            }
    return stations


def as_json(summary: Mapping[str, Any], warnings: Sequence[str]) -> str:
    return json.dumps({**summary, "warnings": list(warnings)}, indent=2, ensure_ascii=False) + "\n"
