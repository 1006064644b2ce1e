"""Fit every satellite of a table of positions, arc by arc."""

import logging
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from fnmatch import fnmatchcase
from typing import NamedTuple

import numpy as np
import pandas as pd

from neqsys.arrays import Floats, Integers, Mask
from neqsys.earth.rotation import EarthRotation
from neqsys.earth.time import Epochs
from neqsys.errors import InputError, listed, suggest, warn
from neqsys.orbit.compare import rms_columns
from neqsys.orbit.dynamics import Dynamics
from neqsys.orbit.environment import Environment, ForceModels
from neqsys.orbit.fit import fit_orbit
from neqsys.orbit.propagate import LOW_ORBIT_M, tabulate
from neqsys.orbit.radiation import RadiationModel
from neqsys.orbit.settings import LEAST_DEGREES, FitSettings, HighOrbits
from neqsys.orbit.tabulated import TabulatedOrbits
from neqsys.orbit.terms import CONSTANT, ONCE_PER_REV, RADIATION_SETS, pieces, whole

_POOR_FIT_M = 0.5
_MOST_PIECES = 1500
# With fewer coordinates than this for each parameter, a small RMS says nothing.
_LEAST_REDUNDANCY = 1.5


@dataclass(frozen=True, eq=False)
class TableFit:
    """The fitted orbits at the given epochs, and how well they fit."""

    orbits: TabulatedOrbits
    satellites: pd.DataFrame
    """A row each: satellite, arcs, positions, rejected, and the RMS columns of `compare`."""
    failures: tuple[str, ...]

    @property
    def median_rms_3d_mm(self) -> float:
        return float(self.satellites["rms_3d_mm"].median())


def fit_table(
    given: TabulatedOrbits,
    rotation: EarthRotation,
    models_at: Callable[[np.datetime64], ForceModels],
    settings: FitSettings,
) -> TableFit:
    """One orbit for each satellite and arc, begun anew at every flagged manoeuvre.

    `models_at` gives the forces for the middle of an arc. A satellite that cannot be fitted is a
    warning, and has no positions in the result.
    """
    given = given.select(_chosen(given.satellites, settings.satellites))
    epochs, low = Epochs.of(given.times), _is_low(given.positions_m)
    stretches, failures = [], []
    for rows, start_s, end_s in _arcs(epochs.seconds, 3600 * settings.arc_hours):
        environment = _environment(epochs.origin, start_s, end_s, rotation, models_at)
        _check_degree(environment, np.array(given.satellites)[low].tolist())
        for column, part in _runs(given, rows):
            name, kind = given.satellites[column], settings.low if low[column] else settings.high
            template = _template(name, environment, epochs.seconds[part[0]], kind)
            data = epochs.seconds[part], given.positions_m[part, column]
            try:
                stretches.append(
                    _Stretch(column, part, *_fit(environment, template, *data, settings, kind))
                )
            except InputError as error:
                start = given.times[part[0]].astype("datetime64[m]")
                failures.append(f"{name} from {start}: {error}")
    if not stretches:
        raise InputError(f"no orbit could be fitted. {failures[0] if failures else ''}".strip())
    for failure in failures:
        warn(f"no orbit for {failure}")
    table = _summary(given.satellites, stretches)
    return TableFit(_joined(given, stretches).select(table["satellite"]), table, tuple(failures))


class _Stretch(NamedTuple):
    """What is kept of one fit."""

    column: int
    rows: Integers
    orbit: TabulatedOrbits
    residuals_m: Floats  # of the positions that were used
    rejected: int


def _environment(
    origin: np.datetime64,
    start_s: float,
    end_s: float,
    rotation: EarthRotation,
    models_at: Callable[[np.datetime64], ForceModels],
) -> Environment:
    start, middle = Epochs(origin, np.array([start_s, (start_s + end_s) / 2])).times
    logging.getLogger(__name__).info("fitting the arc from %s", start.astype("datetime64[m]"))
    return Environment.build(origin, start_s, end_s, rotation, models_at(middle), margin_s=0)


def _chosen(names: Sequence[str], patterns: Sequence[str]) -> list[str]:
    for pattern in patterns:
        if not any(fnmatchcase(name, pattern.upper()) for name in names):
            raise InputError(
                f"{pattern!r} matches none of the satellites {listed(names)}."
                + suggest(pattern, names)
            )
    return [name for name in names if any(fnmatchcase(name, p.upper()) for p in patterns or "*")]


def _is_low(positions_m: Floats) -> Mask:
    return np.asarray((np.linalg.norm(positions_m, axis=2) < LOW_ORBIT_M).any(axis=0))


def _arcs(seconds: Floats, length_s: float) -> Iterator[tuple[Integers, float, float]]:
    """Rows, start and end. A stub of less than a quarter joins the arc that it adjoins."""
    on_the_hour_s = 3600 * np.rint(seconds[0] / 3600)
    origin_s = on_the_hour_s if abs(on_the_hour_s - seconds[0]) < length_s / 48 else seconds[0]
    number = np.maximum((seconds - origin_s) // length_s, 0)
    groups: list[Integers] = []
    for rows in np.split(np.arange(len(seconds)), np.flatnonzero(np.diff(number)) + 1):
        if groups and seconds[rows[-1]] - seconds[groups[-1][-1]] < length_s / 4:
            groups[-1] = np.concatenate([groups[-1], rows])
        else:
            groups.append(rows)
    for rows in groups:
        first_s, last_s = seconds[rows[[0, -1]]].tolist()
        # The last step belongs to the arc too, so that 96 pieces of a day are 15 minutes each.
        step_s = float(np.median(np.diff(seconds[rows]))) if len(rows) > 1 else 1.0
        yield rows, first_s, last_s + step_s


def _runs(given: TabulatedOrbits, rows: Integers) -> Iterator[tuple[int, Integers]]:
    """Column and rows of each run between manoeuvres, from its first to its last position."""
    calm = np.zeros(given.positions_m.shape[:2], dtype=bool)
    passed = np.cumsum(calm if given.manoeuvres is None else given.manoeuvres, axis=0)
    for column in range(len(given.satellites)):
        known = rows[np.isfinite(given.positions_m[rows, column, 0])]
        for run in np.split(known, np.flatnonzero(np.diff(passed[known, column])) + 1):
            if len(run):
                yield column, np.arange(run[0], run[-1] + 1)


def _check_degree(environment: Environment, low: list[str]) -> None:
    gravity = environment.models.gravity
    if low and gravity.degree < LEAST_DEGREES["low"]:
        warn(
            f"the gravity field {gravity.name} ends at degree {gravity.degree}, too early for the "
            f"low orbit of {listed(low)}. Give a field of degree 120 or more with --gravity."
        )
    elif gravity.degree < LEAST_DEGREES["high"]:
        warn(
            f"the gravity field {gravity.name} ends at degree {gravity.degree}, too early even "
            "for high orbits. Give a fuller field, or none: the built-in one is enough."
        )


def _template(name: str, environment: Environment, epoch_s: float, kind: HighOrbits) -> Dynamics:
    terms = whole(RADIATION_SETS.get(kind.radiation, ()))
    span_s = environment.start_s, environment.end_s
    lengths = {CONSTANT: kind.constant_minutes, ONCE_PER_REV: kind.periodic_minutes}
    for types, minutes in lengths.items():
        count = max(int((span_s[1] - span_s[0]) / (60 * minutes) + 1e-9), 1) if minutes else 0
        if count > _MOST_PIECES:
            raise InputError(
                f"pieces of {minutes:g} minutes are more than {_MOST_PIECES} to an arc. "
                "Use longer pieces or shorter arcs."
            )
        terms += pieces(types, *span_s, count)
    sphere = RadiationModel.sphere(kind.area_to_mass_m2_kg) if kind.radiation == "scale" else None
    return Dynamics(name, float(epoch_s), None, terms, sphere, step_s=kind.step_s)


def _fit(
    environment: Environment,
    template: Dynamics,
    seconds: Floats,
    positions_m: Floats,
    settings: FitSettings,
    kind: HighOrbits,
) -> tuple[TabulatedOrbits, Floats, int]:
    acting = (template.spans_s[:, 0] < seconds[-1]) & (template.spans_s[:, 1] > seconds[0])
    unknowns, count = 6 + int(acting.sum()), int(np.isfinite(positions_m[:, 0]).sum())
    if 3 * count < _LEAST_REDUNDANCY * unknowns:
        raise InputError(f"{count} positions are too few for {unknowns} parameters.")
    options = settings.sigma_m, settings.reject, {"EMP_*": kind.sigma_m_s2}
    fit = fit_orbit(environment, template, seconds, positions_m, *options)
    orbit = tabulate(environment, [fit.trajectory], seconds)
    return orbit, fit.residuals_m[fit.used], count - int(fit.used.sum())


def _joined(given: TabulatedOrbits, stretches: Sequence[_Stretch]) -> TabulatedOrbits:
    """The given table with the fitted positions, and with velocities if it had any."""
    states = np.full((2, *given.positions_m.shape), np.nan)
    for column, rows, orbit, _, _ in stretches:
        states[:, rows, column] = np.array([orbit.positions_m, orbit.velocities_m_s])[:, :, 0]
    velocities_m_s = None if given.velocities_m_s is None else states[1]
    return replace(given, positions_m=states[0], velocities_m_s=velocities_m_s)


def _summary(names: Sequence[str], stretches: Sequence[_Stretch]) -> pd.DataFrame:
    rows = []
    for column, name in enumerate(names):
        if own := [stretch for stretch in stretches if stretch.column == column]:
            residuals_m = np.vstack([stretch.residuals_m for stretch in own])
            rejected = sum(stretch.rejected for stretch in own)
            counts = {"arcs": len(own), "positions": len(residuals_m), "rejected": rejected}
            rows.append({"satellite": name, **counts, **rms_columns(residuals_m)})
    table = pd.DataFrame(rows)
    if len(poor := table["satellite"][table["rms_3d_mm"] > 1000 * _POOR_FIT_M]):
        warn(
            f"the orbit of {listed(poor)} fits worse than {_POOR_FIT_M} m. The positions may hold "
            "a manoeuvre or outliers, or the forces may be too simple for them."
        )
    return table
