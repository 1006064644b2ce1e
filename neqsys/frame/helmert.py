"""The similarity transformation between two solutions."""

import warnings
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd
import scipy.sparse as sp

from neqsys.arrays import Floats, Integers, Mask
from neqsys.earth.ellipsoid import local_axes
from neqsys.errors import InputError, InputWarning, SingularError, listed, warn
from neqsys.frame.helmert_design import (
    COMPONENTS,
    REPORTED,
    helmert_design,
    parse_components,
    require_geometry,
)
from neqsys.frame.reference import Frame, same_markers, values_at
from neqsys.frame.solve import solve, stated
from neqsys.frame.stations import Stations
from neqsys.linalg.dense import DenseFactor
from neqsys.linalg.inverse import NotPositiveDefinite
from neqsys.normals import kinds
from neqsys.normals.equations import NormalEquations
from neqsys.normals.estimates import Estimates
from neqsys.normals.matching import locate, value_map, velocity_rows
from neqsys.normals.solution import Solution


@dataclass(frozen=True, eq=False)
class Helmert:
    """A - B = T + D x + R × x.

    values, sigmas  by tx_mm, ty_mm, tz_mm, scale_ppb, rx_mas, ry_mas, rz_mas; a component that
                    was not fitted is 0 with the sigma None. Sigmas follow the residuals' scatter.
    correlation     of the fitted components
    residuals       a row a station: A - B before and after the fit, in XYZ and east, north, up
    stations        how many were used, and rms_mm the RMS of all their coordinate residuals
    """

    values: dict[str, float]
    sigmas: dict[str, float | None]
    correlation: pd.DataFrame
    residuals: pd.DataFrame
    stations: int
    rms_mm: float

    @property
    def rejected(self) -> list[str]:
        return list(self.residuals["site"][~self.residuals["used"]])


def helmert(
    a: Frame,
    b: Frame,
    components: str | Sequence[str] = "t,r,s",
    *,
    stations: Sequence[str] | None = None,
    weighted: bool = False,
    reject: float | None = None,
) -> Helmert:
    """Fit A - B over their common stations, at the epochs of the one that has no velocities.

    weighted  use the sum of both covariances, or of the variances where a file has only those
    reject    drop the worst station and fit again, while one of its residuals in east, north or
              up is more than this many times the RMS of the others'
    """
    names = parse_components(components)
    if reject is not None and not reject > 0:
        raise InputError("the limit for rejection must be above zero.")
    sides = [(a, stated(a)), (b, stated(b))]
    moves = [each.parameters.is_type(*kinds.VELOCITIES).any() for _, each in sides]
    sign = -1 if moves[0] and not moves[1] else 1
    (_, fixed), (_, moved) = sides[::sign]
    common, differences = _common(fixed, moved, stations)
    covariance = np.add(*(_covariance(*side, common) for side in sides)) if weighted else None
    return _fitted(common, sign * differences, names, covariance, reject)


def _common(
    fixed: Estimates, moved: Estimates, names: Sequence[str] | None
) -> tuple[Stations, Floats]:
    parameters = fixed.parameters.with_columns(apriori=fixed.values)
    one, other = fixed.metadata.name or "one solution", moved.metadata.name or "the other"
    for name, each in ((one, fixed), (other, moved)):
        if not each.parameters.is_type(*kinds.POSITIONS).any():
            raise InputError(f"{name} has no station coordinates.")
    stations = Stations.of(parameters).named(names, also_known=moved.parameters.site)
    differences = (fixed.values - values_at(parameters, moved))[stations.rows]
    stations, differences = _concurrent(stations, differences, moved)
    common = same_markers(stations, differences, other)
    if not common.any():
        raise InputError(f"{one} and {other} have no station in common (by site and point code).")
    if names is not None and np.isnan(differences).any():
        missing = stations.sites[np.isnan(differences).any(axis=1)]
        warn(f"{other} does not have {listed(missing)}, left out of the fit.")
    return stations[common], differences[common]


def _concurrent(
    stations: Stations, differences: Floats, moved: Estimates
) -> tuple[Stations, Floats]:
    """A position without a velocity holds at its own epoch only, so it meets one segment."""
    own, others = stations.parameters[stations.rows[:, 0]], moved.parameters
    met = locate(own, others)
    chosen = locate(others[met], own)
    kept = (met < 0) | (velocity_rows(others)[met] >= 0) | (met[chosen] != met)
    kept |= chosen == np.arange(len(own))
    return stations[kept], differences[kept]


def _covariance(frame: Frame, estimates: Estimates, stations: Stations) -> Floats:
    """Of the frame's coordinates of these stations: its correlations, scaled to its sigmas."""
    mapping = value_map(stations.parameters[stations.rows.ravel()], estimates.parameters)[0]
    rows = np.unique(mapping.indices).astype(np.int64)
    spread = mapping[:, rows] @ sp.diags_array(np.nan_to_num(estimates.sigmas[rows]))
    correlation = _correlation(frame, rows)
    if correlation is None:
        return np.asarray((spread @ spread.T).toarray())
    return np.asarray(spread @ (spread @ correlation).T)


def _correlation(frame: Frame, rows: Integers) -> Floats | None:
    if isinstance(frame, NormalEquations) and isinstance(frame.matrix, np.ndarray):
        try:
            with warnings.catch_warnings(action="ignore", category=InputWarning):
                frame = solve(frame, "original")
        except SingularError:
            warn(f"{frame.metadata.name} does not record its datum, so only its sigmas are used.")
    return frame.correlation(rows).to_numpy() if isinstance(frame, Solution) else None


def _fitted(
    stations: Stations,
    differences: Floats,
    names: Sequence[str],
    covariance: Floats | None,
    reject: float | None,
) -> Helmert:
    design, axes = helmert_design(stations.apriori_m, names), local_axes(stations.apriori_m)
    used = np.ones(len(stations), dtype=bool)
    while True:
        require_geometry(stations[used], names, "a Helmert fit")
        rows = np.flatnonzero(np.repeat(used, 3))
        values, cofactor, variance = _adjust(design, differences.ravel(), covariance, rows)
        residuals = differences - (design @ values).reshape(-1, 3)
        worst = _outlier(residuals, axes, covariance, used, reject)
        if worst is None or 3 * (used.sum() - 2) < len(names):
            break
        used[worst] = False
    if len(rows) < 2 * len(names):
        warn(
            f"{used.sum()} stations are few for {len(names)} components: the fit has little check."
        )
    keys, factors = zip(*(REPORTED[name] for name in names), strict=True)
    errors = np.sqrt(cofactor.diagonal())
    sigmas = [
        None if variance is None else float(error * variance**0.5) for error in errors * factors
    ]
    every = [REPORTED[name][0] for name in COMPONENTS]
    return Helmert(
        dict.fromkeys(every, 0.0) | dict(zip(keys, (values * factors).tolist(), strict=True)),
        dict.fromkeys(every) | dict(zip(keys, sigmas, strict=True)),
        pd.DataFrame(cofactor / errors / errors[:, None], index=keys, columns=keys),
        _residual_table(stations, differences, residuals, axes).assign(used=used),
        int(used.sum()),
        1e3 * float(np.sqrt(np.mean(residuals[used] ** 2))),
    )


def _adjust(
    design: Floats, observed: Floats, covariance: Floats | None, rows: Integers
) -> tuple[Floats, Floats, float | None]:
    """Least squares by QR: the components, their cofactor matrix and the variance factor."""
    both = np.column_stack([design, observed])[rows]
    if covariance is not None:
        both = _whitened(both, covariance[np.ix_(rows, rows)], design[rows])
    unit, upper = np.linalg.qr(both[:, :-1])
    root = np.linalg.inv(upper)
    values = root @ (unit.T @ both[:, -1])
    residuals, freedom = both[:, -1] - both[:, :-1] @ values, len(rows) - len(values)
    return values, root @ root.T, float(residuals @ residuals / freedom) if freedom else None


def _whitened(both: Floats, covariance: Floats, design: Floats) -> Floats:
    # Tight no-net conditions leave a covariance singular along the design. A little variance
    # there changes no estimate.
    unit = np.linalg.qr(design)[0]
    try:
        ridge = 1e-8 * np.median(covariance.diagonal()) * (unit @ unit.T)
        return DenseFactor(covariance + ridge).whiten(both)
    except NotPositiveDefinite:
        raise InputError(
            "a weighted fit needs errors for every station, but the sum of the two covariances "
            "is singular. Fit unweighted, or leave out stations whose sigmas are zero."
        ) from None


def _outlier(
    residuals: Floats, axes: Floats, covariance: Floats | None, used: Mask, limit: float | None
) -> int | None:
    if limit is None or used.sum() < 3:
        return None
    local = np.einsum("sij,sj->si", axes, residuals)
    if covariance is not None:
        own = np.einsum("sisj->sij", covariance.reshape(len(used), 3, len(used), 3))
        local = local / np.sqrt(np.einsum("sij,sjk,sik->si", axes, own, axes))
    squares = np.where(used[:, None], local**2, 0)
    others = np.maximum(squares.sum(axis=0) - squares, 0) / (used.sum() - 1)
    ratio = (squares / np.maximum(others, 1e-300)).max(axis=1)
    ratio[abs(residuals).max(axis=1) < 1e-7] = 0  # the rounding of 15-digit coordinates
    return int(ratio.argmax()) if ratio.max() > limit**2 else None


def _residual_table(
    stations: Stations, before: Floats, after: Floats, axes: Floats
) -> pd.DataFrame:
    table = stations.parameters[stations.rows[:, 0]].table[["site", "point", "solution", "epoch"]]
    columns = dict(zip(("x_m", "y_m", "z_m"), stations.apriori_m.T, strict=True))
    for when, xyz in (("before", before), ("after", after)):
        both = 1e3 * np.hstack([xyz, np.einsum("sij,sj->si", axes, xyz)])
        for name, values in zip(("x", "y", "z", "east", "north", "up"), both.T, strict=True):
            columns[f"{name}_{when}_mm"] = values
    return table.assign(**columns)
