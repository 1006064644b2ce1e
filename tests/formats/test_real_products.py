"""The readers of observations and products on files from stations and analysis centres."""

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy.spatial.transform import Rotation

from neqsys.earth.time import Epochs
from neqsys.formats import level1b
from neqsys.formats.antex import read_antex
from neqsys.formats.biases import read_dcb
from neqsys.formats.identify import Kind, identify
from neqsys.formats.rinex import read_rinex
from neqsys.formats.rinex_clock import read_clocks
from neqsys.formats.sp3 import read_sp3
from neqsys.observe.clock_products import Clocks
from neqsys.orbit.tabulated import join_orbits
from tests.formats.product_files import assert_same

SUFFIXES = {
    Kind.RINEX: ("d", "crx", "rnx"),
    Kind.SP3: ("sp3", "eph"),
    Kind.CLOCK: ("clk",),
    Kind.ANTEX: ("atx",),
    Kind.DCB: ("dcb",),
    Kind.ERP: ("erp",),
    Kind.BLQ: ("blq",),
    Kind.SINEX: ("snx", "ssc"),
    Kind.IONEX: ("i",),
}


def data_files(real_data):
    return sorted(
        p for part in ("obs", "models") for p in (real_data / part).rglob("*.*") if p.is_file()
    )


@pytest.fixture
def sample(real_data):
    folder = real_data / "obs" / "grace-l1b-format-samples"
    return lambda product, letter, form: folder / f"{product}1B_2003-09-14_{letter}_00.{form}.gz"


def test_content_and_conventional_names_tell_the_same_kinds(real_data):
    for path in data_files(real_data):
        suffix = path.with_suffix("").suffix.lower().lstrip(".0123456789")
        named = [kind for kind, suffixes in SUFFIXES.items() if suffix in suffixes]
        kind = identify(path).kind
        assert named == ([kind] if kind in SUFFIXES else []), path


@pytest.mark.parametrize("product", ["GPS", "KBR", "ACC", "SCA", "GNV", "QSA", "VGN", "VKB", "VSL"])
def test_binary_and_ascii_level1b_read_the_same(sample, product):
    read = getattr(level1b, f"read_{product.lower()}1b", level1b.read_offsets)
    for letter in "X" if product == "KBR" else "AB":
        assert_same(read(sample(product, letter, "asc")), read(sample(product, letter, "dat")))


def test_gps1b_equals_the_rinex_that_its_producer_made_of_it(sample):
    ours, theirs = (
        level1b.read_gps1b(sample("GPS", "A", "dat")),
        read_rinex(sample("GPS", "A", "rnx")),
    )
    assert_allclose(ours.code_m, theirs.code_m, rtol=0, atol=5.1e-4)
    assert_allclose(ours.phase_cycles, theirs.phase_cycles, rtol=0, atol=5.1e-4)
    assert_array_equal(ours.lost_lock, theirs.lost_lock)


def test_the_body_z_axis_of_grace_points_to_the_earth(sample):
    """A direction has the same z, to 1e-3, in the celestial frame and in the Earth's."""
    attitude = level1b.read_sca1b(sample("SCA", "A", "dat"))
    orbit = level1b.read_gnv1b(sample("GNV", "A", "dat"))
    position_m, _ = orbit.state("L09", Epochs.of(attitude.times))
    axis = Rotation.from_quat(attitude.quaternions, scalar_first=True).apply([0, 0, 1])
    assert_allclose(axis[:, 2], -position_m[:, 2] / np.linalg.norm(position_m, axis=1), atol=0.02)


def test_kband_rates_follow_the_two_orbits(sample):
    ranging = level1b.read_kbr1b(sample("KBR", "X", "dat"))
    orbits = join_orbits([level1b.read_gnv1b(sample("GNV", letter, "dat")) for letter in "AB"])
    (a, va), (b, vb) = (orbits.state(name, Epochs.of(ranging.times)) for name in ("L09", "L10"))
    rate_m_s = ((a - b) * (va - vb)).sum(axis=1) / np.linalg.norm(a - b, axis=1)
    assert_allclose(ranging.range_rate_m_s, rate_m_s, rtol=0, atol=1e-3)


def test_sp3_and_clock_file_of_one_day_hold_the_same_clocks(real_data):
    folder = real_data / "obs" / "gps-2011-282-287-week" / "products"
    coarse = Clocks.from_orbits(read_sp3(folder / "igs16571.sp3.gz"))
    fine = read_clocks(folder / "igs16571.clk.gz").at(coarse.times, coarse.names)
    assert np.isfinite(fine).mean() > 0.95
    assert np.nanmax(np.abs(fine - coarse.offsets_s)) < 1e-12


def test_15_minute_positions_interpolate_to_the_5_minute_ones(real_data):
    dense = read_sp3(real_data / "obs" / "gps-2016-005-global" / "products" / "gbm18782.sp3.gz")
    dense = dense.select(name for name in dense.satellites if name.startswith("G"))
    sparse = type(dense)(dense.times[::3], dense.satellites, dense.positions_m[::3])
    epochs = Epochs.of(dense.times[15:-18])
    found_m = np.stack([sparse.state(name, epochs)[0] for name in dense.satellites], axis=1)
    rms_mm = 1e3 * np.sqrt(np.mean((found_m - dense.positions_m[15:-18]) ** 2))
    print(f"interpolation, RMS of a coordinate: {rms_mm:.2f} mm")
    assert rms_mm < 0.6


def test_p1_minus_c1_has_the_sign_that_a_receiver_shows(real_data, monkeypatch):
    folder = real_data / "obs" / "gps-2016-044-global"
    path = folder / "rinex-partial" / "usn70440.16d.gz"
    p_code = read_rinex(path)
    monkeypatch.setattr("neqsys.formats.signals.CODES", (("C1C",), ("C2W",)))
    civil = read_rinex(path)
    biases = read_dcb(folder / "products" / "P1C11602.DCB.gz")
    added_m = biases.to_p_code_m(civil.satellites, civil.signals, civil.times[0])[:, 0]
    seen_m = np.nanmedian((p_code.code_m - civil.code_m)[..., 0], axis=0)
    assert np.std(seen_m - added_m) < 0.4 * np.std(seen_m)


@pytest.mark.validation
@pytest.mark.filterwarnings("ignore:.*EOF line is missing")
def test_every_real_file_reads_and_is_physically_sound(real_data):
    counts = dict.fromkeys((Kind.RINEX, Kind.SP3, Kind.CLOCK, Kind.ANTEX, Kind.DCB), 0)
    for found in (found for found in map(identify, data_files(real_data)) if found.kind in counts):
        counts[found.kind] += 1
        if found.kind == Kind.RINEX:
            data = read_rinex(found.path)
            assert (data.receiver.name, data.times[0]) == (found.name, found.start)
            # The ionosphere changes little from one epoch to the next, and delays L2 by metres.
            assert np.nanmedian(np.abs(np.diff(np.diff(data.phase_m, axis=2), axis=0))) < 0.1
            assert np.nanmedian(np.abs(np.diff(data.code_m, axis=2))) < 30
        elif found.kind == Kind.SP3:
            orbits = read_sp3(found.path)
            radii_m = np.linalg.norm(orbits.positions_m, axis=2)
            assert orbits.satellites == found.satellites
            assert 6.7e6 < np.nanmin(radii_m) < np.nanmax(radii_m) < 4.6e7
        elif found.kind == Kind.CLOCK:
            assert np.nanmax(np.abs(read_clocks(found.path).offsets_s)) < 0.02
        elif found.kind == Kind.ANTEX:
            heights_m = [
                e.ionosphere_free.offset_m[2] for e in read_antex(found.path).entries if e.prn
            ]
            assert 0.5 < min(heights_m) < max(heights_m) < 3
        else:
            assert max(abs(entry.bias_s) for entry in read_dcb(found.path).entries) < 2e-8
    print({kind.name: count for kind, count in counts.items()})
    assert min(counts.values()) > 0
