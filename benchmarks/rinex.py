"""Read a day of 30-s RINEX observations, beside georinex, and compare every value.

    python -m benchmarks.rinex [FILE...]

Without files the day is made up: 2,880 epochs of about ten GPS satellites, as RINEX 3 and as
RINEX 2. georinex is asked for GPS alone, and only for the types that we may choose from.
"""

import os
import subprocess
import sys
import tempfile
from pathlib import Path

import numpy as np

from benchmarks.measure import PEER_PYTHON, best_time, report
from neqsys.formats.rinex import read_rinex
from neqsys.formats.rinex_writer import write_rinex
from neqsys.observe.records import GpsObservations, Receiver

TYPES_2 = ("L1", "L2", "C1", "P1", "P2", "S1", "S2")
PEER = """
import os, sys, time, warnings
import georinex, numpy
warnings.simplefilter("ignore")
path, output, *wanted = sys.argv[1:]
names = {"C1W": "P1", "C1C": "C1", "C2W": "P2", "C2C": "C2", "L1C": "L1", "L2W": "L2"}
header = georinex.rinexheader(path)
if header["version"] < 3:
    listed = {name: names[name] for name in wanted if names.get(name) in header["fields"]}
else:
    listed = {name: name for name in wanted if name in header["fields"]["G"]}
wall, processor = time.perf_counter(), sum(os.times()[:4])
data = georinex.load(path, use={"G"}, meas=list(listed.values()))
print(time.perf_counter() - wall, sum(os.times()[:4]) - processor)
tables = {name: data[key].values for name, key in listed.items()}
numpy.savez(output, times=data.time.values, satellites=data.sv.values.astype(str), **tables)
"""


def made_up_day():
    rng = np.random.default_rng(1)
    seconds = np.arange(0, 86400, 30)
    height = np.sin(2 * np.pi * (seconds[:, None] / 43082 + rng.random(32)))
    range_m = np.where(height > 0.55, 2.8e7 - 8e6 * height, np.nan)[..., None]
    return GpsObservations(
        Receiver("MADE"),
        np.datetime64("2016-01-05", "ns") + seconds.astype("timedelta64[s]"),
        tuple(f"G{prn:02d}" for prn in range(1, 33)),
        range_m + rng.normal(size=(*height.shape, 2)),
        range_m / [0.19, 0.244],
        np.zeros(height.shape, dtype=bool),
    )


def write_version_2(day, path):
    """With seven types, two lines a record, as most stations wrote it."""
    header = {
        "RINEX VERSION / TYPE": f"{2.11:9.2f}{'':11}OBSERVATION DATA    G (GPS)",
        "MARKER NAME": day.receiver.name,
        "# / TYPES OF OBSERV": "     7" + "".join(f"{name:>6}" for name in TYPES_2),
        "ANTENNA: DELTA H/E/N": 3 * f"{0:14.4f}",
        "INTERVAL": f"{30:10.3f}",
        "TIME OF FIRST OBS": "  2016     1     5     0     0    0.0000000     GPS",
        "END OF HEADER": "",
    }
    lines = [f"{content:60}{label}" for label, content in header.items()]
    for time, seen, code, phase in zip(
        day.times.astype("datetime64[s]").tolist(),
        day.complete,
        day.code_m,
        day.phase_cycles,
        strict=True,
    ):
        names = "".join(np.array(day.satellites)[seen])
        date = "".join(f"{n:3d}" for n in (time.year % 100, *time.timetuple()[1:5]))
        lines.append(f"{date}{time.second:11.7f}  0{seen.sum():3d}{names[:36]}")
        lines += [" " * 32 + names[at : at + 36] for at in range(36, len(names), 36)]
        for (p1, p2), (l1, l2) in zip(code[seen], phase[seen], strict=True):
            lines.append(f"{l1:14.3f} 7{l2:14.3f} 6{p1 + 0.4:14.3f}  {p1:14.3f}  {p2:14.3f}")
            lines.append(f"{45:14.3f}  {38:14.3f}")
    path.write_text("\n".join(lines) + "\n")


def made_up_files(folder):
    day, paths = made_up_day(), [folder / "version-3.rnx", folder / "version-2.rnx"]
    write_rinex(day, paths[0])
    write_version_2(day, paths[1])
    return paths


def compare(ours, theirs):
    """How many of our values georinex gives too, how many it lacks, and the largest difference."""
    _, rows, their_rows = np.intersect1d(ours.times, theirs["times"], return_indices=True)
    values = np.dstack([ours.code_m, ours.phase_cycles])
    others = np.full(values.shape, np.nan)
    tables = {name: theirs[name] for name in theirs}
    for their_column, satellite in enumerate(theirs["satellites"]):
        if satellite in ours.satellites:
            column = ours.satellites.index(satellite)
            for place, name in enumerate((*ours.signals[column], "L1C", "L2W")):
                if name in tables:
                    others[rows, column, place] = tables[name][their_rows, their_column]
    others[others == 0] = np.nan
    unshared = np.isfinite(values) != np.isfinite(others)
    return np.isfinite(values + others).sum(), unshared.sum(), np.nanmax(np.abs(values - others))


def measure(path, folder):
    ours = read_rinex(path)
    start = sum(os.times()[:4])
    ours_s = best_time(lambda: read_rinex(path), repeats=10)
    processor_s = (sum(os.times()[:4]) - start) / 10
    wanted = {"L1C", "L2W", *(name for pair in ours.signals for name in pair)}
    command = [PEER_PYTHON, "-c", PEER, path, folder / "peer.npz", *wanted]
    printed = subprocess.run(command, check=True, stdout=subprocess.PIPE, text=True).stdout
    peer_s, peer_processor_s = map(float, printed.split()[-2:])
    report(f"read {path.name}", ours_s, "georinex", peer_s)
    shared, unshared, largest = compare(ours, np.load(folder / "peer.npz"))
    print(
        f"  CPU time {processor_s:.3g} s and {peer_processor_s:.3g} s; {shared} values differ "
        f"by at most {largest:g}; {unshared} are read by one side only"
    )


def main():
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        for path in map(Path, sys.argv[1:] or made_up_files(folder)):
            measure(path, folder)


if __name__ == "__main__":
    main()
