"""The settings of `neqsys orbit fit`: the keys of its TOML file, with their defaults."""

from typing import Annotated, Literal

from pydantic import BaseModel, ConfigDict, Field

from neqsys.earth.subdaily import SubdailyModel

Positive = Annotated[float, Field(gt=0, allow_inf_nan=False)]
Minutes = Annotated[float, Field(ge=0, allow_inf_nan=False)]
Radiation = Literal["none", "scale", "ecom5", "ecom1", "ecom2"]

LEAST_DEGREES = {"high": 8, "low": 60}
"""A gravity field that ends earlier is a warning."""


class _Section(BaseModel):
    model_config = ConfigDict(extra="forbid", frozen=True)


class Models(_Section):
    """Files, relative to the TOML file; wildcards are allowed."""

    gravity: str | None = None
    degree: Annotated[int, Field(ge=2)] = 150
    ocean_tides: str | None = None
    atmospheric_tides: str | None = None
    ocean_pole_tide: str | None = None
    dealiasing: str | None = None
    tide_degree: Annotated[int, Field(ge=2)] = 100
    orientation: str | None = None
    subdaily: SubdailyModel = "iers2010"


class HighOrbits(_Section):
    """What is estimated beside the initial state. A length of 0 minutes leaves the terms out."""

    radiation: Radiation = "ecom1"
    area_to_mass_m2_kg: Positive = 0.02
    """Of the sphere that `scale` scales."""
    constant_minutes: Minutes = 0.0
    periodic_minutes: Minutes = 0.0
    sigma_m_s2: Positive = 1e-6
    """Of each empirical acceleration, about zero."""
    step_s: Positive | None = None


class LowOrbits(HighOrbits):
    radiation: Radiation = "none"
    constant_minutes: Minutes = 15.0


class FitSettings(_Section):
    arc_hours: Annotated[float, Field(ge=0.5, le=31 * 24)] = 24.0
    sigma_m: Positive = 0.02
    """Of a coordinate of the given positions."""
    reject: Annotated[float, Field(ge=1.5)] | None = None
    """A multiple of the robust 3-D RMS. By default every position counts."""
    satellites: tuple[str, ...] = ()
    """Names or patterns, such as G05 or E*. By default all."""
    models: Models = Models()
    high: HighOrbits = HighOrbits()
    low: LowOrbits = LowOrbits()
