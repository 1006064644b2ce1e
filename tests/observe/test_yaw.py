import numpy as np
import pytest
from numpy.testing import assert_allclose

from neqsys.observe.attitude import nominal_attitude
from neqsys.observe.yaw import nominal_yaw_rad, sun_angles, yaw
from tests.observe.circular import ellipse

STEP_S = 5.0
SECONDS = np.arange(0, 43_000, STEP_S)
# The Sun lies along x: noon comes after a quarter of a revolution, midnight after three.
POSITION, VELOCITY, _ = ellipse(26_560e3, inclination_deg=0, anomaly_deg=-90)(SECONDS)
NOON_HALF = SECONDS < 21_500


def sun_m(beta_deg):
    return 1.496e11 * np.array([np.cos(np.radians(beta_deg)), 0, np.sin(np.radians(beta_deg))])


def angles(beta_deg):
    return sun_angles(POSITION, VELOCITY, sun_m(beta_deg))


def rate_deg_s(angle_rad):
    return np.degrees(np.abs(np.diff(angle_rad, append=angle_rad[-1]))) / STEP_S


def minutes(mask):
    return mask.sum() * STEP_S / 60


@pytest.mark.parametrize("beta_deg", [-50, -15, 20])
@pytest.mark.parametrize("block", ["IIA", "IIR-M", "IIF", "IIIA"])
def test_out_of_the_eclipse_season_the_panels_face_the_sun_and_x_is_lit(block, beta_deg):
    found, frame = yaw(block, angles(beta_deg)), nominal_attitude(POSITION, VELOCITY)
    cos, sin = np.cos(found.angle_rad)[:, None], np.sin(found.angle_rad)[:, None]
    x, y = cos * frame[..., 0] + sin * frame[..., 1], cos * frame[..., 1] - sin * frame[..., 0]
    assert np.abs(y @ sun_m(beta_deg)).max() < 1e-9 * 1.5e11
    assert (x @ sun_m(beta_deg) > 0).all()
    assert found.known.all()
    assert not found.manoeuvring.any()


@pytest.mark.parametrize("beta_deg", [-2.0, -0.5, 0.3, 1.5])
def test_block_iir_turns_like_a_follower_that_is_limited_to_its_rate(beta_deg):
    sun = angles(beta_deg)
    nominal, most = nominal_yaw_rad(sun.beta_rad, sun.orbit_rad), np.radians(0.2) * STEP_S
    follower = nominal.copy()
    for k in range(1, len(follower)):
        follower[k] = follower[k - 1] + np.clip(nominal[k] - follower[k - 1], -most, most)
    found = yaw("IIR-B", sun)
    assert_allclose(found.angle_rad, follower, rtol=0, atol=np.radians(0.2))
    assert found.manoeuvring.any()
    assert found.known.all()


@pytest.mark.parametrize(("block", "limit_deg"), [("IIR-A", 2.4), ("IIF", 4.35)])
def test_noon_turns_begin_at_the_published_sun_angle(block, limit_deg):
    assert yaw(block, angles(limit_deg - 0.1)).manoeuvring[NOON_HALF].any()
    assert not yaw(block, angles(limit_deg + 0.1)).manoeuvring[NOON_HALF].any()


def test_block_iif_crosses_the_shadow_in_55_minutes_at_the_published_rate():
    found = yaw("IIF", angles(0.2))
    dark = found.manoeuvring & ~NOON_HALF
    assert minutes(dark) == pytest.approx(55, abs=1)
    assert_allclose(rate_deg_s(found.angle_rad)[dark][:-1], 0.054, atol=0.001)
    assert rate_deg_s(found.angle_rad)[NOON_HALF].max() == pytest.approx(0.11, abs=1e-3)
    assert found.known.all()


def test_block_iia_is_unknown_in_the_shadow_and_for_half_an_hour_after():
    unknown = ~yaw("IIA", angles(10)).known
    dark = yaw("IIF", angles(10)).manoeuvring
    assert unknown[dark].all()
    assert minutes(unknown) - minutes(dark) == pytest.approx(30, abs=0.2)
    assert unknown.argmax() == dark.argmax()


@pytest.mark.parametrize(
    ("block", "beta_deg"), [("IIR-M", 0.03), ("IIF", -0.5), ("IIA", 3), ("IIIA", 3), ("", 3)]
)
def test_a_noon_turn_of_unknown_sense_or_rate_is_flagged_throughout(block, beta_deg):
    sun = angles(beta_deg)
    known, turning = (
        yaw(block, sun).known,
        yaw("IIF" if block != "IIR-M" else block, sun).manoeuvring,
    )
    assert not known[turning & NOON_HALF].any()
    assert 15 < minutes(~known & NOON_HALF) < 60


def test_yaw_stays_continuous_when_the_sun_crosses_the_orbit_plane():
    moving = np.array([sun_m(beta) for beta in np.linspace(-0.3, 0.3, len(SECONDS))])
    found = yaw("IIR-M", sun_angles(POSITION, VELOCITY, moving))
    assert rate_deg_s(found.angle_rad).max() < 0.21
