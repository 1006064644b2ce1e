import numpy as np
import pytest
import scipy.sparse as sp
from numpy.testing import assert_allclose

from neqsys.errors import InputError
from neqsys.linalg import solvers
from neqsys.linalg.selected_inverse import SelectedInverse
from neqsys.linalg.symbolic import factor_entries


def scattered(size, density, seed=0):
    rows = sp.random_array((size, size), density=density, rng=np.random.default_rng(seed))
    return sp.csc_array(rows @ rows.T + sp.eye_array(size))


def test_the_selected_inverse_equals_the_dense_one_on_its_pattern_and_gives_nothing_beyond():
    matrix = scattered(120, 0.012).toarray()
    factor, inverse = sp.csc_matrix(np.linalg.cholesky(matrix)), np.linalg.inv(matrix)
    selected = SelectedInverse(factor.copy())
    assert_allclose(selected.diagonal(), inverse.diagonal(), rtol=1e-12)
    for column in range(120):
        rows = factor[:, column].indices
        assert_allclose(selected.block(rows), inverse[np.ix_(rows, rows)], atol=1e-13)
    assert selected.block(np.arange(120)) is None


def test_the_symbolic_count_equals_the_entries_of_the_factor():
    one, other = scattered(90, 0.01), scattered(90, 0.01, 1)
    order = np.random.default_rng(0).permutation(90)
    factor = np.linalg.cholesky((one + other).toarray()[np.ix_(order, order)])
    assert factor_entries(one, other, order, 10**9) == np.count_nonzero(factor)


def test_a_sparse_matrix_whose_factor_would_not_fit_is_refused_with_advice(monkeypatch):
    monkeypatch.setattr(solvers, "available_bytes", lambda: 50_000_000)
    banded = sp.diags_array([-1.0, 3.0, -1.0], offsets=[-1, 0, 1], shape=(9000, 9000), format="csc")
    assert solvers.factorise(banded).diagonal()[4000] == pytest.approx(5**-0.5)
    with pytest.raises(InputError, match=r"needs about .* GB .*--eliminate and --recover"):
        solvers.factorise(scattered(9000, 4e-4))
