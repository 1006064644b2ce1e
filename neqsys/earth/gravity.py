"""Gravity fields: static ones, and models that vary with time."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from typing import Literal, NamedTuple

import numpy as np

from neqsys.arrays import Floats, Integers, Times
from neqsys.earth.gravity_harmonics import solid_gradients
from neqsys.earth.orientation import mean_pole_rad
from neqsys.earth.published import published_table
from neqsys.earth.time import Epochs
from neqsys.errors import InputError

TideSystem = Literal["tide_free", "zero_tide", "mean_tide"]

# A0 H0 of IERS Conventions (2010), equation 6.14: the permanent tide as a change of C20.
_PERMANENT_POTENTIAL = 4.4228e-8 * -0.31460
PERMANENT_C20: dict[str, float] = {
    "tide_free": 0.0,
    "zero_tide": 0.30190 * _PERMANENT_POTENTIAL,
    "mean_tide": 1.30190 * _PERMANENT_POTENTIAL,
}
_YEAR = np.timedelta64(31_557_600, "s")


class Coefficient(NamedTuple):
    """One normalised coefficient, named as in SINEX."""

    type: Literal["CN", "SN"]
    degree: int
    order: int

    @property
    def place(self) -> tuple[int, int, int]:
        """Its index in `GravityField.cs`."""
        return int(self.type == "SN"), self.degree, self.order


def coefficients_between(lowest: int, highest: int) -> tuple[Coefficient, ...]:
    """All coefficients of these degrees, in the order C10, C11, S11, C20, C21, S21, ..."""
    return tuple(
        Coefficient(kind, n, m)
        for n in range(lowest, highest + 1)
        for m in range(n + 1)
        for kind in ("CN", "SN")
        if m > 0 or kind == "CN"
    )


def resized(cs: Floats, degree: int) -> Floats:
    """A copy of coefficients (..., 2, n, m), cut or filled with zeros to this degree."""
    kept = min(degree + 1, cs.shape[-1])
    result = np.zeros((*cs.shape[:-2], degree + 1, degree + 1))
    result[..., :kept, :kept] = cs[..., :kept, :kept]
    return result


@dataclass(frozen=True, eq=False)
class GravityField:
    """U = GM/r Σ (R/r)ⁿ P_nm(sin φ) (C_nm cos mλ + S_nm sin mλ), fully normalised.

    `cs[0, n, m]` is C_nm and `cs[1, n, m]` is S_nm.
    """

    name: str
    gm_m3_s2: float
    radius_m: float
    tide_system: TideSystem
    cs: Floats = field(repr=False)

    @property
    def degree(self) -> int:
        return len(self.cs[0]) - 1

    @property
    def permanent_tide_c20(self) -> float:
        """The part of C20 that the permanent tide gives in this field's tide system."""
        return PERMANENT_C20[self.tide_system]

    def truncated(self, degree: int) -> "GravityField":
        return replace(self, cs=resized(self.cs, min(degree, self.degree)))

    def in_tide_system(self, tide_system: TideSystem) -> "GravityField":
        cs = resized(self.cs, max(self.degree, 2))
        cs[0, 2, 0] += PERMANENT_C20[tide_system] - self.permanent_tide_c20
        return replace(self, cs=cs, tide_system=tide_system)

    def values(self, coefficients: Sequence[Coefficient]) -> Floats:
        """The values of these coefficients; zero above the field's degree."""
        return np.array([self.cs[c.place] if c.degree <= self.degree else 0 for c in coefficients])

    def with_values(self, coefficients: Sequence[Coefficient], values: Floats) -> "GravityField":
        cs = resized(self.cs, max([self.degree, *(c.degree for c in coefficients)]))
        for coefficient, value in zip(coefficients, values, strict=True):
            cs[coefficient.place] = value
        return replace(self, cs=cs)

    def partials_m_s2(self, position_m: Floats, coefficients: Sequence[Coefficient]) -> Floats:
        """The acceleration (..., coefficient, 3) per unit of each coefficient, in body axes."""
        terms = [(c.degree, c.order) for c in coefficients]
        gradients = solid_gradients(position_m / self.radius_m, terms)
        result = np.empty((*position_m.shape[:-1], len(terms), 3))
        for column, (coefficient, term) in enumerate(zip(coefficients, terms, strict=True)):
            gradient = gradients[term]
            result[..., column, :] = gradient.real if coefficient.type == "CN" else gradient.imag
        return self.gm_m3_s2 / self.radius_m**2 * result


# The kinds of `Variations`
CONSTANT, TREND, COSINE, SINE = range(4)


@dataclass(frozen=True, eq=False)
class Variations:
    """Terms of a field that depend on time, one a row. Each holds from `start` until `end`."""

    kind: Integers
    degree: Integers
    order: Integers
    cs: Floats
    reference: Times
    start: Times
    end: Times
    period_years: Floats


@dataclass(frozen=True, eq=False)
class GravityModel:
    """A static field, and the terms that vary with time where it has any."""

    static: GravityField
    variations: Variations | None = None

    def at(self, time: np.datetime64) -> GravityField:
        """G(t) = static + constant + trend Δt + Σ [a cos(2π Δt/T) + b sin(2π Δt/T)]."""
        terms, time = self.variations, time.astype("datetime64[s]")
        if terms is None:
            return self.static
        valid = (terms.start <= time) & (time < terms.end)
        constant = terms.kind == CONSTANT
        number = terms.degree * (self.static.degree + 1) + terms.order
        if len(lacking := np.setdiff1d(number[constant], number[constant & valid])):
            n, m = divmod(int(lacking[0]), self.static.degree + 1)
            own = constant & (number == lacking[0])
            raise InputError(
                f"the gravity model {self.static.name} has no value for degree {n}, order {m} "
                f"at {time}: its intervals lie between {terms.start[own].min()} and "
                f"{terms.end[own].max()}. Use a model that covers the date."
            )
        years = (time - terms.reference) / _YEAR
        angle = 2 * np.pi * years / terms.period_years
        factor = valid * np.choose(terms.kind, [1.0, years, np.cos(angle), np.sin(angle)])
        cs = self.static.cs.copy()
        for part, values in zip(cs, terms.cs.T, strict=True):
            np.add.at(part, (terms.degree, terms.order), values * factor)
        return replace(self.static, cs=cs)


def builtin_field(time: np.datetime64) -> GravityField:
    """EGM2008 to degree 20: enough for navigation satellites, and not for low orbits.

    The zonal terms drift as in IERS Conventions (2010), table 6.2, and C21 and S21 put the figure
    axis on the secular pole (equation 6.5).
    """
    n, m, c, s = published_table("gravity_egm2008").T
    cs = np.zeros((2, int(n.max()) + 1, int(n.max()) + 1))
    cs[:, n.astype(int), m.astype(int)] = c, s
    years = (time - np.datetime64("2000-01-01T12:00")) / _YEAR
    cs[0, 2, 0] = -0.48416531e-3  # the conventional value, tide-free
    cs[0, 2:5, 0] += np.array([11.6e-12, 4.9e-12, 4.7e-12]) * years
    x, y = mean_pole_rad(Epochs(time, np.zeros(1)), "secular")[0]
    c20, (c22, s22) = np.sqrt(3) * cs[0, 2, 0], cs[:, 2, 2]
    cs[:, 2, 1] = x * (c20 - c22) + y * s22, -y * (c20 + c22) - x * s22
    return GravityField("EGM2008-builtin", 3.986004415e14, 6378136.3, "tide_free", cs)


def synthetic_field(low: GravityField, degree: int, seed: int) -> GravityField:
    """The field continued to this degree at random, with σ = 1e-5 / n² (Kaula's rule)."""
    if degree <= low.degree:
        return low.truncated(degree)
    cs = resized(low.cs, degree)
    random = np.random.default_rng(seed)
    for n in range(low.degree + 1, degree + 1):
        cs[:, n, : n + 1] = random.normal(scale=1e-5 / n**2, size=(2, n + 1))
    cs[1, :, 0] = 0
    return replace(low, name=f"synthetic-{degree}-seed{seed}", cs=cs)
