from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import neqsys
from neqsys import InputError, InputWarning, Parameters
from neqsys.campaign.frame_part import frame_part
from neqsys.campaign.pool import Serial
from neqsys.campaign.staging import staged
from neqsys.campaign.tree import tree_stack
from neqsys.normals.constraint import Constraint
from tests.campaign.campaigns import assert_same
from tests.normals.systems import XYZ, day_times, globe, regular, station_rows, week

PLACE = globe(1)


class Wide(Serial):
    """Cuts the work as if it had so many workers."""

    size = 1

    def __init__(self, size):
        self.size = size


@pytest.fixture
def both(tmp_path):
    """The tree's stack and the serial one, once they are known to be the same."""

    def stack(inputs, workers, kept=(None, None), **options):
        paths = [tmp_path / f"{number}.neq" for number in range(len(inputs))]
        for each, path in zip(inputs, paths, strict=True):
            neqsys.write(each, path)
        pool = Wide(workers)
        tree = tree_stack(staged(paths, pool, tmp_path), pool, tmp_path, keep=kept[0], **options)
        serial = neqsys.stack(map(neqsys.read, paths), keep=kept[1], **options)
        assert_same(tree, serial)
        assert {**vars(tree.metadata), "tables": 0} == {**vars(serial.metadata), "tables": 0}
        assert list(tree.metadata.tables) == list(serial.metadata.tables)
        for name, table in serial.metadata.tables.items():
            pd.testing.assert_frame_equal(tree.metadata.tables[name], table)
        return tree, serial

    return stack


def one_station(day, solution="1", agency="AAA", **about):
    parameters = station_rows(["WTZR"], PLACE + 0.01 * day, day, solution)
    return regular(parameters, seed=[day, *agency.encode()], agency=agency, **about)


def held(equations):
    columns = np.arange(0, len(equations), 2)
    constraint = Constraint.on(len(equations), columns, misclosure=0.01, sigma=0.1)
    return replace(equations, constraints={"original": constraint})


@pytest.mark.parametrize("workers", [1, 2, 5, 18])
def test_a_tree_of_any_depth_equals_the_serial_stack(both, workers):
    days, random = week(workers, days=18, stations=9), np.random.default_rng(0)
    inputs = [held(days[day].equations(sparse=day % 3 == 0)) for day in random.permutation(18)]
    tree, _ = both(inputs, workers, weights=random.uniform(0.2, 5, 18), separate=["STAZ:S001"])
    assert tree.observations == sum(len(day.design) for day in days)


def test_a_break_that_only_another_branch_knows_divides_a_station(both):
    inputs = [
        *(one_station(day, "5", "BBB") for day in (0, 1)),
        *(one_station(day, "12"[day]) for day in (0, 1)),
    ]
    with pytest.warns(InputWarning, match="changes within one producer"):
        tree, _ = both(inputs, 2)
    assert len(tree) == 6


def test_positions_follow_a_velocity_that_only_another_branch_has(both):
    types, values = (*XYZ, "VELX", "VELY", "VELZ"), [*PLACE[0], 0.02, -0.01, 0.03]
    frame = regular(Parameters.of(types, "WTZR", "A", "1", apriori=values, **day_times(0)))
    tree, _ = both([one_station(100), one_station(200), frame], 2)
    assert tree.matrix[3, 3] > frame.matrix[3, 3]


def test_a_property_on_which_one_branch_disagrees_is_dropped(both):
    tables = [{"residuals": pd.DataFrame({"day": [day]})} for day in range(4)]
    inputs = [
        one_station(day, properties={"orbits": kind}, tables=tables[day])
        for day, kind in enumerate(["fixed", "estimate", "fixed", "fixed"])
    ]
    assert "orbits" not in both(inputs, 2)[0].metadata.properties


def test_what_the_branches_eliminate_is_recovered_as_from_the_serial_stack(both):
    ours, theirs = [], []
    inputs = [each.equations() for each in week(5, days=7)]
    options = {"eliminate": ["TRO*", "STA*:S002"], "weights": range(1, 8)}
    tree, serial = both(inputs, 6, (ours.append, theirs.append), **options)
    one, other = (
        neqsys.recover(neqsys.solve(tree), ours),
        neqsys.recover(neqsys.solve(serial), theirs),
    )
    assert len(ours) == 8
    assert_allclose(one.values, other.values, rtol=0, atol=1e-8)
    assert_allclose(one.sigmas, other.sigmas, rtol=1e-9)


def test_the_same_data_in_two_branches_are_refused(both):
    with pytest.raises(InputError, match="hold the same data"):
        both([one_station(0), one_station(1), one_station(2), one_station(0)], 2)


def test_a_file_that_is_replaced_between_the_two_passes_is_refused(tmp_path):
    path = tmp_path / "day.neq"
    neqsys.write(one_station(0), path)
    inputs = staged([path], Serial(), tmp_path)
    neqsys.write(one_station(1), path)
    with pytest.raises(InputError, match="changed while it was in use"):
        tree_stack(inputs, Serial(), tmp_path)


@pytest.mark.parametrize("ambiguities", ["float", "fixed"])
def test_the_frame_part_of_an_arc_solves_as_the_whole_arc_does(reference, ambiguities):
    arc = neqsys.read(reference / "main" / "arcs" / "2008-04-01" / "arc.neq")
    frame = frame_part(arc)
    part, whole = (neqsys.solve(each, datum="mc", ambiguities=ambiguities) for each in (frame, arc))
    stations, conditions = arc.parameters.is_type(*XYZ), frame.constraints["ambiguities"]
    assert conditions.design.nnz < len(frame) ** 2 < len(frame) * len(conditions)
    assert sum(map(len, frame.metadata.tables.values())) < len(arc.metadata.tables["passes"])
    assert part.degrees_of_freedom == whole.degrees_of_freedom
    assert_allclose(part.values, whole.values[stations], rtol=0, atol=1e-7)
    assert_allclose(part.sigmas, whole.sigmas[stations], rtol=1e-5)
    assert_allclose(part.variance_factor, whole.variance_factor, rtol=1e-6)
