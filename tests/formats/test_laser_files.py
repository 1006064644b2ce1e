import dataclasses

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from neqsys.earth.time import from_gps
from neqsys.errors import FileError, InputWarning
from neqsys.formats.cpf import read_cpf
from neqsys.formats.crd import read_crd, write_crd
from tests.formats.earth_files import RETYPED, saved, survivors

CRD = """\
H1 CRD  1 2016  2 14  1
H2 MADE UP    7090  5 13  3
H3 lageos2     9207002 5986    22195 0 1
H4  1 2016  2 13 23 58  0 2016  2 14  0  3  0  0 0 0 0 1 0 2 0
C0 0  532.000 green la1
C0 0 1064.000 red la1
00 a comment
20 86280.000  980.00 300.00  20. 0
11 86340.000000000000     0.040000000000 green 2  120.0 94 57.0 0.1 -0.5 -1.0 15.6 0
11    60.000000000000      .050000000000 red 1  120.0 94 57.0 0.1 -0.5 -1.0 15.6 0
20   120.000  984.00 296.00  60. 0
H8
H1 CRD 2 2016 2 14 5
H2 OTHER 7941 77 1 4 EUROLAS
H3 gracea 0201201 8003 27391 0 1 1
H4 1 2016 2 14 4 0 0 2016 2 14 4 5 0 0 0 1 0 1 0 2 0
C0 0 532.000 std la1
11 14410.000000000000 0.004000000000 std 0 5.0 100 20.0 na na na na 0 na
20 14700.000 950.00 280.00 80 0
H8
H9
"""

CPF = (
    "H1 CPF  1  XYZ 2016  2 13  2  5441 lageos2\n"
    "H2  9207002 5986    22195 2016  2 13  0  0  0 2016  2 13  0 10  0   300 1 1  0 0 0\nH9\n"
    + "".join(
        f"10 0 57431 {second:12.5f}  0   7000000.000   5000000.000 {8e6 + second:13.3f}\n"
        for second in (0, 300, 600)
    )
    + "99\n"
)


def crd_numbers(path):
    points = read_crd(path)
    return np.c_[
        points.range_m, points.wavelength_m, points.pressure_hpa, points.times.astype(float)
    ]


FILES = {"crd": (CRD, crd_numbers), "cpf": (CPF, lambda path: read_cpf(path).positions_m)}


def test_points_are_dated_when_the_pulse_left_also_past_midnight(tmp_path):
    points = read_crd(saved(tmp_path, CRD))
    expected = ["2016-02-13T23:59:00", "2016-02-14T00:00:59.975", "2016-02-14T04:00:09.996"]
    assert_array_equal(from_gps(points.times, "UTC"), np.array(expected, "datetime64[ns]"))


def test_each_point_has_its_own_station_wavelength_weather_and_flags(tmp_path):
    points = read_crd(saved(tmp_path, CRD))
    assert points.sites.tolist() == ["7090", "7090", "7941"]
    assert points.satellites.tolist() == ["L52", "L52", "GRCA"]
    assert points.centre_of_mass_applied.tolist() == [False, False, True]
    assert not points.troposphere_applied.any()
    assert_allclose(points.range_m[0], 0.02 * 299_792_458, rtol=1e-15)
    assert_allclose(points.wavelength_m, [532e-9, 1064e-9, 532e-9])
    assert_allclose(points.pressure_hpa, [981, 983, 950])
    assert_allclose(points.relative_humidity, [0.3, 0.5, 0.8])


def test_written_points_read_back_the_same(tmp_path):
    points = read_crd(saved(tmp_path, CRD))
    write_crd(points, tmp_path / "again.np2")
    np.testing.assert_equal(
        dataclasses.asdict(read_crd(tmp_path / "again.np2")), dataclasses.asdict(points)
    )


def test_points_given_twice_count_once(tmp_path):
    with pytest.warns(InputWarning, match="3 normal points are given twice"):
        assert len(read_crd(saved(tmp_path, CRD), saved(tmp_path, CRD, "copy"))) == 3


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("950.00", "0.00", "no valid weather from 7941"),
        ("H4 1", "H4 0", "no two-way normal points from 7941"),
        ("1 0 1 0 2 0", "1 0 0 0 2 0", "system delay not applied by 7941"),
    ],
)
def test_a_pass_that_cannot_be_used_is_left_out_by_name(old, new, message, tmp_path):
    with pytest.warns(InputWarning, match=message):
        assert len(read_crd(saved(tmp_path, CRD.replace(old, new)))) == 2


@pytest.mark.parametrize(
    ("kind", "old", "new", "message"),
    [
        ("crd", "H8\nH9\n", "", "line 19: .*cut short"),
        ("crd", "red 1", "blue 1", "line 10: no C0 record"),
        ("crd", "green 2", "green 5", "line 9: the epoch event"),
        ("crd", "0.040000000000", "NaN", "line 9: 'NaN' is not a number"),
        ("crd", "CRD 2", "CRD 3", "line 13: not CRD 1 or 2"),
        ("cpf", "1 1  0 0 0", "1 1  1 0 0", "line 2: the frame is not Earth-fixed"),
        ("cpf", "600.000\n99\n", "6", "line 6: .*cut short"),
    ],
)
def test_a_fault_is_named_with_its_line(kind, old, new, message, tmp_path):
    text, read = FILES[kind]
    with pytest.raises(FileError, match=message):
        read(saved(tmp_path, text.replace(old, new)))


@pytest.mark.parametrize(
    "header", ["CPF  1  XYZ 2016  2 13  2  5441", "CPF 2 XYZ 2016 2 13 2 44 1"]
)
def test_a_prediction_is_in_gps_time_under_our_name(header, tmp_path):
    orbit = read_cpf(saved(tmp_path, f"H1 {header} lageos2 notes" + CPF[CPF.index("\n") :]))
    assert orbit.satellites == ("L52",)
    assert orbit.times[1] == np.datetime64("2016-02-13T00:05:17")
    assert_array_equal(orbit.positions_m[1, 0], [7e6, 5e6, 8_000_300])


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("kind", FILES)
def test_a_retyped_file_reads_like_the_clean_one(kind, tmp_path):
    text, read = FILES[kind]
    clean = read(saved(tmp_path, text))
    for name, retype in {**RETYPED, "tabs": lambda text: text.replace(" ", "\t")}.items():
        assert_array_equal(read(saved(tmp_path, retype(text))), clean, err_msg=name)


@pytest.mark.parametrize("kind", FILES)
def test_a_damaged_file_gives_finite_values_or_an_error_that_names_it(kind, tmp_path):
    text, read = FILES[kind]
    assert all(np.isfinite(values).all() for values in survivors(read, text, tmp_path))


@pytest.mark.filterwarnings("error")
def test_real_files_of_both_versions_are_read_whole(real_data):
    points = read_crd(real_data / "obs/slr-lageos2-2016-02/lageos2_20160214.npt.gz")
    assert (len(points), set(points.sites)) == (95, {"7090", "7119", "7825", "7941"})
    assert len(read_crd(real_data / "obs/slr-other/lageos2_201802.npt.v2C.gz")) == 300
