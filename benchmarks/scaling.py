"""How time and memory grow with the epochs, the stations and the arcs.

    python -m benchmarks.scaling [epochs] [stations] [arcs]

Each case runs in a process of its own on one thread, after a small one that loads the compiled
code. Time is processor time, and memory is the peak of the whole process.
"""

import datetime
import json
import multiprocessing
import shutil
import sys
import tempfile
import time
import warnings
from concurrent.futures import ProcessPoolExecutor
from dataclasses import replace
from pathlib import Path

import numpy as np
from threadpoolctl import threadpool_limits

import neqsys
from benchmarks.measure import peak_gb
from neqsys.arc.inputs import Archive
from neqsys.arc.process import process_arc
from neqsys.campaign.frame_part import frame_part
from neqsys.campaign.pool import Serial
from neqsys.campaign.staging import scratch_folder, staged
from neqsys.campaign.tree import tree_stack
from neqsys.formats.identify import Identity, Kind
from neqsys.simulate.run import simulate

STATIONS, STEP_S, ARCS = 20, 300, 36


def _measured(work, small, case):
    warnings.simplefilter("ignore", neqsys.InputWarning)
    with threadpool_limits(1):
        work(small)
        start = time.process_time()
        work(case)
        return time.process_time() - start, peak_gb()


def measured(work, small, case):
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool:
        return pool.submit(_measured, work, small, case).result()


def compare(title, before, after, needed):
    (one_s, one_gb), (other_s, other_gb) = before, after
    print(
        f"{title}: {one_s:.3g} s to {other_s:.3g} s ({other_s / one_s:.1f} times); "
        f"{1e3 * one_gb:.0f} MB to {1e3 * other_gb:.0f} MB; {needed}",
        flush=True,
    )


def simulated(folder, stations, step_s):
    changes = {"stations": {"count": stations}, "gps": {"step_s": step_s}}
    return simulate("small", folder / f"{stations}-{step_s}", 1, changes=changes)[0]


def arc(day):
    process_arc(day, day.with_name("result"), {"ambiguities": "fixed"})


def growth(one, other):
    """What the job itself demands: a pass over the observations, and a dense normal matrix."""
    paths = (day.with_name("result") / "summary.json" for day in (one, other))
    first, second = (json.loads(path.read_text()) for path in paths)
    observations, size = (second[key] / first[key] for key in ("observations", "parameters"))
    return (
        f"observations grow {observations:.1f} times, the matrix {size**2:.1f} times, "
        f"its factorisation {size**3:.1f} times"
    )


def series(day, count):
    """So many days' frame parts: that of one arc, with its dates moved on."""
    frame = frame_part(neqsys.read(day.with_name("result") / "arc.neq"))
    folder, rows = day.with_name(f"series-{count}"), frame.parameters
    folder.mkdir()
    for number in range(count):
        later, date = np.timedelta64(number, "D"), np.datetime64(day.name) + number
        times = {name: getattr(rows, name) + later for name in ("epoch", "start", "end")}
        tables = {
            name: table.assign(day=str(date)) if "day" in table else table
            for name, table in frame.metadata.tables.items()
        }
        metadata = replace(frame.metadata, origins={}, tables=tables)
        moved = replace(frame, parameters=rows.with_columns(**times), metadata=metadata)
        neqsys.write(moved, folder / f"{date}.neq")
    return folder


def stack_and_solve(folder):
    with scratch_folder(folder) as scratch:
        inputs = staged(sorted(folder.glob("*.neq")), Serial(), scratch)
        total = tree_stack(inputs, Serial(), scratch)
    return neqsys.solve(total, datum="mc", ambiguities="fixed").sigmas


def experiment_on_each(folder):
    from neqsys.report.experiment import run_experiment
    from neqsys.report.plan import plan_of

    plan = plan_of(["mc", "cc:10cm"], settings={"each": True, "resample": 0})
    run_experiment(sorted(folder.glob("*.neq")), folder / "experiment", plan)
    shutil.rmtree(folder / "experiment")


def sort_archive(count):
    """Find each day's files in one tree with a folder a day."""
    days = [np.datetime64(datetime.date(2008, 4, 1)) + number for number in range(count)]
    files = [
        Identity(Path(f"/data/{day}/{number}"), Kind.RINEX if number else Kind.SINEX, day)
        for day in days
        for number in range(70)
    ]
    archive = Archive(files)
    return [archive.bearing_on(day) for day in days]


def main(wanted):
    with tempfile.TemporaryDirectory() as scratch:
        folder = Path(scratch)
        small, base = simulated(folder, 10, 600), simulated(folder, STATIONS, STEP_S)
        before = measured(arc, small, base)
        larger = {
            "epochs": ("ten times the epochs", STATIONS, STEP_S // 10),
            "stations": ("three times the stations", 3 * STATIONS, STEP_S),
        }
        for title, stations, step_s in (larger[name] for name in larger if name in wanted):
            day = simulated(folder, stations, step_s)
            compare(f"an arc, {title}", before, measured(arc, small, day), growth(base, day))
        if "arcs" in wanted:
            counts = 2, ARCS, 10 * ARCS
            folders = [series(base, count) for count in counts]
            for title, work, (least, few, many) in (
                ("finding each day's files", sort_archive, counts),
                ("stack and solve", stack_and_solve, folders),
                ("experiment on each", experiment_on_each, folders),
            ):
                times = measured(work, least, few), measured(work, least, many)
                compare(f"{title}, {ARCS} to {10 * ARCS} arcs", *times, "the job grows 10 times")


if __name__ == "__main__":
    main(sys.argv[1:] or ["epochs", "stations", "arcs"])
