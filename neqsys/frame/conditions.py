"""Datum conditions and other constraints, each made by a small function."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from neqsys.arrays import Floats
from neqsys.errors import InputError, listed, warn
from neqsys.frame.helmert_design import COMPONENTS, RATES, helmert_design, require_geometry
from neqsys.frame.reference import same_markers, values_at
from neqsys.frame.stations import Stations
from neqsys.normals.constraint import Constraint
from neqsys.normals.estimates import Estimates
from neqsys.normals.parameters import Parameters
from neqsys.quantities import sigma_in


@dataclass(frozen=True, eq=False)
class Target:
    """The datum stations, and for every parameter the reference minus its a priori value."""

    stations: Stations
    offsets: Floats

    @classmethod
    def of(
        cls, every: Stations, reference: Estimates | None, names: Sequence[str] | None
    ) -> "Target":
        parameters = every.parameters
        if len(every) == 0:
            raise InputError("a datum needs station coordinates, and the system has none.")
        if reference is None:
            return cls(every.named(names), np.zeros(len(parameters)))
        name = reference.metadata.name or "the reference"
        stations = every.named(names, also_known=reference.parameters.site)
        offsets = values_at(parameters, reference) - parameters.apriori
        usable = same_markers(stations, offsets[stations.rows], name)
        if not usable.any():
            raise InputError(f"{name} has none of the datum stations ({listed(stations.sites)}).")
        if names is not None and np.isnan(offsets[stations.rows]).any():
            missing = stations.sites[np.isnan(offsets[stations.rows]).any(axis=1)]
            warn(f"{name} does not have {listed(missing)}, left out of the datum.")
        return cls(stations[usable], offsets)

    @property
    def on_stations(self) -> Floats:
        """The offsets on the rows of the datum stations and their velocities, and 0 elsewhere."""
        rows = np.concatenate([self.stations.rows, self.stations.moving().velocity_rows]).ravel()
        offsets = np.zeros(len(self.offsets))
        offsets[rows] = np.nan_to_num(self.offsets[rows])
        return offsets

    def with_rates(self) -> "Target":
        """The stations whose velocity has a target; the a priori ones serve if none has."""
        moving = self.stations.moving()
        known = np.isfinite(self.offsets[moving.velocity_rows].sum(axis=1))
        if len(moving) and not known.any():
            warn("the reference has no velocities, so the rates are held to the a priori ones.")
            return Target(moving, np.nan_to_num(self.offsets))
        return Target(moving[known], self.offsets)


def no_net_condition(target: Target, components: Sequence[str], sigma_m: float) -> Constraint:
    """Hold the chosen Helmert components of the network, or their rates, at zero.

    With A the Helmert design matrix cut to those components, B = (AᵀA)⁻¹Aᵀ turns coordinate
    offsets into the components, and the condition is B (x - x_reference) = 0. Rotation and
    scale are lengths at the Earth's surface, so one sigma serves all; for rates it is a year's.
    """
    size, conditions = len(target.offsets), []
    for rates, names in enumerate((COMPONENTS, RATES)):
        chosen = [
            plain for plain, name in zip(COMPONENTS, names, strict=True) if name in components
        ]
        if not chosen:
            continue
        aim = target.with_rates() if rates else target
        require_geometry(aim.stations, chosen, "the datum")
        rows = (aim.stations.velocity_rows if rates else aim.stations.rows).ravel()
        projector = np.linalg.pinv(helmert_design(aim.stations.apriori_m, chosen))
        misclosure = projector @ aim.offsets[rows]
        conditions.append(Constraint.on(size, rows, projector, misclosure, sigma=sigma_m))
    return Constraint.joined(size, conditions)


def constrained_coordinates(target: Target, sigma_m: float) -> Constraint:
    """Tie each coordinate of the datum stations, and each velocity, to the reference."""
    rates = target.with_rates()
    rows = np.concatenate([target.stations.rows.ravel(), rates.stations.velocity_rows.ravel()])
    return Constraint.on(len(target.offsets), rows, None, rates.offsets[rows], sigma=sigma_m)


def held_at_apriori(parameters: Parameters, sigmas: Mapping[str, str | float]) -> Constraint:
    """Hold the parameters of each pattern. Where patterns overlap, the later one counts."""
    sigma = np.full(len(parameters), np.nan)
    for pattern, text in sigmas.items():
        rows = parameters.select(pattern)
        units, where = np.unique(parameters.unit[rows], return_inverse=True)
        try:
            sigma[rows] = np.array([sigma_in(text, str(unit)) for unit in units])[where]
        except InputError as error:
            raise InputError(f"cannot constrain {pattern}: {error}") from None
    rows = np.flatnonzero(np.isfinite(sigma))
    return Constraint.on(len(parameters), rows, sigma=sigma[rows])
