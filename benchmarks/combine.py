"""Combine many arcs with velocities and all formal errors, beside CHOLMOD's bare factorisation.

    python -m benchmarks.combine             391 arcs kept in one system, then 3,910 eliminated
    python -m benchmarks.combine kept 391    one run as JSON, kept or eliminated, for so many arcs

Each arc has 250 parameters of its own and 70 of 400 stations. Making the arcs is not timed.
The larger run needs about 12 GB under TMPDIR.
"""

import json
import subprocess
import sys
import time
from collections.abc import Iterator

import numpy as np
import scipy.sparse as sp

import neqsys
from benchmarks.measure import peak_gb, report
from neqsys.normals.kinds import POSITIONS

ARCS, OWN, SEEN, STATIONS = 391, 250, 70, 400
START, YEARS = np.datetime64("2010-01-01", "s"), 10


def clocks() -> np.ndarray:
    """Wall and processor time."""
    return np.array([time.perf_counter(), time.process_time()])


class Arcs:
    """Dense normal equations of known truth, with the time that it took to make them."""

    def __init__(self, count: int) -> None:
        self.count, self.making_s = count, np.zeros(2)
        self.random = random = np.random.default_rng(0)
        points = random.standard_normal((STATIONS, 3))
        self.xyz_m = 6.371e6 * points / np.linalg.norm(points, axis=1, keepdims=True)
        self.velocities = random.normal(0, 0.02, (STATIONS, 3))
        self.sites = np.array([f"S{number:03d}" for number in range(STATIONS)])
        self.designs = 20 * random.standard_normal((8, 3 * (OWN + 3 * SEEN), OWN + 3 * SEEN))
        self.matrices = self.designs.transpose(0, 2, 1) @ self.designs
        self.own_truth: list[np.ndarray] = []

    def __iter__(self) -> Iterator[neqsys.NormalEquations]:
        for number in range(self.count):
            start = clocks()
            arc = self._arc(number)
            self.making_s += clocks() - start
            yield arc

    def _arc(self, number: int) -> neqsys.NormalEquations:
        years, random = YEARS * number / self.count, self.random
        epoch = START + np.timedelta64(round(years * 365.25 * 86400), "s")
        seen = np.sort(random.choice(STATIONS, SEEN, replace=False))
        sites, hours = self.sites[seen], np.timedelta64(3600, "s") * (np.arange(OWN) // SEEN)
        parameters = neqsys.Parameters.joined(
            [
                neqsys.Parameters.of(
                    POSITIONS, sites[:, None], "A", "1", epoch=epoch, apriori=self.xyz_m[seen]
                ),
                neqsys.Parameters.of("TROTOT", np.resize(sites, OWN), "A", epoch=epoch + hours),
            ]
        )
        self.own_truth.append(random.normal(0, 0.05, OWN))
        truth = np.append(years * self.velocities[seen], self.own_truth[-1])
        design, matrix = self.designs[number % 8], self.matrices[number % 8]
        observed = design @ truth + random.standard_normal(len(design))
        return neqsys.NormalEquations.of(
            parameters, matrix, design.T @ observed, float(observed @ observed), len(observed)
        )


def combined(count: int, eliminated: bool) -> dict[str, float]:
    arcs, start = Arcs(count), clocks()
    options = {"eliminate": ["TRO*"], "recover": True} if eliminated else {}
    result = neqsys.combine(arcs, velocities=True, residuals=False, **options)
    solution, sigmas = result.solution, result.solution.sigmas
    wall_s, cpu_s = clocks() - start - arcs.making_s
    figures = {"s": wall_s, "cpu_s": cpu_s, "gb": peak_gb(), "parameters": len(solution)}
    own = solution.parameters.is_type("TROTOT")
    errors = solution.values[own] - np.concatenate(arcs.own_truth)
    figures["scatter"] = np.std(errors / sigmas[own])
    return figures if eliminated else figures | bare_cholmod(result.equations.matrix)


def bare_cholmod(matrix: sp.csc_array) -> dict[str, float]:
    from sksparse import cholmod

    whole, start = sp.csc_matrix(matrix), clocks()
    cholmod.cholesky(whole)
    return dict(zip(("bare_s", "bare_cpu_s"), clocks() - start, strict=True))


def in_own_process(kind: str, count: int) -> dict[str, float]:
    command = [sys.executable, "-m", "benchmarks.combine", kind, str(count)]
    return dict(json.loads(subprocess.run(command, check=True, stdout=subprocess.PIPE).stdout))


def main() -> None:
    if len(sys.argv) == 3:
        kind, count = sys.argv[1], int(sys.argv[2])
        print(json.dumps(combined(count, kind == "eliminated")))
        return
    kept = in_own_process("kept", ARCS)
    report(_title(kept, "in one system"), kept["s"], "bare CHOLMOD", kept["bare_s"], kept["gb"])
    few, many = in_own_process("eliminated", ARCS), in_own_process("eliminated", 10 * ARCS)
    title = _title(many, "eliminated and recovered")
    report(title, many["s"], f"{ARCS} arcs in one system", kept["s"], many["gb"])
    report(title, many["s"], f"{ARCS} arcs eliminated and recovered", few["s"], many["gb"])


def _title(result: dict[str, float], how: str) -> str:
    return (
        f"combine {result['parameters']:,} parameters {how} "
        f"(true over formal errors {result['scatter']:.3f})"
    )


if __name__ == "__main__":
    main()
