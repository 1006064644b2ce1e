import astropy_iers_data
import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from neqsys.earth.constants import MILLIARCSECOND_RAD
from neqsys.earth.ellipsoid import cartesian
from neqsys.earth.orientation import shipped_orientation
from neqsys.earth.time import Epochs
from neqsys.earth.troposphere import empirical_troposphere
from neqsys.errors import FileError, InputError, InputWarning
from neqsys.formats.blq import read_blq, write_blq
from neqsys.formats.c04 import read_c04
from neqsys.formats.erp import read_erp, write_erp
from neqsys.formats.ionex import read_ionex
from neqsys.formats.vmf import read_orography, read_vmf
from tests.formats.earth_files import (
    BLQ,
    C04,
    ERP,
    RETYPED,
    ionex,
    orography,
    saved,
    survivors,
    vmf,
)

MAS = MILLIARCSECOND_RAD
FILES = {
    "erp": (ERP, lambda path: np.c_[read_erp(path).values, read_erp(path).rates]),
    "c04": (C04, lambda path: read_c04(path).values),
    "blq": (BLQ, lambda path: np.array([(e.amplitude_m, e.phase_rad) for e in read_blq(path)])),
    "vmf": (vmf(), lambda path: read_vmf([path]).values),
    "orography": (orography(), read_orography),
    "ionex": (ionex(), lambda path: read_ionex(path).vertical_tecu),
}


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("kind", FILES)
def test_a_retyped_file_reads_like_the_clean_one(kind, tmp_path):
    text, read = FILES[kind]
    clean = read(saved(tmp_path, text))
    for name, retype in RETYPED.items():
        assert_array_equal(read(saved(tmp_path, retype(text))), clean, err_msg=name)


@pytest.mark.parametrize("kind", FILES)
def test_a_damaged_file_gives_finite_values_or_an_error_that_names_it(kind, tmp_path):
    text, read = FILES[kind]
    results = survivors(read, text, tmp_path, rounds=25 if len(text) > 50_000 else 150)
    assert all(np.isfinite(values).all() for values in results)


@pytest.mark.filterwarnings("ignore::neqsys.errors.InputWarning")
@pytest.mark.parametrize("kind", FILES)
def test_a_cut_file_never_gives_other_values(kind, tmp_path):
    text, read = FILES[kind]
    whole, refused = read(saved(tmp_path, text)), 0
    for lost in [*range(2, 24), 100, 200]:
        try:
            values = read(saved(tmp_path, text[:-lost]))
        except InputError:
            refused += 1
        else:
            assert_allclose(values, whole[: len(values)], rtol=1e-9)
    assert refused


@pytest.mark.parametrize(
    ("kind", "old", "new", "message"),
    [
        ("erp", "UT1-UTC", "UT1R-UTC", "line 3: UT1R"),
        ("erp", "729000", "99729000", "line 6: this is neither"),
        ("erp", "43500", "NaN", "line 6: 'NaN' is not a number"),
        ("c04", "57753", "57763", "line 4: the date and the MJD disagree"),
        ("blq", ".00352", "3.5200", "line 6: an amplitude"),
        ("blq", "M2  S2", "S2  M2", "line 1: the tides are not"),
        ("blq", "  7090\n", "", "line 12: a site needs a name"),
        ("vmf", "VMF1", "VMF3", "line 1: .*Only VMF1"),
        ("vmf", " 90.0   2.5", " 90.0   5.0", "line 5: this node"),
        ("ionex", "   50   50", "\t50   50", "line 12: a tab"),
        ("ionex", "     0.0-180.0", "     5.0-180.0", "line 14: a row of the map"),
        ("ionex", "450.0 450.0", "450.0 650.0", "not on one shell"),
    ],
)
def test_a_fault_is_named_with_its_line(kind, old, new, message, tmp_path):
    text, read = FILES[kind]
    with pytest.raises(FileError, match=message):
        read(saved(tmp_path, text.replace(old, new, 1)))


def test_one_erp_row_with_ut1_minus_tai_serves_its_day_along_its_rates(tmp_path):
    lines = ERP.replace("UT1-UTC", "UT1 -TAI").replace("729000", "-359271000").splitlines()
    orientation = read_erp(saved(tmp_path, "\n".join([*lines[:4], lines[5]])))
    x, y, ut1, *_ = orientation.at(Epochs.of("2016-01-05", scale="UTC"))[0]
    assert_allclose([x / MAS, y / MAS, ut1], [44.25, 260.0, 0.07385 - 36], rtol=1e-12)
    with pytest.raises(InputError, match="no Earth orientation for 2016-01-07"):
        orientation.at(Epochs.of("2016-01-07"))


def test_erp_rates_that_are_not_given_come_from_the_rows(tmp_path):
    without = read_erp(saved(tmp_path, ERP.replace("-1500  2000", "    0     0")))
    assert_allclose(without.rates, read_erp(saved(tmp_path, ERP)).rates, rtol=1e-9)


def test_erp_units_are_never_guessed(tmp_path):
    with pytest.raises(FileError, match="units are unknown"):
        read_erp(saved(tmp_path, ERP.replace("version 2", "").replace("10**-6", "")))


def test_erp_files_that_disagree_on_a_day_are_refused(tmp_path):
    with pytest.raises(InputError, match=r"MJD 57392\.50 disagree"):
        read_erp(saved(tmp_path, ERP), saved(tmp_path, ERP.replace("43500", "53500"), "other"))


def test_a_written_erp_file_gives_the_series_back_across_a_leap_second(tmp_path):
    noons = Epochs(np.datetime64("2016-12-29T12:00"), 86400.0 * np.arange(6))
    write_erp(shipped_orientation(), tmp_path / "a.erp", noons)
    between = noons[:-1].shifted(30_000)
    error = read_erp(tmp_path / "a.erp").at(between) - shipped_orientation().at(between)
    assert np.all(np.abs(error[:, :3]) < [0.03 * MAS, 0.03 * MAS, 3e-6])


def test_ut1_from_c04_runs_evenly_through_a_leap_second(tmp_path):
    values = read_c04(saved(tmp_path, C04)).at(Epochs.of("2016-12-31T12:00", scale="UTC"))[0]
    assert_allclose(values[2], -36.4085, rtol=0, atol=1e-7)
    assert_allclose(values[[0, 1, 3, 4]] / MAS, [80, 260, 0.1, -0.2])


def test_the_20_c04_layout_reads_like_the_shipped_series():
    values = read_c04(astropy_iers_data.IERS_B_FILE).values
    assert_allclose(values, shipped_orientation().values[: len(values)], rtol=1e-14)


def test_blq_sites_keep_their_names_places_and_values_through_writing(tmp_path):
    write_blq(read_blq(saved(tmp_path, BLQ)), tmp_path / "again.blq")
    onsala, other = read_blq(tmp_path / "again.blq")
    assert (onsala.name, other.name) == ("ONSA", "7090")
    assert_allclose(np.degrees([onsala.longitude_rad, onsala.latitude_rad]), [11.9264, 57.3958])
    assert np.isnan(other.longitude_rad)
    assert_allclose([other.amplitude_m[2, 4], np.degrees(other.phase_rad[0, 5])], [0.00187, -151.4])


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [("NO", "YES", "centre of mass"), ("$$ END TABLE", "", "may be lost")],
)
def test_a_doubtful_blq_file_is_read_with_a_warning(old, new, message, tmp_path):
    with pytest.warns(InputWarning, match=message):
        assert len(read_blq(saved(tmp_path, BLQ.replace(old, new)))) == 2


def test_vmf1_grids_and_their_orography_meet_at_a_station(tmp_path):
    paths = [saved(tmp_path, vmf(hour), f"H{hour}") for hour in (6, 0)]
    grids = read_vmf(paths, saved(tmp_path, orography()))
    station = cartesian(*np.radians([[-100.0], [40.0]]), 40.0)
    troposphere = grids.troposphere(station, Epochs.of("2016-01-05T02:00"))
    assert_allclose(
        [troposphere.zenith_hydrostatic_m, troposphere.zenith_wet_m], [[[2.3]], [[0.026]]]
    )


def test_ionex_days_join_with_the_later_map_at_midnight(tmp_path):
    maps = read_ionex(saved(tmp_path, ionex(6), "b"), saved(tmp_path, ionex(5), "a"))
    assert maps.times[2] == np.datetime64("2016-01-06T00:00:17")
    assert_allclose(maps.vertical_tecu[:, 18], [6.0, 6.2, 7.0, 7.2, 9.4])
    with pytest.raises(InputError, match="cover the same time"):
        read_ionex(tmp_path / "a", tmp_path / "a")


def test_an_ionex_exponent_holds_from_its_line_on(tmp_path):
    start = f"{'     3':60}START OF TEC MAP\n"
    text = ionex().replace(start, f"{'     0':60}EXPONENT\n{start}")
    assert_allclose(read_ionex(saved(tmp_path, text)).vertical_tecu[:, 0], [5.0, 5.2, 74.0])


def test_a_missing_ionex_value_is_filled_with_a_warning(tmp_path):
    with pytest.warns(InputWarning, match="lacks 1 values"):
        maps = read_ionex(saved(tmp_path, ionex().replace("   50", " 9999", 1)))
    assert_allclose(maps.vertical_tecu[0, 0], 6.0, atol=0.02)


def test_real_erp_and_c04_files_agree_with_the_shipped_series(real_data):
    series = [read_erp(path) for path in real_data.glob("obs/*/*/*.erp.gz")]
    assert len(series) >= 4
    c04 = read_c04(real_data / "models/series/eopc04_14_IAU2000.62-now.gz")
    for orientation in series:
        epochs = Epochs.of(orientation.times).shifted(-40_000)
        for other in (c04, shipped_orientation()):
            error = orientation.at(epochs) - other.at(epochs)
            assert np.all(np.abs(error[:, :3]) < [0.3 * MAS, 0.3 * MAS, 1e-4])


@pytest.mark.filterwarnings("error")
def test_real_loading_and_ionosphere_files_are_read_whole(real_data):
    brest = read_blq(real_data / "obs/gps-2016-005-global/products/fes2004_cmc_no.blq.gz")[0]
    assert (brest.name, brest.amplitude_m[0, 0]) == ("BRST", 0.0415)
    maps = read_ionex(
        real_data / "obs/gps-2011-282-287-week/products/igsg2830.11i.gz",
        real_data / "models/gnss/jplg0010.17i.gz",
    )
    assert maps.vertical_tecu.shape == (26, 71 * 72)
    assert_allclose(maps.vertical_tecu[0, [0, 72]], [12.7, 14.1])


def test_a_real_vmf1_grid_agrees_with_gpt_within_the_weather(real_data):
    folder = real_data / "models/troposphere"
    grids = read_vmf([folder / "VMFG_20181119.H18.gz"], folder / "orography_ell.gz")
    lhasa_quito_darwin = np.radians([[91.1, -78.5, 131.1], [29.7, -0.2, -12.8]])
    stations, epochs = cartesian(*lhasa_quito_darwin, [3620, 2920, 125]), Epochs.of(grids.times)
    delays_m = [
        model(stations, epochs).zenith_hydrostatic_m
        for model in (grids.troposphere, empirical_troposphere)
    ]
    assert_allclose(*delays_m, atol=0.04)
