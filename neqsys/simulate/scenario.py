"""What is to be simulated: the keys of a scenario file, with their defaults."""

import datetime
import zlib
from typing import Annotated, Any, Literal, Self

import numpy as np
from pydantic import Field, model_validator

from neqsys.arc.settings import NotNegative, Positive, Section
from neqsys.observe.grace import SP3_NAMES

Number = Annotated[float, Field(allow_inf_nan=False)]
Vector = tuple[Number, Number, Number]
Share = Annotated[float, Field(ge=0, le=1)]
PerDay = Annotated[float, Field(ge=0, le=100_000)]
Step = Annotated[int, Field(ge=1, le=900)]
Latitude = Annotated[float, Field(ge=-90, le=90)]
Inclination = Annotated[float, Field(gt=0, lt=180)]
Date = Annotated[datetime.date, Field(ge=datetime.date(1980, 1, 7), lt=datetime.date(2100, 1, 1))]
Name = Annotated[str, Field(pattern=r"^[A-Z0-9]{4}$")]
Site = tuple[Number, Latitude, Annotated[float, Field(ge=-400, le=6000)]]
"""Longitude and latitude in degrees, and height in metres."""

ZERO = (0.0, 0.0, 0.0)
MOST_SATELLITES = 63


class Stations(Section):
    layout: Literal["even", "mesh", "none"] = "even"
    """`count` stations spread over a cap, or the 60 of a 30° mesh without the poles."""
    count: Annotated[int, Field(ge=1, le=999)] = 20
    centre_deg: tuple[Number, Latitude] = (10.0, 50.0)
    radius_deg: Annotated[float, Field(gt=0, le=180)] = 180.0
    sites: dict[Name, Site] = Field(default_factory=dict)
    """Further stations, by name."""
    ocean_loading: bool = True
    civil_code_share: Share = 0.3
    """The stations that track C1 in place of P1, and so need the P1-C1 biases."""


class Plane(Section):
    count: Annotated[int, Field(ge=1)] = 5
    axis_m: Annotated[float, Field(ge=15e6, le=45e6)] = 26_560e3
    eccentricity: Annotated[float, Field(ge=0, le=0.2)] = 0.005
    inclination_deg: Inclination = 55.0
    node_deg: Number = 0.0


class Gps(Section):
    step_s: Step = 30
    planes: Annotated[int, Field(ge=1)] = 6
    per_plane: Annotated[int, Field(ge=1)] = 5
    extra_planes: tuple[Plane, ...] = ()
    blocks: Annotated[tuple[Literal["IIA", "IIR-M", "IIF"], ...], Field(min_length=1)] = (
        "IIR-M",
        "IIF",
    )
    """Given to the satellites in turn."""
    elevation_mask_deg: Annotated[float, Field(ge=3, le=60)] = 10.0
    onboard_mask_deg: Annotated[float, Field(ge=0, le=60)] = 10.0

    @property
    def count(self) -> int:
        return self.planes * self.per_plane + sum(plane.count for plane in self.extra_planes)


class LowSatellite(Section):
    """The elements are mean ones at the start of the scenario."""

    height_m: Annotated[float, Field(ge=250e3, le=2000e3)] = 470e3
    eccentricity: Annotated[float, Field(ge=0, le=0.02)] = 0.001
    inclination_deg: Inclination = 89.0
    node_deg: Number = 40.0
    ahead_deg: Number = 0.0
    """The argument of latitude. 1.84° is 220 km."""
    antenna_offset_m: Vector = (0.0, 0.0, -0.444)
    reflector_offset_m: Vector = (-0.6, -0.3275, 0.2178)
    drag_m_s2: NotNegative = 1e-7
    instruments: bool = True
    """Write accelerometer and star camera data. Without them the attitude is nominal."""


class Kband(Section):
    between: tuple[Name, Name] | tuple[()] = ()
    step_s: Step = 5
    bias_m_s: Number = 0.0


class Instruments(Section):
    step_s: Annotated[int, Field(ge=1, le=60)] = 5
    bias_m_s2: NotNegative = 1e-7
    scale_error: NotNegative = 0.02
    """The scatter of the accelerometers' true biases and scales."""
    pointing_rad: NotNegative = 1e-3
    """How far the true attitude wanders from the nominal one."""


class Slr(Section):
    stations: Annotated[int, Field(ge=0, le=60)] = 0
    """They range to every low satellite."""
    step_s: Step = 15
    elevation_mask_deg: Annotated[float, Field(ge=10, le=60)] = 20.0


class Noise(Section):
    """White noise. For GPS it is that of the ionosphere-free combination."""

    ground_code_m: NotNegative = 0.7
    ground_phase_m: NotNegative = 0.007
    onboard_code_m: NotNegative = 0.45
    onboard_phase_m: NotNegative = 0.003
    kband_m_s: NotNegative = 0.2e-6
    slr_m: NotNegative = 0.01
    by_elevation: bool = False
    """On the ground, the figures hold in the zenith and grow as √((1 + 1/sin²(elevation)) / 2)."""


class Atmosphere(Section):
    wet_delay_m: NotNegative = 0.03
    """The scatter of the zenith delay about the a priori model, linear between the nodes."""
    nodes: Annotated[int, Field(ge=2, le=2881)] = 10
    gradient_m: NotNegative = 0.0
    ionosphere_tecu: NotNegative = 20.0
    """The vertical electron content under the Sun."""


class Gap(Section):
    data: Literal["gps", "kband", "accelerometer", "attitude"]
    of: Name | None = None
    """A station or low satellite; all of them if not given."""
    start_s: NotNegative
    length_s: Positive


class Faults(Section):
    """Mean numbers for each receiver and day."""

    slips: PerDay = 0.0
    outliers: PerDay = 0.0
    clock_jumps: PerDay = 0.0
    gaps: tuple[Gap, ...] = ()


class Earth(Section):
    rotation_rate: Annotated[float, Field(ge=0, le=2)] = 1.0
    gravity_degree: Annotated[int, Field(ge=2, le=180)] = 20


class Planted(Section):
    """Signals in the truth that the a priori values lack."""

    geocentre_m: Vector = ZERO
    """Gravity of degree 1, as the place of the centre of mass."""
    geocentre_annual_m: Vector = ZERO
    """The same as a yearly cosine that peaks on 1 January."""
    degree_two: dict[Literal["C20", "C21", "S21", "C22", "S22"], Number] = Field(
        default_factory=dict
    )
    """Changes of the normalised coefficients."""
    network_shift_m: Vector = ZERO


class Apriori(Section):
    """Errors in the a priori files."""

    station_shift_m: Vector = ZERO
    station_sigma_m: NotNegative = 0.0
    geocentre_shift_m: Vector = ZERO
    orbit_sigma_m: NotNegative = 0.0
    low_orbits: bool = True
    """Without them, a first orbit has to come from the code observations."""


class ForceErrors(Section):
    """Forces in the truth that the fitted model cannot follow."""

    gravity: NotNegative = 0.0
    """Errors of the field from degree 3 up, as a part of Kaula's rule."""
    gps_m_s2: NotNegative = 0.0
    low_m_s2: NotNegative = 0.0
    """Random accelerations on three axes, new 6 times a revolution."""
    accelerometer_m_s2: NotNegative = 0.0
    """White noise of each reading."""


class Scenario(Section):
    start: Date = datetime.date(2008, 4, 1)
    days: Annotated[int, Field(ge=1, le=20_000)] = 1
    seed: Annotated[int, Field(ge=0, lt=2**63)] = 1
    compress: bool = False

    stations: Stations = Stations()
    gps: Gps = Gps()
    satellites: dict[Name, LowSatellite] = Field(default_factory=dict)
    kband: Kband = Kband()
    instruments: Instruments = Instruments()
    slr: Slr = Slr()
    noise: Noise = Noise()
    atmosphere: Atmosphere = Atmosphere()
    faults: Faults = Faults()
    earth: Earth = Earth()
    planted: Planted = Planted()
    apriori: Apriori = Apriori()
    force_errors: ForceErrors = ForceErrors()
    arc: dict[str, Any] = Field(default_factory=dict)
    """Keys for each day's arc.toml, over those that follow from the scenario."""

    @model_validator(mode="after")
    def _fits_together(self) -> Self:
        if self.gps.count > MOST_SATELLITES:
            raise ValueError(f"{self.gps.count} GPS satellites are more than {MOST_SATELLITES}")
        if self.stations.layout == "none" and not (self.stations.sites or self.satellites):
            raise ValueError("there is neither a station nor a low satellite")
        if self.slr.stations and not self.satellites:
            raise ValueError("slr.stations needs a low satellite to range to")
        for name, satellite in self.satellites.items():
            if satellite.instruments and name not in SP3_NAMES:
                raise ValueError(
                    f"Level-1B files know only {', '.join(SP3_NAMES)}: give {name} one of these "
                    "names, or set its instruments = false"
                )
        if pair := self.kband.between:
            if pair not in (("GRCA", "GRCB"), ("GRCC", "GRCD")):
                raise ValueError('kband.between must be ["GRCA", "GRCB"] or ["GRCC", "GRCD"]')
            if absent := [name for name in pair if name not in self.satellites]:
                raise ValueError(f"kband.between names {absent[0]}, which is not in [satellites]")
            if self.satellites[pair[0]].ahead_deg == self.satellites[pair[1]].ahead_deg:
                raise ValueError("the satellites of kband.between need different ahead_deg")
        return self

    def random(self, *topic: object) -> np.random.Generator:
        """A stream of its own for each topic, so that a change of one part leaves the rest."""
        return np.random.default_rng([self.seed, *(zlib.crc32(str(t).encode()) for t in topic)])
