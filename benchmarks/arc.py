"""The whole koenig arc, from files to the ambiguity-fixed solution, beside the published 3 hours.

The day is simulated first. A small day is processed before the clock starts, so that the time of
compiling, which is paid once after installing, is left out.
"""

import json
import subprocess
import sys
import tempfile
import time
from pathlib import Path

from benchmarks.measure import report
from neqsys.simulate.run import simulate

PUBLISHED_S = 3 * 3600.0

# In a process of its own, so that its peak memory is the arc's alone.
_COMMAND = """
import sys
from benchmarks.measure import peak_gb
from neqsys_cli.main import run
status = run(["arc", *sys.argv[1:], "--ambiguities", "fixed"])
print(peak_gb())
sys.exit(status)
"""


def timed_arc(day: Path, folder: Path) -> tuple[float, float]:
    """The wall time in seconds and the peak memory in GB of the command."""
    start = time.perf_counter()
    command = [sys.executable, "-c", _COMMAND, str(day), "-o", str(folder)]
    done = subprocess.run(command, capture_output=True, text=True, check=False)
    if done.returncode:
        raise RuntimeError(done.stderr)
    return time.perf_counter() - start, float(done.stdout.split()[-1])


def main() -> None:
    with tempfile.TemporaryDirectory() as scratch:
        folder = Path(scratch)
        small, full = (simulate(name, folder / name, days=1)[0] for name in ("small", "koenig"))
        timed_arc(small, folder / "results")
        seconds, gb = timed_arc(small, folder / "results")
        print(f"a small arc: {seconds:.3g} s; peak {gb:.2f} GB", flush=True)
        seconds, gb = timed_arc(full, folder / "results")
        summary = json.loads((folder / "results" / "summary.json").read_text(encoding="utf-8"))
    work = (
        f"the koenig arc ({summary['observations']:,} observations, {summary['parameters']:,} "
        f"parameters, {summary['double_differences_fixed']:,} double differences fixed)"
    )
    report(work, seconds, "published, on other hardware", PUBLISHED_S, gb)


if __name__ == "__main__":
    main()
