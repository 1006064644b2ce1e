"""A low satellite's antenna, attitude, force parameters and first orbit."""

import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from itertools import pairwise

import numpy as np

from neqsys.arc.inputs import Inputs
from neqsys.arc.intervals import piece_edges_s
from neqsys.arc.motion import FirstOrbit
from neqsys.arc.products import Products
from neqsys.arc.roster import Member
from neqsys.arc.settings import LowOrbits, Satellite, Settings
from neqsys.arrays import Floats
from neqsys.earth.constants import DAY_S
from neqsys.earth.time import Epochs
from neqsys.errors import warn
from neqsys.formats.identify import Kind
from neqsys.formats.level1b import read_acc1b, read_offsets, read_sca1b
from neqsys.observe.attitude import measured_attitude, nominal_attitude
from neqsys.observe.grace import Attitude, BodyOffsets
from neqsys.observe.receivers import Spacecraft
from neqsys.observe.records import IONOSPHERE_FREE, Vector
from neqsys.orbit.accelerometer import Accelerometer
from neqsys.orbit.dynamics import Dynamics
from neqsys.orbit.environment import Environment
from neqsys.orbit.fit import fit_orbit
from neqsys.orbit.propagate import Trajectory
from neqsys.orbit.tabulated import TabulatedOrbits
from neqsys.orbit.terms import ACCELEROMETER, CONSTANT, ONCE_PER_REV, SCALES, Term, whole

_GRACE = ("GRCA", "GRCB")
# Ionosphere-free, from the phase centres of VGN1B: 0.452 m (L1) and 0.476 m (L2) up.
_GRACE_ANTENNA_M = (0.0, 0.0, -0.414)
_CODE_SIGMA_M, _TABLE_SIGMA_M = 2.0, 0.3
# A tabulated orbit belongs to the receiver whose code positions lie this close to it.
_SAME_ORBIT_M = 1000.0
# These only steady the first fit, and are no part of the adjustment.
_FIT_PRIORS = {"ACCS_?": 0.05}


@dataclass(frozen=True, eq=False)
class LowSatellite:
    """`orbit` is fitted to `given`, its tabulated orbit among the inputs, or else to the code."""

    member: Member
    model: Spacecraft
    orbit: FirstOrbit
    given: TabulatedOrbits | None
    attitude: Attitude | None
    reflector_m: Vector | None

    @property
    def name(self) -> str:
        return self.member.name

    def body_axes(self, orbit: Trajectory, epochs: Epochs) -> Floats:
        """The body axes in the celestial frame: as measured, and nominal where they are not."""
        position, velocity = orbit.state(epochs.since(orbit.environment.origin))
        nominal = nominal_attitude(position, -velocity if self.model.backward else velocity)
        measured = nominal if self.attitude is None else measured_attitude(self.attitude, epochs)
        return np.where(np.isnan(measured), nominal, measured)


def make_low_satellite(
    member: Member, inputs: Inputs, settings: Settings, products: Products, environment: Environment
) -> LowSatellite:
    name = member.name
    own = settings.satellites.get(name, Satellite())
    vectors = [
        path for kind in (Kind.VGN1B, Kind.VSL1B) if (path := inputs.single(kind, name=name))
    ]
    offsets = read_offsets(*vectors) if vectors else BodyOffsets(name)
    path = inputs.single(Kind.SCA1B, name=name)
    attitude = read_sca1b(path) if path else None
    if attitude is None:
        warn(f"{name} has no attitude data, so z points to the Earth and x along the flight.")

    given, seconds, position_m = _positions(member, products.low_orbits)
    sigma_m = _TABLE_SIGMA_M if given else _CODE_SIGMA_M

    def fitted(terms: tuple[Term, ...], accelerometer: Accelerometer | None = None) -> Trajectory:
        template = Dynamics(name, float(seconds[0]), None, terms, accelerometer=accelerometer)
        fit = fit_orbit(
            environment,
            template,
            seconds,
            position_m,
            sigma_m=sigma_m,
            reject=4.0,
            priors=_FIT_PRIORS,
        )
        return fit.trajectory

    accelerometer = None
    if path := inputs.single(Kind.ACC1B, name=name):
        measured = read_acc1b(path)
        if attitude is None:
            axes_s = np.arange(0.0, DAY_S + 1, 10.0)
            position, velocity = fitted(whole(CONSTANT + ONCE_PER_REV)).state(axes_s)
            axes = nominal_attitude(position, -velocity if own.backward else velocity)
        else:
            axes_s = Epochs.of(attitude.times, inputs.day).seconds
            axes = measured_attitude(attitude, Epochs(inputs.day, axes_s))
        readings_s = Epochs.of(measured.times, inputs.day).seconds
        accelerometer = Accelerometer.from_samples(readings_s, measured.linear_m_s2, axes_s, axes)
    data_s = Epochs.of(np.unique(member.tracking.time), inputs.day).seconds
    orbit = fitted(force_terms(settings.low_orbits, data_s, accelerometer), accelerometer)
    model = _spacecraft(member, own, offsets, products)
    reflector_m = own.reflector_offset_m or offsets.reflector_m
    first = FirstOrbit.of(orbit, settings.gps.step_s)
    return LowSatellite(member, model, first, given, attitude, reflector_m)


def force_terms(
    settings: LowOrbits, data_s: Floats, accelerometer: Accelerometer | None
) -> tuple[Term, ...]:
    """With an accelerometer: its calibration, and pieces of once-per-revolution terms.

    Without one, the surface forces are their daily mean and once-per-revolution terms, plus short
    constant pieces, which a prior holds near zero.
    """
    periodic = _pieces(ONCE_PER_REV, settings.periodic_per_day, data_s)
    if accelerometer is not None:
        both_s = data_s[~_within(data_s, accelerometer.gaps_s(0.0, DAY_S))]
        calibration = _pieces(ACCELEROMETER, settings.accelerometer_per_day, both_s)
        return periodic + calibration + accelerometer.gap_terms(data_s[0], data_s[-1])
    constant = _pieces(CONSTANT, settings.constant_per_day, data_s)
    if len(constant) <= len(CONSTANT):
        return periodic + constant
    return whole(CONSTANT + ONCE_PER_REV * bool(periodic)) + constant


def _within(seconds: Floats, spans_s: Floats) -> np.ndarray:
    return np.asarray(np.searchsorted(spans_s.ravel(), seconds) % 2 == 1)


def _pieces(types: Iterable[str], per_day: int, data_s: Floats) -> tuple[Term, ...]:
    edges_s = [-math.inf, *piece_edges_s(per_day, data_s).tolist(), math.inf] if per_day else []
    return tuple(
        Term(kind, float(kind in SCALES), *span) for kind in types for span in pairwise(edges_s)
    )


def _positions(
    member: Member, tables: Sequence[TabulatedOrbits]
) -> tuple[TabulatedOrbits | None, Floats, Floats]:
    """The tabulated orbit that this receiver flies on, if any; and times and positions to fit."""
    epochs, from_code_m = member.positions.epochs, member.positions.position_m
    for table in tables:
        position_m = table.state(table.satellites[0], epochs)[0]
        near = np.linalg.norm(position_m - from_code_m, axis=1) < _SAME_ORBIT_M
        if near.mean() > 0.9:
            return table, epochs.seconds[near], position_m[near]
    return None, epochs.seconds, from_code_m


def _spacecraft(
    member: Member, own: Satellite, offsets: BodyOffsets, products: Products
) -> Spacecraft:
    header = member.header
    antenna = products.antennas.receiver(header.antenna_type, header.radome, header.antenna_serial)
    if antenna is None:
        warn(
            f"{member.name}: ANTEX lacks the antenna {header.antenna_type or '(no type given)'}, "
            "so no phase centre map is applied."
        )
    model = Spacecraft(member.name, antenna=antenna, backward=own.backward)
    model = replace(model, boresight=header.boresight_body or model.boresight)
    offset_m = own.antenna_offset_m or _stated_offset_m(member, offsets, model.boresight)
    if offset_m is None:
        offset_m = _GRACE_ANTENNA_M if member.name in _GRACE else (0.0, 0.0, 0.0)
        warn(
            f"{member.name}: no input places the GPS antenna, so it is taken to lie at {offset_m} "
            f"m from the centre of mass. Set antenna_offset_m under [satellites.{member.name}]."
        )
    return replace(model, offset_m=offset_m)


def _stated_offset_m(member: Member, offsets: BodyOffsets, boresight: Vector) -> Vector | None:
    """From VGN1B, or else from the RINEX header, whose antenna height runs along the boresight."""
    height_m = member.header.eccentricity_une_m[0]
    if offsets.gps_l1_m:
        x, y, z = IONOSPHERE_FREE @ np.array(
            [offsets.gps_l1_m, offsets.gps_l2_m or offsets.gps_l1_m]
        )
    elif any(member.header.antenna_body_m or ()):
        return member.header.antenna_body_m
    elif height_m:
        x, y, z = height_m * np.array(boresight)
    else:
        return None
    return float(x), float(y), float(z)
