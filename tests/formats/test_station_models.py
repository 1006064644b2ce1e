import numpy as np
import pytest

from neqsys import read_discontinuities, read_psd
from neqsys.errors import FileError, InputWarning

HEADER = "%=SNX 2.02 TST 20:001:00000 TST 10:001:00000 20:001:00000 P {:05d} 2 S\n"
SOLN = (
    HEADER.format(0)
    + """+SOLUTION/DISCONTINUITY
 S000  A    1 P 00:000:00000 15:183:54000 P - earthquake
 S000  A    2 P 15:183:54000 00:000:00000 P -
 S000  A    1 P 00:000:00000 00:000:00000 V -
-SOLUTION/DISCONTINUITY
%ENDSNX
"""
)
PSD = (
    HEADER.format(6)
    + """+SOLUTION/ESTIMATE
     1 AEXP_H S000  A ---- 15:183:54000 m    2 -4.00000000000000e-02 1.00000e-03
     2 TEXP_H S000  A ---- 15:183:54000 m    2  5.00000000000000e-01 1.00000e-02
     3 AEXP_H S000  A ---- 15:183:54000 m    2  1.00000000000000e-02 1.00000e-03
     4 TEXP_H S000  A ---- 15:183:54000 m    2  3.00000000000000e+00 1.00000e-02
     5 ALOG_E S000  A ---- 15:183:54000 m    2  3.00000000000000e-02 1.00000e-03
     6 TLOG_E S000  A ---- 15:183:54000 y    2  2.00000000000000e-01 1.00000e-02
-SOLUTION/ESTIMATE
%ENDSNX
"""
)


def saved(folder, text, name="model.snx"):
    (folder / name).write_text(text)
    return folder / name


def test_a_soln_file_gives_a_row_a_segment_with_open_ends(tmp_path):
    table = read_discontinuities(saved(tmp_path, SOLN))
    assert table["kind"].tolist() == ["P", "P", "V"]
    assert table["end"][0] == np.datetime64("2015-07-02T15:00")
    assert table["start"].isna().tolist() == [True, False, True]


def test_repeated_post_seismic_terms_pair_up_in_order(tmp_path):
    terms = read_psd(saved(tmp_path, PSD))[["function", "axis", "amplitude_m", "relaxation_y"]]
    expected = [["EXP", "U", -0.04, 0.5], ["EXP", "U", 0.01, 3.0], ["LOG", "E", 0.03, 0.2]]
    assert terms.to_numpy().tolist() == expected


@pytest.mark.parametrize(
    ("read", "text", "cause"),
    [
        (read_discontinuities, PSD, "no list of discontinuities"),
        (read_discontinuities, SOLN.replace("V -", "Q -"), "neither kind P nor V"),
        (read_discontinuities, SOLN.replace("54000 00:000", "54000 14:001"), "ends before it"),
        (read_psd, SOLN, "no post-seismic models"),
        (read_psd, PSD.replace("TLOG_E", "TLOG_N"), "line 2.*LOG_N of S000 has no amplitude"),
        (read_psd, PSD.replace(" 2.0000", "-2.0000"), "no relaxation time above zero"),
    ],
)
def test_a_faulty_model_is_refused_with_its_cause(tmp_path, read, text, cause):
    with pytest.raises(FileError, match=cause):
        read(saved(tmp_path, text))


def test_overlapping_segments_are_named(tmp_path):
    with pytest.warns(InputWarning, match="S000 overlap"):
        read_discontinuities(saved(tmp_path, SOLN.replace("15:183:54000 P", "16:001:00000 P")))


@pytest.mark.filterwarnings("ignore::neqsys.errors.InputWarning")
def test_the_published_lists_and_models_are_read_whole(real_data):
    folder = real_data / "sinex" / "soln-psd"
    assert len(read_discontinuities(folder / "soln_IGS20.snx")) == 1950
    assert len(read_discontinuities(folder / "soln_2021.snx.gz")) == 7001
    assert len(read_psd(folder / "ITRF2020-psd-gnss.snx")) == 580 / 2
    assert len(read_psd(folder / "psd_IGS20.snx")) == 212 / 2
