"""Eight arcs on two workers, beside one worker with one thread.

    python -m benchmarks.campaign [--stations N] [--step SECONDS]

The days are the scenario `small` with more stations and epochs. They are simulated first, and a
short campaign fills the cache of compiled code. Each time is that of the whole command: starting
the cluster, the arcs, their stack and one experiment with its report.
"""

import argparse
import os
import sys
import tempfile
import time
from contextlib import suppress
from pathlib import Path

import psutil

import neqsys
from benchmarks.measure import report
from neqsys.simulate.run import simulate

ARCS = 8


def timed_campaign(config, output, workers):
    """The wall time in seconds, and the peak memory in GB of all its processes together."""
    program = [sys.executable, "-c", "from neqsys_cli.main import main; main()"]
    command = [*program, "campaign", config, "-o", output, "--workers", str(workers)]
    threads = {f"{name}_NUM_THREADS": str(workers) for name in ("OMP", "OPENBLAS", "MKL", "NUMBA")}
    start, peak = time.perf_counter(), 0
    with tempfile.TemporaryFile("w+") as log:
        process = psutil.Popen(command, env=os.environ | threads, stdout=log, stderr=log)
        while process.poll() is None:
            with suppress(psutil.Error):
                family = [process, *process.children(recursive=True)]
                peak = max(peak, sum(each.memory_info().rss for each in family))
            time.sleep(0.2)
        if not (output / "summary.json").exists() or process.returncode:
            log.seek(0)
            raise RuntimeError(log.read())
    return time.perf_counter() - start, peak / 1e9


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--stations", type=int, default=30)
    parser.add_argument("--step", type=int, default=30)
    options = parser.parse_args()
    changes = {"stations": {"count": options.stations}, "gps": {"step_s": options.step}}
    with tempfile.TemporaryDirectory() as scratch:
        folder = Path(scratch)
        (short := folder / "short.toml").write_text('scenario = "small"')
        timed_campaign(short, folder / "short", 1)
        days = simulate("small", folder / "days", ARCS, changes=changes)
        config = folder / "campaign.toml"
        config.write_text(f"inputs = 'days/{{date}}'\ndays = '{days[0].name}..{days[-1].name}'")
        one_s, one_gb = timed_campaign(config, folder / "one", 1)
        two_s, two_gb = timed_campaign(config, folder / "two", 2)
        one, two = (
            neqsys.solve(neqsys.read(folder / name / "main" / "stack.neq"), datum="mc")
            for name in ("one", "two")
        )
    report(f"{ARCS} arcs on two workers", two_s, "one worker with one thread", one_s, two_gb)
    apart = (abs(one.corrections - two.corrections) / one.sigmas).max()
    print(
        f"  {one_s / two_s:.2f} times faster; peak {one_gb:.2f} GB with one worker; the two "
        f"solutions differ by at most {apart:.1g} of their formal errors"
    )


if __name__ == "__main__":
    main()
