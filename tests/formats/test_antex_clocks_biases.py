import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from neqsys.errors import FileError, InputWarning
from neqsys.formats.antex import read_antex, write_antex
from neqsys.formats.biases import read_bias_sinex, read_dcb, write_dcb
from neqsys.formats.rinex_clock import read_clocks, write_clocks
from neqsys.observe.clock_products import Clocks
from tests.formats.product_files import DAY, antex, bias_sinex, clocks, dcb, plain, save, seconds

NANOSECOND_M = 0.299792458


def test_antex_gives_gps_offsets_and_grids_in_metres(tmp_path):
    antennas = read_antex(save(tmp_path, antex()))
    assert (len(antennas.entries), antennas.model) == (4, "TEST_0001")
    frequencies = antennas.receiver("AOAD/M_T", "SCIS").frequencies
    assert list(frequencies) == ["G01", "G02"]
    assert_allclose(frequencies["G01"].offset_m, [0.001, -0.002, 0.09])
    assert_allclose(frequencies["G01"].variations_m * 1e3, [[0, 1, 2], [0, 3, 6], [0, 1, 2]])
    assert_array_equal(frequencies["G01"].zeniths_deg, [0, 45, 90])


def test_a_prn_leads_to_the_satellite_of_that_date(tmp_path):
    antennas = read_antex(save(tmp_path, antex()))
    new, old = (antennas.satellite("G05", t) for t in (DAY, np.datetime64("2015-12-31T23:59:59")))
    assert (new.block, new.svn, new.cospar, old.block) == ("IIR-M", "G050", "2009-043A", "IIA")
    assert antennas.satellite("G05", np.datetime64("1990-01-01")) is None


def test_an_individual_calibration_goes_before_the_mean_and_no_radome_is_assumed(tmp_path):
    antennas = read_antex(save(tmp_path, antex()))
    assert antennas.receiver("aoad/m_t", "scis", "4711").serial == "4711"
    assert antennas.receiver("AOAD/M_T", "SCIS", "0815").serial == ""
    assert antennas.receiver("AOAD/M_T", "NONE") is None


def test_written_antex_comes_back(tmp_path):
    given = read_antex(save(tmp_path, antex()))
    write_antex(given, tmp_path / "out.atx")
    assert plain(read_antex(tmp_path / "out.atx")) == plain(given)


@pytest.mark.parametrize("version", [2.0, 3.0, 3.04])
def test_clock_offsets_are_read_and_rates_and_calibrations_skipped(tmp_path, version):
    found = read_clocks(save(tmp_path, clocks(version)))
    assert (found.names, found.reference, found.agency) == (("ABCD", "G05"), "ABCD", "ABC")
    assert_array_equal(found.times, seconds(0, 300, 600))
    assert_allclose(found.offsets_s[1], [1e-9, -2.469135780246e-4], rtol=1e-15)


def test_clocks_in_utc_become_gps_time(tmp_path):
    assert read_clocks(save(tmp_path, clocks(system="UTC"))).times[0] == seconds(17)[0]


def test_two_receivers_of_one_site_keep_their_long_names(tmp_path):
    text = clocks(3.04).replace("CR ABCD00DEU", "AR ABCD01DEU")
    assert read_clocks(save(tmp_path, text)).names == ("ABCD00DEU", "ABCD01DEU", "G05")


def test_a_clock_file_cut_between_records_is_a_warning(tmp_path):
    with pytest.warns(InputWarning, match="last epoch has only 1 clocks"):
        read_clocks(save(tmp_path, clocks()[: clocks().rindex("AS G05")]))


def test_written_clocks_keep_13_digits_in_the_columns_of_the_format(tmp_path):
    offsets_s = np.array([[9.9999999999999e-4, 0.0], [np.nan, -1.2345678901234e-11]])
    write_clocks(Clocks(seconds(0, 30), ("G05", "WXYZ"), offsets_s, "WXYZ"), tmp_path / "out.clk")
    assert (tmp_path / "out.clk").read_text().split("\n")[-4:-1] == [
        "AR WXYZ 2016 01 05 00 00  0.000000  1    0.000000000000E+00",
        "AS G05  2016 01 05 00 00  0.000000  1    1.000000000000E-03",
        "AR WXYZ 2016 01 05 00 00 30.000000  1   -1.234567890123E-11",
    ]
    assert_allclose(read_clocks(tmp_path / "out.clk").offsets_s, offsets_s, rtol=1e-12)


def test_p1_minus_c1_is_added_to_c1_and_to_a_cross_correlated_p2(tmp_path):
    biases = read_dcb(save(tmp_path, dcb()))
    signals = [("C1C", "C2W"), ("C1C", "C2D"), ("C1C", "C2L"), ("C1W", "C2W")]
    added_m = biases.to_p_code_m(["G05", "G12", "G07", "G07"], signals, DAY)
    assert_allclose(added_m / NANOSECOND_M, [[1.5, 0], [-0.25, -0.25], [np.nan] * 2, [0, 0]])


def test_p2_minus_c2_serves_every_civil_code_on_l2(tmp_path):
    biases = read_dcb(save(tmp_path, dcb(pair="P2-C2")))
    assert_allclose(biases.to_p_code_m(["G05"], [("C1W", "C2X")], DAY), [[0, 1.5 * NANOSECOND_M]])


@pytest.mark.parametrize(
    "title", ["YEAR 2016, MONTH 01", "YEAR-MONTH 16-01", "31-DAY MEAN ENDING DAY 031, 2016"]
)
def test_a_dcb_title_gives_the_span(tmp_path, title):
    entry = read_dcb(save(tmp_path, dcb(title))).entries[0]
    assert (entry.start, entry.end) == (np.datetime64("2016-01-01"), np.datetime64("2016-02-01"))


def test_biases_of_another_month_serve_only_on_request(tmp_path):
    biases = read_dcb(save(tmp_path, dcb("YEAR 2015, MONTH 12")))
    assert np.isnan(biases.to_p_code_m(["G05"], [("C1C", "C2W")], DAY)[0, 0])
    assert biases.to_p_code_m(["G05"], [("C1C", "C2W")], DAY, stale_days=5)[0, 0] > 0


def test_written_dcb_comes_back(tmp_path):
    given = read_dcb(save(tmp_path, dcb()))
    write_dcb(given, tmp_path / "out.dcb")
    assert read_dcb(tmp_path / "out.dcb") == given


@pytest.mark.parametrize("absolute", [False, True])
def test_differential_and_absolute_bias_sinex_give_the_same_corrections(tmp_path, absolute):
    biases = read_bias_sinex(save(tmp_path, bias_sinex(absolute)))
    added_m = biases.to_p_code_m(["G05"], [("C1C", "C2L")], DAY)
    assert_allclose(added_m / NANOSECOND_M, [[1.5, -0.5]])


def test_bias_sinex_without_its_last_line_is_a_warning(tmp_path):
    with pytest.warns(InputWarning, match="more may be lost"):
        read_bias_sinex(save(tmp_path, bias_sinex().removesuffix("%=ENDBIA\n")))


@pytest.mark.parametrize(
    ("read", "text", "message"),
    [
        (read_antex, antex()[:-200], r"line \d+: .*cut short"),
        (read_antex, antex().replace("\nA ", "\nR "), "line 2: .*relative"),
        (read_antex, antex().replace("    3.00    6.00", "    3.00", 1), "not have 3 variations"),
        (read_antex, antex().replace("180.0    0.00", "170.0    0.00", 1), "out of step"),
        (read_antex, antex().replace("14.0   7.0", "14.0  1e-9", 1), "line 7: the step"),
        (read_antex, antex().replace("2500.00", "    NaN", 1), "line 12: .*3 numbers"),
        (read_clocks, clocks()[:-25], "line 17: .*cut short"),
        (read_clocks, clocks()[:-22], "line 17: .*cut short"),
        (read_clocks, clocks().replace("CR ABCD", "AS G05 ", 1), "two values"),
        (read_clocks, clocks().replace("AS G05", "XS G05", 1), "line 9: this is no clock record"),
        (read_clocks, clocks().replace("-1.234567890123E-04", "NaN"), "line 9: 'NaN'"),
        (read_clocks, clocks().replace("    C  ", "    O  ", 1), "not a RINEX clock file"),
        (read_dcb, dcb()[:-15], "line 11: .*cut short"),
        (read_dcb, dcb().replace("1.500", "  NaN"), "line 8: "),
        (read_dcb, antex(), "not a DCB file"),
        (read_bias_sinex, bias_sinex()[:-40], "does not end"),
        (read_bias_sinex, bias_sinex().replace(" ns  ", " m   "), "line 6: .*not in m"),
        (read_bias_sinex, bias_sinex().replace(":005:86400", ":905:86400"), "line 6: the span"),
    ],
    ids=lambda value: getattr(value, "__name__", ""),
)
def test_damage_is_refused_with_its_line(tmp_path, read, text, message):
    with pytest.raises(FileError, match=message):
        read(save(tmp_path, text))
