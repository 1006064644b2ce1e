import itertools
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import neqsys
from neqsys import InputError, InputWarning, Parameters
from tests.normals.systems import (
    DAY,
    START,
    XYZ,
    assert_matches,
    codes,
    day_times,
    globe,
    one_adjustment,
    regular,
    station_rows,
    week,
)

PLACE = globe(1)


def one_station(day, solution="1", agency="AAA", shift=0.0, **about):
    parameters = station_rows(["WTZR"], PLACE + shift, day, solution)
    return regular(parameters, seed=[day, *agency.encode()], agency=agency, **about)


def spans(equations):
    rows = equations.parameters[equations.parameters.is_type("STAX")]
    days = zip((rows.start - START) // DAY, (rows.end - START) // DAY, strict=True)
    return sorted((int(first), int(last)) for first, last in days)


@pytest.mark.parametrize("seed", range(6))
def test_stacking_equals_one_adjustment_of_all_observations_in_any_order(seed):
    days, random = week(seed), np.random.default_rng(seed)
    weights = random.uniform(0.2, 5, len(days))
    expected = one_adjustment(days, list(weights))
    order = random.permutation(len(days))
    inputs = (days[day].equations(sparse=bool(day % 2)) for day in order)
    assert_matches(neqsys.solve(neqsys.stack(inputs, weights=weights[order])), *expected)


def test_the_order_changes_neither_a_priori_values_nor_epochs():
    days = [each.equations() for each in week(1)]
    one, other = neqsys.stack(days), neqsys.stack(days[::-1])
    pd.testing.assert_frame_equal(one.parameters.table, other.parameters.table)


def test_a_stack_of_stacks_equals_the_stack_of_all():
    days = [each.equations() for each in week(2, days=5)]
    tree = neqsys.stack([neqsys.stack(days[:3]), neqsys.stack(days[3:])])
    flat = neqsys.stack(days)
    columns = ["type", "site", "epoch"]
    one, other = (neqsys.solve(each).estimates.sort_values(columns) for each in (tree, flat))
    assert list(one["epoch"]) == list(other["epoch"])
    assert_allclose(one["value"], other["value"], rtol=0, atol=1e-8)


def test_a_sparse_stack_equals_one_adjustment(monkeypatch):
    monkeypatch.setattr("neqsys.normals.accumulator.suits_dense", lambda *_: False)
    days = week(3, days=11, stations=5)
    total = neqsys.stack(each.equations() for each in days)
    assert not isinstance(total.matrix, np.ndarray)
    assert_matches(neqsys.solve(total), *one_adjustment(days))


def test_solution_numbers_of_different_producers_do_not_keep_a_station_apart():
    assert spans(neqsys.stack([one_station(0, "3"), one_station(0, "7", "BBB")])) == [(0, 1)]


def test_dashes_and_one_are_the_same_solution_number():
    assert spans(neqsys.stack([one_station(0, "----"), one_station(1, "1")])) == [(0, 2)]


def test_a_new_solution_number_in_one_series_is_a_break_that_other_producers_follow():
    inputs = [one_station(0), one_station(1, "2"), *(one_station(d, "5", "BBB") for d in (0, 1))]
    for order in itertools.permutations(inputs):
        with pytest.warns(InputWarning, match="WTZR changes within one producer"):
            total = neqsys.stack(order)
        assert spans(total) == [(0, 1), (1, 2)]
        assert_allclose(total.matrix[:3, :3], inputs[0].matrix + inputs[2].matrix)


def test_a_solution_number_that_returns_does_not_bridge_the_break():
    with pytest.warns(InputWarning, match="marks a break"):
        total = neqsys.stack([one_station(0), one_station(1, "2"), one_station(2)])
    assert spans(total) == [(0, 1), (1, 2), (2, 3)]
    assert sorted(set(total.parameters.solution)) == ["1", "2", "3"]


def test_breaks_of_two_producers_at_different_times_are_both_kept():
    first = [one_station(day, "12"[day > 0]) for day in range(3)]
    second = [one_station(day, "12"[day > 1], "BBB") for day in range(3)]
    with pytest.warns(InputWarning):
        assert len(spans(neqsys.stack(first + second))) == 3


def test_one_code_far_apart_is_kept_apart_with_a_warning():
    with pytest.warns(InputWarning, match="up to 35 m apart: WTZR"):
        total = neqsys.stack([one_station(0), one_station(1, shift=20.0), one_station(2)])
    assert spans(total) == [(0, 3), (1, 2)]


def test_one_code_with_two_domes_numbers_is_a_warning():
    def sites(domes):
        return {"sites": pd.DataFrame({"site": ["WTZR"], "point": "A", "domes": domes})}

    inputs = [one_station(0, tables=sites("14201M010")), one_station(1, tables=sites("14201M014"))]
    with pytest.warns(InputWarning, match=r"WTZR \(14201M010 and 14201M014\)"):
        assert len(neqsys.stack(inputs)) == 3


def pole(*seconds, unit="mas"):
    epochs = START + np.array(seconds, dtype="timedelta64[s]")
    return regular(Parameters.of("XPO", epoch=epochs, unit=unit), seed=seconds)


def test_time_dependent_parameters_match_within_the_tolerance():
    inputs = [pole(43200), pole(43183), pole(129600)]
    assert len(neqsys.stack(inputs)) == 2
    assert len(neqsys.stack(inputs, tolerance_s=5)) == 3


def test_close_epochs_of_one_input_are_never_merged():
    assert len(neqsys.stack([pole(0, 30, 60), pole(30, 60, 90)])) == 4


def test_one_type_in_two_units_is_refused():
    with pytest.raises(InputError, match="XPO in"):
        neqsys.stack([pole(0), pole(1, unit="rad")])


def test_separate_keeps_parameters_apart_for_each_input():
    total = neqsys.stack([one_station(0), one_station(1)], separate=["STA*:wtzr"])
    assert spans(total) == [(0, 1), (1, 2)]


def test_gravity_orders_stay_apart_and_days_merge():
    def field(day):
        return regular(Parameters.of("CN", 2, "", [0, 1, 2], **day_times(day)), seed=day)

    assert neqsys.stack([field(0), field(1)]).parameters.names() == ["CN:2:0", "CN:2:1", "CN:2:2"]


def test_positions_follow_a_velocity_that_another_input_has():
    velocity, years = np.array([0.02, -0.01, 0.03]), 1461 / 365.25
    types, values = (*XYZ, "VELX", "VELY", "VELZ"), np.concatenate([PLACE[0], velocity])
    frame = regular(Parameters.of(types, "WTZR", "A", "1", apriori=values, **day_times(0)))
    later = station_rows(["WTZR"], PLACE, 1461)
    total = neqsys.stack([frame, regular(later, 1, truth=PLACE[0] + years * velocity)])
    solution = neqsys.solve(total)
    assert np.all(abs(solution.values - values) < 4 * solution.sigmas)
    assert solution.variance_factor < 2


def test_positions_years_apart_without_velocities_are_a_warning():
    with pytest.warns(InputWarning, match="400 days apart"):
        neqsys.stack([one_station(0), one_station(400)])


def test_the_same_data_twice_are_refused_even_inside_a_stack():
    days = [one_station(0, name="a.snx"), one_station(1, name="b.snx")]
    with pytest.raises(InputError, match=r"same data \(a.snx\)"):
        neqsys.stack([neqsys.stack(days), days[0]])


@pytest.mark.parametrize(
    ("key", "values"),
    [("gm_m3_s2", (3.986004415e14, 3.986004418e14)), ("tide_system", ("zero_tide", "tide_free"))],
)
def test_inputs_with_other_gravity_conventions_are_refused(key, values):
    inputs = [one_station(day, properties={key: values[day]}) for day in (0, 1)]
    with pytest.raises(InputError, match="differ in"):
        neqsys.stack(inputs)


def test_a_type_that_nobody_knows_is_stacked_and_solved():
    rows = Parameters.of("ODD_1", codes(2), unit="xyz", **day_times(0))
    inputs = [regular(rows, seed, truth=np.array([1.0, 2.0])) for seed in (1, 2)]
    assert_allclose(neqsys.solve(neqsys.stack(inputs)).values, [1, 2], atol=0.003)


@pytest.mark.parametrize(("other", "merged"), [("main", "main"), ("slr", "kband+slr")])
def test_parts_that_an_elimination_merges_are_one_part_of_the_stack(other, merged):
    days = [each.equations() for each in week(4)]
    halves = [
        replace(day, parts=dict.fromkeys(("kband", other), day.total.scaled(0.5))) for day in days
    ]
    total = neqsys.stack(halves, eliminate=["TRO*"])
    assert list(total.parts) == [merged]
    assert_allclose(total.matrix, neqsys.stack(days, eliminate=["TRO*"]).matrix, rtol=1e-9)
