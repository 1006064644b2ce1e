from dataclasses import dataclass, replace

import numpy as np
import pytest
from numpy.testing import assert_allclose

from neqsys.earth.displacement import station_displacement_m
from neqsys.earth.ellipsoid import local_axes
from neqsys.earth.ephemeris import body_position_m
from neqsys.earth.rotation import EarthRotation
from neqsys.earth.time import Epochs
from neqsys.earth.troposphere import empirical_troposphere
from neqsys.observe.antennas import Antenna, PhaseCentre
from neqsys.observe.attitude import nominal_attitude
from neqsys.observe.gps import GpsModels, link_terms
from neqsys.observe.ranges import Links, Tracks
from neqsys.observe.receivers import Spacecraft, Station
from tests.observe.circular import SPIN, C, ellipse, station, tracks, turned

EPOCHS = Epochs(np.datetime64("2016-07-05"), np.arange(0.0, 86_400, 120))
ROTATION = EarthRotation()
MARKER_M = np.array([4_075_580.0, 931_854.0, 4_801_568.0])
LOW = ellipse(6.85e6, 0.001, 89)
HIGH_SUN = ellipse(26_560e3, 0.01, 55, 270)
NARROW_LANE_M = C / (1575.42e6 + 1227.6e6)


def antenna(offset_m, type="ANY", second_m=None, **pattern):
    one = PhaseCentre(np.array(offset_m, dtype=float), **pattern)
    two = one if second_m is None else replace(one, offset_m=np.array(second_m, dtype=float))
    return Antenna(type, {"G01": one, "G02": two})


POINT = antenna([0, 0, 0], "BLOCK IIR-M")
BARE = Station("SITE")


def unit(vectors):
    return vectors / np.linalg.norm(vectors, axis=-1, keepdims=True)


def sun_m(epochs=EPOCHS):
    return ROTATION.to_terrestrial(epochs, body_position_m("sun", epochs))


@dataclass
class Seen:
    """The terms of the links above 10°, with the geometry worked out apart from the model."""

    terms: object
    rows: np.ndarray
    satellite_m: np.ndarray
    receiver_m: np.ndarray

    @property
    def sight(self):
        return unit(self.satellite_m - self.receiver_m)

    @property
    def body_axes(self):
        z = -unit(self.satellite_m)
        y = unit(np.cross(z, sun_m()[self.rows] - self.satellite_m))
        return np.stack([np.cross(y, z), y, z], axis=1)


def see(receiver=BARE, transmitter=POINT, orbit=HIGH_SUN, every=1, **models):
    satellite = tracks([orbit], EPOCHS.seconds)
    own = tracks([station(MARKER_M) if isinstance(receiver, Station) else LOW], EPOCHS.seconds)
    s, r = satellite.position_m[0], own.position_m[0]
    rows = np.flatnonzero(np.vecdot(unit(s - r), unit(r)) > 0.17)[::every]
    links = Links(rows, 0 * rows, 0 * rows)
    models = GpsModels(ROTATION, **models)
    terms = link_terms(links, EPOCHS, [transmitter], satellite, [receiver], own, models)
    return Seen(terms, rows, s[rows], r[rows])


def eclipsed_orbit(beta_deg):
    """A circular orbit with the Sun this far out of its plane, which is at noon over the site."""
    sun = unit(turned(sun_m()[330], SPIN * EPOCHS.seconds[330]))
    across = unit(np.cross([0, 0, 1], sun))
    noon = np.cos(np.radians(beta_deg)) * sun + np.sin(np.radians(beta_deg)) * across
    axes = np.array([noon, np.cross(sun, across), np.zeros(3)])
    flat = ellipse(26_560e3, 0, 0)
    return lambda seconds: [part @ axes for part in flat(seconds - EPOCHS.seconds[330])[:2]]


def test_angles_point_to_where_the_signal_left_as_seen_from_the_turning_earth():
    seen = see()
    flight_s = np.linalg.norm(seen.satellite_m - seen.receiver_m, axis=1) / C
    sent_m = tracks([HIGH_SUN], EPOCHS.seconds[seen.rows] - flight_s).position_m[0]
    east, north, up = local_axes(MARKER_M) @ unit(sent_m - MARKER_M).T
    # The ray is curved by the Coriolis effect in Earth-fixed axes, by ω τ = 6e-6.
    assert_allclose(seen.terms.elevation_rad, np.arcsin(up), rtol=0, atol=7e-6)
    assert_allclose(seen.terms.azimuth_rad, np.arctan2(east, north), rtol=0, atol=1e-4)


def test_a_bare_station_gets_its_tides_and_its_troposphere():
    seen, zenith = see(), empirical_troposphere(MARKER_M[None], EPOCHS)
    sine = np.sin(seen.terms.elevation_rad)
    dry, wet = zenith.mapping(seen.rows, 0 * seen.rows, sine)
    moved_m = MARKER_M + station_displacement_m(MARKER_M[None], EPOCHS, ROTATION)[seen.rows, 0]
    lengths_m = np.linalg.norm(seen.satellite_m - [moved_m, seen.receiver_m], axis=-1)
    expected_m = dry * zenith.zenith_hydrostatic_m[seen.rows, 0] + lengths_m[0] - lengths_m[1]
    expected_m += wet * zenith.zenith_wet_m[seen.rows, 0]
    assert_allclose(seen.terms.code_m, expected_m, rtol=0, atol=1e-5)
    assert_allclose(seen.terms.wet_mapping, 1 / sine, rtol=0.03)


def test_gradients_act_like_a_tilt_of_the_atmosphere():
    seen = see()
    east, north, up = local_axes(MARKER_M) @ seen.sight.T
    flat = np.column_stack([north, east]) / up[:, None] ** 2
    assert_allclose(seen.terms.gradient_mapping, flat, rtol=0.11, atol=1e-3)


def test_offsets_at_both_ends_equal_the_distance_between_the_phase_centres():
    offsets_neu_m = np.array([[0.01, -0.02, 0.09], [0.03, 0.01, 0.12]])
    offset_xyz_m, eccentricity_une_m = np.array([0.39, 0.05, 1.6]), (1.5, 0.3, -0.2)
    receiver = Station("SITE", antenna(offsets_neu_m[0], second_m=offsets_neu_m[1]))
    receiver = replace(receiver, eccentricity_une_m=eccentricity_une_m)
    seen, bare = see(receiver, antenna(offset_xyz_m, "BLOCK IIF")), see()
    east, north, up = local_axes(MARKER_M)
    centres_m = MARKER_M + 1.5 * up + 0.3 * north - 0.2 * east + offsets_neu_m @ [north, east, up]
    sender_m = seen.satellite_m + offset_xyz_m @ seen.body_axes
    one, two = np.linalg.norm(sender_m - centres_m[:, None], axis=-1)
    expected_m = 2.545727780 * (one - two) + two
    expected_m -= np.linalg.norm(seen.satellite_m - MARKER_M, axis=-1)
    assert_allclose(seen.terms.code_m - bare.terms.code_m, expected_m, rtol=0, atol=3e-5)
    assert_allclose(seen.terms.phase_m - bare.terms.phase_m, expected_m, rtol=0, atol=3e-5)
    wide_m = (154 * one - 120 * two) / 34 - (154 * one + 120 * two) / 274
    assert_allclose(seen.terms.wide_lane_m, wide_m, rtol=0, atol=1e-5)


def test_variations_are_added_by_zenith_or_nadir_angle_and_by_azimuth():
    azimuths = np.radians(np.arange(0, 361, 2))
    pattern = np.outer(0.01 * np.sin(azimuths) + 0.003, [0, 1])
    shaped = antenna([0, 0, 0], "BLOCK IIF", variations_m=pattern)
    seen = see(Station("SITE", shaped))
    east, north, up = local_axes(MARKER_M) @ seen.sight.T
    expected_m = (0.01 * east / np.hypot(east, north) + 0.003) * np.arccos(up) / (np.pi / 2)
    assert_allclose(seen.terms.antenna_m[:, 0], expected_m, rtol=0, atol=5e-6)
    seen = see(transmitter=shaped)
    x, y, z = np.einsum("lij,lj->il", seen.body_axes, -seen.sight)
    expected_m = (0.01 * x / np.hypot(x, y) + 0.003) * np.arccos(z) / (np.pi / 2)
    assert_allclose(seen.terms.antenna_m[:, 1], expected_m, rtol=0, atol=5e-6)


def test_wind_up_is_the_phase_lag_of_a_circularly_polarised_field():
    seen = see()
    x, y, _ = seen.body_axes.transpose(1, 0, 2)
    east, north, _ = local_axes(MARKER_M)
    # Right-handed about z: the field is the real part of (x - iy) exp(iωt), less its part along
    # the ray. The receiver's right-handed pair about the way of the signal is north and east.
    field = x - 1j * y
    field -= seen.sight * np.sum(field * seen.sight, axis=1, keepdims=True)
    lag_cycles = -np.angle(field @ (north + 1j * east)) / (2 * np.pi)
    difference = (seen.terms.phase_m - seen.terms.code_m) / NARROW_LANE_M - lag_cycles
    assert np.ptp(lag_cycles) > 0.2
    # Wu's dipoles leave out the left-handed part of the field, as a real antenna nearly does.
    assert np.abs(difference - np.rint(difference)).max() < 0.003
    within_pass = np.diff(seen.rows) == 1
    assert np.abs(np.diff(seen.terms.wind_up_cycles)[within_pass]).max() < 0.02


def test_a_noon_turn_between_two_sparse_epochs_loses_no_cycle():
    dense, sparse = (see(orbit=eclipsed_orbit(0.8), every=every) for every in (1, 12))
    assert np.abs(np.diff(sparse.terms.wind_up_cycles)).max() > 0.3
    assert_allclose(sparse.terms.wind_up_cycles, dense.terms.wind_up_cycles[::12], atol=1e-12)


def test_manoeuvres_are_modelled_or_left_out_as_asked_and_by_block():
    orbit = eclipsed_orbit(1.0)
    assert see(orbit=orbit).terms.usable.all()
    assert 3 < (~see(orbit=orbit, manoeuvres="omit").terms.usable).sum() < 10
    assert (~see(orbit=orbit, transmitter=antenna([0, 0, 0], "BLOCK IIA")).terms.usable).sum() > 10


@pytest.mark.parametrize("backward", [False, True])
def test_a_low_satellite_carries_its_antenna_in_its_body_frame(backward):
    centre = antenna([0.01, 0.02, 0.03])
    seen = see(Spacecraft("CHAM", (-1.5, 0.1, -0.4), centre, backward=backward))
    up = unit(seen.receiver_m)
    right = unit(np.cross(tracks([LOW], EPOCHS.seconds).velocity_m_s[0, seen.rows], up))
    flat_m = (-1.5 + 0.01) * np.cross(up, right) + (0.1 + 0.02) * right
    offset_m = (-flat_m if backward else flat_m) + 0.43 * up
    assert_allclose(seen.terms.code_m, -np.vecdot(offset_m, seen.sight), rtol=0, atol=6e-5)
    assert not seen.terms.wet_mapping.any()
    assert not seen.terms.gradient_mapping.any()


def test_measured_attitude_replaces_the_nominal_one_and_its_gaps_are_unusable():
    own = tracks([LOW], EPOCHS.seconds)
    reversed_axes = nominal_attitude(own.position_m[0], -own.velocity_m_s[0])
    attitude = ROTATION.matrices(EPOCHS).mT @ reversed_axes
    attitude[100:200] = np.nan
    craft = Spacecraft("CHAM", (-1.5, 0.1, -0.4))
    seen, expected = see(replace(craft, attitude=attitude)), see(replace(craft, backward=True))
    covered = (seen.rows < 100) | (seen.rows >= 200)
    assert (seen.terms.usable == covered).all()
    assert_allclose(seen.terms.code_m[covered], expected.terms.code_m[covered], atol=1e-9)


def test_links_in_any_order_of_receivers_get_the_terms_that_they_get_alone():
    receivers = [Spacecraft("CHAM", (0, 0, -0.4)), Station("SITE", antenna([0, 0, 0.1]))]
    alone = [see(receiver) for receiver in receivers]
    epoch = np.concatenate([seen.rows for seen in alone])
    index, order = np.repeat([0, 1], [len(seen.rows) for seen in alone]), np.argsort(epoch)
    satellites = tracks([HIGH_SUN, HIGH_SUN], EPOCHS.seconds)
    satellites.position_m[0], satellites.position_m[1, alone[1].rows[-1]] = np.nan, np.nan
    own = Tracks.joined(tracks([LOW], EPOCHS.seconds), Tracks.on_ground(MARKER_M[None], 720))
    links = Links(epoch, index, np.ones_like(index))[order]
    terms = link_terms(links, EPOCHS, [POINT] * 2, satellites, receivers, own, GpsModels(ROTATION))
    assert (terms.usable == (links.epoch != alone[1].rows[-1])).all()
    expected_m = np.concatenate([seen.terms.phase_m for seen in alone])[order]
    assert_allclose(terms[terms.usable].phase_m, expected_m[terms.usable], rtol=0, atol=1e-9)
