"""What every benchmark needs: a timer, peak memory, and one way to print a row."""

import resource
import subprocess
import sys
import time
from collections.abc import Callable
from functools import partial
from pathlib import Path

# The peers need other versions of pandas than ours, so they have their own environment.
PEER_PYTHON = Path(__file__).resolve().parent.parent / ".venv-peers" / "bin" / "python"
NEQSYS = Path(sys.executable).with_name("neqsys")


def best_time(work: Callable[[], object], repeats: int = 3) -> float:
    """The shortest wall time in seconds."""
    times = []
    for _ in range(repeats):
        start = time.perf_counter()
        work()
        times.append(time.perf_counter() - start)
    return min(times)


def best_times(*works: Callable[[], object], repeats: int = 5) -> list[float]:
    """The shortest time of each. They take turns, so that a slow spell of the machine hits all."""
    rounds = [[best_time(work, 1) for work in works] for _ in range(repeats)]
    return [min(times) for times in zip(*rounds, strict=True)]


def running(*command: object, folder: Path | None = None) -> Callable[[], object]:
    """A command as a piece of work to time."""
    return partial(subprocess.run, command, cwd=folder, check=True, capture_output=True)


def peak_gb() -> float:
    """The most memory that this process has held."""
    status = Path("/proc/self/status")
    if status.exists():  # ru_maxrss would start at the parent's peak
        return int(status.read_text().split("VmHWM:")[1].split()[0]) * 1024 / 1e9
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
    return peak / 1e9 if sys.platform == "darwin" else peak * 1024 / 1e9


def report(work: str, ours_s: float, beside: str, beside_s: float, gb: float | None = None) -> None:
    ratio = ours_s / beside_s
    verdict = f"{1 / ratio:.1f} times faster" if ratio < 0.25 else f"ratio {ratio:.2f}"
    print(
        f"{work}: {ours_s:.3g} s; {beside}: {beside_s:.3g} s; {verdict}; "
        f"peak {peak_gb() if gb is None else gb:.2f} GB",
        flush=True,
    )
