"""Files that a release wrote keep opening whole. They are never written again."""

from pathlib import Path

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import neqsys
from neqsys.formats.neq import read_conditionals, read_neq
from neqsys.linalg.matrices import dense, is_sparse

STORED = Path(__file__).parent / "stored"


@pytest.mark.parametrize("kind", ["dense", "sparse"])
def test_version_1_opens_whole(kind):
    system = read_neq(STORED / f"version1-{kind}.neq")
    columns = {
        name: column.astype(str).tolist() for name, column in system.parameters.columns.items()
    }
    assert columns == {
        "type": ["STAX", "STAY", "STAZ", "TROTOT"],
        "site": ["WTZR"] * 4,
        "point": ["A"] * 4,
        "solution": ["1"] * 4,
        "epoch": ["2024-01-07T12:00:00"] * 4,
        "start": ["2024-01-07T00:00:00"] * 4,
        "end": ["2024-01-08T00:00:00"] * 4,
        "unit": ["m"] * 4,
        "apriori": ["4075580.0", "931854.0", "4801568.0", "2.25"],
        "owner": ["", "", "", "day"],
        "days": ["1.0"] * 4,
    }
    main, kband = system.parts["main"], system.parts["kband"]
    assert is_sparse(main.matrix) == (kind == "sparse")
    assert_array_equal(dense(main.matrix), [[4, 1, 0, 0], [1, 5, 0, 2], [0, 0, 6, 0], [0, 2, 0, 8]])
    assert_array_equal(dense(kband.matrix), np.diag([1, 0, 0, 0]))
    assert [*main.rhs, main.square_sum, main.observations, main.eliminated] == [
        1,
        2,
        3,
        4,
        50,
        30,
        1,
    ]
    assert [*kband.rhs, kband.square_sum, kband.observations] == [0.5, 0, 0, 0, 3, 5]
    assert system.eliminated == 2
    held = system.constraints["original"]
    assert [*held.design.toarray()[0], *held.misclosure, *held.weights] == [1, 0, 0, -1, 0.25, 4]
    assert_array_equal(system.stated.values - system.parameters.apriori, 0.5)
    assert_array_equal(system.stated.sigmas, 0.125)
    about = system.metadata
    assert (about.name, about.agency, about.technique) == ("day", "SIM", "P")
    assert (about.notes, about.history) == (("a note",), ("a step",))
    assert (about.origins, about.weights) == ({"0a": "day.snx"}, {"0a": 2.0})
    assert about.properties == {"radius_m": 6378136.3}
    assert about.tables["sites"].to_numpy().tolist() == [["WTZR", "A", "14201M010", "Kötzting"]]


@pytest.mark.filterwarnings("ignore::neqsys.InputWarning")
@pytest.mark.parametrize("datum", ["none", "original"])
def test_what_version_1_kept_still_recovers(datum):
    system = read_neq(STORED / "version1-dense.neq")
    reduced = neqsys.solve(system.eliminate("TRO*")[0], datum)
    both = neqsys.recover(reduced, read_conditionals(STORED / "version1-kept.neq"))
    direct = neqsys.solve(system, datum)
    assert_allclose(both.corrections, direct.corrections)
    assert_allclose(both.sigmas, direct.sigmas)
