import json
import subprocess
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
import scipy.sparse as sp
from numpy.testing import assert_allclose, assert_array_equal
from pandas.testing import assert_frame_equal

import sinex
from benchmarks.measure import PEER_PYTHON
from tests.sinex.made_file import COVARIANCE, SAMPLE


@pytest.fixture
def document(read):
    return read(SAMPLE.replace("2996.43502761.4890-1364.643", "   2.4350   1.4890  -1.6430"))


@pytest.fixture
def out(tmp_path):
    return tmp_path / "out.snx"


def lines_of(path, name):
    block = path.read_text().split(f"+{name}\n")[1].split(f"-{name}\n")[0]
    return [line for line in block.splitlines() if line[0] != "*"]


@pytest.mark.parametrize("name", ["out.snx", "out.snx.gz"])
def test_write_then_read_is_the_identity(document, tmp_path, either_path, name):
    sinex.write(document, tmp_path / name)
    back = sinex.read(tmp_path / name)
    for table in ("estimates", "apriori", "epochs", "receivers", "antennas", "eccentricities"):
        assert_frame_equal(getattr(back, table), getattr(document, table), check_exact=True)
    assert_array_equal(back.estimate_matrix.dense(), document.estimate_matrix.dense())
    for part in ("header", "statistics", "other", "reference"):
        assert getattr(back, part) == getattr(document, part)


def test_fields_stand_in_the_columns_of_the_specification(document, out):
    sinex.write(document, out)
    assert out.read_text().split("\n")[0] == SAMPLE.split("\n")[0]
    assert lines_of(out, "SOLUTION/APRIORI")[6] == (
        "     7 STAX   GLPS  A    1 20:100:43200 m    2 -3.38017000000000E+04 1.00000E+00"
    )
    sites = lines_of(out, "SITE/ID")
    assert sites[2] == " GLPS  A 42005M002 P Galapagos              269 41 46.8  -0 44 34.8     1.8"
    assert sites[4] == " ALGO  A --------- P                        281 55 43.1  45 57 20.9   200.9"


def test_what_we_write_is_ascii_within_80_columns(document, out):
    wild = replace(
        document,
        comments=("Grüße " * 40, "-SITE/ID\n%ENDSNX"),
        reference=(("OUTPUT", "x" * 200),),
        other={"OWN/BLOCK": ("+" + "y" * 150,)},
        sites=document.sites.assign(description="Ny-Ålesund, Svalbard, Norway"),
    )
    sinex.write(wild, out)
    lines = out.read_bytes().decode("ascii").splitlines()
    assert max(map(len, lines)) == 80
    assert {line[0] for line in lines} == set("%*+- ")
    assert sinex.read(out).sites.loc[0, "description"] == "Ny-Alesund, Svalbard,"


def test_the_header_counts_what_is_written_and_stations_get_their_epochs(document, out):
    fewer = sinex.Sinex(header=document.header, estimates=document.estimates[9:])
    sinex.write(fewer, out)
    back = sinex.read(out)
    assert back.header.parameter_count == 6
    assert back.estimates["number"].tolist() == [1, 2, 3, 4, 5, 6]
    assert back.epochs["site"].tolist() == ["HOB2", "ALGO"]


def test_a_sparse_matrix_is_written_like_a_dense_one(document, out, either_path):
    blocks = sp.csr_array(COVARIANCE * np.kron(np.eye(5), np.ones((3, 3))))
    sinex.write(replace(document, estimate_matrix=sinex.Matrix(blocks, "COVA", "U")), out)
    assert len(lines_of(out, "SOLUTION/MATRIX_ESTIMATE U COVA")) == 15
    assert_allclose(sinex.read(out).estimate_matrix.dense(), blocks.toarray(), rtol=1e-14)


@pytest.mark.parametrize(
    ("column", "value", "cause"),
    [
        ("site", "TOOLONG", "does not fit"),
        ("value", np.nan, "not a finite number"),
        ("epoch", np.datetime64("2051-01-01"), "outside SINEX's years"),
    ],
)
def test_what_sinex_cannot_hold_is_refused_and_leaves_no_file(document, out, column, value, cause):
    with pytest.raises(sinex.FileError, match=cause):
        sinex.write(replace(document, estimates=document.estimates.assign(**{column: value})), out)
    assert [path.name for path in out.parent.iterdir()] == ["made.snx"]


def test_a_matrix_with_nan_is_refused(document, out, either_path):
    with pytest.raises(sinex.FileError, match="not a finite number"):
        sinex.write(replace(document, estimate_matrix=sinex.Matrix(COVARIANCE * np.nan)), out)


def test_too_many_parameters_point_to_the_neq_format(out):
    table = pd.DataFrame({"type": "CN", "value": np.zeros(100_000)})
    with pytest.raises(sinex.FileError, match=r"at most 99,999 parameters.*\.neq"):
        sinex.write(sinex.Sinex(estimates=table), out)


PEER = """
import json, sys
from gnssanalysis.gn_io import sinex
path = sys.argv[1]
matrices, kinds = sinex._get_snx_matrix(path, ("APR", "EST", "NEQ"))
rows = sinex._get_snx_vector(path, {"EST"}, format="raw")
print(json.dumps({
    "matrices": dict(zip(kinds, (matrix.tolist() for matrix in matrices))),
    "values": rows["VAL"].to_numpy().ravel().tolist(),
    "factor": sinex.get_variance_factor(path),
    "sites": sinex._get_snx_id(path)["CODE"].tolist(),
}))
"""


@pytest.mark.skipif(not PEER_PYTHON.exists(), reason="gnssanalysis is not installed")
def test_gnssanalysis_reads_the_same_numbers(document, out):
    normal = np.linalg.inv(COVARIANCE)
    normal = (normal + normal.T) / 2
    vector = document.apriori.assign(value=normal[0])
    sinex.write(replace(document, normal_matrix=sinex.Matrix(normal), normal_vector=vector), out)
    theirs = json.loads(subprocess.check_output([PEER_PYTHON, "-c", PEER, out]))
    for name, ours in {"EST": COVARIANCE, "APR": np.eye(15), "NEQ": normal}.items():
        assert_allclose(theirs["matrices"][name], ours, rtol=1e-14)
    assert_allclose(theirs["values"], document.estimates["value"], rtol=1e-15)
    assert theirs["factor"] == 1.5
    assert theirs["sites"] == document.sites["site"].tolist()
