import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import neqsys
from neqsys.errors import InputError, InputWarning, SingularError
from tests.combination.series import EPOCH, World, normalised, pick, solution, station_table

pytestmark = pytest.mark.filterwarnings("ignore::neqsys.errors.InputWarning")


def two_techniques(noise=1.0):
    """Two free networks, with the first four stations of each at the same sites."""
    gnss, vlbi = World(9, 1, "G"), World(7, 2, "V")
    vlbi.xyz[:4] = gnss.xyz[:4] + vlbi.random.normal(0, 60, (4, 3))
    vlbi.velocities[:4] = gnss.velocities[:4]
    years = np.linspace(-3, 3, 5)
    series = [world.observed(t, noise, free=True) for world in (gnss, vlbi) for t in years]
    ties = []
    for n in range(4):
        xyz = np.array([gnss.positions(n)[n], vlbi.positions(n)[n], gnss.xyz[n] + 20])
        rows = station_table(np.array([f"G00{n}", f"V00{n}", "PILL"]), xyz, n)
        # A survey's own position is far poorer than its vectors.
        values = xyz + 0.3 + noise * gnss.random.normal(0, 1e-3, (3, 3))
        covariance = 1e-6 * np.eye(9) + 0.01 * np.kron(np.ones((3, 3)), np.eye(3))
        ties.append(solution(rows, values.ravel(), covariance, f"tie{n}"))
    return gnss, vlbi, series, ties


def test_two_techniques_joined_only_by_ties_give_one_frame():
    gnss, vlbi, series, ties = two_techniques()
    options = {"reference": gnss.frame(), "velocities": True, "epoch": EPOCH}
    result = neqsys.combine(series, "nn:t,r,s", ties=ties, **options)
    assert abs(normalised(result.solution, "STA*:V*", vlbi.xyz)).max() < 3.5
    assert abs(normalised(result.solution, "VEL*:V*", vlbi.velocities)).max() < 3.5
    assert pick(result.solution, "STA*:V*")[1].max() < 0.01
    assert_allclose(*(pick(result.solution, f"VEL*:{x}00[0-3]")[0] for x in "GV"), atol=1e-6)
    assert_allclose(result.ties["sigma_up_mm"], np.sqrt(2), rtol=1e-6)
    assert abs(result.ties[["east_mm", "north_mm", "up_mm"]].to_numpy()).max() < 4


def test_without_ties_the_defect_names_two_networks_and_with_them_one():
    gnss, vlbi, series, ties = two_techniques()
    with pytest.raises(SingularError, match="nothing ties together"):
        neqsys.combine(series, "mc", velocities=True)
    loose = neqsys.defect(neqsys.combine(series, velocities=True, solve=False).equations)
    assert (loose.rank_defect, loose.networks) == (28, (tuple(gnss.sites), tuple(vlbi.sites)))
    tied = neqsys.defect(neqsys.combine(series, velocities=True, ties=ties, solve=False).equations)
    assert not tied.networks and len({*tied.free, *tied.weak}) == 14


def test_a_tie_is_weighted_by_the_full_covariance_of_its_vectors():
    world = World(3)
    world.xyz = world.xyz[0] + world.random.normal(0, 50, (3, 3))
    day, survey = world.observed(0), world.observed(0, 3, name="survey")
    found = neqsys.combine([day], ties=[survey]).solution
    difference = np.kron([[-1, 1, 0], [0, -1, 1]], np.eye(3))
    weight = difference.T @ np.linalg.inv(difference @ world.covariance @ difference.T) @ difference
    expected = np.linalg.solve(
        day.matrix + weight, day.rhs + weight @ (survey.stated.values - world.xyz.ravel())
    )
    assert_allclose(found.corrections, expected, rtol=0, atol=2e-9)


def test_a_tie_finds_its_markers_by_domes_number_and_one_that_finds_none_is_refused():
    world, other = World(2), World(2, letter="T")
    world.xyz[1] = other.xyz[1] = world.xyz[0] + 40
    domes = {"point": "A", "domes": ["10001M001", "10001S002"], "description": ""}
    day, tie = (
        each.observed(0, tables={"sites": pd.DataFrame({"site": each.sites, **domes})})
        for each in (world, other)
    )
    assert neqsys.combine([day], ties=[tie]).ties[["from", "to"]].to_numpy().tolist() == [
        ["S000", "S001"]
    ]
    with pytest.raises(InputError, match="no tie joins two stations"):
        neqsys.combine([day], ties=[other.observed(0)])
    with pytest.warns(InputWarning, match="not used.*: T0.000"):
        neqsys.combine([day], ties=[world.observed(0, 2), other.observed(0)])


def test_a_file_of_several_sites_ties_each_apart_and_a_global_solution_is_no_tie():
    world = World(4)
    with pytest.raises(InputError, match="is no local tie"):
        neqsys.combine([world.observed(0)], ties=[world.observed(0)])
    world.xyz[2:], world.velocities[2:] = world.xyz[:2] + 40, world.velocities[:2]
    series = [world.observed(years, 0) for years in range(3)]
    with pytest.warns(InputWarning, match="more than one site"):
        result = neqsys.combine(series, velocities=True, ties=[world.observed(5, 0)])
    assert result.ties["to"].tolist() == ["S002", "S003"]
    assert_allclose(pick(result.solution, "VEL*")[0], world.velocities.ravel(), rtol=0, atol=1e-8)


def test_a_new_station_takes_the_velocity_of_its_colocated_neighbour():
    world = World(5)
    world.xyz[4], world.velocities[4] = world.xyz[0] + 30, world.velocities[0]
    series = [world.observed(t, 0, range(4 + (t == 2))) for t in range(-2, 3)]
    result = neqsys.combine(series, velocities=True, colocated="100m", epoch=EPOCH)
    assert result.short == ()
    assert_allclose(pick(result.solution, "STA*:S004")[0], world.xyz[4], rtol=0, atol=1e-7)
