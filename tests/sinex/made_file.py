"""SINEX text put together by plain string formatting, apart from the package's own writer."""

import numpy as np

EPOCH = "20:100:43200"
SPAN = "20:100:00000 20:100:86370"
SITES = {
    "ZIM2": (4331299.9, 567537.3, 4633133.7),
    "ZIM3": (4331299.6, 567537.6, 4633133.9),
    "GLPS": (-33801.7, -6377516.5, -82154.4),
    "HOB2": (-3950071.3, 2522415.2, -4311638.5),
    "ALGO": (918129.4, -4346071.3, 4561977.9),
}
STATION_ROWS = [(f"STA{axis}", site, "A", "1", "m") for site in SITES for axis in "XYZ"]
POSITIONS = np.array(list(SITES.values())).ravel()

DESCRIPTIONS = (
    f"""\
+SITE/ID
*CODE PT __DOMES__ T _STATION DESCRIPTION__ APPROX_LON_ APPROX_LAT_ _APP_H_
 ZIM2  A 14001M008 P Zimmerwald, CH           7 27 54.1  46 52 37.5   956.5
 ZIM3  A 14001M009 P Zimmerwald 3             7 27 54.1  46 52 37.5   956.5
 GLPS  A 42005M002 P Galapagos              269 41 46.8  -0 44 34.8     1.8
 HOB2  A 50116M004 P Hobart 50116M004       147 26 19.4 -42 48 17.0    41.1
 ALGO  A           P                        -78  4 16.9  45 57 20.9   200.9
-SITE/ID
+SITE/RECEIVER
 ZIM2  A    1 P {SPAN} TRIMBLE NETR9        ----- 5.37
-SITE/RECEIVER
+SITE/ANTENNA
 ZIM2  A    1 P {SPAN} TRM59800.00     NONE 60369
-SITE/ANTENNA
+SITE/ECCENTRICITY
 ZIM2  A    1 P 07:313:00000 09:132:28800 UNE   0.1000   0.0000  -0.0020
 ZIM2  A    1 P 09:132:28800 00:000:00000 UNE   0.2500   0.0010   0.0000
 HOB2  A    1 P {SPAN} XYZ2996.43502761.4890-1364.643
-SITE/ECCENTRICITY
+SOLUTION/EPOCHS
"""
    + "".join(f" {site}  A    1 P {SPAN} {EPOCH}\n" for site in SITES)
    + "-SOLUTION/EPOCHS\n"
)


def block(title, lines):
    return "".join(f"{line}\n" for line in [f"+{title}", *lines, f"-{title}"])


def table(name, values, sigmas=None, rows=STATION_ROWS, codes=2, epoch=EPOCH):
    lines = []
    for i, (kind, site, point, solution, unit) in enumerate(rows):
        code = np.broadcast_to(codes, len(rows))[i]
        sigma = "" if sigmas is None else f" {np.broadcast_to(sigmas, len(rows))[i]:11.5E}"
        lines.append(
            f" {i + 1:5d} {kind:6} {site:>4} {point:>2} {solution:>4} {epoch} {unit:4} {code}"
            f" {values[i]:21.14E}{sigma}"
        )
    return block(f"SOLUTION/{name}", lines)


def matrix(name, values, form="L COVA", per_line=3, digits=14):
    if form.endswith("CORR"):
        sigmas = np.sqrt(values.diagonal())
        values = values / np.outer(sigmas, sigmas)
        np.fill_diagonal(values, sigmas)
    lines = []
    for i, row in enumerate(values):
        start, stop = (0, i + 1) if form[0] == "L" else (i, len(row))
        for j in range(start, stop, per_line):
            part = row[j : min(j + per_line, stop)]
            if part.any():
                lines.append(
                    f" {i + 1:5d} {j + 1:5d}" + "".join(f" {v:21.{digits}E}" for v in part)
                )
    return block(f"SOLUTION/{name} {form}", lines)


def statistics(values):
    return block("SOLUTION/STATISTICS", [f" {k:30} {v:22.15E}" for k, v in values.items()])


def whole(*blocks, count=15, software="made for a test", agency="ABC"):
    header = f"%=SNX 2.02 {agency} 20:110:00000 {agency} {SPAN} P {count:05d} 2 S\n"
    reference = block("FILE/REFERENCE", [f" SOFTWARE           {software}"])
    return header + reference + "".join(blocks) + "%ENDSNX\n"


def _covariance():
    root = np.random.default_rng(1).normal(size=(15, 30)) * 1e-3
    return root @ root.T


COVARIANCE = _covariance()
SAMPLE = whole(
    statistics({"NUMBER OF OBSERVATIONS": 500, "NUMBER OF UNKNOWNS": 40, "VARIANCE FACTOR": 1.5}),
    DESCRIPTIONS,
    block("SITE/OWN_BLOCK", [" kept as it is"]),
    table("ESTIMATE", POSITIONS + 0.012, np.sqrt(COVARIANCE.diagonal())),
    table("APRIORI", POSITIONS, 1.0),
    matrix("MATRIX_ESTIMATE", COVARIANCE),
    matrix("MATRIX_APRIORI", np.eye(15)),
)
