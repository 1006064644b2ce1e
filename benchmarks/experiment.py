"""An experiment of 100 no-net variants, with its report, beside one `solve` command."""

import resource
import sys
import tempfile
from functools import partial
from pathlib import Path

import numpy as np

import neqsys
from benchmarks.measure import NEQSYS, best_times, report, running
from benchmarks.solve import free_network
from neqsys.formats.config import toml_text

STATIONS, VARIANTS = 500, 100


def write_inputs(folder: Path) -> None:
    """Each variant has its own 100 datum stations, components and sigma."""
    equations, random = free_network(STATIONS), np.random.default_rng(1)
    neqsys.write(equations, folder / "network.snx")
    sites = np.unique(equations.parameters.site)
    variants = {
        f"subset {number}": {
            "datum": f"nn:{('t', 't,r', 't,r,s', 't,rz')[number % 4]}:{0.1 + number / 100:.2f}mm",
            "stations": random.choice(sites, 100, replace=False).tolist(),
        }
        for number in range(VARIANTS)
    }
    (folder / "variants.toml").write_text(toml_text({"variants": variants}))


def main() -> None:
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        write_inputs(folder)
        command = partial(running, NEQSYS, folder=folder)
        solve_s, all_s = best_times(
            command("solve", "network.snx", "--datum", "nn:t", "-o", "one.snx"),
            command("experiment", "network.snx", "--config", "variants.toml", "-o", "x"),
        )
    peak = resource.getrusage(resource.RUSAGE_CHILDREN).ru_maxrss
    work = f"{VARIANTS} no-net variants of {3 * STATIONS:,} parameters, with tables and report"
    report(
        work, all_s, "one solve", solve_s, peak / (1e9 if sys.platform == "darwin" else 1e9 / 1024)
    )


if __name__ == "__main__":
    main()
