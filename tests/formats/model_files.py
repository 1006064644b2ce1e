"""Made-up gravity, tide and de-aliasing files, laid out as their specifications say."""

ICGEM_HEAD = """A made up model, whose
radius of validity is small.

begin_of_head ====================
product_type            gravity_field
modelname               MADE-1
earth_gravity_constant  0.3986004415E+15
radius                  0.6378136460E+07
max_degree              2
errors                  formal
norm                    fully_normalized
tide_system             zero_tide
key   L  M   C   S   sigma C   sigma S
end_of_head ======================
"""
ICGEM_1 = (
    ICGEM_HEAD
    + """gfc   0  0  1.000000e+00  0.000000e+00 0.00e+00 0.00e+00
gfc   1  1  2.000000e-10 -3.000000e-10 0.00e+00 0.00e+00
gfct  2  0 -4.841690e-04  0.000000e+00 1.00e-13 0.00e+00 20050101
trnd  2  0  1.000000e-11  0.000000e+00 1.00e-13 0.00e+00
acos  2  0  4.000000e-11  0.000000e+00 1.00e-13 0.00e+00 1.0
asin  2  0  5.000000e-11  0.000000e+00 1.00e-13 0.00e+00 0.5
gfc   2  1 -2.000000e-10  1.400000e-09 1.00e-13 1.00e-13
gfc   2  2  2.439000e-06 -1.400000e-06 1.00e-13 1.00e-13
"""
)
ICGEM_2 = (
    ICGEM_HEAD.replace("product_type", "format  icgem2.0\nproduct_type")
    + """\
gfc   2  0 -4.841690e-04  0.000000e+00 1.00e-13 0.00e+00
gfc   2  1 -2.000000e-10  1.400000e-09 1.00e-13 1.00e-13
gfct  2  2  2.000000e-06 -1.000000e-06 1.00e-13 1.00e-13 19500101.0000 20041226.0060
gfct  2  2  3.000000e-06 -2.000000e-06 1.00e-13 1.00e-13 20041226.0060 20100101.0000
trnd  2  2  1.000000e-09  2.000000e-09 1.00e-13 1.00e-13 20041226.0060 20100101.0000
acos  2  2  4.000000e-11  5.000000e-11 1.00e-13 1.00e-13 20041226.0060 20100101.0000 1.0
"""
)

STOKES_TIDES = """ Variations in normalized Stokes coefficients (unit = 10^-11)
Ocean tide model: made up
Doodson Darw  l   m    DelC+     DelS+       DelC-     DelS-
 55.565 Om1   2   0   6.00000   0.00000     0.00000   0.00000
165.555 K1    2   0   1.00000   2.00000     0.00000   0.00000
165.555 K1    2   1  20.00000  18.00000    -9.00000 -10.00000
165.555 K1    2   2   0.50000   0.25000     0.12500   3.00000
255.555 M2    2   0   0.10000 -15.00000     0.00000   0.00000
255.555 M2    2   1 -12.00000  -4.00000    -3.00000   1.50000
255.555 M2    2   2 -39.00000  47.00000     9.50000   5.25000
"""
HEIGHT_TIDES = """# made up
Ocean tide model: normalized model up to (2, 2) in cm
Doodson Darw  n   m    Csin+     Ccos+       Csin-     Ccos-       C+   eps+      C-   eps-
145.555 O1    2   2  1.000000  0.000000    0.000000  0.000000   1.0000  90.000 0.0000   0.000
165.555 K1    2   2  1.000000  0.000000    0.000000  0.000000   1.0000  90.000 0.0000   0.000
255.555 M2    2   2  1.000000  0.000000    0.000000  2.000000   1.0000  90.000 2.0000   0.000
"""
OCEAN_POLE_TIDE = """ n   m    Anm (Real)   Bnm (Real)   Anm (Imaginary)   Bnm (Imaginary)
 1   0   1.8000e-02   0.0000e+00   2.9000e-02   0.0000e+00
 1   1   2.8000e-02   2.1000e-02   2.1000e-02   2.8000e-02
 2   0  -4.0000e-01   0.0000e+00   1.0000e-02   0.0000e+00
 2   1  -2.4000e-01   5.0000e-03   6.0000e-03  -1.9000e-01
 2   2   2.0000e+00   2.0000e-02  -2.0000e+00  -3.0000e-02
"""


def _aod1b(titles, more=""):
    text = f"""PRODUCER AGENCY               : made up
FILE TYPE ipAOD1BF            : 999
FILE FORMAT 0=BINARY 1=ASCII  : 1
{more}MAXIMUM DEGREE                : 2
COEFF. NORMED (YES/NO)        : YES
NUMBER OF DATA SETS           : {len(titles)}
END OF HEADER
"""
    for number, title in enumerate(titles, 1):
        text += f"DATA SET {number:02}:      6 COEFFICIENTS {title}\n"
        for n, m in ((0, 0), (1, 0), (1, 1), (2, 0), (2, 1), (2, 2)):
            text += f"{n:3} {m:3} {number * 1e-10 * (m + 1):16.9E} {-number * 1e-10 * m:16.9E}\n"
    return text


def aod1b(day="2010-07-27", hours=(0, 6, 12, 18)):
    """C_nm = k (m + 1) 1e-10 and S_nm = -k m 1e-10 in data set k; glo is every second one."""
    return _aod1b([f"FOR {day} {h:02}:00:00 OF TYPE {t}" for h in hours for t in ("atm", "glo")])


def aod1b_tide(name="S2"):
    return _aod1b(["OF TYPE cos", "OF TYPE sin"], f"PARTIAL TIDE                  : {name}\n")
