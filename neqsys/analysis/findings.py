"""Everything that an experiment tells of one variant on one system, as rows of tables."""

import warnings
from collections import defaultdict
from collections.abc import Hashable
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from neqsys.analysis import resampling
from neqsys.analysis.deformation import Shape, helmert_basis, rms
from neqsys.analysis.linear import (
    DYNAMIC,
    HELMERT,
    Linear,
    dynamic_frame,
    geometric_frame,
    orbital_frames,
)
from neqsys.analysis.trials import Trial, Trials
from neqsys.analysis.variant import Variant
from neqsys.arrays import Floats
from neqsys.earth.ellipsoid import geodetic, local_axes
from neqsys.errors import InputWarning
from neqsys.frame.datum import Datum
from neqsys.frame.helmert_design import COMPONENTS, REPORTED
from neqsys.normals.equations import NormalEquations
from neqsys.normals.estimates import Estimates

AXES = ("east", "north", "up")
# The single figures of a variant that also make series.
FIGURES = ("rms_mm", "deformation_mm", "square_sum_rise", "variance_factor")


class Rows:
    """Tables that grow by blocks of rows. In a block, a single value serves every row."""

    def __init__(self) -> None:
        self._blocks: dict[str, list[dict[str, Any]]] = defaultdict(list)

    def add(self, table: str, **columns: Any) -> None:
        arrays = np.broadcast_arrays(*map(np.atleast_1d, columns.values()))
        if len(arrays[0]):
            self._blocks[table].append(dict(zip(columns, arrays, strict=True)))

    def tables(self) -> dict[str, pd.DataFrame]:
        return {
            table: pd.DataFrame(
                {name: np.concatenate([block[name] for block in blocks]) for name in blocks[0]}
            )
            for table, blocks in self._blocks.items()
        }


@dataclass(frozen=True)
class Draws:
    """How many random station subsets to try, and of how many sites."""

    count: int = 0
    size: int | None = None


class Findings:
    """Solves variants of one system, and adds what they show to the rows."""

    def __init__(self, equations: NormalEquations, rows: Rows, draws: Draws, solver: str) -> None:
        self.equations, self.rows, self.draws = equations, rows, draws
        self.trials = Trials(equations, solver)
        self.stations = self.trials.stations
        self._axes = local_axes(self.stations.apriori_m)
        self._others = (dynamic_frame(equations), orbital_frames(equations))
        self._frames: dict[Hashable, tuple[Linear, Floats]] = {}
        self._shapes: dict[Trial, Shape] = {}
        self._unforced_variances: dict[Hashable, Floats] = {}
        longitude, latitude, _ = np.degrees(geodetic(self.stations.apriori_m))
        own = equations.parameters[self.stations.rows[:, 0]]
        self._places = {"site": own.site, "point": own.point, "solution": own.solution}
        self._places |= {"longitude_deg": longitude, "latitude_deg": latitude}

    def examine(self, variant: Variant) -> tuple[dict[str, Any], Trial]:
        """The variant's row of the results. Raises InputError if it cannot be solved."""
        trial = self.trials.solve(variant)
        linear, _ = self._frame(variant.reference)
        unforced, solution = self.trials.unforced(variant), trial.solution
        if unforced and unforced not in self._shapes:
            self._shapes[unforced] = Shape.of(self.equations, self.stations, unforced)
        shape = self._shapes[unforced] if unforced else None
        properties = solution.metadata.properties
        result = {
            "datum": properties["datum"],
            "datum_stations": len(properties["datum_stations"]),
            "variance_factor": solution.variance_factor,
            "degrees_of_freedom": solution.degrees_of_freedom,
            "residual_square_sum": solution.residual_square_sum,
        }
        if shape:
            keys = ("square_sum_rise", "extra_conditions", "overconstrained")
            result |= dict(zip(keys, shape.rise(self.equations, trial), strict=True))
        if len(self.stations):
            result |= self._network(variant, trial, shape)
        result |= self._quantities(variant, trial, linear, unforced)
        for name in FIGURES:
            if result.get(name) is not None:
                self._add_series(variant, name, result[name])
        self._add_estimates(variant, trial)
        self._add_resampling(variant, trial, linear)
        return result, trial

    def _frame(self, reference: Estimates | None) -> tuple[Linear, Floats]:
        """The quantities against this reference, and the motions of the stations that it has."""
        if reference not in self._frames:
            groups, basis = list(self._others), np.empty((0, 0))
            if len(self.stations):
                target = self.trials.compared(reference)
                groups.insert(0, geometric_frame(target))
                basis = helmert_basis(target.stations.apriori_m)
            self._frames[reference] = Linear.joined(len(self.equations), groups), basis
        return self._frames[reference]

    def _quantities(
        self, variant: Variant, trial: Trial, linear: Linear, unforced: Trial | None
    ) -> dict[str, float]:
        names = np.array(linear.names, dtype=str)
        values = linear.apriori + linear.slopes @ trial.corrections
        cofactor = trial.cofactor(linear.slopes)
        variances = np.maximum(cofactor.diagonal(), 0)
        sigmas = np.sqrt(trial.solution.error_scale * variances)
        share = self._data_share(linear, variances, unforced)
        self._add_series(variant, names, values, sigmas, linear.apriori, share)
        shown = np.flatnonzero(np.isin(names, (*HELMERT, *DYNAMIC)) & (variances > 0))
        first, second = (shown[each] for each in np.triu_indices(len(shown), 1))
        correlation = cofactor[first, second] / np.sqrt(variances[first] * variances[second])
        self.rows.add(
            "formal_correlations",
            variant=variant.name,
            first=names[first],
            second=names[second],
            correlation=np.clip(correlation, -1, 1),
        )
        found = zip(linear.names, values.tolist(), strict=True)
        return {name: value for name, value in found if not name.startswith("orbit_")}

    def _data_share(self, linear: Linear, variances: Floats, unforced: Trial | None) -> Floats:
        """The weight 1/σ² of each Helmert component from the data alone, over its whole weight."""
        if unforced is None:
            return np.full(len(variances), np.nan)
        if (linear, unforced) not in self._unforced_variances:
            alone = unforced.cofactor(linear.slopes).diagonal().copy()
            free = [REPORTED[name][0] for name in COMPONENTS if name in unforced.free]
            alone[np.isin(linear.names, free)] = np.inf
            alone[~np.isin(linear.names, HELMERT) | (alone <= 0)] = np.nan
            self._unforced_variances[linear, unforced] = alone
        return np.clip(variances / self._unforced_variances[linear, unforced], 0, 1)

    def _network(self, variant: Variant, trial: Trial, shape: Shape | None) -> dict[str, Any]:
        rows, target = self.stations.rows, self.trials.compared(variant.reference)
        basis, compared = self._frame(variant.reference)[1], target.stations.rows.ravel()
        differences = (trial.corrections - target.offsets)[compared]
        residuals = np.full(trial.size, np.nan)
        residuals[compared] = differences - basis @ (basis.T @ differences)
        deformation = shape.deformation_m(trial) if shape else np.full(rows.shape, np.nan)
        sigmas_mm = 1e3 * np.linalg.norm(trial.spread(trial.solution.sigmas)[rows], axis=1)
        held = trial.kept[trial.target.stations.rows[:, 0]] if trial.target else trial.kept[:0]
        local_mm = {
            f"{prefix}{axis}_mm": column
            for prefix, xyz_m in (("", residuals[rows]), ("deformation_", deformation))
            for axis, column in zip(
                AXES, 1e3 * np.einsum("sij,sj->is", self._axes, xyz_m), strict=True
            )
        }
        self.rows.add(
            "stations",
            variant=variant.name,
            **self._places,
            in_datum=np.isin(rows[:, 0], held),
            **local_mm,
            sigma_3d_mm=sigmas_mm,
        )
        result = {
            "stations": len(target.stations),
            "rms_mm": 1e3 * rms(residuals[compared]),
            "station_sigma_3d_mm": float(np.median(sigmas_mm)),
        }
        if shape and len(rows) > 1:
            changes_mm = 1e3 * shape.baseline_changes_m(deformation)
            result["deformation_mm"] = 1e3 * rms(deformation)
            result["baseline_rms_mm"] = rms(changes_mm)
            result["baseline_max_mm"] = float(abs(changes_mm).max())
        return result

    def _add_series(self, variant: Variant, names: Any, *numbers: Any) -> None:
        keys = ("value", "sigma", "apriori", "data_share")
        columns = dict(zip(keys, (*numbers, np.nan, np.nan, np.nan), strict=False))
        self.rows.add("series", variant=variant.name, quantity=names, **columns)

    def _add_estimates(self, variant: Variant, trial: Trial) -> None:
        own, corrections = self.equations.parameters, trial.corrections
        identity = ("type", "site", "point", "solution", "epoch", "unit", "apriori")
        self.rows.add(
            "estimates",
            variant=variant.name,
            **{name: getattr(own, name) for name in identity},
            value=own.apriori + corrections,
            sigma=trial.spread(trial.solution.sigmas),
            correction=corrections,
        )

    def _add_resampling(self, variant: Variant, trial: Trial, linear: Linear) -> None:
        if not (self.draws.count and trial.target and variant.datum.kind in ("nn", "mc")):
            return
        used = trial.solution.metadata.properties["datum"].split(":")[1].split(",")
        components = tuple(name for name in COMPONENTS if name in used)
        if not components:
            return
        datum = Datum(variant.datum.kind, components, variant.datum.sigma_m)
        sites = trial.target.stations.sites.tolist()
        left_out, chosen = resampling.subsets(sites, self.draws.count, self.draws.size)
        shown = np.flatnonzero(np.isin(linear.names, (*HELMERT, *DYNAMIC)))
        with warnings.catch_warnings(action="ignore", category=InputWarning):
            prepared = self.trials.prepared(variant)
            moved = resampling.shifts(prepared, trial, datum, chosen, linear.slopes[shown])
        columns = dict.fromkeys((*HELMERT, *self._others[0].names), np.full(len(moved), np.nan))
        columns |= {linear.names[row]: shift for row, shift in zip(shown, moved.T, strict=True)}
        self.rows.add(
            "resampling",
            variant=variant.name,
            left_out=left_out,
            stations=chosen.sum(axis=1),
            drawn=[
                "" if out else " ".join(np.array(sites)[mask])
                for out, mask in zip(left_out, chosen, strict=True)
            ],
            **{name: columns.get(name, np.nan) for name in (*HELMERT, *DYNAMIC)},
        )
