import gzip
import re
import warnings
from dataclasses import replace

import hatanaka
import ncompress
import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from neqsys.errors import FileError, InputError, InputWarning
from neqsys.formats.rinex import read_rinex
from neqsys.formats.rinex_writer import write_rinex
from neqsys.observe.records import Receiver
from tests.formats import product_files as made
from tests.formats.product_files import plain, rinex, rinex_epoch, rinex_event, save, seconds

pytestmark = pytest.mark.filterwarnings("error::neqsys.errors.InputWarning")
both_layouts = pytest.mark.parametrize("version", [2.11, 3.04])


def expected(*kinds, epochs=range(4), satellites=("G05", "G12")):
    return [[[made.observed(e, s, kind) for kind in kinds] for s in satellites] for e in epochs]


def assert_values(observations, **selection):
    assert_allclose(observations.code_m, expected("P1", "P2", **selection), rtol=0, atol=1e-7)
    assert_allclose(observations.phase_cycles, expected("L1", "L2", **selection), rtol=0, atol=1e-7)


@pytest.mark.parametrize("version", [2.0, 2.11, 3.02, 4.01])
def test_p_codes_and_phases_of_gps_are_taken_and_glonass_is_skipped(tmp_path, version):
    observations = read_rinex(save(tmp_path, rinex(version)))
    assert_values(observations)
    assert_array_equal(observations.times, seconds(0, 30, 60, 90))
    assert observations.signals == (("C1W", "C2W"),) * 2
    assert observations.receiver == Receiver(
        *("ABCD", "ABCD", "12345M001", "MADE UP", "AOAD/M_T", "SCIS", "4711"),
        position_m=(4e6, -1e6, 4.8e6),
        eccentricity_une_m=(0.1, 0.003, 0.02),
    )


@both_layouts
def test_long_lists_of_satellites_and_types_continue_on_further_lines(tmp_path, version):
    satellites = tuple(f"G{prn:02d}" for prn in range(1, 26))
    spare = [f"{kind}{band}" + "Q" * (version > 3) for kind in "DSC" for band in "5678"]
    types = (*spare, *(made.TYPES_2 if version < 3 else made.TYPES_3))
    text = rinex(version, types=types, satellites=satellites)
    assert_values(read_rinex(save(tmp_path, text)), satellites=satellites)


@both_layouts
@pytest.mark.parametrize("pack", [bytes, gzip.compress, ncompress.compress])
def test_compact_files_read_as_plain_ones(tmp_path, version, pack):
    text = rinex(version, 2) + rinex_event(version, 4, ("a note", "COMMENT"))
    text += rinex_epoch(version, 2) + rinex_epoch(version, 3)
    assert_values(read_rinex(save(tmp_path, pack(hatanaka.rnx2crx(text.encode())))))


def test_a_satellite_without_p_codes_takes_the_civil_signals(tmp_path):
    changes = {("G12", kind): "" for kind in ("C1W", "C2W", "L2W")}
    observations = read_rinex(save(tmp_path, rinex(3.04, changes=changes)))
    assert observations.signals == (("C1W", "C2W"), ("C1C", "C2L"))
    assert_allclose(observations.code_m[:, 1:], expected("C1C", "C2L", satellites=["G12"]), 1e-15)
    assert observations.phase_cycles[0, 1, 1] == pytest.approx(20012000.777, abs=1e-6)


@pytest.mark.parametrize(("gaps", "signal", "codes"), [(1, "C1W", 9), (5, "C1C", 10)])
def test_signals_are_never_mixed_within_a_satellite(tmp_path, gaps, signal, codes):
    text = made.rinex_header(2.11) + "".join(
        rinex_epoch(2.11, k, changes={("G05", "P1"): f"{0:14.3f}"} if k < gaps else None)
        for k in range(10)
    )
    observations = read_rinex(save(tmp_path, text))
    assert observations.signals[0][0] == signal
    assert np.isfinite(observations.code_m[:, 0, 0]).sum() == codes


@pytest.mark.parametrize(
    ("receiver", "second"), [("ROGUE SNR-8000", "C2D"), ("ROGUE SNR-8000 ACT", "C2W")]
)
def test_a_cross_correlating_receiver_has_its_p2_marked(tmp_path, receiver, second):
    text = rinex(2.0, types=("L1", "L2", "C1", "P2"), receiver=receiver)
    assert read_rinex(save(tmp_path, text)).signals[0] == ("C1C", second)


def test_codes_whose_biases_were_applied_count_as_p_code(tmp_path):
    applied = [("G CC2NONCC          p1c1bias.hist", "SYS / DCBS APPLIED")]
    text = rinex(3.04, types=("C1C", "L1C", "C2W", "L2W"), extra=applied)
    assert read_rinex(save(tmp_path, text)).signals[0] == ("C1W", "C2W")


def test_a_low_satellite_gives_its_ca_phase_and_body_frame(tmp_path):
    extra = [
        (f"{0.1:14.4f}{0:14.4f}{-0.5:14.4f}", "ANTENNA: DELTA X/Y/Z"),
        (f"{0.1:14.4f}{0:14.4f}{-0.25:14.4f}", "CENTER OF MASS: XYZ"),
    ]
    types = ("L1", "L2", "P1", "P2", "LA")
    text = rinex(2.2, types=types, satellites=(" 05", "  7"), marker="GRACE B", extra=extra)
    observations = read_rinex(save(tmp_path, text))
    assert observations.satellites == ("G05", "G07")
    assert observations.phase_cycles[0, 0, 0] == pytest.approx(20005000.888, abs=1e-6)
    receiver = observations.receiver
    assert (receiver.name, receiver.spaceborne) == ("GRCB", True)
    assert receiver.antenna_body_m == (0, 0, -0.25)


@pytest.mark.parametrize(
    ("marker", "file_name", "name"),
    [
        ("wtzr00deu", "x", "WTZR"),
        ("Wettzell", "wtzr0050.16o", "WTZR"),
        ("", "WTZR00DEU_R_20160050000_01D_30S_MO.rnx", "WTZR"),
        ("Wettzell", "x", "WETT"),
        ("SWARM B", "x", "SWAB"),
        ("GRACE-FO 2", "x", "GRCD"),
    ],
)
def test_a_receiver_has_a_name_of_four_characters(tmp_path, marker, file_name, name):
    assert read_rinex(save(tmp_path, rinex(3.04, marker=marker), file_name)).receiver.name == name


@both_layouts
def test_lock_is_lost_by_bit_0_and_by_a_power_failure(tmp_path, version):
    l2 = "L2" if version < 3 else "L2W"
    changes = {("G05", l2): f"{1e7:14.3f}5", ("G12", l2): f"{1e7:14.3f}4"}
    text = rinex(version, 1) + rinex_epoch(version, 1, changes=changes)
    text += rinex_epoch(version, 2, flag=1)
    assert read_rinex(save(tmp_path, text)).lost_lock.tolist() == [[0, 0], [1, 0], [1, 1]]


def test_a_phase_that_may_be_half_a_cycle_off_is_dropped(tmp_path):
    text = rinex(3.04, 1, changes={("G05", "L1C"): f"{1e7:14.3f}2"})
    assert read_rinex(save(tmp_path, text)).complete.tolist() == [[False, True]]


def test_a_squaring_receiver_is_marked(tmp_path):
    text = rinex(2.0, extra=[("     1     2", "WAVELENGTH FACT L1/2")])
    with pytest.warns(InputWarning, match="half-cycle"):
        assert read_rinex(save(tmp_path, text)).half_cycles


def test_scale_factors_are_divided_out(tmp_path):
    text = rinex(3.04, extra=[("G   10   1 L1C", "SYS / SCALE FACTOR")])
    phases = read_rinex(save(tmp_path, text)).phase_cycles[0, 0]
    assert_allclose(phases, [2000500.0111, 20005000.222], rtol=1e-15)


@both_layouts
def test_events_and_slip_records_add_no_epoch_and_types_may_change(tmp_path, version):
    types = (made.TYPES_2 if version < 3 else made.TYPES_3)[::-1]
    text = rinex(version, 2) + rinex_event(version, 5) + rinex_epoch(version, 9, flag=6)
    text += rinex_event(version, 4, ("spliced", "COMMENT"), *made.rinex_types(version, types))
    text += rinex_epoch(version, 2, types) + rinex_epoch(version, 3, types)
    assert_values(read_rinex(save(tmp_path, text)))


@both_layouts
def test_files_of_one_station_put_end_to_end_read_as_one(tmp_path, version):
    text = rinex(version, 3) + made.rinex_header(version) + rinex_epoch(version, 3)
    assert_values(read_rinex(save(tmp_path, text)))


@both_layouts
@pytest.mark.parametrize(
    "event",
    [
        (4, (f"{1.5:14.4f}{0:14.4f}{0:14.4f}", "ANTENNA: DELTA H/E/N")),
        (4, (f"{'1':20}LEIAR25         NONE", "ANT # / TYPE")),
        (3, ("WXYZ", "MARKER NAME")),
        (2,),
    ],
)
def test_data_after_a_change_of_the_set_up_are_left_out(tmp_path, version, event):
    text = rinex(version, 2) + rinex_event(version, *event) + rinex_epoch(version, 2)
    with pytest.warns(InputWarning, match="only the epochs before"):
        assert_values(read_rinex(save(tmp_path, text)), epochs=range(2))


def test_repeated_and_unordered_epochs_are_sorted_out(tmp_path):
    text = made.rinex_header(3.04) + "".join(rinex_epoch(3.04, k) for k in (0, 2, 1, 2, 3))
    with pytest.warns(InputWarning, match="2 records repeat"):
        assert_values(read_rinex(save(tmp_path, text)))


@both_layouts
@pytest.mark.parametrize("compact", [False, True])
def test_a_file_cut_at_any_byte_gives_no_wrong_value(tmp_path, version, compact):
    whole, start = (rinex(version, epochs).encode() for epochs in (8, 7))
    if compact:
        whole, start = hatanaka.rnx2crx(whole), hatanaka.rnx2crx(start)
    for size in range(len(start) + 2, len(whole), 3 if compact else 2):
        with warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("always")
            found = read_rinex(save(tmp_path, whole[:size]))
        values = np.dstack([found.code_m, found.phase_cycles])
        truth = np.array(expected("P1", "P2", "L1", "L2", epochs=range(len(values))))
        assert not (np.abs(values - truth) > 1e-6).any()
        assert np.isfinite(values[:7]).all()
        assert len(values) == 8 or caught or whole[len(start) : size].isspace()


def test_a_cut_gzip_gives_its_whole_epochs(tmp_path):
    packed = gzip.compress(rinex(3.04, 100).encode())
    with pytest.warns(InputWarning, match="cut short"):
        observations = read_rinex(save(tmp_path, packed[: len(packed) // 2]))
    assert 20 < len(observations.times) < 60
    assert_values(observations.at_epochs(np.arange(20)), epochs=range(20))


def test_a_cut_between_epochs_shows_against_the_header(tmp_path):
    last = [("  2016     1     5    23    59   30.0000000     GPS", "TIME OF LAST OBS")]
    with pytest.warns(InputWarning, match="end at 2016-01-05T00:01:30, the header says"):
        read_rinex(save(tmp_path, rinex(3.04, extra=last)))


@both_layouts
@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("20005001.111", "2005001.111", r"line \d+: "),
        ("20005001.111", "20005OO1.111", "'20005OO1.111' is not a number"),
        ("  20005001.111", "\t20005001.111", "a tab"),
        ("20005001.111 7", "20005001.111x7", "loss-of-lock"),
        ("30.0000000", "99.0000000", "not a valid date"),
        ("30.0000000  0  3", "30.0000000  0  2", "an epoch line was expected"),
        ("0.1000", "0.1OOO", "line 8: ANTENNA: DELTA H/E/N needs 3 numbers"),
        ("4000000.0000", "4.000000e300", "line 7: APPROX POSITION XYZ needs 3 numbers"),
        ("OBSERVATION DATA", "NAVIGATION DATA ", "line 1: .*holds no observations"),
        ("END OF HEADER", "", "no END OF HEADER"),
    ],
)
def test_damage_is_refused_with_its_line(tmp_path, version, old, new, message):
    with pytest.raises(FileError, match=message):
        read_rinex(save(tmp_path, rinex(version).replace(old, new, 1)))


@pytest.mark.parametrize("added", [False, True])
def test_version_2_with_a_line_too_many_or_too_few_is_refused(tmp_path, added):
    lines = re.sub(r"(\.\d{3}) 7", r"\g<1>48", rinex(2.11)).split("\n")
    lines[12:13] = [lines[12], ""] if added else []
    with pytest.raises(FileError, match="an epoch line was expected"):
        read_rinex(save(tmp_path, "\n".join(lines)))


def test_a_file_without_gps_says_so(tmp_path):
    with pytest.raises(FileError, match="no GPS observations"):
        read_rinex(save(tmp_path, rinex(3.04, satellites=("R03",))))


def test_written_observations_come_back_with_signals_flags_and_header(tmp_path):
    changes = {("G12", "C1W"): "", ("G05", "L1C"): f"{-0.25:14.3f}1"}
    given = read_rinex(save(tmp_path, rinex(3.04, changes=changes)))
    on_board = replace(given.receiver, spaceborne=True, antenna_body_m=(0.0, 0.1, -0.45))
    given = replace(given, receiver=on_board, times=seconds(0, 0.1234567, 59.9999999, 86400))
    write_rinex(given, tmp_path / "out.rnx")
    assert plain(read_rinex(tmp_path / "out.rnx")) == plain(given)
    assert hatanaka.rnx2crx((tmp_path / "out.rnx").read_text())
    with pytest.raises(InputError, match="does not fit 14 columns"):
        write_rinex(replace(given, code_m=given.code_m * 1e4), tmp_path / "bad.rnx")


def test_a_header_without_antenna_height_is_no_silent_zero(tmp_path):
    lacking = re.sub(r".*ANTENNA: DELTA H/E/N.*\n", "", rinex(2.11))
    with pytest.warns(InputWarning, match="lacks ANTENNA: DELTA H/E/N"):
        assert read_rinex(save(tmp_path, lacking)).receiver.eccentricity_une_m == (0, 0, 0)
