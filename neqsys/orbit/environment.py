"""What the forces need and what does not depend on the satellite, computed once for an arc."""

import math
from dataclasses import dataclass, field, replace
from functools import cache, cached_property

import numpy as np

from neqsys.arrays import Floats
from neqsys.earth import tidal_potential
from neqsys.earth.arguments import doodson_arguments
from neqsys.earth.constants import MOON_RADIUS_M
from neqsys.earth.ephemeris import (
    BODIES,
    body_gm,
    body_position_m,
    body_velocity_m_s,
    moon_orientation,
)
from neqsys.earth.gravity import GravityField, coefficients_between, resized
from neqsys.earth.gravity_harmonics import (
    HIGHEST_DEGREE,
    packed,
    packed_size,
    recursion_factors,
    workspace,
)
from neqsys.earth.mass_models import Dealiasing, OceanPoleTide, TideModel
from neqsys.earth.published import published_table
from neqsys.earth.rotation import EarthRotation
from neqsys.earth.time import Epochs
from neqsys.errors import InputError
from neqsys.orbit import gravitation as columns
from neqsys.orbit.gravitation import TABLE_STEP_S, Figure, Gravitation

# Room for the interpolation, and for the nodes that the integrator lays beyond its last epoch.
_TABLE_MARGIN_S = 5 * TABLE_STEP_S
_LOWEST_TIDE_DEGREE = 4


@dataclass(frozen=True, eq=False)
class ForceModels:
    """The forces that act alike on all satellites. Models that need a file are off without it."""

    gravity: GravityField
    third_bodies: tuple[str, ...] = BODIES
    lunar_figure: bool = True
    """The Moon's field to degree 4, and the pull of the Moon and the Sun on the Earth's bulge."""
    solid_tides: bool = True
    pole_tides: bool = True
    """Of the solid Earth and of the ocean; the latter in C21 and S21 unless a model is given."""
    relativity: bool = True
    ocean_tides: TideModel | None = None
    secondary_waves: bool = True
    atmospheric_tides: TideModel | None = None
    ocean_pole_tide: OceanPoleTide | None = None
    dealiasing: Dealiasing | None = None
    tide_degree: int = 100
    """Where the four models above are cut."""

    @classmethod
    def gravity_only(cls, gravity: GravityField) -> "ForceModels":
        return cls(gravity, (), False, solid_tides=False, pole_tides=False, relativity=False)


@dataclass(frozen=True, eq=False)
class Environment:
    """Earth rotation, Sun, Moon, planets and tides over an arc. Times are seconds from `origin`.

    Orbits reach `margin_s` beyond both ends.
    """

    origin: np.datetime64
    start_s: float
    end_s: float
    margin_s: float
    rotation: EarthRotation
    models: ForceModels
    _table: Floats = field(repr=False)
    _tides: Floats = field(repr=False)
    _tide_degree: int

    @classmethod
    def build(
        cls,
        origin: np.datetime64,
        start_s: float,
        end_s: float,
        rotation: EarthRotation,
        models: ForceModels,
        margin_s: float = 900.0,
    ) -> "Environment":
        if not start_s < end_s:
            raise InputError(f"the arc from {start_s:g} s to {end_s:g} s has no length.")
        if unknown := set(models.third_bodies) - set(BODIES):
            raise InputError(f"{unknown.pop()!r} is none of the bodies {', '.join(BODIES)}.")
        if abs((c00 := models.gravity.cs[0, 0, 0]) - 1) > 1e-3:
            raise InputError(
                f"{models.gravity.name} is no whole gravity field: its C00 is {c00:g}."
            )
        if models.dealiasing is not None:
            models.dealiasing.check_covers(*Epochs(origin, np.array([start_s, end_s])).times)
        reach_s = margin_s + _TABLE_MARGIN_S
        rows = math.ceil((end_s - start_s + 2 * reach_s) / TABLE_STEP_S) + 1
        epochs = Epochs(origin, start_s - reach_s + TABLE_STEP_S * np.arange(rows))
        axes = rotation.matrices(epochs)
        bodies = {name: body_position_m(name, epochs) for name in BODIES}
        table = _table(epochs, axes, bodies, models)
        tides = _tides(epochs, rotation, axes, bodies, models)
        span = float(start_s), float(end_s), float(margin_s)
        return cls(
            epochs.origin, *span, rotation, models, table, packed(tides), tides.shape[-1] - 1
        )

    @property
    def reach_s(self) -> tuple[float, float]:
        """The first and last time at which orbits can be had."""
        return self.start_s - self.margin_s, self.end_s + self.margin_s

    @property
    def degree(self) -> int:
        """The highest degree of any model."""
        return max(self.models.gravity.degree, self._tide_degree)

    def epochs(self, seconds: Floats) -> Epochs:
        return Epochs(self.origin, seconds)

    def to_terrestrial(self, seconds: Floats) -> Floats:
        """The matrices (time, 3, 3) that turn celestial vectors into terrestrial ones."""
        return self.rotation.matrices(self.epochs(seconds))

    def with_gravity(self, gravity: GravityField) -> "Environment":
        """The same arc with other coefficients, in the same tide system."""
        gravity = gravity.in_tide_system(self.models.gravity.tide_system)
        return replace(self, models=replace(self.models, gravity=gravity))

    def gravitation(self, degree: int) -> Gravitation:
        """The arrays for one integration, with the field cut to this degree."""
        if degree > HIGHEST_DEGREE:
            raise InputError(f"gravity fields are summed to degree {HIGHEST_DEGREE} at most.")
        models, gravity, moon = self.models, self.models.gravity, _lunar_field()
        cs = self._static[: packed_size(degree)].copy()
        moon_degree = moon.degree if models.lunar_figure and "moon" in models.third_bodies else 0
        return Gravitation(
            self.reach_s[0] - _TABLE_MARGIN_S,
            self._table,
            float(gravity.gm_m3_s2 * gravity.cs[0, 0, 0]),
            np.array([body_gm(name) * (name in models.third_bodies) for name in BODIES]),
            Figure(float(gravity.gm_m3_s2), float(gravity.radius_m), degree, cs),
            Figure(moon.gm_m3_s2, moon.radius_m, moon_degree, packed(moon.cs)),
            cs[: self._tides.shape[1]].copy(),
            self._tides,
            recursion_factors(max(degree, moon.degree)),
            workspace(max(degree, moon.degree)),
            np.zeros(columns.COLUMNS),
        )

    @cached_property
    def _static(self) -> Floats:
        return packed(resized(self.models.gravity.cs, self.degree))


@cache
def _lunar_field() -> GravityField:
    cs = np.zeros((2, 5, 5))
    for degree, order, *pair in published_table("gravity_moon").tolist():
        n, m = int(degree), int(order)
        norm = math.sqrt(math.perm(n + m, 2 * m) / (2 * n + 1) / (2 if m else 1))
        cs[:, n, m] = norm * np.array(pair)
    return GravityField("Moon", body_gm("moon"), MOON_RADIUS_M, "tide_free", cs)


def _figure_m_s2(body: GravityField, axes: Floats, position_m: Floats) -> Floats:
    """The attraction of degrees 2 to 4 at celestial positions from the body's centre."""
    terms = coefficients_between(2, 4)
    inside = np.einsum("tij,tj->ti", axes, position_m)
    partials = body.partials_m_s2(inside, terms)
    return np.asarray(np.einsum("tij,tki,k->tj", axes, partials, body.values(terms)))


def _table(epochs: Epochs, axes: Floats, bodies: dict[str, Floats], models: ForceModels) -> Floats:
    """The columns that `gravitation` names."""
    moon_axes, origin_m_s2 = moon_orientation(epochs), np.zeros((len(epochs), 3))
    for name in ("sun", "moon"):
        if models.lunar_figure and name in models.third_bodies:
            # The Earth's bulge pulls on the body, and the Earth feels the reaction.
            ratio = body_gm(name) / models.gravity.gm_m3_s2
            origin_m_s2 -= ratio * _figure_m_s2(models.gravity, axes, bodies[name])
            if name == "moon":
                origin_m_s2 += _figure_m_s2(_lunar_field(), moon_axes, -bodies[name])
    earth, moon = axes.reshape(-1, 9), moon_axes.reshape(-1, 9)
    parts = [earth, body_velocity_m_s("sun", epochs), *bodies.values(), moon, origin_m_s2]
    return np.ascontiguousarray(np.hstack(parts))


def _tides(
    epochs: Epochs,
    rotation: EarthRotation,
    axes: Floats,
    bodies: dict[str, Floats],
    models: ForceModels,
) -> Floats:
    """The sum of all changes of the field, without degrees 0 and 1: the origin is the geocentre."""
    doodson, degree = doodson_arguments(epochs), models.tide_degree
    parts = [np.zeros((len(epochs), 2, _LOWEST_TIDE_DEGREE + 1, _LOWEST_TIDE_DEGREE + 1))]
    if models.solid_tides:
        fixed = [(body_gm(b), np.einsum("tij,tj->ti", axes, bodies[b])) for b in ("sun", "moon")]
        parts.append(tidal_potential.nominal_solid_tide(models.gravity, fixed))
        parts.append(tidal_potential.frequency_corrections(doodson))
    if models.pole_tides:
        wobble, ocean = rotation.wobble_rad(epochs), models.ocean_pole_tide
        parts.append(tidal_potential.solid_pole_tide(wobble))
        parts.append(
            ocean.at(wobble, degree) if ocean else tidal_potential.main_ocean_pole_tide(wobble)
        )
    if models.ocean_tides is not None:
        parts.append(models.ocean_tides.at(doodson, degree, models.secondary_waves))
    if models.atmospheric_tides is not None:
        parts.append(models.atmospheric_tides.at(doodson, degree))
    if models.dealiasing is not None:
        parts.append(models.dealiasing.at(epochs, degree))
    total, *smaller = sorted(parts, key=lambda part: -part.shape[-1])
    for part in smaller:
        total[..., : part.shape[-1], : part.shape[-1]] += part
    total[:, :, :2] = 0
    return total
