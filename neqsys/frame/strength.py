"""How well a system determines the Helmert components of its network."""

from dataclasses import dataclass, replace

import numpy as np
from scipy.linalg import block_diag

from neqsys.arrays import Floats, Integers, Mask
from neqsys.errors import InputError
from neqsys.frame.factored import Factored
from neqsys.frame.harmonics import years_since
from neqsys.frame.helmert_design import COMPONENTS, helmert_design, independent_components
from neqsys.frame.stations import Stations
from neqsys.linalg.inverse import NotPositiveDefinite
from neqsys.linalg.matrices import pivot_rows
from neqsys.linalg.null_space import is_singular
from neqsys.normals.constraint import Constraint

# Information below this share of the diagonal is what rounding to 15 digits leaves behind.
_ROUNDING = 5e-15
# Conditions enter the diagnosis no tighter than 0.1 mm, or their rounding would hide the rest.
_TIGHTEST = 1e8


@dataclass(frozen=True)
class Limits:
    """The formal errors at unit weight above which a component is weak, and free.

    A small network's rotation is vast at the Earth's surface while its stations hardly move. So
    a free direction must also move the stations themselves by this share of the limit.
    """

    weak_m: float = 0.010
    free_m: float = 100.0
    share: float = 1e-3

    def __post_init__(self) -> None:
        if not 0 < self.weak_m <= self.free_m:
            raise InputError("the limit for weak must be above zero, and not above that for free.")


@dataclass(frozen=True, eq=False)
class Motions:
    """The Helmert motions of a network, as orthogonal columns that move a station by 1 m RMS.

    `measure` turns corrections into amounts of these, and `to_components` those into `names`.
    """

    stations: Stations
    rows: Integers
    basis: Floats
    measure: Floats
    to_components: Floats
    names: tuple[str, ...]

    @classmethod
    def of(cls, stations: Stations) -> "Motions":
        moving = stations.moving()
        groups = [("", stations, stations.rows), ("d", moving, moving.velocity_rows)]
        size = len(stations.parameters)
        names: list[str] = []
        bases, measures, maps = [np.empty((size, 0))], [np.empty((0, size))], [np.empty((0, 0))]
        for prefix, group, rows in groups:
            if components := independent_components(group.apriori_m, COMPONENTS):
                unit, upper = np.linalg.qr(helmert_design(group.apriori_m, components))
                bases.append(np.zeros((size, len(components))))
                bases[-1][rows.ravel()] = unit * np.sqrt(len(group))
                measures.append(bases[-1].T / len(group))
                maps.append(np.linalg.inv(upper) * np.sqrt(len(group)))
                names += [prefix + name for name in components]
                if prefix:
                    drift = _drift(stations, components, maps[-1])
                    bases[-1] += drift - bases[1] @ (measures[1] @ drift)
        rows = np.concatenate([rows.ravel() for _, _, rows in groups])
        to_components = block_diag(*maps) if names else maps[0]
        return cls(stations, rows, np.hstack(bases), np.vstack(measures), to_components, (*names,))

    def stiff_weights(self, diagonal: Floats) -> Floats:
        """Weights that hold each motion about as firmly as any data could."""
        typical = [np.median(diagonal[column != 0]) for column in self.basis.T]
        return np.asarray(np.array(typical) * np.sum(self.basis**2, axis=0))

    def are_pure(self, vectors: Floats) -> bool:
        """Whether each vector moves the stations as a rigid whole, scale allowed."""
        rest = (vectors - self.basis @ (self.measure @ vectors))[self.rows]
        sizes = np.linalg.norm(vectors[self.rows], axis=0)
        return bool(np.all(np.linalg.norm(rest, axis=0) <= 0.02 * sizes))


def _drift(stations: Stations, components: tuple[str, ...], amounts: Floats) -> Floats:
    """How rates of the frame move the positions, where those are not all at one epoch."""
    epochs = stations.parameters.epoch[stations.rows.ravel()]
    drift = np.zeros((len(stations.parameters), len(components)))
    years = years_since(np.sort(epochs)[len(epochs) // 2], epochs)[:, None]
    drift[stations.rows.ravel()] = years * helmert_design(stations.apriori_m, components) @ amounts
    return drift


@dataclass(frozen=True, eq=False)
class Verdict:
    """Each component's formal error, infinite where it is free, and the free directions."""

    sigma_m: dict[str, float]
    free: tuple[str, ...]
    weak: tuple[str, ...]
    directions: Floats  # a column each, over all parameters
    shares: Floats  # the same columns, as amounts of each component
    indefinite: bool
    weak_moves: Floats  # for each weak component, how all parameters change with 1 m of its error
    largest_move_m: float  # the formal error of the worst motion that is not free, at the stations


@dataclass(frozen=True, eq=False)
class Strength:
    """The information H on a network's motions, with every other parameter left to adjust.

    `responses` U holds the cheapest way to make each motion, so H = UᵀMU, and H⁻¹ is the
    covariance of a joint seven-parameter fit. Unlike that, H exists without a datum.
    """

    motions: Motions
    responses: Floats
    information: Floats
    diagonal: Floats

    @classmethod
    def of(cls, factored: Factored, motions: Motions) -> "Strength":
        """Raises NotPositiveDefinite if the system is singular even with the motions held."""
        diagonal, count = factored.held.diagonal, len(motions.names)
        inverse = factored.under(motions.measure, motions.stiff_weights(diagonal))
        if is_singular(inverse, diagonal):
            raise NotPositiveDefinite
        responses = inverse.solve(np.zeros((len(diagonal), count)), np.eye(count))
        responses = responses @ np.linalg.inv(motions.measure @ responses)
        return cls(motions, responses, factored.held.form(responses), diagonal)

    def under(self, conditions: Constraint) -> "Strength":
        """With datum conditions added, taking the responses as they are."""
        along = conditions.design @ self.responses
        added = (along.T * np.minimum(conditions.weights, _TIGHTEST)) @ along
        return replace(self, information=self.information + added)

    def to_hold(self, limits: Limits) -> tuple[str, ...]:
        """The free and weak components; of the free ones only as many as it takes.

        One free direction can show in several: turning about a fixed station both shifts and
        rotates. Rotations are then preferred, and what they leave loose is added.
        """
        verdict, names = self.verdict(limits), np.array(self.motions.names)
        held = np.isin(names, verdict.free + verdict.weak)
        if len(verdict.free) > verdict.shares.shape[1]:
            preference = np.isin(names, verdict.free) * [
                1 if "t" in name else 1e3 for name in names
            ]
            held = np.isin(names, verdict.weak)
            held[pivot_rows(verdict.shares * preference[:, None])] = True
            rows = self.motions.to_components[held]
            rows /= np.linalg.norm(rows, axis=1, keepdims=True)
            rest = replace(self, information=self.information + 10 * _TIGHTEST * rows.T @ rows)
            held |= np.isin(names, rest.verdict(limits).free + rest.verdict(limits).weak)
        return tuple(names[held].tolist())

    def weak_stations(self, limits: Limits) -> Stations:
        """Those that make components weak by themselves, moving far more in them than the rest."""
        stations = self.motions.stations
        values, turn = np.linalg.eigh((self.information + self.information.T) / 2)
        weak = (values > limits.free_m**-2) & (values < limits.weak_m**-2)
        moves = (self.responses @ turn[:, weak])[stations.rows] / np.sqrt(values[weak])
        sizes = np.linalg.norm(moves, axis=(1, 2))
        return stations[sizes > max(limits.weak_m, 10 * float(np.median(sizes)))]

    def verdict(self, limits: Limits) -> Verdict:
        values, turn = np.linalg.eigh((self.information + self.information.T) / 2)
        directions, shares = self.responses @ turn, self.motions.to_components @ turn
        noise = _ROUNDING * (self.diagonal @ directions**2) + 1e-15 * abs(values).max(initial=0)
        null = values <= noise
        largest = abs(shares).max(axis=0, initial=0)
        # A null direction counts as so large that a share of 1 in 1,000 makes a component free.
        size = np.where(null, 1e3 * limits.free_m / largest, np.maximum(values, 1e-300) ** -0.5)
        errors = abs(shares) * size
        loose: Mask = null | (size > limits.free_m * limits.share)
        free = np.linalg.norm(errors[:, loose], axis=1) > limits.free_m
        sigma = np.where(free, np.inf, np.linalg.norm(errors[:, ~null], axis=1))
        worst = np.where(loose, errors.max(axis=0, initial=0), 0)
        counted = free.any() & ((worst > limits.free_m) | (worst == worst.max(initial=0)))
        names = np.array(self.motions.names, dtype=object)
        weak = ~free & (sigma > limits.weak_m)
        # The regression of each parameter on a component: their covariance over its variance.
        regression = (shares * size**2)[np.ix_(weak, ~null)].T / sigma[weak] ** 2
        return Verdict(
            dict(zip(names, sigma.tolist(), strict=True)),
            tuple(names[free]),
            tuple(names[weak]),
            directions[:, counted],
            shares[:, counted],
            bool(np.any(values < -1e8 * noise)),
            directions[:, ~null] @ regression,
            float(size[~null].max(initial=0)),
        )
