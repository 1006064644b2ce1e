"""The tables of a combination: residuals, repeatabilities and the Helmert series."""

import numpy as np
import pandas as pd

from neqsys.arrays import Floats
from neqsys.combination.iteration import Outcome, scales
from neqsys.combination.layout import Layout
from neqsys.combination.member import first_columns
from neqsys.combination.outliers import axis_weights, in_sigmas
from neqsys.combination.plan import Plan
from neqsys.earth.ellipsoid import local_axes
from neqsys.frame.helmert_design import COMPONENTS, REPORTED

_AXES = ("east", "north", "up")


def residual_table(layout: Layout, outcome: Outcome, plan: Plan) -> pd.DataFrame:
    """A row for each station of each input. `number` is the input's place in the list."""
    if layout.stations is None or not outcome.fits:
        return pd.DataFrame()
    visits, segments = layout.stations.visits, layout.stations.segments
    xyz_m, sigmas_m = np.empty((len(visits), 3)), np.empty((len(visits), 3))
    normalised, rejected = np.full(len(visits), np.nan), np.zeros(len(visits), dtype=bool)
    even = axis_weights([each.tests for each in outcome.fits])
    judges = scales(outcome.members, outcome.fits, plan)
    for member, fit, scale in zip(outcome.members, outcome.fits, judges, strict=True):
        if member.own is None:
            continue
        xyz_m[member.visits] = fit.residuals_m
        sigmas_m[member.visits] = member.own.sigmas_m / np.sqrt(member.weight)
        if fit.tests:
            squares = fit.tests.squares
            normalised[member.visits] = in_sigmas(
                squares @ even, *scale.without(squares.sum(axis=1))
            )
        gone = member.visits[list(member.rejected)]
        normalised[gone], rejected[gone] = list(member.rejected.values()), True
    local = np.einsum("sij,sj->si", local_axes(layout.series.values[visits.rows]), xyz_m)
    return pd.DataFrame(
        {
            "input": np.array([each.name for each in outcome.members])[visits.source],
            "number": visits.source + 1,
            "site": visits.heads.site,
            "point": visits.heads.point,
            "solution": segments.heads.solution[segments.of_visit],
            "epoch": visits.heads.epoch,
            **{f"{axis}_mm": 1e3 * local[:, n] for n, axis in enumerate(_AXES)},
            **{f"sigma_{axis}_mm": 1e3 * sigmas_m[:, n] for n, axis in enumerate(_AXES)},
            "normalised": normalised,
            "rejected": rejected,
        }
    )


def repeatabilities(residuals: pd.DataFrame, keys: list[str]) -> pd.DataFrame:
    """The RMS and weighted RMS of the residuals that are checked and not rejected."""
    if residuals.empty:
        return pd.DataFrame()
    used = ~residuals["rejected"] & residuals["normalised"].notna()
    groups = [residuals[key] for key in keys]
    columns = {
        "count": used.groupby(groups).size(),
        "rejected": residuals["rejected"].groupby(groups).sum(),
    }
    for kind in ("rms", "wrms"):
        for axis in _AXES:
            sigmas = residuals[f"sigma_{axis}_mm"].clip(lower=1e-6) if kind == "wrms" else 1.0
            weights = used / sigmas**2
            squares = (weights * residuals[f"{axis}_mm"] ** 2).groupby(groups).sum()
            columns[f"{kind}_{axis}_mm"] = np.sqrt(squares / weights.groupby(groups).sum())
    return pd.DataFrame(columns).reset_index()


def input_table(outcome: Outcome, residuals: pd.DataFrame) -> pd.DataFrame:
    """A row for each input. `scale` is the factor on its sigmas, 1 / √weight."""
    members = outcome.members
    table = pd.DataFrame(
        {
            "input": [each.name for each in members],
            "number": np.arange(len(members)) + 1,
            "group": [each.group.name for each in members],
            "epoch": np.array([each.epoch for each in members], dtype="datetime64[s]"),
            "weight": [each.weight for each in members],
            "scale": [each.weight**-0.5 for each in members],
        }
    )
    if outcome.fits:
        table["redundancy"] = [each.redundancy for each in outcome.fits]
        table["square_sum"] = [each.square_sum for each in outcome.fits]
    if residuals.empty:
        return table
    return table.merge(repeatabilities(residuals, ["number"]), how="left")


def helmert_table(layout: Layout, outcome: Outcome) -> pd.DataFrame:
    """Input minus combination, with NaN for a component that was not estimated."""
    members, solution = outcome.members, outcome.solution
    firsts = first_columns(members, len(layout.model.parameters))
    estimated = {name for each in members for name in each.components}
    if not estimated:
        return pd.DataFrame()
    columns: dict[str, Floats] = {}
    for prefix, per in [("", ""), *([("d", "_y")] if estimated - set(COMPONENTS) else [])]:
        for component in COMPONENTS:
            name, (key, factor) = prefix + component, REPORTED[component]
            rows = np.array(
                [
                    first + each.components.index(name) if name in each.components else -1
                    for first, each in zip(firsts, members, strict=False)
                ]
            )
            for label, values in (("", solution.corrections), ("sigma_", solution.sigmas)):
                columns[f"{label}{prefix}{key}{per}"] = np.where(
                    rows >= 0, values[rows] * factor, np.nan
                )
    return input_table(outcome, pd.DataFrame())[["input", "number", "epoch"]].assign(**columns)
