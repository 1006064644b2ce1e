"""One call from a campaign's TOML file to its arcs, stacks, experiments and report."""

import json
import shutil
import sys
from collections import Counter
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any

from neqsys.campaign.analysis import analyse, stack_arcs
from neqsys.campaign.arcs import DONE, FAILED, KEPT, Arc, process_arcs
from neqsys.campaign.page import write_page
from neqsys.campaign.pool import Pool, open_pool
from neqsys.campaign.settings import REPORT, SUMMARY, Campaign, Run, read_campaign
from neqsys.campaign.staging import scratch_folder
from neqsys.campaign.survey import survey
from neqsys.errors import FileError, listed, warn
from neqsys.formats.paths import PathLike
from sinex.text import atomic_path

_LOCK, _WORK = ".lock", ".work"
_MOST_WARNINGS = 10


def run_campaign(
    config: PathLike,
    output: PathLike | None = None,
    *,
    workers: int | None = None,
    scheduler: str | None = None,
) -> dict[str, Any]:
    """Run a campaign, or resume it, and return what its summary.json holds.

    output     the folder for the results, in place of the one that the file names
    workers    so many processes on this machine; a script then needs `if __name__ == "__main__"`
    scheduler  the address or the scheduler file of a Dask cluster that sees the same files

    An arc, a stack or an experiment that fails raises no error: the summary lists it under
    "failures". summary.json is written last, so a campaign that was cut off has none.
    """
    campaign = read_campaign(config, output)
    with _claimed(campaign.output) as scratch, open_pool(workers, scheduler) as pool:
        days = survey(campaign, pool, scratch)
        for name in (SUMMARY, REPORT):
            (campaign.output / name).unlink(missing_ok=True)
        arcs = process_arcs(campaign, days, pool, scratch)
        runs = {
            run.name: _finished(
                campaign, run, [a for a in arcs if a.run == run.name], pool, scratch
            )
            for run in campaign.runs
        }
        summary = {
            "title": campaign.settings.title or campaign.path.stem,
            "output": str(campaign.output),
            "report": str(campaign.output / REPORT),
            "arcs": _counts(arcs),
            "failures": [failure for name in runs for failure in _failures(name, runs[name])],
            "runs": runs,
        }
        write_page(summary, campaign, campaign.output / REPORT)
        with atomic_path(campaign.output / SUMMARY) as temporary:
            text = json.dumps(summary, indent=2, ensure_ascii=False)
            temporary.write_text(text + "\n", encoding="utf-8")
    _pass_on_warnings(runs)
    return summary


def _finished(
    campaign: Campaign, run: Run, arcs: Sequence[Arc], pool: Pool, scratch: Path
) -> dict[str, Any]:
    folder = campaign.output / run.name
    stack = stack_arcs(arcs, campaign.settings.stack, folder, pool, scratch)
    experiments = {
        name: analyse(arcs, stack, plan, folder / name, pool)
        for name, plan in run.experiments.items()
    }
    days = {str(arc.day): _described(arc) for arc in arcs}
    return {"arcs": _counts(arcs), "stack": stack, "experiments": experiments, "days": days}


def _counts(arcs: Sequence[Arc]) -> dict[str, int]:
    counted = Counter(arc.status for arc in arcs)
    return {status: counted[status] for status in (DONE, KEPT, FAILED)}


def _described(arc: Arc) -> dict[str, Any]:
    facts = arc.stamp.facts if arc.stamp else {"reason": arc.reason, "traceback": arc.trace}
    return {"status": arc.status, **facts, "warnings": list(arc.warnings)}


def _steps(run: dict[str, Any]) -> dict[str, dict[str, Any]]:
    experiments = {f"experiment {name}": step for name, step in run["experiments"].items()}
    return {**run["days"], "stack": run["stack"], **experiments}


def _failures(name: str, run: dict[str, Any]) -> list[dict[str, str]]:
    return [
        {"run": name, "step": step, "reason": outcome["reason"]}
        for step, outcome in _steps(run).items()
        if outcome["status"] == FAILED
    ]


def _pass_on_warnings(runs: dict[str, dict[str, Any]]) -> None:
    """Each message once, with the steps that gave it, the most frequent first."""
    places: dict[str, list[str]] = {}
    for name, run in runs.items():
        for step, outcome in _steps(run).items():
            for message in outcome["warnings"]:
                places.setdefault(message, []).append(f"{name} {step}")
    for message in sorted(places, key=lambda message: -len(places[message]))[:_MOST_WARNINGS]:
        warn(f"{listed(places[message], 2)}: {message}")
    if len(places) > _MOST_WARNINGS:
        warn(f"{len(places) - _MOST_WARNINGS} more warnings are in the report.")


@contextmanager
def _claimed(folder: Path) -> Iterator[Path]:
    """Hold the folder against a second campaign, and give a scratch folder inside it."""
    if folder.exists() and not folder.is_dir():
        raise FileError(folder, "is a file. Name a folder for the results.")
    is_new = not folder.exists()
    folder.mkdir(parents=True, exist_ok=True)
    with (folder / _LOCK).open("a") as lock:
        if _is_held(lock.fileno()):
            raise FileError(folder, "another campaign is at work in this folder.")
        try:
            shutil.rmtree(folder / _WORK, ignore_errors=True)
            (folder / _WORK).mkdir(exist_ok=True)
            with scratch_folder(folder / _WORK) as scratch:
                yield scratch
        finally:
            shutil.rmtree(folder / _WORK, ignore_errors=True)
            if is_new and [each.name for each in folder.iterdir()] == [_LOCK]:
                shutil.rmtree(folder, ignore_errors=True)


def _is_held(descriptor: int) -> bool:
    """Take a lock that ends with this process, however it ends. Some file systems have none."""
    if sys.platform != "win32":
        import fcntl

        with suppress(OSError):
            try:
                fcntl.flock(descriptor, fcntl.LOCK_EX | fcntl.LOCK_NB)
            except BlockingIOError:
                return True
    return False
