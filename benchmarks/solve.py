"""Stacking beside reading, a dense solve beside bare LAPACK, and start-up beside bare imports."""

import sys
import tempfile
from concurrent.futures import ProcessPoolExecutor
from multiprocessing import get_context
from pathlib import Path

import numpy as np
from scipy.linalg import lapack

import neqsys
from benchmarks.measure import NEQSYS, best_times, peak_gb, report, running

SAMPLES = Path(__file__).resolve().parent.parent / "samples"


def free_network(stations: int, day: int = 0, down: int = 0) -> neqsys.NormalEquations:
    """A dense system that is free to translate, with `down` of the stations missing."""
    xyz = np.random.default_rng(0).standard_normal((stations + down, 3))
    xyz *= 6.371e6 / np.linalg.norm(xyz, axis=1, keepdims=True)
    random, size = np.random.default_rng(day + 1), 3 * stations
    present = np.sort(random.permutation(stations + down)[:stations])
    start = np.datetime64("2024-01-01") + day
    parameters = neqsys.Parameters.of(
        ("STAX", "STAY", "STAZ"),
        np.array([f"{number:04d}" for number in present])[:, None],
        "A",
        "1",
        epoch=start + np.timedelta64(12, "h"),
        start=start,
        end=start + 1,
        apriori=xyz[present] + random.normal(0, 0.01, (stations, 3)),
    )
    rows = random.standard_normal((200, stations, 3))
    rows = (rows - rows.mean(axis=1, keepdims=True)).reshape(200, size)
    matrix = 1e4 * (rows.T @ rows)
    for axis in range(3):
        matrix[axis::3, axis::3] += 1e6 * (np.eye(stations) - 1 / stations)
    truth = xyz[present].ravel() - parameters.apriori
    rhs = matrix @ truth
    return neqsys.NormalEquations.of(parameters, matrix, rhs, truth @ rhs + 1e5, 100_000 + size)


def stack_and_solve(paths: list[Path]) -> tuple[float, float, float]:
    def read_all() -> None:
        for path in paths:
            neqsys.read(path)

    def everything() -> object:
        return neqsys.solve(neqsys.stack(map(neqsys.read, paths)), "mc").sigmas

    ours_s, reading_s = best_times(everything, read_all, repeats=3)
    return ours_s, reading_s, peak_gb()


def stacking() -> None:
    with tempfile.TemporaryDirectory() as folder:
        paths = [Path(folder) / f"day{day:02d}.snx" for day in range(30)]
        for day, path in enumerate(paths):
            neqsys.write(free_network(500, day, down=10), path)
        for count in (3, 30):
            with ProcessPoolExecutor(1, get_context("spawn")) as fresh:
                ours, reading, gb = fresh.submit(stack_and_solve, paths[:count]).result()
            report(f"read, stack and solve {count} files of 1,500", ours, "reading", reading, gb)


def dense_solve() -> None:
    equations = free_network(2000)
    regular = equations.matrix + np.eye(len(equations))
    ours, bare = best_times(
        lambda: neqsys.solve(equations, "mc").covariance(),
        lambda: lapack.dpotri(lapack.dpotrf(regular.T)[0], overwrite_c=1),
    )
    report("solve 6,000 with datum and full covariance", ours, "potrf and potri", bare)


def start_up() -> None:
    name = "importing pandas and scipy.linalg"
    importing = running(sys.executable, "-c", "import pandas, scipy.linalg")
    for work, arguments in {
        "neqsys --help": ["--help"],
        "neqsys solve on the samples": ["solve", SAMPLES / "week", "--datum", "mc"],
    }.items():
        ours, imports = best_times(running(NEQSYS, *arguments), importing, repeats=7)
        print(f"{work}: {ours:.3g} s; {name}: {imports:.3g} s; ratio {ours / imports:.2f}")


if __name__ == "__main__":
    start_up()
    stacking()
    dense_solve()
