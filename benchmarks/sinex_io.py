"""Read and write a dense SINEX covariance: python -m benchmarks.sinex_io [PARAMETERS...]

Reading stands beside gnssanalysis's matrix reader, and writing beside a plain Python loop. Ours
is the whole file with all its checks; the other two are the matrix alone.
"""

import subprocess
import sys
import tempfile
from pathlib import Path

import numpy as np
import pandas as pd

import sinex
from benchmarks.measure import PEER_PYTHON, best_time, report

_PEER = """
import sys, timeit
from gnssanalysis.gn_io.sinex import _get_snx_matrix
print(min(timeit.repeat(lambda: _get_snx_matrix(sys.argv[1], ("EST",)), number=1, repeat=3)))
"""
_MEMORY = """
import sys, sinex, sinex.compiled
from benchmarks.measure import peak_gb
sinex.read(sys.argv[2])
before = peak_gb()
sinex.read(sys.argv[1])
print(before, peak_gb())
"""


def solution(size: int) -> sinex.Sinex:
    """Stations with a full covariance, whose elements span several powers of ten."""
    random = np.random.default_rng(size)
    common = random.normal(size=(size, 20)) * 10 ** random.uniform(-4.5, -3.5, size=(size, 1))
    covariance = common @ common.T + 1e-6 * np.eye(size)
    row = np.arange(size)
    estimates = pd.DataFrame(
        {
            "type": np.array(["STAX", "STAY", "STAZ"])[row % 3],
            "site": [f"{station:04X}" for station in row // 3],
            "point": "A",
            "solution": "1",
            "epoch": np.datetime64("2024-01-14T12:00:00"),
            "unit": "m",
            "value": random.uniform(-6e6, 6e6, size),
            "sigma": np.sqrt(covariance.diagonal()),
        }
    )
    header = sinex.Header(start=np.datetime64("2024-01-14"), end=np.datetime64("2024-01-15"))
    matrix = sinex.Matrix(covariance, "COVA")
    return sinex.Sinex(header=header, estimates=estimates, estimate_matrix=matrix)


def write_by_loop(matrix: np.ndarray, path: Path) -> None:
    with path.open("w") as file:
        for row in range(len(matrix)):
            for column in range(0, row + 1, 3):
                values = matrix[row, column : min(column + 3, row + 1)].tolist()
                text = " ".join(f"{value:21.14E}" for value in values)
                file.write(f" {row + 1:5d} {column + 1:5d} {text}\n")


def _numbers(python: Path | str, code: str, *paths: Path) -> list[float]:
    output = subprocess.check_output([python, "-c", code, *paths], text=True)
    return [float(word) for word in output.split()]


def measure(size: int, folder: Path) -> None:
    document, path, small = solution(size), folder / "dense.snx", folder / "small.snx"
    assert document.estimate_matrix is not None
    matrix = document.estimate_matrix.dense()
    sinex.write(solution(30), small)
    sinex.write(document, path)
    ours_s = best_time(lambda: sinex.write(document, path), repeats=5)
    loop_s = best_time(lambda: write_by_loop(matrix, folder / "loop.txt"), 1 if size > 2000 else 3)
    report(f"write SINEX, {size:,} parameters", ours_s, "Python loop", loop_s)

    ours_s = best_time(lambda: sinex.read(path), repeats=5)
    before_gb, peak_gb = _numbers(sys.executable, _MEMORY, path, small)
    work = f"read SINEX, {size:,} parameters ({path.stat().st_size / 1e6:.0f} MB)"
    if PEER_PYTHON.exists():
        report(work, ours_s, "gnssanalysis", _numbers(PEER_PYTHON, _PEER, path)[0], peak_gb)
    else:
        print(f"{work}: {ours_s:.3g} s; gnssanalysis is not installed")
    print(
        f"  memory for reading: {(peak_gb - before_gb) * 1e9 / matrix.nbytes:.2f} times the matrix"
    )


def main() -> None:
    with tempfile.TemporaryDirectory() as folder:
        for size in map(int, sys.argv[1:] or ["1500", "5000"]):
            measure(size, Path(folder))


if __name__ == "__main__":
    main()
