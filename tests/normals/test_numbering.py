import numpy as np
import pytest
from numpy.testing import assert_allclose

import neqsys
from neqsys import InputWarning, Parameters
from tests.normals.systems import day_times, globe, regular, station_rows

PLACE = globe(1)


def day(number, agency, solution):
    parameters = station_rows(["WTZR"], PLACE, number, solution)
    return regular(parameters, seed=[number, *agency.encode()], agency=agency)


def through(equations, path):
    neqsys.write(equations, path)
    return neqsys.read(path)


@pytest.mark.parametrize("suffix", ["neq", "snx"])
def test_a_break_is_seen_between_two_stacks_of_several_producers(suffix, tmp_path):
    before = neqsys.stack([day(0, "BBB", "7"), day(1, "AAA", "1")])
    after = neqsys.stack([day(4, "BBB", "7"), day(5, "AAA", "2")])
    for later in (through(after, tmp_path / f"after.{suffix}"), day(5, "AAA", "2")):
        with pytest.warns(InputWarning, match="marks a break"):
            total = neqsys.stack([through(before, tmp_path / f"before.{suffix}"), later])
        assert_allclose(total.matrix[:3, :3], before.matrix)
        assert_allclose(total.matrix[3:, 3:], later.matrix)


def test_numbers_that_two_stacks_took_from_different_producers_are_no_break():
    one = neqsys.stack([day(0, "AAA", "1"), day(1, "BBB", "7")])
    other = neqsys.stack([day(2, "BBB", "7"), day(3, "CCC", "3")])
    assert_allclose(neqsys.stack([one, other]).matrix, one.matrix + other.matrix)


def test_combined_solutions_keep_each_producers_numbers_for_the_next_combination(tmp_path):
    def combined(name, *days):
        return through(neqsys.combine(days).solution, tmp_path / f"{name}.snx")

    first = combined("first", day(0, "BBB", "7"), day(1, "AAA", "1"))
    same = combined("same", day(2, "AAA", "1"), day(3, "BBB", "7"))
    broken = combined("broken", day(4, "BBB", "7"), day(5, "AAA", "2"))
    assert len(neqsys.combine([first, same]).solution) == 3
    with pytest.warns(InputWarning, match="marks a break"):
        assert len(neqsys.combine([first, same, broken]).solution) == 6


@pytest.mark.filterwarnings("ignore:the solution number")
def test_the_segments_of_a_mixed_stack_stay_apart_in_the_next():
    first = [day(number, "AAA", "12"[number > 0]) for number in range(3)]
    second = [day(number, "BBB", "12"[number > 1]) for number in range(3)]
    last = day(3, "BBB", "2")
    stepwise = neqsys.stack([neqsys.stack(first + second), last])
    assert len(stepwise) == 9
    assert_allclose(stepwise.matrix, neqsys.stack([*first, *second, last]).matrix)


def test_rows_that_only_their_solution_field_tells_apart_match_by_it():
    def unknown(numbers):
        values = 10.0 * np.array(numbers)
        rows = Parameters.of("NEWPAR", "2", "", list(map(str, numbers)), apriori=values, **times)
        return regular(rows, seed=numbers)

    times = day_times(0)
    solution = neqsys.solve(neqsys.stack([unknown([1, 2, 3]), unknown([3, 1, 2]), unknown([2])]))
    assert_allclose(solution.values, 10 * solution.parameters.solution.astype(int), atol=0.01)
    assert len(solution) == 3


def test_the_point_field_does_not_keep_two_poles_apart():
    poles = [Parameters.of("XPO", "", point, **day_times(0)) for point in ("", "A")]
    assert len(neqsys.stack(regular(each, seed) for seed, each in enumerate(poles))) == 1


def test_a_day_that_a_sinex_stack_already_holds_is_a_warning(tmp_path):
    days = [through(day(number, "AAA", "1"), tmp_path / f"{number}.neq") for number in range(2)]
    both = through(neqsys.stack(days), tmp_path / "both.snx")
    with pytest.warns(InputWarning, match="both.snx and 1.neq were made from some") as told:
        neqsys.stack([both, days[1]])
    assert len(told) == 1


def test_a_blank_point_code_does_not_split_a_station_silently():
    blank = regular(station_rows(["WTZR"], PLACE, 1).with_columns(point=""), seed=1)
    with pytest.warns(InputWarning, match="WTZR come both with a point code and without"):
        assert len(neqsys.stack([day(0, "AAA", "1"), blank])) == 6
