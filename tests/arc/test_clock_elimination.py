from dataclasses import replace

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from threadpoolctl import threadpool_limits

from neqsys.arc.accumulate import accumulate
from neqsys.arc.clocks import ClockNetwork, choose_reference
from neqsys.arc.links import OrbitPartials
from neqsys.arc.residuals import recover, right_hand_side
from tests.arc.made_links import full_design, made_links

SMALL = {"stations": 7, "satellites": 12, "epochs": 20, "step_s": 600.0, "own": (2, 4)}


def without(links, code, phase):
    return replace(
        links, code_weight=links.code_weight * ~code, phase_weight=links.phase_weight * ~phase
    )


def whitened(links, design, fixed):
    """√W A for the parameters and for the clocks, and √W l."""
    root = np.sqrt(np.concatenate([links.code_weight, links.phase_weight]))
    matrix = full_design(links, design).toarray() * root[:, None]
    clocks = matrix[:, design.size :]
    if fixed:
        clocks = clocks[:, np.arange(clocks.shape[1]) % sum(links.shape[1:]) < links.shape[1]]
    return matrix[:, : design.size], clocks, root * np.concatenate([links.code_m, links.phase_m])


def basis(matrix):
    left, singular, _ = np.linalg.svd(matrix, full_matrices=False)
    return left[:, singular > 1e-10 * singular[0]]


def assert_equals_projection(links, design, fixed=False):
    matrix, clocks, values = whitened(links, design, fixed)
    span = basis(clocks)
    both = np.column_stack([matrix, values])
    scale = np.linalg.norm(both, axis=0).clip(1e-30)
    both -= span @ (span.T @ both)
    expected = both.T @ both / np.outer(scale, scale)
    found = accumulate(links, design, ClockNetwork.of(links, fixed))
    assert_allclose(found.matrix / np.outer(scale, scale)[:-1, :-1], expected[:-1, :-1], atol=1e-12)
    assert_allclose(found.vector / scale[:-1] / scale[-1], expected[-1, :-1], atol=1e-12)
    assert_allclose(found.square_sum, both[:, -1] @ both[:, -1], rtol=1e-11)
    assert found.eliminated == span.shape[1]
    assert found.observations == np.count_nonzero(clocks.any(axis=1))


def split_network():
    """Two islands at epochs 3 and 4, no receiver 0 at epoch 7, and nothing at epoch 9."""
    links, design = made_links(**SMALL)
    apart = np.isin(links.epoch, [3, 4]) & (links.receiver % 2 != links.satellite % 2)
    out = apart | ((links.epoch == 7) & (links.receiver == 0)) | (links.epoch == 9)
    return without(links, out, out), design


@pytest.mark.parametrize("fixed", [False, True])
def test_reduced_equations_equal_those_with_the_clocks_projected_out(fixed):
    links, design = made_links(**SMALL, low=2)
    code, phase = np.random.default_rng(1).random((2, len(links))) < 0.1
    assert_equals_projection(without(links, code, phase), design, fixed)


def test_a_network_without_orbit_parameters_is_reduced_alike():
    links, design = made_links(**SMALL)
    bare = replace(design, line_of_sight=None, satellite_orbits={}, receiver_orbits={})
    assert_equals_projection(links, bare)
    assert_equals_projection(links, replace(design, satellite_orbits={}), fixed=True)


def test_code_alone_needs_no_ambiguities():
    links, design = made_links(**SMALL)
    links = replace(links, phase_weight=np.zeros(len(links)))
    assert_equals_projection(links, replace(design, ambiguity=np.full(len(links), -1)))


def test_a_parameter_may_act_both_directly_and_through_an_orbit():
    links, design = made_links(**SMALL)
    orbits = {
        index: OrbitPartials(np.append(orbit.columns[:-1], design.columns.max()), orbit.partials)
        for index, orbit in design.satellite_orbits.items()
        if index != 5
    }
    assert_equals_projection(links, replace(design, satellite_orbits=orbits))


def test_the_order_of_the_links_does_not_matter():
    links, design = made_links(**SMALL)
    order = np.random.default_rng(2).permutation(len(links))
    links = replace(links, **{k: v[order] for k, v in vars(links).items() if k != "shape"})
    names = "ambiguity", "partials", "line_of_sight"
    assert_equals_projection(links, replace(design, **{k: vars(design)[k][order] for k in names}))


def test_islands_and_a_missing_reference_are_handled_and_reported():
    links, design = split_network()
    assert_equals_projection(links, design)
    network = ClockNetwork.of(links, reference=0)
    assert_array_equal(network.split_epochs, [3, 4])
    assert_array_equal(network.unreferenced_epochs, [7])
    clocks = network.fit(links)
    assert_array_equal(np.delete(clocks.receiver_m[:, 0], [7, 9]), 0)
    assert np.isnan(clocks.receiver_m[7, 0]) and np.isnan(clocks.satellite_m[9]).all()
    assert abs(np.nanmean(clocks.satellite_m[7])) < 1e-15


def test_a_link_between_islands_has_no_residual():
    links, design = split_network()
    residuals = recover(links, design, ClockNetwork.of(links), np.zeros(design.size))
    apart = np.isin(links.epoch, [3, 4]) & (links.weight == 0)
    assert np.isnan(residuals.phase_m[apart]).all()
    assert np.isfinite(residuals.phase_m[links.weight > 0]).all()


@pytest.mark.parametrize("fixed", [False, True])
def test_solution_clocks_and_residuals_equal_a_direct_solve_that_keeps_every_clock(fixed):
    links, design = made_links(**{**SMALL, "stations": 12, "epochs": 18})
    matrix, clocks, values = whitened(links, design, fixed)
    receivers, per_epoch = links.shape[1], clocks.shape[1] // links.shape[0]
    if not fixed:
        clocks[:, ::per_epoch] = 0
    direct = np.linalg.lstsq(np.hstack([matrix, clocks]), values)[0]
    left = values - np.hstack([matrix, clocks]) @ direct

    network = ClockNetwork.of(links, fixed, reference=0)
    reduced = accumulate(links, design, network)
    dx = np.linalg.solve(reduced.matrix, reduced.vector)
    found = recover(links, design, network, dx)
    assert_allclose(dx, direct[: design.size], atol=1e-7)
    expected_m = direct[design.size :].reshape(-1, per_epoch)
    assert_allclose(found.clocks.receiver_m, expected_m[:, :receivers], atol=1e-7)
    assert_allclose(found.clocks.satellite_m, 0 if fixed else expected_m[:, receivers:], atol=1e-7)
    assert_allclose(found.code_m * np.sqrt(links.code_weight), left[: len(links)], atol=1e-6)
    assert_allclose(found.phase_m * np.sqrt(links.phase_weight), left[len(links) :], atol=1e-6)
    assert_allclose(reduced.square_sum - dx @ reduced.vector, left @ left, rtol=1e-9)


def test_raw_clocks_of_hundreds_of_kilometres_leave_the_square_sum_exact():
    links, design = made_links(**SMALL)
    rng = np.random.default_rng(3)
    receiver_m, satellite_m = (rng.normal(0, 3e5, (links.shape[0], n)) for n in links.shape[1:])
    clocks_m = receiver_m[links.epoch, links.receiver] - satellite_m[links.epoch, links.satellite]
    raw = replace(links, code_m=links.code_m + clocks_m, phase_m=links.phase_m + clocks_m)
    network = ClockNetwork.of(links)
    expected, found = accumulate(links, design, network), accumulate(raw, design, network)
    assert_allclose(found.square_sum, expected.square_sum, rtol=1e-8)
    assert_allclose(found.vector, expected.vector, atol=1e-7 * np.abs(expected.vector).max())


def test_blocks_of_epochs_add_up_alike_on_any_number_of_threads(monkeypatch):
    monkeypatch.setattr("neqsys.arc.accumulate.BLOCK_EPOCHS", 3)
    links, design = made_links(**SMALL)
    empty = links.epoch // 3 == 2
    links = without(links, empty, empty)
    assert_equals_projection(links, design)
    network, matrices = ClockNetwork.of(links), []
    for threads in (1, 2):
        with threadpool_limits(threads):
            matrices.append(accumulate(links, design, network).matrix)
    assert_array_equal(*matrices)


def test_an_exact_defect_stays_far_below_the_weakest_real_eigenvalue():
    links, design = made_links(stations=20, satellites=18, epochs=720, step_s=30.0)
    # Each orbit's first three parameters shift it, so the whole scene can translate.
    shift = np.zeros(design.size)
    shift[design.columns[0, :20, 0]] = 1
    for orbit in [*design.satellite_orbits.values(), *design.receiver_orbits.values()]:
        orbit.partials[:, :, :3] = np.eye(3)
        shift[orbit.columns[0]] = 1
    matrix = accumulate(links, design, ClockNetwork.of(links)).matrix
    assert abs(shift @ matrix @ shift) / (shift**2 @ matrix.diagonal()) < 2e-15


def test_an_orbit_that_only_one_receiver_sees_has_exactly_zero_rows():
    links, design = made_links(**SMALL)
    out = (links.satellite == 2) & (links.receiver != links.receiver[links.satellite == 2][0])
    links = without(links, out, out)
    reduced = accumulate(links, design, ClockNetwork.of(links))
    own = design.satellite_orbits[2].columns[:2]
    assert not reduced.matrix[own].any() and not reduced.vector[own].any()
    assert reduced.matrix[design.satellite_orbits[3].columns].any(axis=1).all()


@pytest.mark.parametrize("fixed", [False, True])
def test_right_hand_side_from_residuals_is_b_minus_n_dx(fixed):
    links, design = made_links(**SMALL)
    network = ClockNetwork.of(links, fixed)
    reduced = accumulate(links, design, network)
    dx = np.random.default_rng(4).normal(0, 0.01, design.size)
    found = right_hand_side(links, design, recover(links, design, network, dx))
    assert_allclose(found, reduced.vector - reduced.matrix @ dx, atol=1e-7)


@pytest.mark.parametrize("fixed", [False, True])
def test_redundancy_is_one_less_the_leverage_of_the_clocks(fixed):
    links, design = split_network()
    leverage = np.sum(basis(whitened(links, design, fixed)[1]) ** 2, axis=1)
    found = np.concatenate(ClockNetwork.of(links, fixed).redundancy(links))
    assert_allclose(found, 1 - leverage, atol=1e-10)


def test_the_reference_is_the_smoothest_clock_among_the_complete_ones():
    links, _ = made_links(**SMALL)
    clocks_m = np.random.default_rng(5).normal(0, 50, links.shape[:2])
    clocks_m[:, [2, 4]] = 1e3 * np.arange(links.shape[0])[:, None]
    clocks_m[:, 4] += 0.01 * clocks_m[:, 0]
    on_links_m = clocks_m[links.epoch, links.receiver]
    links = replace(links, code_m=links.code_m + on_links_m, phase_m=links.phase_m + on_links_m)
    assert choose_reference(links) == 2
    assert choose_reference(links, candidates=np.arange(8) != 2) == 4
    gap = (links.receiver == 2) & (links.epoch > 15)
    assert choose_reference(without(links, gap, gap)) == 4


def test_an_index_out_of_range_never_reaches_a_compiled_loop():
    links, design = made_links(**SMALL)
    with pytest.raises(ValueError, match="outside"):
        replace(links, satellite=links.satellite + 1)
    with pytest.raises(ValueError, match="outside"):
        accumulate(links, replace(design, size=10), ClockNetwork.of(links))
