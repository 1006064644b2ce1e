"""What holds for every reader of observations and products, and for telling their files apart."""

import gzip
import random
import re
from contextlib import suppress

import hatanaka
import numpy as np
import pytest

from neqsys.errors import FileError, InputWarning
from neqsys.formats import fields, level1b
from neqsys.formats.antex import read_antex
from neqsys.formats.biases import read_bias_sinex, read_dcb
from neqsys.formats.identify import Identity, Kind, identify
from neqsys.formats.rinex import read_rinex
from neqsys.formats.rinex_clock import read_clocks
from neqsys.formats.sp3 import read_sp3
from tests.formats import product_files as made
from tests.formats.product_files import DAY, plain, save, seconds

TEXTS = {
    "sp3": (Kind.SP3, read_sp3, made.sp3(velocities=True)),
    "rinex 2": (Kind.RINEX, read_rinex, made.rinex(2.11)),
    "rinex 3": (Kind.RINEX, read_rinex, made.rinex(3.04)),
    "compact 2": (Kind.RINEX, read_rinex, hatanaka.rnx2crx(made.rinex(2.11))),
    "compact 3": (Kind.RINEX, read_rinex, hatanaka.rnx2crx(made.rinex(3.04))),
    "antex": (Kind.ANTEX, read_antex, made.antex()),
    "clocks": (Kind.CLOCK, read_clocks, made.clocks()),
    "dcb": (Kind.DCB, read_dcb, made.dcb()),
    "bias sinex": (Kind.BIAS_SINEX, read_bias_sinex, made.bias_sinex()),
    "gps1b": (Kind.GPS1B, level1b.read_gps1b, made.level1b("GPS1B")),
    "kbr1b": (Kind.KBR1B, level1b.read_kbr1b, made.level1b("KBR1B")),
    "act1b": (Kind.ACC1B, level1b.read_acc1b, made.level1b("ACC1B", "yaml")),
    "vgn1b": (Kind.VGN1B, level1b.read_offsets, made.level1b("VGN1B")),
}
BINARIES = {
    name: (Kind[name], getattr(level1b, f"read_{name.lower()}"), made.level1b(name, "binary"))
    for name in ("GPS1B", "SCA1B", "GNV1B", "QSA1B")
}
FORMS = {
    "crlf": lambda text: text.replace("\n", "\r\n"),
    "cr": lambda text: text.replace("\n", "\r"),
    "mark": lambda text: text.encode("utf-8-sig"),
    "utf-16": lambda text: text.encode("utf-16"),
    "gzip": lambda text: gzip.compress(text.encode()),
    "latin-1": lambda text: text.replace("lake", "côte").replace("made up", "erdäüßt"),
    "utf-8": lambda text: text.replace("lake", "côte").replace("made up", "erdäüßt").encode(),
    "hard blanks": lambda text: text.replace(" ", "\xa0").encode(),
    "stripped": lambda text: re.sub(" +\n", "\n", text),
    "padded": lambda text: text.replace("\n", "   \t\n"),
    "empty lines": lambda text: text.replace("\n", "\n\n"),
    "empty ends": lambda text: "\n\n" + text + "\n\n",
    "no last line end": lambda text: text[:-1],
    "mail": lambda text: "From: someone\nSubject: today's file\n\n" + text,
    "d exponents": lambda text: re.sub(r"(?<=\d)[eE](?=[-+]\d)", "D", text),
    "long exponents": lambda text: re.sub(r"(?<=\d)[eE]([-+])(?=\d)", r"e\g<1>0", text),
    "no leading zero": lambda text: re.sub(r" 0\.(?=[1-9])", "  .", text),
    "lower case": lambda text: text.replace("ABCD", "abcd").replace("BIAS/SOL", "bias/sol"),
}
# An empty line is a part of a record in version 2, and a clock line in compact RINEX.
OWN_MEANING = {(name, "empty lines") for name in ("rinex 2", "compact 2", "compact 3")}


@pytest.mark.filterwarnings("error::neqsys.errors.InputWarning")
@pytest.mark.parametrize("name", TEXTS)
def test_ordinary_forms_of_text_read_as_the_clean_file(tmp_path, name):
    kind, read, text = TEXTS[name]
    clean, identity = plain(read(save(tmp_path, text))), identify(tmp_path / "file")
    assert identity.kind == kind
    for form, change in FORMS.items():
        path = save(tmp_path, change(text))
        assert identify(path) == identity, form
        if (name, form) in OWN_MEANING:
            with pytest.raises(FileError):
                read(path)
        elif name.startswith("compact") and form == "no last line end":
            with pytest.warns(InputWarning, match="its last value may be cut"):
                assert len(read(path).times) == 3
        else:
            assert plain(read(path)) == clean, form


@pytest.mark.parametrize("name", TEXTS)
@pytest.mark.parametrize("content", ["", "<!DOCTYPE html><html>Log in</html>", "\x01\x02" * 99])
def test_what_is_no_data_is_refused(tmp_path, name, content):
    with pytest.raises(FileError):
        TEXTS[name][1](save(tmp_path, content))


def mutated(data, rng):
    data = bytearray(data)
    for _ in range(rng.choice((1, 1, 2, 5))):
        at, lines = rng.randrange(len(data) + 1), data.split(b"\n")
        match rng.randrange(7):
            case 0:
                del data[at:]
            case 1:
                del data[at : at + rng.choice((1, 3, 40))]
            case 2:
                data[at : at + 1] = bytes([rng.randrange(256)])
            case 3:
                word = rng.choice((b"9999999999", b"1e300", b"NaN", b"-", b"    ", b"0", b"\xb2"))
                data[at : at + len(word)] = word
            case 4:
                data[at:at] = rng.choice((b"\n", b"\t", b" ", b"9" * 30))
            case 5:
                lines.insert(rng.randrange(len(lines)), rng.choice(lines))
                data = bytearray(b"\n".join(lines))
            case 6:
                del lines[rng.randrange(len(lines))]
                data = bytearray(b"\n".join(lines))
    return bytes(data)


@pytest.mark.filterwarnings("ignore::neqsys.errors.InputWarning")
@pytest.mark.parametrize("name", TEXTS | BINARIES)
@pytest.mark.parametrize("trials", [80, pytest.param(3000, marks=pytest.mark.validation)])
def test_random_damage_gives_a_result_or_one_error_that_names_the_file(tmp_path, name, trials):
    _, read, content = (TEXTS | BINARIES)[name]
    data, rng, refused = save(tmp_path, content).read_bytes(), random.Random(name), 0
    for _ in range(trials):
        path = save(tmp_path, mutated(data, rng))
        with suppress(FileError):
            assert len(identify(path).days) < 100_000
        try:
            assert "inf" not in str(plain(read(path)))
        except FileError as error:
            assert str(error).startswith(str(path))
            refused += 1
    assert refused > trials / 10


def test_a_table_past_the_limit_is_refused_before_it_is_made(tmp_path, monkeypatch):
    monkeypatch.setattr(fields, "MAX_CELLS", 5)
    for name in ("sp3", "rinex 3", "clocks"):
        with pytest.raises(FileError, match="exceed the limit"):
            TEXTS[name][1](save(tmp_path, TEXTS[name][2]))


def test_numbers_equal_those_of_python():
    rng = np.random.default_rng(3)
    short = [f"{x:.3f}" for x in rng.uniform(-1e9, 1e9, 500)] + ["1.", "-.5", "+2", "1d3"]
    long = [repr(float(x)) for x in rng.normal(size=500) * 10.0 ** rng.integers(-40, 40, 500)]
    for words, tolerance in ((short, 0), ([*long, "1" * 30], 4.5e-16)):
        text = fields.Text.of("words", "\n".join(words).encode())
        truth = [float(word.replace("d", "e")) for word in words]
        np.testing.assert_allclose(text.numbers(text.starts, text.stops, "x"), truth, tolerance)


@pytest.mark.parametrize("word", ["1 2", "1.2.3", "-", ".", "1e", "1e+", "e5", "1e999", "1,5"])
def test_what_is_no_number_is_refused(word):
    text = fields.Text.of("words", f"1\n{word}".encode())
    with pytest.raises(FileError, match=r"line 2: .* is not a number"):
        text.numbers(text.starts, text.stops, "x")


OTHERS = [
    (Kind.SINEX, "%=SNX 2.02 ABC 16:010:00000 ABC 16:005:00000 16:005:86370 P 00003 2 S\n", 1),
    (Kind.ERP, "version 2\nsome title\n  MJD  Xpole Ypole UT1-UTC LOD\n57392.50 43 26 7 1\n", 1),
    (Kind.C04, "2016   1   5  57392" + "   0.012700" * 12, 0),
    (Kind.C04, "# YR MM DD HH MJD\n2016   1   5   0  57392.00" + "  -0.012700" * 16, 0),
    (Kind.BLQ, "$$ Ocean loading displacement\n", 0),
    (Kind.BLQ, "  ABCD\n" + " .00352" * 11 + "\n", 0),
    (
        Kind.IONEX,
        made.head(
            ("     1.0            IONOSPHERE MAPS     GPS", "IONEX VERSION / TYPE"),
            ("  2016     1     5     0     0     0", "EPOCH OF FIRST MAP"),
            ("  2016     1     6     0     0     0", "EPOCH OF LAST MAP"),
        ),
        1,
    ),
    (Kind.VMF1, "! Data_types: VMF1 (lat lon)\n! Epoch:  2016 01 05 18 00  0.0\n", 1),
    (Kind.OROGRAPHY, "  90.00  -90.00  0.00  360.00  2.00  2.50\n  9  9\n", 0),
    (Kind.ICGEM, "A field\nearth_gravity_constant 3.986e14\nend_of_head\n", 0),
    (Kind.OCEAN_TIDES, "255.555 M2  2  0  -6.58  0.00  -0.10  0.20\n", 0),
    (
        Kind.AOD1B,
        "FILE TYPE ipAOD1BF            : 999\n"
        "TIME FIRST OBS(SEC PAST EPOCH): 505224000.000000 (2016-01-05 00:00:00.00)\n"
        "TIME LAST OBS(SEC PAST EPOCH) : 505299600.000000 (2016-01-05 21:00:00.00)\n"
        "END OF HEADER\n",
        1,
    ),
    (Kind.CRD, "h1 CRD 2 2016 1 6 1\nh4 1 2016 1 5 15 14 58 2016 1 5 15 48 57 0\n", 1),
    (Kind.CPF, "H1 CPF 1 ABC\nH2 1 2 3 2016 1 5 0 0 0 2016 1 5 23 55 0 300\n", 1),
    (Kind.NEQ, "ARROW1\x00\x00\xff\xff", 0),
    (Kind.TOML, "[gps]\nmask_deg = 10\n", 0),
    (Kind.UNKNOWN, "! Data_types: VMF3 (lat lon)\n", 0),
    (Kind.UNKNOWN, made.head(("     3.04           N: GNSS NAV DATA", "RINEX VERSION / TYPE")), 0),
    (Kind.UNKNOWN, "Notes on SP3, SINEX and RINEX files.\n", 0),
    (Kind.UNKNOWN, "\x89PNG\r\n\x1a\n\x00\x00", 0),
    (Kind.ATMOSPHERIC_TIDES, "FILE TYPE ipAOD1BF : 999\nPARTIAL TIDE : S1\nEND OF HEADER\n", 0),
    (Kind.UNKNOWN, "", 0),
]


@pytest.mark.parametrize(("kind", "text", "days"), OTHERS, ids=[case[0].name for case in OTHERS])
def test_a_kind_and_its_day_are_told_by_content_not_by_name(tmp_path, kind, text, days):
    identity = identify(save(tmp_path, gzip.compress(text.encode("latin-1")), "misleading.SP3"))
    assert (identity.kind, identity.days) == (kind, (DAY,) * days)


@pytest.mark.parametrize("name", TEXTS | BINARIES)
def test_observations_and_products_tell_their_day_and_owner(tmp_path, name):
    kind, _, content = (TEXTS | BINARIES)[name]
    identity = identify(save(tmp_path, content))
    assert identity.kind == kind
    days = {Kind.ANTEX: 0, Kind.VGN1B: 0, Kind.QSA1B: 0, Kind.DCB: 31}.get(kind, 1)
    assert (len(identity.days), DAY in identity.days) == (days, days > 0)
    owners = {Kind.RINEX: "ABCD", Kind.ACC1B: "GRCC", Kind.GPS1B: "GRCA"}
    assert identity.name == owners.get(kind, identity.name)
    assert kind != Kind.SP3 or identity.satellites == ("G01", "L09")


@pytest.mark.parametrize(
    ("start_h", "end_h", "count"), [(-3, 27, 1), (0, 24, 1), (1, 2, 1), (0, 47, 2)]
)
def test_hours_that_spill_over_midnight_add_no_day(tmp_path, start_h, end_h, count):
    days = Identity(tmp_path, Kind.SP3, *seconds(start_h * 3600, end_h * 3600)).days
    assert (days[0], len(days)) == (DAY, count)
