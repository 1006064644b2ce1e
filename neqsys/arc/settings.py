"""The settings of one arc: the keys of `arc.toml`, with their defaults."""

import datetime
from typing import Annotated, Any, Literal, Self

from pydantic import BaseModel, ConfigDict, Field, ValidationInfo, field_validator, model_validator

from neqsys.frame.datum import Datum
from neqsys.normals.parameters import split_patterns
from neqsys.quantities import parse_date, sigma_in

Positive = Annotated[float, Field(gt=0, allow_inf_nan=False)]
NotNegative = Annotated[float, Field(ge=0, allow_inf_nan=False)]
Sigma = Annotated[float, Field(gt=0)]
"""An a priori standard deviation. `inf` means that the parameter is free."""
Count = Annotated[int, Field(ge=0, le=1440)]
Vector = tuple[float, float, float]

FREE = float("inf")
TYPES = ("ground_code", "ground_phase", "onboard_code", "onboard_phase", "kband", "slr")


class Section(BaseModel):
    model_config = ConfigDict(extra="forbid", frozen=True)


class Weight(Section):
    """The weight factor / sigma² of one observation type, and its limit for outliers."""

    sigma: Positive
    """In m; for K-band in m/s. With weights by elevation it holds in the zenith."""
    factor: NotNegative = 1.0
    reject: Sigma = 4.0
    """A multiple of the scatter of this type's residuals; `inf` rejects nothing."""


class Weights(Section):
    by_elevation: bool = True
    """Multiply the variances of ground GPS observations by (1 + 1/sin²(elevation)) / 2."""
    ground_code: Weight = Weight(sigma=0.70)
    ground_phase: Weight = Weight(sigma=0.007, reject=3.0)
    onboard_code: Weight = Weight(sigma=0.70)
    onboard_phase: Weight = Weight(sigma=0.007)
    kband: Weight = Weight(sigma=0.2e-6, reject=8.0)
    slr: Weight = Weight(sigma=0.01, factor=0.0, reject=FREE)

    @field_validator(*TYPES, mode="before")
    @classmethod
    def _sigma_with_unit(cls, value: Any, info: ValidationInfo) -> Any:
        if isinstance(value, dict) and isinstance(text := value.get("sigma"), str):
            return {**value, "sigma": sigma_in(text, "m/s" if info.field_name == "kband" else "m")}
        return value

    def of(self, kind: str) -> Weight:
        """The entry of one of `TYPES`."""
        weight: Weight = getattr(self, kind)
        return weight


class Gps(Section):
    step_s: Annotated[int, Field(ge=1, le=3600)] = 30
    elevation_mask_deg: Annotated[float, Field(ge=0, lt=90)] = 10.0
    onboard_mask_deg: Annotated[float, Field(ge=-30, lt=90)] = 0.0
    interpolate_clocks: bool = False
    reference_clock: str | None = None
    eclipses: Literal["auto", "model", "omit"] = "auto"
    """`auto` omits yaw manoeuvres under fixed clocks, whose producer may have modelled others."""
    most_stations: Annotated[int, Field(ge=1)] | None = None
    """Keep this many stations, spread evenly over equal-area sectors."""


class Troposphere(Section):
    per_day: Count = 10
    """Nodes of the piecewise linear wet zenith delay."""
    gradients_per_day: Count = 2
    step_sigma_m: Sigma = 0.1
    """Of the change from one node to the next. It bridges gaps in the data."""
    gradient_sigma_m: Sigma = 0.003


class Earth(Section):
    rotation_rate: NotNegative = 1.0
    """A multiple of the true rate. Other values than 1 are for simulations."""
    estimate_orientation: bool = False
    ocean_loading: bool = True
    mean_pole: Literal["auto", "secular", "iers2010"] = "auto"
    """For the pole tides. `auto` takes the one that the orbit product was made with."""


class Forces(Section):
    degree: Annotated[int, Field(ge=2)] = 120
    """Of the gravity field, as far as the field given reaches."""
    tide_degree: Annotated[int, Field(ge=2)] = 50
    """Of the tide models and AOD1B."""


class GpsOrbits(Section):
    model: Literal["ecom5", "ecom1", "ecom2", "scale-bias"] = "ecom5"
    """`scale-bias`: radiation scale, y bias, once-per-revolution along and across track."""
    position_sigma_m: Sigma = FREE
    velocity_sigma_m_s: Sigma = FREE
    scale_sigma: Sigma = FREE
    bias_sigma_m_s2: Sigma = FREE
    periodic_sigma_m_s2: Sigma = FREE


class LowOrbits(Section):
    periodic_per_day: Count = 16
    """Sets of once-per-revolution accelerations along and across track."""
    periodic_sigma_m_s2: Sigma = FREE
    accelerometer_per_day: Count = 5
    """Sets of bias and scale on three axes."""
    accelerometer_scale_sigma: Sigma = FREE
    constant_per_day: Count = 96
    """Sets of constant accelerations on three axes, for a satellite with no accelerometer."""
    constant_sigma_m_s2: Sigma = 2e-8
    gap_sigma_m_s2: Sigma = 1e-7
    """Of the constant accelerations over a gap in the accelerometer data."""


class Satellite(Section):
    """A low satellite. Offsets are from its centre of mass, in its body frame."""

    antenna_offset_m: Vector | None = None
    reflector_offset_m: Vector | None = None
    backward: bool = False
    """Without measured attitude: x points against the flight."""


class Gravity(Section):
    estimate: Literal["auto"] | bool = "auto"
    """`auto` estimates coefficients if there are both stations and low satellites."""
    min_degree: Annotated[int, Field(ge=0)] = 1
    max_degree: Annotated[int, Field(ge=0, le=30)] = 2
    sigma_m: Sigma = FREE
    """As a length at the Earth's surface."""

    @model_validator(mode="after")
    def _in_order(self) -> Self:
        if self.min_degree > self.max_degree:
            raise ValueError("min_degree is above max_degree")
        return self


class Kband(Section):
    bias_per_day: Count = 17
    """Sets of range-rate bias and drift."""
    periodic_per_day: Count = 9


class Slr(Section):
    reject_m: Sigma = 0.2


class Thresholds(Section):
    """Which double differences are formed, and when one is rounded to an integer."""

    longest_baseline_km: Positive = 6000.0
    shortest_overlap_s: NotNegative = 600.0
    wide_lane_fraction: Annotated[float, Field(gt=0, lt=0.5)] = 0.3
    """The largest distance from an integer, in cycles."""
    narrow_lane_fraction: Annotated[float, Field(gt=0, lt=0.5)] = 0.25
    risk: Annotated[float, Field(gt=0, lt=1)] = 1e-4
    """The largest likelihood of the second nearest integer, as a share of the nearest's."""
    correlation_s: NotNegative = 600.0
    """Phase errors count as independent this far apart: denser data get larger formal errors."""


class Settings(Section):
    preset: str | None = None
    day: datetime.date | None = None
    clocks: Literal["estimate", "fixed"] = "estimate"
    orbits: Literal["estimate", "fixed"] = "estimate"
    ambiguities: Literal["float", "fixed"] = "float"
    datum: str = "mc"
    exclude: tuple[str, ...] = ()
    two_step: bool = False
    variance_components: bool = False
    eliminate: tuple[str, ...] = ()
    """Patterns of the parameters to take out of arc.neq."""
    most_iterations: Annotated[int, Field(ge=1, le=100)] = 12

    weights: Weights = Weights()
    gps: Gps = Gps()
    troposphere: Troposphere = Troposphere()
    earth: Earth = Earth()
    forces: Forces = Forces()
    gps_orbits: GpsOrbits = GpsOrbits()
    low_orbits: LowOrbits = LowOrbits()
    satellites: dict[str, Satellite] = {}
    gravity: Gravity = Gravity()
    kband: Kband = Kband()
    slr: Slr = Slr()
    fixing: Thresholds = Thresholds()

    @field_validator("day", mode="before")
    @classmethod
    def _any_form_of_date(cls, value: Any) -> Any:
        return None if value is None else parse_date(value).astype("datetime64[D]").item()

    @field_validator("datum")
    @classmethod
    def _known_datum(cls, value: str) -> str:
        Datum.parse(value)
        return value

    @field_validator("exclude", "eliminate", mode="before")
    @classmethod
    def _by_commas(cls, value: Any) -> Any:
        return split_patterns(value) if isinstance(value, str | list | tuple) else value

    @field_validator("satellites")
    @classmethod
    def _upper_case(cls, value: dict[str, Satellite]) -> dict[str, Satellite]:
        return {name.upper(): each for name, each in value.items()}
