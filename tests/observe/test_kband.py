import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy.optimize import brentq

from neqsys.earth.rotation import EarthRotation
from neqsys.earth.time import Epochs
from neqsys.observe import kband
from neqsys.observe.attitude import pointing_attitude
from tests.observe.circular import GM, C, ellipse

SECONDS = np.arange(0.0, 600.0, 5.0)
ORBITS = ellipse(6.85e6, 0.002, 89, 30, 10), ellipse(6.85e6, 0.0025, 89.002, 30, 11.85)


def states(seconds=SECONDS):
    return [np.hstack(orbit(seconds)[:2]) for orbit in ORBITS]


def test_range_rate_is_the_derivative_of_the_range():
    found = kband.separation(*states())
    derived = kband.with_rates(SECONDS, found.range_m)[:, 1]
    assert_allclose(found.rate_m_s, derived, rtol=0, atol=1e-8)


@pytest.mark.parametrize("element", range(6))
def test_partials_equal_finite_differences_by_both_satellites(element):
    (first, second), step = states(), np.eye(6)[element]
    found = kband.separation(first, second)
    ahead, behind = kband.separation(first, second + step), kband.separation(first + step, second)
    assert_allclose(
        (ahead.range_m - behind.range_m) / 2, found.range_partials[:, element], atol=1e-8
    )
    assert_allclose(
        (ahead.rate_m_s - behind.rate_m_s) / 2, found.rate_partials[:, element], atol=1e-10
    )


def test_light_time_correction_equals_two_paths_solved_apart():
    def path_m(sender, receiver, now_s):
        arrival = receiver(now_s)[0]

        def misfit(length_m):
            return np.linalg.norm(sender(now_s - length_m / C)[0] - arrival) - length_m

        length_m = brentq(misfit, 0, 1e6, xtol=1e-10)
        return length_m * (1 + 2 * GM / (C**2 * np.linalg.norm(arrival)))

    seconds, carriers_hz = SECONDS[::40], np.array([24.527232e9, 24.527735e9])
    paths = np.array([[path_m(*ORBITS, t), path_m(*ORBITS[::-1], t)] for t in seconds])
    expected = kband.separation(*states(seconds)).range_m - paths @ carriers_hz / carriers_hz.sum()
    assert_allclose(kband.light_time_correction_m(*states(seconds)), expected, rtol=0, atol=2e-7)


def test_antennas_that_face_each_other_shorten_the_range_by_their_offsets():
    first, second = states()
    one = pointing_attitude(first[:, :3], second[:, :3]) @ [1.47, 0, 0]
    other = pointing_attitude(second[:, :3], first[:, :3]) @ [1.45 * np.cos(0.01), 0.0145, 0]
    found = kband.antenna_correction_m(first, second, one, other)
    assert_allclose(found, 1.47 + 1.45 * np.cos(0.01), rtol=0, atol=1e-8)


def test_periodic_terms_are_the_rates_of_a_sine_and_a_cosine_in_the_range():
    first, second = (np.hstack(ellipse(6.85e6, 0, 89, 30, u)(SECONDS)[:2]) for u in (10, 12))
    u = np.radians(11) + np.sqrt(GM / 6.85e6**3) * SECONDS
    found = kband.empirical_partials(first, second, SECONDS - 300)
    expected = [kband.with_rates(SECONDS, wave(u))[:, 1] for wave in (np.sin, np.cos)]
    assert_allclose(found, np.column_stack([u**0, SECONDS - 300, *expected]), rtol=0, atol=1e-10)


def test_reference_orbits_of_grace_follow_the_measured_range_within_11_mm(real_data):
    folder = real_data / "obs" / "grace-2010-208" / "truth"
    a, b, measured = (
        pd.read_csv(folder / f"{name}.csv.gz", header=None, index_col=[0, 1])
        for name in ("grca_truth", "grcb_truth", "grc_kb_rng")
    )
    common = measured.index.intersection(a.index).intersection(b.index)
    epochs = Epochs.of(pd.to_datetime(common.map(" ".join), dayfirst=True).to_numpy())
    rotation = EarthRotation()
    first, second = (
        np.hstack(rotation.state_to_celestial(epochs, table[:, :3] * 1e3, table[:, 3:] / 10))
        for table in (a.loc[common].to_numpy(), b.loc[common].to_numpy())
    )
    found, range_m = kband.separation(first, second), measured.loc[common].to_numpy()[:, 0]
    scatter_m = np.std(range_m - found.range_m)
    rate_m_s = np.std(kband.with_rates(epochs.seconds, range_m)[:, 1] - found.rate_m_s)
    print(f"{len(common)} epochs: {1e3 * scatter_m:.2f} mm, {1e6 * rate_m_s:.1f} µm/s")
    assert len(common) > 8000
    assert scatter_m <= 0.011
    assert rate_m_s < 5e-5
