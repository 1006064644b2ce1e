"""Gravity fields, tide models and de-aliasing products."""

import random
import warnings
from contextlib import suppress
from dataclasses import asdict

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_equal

from neqsys.earth.arguments import doodson_arguments
from neqsys.earth.gravity import builtin_field, synthetic_field
from neqsys.earth.time import Epochs
from neqsys.errors import FileError, InputError, InputWarning
from neqsys.formats.aod1b import read_aod1b
from neqsys.formats.icgem import read_icgem, write_icgem
from neqsys.formats.tide_models import read_ocean_pole_tide, read_tide_model
from tests.formats import model_files as made
from tests.formats.product_files import save
from tests.formats.test_product_input import FORMS, mutated

pytestmark = pytest.mark.filterwarnings("error::neqsys.errors.InputWarning")

DAY = np.datetime64("2010-07-27")
HOUR = np.timedelta64(3600, "s")
TEXTS = {
    "icgem 1": (read_icgem, made.ICGEM_1),
    "icgem 2": (read_icgem, made.ICGEM_2),
    "stokes": (read_tide_model, made.STOKES_TIDES),
    "heights": (read_tide_model, made.HEIGHT_TIDES),
    "air tide": (read_tide_model, made.aod1b_tide()),
    "pole tide": (read_ocean_pole_tide, made.OCEAN_POLE_TIDE),
    "aod1b": (read_aod1b, made.aod1b()),
}


@pytest.mark.parametrize("name", TEXTS)
def test_ordinary_forms_of_text_read_as_the_clean_file(tmp_path, name):
    read, text = TEXTS[name]
    clean = asdict(read(save(tmp_path, text)))
    more = {
        "tabs": lambda text: text.replace("  ", "\t"),
        "indent": lambda t: t.replace("\n", "\n "),
    }
    for form, change in (FORMS | more).items():
        assert_equal(asdict(read(save(tmp_path, change(text)))), clean, form)


@pytest.mark.parametrize("name", TEXTS)
def test_damaged_files_are_read_or_refused_with_a_file_error(tmp_path, name):
    (read, text), rng, refused = TEXTS[name], random.Random(name), 0
    warnings.simplefilter("ignore", InputWarning)
    for _ in range(300):
        try:
            model = read(save(tmp_path, mutated(text.encode(), rng)))
        except FileError:
            refused += 1
        else:
            if read is read_icgem:
                with suppress(InputError):
                    assert np.isfinite(model.at(np.datetime64("2008-01-01")).cs).all()
    assert refused > 100


@pytest.mark.parametrize("name", TEXTS)
def test_a_file_cut_inside_its_last_line_or_replaced_by_a_web_page_is_refused(tmp_path, name):
    read, text = TEXTS[name]
    text = text.replace(" 1.0\n", " 1\n")  # a period that loses only zeros is still whole
    last = len(text.splitlines()[-1].strip())
    for content in ("", "<html>Log in</html>", *(text[: -k - 1] for k in range(1, last))):
        with pytest.raises(FileError):
            read(save(tmp_path, content))


@pytest.mark.parametrize(
    ("name", "old", "new", "message"),
    [
        ("icgem 1", "gfc   2  2", "gfc   2  1", "line 22: this coefficient is given twice"),
        ("icgem 1", "gfc   1  1", "gfc   2  0", "line 17: .* as gfc and as gfct"),
        ("icgem 1", "gfc   1  1", "gfc   1  2", "line 16: degree and order"),
        ("icgem 1", "gfc   1  1", "gfc 9000 1", "line 16: the degree is far too high"),
        ("icgem 1", "gfc   1  1", "gfx   1  1", "line 16: the key is none of"),
        ("icgem 1", "2.439000e-06", "NaN", "line 22: 'NaN' is not a number"),
        ("icgem 1", " 20050101", "", "line 17: the line lacks a date"),
        ("icgem 1", "20050101", "20051301", "line 17: .* not a valid date"),
        ("icgem 1", "trnd  2  0", "trnd  2  1", "line 18: no gfct line"),
        ("icgem 1", "0.6378136460E+07", "6378.136", "line 8: radius is 6378.136"),
        ("icgem 1", "earth_gravity_constant", "gm", "lacks the keyword earth_gravity_constant"),
        ("icgem 1", "zero_tide", "zero", "line 12: the tide system 'zero'"),
        ("icgem 1", "gravity_field", "topography", "line 5: the product is topography"),
        (
            "icgem 2",
            "19500101.0000 2004",
            "19500101.0000 2005",
            "line 19: .* twice for the same time",
        ),
        ("stokes", " (unit = 10^-11)", "", "line 3: the header must give the unit"),
        ("stokes", "K1    2   2", "K1    2   1", "line 7: this coefficient is given twice"),
        ("stokes", "M2    2   2", "M2    3   2", "line 10: .* cut short"),
        ("heights", "145.555", "199.999", "199.999 is not in the tidal potential"),
        ("air tide", ": S2", ": Z0", "the tide 'Z0' is none of"),
        ("air tide", "TYPE sin", "TYPE cos", "one of type sin"),
        (
            "aod1b",
            "SETS           : 8",
            "SETS           : 16",
            "has 8 data sets, and the header announces 16",
        ),
        ("aod1b", "06:00:00", "00:00:00", "line 29: the epoch .* is given twice"),
        ("aod1b", "glo", "oba", "no data set is of type glo"),
        ("aod1b", ": YES", ": NO", "not normalised"),
    ],
)
def test_a_fault_is_named_with_its_line(tmp_path, name, old, new, message):
    read, text = TEXTS[name]
    warnings.simplefilter("ignore", InputWarning)
    with pytest.raises(FileError, match=message):
        read(save(tmp_path, text.replace(old, new)))


def test_terms_of_version_1_count_from_the_epoch_of_their_coefficient(tmp_path):
    model = read_icgem(save(tmp_path, made.ICGEM_1))
    field = model.at(
        np.datetime64("2005-01-01") + int(2.125 * 365.25 * 86400) * np.timedelta64(1, "s")
    )
    assert field.cs[0, 2, 0] + 4.84169e-4 == pytest.approx(
        2.125e-11 + 4e-11 * 0.5**0.5 + 5e-11, abs=1e-18
    )
    assert_allclose(field.cs[:, 1, 1], [2e-10, -3e-10])
    assert (field.name, field.radius_m, field.tide_system) == ("MADE-1", 6378136.46, "zero_tide")


def test_terms_of_version_2_hold_within_their_intervals_only(tmp_path):
    model, start = read_icgem(save(tmp_path, made.ICGEM_2)), np.datetime64("2004-12-26T01:00")
    assert_allclose(model.at(start - HOUR).cs[:, 2, 2], [2e-6, -1e-6], rtol=1e-12)
    assert_allclose(
        model.at(start + 8766 * HOUR).cs[:, 2, 2], [3.00104e-6, -1.99795e-6], rtol=1e-12
    )
    assert model.at(start).cs[0, 0, 0] == 1
    with pytest.raises(InputError, match="no value for degree 2, order 2 at 2010-07-27"):
        model.at(DAY)


def test_an_epoch_before_the_space_age_is_kept(tmp_path):
    model = read_icgem(save(tmp_path, made.ICGEM_1.replace("20050101", "19000101")))
    assert model.variations.reference[0] == np.datetime64("1900-01-01")


def test_unnormalised_coefficients_are_normalised(tmp_path):
    text = made.ICGEM_1.replace("fully_normalized", "unnormalized").replace(
        "2.439000e-06", "1.574e-06"
    )
    assert read_icgem(save(tmp_path, text)).static.cs[0, 2, 2] == pytest.approx(
        1.574e-6 / (5 / 12) ** 0.5
    )


@pytest.mark.parametrize(("c20", "system"), [("4.841690", "zero_tide"), ("4.841652", "tide_free")])
def test_a_missing_tide_system_is_judged_by_c20_with_a_warning(tmp_path, c20, system):
    text = made.ICGEM_1.replace("zero_tide", "unknown").replace("4.841690", c20)
    with pytest.warns(InputWarning, match=f"taken as {system}"):
        assert read_icgem(save(tmp_path, text)).static.tide_system == system


def test_a_written_field_reads_back_and_is_never_taken_for_whole_when_lines_are_lost(tmp_path):
    field, path = synthetic_field(builtin_field(DAY), 22, seed=3), tmp_path / "field.gfc"
    write_icgem(field, path)
    back = read_icgem(path).at(DAY)
    assert_allclose(back.cs, field.cs, rtol=1e-15)
    assert (back.name, back.gm_m3_s2, back.radius_m) == (field.name, field.gm_m3_s2, field.radius_m)

    lines = path.read_text().splitlines(keepends=True)
    head, body = lines[:11], lines[11:]
    for ordered in (body, sorted(body, key=lambda line: int(line.split()[2]))):
        for kept in range(len(body) - 60, len(body)):
            with pytest.raises((FileError, InputWarning), match=r"cut short|the header says 22"):
                read_icgem(save(tmp_path, "".join(head + ordered[:kept])))


def test_stokes_tides_follow_the_sum_of_prograde_and_retrograde_waves(tmp_path):
    model, angles = (
        read_tide_model(save(tmp_path, made.STOKES_TIDES)),
        np.array([[0.3, 0.5, 0, 0, 0, 0]]),
    )
    expected = 0
    for theta, (cp, sp, cm, sm) in ((0.8, (20, 18, -9, -10)), (0.6, (-12, -4, -3, 1.5))):
        expected += (cp - 1j * sp) * np.exp(1j * theta) + (cm + 1j * sm) * np.exp(-1j * theta)
    cs = model.at(angles, 2)[0]
    assert_allclose(cs[:, 2, 1], [1e-11 * expected.real, -1e-11 * expected.imag])
    assert cs[1, 2, 0] == 0


def test_water_heights_get_their_load_factor_and_the_phase_of_their_wave(tmp_path):
    amplitudes = read_tide_model(save(tmp_path, made.HEIGHT_TIDES)).amplitudes[..., 2, 2]
    # 1 cm of degree 2 is 1.2174e-10. O1 has χ = -90°, K1 +90° and M2 none.
    expected = [[[0, 1], [1, 0]], [[0, -1], [-1, 0]], [[1, -2], [2, -1]]]
    assert_allclose(amplitudes / 1.2174e-10, expected, atol=2e-4)


def test_solar_tides_of_aod1b_have_their_phases_at_midnight(tmp_path):

    midnight = doodson_arguments(Epochs.of(["2010-07-27"], scale="UTC"))
    for name, sign in (("S1", -1), ("S2", 1), ("S3", 1)):
        cs = read_tide_model(save(tmp_path, made.aod1b_tide(name))).at(midnight, 2)[0]
        assert_allclose(cs[:, 2, 2], sign * np.array([3e-10, -2e-10]), rtol=2e-3)


def test_waves_of_several_files_are_joined_but_not_doubled(tmp_path):
    for name, text in {
        "a": made.STOKES_TIDES,
        "b": made.aod1b_tide(),
        "c": made.aod1b_tide("M2"),
    }.items():
        (tmp_path / name).write_text(text)
    assert read_tide_model(tmp_path / "a", tmp_path / "b").numbers.tolist() == [
        55.565,
        165.555,
        255.555,
        273.555,
    ]
    with pytest.raises(FileError, match=r"255\.555 is in an earlier file too"):
        read_tide_model(tmp_path / "a", tmp_path / "c")


def test_the_columns_of_the_ocean_pole_tide_are_real_then_imaginary(tmp_path):
    model = read_ocean_pole_tide(save(tmp_path, made.OCEAN_POLE_TIDE))
    assert_allclose(
        [model.real[:, 2, 1], model.imaginary[:, 2, 1]], [[-0.24, 0.005], [0.006, -0.19]]
    )


def test_de_aliasing_is_linear_between_epochs_and_across_files(tmp_path):
    for day in ("2010-07-28", "2010-07-27"):
        (tmp_path / day).write_text(made.aod1b(day))
    series = read_aod1b(tmp_path / "2010-07-28", tmp_path / "2010-07-27")
    cs = series.at(Epochs(DAY, 3600 * np.array([-1, 1.5, 21])), 2)
    assert_allclose(cs[:, 0, 2, 0], [2e-10, 2.5e-10, 5e-10])
    series.check_covers(DAY, DAY + 24 * HOUR)
    with pytest.warns(InputWarning, match="nearest values are held"):
        series.check_covers(DAY + 24 * HOUR, DAY + 48 * HOUR)
    for first, last in ((24, 49), (-30, -6), (100, 101)):
        with pytest.raises(InputError, match="no values between"):
            series.check_covers(DAY + first * HOUR, DAY + last * HOUR)


def test_real_fields_agree_once_they_are_in_one_tide_system(real_data):
    folder, time = real_data / "models/gravity", np.datetime64("2008-04-15")
    names = "ITSG-Grace2018_n60_2008-04.gfc.gz", "eigen-6s.gfc.gz", "EIGEN-6S4-v2-truncated.gz"
    for name in names:
        field = read_icgem(folder / name).at(time).in_tide_system("tide_free").truncated(3)
        assert_allclose(
            field.cs[:, 2:], builtin_field(time).truncated(3).cs[:, 2:], rtol=0, atol=4e-10
        )
    with pytest.warns(InputWarning, match="end at degree 200; the header says 2190"):
        assert read_icgem(folder / "EGM2008_200.gfc.gz").static.cs[1, 200, 200] == pytest.approx(
            -0.128589429556450e-9
        )


def test_both_published_forms_of_fes2004_give_the_same_coefficients(real_data):
    stokes, heights = (
        read_tide_model(real_data / f"models/tides/{name}.dat.gz")
        for name in ("fes2004_Cnm-Snm", "fes2004-7x7")
    )
    # The two files differ in the sign of the two nodal waves.
    sign = np.where(heights.numbers < 56, -1, 1)[:, None, None, None, None]
    assert_allclose(
        sign * heights.amplitudes[..., 2:, :], stokes.amplitudes[..., 2:8, :8], atol=2e-13
    )
