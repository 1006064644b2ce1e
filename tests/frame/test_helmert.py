import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.spatial.transform import Rotation

import neqsys
from neqsys import InputError, InputWarning, Parameters
from neqsys.normals.estimates import Estimates
from tests.normals.systems import DAY, XYZ, codes, day_times, globe, network, station_rows

PLACES = globe(20)


def frame(xyz, sigma=1e-3):
    sigmas = np.broadcast_to(1.0 * sigma, xyz.shape).ravel()
    return Estimates(station_rows(codes(len(xyz)), xyz), xyz.ravel(), sigmas)


def noisy(seed, size=1e-3):
    return PLACES + np.random.default_rng(seed).normal(0, size, PLACES.shape)


def test_the_signs_are_those_of_turning_the_points():
    turn = Rotation.from_rotvec(np.array([0.3, -0.2, 0.5]) / 3.6e6, degrees=True)
    moved = (1 + 2e-9) * turn.apply(PLACES) + [0.01, -0.02, 0.03]
    fit = neqsys.helmert(frame(moved), frame(PLACES))
    assert_allclose(list(fit.values.values()), [10, -20, 30, 2, 0.3, -0.2, 0.5], atol=1e-5)
    assert fit.rms_mm < 1e-5


def test_identical_solutions_give_zeros_even_with_rejection():
    fit = neqsys.helmert(frame(PLACES), frame(PLACES), weighted=True, reject=3)
    assert (fit.stations, fit.rms_mm, set(fit.values.values())) == (20, 0, {0})


def test_a_subset_of_components_fits_only_those():
    fit = neqsys.helmert(frame(noisy(0)), frame(PLACES), "t")
    assert_allclose(list(fit.values.values())[:3], 1e3 * (noisy(0) - PLACES).mean(axis=0))
    assert (fit.values["scale_ppb"], fit.sigmas["scale_ppb"]) == (0, None)


def test_errors_match_the_scatter_over_many_draws():
    fits = [neqsys.helmert(frame(noisy(seed)), frame(PLACES)) for seed in range(1, 51)]
    normalised = [[fit.values[key] / fit.sigmas[key] for key in fit.values] for fit in fits]
    assert np.std(normalised) == pytest.approx(1, abs=0.1)


def test_an_outlier_is_rejected_and_shows_in_its_local_direction():
    moved = noisy(1)
    moved[3] *= 1 + 0.05 / 6.371e6
    fit = neqsys.helmert(frame(moved), frame(PLACES), reject=5)
    assert (fit.rejected, fit.stations) == (["S003"], 19)
    assert_allclose(
        fit.residuals.loc[3, ["east_after_mm", "up_after_mm"]].astype(float), [0, 50], atol=4
    )


def test_weights_discount_a_station_with_large_errors():
    moved, sigmas = PLACES.copy(), np.full((20, 1), 1e-3)
    moved[0], sigmas[0] = moved[0] + 0.2, 10
    assert abs(neqsys.helmert(frame(moved, sigmas), frame(PLACES), "t").values["tx_mm"]) > 9
    assert (
        abs(neqsys.helmert(frame(moved, sigmas), frame(PLACES), weighted=True).values["tx_mm"])
        < 1e-4
    )


def test_a_weighted_fit_uses_the_full_covariance():
    solution = neqsys.solve(network(kind="vectors").equations(), "cc:1mm", stations=["S000"])
    xyz = solution.parameters.apriori.reshape(-1, 3)
    weight, design = np.linalg.inv(solution.covariance()), np.tile(np.eye(3), (9, 1))
    expected = np.linalg.solve(design.T @ weight @ design, design.T @ weight @ solution.corrections)
    fit = neqsys.helmert(solution, frame(xyz, 0), "t", weighted=True)
    assert_allclose(list(fit.values.values())[:3], 1e3 * expected, atol=1e-5)


def test_whichever_side_has_velocities_is_moved_to_the_other():
    epoch = day_times(0)["epoch"] - 1461 * DAY
    values = np.c_[PLACES - [0.04, 0, 0], np.tile([0.01, 0, 0], (20, 1))].ravel()
    rows = Parameters.of((*XYZ, "VELX", "VELY", "VELZ"), codes(20)[:, None], "A", "4", epoch=epoch)
    moving, shifted = Estimates(rows, values, 0 * values), frame(PLACES + 0.002)
    assert neqsys.helmert(shifted, moving).values["tx_mm"] == pytest.approx(2, abs=1e-5)
    assert neqsys.helmert(moving, shifted).values["tx_mm"] == pytest.approx(-2, abs=1e-5)


def test_too_few_stations_are_refused_or_warned_of():
    with pytest.raises(InputError, match="with 2 stations"):
        neqsys.helmert(frame(PLACES[:2]), frame(PLACES))
    with pytest.warns(InputWarning, match="3 stations are few"):
        neqsys.helmert(frame(PLACES[:3]), frame(PLACES))


def test_a_day_meets_only_the_segment_of_its_epoch_whichever_side_it_is():
    def segment(day, number, xyz):
        return station_rows(codes(len(xyz)), xyz, day, number)

    rows = Parameters.joined([segment(-9, "1", PLACES[:1] + 0.5), segment(0, "2", PLACES)])
    broken = Estimates(rows, rows.apriori, np.full(len(rows), 1e-3))
    for fit in (neqsys.helmert(broken, frame(PLACES)), neqsys.helmert(frame(PLACES), broken)):
        assert (fit.stations, fit.rms_mm) == (20, 0)
