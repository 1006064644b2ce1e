from dataclasses import replace

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from neqsys.errors import FileError, InputError, InputWarning
from neqsys.formats.sp3 import read_sp3, write_sp3
from neqsys.orbit.tabulated import TabulatedOrbits
from tests.formats.product_files import plain, save, seconds, sp3


@pytest.mark.parametrize("version", "bcd")
def test_kilometres_microseconds_and_decimetres_become_si(tmp_path, version):
    orbits = read_sp3(save(tmp_path, sp3(version, velocities=True)))
    assert (orbits.satellites, orbits.frame, orbits.agency) == (("G01", "L09"), "IGS08", "ABC")
    assert_array_equal(orbits.times, seconds(0, 900, 1800))
    assert_allclose(orbits.positions_m[2, 1], [15002123.456, -20001500, 1250], rtol=1e-15)
    assert_allclose(orbits.velocities_m_s[0, 0], [1234.5678901, -0.2, 0.3], rtol=1e-15)
    assert_allclose(orbits.clocks_s[1], 101.000001e-6, rtol=1e-15)


def test_version_a_numbers_are_gps_satellites(tmp_path):
    assert read_sp3(save(tmp_path, sp3("a", "ccc", ("  1", " 23")))).satellites == ("G01", "G23")


@pytest.mark.parametrize(
    ("system", "ahead_s"), [("UTC", 17), ("GLO", 17), ("TAI", -19), ("BDT", 14), ("GAL", 0)]
)
def test_other_time_systems_become_gps_time(tmp_path, system, ahead_s):
    assert read_sp3(save(tmp_path, sp3(system=system))).times[0] == seconds(ahead_s)[0]


def test_zero_positions_and_nines_for_clocks_are_absent(tmp_path):
    lines = sp3().split("\n")
    lines[7] = f"PG01{0:14.6f}{0:14.6f}{0:14.6f}{5:14.6f}"
    lines[8] = lines[8][:46] + " 999999.999999"
    orbits = read_sp3(save(tmp_path, "\n".join(lines)))
    assert_array_equal(np.isnan(orbits.positions_m[0, :, 0]), [True, False])
    assert_array_equal(np.isnan(orbits.clocks_s[0]), [False, True])


def test_manoeuvres_are_kept_and_correlation_records_skipped(tmp_path):
    lines = sp3().split("\n")
    lines[10] = lines[10].ljust(78) + "M\nEP    55   55   55     222"
    assert np.argwhere(read_sp3(save(tmp_path, "\n".join(lines))).manoeuvres).tolist() == [[1, 0]]


def test_a_missing_eof_line_is_a_warning(tmp_path):
    with pytest.warns(InputWarning, match="more may be lost"):
        assert len(read_sp3(save(tmp_path, sp3()[:-4])).times) == 3


@pytest.mark.parametrize(
    ("damage", "message"),
    [
        (lambda text: text[:-30], "line 15: .*cut short"),
        (lambda text: text[:-65], "line 14: the file ends inside an epoch"),
        (lambda text: text[:-19], "line 15: the file ends inside an epoch"),
        (lambda text: text.replace("15001.123456", "15001.12356", 1), "line 11: "),
        (lambda text: text.replace("  15001.123456", "           NaN", 1), "line 11: 'NaN'"),
        (lambda text: text.replace("PL09  ", "PL09\t", 1), "line 9: a tab"),
        (lambda text: text.replace("PL09", "PG01", 1), "line 9: .*twice"),
        (lambda text: text.replace("1  5  0 15", "2 30  0 15"), "line 10: .*not a valid date"),
        (lambda text: text.replace(" 0 30 ", " 0 15 "), "line 13: .*not later"),
        (lambda text: text.replace("cc GPS", "cc XYZ"), "time system 'XYZ'"),
        (lambda text: text + text, "own file"),
        (lambda text: "some notes\n", "not an SP3 file"),
    ],
)
def test_damage_is_refused_with_its_line(tmp_path, damage, message):
    with pytest.raises(FileError, match=message):
        read_sp3(save(tmp_path, damage(sp3())))


def test_a_header_that_claims_millions_of_epochs_costs_nothing(tmp_path):
    with pytest.warns(InputWarning, match="3 epochs were read and the header announces 9999999"):
        read_sp3(save(tmp_path, sp3().replace("      3 ORBIT", "9999999 ORBIT")))


def test_written_records_equal_those_of_the_specification(tmp_path):
    orbits = read_sp3(save(tmp_path, sp3(velocities=True)))
    write_sp3(orbits, tmp_path / "out.sp3")
    written, given = (
        (tmp_path / "out.sp3").read_text().split("\n"),
        sp3(velocities=True).split("\n"),
    )
    assert [x for x in written if x[:1] in "PV"] == [x for x in given if x[:1] in "PV"]
    assert written[1] == given[1]
    assert plain(read_sp3(tmp_path / "out.sp3")) == plain(orbits)


def test_over_85_satellites_with_gaps_and_manoeuvres_come_back(tmp_path):
    rng = np.random.default_rng(1)
    names = tuple(f"{system}{prn:02d}" for system in "EGR" for prn in range(1, 37))
    positions_m = rng.uniform(-4e7, 4e7, (3, len(names), 3))
    positions_m[1, 5] = np.nan
    flags = rng.random((3, len(names))) < 0.1
    orbits = TabulatedOrbits(seconds(0, 0.5, 1), names, positions_m, manoeuvres=flags)
    write_sp3(orbits, tmp_path / "out.sp3.gz")
    back = read_sp3(tmp_path / "out.sp3.gz")
    assert_allclose(back.positions_m, positions_m, rtol=0, atol=5.01e-4)
    assert_array_equal(back.manoeuvres, flags)
    assert back.clocks_s is None
    with pytest.raises(InputError, match="not as GRCA"):
        write_sp3(replace(orbits, satellites=("GRCA", *names[1:])), tmp_path / "bad.sp3")
    assert not (tmp_path / "bad.sp3").exists()
