import gzip
from dataclasses import replace

import numpy as np
import pandas as pd
import pyarrow as pa
import pytest

import neqsys
from neqsys import FileError
from neqsys.formats import container
from neqsys.formats.neq import read_conditionals, read_neq, write_conditionals, write_neq
from neqsys.linalg.matrices import dense
from neqsys.normals.constraint import Constraint
from tests.normals.systems import week


def full_system(sparse):
    """With every optional piece: parts, constraints, stated values, tables and history."""
    day = week(0)[0]
    sites = pd.DataFrame({"site": ["S000"], "point": "A", "domes": "", "description": "Tromsø"})
    about = {"tables": {"sites": sites}, "properties": {"radius_m": 6378136.3}, "notes": ("one",)}
    plain = day.equations(sparse, name="day", **about).named("day").after("made up")
    held = Constraint.on(len(plain), np.array([2, 0]), [[1.0, -1.0]], 0.01, sigma=1e-3)
    parts = {**plain.parts, "kband": day.equations(not sparse).total.scaled(0.5)}
    return replace(
        plain, parts=parts, constraints={"original": held}, stated=neqsys.solve(plain).stated
    )


def assert_same(one, other, rtol=0.0):
    def same(a, b):
        np.testing.assert_allclose(dense(a), dense(b), rtol=rtol, atol=rtol * abs(dense(b)).max())

    pd.testing.assert_frame_equal(
        one.parameters.table, other.parameters.table, check_exact=not rtol
    )
    assert list(one.parts) == list(other.parts)
    for ours, theirs in zip(one.parts.values(), other.parts.values(), strict=True):
        assert (type(ours.matrix), ours.observations) == (type(theirs.matrix), theirs.observations)
        same(ours.matrix, theirs.matrix)
        same(np.r_[ours.rhs, ours.square_sum], np.r_[theirs.rhs, theirs.square_sum])
    for field in ("design", "misclosure", "weights"):
        same(*(getattr(each.constraints["original"], field) for each in (one, other)))
    same(one.stated.values, other.stated.values)
    same(one.stated.sigmas, other.stated.sigmas)
    assert one.metadata.tables["sites"].equals(other.metadata.tables["sites"])
    for field in ("agency", "properties", "notes", "history"):
        assert getattr(one.metadata, field) == getattr(other.metadata, field)


@pytest.fixture
def stored(tmp_path):
    write_neq(full_system(False), tmp_path / "day.neq")
    return tmp_path / "day.neq"


@pytest.mark.parametrize("sparse", [False, True])
def test_write_then_read_is_the_identity(tmp_path, sparse):
    system = full_system(sparse)
    write_neq(system, tmp_path / "day.neq")
    back = read_neq(tmp_path / "day.neq")
    assert_same(back, system)
    assert back.metadata.origins == system.metadata.origins
    assert np.array_equal(
        neqsys.solve(back, "original").values, neqsys.solve(system, "original").values
    )


def test_the_matrix_is_mapped_and_not_copied(stored):
    before = pa.total_allocated_bytes()
    matrix = read_neq(stored).parts["main"].matrix
    assert not matrix.flags.writeable
    assert not matrix.flags.owndata
    assert pa.total_allocated_bytes() - before < matrix.nbytes


def test_a_packed_file_under_any_name_reads_the_same(stored):
    stored.with_name("day.snx").write_bytes(gzip.compress(stored.read_bytes()))
    assert_same(neqsys.read(stored.with_name("day.snx")), read_neq(stored))


def test_conditionals_come_back_and_are_not_taken_for_equations(stored, tmp_path):
    reduced, conditional = read_neq(stored).eliminate("STAX")
    write_conditionals([conditional], tmp_path / "kept.neq")
    solution = neqsys.solve(reduced, "original")
    (back,) = read_conditionals(tmp_path / "kept.neq")
    pd.testing.assert_frame_equal(
        back.recover(solution).estimates, conditional.recover(solution).estimates
    )
    with pytest.raises(FileError, match="what --recover needs"):
        read_neq(tmp_path / "kept.neq")


def test_damage_anywhere_is_refused_or_changes_nothing(stored, tmp_path):
    whole, good, random, refused = (
        stored.read_bytes(),
        read_neq(stored),
        np.random.default_rng(0),
        0,
    )
    for number, place in enumerate(random.integers(len(whole), size=200)):
        damaged = bytearray(whole if number % 5 else whole[:place] + b"\0")
        damaged[place] ^= 1 << number % 8
        path = tmp_path / f"{number}.neq"
        path.write_bytes(damaged)
        try:
            assert_same(read_neq(path), good)
        except FileError as error:
            refused += path.name in str(error)
    assert refused > 150


def test_a_later_format_version_asks_for_an_upgrade(tmp_path, monkeypatch):
    with monkeypatch.context() as patch:
        patch.setattr(container, "VERSION", 2)
        write_neq(full_system(False), tmp_path / "new.neq")
    with pytest.raises(FileError, match=r"format version 2.*Upgrade"):
        read_neq(tmp_path / "new.neq")
