import numpy as np
import pytest
import scipy.sparse as sp
from numpy.testing import assert_allclose

from neqsys import InputError
from neqsys.linalg import cholmod, null_space, solvers
from neqsys.linalg.dense import DenseFactor
from neqsys.linalg.inverse import NotPositiveDefinite, Remembering
from neqsys.linalg.matrices import add_into, placed_sparse
from neqsys.linalg.update import LowRankUpdate


def sparse_matrix(size, density, seed):
    random = np.random.default_rng(seed)
    design = sp.random_array((2 * size, size), density=density, rng=random)
    scale = sp.diags_array(10 ** random.uniform(-6, 6, size))
    return sp.csc_array(scale @ (design.T @ design + sp.eye_array(size)) @ scale)


@pytest.mark.parametrize("solver", ["dense", "cholmod"])
@pytest.mark.parametrize(
    ("size", "density"), [(1, 1), (40, 0), (60, 0.02), (300, 0.008), (80, 0.5)]
)
def test_a_factor_gives_the_inverse_whatever_the_units(solver, size, density):
    matrix = sparse_matrix(size, density, size)
    root = np.sqrt(matrix.diagonal())
    inverse = np.linalg.inv(matrix.toarray() / root / root[:, None])
    factor, rows = solvers.factorise(matrix, solver=solver), np.arange(size)[::-7]
    block = factor.block(rows) * root[rows] * root[rows, None]
    assert_allclose(block, inverse[np.ix_(rows, rows)], atol=1e-11)
    assert_allclose(factor.diagonal() * root**2, inverse.diagonal(), rtol=1e-10)
    assert_allclose(factor.apply(root) * root, inverse.sum(axis=1), atol=1e-10)


@pytest.mark.parametrize("solver", ["dense", "cholmod"])
def test_an_indefinite_matrix_has_no_factor(solver):
    with pytest.raises(NotPositiveDefinite):
        solvers.factorise(np.array([[1.0, 2], [2, 1]]), solver=solver)


def test_a_low_rank_update_equals_the_inverse_of_the_sum_and_knows_when_there_is_none():
    random = np.random.default_rng(0)
    matrix, vectors = np.diag(random.uniform(5, 9, 12)), random.normal(0, 0.3, (12, 3))
    weights, base = np.array([1e3, -0.5, 2.0]), solvers.factorise(matrix)
    update = LowRankUpdate(base, vectors, weights)
    inverse = np.linalg.inv(matrix + (vectors * weights) @ vectors.T)
    assert_allclose(update.block(np.arange(12)), inverse, atol=1e-13)
    assert_allclose(update.diagonal(), inverse.diagonal())
    assert_allclose(update.solve(np.ones(12), np.array([3.0])), inverse @ (1 + 6 * vectors[:, 2]))
    with pytest.raises(NotPositiveDefinite):
        LowRankUpdate(base, vectors, np.array([1.0, -1e3, 1.0]))


def test_iteration_finds_the_null_space_of_a_large_sparse_matrix():
    chain = sp.diags_array([1.0, -1.0], offsets=[0, 1], shape=(149, 150))
    matrix = sp.csc_array(sp.block_diag([chain.T @ chain] * 20))
    _, vectors = null_space.null_space(matrix, np.empty((3000, 0)), np.empty(0))
    assert vectors.shape[1] == 20
    assert abs(matrix @ vectors).max() < 1e-10


@pytest.mark.parametrize("rows", [[2, 3, 4], [6, 0, 3], [5, 0, 1, 6, 3]])
def test_a_block_lands_on_its_rows(rows):
    rows = np.array(rows)
    block = np.add.outer(rows, rows) + 1.0
    expected, total = np.zeros((7, 7)), np.zeros((7, 7))
    expected[np.ix_(rows, rows)] = block
    add_into(total, block, rows)
    assert_allclose(total, expected)
    for form in (block, sp.csc_array(block)):
        assert_allclose(placed_sparse(form, rows, 7).toarray(), expected)


def test_a_system_too_large_for_lapack_says_how_to_get_cholmod(monkeypatch):
    monkeypatch.setattr(cholmod, "is_available", lambda: False)
    assert solvers.factorise(sp.eye_array(5, format="csc") * 4).diagonal()[0] == 0.25
    with pytest.raises(InputError, match=r"16,000\.0 GB.*libsuitesparse-dev"):
        solvers.factorise(sp.eye_array(1_000_000, format="csc"))


@pytest.mark.parametrize("rows", [np.arange(8, 20), np.array([19, 9, 11, 12, 15, 16])])
def test_a_trailing_block_equals_that_of_the_whole_inverse(rows):
    root = np.random.default_rng(3).normal(size=(40, 20))
    matrix = root.T @ root
    assert_allclose(DenseFactor(matrix).block(rows), np.linalg.inv(matrix)[np.ix_(rows, rows)])


@pytest.mark.parametrize("diagonal_first", [False, True])
@pytest.mark.parametrize("lasting", [False, True])
def test_writing_into_a_result_changes_no_later_one(diagonal_first, lasting):
    matrix = np.eye(9) + 0.1
    factor = Remembering(DenseFactor(matrix, lasting=lasting))
    inverse, every, rhs = np.linalg.inv(matrix), np.arange(9), np.ones(9)
    if diagonal_first:
        factor.diagonal()
    for turn in range(3):
        rhs[0] = turn % 2
        found = factor.block(every), factor.block(every[:5]), factor.diagonal(), factor.apply(rhs)
        wanted = inverse, inverse[:5, :5], inverse.diagonal(), inverse @ rhs
        for result, value in zip(found, wanted, strict=True):
            assert_allclose(result, value, atol=1e-14)
            result[:] = np.nan
