"""Small made-up files, laid out field by field from the specifications and not by our writers."""

import dataclasses
import struct
from collections.abc import Mapping

import numpy as np

DAY = np.datetime64("2016-01-05", "ns")
L1B_SECONDS = 505_224_000
"""DAY, counted from noon on 1 January 2000."""


def seconds(*values):
    return DAY + (np.array(values) * 1e9).astype("timedelta64[ns]")


def save(folder, content, name="file"):
    path = folder / name
    path.write_bytes(content if isinstance(content, bytes) else content.encode("latin-1"))
    return path


def plain(value):
    """A record as nested lists that compare with ==, also where it holds NaN."""
    if dataclasses.is_dataclass(value):
        return [plain(getattr(value, field.name)) for field in dataclasses.fields(value)]
    if isinstance(value, Mapping):
        return [plain(item) for item in value.items()]
    if isinstance(value, np.ndarray):
        return repr(value.tolist())
    return [plain(item) for item in value] if isinstance(value, tuple) else value


def assert_same(found, wanted):
    """Two records are equal, their numbers to the last digit but one."""
    for name, value in vars(wanted).items():
        if np.asarray(value).dtype == float:
            np.testing.assert_allclose(getattr(found, name), value, rtol=2e-15, atol=0)
        else:
            np.testing.assert_array_equal(getattr(found, name), value)


def head(*lines):
    return "".join(f"{content:60}{label}\n" for content, label in lines)


def sp3(version="c", system="GPS", names=("G01", "L09"), velocities=False, epochs=3):
    text = (
        f"#{version}{'V' if velocities else 'P'}2016  1  5  0  0  0.00000000 {epochs:7d} "
        "ORBIT IGS08 HLM  ABC\n"
        "## 1878 172800.00000000   900.00000000 57392 0.0000000000000\n"
        f"+  {len(names):3d}   {''.join(names)}{'  0' * (17 - len(names))}\n"
        f"++       {'  0' * 17}\n"
        f"%c M  cc {system} ccc cccc cccc cccc cccc ccccc ccccc ccccc ccccc\n"
        "/* made up\n"
    )
    for epoch in range(epochs):
        text += f"*  2016  1  5 {epoch // 4:2d} {15 * (epoch % 4):2d}  0.00000000\n"
        for k, name in enumerate(names):
            values = (15000.123456 + epoch, -20000.5 - k, 0.25 + k, 100.000001 + epoch)
            text += f"P{name}" + "".join(f"{value:14.6f}" for value in values) + "\n"
            if velocities:
                text += f"V{name}{12345.678901:14.6f}{-2:14.6f}{3:14.6f}{999999.999999:14.6f}\n"
    return text + "EOF\n"


TYPES_2 = ("L1", "L2", "C1", "S1", "S2", "P1", "P2")
TYPES_3 = ("C1C", "L1C", "S1C", "C2L", "L2L", "C1W", "C2W", "L2W")
SATELLITES = ("G05", "R03", "G12")
_FRACTIONS = {
    "L1": 0.111, "L1C": 0.111, "L2": 0.222, "L2W": 0.222, "P1": 0.333, "C1W": 0.333,
    "P2": 0.444, "C2W": 0.444, "C1": 0.555, "C1C": 0.555, "C2L": 0.666, "L2L": 0.777, "LA": 0.888,
}  # fmt: skip


def observed(epoch, satellite, kind):
    """A value whose digits tell its epoch, its satellite and its type."""
    system = 0 if satellite[0] in "G " else 5e6
    return 2e7 + system + 1000 * int(satellite[1:]) + epoch + _FRACTIONS.get(kind, 0.999)


def rinex_types(version, types):
    if version < 3:
        rows = ["".join(f"{t:>6}" for t in types[k : k + 9]) for k in range(0, len(types), 9)]
        leads = [f"{len(types):6d}"] + [" " * 6] * len(rows)
        return [(a + b, "# / TYPES OF OBSERV") for a, b in zip(leads, rows, strict=False)]
    rows = [" ".join(types[k : k + 13]) for k in range(0, len(types), 13)]
    return [
        ((" " * 7 if k else f"{system}  {len(types):3d} ") + row, "SYS / # / OBS TYPES")
        for system in "RG"
        for k, row in enumerate(rows)
    ]


def rinex_header(version, types=None, extra=(), marker="ABCD", receiver="MADE UP"):
    return head(
        (f"{version:9.2f}           OBSERVATION DATA    M", "RINEX VERSION / TYPE"),
        ("Station near the lake", "COMMENT"),
        (marker, "MARKER NAME"),
        ("12345M001", "MARKER NUMBER"),
        (f"{'77':20}{receiver:20}1.0", "REC # / TYPE / VERS"),
        (f"{'4711':20}{'AOAD/M_T':16}SCIS", "ANT # / TYPE"),
        (f"{4e6:14.4f}{-1e6:14.4f}{4.8e6:14.4f}", "APPROX POSITION XYZ"),
        (f"{0.1:14.4f}{0.02:14.4f}{0.003:14.4f}", "ANTENNA: DELTA H/E/N"),
        *rinex_types(version, types or (TYPES_2 if version < 3 else TYPES_3)),
        *extra,
        ("", "END OF HEADER"),
    )


def rinex_epoch(version, epoch, types=None, satellites=SATELLITES, flag=0, changes=None):
    """`changes` gives the 16 characters of some fields, by satellite and type."""
    types = types or (TYPES_2 if version < 3 else TYPES_3)
    fields = [
        [(changes or {}).get((s, t), f"{observed(epoch, s, t):14.3f} 7").ljust(16) for t in types]
        for s in satellites
    ]
    minute, second = divmod(30 * epoch, 60)
    tail = f"{second:11.7f}  {flag}{len(satellites):3d}"
    if version >= 3:
        lines = [f"> 2016 01 05 00 {minute:02d}{tail}"]
        lines += [s + "".join(row) for s, row in zip(satellites, fields, strict=True)]
    else:
        names = ["".join(satellites[k : k + 12]) for k in range(0, len(satellites), 12)]
        lines = [f" 16  1  5  0 {minute:2d}{tail}{names[0]}", *(" " * 32 + n for n in names[1:])]
        lines += ["".join(row[k : k + 5]) for row in fields for k in range(0, len(types), 5)]
    return "".join(line.rstrip() + "\n" for line in lines)


def rinex_event(version, flag, *lines):
    lead = ">" + " " * 30 if version >= 3 else " " * 28
    return f"{lead}{flag}{len(lines):3d}\n" + head(*lines)


def rinex(version, epochs=4, types=None, satellites=SATELLITES, changes=None, **header):
    body = (rinex_epoch(version, k, types, satellites, changes=changes) for k in range(epochs))
    return rinex_header(version, types, **header) + "".join(body)


def _frequency(name, offset, rows, kind="FREQUENCY"):
    grid = "".join(
        f"{lead:>8}" + "".join(f"{value:8.2f}" for value in row) + "\n" for lead, row in rows
    )
    offsets = "".join(f"{value:10.2f}" for value in offset)
    start = head((f"   {name}", f"START OF {kind}"), (offsets, "NORTH / EAST / UP"))
    return start + grid + head((f"   {name}", f"END OF {kind}"))


def _antenna(names, step, zeniths, frequencies, *validity):
    start = head(
        ("", "START OF ANTENNA"),
        (names, "TYPE / SERIAL NO"),
        (f"{step:8.1f}", "DAZI"),
        (zeniths, "ZEN1 / ZEN2 / DZEN"),
        *zip(validity, ("VALID FROM", "VALID UNTIL"), strict=False),
        ("TEST_0001", "SINEX CODE"),
    )
    return start + "".join(frequencies) + head(("", "END OF ANTENNA"))


def antex():
    nadir, zenith = "     0.0  14.0   7.0", "     0.0  90.0  45.0"
    new_year = "  2016     1     1     0     0    0.0000000"
    grid = [("NOAZI", (0, 2, 4)), ("0.0", (0, 1, 2)), ("180.0", (0, 3, 6)), ("360.0", (0, 1, 2))]

    def both(offset, rows):
        return [_frequency(name, offset, rows) for name in ("G01", "G02")]

    flat = [("NOAZI", (1, 0, -1))]
    return "".join(
        [
            head(
                ("     1.4            M", "ANTEX VERSION / SYST"),
                ("A", "PCV TYPE / REFANT"),
                ("", "END OF HEADER"),
            ),
            _antenna(
                f"{'BLOCK IIA':20}{'G05':20}{'G035':10}1993-054A", 0, nadir,
                both((279, 0, 2500), flat), "  1993     8    30     0     0    0.0000000",
                "  2015    12    31    23    59   59.9999999",
            ),
            _antenna(
                f"{'BLOCK IIR-M':20}{'G05':20}{'G050':10}2009-043A", 0, nadir,
                both((0, 0, 800), flat), new_year,
            ),
            _antenna(
                f"{'GLONASS-M':20}{'R03':20}R744", 0, nadir,
                [_frequency("R01", (-545, 0, 2400), flat)], new_year,
            ),
            _antenna(
                "AOAD/M_T        SCIS", 180, zenith,
                [
                    _frequency("G01", (1, -2, 90), grid),
                    _frequency("G01", (9, 9, 9), grid, "FREQ RMS"),
                    _frequency("G02", (1, -2, 120), grid),
                    _frequency("E05", (7, 7, 7), grid),
                ],
            ),
            _antenna("AOAD/M_T        SCIS4711", 0, zenith, both((0, 0, 50), flat)),
        ]
    )  # fmt: skip


def clocks(version=3.0, system="GPS"):
    width, station = (9, "ABCD00DEU") if version >= 3.04 else (4, "ABCD")
    lines = [
        (f"{version:9.2f}           C", "RINEX VERSION / TYPE"),
        (f"   {system}", "TIME SYSTEM ID"),
        ("ABC  A made-up centre", "ANALYSIS CENTER"),
        (f"{station} 12345M001", "ANALYSIS CLK REF"),
        ("", "END OF HEADER"),
    ]
    text = "".join(f"{content:{56 + width}}{label}\n" for content, label in lines)
    for epoch in range(3):
        time = f"2016 01 05 00 {5 * epoch:02d}  0.000000"
        text += f"AR {station} {time}  4   {epoch * 1e-9:19.12E} {1e-11:19.12E}\n"
        text += f"{1e-13:19.12E} {-1e-14:19.12E}\n"
        text += f"CR {station} {time}  1   {5.0:19.12E}\n"
        text += f"AS {'G05':{width}} {time}  2   {-1.234567890123e-4 * (1 + epoch):19.12E} "
        text += f"{1e-11:19.12E}\n"
    return text


def dcb(title="YEAR 2016, MONTH 01", pair="P1-C1"):
    return f"""MONTHLY GPS {pair} DCB SOLUTION, {title}       04-FEB-16 06:45
{"-" * 80}

DIFFERENTIAL ({pair}) CODE BIASES FOR SATELLITES AND RECEIVERS:

PRN / STATION NAME        VALUE (NS)  RMS (NS)
***   ****************    *****.***   *****.***
G05                           1.500       0.005
R03                           7.000       0.005
G     ABCD 12345M001          9.000       0.005
G12                          -0.250       0.003
"""


def bias_sinex(absolute=False):
    def line(kind, prn, first, second, value, station="", unit="ns"):
        span = "2016:005:00000 2016:005:86400"
        names = f" {kind}  G050 {prn:3} {station:9} {first:4} {second:4}"
        return f"{names} {span} {unit:4} {value:21.4f} {0.01:11.4f}\n"

    if absolute:
        body = line("OSB", "G05", "C1C", "", 8.5) + line("OSB", "G05", "C1W", "", 10)
        body += line("OSB", "G05", "C2W", "", 16) + line("OSB", "G05", "C2L", "", 16.5)
        body += line("OSB", "G05", "L1C", "", 0.3, unit="cyc")
    else:
        body = line("DSB", "G05", "C1C", "C1W", -1.5) + line("DSB", "G05", "C2W", "C2S", 1)
        body += line("DSB", "G05", "C2S", "C2L", -1.5) + line("DSB", "G05", "C1W", "C2W", -6)
    return (
        "%=BIA 1.00 ABC 2016:010:00000 ABC 2016:005:00000 2016:006:00000 R 00000006\n"
        "+BIAS/SOLUTION\n* made up\n"
        + line("DSB", "G05", "C1C", "C1W", 99, station="ABCD00DEU")
        + line("DSB", "E11", "C1C", "C5Q", 99)
        + body
        + "-BIAS/SOLUTION\n%=ENDBIA\n"
    )


class Flags(str):
    """Binary digits, highest first."""


_NONE, _BREAK = Flags("00000000"), Flags("00000001")
_ALL, _SOME = Flags("0000000001111111"), Flags("0000000000101110")
LEVEL1B = {
    "KBR1B": ("KBR1B", "biased_range", ">i10d4HB", [
        (t, 2e5 + t, 0.125, -1e-3, 143.0, -1e-4, -7e-7, 9e-10, 2.9, -7e-8, 7e-9, 1, 2, 3, 4, flag)
        for t, flag in ((0, _NONE), (5, _BREAK), (10, Flags("00100000")))
    ]),
    "ACC1B": ("ACC1B", "lin_accl_x", ">ic9dB", [
        (t, "A", 1.25e-6, -2.5e-5, 5e-7 * t, *[1e-3] * 6, _NONE) for t in range(3)
    ]),
    "SCA1B": ("SCA1B", "quatangle", ">icb5dB", [
        (t, "A", 4, 0.6, 0.0, 0.0, 0.8, 4e-5, _NONE) for t in (0, 5)
    ]),
    "QSA1B": ("SCA1B", "quatangle", ">icb5dB", [
        (0, "A", 1, 1.0, 0.0, 0.0, 0.0, 0.0, _NONE), (0, "A", 2, 0.0, 1.0, 0.0, 0.0, 0.0, _NONE),
        (9, "A", 1, 0.0, 0.0, 1.0, 0.0, 0.0, _NONE),
    ]),
    "GNV1B": ("GNV1B", "xpos", ">icc12dB", [
        (t, "A", "E", 1e6 + t, -3e6, 6e6, 0.1, 0.1, 0.1, 2e3, -6e3, 4e3, 0.1, 0.1, 0.1, _NONE)
        for t in (0, 60)
    ]),
    "VGN1B": ("XXXVO", "cosx", ">ic4dB", [
        (0, "A", 0.45, 0.0, 0.0, -1.0, _BREAK), (0, "A", 0.475, 0.0, 0.0, -1.0, Flags("00000010")),
    ]),
    "VKB1B": ("XXXVO", "cosx", ">ic4dB", [
        (0, "A", 1.0, 1.0, 0.0, 0.0, _NONE), (0, "A", 2.5, 0.8, 0.6, 0.0, _NONE),
    ]),
    "VSL1B": ("XXXVO", "cosx", ">ic4dB", [(0, "A", 0.5, -1.0, 0.0, 0.0, _NONE)]),
    "GPS1B": ("GFD1X", "prn_id", None, [
        (0, 0, "A", 5, 0, _ALL, _NONE, *(2e7 + k for k in range(6)), 600),
        (0, 0, "A", 7, 2, _ALL, _NONE, *(3e7 + k for k in range(6)), 600),
        (10, 500000, "A", 5, 0, _SOME, Flags("00001000"), 2.1e7, 2.2e7, 2.3e7, 2.4e7),
    ]),
}  # fmt: skip


def level1b(product, form="ascii"):
    """In the forms ascii, binary, and yaml, which is that of GRACE-FO."""
    file_type, variable, layout, rows = LEVEL1B[product]
    rows = [(L1B_SECONDS + row[0], *row[1:]) for row in rows]
    facts = {
        f"FILE TYPE ip{file_type}F": 1,
        "FILE FORMAT 0=BINARY 1=ASCII": int(form != "binary"),
        "SATELLITE NAME": "GRACE A+B" if product == "KBR1B" else "GRACE A",
        "TIME FIRST OBS(SEC PAST EPOCH)": f"{rows[0][0]}.000000",
        "TIME LAST OBS(SEC PAST EPOCH)": f"{rows[-1][0]}.000000",
        "NUMBER OF DATA RECORDS": len(rows),
        "FILENAME": f"{product}_2016-01-05_A_00.dat",
    }
    lines = [f"{key:30}: {value}" for key, value in facts.items()] + ["END OF HEADER"]
    header = "".join(f"{line:80}\n" for line in lines)
    body = "".join(" ".join(map(str, row)) + "\n" for row in rows)
    if form == "yaml":
        return (
            f"header:\n  dimensions:\n    num_records: {len(rows)}\n  global_attributes:\n"
            f"    platform: GRACE C\n    title: GRACE-FO Level-1B Data\n"
            f"  non-standard_attributes:\n    start_time_epoch_secs: {rows[0][0]}\n"
            f"  variables:\n    - {variable}:\n        comment: a column\n# End of YAML header\n"
        ) + body.replace(" A ", " C ")
    if form == "ascii":
        return header + body
    packed = header.encode()
    for row in rows:
        gps_layout = ">iicbbHB" + ("6dH" if _ALL in row else "4d")
        values = [
            int(v, 2) if type(v) is Flags else v.encode() if type(v) is str else v for v in row
        ]
        packed += struct.pack(layout or gps_layout, *values)
    return packed
