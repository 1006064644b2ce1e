from dataclasses import replace

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from neqsys.errors import FileError, InputError, InputWarning
from neqsys.formats import level1b as read
from neqsys.formats import level1b_writer as write
from neqsys.observe.grace import BodyOffsets
from tests.formats.product_files import assert_same, level1b, save, seconds


@pytest.fixture(params=["ascii", "binary", "yaml"])
def form(request):
    return request.param


@pytest.fixture
def made(tmp_path, form):
    return lambda product: save(tmp_path, level1b(product, form), f"{product}_2016-01-05.txt")


def test_kband_corrections_are_added_and_only_bit_0_is_a_break(made, form):
    ranging = read.read_kbr1b(made("KBR1B"))
    assert_array_equal(ranging.times, seconds(0, 5, 10))
    assert_allclose(ranging.range_m[1], 200005 - 1e-4 + 2.9, rtol=1e-15)
    assert_allclose(ranging.range_rate_m_s, 0.125 - 7e-7 - 7e-8, rtol=1e-15)
    assert ranging.breaks.tolist() == [False, True, False]
    assert ranging.satellites == (("GRCC", "GRCD") if form == "yaml" else ("GRCA", "GRCB"))


def test_gps_records_of_different_lengths_give_the_navigation_antenna_alone(made):
    observations = read.read_gps1b(made("GPS1B"))
    assert observations.satellites == ("G05",)
    assert observations.receiver.spaceborne
    assert_array_equal(observations.times, seconds(0, 10.5))
    assert_array_equal(observations.code_m[:, 0], [[2e7 + 1, 2e7 + 2], [2.1e7, 2.2e7]])
    assert_allclose(observations.phase_m[:, 0], [[2e7 + 3, 2e7 + 5], [2.3e7, 2.4e7]], rtol=1e-15)
    assert observations.lost_lock[:, 0].tolist() == [False, True]


def test_accelerations_attitude_and_orbit_come_from_their_columns(made, form):
    assert_array_equal(read.read_acc1b(made("ACC1B")).linear_m_s2[2], [1.25e-6, -2.5e-5, 1e-6])
    assert_allclose(read.read_sca1b(made("SCA1B")).quaternions[1], [0.6, 0, 0, 0.8])
    orbit = read.read_gnv1b(made("GNV1B"))
    assert orbit.satellites == ("L64" if form == "yaml" else "L09",)
    assert_array_equal(orbit.positions_m[1, 0], [1000060, -3e6, 6e6])
    assert_array_equal(orbit.velocities_m_s[1, 0], [2e3, -6e3, 4e3])


def test_the_newest_offsets_and_alignments_hold(made):
    offsets = read.read_offsets(*map(made, ("VGN1B", "VKB1B", "VSL1B")))
    vectors = [offsets.gps_l1_m, offsets.gps_l2_m, offsets.kband_m, offsets.reflector_m]
    assert_allclose(vectors, [[0, 0, -0.45], [0, 0, -0.475], [2, 1.5, 0], [-0.5, 0, 0]])
    assert_array_equal(read.read_qsa1b(made("QSA1B")).quaternions, [[0, 0, 1, 0], [0, 1, 0, 0]])


@pytest.mark.parametrize("product", ["KBR1B", "GPS1B"])
def test_a_file_cut_inside_a_record_is_refused(tmp_path, form, product):
    with pytest.raises(FileError, match="cut short"):
        getattr(read, f"read_{product.lower()}")(save(tmp_path, level1b(product, form)[:-12]))


def test_fewer_records_than_announced_are_a_warning(tmp_path):
    with pytest.warns(InputWarning, match="2 records were read and the header announces 3"):
        read.read_kbr1b(save(tmp_path, level1b("KBR1B", "binary")[:-93]))


@pytest.mark.parametrize(
    ("reader", "content", "message"),
    [
        (read.read_sca1b, level1b("QSA1B"), "this is QSA1B, where SCA1B is needed"),
        (read.read_sca1b, level1b("SCA1B").replace("0.6 ", "0.7 "), "line 9: .*unit length"),
        (read.read_acc1b, level1b("ACC1B").replace("002 A", "002 B"), "line 11: .*differs"),
        (read.read_acc1b, level1b("ACC1B").replace("002 A", "001 A"), "line 11: .*not later"),
        (read.read_gnv1b, level1b("GNV1B").replace(" E ", " I "), "not Earth-fixed"),
        (read.read_kbr1b, level1b("KBR1B", "yaml").replace("Data", "Laser Ranging"), "another"),
        (read.read_acc1b, level1b("ACC1B", "yaml").replace("1B", "1A"), "another product"),
        (read.read_kbr1b, level1b("KBR1B", "binary").replace(b"\n", b"\r\n"), "converted as text"),
        (
            read.read_kbr1b,
            level1b("KBR1B", "binary").replace(b"\x3f\xc0", b"\x7f\xf8"),
            "record 1 a value is not a finite",
        ),
    ],
    ids=lambda value: getattr(value, "__name__", ""),
)
def test_damage_is_refused_with_its_place(tmp_path, reader, content, message):
    with pytest.raises(FileError, match=message):
        reader(save(tmp_path, content))


@pytest.mark.parametrize("product", ["gps1b", "kbr1b", "acc1b", "sca1b", "gnv1b"])
def test_written_products_come_back(tmp_path, product):
    reader = getattr(read, f"read_{product}")
    given = reader(save(tmp_path, level1b(product.upper())))
    getattr(write, f"write_{product}")(given, tmp_path / "out")
    assert_same(reader(tmp_path / "out"), given)


def test_written_ranging_keeps_a_nanometre_and_a_picometre_a_second(tmp_path):
    given = read.read_kbr1b(save(tmp_path, level1b("KBR1B")))
    measured = np.random.default_rng(1).uniform(-1, 1, (3, 3)) * [3e5, 2, 1e-3]
    write.write_kbr1b(replace(given, measured=measured), tmp_path / "out")
    assert (
        np.abs(read.read_kbr1b(tmp_path / "out").measured - measured) < [1e-9, 1e-12, 1e-15]
    ).all()
    with pytest.raises(InputError, match="whole seconds"):
        write.write_kbr1b(replace(given, times=seconds(0, 0.5, 1)), tmp_path / "out")


def test_written_offsets_come_back(tmp_path):
    given = BodyOffsets(
        "GRCD", (0.0, 0.0, -0.5), (0.0, 0.0, -0.25), (1.5, 0.0, 0.0), (0.0, 0.0, 0.0)
    )
    for product in ("VGN1B", "VKB1B", "VSL1B"):
        write.write_offsets(given, product, tmp_path / product[1])
    assert read.read_offsets(*(tmp_path / letter for letter in "GKS")) == given
