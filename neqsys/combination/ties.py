"""Local ties: surveyed vectors between the markers of a site, with their full covariance."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd
import scipy.sparse as sp
from scipy.spatial import KDTree

from neqsys.arrays import Floats
from neqsys.combination.station_segments import joined_by
from neqsys.earth.ellipsoid import local_axes
from neqsys.errors import InputError, listed, warn
from neqsys.frame.reference import postseismic_part, segments_in
from neqsys.frame.stations import Stations
from neqsys.linalg.dense import DenseFactor
from neqsys.linalg.inverse import NotPositiveDefinite
from neqsys.linalg.matrices import dense, placed_columns
from neqsys.linalg.null_space import is_singular
from neqsys.normals import kinds
from neqsys.normals.constraint import Constraint
from neqsys.normals.equations import ORIGINAL, NormalEquations
from neqsys.normals.estimates import Estimates
from neqsys.normals.matching import STILL_DAYS, propagation, velocity_rows
from neqsys.normals.parameters import Parameters

_FAR_M = 1.0
_SITE_M = 50e3  # ties reach a few kilometres


@dataclass(frozen=True, eq=False)
class Tie:
    """Coordinates of a site's markers, three rows each, of which only differences count."""

    name: str
    parameters: Parameters
    values: Floats
    covariance: Floats

    @classmethod
    def of(cls, equations: NormalEquations, sites: pd.DataFrame | None) -> "Tie":
        """A marker takes the code that the inputs' `sites` have for its DOMES number."""
        name, stations = equations.metadata.name or "a tie", Stations.of(equations.parameters)
        if len(stations) < 2:
            raise InputError(f"{name} is no local tie: it has fewer than two stations.")
        if ORIGINAL in equations.constraints:
            equations = equations.absorbed(equations.constraints[ORIGINAL])
        # Holding one translation of the whole changes no difference, and lets a free tie solve.
        matrix, rows = dense(equations.matrix), stations.rows.ravel()
        shifts = np.zeros((len(equations), 3))
        shifts[rows] = np.tile(np.eye(3), (len(stations), 1))
        pull = matrix @ shifts
        strength = matrix.diagonal()[rows].mean()
        held = np.linalg.pinv(shifts.T @ pull, hermitian=True)
        held *= np.trace(shifts.T @ pull) > 1e-12 * strength
        try:
            factor = DenseFactor(matrix - pull @ held @ pull.T + strength * shifts @ shifts.T)
            if is_singular(factor, matrix.diagonal()):
                raise NotPositiveDefinite
        except NotPositiveDefinite:
            raise InputError(
                f"{name} does not determine the vectors between its markers."
            ) from None
        corrections = factor.apply(equations.rhs - pull @ held @ shifts.T @ equations.rhs)
        parameters = _with_codes(equations.parameters[rows], equations.metadata.tables, sites)
        return cls(name, parameters, parameters.apriori + corrections[rows], factor.block(rows))

    def by_site(self) -> list["Tie"]:
        """A tie for each site that the file holds, since far stations do not move alike."""
        xyz_m = self.values.reshape(-1, 3)
        site = joined_by(list(KDTree(xyz_m).query_pairs(_SITE_M)), len(xyz_m))
        sites = np.flatnonzero(np.bincount(site) > 1)
        if len(sites) == 0:
            raise InputError(
                f"{self.name} is no local tie: no two of its stations are within "
                f"{_SITE_M / 1e3:g} km. If it is an input, name it before --ties."
            )
        if site.any():
            warn(f"{self.name} covers more than one site. Only the vectors within each are used.")
        return [
            Tie(
                self.name,
                self.parameters[rows],
                self.values[rows],
                self.covariance[np.ix_(rows, rows)],
            )
            for rows in (np.repeat(site == number, 3) for number in sites)
        ]


def _with_codes(
    parameters: Parameters, tables: Mapping[str, pd.DataFrame], sites: pd.DataFrame | None
) -> Parameters:
    own = tables.get("sites")
    if own is None or sites is None:
        return parameters
    markers = parameters.table[["site", "point"]]
    domes = markers.merge(own.drop_duplicates(["site", "point"]), how="left")["domes"].astype(str)
    known = sites[sites["domes"].astype(str).str.match(r"\d{5}[A-Z]\d{3}")]
    known = known.drop_duplicates("domes").set_index("domes").reindex(domes)
    has_code = pd.MultiIndex.from_frame(markers).isin(
        pd.MultiIndex.from_frame(sites[["site", "point"]])
    )
    renamed = ~has_code & known["site"].notna().to_numpy()
    return parameters.with_columns(
        **{name: np.where(renamed, known[name].to_numpy(object), markers[name]) for name in markers}
    )


@dataclass(frozen=True, eq=False)
class Vectors:
    """The vectors of a tie from its first usable marker to the others, as C dy = c."""

    table: pd.DataFrame
    design: sp.csr_array
    misclosure: Floats
    covariance: Floats
    axes: Floats

    @property
    def constraint(self) -> Constraint:
        factor, columns = DenseFactor(self.covariance), np.unique(self.design.indices)
        rows = sp.csr_array(factor.whiten(self.design[:, columns].toarray()))
        design = placed_columns(rows, columns.astype(np.int64), self.design.shape[1])
        return Constraint(design, factor.whiten(self.misclosure), np.ones(len(self.misclosure)))

    def residuals(self, corrections: Floats) -> pd.DataFrame:
        """Tie minus combination in east, north and up, with the tie's sigmas."""
        misses = (self.misclosure - self.design @ corrections).reshape(-1, 3) @ self.axes.T
        blocks = np.einsum("sisj->sij", self.covariance.reshape(len(misses), 3, len(misses), 3))
        sigmas = np.sqrt(np.einsum("ij,sjk,ik->si", self.axes, blocks, self.axes))
        names = [f"{what}{axis}_mm" for what in ("", "sigma_") for axis in ("east", "north", "up")]
        return self.table.assign(
            **dict(zip(names, 1e3 * np.hstack([misses, sigmas]).T, strict=True))
        )


def tie_vectors(ties: Sequence[Tie], frame: Estimates, best: Floats) -> list[Vectors]:
    """The ties as conditions on a frame, given at its a priori values. `best` are nearer ones."""
    found = [_vectors(tie, frame, best) for tie in ties]
    unused = [tie.name for tie, each in zip(ties, found, strict=True) if each is None]
    if unused and len(unused) == len(ties):
        raise InputError(
            f"no tie joins two stations of the inputs, by code or DOMES number: {listed(unused)}."
        )
    if unused:
        warn(f"not used, since they join no two stations of the inputs: {listed(unused)}.")
    return [each for each in found if each is not None]


def _vectors(tie: Tie, frame: Estimates, best: Floats) -> Vectors | None:
    within, own = frame.parameters, tie.parameters
    rows = segments_in(own, frame)
    if within.is_type(*kinds.VELOCITIES).any():
        days = abs(own.epoch - within.epoch[rows]) / np.timedelta64(1, "D")
        stale = (rows >= 0) & (velocity_rows(within)[rows] < 0) & (days > STILL_DAYS)
        if stale.any():
            warn(f"{tie.name}: {listed(own.site[stale])} has no velocity to reach the tie's epoch.")
        rows = np.where(stale, -1, rows)
    markers = np.flatnonzero(rows[::3] >= 0)
    if len(markers) < 2:
        return None
    pick = sp.eye_array(len(own) // 3, format="csr")
    difference = sp.kron(pick[markers[1:]] - pick[np.full(len(markers) - 1, markers[0])], np.eye(3))
    design = sp.csr_array(difference @ propagation(own.epoch, rows, within))
    observed = difference @ (tie.values - postseismic_part(own, frame, rows))
    sites = own.site[3 * markers]
    if (far := abs(observed - design @ best).max()) > _FAR_M:
        warn(
            f"{tie.name} is {far:,.1f} m from the inputs' coordinates of {listed(sites)}. "
            "Check that its codes mean the same markers."
        )
    table = pd.DataFrame(
        {"tie": tie.name, "epoch": own.epoch[0], "from": sites[0], "to": sites[1:]}
    )
    covariance = difference @ (difference @ tie.covariance).T
    axes = local_axes(within.apriori[rows.reshape(-1, 3)[markers[0]]])
    return Vectors(table, design, observed - design @ within.apriori, covariance, axes)
