"""Small made-up files of the Earth models, and ways to retype and to damage any text."""

import codecs
import gzip
import warnings

import numpy as np

from neqsys.errors import InputError, InputWarning

ERP = """\
version 2
Made-up solution
  MJD      Xpole  Ypole  UT1-UTC    LOD Xsig Ysig UTsig LODsig Nr Nf Nt    Xrt   Yrt Xrtsig Yrtsig
           10**-6"       .1us    .1us/d
57391.50   45000 259000   748000  19000    5    5     5      5 99  0 30  -1500  2000     10     10
57392.50   43500 261000   729000  19000    5    5     5      5 99  0 30  -1500  2000     10     10
57393.50   42000 263000   710000  19000    5    5     5      5 99  0 30  -1500  2000     10     10
"""

C04 = "EOP (IERS) 14 C04\n   Date  MJD  x  y  UT1-UTC  LOD  dX  dY\n" + "".join(
    f"{date}  {mjd}   0.080000   0.260000 {ut1:11.7f}   0.0010000   0.000100  -0.000200"
    + 6 * "   0.000030"
    + "\n"
    for date, mjd, ut1 in [
        ("2016  12  30", 57752, -0.407),
        ("2016  12  31", 57753, -0.408),
        ("2017   1   1", 57754, 0.591),
    ]
)

_SITE = (
    3 * "  .00352 .00123 .00080 .00032 .00187 .00112 .00063 .00003 .00082 .00044 .00037\n"
    + 3 * "   -64.7  -52.0  -96.2  -55.2  -58.8 -151.4  -65.6 -138.1    8.4    5.2   12.1\n"
)
BLQ = (
    "$$ COLUMN ORDER:  M2  S2  N2  K2  K1  O1  P1  Q1  MF  MM SSA\n$$ CMC:  NO\n$$ END HEADER\n"
    f"  ONSA\n$$ ONSA, RADI TANG  lon/lat:   11.9264   57.3958    0.00\n{_SITE}"
    f"  7090\n{_SITE}$$ END TABLE\n"
)


def vmf(hour=0):
    """The wet delay is a tenth of a millimetre for each degree of longitude."""
    header = (
        "! Data_types:         VMF1 (lat lon ah aw zhd zwd)\n"
        f"! Epoch:              2016 01 05 {hour:02} 00  0.0\n! Scale_factor:       1.e+00\n"
    )
    return header + "".join(
        f"{latitude:5.1f} {longitude:5.1f} 0.00126000  0.00055000  2.3000  {longitude / 1e4:.5f}\n"
        for latitude in range(90, -91, -2)
        for longitude in np.arange(0, 360, 2.5)
    )


def orography():
    """The height in metres is the latitude in degrees."""
    rows = (14 * (10 * f"{h:8}" + "\n") + 5 * f"{h:8}" + "\n" for h in range(90, -91, -2))
    return "    90.00   -90.00      0.00    360.00      2.00      2.50\n" + "".join(rows)


def ionex(day=5):
    """Maps at 0, 2 and 24 h. The content is day + row of the grid + hour / 10, in TECU."""
    lines = [
        ("     1.0            IONOSPHERE MAPS     GPS", "IONEX VERSION / TYPE"),
        ("     3", "# OF MAPS IN FILE"),
        ("  6371.0", "BASE RADIUS"),
        ("   450.0 450.0   0.0", "HGT1 / HGT2 / DHGT"),
        ("    85.0 -85.0 -85.0", "LAT1 / LAT2 / DLAT"),
        ("  -180.0 180.0  20.0", "LON1 / LON2 / DLON"),
        ("    -1", "EXPONENT"),
        ("", "END OF HEADER"),
    ]
    for count, hour in enumerate((0, 2, 24), 1):
        lines.append((f"{count:6}", "START OF TEC MAP"))
        lines.append((f"  2016     1{day:6}{hour:6}     0     0", "EPOCH OF CURRENT MAP"))
        for row, latitude in enumerate((85, 0, -85)):
            value = f"{10 * (day + row) + hour:5}"
            lines.append((f"{latitude:8.1f}-180.0 180.0  20.0 450.0", "LAT/LON1/LON2/DLON/H"))
            lines += [(16 * value, ""), (3 * value, "")]
        lines.append((f"{count:6}", "END OF TEC MAP"))
    lines.append(("", "END OF FILE"))
    return "".join(f"{content:60}{label}".rstrip() + "\n" for content, label in lines)


def saved(folder, text, name="file"):
    (folder / name).write_bytes(text.encode() if isinstance(text, str) else text)
    return folder / name


RETYPED = {
    "crlf": lambda text: text.replace("\n", "\r\n"),
    "utf-16": lambda text: text.encode("utf-16"),
    "byte-order mark": lambda text: codecs.BOM_UTF8 + text.encode(),
    "gzip": lambda text: gzip.compress(text.encode()),
    "trailing blanks": lambda text: text.replace("\n", "  \n"),
    "empty lines": lambda text: text.replace("\n", "\n\n"),
    "no last line end": lambda text: text.rstrip("\n"),
    "mail header": lambda text: "From: Zoë\nSubject: the file of 5 January\n\n" + text,
    "lower case": str.lower,
}


def survivors(read, text, folder, rounds=150):
    """What `read` returns for damaged copies. Any fault but an InputError passes through."""
    random = np.random.default_rng(7)
    pieces = ["", " ", "\n", "\t", "-", ".", "0", "9", "e99", "nan", "99999999", "x", "\0"]
    results = []
    for _ in range(rounds):
        start = int(len(text) * random.random() ** 2)
        stop = start + random.choice([0, 1, 1, 3, 80, len(text)])
        damaged = text[:start] + pieces[random.integers(len(pieces))] + text[stop:]
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", InputWarning)
            try:
                results.append(read(saved(folder, damaged)))
            except InputError as error:
                assert str(folder) in str(error)
    assert len(results) < rounds
    return results
